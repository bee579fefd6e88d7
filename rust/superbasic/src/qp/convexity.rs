//! Whether a QP is convex where it matters: on the moves that keep its equalities.
//!
//! The active-set method sees only the curvature along its own path, so without this test it
//! could stop at a saddle point. An explicit H is factorised. An operator, and an indefinite H
//! that equalities may yet make harmless, are searched by conjugate gradients from a random start.

use crate::kkt::Ldl;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::random::Random;
use crate::model::Status;
use crate::program::{Curvature, Program, Watch};
use crate::verdict::{NEARLY_CONVEX, relative_curvature};

/// H is definite if it stays so when its diagonal shrinks by this share.
const DEFINITE: f64 = 1e-11;

/// The length of the search. It finds any negative eigenvalue that is not tiny beside the largest.
const SEARCH_STEPS: usize = 40;

/// Keeps the projection defined when equalities are dependent.
const REGULARISATION: f64 = 1e-12;

/// What is known of the signs of H's eigenvalues.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Inertia {
    Definite,
    Semidefinite,
    Indefinite,
    Unknown,
}

/// Classifies `sense` times H on the variables that are not fixed.
pub(super) fn inertia(
    h: &SparseMatrix,
    sense: f64,
    program: &Program,
    watch: &mut Watch,
) -> Result<Inertia, Status> {
    let free = |j: usize| !program.is_fixed(j);
    let column = |j: usize| h.column(j).filter(move |&(i, v)| v != 0.0 && free(i) && free(j));
    let (mut dominant, mut strictly) = (true, true);
    let mut full = !(h.columns()..program.variables()).any(free);
    let mut diagonal = vec![1.0; h.columns()];
    for (j, entry) in diagonal.iter_mut().enumerate().filter(|(j, _)| free(*j)) {
        let own = sense * column(j).find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
        let total: f64 = column(j).map(|entry| entry.1.abs()).sum();
        if total > 0.0 && own <= 0.0 {
            return Ok(Inertia::Indefinite);
        }
        *entry = if total > 0.0 { own } else { 1.0 };
        (dominant, strictly, full) =
            (dominant && 2.0 * own >= total, strictly && 2.0 * own > total, full && total > 0.0);
    }
    if dominant {
        return Ok(if strictly && full { Inertia::Definite } else { Inertia::Semidefinite });
    }
    let mut upper = SparseMatrix::with_capacity(h.rows(), h.columns(), h.nonzeros() / 2 + h.rows());
    for j in 0..h.columns() {
        upper.push_column(
            column(j).filter(|entry| entry.0 < j).map(|(i, v)| (i, sense * v)).chain([(j, 0.0)]),
        );
    }
    let Some(mut factors) = Ldl::analyse(&upper, &|| watch.check().is_ok()) else {
        return watch.check().map(|()| Inertia::Unknown);
    };
    let tests = [(-DEFINITE, Inertia::Definite), (NEARLY_CONVEX, Inertia::Semidefinite)];
    for (shift, inertia) in tests.into_iter().skip(usize::from(!full)) {
        diagonal
            .iter()
            .enumerate()
            .for_each(|(j, own)| upper.values[upper.starts[j + 1] - 1] = own * (1.0 + shift));
        if factors.factorize(&upper, h.columns(), &mut || watch.check())? == 0 {
            return Ok(inertia);
        }
    }
    Ok(Inertia::Indefinite)
}

/// The orthogonal projection onto the moves that keep the fixed variables and equality rows.
struct Projection<'a> {
    program: &'a Program,
    /// The factors of (I E'; E 0), for the equality rows E.
    factors: Option<Ldl>,
    work: Vec<f64>,
}

impl<'a> Projection<'a> {
    fn new(program: &'a Program, watch: &Watch) -> Result<Self, Status> {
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
            factors = Ldl::analyse(&upper, &|| watch.check().is_ok());
            watch.check()?;
            factors
                .as_mut()
                .ok_or(Status::NumericalError)?
                .factorize(&upper, n, &mut || watch.check())?;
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
pub(super) fn search(
    hessian: &mut dyn Curvature,
    program: &Program,
    watch: &Watch,
) -> Result<(), Status> {
    let (n, order) = (program.variables(), hessian.columns());
    let mut projection = Projection::new(program, watch)?;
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
