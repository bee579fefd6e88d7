//! The rows that have just one wrong or missing derivative, all found in six calls.
//!
//! Along any direction, such a row's slope is off by its error times that variable's step. So if the
//! steps of two directions have a ratio of their own in each variable, the ratio of the two errors
//! names the column. A third direction confirms it.

use super::resolution::Accuracy;
use super::usrfun::Sample;
use super::verify::{Check, Fault, Probe, TOLERANCE};
use crate::linalg::kernels::axpy;
use crate::linalg::random::Random;
use crate::program::Stop;

/// With no more variables than this, checking them one by one costs no more.
const FEW: usize = 20;

impl Check<'_, '_, '_> {
    /// The lone faults in the rows that a probe suspects. Their rows are cleared from it.
    pub(super) fn lone_faults(&mut self, probe: &mut Probe) -> Result<Vec<Fault>, Stop> {
        let (Sample { x, derivatives, .. }, mut random) = (self.sample, Random::new(31));
        if x.len() <= FEW
            || !self.problem.gives_jacobian()
            || probe.errors.iter().all(|&error| error == 0.0)
        {
            return Ok(Vec::new());
        }
        let (structure, resolution) = (self.setting.structure, &*self.setting.resolution);
        // The second goes the other way, so that a kink does not pass for an error.
        let shares: [&mut dyn FnMut(usize) -> f64; 3] =
            [&mut |_| 1.0, &mut |j| -0.3 - j as f64 / x.len() as f64, &mut |_| {
                random.uniform(0.3, 1.3)
            }];
        let steps = shares.map(|share| {
            let step = |(j, &x): (usize, &f64)| {
                structure.nudge(j, x, share(j) * resolution.step(Accuracy::Central, j, x)) - x
            };
            Vec::from_iter(x.iter().enumerate().map(step))
        });
        let mut errors = Vec::new();
        for steps in &steps {
            let Some(found) = self.slope_errors(steps)? else { return Ok(Vec::new()) };
            errors.push(found);
        }
        let moved = (0..x.len()).filter(|&j| steps[0][j] != 0.0);
        let mut ratios = Vec::from_iter(moved.map(|j| (steps[1][j] / steps[0][j], j)));
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));

        let (mut faults, mut places) = (Vec::new(), vec![None; probe.errors.len()]);
        for row in (0..places.len()).filter(|&row| probe.suspects(row)) {
            let own = [errors[0][row], errors[1][row], errors[2][row]];
            let next = ratios.partition_point(|ratio| ratio.0 < own[1] / own[0]);
            let fits = |&j: &usize| {
                let missed = |k: usize| (own[k] - own[0] * steps[k][j] / steps[0][j]).abs();
                missed(1).max(missed(2)) <= 0.1 * TOLERANCE * own[0].abs()
            };
            let near = &ratios[next.saturating_sub(1)..ratios.len().min(next + 1)];
            let excess = own[0].abs() / self.noise(row, self.varies[row]);
            if let Some(column) =
                near.iter().map(|ratio| ratio.1).find(fits).filter(|_| excess > 1.0)
            {
                let estimate = own[0] / steps[0][column];
                let share = estimate.abs() * self.setting.resolution.sizes.variables[column]
                    / self.varies[row];
                places[row] = Some(faults.len());
                faults.push(Fault {
                    row,
                    column,
                    second: None,
                    given: None,
                    estimate,
                    share,
                    excess,
                });
            }
        }
        for ((row, column), &given) in self.problem.positions().zip(derivatives) {
            if let Some(fault) =
                places[row].map(|k| &mut faults[k]).filter(|fault| fault.column == column)
            {
                (fault.given, fault.estimate) = (Some(given), given + fault.estimate);
            }
        }
        faults.iter().for_each(|fault| probe.errors[fault.row] = 0.0);
        Ok(faults)
    }

    /// How far each row's slope along these steps is from the Jacobian's, to second order.
    fn slope_errors(&mut self, steps: &[f64]) -> Result<Option<Vec<f64>>, Stop> {
        let Sample { x, values, derivatives, .. } = self.sample;
        let mut errors = vec![0.0; values.len()];
        for (share, weight) in [(1.0, -1.0), (0.5, 4.0)] {
            let mut moved = x.clone();
            axpy(share, steps, &mut moved);
            let Some(mut changes) = self.values_at(&moved)? else { return Ok(None) };
            axpy(-1.0, values, &mut changes);
            axpy(weight, &changes, &mut errors);
        }
        self.problem
            .positions()
            .zip(derivatives)
            .for_each(|((i, j), slope)| errors[i] -= slope * steps[j]);
        Ok(Some(errors))
    }
}
