//! The items of a .nl file, which are the same in its text and binary forms.

use std::fmt::Display;

use crate::formats::content::{Content, Lines, SIZE_LIMIT};
use crate::formats::memory::Memory;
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
    pub memory: &'a Memory,
    lines: Lines<'a>,
    /// How much of the current line has been read.
    at: usize,
}

impl<'a> Source<'a> {
    pub fn new(content: &'a Content, memory: &'a Memory) -> Result<Self, Error> {
        Ok(Self { encoding: Encoding::Text, memory, lines: content.lines()?, at: 0 })
    }

    /// The line or the byte that has been reached.
    pub fn place(&self) -> (&'static str, usize) {
        match self.encoding {
            Encoding::Text => ("line", self.lines.number.max(1)),
            _ => ("byte", self.lines.offset),
        }
    }

    #[cold]
    pub fn error(&self, cause: impl Display) -> Error {
        let (unit, place) = self.place();
        Error::Format(format!("{unit} {place}: {cause}"))
    }

    /// Claims room for `count` things of `bytes` each.
    pub fn claim(&self, count: usize, bytes: usize) -> Result<(), Error> {
        self.memory.claim(count, bytes).map_err(|cause| self.error(cause))
    }

    fn cut_short(&self) -> Error {
        self.error("the file ends too soon; it may be cut short")
    }

    /// Moves to the next record, and returns whether there is one. Blank lines do not count.
    pub fn advance(&mut self) -> Result<bool, Error> {
        if self.encoding != Encoding::Text {
            return Ok(!self.rest()?.is_empty());
        }
        while self.lines.advance()? {
            self.at = 0;
            if self.has_word() {
                return Ok(true);
            }
        }
        self.at = 0;
        Ok(false)
    }

    fn rest(&mut self) -> Result<&[u8], Error> {
        self.lines.rest().map_err(|error| Error::Format(error.to_string()))
    }

    /// What is left of the current line.
    fn line(&self) -> &[u8] {
        &self.lines.line.as_bytes()[self.at..]
    }

    /// Passes over at most `count` records, or bytes of a binary file, and returns how many.
    pub fn skip(&mut self, count: usize) -> Result<usize, Error> {
        let mut left = count;
        while left > 0 && self.advance()? {
            if self.encoding == Encoding::Text {
                left -= 1;
            } else {
                let step = self.rest()?.len().min(left);
                self.lines.consume(step);
                left -= step;
            }
        }
        Ok(count - left)
    }

    pub fn record(&mut self) -> Result<(), Error> {
        if self.advance()? { Ok(()) } else { Err(self.cut_short()) }
    }

    /// Starts a record, and reads the character that tells its kind.
    pub fn key(&mut self) -> Result<u8, Error> {
        self.record()?;
        self.character()
    }

    pub fn character(&mut self) -> Result<u8, Error> {
        if self.encoding != Encoding::Text {
            return self.packed().map(|[byte]| byte);
        }
        let first = self.line().first().copied().ok_or_else(|| self.cut_short())?;
        self.at += 1;
        Ok(first)
    }

    /// Whether the line holds more than blanks and a comment.
    pub fn has_word(&mut self) -> bool {
        self.at = self.lines.line.len() - self.line().trim_ascii_start().len();
        self.line().first().is_some_and(|&byte| byte != b'#')
    }

    fn word<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, Error> {
        if !self.has_word() {
            return Err(self.error(format_args!("{what} is missing")));
        }
        let (start, line) = (self.at, self.line());
        let length = line.iter().position(|&byte| byte.is_ascii_whitespace() || byte == b'#');
        self.at += length.unwrap_or(line.len());
        let word = &self.lines.line.as_bytes()[start..self.at];
        str::from_utf8(word).ok().and_then(parse).ok_or_else(|| {
            let word = quoted(&String::from_utf8_lossy(word));
            self.error(format_args!("expected {what}, but found {word}"))
        })
    }

    /// The next packed item, least significant byte first.
    fn packed<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (mut bytes, mut filled) = ([0; N], 0);
        while filled < N {
            let rest = self.rest()?;
            let step = rest.len().min(N - filled);
            bytes[filled..filled + step].copy_from_slice(&rest[..step]);
            if step == 0 {
                return Err(self.cut_short());
            }
            self.lines.consume(step);
            filled += step;
        }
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

    /// A number of things that the file goes on to list.
    pub fn count(&mut self, what: &str) -> Result<usize, Error> {
        let count = self.integer()?;
        usize::try_from(count)
            .ok()
            .filter(|&count| (count as u64) < SIZE_LIMIT)
            .ok_or_else(|| self.error(format_args!("a file cannot hold {count} {what}")))
    }

    /// A name that ends its record, or the start of a long one.
    pub fn name(&mut self) -> Result<String, Error> {
        const LONGEST: usize = 64;
        if self.encoding == Encoding::Text {
            return self.word("a name", |word| Some(word.chars().take(LONGEST).collect()));
        }
        let length = self.count("letters of a name")?;
        let letters = (0..length.min(LONGEST)).map(|_| self.character().map(char::from));
        let (name, rest) = (letters.collect::<Result<_, _>>()?, length.saturating_sub(LONGEST));
        if self.skip(rest)? < rest { Err(self.cut_short()) } else { Ok(name) }
    }
}
