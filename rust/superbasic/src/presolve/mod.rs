//! Presolve: reductions that make an LP or QP smaller, and the way back from its solution
//! (Andersen and Andersen, Math. Programming 71, 1995).
//!
//! A reduction that needs the objective's gradient is used only on variables outside H. One that
//! would show the problem infeasible or unbounded is simply not made. A row that is left out of
//! reach may give a certificate. Otherwise the engine reaches the verdict, and proves it on the
//! original problem from the restored basis.

mod bounds;
mod columns;
mod merge;
mod model;
mod parallel;
mod postsolve;
mod refutation;
mod rows;
mod substitution;
#[cfg(test)]
mod tests;

use self::model::Model;
use self::postsolve::{History, Point};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{Bounds, Hessian, Method, Options, QuadraticProgram, Solution, State};
use crate::program::{StandIn, Stop, Watch, explicit};
use crate::verdict::{Claim, refute};

/// Another round follows one that removed at least this share of what was left.
const PROGRESS: f64 = 0.02;

/// A multiplier is zero within this share of the optimality tolerance, beside the largest cost.
const TIE: f64 = 1e-3;

/// A reduction of one variable or row, whose line is tidy. Returns whether it applied.
type Rule = fn(&mut Model, usize) -> bool;

const ROW_RULES: [Rule; 4] =
    [rows::singleton, rows::redundant, rows::forcing, substitution::doubleton];
const COLUMN_RULES: [Rule; 3] = [columns::fixed, columns::unopposed, merge::singleton];

/// The reductions that look at the whole problem.
const PASSES: [fn(&mut Model); 4] =
    [substitution::implied_free, columns::dominated, parallel::rows, parallel::columns];

/// The way back from a reduced problem.
pub(crate) struct Postsolve {
    history: History,
    /// What the original calls each variable and then each row that is left.
    kept: Vec<usize>,
    /// The original's variables and rows, and its sense.
    shape: (usize, usize),
    sense: f64,
    /// Whether any of the original's variables lies outside H.
    has_linear: bool,
}

/// What presolve makes of a problem.
pub(crate) enum Outcome {
    /// H is not explicit, or too little goes.
    Unchanged,
    Reduced(Box<(QuadraticProgram, Postsolve)>),
    /// It is infeasible.
    Refuted(Claim),
}

/// Reduces a problem, if more than `least_share` of its variables and rows go.
pub(crate) fn reduce(
    problem: &QuadraticProgram,
    options: &Options,
    least_share: f64,
    watch: &mut Watch,
) -> Result<Outcome, Stop> {
    let hessian = match problem.hessian.as_ref().map(explicit) {
        Some(None) => return Ok(Outcome::Unchanged),
        matrix => matrix.flatten().map(|h| h.to_sparse().into_owned()),
    };
    let mut model = Model::new(problem, hessian, options);
    let size = model.left;
    run_rounds(&mut model, watch)?;
    // The primal method's phase 1 also gives a point of least violation, so it is left to run.
    if problem.hessian.is_none()
        && options.method != Method::Primal
        && let Some(y) = refutation::certificate(&mut model)
        && let Some(claim) = refute(problem, options, &y)
    {
        return Ok(Outcome::Refuted(claim));
    }
    let worthwhile = (size - model.left) as f64 > least_share * size as f64;
    let reduction = worthwhile.then(|| Box::new(extract(model, problem)));
    Ok(reduction.filter(|pair| is_finite(&pair.0)).map_or(Outcome::Unchanged, Outcome::Reduced))
}

fn run_rounds(model: &mut Model, watch: &mut Watch) -> Result<(), Stop> {
    apply_rules(model, &ROW_RULES, &COLUMN_RULES);
    loop {
        let before = model.left;
        for pass in PASSES {
            watch.check()?;
            pass(model);
            apply_rules(model, &ROW_RULES, &COLUMN_RULES);
        }
        model.begin_round();
        apply_rules(model, &ROW_RULES, &COLUMN_RULES);
        if (before - model.left) as f64 <= PROGRESS * before as f64 {
            return Ok(());
        }
    }
}

/// Applies the rules to each variable and row that changes, until none does.
fn apply_rules(model: &mut Model, for_rows: &[Rule], for_columns: &[Rule]) {
    while let Some(k) = model.next_changed() {
        let rules = if k < model.n { for_columns } else { for_rows };
        let _ = rules.iter().any(|rule| rule(model, k));
    }
}

/// Whether the arithmetic has stayed clear of overflow.
fn is_finite(problem: &QuadraticProgram) -> bool {
    let Bounds { lower, upper, row_lower, row_upper } = &problem.bounds;
    let mut bounds = lower.iter().zip(upper).chain(row_lower.iter().zip(row_upper));
    problem.constant.is_finite()
        && problem.cost.iter().all(|cost| cost.is_finite())
        && problem.matrix.first_nonfinite().is_none()
        && bounds.all(|(lower, upper)| upper - lower >= 0.0)
}

/// What is left, as a problem with the original's sense.
fn extract(mut model: Model, original: &QuadraticProgram) -> (QuadraticProgram, Postsolve) {
    let sense = original.sense();
    let kept: Vec<usize> = (0..model.alive.len()).filter(|&k| model.alive[k]).collect();
    let (variables, rows) = kept.split_at(kept.partition_point(|&k| k < model.n));
    let mut numbers = vec![0; model.alive.len()];
    for part in [variables, rows] {
        part.iter().enumerate().for_each(|(number, &k)| numbers[k] = number);
    }
    let entries = variables.iter().map(|&j| model.counts[j] as usize).sum();
    let mut matrix = SparseMatrix::with_capacity(rows.len(), variables.len(), entries);
    for &j in variables {
        model.tidy(j);
        model.lines.line_mut(j).sort_unstable_by_key(|entry| entry.index);
        matrix.push_column(
            model.lines.line(j).iter().map(|entry| (numbers[entry.at()], entry.value)),
        );
    }
    let (lower, upper) = variables.iter().map(|&k| model.bounds[k]).unzip();
    let (row_lower, row_upper) = rows.iter().map(|&k| model.bounds[k]).unzip();
    let cost = variables.iter().map(|&j| sense * model.cost[j]).collect();
    let mut reduced = QuadraticProgram::from_parts(
        cost,
        matrix.into(),
        Bounds { lower, upper, row_lower, row_upper },
    );
    (reduced.constant, reduced.maximize) = (sense * model.constant, original.maximize);
    let order = variables.iter().rposition(|&j| !model.is_linear(j)).map(|last| last + 1);
    if let (Some(h), Some(order)) = (&model.hessian, order) {
        let mut block = SparseMatrix::with_capacity(order, order, h.nonzeros());
        for &j in &variables[..order] {
            let column = h.column(j).filter(|&(k, _)| model.alive[k] && numbers[k] < order);
            block.push_column(column.map(|(k, value)| (numbers[k], sense * value)));
        }
        reduced.hessian = Some(Hessian::Matrix(block.into()));
    }
    let shape = (original.variables(), original.rows());
    let has_linear = model.variables().any(|j| model.is_linear(j));
    (reduced, Postsolve { history: model.history, kept, shape, sense, has_linear })
}

impl Postsolve {
    /// The original's point, before any undo, for these values of the variables that are left.
    fn spread(&self, x: &[f64]) -> Point {
        let mut point = Point::new(self.shape.0, self.shape.1);
        self.kept.iter().zip(x).for_each(|(&j, &value)| point.x[j] = value);
        point
    }

    /// Whether something that was removed is held at a bound with no multiplier, so that the
    /// optimum may not be unique. It is, if H leaves no variable linear and the engine said so.
    pub fn hides_tie(
        &self,
        original: &QuadraticProgram,
        options: &Options,
        solution: &Solution,
    ) -> bool {
        let duals = solution.bound_multipliers.iter().chain(&solution.row_multipliers);
        let states = solution.states.iter().chain(&solution.row_states);
        let level = TIE * options.optimality_tolerance * max_norm(&original.cost);
        let mut all = duals.zip(states).zip(original.bounds.stacked(f64::INFINITY)).enumerate();
        self.has_linear
            && all.any(|(k, ((dual, state), (lower, upper)))| {
                let held = !matches!(state, State::Basic | State::Superbasic) && lower < upper;
                held && dual.abs() <= level
                    && (original.hessian.is_none() || self.kept.binary_search(&k).is_err())
            })
    }

    /// Turns the x, row multipliers and states of the reduced problem into the original's.
    pub fn restore(
        &self,
        reduced: &QuadraticProgram,
        original: &QuadraticProgram,
        solution: &mut Solution,
    ) {
        let (mut point, n) = (self.spread(&solution.x), self.shape.0);
        let duals = solution.bound_multipliers.iter().chain(&solution.row_multipliers);
        let states = solution.states.iter().chain(&solution.row_states);
        let known = duals.zip(states).zip(reduced.bounds.stacked(f64::INFINITY));
        for (&k, ((dual, &state), (lower, upper))) in self.kept.iter().zip(known) {
            (point.duals[k], point.states[k]) = (self.sense * dual, state);
            if lower == upper && state != State::Basic {
                point.hold_by_sign(k);
            }
        }
        self.history.undo(&mut point);
        for (k, (lower, upper)) in original.bounds.stacked(f64::INFINITY).enumerate() {
            match point.states[k] {
                State::Upper if lower == upper => point.states[k] = State::Lower,
                State::Basic | State::Superbasic => point.duals[k] = 0.0,
                _ => {}
            }
            // Held variables lie exactly on their bounds, and rounding takes no other past one.
            if let Some(x) = point.x.get_mut(k) {
                let inside = x.clamp(lower, upper);
                *x = match point.states[k] {
                    State::Lower => lower,
                    State::Upper => upper,
                    _ if (inside - *x).abs() <= model::ROUNDING * (1.0 + x.abs()) => inside,
                    _ => *x,
                };
            }
        }
        solution.x = point.x;
        solution.row_multipliers = point.duals[n..].iter().map(|dual| self.sense * dual).collect();
        solution.row_states = point.states.split_off(n);
        solution.states = point.states;
    }
}

impl StandIn for Postsolve {
    fn x(&self, x: &[f64]) -> Vec<f64> {
        let mut point = self.spread(x);
        self.history.undo(&mut point);
        point.x
    }

    fn number(&self, k: usize) -> Option<usize> {
        self.kept.get(k).copied()
    }
}
