//! The last section of a file by position in format 2: the SQP method's memory, bit for bit.
//!
//! Its heading is `MEMORY`, a count of numbers, and the CRC-32 of their little-endian bytes. Each
//! number follows as the sixteen hexadecimal digits of its bits.

use std::fmt::Write;

use flate2::Crc;

use crate::formats::content::Lines;
use crate::formats::memory::Memory;
use crate::formats::text::{Fault, quoted};

const KEY: &str = "MEMORY";
const DIGITS: usize = 16;
const NUMBERS_A_LINE: usize = 4;

/// A number is in a vector that may have just doubled, and then in the copy that is shared.
const BYTES_PER_NUMBER: usize = 3 * size_of::<f64>();

fn checksum(numbers: &[f64]) -> u32 {
    // The sum is far faster on long runs of bytes.
    let (mut crc, mut bytes) = (Crc::new(), [0; 1 << 12]);
    for run in numbers.chunks(bytes.len() / size_of::<f64>()) {
        let places = bytes.chunks_exact_mut(size_of::<f64>());
        places.zip(run).for_each(|(place, number)| place.copy_from_slice(&number.to_le_bytes()));
        crc.update(&bytes[..size_of_val(run)]);
    }
    crc.sum()
}

pub(super) fn render(text: &mut String, numbers: &[f64]) {
    let _ = writeln!(text, "{KEY} {} {:08x}", numbers.len(), checksum(numbers));
    text.reserve((DIGITS + 1) * numbers.len());
    for line in numbers.chunks(NUMBERS_A_LINE) {
        for number in line {
            let _ = write!(text, "{:0DIGITS$x} ", number.to_bits());
        }
        text.pop();
        text.push('\n');
    }
}

/// Reads the section whose heading is the current line. Room is taken only for the numbers that
/// are there, whatever the heading says.
pub(super) fn parse(lines: &mut Lines, room: &Memory) -> Result<Vec<f64>, Fault> {
    let first = lines.number;
    let Some((count, sum)) = heading(&lines.line) else {
        let found = quoted(lines.line.trim());
        return Err(lines.fault(format!("expected {KEY}, a count and a checksum, not {found}")));
    };
    let mut numbers = Vec::new();
    while numbers.len() < count {
        if !lines.advance()? {
            let cause = format!("the memory ends after {} of {count} numbers", numbers.len());
            return Err(lines.fault(format!("{cause}; the file may be cut short")));
        }
        for word in lines.line.split_whitespace() {
            let Some(bits) = u64::from_str_radix(word, 16).ok().filter(|_| word.len() == DIGITS)
            else {
                let cause = format!("expected {DIGITS} hexadecimal digits of the memory");
                return Err(lines.fault(format!("{cause}, not {}", quoted(word))));
            };
            if numbers.len() == count {
                return Err(lines.fault(format!("the memory has more than its {count} numbers")));
            }
            room.claim(1, BYTES_PER_NUMBER).map_err(|cause| lines.fault(cause))?;
            numbers.push(f64::from_bits(bits));
        }
    }
    if checksum(&numbers) != sum {
        return Err(Fault::new(first, "the memory does not match its checksum; it is damaged"));
    }
    Ok(numbers)
}

fn heading(line: &str) -> Option<(usize, u32)> {
    let mut words = line.split_whitespace();
    words.next().filter(|word| word.eq_ignore_ascii_case(KEY))?;
    let found = (words.next()?.parse().ok()?, u32::from_str_radix(words.next()?, 16).ok()?);
    words.next().is_none().then_some(found)
}
