//! Elastic mode for an LP or QP, as a larger problem that any engine can solve.
//!
//! Each elastic bound gets a variable e >= 0 that takes up its violation, at a cost of the
//! elastic weight. The elastic bounds of a variable move to a new row that copies it.

use crate::linalg::SparseMatrix;
use crate::model::{
    Bounds, Elastic, Options, Phase, QuadraticProgram, Solution, Start, State, Status,
};
use crate::program::{StandIn, Stop};
use crate::verdict::{Ending, QuadraticCheck};

/// The relaxed problem, and the way back from its solution.
pub(super) struct Relaxation {
    pub problem: QuadraticProgram,
    /// The variable that each new row copies.
    copied: Vec<usize>,
    /// The row of each new variable, and its entry there: 1 for a lower bound, -1 for an upper one.
    eased: Vec<(usize, f64)>,
}

impl Relaxation {
    /// `None` if no bound is elastic.
    pub fn new(problem: &QuadraticProgram, options: &Options) -> Option<Self> {
        let (n, m) = (problem.variables(), problem.rows());
        let flag = |j: usize| match &problem.elastic {
            _ if options.elastic_mode == 0 => Elastic::Neither,
            Some(flags) => flags[j],
            None if options.elastic_mode == 2 && j >= n => Elastic::Both,
            None => Elastic::Neither,
        };
        if (0..n + m).all(|j| flag(j) == Elastic::Neither) {
            return None;
        }
        let mut bounds = Bounds::free(0, 0);
        let (mut copied, mut sides) = (Vec::new(), Vec::new());
        let (mut copy_lower, mut copy_upper) = (Vec::new(), Vec::new());
        for (j, (mut lower, mut upper)) in
            problem.bounds.stacked(options.infinite_bound_size).enumerate()
        {
            let below = matches!(flag(j), Elastic::Lower | Elastic::Both) && lower.is_finite();
            let above = matches!(flag(j), Elastic::Upper | Elastic::Both) && upper.is_finite();
            let row = if j < n { m + copied.len() } else { j - n };
            sides.extend(
                below.then_some((row, 1.0)).into_iter().chain(above.then_some((row, -1.0))),
            );
            if j >= n {
                bounds.row_lower.push(lower);
                bounds.row_upper.push(upper);
                continue;
            }
            if below || above {
                copied.push(j);
                copy_lower.push(if below {
                    std::mem::replace(&mut lower, f64::NEG_INFINITY)
                } else {
                    f64::NEG_INFINITY
                });
                copy_upper.push(if above {
                    std::mem::replace(&mut upper, f64::INFINITY)
                } else {
                    f64::INFINITY
                });
            }
            bounds.lower.push(lower);
            bounds.upper.push(upper);
        }
        bounds.row_lower.extend(copy_lower);
        bounds.row_upper.extend(copy_upper);
        bounds.lower.resize(n + sides.len(), 0.0);
        bounds.upper.resize(n + sides.len(), f64::INFINITY);

        let a = problem.matrix.to_sparse();
        let mut matrix =
            SparseMatrix::with_capacity(m + copied.len(), n + sides.len(), a.nonzeros());
        for j in 0..n {
            matrix.push_column(
                a.column(j).chain(copied.binary_search(&j).ok().map(|k| (m + k, 1.0))),
            );
        }
        sides.iter().for_each(|&entry| matrix.push_column([entry]));
        let (keep, weight) = match options.elastic_objective {
            0 => (true, 0.0),
            1 => (true, options.elastic_weight.unwrap_or(1.0)),
            _ => (false, 1.0),
        };
        let mut cost = if keep { problem.cost.clone() } else { vec![0.0; n] };
        cost.resize(n + sides.len(), problem.sense() * weight);
        let mut relaxed = QuadraticProgram::from_parts(cost, matrix.into(), bounds);
        relaxed.hessian = problem.hessian.clone().filter(|_| keep);
        (relaxed.maximize, relaxed.constant) =
            (problem.maximize, if keep { problem.constant } else { 0.0 });
        relaxed.x0 = problem.x0.clone().map(|x| [x, vec![0.0; sides.len()]].concat());
        Some(Self { problem: relaxed, copied, eased: sides })
    }

    /// How many variables and rows the original has.
    fn sizes(&self) -> (usize, usize) {
        (self.problem.variables() - self.eased.len(), self.problem.rows() - self.copied.len())
    }

    /// States a start of the original in terms of the relaxed problem. Each bound that its point
    /// violates is eased by just enough.
    pub fn start(&self, start: &Start) -> Start {
        let QuadraticProgram { matrix, bounds, .. } = &self.problem;
        let (n, mut relaxed) = (self.sizes().0, Start::default());
        let mut violations = vec![0.0; self.eased.len()];
        if let Some(x) = &start.x {
            let mut rows = vec![0.0; self.problem.rows()];
            matrix.to_sparse().multiply(x, &mut rows);
            for (violation, &(i, sign)) in violations.iter_mut().zip(&self.eased) {
                let bound = if sign > 0.0 { bounds.row_lower[i] } else { bounds.row_upper[i] };
                *violation = (sign * (bound - rows[i])).max(0.0);
            }
            relaxed.x = Some([&x[..], &violations].concat());
        }
        let Some(mut states) = start.states.clone() else { return relaxed };
        states.resize(n + self.eased.len(), State::Lower);
        relaxed.row_states = start.row_states.clone().map(|mut rows| {
            rows.extend(
                self.copied.iter().map(|&j| std::mem::replace(&mut states[j], State::Basic)),
            );
            for (k, &(i, sign)) in self.eased.iter().enumerate() {
                if violations[k] > 0.0 && matches!(rows[i], State::Basic | State::Superbasic) {
                    let bound = if sign > 0.0 { State::Lower } else { State::Upper };
                    states[n + k] = std::mem::replace(&mut rows[i], bound);
                }
            }
            rows
        });
        relaxed.states = Some(states);
        relaxed
    }

    /// Turns states of the relaxed problem into those of the original, in which a violated bound
    /// holds nothing.
    fn restore_states(&self, states: &mut Vec<State>, row_states: &mut Vec<State>) {
        let (n, m) = self.sizes();
        for (&(row, _), &state) in self.eased.iter().zip(&states[n..]) {
            if matches!(state, State::Basic | State::Superbasic) {
                row_states[row] = state;
            }
        }
        for (&j, &state) in self.copied.iter().zip(&row_states[m..]) {
            if state != State::Basic {
                states[j] = state;
            }
        }
        states.truncate(n);
        row_states.truncate(m);
    }

    /// States a solution of the relaxed problem in terms of the original. The status stays
    /// optimal only if the point is optimal for the original too.
    pub fn restore(&self, problem: &QuadraticProgram, options: &Options, solution: &mut Solution) {
        let (n, m) = self.sizes();
        self.restore_states(&mut solution.states, &mut solution.row_states);
        solution.x.truncate(n);
        solution.row_multipliers.truncate(m);
        if let Some(certificate) = &mut solution.certificate {
            certificate.truncate(if solution.status == Status::Unbounded { n } else { m });
        }
        match QuadraticCheck::default().measure(problem, options, solution) {
            Err(stop) => solution.conclude(stop),
            Ok(found) if solution.success() => {
                let claim =
                    QuadraticCheck::optimal(&found).filter(|_| solution.infeasibilities == 0);
                solution.conclude(Ending::or(claim, Stop::Stalled));
            }
            Ok(_) => {}
        }
    }
}

impl StandIn for Relaxation {
    fn x(&self, x: &[f64]) -> Vec<f64> {
        x.iter().take(self.sizes().0).copied().collect()
    }

    /// A new variable or row goes by the number of the one whose bound it eases.
    fn number(&self, k: usize) -> Option<usize> {
        let (n, m) = self.sizes();
        let Some(new) = k.checked_sub(n) else { return Some(k) };
        let row = self.eased.get(new).map_or_else(|| new - self.eased.len(), |side| side.0);
        if row < m { Some(n + row) } else { self.copied.get(row - m).copied() }
    }

    fn states(&self, states: &[State]) -> Vec<State> {
        let (n, m) = (self.problem.variables(), self.problem.rows());
        let Some(rows) = states.get(n..n + m) else { return Vec::new() };
        let (mut states, mut rows) = (states[..n].to_vec(), rows.to_vec());
        self.restore_states(&mut states, &mut rows);
        [states, rows].concat()
    }

    fn phase(&self, phase: Phase) -> Phase {
        if phase == Phase::Optimality { Phase::Elastic } else { phase }
    }
}
