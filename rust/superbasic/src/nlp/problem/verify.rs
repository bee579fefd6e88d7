//! Checks of the user's derivatives, and of their pattern, against differences.

use std::collections::HashSet;

use super::cone::keep_linear_rows;
use super::differences::{Differences, Setting};
use super::resolution::Accuracy;
use super::usrfun::{Sample, Usrfun};
use crate::linalg::random::Random;
use crate::model::{Derivatives, NonlinearProgram};
use crate::program::{Stop, Watch};

/// A derivative is suspect when it differs from its estimate by this share of their sizes.
pub(super) const TOLERANCE: f64 = 1e-3;

/// How many times the expected error of the values that in a change of value may be.
pub(super) const NOISE: f64 = 30.0;

/// The second difference along one direction is this many times shorter than the first.
const SHRINKING: f64 = 8.0;

/// Up to this many variables, a suspect Jacobian is searched for missing entries unasked. That takes
/// an evaluation for each.
const FEW_COLUMNS: usize = 500;

/// A derivative that disagrees with differences.
#[derive(Clone, Copy)]
pub(in crate::nlp) struct Fault {
    pub row: usize,
    pub column: usize,
    /// Set for an entry of the row's Hessian.
    pub second: Option<Second>,
    /// `None` if the pattern has no such entry.
    pub given: Option<f64>,
    pub estimate: f64,
    /// What the disagreement makes of a move of ordinary size, as a share of how much its row varies.
    pub share: f64,
    /// The disagreement, as a multiple of what errors could explain.
    pub(super) excess: f64,
}

/// The other variable of a second derivative, and the weight that its row had.
#[derive(Clone, Copy)]
pub(in crate::nlp) struct Second {
    pub column: usize,
    pub weight: f64,
}

pub(super) struct Check<'a, 'o, 'w> {
    pub problem: &'a NonlinearProgram,
    pub setting: Setting<'a, 'o>,
    pub sample: &'a Sample,
    /// How much each row varies.
    pub varies: &'a [f64],
    pub usrfun: &'a mut Usrfun,
    pub watch: &'a mut Watch<'w>,
}

impl Check<'_, '_, '_> {
    /// The faults that this verify level finds, the worst first.
    pub fn faults(&mut self, level: isize) -> Result<Vec<Fault>, Stop> {
        let (options, objective) =
            (self.setting.resolution.options, self.setting.structure.objective);
        let named =
            |row, column| options.checked_columns(level, Some(row) == objective).contains(&column);
        let suspect = level < 3 && !self.agrees_along_one_direction()?;
        let chosen = |row, column| suspect || named(row, column);
        // A missing entry spoils the differences of the columns that are moved with its own.
        let mut faults = if level == 3 || (suspect && self.sample.x.len() <= FEW_COLUMNS) {
            self.missing_entries(&chosen)?
        } else {
            Vec::new()
        };
        if faults.is_empty() && self.usrfun.derivatives != Derivatives::Absent {
            faults = self.wrong_entries(&chosen)?;
        }
        faults.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        Ok(faults)
    }

    /// The error to expect in a change of row i, whose terms have this size.
    fn noise(&self, i: usize, terms: f64) -> f64 {
        let resolution = &*self.setting.resolution;
        let rounding = resolution.precision * self.sample.values[i].abs().max(terms);
        (NOISE * rounding).max(NOISE / 4.0 * resolution.noise[i])
    }

    /// The values at x. `None` if they are undefined.
    fn values_at(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Stop> {
        let mut values = Vec::new();
        self.watch.check()?;
        match self.usrfun.call(x, Some(&mut values), None) {
            Err(Stop::Undefined) => Ok(None),
            outcome => outcome.map(|()| Some(values)),
        }
    }

    /// Whether a difference along a direction that moves every variable agrees with the Jacobian.
    /// If it does not, a shorter one tells a wrong slope from curvature, whose error falls faster.
    fn agrees_along_one_direction(&mut self) -> Result<bool, Stop> {
        let (Sample { x, values, derivatives, .. }, mut random) = (self.sample, Random::new(2));
        let Setting { structure, resolution, .. } = &self.setting;
        let step = |(j, &x): (usize, &f64)| {
            let length = random.uniform(2.0, 4.0) * resolution.step(Accuracy::Forward, j, x);
            structure.nudge(j, x, length) - x
        };
        let mut steps: Vec<f64> = x.iter().enumerate().map(step).collect();
        let strides =
            Vec::from_iter(x.iter().enumerate().map(|(j, &x)| resolution.sizes.stride(j, x)));
        keep_linear_rows(structure, &strides, x, &mut steps, self.watch)?;
        if steps.iter().all(|&step| step == 0.0) {
            return Ok(true);
        }
        let share = resolution.precision.sqrt();
        let mut terms = vec![0.0; values.len()];
        let mut allowed = Vec::from_iter(self.varies.iter().map(|v| 0.1 * TOLERANCE * share * v));
        for ((i, j), derivative) in self.problem.positions().zip(derivatives) {
            allowed[i] += TOLERANCE * (derivative * steps[j]).abs();
            terms[i] += 1e-3 * (derivative * x[j]).abs();
        }
        let mut first = vec![0.0; values.len()];
        for shrinking in [1.0, SHRINKING] {
            let mut moved =
                Vec::from_iter(x.iter().zip(&steps).map(|(x, step)| x + step / shrinking));
            self.setting.structure.clip(&mut moved);
            let Some(mut errors) = self.values_at(&moved)? else { return Ok(true) };
            for ((i, j), derivative) in self.problem.positions().zip(derivatives) {
                errors[i] -= derivative * (moved[j] - x[j]);
            }
            errors
                .iter_mut()
                .zip(values)
                .for_each(|(error, value)| *error = (*error - value).abs());
            let agrees = |i: usize| {
                shrinking * errors[i]
                    <= allowed[i] + shrinking * self.noise(i, terms[i]) + 0.25 * first[i]
            };
            if (0..values.len()).all(agrees) {
                return Ok(true);
            }
            first = errors;
        }
        Ok(false)
    }

    /// The chosen positions outside the pattern where a nonlinear row changes with its variable.
    fn missing_entries(
        &mut self,
        chosen: &dyn Fn(usize, usize) -> bool,
    ) -> Result<Vec<Fault>, Stop> {
        let (structure, mut x, mut faults) =
            (self.setting.structure, self.sample.x.clone(), Vec::new());
        let Some(pattern) = &self.problem.pattern else { return Ok(faults) };
        let listed: HashSet<(usize, usize)> = pattern.iter().copied().collect();
        let curved = Vec::from_iter((0..structure.rows()).filter(|&i| structure.is_curved[i]));
        for column in 0..x.len() {
            let unlisted = |&&row: &&usize| chosen(row, column) && !listed.contains(&(row, column));
            let (rows, from) = (Vec::from_iter(curved.iter().filter(unlisted)), x[column]);
            // A long step shows a dependence whose slope is zero here.
            let length = 10.0 * self.setting.resolution.step(Accuracy::FourthOrder, column, from);
            x[column] = structure.nudge(column, from, length);
            let step = x[column] - from;
            let there = if rows.is_empty() || step == 0.0 { None } else { self.values_at(&x)? };
            x[column] = from;
            let Some(there) = there else { continue };
            for &row in rows {
                let change = there[row] - self.sample.values[row];
                let excess = change.abs() / self.noise(row, self.varies[row]);
                if excess > 1.0 {
                    faults.push(Fault {
                        row,
                        column,
                        second: None,
                        given: None,
                        estimate: change / step,
                        share: 1.0,
                        excess,
                    });
                }
            }
        }
        Ok(faults)
    }

    /// The given derivatives in the chosen positions that are wrong. One that lies among estimates
    /// which disagree with each other gets the benefit of the doubt.
    fn wrong_entries(&mut self, chosen: &dyn Fn(usize, usize) -> bool) -> Result<Vec<Fault>, Stop> {
        let (problem, sample) = (self.problem, self.sample);
        let given = |k: usize, (i, j)| {
            chosen(i, j) && !problem.unknown.as_ref().is_some_and(|unknown| unknown[k])
        };
        if !problem.positions().enumerate().any(|(k, position)| given(k, position)) {
            return Ok(Vec::new());
        }
        let mut differences = Differences::new(problem, given);
        let mut estimates = [sample.derivatives.clone(), sample.derivatives.clone()];
        for (accuracy, estimates) in
            [Accuracy::Forward, Accuracy::Central].into_iter().zip(&mut estimates)
        {
            self.setting.accuracy = accuracy;
            let at = (&sample.x[..], &sample.values[..]);
            match differences.estimate(&mut self.setting, at, estimates, self.usrfun, self.watch) {
                Err(Stop::Undefined) => return Ok(Vec::new()),
                outcome => outcome?,
            }
        }
        let Setting { structure, resolution, .. } = &self.setting;
        let mut terms = self.varies.to_vec();
        for ((i, j), estimate) in problem.positions().zip(&estimates[1]) {
            terms[i] = terms[i].max(estimate.abs() * resolution.sizes.stride(j, sample.x[j]));
        }
        let fault = |(k, (row, column)): (usize, (usize, usize))| {
            let (given, forward, estimate) =
                (sample.derivatives[k], estimates[0][k], estimates[1][k]);
            let step = resolution.step(Accuracy::Central, column, sample.x[column]);
            let noise = self.noise(row, terms[row]) / step.min(0.4 * structure.range(column));
            let spread = (forward - estimate).abs();
            let allowed = TOLERANCE * given.abs().max(estimate.abs()) + 3.0 * spread + noise;
            let excess = (given - estimate).abs() / allowed;
            // Next to a bound, a slope may grow without limit as the step shrinks.
            let (x, bounds) = (sample.x[column], &problem.bounds);
            let near = (x - bounds.lower[column]).min(bounds.upper[column] - x) < step;
            let size = if near { estimate.abs() } else { estimate.abs().max(0.01 * given.abs()) };
            let steady = spread <= 0.25 * size + noise;
            (excess > 1.0 && steady).then_some(Fault {
                row,
                column,
                second: None,
                given: Some(given),
                estimate,
                share: (given - estimate).abs() * resolution.sizes.variables[column]
                    / self.varies[row],
                excess,
            })
        };
        Ok(problem.positions().enumerate().filter_map(fault).collect())
    }
}
