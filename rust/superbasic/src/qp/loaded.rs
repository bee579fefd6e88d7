//! A user's LP or QP on the sparse engine: scale it, examine its objective, and hand it over.

use super::attempt::Attempt;
use super::course::Course;
use super::nonconvex::Descent;
use super::plan::SparsePlan;
use super::refine::Judge;
use crate::model::{Hessian, Options, QuadraticProgram, Solution, Start};
use crate::program::{Products, Run, Scale, ScaledHessian, Stop, Watch};
use crate::sparse::{Engine, notes};
use crate::verdict::{Convexity, QuadraticCheck, convexity};

/// Where a solve begins.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin<'a> {
    /// Without one, at the last basis.
    pub start: Option<&'a Start>,
    /// Those of a reduced problem, which count on.
    pub iterations: usize,
    /// Why the solve has already ended, if it needs only a point to show.
    pub halted: Option<Stop>,
    /// Whether H is known to be indefinite, and a local minimiser is wanted.
    pub nonconvex: bool,
}

/// The sparse engine, loaded with one problem's matrix. It keeps its basis and factors, so that
/// the next solve starts where the last one ended.
pub(super) struct LoadedSolver {
    engine: Engine,
    course: Course,
    scale: Scale,
    products: Products,
    check: QuadraticCheck,
    /// What the test of the objective found, once that has been scaled.
    convexity: Option<Convexity>,
}

impl LoadedSolver {
    pub fn new(problem: &QuadraticProgram, options: &Options) -> Self {
        let (scale, program) = Scale::new(problem, options);
        let (course, products, check) = Default::default();
        Self { engine: Engine::new(program), course, scale, products, check, convexity: None }
    }

    /// Solves the problem. Its costs and bounds are read afresh.
    pub fn solve(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        plan: SparsePlan,
        origin: Origin,
        watch: &mut Watch,
    ) -> Solution {
        self.products.count = 0;
        let mut solution = Solution::blank();
        let examined = self.examine(problem, options, origin.nonconvex, watch);
        let Self { engine, course, scale, products, check, .. } = self;
        watch.note(|| notes::scaling(&engine.program, &scale.columns));
        let mut run = Run::new(&engine.program, options, watch);
        run.iterations = origin.iterations;
        run.units = Some(scale.units(problem));
        run.nonlinear = problem.hessian.as_ref().map_or(0, Hessian::columns);

        let hessian =
            problem.hessian.as_ref().map(|hessian| ScaledHessian { hessian, scale, products });
        let (definite, start) = (self.convexity == Some(Convexity::Strict), origin.start);
        let mut attempt =
            Attempt { problem, engine, course, scale, hessian, plan, start, run, definite };
        let mut judge = Judge { problem, options, check };
        let ending = match origin.halted.or(examined.err()) {
            None if origin.nonconvex => {
                judge.refine(&mut Descent::new(&mut attempt), &mut solution)
            }
            None => judge.refine(&mut attempt, &mut solution),
            Some(stop) => {
                attempt.show_start();
                judge.measure(&attempt, &mut solution).err().unwrap_or(stop).into()
            }
        };
        solution.conclude(ending);
        if let Some(Convexity::Lacking(blame)) = self.convexity {
            solution.blame = Some(blame);
        }
        solution.iterations = attempt.run.iterations;
        solution.hessian_products += self.products.count;
        solution.seconds = watch.seconds();
        solution
    }

    /// Whether it was the dual method that found the problem infeasible.
    pub fn dual_has_proof(&self) -> bool {
        self.engine.dual_has_proof
    }

    /// Loads the costs and bounds. The first time, scales the objective and tests its convexity.
    fn examine(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        nonconvex: bool,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        let Self { engine: Engine { program, .. }, scale, products, .. } = self;
        let fitted = match self.convexity {
            None => scale.fit_objective(problem, products, program),
            Some(_) => Ok(()),
        };
        scale.load(problem, options, program);
        fitted?;
        if nonconvex {
            return Ok(());
        }
        let found = match (self.convexity, &problem.hessian) {
            (Some(found @ (Convexity::Strict | Convexity::Weak)), _) => found,
            (_, Some(hessian)) => {
                convexity(&mut ScaledHessian { hessian, scale, products }, program, watch)?
            }
            (_, None) => Convexity::Weak,
        };
        self.convexity = Some(found);
        if let Convexity::Lacking(_) = found { Err(Stop::NegativeCurvature) } else { Ok(()) }
    }
}
