//! Text as people save it: any common encoding, any line end, and Fortran's numbers.

use std::borrow::Cow;
use std::fmt::Display;

use crate::model::Error;

/// Messages show no more of a word than this, since a damaged file may be one long word.
const QUOTED_LENGTH: usize = 60;

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and failing those Latin-1.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
        char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [1..=0xff, 0, ..] => wide(bytes, u16::from_le_bytes),
        [0, 1..=0xff, ..] => wide(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, narrow @ ..] | narrow => match std::str::from_utf8(narrow) {
            Ok(text) => text.into(),
            Err(_) => narrow.iter().map(|&byte| char::from(byte)).collect(),
        },
    }
}

/// The lines, numbered from 1. Each ends with LF, CRLF or CR.
pub(crate) fn lines(mut text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let end = text.bytes().position(|b| b == b'\n' || b == b'\r').unwrap_or(text.len());
        let (line, rest) = text.split_at(end);
        text = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
        Some(line)
    }))
}

/// A number, whose exponent may be written `1.5E2`, `1.5D2` or `1.5+2`. Never NaN.
pub(crate) fn number(word: &str) -> Option<f64> {
    let fortran = || {
        let at = word.rfind(['d', 'D']).or(word.rfind(['+', '-']))?;
        let (mantissa, exponent) = word.split_at(at);
        format!("{mantissa}e{}", exponent.strip_prefix(['d', 'D']).unwrap_or(exponent)).parse().ok()
    };
    word.parse().ok().or_else(fortran).filter(|value: &f64| !value.is_nan())
}

/// The error for a line of a file.
pub(crate) fn fault(line: usize, cause: impl Display) -> Error {
    Error::Format(format!("line {line}: {cause}"))
}

/// A word from a file, made fit for a message.
pub(crate) fn quoted(word: &str) -> String {
    let shown = word.chars().take(QUOTED_LENGTH).map(|c| if c.is_control() { '?' } else { c });
    let more = if word.chars().nth(QUOTED_LENGTH).is_some() { "..." } else { "" };
    format!("'{}{more}'", shown.collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "NAME café\n";
        let marked = format!("\u{feff}{text}");
        assert_eq!(decode(&text.chars().map(|c| c as u8).collect::<Vec<_>>()), text);
        for source in [text, &marked] {
            assert_eq!(decode(source.as_bytes()), text);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(
                    decode(&source.encode_utf16().flat_map(order).collect::<Vec<_>>()),
                    text
                );
            }
        }
    }

    #[test]
    fn every_line_end_counts_once() {
        let found: Vec<_> = lines("a\r\nb\rc\n\nd").collect();
        assert_eq!(found, [(1, "a"), (2, "b"), (3, "c"), (4, ""), (5, "d")]);
    }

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
