//! The first iterate: well inside the bounds, and on the linear rows before any function is called.

use super::{Barrier, Smooth};
use crate::kkt::OFF;
use crate::linalg::kernels::max_norm;
use crate::program::Stop;

/// A value starts this far from a bound, or this share of its range.
const MARGIN: f64 = 0.01;

/// The linear rows must hold to this within so many steps.
const ON_ROWS: (f64, usize) = (1e-10, 30);

/// First estimates of the multipliers are dropped if they pass this size.
const CREDIBLE: f64 = 1e3;

impl<'w, P: Smooth<'w>> Barrier<'_, P> {
    pub(super) fn start(&mut self) -> Result<(), Stop> {
        let n = self.at.variables();
        let before = self.at.values[..n].to_vec();
        self.push_inside();
        self.return_to_linear_rows(before)?;
        self.take_up()?;
        let at = &mut *self.at;
        for i in (0..at.rows.len()).filter(|&i| !at.is_linear[i]) {
            at.values[n + i] = inside(at.rows[i], at.lower[n + i], at.upper[n + i]);
        }
        at.z.fill(1.0);
        at.is_under_way = true;
        self.estimate_multipliers()
    }

    /// Evaluates the functions at the iterate.
    pub(super) fn take_up(&mut self) -> Result<(), Stop> {
        let at = &mut *self.at;
        at.objective = self.problem.values(&at.values[..at.variables()], &mut at.rows)?;
        self.problem.accept(&mut at.gradient, self.system)
    }

    fn push_inside(&mut self) {
        let at = &mut *self.at;
        for (k, value) in at.values.iter_mut().enumerate() {
            *value = inside(*value, at.lower[k], at.upper[k]);
        }
    }

    /// Newton steps on the linear rows alone, for the nearest point. Each takes out as much of their
    /// residual as the bounds allow. `rows` holds their values at `from`.
    fn return_to_linear_rows(&mut self, mut from: Vec<f64>) -> Result<(), Stop> {
        let (n, mut change) = (self.at.variables(), vec![0.0; self.at.rows.len()]);
        self.system.clear_hessian();
        for _ in 0..ON_ROWS.1 {
            let at = &mut *self.at;
            from.iter_mut().zip(&at.values).for_each(|(from, x)| *from = x - *from);
            self.system.jacobian.multiply(&from, &mut change);
            from.copy_from_slice(&at.values[..n]);
            for (i, change) in change.iter().enumerate() {
                at.rows[i] = if at.is_linear[i] { at.rows[i] + change } else { at.values[n + i] };
            }
            let residuals = at.residuals();
            if max_norm(&residuals) <= ON_ROWS.0 {
                return Ok(());
            }
            at.sides.iter().zip(&mut at.z).for_each(|(side, z)| *z = MARGIN / side.gap(&at.values));
            at.load_diagonal(&mut self.system.diagonal);
            (0..at.rows.len())
                .filter(|&i| !at.is_linear[i])
                .for_each(|i| self.system.diagonal[n + i] = OFF);
            self.system.convexify(MARGIN, self.problem.watch())?;
            let slopes = vec![0.0; at.values.len()];
            self.step.solve(at, (&slopes, &residuals, 0.0), self.system, self.problem.watch())?;
            at.values = at.along(&self.step, self.step.longest(at));
        }
        Err(Stop::Stalled)
    }

    /// The multipliers that fit the gradient best.
    pub(super) fn estimate_multipliers(&mut self) -> Result<(), Stop> {
        let (n, at, system) = (self.at.variables(), &mut *self.at, &mut *self.system);
        at.y.fill(0.0);
        if (0..at.y.len()).all(|i| at.is_linear[i]) {
            return Ok(());
        }
        system.clear_hessian();
        at.load_diagonal(&mut system.diagonal);
        for (k, entry) in system.diagonal.iter_mut().enumerate().filter(|(_, entry)| **entry != OFF)
        {
            *entry = if k < n || at.is_fixed(k) { 0.0 } else { 1.0 };
        }
        system.convexify(1.0, self.problem.watch())?;
        let mut slopes = at.gradient.clone();
        slopes.resize(at.values.len(), 0.0);
        at.sides.iter().zip(&at.z).for_each(|(side, z)| slopes[side.index] -= side.sign * z);
        let none = vec![0.0; at.y.len()];
        self.step.solve(at, (&slopes, &none, 0.0), system, self.problem.watch())?;
        if max_norm(&self.step.y) <= CREDIBLE {
            at.y.clone_from(&self.step.y);
        }
        Ok(())
    }
}

/// The nearest value that keeps its margin from both bounds.
fn inside(value: f64, lower: f64, upper: f64) -> f64 {
    let margin = |bound: f64| MARGIN * bound.abs().clamp(1.0, 100.0).min(upper - lower);
    value.max(lower + margin(lower)).min(upper - margin(upper))
}
