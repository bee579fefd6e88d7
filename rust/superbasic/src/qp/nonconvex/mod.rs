//! A local minimiser of a large QP whose H is indefinite.
//!
//! The sparse active-set method follows negative curvature until a bound stops it. Where it is slow,
//! the barrier method and Newton's steps, both with inertia control, predict the active set. The
//! point is a minimiser once H is convex on the face that the clear multipliers mark. If it is not,
//! a slight tilt of the costs lets the methods slide off.

mod predictor;

use self::predictor::{LEVEL, newton_system};
use super::attempt::Attempt;
use crate::interior::Estimate;
use crate::kkt::Saddle;
use crate::linalg::random::Random;
use crate::model::{Note, Options, Solution, State};
use crate::program::{Curvature, Program, Remedy, Stop, Worker};
use crate::sparse::Engine;
use crate::verdict::{Convexity, convexity};

/// The iterations that the active-set method gets before a prediction. They let a start that is near
/// one minimiser end there.
const BUDGET: usize = 50;

/// It then goes on for this share of the convex interior method's cost, from a warm and a cold start.
const SHARE: (f64, f64) = (0.1, 2.0);

/// The tilt of a scaled cost, which is well above the tolerances, and the most tilts of one solve.
const TILT: (f64, usize) = (1e-4, 4);

/// A multiplier is clear at this many times the working tolerance.
const CLEAR: f64 = 10.0;

/// What runs, in words for a log.
pub(super) fn note(options: &Options) -> Note {
    let predictor = options.allows_interior().then_some("prediction if progress is slow");
    Note::Plan([
        Some("sparse engine for an indefinite H"),
        predictor,
        Some("primal method"),
        None,
        None,
    ])
}

pub(super) struct Descent<'d, 'a, 'w> {
    attempt: &'d mut Attempt<'a, 'w>,
    /// The Newton system, once it has been wanted and if there can be one.
    system: Option<Saddle>,
    /// Whether the start had states, which the barrier method would throw away.
    warm: bool,
}

impl<'d, 'a, 'w> Descent<'d, 'a, 'w> {
    pub fn new(attempt: &'d mut Attempt<'a, 'w>) -> Self {
        attempt.run.bends = true;
        let warm = attempt.start.is_none_or(|start| start.states.is_some());
        Self { attempt, system: None, warm }
    }

    /// Moves to a point where the first-order conditions hold.
    fn descend(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let first = self.attempt.run.iterations;
        if let Some(outcome) = self.work_until(first + BUDGET, solution) {
            return outcome;
        }
        let Attempt { engine, hessian, run, .. } = self.attempt;
        let cost = hessian
            .as_mut()
            .filter(|_| run.options.allows_interior())
            .and_then(|h| engine.interior_cost(h, run));
        let Some(cost) = cost else { return self.attempt.work(solution) };
        let share = if self.warm { SHARE.0 } else { SHARE.1 };
        if let Some(outcome) = self.work_until(first + (share * cost) as usize, solution) {
            return outcome;
        }
        if let Some(estimate) = self.predict()? {
            let Attempt { engine, run, .. } = self.attempt;
            engine.cross_over(&estimate, false, f64::INFINITY, run)?;
        }
        self.attempt.work(solution)
    }

    /// Runs the active-set method. `None` if it has not ended by this count of iterations.
    fn work_until(&mut self, count: usize, solution: &mut Solution) -> Option<Result<(), Stop>> {
        let limit = self.attempt.run.limit;
        self.attempt.run.limit = limit.min(count);
        let outcome = self.attempt.work(solution);
        self.attempt.run.limit = limit;
        (outcome != Err(Stop::IterationLimit) || limit <= count).then_some(outcome)
    }

    /// Orders the Newton system, unless H has no entries.
    fn prepare(&mut self) {
        let Attempt { engine, hessian, run, .. } = self.attempt;
        if self.system.is_none() {
            let h = hessian.as_mut().and_then(|h| h.parts()?.sparse);
            self.system = h.and_then(|h| newton_system(h, &engine.program, run.watch));
        }
    }

    fn predict(&mut self) -> Result<Option<Estimate>, Stop> {
        self.prepare();
        let Attempt { engine: Engine { program, basis, .. }, run, .. } = self.attempt;
        match &mut self.system {
            Some(system) if self.warm => predictor::from_basis(program, basis, system, run),
            Some(system) => predictor::from_point(program, basis, system, run),
            None => Ok(None),
        }
    }

    /// The program with each bound that has a clear multiplier made an equality.
    fn face(&self) -> Program {
        let Attempt { engine, run, .. } = &*self.attempt;
        let mut face = engine.program.clone();
        for (j, state) in engine.basis.states.iter().enumerate() {
            match state {
                State::Lower | State::Upper
                    if engine.reduced_cost(j).abs() <= CLEAR * run.optimality => {}
                State::Lower => face.upper[j] = face.lower[j],
                State::Upper => face.lower[j] = face.upper[j],
                _ => {}
            }
        }
        face
    }

    /// Whether H is positive definite on a face.
    fn is_strict_on(&mut self, face: &Program) -> Result<bool, Stop> {
        self.prepare();
        let Some(system) = &mut self.system else { return Ok(false) };
        system.hold(|k| face.is_fixed(k));
        system.spread_shift();
        system.factorize(-LEVEL, self.attempt.run.watch)
    }

    /// Descends with costs that lean at random on the face, and away from its other bounds.
    fn slide(&mut self, face: &Program, seed: u64, solution: &mut Solution) -> Result<(), Stop> {
        let Engine { program, basis, .. } = self.attempt.engine;
        let mut random = Random::new(seed);
        let mut tilts = Vec::from_iter((0..face.columns()).map(|j| match basis.states[j] {
            _ if face.is_fixed(j) => 0.0,
            State::Lower => -random.uniform(0.0, 1.0).powi(3),
            State::Upper => random.uniform(0.0, 1.0).powi(3),
            _ => random.uniform(-1.0, 1.0),
        }));
        // A slack has no cost, so its row's variables take its tilt.
        let (own, rows) = tilts.split_at_mut(face.variables());
        for (j, tilt) in own.iter().enumerate() {
            program.cost[j] += TILT.0 * (tilt + face.matrix.column_dot(j, rows));
        }
        let outcome = self.descend(solution);
        self.attempt.engine.program.cost.clone_from(&face.cost);
        self.warm = true;
        // A level ray that the tilt alone made downhill says nothing of the problem.
        outcome.or_else(|stop| if stop == Stop::Ray { Ok(()) } else { Err(stop) })
    }
}

impl Worker for Descent<'_, '_, '_> {
    fn work(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        for tilts in 0.. {
            self.descend(solution)?;
            let face = self.face();
            let Attempt { hessian: Some(hessian), run, .. } = self.attempt else { return Ok(()) };
            match convexity(hessian, &face, run.watch)? {
                Convexity::Lacking(_) if tilts == TILT.1 => break,
                Convexity::Lacking(_) => self.slide(&face, tilts as u64, solution)?,
                found => {
                    solution.weak &= found == Convexity::Weak;
                    solution.weak = solution.weak && !self.is_strict_on(&face)?;
                    self.warm = true;
                    return Ok(());
                }
            }
        }
        Err(Stop::DeadPoint)
    }

    fn export(&self, solution: &mut Solution) -> bool {
        self.attempt.export(solution)
    }

    fn multipliers(&self) -> Vec<f64> {
        self.attempt.multipliers()
    }

    fn ray(&self) -> Vec<f64> {
        self.attempt.ray()
    }

    fn adjust(&mut self, remedy: Remedy) -> bool {
        self.attempt.adjust(remedy)
    }
}
