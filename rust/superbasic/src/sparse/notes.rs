//! The statistics that the engine gives a monitor which asks for them.

use super::{Basis, Program};
use crate::linalg::kernels::max_norm;
use crate::model::{Note, State};

/// The least and the greatest nonzero magnitude in the leading columns.
pub(crate) fn entry_range(program: &Program, columns: usize) -> (f64, f64) {
    let values = &program.matrix.values[..program.matrix.starts[columns]];
    let sizes = values.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
    (sizes.reduce(f64::min).unwrap_or(0.0), max_norm(values))
}

/// `units` covers the variables and then the rows.
pub(super) fn scaling(program: &Program, units: &[f64]) -> Note {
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

pub(super) fn factorization(program: &Program, basis: &Basis, updates: usize) -> Note {
    let statistics = basis.factors.statistics();
    let columns = || basis.basic.iter().map(|&j| program.matrix.column_slices(j).1);
    Note::Factorization {
        rows: program.rows(),
        slacks: basis.basic.iter().filter(|&&j| j >= program.variables()).count(),
        rejected: basis.rejected().len(),
        updates,
        nonzeros: [columns().map(<[f64]>::len).sum(), statistics.l_nonzeros, statistics.u_nonzeros],
        largest: [columns().map(max_norm).fold(0.0, f64::max), statistics.largest_multiplier],
        diagonal: (statistics.smallest_diagonal, statistics.largest_diagonal),
    }
}
