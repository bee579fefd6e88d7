//! Markowitz's choice of pivots: among the entries that are large enough, one with a small
//! product (r - 1)(c - 1) of the other nonzeros in its row and column, which bounds the fill.
//!
//! Lines are searched from the shortest up. One that offers no pivot leaves the lists until an
//! elimination changes it, so that it is not searched in vain at every step.

use super::active::{Active, largest};
use super::buckets::Buckets;
use super::pivots::Pivots;
use super::{GoOn, Settings};
use crate::model::Pivoting;

/// The search ends after this many lines have offered a pivot. More hardly lessens the fill.
const CANDIDATE_LINES: usize = 4;

/// The spare rows of a tall matrix pile up in a few columns. Past this length such a column is
/// searched only in its own turn, since looking up each of its rows would take quadratic time.
const LONGEST_LOOKUP: usize = 32;

/// Stands for a largest magnitude that must be computed again.
const UNKNOWN: f64 = -1.0;

#[derive(Clone, Copy)]
struct Candidate {
    row: usize,
    column: usize,
    merit: usize,
    /// Its size beside the largest in its column, which breaks ties.
    share: f64,
}

const NO_CANDIDATE: Candidate = Candidate { row: 0, column: 0, merit: usize::MAX, share: 0.0 };

#[derive(Clone, Default)]
pub(super) struct Markowitz {
    rows: Buckets,
    columns: Buckets,
    row_largest: Vec<f64>,
    column_largest: Vec<f64>,
    /// Under complete pivoting, a bound on every active entry. Otherwise zero.
    ceiling: f64,
    rows_left: usize,
    columns_left: usize,
}

impl Markowitz {
    /// Eliminates until no pivot is left, or until the rest is dense, which returns true.
    pub fn eliminate(
        &mut self,
        a: &mut Active,
        settings: &Settings,
        pivots: &mut Pivots,
        go_on: GoOn,
    ) -> bool {
        (self.rows_left, self.columns_left) = (a.row_names.len(), a.column_names.len());
        if self.is_dense(a, settings) {
            return true;
        }
        a.index_rows();
        self.rows.reset(self.rows_left, self.columns_left);
        self.columns.reset(self.columns_left, self.rows_left);
        for (sizes, count) in
            [(&mut self.row_largest, self.rows_left), (&mut self.column_largest, self.columns_left)]
        {
            sizes.clear();
            sizes.resize(count, UNKNOWN);
        }
        let complete = settings.pivoting == Pivoting::Complete;
        let mut listed_at = self.list_all(a, complete);
        while a.nonzeros > 0 && a.may_go_on(go_on) {
            if self.is_dense(a, settings) {
                return true;
            }
            // The ceiling only rises between listings, and a stale one narrows the choice.
            if complete && self.columns_left < listed_at - listed_at / 8 {
                listed_at = self.list_all(a, complete);
            }
            let Candidate { row, column, merit, .. } = self.search(a, settings);
            if merit == NO_CANDIDATE.merit {
                if listed_at == self.columns_left {
                    break;
                }
                listed_at = self.list_all(a, complete);
                continue;
            }
            self.rows.remove(row);
            self.columns.remove(column);
            (self.rows_left, self.columns_left) = (self.rows_left - 1, self.columns_left - 1);
            a.eliminate(row, column, pivots);
            self.relist_rows(a);
            for &j in &a.pivot_row {
                let j = j as usize;
                self.columns.place(j, a.columns.len(j));
                self.column_largest[j] = UNKNOWN;
                if complete {
                    self.ceiling = self.largest_in_column(a, j).max(self.ceiling);
                }
            }
        }
        false
    }

    fn is_dense(&self, a: &Active, settings: &Settings) -> bool {
        let size = self.rows_left as f64 * self.columns_left as f64;
        a.nonzeros as f64 > settings.density_tolerance * size
    }

    /// Lists every line that has entries, and returns the number of columns left.
    fn list_all(&mut self, a: &Active, complete: bool) -> usize {
        self.ceiling = 0.0;
        for i in (0..a.rows.count()).rev().filter(|&i| a.rows.len(i) > 0) {
            self.rows.place(i, a.rows.len(i));
        }
        for j in (0..a.columns.count()).rev().filter(|&j| a.columns.len(j) > 0) {
            self.columns.place(j, a.columns.len(j));
            if complete {
                self.ceiling = self.largest_in_column(a, j).max(self.ceiling);
            }
        }
        self.columns_left
    }

    /// Takes note of the rows that lost an entry with the last column to go.
    #[inline]
    fn relist_rows(&mut self, a: &Active) {
        for entry in &a.pivot_column {
            self.rows.place(entry.at(), a.rows.len(entry.at()));
            self.row_largest[entry.at()] = UNKNOWN;
        }
    }

    #[inline]
    fn largest_in_column(&mut self, a: &Active, j: usize) -> f64 {
        if self.column_largest[j] == UNKNOWN {
            self.column_largest[j] = largest(a.columns.line(j));
        }
        self.column_largest[j]
    }

    fn largest_in_row(&mut self, a: &Active, i: usize) -> f64 {
        if self.row_largest[i] == UNKNOWN {
            let sizes = a.rows.line(i).iter().map(|&j| a.value(i, j as usize).abs());
            self.row_largest[i] = sizes.fold(0.0, f64::max);
        }
        self.row_largest[i]
    }

    fn search(&mut self, a: &mut Active, settings: &Settings) -> Candidate {
        let mut best = NO_CANDIDATE;
        let mut offers = 0;
        let tall = self.rows_left > self.columns_left && settings.pivoting == Pivoting::Partial;
        let longest = if tall { LONGEST_LOOKUP } else { usize::MAX };
        for count in 1..=self.rows_left.max(self.columns_left) {
            let mut next = self.columns.first(count);
            while let Some(j) = next {
                next = self.columns.after(j);
                if self.largest_in_column(a, j) <= a.floors[j] {
                    // The column depends on those that have pivots.
                    self.columns.remove(j);
                    self.columns_left -= 1;
                    a.take_column(j);
                    self.relist_rows(a);
                    continue;
                }
                let mut offered = false;
                for entry in a.columns.line(j) {
                    let merit = (count - 1) * (a.rows.len(entry.at()) - 1);
                    offered |= merit > best.merit
                        || self.offer(a, settings, (entry.at(), j, entry.value), merit, &mut best);
                }
                if !offered {
                    self.columns.remove(j);
                }
                offers += usize::from(offered);
                if offers >= CANDIDATE_LINES || best.merit <= (count - 1) * (count - 1) {
                    return best;
                }
            }
            let mut next = self.rows.first(count);
            while let Some(i) = next {
                next = self.rows.after(i);
                let mut offered = false;
                for j in a
                    .rows
                    .line(i)
                    .iter()
                    .map(|&j| j as usize)
                    .filter(|&j| a.columns.len(j) <= longest)
                {
                    let merit = (count - 1) * (a.columns.len(j) - 1);
                    offered |= merit > best.merit
                        || self.offer(a, settings, (i, j, a.value(i, j)), merit, &mut best);
                }
                if !offered {
                    self.rows.remove(i);
                }
                offers += usize::from(offered);
                if offers >= CANDIDATE_LINES || best.merit <= (count - 1) * count {
                    return best;
                }
            }
            if best.merit <= count * count {
                break;
            }
        }
        best
    }

    /// Whether an entry is large enough for a pivot. It then replaces `best`, if it is better.
    #[inline(always)]
    fn offer(
        &mut self,
        a: &Active,
        settings: &Settings,
        (row, column, value): (usize, usize, f64),
        merit: usize,
        best: &mut Candidate,
    ) -> bool {
        let (size, largest) = (value.abs(), self.largest_in_column(a, column));
        let reach = size * settings.factor_tolerance;
        let stable = reach >= largest
            && size > a.floors[column]
            && match settings.pivoting {
                Pivoting::Partial => true,
                Pivoting::Rook => reach >= self.largest_in_row(a, row),
                Pivoting::Complete => reach >= self.ceiling,
            };
        if stable && (merit < best.merit || size > best.share * largest) {
            *best = Candidate { row, column, merit, share: size / largest };
        }
        stable
    }
}
