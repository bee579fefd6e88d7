//! A QP whose H may be indefinite, from a good guess of its active set.
//!
//! ```text
//! minimise g'p + p'(H + δI)p / 2   subject to   bounds on p and on Jp
//! ```
//!
//! Each round takes the Newton step on a working set, with δ only as large as that set needs. The
//! bounds that the step crosses then join the set, and those whose multipliers have the wrong sign
//! leave it. Near a solution of an NLP that takes one round, with δ = 0.
//!
//! Near a vertex, bounds that join together may contradict each other. A parametric method is then
//! safe: it goes from p = 0 towards each minimiser only as far as the first change.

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
    /// How many changes the first working set of the last solve called for.
    pub first_changes: usize,
    /// The rows' multipliers at the start of a solve, and the right side of a step.
    estimates: Vec<f64>,
    right: Vec<f64>,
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
            first_changes: 0,
            estimates: Vec::new(),
            right: Vec::new(),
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

    /// Solves with one change of the working set at a time, and at most `budget` of them. The
    /// multipliers must be those of p = 0.
    pub fn follow(
        &mut self,
        system: &mut Saddle,
        budget: usize,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        unless_spoilt(self.trace(system, budget, run))
    }

    fn trace(&mut self, system: &mut Saddle, budget: usize, run: &mut Run) -> Result<bool, Stop> {
        self.multipliers[self.gradient.len()..].clone_into(&mut self.estimates);
        self.values.fill(0.0);
        self.complete(system);
        let (mut values, mut multipliers) = (self.values.clone(), self.multipliers.clone());
        let mut floor = 0.0;
        for _ in 0..budget {
            if !self.factorize(system, floor, run)? {
                break;
            }
            floor = system.shift;
            self.step(system, run)?;
            let share = |k: usize, state: State| {
                let (from, to) = match state {
                    State::Lower => (values[k] - self.lower[k], self.values[k] - self.lower[k]),
                    State::Upper => (self.upper[k] - values[k], self.upper[k] - self.values[k]),
                    _ if self.states[k] == State::Upper => (-multipliers[k], -self.multipliers[k]),
                    _ => (multipliers[k], self.multipliers[k]),
                };
                // What is wrong already changes first, and the more so the more wrong it gets.
                if from > 0.0 { from / (from - to) } else { to }
            };
            let changes = (0..values.len()).filter_map(|k| Some((k, self.change(k, run)?)));
            let first = changes
                .map(|(k, state)| (share(k, state), k, state))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let Some((share, k, state)) = first else { return Ok(self.holds(run)) };
            for (now, goal) in [(&mut values, &self.values), (&mut multipliers, &self.multipliers)]
            {
                now.iter_mut()
                    .zip(goal)
                    .for_each(|(now, goal)| *now += share.max(0.0) * (goal - *now));
            }
            self.states[k] = state;
        }
        Ok(false)
    }

    /// Factorises for the working set. False if that needs a shift which is not allowed.
    fn factorize(&self, system: &mut Saddle, floor: f64, run: &mut Run) -> Result<bool, Stop> {
        run.permit()?;
        run.iterations += 1;
        system.hold(|k| self.held_at(k).is_some());
        system.diagonal[..self.gradient.len()].iter_mut().for_each(|entry| *entry += self.damping);
        if self.may_shift {
            system.convexify(floor, run.watch).map(|()| true)
        } else {
            system.factorize(0.0, run.watch)
        }
    }

    /// Solves with a δ of at least `floor`. False if the working set does not settle.
    pub fn solve(&mut self, system: &mut Saddle, floor: f64, run: &mut Run) -> Result<bool, Stop> {
        unless_spoilt(self.iterate(system, floor, run))
    }

    fn iterate(
        &mut self,
        system: &mut Saddle,
        mut floor: f64,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        self.multipliers[self.gradient.len()..].clone_into(&mut self.estimates);
        let (mut fewest, mut idle) = (usize::MAX, 0);
        while idle < PATIENCE {
            if !self.factorize(system, floor, run)? {
                return Ok(false);
            }
            floor = system.shift;
            self.step(system, run)?;
            let mut changes = 0;
            for k in 0..self.values.len() {
                if let Some(state) = self.change(k, run) {
                    (self.states[k], changes) = (state, changes + 1);
                }
            }
            if fewest == usize::MAX {
                self.first_changes = changes;
            }
            if changes == 0 {
                return Ok(self.holds(run));
            }
            if changes > fewest.saturating_mul(RUNAWAY.0).max(RUNAWAY.1) {
                break;
            }
            (fewest, idle) = if changes < fewest { (changes, 0) } else { (fewest, idle + 1) };
        }
        Ok(false)
    }

    /// The minimiser on the working set, and its multipliers.
    fn step(&mut self, system: &mut Saddle, run: &Run) -> Result<(), Stop> {
        let n = self.gradient.len();
        for k in 0..self.values.len() {
            let bound = self.held_at(k);
            self.values[k] = bound.unwrap_or(0.0);
            if k >= n {
                self.multipliers[k] = bound.map_or(0.0, |_| self.estimates[k - n]);
            }
        }
        self.right.clone_from(&self.values);
        self.complete(system);
        let v = &mut self.right;
        v[..n].iter_mut().zip(&self.multipliers).for_each(|(v, z)| *v = -z);
        axpy(-1.0, &self.values[n..], &mut v[n..]);
        system.solve(v, run.watch)?;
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

    /// The new state of value k, if it has crossed a bound or its multiplier has the wrong sign.
    fn change(&self, k: usize, run: &Run) -> Option<State> {
        let value = self.values[k];
        let tolerance = run.feasibility.max(1e-13 * value.abs());
        let sign = if self.states[k] == State::Upper { -1.0 } else { 1.0 };
        match self.held_at(k) {
            Some(_) if self.lower[k] == self.upper[k] => None,
            Some(_) if sign * self.multipliers[k] < -self.tolerance => Some(State::Between),
            None if value < self.lower[k] - tolerance => Some(State::Lower),
            None if value > self.upper[k] + tolerance => Some(State::Upper),
            _ => None,
        }
    }

    /// Whether all the bounds of the working set hold, which dependent ones may not.
    fn holds(&self, run: &Run) -> bool {
        let missed = run.feasibility * max_norm(&self.values).max(1.0);
        let mut values = self.values.iter().enumerate();
        values.all(|(k, value)| self.held_at(k).is_none_or(|bound| (value - bound).abs() <= missed))
    }
}

/// A solve that rounding has spoilt has not settled.
fn unless_spoilt(outcome: Result<bool, Stop>) -> Result<bool, Stop> {
    if outcome == Err(Stop::Rounding) { Ok(false) } else { outcome }
}
