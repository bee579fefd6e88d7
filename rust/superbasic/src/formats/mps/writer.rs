//! Writing MPS and QPS.
//!
//! Fields sit in the fixed columns and push on to the right when they are too wide. So the text is
//! always good free MPS, unless a name holds a blank, and is good fixed MPS whenever it can be.

use std::collections::HashSet;
use std::ops::Range;

use super::fields::{NAME_WIDTH, NUMBER_WIDTH};
use crate::formats::explicit::explicit;
use crate::formats::limits::INFINITE;
use crate::formats::text::quoted;
use crate::linalg::SparseMatrix;
use crate::model::{Error, Names, QuadraticProgram, is_unprintable};

/// Digits after the point that tell any two doubles apart.
const FULL_PRECISION: usize = 16;

/// The text of a problem. Blanks in names become underscores if the fixed layout cannot hold it.
pub(crate) fn render(problem: &QuadraticProgram) -> Result<String, Error> {
    problem.validate()?;
    let problem = &*problem.uncrossed();
    let hessian = problem.hessian.as_ref().map(explicit).transpose()?;
    let labels = Labels::new(problem, " ")?;
    let page = Page::write(problem, hessian.as_deref(), &labels);
    if page.fixed || !labels.all().any(|name| name.contains(' ')) {
        return Ok(page.text);
    }
    Ok(Page::write(problem, hessian.as_deref(), &Labels::new(problem, "_")?).text)
}

fn clean(name: &str, blank: &str) -> String {
    name.trim().replace(|c: char| c.is_whitespace() || is_unprintable(c), blank).trim().into()
}

/// A name for each of n variables and m rows, with `blank` in place of white space.
pub(crate) fn distinct_labels(
    names: &Names,
    (n, m): (usize, usize),
    blank: &str,
) -> Result<(Vec<String>, Vec<String>), Error> {
    let list = |numbers: Range<usize>, argument: &str| {
        let labels: Vec<String> = numbers.map(|k| clean(&names.label(k, n), blank)).collect();
        let mut seen = HashSet::from([""]);
        match labels.iter().position(|label| !seen.insert(label)) {
            None => Ok(labels),
            Some(k) => Err(Error::Input(format!(
                "{argument}[{k}] is {}, but MPS needs names that are distinct and not empty",
                quoted(&labels[k])
            ))),
        }
    };
    Ok((list(0..n, "names")?, list(n..n + m, "row_names")?))
}

/// The names as they are written: one for everything, and no two alike.
struct Labels {
    objective: String,
    rows: Vec<String>,
    columns: Vec<String>,
}

impl Labels {
    fn new(problem: &QuadraticProgram, blank: &str) -> Result<Self, Error> {
        let names = &problem.names;
        let (columns, rows) = distinct_labels(names, (problem.variables(), problem.rows()), blank)?;
        let objective = Some(clean(&names.objective, blank)).filter(|name| !name.is_empty());
        Ok(Self { objective: unused(objective.as_deref().unwrap_or("OBJ"), &rows), rows, columns })
    }

    fn all(&self) -> impl Iterator<Item = &String> + Clone {
        self.rows.iter().chain(&self.columns).chain([&self.objective])
    }
}

/// `name`, with a number after it if it is taken.
fn unused<'a>(name: &str, taken: impl IntoIterator<Item = &'a String>) -> String {
    let taken: HashSet<_> = taken.into_iter().filter(|other| other.starts_with(name)).collect();
    let (mut candidate, mut count) = (name.to_string(), 0);
    while taken.contains(&candidate) {
        count += 1;
        candidate = format!("{name}{count}");
    }
    candidate
}

struct Page {
    text: String,
    /// Whether every field so far has fitted the fixed layout.
    fixed: bool,
    /// A header that is written only if a line follows it.
    pending: &'static str,
}

impl Page {
    fn write(problem: &QuadraticProgram, hessian: Option<&SparseMatrix>, labels: &Labels) -> Self {
        let name = problem.names.problem.replace(is_unprintable, " ");
        let mut text = format!("NAME          {name}").trim_end().to_string() + "\n";
        if problem.maximize {
            text.push_str("OBJSENSE\n    MAX\n");
        }
        let mut page = Self { text, fixed: true, pending: "ROWS\n" };
        let limits: Vec<_> = problem.bounds.stacked(INFINITE).collect();
        let (column_limits, row_limits) = limits.split_at(problem.variables());
        let rows: Vec<_> = row_limits.iter().map(|&(low, high)| RowForm::new(low, high)).collect();

        page.line("N", &labels.objective, "", None);
        for (row, name) in rows.iter().zip(&labels.rows) {
            page.line(row.kind, name, "", None);
        }
        page.columns(problem, labels);
        page.sides(&rows, problem.constant, labels);
        page.bounds(column_limits, labels);
        page.pending = "QUADOBJ\n";
        for (i, j, value) in hessian.iter().flat_map(|h| h.entries()) {
            if i >= j && value != 0.0 {
                page.line("", &labels.columns[j], &labels.columns[i], Some(value));
            }
        }
        page.text.push_str("ENDATA\n");
        page
    }

    fn columns(&mut self, problem: &QuadraticProgram, labels: &Labels) {
        self.pending = "COLUMNS\n";
        let matrix = problem.matrix.to_sparse();
        for (j, (name, &cost)) in labels.columns.iter().zip(&problem.cost).enumerate() {
            if cost != 0.0 || matrix.column(j).len() == 0 {
                self.line("", name, &labels.objective, Some(cost));
            }
            for (i, value) in matrix.column(j) {
                self.line("", name, &labels.rows[i], Some(value));
            }
        }
    }

    fn sides(&mut self, rows: &[RowForm], constant: f64, labels: &Labels) {
        // Some readers need this header even when nothing follows it, and take a set that is
        // named like a row for that row.
        self.text.push_str("RHS\n");
        let set = unused("RHS", labels.all());
        if constant != 0.0 {
            self.line("", &set, &labels.objective, Some(-constant));
        }
        for (row, name) in rows.iter().zip(&labels.rows).filter(|(row, _)| row.rhs != 0.0) {
            self.line("", &set, name, Some(row.rhs));
        }
        self.pending = "RANGES\n";
        let set = unused("RNG", labels.all());
        for (row, name) in rows.iter().zip(&labels.rows).filter(|(row, _)| row.range.is_some()) {
            self.line("", &set, name, row.range);
        }
    }

    fn bounds(&mut self, limits: &[(f64, f64)], labels: &Labels) {
        self.pending = "BOUNDS\n";
        let set = unused("BND", labels.all());
        for (&(lower, upper), name) in limits.iter().zip(&labels.columns) {
            match (lower.is_finite(), upper.is_finite()) {
                (false, false) => self.line("FR", &set, name, None),
                (false, true) => self.line("MI", &set, name, None),
                _ if lower == upper => self.line("FX", &set, name, Some(lower)),
                _ if lower != 0.0 => self.line("LO", &set, name, Some(lower)),
                _ => {}
            }
            if upper.is_finite() && lower != upper {
                self.line("UP", &set, name, Some(upper));
            }
        }
    }

    fn line(&mut self, kind: &str, first: &str, second: &str, value: Option<f64>) {
        let value = value.map(shortest).unwrap_or_default();
        self.fixed &= first.len().max(second.len()) <= NAME_WIDTH && value.len() <= NUMBER_WIDTH;
        let line = format!(" {kind:2} {first:NAME_WIDTH$}  {second:NAME_WIDTH$}  {value}");
        self.text.extend([std::mem::take(&mut self.pending), line.trim_end(), "\n"]);
    }
}

/// A short text that reads back as exactly this value.
fn shortest(value: f64) -> String {
    let plain = value.to_string();
    if plain.len() <= NUMBER_WIDTH {
        return plain;
    }
    let plain = if value.abs() < 1.0 { plain.replacen("0.", ".", 1) } else { plain };
    std::cmp::min_by_key(plain, format!("{value:e}"), String::len)
}

/// The limits of a row, as MPS states them.
struct RowForm {
    kind: &'static str,
    rhs: f64,
    range: Option<f64>,
}

impl RowForm {
    fn new(lower: f64, upper: f64) -> Self {
        let (kind, rhs) = match (lower.is_finite(), upper.is_finite()) {
            (false, false) => ("N", 0.0),
            (false, true) => ("L", upper),
            (true, false) => ("G", lower),
            _ if lower == upper => ("E", lower),
            _ => return Self::ranged(lower, upper),
        };
        Self { kind, rhs, range: None }
    }

    /// A reader finds one limit by a rounded sum, so look for the shortest range that gives it
    /// exactly. If there is none, the limit of larger size is off by a rounding error.
    fn ranged(lower: f64, upper: f64) -> Self {
        let from_lower = |range| Self { kind: "G", rhs: lower, range: Some(range) };
        let from_upper = |range| Self { kind: "L", rhs: upper, range: Some(range) };
        let width = upper - lower;
        let rounded = (0..=FULL_PRECISION).flat_map(|digits| format!("{width:.digits$e}").parse());
        let exact = rounded.chain([width.next_down(), width.next_up()]).find_map(|range: f64| {
            let (up, down) = (lower + range == upper, upper - range == lower);
            let lower_is_shorter = || shortest(lower).len() <= shortest(upper).len();
            match (up, down) {
                (true, _) if !down || lower_is_shorter() => Some(from_lower(range)),
                (_, true) => Some(from_upper(range)),
                _ => None,
            }
        });
        exact.unwrap_or(if lower.abs() < upper.abs() {
            from_lower(width)
        } else {
            from_upper(width)
        })
    }
}
