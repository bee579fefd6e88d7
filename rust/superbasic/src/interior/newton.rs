//! The Newton system of the interior method, over all columns and rows:
//!
//! ```text
//! (H + Θ  M') (dx)   (rx)
//! (M      0 ) (w ) = (ry),    M = (A -I).
//! ```
//!
//! Singleton columns are eliminated into the diagonal of their rows. The rest is factorised with
//! regularisation, and iterative refinement takes most of that out again.

use crate::kkt::{Kkt, OFF};
use crate::linalg::kernels::{axpy, max_norm};
use crate::program::{Curvature, Program, Stop, Watch};

/// The most steps of refinement. It stops sooner when a step fails to halve the residual.
const REFINEMENTS: usize = 4;

pub(super) struct Newton<'a> {
    program: &'a Program,
    pub hessian: &'a mut dyn Curvature,
    pub kkt: &'a mut Kkt,
    /// Θ, infinite for fixed columns.
    pub theta: Vec<f64>,
    /// The regularised 1 / θ of each singleton.
    inverses: Vec<f64>,
    nodes: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
}

impl<'a> Newton<'a> {
    pub fn new(program: &'a Program, hessian: &'a mut dyn Curvature, kkt: &'a mut Kkt) -> Self {
        kkt.load_singletons(program);
        let (theta, both) =
            (vec![0.0; program.columns()], vec![0.0; program.columns() + program.rows()]);
        Self {
            program,
            hessian,
            kkt,
            theta,
            inverses: Vec::new(),
            nodes: Vec::new(),
            residual: both.clone(),
            correction: both,
        }
    }

    /// Factorises, with these additions to the two diagonal blocks. Returns how many pivots had
    /// to be mended.
    pub fn factorize(
        &mut self,
        (primal, dual): (f64, f64),
        watch: &mut Watch,
    ) -> Result<usize, Stop> {
        let Self { program, kkt, theta, inverses, nodes, .. } = self;
        (0..program.columns()).filter(|&j| program.is_fixed(j)).for_each(|j| theta[j] = OFF);
        nodes.clear();
        nodes.extend(kkt.columns.iter().map(|&j| theta[j] + primal));
        nodes.resize(kkt.nodes(), -dual);
        inverses.clear();
        inverses.extend(kkt.singletons.iter().map(|&(j, _)| 1.0 / (theta[j] + primal)));
        for ((_, entry), inverse) in kkt.singletons.iter().zip(&*inverses) {
            entry
                .iter()
                .for_each(|&(i, value)| nodes[kkt.columns.len() + i] -= value * value * inverse);
        }
        let parts = self.hessian.parts().ok_or(Stop::Rounding)?;
        kkt.factorize(program, &parts, nodes, watch)
    }

    /// Solves the regularised system. Both vectors hold the columns and then the rows.
    pub fn solve(&mut self, right: &[f64], solution: &mut [f64]) {
        let Self { program, kkt, inverses, nodes, .. } = self;
        let (columns, first_row) = (program.columns(), kkt.columns.len());
        nodes.clear();
        nodes.extend(kkt.columns.iter().map(|&j| right[j]));
        nodes.extend_from_slice(&right[columns..]);
        for (&(j, entry), inverse) in kkt.singletons.iter().zip(&*inverses) {
            entry.iter().for_each(|&(i, value)| nodes[first_row + i] -= value * inverse * right[j]);
        }
        kkt.solve(nodes);
        kkt.columns.iter().zip(&*nodes).for_each(|(&j, &value)| solution[j] = value);
        solution[columns..].copy_from_slice(&nodes[first_row..]);
        for (&(j, entry), inverse) in kkt.singletons.iter().zip(&*inverses) {
            solution[j] =
                inverse * (right[j] - entry.map_or(0.0, |(i, value)| value * nodes[first_row + i]));
        }
    }

    /// Refines a solution until its residuals in the two blocks are within `allowed`. Returns by
    /// what factor they still exceed it.
    pub fn refine(
        &mut self,
        right: &[f64],
        solution: &mut [f64],
        allowed: (f64, f64),
    ) -> Result<f64, Stop> {
        let mut excess = self.measure(right, solution, allowed)?;
        for _ in 0..REFINEMENTS {
            if excess <= 1.0 {
                break;
            }
            let (residual, mut correction) =
                (std::mem::take(&mut self.residual), std::mem::take(&mut self.correction));
            self.solve(&residual, &mut correction);
            axpy(1.0, solution, &mut correction);
            self.residual = residual;
            let refined = self.measure(right, &correction, allowed);
            self.correction = correction;
            let (before, after) = (excess, refined?);
            if after < before {
                solution.copy_from_slice(&self.correction);
                excess = after;
            }
            if after.is_nan() || after > 0.5 * before {
                break;
            }
        }
        Ok(excess)
    }

    fn measure(
        &mut self,
        right: &[f64],
        solution: &[f64],
        allowed: (f64, f64),
    ) -> Result<f64, Stop> {
        let (columns, order) = (self.program.columns(), self.hessian.columns());
        let (dx, w) = solution.split_at(columns);
        self.residual[order..columns].fill(0.0);
        self.residual[columns..].copy_from_slice(&right[columns..]);
        let (dual, primal) = self.residual.split_at_mut(columns);
        self.hessian.apply(&dx[..order], &mut dual[..order])?;
        for (j, (dual, &theta)) in dual.iter_mut().zip(&self.theta).enumerate() {
            let mut sum = 0.0;
            for (i, value) in self.program.matrix.column(j) {
                sum += value * w[i];
                primal[i] -= value * dx[j];
            }
            *dual = if theta == OFF { 0.0 } else { right[j] - *dual - theta * dx[j] - sum };
        }
        Ok(max_norm(&[max_norm(dual) / allowed.0, max_norm(primal) / allowed.1]))
    }
}
