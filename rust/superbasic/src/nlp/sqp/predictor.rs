//! The barrier method as the first phase of a large cold start. It leaves a point, multipliers and a
//! working set, from which Newton's steps land on the active bounds.

use super::convergence::{Errors, Grade};
use super::journal::Flag;
use super::major::Majors;
use super::memory::Memory;
use super::newton::Newton;
use super::search::Move;
use super::subproblem::Step;
use crate::interior::barrier::{Barrier, Iterate, Smooth};
use crate::kkt::Saddle;
use crate::model::{Method, Phase, Solution, State};
use crate::nlp::hessian::{Partitioned, scale_hessian, scale_jacobian};
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch, power_of_two};

/// The barrier method takes some tens of factorisations whatever the active set, and the SQP method
/// one or more for each bound that changes. They break even at about this many bounds.
const BREAK_EVEN: usize = 100;

/// It takes more evaluations than the SQP method, and those are dear where there are no second
/// derivatives. It then runs only from this many variables and rows up, where subproblems are dearer,
/// and only if the first working set does not settle. With BFGS alone it runs only on request.
const LARGE: usize = 5000;

/// It gives up when an estimate of the Hessian has predicted badly so many times.
const MISSES: usize = 5;

/// So many full steps at one μ show that the shift of the Hessian holds them back. The SQP method aims
/// its shift better. BFGS is slow by nature, and gets the second number.
const HELD_BACK: (usize, usize) = (15, 150);

/// The objective is scaled so that its gradient lies between these.
const GRADIENT: (f64, f64) = (1.0, 100.0);

/// A slope below this share of the objective is rounding error.
const FLAT: f64 = 1e-14;

/// A variable within this share of its size of an active bound may simply be put on it.
const NEAR: f64 = 1e-7;

/// The barrier method's iterate, and the unit of its objective.
#[derive(Clone)]
pub(in crate::nlp) struct Prediction {
    iterate: Iterate,
    unit: f64,
}

/// The unit of an objective whose gradient has this size.
fn unit_for(gradient: f64) -> f64 {
    if gradient > 0.0 { gradient / gradient.clamp(GRADIENT.0, GRADIENT.1) } else { 1.0 }
}

impl Prediction {
    pub fn new(structure: &Structure, sizes: &Sizes, point: &Point, gradient: f64) -> Self {
        let units = || sizes.variables.iter().chain(&sizes.rows);
        let scaled =
            |values: &[f64]| Vec::from_iter(values.iter().zip(units()).map(|(v, size)| v / size));
        let bounds = (scaled(&structure.lower), scaled(&structure.upper));
        let is_linear = structure.is_curved.iter().map(|curved| !curved).collect();
        let iterate =
            Iterate::new(scaled(&[&point.x[..], &point.values].concat()), bounds, is_linear);
        let unit = unit_for(gradient);
        Self { iterate, unit }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        let Iterate { values, y, z, barrier, is_under_way, .. } = &mut self.iterate;
        let fits = tape.count(z.len(), z.len()) == z.len();
        if !fits {
            *tape = Tape::Reading(None);
        }
        [values, y, z].into_iter().for_each(|list| tape.list(list));
        tape.numbers([barrier, &mut self.unit]);
        *is_under_way = tape.flag(*is_under_way) && tape.fits();
    }
}

impl Majors<'_, '_, '_> {
    /// Whether a cold start is likely to cost less with the barrier method.
    pub(super) fn prediction_pays(&mut self) -> Result<bool, Stop> {
        let (Structure { lower, upper, .. }, options) = (&self.memory.structure, self.run.options);
        let bounded =
            lower.iter().zip(upper).filter(|(l, u)| l < u && (l.is_finite() || u.is_finite()));
        let least = if options.method == Method::Interior { 1 } else { BREAK_EVEN };
        // A start at which the objective's slopes are rounding errors gives it no scale.
        let level = FLAT * self.memory.structure.minimised(&self.point.values).abs();
        let flat = (f64::MIN_POSITIVE..level).contains(&self.convergence.gradient_size);
        let pays = self.memory.chances == 0
            && !flat
            && !self.evaluator.estimates()
            && options.allows_interior()
            && bounded.count() >= least;
        let (large, asked) = (lower.len() >= LARGE, options.method == Method::Interior);
        if self.memory.newton.is_none() {
            return Ok(pays && asked);
        }
        if !pays || asked || self.memory.partitioned().is_none() {
            return Ok(pays);
        }
        Ok(large && !self.settles_at_once()?)
    }

    /// Makes the barrier method due. It gives an inequality a scale of at least the distance to its
    /// bound, since a row that is flat at the start shows no other.
    pub(super) fn begin_prediction(&mut self) {
        let Memory { structure, sizes, .. } = &mut *self.memory;
        for &i in &structure.constraints {
            let (value, (lower, upper)) = (self.point.values[i], structure.row_bounds(i));
            let bound = structure.nearest_bound(i, value).filter(|_| lower < upper);
            let distance = bound.map_or(0.0, |bound| (value - bound).abs());
            sizes.rows[i] = power_of_two(sizes.rows[i].max(distance));
        }
        self.convergence.observe(structure, sizes, &self.point);
        self.prediction = Some(self.new_prediction());
    }

    pub(super) fn new_prediction(&self) -> Prediction {
        let Memory { structure, sizes, .. } = &*self.memory;
        Prediction::new(structure, sizes, &self.point, self.convergence.gradient_size)
    }

    /// Runs the barrier method, if it is due. Whatever comes of it, the SQP method can go on.
    pub(super) fn predict(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let Memory { structure, sizes, newton, hessian, .. } = &mut *self.memory;
        let Some(Prediction { mut iterate, unit }) = self.prediction.take() else { return Ok(()) };
        let system = match newton {
            Some(Newton { model, .. }) => {
                model.prepare(structure, self.run.watch)?;
                model.system.take()
            }
            None => hessian.new_system(structure, self.run.watch),
        };
        let Some(mut system) = system else { return self.run.watch.check() };
        scale_jacobian(&self.point, sizes, &mut system);
        let first = self.point.clone();
        let mut scaled = Scaled { majors: self, solution, unit, idle: (0.0, 0) };
        let outcome = loop {
            let outcome = Barrier::new(&mut scaled, &mut system, &mut iterate).solve();
            // An objective that was steep at the start has been solved to too few digits.
            let Scaled { majors, unit, .. } = &mut scaled;
            majors.convergence.observe(
                &majors.memory.structure,
                &majors.memory.sizes,
                &majors.point,
            );
            let fitting = unit_for(majors.scale().gradient);
            if outcome.is_err() || fitting > *unit / GRADIENT.1 {
                break outcome;
            }
            iterate.rescale(std::mem::replace(unit, fitting) / fitting);
        };
        scaled.set_multipliers(&iterate.y);
        let unit = scaled.unit;
        let Memory { structure, subproblem, sizes, newton, .. } = &mut *self.memory;
        match outcome {
            Err(Stop::Ray) => self.point = first,
            Err(Stop::Undefined | Stop::Rounding | Stop::Stalled) if iterate.barrier > 1e-4 => {}
            _ => {
                subproblem.hold(structure, &iterate.active_set());
                self.is_interior = true;
            }
        }
        let y = self.is_interior.then(|| self.direction.step.multipliers.clone());
        if let Some(newton) = newton {
            newton.model.system = Some(system);
            if self.is_interior {
                (newton.y, newton.is_vouched_for) = (y.clone(), outcome.is_ok());
                newton.has_led = true;
            }
        }
        self.convergence.observe(structure, sizes, &self.point);
        self.merit = y.map(|y| self.new_merit(&y));
        match outcome {
            Err(stop) if stop.is_imposed() => {
                self.prediction = Some(Prediction { iterate, unit });
                Err(stop)
            }
            Err(stop @ Stop::BadDerivatives) => Err(stop),
            _ => Ok(()),
        }
    }

    /// Where bounds are degenerate, Newton's step may not settle though the prediction is optimal.
    /// This puts the variables on their bounds, and returns the errors there if that is an answer.
    pub(super) fn land_as_it_is(
        &mut self,
        solution: &mut Solution,
    ) -> Result<Option<Errors>, Stop> {
        let Memory { structure, subproblem, sizes, .. } = &mut *self.memory;
        let (mut states, trial) = (subproblem.working_set(structure), &mut self.search.trial);
        trial.x.clone_from(&self.point.x);
        let values = self.point.x.iter().chain(&self.point.values);
        for (k, (value, size)) in values.zip(sizes.variables.iter().chain(&sizes.rows)).enumerate()
        {
            let bound =
                if states[k] == State::Upper { structure.upper[k] } else { structure.lower[k] };
            if !matches!(states[k], State::Lower | State::Upper)
                || (value - bound).abs() > NEAR * size
            {
                states[k] = State::Between;
            } else if let Some(x) = trial.x.get_mut(k) {
                *x = bound;
            }
        }
        match self.evaluator.evaluate(structure, trial, self.run.watch) {
            Err(Stop::Undefined) => return Ok(None),
            outcome => outcome?,
        }
        subproblem.hold(structure, &states);
        std::mem::swap(&mut self.point, trial);
        self.convergence.observe(structure, sizes, &self.point);
        let step = &mut self.direction.step;
        let y = std::mem::replace(step, Step::zero(structure)).multipliers;
        let held = |i: usize| {
            states[structure.variables() + i] != State::Between
                || structure.row_bounds(i).0 == structure.row_bounds(i).1
        };
        step.multipliers
            .iter_mut()
            .zip(y)
            .enumerate()
            .filter(|(i, _)| held(*i))
            .for_each(|(_, (kept, y))| *kept = y);
        Ok(Some(self.measure(solution)).filter(|errors| errors.grade >= Grade::Good))
    }
}

/// The problem as the barrier method sees it.
struct Scaled<'m, 's, 'a, 'w> {
    majors: &'m mut Majors<'s, 'a, 'w>,
    solution: &'m mut Solution,
    unit: f64,
    /// μ, and the full steps in a row that have left it as it was.
    idle: (f64, usize),
}

impl Scaled<'_, '_, '_, '_> {
    fn set_multipliers(&mut self, y: &[f64]) {
        let (users, sizes) =
            (&mut self.majors.direction.step.multipliers, &self.majors.memory.sizes);
        users
            .iter_mut()
            .zip(y)
            .zip(&sizes.rows)
            .for_each(|((user, y), size)| *user = y * self.unit / size);
    }
}

impl<'w> Smooth<'w> for Scaled<'_, '_, '_, 'w> {
    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64, Stop> {
        let Majors { memory: Memory { structure, sizes, .. }, search, evaluator, .. } = self.majors;
        let trial = &mut search.trial;
        trial
            .x
            .iter_mut()
            .zip(x)
            .zip(&sizes.variables)
            .for_each(|((user, x), size)| *user = x * size);
        structure.clip(&mut trial.x);
        evaluator.values(structure, trial)?;
        rows.iter_mut()
            .zip(&trial.values)
            .zip(&sizes.rows)
            .for_each(|((row, value), size)| *row = value / size);
        Ok(structure.minimised(&trial.values) / self.unit)
    }

    fn accept(&mut self, gradient: &mut [f64], system: &mut Saddle) -> Result<(), Stop> {
        let Majors {
            memory: Memory { structure, sizes, .. }, search, evaluator, point, run, ..
        } = self.majors;
        evaluator.jacobian(structure, &mut search.trial, run.watch)?;
        std::mem::swap(point, &mut search.trial);
        for (j, slope) in gradient.iter_mut().enumerate() {
            *slope = structure.gradient(point, j) * sizes.variables[j] / self.unit;
        }
        scale_jacobian(point, sizes, system);
        Ok(())
    }

    fn curvature(&mut self, y: &[f64], system: &mut Saddle) -> Result<(), Stop> {
        self.set_multipliers(y);
        let Majors { memory, evaluator, point, run, direction, .. } = self.majors;
        let Memory { structure, sizes, newton, hessian, .. } = memory;
        let Some(newton) = newton else {
            return hessian.load(structure, (sizes, self.unit), system);
        };
        let (model, at) = (&mut newton.model, (&*point, &direction.step.multipliers[..]));
        model.observe(structure, sizes, at, evaluator);
        if model.estimate().is_some_and(|estimate| estimate.misses > MISSES) {
            return Err(Stop::Stalled);
        }
        if model.estimate().is_some_and(Partitioned::arrange) {
            model.prepare(structure, run.watch)?;
            *system = model.system.take().ok_or(Stop::Stalled)?;
            scale_jacobian(point, sizes, system);
        }
        model.needed = system.needed;
        // Where the Hessian is undefined, the last one stands in.
        model.evaluate((structure, sizes), at, evaluator, run.watch)?;
        scale_hessian(&model.upper().values, (sizes, self.unit), system);
        Ok(())
    }

    fn report(&mut self, iterate: &Iterate, length: f64, _: f64) -> Result<(), Stop> {
        self.solution.major_iterations += usize::from(length > 0.0);
        if length > 0.0 && self.majors.memory.newton.is_none() {
            self.set_multipliers(&iterate.y);
            // The bounds shorten most steps, which says nothing of the curvature.
            let last = Move { length: 1.0, noise: f64::INFINITY, ..Move::default() };
            self.majors
                .update_hessian(last, self.majors.earlier + self.solution.major_iterations)?;
        }
        if self.majors.run.watch.wants(Phase::Major, self.solution.major_iterations) {
            self.set_multipliers(&iterate.y);
            let (majors, unit) = (&mut *self.majors, self.unit);
            majors.memory.subproblem.hold(&majors.memory.structure, &iterate.active_set());
            majors.prediction = Some(Prediction { iterate: iterate.clone(), unit });
            majors.journal.flag(Flag::Interior);
            majors.measure(self.solution);
            let merit = majors.memory.structure.minimised(&majors.point.values);
            let outcome = majors.report(self.solution, Move { length, merit, ..Move::default() });
            majors.prediction = None;
            outcome?;
        }
        let idle = length == 1.0 && iterate.barrier == self.idle.0;
        self.idle = (iterate.barrier, if idle { self.idle.1 + 1 } else { 0 });
        self.majors.permit_iteration(self.solution)?;
        let patience = if self.majors.memory.newton.is_some() { HELD_BACK.0 } else { HELD_BACK.1 };
        if self.idle.1 < patience { Ok(()) } else { Err(Stop::Stalled) }
    }

    fn watch(&self) -> &Watch<'w> {
        self.majors.run.watch
    }
}
