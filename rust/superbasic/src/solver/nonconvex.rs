//! A nonconvex QP that is large and sparse, as a nonlinear program.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{dot, max_norm};
use crate::model::{
    Derivatives, Functions, Hessian, NonlinearProgram, Options, QuadraticProgram, Signal, Solution,
    Start, State, Status,
};
use crate::nlp::NonlinearSolver;
use crate::program::{Stop, Watch};
use crate::qp::SparseSolver;
use crate::verdict::{Ending, QuadraticCheck};

/// x'Hx/2, in the last row.
struct QuadraticForm(Hessian);

impl Functions for QuadraticForm {
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        let mut product = vec![0.0; self.0.columns()];
        self.0.apply(&x[..product.len()], &mut product, &mut Vec::new())?;
        values.and_then(|v| v.last_mut()).into_iter().for_each(|f| *f = 0.5 * dot(x, &product));
        jacobian.into_iter().for_each(|jacobian| jacobian.copy_from_slice(&product));
        Ok(())
    }
}

fn as_nonlinear(problem: &QuadraticProgram, hessian: &Hessian, x0: &[f64]) -> NonlinearProgram {
    let (a, m) = (problem.matrix.to_sparse(), problem.rows());
    let mut matrix = SparseMatrix::with_capacity(m + 1, x0.len(), a.nonzeros() + x0.len());
    for (j, &cost) in problem.cost.iter().enumerate() {
        matrix.push_column(a.column(j).chain([(m, cost)]));
    }
    let form = QuadraticForm(hessian.clone());
    let mut nonlinear = NonlinearProgram::new(form, Derivatives::Together, 0, x0);
    nonlinear.pattern = Some((0..hessian.columns()).map(|j| (m, j)).collect());
    (nonlinear.matrix, nonlinear.objective_row) = (matrix.into(), Some(m));
    (nonlinear.constant, nonlinear.maximize) = (problem.constant, problem.maximize);
    nonlinear.bounds = problem.bounds.clone();
    nonlinear.bounds.row_lower.push(f64::NEG_INFINITY);
    nonlinear.bounds.row_upper.push(f64::INFINITY);
    nonlinear
}

/// Solves by SQP from the solution's x, and replaces the solution.
pub(super) fn solve(
    problem: &QuadraticProgram,
    options: &Options,
    watch: &mut Watch,
    solution: &mut Solution,
) {
    let Some(hessian) = &problem.hessian else { return };
    let (nonlinear, m) = (as_nonlinear(problem, hessian, &solution.x), problem.rows());
    let options = &Options {
        major_optimality_tolerance: Some(options.optimality_tolerance),
        major_feasibility_tolerance: options.feasibility_tolerance,
        ..options.clone()
    };
    let mut solver = NonlinearSolver::new(&nonlinear, options);
    *solution = solver.solve(&nonlinear, options, Some(&Start::default()), watch);
    solution.hessian_products = std::mem::take(&mut solution.evaluations);
    solution.jacobian_evaluations = 0;
    // No solve of a QP reads it.
    solution.memory = None;
    solution.row_states.truncate(m);
    solution.row_multipliers.truncate(m);
    if solution.status == Status::Infeasible {
        solution.certificate.iter_mut().for_each(|y| y.truncate(m));
    }
    let mut check = QuadraticCheck::default();
    let stationary = match check.measure(problem, options, solution) {
        Ok(found) => found.is_feasible() && found.is_stationary(),
        Err(stop) => return solution.conclude(stop),
    };
    if !matches!(solution.status, Status::Optimal | Status::Inaccurate) {
        return;
    }
    // SQP sees no curvature. The point is a minimiser if H is convex on the face that the nonzero
    // multipliers mark, which the sparse engine tests before it polishes the point.
    let face = binding_face(problem, options, solution);
    let start = Start::from(&*solution);
    let mut polished = SparseSolver::default().solve(&face, options, Some(&start), watch);
    let found = polished.success().then(|| check.measure(problem, options, &mut polished).ok());
    solution.iterations += polished.iterations;
    solution.hessian_products += polished.hessian_products;
    let ending = if let Some(claim) = found.flatten().as_ref().and_then(QuadraticCheck::optimal) {
        let Solution { iterations, major_iterations, hessian_products, .. } = *solution;
        // The face showed the bounds that it holds as equalities.
        let kept = start.states.iter().chain(&start.row_states).flatten();
        let states = polished.states.iter_mut().chain(&mut polished.row_states);
        for ((state, &kept), (lower, upper)) in
            states.zip(kept).zip(face.bounds.stacked(f64::INFINITY))
        {
            if lower == upper && (*state, kept) == (State::Lower, State::Upper) {
                *state = kept;
            }
        }
        *solution = Solution { iterations, major_iterations, hessian_products, ..polished };
        Ending::Proved(claim)
    } else {
        let stop = if stationary { Stop::DeadPoint } else { Stop::Stalled };
        watch.check().err().unwrap_or(stop).into()
    };
    solution.conclude(ending);
}

/// The problem with each bound that has a clear multiplier made an equality.
fn binding_face(problem: &QuadraticProgram, options: &Options, at: &Solution) -> QuadraticProgram {
    let mut face = problem.clone();
    let size = max_norm(&at.bound_multipliers).max(max_norm(&at.row_multipliers));
    let bounds = &mut face.bounds;
    let lower = bounds.lower.iter_mut().chain(&mut bounds.row_lower);
    let upper = bounds.upper.iter_mut().chain(&mut bounds.row_upper);
    let states = at.states.iter().chain(&at.row_states);
    let multipliers = at.bound_multipliers.iter().chain(&at.row_multipliers);
    for ((lower, upper), (state, y)) in lower.zip(upper).zip(states.zip(multipliers)) {
        match state {
            _ if y.abs() <= options.optimality_tolerance * size => {}
            State::Lower if lower.is_finite() => *upper = *lower,
            State::Upper if upper.is_finite() => *lower = *upper,
            _ => {}
        }
    }
    face
}
