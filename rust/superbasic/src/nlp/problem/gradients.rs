//! Estimates of the Lagrangian's Hessian, by differences of its gradient inside the bounds.
//!
//! Variables are moved in groups, one group after another. By symmetry the rows of those that have
//! moved are known, so the members of a group need only share none of the other rows (Powell and
//! Toint, SIAM J. Numer. Anal. 16, 1979). The fullest go first, and an arrowhead takes two groups.

use std::cmp::Reverse;

use super::resolution::{Accuracy, Resolution};
use super::structure::Structure;
use super::usrfun::{Sample, Usrfun};
use crate::linalg::SparseMatrix;
use crate::model::NonlinearProgram;
use crate::program::{Stop, Watch};

/// The multiples of the usual steps that are tried in turn, until usrfun is defined.
const TRIALS: [f64; 4] = [1.0, -1.0, 0.03, -0.03];

/// The means to learn about second derivatives at a sample that has all of its first ones.
pub(super) struct Vicinity<'a, 'o, 'w> {
    pub problem: &'a NonlinearProgram,
    pub structure: &'a Structure,
    pub resolution: &'a Resolution<'o>,
    pub sample: &'a Sample,
    pub usrfun: &'a mut Usrfun,
    pub watch: &'a Watch<'w>,
}

/// A point near the sample's, and how each of usrfun's derivatives has changed there.
#[derive(Default)]
pub(super) struct Neighbour {
    pub x: Vec<f64>,
    pub changes: Vec<f64>,
    values: Vec<f64>,
}

impl Vicinity<'_, '_, '_> {
    /// Moves some variables, each by a multiple of the formula's step, as far as the bounds allow.
    pub fn visit(
        &mut self,
        accuracy: Accuracy,
        moves: impl Iterator<Item = (usize, f64)>,
        neighbour: &mut Neighbour,
    ) -> Result<(), Stop> {
        let (Neighbour { x, changes, values }, sample) = (neighbour, self.sample);
        x.clone_from(&sample.x);
        for (j, multiple) in moves {
            let step = multiple * self.resolution.step(accuracy, j, x[j]);
            x[j] = self.structure.nudge(j, x[j], step);
        }
        if *x == sample.x {
            changes.clone_from(&sample.derivatives);
        } else {
            self.watch.check()?;
            // A Jacobian may be asked for alone only where the values have been.
            self.usrfun.call(x, Some(values), Some(changes))?;
        }
        changes.iter_mut().zip(&sample.derivatives).for_each(|(change, old)| *change -= old);
        Ok(())
    }

    /// Sums the rows of a matrix in the Jacobian's pattern, with these weights.
    pub fn weigh(&self, entries: &[f64], weights: &[f64], sum: &mut [f64]) {
        sum.fill(0.0);
        self.problem.positions().zip(entries).for_each(|((i, j), d)| sum[j] += weights[i] * d);
    }
}

pub(super) struct GradientDifferences {
    /// Both triangles. Each entry holds the place of its value in the upper one.
    places: SparseMatrix,
    groups: Vec<Vec<usize>>,
    /// The group of each variable.
    turns: Vec<usize>,
    neighbour: Neighbour,
    change: Vec<f64>,
}

impl GradientDifferences {
    /// Prepares to estimate a pattern, whose entries have these slots in the upper triangle.
    pub fn new(variables: usize, pattern: &[(usize, usize)], slots: &[usize]) -> Option<Self> {
        let half = pattern.iter().zip(slots).map(|(&(i, j), &slot)| (i, j, slot as f64));
        let mirrored = half.clone().filter(|(i, j, _)| i != j).map(|(i, j, slot)| (j, i, slot));
        let places = SparseMatrix::from_entries(variables, variables, half.chain(mirrored)).ok()?;
        let (groups, turns) = partition(&places);
        let (neighbour, change) = (Neighbour::default(), vec![0.0; variables]);
        Some(Self { places, groups, turns, neighbour, change })
    }

    /// Writes the estimates among the values of the upper triangle. A variable that cannot move
    /// may leave zeros in its row and column.
    pub fn estimate(
        &mut self,
        vicinity: &mut Vicinity,
        weights: &[f64],
        values: &mut [f64],
    ) -> Result<(), Stop> {
        let Self { places, groups, turns, neighbour, change } = self;
        for (turn, group) in groups.iter().enumerate() {
            let mut outcomes = TRIALS.into_iter().map(|multiple| {
                vicinity.visit(Accuracy::Forward, group.iter().map(|&j| (j, multiple)), neighbour)
            });
            outcomes.find(|outcome| *outcome != Err(Stop::Undefined)).ok_or(Stop::Undefined)??;
            vicinity.weigh(&neighbour.changes, weights, change);
            for &j in group {
                let step = neighbour.x[j] - vicinity.sample.x[j];
                for (i, slot) in places.column(j).filter(|&(i, _)| turns[i] >= turn) {
                    values[slot as usize] = if step == 0.0 { 0.0 } else { change[i] / step };
                }
            }
        }
        Ok(())
    }
}

/// The groups for a symmetric pattern, and the turn of each variable. One that has no group of its
/// own, since earlier ones settle all of its entries, comes after all.
pub(super) fn partition(pattern: &SparseMatrix) -> (Vec<Vec<usize>>, Vec<usize>) {
    let n = pattern.columns();
    let mut waiting = Vec::from_iter(0..n);
    waiting.sort_by_key(|&j| Reverse(pattern.column(j).len()));
    let (mut groups, mut turns, mut taken_in) =
        (Vec::new(), vec![usize::MAX; n], vec![usize::MAX; n]);
    loop {
        let (turn, mut group) = (groups.len(), Vec::new());
        waiting.retain(|&j| {
            // In a full pattern the last rows are the last to be settled, so a clash shows at once.
            let rows = pattern.column_slices(j).0.iter().rev().map(|&i| i as usize);
            let open = rows.filter(|&i| turns[i] >= turn);
            if open.clone().any(|i| taken_in[i] == turn) {
                return true;
            }
            if open.map(|i| taken_in[i] = turn).count() > 0 {
                group.push(j);
            }
            false
        });
        if group.is_empty() {
            return (groups, turns);
        }
        // Of two members that meet, each has the other's row to itself.
        group.iter().for_each(|&j| turns[j] = turn);
        groups.push(group);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    fn prepared(n: usize, pattern: &[(usize, usize)]) -> GradientDifferences {
        GradientDifferences::new(n, pattern, &Vec::from_iter(0..pattern.len())).unwrap()
    }

    #[test]
    fn an_arrowhead_and_a_band_take_few_groups() {
        let diagonal = (0..100).map(|j| (j, j));
        let arrowhead = Vec::from_iter(diagonal.clone().chain((0..99).map(|j| (99, j))));
        assert_eq!(prepared(100, &arrowhead).groups.len(), 2);
        let band = Vec::from_iter(diagonal.chain((0..99).map(|j| (j + 1, j))));
        assert!(prepared(100, &band).groups.len() <= 3);
    }

    #[test]
    fn each_entry_is_read_from_a_row_that_no_other_member_reaches() {
        let random = &mut Random::new(1);
        for _ in 0..200 {
            let (n, rarity) = (1 + random.below(25), 1 + random.below(10));
            let triangle = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
            let pattern = Vec::from_iter(triangle.filter(|_| random.below(rarity) == 0));
            let GradientDifferences { places, groups, turns, .. } = prepared(n, &pattern);
            let mut read = vec![false; pattern.len()];
            for (turn, group) in groups.iter().enumerate() {
                let entries = group.iter().flat_map(|&j| places.column(j));
                for (i, slot) in entries.filter(|&(i, _)| turns[i] >= turn) {
                    let members = group.iter().filter(|&&j| places.position(i, j).is_some());
                    assert_eq!(members.count(), 1);
                    read[slot as usize] = true;
                }
            }
            assert!(!read.contains(&false));
        }
    }
}
