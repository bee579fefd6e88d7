//! Checks of the user's Hessian, and of its pattern, against differences of the Jacobian.
//!
//! The rows get random weights. One step in every variable shows which columns are suspect, a step
//! in one variable shows each entry of its column, and halving the rows shows whose it is.

use super::gradients::{Neighbour, Vicinity};
use super::resolution::Accuracy;
use super::second::SecondDerivatives;
use super::verify::{Fault, NOISE, Second, TOLERANCE};
use crate::linalg::SparseMatrix;
use crate::linalg::random::Random;
use crate::program::Stop;

/// How many of the most suspect columns are examined unasked.
const SUSPECTS: usize = 5;

/// An entry that seems wrong is estimated again, over this share of the step.
const SHORTER: f64 = 0.3;

pub(super) struct HessianCheck<'a, 'o, 'w> {
    pub vicinity: Vicinity<'a, 'o, 'w>,
    pub second: SecondDerivatives,
    /// How much each row varies.
    pub varies: &'a [f64],
}

/// The given Hessian for some weights.
struct Trial {
    weights: Vec<f64>,
    /// Both triangles.
    hessian: SparseMatrix,
    /// The error to expect in a change of each entry of the gradient.
    noise: Vec<f64>,
}

/// An undefined point refutes nothing.
fn if_defined<T>(outcome: Result<Option<T>, Stop>) -> Result<Option<T>, Stop> {
    outcome.or_else(|stop| if stop == Stop::Undefined { Ok(None) } else { Err(stop) })
}

impl HessianCheck<'_, '_, '_> {
    /// The first fault that this verify level finds.
    pub fn fault(&mut self, level: isize) -> Result<Option<Fault>, Stop> {
        if let Some(fault) = if_defined(self.search(|_| true, None))? {
            return Ok(Some(fault));
        }
        let Vicinity { structure, resolution, .. } = self.vicinity;
        for of_objective in [true, false] {
            let columns = resolution.options.checked_columns(level, of_objective);
            let columns =
                Vec::from_iter((0..structure.variables()).filter(|j| columns.contains(j)));
            let chosen = |row| (Some(row) == structure.objective) == of_objective;
            if let Some(fault) = if_defined(self.search(chosen, Some(columns)))? {
                return Ok(Some(fault));
            }
        }
        Ok(None)
    }

    /// Looks for a fault of the chosen rows in some columns, or else in the suspect ones.
    fn search(
        &mut self,
        chosen: impl Fn(usize) -> bool,
        columns: Option<Vec<usize>>,
    ) -> Result<Option<Fault>, Stop> {
        let (structure, mut random) = (self.vicinity.structure, Random::new(3));
        let weight = |row: usize| match structure.is_curved[row] && chosen(row) {
            true => random.uniform(0.5, 1.5) / self.varies[row],
            false => 0.0,
        };
        let weights = Vec::from_iter((0..structure.rows()).map(weight));
        if columns.as_ref().is_some_and(Vec::is_empty) || weights.iter().all(|&w| w == 0.0) {
            return Ok(None);
        }
        let trial = self.trial(weights)?;
        for column in columns.map_or_else(|| self.suspects(&trial), Ok)? {
            if let Some(fault) = if_defined(self.examine(&trial, column))? {
                return Ok(Some(fault));
            }
        }
        Ok(None)
    }

    fn trial(&mut self, weights: Vec<f64>) -> Result<Trial, Stop> {
        let Vicinity { resolution, sample, .. } = self.vicinity;
        self.second.evaluate(self.vicinity.usrfun, &sample.x, &weights)?;
        let (upper, n) = (&self.second.upper, sample.x.len());
        let lower = upper.entries().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
        let hessian = SparseMatrix::from_entries(n, n, upper.entries().chain(lower))
            .map_err(|_| Stop::Undefined)?;
        let mut noise = vec![0.0; n];
        self.vicinity.weigh(
            &Vec::from_iter(sample.derivatives.iter().map(|d| d.abs())),
            &weights,
            &mut noise,
        );
        hessian.entries().for_each(|(i, j, value)| noise[i] += (value * sample.x[j]).abs());
        // The weights make each row vary by about one over a stride.
        for (j, terms) in noise.iter_mut().enumerate() {
            let typical = resolution.sizes.stride(j, sample.x[j]).recip();
            *terms = NOISE * resolution.precision * (*terms + typical);
        }
        Ok(Trial { weights, hessian, noise })
    }

    /// Makes some moves, and returns where they lead and the change in the gradient.
    fn probe(
        &mut self,
        trial: &Trial,
        moves: impl Iterator<Item = (usize, f64)>,
    ) -> Result<(Neighbour, Vec<f64>), Stop> {
        let (mut neighbour, mut change) = (Neighbour::default(), vec![0.0; trial.noise.len()]);
        self.vicinity.visit(Accuracy::Central, moves, &mut neighbour)?;
        self.vicinity.weigh(&neighbour.changes, &trial.weights, &mut change);
        Ok((neighbour, change))
    }

    /// The variables whose entries of the gradient change least as the Hessian says.
    fn suspects(&mut self, trial: &Trial) -> Result<Vec<usize>, Stop> {
        let (x, mut random) = (&self.vicinity.sample.x, Random::new(4));
        let moves = (0..x.len()).map(|j| (j, random.uniform(0.5, 1.0)));
        let (neighbour, mut missed) = self.probe(trial, moves)?;
        let mut allowed = trial.noise.clone();
        for (i, j, value) in trial.hessian.entries() {
            let change = value * (neighbour.x[j] - x[j]);
            (missed[i], allowed[i]) = (missed[i] - change, allowed[i] + TOLERANCE * change.abs());
        }
        let excess = |j: usize| missed[j].abs() / allowed[j];
        let suspect = |&j: &usize| excess(j) > 1.0 && neighbour.x[j] != x[j];
        let mut suspects = Vec::from_iter((0..x.len()).filter(suspect));
        suspects.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
        suspects.truncate(SUSPECTS);
        Ok(suspects)
    }

    /// The worst fault in a column. A difference is a mean over its step, so it may lie anywhere
    /// between the given values at the two ends, as it does across a kink.
    fn examine(&mut self, trial: &Trial, column: usize) -> Result<Option<Fault>, Stop> {
        let (n, from) = (trial.noise.len(), self.vicinity.sample.x[column]);
        let mut here = vec![0.0; n];
        trial.hessian.add_column(column, 1.0, &mut here);
        let (neighbour, change) = self.probe(trial, [(column, 1.0)].into_iter())?;
        let step = neighbour.x[column] - from;
        let estimate = |i: usize| change[i] / step;
        let missed = |i: usize| (here[i] - estimate(i)).abs();
        let allowed = |i: usize| {
            TOLERANCE * here[i].abs().max(estimate(i).abs()) + trial.noise[i] / step.abs()
        };
        if step == 0.0 || (0..n).all(|i| missed(i) <= allowed(i)) {
            return Ok(None);
        }
        self.second.evaluate(self.vicinity.usrfun, &neighbour.x, &trial.weights)?;
        let there = Vec::from_iter((0..n).map(|i| self.given(i, column).unwrap_or(0.0)));
        let share = SHORTER * step / self.vicinity.resolution.step(Accuracy::Central, column, from);
        let (nearer, less) = self.probe(trial, [(column, share)].into_iter())?;
        let excess = |i: usize| {
            let spread = (less[i] / (nearer.x[column] - from) - estimate(i)).abs();
            missed(i) / (allowed(i) + (there[i] - here[i]).abs() + 3.0 * spread)
        };
        let wrong = (0..n).filter(|&i| excess(i) > 1.0);
        let Some(other) = wrong.max_by(|&a, &b| excess(a).total_cmp(&excess(b))) else {
            return Ok(None);
        };
        let mut estimates = vec![0.0; trial.weights.len()];
        let entries = self.vicinity.problem.positions().zip(&neighbour.changes);
        entries.filter(|((_, j), _)| *j == other).for_each(|((i, _), d)| estimates[i] = d / step);
        self.blame(&trial.weights, (other, column), &estimates).map(Some)
    }

    /// An entry of the latest Hessian, if the pattern has it.
    fn given(&self, i: usize, j: usize) -> Option<f64> {
        let upper = &self.second.upper;
        upper.position(i.min(j), i.max(j)).map(|slot| upper.values[slot])
    }

    /// The fault of the row that is most wrong in an entry, of which each row has an estimate.
    fn blame(
        &mut self,
        weights: &[f64],
        (i, j): (usize, usize),
        estimates: &[f64],
    ) -> Result<Fault, Stop> {
        let mut compare = |rows: &[usize], weight: &dyn Fn(usize) -> f64| {
            let mut some = vec![0.0; weights.len()];
            rows.iter().for_each(|&row| some[row] = weight(row));
            self.vicinity.watch.check()?;
            self.second.evaluate(self.vicinity.usrfun, &self.vicinity.sample.x, &some)?;
            let estimate: f64 = rows.iter().map(|&row| some[row] * estimates[row]).sum();
            Ok::<_, Stop>((self.given(i, j).unwrap_or(0.0), estimate))
        };
        let gap = |(given, estimate): (f64, f64)| (given - estimate).abs();
        let all = Vec::from_iter((0..weights.len()).filter(|&row| weights[row] != 0.0));
        let (mut rows, trial) = (&all[..], |row: usize| weights[row]);
        while rows.len() > 1 {
            let (a, b) = rows.split_at(rows.len() / 2);
            rows = if gap(compare(a, &trial)?) >= gap(compare(b, &trial)?) { a } else { b };
        }
        // A function that ignores a weight is right when that is one.
        let (mut weight, mut found) = (1.0, compare(rows, &|_| 1.0)?);
        if gap(found) <= TOLERANCE * found.1.abs() {
            (weight, found) = (weights[rows[0]], compare(rows, &trial)?);
        }
        let pattern = self.vicinity.problem.functions.hessian_pattern().unwrap_or_default();
        let listed = pattern.contains(&(i, j)) || pattern.contains(&(j, i));
        Ok(Fault {
            row: rows[0],
            column: i.max(j),
            second: Some(Second { column: i.min(j), weight }),
            given: listed.then_some(found.0),
            estimate: found.1,
            share: 1.0,
            excess: 1.0,
        })
    }
}
