//! Options files: one keyword a line, perhaps with a value, between Begin and End.

use std::path::Path;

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
    /// A warning for each line that has no effect.
    pub warnings: Vec<String>,
}

impl OptionsFile {
    /// Reads an options file. An unknown or ambiguous keyword, or a bad value, is an error.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        file::read(path.as_ref(), |content| {
            let mut file = Self::from_bytes(content)?;
            file.warnings.extend(content.is_empty().then(|| "the file is empty".into()));
            Ok(file)
        })
    }

    /// The same, for the content of a file.
    pub fn from_bytes(content: &[u8]) -> Result<Self, Error> {
        parse(&text::decode(&file::unpack(content)?))
    }
}

/// The lines that hold more than a comment, without it.
fn statements(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let uncommented = |(number, line): (usize, _)| {
        let mut in_quotes = false;
        let opens = |c: char| {
            in_quotes ^= c == '"';
            c == '*' && !in_quotes
        };
        let line = str::split(line, opens).next().unwrap_or_default().trim();
        (!line.is_empty() && !line.starts_with(['#', '!'])).then_some((number, line))
    };
    text::lines(text).filter_map(uncommented)
}

fn starts_with_word(line: &str, word: &str) -> bool {
    line.split_whitespace().next().is_some_and(|first| first.eq_ignore_ascii_case(word))
}

fn parse(text: &str) -> Result<OptionsFile, Error> {
    let begin = statements(text).find(|(_, line)| starts_with_word(line, "begin")).map(|s| s.0);
    let (mut file, mut options) = (OptionsFile::default(), Options::default());
    let mut lines = statements(text);
    let mut last = 1;
    while let Some((number, line)) = lines.next() {
        last = number;
        if begin.is_some_and(|begin| number <= begin) {
            // A title is harmless, but an option would be lost.
            if line.len() <= LONGEST_LINE && is_keyword(split(line).0) {
                file.warnings.push(format!("line {number}: an option before Begin is not read"));
            }
        } else if starts_with_word(line, "end") || starts_with_word(line, "endrun") {
            if let Some((next, _)) = lines.find(|(_, line)| !starts_with_word(line, "endrun")) {
                file.warnings.push(format!("line {next}: what follows End is not read"));
            }
            return Ok(file);
        } else {
            let warning = take(line, &mut options, &mut file.settings)
                .map_err(|cause| text::fault(number, cause))?;
            file.warnings.extend(warning.map(|warning| format!("line {number}: {warning}")));
        }
    }
    match begin {
        None => Ok(file),
        Some(_) => Err(text::fault(last, "there is no End line; the file may be cut short")),
    }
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
