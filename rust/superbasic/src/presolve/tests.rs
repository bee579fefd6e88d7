//! Each reduction alone, and all together, on random problems: what it restores must be optimal
//! for the original, with a basis from which the engine has nothing left to do.

use super::*;
use crate::linalg::random::Random;
use crate::model::{Start, Status};
use crate::qp::SparseSolver;
use crate::verdict::QuadraticCheck;

const CASES: u64 = 600;
const INF: f64 = f64::INFINITY;

/// A small feasible problem in whole numbers, so that ties and special structure are common.
fn random_problem(seed: u64) -> QuadraticProgram {
    let mut random = Random::new(seed);
    let mut pick = |count: usize| random.below(count);
    let (n, m) = (3 + pick(8), 2 + pick(6));
    let numbers = [-3.0, -2.0, -1.0, 1.0, 1.0, 2.0, 4.0];
    let mut a = vec![vec![0.0; n]; m];
    a.iter_mut().flatten().for_each(|v| *v = if pick(5) < 2 { numbers[pick(7)] } else { 0.0 });
    let mut cost: Vec<f64> = (0..n).map(|_| pick(7) as f64 - 3.0).collect();
    if pick(2) == 0 {
        let factor = numbers[pick(7)];
        a.iter_mut().for_each(|row| row[1] = factor * row[2]);
        cost[1] = factor * cost[2] + pick(3) as f64 - 1.0;
    }
    if pick(2) == 0 {
        let factor = numbers[pick(7)];
        a[0] = a[1].iter().map(|value| factor * value).collect();
    }
    let x: Vec<f64> = (0..n).map(|_| pick(5) as f64 - 2.0).collect();
    let rows: Vec<f64> = a.iter().map(|row| crate::linalg::kernels::dot(row, &x)).collect();
    let mut around = |values: &[f64], gaps: &[f64]| -> (Vec<f64>, Vec<f64>) {
        values.iter().map(|v| (v - gaps[pick(gaps.len())], v + gaps[pick(gaps.len())])).unzip()
    };
    let (lower, upper) = around(&x, &[0.0, 1.0, 9.0, INF]);
    let (row_lower, row_upper) = around(&rows, &[0.0, 0.0, 0.0, 2.0, INF]);
    let entries: Vec<_> = (0..m * n).map(|k| (k / n, k % n, a[k / n][k % n])).collect();
    let matrix = SparseMatrix::from_triplets(m, n, &entries).unwrap().into();
    let mut problem =
        QuadraticProgram::from_parts(cost, matrix, Bounds { lower, upper, row_lower, row_upper });
    (problem.maximize, problem.constant) = (pick(2) == 0, 5.0);
    if pick(3) == 0 {
        let s = problem.sense();
        let h = [(0, 0, 2.0 * s), (0, 2, s), (2, 0, s), (2, 2, s)];
        problem.hessian =
            Some(Hessian::Matrix(SparseMatrix::from_triplets(3, 3, &h).unwrap().into()));
    }
    problem
}

fn with_presolve(presolve: bool) -> Options {
    Options { presolve: Some(presolve), ..Options::default() }
}

fn solve_from(problem: &QuadraticProgram, options: &Options, start: &Start) -> Solution {
    SparseSolver::default().solve(problem, options, Some(start), &mut Watch::new(&mut (), INF))
}

fn holds_for(reduce: impl Fn(&mut Model)) {
    let (options, mut reduced_cases) = (with_presolve(false), 0);
    let solve = |problem: &QuadraticProgram, start: &Start| solve_from(problem, &options, start);
    for seed in 0..CASES {
        let problem = random_problem(seed);
        let hessian =
            problem.hessian.as_ref().and_then(explicit).map(|h| h.to_sparse().into_owned());
        let mut model = Model::new(&problem, hessian, &options);
        reduce(&mut model);
        if model.left == model.alive.len() {
            continue;
        }
        let (reduced, postsolve) = extract(model, &problem);
        let mut solution = solve(&reduced, &Start::default());
        assert_eq!(solution.status, solve(&problem, &Start::default()).status, "seed {seed}");
        let objective = solution.objective;
        postsolve.restore(&reduced, &problem, &mut solution);
        let states = solution.states.iter().chain(&solution.row_states);
        assert_eq!(states.filter(|&&s| s == State::Basic).count(), problem.rows(), "seed {seed}");
        if solution.success() {
            reduced_cases += 1;
            let found =
                QuadraticCheck::default().measure(&problem, &options, &mut solution).unwrap();
            assert!(QuadraticCheck::optimal(&found).is_some(), "seed {seed}: {solution:?}");
            assert!((solution.objective - objective).abs() < 1e-8, "seed {seed}");
            assert_eq!(solve(&problem, &Start::from(&solution)).iterations, 0, "seed {seed}");
        }
    }
    assert!(reduced_cases >= 20, "only {reduced_cases} cases were reduced");
}

macro_rules! reductions {
    ($($name:ident: $reduce:expr,)+) => {
        $(#[test]
        fn $name() {
            holds_for($reduce);
        })+
    };
}

reductions! {
    singleton_rows: |model| apply_rules(model, &[rows::singleton], &[]),
    redundant_rows: |model| apply_rules(model, &[rows::redundant], &[]),
    forcing_rows: |model| apply_rules(model, &[rows::forcing], &[]),
    doubleton_equations: |model| apply_rules(model, &[substitution::doubleton], &[]),
    fixed_columns: |model| apply_rules(model, &[], &[columns::fixed]),
    unopposed_columns: |model| apply_rules(model, &[], &[columns::unopposed]),
    singleton_columns: |model| apply_rules(model, &[], &[merge::singleton]),
    implied_free_columns: substitution::implied_free,
    dominated_columns: columns::dominated,
    parallel_rows: parallel::rows,
    parallel_columns: parallel::columns,
    all_together: |model| run_rounds(model, &mut Watch::new(&mut (), INF)).unwrap(),
}

#[test]
fn verdicts_and_certificates_survive() {
    let mut seen = Vec::new();
    for seed in 0..CASES {
        let mut problem = random_problem(seed);
        problem.bounds.row_lower[0] += 7.0;
        problem.bounds.row_upper[0] += 7.0;
        let [plain, presolved] =
            [false, true].map(|on| solve_from(&problem, &with_presolve(on), &Start::default()));
        assert_eq!(presolved.status, plain.status, "seed {seed}");
        assert_eq!(presolved.certificate.is_some(), !plain.success(), "seed {seed}");
        seen.push(plain.status);
    }
    assert!(
        [Status::Optimal, Status::Infeasible, Status::Unbounded].iter().all(|s| seen.contains(s))
    );
}

#[test]
fn a_row_left_out_of_reach_refutes_the_original() {
    let (options, mut carried_back) = (with_presolve(true), 0);
    for (seed, shift) in (0..CASES).flat_map(|seed| [(seed, 0.0), (seed, 7.0)]) {
        let mut problem = random_problem(seed);
        problem.hessian = None;
        problem.bounds.row_lower[0] += shift;
        problem.bounds.row_upper[0] += shift;
        let mut model = Model::new(&problem, None, &options);
        run_rounds(&mut model, &mut Watch::new(&mut (), INF)).unwrap();
        let Some(y) = refutation::certificate(&mut model) else { continue };
        let plain = solve_from(&problem, &with_presolve(false), &Start::default());
        assert_eq!(plain.status, Status::Infeasible, "seed {seed}");
        let combined = y.iter().filter(|&&multiplier| multiplier != 0.0).count() > 1;
        carried_back += usize::from(combined && refute(&problem, &options, &y).is_some());
    }
    assert!(carried_back >= 100, "only {carried_back} certificates of several rows held");
}
