//! A QP whose H may be indefinite, from a good guess of its active set.
//!
//! ```text
//! minimise g'p + p'(H + δI)p / 2   subject to   bounds on p and on Jp
//! ```
//!
//! Each round takes the Newton step on a working set, with δ only as large as that set needs. The
//! bounds that the step crosses then join the set, and those whose multipliers have the wrong sign
//! leave it. Near a solution of an NLP that takes one round, with δ = 0.

use crate::kkt::Saddle;
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::model::State;
use crate::program::{Run, Stop};

/// The method gives up after this many rounds that have not lessened the number of changes.
const PATIENCE: usize = 4;

/// It does so at once if they grow by this factor, to more than this many.
const RUNAWAY: (usize, usize) = (10, 100);

/// The QP's linear parts. H and J are those of a [`Saddle`].
pub(crate) struct IndefiniteQp {
    pub gradient: Vec<f64>,
    /// The bounds on p and then on Jp.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The working set, in the same order: `Lower`, `Upper` or any other state.
    pub states: Vec<State>,
    /// p and then Jp.
    pub values: Vec<f64>,
    /// The multipliers of all those. The rows' are also first estimates, which dependent rows keep.
    pub multipliers: Vec<f64>,
    /// A multiplier's sign is wrong only past this.
    pub tolerance: f64,
    /// A multiple of the identity that is added to H in any case, and whether more may be.
    pub damping: f64,
    pub may_shift: bool,
    /// p'(H + δI)p.
    pub curvature: f64,
}

impl IndefiniteQp {
    pub fn zero(n: usize, m: usize) -> Self {
        let zeros = vec![0.0; n + m];
        Self {
            gradient: vec![0.0; n],
            lower: zeros.clone(),
            upper: zeros.clone(),
            states: vec![State::Between; n + m],
            values: zeros.clone(),
            multipliers: zeros,
            tolerance: 0.0,
            damping: 0.0,
            may_shift: true,
            curvature: 0.0,
        }
    }

    /// The bound at which the working set holds value k.
    pub fn held_at(&self, k: usize) -> Option<f64> {
        let bound = match self.states[k] {
            _ if self.lower[k] == self.upper[k] => self.lower[k],
            State::Lower => self.lower[k],
            State::Upper => self.upper[k],
            _ => return None,
        };
        bound.is_finite().then_some(bound)
    }

    /// How many moves the working set leaves, if it is independent.
    pub fn freedoms(&self) -> usize {
        let held = (0..self.values.len()).filter(|&k| self.held_at(k).is_some());
        self.gradient.len().saturating_sub(held.count())
    }

    /// Solves with a δ of at least `floor`. False if the working set does not settle.
    pub fn solve(&mut self, system: &mut Saddle, floor: f64, run: &mut Run) -> Result<bool, Stop> {
        match self.iterate(system, floor, run) {
            Err(Stop::Rounding) => Ok(false),
            outcome => outcome,
        }
    }

    fn iterate(
        &mut self,
        system: &mut Saddle,
        mut floor: f64,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        let estimates = self.multipliers[self.gradient.len()..].to_vec();
        let (mut fewest, mut idle) = (usize::MAX, 0);
        while idle < PATIENCE {
            run.permit()?;
            run.iterations += 1;
            system.hold(|k| self.held_at(k).is_some());
            system.diagonal[..self.gradient.len()]
                .iter_mut()
                .for_each(|entry| *entry += self.damping);
            if self.may_shift {
                system.convexify(floor, run.watch)?;
            } else if !system.factorize(0.0, run.watch)? {
                return Ok(false);
            }
            floor = system.shift;
            self.step(system, &estimates, run)?;
            let (changes, holds) = self.change_working_set(run);
            if changes == 0 {
                return Ok(holds);
            }
            if changes > fewest.saturating_mul(RUNAWAY.0).max(RUNAWAY.1) {
                break;
            }
            (fewest, idle) = if changes < fewest { (changes, 0) } else { (fewest, idle + 1) };
        }
        Ok(false)
    }

    /// The minimiser on the working set, and its multipliers.
    fn step(&mut self, system: &mut Saddle, estimates: &[f64], run: &Run) -> Result<(), Stop> {
        let n = self.gradient.len();
        for k in 0..self.values.len() {
            let bound = self.held_at(k);
            self.values[k] = bound.unwrap_or(0.0);
            if k >= n {
                self.multipliers[k] = bound.map_or(0.0, |_| estimates[k - n]);
            }
        }
        let mut v = self.values.clone();
        self.complete(system);
        v[..n].iter_mut().zip(&self.multipliers).for_each(|(v, z)| *v = -z);
        axpy(-1.0, &self.values[n..], &mut v[n..]);
        system.solve(&mut v, run.watch)?;
        axpy(1.0, &v[..n], &mut self.values[..n]);
        axpy(-1.0, &v[n..], &mut self.multipliers[n..]);
        self.complete(system);
        Ok(())
    }

    /// Computes Jp, the curvature and the multipliers of p.
    fn complete(&mut self, system: &Saddle) {
        let n = self.gradient.len();
        let ((p, rates), (z, y)) = (self.values.split_at_mut(n), self.multipliers.split_at_mut(n));
        system.jacobian.multiply(p, rates);
        system.curve(p, z);
        z.iter_mut()
            .zip(&*p)
            .zip(&system.weights)
            .for_each(|((z, p), w)| *z += (self.damping + system.shift * w) * p);
        self.curvature = dot(p, z);
        for (j, (z, g)) in z.iter_mut().zip(&self.gradient).enumerate() {
            *z += g - system.jacobian.column_dot(j, y);
        }
    }

    /// Returns how many bounds joined or left, and whether all that were in the set hold.
    fn change_working_set(&mut self, run: &Run) -> (usize, bool) {
        let (mut changes, mut holds) = (0, true);
        let missed = run.feasibility * max_norm(&self.values).max(1.0);
        for k in 0..self.values.len() {
            let (value, held) = (self.values[k], self.held_at(k));
            let tolerance = run.feasibility.max(1e-13 * value.abs());
            holds &= held.is_none_or(|bound| (value - bound).abs() <= missed);
            let sign = if self.states[k] == State::Upper { -1.0 } else { 1.0 };
            self.states[k] = match held {
                Some(_) if self.lower[k] == self.upper[k] => continue,
                Some(_) if sign * self.multipliers[k] < -self.tolerance => State::Between,
                None if value < self.lower[k] - tolerance => State::Lower,
                None if value > self.upper[k] + tolerance => State::Upper,
                _ => continue,
            };
            changes += 1;
        }
        (changes, holds)
    }
}
