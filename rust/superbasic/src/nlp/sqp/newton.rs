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
use super::trust::Trust;
use crate::linalg::kernels::axpy;
use crate::model::{NonlinearProgram, Options};
use crate::nlp::hessian::Explicit;
use crate::nlp::problem::Structure;
use crate::nlp::tape::Tape;
use crate::program::Stop;
use crate::qp::indefinite::IndefiniteQp;

/// A search that ends below this length shows that the model needs damping.
const SHORT: f64 = 0.25;

/// The damping starts here, and grows by at most this factor at a time.
const DAMPING: (f64, f64) = (1e-4, 10.0);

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
        self.rivalry.note(self.leads, self.shift > 0.0, last.decrease);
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

impl Majors<'_, '_, '_> {
    /// Whether the working set settles at the start, with the identity for a Hessian. The active set is
    /// then easy to find, and is kept.
    pub(super) fn settles_at_once(&mut self) -> Result<bool, Stop> {
        let scale = self.scale();
        let Memory { structure, subproblem, sizes, newton: Some(newton), .. } = &mut *self.memory
        else {
            return Ok(false);
        };
        let Self { point, run, evaluator, direction, .. } = self;
        let (units, at, qp) =
            ((&*sizes, scale.gradient), (&*point, &direction.step.multipliers[..]), &mut newton.qp);
        let Some(system) = newton.model.load(structure, units, at, evaluator, run.watch)? else {
            return Ok(false);
        };
        set_tolerances(run, sizes, scale);
        subproblem.pose(structure, units, at, qp);
        (qp.tolerance, qp.damping, qp.may_shift) = (run.optimality / scale.gradient, 1.0, true);
        let settled = qp.solve(system, 0.0, run)?;
        if settled {
            subproblem.adopt(structure, units, point, qp, &mut direction.step);
        }
        Ok(settled)
    }

    /// Makes Newton's step the current one, if it can be had.
    pub(super) fn find_newton_step(&mut self) -> Result<bool, Stop> {
        let scale = self.scale();
        let Memory { structure, subproblem, sizes, chances, newton: Some(newton), .. } =
            &mut *self.memory
        else {
            return Ok(false);
        };
        let Self { point, run, evaluator, direction, .. } = self;
        (newton.leads, direction.step.is_trusted) = (false, false);
        direction.step.bend.clear();
        let (n, unit, zeros) = (point.x.len(), scale.gradient, vec![0.0; structure.rows()]);
        let y = newton.y.as_ref().unwrap_or(&zeros);
        let worthy = *chances == 0 && newton.model.observe(structure, sizes, (point, y), evaluator);
        if !worthy
            || (newton.trust.is_some() && structure.sense == 0.0)
            || newton.rest.0 > 0
            || direction.elastic.is_at_top()
        {
            return Ok(false);
        }
        let learnt = newton.model.estimate().is_some();
        if let Some((estimate, trust)) = newton.model.estimate().zip(newton.trust.as_ref()) {
            estimate.bend_residuals(structure, trust.is_bent);
        }

        let Some(system) =
            newton.model.load(structure, (sizes, unit), (point, y), evaluator, run.watch)?
        else {
            return Ok(false);
        };
        set_tolerances(run, sizes, scale);
        let qp = &mut newton.qp;
        qp.tolerance = (run.optimality / unit).max(1e-14);
        // Without multipliers, the Hessian has none of the rows' curvature.
        let blind = newton.y.is_none() && newton.trust.is_none() && !structure.curved.is_empty();
        if self.is_interior {
            newton.steadying = STEADYING.0;
        }
        qp.damping = if blind { 1.0 } else { newton.damping.max(newton.steadying) };
        qp.may_shift = !newton.rivalry.estimate_leads;
        system.aim_shift();
        let persists =
            qp.may_shift && qp.states.len() >= LARGE && (!learnt || newton.is_vouched_for);
        let mut fitting =
            newton.trust.as_mut().map(|trust| trust.begin(structure, (sizes, unit), point, system));
        let settled = loop {
            let mut trust = newton.trust.as_mut().zip(fitting.as_mut());
            trust.iter().for_each(|(trust, fitting)| trust.damp(fitting, system));
            subproblem.pose(structure, (sizes, unit), (point, y), qp);
            let mut settled = qp.solve(system, 0.0, run)?;
            // Without second derivatives a step is worth more, beside the work of finding it.
            let follows = persists || (learnt && qp.may_shift && qp.first_changes <= FEW_CHANGES);
            if !settled && follows && newton.steadying == 0.0 && !blind {
                subproblem.pose(structure, (sizes, unit), (point, y), qp);
                settled = qp.follow(system, CHANGES, run)?;
            }
            if let Some((trust, fitting)) = trust.as_mut().filter(|_| settled)
                && !trust.accepts(fitting, (&qp.values[..n], qp.curvature), unit)
            {
                continue;
            }
            if settled || !persists || qp.damping >= STEADYING_LIMITS.1 {
                break settled;
            }
            newton.steadying = qp.damping.max(STEADYING_LIMITS.0) / STEADYING.1;
            qp.damping = newton.steadying;
        };
        newton.shift = system.shift;
        if !settled && !qp.may_shift {
            return Ok(false);
        }

        let most = ElasticMode::first_weight(run.options.elastic_weight, scale.gradient);
        let limit = |i: usize| {
            direction.elastic.weight(structure, sizes, i).map_or(most, |w| w * sizes.rows[i])
        };
        // The multipliers of a solution are no sign of infeasibility, however large.
        let largest = |i: &usize| y[*i].abs() * sizes.rows[*i];
        let known = if newton.is_vouched_for {
            structure.curved.iter().map(largest).fold(0.0, f64::max)
        } else {
            0.0
        };
        let strained = |&i: &usize| qp.multipliers[n + i].abs() * unit > limit(i).max(10.0 * known);
        let room = run.options.superbasics_limit.is_none_or(|limit| qp.freedoms() <= limit);
        if !settled || !room || structure.curved.iter().any(strained) {
            newton.sit_out();
            return Ok(false);
        }
        subproblem.adopt(structure, (sizes, unit), point, qp, &mut direction.step);
        if let Some((trust, (last, system))) = newton.trust.as_ref().zip(newton.model.last_move()) {
            let bend = trust.bend(
                structure,
                (sizes, unit),
                (point, &direction.step.direction),
                last,
                system,
                run.watch,
            )?;
            direction.step.curve(structure, point, bend);
        }
        (newton.leads, newton.has_led, direction.step.is_trusted) =
            (true, true, newton.trust.is_some());
        self.journal.flag((newton.shift > 0.0).then_some(Flag::Shifted));
        Ok(true)
    }
}
