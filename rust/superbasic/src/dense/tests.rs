//! The dense methods by themselves, with no verdict or fallback behind them, on seeded problems.

use super::*;
use crate::linalg::DenseMatrix;
use crate::linalg::kernels::dot;
use crate::linalg::random::Random;
use crate::model::{Hessian, Options, QuadraticProgram, Solution, Start};
use crate::program::{Stop, Watch, Worker};
use crate::verdict::QuadraticCheck;

const CASES: u64 = 200;
const INF: f64 = f64::INFINITY;

fn vector(random: &mut Random, length: usize) -> Vec<f64> {
    (0..length).map(|_| random.uniform(-1.0, 1.0)).collect()
}

/// A feasible problem in a box, with H = R'R + `shift` I, for an R of this `rank`.
fn problem(random: &mut Random, rank: usize, shift: f64) -> QuadraticProgram {
    let (n, m) = (2 + random.below(12), 1 + random.below(8));
    let r: Vec<_> = (0..n).map(|_| vector(random, rank)).collect();
    let entry = |k: usize| dot(&r[k / n], &r[k % n]) + if k / n == k % n { shift } else { 0.0 };
    let h = DenseMatrix::from_rows(n, n, Vec::from_iter((0..n * n).map(entry))).unwrap();
    let (a, inside) = (vector(random, m * n), vector(random, n));
    let mut gap = || [0.0, 0.3, 0.3, INF][random.below(4)];
    let (lower, upper): (Vec<_>, Vec<_>) =
        a.chunks(n).map(|row| (dot(row, &inside) - gap(), dot(row, &inside) + gap())).unzip();
    QuadraticProgram::new(&vector(random, n))
        .with_hessian(Hessian::Matrix(h.into()))
        .with_bounds(&vec![-1.0; n], &vec![1.0; n])
        .with_rows(DenseMatrix::from_rows(m, n, a).unwrap(), &lower, &upper)
}

/// Runs one method, from a cold start or else from where the engine stands. An optimum must pass
/// the check.
fn run(
    engine: &mut DenseEngine,
    problem: &QuadraticProgram,
    method: DenseMethod,
    start: Option<&Start>,
) -> Result<Solution, Stop> {
    let (options, mut solution, mut monitor) = (Options::default(), Solution::blank(), ());
    let watch = &mut Watch::new(&mut monitor, INF);
    engine.load(problem, &options, watch, &mut 0)?;
    let mut worker = engine.begin(problem, &options, start, watch);
    match method != DenseMethod::Primal && worker.suits_dual()? {
        true => worker.work_by_dual(method, &mut solution)?,
        false => worker.work(&mut solution)?,
    }
    worker.export(&mut solution);
    solution.iterations = worker.finish(true).0;
    let found = QuadraticCheck::default().measure(problem, &options, &mut solution)?;
    assert!(QuadraticCheck::optimal(&found).is_some());
    Ok(solution)
}

fn cold(problem: &QuadraticProgram, method: DenseMethod) -> Result<Solution, Stop> {
    run(&mut DenseEngine::new(problem), problem, method, Some(&Start::default()))
}

fn assert_close(a: &Solution, b: &Solution, seed: u64) {
    assert!(a.x.iter().zip(&b.x).all(|(a, b)| (a - b).abs() < 1e-6), "seed {seed}");
}

#[test]
fn every_method_finds_the_one_optimum_of_a_definite_qp() {
    for seed in 0..CASES {
        let problem = problem(&mut Random::new(seed), 4, 0.1);
        let primal = cold(&problem, DenseMethod::Primal).unwrap();
        for method in [DenseMethod::Dual, DenseMethod::Cheaper] {
            assert_close(&cold(&problem, method).unwrap(), &primal, seed);
        }
    }
}

#[test]
fn a_second_solve_takes_no_step_and_one_with_new_costs_agrees_with_a_cold_one() {
    for seed in 0..CASES {
        for method in [DenseMethod::Primal, DenseMethod::Dual] {
            let mut random = Random::new(seed);
            let mut problem = problem(&mut random, 4, 0.1);
            let engine = &mut DenseEngine::new(&problem);
            run(engine, &problem, method, Some(&Start::default())).unwrap();
            assert_eq!(run(engine, &problem, method, None).unwrap().iterations, 0, "seed {seed}");
            problem.cost = vector(&mut random, problem.variables());
            let warm = run(engine, &problem, method, None).unwrap();
            assert_close(&warm, &cold(&problem, method).unwrap(), seed);
        }
    }
}

#[test]
fn no_point_near_the_end_is_lower_when_h_is_singular_or_indefinite() {
    for seed in 0..CASES {
        let mut random = Random::new(seed);
        let mut problem = problem(&mut random, 2, [0.0, -0.5][seed as usize % 2]);
        let found = cold(&problem, DenseMethod::Dual).unwrap();
        // Optima for other costs are feasible, and so is the way to each.
        for _ in 0..5 {
            let cost = vector(&mut random, problem.variables());
            let own = std::mem::replace(&mut problem.cost, cost);
            let mut near = cold(&problem, DenseMethod::Primal).unwrap();
            problem.cost = own;
            near.x.iter_mut().zip(&found.x).for_each(|(near, x)| *near = x + 1e-4 * (*near - x));
            QuadraticCheck::default().measure(&problem, &Options::default(), &mut near).unwrap();
            assert!(near.objective > found.objective - 1e-11, "seed {seed}");
        }
    }
}

#[test]
fn both_methods_stop_at_a_row_that_cannot_hold() {
    for seed in 0..CASES {
        let mut problem = problem(&mut Random::new(seed), 4, 0.1);
        (problem.bounds.row_lower[0], problem.bounds.row_upper[0]) = (20.0, INF);
        for method in [DenseMethod::Primal, DenseMethod::Dual] {
            assert_eq!(cold(&problem, method).err(), Some(Stop::Violated), "seed {seed}");
        }
    }
}

#[test]
fn negative_curvature_without_a_bound_is_a_ray() {
    for seed in 0..CASES {
        let boxed = problem(&mut Random::new(seed), 1, -0.5);
        let free = QuadraticProgram::new(&boxed.cost).with_hessian(boxed.hessian.unwrap());
        assert_eq!(cold(&free, DenseMethod::Primal).err(), Some(Stop::Ray), "seed {seed}");
    }
}
