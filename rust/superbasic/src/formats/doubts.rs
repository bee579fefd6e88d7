//! Warnings about a file: one for each kind of doubt, with the first line that raised it.

use super::content::Lines;
use super::text::{Fault, is_statement, quoted};

struct Doubt {
    kind: String,
    line: usize,
    text: String,
    /// How often it came up again.
    repeats: usize,
}

pub(super) struct Doubts {
    unit: &'static str,
    found: Vec<Doubt>,
}

impl Default for Doubts {
    fn default() -> Self {
        Self::counting("line")
    }
}

impl Doubts {
    /// For a file whose places are counted in this `unit`: a binary one has no lines.
    pub fn counting(unit: &'static str) -> Self {
        Self { unit, found: Vec::new() }
    }

    /// Notes a doubt. Only the first of its `kind` needs a text.
    pub fn note(&mut self, kind: &str, line: usize, text: impl FnOnce() -> String) {
        match self.found.iter_mut().find(|doubt| doubt.kind == kind) {
            Some(doubt) => doubt.repeats += 1,
            None => self.found.push(Doubt { kind: kind.into(), line, text: text(), repeats: 0 }),
        }
    }

    /// Notes a doubt whose text is always the same.
    pub fn say(&mut self, line: usize, text: &str) {
        self.note(text, line, || text.into());
    }

    /// Warns if anything is said after the line that ends a file.
    pub fn after_end(&mut self, lines: &mut Lines, end: &str) -> Result<(), Fault> {
        if let Some(line) = lines.find(is_statement)? {
            let first = quoted(lines.line.trim());
            self.say(line, &format!("what follows {end} is not read, from {first} on"));
        }
        Ok(())
    }

    /// The warnings, in the order of their lines.
    pub fn warnings(mut self) -> Vec<String> {
        self.found.sort_by_key(|doubt| doubt.line);
        let unit = self.unit;
        let warning = |Doubt { line, text, repeats, .. }| match repeats {
            0 => format!("{unit} {line}: {text}"),
            _ => format!("{unit} {line}: {text} (and {repeats} more like it)"),
        };
        self.found.into_iter().map(warning).collect()
    }
}
