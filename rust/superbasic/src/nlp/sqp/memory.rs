//! What a solve hands on to the next one.

use super::newton::Newton;
use super::quasi_newton::QuasiNewton;
use super::search::Line;
use super::subproblem::{Step, Subproblem};
use crate::model::{NonlinearProgram, Options};
use crate::nlp::evidence::Trail;
use crate::nlp::hessian::Partitioned;
use crate::nlp::problem::{Point, Sizes, Structure};

pub(in crate::nlp) struct Memory {
    pub structure: Structure,
    pub subproblem: Subproblem,
    pub hessian: QuasiNewton,
    /// What an explicit Hessian gives, if there is one.
    pub newton: Option<Newton>,
    pub sizes: Sizes,
    pub trail: Trail,
    /// How many second chances the solve has had.
    pub chances: usize,
}

impl Memory {
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Self {
        let structure = Structure::new(problem, options);
        Self {
            subproblem: Subproblem::new(&structure),
            hessian: QuasiNewton::new(&structure, options),
            newton: Newton::new(problem, &structure, options),
            sizes: Sizes::ones(&structure),
            trail: Trail::default(),
            chances: 0,
            structure,
        }
    }

    /// How many second chances have had a start of their own. With an explicit Hessian, the first has not.
    pub fn new_starts(&self) -> usize {
        self.chances.saturating_sub(usize::from(self.newton.is_some()))
    }

    /// Whether an explicit Hessian has shaped the solve.
    pub fn is_by_newton(&self) -> bool {
        self.newton.as_ref().is_some_and(|newton| newton.has_led)
    }

    pub fn partitioned(&mut self) -> Option<&mut Partitioned> {
        self.newton.as_mut()?.model.estimate()
    }

    /// The line from a point along the last subproblem's step.
    pub fn line<'a>(&'a self, from: &'a Point, step: &'a Step, options: &'a Options) -> Line<'a> {
        let Self { structure, subproblem, sizes, .. } = self;
        Line { structure, sizes, options, subproblem, from, step }
    }
}
