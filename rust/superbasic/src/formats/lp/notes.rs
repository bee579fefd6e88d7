//! Comments that say what the format cannot. The problem means the same without them.

use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subject {
    /// The problem's name, as CPLEX notes it.
    Problem,
    /// The real name of the objective, a column or a row, after the one that stands for it.
    Objective,
    Column,
    Row,
    /// Two rows in succession that are the lower and the upper side of one.
    Range,
}

const OPENINGS: [(Subject, &str); 5] = [
    (Subject::Problem, "Problem name:"),
    (Subject::Objective, "@objective"),
    (Subject::Column, "@column"),
    (Subject::Row, "@row"),
    (Subject::Range, "@range"),
];

pub(super) struct Note {
    pub subject: Subject,
    pub text: String,
}

impl Note {
    /// The note in a comment, if it is one.
    pub fn parse(comment: &str) -> Option<Self> {
        OPENINGS.iter().find_map(|&(subject, opening)| {
            let text = super::keywords::after(comment.trim_ascii_start(), opening)?;
            Some(Self { subject, text: text.trim_ascii().into() })
        })
    }

    /// The first word of the text, and the rest.
    pub fn parts(&self) -> Option<(&str, &str)> {
        let (first, rest) = self.text.split_once([' ', '\t'])?;
        Some((first, rest.trim_ascii_start()))
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "\\{} {}", OPENINGS[self.subject as usize].1, self.text)
    }
}
