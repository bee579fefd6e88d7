//! The sections of an MPS file, read in one pass.

use std::collections::HashMap;

use super::Fault;
use super::bounds::BoundKind;
use super::draft::{Column, Draft, Entry, Given, Row, RowKind};
use super::fields::{Buffer, Layout};
use super::sets::SetChoice;
use crate::formats::ReadOptions;
use crate::formats::text::{self, quoted};

/// Sections for kinds of problem that are not ours.
const REFUSED_SECTIONS: [&str; 9] = [
    "SOS",
    "SETS",
    "QCMATRIX",
    "CSECTION",
    "INDICATORS",
    "GENCONS",
    "PWLOBJ",
    "LAZYCONS",
    "USERCUTS",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Head,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    Quadratic,
    End,
}

struct Reader<'a> {
    options: &'a ReadOptions,
    draft: Draft<'a>,
    line: usize,
    section: Section,
    rows: HashMap<&'a str, usize>,
    columns: HashMap<&'a str, usize>,
    /// The column of the last line, which the next one most often shares.
    current_column: Option<usize>,
    rhs: SetChoice<'a>,
    ranges: SetChoice<'a>,
    bounds: SetChoice<'a>,
}

/// Reads the text up to ENDATA in one layout.
pub(super) fn read<'a>(
    text: &'a str,
    layout: Layout,
    options: &'a ReadOptions,
) -> Result<Draft<'a>, Fault> {
    let mut reader = Reader {
        options,
        draft: Draft::default(),
        line: 1,
        section: Section::Head,
        rows: HashMap::new(),
        columns: HashMap::new(),
        current_column: None,
        rhs: SetChoice::new("RHS", &options.rhs),
        ranges: SetChoice::new("RANGES", &options.ranges),
        bounds: SetChoice::new("BOUNDS", &options.bounds),
    };
    match reader.read_lines(text, layout) {
        Ok(()) => Ok(reader.draft),
        Err(cause) => Err(Fault { line: reader.line, cause }),
    }
}

impl<'a> Reader<'a> {
    fn read_lines(&mut self, text: &'a str, layout: Layout) -> Result<(), String> {
        for (number, line) in text::lines(text) {
            self.line = number;
            let line = line.trim_ascii_end();
            match line.as_bytes().first() {
                None => {}
                Some(b'*') => self.comment(line),
                Some(b' ' | b'\t') => self.data(line, layout)?,
                Some(_) if self.header(line)? => {}
                Some(_) => self.data(line, layout)?,
            }
            if self.section == Section::End {
                return self.conclude();
            }
        }
        Err("there is no ENDATA line; the file may be cut short".into())
    }

    fn conclude(&mut self) -> Result<(), String> {
        for choice in [&self.rhs, &self.ranges, &self.bounds] {
            self.draft.warnings.extend(choice.conclude()?);
        }
        if let Some(name) = &self.options.objective {
            self.draft.objective_name = Some((name, self.line));
        }
        self.draft.last_line = self.line;
        Ok(())
    }

    fn comment(&mut self, line: &str) {
        if let Some((key, value)) = line[1..].split_once(':')
            && key.trim().eq_ignore_ascii_case("SENSE")
            && maximizes(value.trim()) == Ok(true)
        {
            self.draft.maximize_comment = Some(self.line);
        }
    }

    /// Takes a line that starts at the margin, unless it is data, as some free files have it.
    fn header(&mut self, line: &'a str) -> Result<bool, String> {
        let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let rest = rest.trim_ascii();
        let in_preamble =
            matches!(self.section, Section::Head | Section::Sense | Section::ObjectiveName);
        if !in_preamble && rest.contains([' ', '\t']) && !word.eq_ignore_ascii_case("CSECTION") {
            return Ok(false);
        }
        let keyword = word.to_ascii_uppercase();
        self.section = match keyword.as_str() {
            "NAME" => {
                self.draft.name = rest;
                Section::Head
            }
            "OBJSENSE" | "OBJSENS" => Section::Sense,
            "OBJNAME" => Section::ObjectiveName,
            "ROWS" => Section::Rows,
            "COLUMNS" => Section::Columns,
            "RHS" => Section::Rhs,
            "RANGES" => Section::Ranges,
            "BOUNDS" => Section::Bounds,
            "QUADOBJ" | "QSECTION" | "QMATRIX" | "HESSIAN" => {
                if keyword == "QSECTION" && !rest.is_empty() {
                    self.draft.quadratic_rows.push((self.row(rest)?, self.line));
                }
                self.draft.both_triangles = keyword == "QMATRIX";
                Section::Quadratic
            }
            "ENDATA" => Section::End,
            refused if REFUSED_SECTIONS.contains(&refused) => {
                return Err(format!(
                    "section {refused} is not supported; only continuous variables and linear \
                     rows are"
                ));
            }
            _ if self.section == Section::Head || (!in_preamble && rest.is_empty()) => {
                return Err(format!("{} is not a section of an MPS file", quoted(word)));
            }
            _ => return Ok(false),
        };
        if matches!(self.section, Section::Sense | Section::ObjectiveName) && !rest.is_empty() {
            self.data(rest, Layout::Free)?;
        }
        Ok(true)
    }

    fn data(&mut self, line: &'a str, layout: Layout) -> Result<(), String> {
        let take = match self.section {
            Section::Head | Section::End => {
                return Err("expected a section such as ROWS, at the start of the line".into());
            }
            Section::Sense => {
                self.draft.maximize = Some(maximizes(line.trim_ascii())?);
                return Ok(());
            }
            Section::ObjectiveName => {
                self.draft.objective_name = Some((line.trim_ascii(), self.line));
                self.section = Section::Head;
                return Ok(());
            }
            Section::Columns if self.marker(line)? => return Ok(()),
            Section::Rows => Self::row_line,
            Section::Columns => Self::column_line,
            Section::Rhs | Section::Ranges => Self::side_line,
            Section::Bounds => Self::bound_line,
            Section::Quadratic => Self::quadratic_line,
        };
        let mut buffer = Buffer::default();
        let fields = layout.split(line, &mut buffer).ok_or("a field is out of its columns")?;
        take(self, self.without_comment(fields))
    }

    /// A late field that starts with `$` opens a comment, unless it is a name.
    fn without_comment<'b>(&self, fields: &'b [&'a str]) -> &'b [&'a str] {
        let first = if self.section == Section::Bounds { 3 } else { 2 };
        let opens = |field: &str| {
            field.starts_with('$')
                && !self.rows.contains_key(field)
                && !self.columns.contains_key(field)
        };
        &fields[..(first..fields.len()).find(|&k| opens(fields[k])).unwrap_or(fields.len())]
    }

    /// Whether this is a marker line that may be passed over.
    fn marker(&self, line: &str) -> Result<bool, String> {
        if line.ends_with(|c: char| c.is_ascii_digit() || c == '.') {
            return Ok(false);
        }
        let mut words = line.split_ascii_whitespace().map(|word| word.trim_matches(['\'', '"']));
        let kind = words.next_back().unwrap_or_default().to_ascii_uppercase();
        if !words.next_back().is_some_and(|word| word.eq_ignore_ascii_case("MARKER")) {
            return Ok(false);
        }
        match kind.as_str() {
            "INTORG" | "INTEND" => self.allow_integers().map(|()| true),
            "SOSORG" | "SOSEND" => Err("SOS markers are not supported".into()),
            _ => Ok(false),
        }
    }

    fn allow_integers(&self) -> Result<(), String> {
        if self.options.relax_integers {
            return Ok(());
        }
        Err("integer variables are not supported; relax_integers=True reads the relaxation".into())
    }

    fn row_line(&mut self, fields: &[&'a str]) -> Result<(), String> {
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
        if let Some(first) = self.rows.insert(name, self.draft.rows.len()) {
            let first = self.draft.rows[first].line;
            return Err(format!("row {} was already declared on line {first}", quoted(name)));
        }
        self.draft.rows.push(Row { name, kind, line: self.line, rhs: None, range: None });
        Ok(())
    }

    fn column_line(&mut self, fields: &[&'a str]) -> Result<(), String> {
        let (&[name], pairs @ ([] | [_, _] | [_, _, _, _])) = fields.split_at(1) else {
            return Err("expected a column, then one or two pairs of a row and a value".into());
        };
        let column = match self.current_column {
            Some(j) if name.is_empty() || self.draft.columns[j].name == name => j,
            _ => self.declare_column(name)?,
        };
        self.current_column = Some(column);
        for pair in pairs.chunks_exact(2) {
            let entry = Entry::new(self.row(pair[0])?, column, finite(pair[1])?, self.line);
            self.draft.entries.push(entry);
        }
        Ok(())
    }

    /// A line of RHS or RANGES. It names its set if it has an odd number of fields.
    fn side_line(&mut self, fields: &[&'a str]) -> Result<(), String> {
        let (set, pairs) = match fields.len() {
            2 | 4 => ("", fields),
            3 | 5 => (fields[0], &fields[1..]),
            _ => return Err("expected a set, then one or two pairs of a row and a value".into()),
        };
        let is_rhs = self.section == Section::Rhs;
        let choice = if is_rhs { &mut self.rhs } else { &mut self.ranges };
        // Multiplier estimates are no model data, and a linear constraint needs none.
        let estimates = is_rhs && choice.is_reserved(set, "LAGRANGE");
        let taken = !estimates && choice.takes(set);
        for pair in pairs.chunks_exact(2) {
            let (i, value) = (self.row(pair[0])?, number(pair[1])?);
            let row = &mut self.draft.rows[i];
            let (slot, what) =
                if is_rhs { (&mut row.rhs, "right side") } else { (&mut row.range, "range") };
            if taken && let Some(first) = slot.replace(Given { value, line: self.line }) {
                let (name, first) = (quoted(row.name), first.line);
                return Err(format!("the {what} of row {name} was already given on line {first}"));
            }
        }
        Ok(())
    }

    fn bound_line(&mut self, fields: &[&'a str]) -> Result<(), String> {
        let kind = BoundKind::parse(fields[0])?;
        let needs_value = kind.needs_value();
        let known = |name| self.columns.contains_key(name);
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
        if self.bounds.is_reserved(set, "INITIAL") {
            let j = self.declare_column(name)?;
            self.draft.columns[j].start = Some(value.unwrap_or(kind.unstated_start()));
        } else if self.bounds.takes(set) {
            if kind.is_integer() {
                self.allow_integers()?;
            }
            let j = self.declare_column(name)?;
            kind.apply(&mut self.draft.columns[j], value.unwrap_or_default(), self.line);
        }
        Ok(())
    }

    fn quadratic_line(&mut self, fields: &[&'a str]) -> Result<(), String> {
        let (&[name], pairs @ ([_, _] | [_, _, _, _])) = fields.split_at(1) else {
            return Err("expected two columns and a value".into());
        };
        let column = self.column(name)?;
        for pair in pairs.chunks_exact(2) {
            let entry = Entry::new(self.column(pair[0])?, column, finite(pair[1])?, self.line);
            self.draft.quadratic.push(entry);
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

    /// The index of a column, which is new unless it has been named before.
    fn declare_column(&mut self, name: &'a str) -> Result<usize, String> {
        if name.is_empty() {
            return Err("the column has no name".into());
        }
        let columns = &mut self.draft.columns;
        Ok(*self.columns.entry(name).or_insert_with(|| {
            columns.push(Column { name, lower: None, upper: None, start: None });
            columns.len() - 1
        }))
    }
}

fn maximizes(word: &str) -> Result<bool, String> {
    match word.to_ascii_uppercase().as_str() {
        "MAX" | "MAXIMIZE" | "MAXIMISE" => Ok(true),
        "MIN" | "MINIMIZE" | "MINIMISE" => Ok(false),
        _ => Err(format!("the sense {} is not MAX or MIN", quoted(word))),
    }
}

fn number(word: &str) -> Result<f64, String> {
    text::number(word).ok_or_else(|| format!("{} is not a number", quoted(word)))
}

fn finite(word: &str) -> Result<f64, String> {
    let value = Some(number(word)?).filter(|value| value.is_finite());
    value.ok_or_else(|| format!("the coefficient {} is not finite", quoted(word)))
}
