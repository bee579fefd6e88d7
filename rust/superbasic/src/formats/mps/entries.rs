//! The entries of A or H, which refuse a position that is given twice as soon as it comes.

use std::collections::HashMap;

/// The limit on a file's size keeps these within 32 bits.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    pub line: u32,
    pub value: f64,
}

impl Entry {
    pub fn new(row: usize, column: usize, value: f64, line: usize) -> Self {
        Self { row: row as u32, column: column as u32, line: line as u32, value }
    }

    pub fn position(&self) -> (usize, usize) {
        (self.row as usize, self.column as usize)
    }

    /// The position of this entry or its mirror image, whichever is not above the diagonal.
    pub fn lower_position(&self) -> (usize, usize) {
        (self.row.max(self.column) as usize, self.row.min(self.column) as usize)
    }
}

#[derive(Default)]
pub(super) struct Entries {
    pub list: Vec<Entry>,
    /// The column and the line of the last entry in each row. That is all it takes to see a
    /// repeat while the columns come in order, as they nearly always do.
    latest: Vec<Option<(u32, u32)>>,
    /// The line of each position, once a column has come out of order.
    lines: Option<HashMap<(u32, u32), u32>>,
}

impl Entries {
    /// Adds an entry, or returns the line that gave its position before.
    pub fn add(&mut self, entry: Entry) -> Result<(), u32> {
        let Entry { row, column, line, .. } = entry;
        if self.lines.is_none() && self.list.last().is_some_and(|last| column < last.column) {
            self.lines = Some(self.list.iter().map(|e| ((e.row, e.column), e.line)).collect());
        }
        let earlier = match &mut self.lines {
            Some(lines) => lines.insert((row, column), line),
            None => {
                self.latest.resize(self.latest.len().max(row as usize + 1), None);
                let last = self.latest[row as usize].replace((column, line));
                last.filter(|last| last.0 == column).map(|last| last.1)
            }
        };
        self.list.push(entry);
        earlier.map_or(Ok(()), Err)
    }
}
