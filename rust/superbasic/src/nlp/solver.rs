//! A nonlinear program's solver, which lasts from one solve to the next.

use super::attempts::run;
use super::diagnosis;
use super::problem::{Mending, Structure};
use super::sqp::memory::Memory;
use crate::model::{NonlinearProgram, Options, Outline, Solution, Start, Status};
use crate::program::Watch;

/// How often wrong derivatives are put right in one solve.
const MENDINGS: usize = 6;

/// The SQP method, set up for one problem's pattern and matrix. It keeps its basis, its scaling
/// and its Hessian estimate, so that the next solve can start hot.
pub(crate) struct NonlinearSolver {
    memory: Memory,
    /// Where the last solve ended.
    last: Start,
    /// Whether the scaling and the Hessian estimate come from an earlier solve.
    hot: bool,
}

impl NonlinearSolver {
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Self {
        Self { memory: Memory::new(problem, options), last: Start::default(), hot: false }
    }

    /// Reads new values of A. The Hessian estimate stays unless A has a new pattern too.
    pub fn matrix_changed(&mut self, problem: &NonlinearProgram, options: &Options) {
        let structure = Structure::new(problem, options);
        let (old, new) = (&self.memory.structure.linear, &structure.linear);
        if old.starts == new.starts && old.indices == new.indices {
            self.memory.structure = structure;
        } else {
            *self = Self { last: std::mem::take(&mut self.last), ..Self::new(problem, options) };
        }
    }

    /// Solves from `start`, or else hot from where the last solve ended. Bounds are read afresh.
    pub fn solve(
        &mut self,
        stated: &NonlinearProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
    ) -> Solution {
        let hot = self.hot && start.is_none();
        let from = (start.unwrap_or(&self.last), hot, &Solution::blank());
        let (mut solution, mut faults) = run(&mut self.memory, stated, options, from, watch);
        let (mut mending, mut mended) = (Mending::default(), None);
        for _ in 0..MENDINGS {
            let Some(&fault) =
                faults.first().filter(|f| options.mend_derivatives && f.second.is_none())
            else {
                break;
            };
            watch.warn(&diagnosis::mended(
                fault,
                faults.len(),
                &Outline::nonlinear(stated, options),
            ));
            let next = mending.mend(stated, mended.as_ref().unwrap_or(stated), &faults);
            let (problem, start) = (mended.insert(next), Start::from(&solution));
            let memory = &mut Memory::new(problem, options);
            (solution, faults) = run(memory, problem, options, (&start, false, &solution), watch);
        }
        solution.clear_free_multipliers();
        solution.seconds = watch.seconds();
        self.last = Start::from(&solution);
        self.hot = matches!(
            solution.status,
            Status::Optimal | Status::IterationLimit | Status::TimeLimit | Status::Stopped
        ) && solution.objective.is_finite()
            && mended.is_none();
        solution
    }
}
