//! The route of an LP or QP: the engines, and elastic mode around them.

mod attempt;
pub(crate) mod choice;
mod course;
mod dense_route;
mod elastic;
mod engines;
pub(crate) mod indefinite;
mod loaded;
pub(crate) mod objective;
mod plan;
mod recession;
mod refine;
mod rescaled;
mod sparse_route;

pub(crate) use course::{Arrival, Course};
use elastic::Relaxation;
pub(crate) use engines::{Detour, Engines};
pub(crate) use plan::SparsePlan;
pub(crate) use sparse_route::SparseSolver;

use crate::model::{Elastic, Error, Options, Outline, QuadraticProgram, Solution, Start, Status};
use crate::program::{Relay, Watch};
use crate::verdict::{Claim, explain};

/// Checks the problem, the options, and that they suit each other.
pub(crate) fn validate(problem: &QuadraticProgram, options: &Options) -> Result<(), Error> {
    options.validate()?;
    problem.validate()?;
    objective::validate(problem.hessian.as_ref(), options)?;
    choice::validate(problem, options)
}

/// Solves from `start`, or else from `solution`, which is the last one or still empty.
pub(crate) fn solve(
    engines: &mut Engines,
    detour: Detour,
    problem: &QuadraticProgram,
    options: &Options,
    start: Option<&Start>,
    watch: &mut Watch,
    solution: &mut Solution,
) {
    let options = &*choice::settled(problem, options);
    let problem = &*objective::select(problem, options);
    let may_ease = options.elastic_mode == 2 || problem.elastic.is_some();
    let last = (may_ease && start.is_none() && !solution.x.is_empty()).then(|| (&*solution).into());
    let from = start.or(last.as_ref());
    let mut strictly = |watch: &mut Watch, solution: &mut Solution| {
        engines.solve(detour, problem, options, start, watch, solution);
    };
    if options.elastic_mode < 2 {
        strictly(watch, solution);
    }
    if options.elastic_mode == 2 || solution.status == Status::Infeasible {
        match Relaxation::new(problem, options) {
            Some(relaxation) => {
                give_way((&relaxation, detour), problem, options, from, strictly, watch, solution)
            }
            None if options.elastic_mode == 2 => strictly(watch, solution),
            None => {}
        }
    }
    if options.minimum_sum_of_infeasibilities && solution.status == Status::Infeasible {
        let mut loose = problem.clone();
        loose.elastic = Some(vec![Elastic::Both; problem.variables() + problem.rows()]);
        let options = &Options { elastic_mode: 1, elastic_objective: 2, ..options.clone() };
        if let Some(relaxation) = Relaxation::new(&loose, options) {
            give_way((&relaxation, detour), problem, options, from, |_, _| {}, watch, solution);
        }
    }
    explain(solution, &Outline::quadratic(problem, options));
    solution.seconds = watch.seconds();
}

/// Solves the relaxed problem. In elastic mode 1, `solution` is that of the strict problem, and
/// in mode 2 `strictly` finds that if it is needed.
fn give_way(
    (relaxation, detour): (&Relaxation, Detour),
    problem: &QuadraticProgram,
    options: &Options,
    start: Option<&Start>,
    strictly: impl FnOnce(&mut Watch, &mut Solution),
    watch: &mut Watch,
    solution: &mut Solution,
) {
    let mut eased = Solution::blank();
    let start = start.map(|start| relaxation.start(start));
    Relay::run(relaxation, watch, |watch| {
        Engines::default().solve(
            detour,
            &relaxation.problem,
            options,
            start.as_ref(),
            watch,
            &mut eased,
        );
    });
    let minimised = eased.success();
    relaxation.restore(problem, options, &mut eased);
    // Only the strict problem can say whether the violations are needed.
    let doubtful = (minimised && !eased.success()) || eased.status == Status::Unbounded;
    if doubtful && options.elastic_mode == 2 {
        strictly(watch, solution);
    }
    if doubtful || options.elastic_mode < 2 {
        eased.iterations += solution.iterations;
    }
    if let Some(claim) = Claim::infeasibility_of(solution).filter(|_| doubtful) {
        eased.conclude(claim);
    } else if doubtful && eased.infeasibilities > 0 && minimised {
        eased.message = "The elastic objective is least at a point that violates elastic bounds, \
            although they can all hold. Raise the elastic weight to enforce them."
            .into();
    } else if doubtful {
        solution.iterations = eased.iterations;
        return;
    }
    *solution = eased;
}
