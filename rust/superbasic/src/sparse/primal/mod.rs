//! The primal simplex method: phase 1 for every problem, and phase 2 for a linear one.
//!
//! Superbasic variables count as nonbasic ones that may move either way.

mod costs;

use self::costs::{Costs, violation_cost};
use super::ratio::Block;
use super::record::Step;
use super::{Basis, Tools};
use crate::linalg::SparseVector;
use crate::linalg::kernels::max_norm;
use crate::model::{Phase, State};
use crate::program::{Program, Run, Stop};

/// A pivot below this share of its column is taken only when no other variable can enter.
const SMALL_PIVOT: f64 = 1e-7;

/// The entries of a column of the tableau are right to this share of the largest.
const COLUMN_ACCURACY: f64 = 1e-15;

/// When small pivots come this far ahead of the iterations, the fault lies with the basis and not
/// with the entering variables, so they are taken.
const MOST_REFUSALS: usize = 20;

/// A long phase 1 step is shortened to find a pivot of at least this share of those it passed.
const BREAKPOINT_PIVOT: f64 = 0.01;

/// How often a seeming end is tested with the nonbasic variables put back on their bounds.
const RESETS: usize = 3;

/// Where the method stops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Feasible,
    Optimal,
}

/// Why a stretch of iterations on updated quantities ended.
enum Pause {
    /// They are due to be computed afresh.
    Refresh,
    /// No variable improves the objective.
    Stationary,
}

#[derive(Default)]
pub(super) struct Primal {
    costs: Costs,
    /// Where violated variables reach their bound, along a phase 1 edge.
    breakpoints: Vec<Block>,
    /// The changes of phase 1 costs in one iteration, by position.
    changes: Vec<(usize, f64)>,
    /// Whether a variable was passed over for its small pivot.
    passed_over: bool,
    /// Whether the next pivot is taken however small it is.
    desperate: bool,
    /// How many more pivots have been refused lately than taken.
    refusals: usize,
}

impl Primal {
    /// Iterates to the goal. An infeasible exit leaves its certificate in `basis.y`.
    pub fn solve(
        &mut self,
        goal: Goal,
        program: &Program,
        basis: &mut Basis,
        tools: &mut Tools,
        run: &mut Run,
    ) -> Result<(), Stop> {
        let (mut resets, mut relapses, mut idle, mut was_feasible) = (0, 0, 0, false);
        basis.snap(program);
        tools.ratio.reset(run);
        tools.edges.reset(basis);
        tools.tableau.review();
        (self.desperate, self.refusals) = (false, 0);
        loop {
            if tools.ratio.is_spent() {
                basis.snap(program);
                tools.ratio.reset(run);
            }
            basis.settle(program, run);
            if !max_norm(&basis.x).is_finite() || idle > 10 {
                return Err(Stop::Rounding);
            }
            // Some slack, so that rounding alone does not send phase 2 back to phase 1.
            let allowance = if was_feasible { 2.0 } else { 1.0 };
            let feasible = basis.violation(program) <= allowance * run.feasibility;
            if feasible && goal == Goal::Feasible {
                return Ok(());
            }
            if was_feasible && !feasible {
                relapses += 1;
                run.relapse(relapses)?;
            }
            was_feasible = feasible;
            self.costs.rebuild(program, basis, run, feasible);
            self.passed_over = false;
            let before = run.iterations;
            let pause = self.iterate(program, basis, tools, run)?;
            idle = if run.iterations == before { idle + 1 } else { 0 };
            if matches!(pause, Pause::Refresh) {
                continue;
            }
            if self.passed_over {
                self.desperate = true;
            } else if resets < RESETS && basis.snap(program) > 0.0 {
                resets += 1;
                tools.ratio.reset(run);
            } else if idle > 0 {
                return if feasible { Ok(()) } else { Err(Stop::Violated) };
            }
        }
    }

    /// Price, ratio test, step and exchange, for as long as the updated quantities are good.
    fn iterate(
        &mut self,
        program: &Program,
        basis: &mut Basis,
        tools: &mut Tools,
        run: &mut Run,
    ) -> Result<Pause, Stop> {
        let phase =
            if self.costs.infeasibilities > 0 { Phase::Feasibility } else { Phase::Optimality };
        let first = run.iterations;
        loop {
            let segments = run.options.partial_price;
            let Some(q) = self.costs.choose(&tools.edges.weights, program.rows(), segments) else {
                return Ok(Pause::Stationary);
            };
            run.permit()?;
            tools.tableau.load_column(program, basis, q);
            let column = &tools.tableau.column;
            let (mut reduced, mut largest, mut dearest) = (self.costs.cost[q], 0f64, 0f64);
            for (i, value) in column.iter() {
                let cost = self.costs.cost[basis.basic[i]];
                reduced -= cost * value;
                (largest, dearest) = (largest.max(value.abs()), dearest.max(cost.abs()));
            }
            if phase == Phase::Optimality && reduced.abs() <= COLUMN_ACCURACY * largest * dearest {
                reduced = 0.0;
            }
            self.costs.set(program, basis, q, reduced);
            if program.gain(q, basis.states[q], reduced) <= self.costs.tolerance {
                continue;
            }

            let sign = -reduced.signum();
            let own_room = program.room(q, basis.x[q], sign);
            let block = self.ratio_test(program, basis, tools, run, reduced, own_room);
            let step = block.map_or(own_room, |(block, _)| block.step);
            let unsteady = block.is_some_and(|(block, _)| block.rate.abs() < SMALL_PIVOT * largest);
            self.desperate |= unsteady && self.refusals >= MOST_REFUSALS;
            if run.is_endless(q, step) || (unsteady && !self.desperate) {
                if basis.distrust_updates() {
                    return Ok(Pause::Refresh);
                }
                if phase == Phase::Optimality && !unsteady {
                    run.ray = edge(program, basis, &tools.tableau.column, q, sign);
                    return Err(Stop::Ray);
                }
                self.passed_over |= unsteady && !self.desperate;
                self.refusals += usize::from(unsteady);
                self.costs.pass_over(q);
                continue;
            }
            self.desperate &= !unsteady;
            self.refusals = self.refusals.saturating_sub(1);

            basis.x[q] += sign * step;
            for (i, value) in tools.tableau.column.iter() {
                basis.x[basis.basic[i]] -= sign * step * value;
            }
            match block {
                Some((block, upper)) => {
                    self.exchange(program, basis, tools, run, (q, block.position), upper)
                }
                None => {
                    basis.revision += u64::from(basis.states[q] == State::Superbasic);
                    basis.states[q] = program.stopped_at(q, sign > 0.0);
                    basis.x[q] = if sign > 0.0 { program.upper[q] } else { program.lower[q] };
                    self.costs.pass_over(q);
                }
            }
            if run.will_report(phase) {
                run.note_choice(phase, q, reduced);
                run.change.segment = self.costs.segment_of(q);
            }
            let gradient = &program.cost;
            run.record(
                program,
                basis,
                Step { phase, length: step, optimality: reduced.abs(), gradient },
            )?;

            let check_due = (run.iterations - first).is_multiple_of(run.options.check_frequency);
            if basis.needs_factors(run)
                || tools.ratio.is_spent()
                || (check_due && !basis.rows_hold(program))
            {
                return Ok(Pause::Refresh);
            }
            if phase == Phase::Feasibility {
                self.reclassify(program, basis, tools, run);
                if self.costs.infeasibilities == 0 {
                    return Ok(Pause::Refresh);
                }
            }
        }
    }

    /// The basic variable that stops the step, and whether it stops at its upper bound. In
    /// phase 1 the step goes on past violated bounds while the sum of violations still falls.
    fn ratio_test(
        &mut self,
        program: &Program,
        basis: &Basis,
        tools: &mut Tools,
        run: &Run,
        reduced: f64,
        own_room: f64,
    ) -> Option<(Block, bool)> {
        let (sign, phase_1) = (reduced.signum(), self.costs.infeasibilities > 0);
        tools.ratio.begin(own_room, run.pivot_tolerance);
        self.breakpoints.clear();
        for (position, value) in tools.tableau.column.iter() {
            let (j, rate) = (basis.basic[position], sign * value);
            if phase_1 && self.costs.cost[j] != 0.0 {
                if self.costs.cost[j] * rate > -run.pivot_tolerance {
                    continue;
                }
                let step = -program.room(j, basis.x[j], -rate) / rate.abs();
                self.breakpoints.push(Block { position, rate, step });
            }
            tools.ratio.offer(position, rate, program.room(j, basis.x[j], rate));
        }
        let block = tools.ratio.choose();
        let reach = block.map_or(own_room, |block| block.step);
        self.breakpoints.retain(|point| point.step <= reach);
        self.breakpoints.sort_unstable_by(|a, b| a.step.total_cmp(&b.step));
        let (mut slope, mut largest, mut best) = (-reduced.abs(), 0f64, None);
        for point in &self.breakpoints {
            slope += point.rate.abs();
            largest = largest.max(point.rate.abs());
            if point.rate.abs() >= BREAKPOINT_PIVOT * largest {
                best = Some((*point, point.rate < 0.0));
            }
            if slope >= -1e-9 * largest {
                return best;
            }
        }
        if reach.is_finite() { block.map(|block| (block, block.rate > 0.0)) } else { best }
    }

    /// Puts q in the basis, and updates the weights and reduced costs.
    fn exchange(
        &mut self,
        program: &Program,
        basis: &mut Basis,
        tools: &mut Tools,
        run: &Run,
        (q, position): (usize, usize),
        upper: bool,
    ) {
        let Tools { tableau, edges, .. } = tools;
        let (leaving, pivot) = (basis.basic[position], tableau.column.values[position]);
        tableau.load_row(program, basis, position);
        edges.update(run.options.pricing, program, basis, tableau, (q, position));
        basis.exchange(position, q, pivot, program.stopped_at(leaving, upper));
        let multiple = self.costs.reduced[q] / pivot;
        self.costs.subtract(program, basis, multiple, &tableau.row);
        let mut reduced = -multiple;
        if self.costs.infeasibilities > 0 && self.costs.cost[leaving] != 0.0 {
            reduced -= std::mem::take(&mut self.costs.cost[leaving]);
            self.costs.infeasibilities -= 1;
        }
        self.costs.set(program, basis, leaving, reduced);
    }

    /// Brings the phase 1 costs up to date for the variables that have just moved.
    fn reclassify(&mut self, program: &Program, basis: &mut Basis, tools: &mut Tools, run: &Run) {
        self.changes.clear();
        for (position, _) in tools.tableau.column.iter() {
            let j = basis.basic[position];
            let old = self.costs.cost[j];
            if old != 0.0 && violation_cost(program, j, basis.x[j], run.feasibility) != old {
                self.costs.cost[j] = 0.0;
                self.costs.infeasibilities -= 1;
                self.changes.push((position, -old));
            }
        }
        if !self.changes.is_empty() && self.costs.infeasibilities > 0 {
            tools.tableau.load_rows(program, basis, &self.changes);
            self.costs.subtract(program, basis, 1.0, &tools.tableau.row);
        }
    }
}

/// How all the variables move when q moves by `sign`, given its column of the tableau.
fn edge(program: &Program, basis: &Basis, column: &SparseVector, q: usize, sign: f64) -> Vec<f64> {
    let mut edge = vec![0.0; program.columns()];
    edge[q] = sign;
    column.iter().for_each(|(i, value)| edge[basis.basic[i]] = -sign * value);
    edge
}
