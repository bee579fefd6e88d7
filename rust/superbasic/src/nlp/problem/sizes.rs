//! Typical sizes of the variables and rows, judged from the start and the iterates.
//!
//! The method works in the user's units. The sizes shape the first Hessian estimate, the step
//! and violation limits, the penalties, the stopping test and the scaling of each subproblem.

use super::structure::{Point, Structure};
use crate::model::Options;
use crate::program::power_of_two;

/// A large variable is given this much less than its magnitude: a start says little of a solution.
const ORDINARY: f64 = 10.0;

/// A row that is flat is judged by this share of its distance from a bound.
const FLAT_ROW: f64 = 0.01;

#[derive(Clone)]
pub(in crate::nlp) struct Sizes {
    pub variables: Vec<f64>,
    /// How much each row changes when a variable moves by its size.
    pub rows: Vec<f64>,
}

impl Sizes {
    pub fn ones(structure: &Structure) -> Self {
        Self { variables: vec![1.0; structure.variables()], rows: vec![1.0; structure.rows()] }
    }

    /// A variable is large if it starts large, and small if its range is, or if it starts small
    /// and the functions are that much more sensitive to it than to the others.
    pub fn new(structure: &Structure, point: &Point, options: &Options) -> Self {
        let mut sizes = Self::ones(structure);
        if options.scale_option == Some(0) {
            return sizes;
        }
        // The terms of each row at the start, where a variable counts by its own magnitude.
        let mut terms: Vec<f64> = point.values.iter().map(|value| value.abs()).collect();
        for (i, j, derivative) in point.jacobian.entries() {
            terms[i] = terms[i].max((derivative * point.x[j]).abs());
        }

        for (j, size) in sizes.variables.iter_mut().enumerate() {
            let (magnitude, range) = (point.x[j].abs(), structure.upper[j] - structure.lower[j]);
            let mut typical = magnitude.max(1.0);
            if magnitude > 0.0 && magnitude < 1.0 {
                let reaches =
                    point.jacobian.column(j).map(|(i, derivative)| terms[i] / derivative.abs());
                let reach = reaches.filter(|reach| reach.is_finite()).fold(0.0, f64::max);
                typical = if reach > 0.0 { reach.clamp(magnitude, 1.0) } else { 1.0 };
            }
            if range > 0.0 {
                typical = typical.min(range);
            }
            *size = power_of_two(typical.min(1.0).max(typical / ORDINARY).max(1e-100));
        }
        sizes.measure_rows(point);
        for (i, size) in sizes.rows.iter_mut().enumerate() {
            let (lower, upper) = structure.row_bounds(i);
            let distance = (point.values[i] - lower).abs().min((point.values[i] - upper).abs());
            let floor = if distance.is_finite() { FLAT_ROW * distance } else { 0.0 };
            *size = if size.max(floor).is_normal() { power_of_two(size.max(floor)) } else { 1.0 };
        }
        sizes
    }

    /// Lets the rows' sizes drift, by at most a factor of two, towards their values at a new point.
    pub fn follow(&mut self, structure: &Structure, point: &Point) {
        let mut now = vec![0f64; self.rows.len()];
        for (j, size) in self.variables.iter().enumerate() {
            let size = size.max(point.x[j].abs() / ORDINARY);
            point.jacobian.column(j).for_each(|(i, value)| now[i] = now[i].max(value.abs() * size));
        }
        for &i in &structure.curved {
            let target = now[i].max(FLAT_ROW * structure.violation(i, point.values[i]));
            if target > 0.0 {
                self.rows[i] = target.clamp(self.rows[i] / 2.0, self.rows[i] * 2.0);
            }
        }
    }

    /// Sets the rows' sizes to their largest scaled derivative.
    pub fn measure_rows(&mut self, point: &Point) {
        self.rows.fill(0.0);
        for (j, size) in self.variables.iter().enumerate() {
            point
                .jacobian
                .column(j)
                .for_each(|(i, value)| self.rows[i] = self.rows[i].max(value.abs() * size));
        }
    }
}
