//! Conflicts and ranges of seeded LPs, held against solves of the problems that they speak of.

use super::*;
use crate::linalg::DenseMatrix;
use crate::linalg::kernels::dot;
use crate::linalg::random::Random;
use crate::model::{Bounds, Options, Problem, QuadraticProgram, Solution, Status};
use crate::solver::solve_qp;

const CASES: u64 = 60;

/// An LP in a box, whose rows lie within `spread` of zero. With little, the origin meets them.
fn lp(seed: u64, spread: f64) -> QuadraticProgram {
    let mut random = Random::new(seed);
    let (n, m) = (2 + random.below(5), 2 + random.below(5));
    let mut vector = |length, size: f64| -> Vec<f64> {
        (0..length).map(|_| random.uniform(-size, size)).collect()
    };
    let (cost, a, middles) = (vector(n, 1.0), vector(m * n, 1.0), vector(m, spread));
    let (lower, upper): (Vec<_>, Vec<_>) = middles.iter().map(|b| (b - 0.5, b + 0.5)).unzip();
    let mut problem = QuadraticProgram::new(&cost)
        .with_bounds(&vec![-1.0; n], &vec![1.0; n])
        .with_rows(DenseMatrix::from_rows(m, n, a).unwrap(), &lower, &upper);
    problem.maximize = seed.is_multiple_of(2);
    problem
}

fn solve(problem: &QuadraticProgram) -> Solution {
    solve_qp(problem, &Options::default()).unwrap()
}

fn bound(bounds: &mut Bounds, index: usize, upper: bool) -> &mut f64 {
    match (index.checked_sub(bounds.lower.len()), upper) {
        (None, false) => &mut bounds.lower[index],
        (None, true) => &mut bounds.upper[index],
        (Some(i), false) => &mut bounds.row_lower[i],
        (Some(i), true) => &mut bounds.row_upper[i],
    }
}

#[test]
fn a_conflict_cannot_hold_and_can_without_any_one_limit() {
    let mut conflicts = 0;
    for seed in 0..CASES {
        let problem = lp(seed, 2.0);
        let holds = |limits: &[Limit]| {
            let mut part = problem.clone();
            (part.bounds, part.cost) =
                (Bounds::free(part.variables(), part.rows()), vec![0.0; part.variables()]);
            limits.iter().for_each(|l| *bound(&mut part.bounds, l.index, l.upper) = l.value);
            solve(&part).status != Status::Infeasible
        };
        let whole = Problem::Quadratic(problem.clone());
        let found = find_conflict(&whole, &Options::default(), &mut ()).unwrap();
        assert_eq!(found.is_none(), solve(&problem).success(), "seed {seed}");
        let Some(Conflict { limits, irreducible }) = found else { continue };
        assert!(irreducible && !holds(&limits), "seed {seed}");
        for k in 0..limits.len() {
            assert!(holds(&[&limits[..k], &limits[k + 1..]].concat()), "seed {seed}");
        }
        conflicts += 1;
    }
    assert!(conflicts > CASES / 3);
}

/// Values just inside and just outside each finite end of a range, with whether they are inside.
fn probes((low, high): (f64, f64)) -> impl Iterator<Item = (f64, bool)> {
    let step = 1e-3;
    let near = [low - step, low + step, high - step, high + step];
    near.into_iter().filter(|v| v.is_finite()).map(move |v| (v, (low..=high).contains(&v)))
}

#[test]
fn x_stays_optimal_over_the_range_of_a_cost_and_no_further() {
    for seed in 0..CASES {
        let problem = lp(seed, 0.4);
        let best = solve(&problem);
        let ranges = ranging(&problem, &best, &Options::default(), &mut ()).unwrap();
        for (j, &range) in ranges.costs.iter().enumerate() {
            for (value, inside) in probes(range) {
                let mut changed = problem.clone();
                changed.cost[j] = value;
                let loss = (solve(&changed).objective - dot(&changed.cost, &best.x)).abs();
                assert_eq!(loss < 1e-10, inside, "seed {seed}, cost {j}");
            }
        }
    }
}

#[test]
fn the_multiplier_prices_an_active_bound_over_its_range_and_no_further() {
    for seed in 0..CASES {
        let problem = lp(seed, 0.4);
        let best = solve(&problem);
        let Ranging { bounds, rows, .. } =
            ranging(&problem, &best, &Options::default(), &mut ()).unwrap();
        let multipliers = best.bound_multipliers.iter().chain(&best.row_multipliers);
        for (k, (&range, &y)) in bounds.iter().chain(&rows).zip(multipliers).enumerate() {
            for (value, inside) in probes(range).filter(|_| y.abs() > 1e-3) {
                let mut changed = problem.clone();
                let upper = (y < 0.0) != problem.maximize;
                let old = std::mem::replace(bound(&mut changed.bounds, k, upper), value);
                let priced = solve_qp(&changed, &Options::default()).is_ok_and(|found| {
                    let error = found.objective - best.objective - y * (value - old);
                    found.success() && error.abs() < 1e-10
                });
                assert_eq!(priced, inside, "seed {seed}, bound {k}");
            }
        }
    }
}
