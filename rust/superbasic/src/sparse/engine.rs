//! The primal active-set method as a whole: phase 1, and then the simplex or QP iterations.

use super::Basis;
use super::crossover;
use super::dual::{Dual, Forecast, Pause};
use super::edges::Edges;
use super::effort::{self, ORDERING_PASSES, interior_work, ordering_work, pass_work};
use super::primal::{Goal, Primal};
use super::quadratic::{ActiveSet, Exit, Model};
use super::ratio::RatioTest;
use super::tableau::Tableau;
use crate::interior::block::{self, Guess};
use crate::interior::{self, Estimate};
use crate::kkt::{Kkt, LazyKkt};
use crate::linalg::kernels::max_norm;
use crate::model::{Change, Iteration, Method, State};
use crate::program::{Curvature, Diagonal, Program, Run, Stop, Watch};

/// How often a QP's seeming optimum is tested with the nonbasic variables back on their bounds.
const RESETS: usize = 3;

/// Fewer nonbasic variables with two bounds are not worth a look at their reduced costs.
const LEAST_BOXED: usize = 200;

/// Whether the dual method gives way to the interior one when that is likely to finish sooner, and
/// from what kind of start it forecasts its own work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pace {
    Unrivalled,
    Cold,
    Warm,
}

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
    /// Whether the dual method's last run ended in a proof of infeasibility.
    pub dual_has_proof: bool,
    tools: Tools,
    primal: Primal,
    dual: Dual,
    active_set: ActiveSet,
    kkt: LazyKkt,
}

impl Engine {
    pub fn new(program: Program) -> Self {
        let tools = Tools {
            tableau: Tableau::new(&program),
            edges: Edges::new(&program),
            ratio: RatioTest::default(),
        };
        let basis = Basis::new(&program);
        Self {
            program,
            basis,
            dual_has_proof: false,
            tools,
            primal: Primal::default(),
            dual: Dual::default(),
            active_set: ActiveSet::default(),
            kkt: LazyKkt::default(),
        }
    }

    pub fn matrix_changed(&mut self) {
        self.basis.invalidate();
        self.tools.tableau.invalidate();
        self.kkt.ordered.iter_mut().for_each(|kkt| kkt.current = false);
    }

    pub fn hessian_changed(&mut self) {
        self.active_set.invalidate();
        self.kkt.ordered.iter_mut().for_each(|kkt| kkt.current = false);
    }

    /// Finds a feasible point, from the current basis.
    pub fn find_feasible(&mut self, run: &mut Run) -> Result<(), Stop> {
        if self.basis.is_nominal() {
            self.basis.select_and_factorize(&self.program, f64::INFINITY, run);
        }
        if run.options.method == Method::Dual && !self.is_feasible(run) {
            // Callers want the least violation, which only the primal method finds.
            match self.solve_dual(Goal::Feasible, Pace::Unrivalled, run) {
                Ok(_) | Err(Stop::Violated) => {}
                Err(failure) => return Err(failure),
            }
        }
        self.primal.solve(Goal::Feasible, &self.program, &mut self.basis, &mut self.tools, run)
    }

    /// The reduced gradient of a column, at the end of the last run.
    pub fn reduced_cost(&self, j: usize) -> f64 {
        let gradient = self.active_set.gradient.get(j).unwrap_or(&self.program.cost[j]);
        gradient - self.program.matrix.column_dot(j, &self.basis.y)
    }

    /// Whether the vertex of the current basis is feasible.
    pub fn is_feasible(&mut self, run: &Run) -> bool {
        self.basis.snap(&self.program);
        self.basis.settle(&self.program, run);
        self.basis.violation(&self.program) <= run.feasibility
    }

    /// Whether most of the reduced costs that have the wrong sign belong to variables with two
    /// bounds. The dual method mends those all at once, and the primal method one by one.
    pub fn flips_suffice(&mut self, run: &Run) -> bool {
        let Self { program, basis, .. } = self;
        let boxed = |j: usize| (program.upper[j] - program.lower[j]).is_finite();
        let movable = |basis: &Basis, j| basis.states[j] != State::Basic && !program.is_fixed(j);
        if (0..program.columns()).filter(|&j| movable(basis, j) && boxed(j)).count() < LEAST_BOXED {
            return false;
        }
        basis.compute_multipliers(&program.cost);
        let wrong = (0..program.columns()).filter(|&j| {
            let reduced = || program.cost[j] - program.matrix.column_dot(j, &basis.y);
            movable(basis, j) && program.gain(j, basis.states[j], reduced()) > run.optimality
        });
        wrong.map(|j| if boxed(j) { 1 } else { -1 }).sum::<isize>() > 0
    }

    /// Runs the dual method. False if it gives way to the interior one.
    pub fn solve_by_dual(&mut self, pace: Pace, run: &mut Run) -> Result<bool, Stop> {
        self.solve_dual(Goal::Optimal, pace, run)
    }

    fn solve_dual(&mut self, goal: Goal, pace: Pace, run: &mut Run) -> Result<bool, Stop> {
        let Self { program, basis, tools, primal, dual, kkt, .. } = self;
        let (mut none, mut threshold) = (Diagonal::default(), None);
        let mut rival = |work: f64, watch: &Watch| {
            pace != Pace::Unrivalled
                && work > ORDERING_PASSES * pass_work(program)
                && work > *threshold.get_or_insert_with(|| ordering_work(program))
                && interior_work(program, kkt, &mut none, watch).is_some_and(|cost| cost < work)
        };
        let forecast = &mut Forecast::new(pace == Pace::Cold, &mut rival);
        loop {
            let pause = dual.solve(goal, program, basis, &mut tools.tableau, forecast, run);
            self.dual_has_proof = pause == Err(Stop::Violated);
            if pause? != Pause::Doubt || goal == Goal::Feasible {
                return Ok(pause != Ok(Pause::Outpaced));
            }
            // On an infeasible problem the dual method can climb for far longer than phase 1 takes
            // to find a proof. On a feasible one, it goes on from where it was.
            let states = basis.states.clone();
            primal.solve(Goal::Feasible, program, basis, tools, run)?;
            basis.states = states;
            basis.adopt_states(program, run);
            basis.snap(program);
        }
    }

    /// Minimises the linear objective, from the current basis.
    pub fn solve_linear(&mut self, run: &mut Run) -> Result<(), Stop> {
        self.primal.solve(Goal::Optimal, &self.program, &mut self.basis, &mut self.tools, run)
    }

    /// Minimises the quadratic objective, from the current basis. False if the run's soft limits
    /// ended it early, at a feasible point.
    pub fn solve_quadratic(
        &mut self,
        hessian: &mut dyn Curvature,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        let (mut resets, mut relapses) = (0, 0);
        loop {
            self.find_feasible(run)?;
            let mut model = Model {
                program: &self.program,
                basis: &mut self.basis,
                hessian,
                kkt: &mut self.kkt,
            };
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

    /// What the interior method would cost, in active-set iterations. `None` if H is an operator,
    /// or the factors do not fit in memory.
    pub fn interior_cost(&mut self, hessian: &mut dyn Curvature, run: &Run) -> Option<f64> {
        let work = interior_work(&self.program, &mut self.kkt, hessian, run.watch)?;
        Some(work / effort::active_set_iteration_work(&self.program))
    }

    /// Whether the interior method is likely to beat a cold start of the active-set method.
    pub fn interior_pays(&mut self, hessian: &mut dyn Curvature, run: &Run) -> bool {
        let Self { program, kkt, .. } = self;
        effort::cold_active_set_work(program).is_some_and(|cold| {
            interior_work(program, kkt, hessian, run.watch).is_some_and(|work| work < cold)
        })
    }

    /// The interior method's estimate. `None` if that method cannot be used or gets nowhere.
    pub fn predict(
        &mut self,
        hessian: &mut dyn Curvature,
        run: &mut Run,
    ) -> Result<Option<Estimate>, Stop> {
        let Self { program, basis, tools, kkt, .. } = self;
        let Some(kkt) = kkt.get(program, hessian, run.watch) else { return Ok(None) };
        tools.tableau.release();
        basis.factors.release_workspace();
        let mut last = basis.x[..program.variables()].to_vec();
        interior::estimate(program, hessian, kkt, &mut last, run).inspect_err(|_| {
            *basis = basis.renewed(program);
            basis.x[..last.len()].copy_from_slice(&last);
            basis.snap(program);
        })
    }

    /// The same by block pivoting, from a guess.
    pub fn predict_from(
        &mut self,
        guess: &Guess,
        hessian: &mut dyn Curvature,
        run: &mut Run,
    ) -> Result<Option<Estimate>, Stop> {
        let Some(kkt) = self.kkt.get(&self.program, hessian, run.watch) else { return Ok(None) };
        block::estimate(&self.program, hessian, kkt, guess, run)
    }

    /// Moves to the optimum by block pivoting, with no LU, and returns whether it is weak. `None`,
    /// with the basis as it was, if that method does not settle.
    pub fn settle(
        &mut self,
        guess: &Guess,
        hessian: &mut dyn Curvature,
        run: &mut Run,
    ) -> Result<Option<bool>, Stop> {
        let Self { program, basis, kkt, .. } = self;
        let Some(kkt) = kkt.get(program, hessian, run.watch) else { return Ok(None) };
        Ok(block::settle(program, hessian, kkt, guess, run)?.map(|(optimum, weak)| {
            crossover::adopt(&optimum, program, basis);
            basis.name(program);
            weak
        }))
    }

    /// Moves to the basis of an estimate, which for a `vertex` has no superbasic. False, with only
    /// a nominal basis, if the choice of one takes more work than the `allowance`.
    pub fn cross_over(
        &mut self,
        estimate: &Estimate,
        vertex: bool,
        allowance: f64,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        let Self { program, basis, tools, kkt, .. } = self;
        // The predictor's factors are of no more use, and the LU can have their memory.
        kkt.ordered.iter_mut().for_each(Kkt::release);
        tools.tableau.review();
        let mut multipliers = crossover::adopt(estimate, program, basis);
        if !basis.select_and_factorize(program, allowance, run) {
            return Ok(false);
        }
        crossover::push(&mut multipliers, vertex, program, basis, tools, run).map(|()| true)
    }

    /// The work that an LU may take before the KKT factors alone are the cheaper way to finish.
    pub fn lu_allowance(&mut self, hessian: &mut dyn Curvature, run: &Run) -> f64 {
        let kkt = self.kkt.get(&self.program, hessian, run.watch);
        kkt.map_or(f64::INFINITY, |kkt| effort::lu_allowance(&self.program, kkt.costs().0))
    }

    /// Whether the basis has factors, or gets them within that allowance.
    pub fn affords_basis(&mut self, hessian: &mut dyn Curvature, run: &Run) -> bool {
        // Most bases need so little that the KKT matrix is not worth ordering to know more.
        let least = effort::lu_allowance(&self.program, 0.0);
        let affords = !self.basis.is_nominal()
            && (self.basis.factorize_within(&self.program, least, run) || {
                let allowance = self.lu_allowance(hessian, run);
                self.basis.factorize_within(&self.program, allowance, run)
            });
        if !affords {
            self.basis.give_up_factors();
        }
        affords
    }

    /// The state of the factors for a log, with the swaps since the last time.
    pub fn describe(&mut self) -> Iteration<'static> {
        let (statistics, swaps) =
            (self.basis.factors.statistics(), std::mem::take(&mut self.basis.swaps));
        Iteration {
            factor_nonzeros: (statistics.l_nonzeros, statistics.u_nonzeros),
            change: Change {
                swaps,
                hessian_condition: self.active_set.condition(),
                ..Change::default()
            },
            ..Iteration::default()
        }
    }

    /// Whether the optimum just found may not be the only one.
    pub fn is_weak(
        &mut self,
        hessian: Option<&mut dyn Curvature>,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        let Self { program, basis, active_set, kkt, .. } = self;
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
        active_set.is_weak(&mut Model { program, basis, hessian, kkt }, run, &mut level)
    }
}
