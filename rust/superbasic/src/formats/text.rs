//! The words of a text file, and what is said about them.

use crate::model::{Error, printable};

/// Messages show no more of a word than this, since a damaged file may be one long word.
const QUOTED_LENGTH: usize = 60;

/// A number, whose exponent may be written `1.5E2`, `1.5D2` or `1.5+2`. Never NaN.
pub(crate) fn number(word: &str) -> Option<f64> {
    let fortran = || {
        let at = word.rfind(['d', 'D']).or(word.rfind(['+', '-']))?;
        let (mantissa, exponent) = word.split_at(at);
        format!("{mantissa}e{}", exponent.strip_prefix(['d', 'D']).unwrap_or(exponent)).parse().ok()
    };
    word.parse().ok().or_else(fortran).filter(|value: &f64| !value.is_nan())
}

/// What is wrong with a file, and where.
pub(super) struct Fault {
    pub line: usize,
    pub cause: String,
}

impl Fault {
    pub fn new(line: usize, cause: impl ToString) -> Self {
        Self { line, cause: cause.to_string() }
    }
}

impl From<Fault> for Error {
    fn from(Fault { line, cause }: Fault) -> Self {
        Self::Format(format!("line {line}: {cause}"))
    }
}

/// Whether a line says anything: it is no `*` comment, nor the padding that some systems add.
pub(super) fn is_statement(line: &str) -> bool {
    let mut shown = line.chars().filter(|c| !c.is_whitespace() && !c.is_control());
    shown.next().is_some_and(|first| first != '*')
}

/// A word from a file, made fit for a message.
pub(crate) fn quoted(word: &str) -> String {
    let end = word.char_indices().nth(QUOTED_LENGTH).map_or(word.len(), |found| found.0);
    format!("'{}{}'", printable(&word[..end]), if end < word.len() { "..." } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_take_fortran_exponents() {
        for word in ["150", "+150.", "1.5e2", "1.5D2", "1.5d+02", "1.5+2", "1500-1", ".15E3"] {
            assert_eq!(number(word), Some(150.0), "{word}");
        }
        for word in ["", "-", "nan", "1.5x", "d2", "1dd2", "1,5", "1e2+3", "--1"] {
            assert_eq!(number(word), None, "{word}");
        }
    }
}
