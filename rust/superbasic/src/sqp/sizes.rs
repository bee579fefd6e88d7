//! Typical sizes of the variables and rows, judged from the start.
//!
//! The method works in the user's units. The sizes shape the first Hessian estimate, the step
//! and violation limits, the penalties, the stopping test and the scaling of each subproblem.

use super::structure::{Point, Structure};
use super::tune;
use crate::model::Options;
use crate::sparse::scaling::power_of_two;

/// Sizes within this factor of one count as one: a start says little about a solution.
const ORDINARY: f64 = 10.0;

#[derive(Clone)]
pub(super) struct Sizes {
    pub variables: Vec<f64>,
    /// How much each row changes when a variable moves by its size.
    pub rows: Vec<f64>,
}

impl Sizes {
    /// A variable is large if it starts large, and small if its range is, or if it starts small
    /// and the functions are that much more sensitive to it than to the others.
    pub fn new(structure: &Structure, point: &Point, options: &Options) -> Self {
        let n = structure.variables();
        let mut sizes = Self { variables: vec![1.0; n], rows: vec![1.0; structure.rows()] };
        if options.scale_option == Some(0) {
            return sizes;
        }
        // The terms of each row at the start, where a variable counts by its own magnitude.
        let mut terms: Vec<f64> = point.values.iter().map(|value| value.abs()).collect();
        for (i, j, derivative) in point.jacobian.entries() {
            terms[i] = terms[i].max((derivative * point.x[j]).abs());
        }
        let ordinary = tune("ORD", ORDINARY);
        for (j, size) in sizes.variables.iter_mut().enumerate() {
            let (magnitude, range) = (point.x[j].abs(), structure.upper[j] - structure.lower[j]);
            let mut typical = magnitude.max(1.0);
            if magnitude > 0.0 && magnitude < 1.0 {
                let reaches =
                    point.jacobian.column(j).map(|(i, derivative)| terms[i] / derivative.abs());
                let reach =
                    reaches.fold(
                        0.0,
                        |most: f64, reach| if reach.is_finite() { most.max(reach) } else { most },
                    );
                typical = if reach > 0.0 { reach.clamp(magnitude, 1.0) } else { 1.0 };
            }
            if range > 0.0 {
                typical = typical.min(range);
            }
            let toward_one = if typical > 1.0 {
                (typical / ordinary).max(1.0)
            } else {
                (typical * tune("ORDS", ORDINARY)).min(1.0)
            };
            *size = power_of_two(toward_one.max(1e-100));
        }
        sizes.measure_rows(point);
        for (i, size) in sizes.rows.iter_mut().enumerate() {
            // A row that is flat here is judged by how far it has to go.
            let floor = 0.01 * structure.violation(i, point.values[i]);
            *size = if size.max(floor).is_normal() { power_of_two(size.max(floor)) } else { 1.0 };
        }
        sizes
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
