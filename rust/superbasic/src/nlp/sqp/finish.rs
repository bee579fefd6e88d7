//! The end of the major iterations: a candidate is held against the functions' values, and the
//! iterations go on if those show a better point.

use super::convergence::{Errors, Grade};
use super::journal::Flag;
use super::major::Majors;
use super::memory::Memory;
use super::progress::Candidate;
use super::second_order::Shape;
use crate::model::Solution;
use crate::nlp::evidence::Lookout;
use crate::nlp::problem::{Fault, Sizes};
use crate::program::{Stop, power_of_two};

/// How often the iterations may go on from a candidate.
const ESCAPES: usize = 20;

/// Going on has paid if it has gained this share of how much the objective varies.
const PAID: f64 = 1e-8;

/// With this many rows, the projection of a probe costs more than a Newton step.
const MANY_ROWS: usize = 500;

/// A derivative that is off by less than this share is inexact, and not wrong.
const INEXACT: f64 = 0.03;

/// A wrong one has moved the answer if the right one leads to a gain of this share of that variation.
const MOVED: f64 = 1e-4;

/// The shares of the right derivatives' step at which that is tested.
const TRIALS: [f64; 4] = [1.0, 0.2, 0.03, 0.003];

/// A row's gradient is vanishing if it is the first share of what it once was, and the last step
/// left less than the second.
const VANISHED: f64 = 1e-2;
const DECAY: f64 = 0.9;

impl Majors<'_, '_, '_> {
    /// Iterates to a candidate that the values do not refute, and leaves it measured in `solution`.
    pub(super) fn converge(&mut self, solution: &mut Solution) -> Result<Errors, Stop> {
        let mut left: Option<Candidate> = None;
        for _ in 0..ESCAPES {
            let outcome = self.iterate(solution);
            // An earlier candidate also disproves a least violation.
            let stalled = matches!(outcome, Err(Stop::Stalled | Stop::Rounding | Stop::Violated));
            let mut best = self.progress.best.take().filter(|_| stalled);
            if let Ok(errors) = outcome {
                best = Some(self.candidate(errors, solution));
            }
            let Some(best) = best else {
                if stalled {
                    let errors = self.measure(solution);
                    self.check_derivatives(errors)?;
                }
                return outcome;
            };
            let paid = |left: &Candidate| {
                best.objective < left.objective - PAID * left.errors.objective_size
            };
            if let Some(left) = left.filter(|left| !paid(left)) {
                self.settle_for(left);
                self.second_order = None;
                return Ok(self.measure(solution));
            }
            let errors = best.errors;
            self.settle_for(best);
            if self.memory.structure.sense == 0.0 || !self.is_refuted(errors)? {
                // The checks may have learnt more of the errors in differences.
                let stale = stalled || self.evaluator.estimates();
                return Ok(if stale { self.measure(solution) } else { errors });
            }
            left = self.progress.settled_for.take();
            self.progress.restart();
        }
        Err(Stop::DeadPoint)
    }

    fn settle_for(&mut self, candidate: Candidate) {
        self.point.clone_from(&candidate.point);
        self.direction.step.multipliers.clone_from(&candidate.multipliers);
        self.convergence.observe(&self.memory.structure, &self.memory.sizes, &self.point);
        self.progress.settled_for = Some(candidate);
    }

    /// Whether the values show that more can be gained. If so, the next iterate is ready.
    fn is_refuted(&mut self, errors: Errors) -> Result<bool, Stop> {
        if errors.grade < Grade::Converged
            || self.evaluator.estimates()
            || !self.progress.audit.confirms()
        {
            self.check_derivatives(errors)?;
        }
        let shape = self.shape()?;
        self.second_order = matches!(shape, Shape::Bowl).then_some(true);

        let Memory { structure, sizes, trail, .. } = &*self.memory;
        let mut lookout = Lookout {
            structure,
            sizes,
            trail,
            point: &self.point,
            y: &self.direction.step.multipliers,
            objective_size: errors.objective_size,
            is_warm: self.is_warm,
            evaluator: self.evaluator,
            watch: self.run.watch,
        };
        let longer = lookout.longer_slopes()?;
        if !longer.is_empty() {
            let mut variables = sizes.variables.clone();
            longer.iter().for_each(|&(j, length)| variables[j] = power_of_two(length));
            self.resize(Sizes::with_variables(structure, &self.point, variables))?;
            return Ok(true);
        }
        // Beyond what the Hessian shows, probes can find only terms of third order.
        let probes = match shape {
            Shape::Bowl => false,
            Shape::Unknown => true,
            _ => structure.constraints.len() < MANY_ROWS,
        };
        let mut lower = None;
        if let Shape::Falling { direction, proves } = shape {
            lower = lookout.way_along(direction)?;
            self.second_order = (proves && lower.is_some()).then_some(false);
        }
        if probes && lower.is_none() {
            lower = lookout.way_down()?;
        }
        let Some(lower) = lower else { return Ok(false) };
        self.memory.trail.note_step(&self.memory.sizes, &self.point, &lower);
        self.point = lower;
        self.convergence.observe(&self.memory.structure, &self.memory.sizes, &self.point);
        self.merit = Some(self.new_merit(&self.direction.step.multipliers));
        self.journal.flag(Flag::Saddle);
        Ok(true)
    }

    /// The check of the derivatives that `verify_level` asks for at the start.
    pub(super) fn check_first(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let Some(level) = self.run.options.verify_level else { return Ok(()) };
        let errors = self.measure(solution);
        self.faults = self.find_faults(errors, level)?;
        if self.faults.is_empty() {
            let at = (&self.point, &self.variations(errors)[..]);
            self.faults.extend(self.evaluator.verify_hessian(
                &self.memory.structure,
                at,
                level,
                self.run.watch,
            )?);
        }
        if self.faults.is_empty() { Ok(()) } else { Err(Stop::BadDerivatives) }
    }

    /// How much each row varies.
    fn variations(&self, errors: Errors) -> Vec<f64> {
        let Memory { structure, sizes, .. } = &*self.memory;
        let mut varies = self.convergence.row_sizes.clone();
        structure
            .curved
            .iter()
            .chain(&structure.residuals)
            .for_each(|&i| varies[i] = varies[i].max(sizes.rows[i]));
        structure.objective.iter().for_each(|&i| varies[i] = varies[i].max(errors.objective_size));
        varies
    }

    fn find_faults(&mut self, errors: Errors, level: isize) -> Result<Vec<Fault>, Stop> {
        let varies = self.variations(errors);
        self.evaluator.verify(&self.memory.structure, (&self.point, &varies), level, self.run.watch)
    }

    /// Fails if a derivative is wrong, and blocks the way or has moved the answer. Otherwise the
    /// line search learns to put up with those that are inexact.
    pub(super) fn check_derivatives(&mut self, errors: Errors) -> Result<(), Stop> {
        let level = self.run.options.verify_level.unwrap_or(0).min(0);
        let mut faults = self.find_faults(errors, level)?;
        if faults.is_empty() {
            return Ok(());
        }
        self.search.lenience = MOVED * errors.objective_size;
        let is_wrong = |fault: &Fault| {
            fault
                .given
                .is_none_or(|given| (given - fault.estimate).abs() > INEXACT * fault.estimate.abs())
        };
        let Some(worst) = faults.iter().position(is_wrong) else { return Ok(()) };
        faults.swap(0, worst);
        let blocks = errors.grade < Grade::Acceptable
            && faults.iter().any(|fault| fault.share > INEXACT || fault.given.is_none());
        if blocks || self.have_moved_the_answer(&faults, errors)? {
            self.faults = faults;
            return Err(Stop::BadDerivatives);
        }
        Ok(())
    }

    /// Whether the step with these derivatives put right gains much, or cannot be had.
    fn have_moved_the_answer(&mut self, faults: &[Fault], errors: Errors) -> Result<bool, Stop> {
        let changes: Option<Vec<_>> = faults.iter().map(|fault| self.stand_in(fault)).collect();
        let Some(changes) = changes else { return Ok(true) };
        let (kept, multipliers) = (self.point.clone(), self.direction.step.multipliers.clone());
        changes.into_iter().for_each(|(k, change)| self.point.jacobian.values[k] += change);
        self.memory.structure.sum_squares(&mut self.point);
        let moved =
            self.find_direction().and_then(|()| self.step_gains(MOVED * errors.objective_size));
        (self.point, self.direction.step.multipliers) = (kept, multipliers);
        moved.or_else(|stop| if stop.is_imposed() { Err(stop) } else { Ok(true) })
    }

    /// The place in the Jacobian and the change there that mend a fault. For an entry outside the
    /// pattern, the weightiest row of its column takes its part in the Lagrangian's gradient.
    fn stand_in(&self, fault: &Fault) -> Option<(usize, f64)> {
        let (Memory { structure, sizes, .. }, jacobian) = (&*self.memory, &self.point.jacobian);
        let error = fault.estimate - fault.given.unwrap_or(0.0);
        if let Some(k) = jacobian.position(fault.row, fault.column) {
            return Some((k, error));
        }
        let weight =
            |i: usize| structure.weight(i, &self.point.values, &self.direction.step.multipliers);
        let heft = |i: usize| weight(i).abs() * sizes.rows[i];
        let rows = jacobian.column(fault.column).map(|entry| entry.0).filter(|&i| heft(i) > 0.0);
        let row = rows.max_by(|&a, &b| heft(a).total_cmp(&heft(b)))?;
        Some((jacobian.position(row, fault.column)?, error * weight(fault.row) / weight(row)))
    }

    /// Whether the Lagrangian's values fall by this much somewhere along the subproblem's step.
    fn step_gains(&mut self, least: f64) -> Result<bool, Stop> {
        let line = self.memory.line(&self.point, &self.direction.step, self.run.options);
        let (trial, y) = (&mut self.search.trial, &line.step.multipliers);
        let structure = line.structure;
        let promised = -structure.rate(&self.point.values, &line.step.rates);
        for length in TRIALS.map(|share| share * line.first_length()) {
            if length * promised <= least {
                break;
            }
            line.advance(length, &mut trial.x);
            let outcome = self.evaluator.values(structure, trial);
            if outcome == Err(Stop::Undefined) {
                continue;
            }
            outcome?;
            // A row's curvature costs its multiplier, and its slack nothing.
            let bends = |&i: &usize| {
                y[i] * (trial.values[i] - self.point.values[i] - length * line.step.rates[i])
            };
            let fall = structure.minimised(&self.point.values) - structure.minimised(&trial.values);
            if fall + structure.curved.iter().map(bends).sum::<f64>() > least {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the objective's gradient is balanced by a row whose own gradient is vanishing. Its
    /// multiplier then grows without limit, and could cancel any gradient.
    pub(super) fn is_degenerate(&self) -> bool {
        let (Memory { structure, sizes, trail, .. }, y) =
            (&*self.memory, &self.direction.step.multipliers);
        let (slopes, gradient) = (sizes.slopes(&self.point), self.convergence.gradient_size);
        structure.curved.iter().any(|&i| {
            let largest = trail.row_slopes.get(i).map_or(0.0, |&most| most).max(sizes.rows[i]);
            let vanishing = slopes[i] < VANISHED * largest
                && trail.row_decay.get(i).is_none_or(|&decay| decay < DECAY);
            vanishing && gradient > 0.0 && y[i].abs() * slopes[i] > VANISHED * gradient
        })
    }
}
