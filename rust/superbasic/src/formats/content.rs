//! What a file holds, as a stream of lines: through gzip, in any common encoding, with any line end.
//!
//! Only the stored bytes and one line are ever in memory, so a fault is found when its line is
//! reached, whatever follows. A reader that needs another pass opens another stream.

use std::cell::{Cell, OnceCell};
use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::MultiGzDecoder;

use super::memory::{Memory, NO_MEMORY};
use super::text::Fault;
use crate::model::Error;

/// The most bytes in a file, before or after decompression. It keeps every line number and
/// every count of rows, columns, entries or nodes of an expression within 32 bits.
pub(super) const SIZE_LIMIT: u64 = 1 << 31;

/// The most bytes in a line, other than blanks at its end or a comment.
const LONGEST_LINE: usize = 1 << 24;

/// Damage to gzip data shows only at its end. After a fault, this much is searched for that cause.
const SEARCHED: u64 = 1 << 26;

const BUFFER: usize = 1 << 15;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub(super) fn check_size(size: u64) -> Result<(), Error> {
    if size <= SIZE_LIMIT {
        return Ok(());
    }
    Err(Error::Format(format!("the content is larger than the limit of {SIZE_LIMIT} bytes")))
}

/// Whether a reading may go on. It is told if a signal has just come, so that it looks at once.
pub(super) type GoOn<'a> = &'a dyn Fn(bool) -> bool;

/// A stream that fails once it may not go on.
pub(super) struct Watched<'a, R>(pub R, pub GoOn<'a>);

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome = self.0.read(buffer);
        let signalled = outcome.as_ref().is_err_and(|e| e.kind() == io::ErrorKind::Interrupted);
        if self.1(signalled) { outcome } else { Err(io::Error::other("the reading was stopped")) }
    }
}

pub(super) struct Content<'a> {
    stored: &'a [u8],
    go_on: GoOn<'a>,
    /// Whether some stream has passed gzip's checksum.
    verified: Cell<bool>,
    is_utf8: OnceCell<bool>,
}

impl<'a> Content<'a> {
    /// Lends the content of a file to a reader.
    pub fn read<T>(
        stored: &'a [u8],
        reader: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Self::read_while(stored, &|_| true, reader)
    }

    /// The same, for as long as it may go on.
    pub fn read_while<T>(
        stored: &'a [u8],
        go_on: GoOn<'a>,
        reader: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        check_size(stored.len() as u64)?;
        let verified = Cell::new(!stored.starts_with(&GZIP_MAGIC));
        let content = Self { stored, go_on, verified, is_utf8: OnceCell::new() };
        let outcome = reader(&content);
        if !content.verified.get() {
            let mut whole = content.bytes().take(if outcome.is_ok() { u64::MAX } else { SEARCHED });
            io::copy(&mut whole, &mut io::sink()).map_err(|e| Error::Format(e.to_string()))?;
        }
        outcome
    }

    /// The bytes that the file takes as it is stored.
    pub fn size(&self) -> usize {
        self.stored.len()
    }

    /// A new account of the memory that a reading takes.
    pub fn memory(&self) -> Memory {
        Memory::for_file(self.size())
    }

    fn bytes(&self) -> Box<dyn Read + '_> {
        if !self.stored.starts_with(&GZIP_MAGIC) {
            return Box::new(Watched(self.stored, self.go_on));
        }
        let decoder = MultiGzDecoder::new(self.stored);
        Box::new(Watched(Unpacked { decoder, size: 0, verified: &self.verified }, self.go_on))
    }

    /// The lines from the first. The text is UTF-8 or UTF-16, with or without a byte-order mark,
    /// and failing those Latin-1.
    pub fn lines(&self) -> Result<Lines<'_>, Fault> {
        let (mut bytes, mut head) = (self.bytes(), Vec::new());
        (&mut bytes).take(3).read_to_end(&mut head).map_err(|error| Fault::new(1, error))?;
        let (mark, unit): (usize, Option<Unit>) = match head[..] {
            [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
            [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
            [1..=0xff, 0, ..] => (0, Some(u16::from_le_bytes)),
            [0, 1..=0xff, ..] => (0, Some(u16::from_be_bytes)),
            [0xef, 0xbb, 0xbf] => (3, None),
            _ => (0, None),
        };
        let bytes = io::Cursor::new(head.split_off(mark)).chain(bytes);
        let text: Box<dyn Read> = match unit {
            Some(unit) => Box::new(Wide { bytes: BufReader::new(bytes), unit }),
            None => Box::new(bytes),
        };
        let source = BufReader::with_capacity(BUFFER, text);
        Ok(Lines { content: self, source, line: String::new(), number: 0, offset: 0 })
    }

    /// The first line that is `wanted`, with its number.
    pub fn find(&self, wanted: impl Fn(&str) -> bool) -> Result<Option<(usize, String)>, Fault> {
        let mut lines = self.lines()?;
        Ok(lines.find(wanted)?.map(|number| (number, lines.line)))
    }

    /// The first line that is not blank. A file must have one.
    pub fn first_line(&self) -> Result<String, Fault> {
        let found = self.find(|line| !line.trim_start().is_empty())?;
        found.map(|found| found.1).ok_or_else(|| Fault::new(1, "the file is empty"))
    }

    /// Whether any line read so far had a character beyond ASCII.
    pub fn has_left_ascii(&self) -> bool {
        self.is_utf8.get().is_some()
    }

    /// Whether the whole text is UTF-8. That takes a pass, which ASCII files never need.
    fn is_utf8(&self) -> bool {
        *self.is_utf8.get_or_init(|| {
            let (Ok(mut lines), mut bytes) = (self.lines(), Vec::new()) else { return true };
            while lines.next_bytes(&mut bytes).unwrap_or(false) {
                if str::from_utf8(&bytes).is_err() {
                    return false;
                }
            }
            true
        })
    }
}

struct Unpacked<'a> {
    decoder: MultiGzDecoder<&'a [u8]>,
    size: u64,
    verified: &'a Cell<bool>,
}

impl Read for Unpacked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |e| io::Error::other(format!("the gzip data is damaged or cut short: {e}"));
        let count = self.decoder.read(buffer).map_err(damaged)?;
        self.size += count as u64;
        check_size(self.size).map_err(io::Error::other)?;
        self.verified.set(self.verified.get() || (count == 0 && !buffer.is_empty()));
        Ok(count)
    }
}

type Unit = fn([u8; 2]) -> u16;

/// Turns UTF-16 into UTF-8.
struct Wide<R> {
    bytes: R,
    unit: Unit,
}

impl<R: Read> Wide<R> {
    fn unit(&mut self) -> io::Result<Option<u16>> {
        let mut pair = [0; 2];
        match self.bytes.read_exact(&mut pair) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            outcome => outcome.map(|()| Some((self.unit)(pair))),
        }
    }
}

impl<R: Read> Read for Wide<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled + 2 * size_of::<char>() <= buffer.len()
            && let Some(first) = self.unit()?
        {
            let second = if (0xd800..0xdc00).contains(&first) { self.unit()? } else { None };
            for decoded in char::decode_utf16([first].into_iter().chain(second)) {
                let character = decoded.unwrap_or(char::REPLACEMENT_CHARACTER);
                filled += character.encode_utf8(&mut buffer[filled..]).len();
            }
        }
        Ok(filled)
    }
}

/// The lines that are not blank. Each ends with LF, CRLF or CR.
pub(super) struct Lines<'a> {
    content: &'a Content<'a>,
    source: BufReader<Box<dyn Read + 'a>>,
    /// The current line, without the blanks at its end.
    pub line: String,
    /// Its number, from 1.
    pub number: usize,
    /// The bytes read so far.
    pub offset: usize,
}

impl Lines<'_> {
    /// Moves to the next line, and returns whether there is one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        let mut bytes = std::mem::take(&mut self.line).into_bytes();
        let found = self.next_bytes(&mut bytes).map_err(|e| Fault::new(self.number + 1, e))?;
        self.line = match bytes.is_ascii() || self.content.is_utf8() {
            true => String::from_utf8(bytes).map_err(|error| self.fault(error))?,
            false => bytes.into_iter().map(char::from).collect(),
        };
        Ok(found)
    }

    /// Moves to the next line that is `wanted`, and returns its number.
    pub fn find(&mut self, wanted: impl Fn(&str) -> bool) -> Result<Option<usize>, Fault> {
        while self.advance()? {
            if wanted(&self.line) {
                return Ok(Some(self.number));
            }
        }
        Ok(None)
    }

    /// A fault of the current line, or of the last if the file has ended.
    pub fn fault(&self, cause: impl ToString) -> Fault {
        Fault::new(self.number.max(1), cause)
    }

    /// The bytes that follow, for a file that goes on in binary. Empty at the end.
    pub fn rest(&mut self) -> io::Result<&[u8]> {
        self.source.fill_buf()
    }

    /// Passes over some of what [`rest`](Self::rest) gave.
    pub fn consume(&mut self, count: usize) {
        self.source.consume(count);
        self.offset += count;
    }

    fn next_bytes(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        while line.is_empty() && !self.rest()?.is_empty() {
            self.gather(line)?;
            line.truncate(line.trim_ascii_end().len());
            self.number += 1;
        }
        Ok(!line.is_empty())
    }

    fn gather(&mut self, line: &mut Vec<u8>) -> io::Result<()> {
        let mut full = false;
        loop {
            let rest = self.rest()?;
            let length = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (piece, after) = rest.split_at(length.unwrap_or(rest.len()));
            if !full && line.len() + piece.len() > LONGEST_LINE {
                full = true;
                line.truncate(line.trim_ascii_end().len());
                if let [first @ (b'*' | b'#' | b'!' | b'\\'), ..] = *line.trim_ascii_start() {
                    *line = vec![first];
                }
            }
            if !full {
                line.try_reserve(piece.len()).map_err(|_| io::Error::other(NO_MEMORY))?;
                line.extend_from_slice(piece);
            } else if !matches!(line[..], [b'*' | b'#' | b'!' | b'\\'])
                && !piece.trim_ascii().is_empty()
            {
                return Err(io::Error::other(format!("it is longer than {LONGEST_LINE} bytes")));
            }
            let (ended, end, count) = (rest.is_empty(), after.first().copied(), piece.len());
            self.consume(count + usize::from(end.is_some()));
            if end == Some(b'\r') && self.rest()?.starts_with(b"\n") {
                self.consume(1);
            }
            if ended || end.is_some() {
                return Ok(());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::save::compress;

    fn lines(stored: &[u8]) -> Result<Vec<(usize, String)>, Error> {
        Content::read(stored, |content| {
            let (mut lines, mut found) = (content.lines()?, Vec::new());
            while lines.advance()? {
                found.push((lines.number, lines.line.clone()));
            }
            Ok(found)
        })
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        assert_eq!(lines(b"NAME caf\xe9\n").unwrap(), [(1, "NAME café".into())]);
        let text = "NAME café 𝛑".repeat(BUFFER / 5);
        for source in [text.clone(), format!("\u{feff}{text}")] {
            let wide = |order: fn(u16) -> [u8; 2]| source.encode_utf16().flat_map(order).collect();
            for bytes in
                [wide(u16::to_le_bytes), wide(u16::to_be_bytes), source.clone().into_bytes()]
            {
                assert_eq!(lines(&bytes).unwrap(), [(1, text.clone())]);
            }
        }
    }

    #[test]
    fn every_line_end_counts_once() {
        let found = lines(b"a\r\nb\rc \n\nd").unwrap();
        assert_eq!(found, [(1, "a"), (2, "b"), (3, "c"), (5, "d")].map(|(k, s)| (k, s.into())));
        let astride = format!("a{}b", "\r\n".repeat(BUFFER));
        assert_eq!(lines(astride.as_bytes()).unwrap()[1].0, BUFFER + 1);
    }

    #[test]
    fn members_are_joined_and_a_cut_is_noticed() {
        let packed = [compress(b"o").unwrap(), compress(b"ne two").unwrap()].concat();
        assert_eq!(lines(&packed).unwrap(), [(1, "one two".into())]);
        let cut = &packed[..packed.len() - 3];
        for error in [lines(cut).unwrap_err(), Content::read(cut, |_| Ok(())).unwrap_err()] {
            assert!(error.to_string().contains("cut short"));
        }
    }

    #[test]
    fn decompression_stops_at_the_limit() {
        let (packed, verified) = (compress(b"abc").unwrap(), &Cell::new(false));
        let decoder = MultiGzDecoder::new(&packed[..]);
        let mut late = Unpacked { decoder, size: SIZE_LIMIT - 2, verified };
        assert!(late.read(&mut [0; 8]).unwrap_err().to_string().contains("larger than the limit"));
    }
}
