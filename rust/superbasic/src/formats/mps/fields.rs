//! Cutting a data line into its fields.

use std::borrow::Cow;
use std::ops::Range;

/// Where the six fields of the fixed layout lie, counting from 0. A number may run on into the
/// gap after its field. What lies beyond the last is a card number, and is ignored.
const FIXED_FIELDS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..39, 39..47, 49..72];

/// The widest name and number of the fixed layout.
pub(crate) const NAME_WIDTH: usize = 8;
pub(super) const NUMBER_WIDTH: usize = 12;

/// Room for one more field than any line has, so that a surplus shows.
pub(super) type Buffer<'a> = [&'a str; 7];

/// The characters that count as blanks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Blanks {
    Ascii,
    Any,
}

impl Blanks {
    /// The line, with every blank as ASCII has it.
    pub fn plain(self, line: &str) -> Cow<'_, str> {
        match self {
            Self::Ascii => line.into(),
            Self::Any => line.trim_end().replace(is_other_blank, " ").into(),
        }
    }
}

/// Whether a character is white space that ASCII lacks.
pub(super) fn is_other_blank(c: char) -> bool {
    c.is_whitespace() && !c.is_ascii()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    /// Fields lie in set columns, and names may hold blanks.
    Fixed,
    /// Blanks or tabs part the fields.
    Free,
}

impl Layout {
    /// The fields of a line, or `None` if it does not have this layout. Blank fields are left
    /// out, but for the first name of a fixed line.
    pub fn split<'a, 'b>(self, line: &'a str, buffer: &'b mut Buffer<'a>) -> Option<&'b [&'a str]> {
        match self {
            Self::Free => Some(fill(buffer, line.split_ascii_whitespace())),
            Self::Fixed => {
                let fields = fixed_fields(line)?.into_iter().enumerate();
                Some(fill(buffer, fields.filter(|(k, f)| *k == 1 || !f.is_empty()).map(|f| f.1)))
            }
        }
    }
}

fn fill<'a, 'b>(buffer: &'b mut Buffer<'a>, words: impl Iterator<Item = &'a str>) -> &'b [&'a str] {
    let count = buffer.iter_mut().zip(words).map(|(slot, word)| *slot = word).count();
    &buffer[..count]
}

fn fixed_fields(line: &str) -> Option<[&str; 6]> {
    let ascii = line.is_ascii();
    let offset = |column: usize| match ascii {
        true => column.min(line.len()),
        false => line.char_indices().nth(column).map_or(line.len(), |found| found.0),
    };
    let mut fields = [""; 6];
    let mut end = 0;
    for (k, (field, columns)) in fields.iter_mut().zip(FIXED_FIELDS).enumerate() {
        let start = offset(columns.start);
        // The last name is followed by a number, unless it was the start of a comment.
        if !line[end..start].trim_ascii().is_empty() {
            return (k == 5 && fields[4].starts_with('$')).then_some(fields);
        }
        end = offset(columns.end);
        *field = line[start..end].trim_ascii();
    }
    // Only ROWS has a name with nothing after it. Elsewhere this is a short free line.
    let crowded = fields[1].contains(' ') && fields[2].is_empty() && fields[0].len() != 1;
    (!crowded).then_some(fields)
}
