//! The rows or columns of a sparse matrix that changes, held in one array.
//!
//! A line that outgrows its room moves to the end and doubles it, so the room given up is less
//! than the room in use, and nothing is ever compacted. Storage is kept from one use to the next.

/// Room that a line gets beyond its double, so that short lines seldom move twice.
const SPARE: usize = 4;

/// A nonzero. Packing saves a quarter of the memory traffic of every solve.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, packed(4))]
pub(crate) struct Entry {
    pub value: f64,
    pub index: u32,
}

impl Entry {
    #[inline(always)]
    pub fn new(index: usize, value: f64) -> Self {
        Self { value, index: index as u32 }
    }

    #[inline(always)]
    pub fn at(self) -> usize {
        self.index as usize
    }
}

/// A line fills `start..end`, and may grow up to `limit`.
#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    end: u32,
    limit: u32,
}

#[derive(Clone, Default)]
pub(crate) struct Lines<T = Entry> {
    spans: Vec<Span>,
    items: Vec<T>,
    /// Items from here on belong to no line.
    used: usize,
}

impl<T: Copy + Default> Lines<T> {
    /// Starts again with `count` empty lines.
    pub fn reset(&mut self, count: usize) {
        self.spans.clear();
        self.used = 0;
        self.pad(count);
    }

    /// Adds empty lines until there are `count`.
    pub fn pad(&mut self, count: usize) {
        self.spans.resize(count, Span::default());
    }

    pub fn count(&self) -> usize {
        self.spans.len()
    }

    #[inline(always)]
    pub fn len(&self, line: usize) -> usize {
        let span = self.spans[line];
        (span.end - span.start) as usize
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> &[T] {
        let span = self.spans[line];
        &self.items[span.start as usize..span.end as usize]
    }

    #[inline(always)]
    pub fn line_mut(&mut self, line: usize) -> &mut [T] {
        let span = self.spans[line];
        &mut self.items[span.start as usize..span.end as usize]
    }

    /// Every item, provided that all lines were appended without spare room and never changed.
    pub fn packed(&mut self) -> &mut [T] {
        &mut self.items[..self.used]
    }

    /// Space for the next line to be written in, before `append` makes it one.
    #[inline(always)]
    pub fn draft(&mut self, room: usize) -> &mut [T] {
        if self.used + room > self.items.len() {
            self.grow(room);
        }
        &mut self.items[self.used..self.used + room]
    }

    #[cold]
    fn grow(&mut self, room: usize) {
        self.items.resize(self.used + room + self.used / 4 + 64, T::default());
    }

    /// Makes a new line of the first `length` items of the draft, of which it keeps `room`.
    #[inline(always)]
    pub fn append(&mut self, length: usize, room: usize) {
        let span = self.claim(length, room);
        self.spans.push(span);
    }

    #[inline(always)]
    fn claim(&mut self, length: usize, room: usize) -> Span {
        let start = self.used;
        self.used += room;
        Span { start: start as u32, end: (start + length) as u32, limit: self.used as u32 }
    }

    /// Starts again with empty lines that have the given room.
    pub fn lay_out(&mut self, rooms: impl Iterator<Item = u32>) {
        let mut limit = 0;
        self.spans.clear();
        self.spans.extend(rooms.map(|room| {
            let start = limit;
            limit += room;
            Span { start, end: start, limit }
        }));
        self.used = 0;
        self.draft(limit as usize);
        self.used = limit as usize;
    }

    #[inline(always)]
    pub fn push(&mut self, line: usize, item: T) {
        if self.spans[line].end == self.spans[line].limit {
            self.relocate(line);
        }
        let span = &mut self.spans[line];
        self.items[span.end as usize] = item;
        span.end += 1;
    }

    #[inline(never)]
    fn relocate(&mut self, line: usize) {
        let (Span { start, end, .. }, length) = (self.spans[line], self.len(line));
        let room = 2 * length + SPARE;
        self.draft(room);
        self.items.copy_within(start as usize..end as usize, self.used);
        self.spans[line] = self.claim(length, room);
    }

    /// Takes out the first item that matches, and moves the line's last into its place.
    #[inline(always)]
    pub fn remove(&mut self, line: usize, matches: impl Fn(T) -> bool) -> Option<T> {
        let span = &mut self.spans[line];
        let items = &mut self.items[span.start as usize..span.end as usize];
        let last = *items.last()?;
        let found = items.iter_mut().find(|item| matches(**item))?;
        span.end -= 1;
        Some(std::mem::replace(found, last))
    }

    /// Keeps the items of a line that match, in order.
    #[inline]
    pub fn retain(&mut self, line: usize, matches: impl Fn(T) -> bool) {
        let (items, mut kept) = (self.line_mut(line), 0);
        for k in 0..items.len() {
            items[kept] = items[k];
            kept += usize::from(matches(items[k]));
        }
        self.spans[line].end = self.spans[line].start + kept as u32;
    }

    #[inline(always)]
    pub fn clear(&mut self, line: usize) {
        self.spans[line].end = self.spans[line].start;
    }
}

impl Lines {
    /// Becomes the transpose of a square matrix that is `packed`.
    pub fn transpose(&mut self, source: &mut Self, counts: &mut Vec<u32>) {
        counts.clear();
        counts.resize(source.count(), 0);
        source.packed().iter().for_each(|entry| counts[entry.at()] += 1);
        self.lay_out(counts.iter().copied());
        for line in 0..source.count() {
            for entry in source.line(line) {
                self.push(entry.at(), Entry::new(line, entry.value));
            }
        }
    }
}
