//! A convex QP and an NLP, solved with the crate alone: `cargo run --example qp_and_nlp`.

use superbasic::{
    DenseMatrix, Derivatives, Error, Functions, Hessian, NonlinearProgram, Options,
    QuadraticProgram, Signal, Solution, SparseMatrix,
};

const INF: f64 = f64::INFINITY;

/// A blending problem, with H known only by its products.
fn solve_blend() -> Result<Solution, Error> {
    let rows = [
        [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0],
        [0.15, 0.04, 0.02, 0.04, 0.02, 0.01, 0.03],
        [0.03, 0.05, 0.08, 0.02, 0.06, 0.01, 0.0],
        [0.02, 0.04, 0.01, 0.02, 0.02, 0.0, 0.0],
        [0.02, 0.03, 0.0, 0.0, 0.01, 0.0, 0.0],
        [0.70, 0.75, 0.80, 0.75, 0.80, 0.97, 0.0],
        [0.02, 0.06, 0.08, 0.12, 0.02, 0.01, 0.97],
    ];
    let hessian_times = |x: &[f64], product: &mut [f64]| {
        let (first, second) = (x[2] + x[3], x[5] + x[6]);
        product.copy_from_slice(&[x[0], x[1], first, first, x[4], second, second].map(|v| 2.0 * v));
    };
    let cost = [-200.0, -2000.0, -2000.0, -2000.0, -2000.0, 400.0, 400.0];
    let problem = QuadraticProgram::new(&cost)
        .with_hessian(Hessian::operator(7, hessian_times))
        .with_bounds(
            &[0.0, 0.0, 400.0, 100.0, 0.0, 0.0, 0.0],
            &[200.0, 2500.0, 800.0, 700.0, 1500.0, INF, INF],
        )
        .with_rows(
            DenseMatrix::from_rows(7, 7, rows.concat())?,
            &[2000.0, -INF, -INF, -INF, -INF, 1500.0, 250.0],
            &[2000.0, 60.0, 100.0, 40.0, 30.0, INF, 300.0],
        );
    superbasic::solve_qp(&problem, &Options::default())
}

/// The nonlinear part of problem 74 of Hock and Schittkowski. Row 0 is the objective.
struct Dispatch;

impl Dispatch {
    const PATTERN: [(usize, usize); 8] =
        [(0, 2), (0, 3), (1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (3, 1)];
}

impl Functions for Dispatch {
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        let angles = [-x[0], -x[1], x[0], x[0] - x[1], x[1], x[1] - x[0]].map(|a| a - 0.25);
        if let Some(values) = values {
            let s = angles.map(|angle| 1000.0 * angle.sin());
            let cubic = 1e-6 * x[2].powi(3) + 2e-6 / 3.0 * x[3].powi(3);
            values[..4].copy_from_slice(&[cubic, s[0] + s[1], s[2] + s[3], s[4] + s[5]]);
        }
        if let Some(jacobian) = jacobian {
            let c = angles.map(|angle| 1000.0 * angle.cos());
            jacobian[..2].copy_from_slice(&[3e-6 * x[2] * x[2], 2e-6 * x[3] * x[3]]);
            jacobian[2..].copy_from_slice(&[-c[0], -c[1], c[2] + c[3], -c[3], -c[5], c[4] + c[5]]);
        }
        Ok(())
    }
}

fn solve_dispatch() -> Result<Solution, Error> {
    let mut problem = NonlinearProgram::new(Dispatch, Derivatives::Separate, 5, &[0.0; 4])
        .with_bounds(&[-0.55, -0.55, 0.0, 0.0], &[0.55, 0.55, 1200.0, 1200.0])
        .with_row_bounds(
            &[-INF, -894.8, -894.8, -1294.8, -0.55],
            &[INF, -894.8, -894.8, -1294.8, 0.55],
        );
    let linear = [(0, 2, 3.0), (0, 3, 2.0), (1, 2, -1.0), (2, 3, -1.0), (4, 0, -1.0), (4, 1, 1.0)];
    problem.matrix = SparseMatrix::from_triplets(5, 4, &linear)?.into();
    problem.pattern = Some(Dispatch::PATTERN.to_vec());
    superbasic::solve_nlp(&problem, &Options::default())
}

fn main() -> Result<(), Error> {
    for (name, solution) in [("QP", solve_blend()?), ("NLP", solve_dispatch()?)] {
        println!("{name}: {}, objective {:.6}", solution.status, solution.objective);
        println!("  x = {:.6?}\n  y = {:.6?}", solution.x, solution.row_multipliers);
    }
    Ok(())
}

#[test]
fn both_reach_their_known_optima() {
    for (solution, objective) in
        [(solve_blend(), -1847784.677123), (solve_dispatch(), 5126.4981096)]
    {
        let solution = solution.unwrap();
        assert!(solution.success(), "{}", solution.message);
        assert!((solution.objective / objective - 1.0).abs() < 1e-6, "{}", solution.objective);
    }
}
