//! The route of an LP or QP: the engine, and elastic mode around it.

use super::elastic::Relaxation;
use crate::model::{Options, QuadraticProgram, Solution, Start, Status, Watch};
use crate::sparse::SparseSolver;

pub(super) fn solve(
    problem: &QuadraticProgram,
    options: &Options,
    start: &Start,
    watch: &mut Watch,
) -> Solution {
    let strictly = |watch: &mut Watch| {
        SparseSolver::new(problem, options).solve(problem, options, Some(start), watch)
    };
    let Some(relaxation) = Relaxation::new(problem, options) else { return strictly(watch) };
    let mut strict = None;
    if options.elastic_mode == 1 {
        let solution = strictly(watch);
        if solution.status != Status::Infeasible {
            return solution;
        }
        strict = Some(solution);
    }
    let relaxed = &relaxation.problem;
    watch.enter_elastic_mode(problem.variables());
    let mut solution =
        SparseSolver::new(relaxed, options).solve(relaxed, options, Some(&Start::default()), watch);
    watch.leave_elastic_mode();
    let minimised = solution.success();
    relaxation.restore(problem, options, &mut solution);
    if (minimised && !solution.success()) || solution.status == Status::Unbounded {
        // Only the strict problem can say whether the violations are needed.
        let strict = strict.take().unwrap_or_else(|| strictly(watch));
        solution.iterations += strict.iterations;
        if strict.status == Status::Infeasible {
            solution.set_status(Status::Infeasible);
            solution.certificate = strict.certificate;
        } else if solution.infeasibilities > 0 && minimised {
            solution.message =
                "The elastic objective is least at a point that violates elastic bounds, \
                although they can all hold. Raise the elastic weight to enforce them."
                    .into();
        } else {
            solution = Solution { iterations: solution.iterations, ..strict };
        }
    }
    solution.iterations += strict.map_or(0, |strict| strict.iterations);
    solution.seconds = watch.seconds();
    solution
}
