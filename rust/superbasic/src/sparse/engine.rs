//! The primal active-set method as a whole: phase 1, and then the simplex or QP iterations.

use super::edges::Edges;
use super::primal::{Goal, Primal};
use super::quadratic::{ActiveSet, Exit, Model};
use super::ratio::RatioTest;
use super::tableau::Tableau;
use super::{Basis, Curvature, Program, Run};
use crate::linalg::kernels::max_norm;
use crate::model::{State, Status};

/// How often a QP's seeming optimum is tested with the nonbasic variables back on their bounds.
const RESETS: usize = 3;

/// What every method needs in order to change the basis.
pub(super) struct Tools {
    pub tableau: Tableau,
    pub edges: Edges,
    pub ratio: RatioTest,
}

/// A problem, a point, and all that is kept from one solve to the next.
///
/// Costs and bounds may be changed freely between solves. New values in the matrix or in H must
/// be announced.
pub(crate) struct Engine {
    pub program: Program,
    pub basis: Basis,
    tools: Tools,
    primal: Primal,
    active_set: ActiveSet,
}

impl Engine {
    pub fn new(program: Program) -> Self {
        let tools = Tools {
            tableau: Tableau::new(&program),
            edges: Edges::new(&program),
            ratio: RatioTest::default(),
        };
        let basis = Basis::new(&program);
        Self { program, basis, tools, primal: Primal::default(), active_set: ActiveSet::default() }
    }

    pub fn matrix_changed(&mut self) {
        self.basis.invalidate();
        self.tools.tableau.invalidate();
    }

    pub fn hessian_changed(&mut self) {
        self.active_set.invalidate();
    }

    /// Finds a feasible point, from the current basis.
    pub fn find_feasible(&mut self, run: &mut Run) -> Result<(), Status> {
        self.primal.solve(Goal::Feasible, &self.program, &mut self.basis, &mut self.tools, run)
    }

    /// Minimises the linear objective, from the current basis.
    pub fn solve_linear(&mut self, run: &mut Run) -> Result<(), Status> {
        self.primal.solve(Goal::Optimal, &self.program, &mut self.basis, &mut self.tools, run)
    }

    /// Minimises the quadratic objective, from the current basis. False if the run's soft limits
    /// ended it early, at a feasible point.
    pub fn solve_quadratic(
        &mut self,
        hessian: &mut dyn Curvature,
        run: &mut Run,
    ) -> Result<bool, Status> {
        let (mut resets, mut relapses) = (0, 0);
        loop {
            self.find_feasible(run)?;
            let mut model = Model { program: &self.program, basis: &mut self.basis, hessian };
            match self.active_set.solve(&mut model, &mut self.tools, run)? {
                Exit::Relapsed => {
                    relapses += 1;
                    run.relapse(relapses)?;
                }
                Exit::Early => return Ok(false),
                Exit::Optimal => {
                    let exact = resets == RESETS
                        || (self.basis.snap(&self.program) <= 1e-6 * run.feasibility
                            && self.basis.rows_hold(&self.program));
                    if exact {
                        return Ok(true);
                    }
                    resets += 1;
                }
            }
        }
    }

    /// Whether the optimum just found may not be the only one.
    pub fn is_weak(
        &mut self,
        hessian: Option<&mut dyn Curvature>,
        run: &mut Run,
    ) -> Result<bool, Status> {
        let Self { program, basis, active_set, .. } = self;
        let gradient = if hessian.is_some() { &active_set.gradient } else { &program.cost };
        let tolerance = run.dual_tolerance(max_norm(&basis.y));
        let mut level = (0..program.columns()).filter(|&j| {
            let held = !matches!(basis.states[j], State::Basic | State::Superbasic)
                && !program.is_fixed(j);
            held && (gradient[j] - program.matrix.column_dot(j, &basis.y)).abs() <= tolerance
        });
        let Some(hessian) = hessian else {
            return Ok(level.next().is_some() || basis.count(State::Superbasic) > 0);
        };
        let mut level: Vec<usize> = level.collect();
        active_set.is_weak(&mut Model { program, basis, hessian }, run, &mut level)
    }
}
