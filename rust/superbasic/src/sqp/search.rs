//! One move along a subproblem's step: the limits on its length, and the trials of the search.

use super::functions::{Accuracy, Evaluator};
use super::line_search::{LineSearch, Trial, Verdict};
use super::merit::Merit;
use super::sizes::Sizes;
use super::structure::{Point, Structure};
use super::subproblem::{Step, Subproblem};
use super::tune;
use crate::linalg::kernels::max_norm;
use crate::model::{Options, Status, Watch};

/// What stays the same through a search.
pub(super) struct Line<'a> {
    pub structure: &'a Structure,
    pub sizes: &'a Sizes,
    pub options: &'a Options,
    pub subproblem: &'a Subproblem,
    pub from: &'a Point,
    pub step: &'a Step,
}

/// How a search ended.
#[derive(Clone, Copy, Default)]
pub(super) struct Move {
    /// Zero if no step would do.
    pub length: f64,
    pub merit: f64,
    pub decrease: f64,
    /// The rounding error in the merit function.
    pub noise: f64,
    /// The log's flag for what cut the step short.
    pub flag: Option<char>,
}

/// The trial point and the limit on its violations.
pub(super) struct Search {
    pub trial: Point,
    /// The violation that each row may reach.
    limits: Vec<f64>,
    rates: Vec<f64>,
}

impl Line<'_> {
    /// The largest move of a nonlinear variable, as a share of the size of x.
    fn relative_size(&self) -> f64 {
        let nonlinear = &self.structure.order[..self.structure.nonlinear];
        let largest = |v: &[f64]| {
            nonlinear.iter().fold(0f64, |most, &j| most.max(v[j].abs() / self.sizes.variables[j]))
        };
        largest(&self.step.direction) / (1.0 + largest(&self.from.x))
    }

    /// The first step length to try.
    pub fn first_length(&self) -> f64 {
        (self.options.major_step_limit / self.relative_size()).min(1.0)
    }

    /// The range of step lengths that change x and keep the bounds and the linear rows. It goes
    /// past one only when there are no nonlinear rows.
    fn lengths(&self) -> (f64, f64) {
        let Self { structure, from, step, .. } = self;
        let mut longest = if structure.curved.is_empty() {
            self.options.major_step_limit / self.relative_size()
        } else {
            1.0
        };
        let mut shortest = f64::INFINITY;
        let moves = from.x.iter().chain(&from.values).zip(step.direction.iter().chain(&step.rates));
        for (j, (&value, &rate)) in moves.enumerate().filter(|(_, (_, rate))| **rate != 0.0) {
            let room =
                if rate > 0.0 { structure.upper[j] - value } else { value - structure.lower[j] };
            let size = self.sizes.variables.get(j);
            if let Some(size) = size {
                shortest = shortest.min(f64::EPSILON * value.abs().max(1e-6 * size) / rate.abs());
            }
            let noise = size
                .map_or_else(|| 1e-13 * (value.abs() + self.sizes.rows[j - from.x.len()]), |_| 0.0);
            longest = longest.min((room.max(0.0) + noise) / rate.abs());
        }
        (shortest, if longest > 2.0 { longest.min(tune("LONG", 1e6)) } else { self.first_length() })
    }
}

impl Search {
    pub fn new(structure: &Structure, sizes: &Sizes, start: &Point, options: &Options) -> Self {
        let worst = structure
            .curved
            .iter()
            .map(|&i| structure.violation(i, start.values[i]) / sizes.rows[i])
            .fold(1.0, f64::max);
        let limits = sizes.rows.iter().map(|size| options.violation_limit * worst * size).collect();
        Self { trial: start.clone(), limits, rates: vec![0.0; structure.rows()] }
    }

    /// Searches from the merit function's value and slope at the start. Unless it fails, `trial`
    /// ends as the new point, with its Jacobian.
    pub fn run(
        &mut self,
        line: &Line,
        merit: &Merit,
        (value, slope): (f64, f64),
        evaluator: &mut Evaluator,
        watch: &mut Watch,
    ) -> Result<Move, Status> {
        let Line { structure, options, .. } = line;
        let noise = options.function_precision * merit.magnitude(structure, line.sizes, line.from);
        let mut length = line.first_length();
        let mut outcome =
            Move { merit: value, noise, flag: (length < 1.0).then_some('l'), ..Move::default() };
        let (mut shortest, longest) = line.lengths();
        if evaluator.estimates() && evaluator.accuracy == Accuracy::Forward {
            // Forward differences cannot see over less than their own step.
            shortest *= 0.1 * options.function_precision.sqrt() / f64::EPSILON;
        }
        if length <= shortest || slope.is_nan() || slope > noise {
            return Ok(outcome);
        }
        let mut search = LineSearch::new(
            value,
            slope.min(0.0),
            options.linesearch_tolerance,
            noise,
            (shortest, longest),
        );
        let with_slopes = options.derivative_linesearch && !evaluator.estimates();
        loop {
            watch.check()?;
            let mut trial = self.evaluate(
                line,
                merit,
                (length, with_slopes),
                evaluator,
                watch,
                &mut outcome.flag,
            )?;
            let mut verdict = search.judge(trial);
            if let Verdict::Accept(best) = verdict {
                if best != length || !with_slopes {
                    trial = self.evaluate(
                        line,
                        merit,
                        (best, true),
                        evaluator,
                        watch,
                        &mut outcome.flag,
                    )?;
                }
                if trial.value.is_finite() {
                    return Ok(Move {
                        length: best,
                        merit: trial.value,
                        decrease: value - trial.value,
                        ..outcome
                    });
                }
                // The values are defined there, but the derivatives are not.
                search = LineSearch::new(
                    value,
                    slope.min(0.0),
                    options.linesearch_tolerance,
                    noise,
                    (shortest, best),
                );
                verdict = search.judge(trial);
            }
            match verdict {
                Verdict::Try(next) => length = next,
                _ => return Ok(outcome),
            }
        }
    }

    fn evaluate(
        &mut self,
        line: &Line,
        merit: &Merit,
        (length, with_slope): (f64, bool),
        evaluator: &mut Evaluator,
        watch: &mut Watch,
        flag: &mut Option<char>,
    ) -> Result<Trial, Status> {
        let (structure, point) = (line.structure, &mut self.trial);
        let refused = Trial { length, value: f64::INFINITY, slope: None };
        line.subproblem.advance(structure, &line.from.x, line.step, length, &mut point.x);
        if !max_norm(&point.x).is_finite() {
            return Ok(refused);
        }
        let mut outcome = evaluator.values(structure, point);
        if outcome.is_ok()
            && structure
                .curved
                .iter()
                .any(|&i| structure.violation(i, point.values[i]) > self.limits[i])
        {
            *flag = Some('d');
            return Ok(refused);
        }
        if with_slope {
            outcome = outcome.and_then(|()| evaluator.jacobian(structure, point, watch));
        }
        match outcome {
            Err(Status::UndefinedFunction) => {
                *flag = Some('D');
                return Ok(refused);
            }
            other => other?,
        }
        let slope = with_slope.then(|| {
            point.jacobian.multiply(&line.step.direction, &mut self.rates);
            merit.slope(structure, point, &self.rates, length)
        });
        Ok(Trial { length, value: merit.value(structure, point, length), slope })
    }
}
