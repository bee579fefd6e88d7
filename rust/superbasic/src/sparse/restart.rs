//! When a warm QP leaves the active-set method, which changes one bound an iteration, for a
//! prediction of the whole active set: by block pivoting, and failing that by the interior method.
//!
//! Each is tried once the active-set method has spent a fair share of what it would cost, or at
//! once if the last solve changed many more bounds than that.

use super::Engine;
use crate::model::State;
use crate::program::{Curvature, Run, Stop};

/// For each predictor, the iterations that the active-set method always gets before it, and the
/// share of the interior method's cost that it gets.
const BLOCK_BUDGET: (usize, f64) = (8, 0.1);
const INTERIOR_BUDGET: (usize, f64) = (40, 0.5);

/// The same between the interior method and block pivoting from where that has led.
const POLISH_BUDGET: (usize, f64) = (25, 0.15);

/// It gets the first number below the second number of columns, where its iterations are cheap.
const SMALL_BUDGET: (usize, usize) = (300, 800);

/// Block pivoting sits out twice as many turns after each failure, up to this many.
const LONGEST_REST: usize = 16;

/// What the earlier solves have taught.
#[derive(Clone, Copy, Default)]
pub(super) struct Restart {
    /// How many bounds the last prediction changed. The next solve is likely to need as many.
    changes: usize,
    /// The turns that block pivoting has still to sit out, and that its last failure cost it.
    rest: (usize, usize),
}

impl Restart {
    /// Minimises the quadratic objective. False if the run's soft limits ended it early.
    pub fn solve(
        &mut self,
        engine: &mut Engine,
        hessian: &mut dyn Curvature,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        let first = (run.iterations, std::mem::take(&mut self.changes));
        if engine.program.columns() < SMALL_BUDGET.1 {
            let budget = (SMALL_BUDGET.0, INTERIOR_BUDGET.1);
            return spend(engine, hessian, run, (first.0, 0), budget)
                .unwrap_or_else(|| finish_from_interior(engine, hessian, run));
        }
        let guess = engine.basis.guess();
        let mut predicted = false;
        if self.rest.0 == 0 {
            if let Some(outcome) = spend(engine, hessian, run, first, BLOCK_BUDGET) {
                return outcome;
            }
            predicted = engine.start_from_guess(&guess, hessian, run)?;
            let rest = if predicted { 0 } else { (2 * self.rest.1).clamp(1, LONGEST_REST) };
            self.rest = (rest, rest);
        } else {
            self.rest.0 -= 1;
        }
        let since = if predicted { (run.iterations, 0) } else { first };
        let outcome = spend(engine, hessian, run, since, INTERIOR_BUDGET)
            .unwrap_or_else(|| finish_from_interior(engine, hessian, run));
        let side = |state: &State| matches!(state, State::Lower | State::Upper).then_some(*state);
        let pairs = guess.states.iter().zip(&engine.basis.states);
        self.changes = pairs.filter(|(a, b)| side(a) != side(b)).count();
        outcome
    }
}

/// Runs the active-set method for a budget of iterations, counted from `first`, unless it is
/// `expected` to need far more. `None` if it has not ended, and a prediction is worth its cost.
fn spend(
    engine: &mut Engine,
    hessian: &mut dyn Curvature,
    run: &mut Run,
    (first, expected): (usize, usize),
    (mut budget, share): (usize, f64),
) -> Option<Result<bool, Stop>> {
    let limit = run.limit;
    while first + budget < limit {
        if expected < 2 * budget && run.iterations < first + budget {
            run.limit = first + budget;
            let outcome = engine.solve_quadratic(hessian, run);
            run.limit = limit;
            if outcome != Err(Stop::IterationLimit) {
                return Some(outcome);
            }
        }
        let Some(cost) = engine.interior_cost(hessian, run) else { break };
        let fair = (share * cost) as usize;
        if fair <= budget {
            return None;
        }
        budget = fair;
    }
    Some(engine.solve_quadratic(hessian, run))
}

fn finish_from_interior(
    engine: &mut Engine,
    hessian: &mut dyn Curvature,
    run: &mut Run,
) -> Result<bool, Stop> {
    if engine.start_from_interior(hessian, run)? {
        return polish(engine, hessian, run);
    }
    if run.may_concede && !engine.is_feasible(run) {
        return Err(Stop::Violated);
    }
    engine.solve_quadratic(hessian, run)
}

/// Finishes from the interior method's prediction. That misses the bounds that are active with
/// next to no multiplier, and there can be thousands of them.
pub(crate) fn polish(
    engine: &mut Engine,
    hessian: &mut dyn Curvature,
    run: &mut Run,
) -> Result<bool, Stop> {
    spend(engine, hessian, run, (run.iterations, 0), POLISH_BUDGET).unwrap_or_else(|| {
        engine.start_from_guess(&engine.basis.guess(), hessian, run)?;
        engine.solve_quadratic(hessian, run)
    })
}
