//! Elastic mode for an LP or QP, as a larger problem that any engine can solve.
//!
//! Each elastic bound gets a variable e >= 0 that takes up its violation, at a cost of the
//! elastic weight. The elastic bounds of a variable move to a new row that copies it.

use crate::linalg::SparseMatrix;
use crate::model::check::{QuadraticCheck, is_optimal};
use crate::model::{Bounds, Elastic, Options, QuadraticProgram, Solution, State, Status};

/// The relaxed problem, and the way back from its solution.
pub(super) struct Relaxation {
    pub problem: QuadraticProgram,
    /// The variable that each new row copies.
    copied: Vec<usize>,
    /// The row of each new variable.
    eased: Vec<usize>,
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
        Some(Self {
            problem: relaxed,
            copied,
            eased: sides.into_iter().map(|side| side.0).collect(),
        })
    }

    /// States a solution of the relaxed problem in terms of the original. The status stays
    /// optimal only if the point is optimal for the original too.
    pub fn restore(&self, problem: &QuadraticProgram, options: &Options, solution: &mut Solution) {
        let (n, m) = (problem.variables(), problem.rows());
        for (&row, &state) in self.eased.iter().zip(&solution.states[n..]) {
            if matches!(state, State::Basic | State::Superbasic) {
                solution.row_states[row] = state;
            }
        }
        for (&j, &state) in self.copied.iter().zip(&solution.row_states[m..]) {
            if state != State::Basic {
                solution.states[j] = state;
            }
        }
        solution.x.truncate(n);
        solution.states.truncate(n);
        solution.row_states.truncate(m);
        solution.row_multipliers.truncate(m);
        if let Some(certificate) = &mut solution.certificate {
            certificate.truncate(if solution.status == Status::Unbounded { n } else { m });
        }
        match QuadraticCheck::default().complete(problem, options, solution) {
            Err(signal) => solution.set_status(signal.into()),
            Ok(_)
                if solution.success()
                    && (solution.infeasibilities > 0 || !is_optimal(solution, options)) =>
            {
                solution.set_status(Status::Inaccurate);
            }
            Ok(_) => {}
        }
    }
}
