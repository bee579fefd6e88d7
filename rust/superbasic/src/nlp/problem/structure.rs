//! What is linear and what is not in a nonlinear program, and the point type built on that.

use crate::linalg::SparseMatrix;
use crate::model::{NonlinearProgram, Options};
use crate::program::power_of_two;
use crate::verdict::Linearisation;

/// The fixed facts of a problem, in the user's order and units.
#[derive(Clone)]
pub(in crate::nlp) struct Structure {
    /// The variables, the nonlinear ones first.
    pub order: Vec<usize>,
    /// How many variables are nonlinear.
    pub nonlinear: usize,
    /// The rows other than the objective and the residuals.
    pub constraints: Vec<usize>,
    /// The constraints that usrfun contributes to.
    pub curved: Vec<usize>,
    /// For each row, whether usrfun contributes to it.
    pub is_curved: Vec<bool>,
    pub objective: Option<usize>,
    /// The rows whose halved squares are minimised too, and for each row whether it is one.
    pub residuals: Vec<usize>,
    pub is_residual: Vec<bool>,
    /// The objective row's weight in what is minimised: 1, -1, or 0 to seek a feasible point.
    pub sense: f64,
    /// The limits of the variables and then the rows. The objective row has none.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// A, with explicit zeros wherever usrfun has a derivative.
    pub linear: SparseMatrix,
    /// Where each of usrfun's derivatives goes among the values of `linear`.
    pub slots: Vec<usize>,
    /// Where each column has the objective row's entry there, or a place past them all.
    objective_slots: Vec<usize>,
    /// The sizes of the variables, if the user has settled them.
    pub given_sizes: Option<Vec<f64>>,
    /// Whether the options allow scaling.
    pub scales: bool,
}

/// x, with F(x) and its Jacobian.
#[derive(Clone)]
pub(in crate::nlp) struct Point {
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    pub jacobian: SparseMatrix,
    /// The gradient of the residuals' halved squares, or nothing if there are none.
    pub squares: Vec<f64>,
}

impl Point {
    pub fn linearisation(&self) -> Linearisation<'_> {
        Linearisation { x: &self.x, values: &self.values, jacobian: &self.jacobian }
    }
}

impl Structure {
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Self {
        let (n, m) = (problem.variables(), problem.rows());
        let (mut is_nonlinear, mut is_curved) = (vec![false; n], vec![false; m]);
        problem.positions().for_each(|(i, j)| (is_curved[i], is_nonlinear[j]) = (true, true));
        let a = problem.matrix.to_sparse();
        let entries = a.entries().chain(problem.positions().map(|(i, j)| (i, j, 0.0)));
        let linear = SparseMatrix::from_entries(m, n, entries).expect("the pattern was validated");
        let mut is_residual = vec![false; m];
        problem.residual_rows.iter().for_each(|&i| is_residual[i] = true);
        a.entries().for_each(|(i, j, _)| is_nonlinear[j] |= is_residual[i]);
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by_key(|&j| !is_nonlinear[j]);
        let constraints: Vec<usize> =
            (0..m).filter(|&i| Some(i) != problem.objective_row && !is_residual[i]).collect();
        let objective_slot = |j| problem.objective_row.and_then(|row| linear.position(row, j));
        let mut structure = Self {
            order,
            nonlinear: is_nonlinear.iter().filter(|&&flag| flag).count(),
            curved: constraints.iter().copied().filter(|&i| is_curved[i]).collect(),
            constraints,
            is_curved,
            objective: problem.objective_row,
            residuals: problem.residual_rows.clone(),
            is_residual,
            sense: 0.0,
            lower: Vec::new(),
            upper: Vec::new(),
            slots: problem.positions().filter_map(|(i, j)| linear.position(i, j)).collect(),
            objective_slots: (0..n).map(|j| objective_slot(j).unwrap_or(usize::MAX)).collect(),
            linear,
            given_sizes: None,
            scales: options.scale_option != Some(0),
        };
        structure.load(problem, options);
        structure
    }

    /// Reads the bounds and the sense afresh.
    pub fn load(&mut self, problem: &NonlinearProgram, options: &Options) {
        (self.lower, self.upper) = problem.bounds.stacked(options.infinite_bound_size).unzip();
        let given = problem.x_scale.as_ref().map(|sizes| {
            sizes.iter().map(|&size| power_of_two(size.clamp(1e-100, 1e100))).collect()
        });
        self.given_sizes = given.or_else(|| (!self.scales).then(|| vec![1.0; self.variables()]));
        self.sense = if self.residuals.is_empty() { 0.0 } else { 1.0 };
        if let Some(row) = self.objective {
            let j = self.variables() + row;
            (self.lower[j], self.upper[j]) = (f64::NEG_INFINITY, f64::INFINITY);
            self.sense = if problem.maximize { -1.0 } else { 1.0 };
        }
    }

    pub fn variables(&self) -> usize {
        self.order.len()
    }

    pub fn rows(&self) -> usize {
        self.is_curved.len()
    }

    /// The limits of row i.
    #[inline]
    pub fn row_bounds(&self, i: usize) -> (f64, f64) {
        (self.lower[self.variables() + i], self.upper[self.variables() + i])
    }

    /// The limit of row i that is nearest to a value, if it has one.
    pub fn nearest_bound(&self, i: usize, value: f64) -> Option<f64> {
        let (lower, upper) = self.row_bounds(i);
        Some(if value - lower < upper - value { lower } else { upper }).filter(|b| b.is_finite())
    }

    /// The width of variable j's bounds. A fixed variable has no width to be judged by.
    #[inline]
    pub fn range(&self, j: usize) -> f64 {
        if self.lower[j] < self.upper[j] { self.upper[j] - self.lower[j] } else { f64::INFINITY }
    }

    /// Variable j after a step from x, or after its opposite if only that has room. It goes at most
    /// half way to a bound.
    pub fn nudge(&self, j: usize, x: f64, step: f64) -> f64 {
        let (below, above) = (0.5 * (x - self.lower[j]), 0.5 * (self.upper[j] - x));
        let (ahead, behind) = if step > 0.0 { (above, below) } else { (below, above) };
        let length = if step.abs() <= ahead || ahead >= behind {
            ahead.min(step.abs())
        } else {
            -behind.min(step.abs())
        };
        x + length * step.signum()
    }

    /// Sets a point's Jacobian from usrfun's derivatives.
    pub fn assemble(&self, derivatives: &[f64], point: &mut Point) {
        point.jacobian.values.copy_from_slice(&self.linear.values);
        for (&slot, derivative) in self.slots.iter().zip(derivatives) {
            point.jacobian.values[slot] += derivative;
        }
        self.sum_squares(point);
    }

    /// Sets the gradient of a point's squares from its values and its Jacobian.
    pub fn sum_squares(&self, point: &mut Point) {
        if !self.residuals.is_empty() {
            let mut residuals = vec![0.0; self.rows()];
            self.residuals.iter().for_each(|&i| residuals[i] = point.values[i]);
            point.squares.resize(self.variables(), 0.0);
            point.jacobian.multiply_transpose(&residuals, &mut point.squares);
        }
    }

    /// How far a value of row i lies outside its limits.
    #[inline]
    pub fn violation(&self, i: usize, value: f64) -> f64 {
        let (lower, upper) = self.row_bounds(i);
        (lower - value).max(value - upper).max(0.0)
    }

    /// Half the sum of the residuals' squares, given the rows' values.
    pub fn half_squares(&self, values: &[f64]) -> f64 {
        0.5 * self.residuals.iter().fold(0.0, |sum, &i| sum + values[i] * values[i])
    }

    /// What is minimised, given the rows' values.
    #[inline]
    pub fn minimised(&self, values: &[f64]) -> f64 {
        self.sense * (self.objective.map_or(0.0, |row| values[row]) + self.half_squares(values))
    }

    /// The rows of the objective, each with the rate at which that changes with it at these values.
    pub fn terms<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = (usize, f64)> + 'a {
        let residuals = self.residuals.iter().map(|&i| (i, self.sense * values[i]));
        self.objective.map(|row| (row, self.sense)).into_iter().chain(residuals)
    }

    /// The rate of change of what is minimised, given the rows' values and their rates.
    pub fn rate(&self, values: &[f64], rates: &[f64]) -> f64 {
        self.terms(values).fold(0.0, |sum, (i, weight)| sum + weight * rates[i])
    }

    /// Moves x inside its bounds.
    pub fn clip(&self, x: &mut [f64]) {
        for (x, (&lower, &upper)) in x.iter_mut().zip(self.lower.iter().zip(&self.upper)) {
            *x = x.max(lower).min(upper);
        }
    }

    /// The point x as far as it is known without usrfun.
    pub fn point(&self, x: &[f64]) -> Point {
        let mut values = vec![0.0; self.rows()];
        self.linear.multiply(x, &mut values);
        Point { x: x.to_vec(), values, jacobian: self.linear.clone(), squares: Vec::new() }
    }

    /// The weight of row i in the Lagrangian, at these values and for the multipliers y.
    #[inline]
    pub fn weight(&self, i: usize, values: &[f64], y: &[f64]) -> f64 {
        match () {
            _ if Some(i) == self.objective => self.sense,
            _ if self.is_residual[i] => self.sense * values[i],
            _ => -y[i],
        }
    }

    /// The same for each row that has any curvature, and zero for the others.
    pub fn weights(&self, values: &[f64], y: &[f64]) -> Vec<f64> {
        (0..y.len())
            .map(|i| if self.is_curved[i] { self.weight(i, values, y) } else { 0.0 })
            .collect()
    }

    /// The gradient of the Lagrangian, sense f - y'F. The objective's rows have zeros in y.
    pub fn lagrangian_gradient(&self, point: &Point, y: &[f64], gradient: &mut [f64]) {
        for (j, slope) in gradient.iter_mut().enumerate() {
            *slope = self.gradient(point, j) - point.jacobian.column_dot(j, y);
        }
    }

    /// The derivative of what is minimised by variable j.
    #[inline]
    pub fn gradient(&self, point: &Point, j: usize) -> f64 {
        let own = point.jacobian.values.get(self.objective_slots[j]).unwrap_or(&0.0);
        self.sense * (own + point.squares.get(j).unwrap_or(&0.0))
    }
}
