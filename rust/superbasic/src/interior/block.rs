//! Block principal pivoting, which predicts the active set from a good guess of it (Júdice and
//! Pires, Comput. Oper. Res. 21, 1994; also known as the primal-dual active-set method).
//!
//! Each round minimises with the guessed bounds held and all others ignored. Then every violated
//! bound is held, and every bound whose multiplier has the wrong sign is let go. That often ends
//! in a few rounds, however many bounds change. It may also cycle, so it gives up quickly.
//!
//! A round that changes nothing has found the optimum, as exactly as its system was solved.

use super::newton::Newton;
use super::{Estimate, REFINEMENTS};
use crate::kkt::{Kkt, OFF};
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::linalg::random::Random;
use crate::model::{Iteration, State};
use crate::program::{Curvature, Program, Run, Stop};

const ROUNDS: usize = 15;

/// The method gives up after this many rounds in a row that leave more than this share of the
/// fewest faults so far.
const PATIENCE: (usize, f64) = (3, 0.8);

/// The regularisation, relative to the size of H.
const REGULARISATION: f64 = 1e-9;

/// A solve whose residuals pass the tolerances by this factor shows bounds that cannot all hold.
const INCONSISTENT: f64 = 1e3;

/// To settle, the method works to this share of the working tolerances, since the active-set method
/// leaves only rounding errors.
const CLOSELY: f64 = 1e-2;

/// It then solves to this share of its own tolerances, in at most this many steps a round.
const FINE_REFINEMENT: (f64, usize) = (0.1, 12);

/// The least regularisation that the factors of any quasi-definite matrix bear: about the root of
/// the unit roundoff.
const SAFE_REGULARISATION: f64 = 3e-8;

/// The steps of inverse iteration in the search for a flat direction.
const FLATNESS_STEPS: usize = 3;

/// A point near the solution, with its multipliers and active bounds.
pub(crate) struct Guess {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub states: Vec<State>,
}

/// Predicts the active set. `None` if the method gets nowhere.
pub(crate) fn estimate(
    program: &Program,
    hessian: &mut dyn Curvature,
    kkt: &mut Kkt,
    guess: &Guess,
    run: &mut Run,
) -> Result<Option<Estimate>, Stop> {
    let mut method = Pivoting::new(program, hessian, kkt, guess);
    let mut progress = Progress::new();
    for _ in 0..ROUNDS {
        if method.factorize(REGULARISATION, 1.0, run)? > 0 {
            break;
        }
        // Bounds that cannot all hold send the multipliers far off, so each round starts afresh.
        method.point.y.copy_from_slice(&guess.y);
        let excess = method.minimise((1.0, REFINEMENTS), run)?;
        let faults = method.exchange(1.0, run)?;
        if excess <= INCONSISTENT && faults == 0 {
            return Ok(Some(method.point));
        }
        if faults == 0
            || progress.idle_rounds(faults) >= PATIENCE.0
            || !max_norm(&method.point.x).is_finite()
        {
            break;
        }
    }
    Ok(None)
}

/// Finds the optimum itself, and whether it may not be the only one. `None` if the method cannot.
pub(crate) fn settle(
    program: &Program,
    hessian: &mut dyn Curvature,
    kkt: &mut Kkt,
    guess: &Guess,
    run: &mut Run,
) -> Result<Option<(Estimate, bool)>, Stop> {
    let mut method = Pivoting::new(program, hessian, kkt, guess);
    let (mut progress, mut faults) = (Progress::new(), 1);
    let mut last_excess = f64::INFINITY;
    for _ in 0..2 * ROUNDS {
        let Estimate { x, y, .. } = &method.point;
        let balance = (max_norm(y).max(1.0) / max_norm(x).max(1.0)).sqrt();
        if faults > 0 && method.factorize(SAFE_REGULARISATION, balance, run)? > 0 {
            break;
        }
        let excess = method.minimise((CLOSELY * FINE_REFINEMENT.0, FINE_REFINEMENT.1), run)?;
        faults = method.exchange(CLOSELY, run)?;
        let stalled = excess.is_nan() || excess > 0.5 * last_excess;
        if faults == 0
            && (excess <= 1.0 || (stalled && excess * FINE_REFINEMENT.0 * CLOSELY <= 1.0))
        {
            let weak = method.is_weak(run)?;
            return Ok(Some((method.point, weak)));
        }
        if if faults == 0 { stalled } else { progress.idle_rounds(faults) >= 2 * PATIENCE.0 } {
            break;
        }
        last_excess = if faults == 0 { excess } else { f64::INFINITY };
    }
    Ok(None)
}

struct Progress {
    fewest: f64,
    idle: usize,
}

impl Progress {
    fn new() -> Self {
        Self { fewest: f64::INFINITY, idle: 0 }
    }

    /// Takes the faults of a round, and returns how many in a row have gained too little.
    fn idle_rounds(&mut self, faults: usize) -> usize {
        self.idle = if faults as f64 <= PATIENCE.1 * self.fewest { 0 } else { self.idle + 1 };
        self.fewest = self.fewest.min(faults as f64);
        self.idle
    }
}

struct Pivoting<'a> {
    program: &'a Program,
    newton: Newton<'a>,
    /// A variable is held at the bound that its multiplier points to, and is free without one.
    point: Estimate,
    gradient: Vec<f64>,
    /// The addition to the diagonal of a free variable.
    shift: f64,
    right: Vec<f64>,
    step: Vec<f64>,
}

impl<'a> Pivoting<'a> {
    fn new(
        program: &'a Program,
        hessian: &'a mut dyn Curvature,
        kkt: &'a mut Kkt,
        guess: &Guess,
    ) -> Self {
        let multipliers = guess.states.iter().enumerate().map(|(j, state)| match state {
            _ if program.is_fixed(j) => 0.0,
            State::Lower if program.lower[j].is_finite() => 1.0,
            State::Upper if program.upper[j].is_finite() => -1.0,
            _ => 0.0,
        });
        let both = vec![0.0; program.columns() + program.rows()];
        Self {
            program,
            newton: Newton::new(program, hessian, kkt),
            point: Estimate {
                x: guess.x.clone(),
                y: guess.y.clone(),
                multipliers: multipliers.collect(),
            },
            gradient: vec![0.0; program.columns()],
            shift: 0.0,
            right: both.clone(),
            step: both,
        }
    }

    /// Puts the variables within their bounds, and factorises for those that are free. Returns how
    /// many pivots had to be mended.
    fn factorize(
        &mut self,
        regularisation: f64,
        balance: f64,
        run: &mut Run,
    ) -> Result<usize, Stop> {
        let Self { program, newton, point, .. } = self;
        run.permit()?;
        for (j, (x, &z)) in point.x.iter_mut().zip(&point.multipliers).enumerate() {
            let (lower, upper) = (program.lower[j], program.upper[j]);
            let bound = if z > 0.0 { lower } else { upper };
            (*x, newton.theta[j]) =
                if z == 0.0 { (x.max(lower).min(upper), 0.0) } else { (bound, OFF) };
        }
        let stiffness = balance * newton.hessian.parts().map_or(1.0, |parts| parts.stiffness());
        self.shift = regularisation * stiffness;
        newton.factorize((self.shift, regularisation / stiffness), run.watch)
    }

    fn load_gradient(&mut self) -> Result<(), Stop> {
        let order = self.newton.hessian.columns();
        self.gradient[order..].fill(0.0);
        self.newton.hessian.apply(&self.point.x[..order], &mut self.gradient[..order])?;
        axpy(1.0, &self.program.cost, &mut self.gradient);
        Ok(())
    }

    fn dual_tolerance(&self, share: f64, run: &Run) -> f64 {
        let size = max_norm(&self.point.y).max(max_norm(&self.gradient));
        share * run.dual_tolerance(size / share)
    }

    /// Minimises over the free variables, to a share of the tolerances and in so many steps of
    /// refinement. Returns by what factor the residuals exceed that.
    fn minimise(&mut self, (share, steps): (f64, usize), run: &mut Run) -> Result<f64, Stop> {
        run.permit()?;
        self.load_gradient()?;
        let allowed = (self.dual_tolerance(share, run), share * run.feasibility);
        let Self { program, newton, point: Estimate { x, y, .. }, gradient, right, step, .. } =
            self;
        let (dual, primal) = right.split_at_mut(x.len());
        (0..x.len()).for_each(|j| dual[j] = program.matrix.column_dot(j, y) - gradient[j]);
        program.matrix.multiply(x, primal);
        primal.iter_mut().for_each(|value| *value = -*value);
        newton.solve(right, step);
        let excess = newton.refine(right, step, allowed, steps)?;
        axpy(1.0, step, x);
        axpy(-1.0, &step[x.len()..], y);
        self.load_gradient().map(|()| excess)
    }

    /// Holds each variable that violates a bound, and frees each whose multiplier has the wrong
    /// sign, by more than a share of the tolerances. Returns how many there were.
    fn exchange(&mut self, share: f64, run: &mut Run) -> Result<usize, Stop> {
        let tolerance = self.dual_tolerance(share, run);
        let Self { program, point: Estimate { x, y, multipliers }, gradient, .. } = self;
        let (mut faults, mut violation, mut wrong) = (0, 0.0, 0f64);
        for (j, z) in multipliers.iter_mut().enumerate().filter(|&(j, _)| !program.is_fixed(j)) {
            if *z != 0.0 {
                let pull = z.signum() * (gradient[j] - program.matrix.column_dot(j, y));
                wrong = wrong.max(-pull);
                *z = if pull < -tolerance { 0.0 } else { z.signum() * pull.max(f64::MIN_POSITIVE) };
                faults += usize::from(*z == 0.0);
            } else if program.violation(j, x[j]) > share * run.feasibility {
                violation += program.violation(j, x[j]);
                *z = f64::MIN_POSITIVE.copysign(program.lower[j] - x[j]);
                faults += 1;
            }
        }
        let iteration = Iteration {
            objective: 0.5 * (program.weighed(&program.cost, x) + program.weighed(gradient, x)),
            step: 1.0,
            optimality: wrong,
            infeasibility_sum: violation,
            ..Iteration::default()
        };
        run.record_interior(&x[..program.variables()], iteration).map(|()| faults)
    }

    /// Whether a bound holds with no multiplier, or some move of the free variables owes most of
    /// its curvature in the factors to their regularisation.
    fn is_weak(&mut self, run: &Run) -> Result<bool, Stop> {
        let tolerance = self.dual_tolerance(1.0, run);
        if self.point.multipliers.iter().any(|z| *z != 0.0 && z.abs() <= tolerance) {
            return Ok(true);
        }
        let Self { newton, gradient: product, right, step, .. } = self;
        let (columns, order, mut random) =
            (product.len(), newton.hessian.columns(), Random::new(1));
        step.fill_with(|| random.uniform(-1.0, 1.0));
        right.fill(0.0);
        for _ in 0..FLATNESS_STEPS {
            right[..columns].copy_from_slice(&step[..columns]);
            newton.solve(right, step);
        }
        let p = &step[..columns];
        newton.hessian.apply(&p[..order], &mut product[..order])?;
        Ok(dot(&product[..order], p) < self.shift * dot(p, p))
    }
}
