//! The reduced-gradient active-set method for a QP, from a feasible point.
//!
//! Each iteration moves the superbasic variables towards the minimiser with the nonbasic ones
//! held. A bound that stops the step removes a superbasic. At the minimiser, a nonbasic variable
//! whose multiplier has the wrong sign becomes superbasic. The step length comes from the true
//! curvature along the direction, so errors in the reduced Hessian cost iterations, not accuracy.

mod cholesky;
mod conjugate;
mod null_space;
mod pricing;
mod range_space;
mod step;
mod subspace;

pub(super) use self::null_space::Model;
use self::pricing::{Candidate, Pricer};
use self::step::{Move, Stepper};
use self::subspace::Subspace;
pub(crate) use self::subspace::{DENSE_BESIDE_KKT, DENSE_LIMIT};
use super::Tools;
use super::record::Step;
use crate::linalg::kernels::{axpy, max_norm};
use crate::model::{Change, Phase, State};
use crate::program::{Run, Stop};

/// After a full step, pricing may go ahead when the reduced gradient has fallen to this share.
const SUBSPACE_TOLERANCE: f64 = 0.1;

/// With an iterative direction, all variables with this share of the best gain are freed at once.
const MULTIPLE_PRICING: f64 = 0.1;

/// Iterations that must pass between two changes of a poor basis.
const REPAIR_INTERVAL: usize = 20;

/// An optimum is called weak without a test if that would add this many columns to R.
const WEAKNESS_TESTS: usize = 50;

/// How the method ended, short of a failure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    Optimal,
    /// At a subspace minimiser past the run's soft limits.
    Early,
    /// New factors showed that the point is infeasible.
    Relapsed,
}

/// Full steps within one subspace. Exact arithmetic would need only one.
#[derive(Default)]
struct Refinement {
    /// The size of the reduced gradient before the last step, if that was a full one.
    previous: Option<f64>,
    stalls: usize,
}

/// What the reduced gradient says of the current subspace.
struct Standing {
    /// It is zero to the tolerance, or as nearly as rounding allows.
    stationary: bool,
    /// The last full step made it small enough for pricing.
    near: bool,
    /// The last full step failed to halve it.
    stalled: bool,
    /// So many have failed that the basis is suspect.
    stuck: bool,
}

impl Refinement {
    /// Judges a reduced gradient of this size. `exact` directions should not stall at all.
    #[inline]
    fn judge(&mut self, size: f64, exact: bool, run: &Run) -> Standing {
        // Conjugate gradients that the user cuts short are slow without having stalled.
        let cut_short = run.options.cg_iterations.is_some() && !exact;
        let stalled = self.previous.is_some_and(|previous| size > 0.5 * previous)
            && !(cut_short && size > run.optimality && self.previous != Some(0.0));
        self.stalls += usize::from(stalled);
        let patience = if exact { 2 } else { 20 };
        Standing {
            stationary: size <= run.optimality || self.stalls > 2 * patience,
            near: self.previous.is_some_and(|previous| size <= SUBSPACE_TOLERANCE * previous),
            stalled,
            stuck: stalled && self.stalls == patience,
        }
    }
}

#[derive(Default)]
pub(super) struct ActiveSet {
    /// cost + H x.
    pub gradient: Vec<f64>,
    /// Z'g.
    reduced: Vec<f64>,
    subspace: Subspace,
    pricer: Pricer,
    stepper: Stepper,
    /// The revision of the basis that `subspace` describes.
    revision: Option<u64>,
}

impl ActiveSet {
    /// Notes that H has new values.
    pub fn invalidate(&mut self) {
        self.revision = None;
    }

    pub fn solve(
        &mut self,
        model: &mut Model,
        tools: &mut Tools,
        run: &mut Run,
    ) -> Result<Exit, Stop> {
        if self.revision.take() != Some(model.basis.revision) {
            self.subspace.reset(model);
        }
        self.pricer.barred.clear();
        self.subspace.distrusts_kkt = false;
        self.compute_gradient(model)?;
        let exit = self.iterate(model, tools, run)?;
        self.revision = Some(model.basis.revision);
        Ok(exit)
    }

    fn iterate(
        &mut self,
        model: &mut Model,
        tools: &mut Tools,
        run: &mut Run,
    ) -> Result<Exit, Stop> {
        let mut refinement = Refinement::default();
        let mut repaired_at = None;
        // How many of the first barred variables lead along a level, until another bound is met.
        let mut level = 0;
        loop {
            let due = model.basis.needs_factors(run) || tools.ratio.is_spent();
            if due && !self.refresh(model, tools, run)? {
                return Ok(Exit::Relapsed);
            }
            let size = self.reduce_gradient(model);
            if !(size + max_norm(&model.basis.y)).is_finite() {
                return Err(Stop::Rounding);
            }

            let Standing { stationary, near, stalled, stuck } =
                refinement.judge(size, self.subspace.is_exact(), run);
            let rested = repaired_at.is_none_or(|at| run.iterations > at + REPAIR_INTERVAL);
            if !stationary && rested && (self.stepper.is_skewed() || stuck) {
                repaired_at = Some(run.iterations);
                self.subspace.distrusts_kkt |= stalled;
                refinement.previous = None;
                model.basis.select(model.program, run);
                self.subspace.reset(model);
                continue;
            }

            let mut entering = None;
            if stationary || near {
                let (weights, threshold) = (&tools.edges.weights, run.optimality.max(2.0 * size));
                let segments = run.options.partial_price;
                entering = self.pricer.search(model, &self.gradient, weights, threshold, segments);
                if entering.is_none() && stationary {
                    return Ok(Exit::Optimal);
                }
                if entering.is_some()
                    && (run.iterations >= run.soft_limit || run.new_superbasics == 0)
                {
                    return Ok(Exit::Early);
                }
            }
            run.permit()?;
            if self.subspace.prepare(model, run, entering.is_some())? {
                continue;
            }
            if entering.is_some() {
                self.free_candidates(model, run)?;
                refinement.stalls = 0;
            }

            let size = max_norm(&self.reduced);
            let gradients = (&self.gradient[..], &self.reduced[..], run.optimality);
            let length =
                match self.stepper.advance(&mut self.subspace, model, tools, run, gradients)? {
                    Move::Full(length) => {
                        refinement.previous = Some(size);
                        length
                    }
                    Move::Blocked(length) => {
                        (refinement, level) = (Refinement::default(), 0);
                        length
                    }
                    Move::Level => {
                        if let Some(candidate) = entering {
                            self.pricer.barred.insert(level, candidate.variable);
                            level += 1;
                        }
                        refinement.previous = Some(0.0);
                        0.0
                    }
                    Move::None => {
                        self.pricer.barred.extend(entering.map(|candidate| candidate.variable));
                        refinement.previous = Some(0.0);
                        0.0
                    }
                };
            if length > 0.0 {
                let order = model.hessian.columns();
                axpy(length, &self.subspace.space.product[..order], &mut self.gradient);
                self.pricer.barred.truncate(level);
            } else if let Some(candidate) =
                entering.filter(|c| model.basis.states[c.variable] != State::Superbasic)
            {
                self.pricer.barred.push(candidate.variable);
            }
            self.record(model, run, entering, (length, size))?;
        }
    }

    /// Counts a step of the given length and reduced gradient, and reports it if that is asked.
    #[inline]
    fn record(
        &mut self,
        model: &Model,
        run: &mut Run,
        entering: Option<Candidate>,
        (length, optimality): (f64, f64),
    ) -> Result<(), Stop> {
        let (phase, dropped) = (Phase::Optimality, self.subspace.dropped.take());
        if run.will_report(phase) {
            run.change = Change {
                freed: entering.map(|candidate| candidate.variable),
                reduced_cost: entering.map_or(0.0, |candidate| candidate.reduced),
                segment: entering.map(|candidate| self.pricer.segment_of(candidate)),
                dropped,
                hessian_condition: self.condition(),
                ..Change::default()
            };
        }
        let step = Step { phase, length, optimality, gradient: &self.gradient };
        run.record(model.program, model.basis, step)
    }

    /// A lower bound on the condition of Z'HZ, or zero if it is not held as a factor.
    pub fn condition(&self) -> f64 {
        self.subspace.condition()
    }

    /// Makes the best candidate superbasic, and with an iterative direction those near it too.
    fn free_candidates(&mut self, model: &mut Model, run: &mut Run) -> Result<(), Stop> {
        let room =
            run.options.superbasics_limit.unwrap_or(usize::MAX).saturating_sub(self.reduced.len());
        if room == 0 {
            return Err(Stop::SuperbasicsLimit);
        }
        if self.subspace.is_singular() {
            // The flat direction is level too, or the point would not be stationary.
            let k = self.reduced.len() - 1;
            let j = self.subspace.space.superbasics[k];
            self.subspace.remove(model, k, model.program.held_at(j, model.basis.x[j]));
            self.reduced.pop();
        }
        let least = MULTIPLE_PRICING * self.pricer.candidates[0].reduced.abs();
        let wanted = if self.subspace.is_direct() { 1 } else { room };
        for candidate in
            self.pricer.candidates.iter().filter(|c| c.reduced.abs() >= least).take(wanted)
        {
            self.subspace.add(model, candidate.variable)?;
            self.reduced.push(candidate.reduced);
        }
        run.new_superbasics = run.new_superbasics.saturating_sub(1);
        Ok(())
    }

    /// Recomputes the factors, the basic variables and the gradient. False if that leaves the
    /// point infeasible.
    fn refresh(&mut self, model: &mut Model, tools: &mut Tools, run: &Run) -> Result<bool, Stop> {
        let revision = model.basis.revision;
        if tools.ratio.is_spent() {
            model.basis.snap(model.program);
            tools.ratio.reset(run);
        }
        model.basis.settle(model.program, run);
        if model.basis.revision != revision {
            self.subspace.reset(model);
        }
        self.compute_gradient(model)?;
        Ok(model.basis.violation(model.program) <= 2.0 * run.feasibility)
    }

    fn compute_gradient(&mut self, model: &mut Model) -> Result<(), Stop> {
        let order = model.hessian.columns();
        self.gradient.clear();
        self.gradient.resize(model.program.columns(), 0.0);
        if model.basis.x[..order].iter().any(|&x| x != 0.0) {
            model.hessian.apply(&model.basis.x[..order], &mut self.gradient[..order])?;
        }
        axpy(1.0, &model.program.cost, &mut self.gradient);
        Ok(())
    }

    /// Computes y and Z'g, and returns the size of Z'g.
    fn reduce_gradient(&mut self, model: &mut Model) -> f64 {
        model.basis.compute_multipliers(&self.gradient);
        let reduced = |&j: &usize| model.basis.reduced_cost(model.program, j, self.gradient[j]);
        self.reduced.clear();
        self.reduced.extend(self.subspace.space.superbasics.iter().map(reduced));
        max_norm(&self.reduced)
    }

    /// Whether the objective is flat along some move of the superbasics and of `level`, the
    /// nonbasic variables with zero multipliers. Those that lie between their bounds and add
    /// curvature stay superbasic.
    pub fn is_weak(
        &mut self,
        model: &mut Model,
        run: &mut Run,
        level: &mut [usize],
    ) -> Result<bool, Stop> {
        let count = self.subspace.space.superbasics.len();
        if level.len() > WEAKNESS_TESTS {
            return Ok(true);
        }
        if !self.subspace.is_direct() && count + level.len() > WEAKNESS_TESTS {
            return self.subspace.may_be_flat(model, run, level);
        }
        self.subspace.distrusts_kkt = true;
        let revision = self.revision.take();
        let mut weak = self.subspace.prepare(model, run, true)?
            || !self.subspace.is_direct()
            || self.subspace.is_singular();
        level.sort_by_key(|&j| model.basis.states[j] != State::Between);
        let mut borrowed = Vec::new();
        for &j in level.iter() {
            if weak {
                break;
            }
            let state = model.basis.states[j];
            self.subspace.add(model, j)?;
            weak = self.subspace.is_singular();
            if weak || state != State::Between {
                borrowed.push(state);
            }
        }
        for state in borrowed.into_iter().rev() {
            self.subspace.remove(model, self.subspace.space.superbasics.len() - 1, state);
        }
        self.revision = revision;
        Ok(weak)
    }
}
