//! The way through the sparse engine: presolve on a cold start, and the last basis on a re-solve.

use super::loaded::{LoadedSolver, Origin};
use super::plan::{Footing, Presolve, SparsePlan};
use crate::model::{Note, Options, QuadraticProgram, Solution, Start, State, Status};
use crate::presolve::{self, Outcome, Postsolve};
use crate::program::{Relay, Watch};
use crate::verdict::{Claim, QuadraticCheck};

/// The share of the variables and rows that is much for presolve to remove.
const LEAST_SHARE: f64 = 0.01;

/// Solves problems that share one matrix and one H. Each solve can start where the last ended.
#[derive(Default)]
pub(crate) struct SparseSolver {
    /// The engine with the whole problem, which a presolved solve seldom needs.
    whole: Option<LoadedSolver>,
    /// Where the last solve ended, if that engine did not see it.
    restored: Option<Start>,
}

impl SparseSolver {
    /// Solves from `start`, or else from the last basis. Costs and bounds are read afresh.
    pub fn solve(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
    ) -> Solution {
        let nowhere = Start::default();
        let start = start.or((self.whole.is_none() && self.restored.is_none()).then_some(&nowhere));
        let plan = SparsePlan::new(problem, options, Footing::of(problem, start));
        self.follow(plan, problem, options, start, watch)
    }

    /// The same, by a plan that was made for this start.
    pub(super) fn follow(
        &mut self,
        plan: SparsePlan,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
    ) -> Solution {
        let restored = self.restored.take();
        let start = start.or(restored.as_ref());
        let mut origin = Origin { start, ..Origin::default() };
        if plan.presolve != Presolve::Never {
            let least_share = if plan.presolve == Presolve::Always { 0.0 } else { LEAST_SHARE };
            let reduction = presolve::reduce(problem, options, least_share, watch);
            match reduction {
                Ok(Outcome::Reduced(pair)) => {
                    let (reduced, way_back) = *pair;
                    return self.solve_reduced(problem, &reduced, &way_back, options, watch);
                }
                Ok(Outcome::Refuted(claim)) => return refuted(problem, options, claim, watch),
                Ok(Outcome::Unchanged) => {}
                Err(stop) => origin.halted = Some(stop),
            }
        }
        self.whole(problem, options).solve(problem, options, plan, origin, watch)
    }

    fn whole(&mut self, problem: &QuadraticProgram, options: &Options) -> &mut LoadedSolver {
        self.whole.get_or_insert_with(|| LoadedSolver::new(problem, options))
    }

    /// Solves the reduced problem and restores its solution. If that is not an optimum which
    /// passes the check, the engine goes on from its basis, with the whole problem.
    fn solve_reduced(
        &mut self,
        problem: &QuadraticProgram,
        reduced: &QuadraticProgram,
        postsolve: &Postsolve,
        options: &Options,
        watch: &mut Watch,
    ) -> Solution {
        watch.note(|| Note::Presolve {
            variables: reduced.variables(),
            rows: reduced.rows(),
            nonzeros: reduced.matrix.to_sparse().nonzeros(),
        });
        let mut least_violated = false;
        let mut solution = Relay::run(postsolve, watch, |watch| {
            let mut solver = LoadedSolver::new(reduced, options);
            // Presolve may have taken all of H.
            let plan = SparsePlan::new(reduced, options, Footing::Nothing);
            let origin = Origin { start: Some(&Start::default()), ..Origin::default() };
            let solution = solver.solve(reduced, options, plan, origin, watch);
            least_violated = solution.status == Status::Infeasible && !solver.dual_has_proof();
            solution
        });
        postsolve.restore(reduced, problem, &mut solution);
        let found = QuadraticCheck::default().measure(problem, options, &mut solution);
        let start = Start::from(&solution);
        let finished = match solution.status {
            Status::Optimal => found.is_ok_and(|found| {
                let holds = found.violation <= options.feasibility_tolerance;
                holds && QuadraticCheck::optimal(&found).is_some()
            }),
            Status::Infeasible
            | Status::Unbounded
            | Status::Inaccurate
            | Status::NumericalError => false,
            _ => true,
        };
        if finished {
            solution.weak |= solution.success() && postsolve.hides_tie(problem, options, &solution);
            solution.seconds = watch.seconds();
            self.restored = Some(start);
            return solution;
        }
        let plan = SparsePlan::new(problem, options, Footing::Restored { least_violated });
        let origin =
            Origin { start: Some(&start), iterations: solution.iterations, ..Origin::default() };
        let mut last = self.whole(problem, options).solve(problem, options, plan, origin, watch);
        last.hessian_products += solution.hessian_products;
        last
    }
}

/// The answer for an LP that presolve has refuted: the basis of slacks, with x nearest to zero.
fn refuted(problem: &QuadraticProgram, options: &Options, claim: Claim, watch: &Watch) -> Solution {
    let mut solution = Solution::blank();
    let bounds = problem.bounds.stacked(options.infinite_bound_size).take(problem.variables());
    (solution.x, solution.states) = bounds
        .map(|(lower, upper)| match (lower >= 0.0, upper <= 0.0) {
            (true, _) => (lower, State::Lower),
            (_, true) => (upper, State::Upper),
            _ => (0.0, State::Between),
        })
        .unzip();
    solution.row_states = vec![State::Basic; problem.rows()];
    solution.row_multipliers = vec![0.0; problem.rows()];
    // Only a product with H can fail.
    _ = QuadraticCheck::default().measure(problem, options, &mut solution);
    solution.conclude(claim);
    solution.seconds = watch.seconds();
    solution
}
