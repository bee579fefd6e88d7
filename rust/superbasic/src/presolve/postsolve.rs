//! The record of the reductions, and the point that undoing them builds up.
//!
//! Each undo turns a basic solution of the problem after its reduction into one of the problem
//! before it, with one more basic variable for each row that comes back. An optimal solution stays
//! optimal. Any other still gives a basis.

use super::bounds::{Activated, Transfer};
use super::columns::Fixed;
use super::merge::{Absorbed, Merged};
use super::rows::Forcing;
use super::substitution::Substituted;
use crate::linalg::lines::Entry;
use crate::model::State;

/// Values of the variables, with multipliers and states for the variables and then the rows.
///
/// Invariant: the state of a nonbasic variable whose bounds are equal names the bound that its
/// multiplier points at, since an earlier reduction may have taken the two from different places.
/// A row that is not back yet is basic, with a zero multiplier.
pub(super) struct Point {
    pub x: Vec<f64>,
    pub duals: Vec<f64>,
    pub states: Vec<State>,
    /// Whether the multipliers answer to the objective. Those of a certificate do not.
    pub priced: bool,
}

impl Point {
    /// The point of n variables and m rows, before any of them is back.
    pub fn new(n: usize, m: usize) -> Self {
        let states = vec![State::Basic; n + m];
        Self { x: vec![0.0; n], duals: vec![0.0; n + m], states, priced: true }
    }

    /// What a term of the objective adds to a multiplier.
    pub fn price(&self, term: f64) -> f64 {
        if self.priced { term } else { 0.0 }
    }

    /// Holds something whose bounds are equal.
    pub fn hold_by_sign(&mut self, k: usize) {
        self.states[k] = at_bound(self.duals[k] < 0.0);
    }
}

pub(super) fn at_bound(upper: bool) -> State {
    if upper { State::Upper } else { State::Lower }
}

pub(super) fn dot(line: &[Entry], values: &[f64]) -> f64 {
    line.iter().map(|entry| entry.value * values[entry.at()]).sum()
}

/// A line as it was at the time of a reduction.
#[derive(Clone, Copy)]
pub(super) struct Saved(usize, usize);

pub(super) enum Reduction {
    Fixed(Fixed),
    Forcing(Forcing),
    Transfer(Transfer),
    Activated(Activated),
    Absorbed(Absorbed),
    Merged(Merged),
    Substituted(Substituted),
}

#[derive(Default)]
pub(super) struct History {
    pub reductions: Vec<Reduction>,
    entries: Vec<Entry>,
}

impl History {
    pub fn save(&mut self, line: impl IntoIterator<Item = Entry>) -> Saved {
        let start = self.entries.len();
        self.entries.extend(line);
        Saved(start, self.entries.len())
    }

    pub fn line(&self, saved: Saved) -> &[Entry] {
        &self.entries[saved.0..saved.1]
    }

    /// Undoes every reduction, from the last to the first.
    pub fn undo(&self, point: &mut Point) {
        for reduction in self.reductions.iter().rev() {
            match reduction {
                Reduction::Fixed(step) => step.undo(self, point),
                Reduction::Forcing(step) => step.undo(self, point),
                Reduction::Transfer(step) => step.undo(point),
                Reduction::Activated(step) => step.undo(point),
                Reduction::Absorbed(step) => step.undo(self, point),
                Reduction::Merged(step) => step.undo(point),
                Reduction::Substituted(step) => step.undo(self, point),
            }
        }
    }
}
