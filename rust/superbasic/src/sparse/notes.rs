//! The statistics that the engine gives a monitor which asks for them.

use super::{Basis, Engine};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::lu::{self, Factors};
use crate::model::{Demand, Note, State};
use crate::program::{Program, Run};

/// The least and the greatest nonzero magnitude in the leading columns.
pub(crate) fn entry_range(program: &Program, columns: usize) -> (f64, f64) {
    let values = &program.matrix.values[..program.matrix.starts[columns]];
    let sizes = values.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
    (sizes.reduce(f64::min).unwrap_or(0.0), max_norm(values))
}

/// `units` covers the variables and then the rows.
pub(crate) fn scaling(program: &Program, units: &[f64]) -> Note {
    let n = program.variables();
    Note::Scaling {
        variables: units[..n].to_vec(),
        rows: units[n..].to_vec(),
        entries: entry_range(program, n),
    }
}

pub(super) fn crash(program: &Program, basis: &Basis, hints: Option<&[State]>) -> Note {
    let (mut slacks, mut pad, mut preferred, mut free, mut by_length) = (0, 0, 0, 0, [0; 3]);
    for &j in &basis.basic {
        let is_slack = j >= program.variables();
        *match j {
            _ if is_slack && program.is_fixed(j) => &mut pad,
            _ if is_slack => &mut slacks,
            _ if hints.is_some_and(|hints| hints[j] == State::Basic) => &mut preferred,
            _ if program.lower[j].is_infinite() && program.upper[j].is_infinite() => &mut free,
            _ => &mut by_length[program.matrix.column(j).len().clamp(1, 3) - 1],
        } += 1;
    }
    Note::Crash { slacks, pad, preferred, free, by_length }
}

pub(super) fn factorization(
    program: &Program,
    basis: &Basis,
    run: &Run,
    (demand, updates): (Demand, usize),
) -> Note {
    let columns = || basis.basic.iter().map(|&j| program.matrix.column_slices(j).1);
    Note::Factorization {
        iteration: run.iterations,
        demand,
        nonlinear: basis.basic.iter().filter(|&&j| j < run.nonlinear).count(),
        rows: program.rows(),
        slacks: basis.basic.iter().filter(|&&j| j >= program.variables()).count(),
        rejected: basis.rejected().len(),
        updates,
        entries: (columns().map(<[f64]>::len).sum(), columns().map(max_norm).fold(0.0, f64::max)),
        factors: basis.factors.profile(),
    }
}

/// `factors` has just found the pivots of `tall`, which is (B S)'.
pub(super) fn selection(tall: &SparseMatrix, factors: &Factors, run: &Run) -> Note {
    Note::Selection {
        iteration: run.iterations,
        shape: (tall.rows(), tall.columns()),
        rank: factors.pivots().count(),
        entries: (tall.nonzeros(), max_norm(&tall.values)),
        factors: factors.profile_of_pivots(),
    }
}

impl Engine {
    /// Whether the optimum just found may not be the only one, when H is positive definite on the
    /// leading `curved` variables. Unlike `is_weak`, this leaves no trace on later steps.
    ///
    /// Another optimum can differ only in linear variables and slacks whose multipliers are zero,
    /// so their columns must be dependent.
    pub fn has_level_move(&self, curved: usize, run: &Run) -> bool {
        let Self { program, basis, .. } = self;
        let tolerance = run.dual_tolerance(max_norm(&basis.y));
        let is_level = |&j: &usize| match basis.states[j] {
            _ if program.is_fixed(j) => false,
            State::Basic | State::Superbasic => true,
            _ => (program.cost[j] - program.matrix.column_dot(j, &basis.y)).abs() <= tolerance,
        };
        let level = Vec::from_iter((curved..program.columns()).filter(is_level));
        let slacks_alone = level.first().is_none_or(|&j| j >= program.variables());
        if slacks_alone || level.iter().all(|&j| basis.states[j] == State::Basic) {
            return false;
        }
        let mut columns = SparseMatrix::with_capacity(program.rows(), level.len(), 0);
        for &j in &level {
            columns.push_column(program.matrix.column(j).filter(|entry| entry.1 != 0.0));
        }
        let go_on = |_| run.watch.check().is_ok();
        Factors::default().factorize(&columns, &lu::Settings::of(run.options), &go_on) < level.len()
    }
}
