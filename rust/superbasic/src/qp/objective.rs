//! The options that restate a QP's objective: `maximize`, `problem_type` and `hessian_rows`.

use std::borrow::Cow;

use crate::linalg::{DenseMatrix, Matrix, SparseMatrix};
use crate::model::{
    Error, Hessian, HessianOperator, Options, ProblemType, QuadraticProgram, Signal,
};

/// Checks that those options suit this H.
pub(crate) fn validate(hessian: Option<&Hessian>, options: &Options) -> Result<(), Error> {
    let factored = matches!(options.problem_type, ProblemType::Qp3 | ProblemType::Qp4);
    if factored && !matches!(hessian, Some(Hessian::Factor(_))) {
        return Err(Error::Option("problem types qp3 and qp4 need H as a Factor".into()));
    }
    let rows = hessian.map_or(0, |hessian| match hessian {
        Hessian::Factor(r) => r.rows(),
        other => other.columns(),
    });
    match options.hessian_rows.filter(|&wanted| wanted > rows) {
        Some(k) => Err(Error::Option(format!("hessian_rows is {k}, but H has {rows} rows"))),
        None => Ok(()),
    }
}

/// The problem with just the terms that count.
pub(super) fn select<'a>(
    problem: &'a QuadraticProgram,
    options: &Options,
) -> Cow<'a, QuadraticProgram> {
    use ProblemType::{FeasiblePoint, Linear, Qp1, Qp3};
    let mut problem = problem.oriented(options);
    if let FeasiblePoint | Qp1 | Qp3 = options.problem_type {
        problem.to_mut().cost.fill(0.0);
    }
    if let FeasiblePoint | Linear = options.problem_type {
        problem.to_mut().hessian = None;
    }
    if options.problem_type == FeasiblePoint {
        problem.to_mut().constant = 0.0;
    }
    if let Some(k) = options.hessian_rows {
        let hessian = &mut problem.to_mut().hessian;
        *hessian = hessian.take().filter(|_| k > 0).map(|hessian| match hessian {
            Hessian::Matrix(h) => Hessian::Matrix(corner(&h, k, k)),
            Hessian::Factor(r) => Hessian::Factor(corner(&r, k, r.columns())),
            operator => Hessian::operator(k, Leading(operator)),
        });
    }
    problem
}

/// The leading rows and columns of a matrix.
fn corner(matrix: &Matrix, rows: usize, columns: usize) -> Matrix {
    match matrix {
        Matrix::Dense(a) => {
            let values = (0..rows).flat_map(|i| &a.row(i)[..columns]).copied().collect();
            DenseMatrix { rows, columns, values }.into()
        }
        Matrix::Sparse(a) => {
            let mut kept = SparseMatrix::with_capacity(rows, columns, 0);
            (0..columns).for_each(|j| kept.push_column(a.column(j).filter(|entry| entry.0 < rows)));
            kept.into()
        }
    }
}

/// A leading block of an operator.
struct Leading(Hessian);

impl HessianOperator for Leading {
    fn apply(&self, x: &[f64], product: &mut [f64]) -> Result<(), Signal> {
        let (mut padded, mut whole) = (x.to_vec(), vec![0.0; self.0.columns()]);
        padded.resize(whole.len(), 0.0);
        self.0.apply(&padded, &mut whole, &mut Vec::new())?;
        product.copy_from_slice(&whole[..x.len()]);
        Ok(())
    }
}
