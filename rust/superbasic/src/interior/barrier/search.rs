//! The filter line search, and the restoration of feasibility when that fails.
//!
//! A trial must lower the violation θ or the barrier function φ, beside this iterate and all those
//! in the filter. Where θ is small and the step promises more for φ, it must lower φ.

use super::{Barrier, Iterate, Move, Smooth};
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::program::Stop;

/// The margins in θ and in φ, as shares of θ, and Armijo's share of the promised decrease.
const MARGINS: (f64, f64) = (1e-5, 1e-8);
const ARMIJO: f64 = 1e-8;

/// The powers of the slope and of θ that decide whether a step is judged by φ alone.
const SWITCHING: (f64, f64) = (2.3, 1.1);

/// θ is small below the first multiple of what it was at the start, and never passes the second.
const VIOLATIONS: (f64, f64) = (1e-4, 1e4);

/// The most corrections for the rows' curvature in one search.
const CORRECTIONS: usize = 3;

/// A search fails below this share of the longest step.
const SHORTEST: f64 = 1e-7;

/// Restoration ends when θ has fallen to this share, and fails after so many steps.
const RESTORED: (f64, usize) = (0.1, 60);

/// In restoration, the weights of the barrier terms and of the first damping, beside the violation.
const RESTORING: (f64, f64) = (1e-5, 1e-2);

#[derive(Default)]
pub(super) struct Filter {
    /// The pairs (θ, φ) that a trial must beat.
    pairs: Vec<(f64, f64)>,
    first_violation: f64,
    pub first_size: f64,
}

impl Filter {
    pub fn begin(&mut self, at: &Iterate) {
        (self.first_violation, self.first_size) =
            (sum(&at.residuals()).max(1.0), max_norm(&at.values));
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
    }

    fn add(&mut self, (violation, value): (f64, f64)) {
        self.pairs.push(((1.0 - MARGINS.0) * violation, value - MARGINS.1 * violation));
    }

    fn admits(&self, (violation, value): (f64, f64)) -> bool {
        violation <= VIOLATIONS.1 * self.first_violation
            && value.is_finite()
            && self.pairs.iter().all(|pair| violation < pair.0 || value < pair.1)
    }
}

fn sum(residuals: &[f64]) -> f64 {
    residuals.iter().map(|r| r.abs()).sum()
}

/// A point on the line.
struct Trial {
    values: Vec<f64>,
    objective: f64,
    rows: Vec<f64>,
    residuals: Vec<f64>,
    /// θ and φ, which are infinite where the functions are undefined.
    pair: (f64, f64),
}

impl<'w, P: Smooth<'w>> Barrier<'_, P> {
    fn pair(&self) -> (f64, f64) {
        (sum(&self.at.residuals()), self.at.objective + self.at.repulsion(&self.at.values))
    }

    fn trial(&mut self, step: Option<&Move>, length: f64) -> Result<Trial, Stop> {
        self.problem.watch().check()?;
        let at = &*self.at;
        let (mut values, mut rows) =
            (at.along(step.unwrap_or(&self.step), length), at.rows.clone());
        let objective = match self.problem.values(&values[..at.variables()], &mut rows) {
            Err(Stop::Undefined) => f64::INFINITY,
            outcome => outcome?,
        };
        if objective.is_finite() {
            at.follow_rows(&rows, &mut values);
        }
        let residuals = at.residuals_of(&rows, &values);
        let violation = if objective.is_finite() { sum(&residuals) } else { f64::INFINITY };
        let pair = (violation, objective + at.repulsion(&values));
        Ok(Trial { values, objective, rows, residuals, pair })
    }

    /// Moves to the latest trial. False if its derivatives are undefined.
    fn take(&mut self, trial: Trial, whole: bool) -> Result<bool, Stop> {
        match self.problem.accept(&mut self.at.gradient, self.system) {
            Err(Stop::Undefined) => return Ok(false),
            outcome => outcome?,
        }
        (self.at.values, self.at.objective, self.at.rows) =
            (trial.values, trial.objective, trial.rows);
        self.at.move_multipliers(&self.step, whole);
        Ok(true)
    }

    /// Moves along the step, and returns how far. `None` if no length will do.
    pub(super) fn search(&mut self) -> Result<Option<f64>, Stop> {
        let (now, slope) = (self.pair(), dot(&self.at.slopes(), &self.step.values));
        let (longest, negligible) = (self.step.longest(self.at), self.step.is_negligible(self.at));
        let small = now.0 <= VIOLATIONS.0 * self.filter.first_violation;
        let rounding = 10.0 * f64::EPSILON * now.1.abs();
        let mut length = longest;
        while length >= SHORTEST * longest {
            let descends =
                slope < 0.0 && length * (-slope).powf(SWITCHING.0) > now.0.powf(SWITCHING.1);
            let lowers = |pair: (f64, f64)| pair.1 - now.1 <= ARMIJO * length * slope + rounding;
            let passes = |filter: &Filter, pair: (f64, f64)| {
                let either = pair.0 <= (1.0 - MARGINS.0) * now.0
                    || pair.1 <= now.1 - MARGINS.1 * now.0 + rounding;
                filter.admits(pair) && if descends && small { lowers(pair) } else { either }
            };
            let mut trial = self.trial(None, length)?;
            let mut passed =
                passes(&self.filter, trial.pair) || (negligible && trial.pair.1.is_finite());
            let mut taken = length;
            if !passed && length == longest && trial.pair.0 >= now.0 && trial.pair.0.is_finite() {
                let (mut residuals, mut step) = (self.at.residuals(), self.step.clone());
                let (mut last, mut before) = (length, f64::INFINITY);
                for _ in 0..CORRECTIONS {
                    if passed || trial.pair.0 >= 0.99 * std::mem::replace(&mut before, trial.pair.0)
                    {
                        break;
                    }
                    axpy(last, &std::mem::replace(&mut residuals, trial.residuals), &mut residuals);
                    step.find(self.at, &residuals, self.system, self.problem.watch())?;
                    last = step.longest(self.at);
                    trial = self.trial(Some(&step), last)?;
                    passed = passes(&self.filter, trial.pair);
                }
                if passed {
                    (self.step, taken) = (step, last);
                }
            }
            let remembered = !(descends && lowers(trial.pair));
            if passed && self.take(trial, true)? {
                if remembered {
                    self.filter.add(now);
                }
                return Ok(Some(taken));
            }
            length *= 0.5;
        }
        Ok(None)
    }

    /// Takes Levenberg-Marquardt steps on the violation and the barrier terms, to a point that the
    /// filter admits. Returns the last length.
    pub(super) fn restore(&mut self) -> Result<f64, Stop> {
        let (first, barrier, n) = (self.pair(), self.at.barrier, self.at.variables());
        self.filter.add(first);
        self.system.clear_hessian();
        let mut damping = 1.0;
        for _ in 0..RESTORED.1 {
            let (residuals, at) = (self.at.residuals(), &mut *self.at);
            // The weight of the barrier terms, which must not hold the violation up.
            let size = max_norm(&residuals);
            if size <= super::TOLERANCE {
                break;
            }
            let weight = RESTORING.0 * size / barrier.max(size);
            at.sides
                .iter()
                .zip(&mut at.z)
                .for_each(|(side, z)| *z = barrier / side.gap(&at.values));
            at.load_diagonal(&mut self.system.diagonal);
            (0..at.rows.len())
                .filter(|&i| !at.is_linear[i])
                .for_each(|i| self.system.diagonal[n + i] += weight);
            self.system
                .convexify(damping * size.min(1.0) * RESTORING.1 / weight, self.problem.watch())?;
            let mut slopes = at.slopes();
            axpy(-1.0, &at.gradient, &mut slopes[..n]);
            self.step.solve(
                at,
                (&slopes, &residuals, weight),
                self.system,
                self.problem.watch(),
            )?;
            let value = |residuals: &[f64], repulsion: f64| {
                0.5 * dot(residuals, residuals) / weight + repulsion
            };
            let (now, mut length) =
                (value(&residuals, at.repulsion(&at.values)), self.step.longest(at));
            damping *= 0.2;
            loop {
                let trial = self.trial(None, length)?;
                let lower = trial.pair.1.is_finite()
                    && value(&trial.residuals, trial.pair.1 - trial.objective) < now;
                if lower && self.take(trial, false)? {
                    break;
                }
                (length, damping) = (0.5 * length, 4.0 * damping);
                if length < SHORTEST {
                    return Err(Stop::Stalled);
                }
            }
            let pair = self.pair();
            if pair.0 <= RESTORED.0 * first.0 && self.filter.admits(pair) {
                return self.estimate_multipliers().map(|()| length);
            }
            self.problem.report(self.at, length, max_norm(&self.at.residuals()))?;
        }
        Err(Stop::Stalled)
    }
}
