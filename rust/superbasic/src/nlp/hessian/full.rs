//! The dense BFGS estimate, held as H = R'R so that rounding cannot make it indefinite.

use super::HessianEstimate;
use crate::linalg::Triangular;
use crate::linalg::kernels::{dot, norm};
use crate::nlp::tape::Tape;
use crate::program::{Curvature, Stop};

pub(super) struct FullMemory {
    r: Triangular,
    u: Vec<f64>,
    v: Vec<f64>,
}

impl FullMemory {
    pub fn new(order: usize) -> Self {
        let mut estimate =
            Self { r: Triangular::default(), u: vec![0.0; order], v: vec![0.0; order] };
        estimate.reset(&vec![1.0; order]);
        estimate
    }
}

impl Curvature for FullMemory {
    fn columns(&self) -> usize {
        self.u.len()
    }

    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Stop> {
        self.r.multiply_square(x, product);
        Ok(())
    }

    fn is_invertible(&self) -> bool {
        true
    }

    fn solve(&mut self, x: &mut [f64]) {
        self.r.solve_transpose(x);
        self.r.solve(x);
    }
}

impl HessianEstimate for FullMemory {
    fn reset(&mut self, diagonal: &[f64]) {
        self.r.set_diagonal(diagonal.iter().map(|entry| entry.sqrt()));
    }

    fn flatten(&mut self) {
        self.v.fill(0.0);
        for i in 0..self.v.len() {
            self.v[i..].iter_mut().zip(self.r.row(i)).for_each(|(sum, r)| *sum += r * r);
        }
        self.r.set_diagonal(self.v.iter().map(|square| square.sqrt()));
    }

    fn scale(&mut self, factor: f64) {
        self.r.scale(factor.sqrt());
    }

    /// R + u v' factors the update, with u = R s / |R s| and v = y / sqrt(y's) - R'u.
    fn update(&mut self, step: &[f64], change: &[f64]) {
        self.r.multiply(step, &mut self.u);
        self.r.multiply_square(step, &mut self.v);
        let (length, root) = (norm(&self.u), dot(step, change).sqrt());
        self.u.iter_mut().for_each(|u| *u /= length);
        self.v.iter_mut().zip(change).for_each(|(v, y)| *v = y / root - *v / length);
        self.r.add_rank_one(&mut self.u, &self.v);
    }

    fn record(&mut self, tape: &mut Tape) {
        (0..self.u.len()).for_each(|i| tape.list(self.r.row_mut(i)));
    }

    fn rank(&self) -> usize {
        self.u.len()
    }

    fn unroll(&self, squares: &mut [(&mut f64, &mut [f64])]) -> &[f64] {
        for (i, (sign, row)) in squares.iter_mut().enumerate() {
            **sign = 1.0;
            row[..i].fill(0.0);
            row[i..].copy_from_slice(self.r.row(i));
        }
        &[]
    }

    fn is_self_scaling(&self) -> bool {
        false
    }
}
