//! Options files: one keyword a line, perhaps with a value, between Begin and End.

use std::path::Path;

use super::content::Content;
use super::doubts::Doubts;
use super::file;
use super::text::{self, quoted};
use crate::model::keywords::{Request, is_keyword, resolve};
use crate::model::{Error, OptionValue, Options};

/// No keyword with a path comes near this many bytes.
const LONGEST_LINE: usize = 10_000;

/// What an options file says.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct OptionsFile {
    /// Each option that it sets, once, by its declared name. [`Options::set`] takes them.
    pub settings: Vec<(&'static str, OptionValue)>,
    /// A warning for each keyword that has no effect, with its first line.
    pub warnings: Vec<String>,
}

impl OptionsFile {
    /// Reads an options file. An unknown or ambiguous keyword, or a bad value, is an error.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        file::read(path.as_ref(), |content| {
            let mut file = parse(content)?;
            file.warnings.extend((content.size() == 0).then(|| "the file is empty".into()));
            Ok(file)
        })
    }

    /// The same, for the content of a file.
    pub fn from_bytes(content: &[u8]) -> Result<Self, Error> {
        Content::read(content, parse)
    }
}

/// What a line holds beside a comment, if anything.
fn statement(line: &str) -> Option<&str> {
    let mut in_quotes = false;
    let opens = |c: char| {
        in_quotes ^= c == '"';
        c == '*' && !in_quotes
    };
    let line = line.split(opens).next().unwrap_or_default().trim();
    (text::is_statement(line) && !line.starts_with(['#', '!'])).then_some(line)
}

fn starts_with_word(line: &str, word: &str) -> bool {
    line.split_whitespace().next().is_some_and(|first| first.eq_ignore_ascii_case(word))
}

fn parse(content: &Content) -> Result<OptionsFile, Error> {
    let begins = |line: &str| statement(line).is_some_and(|line| starts_with_word(line, "begin"));
    let begin = content.find(begins)?.map(|found| found.0);
    let (mut settings, mut options, mut doubts) = <(Vec<_>, Options, Doubts)>::default();
    let (mut lines, mut ended) = (content.lines()?, false);
    while lines.advance()? {
        let (number, Some(line)) = (lines.number, statement(&lines.line)) else { continue };
        if begin.is_some_and(|begin| number <= begin) {
            // A title is harmless, but an option would be lost.
            if line.len() <= LONGEST_LINE && is_keyword(split(line).0) {
                doubts.say(number, "an option before Begin is not read");
            }
        } else if starts_with_word(line, "endrun") || (!ended && starts_with_word(line, "end")) {
            ended = true;
        } else if ended {
            doubts.say(number, "what follows End is not read");
            break;
        } else if let Some(warning) =
            take(line, &mut options, &mut settings).map_err(|cause| lines.fault(cause))?
        {
            // However a keyword is spelt, it draws one warning.
            let kind = warning.to_lowercase().replace(|c: char| !c.is_alphabetic(), "");
            doubts.note(&kind, number, || warning);
        }
    }
    if begin.is_some() && !ended {
        return Err(lines.fault("there is no End line; the file may be cut short").into());
    }
    Ok(OptionsFile { settings, warnings: doubts.warnings() })
}

/// A line's keyword and value. Without `=` or quotes, the value is the last word, unless the
/// whole line is a keyword.
fn split(line: &str) -> (&str, &str) {
    let (keyword, value) = match line.find(['=', '"']) {
        Some(at) => (&line[..at], line[at..].strip_prefix('=').unwrap_or(&line[at..])),
        None if is_keyword(line) => (line, ""),
        None => line.rsplit_once(char::is_whitespace).unwrap_or((line, "")),
    };
    (keyword.trim(), value.trim())
}

fn take(
    line: &str,
    options: &mut Options,
    settings: &mut Vec<(&'static str, OptionValue)>,
) -> Result<Option<String>, Error> {
    if line.len() > LONGEST_LINE || line.contains(|c: char| c.is_control() && c != '\t') {
        return Err(Error::Option(format!("{} is not an option", quoted(line))));
    }
    let (keyword, value) = split(line);
    let value = match value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inside) => OptionValue::Text(inside.into()),
        None if value.is_empty() => OptionValue::Automatic,
        None => text::number(value).map_or(OptionValue::Text(value.into()), OptionValue::Number),
    };
    // If the last word is no number, it may be part of an unknown keyword.
    let is_word = matches!(value, OptionValue::Text(_)) && !line.contains(['=', '"']);
    let request = resolve(keyword, &value, true).or_else(|error| match is_word {
        true if !is_keyword(keyword) => resolve(line, &OptionValue::Automatic, true),
        _ => Err(error),
    });
    match request? {
        Request::Set(name, value) => {
            options.assign(name, &value)?;
            settings.retain(|setting| setting.0 != name);
            settings.push((name, options.get(name)));
        }
        Request::Defaults => settings.clear(),
        Request::Nothing(warning) => return Ok(Some(warning)),
    }
    Ok(None)
}
