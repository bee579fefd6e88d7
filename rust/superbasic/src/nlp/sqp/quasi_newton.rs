//! The BFGS estimate, with the rules for its updates and resets.
//!
//! Before an update the estimate is rescaled a little towards the curvature y's (self-scaling). If
//! y's is still too small, y is blended with Hs (Powell, Lecture Notes in Math. 630, 1978).
//!
//! A dense estimate never forgets by itself. It would keep the curvature of multipliers that were
//! huge while the rows were violated, and the scales that the variables were first thought to have.
//! So it is built again from the latest moves whenever the multipliers, or the diagonal that those
//! moves suggest, have changed much.

use std::collections::VecDeque;

use super::convergence::ObjectiveScale;
use super::journal::Flag;
use super::search::Move;
use super::secant::Secant;
use crate::kkt::{Extras, Saddle};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{dot, norm};
use crate::model::{HessianMemory, Options};
use crate::nlp::hessian::{FULL_MEMORY_LIMIT, HessianEstimate, diagonal, new_estimate};
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

/// One update leaves at least this share of the curvature along a full step.
const DAMPING: f64 = 0.2;

/// A search that ends below this length has met a kink or a wrong derivative, and not curvature.
const SHORTEST: f64 = 0.01;

/// Without nonlinear rows y's is a true curvature, and is trusted down to this share of that.
const TRUST: f64 = 0.01;

/// The least and the greatest factor of one self-scaling. BFGS is slow to lower an estimate that
/// is too large, and raises it along only one direction at a time.
const SCALING: (f64, f64) = (0.7, 10.0);

/// For the same reason, a rebuilt estimate starts from this share of the diagonal.
const LOW_SIDE: f64 = 0.5;

/// It is rebuilt when the multipliers have changed by this share, or the diagonal by this factor.
const NEW_MULTIPLIERS: f64 = 0.1;
const NEW_DIAGONAL: f64 = 2.0;

/// It is rebuilt from this many moves and two for each variable, up to the second number.
const MOVES: (usize, usize) = (20, 100);

/// The most numbers that those moves may take.
const MOVES_MEMORY: usize = 1_000_000;

/// A pair teaches the diagonal only if the cosine of its angle is above this.
const LEAST_COSINE: f64 = 1e-8;

pub(in crate::nlp) struct QuasiNewton {
    estimate: Box<dyn HessianEstimate>,
    /// Whether it has yet to learn from the moves of other steps, which waits until it is wanted.
    is_behind: bool,
    /// Updates since the last reset.
    pub updates: usize,
    /// The latest moves, the oldest first.
    secants: VecDeque<Secant>,
    /// The multiple of the identity at the last reset, and the diagonal learnt since.
    first: f64,
    diagonal: Vec<f64>,
    /// The weights of the rows, and the diagonal, when the estimate was last built.
    built_for: Vec<f64>,
    built_on: Vec<f64>,
    /// The weights of the rows in the Lagrangian, and y and H s.
    weights: Vec<f64>,
    change: Vec<f64>,
    product: Vec<f64>,
}

impl QuasiNewton {
    pub fn new(structure: &Structure, options: &Options) -> Self {
        let (ones, rows) = (vec![1.0; structure.nonlinear], vec![0.0; structure.rows()]);
        Self {
            estimate: new_estimate(structure.nonlinear, options),
            is_behind: false,
            updates: 0,
            secants: VecDeque::new(),
            first: 1.0,
            diagonal: ones.clone(),
            built_for: rows.clone(),
            built_on: ones.clone(),
            weights: rows,
            change: ones.clone(),
            product: ones,
        }
    }

    /// Starts again from a multiple of the identity that errs on the low side.
    pub fn reset(&mut self, scale: ObjectiveScale) {
        self.first = (scale.unit * scale.gradient).sqrt();
        self.diagonal.fill(self.first);
        self.built_on.fill(self.first);
        self.is_behind =
            !self.estimate.is_self_scaling() && self.diagonal.len() <= FULL_MEMORY_LIMIT;
        if !self.is_behind {
            self.estimate.reset(&self.diagonal);
        }
        self.secants.clear();
        self.updates = 0;
    }

    /// The estimate, once it has learnt from every move.
    pub fn estimate(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
    ) -> Result<&mut dyn HessianEstimate, Stop> {
        if std::mem::take(&mut self.is_behind) {
            let mut secants = std::mem::take(&mut self.secants);
            match secants.pop_back() {
                None => self.estimate.reset(&self.diagonal),
                Some(newest) => {
                    self.rebuild(structure, sizes, (&secants, &newest), true)?;
                    self.learn((structure, sizes), &newest, None)?;
                    secants.push_back(newest);
                }
            }
            self.secants = secants;
        }
        Ok(&mut *self.estimate)
    }

    /// A Newton system with room for the estimate. `None` if it is too large.
    pub fn new_system(&self, structure: &Structure, watch: &Watch) -> Option<Saddle> {
        let n = structure.variables();
        let mut diagonal = SparseMatrix::with_capacity(n, n, n);
        (0..n).for_each(|j| diagonal.push_column([(j, 0.0)]));
        let low_rank = (self.estimate.rank(), &structure.order[..structure.nonlinear]);
        let extras = Extras { ignored: structure.objective, squared: &[], low_rank };
        Saddle::new(diagonal, structure.linear.clone(), extras, watch)
    }

    /// Puts the estimate into such a system, for this unit of the objective.
    pub fn load(
        &mut self,
        structure: &Structure,
        (sizes, unit): (&Sizes, f64),
        system: &mut Saddle,
    ) -> Result<(), Stop> {
        let mut squares = Vec::from_iter(system.squares.low_rank());
        let diagonal = self.estimate(structure, sizes)?.unroll(&mut squares);
        let own = structure.order.iter().zip(diagonal);
        own.for_each(|(&j, entry)| system.hessian.values[j] = entry / unit);
        let root = unit.sqrt();
        squares.iter_mut().flat_map(|square| square.1.iter_mut()).for_each(|v| *v /= root);
        Ok(())
    }

    /// Changes a dense estimate that the user did not ask for to a limited-memory one, which
    /// forgets curvature that no longer holds. Returns whether it did.
    pub fn shorten_memory(&mut self, options: &Options) -> bool {
        let change = options.hessian.is_none() && !self.estimate.is_self_scaling();
        if change {
            let limited = Options { hessian: Some(HessianMemory::Limited), ..options.clone() };
            self.estimate = new_estimate(self.change.len(), &limited);
        }
        change
    }

    /// Starts again from the estimate's diagonal.
    pub fn flatten(&mut self) {
        if !self.is_behind {
            self.estimate.flatten();
        }
        self.secants.clear();
        self.updates = 0;
    }

    /// How many moves are kept. With one, the estimate is never rebuilt.
    fn room(&self, structure: &Structure) -> usize {
        let wanted = (MOVES.0 + 2 * structure.nonlinear).min(MOVES.1);
        let room = wanted.min(MOVES_MEMORY / (structure.linear.nonzeros() + 1));
        let cheap = structure.nonlinear <= FULL_MEMORY_LIMIT && 2 * room >= wanted;
        if cheap && !self.estimate.is_self_scaling() { room } else { 1 }
    }

    /// Learns from a move between two points, for the multipliers y, along its `own` step or another.
    /// Returns the log's flag for any departure from the plain update.
    pub fn update(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (points, shunned): ((&Point, &Point), &[bool]),
        y: &[f64],
        (last, own): (Move, bool),
    ) -> Result<Option<Flag>, Stop> {
        let waits = !own && self.room(structure) > 1;
        if !waits {
            self.estimate(structure, sizes)?;
        }
        self.weights.iter_mut().zip(y).for_each(|(weight, y)| *weight = -y);
        structure.objective.iter().for_each(|&row| self.weights[row] = structure.sense);
        let (room, mut secants) = (self.room(structure), std::mem::take(&mut self.secants));
        let mut newest =
            if secants.len() >= room { secants.pop_front() } else { None }.unwrap_or_default();
        newest.load(structure, sizes, points, last);
        newest.leave_out_poles(structure, points, shunned);
        if waits {
            secants.push_back(newest);
            (self.secants, self.is_behind) = (secants, true);
            self.updates += 1;
            return Ok(None);
        }
        let mut rebuilt = false;
        if room > 1 {
            self.teach_diagonal(structure, sizes, &newest);
            rebuilt = self.is_stale(structure, sizes);
        }
        if rebuilt {
            self.rebuild(structure, sizes, (&secants, &newest), !structure.curved.is_empty())?;
        }
        let length = (!rebuilt && own).then_some(last.length.max(SHORTEST));
        let flag = self.learn((structure, sizes), &newest, length)?;
        secants.push_back(newest);
        self.secants = secants;
        self.updates += usize::from(flag != Some(Flag::NoUpdate));
        Ok(flag)
    }

    fn teach_diagonal(&mut self, structure: &Structure, sizes: &Sizes, secant: &Secant) {
        let curvature = secant.pair(structure, sizes, &self.weights, &mut self.change);
        if curvature.is_normal()
            && curvature > LEAST_COSINE * norm(&self.change) * norm(&secant.step)
        {
            diagonal::learn(&mut self.diagonal, &secant.step, &self.change);
        }
    }

    fn is_stale(&self, structure: &Structure, sizes: &Sizes) -> bool {
        let rows = || structure.curved.iter().copied().chain(structure.objective);
        let moved = rows().map(|i| (self.weights[i] - self.built_for[i]).abs() * sizes.rows[i]);
        let whole = rows().map(|i| self.weights[i].abs() * sizes.rows[i]);
        moved.sum::<f64>() > NEW_MULTIPLIERS * whole.sum::<f64>()
            || self
                .diagonal
                .iter()
                .zip(&self.built_on)
                .any(|(a, b)| (a / b).max(b / a) > NEW_DIAGONAL)
    }

    /// Builds the estimate afresh from the `earlier` moves, on the diagonal that all suggest. That is
    /// learnt again too, if it `relearns`.
    fn rebuild(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (earlier, newest): (&VecDeque<Secant>, &Secant),
        relearns: bool,
    ) -> Result<(), Stop> {
        if relearns {
            self.diagonal.fill(self.first);
            earlier
                .iter()
                .chain([newest])
                .for_each(|secant| self.teach_diagonal(structure, sizes, secant));
        }
        self.built_on.clone_from(&self.diagonal);
        self.built_for.clone_from(&self.weights);
        self.product
            .iter_mut()
            .zip(&self.diagonal)
            .for_each(|(entry, own)| *entry = LOW_SIDE * own);
        self.estimate.reset(&self.product);
        earlier.iter().try_for_each(|secant| self.learn((structure, sizes), secant, None).map(drop))
    }

    /// One update. `length` is that of the move's line search, if this estimate chose its step.
    fn learn(
        &mut self,
        (structure, sizes): (&Structure, &Sizes),
        secant: &Secant,
        length: Option<f64>,
    ) -> Result<Option<Flag>, Stop> {
        let curvature = secant.pair(structure, sizes, &self.weights, &mut self.change);
        self.estimate.apply(&secant.step, &mut self.product)?;
        let mut expected = dot(&secant.step, &self.product);
        if !(expected > 1e-290 && expected.is_finite() && curvature.is_finite()) {
            return Ok(Some(Flag::NoUpdate));
        }
        let mut flag = None;
        let factor = length.map_or(1.0, |length| self.scaling(curvature / expected, length));
        if factor != 1.0 {
            self.estimate.scale(factor);
            self.product.iter_mut().for_each(|value| *value *= factor);
            (expected, flag) = (expected * factor, Some(Flag::SelfScaled));
        }
        // A step that had to be shortened is no reason to make the next one longer.
        let least = DAMPING * expected / length.unwrap_or(1.0);
        if curvature < if structure.curved.is_empty() { TRUST * least } else { least } {
            let stretch = (2.0 * least / expected).max(1.0);
            let share = (least - curvature) / (stretch * expected - curvature);
            let pairs = self.change.iter_mut().zip(&self.product);
            pairs.for_each(|(y, hs)| *y += share * (stretch * hs - *y));
            flag = Some(Flag::Modified);
        }
        self.estimate.update(&secant.step, &self.change);
        Ok(flag)
    }

    /// The factor for the whole estimate, when the curvature proved `ratio` times the expected.
    fn scaling(&self, ratio: f64, length: f64) -> f64 {
        let unexplored = 2 * (self.updates + 1) < self.change.len();
        if self.estimate.is_self_scaling() || ratio <= 0.0 {
            1.0
        } else if ratio > 1.0 {
            if length < 0.5 && unexplored { ratio.min(1.0 / length).min(SCALING.1) } else { 1.0 }
        } else if self.updates > 0 {
            ratio.max(SCALING.0)
        } else {
            1.0
        }
    }

    pub fn record(&mut self, tape: &mut Tape, structure: &Structure, options: &Options) {
        let limited = self.estimate.is_self_scaling();
        if tape.flag(limited) != limited && (limited || !self.shorten_memory(options)) {
            *tape = Tape::Reading(None);
        }
        self.is_behind = tape.flag(self.is_behind);
        if self.is_behind {
            tape.list(&mut self.weights);
        } else {
            self.estimate.record(tape);
        }
        tape.counts([&mut self.updates]);
        tape.numbers([&mut self.first]);
        [&mut self.diagonal, &mut self.built_for, &mut self.built_on]
            .into_iter()
            .for_each(|v| tape.list(v));
        // A move that is kept alone is never read again.
        let room = Some(self.room(structure)).filter(|&room| room > 1).unwrap_or(0);
        let kept = tape.count(self.secants.len().min(room), room);
        self.secants.resize_with(kept, Secant::default);
        self.secants.iter_mut().for_each(|secant| secant.record(tape, structure));
    }
}
