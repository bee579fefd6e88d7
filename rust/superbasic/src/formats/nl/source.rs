//! The items of a .nl file, which are the same in its text and binary forms.

use std::fmt::Display;

use crate::formats::text::{number, quoted};
use crate::model::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

/// A record is a line of text, or the same items packed. Each starts with `record` or `key`.
pub(super) struct Source<'a> {
    pub encoding: Encoding,
    length: usize,
    /// What follows the current line, or the last packed item.
    rest: &'a [u8],
    /// What is left of the current line.
    line: &'a [u8],
    line_number: usize,
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let length = bytes.len();
        Self { encoding: Encoding::Text, length, rest: bytes, line: &[], line_number: 0 }
    }

    #[cold]
    pub fn error(&self, cause: impl Display) -> Error {
        Error::Format(match self.encoding {
            Encoding::Text => format!("line {}: {cause}", self.line_number.max(1)),
            _ => format!("byte {}: {cause}", self.length - self.rest.len()),
        })
    }

    fn cut_short(&self) -> Error {
        self.error("the file ends too soon; it may be cut short")
    }

    /// Moves to the next record, and returns whether there is one. Blank lines do not count.
    pub fn advance(&mut self) -> bool {
        if self.encoding != Encoding::Text {
            return !self.rest.is_empty();
        }
        while !self.rest.is_empty() {
            let end = self.rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (line, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
            self.rest = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or_default();
            (self.line, self.line_number) = (line, self.line_number + 1);
            if self.has_word() {
                return true;
            }
        }
        false
    }

    pub fn record(&mut self) -> Result<(), Error> {
        if self.advance() { Ok(()) } else { Err(self.cut_short()) }
    }

    /// Starts a record, and reads the character that tells its kind.
    pub fn key(&mut self) -> Result<u8, Error> {
        self.record()?;
        self.character()
    }

    pub fn character(&mut self) -> Result<u8, Error> {
        let bytes = if self.encoding == Encoding::Text { &mut self.line } else { &mut self.rest };
        bytes.split_off_first().copied().ok_or_else(|| self.cut_short())
    }

    /// Whether the line holds more than blanks and a comment.
    pub fn has_word(&mut self) -> bool {
        self.line = self.line.trim_ascii_start();
        self.line.first().is_some_and(|&byte| byte != b'#')
    }

    fn word<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, Error> {
        if !self.has_word() {
            return Err(self.error(format_args!("{what} is missing")));
        }
        let end = self.line.iter().position(|&byte| byte.is_ascii_whitespace() || byte == b'#');
        let (word, rest) = self.line.split_at(end.unwrap_or(self.line.len()));
        self.line = rest;
        str::from_utf8(word).ok().and_then(parse).ok_or_else(|| {
            let word = quoted(&String::from_utf8_lossy(word));
            self.error(format_args!("expected {what}, but found {word}"))
        })
    }

    /// The next packed item, least significant byte first.
    fn packed<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (&(mut bytes), rest) = self.rest.split_first_chunk().ok_or_else(|| self.cut_short())?;
        self.rest = rest;
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn integer(&mut self) -> Result<i64, Error> {
        match self.encoding {
            Encoding::Text => self.word("an integer", |word| word.parse().ok()),
            _ => Ok(i32::from_le_bytes(self.packed()?).into()),
        }
    }

    pub fn short(&mut self) -> Result<i64, Error> {
        match self.encoding {
            Encoding::Text => self.integer(),
            _ => Ok(i16::from_le_bytes(self.packed()?).into()),
        }
    }

    /// A number, which may be infinite.
    pub fn real(&mut self) -> Result<f64, Error> {
        if self.encoding == Encoding::Text {
            return self.word("a number", number);
        }
        let value = f64::from_le_bytes(self.packed()?);
        if value.is_nan() { Err(self.error("expected a number, but found NaN")) } else { Ok(value) }
    }

    pub fn finite(&mut self) -> Result<f64, Error> {
        match self.real()? {
            value if value.is_finite() => Ok(value),
            value => Err(self.error(format_args!("expected a finite number, but found {value}"))),
        }
    }

    /// The index of one of `count` things.
    pub fn index(&mut self, what: &str, count: usize) -> Result<usize, Error> {
        let index = self.integer()?;
        usize::try_from(index).ok().filter(|&index| index < count).ok_or_else(|| {
            self.error(format_args!("there is no {what} {index}; the header declares {count}"))
        })
    }

    /// A number of things that the file goes on to list, and so must have room for.
    pub fn count(&mut self, what: &str) -> Result<usize, Error> {
        let count = self.integer()?;
        usize::try_from(count).ok().filter(|&count| count <= self.length).ok_or_else(|| {
            self.error(format_args!("a file of {} bytes cannot hold {count} {what}", self.length))
        })
    }

    /// Passes over a name that ends its record.
    pub fn skip_name(&mut self) -> Result<(), Error> {
        if self.encoding != Encoding::Text {
            let length = self.count("letters of a name")?;
            self.rest = self.rest.get(length..).ok_or_else(|| self.cut_short())?;
        }
        Ok(())
    }
}
