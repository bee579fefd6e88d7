//! Z, the operator whose columns span the moves that keep the rows and the nonbasic variables.
//!
//! A move v of the superbasic variables becomes p = Z v with p_S = v, B p_B = -S v and p_N = 0.

use crate::kkt::LazyKkt;
use crate::linalg::kernels::dot;
use crate::program::{Curvature, Program, Stop};
use crate::sparse::Basis;

/// An entry of a move below this share of its largest may be the rounding error of a solve with B.
pub(super) const STRAY: f64 = 1e-9;

/// The problem and the point, as the parts of the method share them.
pub(in crate::sparse) struct Model<'a> {
    pub program: &'a Program,
    pub basis: &'a mut Basis,
    pub hessian: &'a mut dyn Curvature,
    pub kkt: &'a mut LazyKkt,
}

#[derive(Default)]
pub(super) struct NullSpace {
    /// The superbasic variables, in the order of Z's columns.
    pub superbasics: Vec<usize>,
    /// The last move p, of all variables and slacks.
    pub direction: Vec<f64>,
    /// H p, padded with zeros to the same length.
    pub product: Vec<f64>,
    /// p_B, and then the multipliers of H p.
    rows: Vec<f64>,
}

impl NullSpace {
    pub fn resize(&mut self, program: &Program) {
        self.direction.resize(program.columns(), 0.0);
        self.product.resize(program.columns(), 0.0);
        self.rows.resize(program.rows(), 0.0);
    }

    /// Computes p = Z v and H p, for a v that covers the superbasics from `first` on.
    /// Returns p'Hp.
    pub fn extend(&mut self, model: &mut Model, first: usize, v: &[f64]) -> Result<f64, Stop> {
        self.direction.fill(0.0);
        self.rows.fill(0.0);
        for (&j, &value) in self.superbasics[first..].iter().zip(v) {
            self.direction[j] = value;
            model.program.matrix.add_column(j, -value, &mut self.rows);
        }
        model.basis.factors.solve_dense(&mut self.rows);
        model.basis.basic.iter().zip(&self.rows).for_each(|(&j, &value)| self.direction[j] = value);
        let order = model.hessian.columns();
        let (p, product) = (&self.direction[..order], &mut self.product[..order]);
        if p.iter().all(|&value| value == 0.0) {
            product.fill(0.0);
            return Ok(0.0);
        }
        model.hessian.apply(p, product)?;
        Ok(dot(p, product))
    }

    /// The curvature that the last move may owe to its rounding errors alone, as when it trades
    /// dependent variables outside H. The scaled H is about one.
    pub fn stray_curvature(&self) -> f64 {
        STRAY * STRAY * dot(&self.direction, &self.direction)
    }

    /// Computes Z'Hp for the last move, over the leading superbasics that `result` covers.
    pub fn reduce_product(&mut self, model: &mut Model, result: &mut [f64]) {
        if result.is_empty() {
            return;
        }
        self.rows.iter_mut().zip(&model.basis.basic).for_each(|(y, &j)| *y = self.product[j]);
        model.basis.factors.solve_transpose_dense(&mut self.rows);
        for (value, &j) in result.iter_mut().zip(&self.superbasics) {
            *value = self.product[j] - model.program.matrix.column_dot(j, &self.rows);
        }
    }
}
