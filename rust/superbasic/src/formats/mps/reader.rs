//! The data lines of an MPS file, read in one pass.

use std::collections::HashMap;
use std::rc::Rc;

use super::bounds::BoundKind;
use super::draft::{Column, Draft, Row, RowKind};
use super::entries::Entry;
use super::fields::{Blanks, Buffer, Layout, is_other_blank};
use super::sections::{Section, maximizes};
use super::sets::SetChoice;
use crate::formats::ReadOptions;
use crate::formats::content::Content;
use crate::formats::limits::Given;
use crate::formats::memory::{
    BYTES_PER_ENTRY, BYTES_PER_LETTER, BYTES_PER_NAME, BYTES_PER_QUADRATIC, Memory,
};
use crate::formats::text::{self, Fault, quoted};

struct Reader<'a> {
    options: &'a ReadOptions,
    memory: Memory,
    draft: Draft,
    line: usize,
    section: Section,
    rows: HashMap<Rc<str>, usize>,
    columns: HashMap<Rc<str>, usize>,
    /// The column of the last line, which the next one most often shares.
    current_column: Option<usize>,
    /// Whether the last marker opened a run of integer columns.
    in_integers: bool,
    /// The first line of the bounds set INITIAL.
    initial: Option<usize>,
    rhs: SetChoice,
    ranges: SetChoice,
    bounds: SetChoice,
}

/// Reads the text up to ENDATA in one layout.
pub(super) fn read(
    content: &Content,
    layout: Layout,
    blanks: Blanks,
    options: &ReadOptions,
) -> Result<Draft, Fault> {
    let mut reader = Reader {
        options,
        memory: content.memory(),
        draft: Draft::default(),
        line: 1,
        section: Section::Head,
        rows: HashMap::new(),
        columns: HashMap::new(),
        current_column: None,
        in_integers: false,
        initial: None,
        rhs: SetChoice::new("RHS", &options.rhs),
        ranges: SetChoice::new("RANGES", &options.ranges),
        bounds: SetChoice::new("BOUNDS", &options.bounds),
    };
    let mut lines = content.lines()?;
    while reader.section != Section::End {
        if !lines.advance()? {
            return Err(lines.fault("there is no ENDATA line; the file may be cut short"));
        }
        reader.line = lines.number;
        reader.take(&blanks.plain(&lines.line), layout).map_err(|cause| lines.fault(cause))?;
    }
    reader.conclude().map_err(|cause| lines.fault(cause))?;
    reader.draft.doubts.after_end(&mut lines, "ENDATA")?;
    Ok(reader.draft)
}

impl Reader<'_> {
    fn take(&mut self, line: &str, layout: Layout) -> Result<(), String> {
        match line.as_bytes().first() {
            None => {}
            Some(b'*') => self.comment(line),
            Some(b' ' | b'\t') => self.data(line, layout)?,
            _ => match self.section.header(line)? {
                Some((section, rest)) => self.open(section, rest)?,
                None => self.data(line, layout)?,
            },
        }
        Ok(())
    }

    fn conclude(&mut self) -> Result<(), String> {
        for choice in [&self.rhs, &self.ranges, &self.bounds] {
            choice.conclude(&mut self.draft.doubts)?;
        }
        if let Some(line) = self.initial.filter(|_| !self.bounds.found) {
            let text = "the only BOUNDS set is INITIAL, which is read as a starting point and not \
                as bounds, unless it is asked for by name";
            self.draft.doubts.say(line, text);
        }
        if let Some(name) = &self.options.objective {
            self.draft.objective_name = Some((name.clone(), self.line));
        }
        self.draft.last_line = self.line;
        Ok(())
    }

    /// Warns about a named thing on this line, once for each `remark`.
    fn doubt(&mut self, what: &str, name: &str, remark: &str) {
        self.draft.doubts.note(remark, self.line, || format!("{what} {} {remark}", quoted(name)));
    }

    fn comment(&mut self, line: &str) {
        if let Some((key, value)) = line[1..].split_once(':')
            && key.trim().eq_ignore_ascii_case("SENSE")
            && maximizes(value.trim()) == Ok(true)
        {
            self.draft.maximize_comment = Some(self.line);
        }
    }

    /// Starts a section, whose header goes on with `rest`.
    fn open(&mut self, section: Section, rest: &str) -> Result<(), String> {
        if self.section == Section::Sense && self.draft.maximize.is_none() {
            self.draft.doubts.say(self.line, "OBJSENSE has ended without MAX or MIN");
        }
        self.section = section;
        self.draft.both_triangles = match section {
            Section::Triangle | Section::RowTriangle => false,
            other => other == Section::Square || self.draft.both_triangles,
        };
        match section {
            Section::Head if !self.draft.rows.is_empty() => {
                self.doubt(
                    "the NAME",
                    rest,
                    "comes after ROWS; all sections are read as one model",
                );
                self.draft.name = rest.into();
            }
            Section::Head => self.draft.name = rest.into(),
            _ if rest.is_empty() => {}
            Section::Sense | Section::ObjectiveName => self.data(rest, Layout::Free)?,
            Section::RowTriangle => {
                self.memory.claim(1, BYTES_PER_ENTRY)?;
                self.draft.quadratic_rows.push((self.row(rest)?, self.line));
            }
            _ => self.doubt("the text", rest, "after a section's header is skipped"),
        }
        Ok(())
    }

    fn data(&mut self, line: &str, layout: Layout) -> Result<(), String> {
        if self.section == Section::Columns && self.marker(line)? {
            return Ok(());
        }
        let take = match self.section {
            Section::Head | Section::End => {
                return Err("expected a section such as ROWS, at the start of the line".into());
            }
            Section::Sense => {
                let sense = maximizes(line.trim_ascii())?;
                if self.draft.maximize.replace(sense) == Some(!sense) {
                    self.doubt("the sense", line.trim_ascii(), "replaces an earlier one");
                }
                return Ok(());
            }
            Section::ObjectiveName => {
                let name = line.trim_ascii();
                let earlier = self.draft.objective_name.replace((name.into(), self.line));
                if earlier.is_some_and(|earlier| earlier.0 != name) {
                    self.doubt("the objective", name, "replaces that of an earlier OBJNAME");
                }
                self.section = Section::Head;
                return Ok(());
            }
            Section::Rows => Self::row_line,
            Section::Columns => Self::column_line,
            Section::Rhs | Section::Ranges => Self::side_line,
            Section::Bounds => Self::bound_line,
            Section::Triangle | Section::RowTriangle | Section::Square => Self::quadratic_line,
        };
        let mut buffer = Buffer::default();
        let fields = layout.split(line, &mut buffer).ok_or("a field is out of its columns")?;
        take(self, self.without_comment(fields))
    }

    /// A late field that starts with `$` opens a comment, unless it is a name.
    fn without_comment<'b, 'c>(&self, fields: &'b [&'c str]) -> &'b [&'c str] {
        let first = if self.section == Section::Bounds { 3 } else { 2 };
        let opens = |field: &str| {
            field.starts_with('$')
                && !self.rows.contains_key(field)
                && !self.columns.contains_key(field)
        };
        &fields[..(first..fields.len()).find(|&k| opens(fields[k])).unwrap_or(fields.len())]
    }

    /// Whether this is a marker line that may be passed over.
    fn marker(&mut self, line: &str) -> Result<bool, String> {
        if line.ends_with(|c: char| c.is_ascii_digit() || c == '.') {
            return Ok(false);
        }
        let mut words = line.split_ascii_whitespace().map(|word| word.trim_matches(['\'', '"']));
        let kind = words.next_back().unwrap_or_default().to_ascii_uppercase();
        if !words.next_back().is_some_and(|word| word.eq_ignore_ascii_case("MARKER")) {
            return Ok(false);
        }
        match kind.as_str() {
            "INTORG" | "INTEND" => {
                self.in_integers = kind == "INTORG";
                self.options.allow_integers().map(|()| true)
            }
            "SOSORG" | "SOSEND" => Err("SOS markers are not supported".into()),
            _ => Ok(false),
        }
    }

    fn row_line(&mut self, fields: &[&str]) -> Result<(), String> {
        let &[kind, name] = fields else { return Err("expected a row's type and name".into()) };
        let kind = match kind {
            "N" | "n" => RowKind::Free,
            "E" | "e" => RowKind::Equal,
            "L" | "l" => RowKind::AtMost,
            "G" | "g" => RowKind::AtLeast,
            _ => return Err(format!("row type {} is not N, E, L or G", quoted(kind))),
        };
        if name.is_empty() {
            return Err("the row has no name".into());
        }
        let name = self.keep(name)?;
        if let Some(first) = self.rows.insert(name.clone(), self.draft.rows.len()) {
            let first = self.draft.rows[first].line;
            return Err(format!("row {} was already declared on line {first}", quoted(&name)));
        }
        self.draft.rows.push(Row { name, kind, line: self.line, rhs: None, range: None });
        Ok(())
    }

    fn column_line(&mut self, fields: &[&str]) -> Result<(), String> {
        let (&[name], pairs @ ([] | [_, _] | [_, _, _, _])) = fields.split_at(1) else {
            return Err("expected a column, then one or two pairs of a row and a value".into());
        };
        if pairs.is_empty() {
            if name.contains(is_other_blank) {
                return Err(format!(
                    "the fields of {} are not parted by plain blanks",
                    quoted(name)
                ));
            }
            self.doubt("column", name, "is alone on its line, which so gives it no entry");
        }
        let column = match self.current_column {
            Some(j) if name.is_empty() || *self.draft.columns[j].name == *name => j,
            _ => match self.columns.get(name) {
                Some(&j) => {
                    self.doubt("column", name, "was named before; all its lines make one column");
                    j
                }
                None => self.declare_column(name)?,
            },
        };
        self.current_column = Some(column);
        for pair in pairs.chunks_exact(2) {
            let entry = Entry::new(self.row(pair[0])?, column, finite(pair[1])?, self.line);
            self.memory.claim(1, BYTES_PER_ENTRY)?;
            let added = self.draft.entries.add(entry);
            added.map_err(|first| repeated(&self.draft.columns[column].name, pair[0], first))?;
        }
        Ok(())
    }

    /// A line of RHS or RANGES. It names its set if it has an odd number of fields.
    fn side_line(&mut self, fields: &[&str]) -> Result<(), String> {
        let (set, pairs) = match fields.len() {
            2 | 4 => ("", fields),
            3 | 5 => (fields[0], &fields[1..]),
            _ => return Err("expected a set, then one or two pairs of a row and a value".into()),
        };
        let is_rhs = self.section == Section::Rhs;
        let choice = if is_rhs { &mut self.rhs } else { &mut self.ranges };
        // Multiplier estimates are no model data, and a linear constraint needs none.
        let estimates = is_rhs && choice.is_reserved(set, "LAGRANGE");
        let taken = !estimates && choice.takes(set, self.line);
        if estimates {
            self.doubt("the RHS set", set, "is taken for multiplier estimates, and skipped");
        }
        for pair in pairs.chunks_exact(2) {
            let (i, value) = (self.row(pair[0])?, number(pair[1])?);
            let row = &mut self.draft.rows[i];
            let (slot, what) =
                if is_rhs { (&mut row.rhs, "right side") } else { (&mut row.range, "range") };
            if taken && let Some(first) = slot.replace(Given { value, line: self.line }) {
                let (name, first) = (quoted(&row.name), first.line);
                return Err(format!("the {what} of row {name} was already given on line {first}"));
            }
        }
        Ok(())
    }

    fn bound_line(&mut self, fields: &[&str]) -> Result<(), String> {
        let kind = BoundKind::parse(fields[0])?;
        let needs_value = kind.needs_value();
        let known = |name: &str| self.columns.contains_key(name);
        let (set, name, value) = match fields[1..] {
            [set, name, value] => (set, name, Some(number(value)?)),
            [set, name] if self.bounds.is_reserved(set, "INITIAL") && !known(set) => {
                (set, name, None)
            }
            [name, value] if needs_value && (known(name) || !known(value)) => {
                ("", name, Some(number(value)?))
            }
            [name, value] if known(name) && !known(value) && text::number(value).is_some() => {
                ("", name, None)
            }
            [set, name] if !needs_value => (set, name, None),
            [name] if !needs_value => ("", name, None),
            _ => return Err("expected a bound's type, set, column and value".into()),
        };
        let starts = self.bounds.is_reserved(set, "INITIAL");
        if !starts && !self.bounds.takes(set, self.line) {
            return Ok(());
        }
        let j = match self.columns.get(name) {
            Some(&j) => j,
            None => {
                let remark =
                    "is in BOUNDS but not in COLUMNS, so it is a new column with no entries";
                self.doubt("column", name, remark);
                self.declare_column(name)?
            }
        };
        let column = &mut self.draft.columns[j];
        if starts {
            self.initial.get_or_insert(self.line);
            if column.start.replace(value.unwrap_or(kind.unstated_start())).is_some() {
                self.doubt("column", name, "has a starting value already; the last one counts");
            }
            return Ok(());
        }
        if let Some(first) = kind.apply(column, value.unwrap_or_default(), self.line) {
            self.draft.doubts.note("repeated bound", self.line, || {
                let name = quoted(name);
                format!("this bound on column {name} replaces the one on line {first}")
            });
        }
        if value.is_some_and(|value| kind.contradicts(value)) {
            self.doubt("a bound of type", fields[0], "takes no value, so the one given is skipped");
        }
        if kind.is_integer() { self.options.allow_integers() } else { Ok(()) }
    }

    fn quadratic_line(&mut self, fields: &[&str]) -> Result<(), String> {
        let (&[name], pairs @ ([_, _] | [_, _, _, _])) = fields.split_at(1) else {
            return Err("expected two columns and a value".into());
        };
        let column = self.column(name)?;
        for pair in pairs.chunks_exact(2) {
            let entry = Entry::new(self.column(pair[0])?, column, finite(pair[1])?, self.line);
            self.memory.claim(1, BYTES_PER_QUADRATIC)?;
            self.draft.quadratic.add(entry).map_err(|first| repeated(name, pair[0], first))?;
        }
        Ok(())
    }

    fn row(&self, name: &str) -> Result<usize, String> {
        let found = self.rows.get(name).copied();
        found.ok_or_else(|| format!("row {} is not declared in ROWS", quoted(name)))
    }

    fn column(&self, name: &str) -> Result<usize, String> {
        let found = self.columns.get(name).copied();
        found.ok_or_else(|| format!("column {} is not declared in COLUMNS", quoted(name)))
    }

    /// Adds a column, and returns its index.
    fn declare_column(&mut self, name: &str) -> Result<usize, String> {
        if name.is_empty() {
            return Err("the column has no name".into());
        }
        let (name, j) = (self.keep(name)?, self.draft.columns.len());
        let marked = (self.in_integers && self.section == Section::Columns).then_some(self.line);
        self.columns.insert(name.clone(), j);
        self.draft.columns.push(Column { name, lower: None, upper: None, start: None, marked });
        Ok(j)
    }

    /// The name of a new row or column, with room for all else that it brings.
    fn keep(&self, name: &str) -> Result<Rc<str>, String> {
        self.memory.claim(1, BYTES_PER_NAME + BYTES_PER_LETTER * name.len())?;
        Ok(name.into())
    }
}

fn repeated(column: &str, row: &str, line: u32) -> String {
    format!("the entry ({}, {}) was already given on line {line}", quoted(column), quoted(row))
}

fn number(word: &str) -> Result<f64, String> {
    text::number(word).ok_or_else(|| format!("{} is not a number", quoted(word)))
}

fn finite(word: &str) -> Result<f64, String> {
    let value = Some(number(word)?).filter(|value| value.is_finite());
    value.ok_or_else(|| format!("the coefficient {} is not finite", quoted(word)))
}
