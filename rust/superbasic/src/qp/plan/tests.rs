use super::*;
use crate::linalg::{DenseMatrix, Matrix};
use crate::model::{Bounds, Hessian, State};

/// A problem with n variables and one row, whose matrices have no zeros.
fn problem(n: usize, quadratic: bool, dense: bool) -> QuadraticProgram {
    let ones = |rows: usize| {
        let matrix = Matrix::Dense(DenseMatrix { rows, columns: n, values: vec![1.0; rows * n] });
        if dense { matrix } else { matrix.to_sparse().into_owned().into() }
    };
    let (lower, upper) = (vec![0.0; n], vec![1.0; n]);
    let bounds = Bounds { lower, upper, row_lower: vec![1.0], row_upper: vec![1.0] };
    let mut problem = QuadraticProgram::from_parts(vec![1.0; n], ones(1), bounds);
    problem.hessian = quadratic.then(|| Hessian::Matrix(ones(n)));
    problem
}

fn plan(problem: &QuadraticProgram, options: Options, footing: Footing) -> Plan {
    Plan::new(problem, &options, Engine::Auto, footing)
}

fn by(method: Method) -> Options {
    Options { method, ..Options::default() }
}

fn sparse(presolve: Presolve, predictor: Predictor, dual: DualSimplex) -> Plan {
    Plan::Sparse(SparsePlan { presolve, predictor, dual, needs_basis: false })
}

#[test]
fn a_start_is_worth_what_it_holds() {
    let mut lp = problem(2, false, true);
    let point = Start { x: Some(vec![0.0; 2]), ..Start::default() };
    let states = Start { states: Some(vec![State::Lower; 2]), ..Start::default() };
    assert_eq!(Footing::of(&lp, Some(&Start::default())), Footing::Nothing);
    assert_eq!(Footing::of(&lp, Some(&point)), Footing::Point);
    assert_eq!(Footing::of(&lp, Some(&states)), Footing::States);
    assert_eq!(Footing::of(&lp, None), Footing::States);
    lp.x0 = point.x;
    assert_eq!(Footing::of(&lp, Some(&Start::default())), Footing::Point);
}

#[test]
fn the_start_of_an_lp_decides_presolve_and_the_dual_method() {
    let lp = problem(200, false, false);
    for (footing, presolve, dual) in [
        (Footing::Nothing, Presolve::IfMuchGoes, DualSimplex::FromSlacks),
        (Footing::Point, Presolve::Never, DualSimplex::FromSlacks),
        (Footing::States, Presolve::Never, DualSimplex::IfInfeasibleOrBoxed),
        (Footing::Restored { least_violated: false }, Presolve::Never, DualSimplex::IfInfeasible),
        (Footing::Restored { least_violated: true }, Presolve::Never, DualSimplex::Never),
    ] {
        let expected =
            SparsePlan { presolve, predictor: Predictor::IfSlow, dual, needs_basis: true };
        assert_eq!(plan(&lp, by(Method::Auto), footing), Plan::Sparse(expected));
    }
}

#[test]
fn a_qp_is_predicted_unless_the_options_steer_its_method() {
    let qp = problem(20, true, false);
    let limited = Options { superbasics_limit: Some(5), ..Options::default() };
    for (options, footing, predictor) in [
        (by(Method::Auto), Footing::Nothing, Predictor::IfCheaper),
        (by(Method::Auto), Footing::States, Predictor::IfSlow),
        (by(Method::Interior), Footing::States, Predictor::Always),
        (by(Method::Interior), Footing::Restored { least_violated: false }, Predictor::Never),
        (by(Method::Primal), Footing::Nothing, Predictor::Never),
        (limited, Footing::Nothing, Predictor::Never),
    ] {
        let expected = sparse(Presolve::Never, predictor, DualSimplex::Never);
        assert_eq!(plan(&qp, options, footing), expected);
    }
}

#[test]
fn dense_arrays_go_to_the_dense_engine_unless_an_option_needs_the_other() {
    let (small, large) = (problem(20, true, true), problem(200, true, true));
    let cold = |problem, options| plan(problem, options, Footing::Nothing);
    assert_eq!(cold(&small, by(Method::Auto)), Plan::Dense(DenseMethod::Dual));
    assert_eq!(cold(&large, by(Method::Auto)), Plan::Dense(DenseMethod::Cheaper));
    assert_eq!(cold(&large, by(Method::Dual)), Plan::Dense(DenseMethod::Dual));
    assert_eq!(cold(&large, by(Method::Primal)), Plan::Dense(DenseMethod::Primal));
    assert_eq!(
        cold(&small, Options { presolve: Some(true), ..Options::default() }),
        sparse(Presolve::Always, Predictor::IfCheaper, DualSimplex::Never)
    );
}

#[test]
fn an_engine_that_has_factors_is_kept() {
    let (qp, options) = (problem(20, true, true), Options::default());
    assert!(matches!(Plan::new(&qp, &options, Engine::Sparse, Footing::States), Plan::Sparse(_)));
}

#[test]
fn a_subproblem_keeps_its_basis_and_is_predicted_like_a_warm_qp() {
    let qp = problem(20, true, false);
    for method in [Method::Auto, Method::Primal, Method::Dual, Method::Interior] {
        let warm = SparsePlan::new(&qp, &by(method), Footing::States);
        let subproblem = SparsePlan::of_subproblem(&by(method), false);
        assert_eq!(subproblem, SparsePlan { needs_basis: true, ..warm });
        assert_eq!(SparsePlan::of_subproblem(&by(method), true), SparsePlan::PRIMAL);
    }
}

#[test]
fn a_full_qp_goes_to_the_dense_engine_at_any_size_and_in_either_storage() {
    for qp in [problem(3000, true, true), problem(40, true, false)] {
        assert!(matches!(plan(&qp, by(Method::Auto), Footing::Nothing), Plan::Dense(_)));
    }
}

#[test]
fn a_qp_with_few_rows_and_bounded_variables_gives_the_active_set_method_a_trial() {
    let mut qp = problem(100, true, false);
    let predictor = |qp: &_| SparsePlan::new(qp, &by(Method::Auto), Footing::Nothing).predictor;
    assert_eq!(predictor(&qp), Predictor::AfterTrial);
    qp.bounds.lower.fill(f64::NEG_INFINITY);
    qp.bounds.upper.fill(f64::INFINITY);
    assert_eq!(predictor(&qp), Predictor::IfCheaper);
}
