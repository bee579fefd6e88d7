//! Discovery of a Jacobian's pattern, and of its constant entries, from function values alone.
//!
//! Each variable in turn takes a long step from two random points near the start. An entry exists
//! if its row changes at all, and is constant if both secants have the same slope.

use super::usrfun::Usrfun;
use crate::linalg::random::Random;
use crate::model::{Error, NonlinearProgram};
use crate::program::Stop;

/// The points and steps reach this share of a variable's size. Long steps show faint curvature.
const REACH: f64 = 0.25;

/// How often a step is reversed and shortened while usrfun is undefined at its end.
const RETRIES: i32 = 12;

/// A change in a row carries rounding errors of about this share of the row's terms.
const NOISE: f64 = 1e-13;

/// Slopes prove nothing by agreeing if rounding is more than this share of them. It would hide the
/// curvature in a variable whose unit is far larger than the step.
const CLEAR: f64 = 5e-8;

/// One entry of usrfun's Jacobian.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JacobianEntry {
    /// Its row.
    pub row: usize,
    /// Its column.
    pub column: usize,
    /// Its value, if that seems to be the same everywhere.
    pub constant: Option<f64>,
}

/// Finds the nonzeros of usrfun's Jacobian, column after column, in about 2n calls.
///
/// The problem's own pattern is ignored, and its bounds on x are respected. A dependence that
/// shows only far from `x0`, or only through a fixed variable, is not seen.
pub fn find_pattern(problem: &NonlinearProgram) -> Result<Vec<JacobianEntry>, Error> {
    problem.validate()?;
    let usrfun = Usrfun::new(problem, &vec![true; problem.rows()], usize::MAX);
    let mut survey = Survey { problem, usrfun, random: Random::new(11), values: Vec::new() };
    survey.entries().map_err(|stop| {
        Error::Input(match stop {
            Stop::Undefined => "usrfun is undefined near x0; give another point, or bounds".into(),
            _ => "usrfun stopped the search for its pattern".into(),
        })
    })
}

struct Survey<'a> {
    problem: &'a NonlinearProgram,
    usrfun: Usrfun,
    random: Random,
    values: Vec<f64>,
}

/// The slope of a secant, and how far rounding may have changed it.
#[derive(Clone, Copy, Default)]
struct Slope(f64, f64);

impl Survey<'_> {
    fn entries(&mut self) -> Result<Vec<JacobianEntry>, Stop> {
        let (n, m) = (self.problem.variables(), self.problem.rows());
        let mut bases = Vec::new();
        for _ in 0..2 {
            let mut x = self.problem.x0.clone();
            self.shift(&mut x, 0..n)?;
            bases.push((x, self.values.clone()));
        }
        let (mut entries, mut slopes) = (Vec::new(), vec![[Slope::default(); 2]; m]);
        for column in 0..n {
            for (k, (x, base)) in bases.iter_mut().enumerate() {
                let from = x[column];
                self.shift(x, column..column + 1)?;
                let step = std::mem::replace(&mut x[column], from) - from;
                for ((slopes, &before), &after) in slopes.iter_mut().zip(&*base).zip(&self.values) {
                    let noise = NOISE * (before.abs() + after.abs()) / step.abs();
                    slopes[k] = if before == after {
                        Slope(0.0, 0.0)
                    } else {
                        Slope((after - before) / step, noise)
                    };
                }
            }
            for (row, &[a, b]) in
                slopes.iter().enumerate().filter(|(_, [a, b])| a.0 != 0.0 || b.0 != 0.0)
            {
                let (size, doubt) = (a.0.abs().min(b.0.abs()), a.1 + b.1);

                let agree =
                    (a.0 - b.0).abs() <= doubt + 1e3 * NOISE * size && doubt <= CLEAR * size;
                entries.push(JacobianEntry {
                    row,
                    column,
                    constant: agree.then_some(0.5 * (a.0 + b.0)),
                });
            }
        }
        Ok(entries)
    }

    /// Moves some variables at random within their bounds, to a point where usrfun has values.
    fn shift(&mut self, x: &mut [f64], moved: std::ops::Range<usize>) -> Result<(), Stop> {
        let (bounds, from) = (&self.problem.bounds, x[moved.clone()].to_vec());
        for retry in 0..RETRIES {
            for (j, from) in moved.clone().zip(&from) {
                let (lower, upper) = (bounds.lower[j], bounds.upper[j]);
                let from = from.max(lower).min(upper);
                let reach = REACH * (1.0 + from.abs()) * 0.2f64.powi(retry / 2);
                let (below, above) = ((from - lower).min(reach), (upper - from).min(reach));
                let downward = if below == above { retry % 2 == 1 } else { below > above };
                x[j] =
                    from + self.random.uniform(0.3, 0.95) * if downward { -below } else { above };
            }
            match self.usrfun.call(x, Some(&mut self.values), None) {
                Err(Stop::Undefined) => {}
                outcome => return outcome,
            }
        }
        Err(Stop::Undefined)
    }
}
