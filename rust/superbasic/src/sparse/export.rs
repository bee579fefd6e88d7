//! The engine's point in the user's units.

use super::Basis;
use crate::linalg::kernels::max_norm;
use crate::model::{Solution, State};
use crate::program::{Program, Scale};

impl Basis {
    /// Copies x, the row multipliers and the states into a solution. Variables that are only
    /// rounding away from a bound that holds them, or that they pass, are put exactly on it.
    pub fn export(&self, program: &Program, scale: &Scale, solution: &mut Solution) {
        let n = program.variables();
        let noise = f64::EPSILON * max_norm(&self.x).max(1e3);
        let value = |j: usize| match self.states[j] {
            State::Lower if program.lower[j].is_finite() => program.lower[j],
            State::Upper if program.upper[j].is_finite() => program.upper[j],
            _ if program.violation(j, self.x[j]) <= noise => {
                self.x[j].clamp(program.lower[j], program.upper[j])
            }
            _ => self.x[j],
        };
        solution.x.clear();
        solution.x.extend((0..n).map(|j| value(j) * scale.columns[j]));
        let multiplier = |i: usize| match self.states[n + i] {
            State::Basic | State::Superbasic => 0.0,
            _ => self.y[i] / scale.slope_factor(n + i),
        };
        solution.row_multipliers.clear();
        solution.row_multipliers.extend((0..program.rows()).map(multiplier));
        self.states[..n].clone_into(&mut solution.states);
        self.states[n..].clone_into(&mut solution.row_states);
        solution.superbasics = self.count(State::Superbasic);
    }
}
