//! What is tried when a plan has not ended at an optimum, and in what order.

use super::elastic::Relaxation;
use super::loaded::{LoadedSolver, Origin};
use super::{Kept, SparsePlan, choice, nonconvex, recession};
use crate::model::{Elastic, Engine, Method, Options, QuadraticProgram, Solution, Start, Status};
use crate::program::{Relay, Watch};
use crate::verdict::Claim;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fallback {
    /// The sparse engine from a cold start. It scales the problem, which the dense one does not,
    /// and a start can lead astray, as when it lies far out along the ray of an earlier problem.
    Afresh,
    /// The sparse methods for an indefinite H, if dense factors would be mostly waste.
    Nonconvex,
    /// The dense engine, which takes any H, for a nonconvex QP that is still unsolved.
    Dense,
    /// Two LPs that tell whether a failure was an infeasible or unbounded problem.
    Recession,
    /// The problem with its elastic bounds relaxed.
    Elastic,
    /// The least sum of violations of all the bounds, if the options ask for it.
    LeastViolation,
}

/// Those that solve the problem as it stands.
const STRICT: [Fallback; 4] =
    [Fallback::Afresh, Fallback::Nonconvex, Fallback::Dense, Fallback::Recession];

/// One solve of an LP or QP.
pub(super) struct Way<'a> {
    pub kept: &'a mut Kept,
    pub problem: &'a QuadraticProgram,
    /// Without one, the solve goes on from the factors that were kept.
    pub start: Option<&'a Start>,
    /// The start for a relaxed problem, for which none were.
    pub relaxed_start: Option<&'a Start>,
}

impl Way<'_> {
    /// Follows the plan, and then the fallbacks. Elastic mode 2 relaxes the problem first.
    pub fn solve(&mut self, options: &Options, watch: &mut Watch, solution: &mut Solution) {
        let first = options.elastic_mode == 2;
        if let Some(relaxation) = first.then(|| Relaxation::new(self.problem, options)).flatten() {
            self.give_way(&relaxation, options, watch, solution);
        } else {
            self.solve_strictly(options, watch, solution);
            self.fall_back(&[Fallback::Elastic], options, watch, solution);
        }
        self.fall_back(&[Fallback::LeastViolation], options, watch, solution);
    }

    fn solve_strictly(&mut self, options: &Options, watch: &mut Watch, solution: &mut Solution) {
        self.kept.solve(self.kept.engine(), self.problem, options, self.start, watch, solution);
        self.fall_back(&STRICT, options, watch, solution);
    }

    /// Takes each fallback that is due, with the iterations that are left.
    fn fall_back(
        &mut self,
        fallbacks: &[Fallback],
        options: &Options,
        watch: &mut Watch,
        solution: &mut Solution,
    ) {
        let mut last = None;
        for &fallback in fallbacks {
            if !solution.success() && self.is_due(fallback, last, options, solution) {
                solution.try_again(options, |rest, found| self.take(fallback, rest, watch, found));
                last = Some(fallback);
            }
        }
    }

    /// Whether a fallback may do better than what the plan, or the `last` fallback, has found.
    fn is_due(
        &self,
        fallback: Fallback,
        last: Option<Fallback>,
        options: &Options,
        found: &Solution,
    ) -> bool {
        let (engine, free) = (self.kept.engine(), choice::required(options) == Engine::Auto);
        let concave = (engine, found.status) == (Engine::Sparse, Status::Nonconvex)
            && free
            && options.method != Method::Interior;
        match fallback {
            Fallback::Afresh => {
                let cold = self.start.is_some_and(|s| s.x.is_none() && s.states.is_none());
                has_failed(found) && if engine == Engine::Dense { free } else { !cold }
            }
            Fallback::Nonconvex => concave && !choice::bears_dense(self.problem),
            Fallback::Dense if last == Some(Fallback::Nonconvex) => {
                let imposed = matches!(found.status, Status::TimeLimit | Status::Stopped)
                    || (found.status == Status::IterationLimit
                        && options.iterations_limit.is_some());
                !imposed && choice::fits_dense(self.problem)
            }
            Fallback::Dense => concave,
            Fallback::Recession => recession::is_in_doubt(found, options),
            Fallback::Elastic => found.status == Status::Infeasible,
            Fallback::LeastViolation => {
                found.status == Status::Infeasible && options.minimum_sum_of_infeasibilities
            }
        }
    }

    /// Returns whether it has replaced the solution and its counts.
    fn take(
        &mut self,
        fallback: Fallback,
        options: &Options,
        watch: &mut Watch,
        solution: &mut Solution,
    ) -> bool {
        let Self { problem, start, .. } = *self;
        match fallback {
            Fallback::Afresh => {
                let (mut kept, mut found) = (Kept::Nothing, Solution::blank());
                let cold = Some(&Start::default());
                kept.solve(Engine::Sparse, problem, options, cold, watch, &mut found);
                if found.status == Status::Nonconvex {
                    return false;
                }
                (*self.kept, *solution) = (kept, found);
            }
            Fallback::Nonconvex => {
                let reached = Start { x: Some(solution.x.clone()), ..Start::default() };
                let origin = Origin {
                    start: start.or(Some(&reached)),
                    nonconvex: true,
                    ..Origin::default()
                };
                watch.tell(&nonconvex::note(options));
                *self.kept = Kept::Nothing;
                *solution = LoadedSolver::new(problem, options).solve(
                    problem,
                    options,
                    SparsePlan::PRIMAL,
                    origin,
                    watch,
                );
            }
            Fallback::Dense => {
                // A local minimiser depends on the start, so the user's own is used if there is one.
                let reached = Start { x: Some(solution.x.clone()), ..Start::default() };
                let start = start.or(Some(&reached));
                self.kept.solve(Engine::Dense, problem, options, start, watch, solution);
            }
            Fallback::Recession => match recession::settle(problem, options, solution, watch) {
                Some(found) => (*self.kept, *solution) = (Kept::Nothing, found),
                None => return false,
            },
            Fallback::Elastic => match Relaxation::new(problem, options) {
                Some(relaxation) => self.give_way(&relaxation, options, watch, solution),
                None => return false,
            },
            Fallback::LeastViolation => {
                let mut loose = problem.clone();
                loose.elastic = Some(vec![Elastic::Both; problem.variables() + problem.rows()]);
                let options = &Options { elastic_mode: 1, elastic_objective: 2, ..options.clone() };
                let Some(relaxation) = Relaxation::new(&loose, options) else { return false };
                self.give_way(&relaxation, options, watch, solution);
            }
        }
        true
    }

    /// Solves the relaxed problem. In elastic mode 1, `solution` is that of the strict problem.
    fn give_way(
        &mut self,
        relaxation: &Relaxation,
        options: &Options,
        watch: &mut Watch,
        solution: &mut Solution,
    ) {
        let mut eased = Solution::blank();
        let start = self.relaxed_start.map_or_else(Start::default, |start| relaxation.start(start));
        let (kept, problem, start) = (&mut Kept::Nothing, &relaxation.problem, Some(&start));
        let mut way = Way { kept, problem, start, relaxed_start: None };
        Relay::run(relaxation, watch, |watch| way.solve_strictly(options, watch, &mut eased));
        let minimised = eased.success();
        relaxation.restore(self.problem, options, &mut eased);
        // Only the strict problem can say whether the violations are needed.
        let doubtful = (minimised && !eased.success()) || eased.status == Status::Unbounded;
        if doubtful && options.elastic_mode == 2 {
            self.solve_strictly(options, watch, solution);
            eased.iterations += solution.iterations;
        }
        if let Some(claim) = Claim::infeasibility_of(solution).filter(|_| doubtful) {
            eased.conclude(claim);
        } else if doubtful && eased.infeasibilities > 0 && minimised {
            eased.message = "The elastic objective is least at a point that violates elastic \
                bounds, although they can all hold. Raise the elastic weight to enforce them."
                .into();
        } else if doubtful {
            solution.iterations = eased.iterations;
            return;
        }
        *solution = eased;
    }
}

/// Whether rounding has kept a solve from any claim.
pub(super) fn has_failed(solution: &Solution) -> bool {
    matches!(solution.status, Status::Inaccurate | Status::NumericalError)
}
