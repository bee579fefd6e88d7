//! A user's LP or QP on the sparse engine: scale it, examine its objective, and hand it over.

use super::attempt::{Attempt, Origin};
use super::convexity;
use super::convexity::Inertia;
use crate::model::{Hessian, Options, QuadraticProgram, Solution, Status};
use crate::program::{Products, Run, Scale, ScaledHessian, Watch, explicit};
use crate::sparse::{Engine, notes};
use crate::verdict::QuadraticCheck;

/// The sparse engine, loaded with one problem's matrix. It keeps its basis and factors, so that
/// the next solve starts where the last one ended.
pub(super) struct LoadedSolver {
    engine: Engine,
    scale: Scale,
    products: Products,
    check: QuadraticCheck,
    /// Whether the objective has been scaled and found convex.
    examined: bool,
    inertia: Inertia,
}

impl LoadedSolver {
    pub fn new(problem: &QuadraticProgram, options: &Options) -> Self {
        let (scale, program) = Scale::new(problem, options);
        let (products, check) = Default::default();
        Self {
            engine: Engine::new(program),
            scale,
            products,
            check,
            examined: false,
            inertia: Inertia::Unknown,
        }
    }

    /// Solves the problem. Its costs and bounds are read afresh.
    pub fn solve(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        origin: Origin,
        watch: &mut Watch,
    ) -> Solution {
        self.products.count = 0;
        let mut solution = Solution::new(Status::NumericalError);
        let examined = self.examine(problem, options, watch);
        let Self { engine, scale, products, check, .. } = self;
        watch.note(|| notes::scaling(&engine.program, &scale.columns));
        let mut run = Run::new(&engine.program, options, watch);
        run.units = Some(scale.units(problem));
        run.nonlinear = problem.hessian.as_ref().map_or(0, Hessian::columns);

        let hessian =
            problem.hessian.as_ref().map(|hessian| ScaledHessian { hessian, scale, products });
        let definite = self.inertia == Inertia::Definite;
        let mut attempt = Attempt { problem, engine, scale, hessian, check, run, definite };
        let status = match attempt.start(origin, examined) {
            Ok(opening) => attempt.solve(opening, &mut solution),
            Err(status) => attempt.measure(&mut solution).err().unwrap_or(status),
        };
        solution.set_status(status);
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
        watch: &mut Watch,
    ) -> Result<(), Status> {
        let program = &mut self.engine.program;
        let fitted = if self.examined {
            Ok(())
        } else {
            self.scale.fit_objective(problem, &mut self.products)
        };
        self.scale.load(problem, options, program);
        fitted?;
        if let Some(hessian) = problem.hessian.as_ref().filter(|_| !self.examined) {
            self.inertia = match explicit(hessian) {
                Some(h) => convexity::inertia(&h.to_sparse(), problem.sense(), program, watch)?,
                None if matches!(hessian, Hessian::Factor(_)) && !problem.maximize => {
                    Inertia::Semidefinite
                }
                None => Inertia::Unknown,
            };
            let equalities = (program.variables()..program.columns()).any(|j| program.is_fixed(j));
            match self.inertia {
                Inertia::Definite | Inertia::Semidefinite => {}
                Inertia::Indefinite if !equalities => return Err(Status::Nonconvex),
                _ => {
                    let mut scaled =
                        ScaledHessian { hessian, scale: &self.scale, products: &mut self.products };
                    convexity::search(&mut scaled, program, watch)?;
                }
            }
        }
        self.examined = true;
        Ok(())
    }
}
