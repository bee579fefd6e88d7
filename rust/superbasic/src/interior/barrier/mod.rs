//! A primal-dual barrier method with a filter line search, for problems that may be nonconvex
//! (Wächter and Biegler, Math. Programming 106, 2006).
//!
//! With a slack s for each row, Newton steps follow the minimisers of
//!
//! ```text
//! f(x) - μ Σ log(gap to each bound of x and s)   subject to   c(x) = s
//! ```
//!
//! as μ falls. The iterates stay strictly inside the bounds, and keep the linear rows. The method
//! claims nothing: it predicts the active set.

mod iterate;
mod search;
mod start;

pub(crate) use self::iterate::Iterate;
use self::iterate::{Errors, Move};
use self::search::Filter;
use crate::kkt::Saddle;
use crate::linalg::kernels::max_norm;
use crate::program::{Stop, Watch};

/// The first μ, and the error at which the prediction is sharp enough.
const FIRST_BARRIER: f64 = 10.0;
const TOLERANCE: f64 = 1e-8;

/// μ falls once the error is within this many times μ: to this share, or to this power.
const CENTRED: f64 = 10.0;
const FALL: (f64, f64) = (0.2, 1.5);

/// Steps below this length, this many in a row, have jammed if the rows are still this far out.
const JAM: (f64, usize, f64) = (0.1, 3, 1e-4);

/// A jam raises μ by this factor, up to this value, this many times. Then feasibility is restored.
const RECENTRING: (f64, f64, usize) = (10.0, 1e3, 2);

/// From this μ down, the iterate is worth more as it is than after either remedy.
const LATE: f64 = 1e-6;

/// The method gives up after this many iterations at one μ, or when a variable passes this size.
const PATIENCE: usize = 200;
const RUNAWAY: f64 = 1e12;

/// The problem, with variables, rows and objective all scaled to about one.
pub(crate) trait Smooth<'w> {
    /// Sets the rows at x, and returns the objective there.
    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64, Stop>;

    /// Moves to the point of the last values, and sets the gradient and the system's Jacobian.
    fn accept(&mut self, gradient: &mut [f64], system: &mut Saddle) -> Result<(), Stop>;

    /// Sets the system's Hessian at that point, for the Lagrangian f - y'c.
    fn curvature(&mut self, y: &[f64], system: &mut Saddle) -> Result<(), Stop>;

    /// Sees each iterate, with the length of the step that led to it and its largest error.
    fn report(&mut self, iterate: &Iterate, length: f64, error: f64) -> Result<(), Stop>;

    fn watch(&self) -> &Watch<'w>;
}

pub(crate) struct Barrier<'a, P> {
    problem: &'a mut P,
    system: &'a mut Saddle,
    at: &'a mut Iterate,
    step: Move,
    filter: Filter,
}

impl<'a, 'w, P: Smooth<'w>> Barrier<'a, P> {
    pub fn new(problem: &'a mut P, system: &'a mut Saddle, at: &'a mut Iterate) -> Self {
        Self { step: Move::zero(at), filter: Filter::default(), problem, system, at }
    }

    /// Iterates from a point that satisfies the linear rows, at which the system has its Jacobian.
    /// `Stop::Stalled` says that the iterate is no prediction, and `Stop::Ray` that it ran away.
    pub fn solve(&mut self) -> Result<(), Stop> {
        self.system.spread_shift();
        if self.at.is_under_way {
            self.take_up()?;
        } else {
            self.start()?;
        }
        self.filter.begin(self.at);
        let (mut length, mut spent, mut short) = (0.0, 0, 0);
        loop {
            let errors = self.at.errors(&self.system.jacobian);
            let error = self.at.error(errors, 0.0);
            self.problem.report(self.at, length, error)?;
            let still = length > 0.0 && self.step.is_negligible(self.at);
            if error <= TOLERANCE || (still && self.at.barrier <= TOLERANCE) {
                return Ok(());
            }
            spent = if self.lower_barrier(errors, still) { 1 } else { spent + 1 };
            if spent > PATIENCE {
                return Err(Stop::Stalled);
            }
            short = if length > 0.0 && length < JAM.0 { short + 1 } else { 0 };
            let late = self.at.barrier <= LATE;
            if short > 0 && short % JAM.1 == 0 && max_norm(&self.at.residuals()) > JAM.2 {
                if late {
                    return Err(Stop::Stalled);
                }
                if short > RECENTRING.2 * JAM.1 {
                    (length, short) = (self.restore()?, 0);
                    continue;
                }
                self.at.barrier = (self.at.barrier * RECENTRING.0).min(RECENTRING.1);
                self.filter.clear();
            }

            self.problem.curvature(&self.at.y, self.system)?;
            self.at.load_diagonal(&mut self.system.diagonal);
            self.system.convexify(0.0, self.problem.watch())?;
            let residuals = self.at.residuals();
            self.step.find(self.at, &residuals, self.system, self.problem.watch())?;
            length = match self.search()? {
                Some(length) => length,
                None if late => return Err(Stop::Stalled),
                None => self.restore()?,
            };
            if self.at.values.iter().any(|v| v.abs() > RUNAWAY * (1.0 + self.filter.first_size)) {
                return Err(Stop::Ray);
            }
        }
    }

    /// Lowers μ for as long as the iterate is centred for it. Returns whether it has.
    fn lower_barrier(&mut self, errors: Errors, still: bool) -> bool {
        let (at, least) = (&mut *self.at, 0.1 * TOLERANCE);
        let (first, is_centred) =
            (at.barrier, |at: &Iterate| at.error(errors, at.barrier) <= CENTRED * at.barrier);
        while at.barrier > least && (is_centred(at) || (still && at.barrier == first)) {
            at.barrier = (FALL.0 * at.barrier).min(at.barrier.powf(FALL.1)).max(least);
            self.filter.clear();
        }
        at.barrier < first
    }
}
