//! Whether a QP is convex where it matters: on the moves that keep its equalities.
//!
//! The active-set method sees only the curvature along its own path, so without this test it
//! could stop at a saddle point. An explicit H is factorised. An operator, and an indefinite H
//! that equalities may yet make harmless, are searched by conjugate gradients from a random start.

use super::{Curvature, Program};
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::random::Random;
use crate::linalg::{Ldl, SparseMatrix};
use crate::model::Status;
use crate::model::check::relative_curvature;

/// Negative curvature up to this share of H's diagonal passes as rounding in the data: a
/// semidefinite matrix written with six digits has that much.
pub(super) const NEARLY_CONVEX: f64 = 1e-4;

/// The length of the search. It finds any negative eigenvalue that is not tiny beside the largest.
const SEARCH_STEPS: usize = 40;

/// Keeps the projection defined when equalities are dependent.
const REGULARISATION: f64 = 1e-12;

/// Whether `sense` times H is positive semidefinite on the variables that are not fixed. `None`
/// if its factors do not fit in memory.
pub(super) fn is_semidefinite(h: &SparseMatrix, sense: f64, program: &Program) -> Option<bool> {
    let column = |j: usize| {
        h.column(j).filter(move |&(i, v)| v != 0.0 && !program.is_fixed(i) && !program.is_fixed(j))
    };
    let mut dominant = true;
    let mut diagonal = vec![1.0; h.columns()];
    for j in 0..h.columns() {
        let own = sense * column(j).find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
        let total: f64 = column(j).map(|entry| entry.1.abs()).sum();
        if total > 0.0 {
            if own <= 0.0 {
                return Some(false);
            }
            diagonal[j] = own * (1.0 + NEARLY_CONVEX);
        }
        dominant &= 2.0 * own >= total;
    }
    if dominant {
        return Some(true);
    }
    let mut upper = SparseMatrix::with_capacity(h.rows(), h.columns(), h.nonzeros() / 2 + h.rows());
    for (j, &own) in diagonal.iter().enumerate() {
        upper.push_column(
            column(j).filter(|entry| entry.0 < j).map(|(i, v)| (i, sense * v)).chain([(j, own)]),
        );
    }
    let mut factors = Ldl::analyse(&upper)?;
    Some(factors.factorize(&upper) && factors.is_definite())
}

/// The orthogonal projection onto the moves that keep the fixed variables and equality rows.
struct Projection<'a> {
    program: &'a Program,
    /// The factors of (I E'; E 0), for the equality rows E.
    factors: Option<Ldl>,
    work: Vec<f64>,
}

impl<'a> Projection<'a> {
    fn new(program: &'a Program) -> Result<Self, Status> {
        let n = program.variables();
        let equalities: Vec<usize> =
            (0..program.rows()).filter(|&i| program.is_fixed(n + i)).collect();
        let order = n + equalities.len();
        let mut factors = None;
        if !equalities.is_empty() {
            let by_rows = program.matrix.transpose();
            let mut upper = SparseMatrix::with_capacity(order, order, by_rows.nonzeros() + n);
            (0..n).for_each(|j| upper.push_column([(j, 1.0)]));
            for (k, &i) in equalities.iter().enumerate() {
                let row = by_rows.column(i).filter(|&(j, _)| !program.is_fixed(j));
                upper.push_column(row.chain([(n + k, -REGULARISATION)]));
            }
            factors = Ldl::analyse(&upper).and_then(|mut ldl| ldl.factorize(&upper).then_some(ldl));
            factors.as_ref().ok_or(Status::NumericalError)?;
        }
        Ok(Self { program, factors, work: vec![0.0; order] })
    }

    fn apply(&mut self, v: &mut [f64]) {
        (0..v.len()).filter(|&j| self.program.is_fixed(j)).for_each(|j| v[j] = 0.0);
        let Some(factors) = &mut self.factors else { return };
        // The second pass removes what the regularisation let through.
        for _ in 0..2 {
            self.work.fill(0.0);
            self.work[..v.len()].copy_from_slice(v);
            factors.solve(&mut self.work);
            v.copy_from_slice(&self.work[..v.len()]);
        }
    }
}

/// Fails with `Nonconvex` if the search finds negative curvature that keeps the equalities.
pub(super) fn search(hessian: &mut dyn Curvature, program: &Program) -> Result<(), Status> {
    let (n, order) = (program.variables(), hessian.columns());
    let mut projection = Projection::new(program)?;
    let mut random = Random::new(1);
    let mut residual: Vec<f64> =
        (0..n).map(|j| if j < order { random.uniform(-1.0, 1.0) } else { 0.0 }).collect();
    let first = dot(&residual, &residual);
    projection.apply(&mut residual);
    let (mut direction, mut product) = (residual.clone(), vec![0.0; n]);
    let mut square = dot(&residual, &residual);
    for _ in 0..SEARCH_STEPS.min(order + 2) {
        if !(1e-12 * first..1e20 * first).contains(&square) {
            break;
        }
        hessian.apply(&direction[..order], &mut product[..order])?;
        let curvature = dot(&direction, &product);
        if curvature < 0.0
            && relative_curvature(&direction, order, |x, hx| hessian.apply(x, hx))? < -NEARLY_CONVEX
        {
            return Err(Status::Nonconvex);
        }
        axpy(-square / curvature, &product, &mut residual);
        projection.apply(&mut residual);
        let previous = std::mem::replace(&mut square, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(p, r)| *p = r + square / previous * *p);
    }
    Ok(())
}
