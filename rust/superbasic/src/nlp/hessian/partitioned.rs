//! The Hessian of the Lagrangian as a sum of small estimates, one for each row (after Griewank and
//! Toint, Numer. Math. 39, 1982).
//!
//! Every step shows each row's change of gradient, so all rows learn at once. A row's members are
//! the variables whose slopes have been seen to change, which may be far fewer than its pattern
//! lists. A short row gets a dense [`Element`]. A long one gets a diagonal, which is right if it is a
//! sum of terms in one variable each; the sum is believed only while those diagonals predict well.

use std::collections::VecDeque;

use super::element::Element;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::norm;
use crate::model::{HessianMemory, Options};
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;

/// With fewer nonlinear variables than this, one BFGS matrix learns as fast.
const FEWEST: usize = 12;

/// The most moves that are kept. A row with k members learns from the last 2k + 2.
const MOVES: usize = 20;

/// Fewer are kept if they would take more numbers than this, but never fewer than the second count.
const MEMORY: (usize, usize) = (20_000_000, 4);

/// The most numbers that a finished solve hands on to the next.
const HANDED_ON: usize = 1_000_000;

/// A row is long if it has more members than this. Unless the estimate was asked for, it is also
/// long with this share of the nonlinear variables.
const LONG: (usize, f64) = (60, 0.34);

/// A slope has changed if that moves its row by this share of its size, over its variable's size.
/// The second share is for slopes from differences.
const CHANGED: (f64, f64) = (1e-11, 1e-6);

/// In a long row's diagonal, each move counts this much beside the next, for so many moves.
const FADING: (f64, usize) = (0.1, 4);

/// The long rows may miss by this share of the change in the Lagrangian's gradient.
const CREDIBLE: f64 = 0.3;

/// A step, and the change in each of the Jacobian's entries.
#[derive(Clone, Default)]
pub(in crate::nlp) struct Change {
    pub step: Vec<f64>,
    pub slopes: Vec<f64>,
}

pub(in crate::nlp) struct Partitioned {
    /// The upper triangle of the sum, in the user's order and units.
    pub upper: SparseMatrix,
    /// The last point, and its Jacobian's entries.
    last: Change,
    moves: VecDeque<Change>,
    /// For each of the Jacobian's entries, whether it has ever changed.
    varies: Vec<bool>,
    /// Column i lists row i's members, with the places of their slopes in the Jacobian.
    members: SparseMatrix,
    longest: usize,
    /// If not, it only counts the moves as misses.
    learns: bool,
    /// The rows' triangles or diagonals, one after another, and where each entry goes in `upper`.
    entries: Vec<f64>,
    slots: Vec<u32>,
    /// Whether the pattern and the entries reflect all the moves.
    is_arranged: bool,
    is_fitted: bool,
    /// Whether there have been two moves, and the long rows predicted the last.
    pub is_credible: bool,
    /// How many moves they have failed to predict.
    pub misses: usize,
    /// Whether the residual rows have estimates, and whether those count. J'J alone often does better.
    bends_residuals: bool,
    weighs_residuals: bool,
    element: Element,
}

impl Partitioned {
    /// One that has seen nothing, if the options ask for it, or leave the choice open.
    pub fn if_due(structure: &Structure, options: &Options) -> Option<Self> {
        match options.hessian {
            Some(HessianMemory::Partitioned | HessianMemory::GaussNewton) => {
                Some(Self::new(structure))
            }
            None if options.bfgs_setting().is_none() && !structure.residuals.is_empty() => {
                Some(Self::new(structure))
            }
            None if options.bfgs_setting().is_none() => {
                let longest = LONG.0.min((LONG.1 * structure.nonlinear as f64) as usize);
                Some(Self {
                    longest,
                    learns: structure.nonlinear >= FEWEST,
                    ..Self::new(structure)
                })
            }
            _ => None,
        }
    }

    pub fn new(structure: &Structure) -> Self {
        Self {
            upper: SparseMatrix::zeros(0, 0),
            last: Change::default(),
            moves: VecDeque::new(),
            varies: vec![false; structure.linear.nonzeros()],
            members: SparseMatrix::zeros(structure.variables(), structure.rows()),
            longest: LONG.0,
            learns: true,
            entries: Vec::new(),
            slots: Vec::new(),
            is_arranged: false,
            is_fitted: false,
            is_credible: false,
            misses: 0,
            bends_residuals: false,
            weighs_residuals: false,
            element: Element::default(),
        }
    }

    /// Lets the next point start a new path, along which the functions may differ a little.
    pub fn lift(&mut self) {
        self.misses = 0;
        self.last.step.clear();
    }

    /// Forgets every move.
    pub fn forget(&mut self) {
        self.lift();
        self.moves.clear();
        (self.is_credible, self.is_fitted) = (false, false);
    }

    /// Learns from the move to an evaluated point, whose slopes may be `rough`, with multipliers y.
    pub fn observe(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (point, rough): (&Point, bool),
        y: &[f64],
    ) {
        let moved = !self.last.step.is_empty() && self.last.step != point.x;
        self.misses += usize::from(moved && !self.learns);
        if moved && self.learns {
            let full =
                self.moves.len() >= (MEMORY.0 / (self.varies.len() + 1)).clamp(MEMORY.1, MOVES);
            let mut new = if full { self.moves.pop_front() } else { None }.unwrap_or_default();
            for (change, now, before) in [
                (&mut new.step, &point.x, &self.last.step),
                (&mut new.slopes, &point.jacobian.values, &self.last.slopes),
            ] {
                change.clear();
                change.extend(now.iter().zip(before).map(|(now, before)| now - before));
            }
            let (mut grown, least) = (false, if rough { CHANGED.1 } else { CHANGED.0 });
            let slopes = structure.linear.entries().zip(&new.slopes);
            for (((i, j, _), slope), varies) in slopes.zip(&mut self.varies) {
                let changed = slope.abs() * sizes.variables[j] > least * sizes.rows[i];
                grown |= changed && !std::mem::replace(varies, true);
            }
            if grown {
                self.list_members(structure);
            }
            let weight = |i: usize| structure.weight(i, &point.values, y);
            self.is_credible = !self.moves.is_empty() && self.predicts(sizes, &new, weight);
            self.misses += usize::from(!self.is_credible);
            self.moves.push_back(new);
            self.is_fitted = false;
        }
        self.last.step.clone_from(&point.x);
        self.last.slopes.clone_from(&point.jacobian.values);
    }

    /// Lets the residual rows in. They stay, since the pattern must not come and go.
    pub fn bend_residuals(&mut self, structure: &Structure, now: bool) {
        self.weighs_residuals = now;
        if now && !std::mem::replace(&mut self.bends_residuals, true) {
            self.list_members(structure);
            self.is_fitted = false;
        }
    }

    fn list_members(&mut self, structure: &Structure) {
        let (jacobian, mut places) = (&structure.linear, SparseMatrix::zeros(structure.rows(), 0));
        for j in 0..structure.variables() {
            let entries = jacobian.column(j).zip(jacobian.starts[j]..);
            places.push_column(
                entries
                    .filter(|&((i, _), k)| {
                        self.varies[k] && (self.bends_residuals || !structure.is_residual[i])
                    })
                    .map(|((i, _), k)| (i, k as f64)),
            );
        }
        (self.members, self.is_arranged) = (places.transpose(), false);
    }

    pub fn last_move(&self) -> Option<&Change> {
        self.moves.back()
    }

    fn is_long(&self, i: usize) -> bool {
        self.members.column(i).len() > self.longest
    }

    /// The curvature of a long row in variable j, whose slope has this place.
    fn diagonal(&self, j: usize, place: usize) -> f64 {
        let (mut change, mut length) = (0.0, 0.0);
        for Change { step, slopes } in self.moves.range(self.moves.len().saturating_sub(FADING.1)..)
        {
            let along = if step[j] == 0.0 { 0.0 } else { step[j].signum() * slopes[place] };
            (change, length) = (FADING.0 * change + along, FADING.0 * length + step[j].abs());
        }
        if length > 0.0 { change / length } else { 0.0 }
    }

    /// Whether the long rows' diagonals foretold a move.
    fn predicts(&self, sizes: &Sizes, new: &Change, weight: impl Fn(usize) -> f64) -> bool {
        if !(0..self.members.columns()).any(|i| self.is_long(i)) {
            return true;
        }
        let (mut missed, mut whole) = (vec![0.0; new.step.len()], vec![0.0; new.step.len()]);
        for (i, j, place) in (0..self.members.columns())
            .flat_map(|i| self.members.column(i).map(move |(j, k)| (i, j, k as usize)))
        {
            let weight = weight(i) * sizes.variables[j];
            whole[j] += weight * new.slopes[place];
            if self.is_long(i) {
                missed[j] += weight * (new.slopes[place] - self.diagonal(j, place) * new.step[j]);
            }
        }
        norm(&missed) <= CREDIBLE * norm(&whole)
    }

    /// The places of row i's entries in the upper triangle.
    fn places(&self, i: usize) -> impl Iterator<Item = (usize, usize)> + Clone + '_ {
        let (own, long) = (self.members.column_slices(i).0, self.is_long(i));
        own.iter().enumerate().flat_map(move |(b, &j)| {
            own[if long { b } else { 0 }..=b].iter().map(move |&l| (l as usize, j as usize))
        })
    }

    /// Brings the pattern of `upper` up to date. Returns whether it has changed.
    pub fn arrange(&mut self) -> bool {
        if std::mem::replace(&mut self.is_arranged, true) {
            return false;
        }
        let n = self.members.rows();
        let places = (0..self.members.columns()).flat_map(|i| self.places(i));
        let zeros = places.clone().chain((0..n).map(|j| (j, j))).map(|(l, j)| (l, j, 0.0));
        let upper = SparseMatrix::from_entries(n, n, zeros).expect("members are variables");
        self.slots = places.filter_map(|(l, j)| upper.position(l, j)).map(|k| k as u32).collect();
        std::mem::replace(&mut self.upper, upper).nonzeros() != self.upper.nonzeros()
    }

    fn fit(&mut self, sizes: &Sizes) {
        let (mut entries, mut element) =
            (std::mem::take(&mut self.entries), std::mem::take(&mut self.element));
        entries.clear();
        for i in 0..self.members.columns() {
            let own = self.members.column(i).map(|(j, k)| (j, k as usize, sizes.variables[j]));
            let k = own.len();
            if k == 0 || self.is_long(i) {
                entries.extend(own.map(|(j, place, _)| self.diagonal(j, place)));
                continue;
            }
            element.steps.clear();
            element.changes.clear();
            for Change { step, slopes } in
                self.moves.range(self.moves.len().saturating_sub(2 * k + 2)..)
            {
                element.steps.extend(own.clone().map(|(j, _, size)| step[j] / size));
                element.changes.extend(own.clone().map(|(_, place, size)| slopes[place] * size));
            }
            for (b, (row, (_, _, size))) in
                element.fit(k).chunks_exact(k).zip(own.clone()).enumerate()
            {
                let triangle = row[..=b].iter().zip(own.clone());
                entries.extend(triangle.map(|(entry, (_, _, other))| entry / (size * other)));
            }
        }
        (self.entries, self.element) = (entries, element);
    }

    /// Sets `upper`, which must be arranged, to the rows' estimates summed with these weights.
    pub fn sum(&mut self, structure: &Structure, sizes: &Sizes, weights: &[f64]) {
        if !std::mem::replace(&mut self.is_fitted, true) {
            self.fit(sizes);
        }
        self.upper.values.fill(0.0);
        let mut terms = self.slots.iter().zip(&self.entries);
        let trusted = self.is_credible || structure.residuals.is_empty();
        for (i, &weight) in weights.iter().enumerate() {
            let counts = (trusted || !self.is_long(i))
                && (self.weighs_residuals || !structure.is_residual[i]);
            let weight = if counts { weight } else { 0.0 };
            let k = self.members.column(i).len();
            let count = if k > self.longest { k } else { k * (k + 1) / 2 };
            for (&slot, entry) in terms.by_ref().take(count) {
                self.upper.values[slot as usize] += weight * entry;
            }
        }
    }

    /// Unless all the moves are needed, a large estimate writes only the latest.
    pub fn record(&mut self, tape: &mut Tape, structure: &Structure, all: bool) {
        let (n, entries) = (structure.variables(), self.varies.len());
        tape.flags(&mut self.varies);
        self.is_credible = tape.flag(self.is_credible);
        tape.counts([&mut self.misses]);
        self.bends_residuals = tape.flag(self.bends_residuals);
        if tape.flag(all) {
            tape.vector(&mut self.last.step, n);
            tape.vector(&mut self.last.slopes, entries);
        }
        let room = if all { MOVES } else { HANDED_ON / (entries + 1) };
        let count = tape.count(self.moves.len().min(room), MOVES);
        if tape.is_reading() {
            self.moves =
                vec![Change { step: vec![0.0; n], slopes: vec![0.0; entries] }; count].into();
            self.is_credible &= count > 0;
        }
        let first = self.moves.len() - count;
        for Change { step, slopes } in self.moves.range_mut(first..) {
            tape.list(step);
            let varying = slopes.iter_mut().zip(&self.varies).filter(|entry| *entry.1);
            varying.for_each(|(slope, _)| tape.numbers([slope]));
        }
        if tape.is_reading() {
            self.list_members(structure);
            self.is_fitted = false;
        }
    }
}
