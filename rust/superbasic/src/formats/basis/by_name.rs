//! Punch and insert files, and dump and load files: a key, one or two names, and a value a line.
//!
//! A variable and a row may share a name. The comment `* ROWS` says that from there on the row is
//! meant, and without it a second line for a name means the row.

use std::collections::HashMap;
use std::fmt::Write;

use super::{Format, Reading, Snapshot, VERSION, read_version};
use crate::formats::content::{Content, Lines};
use crate::formats::doubts::Doubts;
use crate::formats::mps::{NAME_WIDTH, distinct_labels};
use crate::formats::text::{self, Fault, quoted};
use crate::model::{Error, Names, Outline, Start, State, is_unprintable};

/// Fills the second name's field, for readers that count words.
const NO_NAME: &str = "_dummy_";

/// The names of the variables and then the rows, with blanks only if all fit the fixed layout.
pub(super) fn labels(outline: &Outline) -> Result<Vec<String>, Error> {
    let Outline { names, .. } = outline;
    let fits = names.variables.iter().chain(&names.rows).all(|name| name.len() <= NAME_WIDTH);
    let shape = (outline.variables(), outline.rows());
    let (columns, rows) = distinct_labels(names, shape, if fits { " " } else { "_" })?;
    Ok([columns, rows].concat())
}

pub(super) fn render(format: Format, outline: &Outline, at: &Snapshot) -> Result<String, Error> {
    let (labels, limits, n) = (labels(outline)?, outline.limits(), outline.variables());
    let name = outline.names.problem.replace(|c: char| c.is_whitespace() || is_unprintable(c), "_");
    let name = if name.is_empty() { "BASIS" } else { &name };
    let mut text = format!("NAME          {name:NAME_WIDTH$}  VALUES\n* FORMAT {VERSION}\n");
    let mut held_rows = (n..labels.len()).filter(|&k| at.states[k] != State::Basic);
    let mut in_rows = false;
    for (k, (label, &state)) in labels.iter().zip(at.states).enumerate() {
        let value = at.values.get(k).filter(|value| value.is_finite());
        let (key, second) = match (format, state) {
            (_, State::Superbasic) => ("SB", ""),
            (Format::Punch, _) if k >= n => continue,
            (Format::Punch, State::Basic) => match held_rows.next() {
                Some(row) if at.states[row] == State::Upper => ("XU", &*labels[row]),
                Some(row) => ("XL", &*labels[row]),
                None => ("SB", ""),
            },
            (Format::Punch, State::Lower) if limits[k].0 == 0.0 => continue,
            (_, State::Basic) => ("BS", ""),
            (_, State::Upper) => ("UL", ""),
            _ => ("LL", ""),
        };
        if k >= n && !std::mem::replace(&mut in_rows, true) {
            text.push_str("* ROWS\n");
        }
        let second = if second.is_empty() && format == Format::Punch { NO_NAME } else { second };
        let value = value.map(|value| format!("{value:e}")).unwrap_or_default();
        let line = format!(" {key} {label:NAME_WIDTH$}  {second:NAME_WIDTH$}  {value}");
        let _ = writeln!(text, "{}", line.trim_end());
    }
    Ok(text + "ENDATA\n")
}

/// One line's fields after the key.
struct Entry<'a> {
    name: &'a str,
    row: Option<&'a str>,
    value: Option<f64>,
}

impl<'a> Entry<'a> {
    /// Reads the fields that blanks part, or else those in the fixed columns.
    fn new(line: &'a str, fixed: bool, pairs: bool) -> Option<Self> {
        let at =
            |column: usize| line.char_indices().nth(column).map_or(line.len(), |found| found.0);
        let fields: Vec<&str> = match fixed {
            false => line.split_whitespace().skip(1).take(4).collect(),
            true => {
                let gaps = [&line[at(3)..at(4)], &line[at(12)..at(14)], &line[at(22)..at(24)]];
                gaps.iter().all(|gap| gap.trim().is_empty()).then_some(())?;
                let fields = [&line[at(4)..at(12)], &line[at(14)..at(22)], &line[at(24)..]];
                fields.into_iter().map(str::trim).filter(|field| !field.is_empty()).collect()
            }
        };
        let (&name, rest) = fields.split_first()?;
        let (row, value) = match *rest {
            [row] if pairs => (Some(row), None),
            [row, value] if pairs => (Some(row), Some(value)),
            [] | [NO_NAME] if !pairs => (None, None),
            [value] | [NO_NAME, value] if !pairs => (None, Some(value)),
            _ => return None,
        };
        let number = |word| text::number(word).filter(|value| value.is_finite()).ok_or(());
        Some(Self { name, row, value: value.map(number).transpose().ok()? })
    }
}

struct Reader<'a> {
    reading: Reading,
    doubts: &'a mut Doubts,
    format: Format,
    objective: &'a str,
    variables: HashMap<&'a str, usize>,
    rows: HashMap<&'a str, usize>,
    mentioned: Vec<bool>,
    in_rows: bool,
    /// The places in the basis that a load file has yet to fill.
    room: usize,
    /// How many lines named something that the problem lacks, and the first of them.
    strangers: (usize, Option<(usize, String)>),
}

pub(super) fn parse(
    content: &Content,
    format: Format,
    outline: &Outline,
    doubts: &mut Doubts,
) -> Result<Start, Error> {
    let error = match parse_with(content, format, outline, doubts) {
        Err(error) => error,
        found => return found,
    };
    // A .nl file may have gained its names since the basis was saved with C0, R0 and so on.
    let (mut nameless, none) = (*outline, Names::default());
    nameless.names = &none;
    let start = parse_with(content, format, &nameless, doubts).or(Err(error))?;
    doubts.say(1, "the problem has none of these names, so C0, R0 and so on are read as positions");
    Ok(start)
}

fn parse_with(
    content: &Content,
    format: Format,
    outline: &Outline,
    doubts: &mut Doubts,
) -> Result<Start, Error> {
    let (labels, n) = (labels(outline)?, outline.variables());
    let mut names = labels.iter().map(String::as_str).zip(0..);
    let mut reader = Reader {
        reading: Reading::new(outline),
        doubts,
        format,
        objective: &outline.names.objective,
        variables: names.by_ref().take(n).collect(),
        rows: names.collect(),
        mentioned: vec![false; labels.len()],
        in_rows: false,
        room: outline.rows(),
        strangers: (0, None),
    };
    let Reading { states, limits, .. } = &mut reader.reading;
    let (_, heading) = content.find(text::is_statement)?.unwrap_or_default();
    // Clp marks its files so, and leaves out every variable that is at its lower bound.
    let from_lower = heading.split_whitespace().last() == Some("VALUES");
    for (k, (state, (lower, upper))) in states.iter_mut().zip(limits).enumerate() {
        if k >= n && format == Format::Punch {
            *state = State::Basic;
        } else if upper.abs() < lower.abs() && !(from_lower && lower.is_finite()) {
            *state = State::Upper;
        }
    }
    let mut lines = content.lines()?;
    reader.read_lines(&mut lines)?;
    reader.doubts.after_end(&mut lines, "ENDATA")?;
    Ok(reader.finish(outline)?)
}

impl Reader<'_> {
    fn read_lines(&mut self, lines: &mut Lines) -> Result<(), Fault> {
        let mut first = true;
        while lines.advance()? {
            let (number, line) = (lines.number, &lines.line);
            let mut words = line.split_whitespace();
            let Some(key) = words.next().map(str::to_ascii_uppercase) else { continue };
            match (key.as_str(), words.next(), words.next()) {
                ("*", Some("FORMAT"), Some(version)) => {
                    read_version(version, VERSION, number)?;
                }
                ("*", Some("ROWS"), None) => self.in_rows = true,
                (comment, ..) if comment.starts_with('*') => {}
                ("ENDATA", ..) => return Ok(()),
                ("XL" | "XU" | "LL" | "UL" | "BS" | "SB", ..) => {
                    first = false;
                    self.line(&key, line.trim_end(), number)?;
                }
                _ if std::mem::take(&mut first) => {}
                _ => {
                    let cause = format!("{} is not XL, XU, LL, UL, BS or SB", quoted(&key));
                    return Err(Fault::new(number, cause));
                }
            }
        }
        Err(lines.fault("there is no ENDATA line; the file may be cut short"))
    }

    fn find(&self, entry: &Entry) -> Option<(usize, Option<usize>)> {
        let (variable, row) = (self.variables.get(entry.name), self.rows.get(entry.name));
        let past = variable.is_some_and(|&j| self.in_rows || self.mentioned[j]);
        let first = *if past { row.or(variable) } else { variable.or(row) }?;
        match entry.row {
            Some(name) => Some((first, Some(*self.rows.get(name)?))),
            None => Some((first, None)),
        }
    }

    fn line(&mut self, key: &str, line: &str, number: usize) -> Result<(), Fault> {
        let pairs = key.starts_with('X');
        if pairs && self.format == Format::Dump {
            return Err(Fault::new(
                number,
                format!("{key} belongs in an insert file, not a load file"),
            ));
        }
        let layouts = [false, true].into_iter();
        let mut entries = layouts.filter_map(|fixed| Entry::new(line, fixed, pairs)).peekable();
        let Some(&Entry { name, row, .. }) = entries.peek() else {
            let names = if pairs { "two names" } else { "a name" };
            return Err(Fault::new(number, format!("expected {names}, and then perhaps a number")));
        };
        let Some(((k, leaving), value)) = entries.find_map(|e| Some((self.find(&e)?, e.value)))
        else {
            if name != self.objective {
                let known = self.variables.contains_key(name) || self.rows.contains_key(name);
                let stranger = row.filter(|_| known).unwrap_or(name);
                self.strangers.0 += 1;
                self.strangers.1.get_or_insert_with(|| (number, quoted(stranger)));
            }
            return Ok(());
        };
        let states = &mut self.reading.states;
        let moving = matches!(states[k], State::Basic | State::Superbasic);
        if std::mem::replace(&mut self.mentioned[k], true) && moving {
            self.doubts
                .say(number, "the name is basic or superbasic already, so the line is skipped");
            return Ok(());
        }
        if let Some(row) = leaving {
            states[row] = if key == "XU" { State::Upper } else { State::Lower };
        }
        states[k] = match key {
            "LL" => State::Lower,
            "UL" => State::Upper,
            "SB" => State::Superbasic,
            _ if self.format == Format::Punch => State::Basic,
            _ if self.room == 0 => State::Superbasic,
            _ => {
                self.room -= 1;
                State::Basic
            }
        };
        // In an insert file a bound's value is for information: the bound may since have moved.
        let (lower, upper) = self.reading.limits[k];
        let bound = if key == "UL" { upper } else { lower };
        let follows = self.format == Format::Punch && key == "UL" && bound.is_finite();
        self.reading.values[k] = value.filter(|_| !follows);
        Ok(())
    }

    fn finish(mut self, outline: &Outline) -> Result<Start, Fault> {
        if let (count, Some((line, name))) = self.strangers {
            let cause = format!("the problem has nothing named {name}");
            if !self.mentioned.contains(&true) {
                return Err(Fault::new(line, format!("{cause}, nor any other name in the file")));
            }
            self.doubts.say(line, &format!("{cause}; lines skipped for that: {count}"));
        }
        if self.format == Format::Dump {
            let rows = self.reading.states[outline.variables()..].iter_mut();
            let held = rows.filter(|state| !matches!(state, State::Basic | State::Superbasic));
            held.take(self.room).for_each(|state| *state = State::Basic);
        }
        Ok(self.reading.finish(outline))
    }
}
