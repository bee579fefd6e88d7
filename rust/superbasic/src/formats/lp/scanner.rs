//! The text of an LP file, a piece at a time.
//!
//! What a word is depends on its place: `bounds` may be a variable, and `4u` a name. So there are
//! no tokens, and the reader asks for what it expects. Each method looks at the current line
//! alone, and passes over the blanks after what it takes. Only `more` moves to another line.

use std::ops::Range;

use super::keywords::{self, Section};
use super::notes::Note;
use crate::formats::content::Lines;
use crate::formats::memory::{BYTES_PER_LETTER, BYTES_PER_NAME, Memory};
use crate::formats::text::{Fault, quoted};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

impl Relation {
    /// The relation with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Equal => Self::Equal,
        }
    }
}

const RELATIONS: [(&str, Relation); 8] = [
    ("<=", Relation::AtMost),
    ("=<", Relation::AtMost),
    ("<", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("=>", Relation::AtLeast),
    (">", Relation::AtLeast),
    ("==", Relation::Equal),
    ("=", Relation::Equal),
];

pub(super) fn is_in_name(c: char) -> bool {
    let is_operator = matches!(c, '+' | '-' | '*' | '^' | '<' | '>' | '=' | ':' | '[' | ']' | '\\');
    !(is_operator || c == ' ' || c.is_control())
}

/// The line with ASCII for the signs and blanks of text that was pasted from a document.
fn plain(line: &str) -> String {
    let mut text = String::with_capacity(line.len());
    for c in line.chars() {
        match c {
            '\u{2010}'..='\u{2015}' | '−' => text.push('-'),
            '×' | '·' | '⋅' | '∗' => text.push('*'),
            '≤' | '⩽' => text.push_str("<="),
            '≥' | '⩾' => text.push_str(">="),
            '²' => text.push_str("^2"),
            '³' => text.push_str("^3"),
            '∞' => text.push_str("inf"),
            '\u{200b}' | '\u{feff}' => {}
            _ => text.push(if c.is_whitespace() { ' ' } else { c }),
        }
    }
    text
}

/// The length of the unsigned number at the start of `text`, or 0.
fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits =
        |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let whole = digits(0);
    let end = if bytes.get(whole) == Some(&b'.') { digits(whole + 1) } else { whole };
    match bytes[end..] {
        _ if whole == 0 && end <= 1 => 0,
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        _ => end,
    }
}

/// The length of the name at the start of `text`. Brackets count if they hold an index: `x[1,2]`.
fn name_length(text: &str) -> usize {
    let mut end = 0;
    loop {
        end += text[end..].find(|c| !is_in_name(c)).unwrap_or(text.len() - end);
        let index = text[end..].strip_prefix('[').filter(|_| end > 0);
        match index.and_then(|index| Some((index, index.find([']', '[', '^', '*'])?))) {
            Some((index, length)) if index[length..].starts_with(']') => end += length + 2,
            _ => return end,
        }
    }
}

pub(super) struct Scanner<'a> {
    lines: Lines<'a>,
    memory: &'a Memory,
    /// How much of the current line has been taken. Setting it back undoes a look ahead.
    pub at: usize,
    pub notes: Vec<Note>,
}

impl<'a> Scanner<'a> {
    pub fn new(lines: Lines<'a>, memory: &'a Memory) -> Self {
        Self { lines, memory, at: 0, notes: Vec::new() }
    }

    pub fn line(&self) -> usize {
        self.lines.number
    }

    pub fn fault(&self, cause: impl ToString) -> Fault {
        self.lines.fault(cause)
    }

    /// The fault of finding something else in place of what is `wanted`.
    pub fn expected(&self, wanted: &str) -> Fault {
        match self.rest() {
            "" => self.fault(format!("expected {wanted}, but the line ends")),
            rest => self.fault(format!("expected {wanted} at {}", quoted(rest))),
        }
    }

    /// What is left of the current line.
    pub fn rest(&self) -> &str {
        &self.lines.line[self.at..]
    }

    /// Whether nothing of the current line has been taken.
    pub fn starts_line(&self) -> bool {
        self.text(0..self.at).trim_ascii_start().is_empty()
    }

    pub fn text(&self, span: Range<usize>) -> &str {
        &self.lines.line[span]
    }

    /// Moves to the next line if this one is used up, and returns whether any text is left.
    pub fn more(&mut self) -> Result<bool, Fault> {
        while self.rest().is_empty() {
            self.at = 0;
            if !self.lines.advance()? {
                return Ok(false);
            }
            if let Some(start) = self.lines.line.find('\\') {
                if let Some(note) = Note::parse(&self.lines.line[start + 1..]) {
                    let bytes = BYTES_PER_NAME + BYTES_PER_LETTER * note.text.len();
                    self.memory.claim(1, bytes).map_err(|cause| self.fault(cause))?;
                    self.notes.push(note);
                }
                self.lines.line.truncate(start);
            }
            if !self.lines.line.is_ascii() {
                self.lines.line = plain(&self.lines.line);
            }
            self.skip(0);
        }
        Ok(true)
    }

    /// The same, where the file may not end yet.
    pub fn go_on(&mut self) -> Result<(), Fault> {
        match self.more()? {
            true => Ok(()),
            false => Err(self.fault("there is no End line; the file may be cut short")),
        }
    }

    /// Takes so many bytes, and returns where they lie.
    pub fn skip(&mut self, length: usize) -> Range<usize> {
        let span = self.at..self.at + length;
        self.at = self.lines.line.len() - self.rest()[length..].trim_ascii_start().len();
        span
    }

    /// Takes this symbol, if it comes next.
    pub fn take(&mut self, symbol: &str) -> bool {
        self.rest().starts_with(symbol) && !self.skip(symbol.len()).is_empty()
    }

    /// Takes this whole word, in any case, if it comes next.
    pub fn take_word(&mut self, word: &str) -> bool {
        keywords::after(self.rest(), word).is_some() && !self.skip(word.len()).is_empty()
    }

    /// Takes a run of signs, and returns their product.
    pub fn sign(&mut self) -> Option<f64> {
        let mut product = None;
        loop {
            let sign = match self.rest().as_bytes().first() {
                Some(b'+') => 1.0,
                Some(b'-') => -1.0,
                _ => return product,
            };
            self.skip(1);
            product = Some(sign * product.unwrap_or(1.0));
        }
    }

    pub fn relation(&mut self) -> Option<Relation> {
        RELATIONS.iter().find(|found| self.take(found.0)).map(|found| found.1)
    }

    pub fn at_number(&self) -> bool {
        number_length(self.rest()) > 0
    }

    /// Takes a number without a sign.
    pub fn number(&mut self) -> Option<f64> {
        let length = number_length(self.rest());
        let value = self.rest()[..length].parse().ok()?;
        self.skip(length);
        Some(value)
    }

    /// Takes a signed number that is no coefficient of a name joined to it, or an infinity.
    pub fn limit(&mut self) -> Option<f64> {
        let (start, sign) = (self.at, self.sign().unwrap_or(1.0));
        let size = match self.take_word("inf") || self.take_word("infinity") {
            true => Some(f64::INFINITY),
            false if self.rest()[number_length(self.rest())..].starts_with(is_in_name) => None,
            false => self.number(),
        };
        if size.is_none() {
            self.at = start;
        }
        size.map(|size| sign * size + 0.0)
    }

    /// Takes a limit and the relation after it, as in `0 <= x`.
    pub fn leading_limit(&mut self) -> Option<(f64, Relation)> {
        let start = self.at;
        let found = self.limit().and_then(|limit| Some((limit, self.relation()?)));
        if found.is_none() {
            self.at = start;
        }
        found
    }

    /// The word that comes next, which may be empty.
    pub fn word(&self) -> &str {
        &self.rest()[..name_length(self.rest())]
    }

    /// The length of the text before a colon, if that names a row. It may hold blanks.
    fn label_length(&self) -> Option<usize> {
        let rest = self.rest();
        let length = rest.find([':', '<', '>', '='])?;
        if length == 0 || !rest[length..].starts_with(':') {
            return None;
        }
        // In `min x st c: x >= 1`, the colon belongs to a row.
        let label = rest[..length].trim_ascii_end();
        let gaps = label.match_indices([' ', '\t']).map(|gap| gap.0 + 1);
        let opens_rows = |at| matches!(keywords::header(&label[at..]), Some((Section::Rows, _)));
        (!label.contains([' ', '\t']) || !gaps.chain([0]).any(opens_rows)).then_some(length)
    }

    pub fn at_label(&self) -> bool {
        self.label_length().is_some()
    }

    /// Takes the name of a row, with its colon.
    pub fn label(&mut self) -> Option<String> {
        let length = self.label_length()?;
        let label = self.rest()[..length].trim_ascii_end().into();
        self.skip(length + 1);
        Some(label)
    }

    /// The section whose header comes next, and the header's length. The same word before an
    /// operator is a variable, and before a colon and more text it names a row.
    pub fn header(&self) -> Option<(Section, usize)> {
        let (section, after) = keywords::header(self.rest())?;
        let after = after.trim_ascii_start();
        let length = self.rest().len() - after.len();
        let is_variable = after.starts_with(['+', '-', '*', '^', '<', '>', '='])
            || keywords::after(after, "free").is_some();
        match after.strip_prefix(':') {
            Some(text) if text.trim_ascii().is_empty() => Some((section, length + 1)),
            Some(_) => None,
            None => (!is_variable).then_some((section, length)),
        }
    }

    /// Takes the header of one of these sections, whatever follows it.
    pub fn open(&mut self, wanted: impl Fn(Section) -> bool) -> Option<Section> {
        let (section, after) = keywords::header(self.rest()).filter(|found| wanted(found.0))?;
        self.skip(self.rest().len() - after.len());
        self.take(":");
        Some(section)
    }
}
