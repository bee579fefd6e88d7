//! The dual simplex method.
//!
//! Every reduced cost keeps the sign that its bound asks for. Each iteration sends a basic
//! variable that violates a bound to that bound, and brings in the variable whose reduced cost
//! reaches zero. The costs are perturbed, so the method only proposes a basis: the primal method
//! finishes from there, and also takes over when this one is in trouble.

mod columns;
mod forecast;
mod ratio;
mod rows;
mod shortlist;

use self::columns::Columns;
pub(super) use self::forecast::Forecast;
use self::ratio::{LongStep, Trial};
use self::rows::{Row, Rows};
use self::shortlist::Shortlist;
use super::Basis;
use super::primal::Goal;
use super::record::Step;
use super::tableau::Tableau;
use crate::linalg::SparseVector;
use crate::linalg::kernels::max_norm;
use crate::lu::Density;
use crate::model::{Phase, State};
use crate::program::{Program, Run, Stop};

/// Smaller entries of the pivot row are not pivots, with new factors and with updated ones.
const SMALLEST_PIVOT: [f64; 2] = [1e-9, 1e-7];

/// The pivot is computed from its row and from its column. They must agree to this share.
const PIVOT_AGREEMENT: f64 = 1e-7;

/// With new factors, a pivot whose two values differ by this share is mere rounding error.
const PIVOT_NOISE: f64 = 1e-3;

/// A row is chosen again if its updated weight proves to be below this share of the true one.
const WEIGHT_ACCURACY: f64 = 0.25;

/// After this many iterations for each variable and row, the method is taken to have stalled.
const PATIENCE: usize = 20;

/// It also gives up when this many new starts in a row lead to no iteration.
const IDLE_LIMIT: usize = 4;

/// Why a stretch of iterations on updated quantities ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pause {
    /// They are due to be computed afresh.
    Refresh,
    /// No basic variable that can leave violates a bound.
    Feasible,
    /// The dual objective rises without limit along the direction in `basis.y`.
    Ray,
    /// Another method promises to be faster.
    Outpaced,
    /// The dual objective may be rising without limit, though no ray has been met.
    Doubt,
}

#[derive(Default)]
pub(super) struct Dual {
    rows: Rows,
    columns: Columns,
    ratio: LongStep,
    shortlist: Shortlist,
    /// Whether the bounds are those of phase 1.
    boxed: bool,
    /// The weights by variable, since a factorisation reorders the basis, and the revision of the
    /// basis that they belong to.
    weights: Vec<f64>,
    revision: u64,
    /// B⁻¹ times the pivot's row of B⁻¹, and times the columns of the flipped variables.
    overlaps: SparseVector,
    flipped: SparseVector,
    densities: [Density; 2],
    values: Vec<f64>,
}

impl Dual {
    /// Iterates towards an optimal basis, and returns the reason for its last pause. An infeasible
    /// exit leaves its certificate in `basis.y`.
    pub fn solve(
        &mut self,
        goal: Goal,
        program: &Program,
        basis: &mut Basis,
        tableau: &mut Tableau,
        forecast: &mut Forecast,
        run: &mut Run,
    ) -> Result<Pause, Stop> {
        if self.weights.is_empty() {
            self.overlaps = SparseVector::zeros(program.rows());
            self.flipped = SparseVector::zeros(program.rows());
        }
        self.weights.resize(program.columns(), 1.0);
        if self.revision != basis.revision {
            self.weights.fill(1.0);
        }
        // No variable stays superbasic.
        basis.revision += u64::from(basis.states.contains(&State::Superbasic));
        if basis.needs_factors(run) {
            basis.factorize(program, run);
        }
        self.columns.perturb(program, basis, run.optimality);
        self.columns.price(program, basis);
        let mut outcome = Ok(Pause::Feasible);
        if goal == Goal::Optimal && self.columns.infeasibilities(program, run.optimality) > 0 {
            outcome = self.run_phase(true, program, basis, tableau, forecast, run);
        }
        // Whatever dual infeasibility is left gets shifted away, for the primal method to meet.
        if outcome.is_ok_and(|pause| pause != Pause::Outpaced) {
            outcome = self.run_phase(false, program, basis, tableau, forecast, run);
        }
        tableau.review();
        self.publish(program, basis);
        self.revision = basis.revision;
        match outcome? {
            Pause::Ray => Err(Stop::Violated),
            pause => Ok(pause),
        }
    }

    /// Solves with the boxes of phase 1, or with the true bounds. The reduced costs are current.
    fn run_phase(
        &mut self,
        boxed: bool,
        program: &Program,
        basis: &mut Basis,
        tableau: &mut Tableau,
        forecast: &mut Forecast,
        run: &mut Run,
    ) -> Result<Pause, Stop> {
        self.boxed = boxed;
        self.columns.bound(program, basis, boxed);
        let (last, mut idle) = (run.iterations + PATIENCE * program.columns(), 0);
        self.shortlist.reset(program, tableau.work);
        tableau.review();
        loop {
            if self.shortlist.renew(program, &self.columns, tableau.work, run.optimality) {
                tableau.rest(&self.shortlist.resting);
            }
            self.columns.make_feasible(run.optimality);
            if !self.compute_values(program, basis, run) {
                return Ok(Pause::Refresh);
            }
            // Phase 2 will begin with violations that phase 1 cannot see.
            let violations = self.rows.violations() + usize::from(boxed) * program.rows() / 6;
            let work = basis.factors.work() + tableau.work as f64;
            if forecast.gives_way(run, work, violations) {
                return Ok(Pause::Outpaced);
            }
            if !boxed && forecast.doubts(run.iterations, violations, program.columns()) {
                return Ok(Pause::Doubt);
            }
            let before = run.iterations;
            let mut pause = self.iterate(program, basis, tableau, run);
            if matches!(pause, Ok(Pause::Feasible | Pause::Ray)) && self.shortlist.wake() {
                tableau.review();
                pause = Ok(Pause::Refresh);
            }
            basis
                .basic
                .iter()
                .zip(&self.rows.rows)
                .for_each(|(&j, row)| self.weights[j] = row.weight);
            idle = if run.iterations == before { idle + 1 } else { 0 };
            if pause != Ok(Pause::Refresh) || idle > IDLE_LIMIT || run.iterations > last {
                if boxed {
                    self.columns.price(program, basis);
                }
                return pause;
            }
            if basis.needs_factors(run) {
                let revision = basis.revision;
                self.record_states(program, basis);
                basis.factorize(program, run);
                if basis.revision != revision {
                    self.columns.bound(program, basis, boxed);
                }
            }
            self.columns.price(program, basis);
        }
    }

    /// Solves for the basic variables. False if they are not finite.
    fn compute_values(&mut self, program: &Program, basis: &mut Basis, run: &Run) -> bool {
        self.values.resize(program.rows(), 0.0);
        program.matrix.multiply(&self.columns.x, &mut self.values);
        basis.factors.solve_dense(&mut self.values);
        let Columns { lower, upper, .. } = &self.columns;
        self.rows.rows.clear();
        self.rows.rows.extend(basis.basic.iter().zip(&self.values).map(|(&j, value)| Row {
            value: -value,
            lower: lower[j],
            upper: upper[j],
            weight: self.weights[j],
        }));
        self.rows.rate(run.feasibility);
        max_norm(&self.values).is_finite()
    }

    /// Choice of row, ratio test, flips and exchange, for as long as the updates are good.
    fn iterate(
        &mut self,
        program: &Program,
        basis: &mut Basis,
        tableau: &mut Tableau,
        run: &mut Run,
    ) -> Result<Pause, Stop> {
        loop {
            let Some(position) = self.rows.choose() else { return Ok(Pause::Feasible) };
            run.permit()?;
            tableau.load_combination(basis, &[(position, 1.0)]);
            let mut row = self.rows.rows[position];
            let weight = tableau.combination.iter().map(|(_, value)| value * value).sum();
            let estimate = std::mem::replace(&mut row.weight, weight);
            self.rows.set(position, row);
            if estimate < WEIGHT_ACCURACY * weight {
                continue;
            }
            tableau.combine(program, basis);

            let updated = basis.factors.updates() > 0;
            let upper = row.value > row.upper;
            let bound = if upper { row.upper } else { row.lower };
            let trial = Trial {
                row: &tableau.row,
                excess: row.value - bound,
                smallest_pivot: SMALLEST_PIVOT[usize::from(updated)],
                feasibility: run.feasibility,
                optimality: run.optimality,
            };
            let Some(q) = self.ratio.choose(&self.columns, &trial) else {
                if basis.distrust_updates() {
                    return Ok(Pause::Refresh);
                }
                let direction = basis.y.iter_mut().zip(&tableau.combination.values);
                direction.for_each(|(y, value)| *y = trial.excess.signum() * value);
                return Ok(Pause::Ray);
            };

            tableau.load_column(program, basis, q);
            let pivot = tableau.column.values[position];
            let allowed = if updated { PIVOT_AGREEMENT } else { PIVOT_NOISE };
            let agreed = (pivot - tableau.row.values[q]).abs() < allowed * pivot.abs();
            if !agreed {
                if basis.distrust_updates() {
                    return Ok(Pause::Refresh);
                }
                self.rows.pass_over(position);
                continue;
            }
            self.flip(program, basis);
            let step = (self.rows.rows[position].value - bound) / pivot;
            let reduced = self.exchange(program, basis, tableau, (q, position), step, upper);

            if run.will_report(Phase::Feasibility) {
                self.publish(program, basis);
            }
            let (phase, gradient) = (Phase::Feasibility, &program.cost);
            let step = Step { phase, length: step.abs(), optimality: reduced.abs(), gradient };
            run.note_choice(phase, q, reduced);
            run.record(program, basis, step)?;
            if basis.needs_factors(run) {
                return Ok(Pause::Refresh);
            }
        }
    }

    /// Flips the variables whose breakpoints the step passes, and moves the basic ones to match.
    fn flip(&mut self, program: &Program, basis: &mut Basis) {
        if self.ratio.flips().len() == 0 {
            return;
        }
        self.flipped.clear();
        for j in self.ratio.flips() {
            let change = self.columns.flip(j);
            program.matrix.column(j).for_each(|(i, value)| self.flipped.add(i, change * value));
        }
        basis.factors.solve(&mut self.flipped, &mut self.densities[1]);
        self.rows.subtract(&self.flipped);
    }

    /// Takes the primal and dual steps and puts q in the basis. Returns q's reduced cost.
    fn exchange(
        &mut self,
        program: &Program,
        basis: &mut Basis,
        tableau: &Tableau,
        (q, position): (usize, usize),
        step: f64,
        upper: bool,
    ) -> f64 {
        let Self { rows, columns, overlaps, .. } = self;
        let (leaving, pivot) = (basis.basic[position], tableau.column.values[position]);
        overlaps.clear();
        tableau.combination.iter().for_each(|(i, value)| overlaps.push(i, value));
        basis.factors.solve(overlaps, &mut self.densities[0]);
        let weight = rows.rows[position].weight / (pivot * pivot);
        rows.pivot(position, step, &tableau.column, &overlaps.values);
        let value = columns.x[q] + step;
        rows.set(position, Row { value, lower: columns.lower[q], upper: columns.upper[q], weight });

        let reduced = columns.reduced[q];
        let mut multiple = reduced / tableau.row.values[q];
        if (multiple > 0.0) == upper && multiple != 0.0 {
            columns.subtract(multiple, &tableau.row);
        } else {
            // A step backwards would undo progress.
            columns.shift(q, 0.0);
            multiple = 0.0;
        }
        (columns.reduced[q], columns.reduced[leaving]) = (0.0, -multiple);
        if columns.moves[q] == 0.0 {
            columns.free.retain(|&j| j != q);
        }
        columns.release(q);
        columns.hold(leaving, upper);
        basis.exchange(position, q, pivot, program.stopped_at(leaving, upper));
        reduced
    }

    /// Brings the states of the nonbasic variables up to date with their flips.
    fn record_states(&self, program: &Program, basis: &mut Basis) {
        for j in 0..program.columns() {
            if basis.states[j] != State::Basic {
                let side =
                    if self.columns.moves[j] < 0.0 { &program.upper } else { &program.lower };
                let held = if side[j].is_finite() { side[j] } else { basis.x[j] };
                basis.x[j] = held.clamp(program.lower[j], program.upper[j]);
                basis.states[j] = program.held_at(j, basis.x[j]);
            }
        }
    }

    /// Writes the current vertex of the true problem into the basis.
    fn publish(&mut self, program: &Program, basis: &mut Basis) {
        self.record_states(program, basis);
        if self.boxed {
            basis.follow(program);
        } else {
            basis.basic.iter().zip(&self.rows.rows).for_each(|(&j, row)| basis.x[j] = row.value);
        }
    }
}
