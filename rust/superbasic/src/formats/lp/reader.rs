//! The sections of an LP file, read in one pass.

use std::collections::HashMap;
use std::rc::Rc;

use super::draft::{Draft, Row};
use super::expression::{Algebra, Sum};
use super::keywords::Section;
use super::scanner::{Relation, Scanner};
use crate::formats::ReadOptions;
use crate::formats::content::Content;
use crate::formats::doubts::Doubts;
use crate::formats::limits::{Given, check_limits};
use crate::formats::memory::{BYTES_PER_LETTER, BYTES_PER_NAME};
use crate::formats::text::{Fault, quoted};
use crate::model::QuadraticProgram;

struct Reader<'a> {
    options: &'a ReadOptions,
    algebra: Algebra<'a>,
    draft: Draft,
    /// The line of each row that has a name.
    labels: HashMap<Rc<str>, usize>,
}

/// The limits that a statement gives to what it is about.
#[derive(Default)]
struct Sides {
    lower: Option<f64>,
    upper: Option<f64>,
}

impl Sides {
    fn add(&mut self, relation: Relation, limit: f64) -> Result<(), &'static str> {
        let lower = relation != Relation::AtMost && self.lower.replace(limit).is_some();
        let upper = relation != Relation::AtLeast && self.upper.replace(limit).is_some();
        if lower || upper { Err("two relations must be both <= or both >=") } else { Ok(()) }
    }
}

pub(super) fn read(
    content: &Content,
    options: &ReadOptions,
) -> Result<(QuadraticProgram, Vec<String>), Fault> {
    let memory = &content.memory();
    let algebra = Algebra {
        scanner: Scanner::new(content.lines()?, memory),
        memory,
        doubts: Doubts::default(),
        columns: Vec::new(),
        numbers: HashMap::new(),
    };
    let mut reader = Reader { options, algebra, draft: Draft::default(), labels: HashMap::new() };
    reader.sections()?;
    let Reader { algebra: Algebra { mut scanner, mut doubts, columns, .. }, draft, .. } = reader;
    let last = scanner.line();
    while scanner.more()? {
        // Some systems pad a file with control characters.
        if scanner.rest().contains(|c: char| !c.is_control() && c != ' ') {
            let first = quoted(scanner.rest());
            doubts.say(scanner.line(), &format!("what follows End is not read, from {first} on"));
            break;
        }
        scanner.skip(scanner.rest().len());
    }
    Ok((Draft { columns, ..draft }.finish(&scanner.notes, last)?, doubts.warnings()))
}

impl<'a> Reader<'a> {
    fn scanner(&mut self) -> &mut Scanner<'a> {
        &mut self.algebra.scanner
    }

    fn fault(&self, cause: impl ToString) -> Fault {
        self.algebra.scanner.fault(cause)
    }

    fn sections(&mut self) -> Result<(), Fault> {
        let mut section = self.objective()?;
        while section != Section::End {
            self.scanner().go_on()?;
            if let Some(next) = self.header(section)? {
                section = next;
                continue;
            }
            match section {
                Section::Rows => self.row()?,
                Section::Bounds => self.bound()?,
                Section::Integers | Section::Binaries => self.integer(section)?,
                Section::Refused(what) => {
                    return Err(self.fault(format!("{what} are not supported")));
                }
                Section::Objective { .. } | Section::End => {
                    return Err(self.scanner().expected("+, - or a section such as Subject To"));
                }
            }
        }
        Ok(())
    }

    /// Takes the header that ends the `current` section, if one comes next.
    fn header(&mut self, current: Section) -> Result<Option<Section>, Fault> {
        let Algebra { scanner, numbers, .. } = &mut self.algebra;
        let Some((section, length)) = scanner.header() else { return Ok(None) };
        let in_list = matches!(current, Section::Integers | Section::Binaries);
        if in_list && section != Section::End && numbers.contains_key(scanner.word()) {
            let word = quoted(scanner.word());
            return Err(scanner.fault(format!("{word} may be a variable or a section; rename it")));
        }
        match section {
            // A row may be named `max`, or `max weight`.
            _ if current == Section::Rows
                && scanner.at_label()
                && is_label(section, scanner, length) =>
            {
                Ok(None)
            }
            Section::Objective { .. } => {
                Err(scanner.fault("the objective must come first, and once"))
            }
            _ => {
                scanner.skip(length);
                Ok(Some(section))
            }
        }
    }

    /// Reads up to the end of the objective, and returns the section that it is then in.
    fn objective(&mut self) -> Result<Section, Fault> {
        let scanner = &mut self.algebra.scanner;
        scanner.go_on()?;
        let opening =
            scanner.open(|found| matches!(found, Section::Objective { .. } | Section::Rows));
        let section = opening.ok_or_else(|| scanner.expected("Minimize or Maximize"))?;
        let Section::Objective { maximize } = section else { return Ok(section) };
        self.draft.maximize = maximize;
        let is_over = |scanner: &Scanner| {
            matches!(scanner.header(), Some((Section::Rows | Section::Bounds | Section::End, _)))
        };
        scanner.go_on()?;
        if !is_over(scanner) {
            self.draft.objective_name = scanner.label().unwrap_or_default();
            scanner.go_on()?;
        }
        if !is_over(scanner) {
            let mut sum = Sum { products: Some(Vec::new()), ..Sum::default() };
            self.algebra.sum(&mut sum)?;
            (self.draft.costs, self.draft.constant) = (sum.linear, sum.constant);
            let both = |(i, j, value)| [(i, j, value), (j, i, value)];
            self.draft.quadratic = sum.products.into_iter().flatten().flat_map(both).collect();
        }
        Ok(self.scanner().open(|found| found == Section::Rows).unwrap_or(section))
    }

    fn row(&mut self) -> Result<(), Fault> {
        let line = self.scanner().line();
        self.check_comment()?;
        let name = self.scanner().label().map(Rc::<str>::from);
        let bytes = BYTES_PER_NAME + BYTES_PER_LETTER * name.as_ref().map_or(0, |name| name.len());
        self.algebra.memory.claim(1, bytes).map_err(|cause| self.fault(cause))?;
        if let Some(name) = &name
            && let Some(first) = self.labels.insert(name.clone(), line)
        {
            return Err(
                self.fault(format!("row {} was already given on line {first}", quoted(name)))
            );
        }
        let (sum, Sides { lower, upper }) = self.comparison(name.is_some())?;
        let limit = |value| Given { value, line }.limit();
        let shifted = |value| limit(limit(value) - sum.constant);
        let limits =
            (lower.map_or(f64::NEG_INFINITY, shifted), upper.map_or(f64::INFINITY, shifted));
        let limits = check_limits(limits, "row", name.as_deref().unwrap_or_default(), line)?;
        let start = self.draft.terms.len();
        self.draft.terms.extend(sum.linear);
        self.draft.rows.push(Row { name, limits, terms: start..self.draft.terms.len() });
        Ok(())
    }

    /// A row that was put behind another language's comment sign would pass for one with a name.
    fn check_comment(&mut self) -> Result<(), Fault> {
        let Algebra { scanner, doubts, .. } = &mut self.algebra;
        match scanner.rest().as_bytes() {
            [b'/' | b'*', ..] | [b'#' | b'%' | b'!', b' ' | b'\t' | b'#', ..] => {
                return Err(scanner.expected("a row, or a backslash before a comment,"));
            }
            [b'#' | b'%' | b'!', ..] => {
                doubts.say(
                    scanner.line(),
                    "this is read as a row; a comment starts with a backslash",
                );
            }
            _ => {}
        }
        Ok(())
    }

    /// Reads a sum with a limit after it, before it, or on both sides.
    fn comparison(&mut self, is_named: bool) -> Result<(Sum, Sides), Fault> {
        let (mut sum, mut sides) = (Sum::default(), Sides::default());
        let scanner = &mut self.algebra.scanner;
        scanner.go_on()?;
        let (line, start) = (scanner.line(), scanner.at);
        let mut leading = scanner.leading_limit();
        if leading.is_some() && ends_with_limit(scanner) {
            (scanner.at, leading) = (start, None);
        }
        sum.may_end_row = leading.is_some();
        if leading.is_some() || !scanner.rest().starts_with(['<', '>', '=']) {
            self.algebra.sum(&mut sum)?;
        }
        let scanner = &mut self.algebra.scanner;
        let relation = scanner.relation();
        if let Some((limit, first)) = leading {
            sides.add(first.mirrored(), limit).map_err(|cause| scanner.fault(cause))?;
            // The sum of `3 <= x` would run on into a next row that starts with a sign.
            if relation.is_some() && scanner.line() > line && !is_named {
                let cause = "this may be one row or two; give each row a name";
                return Err(Fault::new(line, cause));
            }
            if relation.is_none() && scanner.starts_line() {
                return Ok((sum, sides));
            }
        }
        let relation = relation.ok_or_else(|| scanner.expected("+, -, <=, >= or ="))?;
        sides.add(relation, right_side(scanner)?).map_err(|cause| scanner.fault(cause))?;
        if scanner.rest().starts_with("->") || scanner.rest().starts_with("<-") {
            return Err(scanner.fault("indicator constraints are not supported"));
        }
        let named_next = scanner.at_label() && !scanner.rest().starts_with(['+', '-', '*', '/']);
        if !(scanner.rest().is_empty() || named_next || scanner.header().is_some()) {
            return Err(scanner.expected("the row to end after one number on the right,"));
        }
        Ok((sum, sides))
    }

    fn bound(&mut self) -> Result<(), Fault> {
        let Algebra { scanner, numbers, .. } = &mut self.algebra;
        let (line, start, mut sides) = (scanner.line(), scanner.at, Sides::default());
        // HiGHS writes names as they are, even those that are numbers.
        let is_name = numbers.contains_key(scanner.word());
        match scanner.leading_limit() {
            Some(_) if is_name && ends_with_limit(scanner) => {
                if numbers.contains_key(scanner.word()) {
                    return Err(scanner.fault("both numbers are names of variables; rename them"));
                }
                scanner.at = start;
            }
            Some((limit, relation)) => {
                sides.add(relation.mirrored(), limit).map_err(|cause| scanner.fault(cause))?;
                scanner.go_on()?;
            }
            None => {}
        }
        let j = self.listed()?;
        let scanner = &mut self.algebra.scanner;
        let is_bare = sides.lower.or(sides.upper).is_none();
        scanner.go_on()?;
        if let Some(relation) = scanner.relation() {
            sides.add(relation, right_side(scanner)?).map_err(|cause| scanner.fault(cause))?;
        } else if is_bare && scanner.take_word("free") {
            sides = Sides { lower: Some(f64::NEG_INFINITY), upper: Some(f64::INFINITY) };
        } else if is_bare {
            return Err(scanner.expected("<=, >=, = or free, since a bound is on one variable,"));
        }
        let column = &mut self.algebra.columns[j];
        let set = |side: &mut Option<Given>, value: Option<f64>| {
            let value = value?;
            side.replace(Given { value, line }).filter(|earlier| earlier.value != value)
        };
        if let Some(earlier) =
            set(&mut column.lower, sides.lower).or(set(&mut column.upper, sides.upper))
        {
            self.algebra.doubts.note("repeated bound", line, || {
                let (name, first) = (quoted(&column.name), earlier.line);
                format!("this bound on column {name} replaces the one on line {first}")
            });
        }
        Ok(())
    }

    fn integer(&mut self, section: Section) -> Result<(), Fault> {
        self.options.allow_integers().map_err(|cause| self.fault(cause))?;
        let (line, j) = (self.scanner().line(), self.listed()?);
        if section == Section::Binaries {
            self.algebra.columns[j].binary = Some(line);
        }
        Ok(())
    }

    /// Takes a variable that should have been met before.
    fn listed(&mut self) -> Result<usize, Fault> {
        let Algebra { scanner, numbers, doubts, .. } = &mut self.algebra;
        let name = scanner.word();
        if !numbers.contains_key(name) {
            if scanner.at_number() {
                return Err(scanner.expected("a variable, with no coefficient,"));
            }
            doubts.note("new column", scanner.line(), || {
                format!(
                    "{} is in no row and not in the objective, so it is a new column",
                    quoted(name)
                )
            });
        }
        self.algebra.variable()
    }
}

/// Whether a header of this `length`, with a colon later on its line, is the start of a row's name.
fn is_label(section: Section, scanner: &Scanner, length: usize) -> bool {
    match section {
        Section::Objective { .. } => true,
        Section::Refused(_) => false,
        _ => !scanner.rest()[..length].ends_with(':'),
    }
}

/// Whether one limit is all that is left of the line.
fn ends_with_limit(scanner: &mut Scanner) -> bool {
    let start = scanner.at;
    let found = scanner.limit().is_some() && scanner.rest().is_empty();
    scanner.at = start;
    found
}

fn right_side(scanner: &mut Scanner) -> Result<f64, Fault> {
    scanner.go_on()?;
    scanner.limit().ok_or_else(|| scanner.expected("one number on the right"))
}
