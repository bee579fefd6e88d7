//! A triangle laid out for solves whose results are not sparse.
//!
//! Most lines of a basis's factors hold a few entries, and a loop over each costs more in
//! mispredicted branches than in arithmetic. So the short lines are strung into one list that a
//! solve runs through without a branch, and only the long ones keep loops of their own.

use super::work::View;
use crate::linalg::lines::Entry;

/// From this length, a line repays a loop of its own.
const LONG_LINE: usize = 12;

/// An entry of a short line.
#[derive(Clone, Copy, Default)]
struct Link {
    line: u32,
    index: u32,
    value: f64,
}

/// A long line, which comes before link `place` and holds the entries `start..end`.
#[derive(Clone, Copy)]
struct Stop {
    line: u32,
    place: u32,
    start: u32,
    end: u32,
}

/// A triangle with a unit diagonal, in which each line's entries have later indices than itself.
#[derive(Clone, Default)]
pub(super) struct Sweep {
    links: Vec<Link>,
    stops: Vec<Stop>,
    entries: Vec<Entry>,
    /// Problems whose solves are all hyper-sparse never pay for the layout.
    pub is_built: bool,
}

impl Sweep {
    /// Lays out the given lines, each over its divisor, without the entries beyond the last line.
    pub fn build<'a>(&mut self, lines: impl ExactSizeIterator<Item = (&'a [Entry], f64)>) {
        let order = lines.len();
        self.links.clear();
        self.stops.clear();
        self.entries.clear();
        for (line, (entries, divisor)) in lines.enumerate() {
            if entries.len() >= LONG_LINE {
                let stop = self.store(line, self.links.len(), entries, divisor, order);
                self.stops.push(stop);
            } else {
                for entry in entries.iter().filter(|entry| entry.at() < order) {
                    let value = entry.value / divisor;
                    self.links.push(Link { line: line as u32, index: entry.index, value });
                }
            }
        }
        self.is_built = true;
    }

    fn store(
        &mut self,
        line: usize,
        place: usize,
        entries: &[Entry],
        divisor: f64,
        order: usize,
    ) -> Stop {
        let start = self.entries.len() as u32;
        let inside = entries.iter().filter(|entry| entry.at() < order);
        self.entries.extend(inside.map(|entry| Entry { value: entry.value / divisor, ..*entry }));
        Stop { line: line as u32, place: place as u32, start, end: self.entries.len() as u32 }
    }

    /// Gives a line new entries, if it is one of the `order` lines that were laid out.
    pub fn replace(&mut self, line: usize, entries: &[Entry], divisor: f64, order: usize) {
        if !self.is_built || line >= order {
            return;
        }
        let place = self.links.partition_point(|link| (link.line as usize) < line);
        let old = self.links[place..].iter_mut().take_while(|link| link.line as usize == line);
        old.for_each(|link| link.value = 0.0);
        let stop = self.store(line, place, entries, divisor, order);
        match self.stops.binary_search_by_key(&stop.line, |stop| stop.line) {
            Ok(k) => self.stops[k] = stop,
            Err(k) if stop.end > stop.start => self.stops.insert(k, stop),
            Err(_) => {}
        }
    }

    /// Solves with the lines as the columns of a lower triangle.
    pub fn ascend(&self, work: &mut View) {
        let run = |values: &mut [f64], links: &[Link]| {
            for link in links {
                values[link.index as usize] -= link.value * values[link.line as usize];
            }
        };
        let mut done = 0;
        for &Stop { line, place, start, end } in &self.stops {
            run(work.values, &self.links[done..place as usize]);
            done = place as usize;
            let value = work.values[line as usize];
            if value != 0.0 {
                work.subtract::<false>(value, &self.entries[start as usize..end as usize]);
            }
        }
        run(work.values, &self.links[done..]);
    }

    /// Solves with the lines as the rows of an upper triangle.
    pub fn descend(&self, work: &mut View) {
        let run = |values: &mut [f64], links: &[Link]| {
            for link in links.iter().rev() {
                values[link.line as usize] -= link.value * values[link.index as usize];
            }
        };
        let mut left = self.links.len();
        for &Stop { line, place, start, end } in self.stops.iter().rev() {
            run(work.values, &self.links[place as usize..left]);
            left = place as usize;
            work.values[line as usize] -= work.dot(&self.entries[start as usize..end as usize]);
        }
        run(work.values, &self.links[..left]);
    }
}
