//! Writing the LP format, in the forms that other readers share.
//!
//! Those have no row with two limits, and few names. So such a row becomes two, other names get
//! stand-ins, and notes let our own reader undo both.

use std::collections::HashMap;
use std::fmt::Write;

use super::keywords::is_reserved;
use super::notes::{Note, Subject};
use crate::formats::explicit::explicit;
use crate::formats::limits::INFINITE;
use crate::model::{Error, QuadraticProgram, is_unprintable};

/// A line takes no further term once it is this long. Readers limit lines and names to 255.
const LINE_WIDTH: usize = 80;
const LONGEST_NAME: usize = 60;

/// Stands for no limit on a row, which not every reader lets be `inf`.
const NO_LIMIT: f64 = 1e30;

/// The text of a problem.
pub(crate) fn render(problem: &QuadraticProgram) -> Result<String, Error> {
    problem.validate()?;
    let problem = &*problem.uncrossed();
    let (n, names) = (problem.variables(), &problem.names);
    let limits: Vec<_> = problem.bounds.stacked(INFINITE).collect();
    let mut page = Page::default();
    page.note(Subject::Problem, &names.problem);
    let real: Vec<_> = (0..limits.len()).map(|k| names.label(k, n)).collect();
    let columns = Register::default().enter(&real[..n], Subject::Column, &mut page);
    let mut register = Register::default();
    let rows = register.enter(&real[n..], Subject::Row, &mut page);
    let objective = Some(names.objective.as_str()).filter(|name| !name.is_empty()).unwrap_or("obj");
    let objective = register.enter(&[objective.into()], Subject::Objective, &mut page).remove(0);

    page.objective(problem, &objective, &columns)?;
    page.text.push_str("Subject To\n");
    let by_rows = problem.matrix.to_sparse().transpose();
    for (i, (name, &(lower, upper))) in rows.iter().zip(&limits[n..]).enumerate() {
        let terms = || by_rows.column(i).map(|(j, value)| (value, columns[j].as_str()));
        let (relation, limit) = match (lower.is_finite(), upper.is_finite()) {
            (false, false) => (">=", -NO_LIMIT),
            (false, true) => ("<=", upper),
            _ if lower == upper => ("=", lower),
            _ => (">=", lower),
        };
        page.row(name, terms(), &columns[0], (relation, limit));
        if lower.is_finite() && upper.is_finite() && lower < upper {
            let second = register.unused(format!("{name}_upper"));
            page.note(Subject::Range, &format!("{name} {second}"));
            page.row(&second, terms(), &columns[0], ("<=", upper));
        }
    }
    page.bounds(&limits[..n], &columns);
    page.text.push_str("End\n");
    Ok(page.text)
}

/// The names in use, each with the last number that was put after it.
#[derive(Default)]
struct Register(HashMap<String, usize>);

impl Register {
    /// The names to write. Those that are fit stay, and each of the others gets a note.
    fn enter(&mut self, real: &[String], subject: Subject, page: &mut Page) -> Vec<String> {
        let mut names: Vec<_> = real.iter().map(|name| fit(name)).collect();
        let stays = |(name, real): (&String, &String)| {
            name == real && self.0.insert(name.clone(), 0).is_none()
        };
        let stay: Vec<_> = names.iter().zip(real).map(stays).collect();
        for k in (0..names.len()).filter(|&k| !stay[k]) {
            names[k] = self.unused(std::mem::take(&mut names[k]));
            page.note(subject, &format!("{} {}", names[k], real[k]));
        }
        names
    }

    /// Takes `name`, with a number after it if it is in use.
    fn unused(&mut self, name: String) -> String {
        let mut candidate = name.clone();
        while self.0.contains_key(&candidate) {
            let count = self.0.entry(name.clone()).or_default();
            *count += 1;
            candidate = format!("{name}_{count}");
        }
        self.0.insert(candidate.clone(), 0);
        candidate
    }
}

/// The nearest name that every reader takes.
fn fit(name: &str) -> String {
    let letter = |c: char| match c {
        '[' => '(',
        ']' => ')',
        _ if c.is_ascii_alphanumeric() || "(),.#$%&@!?{}~".contains(c) => c,
        _ => '_',
    };
    let mut name: String = name.chars().take(LONGEST_NAME).map(letter).collect();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') || is_reserved(&name) {
        name.insert(0, '_');
    }
    if name.ends_with(',') {
        name.push('_');
    }
    name
}

/// A short text that reads back as exactly this value. An exponent has its sign.
fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
        return (value + 0.0).to_string();
    }
    let text = format!("{value:e}");
    if value.abs() < 1.0 { text } else { text.replace('e', "e+") }
}

#[derive(Default)]
struct Page {
    text: String,
    /// Where the current line starts.
    line: usize,
}

impl Page {
    fn note(&mut self, subject: Subject, text: &str) {
        if !text.is_empty() {
            let _ =
                write!(self.text, "{}", Note { subject, text: text.replace(is_unprintable, " ") });
        }
    }

    fn label(&mut self, name: &str) {
        self.line = self.text.len();
        self.text.extend([" ", name, ":"]);
    }

    /// Adds a signed coefficient, and then what it multiplies.
    fn term(&mut self, value: f64, factors: &[&str]) {
        if self.text.len() - self.line > LINE_WIDTH {
            self.text.push_str("\n  ");
            self.line = self.text.len();
        }
        self.text.extend([if value < 0.0 { " - " } else { " + " }, &number(value.abs())]);
        self.text.extend(factors.iter().flat_map(|factor| [" ", factor]));
    }

    fn objective(
        &mut self,
        problem: &QuadraticProgram,
        name: &str,
        columns: &[String],
    ) -> Result<(), Error> {
        self.text.push_str(if problem.maximize { "Maximize\n" } else { "Minimize\n" });
        self.label(name);
        // Readers order the columns as they meet them, so every one is named here.
        for (&cost, column) in problem.cost.iter().zip(columns) {
            self.term(cost, &[column]);
        }
        let hessian = problem.hessian.as_ref().map(explicit).transpose()?;
        let entries = hessian.iter().flat_map(|h| h.entries());
        let mut entries = entries.filter(|&(i, j, value)| i >= j && value != 0.0).peekable();
        if entries.peek().is_some() {
            self.text.push_str(" + [");
            for (i, j, value) in entries {
                match i == j {
                    true => self.term(value, &[&columns[j], "^ 2"]),
                    false if (2.0 * value).is_finite() => {
                        self.term(2.0 * value, &[&columns[j], "*", &columns[i]]);
                    }
                    false => {
                        return Err(Error::Input(format!("H[{i}, {j}] is too large to write")));
                    }
                }
            }
            self.text.push_str(" ] / 2");
        }
        if problem.constant != 0.0 {
            self.term(problem.constant, &[]);
        }
        self.text.push('\n');
        Ok(())
    }

    /// Some readers need a term, so an empty row gets zero times the `filler`.
    fn row<'a>(
        &mut self,
        name: &str,
        terms: impl ExactSizeIterator<Item = (f64, &'a str)>,
        filler: &'a str,
        (relation, limit): (&str, f64),
    ) {
        self.label(name);
        let filler = (terms.len() == 0).then_some((0.0, filler));
        terms.chain(filler).for_each(|(value, column)| self.term(value, &[column]));
        self.text.extend([" ", relation, " ", &number(limit), "\n"]);
    }

    fn bounds(&mut self, limits: &[(f64, f64)], columns: &[String]) {
        self.text.push_str("Bounds\n");
        for (&(lower, upper), name) in limits.iter().zip(columns) {
            let line = match (lower.is_finite(), upper.is_finite()) {
                (false, false) => format!(" {name} free\n"),
                (false, true) => format!(" -inf <= {name} <= {}\n", number(upper)),
                (true, false) if lower == 0.0 => continue,
                (true, false) => format!(" {name} >= {}\n", number(lower)),
                _ if lower == upper => format!(" {name} = {}\n", number(lower)),
                _ => format!(" {} <= {name} <= {}\n", number(lower), number(upper)),
            };
            self.text.push_str(&line);
        }
    }
}
