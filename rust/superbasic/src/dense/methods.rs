//! The dense methods with what they keep between solves, and the export of their point.

use super::dual::Dual;
use super::primal::Primal;
use super::program::{Derived, Point};
use super::run::{NOISE, Run};
use super::{DenseMethod, effort, start, states};
use crate::model::{Options, QuadraticProgram, Solution, Start, State};
use crate::program::{Remedy, Stop, Watch, Worker};

/// A tolerance that is at fault shrinks by this factor.
const TIGHTENING: f64 = 1e-2;

/// How often that is worth trying. The problem is not scaled, so the sparse engine does better then.
const ADJUSTMENTS: usize = 3;

/// Whose factors belong to the point's states.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Factored {
    #[default]
    Neither,
    Dual,
    Primal,
}

/// The dense engine for one problem's shape. It keeps its point, working set and factors, so that
/// the next solve starts where the last one ended, and allocates nothing.
pub(crate) struct DenseEngine {
    derived: Derived,
    matrix_loaded: bool,
    hessian_loaded: bool,
    methods: Methods,
}

struct Methods {
    point: Point,
    /// Whether the states are a working set, and not just hints for the crash.
    warm: bool,
    factored: Factored,
    /// Whether H suits the dual method, once that is known.
    definite: Option<bool>,
    dual: Option<Dual>,
    primal: Option<Box<Primal>>,
}

impl DenseEngine {
    pub fn new(problem: &QuadraticProgram) -> Self {
        let methods = Methods {
            point: Point::new(problem.variables() + problem.rows()),
            warm: false,
            factored: Factored::Neither,
            definite: None,
            dual: None,
            primal: None,
        };
        Self { derived: Derived::default(), matrix_loaded: false, hessian_loaded: false, methods }
    }

    /// Notes that A has new values. The factor of H stays.
    pub fn matrix_changed(&mut self) {
        (self.matrix_loaded, self.methods.factored) = (false, Factored::Neither);
    }

    /// Notes that H has new values.
    pub fn hessian_changed(&mut self) {
        (self.hessian_loaded, self.methods.definite) = (false, None);
        self.methods.factored = Factored::Neither;
    }

    /// Reads the costs and bounds afresh, and the matrices if they are new. Writing out an H that
    /// is not a matrix takes `products`.
    pub fn load(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        watch: &mut Watch,
        products: &mut usize,
    ) -> Result<(), Stop> {
        self.derived.load_bounds(problem, options);
        if !std::mem::replace(&mut self.matrix_loaded, true) {
            self.derived.load_matrix(problem);
        }
        if !self.hessian_loaded {
            self.derived.load_hessian(problem, watch, products)?;
            self.hessian_loaded = true;
        }
        Ok(())
    }

    /// Begins a solve of the loaded problem, from `start` or else from the last working set.
    pub fn begin<'a, 'w>(
        &'a mut self,
        problem: &'a QuadraticProgram,
        options: &'a Options,
        start: Option<&Start>,
        watch: &'a mut Watch<'w>,
    ) -> DenseWorker<'a, 'w> {
        let run = Run::new(self.derived.program(problem), options, watch);
        let methods = &mut self.methods;
        if let Some(start) = start {
            methods.warm = start::load(start, &run.program, &mut methods.point);
            methods.factored = Factored::Neither;
        }
        DenseWorker { methods, run, located: false, adjustments: 0 }
    }
}

/// One solve. As a [`Worker`] it runs the primal method.
pub(crate) struct DenseWorker<'a, 'w> {
    methods: &'a mut Methods,
    run: Run<'a, 'w>,
    /// Whether the point's rows are one product of A with its x, and were not recurred.
    located: bool,
    adjustments: usize,
}

impl DenseWorker<'_, '_> {
    /// Whether H is safely positive definite.
    pub fn suits_dual(&mut self) -> Result<bool, Stop> {
        let Self { methods: Methods { definite, dual, .. }, run, .. } = self;
        let program = run.program;
        let full = program.h.is_some_and(|h| h.columns == program.n);
        if full && definite.is_none() {
            let dual = dual.get_or_insert_with(|| Dual::new(program.n, program.a.rows));
            *definite = Some(dual.factorize(run)?);
        }
        Ok(full && *definite == Some(true))
    }

    /// The work that the primal method gets before H is factorised, if it may well need less.
    pub fn early_allowance(&self) -> Option<f64> {
        if self.methods.definite.is_some() {
            return None;
        }
        effort::early_allowance(&self.run.program, self.held(self.methods.warm))
    }

    /// How many variables are held at a bound: by their states if `warm`, and else by their values.
    fn held(&self, warm: bool) -> usize {
        let (point, program) = (&self.methods.point, &self.run.program);
        let is_held = |&j: &usize| match warm {
            true => point.states[j] != State::Basic,
            false => program.violation(j, point.values[j]) >= 0.0,
        };
        (0..program.n).filter(is_held).count()
    }

    /// Runs the primal method for that allowance. `None`, back at the start, if it has not ended.
    pub fn try_early(
        &mut self,
        allowance: f64,
        solution: &mut Solution,
    ) -> Option<Result<(), Stop>> {
        let (start, warm) = (self.methods.point.clone(), self.methods.warm);
        let outcome = self.try_primal(Some(allowance), solution);
        if outcome.is_none() {
            (self.methods.point, self.methods.warm) = (start, warm);
        }
        outcome
    }

    /// Runs the dual method, unless the primal one is likely to be far quicker and proves so.
    pub fn work_by_dual(
        &mut self,
        method: DenseMethod,
        solution: &mut Solution,
    ) -> Result<(), Stop> {
        let (program, cold) = (self.run.program, !self.methods.warm);
        let chooses = method == DenseMethod::Cheaper && self.methods.factored != Factored::Dual;
        if chooses && !cold {
            let held = self.held(true);
            if let Some(outcome) = self.try_primal(effort::allowance(&program, held), solution) {
                return outcome;
            }
        }
        self.begin_dual()?;
        if chooses && cold {
            let held = self.held(false);
            let Methods { point, warm, .. } = self.methods;
            if let Some(allowance) = effort::allowance(&program, held) {
                start::hold_most(point, &program);
                *warm = false;
                if let Some(outcome) = self.try_primal(Some(allowance), solution) {
                    return outcome;
                }
                self.methods.point.states.fill(State::Basic);
                self.begin_dual()?;
            }
        }
        let Methods { point, dual, .. } = self.methods;
        let outcome = dual.as_mut().ok_or(Stop::Rounding)?.solve(point, &mut self.run);
        self.located = outcome.is_ok();
        outcome
    }

    fn begin_dual(&mut self) -> Result<(), Stop> {
        let Methods { point, warm, factored, dual, .. } = self.methods;
        let hot = std::mem::replace(factored, Factored::Dual) == Factored::Dual;
        (*warm, self.located) = (true, false);
        dual.as_mut().ok_or(Stop::Rounding)?.begin(point, hot, &mut self.run)
    }

    /// Runs the primal method for an allowance of work. `None` if the dual one must go on.
    fn try_primal(
        &mut self,
        allowance: Option<f64>,
        solution: &mut Solution,
    ) -> Option<Result<(), Stop>> {
        self.run.allowance = allowance?;
        let outcome = self.work(solution);
        self.run.allowance = f64::INFINITY;
        solution.weak &= outcome.is_ok() && self.methods.definite != Some(true);
        if matches!(outcome, Err(Stop::Stalled | Stop::Rounding | Stop::Ray | Stop::DeadPoint)) {
            self.methods.factored = Factored::Neither;
            return None;
        }
        Some(outcome)
    }

    /// Ends the solve, and returns its iterations and its products with H. Unless the outcome was
    /// `proved`, a factorisation may have been cut short.
    pub fn finish(self, proved: bool) -> (usize, usize) {
        if !proved {
            self.methods.factored = Factored::Neither;
        }
        (self.run.iterations, self.run.products)
    }
}

impl Worker for DenseWorker<'_, '_> {
    fn work(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let Self { methods: Methods { point, warm, factored, primal, .. }, run, .. } = self;
        let (n, m) = (run.program.n, run.program.a.rows);
        let primal = primal.get_or_insert_with(|| Box::new(Primal::new(n, m)));
        self.located = false;
        if *factored != Factored::Primal {
            let crashed = !std::mem::replace(warm, true);
            if crashed {
                start::crash(point, run);
            }
            primal.bending.load(&run.program);
            primal.begin(point, crashed, run)?;
            *factored = Factored::Primal;
        }
        let outcome = primal.solve(point, run);
        solution.weak = matches!(outcome, Ok(true) | Err(Stop::DeadPoint));
        outcome.map(|_| ())
    }

    fn export(&self, solution: &mut Solution) -> bool {
        let (program, Point { values, states, multipliers }) =
            (&self.run.program, &self.methods.point);
        let n = program.n;
        solution.x.clear();
        solution.x.extend_from_slice(&values[..n]);
        let bounds = program.lower.iter().zip(program.upper);
        for ((x, state), (&lower, &upper)) in solution.x.iter_mut().zip(states).zip(bounds) {
            *x = match state {
                State::Lower if lower.is_finite() => lower,
                State::Upper if upper.is_finite() => upper,
                _ if *x < lower && lower - *x <= NOISE * x.abs().max(1.0) => lower,
                _ if *x > upper && *x - upper <= NOISE * x.abs().max(1.0) => upper,
                _ => *x,
            };
        }
        solution.row_multipliers.clear();
        solution.row_multipliers.extend(multipliers[n..].iter().map(|y| program.sense * y + 0.0));
        states::export(program, states, solution);
        let exact = self.located && solution.x == values[..n];
        if exact {
            values[n..].clone_into(&mut solution.row_values);
        }
        exact
    }

    fn multipliers(&self) -> Vec<f64> {
        self.methods.point.multipliers[self.run.program.n..].to_vec()
    }

    fn ray(&self) -> Vec<f64> {
        let rates = self.methods.primal.iter().flat_map(|primal| primal.rates());
        rates.take(self.run.program.n).copied().collect()
    }

    fn adjust(&mut self, remedy: Remedy) -> bool {
        let run = &mut self.run;
        match remedy {
            Remedy::Tighten { violated, mispriced } => {
                run.feasibility *= violated.map_or(1.0, |_| TIGHTENING);
                run.optimality *= mispriced.map_or(1.0, |_| TIGHTENING);
            }
            Remedy::Relax(violation) => run.feasibility = run.feasibility.max(1.01 * violation),
            Remedy::Reprove => run.pivot_tolerance *= TIGHTENING,
            Remedy::Refactorize => {}
        }
        (self.methods.factored, self.adjustments) = (Factored::Neither, self.adjustments + 1);
        self.adjustments <= ADJUSTMENTS
    }
}
