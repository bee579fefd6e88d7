//! One move along a subproblem's step: the limits on its length, and the trials of the search.

use super::journal::Flag;
use super::line_search::{Advice, LineSearch, Trial};
use super::merit::Merit;
use super::subproblem::{APPROACH, Step, Subproblem};
use crate::linalg::kernels::max_norm;
use crate::model::Options;
use crate::nlp::problem::{Accuracy, Evaluator, Point, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

/// Below this violation, the merit function alone judges steps.
const FUNNEL_END: f64 = 1e-5;

/// A slope that grows by this factor on the way to a bound stands for an infinite one.
const INFINITE_SLOPE: f64 = 1e5;

/// `major_step_limit` counts in how far x has come, or in this share of its magnitude. At its default,
/// the first step then cannot quite take a variable from its usual magnitude to zero, where many models are singular.
const REACH: f64 = 0.45;

/// What stays the same through a search.
pub(in crate::nlp) struct Line<'a> {
    pub structure: &'a Structure,
    pub sizes: &'a Sizes,
    pub options: &'a Options,
    pub subproblem: &'a Subproblem,
    pub from: &'a Point,
    pub step: &'a Step,
}

/// How a search ended.
#[derive(Clone, Copy, Default)]
pub(in crate::nlp) struct Move {
    /// Zero if no step would do.
    pub length: f64,
    pub merit: f64,
    pub decrease: f64,
    /// The slope of the merit function at the start.
    pub slope: f64,
    /// The rounding error in the merit function.
    pub noise: f64,
    /// What cut the step short, or let it through.
    pub flag: Option<Flag>,
}

/// The trial point and the limit on its violations.
pub(in crate::nlp) struct Search {
    pub trial: Point,
    /// The violation that each row may reach.
    limits: Vec<f64>,
    /// The violation that a step must beat in order to overrule the merit function.
    funnel: f64,
    rates: Vec<f64>,
    /// A rise of the merit function that is put down to inexact derivatives.
    pub lenience: f64,
    /// The variables at whose bounds the last search found the functions undefined.
    pub poles: Vec<usize>,
}

impl Line<'_> {
    /// The largest move of a nonlinear variable, beside its size or how far x has come.
    fn relative_size(&self) -> f64 {
        let nonlinear = &self.structure.order[..self.structure.nonlinear];
        let largest = |of: &dyn Fn(usize) -> f64| {
            nonlinear.iter().fold(0f64, |most, &j| most.max(of(j).abs() / self.sizes.variables[j]))
        };
        let magnitude = largest(&|j| self.sizes.way(j, self.from.x[j])).max(1.0);
        let travel = largest(&|j| self.from.x[j] - self.sizes.origin[j]);
        largest(&|j| self.step.direction[j]) / (REACH * magnitude).max(travel)
    }

    /// The first step length to try. A trust region takes the place of the usual limit.
    pub fn first_length(&self) -> f64 {
        let limit = self.options.major_step_limit;
        if self.step.is_trusted && limit == Options::default().major_step_limit {
            return 1.0;
        }
        (limit / self.relative_size()).min(1.0)
    }

    /// Sets x to the point at a step length.
    pub fn advance(&self, length: f64, x: &mut [f64]) {
        self.subproblem.advance(self.structure, &self.from.x, self.step, length, x);
    }

    /// The step length below which no variable changes by this share of its size.
    fn shortest(&self, precision: f64) -> f64 {
        let length = |(j, (&x, rate)): (usize, (&f64, &f64))| {
            let size = self.sizes.stride(j, x).min(x.abs()).max(1e-6 * self.sizes.variables[j]);
            (precision * size).max(f64::EPSILON * x.abs()) / rate.abs()
        };
        let moves = self.from.x.iter().zip(&self.step.direction).enumerate();
        moves.map(length).fold(f64::INFINITY, f64::min)
    }

    /// The nonlinear variables that have come onto a bound at x.
    fn landed<'s>(&'s self, x: &'s [f64]) -> impl Iterator<Item = usize> + 's {
        let Structure { order, nonlinear, lower, upper, .. } = self.structure;
        let lands =
            move |&j: &usize| x[j] != self.from.x[j] && (x[j] == lower[j] || x[j] == upper[j]);
        order[..*nonlinear].iter().copied().filter(lands)
    }

    /// The sum of the nonlinear rows' violations, each over its size.
    fn violation(&self, point: &Point) -> f64 {
        let scaled = |&i: &usize| self.structure.violation(i, point.values[i]) / self.sizes.rows[i];
        self.structure.curved.iter().map(scaled).sum()
    }
}

impl Search {
    pub fn new(structure: &Structure, sizes: &Sizes, start: &Point, options: &Options) -> Self {
        let worst = structure
            .curved
            .iter()
            .map(|&i| structure.violation(i, start.values[i]) / sizes.rows[i])
            .fold(1.0, f64::max);
        let limits = sizes
            .rows
            .iter()
            .map(|size| options.violation_limit * (worst * size).max(1.0))
            .collect();
        Self {
            trial: start.clone(),
            limits,
            funnel: f64::INFINITY,
            rates: vec![0.0; structure.rows()],
            lenience: 0.0,
            poles: Vec::new(),
        }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        tape.list(&mut self.limits);
        tape.numbers([&mut self.funnel, &mut self.lenience]);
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
    ) -> Result<Move, Stop> {
        let Line { structure, options, .. } = line;
        let noise = merit.error(structure, line.sizes, line.from, &evaluator.resolution);
        let mut length = line.first_length();
        let mut outcome = Move {
            merit: value,
            slope,
            noise,
            flag: (length < 1.0).then_some(Flag::StepLimit),
            ..Move::default()
        };
        // Forward differences cannot see over much less than their own step.
        let forward = evaluator.estimates() && evaluator.resolution.accuracy == Accuracy::Forward;
        let shortest = line.shortest(if forward {
            0.1 * evaluator.resolution.precision.sqrt()
        } else {
            f64::EPSILON
        });
        if length <= shortest || slope.is_nan() || slope > noise {
            return Ok(outcome);
        }
        let allowed = noise.max(self.lenience);
        let begin = || {
            LineSearch::new(value, slope.min(0.0), options.linesearch_tolerance, allowed, shortest)
        };
        let mut search = begin();
        let with_slopes = options.derivative_linesearch && !evaluator.estimates();
        let mut first = true;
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
            if self.meets_poles(line, &trial, outcome.flag, evaluator) {
                length *= APPROACH;
                continue;
            }
            let mut advice = search.judge(trial);
            let refused = std::mem::take(&mut first) && advice != Advice::Accept(length);
            if refused && trial.value.is_finite() && self.enters_funnel(line, length) {
                (advice, outcome.flag) = (Advice::Accept(length), Some(Flag::Funnel));
            }
            if let Advice::Accept(best) = advice {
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
                search = begin();
                if self.meets_poles(line, &trial, outcome.flag, evaluator) {
                    length *= APPROACH;
                    continue;
                }
                advice = search.judge(trial);
            }
            match advice {
                Advice::Try(next) => length = next,
                _ => return Ok(outcome),
            }
        }
    }

    /// Whether a trial is undefined for variables that have landed on their bounds. They are noted.
    fn meets_poles(
        &mut self,
        line: &Line,
        trial: &Trial,
        flag: Option<Flag>,
        evaluator: &Evaluator,
    ) -> bool {
        if trial.value.is_finite() || flag != Some(Flag::Undefined) || !self.poles.is_empty() {
            return false;
        }
        let flaws = evaluator.flaws(&self.trial.x);
        let (mut columns, mut rows) =
            (vec![flaws.is_empty(); line.from.x.len()], vec![false; line.from.values.len()]);
        for flaw in flaws {
            *flaw.column.map_or(&mut rows[flaw.row], |j| &mut columns[j]) = true;
        }
        let blamed =
            |&j: &usize| columns[j] || line.structure.linear.column(j).any(|(i, _)| rows[i]);
        self.poles.extend(line.landed(&self.trial.x).filter(blamed));
        !self.poles.is_empty()
    }

    /// Whether the trial point cuts the violation enough to be taken whatever the merit function
    /// says. Each such step narrows the funnel, so they cannot go on without reaching feasibility.
    fn enters_funnel(&mut self, line: &Line, length: f64) -> bool {
        let (before, after) = (line.violation(line.from), line.violation(&self.trial));
        let width = before.min(self.funnel);
        let enters = before > FUNNEL_END && after < (1.0 - 0.5 * length) * width;
        if enters {
            self.funnel = (after * width).sqrt();
        }
        enters
    }

    fn evaluate(
        &mut self,
        line: &Line,
        merit: &Merit,
        (length, with_slope): (f64, bool),
        evaluator: &mut Evaluator,
        watch: &mut Watch,
        flag: &mut Option<Flag>,
    ) -> Result<Trial, Stop> {
        let (structure, point) = (line.structure, &mut self.trial);
        let refused = Trial { length, value: f64::INFINITY, slope: None };
        line.advance(length, &mut point.x);
        if !max_norm(&point.x).is_finite() || (point.x == line.from.x && length < 1.0) {
            return Ok(refused);
        }
        let mut outcome = evaluator.values(structure, point);
        // An elastic step may plan to violate a row, and is not held to less than its plan.
        let planned =
            |i: usize| structure.violation(i, line.from.values[i] + length * line.step.rates[i]);
        let excessive = |&i: &usize| {
            structure.violation(i, point.values[i]) > self.limits[i].max(1.1 * planned(i))
        };
        if outcome.is_ok() && structure.curved.iter().any(excessive) {
            *flag = Some(Flag::ViolationLimit);
            return Ok(refused);
        }
        if with_slope {
            outcome = outcome.and_then(|()| evaluator.jacobian(structure, point, watch));
        }
        let explodes = |j: usize| {
            let mut slopes = point.jacobian.column(j).zip(line.from.jacobian.column(j));
            slopes.any(|((i, now), (_, before))| {
                now.abs()
                    > INFINITE_SLOPE
                        * before.abs().max(line.sizes.rows[i] / line.sizes.variables[j])
            })
        };
        if with_slope && outcome.is_ok() && line.landed(&point.x).any(explodes) {
            outcome = Err(Stop::Undefined);
        }
        match outcome {
            Err(Stop::Undefined) => {
                *flag = Some(Flag::Undefined);
                return Ok(refused);
            }
            other => other?,
        }
        let slope = with_slope.then(|| {
            point.jacobian.multiply(&line.step.direction, &mut self.rates);
            for (j, bend) in line.step.bend.iter().enumerate() {
                point.jacobian.add_column(j, 2.0 * length * bend, &mut self.rates);
            }
            merit.slope(structure, point, &self.rates, length)
        });
        Ok(Trial { length, value: merit.value(structure, point, length), slope })
    }
}
