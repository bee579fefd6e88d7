//! Checks of the user's derivatives, and of their pattern, against differences.

use std::collections::HashSet;

use super::cone::keep_linear_rows;
use super::differences::{Differences, Setting};
use super::resolution::Accuracy;
use super::usrfun::{Sample, Usrfun};
use crate::linalg::kernels::axpy;
use crate::linalg::random::Random;
use crate::model::{Derivatives, NonlinearProgram};
use crate::program::{Stop, Watch};

/// A derivative is suspect when it differs from its estimate by this share of their sizes.
pub(super) const TOLERANCE: f64 = 1e-3;

/// How many times the expected error of the values that in a change of value may be.
pub(super) const NOISE: f64 = 30.0;

/// The second difference along one direction is this many times shorter than the first.
const SHRINKING: f64 = 8.0;

/// The most evaluations that the search for missing entries takes unasked.
const SEARCH: usize = 500;

/// A row is spared that search if wrong entries leave no more than this share of its error.
const UNEXPLAINED: f64 = 0.05;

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

/// A move of every variable, and by how much each row's change missed what the Jacobian predicted.
/// That is zero for the rows that agree, and all may be left out.
#[derive(Default)]
pub(super) struct Probe {
    steps: Vec<f64>,
    pub errors: Vec<f64>,
}

impl Probe {
    pub fn suspects(&self, row: usize) -> bool {
        self.errors.get(row).is_some_and(|&error| error != 0.0)
    }

    /// Clears the rows whose errors these wrong entries account for.
    fn explain(&mut self, faults: &[Fault]) {
        let mut left = self.errors.clone();
        for Fault { row, column, given, estimate, .. } in
            faults.iter().filter(|f| self.suspects(f.row))
        {
            left[*row] -= (estimate - given.unwrap_or(0.0)) * self.steps[*column];
        }
        for (error, left) in self.errors.iter_mut().zip(left) {
            if left.abs() <= UNEXPLAINED * error.abs() {
                *error = 0.0;
            }
        }
    }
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
        let mut probe = if level < 3 { self.along_one_direction()? } else { Probe::default() };
        let lone = self.lone_faults(&mut probe)?;
        let mut faults = Vec::new();
        if self.usrfun.derivatives != Derivatives::Absent {
            faults =
                self.wrong_entries(&|row, column| probe.suspects(row) || named(row, column))?;
        }
        probe.explain(&faults);
        let curved = &self.setting.structure.is_curved;
        let rows = Vec::from_iter(
            (0..curved.len()).filter(|&i| curved[i] && (level == 3 || probe.suspects(i))),
        );
        let missing = self.missing_entries(
            &rows,
            &|row, column| level < 3 || named(row, column),
            level == 3,
        )?;
        // A missing entry spoils the differences of the columns that are moved with its own.
        let spoilt: HashSet<usize> = missing.iter().map(|fault| fault.row).collect();
        faults.retain(|fault| !spoilt.contains(&fault.row));
        faults.extend(missing);
        faults.extend(lone.into_iter().filter(|f| f.given.is_none() || !named(f.row, f.column)));
        faults.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        Ok(faults)
    }

    /// The error to expect in a change of row i, whose terms have this size.
    pub(super) fn noise(&self, i: usize, terms: f64) -> f64 {
        let resolution = &*self.setting.resolution;
        let rounding = resolution.precision * self.sample.values[i].abs().max(terms);
        (NOISE * rounding).max(NOISE / 4.0 * resolution.noise[i])
    }

    /// The values at x. `None` if they are undefined.
    pub(super) fn values_at(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Stop> {
        let mut values = Vec::new();
        self.watch.check()?;
        match self.usrfun.call(x, Some(&mut values), None) {
            Err(Stop::Undefined) => Ok(None),
            outcome => outcome.map(|()| Some(values)),
        }
    }

    /// Holds a difference along a direction that moves every variable against the Jacobian. If they
    /// disagree, a shorter one tells a wrong slope from curvature, whose error falls faster.
    fn along_one_direction(&mut self) -> Result<Probe, Stop> {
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
            return Ok(Probe::default());
        }
        let share = resolution.precision.sqrt();
        let mut terms = vec![0.0; values.len()];
        let mut allowed = Vec::from_iter(self.varies.iter().map(|v| 0.1 * TOLERANCE * share * v));
        for ((i, j), derivative) in self.problem.positions().zip(derivatives) {
            allowed[i] += TOLERANCE * (derivative * steps[j]).abs();
            terms[i] += 1e-3 * (derivative * x[j]).abs();
        }
        let mut probe = Probe { steps: Vec::new(), errors: vec![0.0; values.len()] };
        for shrinking in [1.0, SHRINKING] {
            let mut moved =
                Vec::from_iter(x.iter().zip(&steps).map(|(x, step)| x + step / shrinking));
            self.setting.structure.clip(&mut moved);
            let Some(mut errors) = self.values_at(&moved)? else { return Ok(Probe::default()) };
            axpy(-1.0, x, &mut moved);
            for ((i, j), derivative) in self.problem.positions().zip(derivatives) {
                errors[i] -= derivative * moved[j];
            }
            for (i, (error, first)) in errors.iter_mut().zip(&probe.errors).enumerate() {
                *error -= values[i];
                let excused = allowed[i] + shrinking * self.noise(i, terms[i]) + 0.25 * first.abs();
                if shrinking * error.abs() <= excused {
                    *error = 0.0;
                }
            }
            probe = Probe { steps: moved, errors };
            if probe.errors.iter().all(|&error| error == 0.0) {
                break;
            }
        }
        Ok(probe)
    }

    /// The chosen positions of these rows, outside the pattern, where a row changes with its variable.
    /// The columns that none of the rows lists are moved together, and halved while something changes.
    fn missing_entries(
        &mut self,
        rows: &[usize],
        chosen: &dyn Fn(usize, usize) -> bool,
        asked: bool,
    ) -> Result<Vec<Fault>, Stop> {
        let (Sample { x, values, .. }, mut faults) = (self.sample, Vec::new());
        let Some(pattern) = self.problem.pattern.as_ref().filter(|_| !rows.is_empty()) else {
            return Ok(faults);
        };
        let listed: HashSet<(usize, usize)> =
            pattern.iter().copied().filter(|(i, _)| rows.binary_search(i).is_ok()).collect();
        let shared: HashSet<usize> = listed.iter().map(|entry| entry.1).collect();
        let (single, rest): (Vec<usize>, Vec<usize>) =
            (0..x.len()).partition(|j| shared.contains(j));
        let mut groups = Vec::from_iter(single.chunks(1).rev().chain([&rest[..]]));
        let (mut random, most) = (Random::new(7), self.usrfun.count + SEARCH);
        while let Some(group) = groups.pop().filter(|_| asked || self.usrfun.count < most) {
            let unlisted =
                |&row: &usize| group.iter().any(|&j| chosen(row, j) && !listed.contains(&(row, j)));
            let (watched, mut moved) =
                (Vec::from_iter(rows.iter().copied().filter(unlisted)), x.clone());
            let Setting { structure, resolution, .. } = &self.setting;
            for &j in group {
                // A long step shows a dependence whose slope is zero here.
                let length =
                    random.uniform(7.0, 13.0) * resolution.step(Accuracy::FourthOrder, j, x[j]);
                moved[j] = structure.nudge(j, x[j], length);
            }
            if watched.is_empty() || moved == *x {
                continue;
            }
            let there = self.values_at(&moved)?;
            let change = |row: usize| there.as_ref().map_or(0.0, |there| there[row] - values[row]);
            let excess = |row: usize| change(row).abs() / self.noise(row, self.varies[row]);
            let mut changed = watched.into_iter().filter(|&row| excess(row) > 1.0);
            if let &[column] = group {
                faults.extend(changed.map(|row| {
                    let estimate = change(row) / (moved[column] - x[column]);
                    let share = estimate.abs() * self.setting.resolution.sizes.variables[column]
                        / self.varies[row];
                    Fault {
                        row,
                        column,
                        second: None,
                        given: None,
                        estimate,
                        share,
                        excess: excess(row),
                    }
                }));
            } else if there.is_none() || changed.next().is_some() {
                groups.extend(group.chunks(group.len().div_ceil(2)));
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
