//! A working set as the states that every engine shares.

use super::program::Program;
use crate::linalg::kernels::axpy;
use crate::model::{Solution, State};

/// Each working row makes one free variable basic, and the other free variables are superbasic.
pub(super) fn export(program: &Program, states: &[State], solution: &mut Solution) {
    let (variables, rows) = states.split_at(program.n);
    solution.states.clear();
    solution
        .states
        .extend(variables.iter().map(|&s| if s == State::Basic { State::Superbasic } else { s }));
    rows.clone_into(&mut solution.row_states);
    if program.has_equality {
        for (k, state) in solution.states.iter_mut().chain(&mut solution.row_states).enumerate() {
            if matches!(*state, State::Upper | State::Between) && program.is_equality(k) {
                *state = State::Lower;
            }
        }
    }
    let free = || variables.iter().filter(|&&state| state == State::Basic).count();
    let working = (0..rows.len()).filter(|&i| rows[i] != State::Basic).map(|i| program.a.row(i));
    if program.h.is_none() && working.clone().count() < free() {
        // Ranging needs an LP's basis to be nonsingular, which only elimination makes sure of.
        let mut rest: Vec<Vec<f64>> = working.map(<[f64]>::to_vec).collect();
        while let Some(row) = rest.pop() {
            let Some(j) = take_largest(&row, &mut solution.states) else { break };
            rest.iter_mut().for_each(|other| axpy(-other[j] / row[j], &row, other));
        }
    } else {
        working.for_each(|row| _ = take_largest(row, &mut solution.states));
    }
    solution.superbasics =
        solution.states.iter().filter(|&&state| state == State::Superbasic).count();
}

/// Makes the superbasic variable with the row's largest entry basic.
fn take_largest(row: &[f64], states: &mut [State]) -> Option<usize> {
    // Sizes order as their bit patterns do. The lowest bits make way for the index, so that the
    // search has no branch to mispredict.
    let keys = states.iter().zip(row).enumerate().map(|(j, (&state, entry))| {
        u64::from(state == State::Superbasic) * (entry.abs().to_bits() >> 32 << 32 | (j as u64 + 1))
    });
    let j = (keys.fold(0, u64::max) as u32).checked_sub(1)? as usize;
    states[j] = State::Basic;
    Some(j)
}
