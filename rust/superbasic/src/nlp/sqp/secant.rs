//! One move of the iterates, kept row by row, so that it gives a pair (s, y) for any multipliers.
//!
//! s is the step in the scaled nonlinear variables, and y the change in the Lagrangian's gradient.

use super::search::Move;
use crate::linalg::kernels::dot;
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;

/// The values may change the curvature that the gradients give by at most this factor.
const CUBIC: f64 = 2.0;

/// They change it only if it is this many times their noise.
const CLEAR_OF_NOISE: f64 = 1e3;

/// A variable closes in on a bound if a move leaves less than this share of the way.
const CLOSING: f64 = 0.02;

#[derive(Default)]
pub(super) struct Secant {
    pub step: Vec<f64>,
    /// The change in each of the Jacobian's entries.
    slopes: Vec<f64>,
    /// For each row, how much more it curves at the move's end than on average, to judge by the
    /// cubic through its values and slopes (Zhang, Deng and Chen, J. Optim. Theory Appl. 102, 1999).
    excess: Vec<f64>,
    noise: f64,
    /// The change in the gradient of the residuals' squares, if there are any.
    squares: Vec<f64>,
}

impl Secant {
    pub fn load(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        last: Move,
    ) {
        let nonlinear = &structure.order[..structure.nonlinear];
        self.step.clear();
        self.step.extend(nonlinear.iter().map(|&j| (new.x[j] - old.x[j]) / sizes.variables[j]));
        self.slopes.clear();
        self.slopes
            .extend(new.jacobian.values.iter().zip(&old.jacobian.values).map(|(a, b)| a - b));
        self.excess.clear();
        self.excess.extend(old.values.iter().zip(&new.values).map(|(old, new)| 6.0 * (old - new)));
        for ((i, j, before), after) in old.jacobian.entries().zip(&new.jacobian.values) {
            self.excess[i] += 3.0 * (before + after) * (new.x[j] - old.x[j]);
        }
        self.noise = last.noise;
        self.squares.clear();
        self.squares.extend(new.squares.iter().zip(&old.squares).map(|(a, b)| a - b));
    }

    /// Leaves out the variables that are closing in on a bound where the functions are undefined.
    /// Their slopes change without limit, and say nothing of the others' curvature.
    pub fn leave_out_poles(
        &mut self,
        structure: &Structure,
        (old, new): (&Point, &Point),
        shunned: &[bool],
    ) {
        for (step, &j) in self.step.iter_mut().zip(&structure.order).filter(|(_, j)| shunned[**j]) {
            let bound = if *step < 0.0 { structure.lower[j] } else { structure.upper[j] };
            if (new.x[j] - bound).abs() < CLOSING * (old.x[j] - bound).abs() {
                *step = 0.0;
                self.slopes[structure.linear.starts[j]..structure.linear.starts[j + 1]].fill(0.0);
                self.excess.fill(0.0);
            }
        }
    }

    /// Sets `change` to y, for the Lagrangian with these weights of the rows, and returns y's.
    pub fn pair(
        &self,
        structure: &Structure,
        sizes: &Sizes,
        weights: &[f64],
        change: &mut [f64],
    ) -> f64 {
        let pattern = &structure.linear;
        for (change, &j) in change.iter_mut().zip(&structure.order) {
            let rows = pattern.column_slices(j).0.iter().zip(&self.slopes[pattern.starts[j]..]);
            let squares = structure.sense * self.squares.get(j).unwrap_or(&0.0);
            *change = (rows.map(|(&i, slope)| weights[i as usize] * slope).sum::<f64>() + squares)
                * sizes.variables[j];
        }
        let curvature = dot(&self.step, change);
        if curvature <= CLEAR_OF_NOISE * self.noise {
            return curvature;
        }
        let factor = (1.0 + dot(weights, &self.excess) / curvature).clamp(1.0 / CUBIC, CUBIC);
        change.iter_mut().for_each(|y| *y *= factor);
        curvature * factor
    }

    pub fn record(&mut self, tape: &mut Tape, structure: &Structure) {
        let lengths = [structure.nonlinear, structure.linear.nonzeros(), structure.rows()];
        for (values, length) in
            [&mut self.step, &mut self.slopes, &mut self.excess].into_iter().zip(lengths)
        {
            values.resize(length, 0.0);
            tape.list(values);
        }
        tape.numbers([&mut self.noise]);
        tape.vector(&mut self.squares, structure.variables());
    }
}
