//! Newton's step: the subproblem with an explicit Hessian of the Lagrangian, true or partitioned.
//!
//! It is tried from the last working set. Where that does not settle, or its step leads nowhere,
//! the convex subproblem with the BFGS estimate takes over for a while.

use super::direction::set_tolerances;
use super::elastic::ElasticMode;
use super::journal::Flag;
use super::major::Majors;
use super::memory::Memory;
use super::rivalry::Rivalry;
use super::search::Move;
use super::subproblem::Subproblem;
use super::trust::Trust;
use crate::linalg::kernels::axpy;
use crate::model::{NonlinearProgram, Options};
use crate::nlp::hessian::Explicit;
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Run, Stop};
use crate::qp::indefinite::IndefiniteQp;

/// A search that ends below this length shows that the model needs damping.
const SHORT: f64 = 0.25;

/// The damping starts here, and grows by at most this factor at a time.
const DAMPING: (f64, f64) = (1e-4, 10.0);

/// A shift below this only makes up for a flat direction, and does not hold the step back.
const SLIGHT_SHIFT: f64 = 1e-6;

/// From this many variables and rows up, the convex subproblem costs many Newton steps.
const LARGE: usize = 2000;

/// There, a working set that does not settle gets this many changes one by one, which is about the
/// work of a cold start.
const CHANGES: usize = 60;

/// So does that of a smaller problem without second derivatives, if it began with no more than these.
const FEW_CHANGES: usize = 20;

/// Along flat directions, an undamped step crosses many weakly active bounds at once. So the first
/// step from the barrier method's point has this damping, which then falls by this factor a step.
const STEADYING: (f64, f64) = (1e-3, 0.03);

/// A large problem whose working set has still not settled undoes one such fall and tries again,
/// within these limits.
const STEADYING_LIMITS: (f64, f64) = (1e-8, 1.0);

/// After each failure the step sits out twice as many iterations, up to this many.
const LONGEST_REST: usize = 8;

pub(in crate::nlp) struct Newton {
    pub model: Explicit,
    pub qp: IndefiniteQp,
    /// The multipliers that weigh the rows' Hessians, once there are any.
    pub y: Option<Vec<f64>>,
    zeros: Vec<f64>,
    /// The least shift of the next Hessian, and the shift of the last.
    damping: f64,
    shift: f64,
    /// The iterations still to sit out, and those that the last failure cost.
    rest: (usize, usize),
    rivalry: Rivalry,
    /// What limits the steps, if there are residual rows.
    trust: Option<Trust>,
    /// Whether the current step is Newton's.
    pub leads: bool,
    /// Whether the matrix has shaped this solve, as a true Hessian always does.
    pub has_led: bool,
    /// The damping that lets the working set settle, where `damping` serves the line search.
    steadying: f64,
    /// Whether the multipliers go back to a solution: the barrier method's, or that of a warm start.
    pub is_vouched_for: bool,
}

impl Newton {
    pub fn new(
        problem: &NonlinearProgram,
        structure: &Structure,
        options: &Options,
    ) -> Option<Self> {
        Some(Self {
            model: Explicit::new(problem, structure, options)?,
            qp: IndefiniteQp::zero(structure.variables(), structure.rows()),
            y: None,
            zeros: vec![0.0; structure.rows()],
            damping: 0.0,
            shift: 0.0,
            rest: (0, 0),
            rivalry: Rivalry::default(),
            trust: (!structure.residuals.is_empty()).then(Trust::default),
            leads: false,
            has_led: false,
            steadying: 0.0,
            is_vouched_for: false,
        })
    }

    /// Starts a run, with these multipliers if there are any.
    pub fn begin(&mut self, y: Option<&[f64]>) {
        (self.y, self.damping, self.rest) = (y.map(Vec::from), 0.0, (0, 0));
        (self.rivalry, self.steadying, self.is_vouched_for) =
            (Rivalry::default(), 0.0, y.is_some());
        self.has_led |= !self.model.is_learnt;
        self.trust.iter_mut().for_each(|trust| *trust = Trust::default());
        self.model.restart();
    }

    pub fn record(&mut self, tape: &mut Tape, structure: &Structure) {
        let mut y = self.y.take().unwrap_or_default();
        tape.vector(&mut y, structure.rows());
        self.y = Some(y).filter(|y| !y.is_empty());
        tape.numbers([&mut self.damping, &mut self.steadying]);
        self.is_vouched_for = tape.flag(self.is_vouched_for);
        self.has_led = tape.flag(self.has_led);
        tape.counts([&mut self.rest.0, &mut self.rest.1]);
        self.rivalry.record(tape);
        self.trust.iter_mut().for_each(|trust| trust.record(tape, structure));
        self.model.record(tape);
    }

    /// Whether the last step's working set or curvature leaves a move that costs nothing.
    pub fn is_weak(&self) -> bool {
        let qp = &self.qp;
        let is_loose = |k: usize| {
            qp.lower[k] < qp.upper[k]
                && qp.held_at(k).is_some()
                && qp.multipliers[k].abs() <= qp.tolerance
        };
        !self.leads || self.shift > 0.0 || (0..qp.states.len()).any(is_loose)
    }

    pub fn sit_out(&mut self) {
        let rest = (2 * self.rest.1).clamp(1, LONGEST_REST);
        self.rest = (rest, rest);
    }

    /// Learns from a move along a step with these multipliers.
    pub fn note_move(&mut self, structure: &Structure, last: Move, multipliers: &[f64]) {
        let y = self.y.get_or_insert_with(|| multipliers.to_vec());
        y.iter_mut().for_each(|y| *y *= 1.0 - last.length);
        axpy(last.length, multipliers, y);
        self.rest.0 = self.rest.0.saturating_sub(1);
        self.steadying = if self.steadying > 1e-2 * STEADYING_LIMITS.0 {
            STEADYING.1 * self.steadying
        } else {
            0.0
        };
        if let Some(trust) = &mut self.trust {
            if self.leads {
                trust.note_move(last, !structure.curved.is_empty(), self.shift > 0.0);
                self.rest = (0, 0);
            }
            return;
        }
        self.rivalry.note(self.leads, self.shift > SLIGHT_SHIFT, last.decrease);
        if self.leads && last.length < SHORT {
            self.damping = self.damping.max(DAMPING.0).max(self.shift)
                * (SHORT / last.length).clamp(2.0, DAMPING.1);
        } else if self.leads && last.length == 1.0 {
            (self.damping, self.rest) = (0.0, (0, 0));
        } else {
            self.damping *= 0.25;
        }
    }
}

/// The subproblem at a point, with the sizes and the unit of the objective that scale it.
struct Setting<'a> {
    structure: &'a Structure,
    subproblem: &'a Subproblem,
    units: (&'a Sizes, f64),
    point: &'a Point,
}

impl Newton {
    /// Solves the loaded QP from the last working set, with more damping where that is worth it.
    /// Returns whether the working set has settled.
    fn settle(&mut self, setting: &Setting, run: &mut Run) -> Result<bool, Stop> {
        let Setting { structure, subproblem, units, point } = *setting;
        let (learnt, blind) = (self.model.estimate().is_some(), self.is_blind(structure));
        let (qp, Some(system)) = (&mut self.qp, &mut self.model.system) else { return Ok(false) };
        let at = (point, self.y.as_deref().unwrap_or(&self.zeros));
        let persists = qp.may_shift && qp.states.len() >= LARGE && (!learnt || self.is_vouched_for);
        loop {
            subproblem.pose(structure, units, at, qp);
            let mut settled = qp.solve(system, 0.0, run)?;
            // Without second derivatives a step is worth more, beside the work of finding it.
            let follows = persists || (learnt && qp.may_shift && qp.first_changes <= FEW_CHANGES);
            if !settled && follows && self.steadying == 0.0 && !blind {
                subproblem.pose(structure, units, at, qp);
                settled = qp.follow(system, CHANGES, run)?;
            }
            self.shift = system.shift;
            if settled || !persists || qp.damping >= STEADYING_LIMITS.1 {
                return Ok(settled);
            }
            self.steadying = qp.damping.max(STEADYING_LIMITS.0) / STEADYING.1;
            qp.damping = self.steadying;
        }
    }

    /// The same for a fit, whose damping changes until the step suits the trust region.
    fn settle_within(
        &mut self,
        trust: &mut Trust,
        setting: &Setting,
        run: &mut Run,
    ) -> Result<bool, Stop> {
        let Setting { structure, units, point, .. } = *setting;
        let Some(system) = &self.model.system else { return Ok(false) };
        let mut fitting = trust.begin(structure, units, point, system);
        loop {
            self.model.system.iter_mut().for_each(|system| trust.damp(&fitting, system));
            if !self.settle(setting, run)? {
                return Ok(false);
            }
            let step = (&self.qp.values[..point.x.len()], self.qp.curvature);
            if trust.accepts(&mut fitting, step, units.1) {
                return Ok(true);
            }
        }
    }

    /// Whether the Hessian has none of the rows' curvature, for lack of multipliers.
    fn is_blind(&self, structure: &Structure) -> bool {
        self.y.is_none() && structure.residuals.is_empty() && !structure.curved.is_empty()
    }
}

impl Majors<'_, '_, '_> {
    /// Whether the working set settles at the start, with the identity for a Hessian. The active set is
    /// then easy to find, and is kept.
    pub(super) fn settles_at_once(&mut self) -> Result<bool, Stop> {
        let settled = self.solve_newton(|newton, setting, run| {
            (newton.qp.damping, newton.qp.may_shift) = (1.0, true);
            newton.settle(setting, run)
        })?;
        if settled == Some(true) {
            self.adopt_newton();
        }
        Ok(settled == Some(true))
    }

    /// Makes Newton's step the current one, if it can be had.
    pub(super) fn find_newton_step(&mut self) -> Result<bool, Stop> {
        if !self.is_newton_due() {
            return Ok(false);
        }
        let is_interior = self.is_interior;
        let settled = self.solve_newton(|newton, setting, run| {
            if is_interior {
                newton.steadying = STEADYING.0;
            }
            let blind = newton.is_blind(setting.structure);
            newton.qp.damping = if blind { 1.0 } else { newton.damping.max(newton.steadying) };
            newton.qp.may_shift = !newton.rivalry.estimate_leads;
            let is_exact = newton.model.estimate().is_none();
            newton.model.system.iter_mut().for_each(|system| system.aim_shift(is_exact));
            let Some(mut trust) = newton.trust.take() else { return newton.settle(setting, run) };
            let outcome = newton.settle_within(&mut trust, setting, run);
            newton.trust = Some(trust);
            outcome
        })?;
        let usable = settled == Some(true) && self.is_newton_moderate();
        let Some((newton, settled)) = self.memory.newton.as_mut().zip(settled) else {
            return Ok(false);
        };
        if !usable {
            if settled || newton.qp.may_shift {
                newton.sit_out();
            }
            return Ok(false);
        }
        (newton.leads, newton.has_led) = (true, true);
        self.journal.flag((newton.shift > 0.0).then_some(Flag::Shifted));
        self.adopt_newton();
        self.bend_fit().map(|()| true)
    }

    /// Shows the model this iterate, and returns whether its step is worth a try.
    fn is_newton_due(&mut self) -> bool {
        let Memory { structure, sizes, chances, newton: Some(newton), .. } = &mut *self.memory
        else {
            return false;
        };
        (newton.leads, self.direction.step.is_trusted) = (false, false);
        self.direction.step.bend.clear();
        let at = (&self.point, newton.y.as_deref().unwrap_or(&newton.zeros));
        let due = *chances == 0
            && newton.model.observe(structure, sizes, at, self.evaluator)
            && (newton.trust.is_none() || structure.sense != 0.0)
            && newton.rest.0 == 0
            && !self.direction.elastic.is_at_top();
        if due && let Some((estimate, trust)) = newton.model.estimate().zip(newton.trust.as_ref()) {
            estimate.bend_residuals(structure, trust.is_bent);
        }
        due
    }

    /// Loads the system at this point, and has the QP solved. `None` if there is no Hessian here.
    fn solve_newton(
        &mut self,
        solve: impl FnOnce(&mut Newton, &Setting, &mut Run) -> Result<bool, Stop>,
    ) -> Result<Option<bool>, Stop> {
        let (scale, Self { memory, point, run, evaluator, .. }) = (self.scale(), self);
        let Memory { structure, subproblem, sizes, newton: Some(newton), .. } = memory else {
            return Ok(None);
        };
        let units = (&*sizes, scale.gradient);
        let at = (&*point, newton.y.as_deref().unwrap_or(&newton.zeros));
        if newton.model.load(structure, units, at, evaluator, run.watch)?.is_none() {
            return Ok(None);
        }
        set_tolerances(run, sizes, scale);
        newton.qp.tolerance = (run.optimality / scale.gradient).max(1e-14);
        solve(newton, &Setting { structure, subproblem, units, point }, run).map(Some)
    }

    /// Whether the QP's solution keeps to the limits on the superbasics and on the multipliers.
    fn is_newton_moderate(&self) -> bool {
        let Memory { structure, sizes, newton: Some(newton), .. } = &*self.memory else {
            return false;
        };
        let (unit, options, qp) = (self.scale().gradient, self.run.options, &newton.qp);
        let most = ElasticMode::first_weight(self.memory, options, unit);
        let limit = |i: usize| {
            self.direction.elastic.weight(structure, sizes, i).map_or(most, |w| w * sizes.rows[i])
        };
        // The multipliers of a solution are no sign of infeasibility, however large.
        let known = newton.y.as_ref().filter(|_| newton.is_vouched_for).map_or(0.0, |y| {
            structure.curved.iter().map(|&i| y[i].abs() * sizes.rows[i]).fold(0.0, f64::max)
        });
        let y = &qp.multipliers[structure.variables()..];
        options.superbasics_limit.is_none_or(|limit| qp.freedoms() <= limit)
            && !structure.curved.iter().any(|&i| y[i].abs() * unit > limit(i).max(10.0 * known))
    }

    fn adopt_newton(&mut self) {
        let (unit, step) = (self.scale().gradient, &mut self.direction.step);
        if let Memory { structure, subproblem, sizes, newton: Some(newton), .. } = self.memory {
            subproblem.adopt(structure, (sizes, unit), &self.point, &newton.qp, step);
        }
    }

    /// Gives the step of a fit its trust region's bend.
    fn bend_fit(&mut self) -> Result<(), Stop> {
        let (unit, step) = (self.scale().gradient, &mut self.direction.step);
        let Memory { structure, sizes, newton: Some(newton), .. } = &mut *self.memory else {
            return Ok(());
        };
        step.is_trusted = newton.trust.is_some();
        if let Some((trust, (last, system))) = newton.trust.as_ref().zip(newton.model.last_move()) {
            let along = (&self.point, &step.direction[..]);
            let bend = trust.bend(structure, (sizes, unit), along, last, system, self.run.watch)?;
            step.curve(structure, &self.point, bend);
        }
        Ok(())
    }
}
