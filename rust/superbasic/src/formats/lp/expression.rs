//! Sums of terms, and the variables that they name.

use std::collections::HashMap;
use std::rc::Rc;

use super::draft::Column;
use super::scanner::Scanner;
use crate::formats::doubts::Doubts;
use crate::formats::memory::{
    BYTES_PER_ENTRY, BYTES_PER_LETTER, BYTES_PER_NAME, BYTES_PER_QUADRATIC, Memory,
};
use crate::formats::text::{Fault, quoted};

const NO_QUADRATIC_ROWS: &str = "quadratic constraints are not supported";

#[derive(Default)]
pub(super) struct Sum {
    pub constant: f64,
    /// Columns with their coefficients, in order and each once.
    pub linear: Vec<(usize, f64)>,
    /// Two columns and the coefficient of their product. `None` if there may be no products.
    pub products: Option<Vec<(usize, usize, f64)>>,
    /// Whether the next row may follow at once, as it does after `3 <= x`.
    pub may_end_row: bool,
}

/// Reads sums, and keeps the columns that it meets.
pub(super) struct Algebra<'a> {
    pub scanner: Scanner<'a>,
    pub memory: &'a Memory,
    pub doubts: Doubts,
    pub columns: Vec<Column>,
    pub numbers: HashMap<Rc<str>, usize>,
}

impl Algebra<'_> {
    /// Reads terms for as long as signs join them. The first must be there.
    pub fn sum(&mut self, sum: &mut Sum) -> Result<(), Fault> {
        let mut sign = Some(self.scanner.sign().unwrap_or(1.0));
        while let Some(factor) = sign {
            self.term(factor, sum, true)?;
            self.scanner.go_on()?;
            sign = self.scanner.sign();
        }
        sum.linear.sort_by_key(|term| term.0);
        sum.linear.dedup_by(|later, first| {
            first.1 += if later.0 == first.0 { later.1 } else { 0.0 };
            later.0 == first.0
        });
        sum.linear.retain(|term| term.1 != 0.0);
        let what = match sum.linear.iter().find(|term| !term.1.is_finite()) {
            Some(&(j, _)) => format!("the sum of the terms in {}", quoted(&self.columns[j].name)),
            None if !sum.constant.is_finite() => "the constant".into(),
            None => return Ok(()),
        };
        Err(self.scanner.fault(format!("{what} is not finite")))
    }

    /// Reads what follows a sign: a constant, a variable, a product, or if `outermost` a bracket.
    fn term(&mut self, sign: f64, sum: &mut Sum, outermost: bool) -> Result<(), Fault> {
        self.scanner.go_on()?;
        let sign = sign * self.scanner.sign().unwrap_or(1.0);
        let (line, start) = (self.scanner.line(), self.scanner.at);
        let number = self.scanner.number();
        let coefficient = sign * number.unwrap_or(1.0);
        if !coefficient.is_finite() {
            let number = quoted(self.scanner.text(start..self.scanner.at).trim_ascii());
            return Err(self.scanner.fault(format!("the coefficient {number} is not finite")));
        }
        if number.is_some() && !self.scanner.take("*") {
            let text = self.scanner.text(start..self.scanner.at).trim_ascii();
            let is_doubtful = text.contains(['e', 'E']) && !text.contains(['+', '-']);
            self.scanner.go_on()?;
            if !self.has_factor(line, sum) {
                if !outermost {
                    return Err(self.scanner.expected("a variable"));
                }
                if is_doubtful {
                    let text = "a term such as 2e1 is read as a constant, not as 2 times e1";
                    self.doubts.say(line, text);
                }
                sum.constant += coefficient;
                return Ok(());
            }
        }
        self.scanner.go_on()?;
        if outermost && self.scanner.take("[") {
            return self.bracket(coefficient, sum);
        }
        let first = self.variable()?;
        match (self.second_factor(first, outermost)?, &mut sum.products) {
            (Some(_), None) => return Err(self.scanner.fault(NO_QUADRATIC_ROWS)),
            (Some(second), Some(products)) => products.push((first, second, coefficient)),
            (None, _) if outermost => sum.linear.push((first, coefficient)),
            (None, _) => return Err(self.scanner.expected("^ 2 or * and a variable, inside [ ],")),
        }
        let bytes = if sum.products.is_some() { BYTES_PER_QUADRATIC } else { BYTES_PER_ENTRY };
        self.memory.claim(1, bytes).map_err(|cause| self.scanner.fault(cause))
    }

    /// Whether the number just read on this `line` multiplies what comes next.
    fn has_factor(&self, line: usize, sum: &Sum) -> bool {
        let scanner = &self.scanner;
        let is_factor = !scanner.word().is_empty() || scanner.rest().starts_with('[');
        let starts_row = || scanner.at_label() || (sum.may_end_row && scanner.at_number());
        let starts_anew = || starts_row() || scanner.header().is_some();
        is_factor && (scanner.line() == line || !starts_anew())
    }

    /// The variable that multiplies `first`, if one does.
    fn second_factor(&mut self, first: usize, outermost: bool) -> Result<Option<usize>, Fault> {
        self.scanner.go_on()?;
        if self.scanner.take("^") || self.scanner.take("**") {
            self.scanner.go_on()?;
            return match self.scanner.number() {
                Some(2.0) => Ok(Some(first)),
                _ => Err(self.scanner.fault("the only power that a variable may have is 2")),
            };
        }
        if !self.scanner.take("*") {
            return Ok(None);
        }
        self.scanner.go_on()?;
        if outermost && self.scanner.at_number() {
            return Err(self.scanner.fault("a coefficient must come before its variable"));
        }
        self.variable().map(Some)
    }

    /// Reads the products after `[`, and the divisor after `]`.
    fn bracket(&mut self, factor: f64, sum: &mut Sum) -> Result<(), Fault> {
        let Some(start) = sum.products.as_ref().map(Vec::len) else {
            return Err(self.scanner.fault(NO_QUADRATIC_ROWS));
        };
        let mut unsigned = Some(1.0);
        while self.scanner.go_on().map(|()| !self.scanner.take("]"))? {
            let sign = self.scanner.sign().or(unsigned);
            self.term(sign.ok_or_else(|| self.scanner.expected("+, - or ]"))?, sum, false)?;
            unsigned = None;
        }
        let line = self.scanner.line();
        self.scanner.go_on()?;
        let divisor = if self.scanner.take("/") {
            self.scanner.go_on()?;
            let divisor = self.scanner.number().filter(|&d| d > 0.0 && d.is_finite());
            divisor.ok_or_else(|| self.scanner.fault("expected a positive number after ] /"))?
        } else {
            let text =
                "no / 2 follows the bracket, so its terms count in full; some readers halve them";
            self.doubts.say(line, text);
            1.0
        };
        let products = sum.products.iter_mut().flat_map(|products| &mut products[start..]);
        products.for_each(|product| product.2 *= factor / divisor);
        Ok(())
    }

    /// Takes the name of a variable, and returns its column, which may be new.
    pub fn variable(&mut self) -> Result<usize, Fault> {
        let name = self.scanner.word();
        let (length, known) = (name.len(), self.numbers.get(name).copied());
        let column = known.map_or_else(|| self.declare(), Ok)?;
        self.scanner.skip(length);
        Ok(column)
    }

    /// Adds the next word as a column. Names may hold many signs, so a word that is more likely a
    /// piece of other algebra is refused or doubted.
    fn declare(&mut self) -> Result<usize, Fault> {
        let name = self.scanner.word();
        let refusal = match name.as_bytes() {
            [] | [b'/', ..] => return Err(self.scanner.expected("a variable")),
            [b',', ..] | [.., b','] => Some("a comma parts neither digits nor variables"),
            [.., b';'] => Some("statements do not end with a semicolon, as lp_solve's do"),
            [b'(', ..] if !name.contains(')') => Some("parentheses must be multiplied out"),
            _ if ["inf", "infinity", "nan"].iter().any(|word| name.eq_ignore_ascii_case(word)) => {
                Some("coefficients must be finite numbers")
            }
            _ => None,
        };
        if let Some(reason) = refusal {
            return Err(self.scanner.fault(format!("{} is not a name: {reason}", quoted(name))));
        }
        let is_quotient = name.split_once('/').is_some_and(|parts| parts.1.parse::<f64>().is_ok());
        if self.scanner.at_number() || is_quotient {
            let text = || format!("{} is read as the name of a variable", quoted(name));
            self.doubts.note("odd name", self.scanner.line(), text);
        }
        let bytes = BYTES_PER_NAME + BYTES_PER_LETTER * name.len();
        self.memory.claim(1, bytes).map_err(|cause| self.scanner.fault(cause))?;
        let name = Rc::<str>::from(name);
        self.numbers.insert(name.clone(), self.columns.len());
        self.columns.push(Column { name, lower: None, upper: None, binary: None });
        Ok(self.columns.len() - 1)
    }
}
