//! The Newton system of the interior method, over all columns and rows:
//!
//! ```text
//! (H + Θ  M') (dx)   (rx)
//! (M      0 ) (w ) = (ry),    M = (A -I).
//! ```
//!
//! Singleton columns are eliminated into the diagonal of their rows. The rest is factorised with
//! regularisation, and iterative refinement takes most of that out again.

use std::mem::take;

use crate::kkt::{Kkt, OFF};
use crate::linalg::kernels::{axpy, dot, max_norm, norm};
use crate::program::{Curvature, Program, Stop, Watch};

/// Refinement stops after so many steps in a row that leave this share of the residual.
const STALL: (usize, f64) = (2, 0.7);

struct Singleton {
    column: u32,
    /// The node of its row. An empty column has a spare one, past the last.
    node: u32,
    value: f64,
    /// The regularised 1 / θ.
    inverse: f64,
}

pub(super) struct Newton<'a> {
    program: &'a Program,
    pub hessian: &'a mut dyn Curvature,
    pub kkt: &'a mut Kkt,
    /// Θ, infinite for fixed columns.
    pub theta: Vec<f64>,
    /// The singletons that are not off.
    singletons: Vec<Singleton>,
    nodes: Vec<f64>,
    residual: Vec<f64>,
    /// The corrections of a refinement, each with its image. The images are orthonormal.
    corrections: Vec<[Vec<f64>; 2]>,
}

impl<'a> Newton<'a> {
    pub fn new(program: &'a Program, hessian: &'a mut dyn Curvature, kkt: &'a mut Kkt) -> Self {
        let (theta, both) =
            (vec![0.0; program.columns()], vec![0.0; program.columns() + program.rows()]);
        Self {
            program,
            hessian,
            kkt,
            theta,
            singletons: Vec::new(),
            nodes: Vec::new(),
            residual: both,
            corrections: Vec::new(),
        }
    }

    /// Factorises, with these additions to the two diagonal blocks. Returns how many pivots had
    /// to be mended.
    pub fn factorize(
        &mut self,
        (primal, dual): (f64, f64),
        watch: &mut Watch,
    ) -> Result<usize, Stop> {
        let Self { program, kkt, theta, singletons, nodes, .. } = self;
        for ((theta, lower), upper) in theta.iter_mut().zip(&program.lower).zip(&program.upper) {
            *theta = if lower == upper { OFF } else { *theta };
        }
        let (first_row, spare) = (kkt.columns.len(), kkt.nodes());
        nodes.clear();
        nodes.extend(kkt.columns.iter().map(|&j| theta[j] + primal));
        nodes.resize(spare + 1, -dual);
        singletons.clear();
        for &column in kkt.singletons.iter().filter(|&&j| theta[j as usize] != OFF) {
            let entry = program.matrix.column(column as usize).next();
            let (node, value) = entry.map_or((spare, 0.0), |(i, value)| (first_row + i, value));
            let inverse = 1.0 / (theta[column as usize] + primal);
            nodes[node] -= value * value * inverse;
            singletons.push(Singleton { column, node: node as u32, value, inverse });
        }
        let parts = self.hessian.parts().ok_or(Stop::Rounding)?;
        kkt.factorize(program, &parts, &nodes[..spare], watch)
    }

    /// Solves the regularised system. Both vectors hold the columns and then the rows.
    pub fn solve(&mut self, right: &[f64], solution: &mut [f64]) {
        let Self { program, kkt, singletons, nodes, .. } = self;
        let (columns, first_row, spare) = (program.columns(), kkt.columns.len(), kkt.nodes());
        nodes.iter_mut().zip(&kkt.columns).for_each(|(value, &j)| *value = right[j]);
        nodes[first_row..spare].copy_from_slice(&right[columns..]);
        nodes[spare] = 0.0;
        for &Singleton { column, node, value, inverse } in &*singletons {
            nodes[node as usize] -= value * inverse * right[column as usize];
        }
        kkt.solve(&mut nodes[..spare]);
        solution[..columns].fill(0.0);
        kkt.columns.iter().zip(&*nodes).for_each(|(&j, &value)| solution[j] = value);
        solution[columns..].copy_from_slice(&nodes[first_row..spare]);
        for &Singleton { column, node, value, inverse } in &*singletons {
            let j = column as usize;
            solution[j] = inverse * (right[j] - value * nodes[node as usize]);
        }
    }

    /// Refines a solution, in at most so many steps, until its residuals in the two blocks are
    /// within `allowed`. Returns by what factor they still exceed it.
    ///
    /// Each step takes the best combination of the corrections so far (Eisenstat, Elman and Schultz,
    /// SIAM J. Numer. Anal. 20, 1983). That finds the few directions which the regularisation
    /// swamps, and along which plain refinement would creep.
    pub fn refine(
        &mut self,
        right: &[f64],
        solution: &mut [f64],
        allowed: (f64, f64),
        steps: usize,
    ) -> Result<f64, Stop> {
        let columns = self.program.columns();
        let weigh = |v: &mut [f64], (dual, primal): (f64, f64)| {
            v[..columns].iter_mut().for_each(|v| *v *= dual);
            v[columns..].iter_mut().for_each(|v| *v *= primal);
        };
        let weights = (1.0 / allowed.0, 1.0 / allowed.1);
        let (mut residual, mut all) = (take(&mut self.residual), take(&mut self.corrections));
        self.multiply(solution, &mut residual)?;
        residual.iter_mut().zip(right).for_each(|(r, b)| *r = b - *r);
        residual
            .iter_mut()
            .zip(&self.theta)
            .for_each(|(r, &t)| *r = if t == OFF { 0.0 } else { *r });
        let (dual, primal) = residual.split_at(columns);
        let mut excess = max_norm(&[max_norm(dual) * weights.0, max_norm(primal) * weights.1]);
        let mut stalls = 0;
        for k in 0..steps {
            if excess <= 1.0 || stalls == STALL.0 {
                break;
            }
            if k == all.len() {
                all.push([residual.clone(), residual.clone()]);
            }
            let Some(([correction, image], earlier)) = all[..=k].split_last_mut() else { break };
            self.solve(&residual, correction);
            self.multiply(correction, image)?;
            weigh(image, weights);
            for [other, other_image] in &*earlier {
                let share = dot(image, other_image);
                axpy(-share, other, correction);
                axpy(-share, other_image, image);
            }
            let inverse = 1.0 / norm(image);
            if !inverse.is_normal() {
                break;
            }
            correction.iter_mut().chain(&mut *image).for_each(|value| *value *= inverse);
            weigh(&mut residual, weights);
            let (length, before) = (dot(&residual, image), norm(&residual));
            axpy(length, correction, solution);
            axpy(-length, image, &mut residual);
            excess = max_norm(&residual);
            stalls = if norm(&residual) > STALL.1 * before { stalls + 1 } else { 0 };
            weigh(&mut residual, allowed);
        }
        (self.residual, self.corrections) = (residual, all);
        Ok(excess)
    }

    /// The product with the matrix that has no regularisation.
    fn multiply(&mut self, v: &[f64], product: &mut [f64]) -> Result<(), Stop> {
        let (columns, order) = (self.program.columns(), self.hessian.columns());
        let (dx, w) = v.split_at(columns);
        product[order..].fill(0.0);
        let (dual, primal) = product.split_at_mut(columns);
        self.hessian.apply(&dx[..order], &mut dual[..order])?;
        for (j, ((dual, &theta), &dx)) in dual.iter_mut().zip(&self.theta).zip(dx).enumerate() {
            if theta == OFF {
                *dual = 0.0;
                continue;
            }
            let mut sum = *dual + theta * dx;
            for (i, value) in self.program.matrix.column(j) {
                sum += value * w[i];
                primal[i] += value * dx;
            }
            *dual = sum;
        }
        Ok(())
    }
}
