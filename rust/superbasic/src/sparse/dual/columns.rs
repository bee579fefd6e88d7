//! The costs and bounds that the dual method works with, and its nonbasic variables.
//!
//! Costs are perturbed at the start, so that ties in the ratio test are rare, and shifted whenever
//! rounding gives a reduced cost the wrong sign. Phase 1 puts every variable in a small box around
//! zero that keeps only the directions in which it is unbounded. The optimum of that problem
//! minimises the sum of the dual infeasibilities (Koberstein and Suhl, Comput. Optim. Appl. 37,
//! 2007).

use crate::linalg::SparseVector;
use crate::linalg::random::Random;
use crate::model::State;
use crate::program::Program;
use crate::sparse::Basis;

/// Costs move by about this many optimality tolerances, relative to one plus their size.
const PERTURBATION: f64 = 5.0;

/// Phase 1's box for a free variable is wide, so that it enters the basis early and stays.
const FREE_BOX: f64 = 1000.0;

#[derive(Default)]
pub(super) struct Columns {
    pub cost: Vec<f64>,
    pub reduced: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The values of the nonbasic variables, and zero for the basic ones.
    pub x: Vec<f64>,
    /// 1 for a variable that can rise from its bound and -1 for one that can fall. Zero for those
    /// that are basic, fixed or free.
    pub moves: Vec<f64>,
    /// The nonbasic variables that have no bound.
    pub free: Vec<usize>,
}

impl Columns {
    /// Takes the program's costs, each moved a little in the direction that its bound allows.
    pub fn perturb(&mut self, program: &Program, basis: &Basis, tolerance: f64) {
        let mut random = Random::new(0);
        let size = PERTURBATION * tolerance;
        self.cost.clear();
        self.cost.extend(program.cost.iter().enumerate().map(|(j, &cost)| {
            let sign = match (program.lower[j].is_finite(), program.upper[j].is_finite()) {
                _ if program.is_fixed(j) => 0.0,
                (true, true) if basis.states[j] == State::Upper => -1.0,
                (below, above) => f64::from(i8::from(below) - i8::from(above && !below)),
            };
            let basic_slack = j >= program.variables() && basis.states[j] == State::Basic;
            let share = f64::from(!basic_slack);
            cost + share * sign * size * (1.0 + cost.abs()) * random.uniform(1.0, 2.0)
        }));
    }

    /// Computes the multipliers and reduced costs.
    pub fn price(&mut self, program: &Program, basis: &mut Basis) {
        basis.compute_multipliers(&self.cost);
        let reduced = |(j, &state): (usize, &State)| match state {
            State::Basic => 0.0,
            _ => self.cost[j] - program.matrix.column_dot(j, &basis.y),
        };
        self.reduced.clear();
        self.reduced.extend(basis.states.iter().enumerate().map(reduced));
    }

    /// How many reduced costs point at a bound that the program does not have.
    pub fn infeasibilities(&self, program: &Program, tolerance: f64) -> usize {
        let limits = program.lower.iter().zip(&program.upper);
        let wrong = |&(&d, (lower, upper)): &(&f64, (&f64, &f64))| {
            (d > tolerance && lower.is_infinite()) || (d < -tolerance && upper.is_infinite())
        };
        self.reduced.iter().zip(limits).filter(wrong).count()
    }

    /// Takes the program's bounds, or the boxes of phase 1, and puts the variables on them.
    pub fn bound(&mut self, program: &Program, basis: &Basis, boxed: bool) {
        self.lower.clone_from(&program.lower);
        self.upper.clone_from(&program.upper);
        if boxed {
            for (lower, upper) in self.lower.iter_mut().zip(&mut self.upper) {
                (*lower, *upper) = match (lower.is_finite(), upper.is_finite()) {
                    (true, true) => (0.0, 0.0),
                    (true, false) => (0.0, 1.0),
                    (false, true) => (-1.0, 0.0),
                    (false, false) => (-FREE_BOX, FREE_BOX),
                };
            }
        }
        self.x.resize(program.columns(), 0.0);
        self.moves.resize(program.columns(), 0.0);
        self.free.clear();
        for (j, &state) in basis.states.iter().enumerate() {
            match state {
                State::Basic => self.release(j),
                _ if self.lower[j].is_infinite() && self.upper[j].is_infinite() => {
                    (self.x[j], self.moves[j]) = (basis.x[j], 0.0);
                    self.free.push(j);
                }
                State::Upper => self.hold(j, self.upper[j].is_finite()),
                _ => self.hold(j, self.lower[j].is_infinite()),
            }
        }
    }

    /// Puts a variable at its upper bound, or else at its lower one.
    #[inline]
    pub fn hold(&mut self, j: usize, upper: bool) {
        let (value, direction) = if upper { (self.upper[j], -1.0) } else { (self.lower[j], 1.0) };
        self.x[j] = value;
        self.moves[j] = if self.lower[j] == self.upper[j] { 0.0 } else { direction };
    }

    /// Notes that a variable is basic.
    #[inline]
    pub fn release(&mut self, j: usize) {
        (self.x[j], self.moves[j]) = (0.0, 0.0);
    }

    /// Sends a variable to its other bound, and returns how far it moved.
    #[inline]
    pub fn flip(&mut self, j: usize) -> f64 {
        let old = self.x[j];
        self.hold(j, self.moves[j] > 0.0);
        self.x[j] - old
    }

    /// Changes a cost so that its reduced cost has the given value.
    #[inline]
    pub fn shift(&mut self, j: usize, reduced: f64) {
        self.cost[j] += reduced - std::mem::replace(&mut self.reduced[j], reduced);
    }

    /// Gives every reduced cost the right sign: by a flip where there is a bound to flip to, and
    /// otherwise by a shift.
    pub fn make_feasible(&mut self, tolerance: f64) {
        let mut random = Random::new(1);
        for j in 0..self.moves.len() {
            if self.moves[j] * self.reduced[j] >= -tolerance {
            } else if (self.upper[j] - self.lower[j]).is_finite() {
                self.flip(j);
            } else {
                self.shift(j, self.moves[j] * tolerance * random.uniform(1.0, 2.0));
            }
        }
        for k in 0..self.free.len() {
            self.shift(self.free[k], 0.0);
        }
    }

    /// Subtracts a multiple of the pivot row from the reduced costs.
    pub fn subtract(&mut self, multiple: f64, row: &SparseVector) {
        row.add_to(-multiple, &mut self.reduced);
    }
}
