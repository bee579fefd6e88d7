//! The problem as the engine sees it.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::dot;
use crate::model::State;

/// Minimise cost'x + x'Hx/2 subject to (A -I) x = 0 and lower <= x <= upper. The vectors cover
/// the variables and then one slack for each row. H is kept apart, as a [`Curvature`](super::Curvature).
#[derive(Clone, Debug)]
pub(crate) struct Program {
    /// (A -I).
    pub matrix: SparseMatrix,
    pub cost: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// What each column's terms weigh in the objective that is reported, or nothing if all alike.
    pub weights: Vec<f64>,
}

impl Program {
    /// Appends the slacks to A. Costs and bounds start at zero.
    pub fn new(mut matrix: SparseMatrix) -> Self {
        for i in 0..matrix.rows() {
            matrix.push_column([(i, -1.0)]);
        }
        let zeros = vec![0.0; matrix.columns()];
        Self {
            matrix,
            cost: zeros.clone(),
            lower: zeros.clone(),
            upper: zeros,
            weights: Vec::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.matrix.rows()
    }

    /// The number of variables and slacks together.
    pub fn columns(&self) -> usize {
        self.cost.len()
    }

    /// The number of variables, which is also the index of the first slack.
    pub fn variables(&self) -> usize {
        self.columns() - self.rows()
    }

    /// v'x, for a report of the objective.
    pub fn weighed(&self, v: &[f64], x: &[f64]) -> f64 {
        match self.weights.is_empty() {
            true => dot(v, x),
            false => self.weights.iter().zip(v).zip(x).map(|((w, v), x)| w * v * x).sum(),
        }
    }

    #[inline]
    pub fn is_fixed(&self, j: usize) -> bool {
        self.lower[j] == self.upper[j]
    }

    /// How far a value lies outside the bounds of variable j: negative inside them.
    #[inline]
    pub fn violation(&self, j: usize, value: f64) -> f64 {
        (self.lower[j] - value).max(value - self.upper[j])
    }

    /// How far variable j can go from a value, in the direction of `rate`.
    #[inline]
    pub fn room(&self, j: usize, value: f64, rate: f64) -> f64 {
        // The sign is as good as random, and an index costs less than a mispredicted branch.
        [value - self.lower[j], self.upper[j] - value][usize::from(rate > 0.0)]
    }

    /// The state of a variable that stops at its upper bound, or else at its lower one.
    #[inline]
    pub fn stopped_at(&self, j: usize, upper: bool) -> State {
        if upper && !self.is_fixed(j) { State::Upper } else { State::Lower }
    }

    /// The state of a variable that is held at a value.
    pub fn held_at(&self, j: usize, value: f64) -> State {
        if value <= self.lower[j] || value >= self.upper[j] {
            self.stopped_at(j, value > self.lower[j])
        } else {
            State::Between
        }
    }

    /// How fast the objective falls when nonbasic variable j moves the better way that it can.
    #[inline]
    pub fn gain(&self, j: usize, state: State, reduced_cost: f64) -> f64 {
        match state {
            State::Basic => 0.0,
            State::Lower if self.is_fixed(j) => 0.0,
            State::Lower => -reduced_cost,
            State::Upper => reduced_cost,
            State::Between | State::Superbasic => reduced_cost.abs(),
        }
    }
}
