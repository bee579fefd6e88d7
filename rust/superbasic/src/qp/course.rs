//! The sparse methods in the order that a plan gives them, on a program that is loaded and scaled.
//! A user's LP or QP and the subproblems of SQP take this same course.
//!
//! The active-set method changes one bound an iteration. A QP leaves it for a prediction of the
//! whole active set, by block pivoting and failing that by the interior method, once it has spent a
//! fair share of what each would cost, or at once if the last solve changed many more bounds.

use super::plan::{DualSimplex, Predictor, SparsePlan};
use crate::interior::Estimate;
use crate::interior::block::Guess;
use crate::model::State;
use crate::program::{Curvature, Diagonal, Run, Stop};
use crate::sparse::{Engine, Pace};

/// The iterations that the active-set method always gets before a predictor, and the share of the
/// interior method's cost that it gets.
#[derive(Clone, Copy)]
struct Budget {
    iterations: usize,
    share: f64,
}

const BEFORE_PIVOTING: Budget = Budget { iterations: 8, share: 0.1 };
const BEFORE_INTERIOR: Budget = Budget { iterations: 40, share: 0.5 };

/// On a cold start that may need few iterations.
const TRIAL: Budget = Budget { iterations: 30, share: 0.5 };

/// Between the interior method and block pivoting from where that has led.
const AFTER_INTERIOR: Budget = Budget { iterations: 25, share: 0.15 };

/// Below this many columns iterations are cheap, and block pivoting does not pay.
const SMALL: usize = 800;
const WHEN_SMALL: Budget = Budget { iterations: 300, ..BEFORE_INTERIOR };

/// Block pivoting sits out twice as many turns after each failure, up to this many.
const LONGEST_REST: usize = 16;

/// Where the methods have arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// At a feasible point, past the run's soft limits.
    Early,
    /// At an optimum, with the factors of its basis.
    Optimal,
    /// At an optimum whose active set the KKT factors alone have settled.
    Settled { weak: bool },
}

/// What the earlier solves of a sequence have taught.
#[derive(Default)]
pub(crate) struct Course {
    /// How many bounds the last prediction changed. The next solve is likely to need as many.
    changes: usize,
    /// The turns that block pivoting has still to sit out, and that its last failure cost it.
    rest: (usize, usize),
}

impl Course {
    /// Minimises the engine's program, which is an LP if there is no `hessian`. `begin` sets up the
    /// first basis, unless a prediction makes that needless.
    pub fn run(
        &mut self,
        mut plan: SparsePlan,
        engine: &mut Engine,
        hessian: Option<&mut dyn Curvature>,
        run: &mut Run,
        begin: impl FnOnce(&mut Engine, &Run),
    ) -> Result<Arrival, Stop> {
        let (linear, mut none) = (hessian.is_none(), Diagonal::default());
        let hessian = hessian.map_or(&mut none as &mut dyn Curvature, |hessian| hessian);
        engine.dual_has_proof = false;
        let predicts = match plan.predictor {
            Predictor::Always => true,
            Predictor::IfCheaper => engine.interior_pays(hessian, run),
            Predictor::IfSlow | Predictor::AfterTrial | Predictor::Never => false,
        };
        let mut methods = Methods { plan, engine, hessian, run };
        if predicts {
            if let Some(arrival) = methods.by_interior(linear)? {
                return Ok(arrival);
            }
            plan.predictor = Predictor::Never;
            methods.plan = plan;
        }
        begin(methods.engine, methods.run);
        match plan.predictor {
            _ if linear => methods.by_simplex(),
            Predictor::Never => methods.by_active_set(),
            Predictor::AfterTrial => methods.try_before_interior(TRIAL),
            _ => self.escalate(&mut methods),
        }
    }

    /// Solves a QP by the active-set method, with each predictor in turn as it comes due.
    fn escalate(&mut self, methods: &mut Methods) -> Result<Arrival, Stop> {
        let (first, expected) = (methods.run.iterations, std::mem::take(&mut self.changes));
        if methods.engine.program.columns() < SMALL {
            return methods.try_before_interior(WHEN_SMALL);
        }
        let guess = methods.engine.basis.guess();
        if !methods.plan.needs_basis && !methods.engine.affords_basis(methods.hessian, methods.run)
        {
            return methods.settle(&guess)?.map_or_else(|| methods.afresh(), Ok);
        }
        let mut since = (first, expected);
        if self.rest.0 == 0 {
            if let Some(outcome) = methods.spend(BEFORE_PIVOTING, first, expected) {
                return outcome;
            }
            let mut rest = (2 * self.rest.1).clamp(1, LONGEST_REST);
            if methods.pivot_from(&guess)? {
                (since, rest) = ((methods.run.iterations, 0), 0);
            }
            self.rest = (rest, rest);
        } else {
            self.rest.0 -= 1;
        }
        let outcome =
            methods.spend(BEFORE_INTERIOR, since.0, since.1).unwrap_or_else(|| methods.afresh());
        let side = |state: &State| matches!(state, State::Lower | State::Upper).then_some(*state);
        let pairs = guess.states.iter().zip(&methods.engine.basis.states);
        self.changes = pairs.filter(|(a, b)| side(a) != side(b)).count();
        outcome
    }
}

struct Methods<'a, 'r, 'w> {
    plan: SparsePlan,
    engine: &'a mut Engine,
    hessian: &'a mut dyn Curvature,
    run: &'a mut Run<'r, 'w>,
}

impl Methods<'_, '_, '_> {
    /// Solves an LP by the dual method if it suits, and then by the primal one.
    fn by_simplex(&mut self) -> Result<Arrival, Stop> {
        let Self { plan, engine, run, .. } = self;
        let dual = match plan.dual {
            DualSimplex::Never => false,
            DualSimplex::IfInfeasible => !engine.is_feasible(run),
            DualSimplex::IfInfeasibleOrBoxed => {
                !engine.is_feasible(run) || engine.flips_suffice(run)
            }
            DualSimplex::Always | DualSimplex::FromSlacks => true,
        };
        let pace = match plan.dual {
            _ if plan.predictor == Predictor::Never => Pace::Unrivalled,
            DualSimplex::FromSlacks => Pace::Cold,
            _ => Pace::Warm,
        };
        if dual && !engine.solve_by_dual(pace, run)? {
            if let Some(arrival) = self.by_interior(true)? {
                return Ok(arrival);
            }
            self.engine.solve_by_dual(Pace::Unrivalled, self.run)?;
        }
        self.engine.solve_linear(self.run).map(|()| Arrival::Optimal)
    }

    fn by_active_set(&mut self) -> Result<Arrival, Stop> {
        let complete = self.engine.solve_quadratic(self.hessian, self.run)?;
        Ok(if complete { Arrival::Optimal } else { Arrival::Early })
    }

    /// Runs the active-set method for a budget, counted from iteration `first`, unless it is
    /// `expected` to need far more. `None` if it has not ended, and a prediction is worth its cost.
    fn spend(
        &mut self,
        Budget { mut iterations, share }: Budget,
        first: usize,
        expected: usize,
    ) -> Option<Result<Arrival, Stop>> {
        let limit = self.run.limit;
        while first + iterations < limit {
            if expected < 2 * iterations && self.run.iterations < first + iterations {
                self.run.limit = first + iterations;
                let outcome = self.by_active_set();
                self.run.limit = limit;
                if outcome != Err(Stop::IterationLimit) {
                    return Some(outcome);
                }
            }
            let Some(cost) = self.engine.interior_cost(self.hessian, self.run) else { break };
            let fair = (share * cost) as usize;
            if fair <= iterations {
                return None;
            }
            iterations = fair;
        }
        Some(self.by_active_set())
    }

    fn try_before_interior(&mut self, budget: Budget) -> Result<Arrival, Stop> {
        self.spend(budget, self.run.iterations, 0).unwrap_or_else(|| self.afresh())
    }

    /// Gives up the present basis of a QP for the interior method's, if that gets anywhere.
    fn afresh(&mut self) -> Result<Arrival, Stop> {
        match self.by_interior(false)? {
            Some(arrival) => Ok(arrival),
            None if self.run.may_concede && !self.engine.is_feasible(self.run) => {
                Err(Stop::Violated)
            }
            None => self.by_active_set(),
        }
    }

    /// Predicts by the interior method, and finishes from there. `None`, with the basis as it was,
    /// if that method cannot be used or gets nowhere.
    fn by_interior(&mut self, linear: bool) -> Result<Option<Arrival>, Stop> {
        let Some(estimate) = self.engine.predict(self.hessian, self.run)? else { return Ok(None) };
        if let Some(arrival) = self.land(estimate)? {
            return Ok(Some(arrival));
        }
        if linear {
            return self.engine.solve_linear(self.run).map(|()| Some(Arrival::Optimal));
        }
        // The prediction misses the bounds that are active with next to no multiplier, and there
        // can be thousands of them.
        let outcome = self.spend(AFTER_INTERIOR, self.run.iterations, 0).unwrap_or_else(|| {
            self.pivot_from(&self.engine.basis.guess())?;
            self.by_active_set()
        });
        outcome.map(Some)
    }

    /// Moves to the basis of an estimate, or to the optimum if that is cheaper than the basis's LU.
    fn land(&mut self, estimate: Estimate) -> Result<Option<Arrival>, Stop> {
        let vertex = self.hessian.columns() == 0;
        if !self.plan.needs_basis {
            let allowance = self.engine.lu_allowance(self.hessian, self.run);
            if self.engine.cross_over(&estimate, vertex, allowance, self.run)? {
                return Ok(None);
            }
            if let Some(arrival) = self.settle(&estimate.guess())? {
                return Ok(Some(arrival));
            }
        }
        self.engine.cross_over(&estimate, vertex, f64::INFINITY, self.run).map(|_| None)
    }

    fn settle(&mut self, guess: &Guess) -> Result<Option<Arrival>, Stop> {
        let weak = self.engine.settle(guess, self.hessian, self.run)?;
        Ok(weak.map(|weak| Arrival::Settled { weak }))
    }

    /// Moves to the basis that block pivoting predicts. False, with the basis as it was, if that
    /// method gets nowhere.
    fn pivot_from(&mut self, guess: &Guess) -> Result<bool, Stop> {
        match self.engine.predict_from(guess, self.hessian, self.run)? {
            Some(estimate) => self.engine.cross_over(&estimate, false, f64::INFINITY, self.run),
            None => Ok(false),
        }
    }
}
