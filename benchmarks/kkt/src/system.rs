//! KKT systems from an LP or QP, scaled so that each line's largest entry is about one.

use superbasic::{Hessian, QuadraticProgram};

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::linalg::random::Random;

/// The interior method's first regularisation.
const REGULARISATION: f64 = 1e-10;

/// The barrier's terms lie within this many powers of ten from one, as midway through a solve.
const SPREAD: f64 = 4.0;

const SCALING_PASSES: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// (H + Θ, A'; A, -D), regularised, with the slacks eliminated into D.
    QuasiDefinite,
    /// (H + Θ, M'; M, 0), where M is A with a slack for each inequality. A tenth of Θ is negative.
    Indefinite,
}

pub struct System {
    /// The upper triangle, with the whole diagonal.
    pub upper: SparseMatrix,
    /// The order of the first diagonal block.
    pub columns: usize,
    /// A right side that has a solution, even if the matrix is singular.
    pub right: Vec<f64>,
}

impl System {
    pub fn new(problem: &QuadraticProgram, kind: Kind) -> Option<Self> {
        let (n, m, bounds) = (problem.variables(), problem.rows(), &problem.bounds);
        let mut random = Random::new(1);
        let mut theta = || {
            let negative = kind == Kind::Indefinite && random.uniform(0.0, 1.0) < 0.1;
            10f64.powf(random.uniform(-SPREAD, SPREAD)) * if negative { -1.0 } else { 1.0 }
        };
        let slacks = Vec::from_iter((0..m).filter(|&i| bounds.row_lower[i] != bounds.row_upper[i]));
        let (columns, shift) = match kind {
            Kind::QuasiDefinite => (n, REGULARISATION),
            Kind::Indefinite => (n + slacks.len(), 0.0),
        };
        let order = columns + m;
        let mut entries =
            Vec::from_iter((0..order).map(|k| (k, k, if k < columns { shift } else { -shift })));
        if let Some(Hessian::Matrix(h)) = &problem.hessian {
            entries.extend(h.to_sparse().entries().filter(|entry| entry.0 <= entry.1));
        }
        entries.extend(problem.matrix.to_sparse().entries().map(|(i, j, a)| (j, columns + i, a)));
        let bounded = |&j: &usize| bounds.lower[j].is_finite() || bounds.upper[j].is_finite();
        entries.extend((0..n).filter(bounded).map(|j| (j, j, theta())));
        for (j, row) in (n..).zip(slacks.iter().map(|i| columns + i)) {
            match kind {
                Kind::QuasiDefinite => entries.push((row, row, -1.0 / theta())),
                Kind::Indefinite => entries.extend([(j, j, theta()), (j, row, -1.0)]),
            }
        }
        let mut upper = SparseMatrix::from_triplets(order, order, &entries).ok()?;
        (0..SCALING_PASSES).for_each(|_| rescale(&mut upper));
        let x = Vec::from_iter((0..order).map(|_| random.uniform(-1.0, 1.0)));
        Some(Self { right: product(&upper, &x), upper, columns })
    }

    pub fn order(&self) -> usize {
        self.right.len()
    }

    /// The largest residual of x, over the largest entry of the right side.
    pub fn residual(&self, x: &[f64]) -> f64 {
        let mut residual = product(&self.upper, x);
        residual.iter_mut().zip(&self.right).for_each(|(r, b)| *r -= b);
        let defined = residual.iter().all(|r| r.is_finite());
        if defined { max_norm(&residual) / max_norm(&self.right) } else { f64::INFINITY }
    }
}

/// Divides each row and column by the root of its largest entry.
fn rescale(upper: &mut SparseMatrix) {
    let mut sizes = vec![0f64; upper.columns()];
    for (i, j, value) in upper.entries() {
        (sizes[i], sizes[j]) = (sizes[i].max(value.abs()), sizes[j].max(value.abs()));
    }
    let scaled = |(i, j, value): (usize, usize, f64)| match value {
        0.0 => 0.0,
        _ => value / (sizes[i] * sizes[j]).sqrt(),
    };
    upper.values = upper.entries().map(scaled).collect();
}

fn product(upper: &SparseMatrix, x: &[f64]) -> Vec<f64> {
    let mut b = vec![0.0; x.len()];
    for (i, j, value) in upper.entries() {
        b[i] += value * x[j];
        b[j] += if i == j { 0.0 } else { value * x[i] };
    }
    b
}
