//! A primal-dual interior method that predicts the active set (Mehrotra, SIAM J. Optim. 2, 1992,
//! with the centring correctors of Gondzio, Comput. Optim. Appl. 6, 1996).
//!
//! Each finite bound has a gap t > 0 and a multiplier z > 0. Newton steps drive the residuals of
//!
//! ```text
//! c + Hx - M'y - sum of ±z = 0,    M x = 0,    ±(x - bound) = t,    t z = μ
//! ```
//!
//! to zero as μ falls. The method claims nothing: it hands its best point to the crossover.

pub(crate) mod barrier;
pub(crate) mod block;
mod newton;

use self::newton::Newton;
use crate::kkt::Kkt;
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::model::{Iteration, State};
use crate::program::{Curvature, Program, Run, Stop};

const ITERATIONS: usize = 200;

/// The method gives up when this many iterations have not lowered its error by a tenth.
const PATIENCE: usize = 25;

/// A point with a larger relative error says too little about the active set.
const USABLE: f64 = 1e-4;

/// The method aims for this share of the working tolerances, which sharpens the prediction.
const ACCURACY: f64 = 0.1;

/// The first regularisation of the Newton system, and the range within which it adapts.
const REGULARISATION: (f64, f64, f64) = (1e-10, 1e-15, 1e-6);

/// The most steps of refinement for a direction.
const REFINEMENTS: usize = 4;

/// A step goes this share of the way to the boundary.
const STEP_SHARE: f64 = 0.9995;

/// The multipliers start this many times above their estimate. They fall by a large factor in each
/// iteration, but rise only in short steps.
const HEADROOM: f64 = 10.0;

/// A gap of more than this many typical ones starts with a smaller multiplier, or it would swamp
/// the average of t z.
const DISTANT: f64 = 10.0;

/// A gap and a multiplier that differ by this factor leave no doubt whether the bound is active.
const CLEAR: f64 = 1e3;

/// A finite bound of a column that is not fixed: sign (x - value) >= 0.
struct Side {
    column: usize,
    sign: f64,
    value: f64,
}

/// An iterate, or a step between two.
#[derive(Clone, Default)]
struct Variables {
    /// x, and then -y.
    xw: Vec<f64>,
    t: Vec<f64>,
    z: Vec<f64>,
}

/// A nearly optimal point.
#[derive(Default)]
pub(crate) struct Estimate {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// The multiplier of each column's bound that seems active, and zero where none does.
    pub multipliers: Vec<f64>,
}

impl Estimate {
    pub fn guess(&self) -> block::Guess {
        let state = |&z: &f64| match z {
            0.0 => State::Superbasic,
            ..0.0 => State::Upper,
            _ => State::Lower,
        };
        let states = self.multipliers.iter().map(state).collect();
        block::Guess { x: self.x.clone(), y: self.y.clone(), states }
    }
}

struct Interior<'a> {
    program: &'a Program,
    newton: Newton<'a>,
    sides: Vec<Side>,
    point: Variables,
    /// Minus the dual and then the primal residual.
    residual: Vec<f64>,
    /// sign (x - value) - t.
    gap_residual: Vec<f64>,
    /// What the step should add to each t z.
    targets: Vec<f64>,
    inverse_gaps: Vec<f64>,
    right: Vec<f64>,
}

/// The sizes of the residuals, and of the terms that they are relative to.
#[derive(Clone, Copy)]
struct Errors {
    primal: f64,
    dual: f64,
    primal_size: f64,
    dual_size: f64,
    complementarity: f64,
    objective: f64,
    /// The objective that a log shows.
    reported: f64,
}

impl Errors {
    fn worst(&self) -> f64 {
        let gap = self.complementarity / self.objective.abs().max(1.0);
        max_norm(&[self.primal / self.primal_size, self.dual / self.dual_size, gap])
    }
}

/// Runs the method. `None` if it gets nowhere, as on an infeasible or unbounded problem.
/// `last` follows the variables, for a caller whom a limit interrupts.
pub(crate) fn estimate(
    program: &Program,
    hessian: &mut dyn Curvature,
    kkt: &mut Kkt,
    last: &mut [f64],
    run: &mut Run,
) -> Result<Option<Estimate>, Stop> {
    let mut method = Interior::new(program, hessian, kkt);
    let target = ACCURACY * run.feasibility.min(run.optimality).max(1e-10);
    let (factor, solve) = method.newton.kkt.costs();
    let correctors = ((factor / solve / 1.5).log2().max(0.0) as usize).min(3);
    method.start(run)?;
    let mut step = method.point.clone();
    let mut trial = if correctors > 0 { step.clone() } else { Variables::default() };
    let (mut best, mut best_error, mut records, mut idle) = (None, USABLE, [f64::INFINITY; 2], 0);
    let (mut regularisation, least, most) = REGULARISATION;
    let mut most_balance = f64::INFINITY;
    for _ in 0..ITERATIONS {
        let errors = method.measure()?;
        let error = errors.worst();
        if error < best_error {
            method.identify(&step, best.get_or_insert_default());
            best_error = error;
        }
        // Unequal step lengths can raise a QP's dual residual, so progress also counts without it.
        let partial =
            (errors.primal + target * errors.primal_size) * (errors.complementarity + target);
        let whole = partial * (errors.dual + target * errors.dual_size);
        idle += 1;
        for (record, progress) in records.iter_mut().zip([whole, partial]) {
            if progress < 0.9 * *record {
                (*record, idle) = (progress, 0);
            }
        }
        if error <= target
            || !error.is_finite()
            || idle >= if best_error < 1e-7 { 3 } else { PATIENCE }
        {
            break;
        }
        run.permit()?;
        let allowed = |now: f64, size: f64| {
            (0.1 * now).max(0.1 * target * size).max(1e-3 * error.min(1e-3) * size)
        };
        let allowed =
            (allowed(errors.dual, errors.dual_size), allowed(errors.primal, errors.primal_size));
        let balance = (errors.dual_size / errors.primal_size).sqrt().min(most_balance);
        let mended = method.factorize((regularisation * balance, regularisation / balance), run)?;
        let (lengths, excess) = method.find_step(&mut step, &mut trial, correctors, allowed)?;
        if excess > 10.0 || excess.is_nan() {
            // Mended pivots show too little regularisation. Without them, there is too much.
            regularisation =
                (regularisation * if mended > 0 { 10.0 } else { 0.1 }).clamp(least, most);
            if mended > 0 {
                // Rounding now inflates the multipliers of dependent rows. A balance that followed
                // them would take away the regularisation that holds them down.
                most_balance = balance;
            }
            if mended > 0 && (excess > 1e3 || excess.is_nan()) {
                continue;
            }
        }
        method.advance(&step, lengths);
        last.copy_from_slice(&method.point.xw[..program.variables()]);
        let (objective, optimality, infeasibility_sum) =
            (errors.reported, errors.dual, errors.primal);
        run.record_interior(
            last,
            Iteration {
                objective,
                step: lengths.0,
                optimality,
                infeasibility_sum,
                ..Iteration::default()
            },
        )?;
    }
    Ok(best)
}

impl<'a> Interior<'a> {
    fn new(program: &'a Program, hessian: &'a mut dyn Curvature, kkt: &'a mut Kkt) -> Self {
        let sides = (0..program.columns()).filter(|&j| !program.is_fixed(j)).flat_map(|column| {
            [
                Side { column, sign: 1.0, value: program.lower[column] },
                Side { column, sign: -1.0, value: program.upper[column] },
            ]
        });
        let sides: Vec<Side> = sides.filter(|side| side.value.is_finite()).collect();
        let (both, ones) = (vec![0.0; program.columns() + program.rows()], vec![1.0; sides.len()]);
        Self {
            program,
            newton: Newton::new(program, hessian, kkt),
            point: Variables { xw: both.clone(), t: ones.clone(), z: ones.clone() },
            residual: both.clone(),
            right: both,
            gap_residual: ones.clone(),
            targets: ones.clone(),
            inverse_gaps: ones,
            sides,
        }
    }

    /// Starts from the minimiser of the objective plus the squared distance to the nearest point
    /// within the bounds, with gaps and multipliers shifted to be safely positive.
    fn start(&mut self, run: &mut Run) -> Result<(), Stop> {
        let program = self.program;
        for j in 0..program.columns() {
            self.point.xw[j] = 0f64.max(program.lower[j]).min(program.upper[j]);
        }
        self.point.z.fill(0.0);
        self.measure()?;
        self.newton.theta.fill(0.0);
        self.sides.iter().for_each(|side| self.newton.theta[side.column] = 1.0);
        self.newton.factorize((1e-8, 1e-8), run.watch)?;
        self.newton.solve(&self.residual, &mut self.right);
        axpy(1.0, &self.right, &mut self.point.xw);
        let Variables { xw, t, z } = &mut self.point;
        for (k, side) in self.sides.iter().enumerate() {
            t[k] = side.sign * (xw[side.column] - side.value);
            z[k] = -side.sign * self.right[side.column];
        }
        let shift = |v: &[f64]| v.iter().fold(0f64, |most, v| most.max(-1.5 * v));
        let moves = &self.right[..program.columns()];
        let typical = (dot(moves, moves) / moves.len() as f64).sqrt().max(1.0);
        let (t_shift, z_shift) =
            (shift(t).max(typical), HEADROOM * typical.max(shift(z).min(shift(t))));
        let ranges: Vec<f64> = (0..program.columns())
            .map(|j| program.upper[j] - program.lower[j])
            .filter(|r| r.is_finite() && *r > 0.0)
            .collect();
        let boxed = if ranges.is_empty() {
            0.0
        } else {
            (ranges.iter().map(|r| r.ln()).sum::<f64>() / ranges.len() as f64).exp()
        };
        let t_shift = t_shift.max(boxed);
        for (t, z) in t.iter_mut().zip(z) {
            *t += t_shift;
            *z = (z.max(0.0) + z_shift) * (DISTANT * t_shift / *t).min(1.0);
        }
        Ok(())
    }

    fn measure(&mut self) -> Result<Errors, Stop> {
        let (program, order) = (self.program, self.newton.hessian.columns());
        let (x, w) = self.point.xw.split_at(program.columns());
        self.residual.fill(0.0);
        let (dual, primal) = self.residual.split_at_mut(program.columns());
        self.newton.hessian.apply(&x[..order], &mut dual[..order])?;
        let objective = dot(&program.cost, x) + 0.5 * dot(&dual[..order], x);
        let reported = program.weighed(&program.cost, x) + 0.5 * program.weighed(&dual[..order], x);
        let dual_size =
            1f64.max(max_norm(&dual[..order])).max(max_norm(&program.cost)).max(max_norm(w));
        for (j, dual) in dual.iter_mut().enumerate() {
            let mut sum = program.cost[j] + *dual;
            for (i, value) in program.matrix.column(j) {
                sum += value * w[i];
                primal[i] -= value * x[j];
            }
            *dual = if program.is_fixed(j) { 0.0 } else { -sum };
        }
        let mut gap_error = 0f64;
        for (k, side) in self.sides.iter().enumerate() {
            dual[side.column] += side.sign * self.point.z[k];
            self.gap_residual[k] = side.sign * (x[side.column] - side.value) - self.point.t[k];
            gap_error = gap_error.max(self.gap_residual[k].abs() - 1e-14 * self.point.t[k]);
        }
        Ok(Errors {
            primal: max_norm(primal).max(gap_error),
            dual: max_norm(dual),
            primal_size: max_norm(x).max(1.0),
            dual_size,
            complementarity: dot(&self.point.t, &self.point.z),
            objective,
            reported,
        })
    }

    fn factorize(&mut self, regularisation: (f64, f64), run: &mut Run) -> Result<usize, Stop> {
        self.inverse_gaps.iter_mut().zip(&self.point.t).for_each(|(inverse, t)| *inverse = 1.0 / t);
        self.newton.theta.fill(0.0);
        for ((side, z), inverse) in self.sides.iter().zip(&self.point.z).zip(&self.inverse_gaps) {
            self.newton.theta[side.column] += z * inverse;
        }
        self.newton.factorize(regularisation, run.watch)
    }

    /// The Newton step for the current targets, refined if residuals are `allowed`. Returns the
    /// primal and dual lengths that reach the boundary, and the excess of the step's residuals.
    fn solve(
        &mut self,
        step: &mut Variables,
        allowed: Option<(f64, f64)>,
    ) -> Result<((f64, f64), f64), Stop> {
        let Self { sides, point, gap_residual, targets, inverse_gaps, right, .. } = self;
        right.copy_from_slice(&self.residual);
        for (k, side) in sides.iter().enumerate() {
            right[side.column] +=
                side.sign * (targets[k] - point.z[k] * gap_residual[k]) * inverse_gaps[k];
        }
        self.newton.solve(right, &mut step.xw);
        let excess = allowed.map_or(Ok(0.0), |allowed| {
            self.newton.refine(right, &mut step.xw, allowed, REFINEMENTS)
        })?;
        let (mut primal, mut dual) = (1e-30f64, 1e30);
        for (k, side) in sides.iter().enumerate() {
            let dt = side.sign * step.xw[side.column] + gap_residual[k];
            let dz = (targets[k] - point.z[k] * dt) * inverse_gaps[k];
            (step.t[k], step.z[k]) = (dt, dz);
            if -dt * inverse_gaps[k] > primal {
                primal = -dt * inverse_gaps[k];
            }
            if point.z[k] + dual * dz < 0.0 {
                dual = -point.z[k] / dz;
            }
        }
        Ok(((1.0 / primal, dual), excess))
    }

    /// The products t z after a step.
    fn products<'s>(
        &'s self,
        step: &'s Variables,
        (primal, dual): (f64, f64),
    ) -> impl Iterator<Item = f64> + 's {
        let (gaps, multipliers) =
            (self.point.t.iter().zip(&step.t), self.point.z.iter().zip(&step.z));
        gaps.zip(multipliers).map(move |((t, dt), (z, dz))| (t + primal * dt) * (z + dual * dz))
    }

    /// Predictor, corrector, and further correctors for as long as they lengthen the step.
    fn find_step(
        &mut self,
        step: &mut Variables,
        trial: &mut Variables,
        correctors: usize,
        allowed: (f64, f64),
    ) -> Result<((f64, f64), f64), Stop> {
        let capped = |(primal, dual): (f64, f64)| (primal.min(1.0), dual.min(1.0));
        let total = dot(&self.point.t, &self.point.z);
        self.targets
            .iter_mut()
            .zip(self.point.t.iter().zip(&self.point.z))
            .for_each(|(target, (t, z))| *target = -t * z);
        let mut aim = 0.0;
        if !self.sides.is_empty() {
            let affine = capped(self.solve(step, None)?.0);
            let share = (self.products(step, affine).sum::<f64>() / total).clamp(0.0, 1.0);
            aim = share.powi(3).max(1e-6) * total / self.sides.len() as f64;
            // After a short predictor, its second-order term says little of the step to come.
            let trust = (2.0 * affine.0.min(affine.1)).min(1.0);
            self.targets
                .iter_mut()
                .zip(step.t.iter().zip(&step.z))
                .for_each(|(target, (dt, dz))| *target += aim - trust * dt * dz);
        }
        let (mut reach, mut excess) = self.solve(step, Some(allowed))?;
        for _ in 0..correctors {
            let now = capped(reach);
            if now.0.min(now.1) > 0.9 {
                break;
            }
            let hoped = capped((1.1 * now.0 + 0.2, 1.1 * now.1 + 0.2));
            let mut targets = std::mem::take(&mut self.targets);
            for (target, product) in targets.iter_mut().zip(self.products(step, hoped)) {
                *target += (product.clamp(0.1 * aim, 10.0 * aim) - product).max(-10.0 * aim);
            }
            self.targets = targets;
            let (further, trial_excess) = self.solve(trial, Some(allowed))?;
            let gained = capped(further).0 + capped(further).1 - now.0 - now.1;
            if gained.is_nan() || gained < 0.01 {
                break;
            }
            std::mem::swap(step, trial);
            (reach, excess) = (further, trial_excess);
        }
        Ok((capped((STEP_SHARE * reach.0, STEP_SHARE * reach.1)), excess))
    }

    fn advance(&mut self, step: &Variables, (primal, dual): (f64, f64)) {
        let columns = self.program.columns();
        axpy(primal, &step.xw[..columns], &mut self.point.xw);
        axpy(dual, &step.xw[columns..], &mut self.point.xw[columns..]);
        axpy(primal, &step.t, &mut self.point.t);
        axpy(dual, &step.z, &mut self.point.z);
    }

    /// A bound seems active when the last step shrank its gap by a larger share than its
    /// multiplier, a test that does not depend on their units (Tapia's indicators).
    fn identify(&self, step: &Variables, estimate: &mut Estimate) {
        let (x, w) = self.point.xw.split_at(self.program.columns());
        x.clone_into(&mut estimate.x);
        w.clone_into(&mut estimate.y);
        estimate.y.iter_mut().for_each(|y| *y = -*y);
        let multipliers = &mut estimate.multipliers;
        multipliers.clear();
        multipliers.resize(x.len(), 0.0);
        for (k, side) in self.sides.iter().enumerate() {
            let (t, z) = (self.point.t[k], self.point.z[k]);
            if z > CLEAR * t || (CLEAR * z > t && step.t[k] * z < step.z[k] * t) {
                multipliers[side.column] += side.sign * z;
            }
        }
    }
}
