//! A first basis that is nearly triangular, with variables in place of slacks that cannot stay.
//!
//! Each step takes the open row with the fewest candidate columns, pivots on the best of them
//! and retires the others. No later column then has a significant entry in an earlier row.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Basis, notes};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::State;
use crate::program::{Program, Run};

/// Basic values this many times larger than the start show that the triangle is unstable.
const GROWTH_LIMIT: f64 = 1e8;

/// A smaller entry, in a row whose largest is about one, would make a poor diagonal basis.
const LEAST_DIAGONAL: f64 = 1e-3;

/// Builds a basis on the slack basis. Variables hinted `Basic` go first, and only they and
/// those hinted `Between` are taken.
pub(crate) fn crash(program: &Program, basis: &mut Basis, hints: Option<&[State]>, run: &Run) {
    build(program, basis, hints, run);
    run.watch.note(|| notes::crash(program, basis, hints));
}

/// Builds a diagonal basis, for the dual method, whose first weights suit no other.
/// A column singleton in an equality is that row's true slack. Of several, the cheapest is taken.
pub(crate) fn crash_diagonal(program: &Program, basis: &mut Basis, run: &Run) {
    let n = program.variables();
    let price = |j: usize| (program.cost[j] / program.matrix.column_slices(j).1[0]).abs();
    for j in (0..n).filter(|&j| run.options.crash_option > 0 && !program.is_fixed(j)) {
        let (&[i], &[value]) = program.matrix.column_slices(j) else { continue };
        let (i, holder) = (i as usize, basis.basic[i as usize]);
        let fits = program.is_fixed(n + i) && value.abs() >= LEAST_DIAGONAL;
        if fits && (holder >= n || price(j) < price(holder)) {
            basis.states[holder] = program.held_at(holder, basis.x[holder]);
            (basis.states[j], basis.basic[i]) = (State::Basic, j);
        }
    }
    run.watch.note(|| notes::crash(program, basis, None));
}

fn build(program: &Program, basis: &mut Basis, hints: Option<&[State]>, run: &Run) {
    let (n, options) = (program.variables(), run.options);
    if options.crash_option == 0 || program.rows() == 0 {
        return;
    }
    let hint = |j: usize| hints.map_or(State::Between, |hints| hints[j]);
    let mut significant = SparseMatrix::with_capacity(program.rows(), n, program.matrix.nonzeros());
    for j in 0..n {
        let eligible = !program.is_fixed(j) && matches!(hint(j), State::Basic | State::Between);
        let largest = max_norm(program.matrix.column_slices(j).1);
        let entries = program.matrix.column(j).map(|(i, value)| (i, value.abs() / largest));
        significant.push_column(
            entries.filter(|entry| eligible && entry.1 > options.crash_tolerance.unwrap_or(0.1)),
        );
    }
    let mut activity = vec![0.0; program.rows()];
    program.matrix.multiply(&basis.x[..n], &mut activity);
    basis.x[n..].copy_from_slice(&activity);
    let (slack_states, slack_x) = (basis.states.clone(), basis.x.clone());

    let mut triangle =
        Triangle { by_rows: significant.transpose(), significant, retired: vec![false; n] };
    let equality = |i: usize| program.is_fixed(n + i);
    let active = |i: usize| program.violation(n + i, activity[i]) >= 0.0;
    let bounded = |i: usize| program.lower[n + i].is_finite() || program.upper[n + i].is_finite();
    if hints.is_some() {
        triangle.extend(program, basis, active, |j| hint(j) == State::Basic);
        triangle.extend(program, basis, bounded, |j| hint(j) == State::Basic);
    }
    match options.crash_option {
        1 => triangle.extend(program, basis, |i| equality(i) || active(i), |_| true),
        2 => {
            triangle.extend(program, basis, equality, |_| true);
            triangle.extend(program, basis, active, |_| true);
        }
        _ => triangle.extend(program, basis, equality, |_| true),
    }
    basis.adopt_states(program, run);
    basis.snap(program);
    let size = 1.0 + max_norm(&basis.x);
    basis.settle(program, run);
    let stable = max_norm(&basis.x) <= GROWTH_LIMIT * size;
    if !stable {
        (basis.states, basis.x) = (slack_states, slack_x);
        basis.adopt_states(program, run);
    }
}

struct Triangle {
    /// The entries that may be pivots, as shares of their column's largest.
    significant: SparseMatrix,
    by_rows: SparseMatrix,
    retired: Vec<bool>,
}

impl Triangle {
    /// Pivots in as many of the given rows as it can, with the given columns.
    fn extend(
        &mut self,
        program: &Program,
        basis: &mut Basis,
        rows: impl Fn(usize) -> bool,
        columns: impl Fn(usize) -> bool,
    ) {
        let n = program.variables();
        let mut counts = vec![0u32; program.rows()];
        let mut queue = BinaryHeap::new();
        for i in (0..program.rows()).filter(|&i| basis.states[n + i] == State::Basic && rows(i)) {
            let candidates =
                self.by_rows.column(i).filter(|&(j, _)| !self.retired[j] && columns(j));
            counts[i] = candidates.count() as u32;
            queue.push(Reverse((counts[i], i as u32)));
        }
        // A variable with fewer bounds, or away from them, is likelier to be basic at the end.
        let merit = |basis: &Basis, j: usize, size: f64| {
            let bounds =
                u8::from(program.lower[j].is_finite()) + u8::from(program.upper[j].is_finite());
            let inside = u8::from(basis.states[j] == State::Between);
            f64::from(2 + inside - bounds) + size
                - 0.05 * program.matrix.column(j).len().min(10) as f64
        };
        while let Some(Reverse((count, i))) = queue.pop() {
            let i = i as usize;
            if count == 0 || count != counts[i] {
                continue;
            }
            counts[i] = 0;
            let mut best = (f64::NEG_INFINITY, 0);
            for (j, size) in self.by_rows.column(i) {
                if std::mem::replace(&mut self.retired[j], true) || !columns(j) {
                    continue;
                }
                if merit(basis, j, size) > best.0 {
                    best = (merit(basis, j, size), j);
                }
                for (other, _) in self.significant.column(j) {
                    if counts[other] > 0 {
                        counts[other] -= 1;
                        queue.push(Reverse((counts[other], other as u32)));
                    }
                }
            }
            let slack = n + i;
            let upper =
                program.upper[slack] - basis.x[slack] < basis.x[slack] - program.lower[slack];
            (basis.states[best.1], basis.states[slack]) =
                (State::Basic, program.stopped_at(slack, upper));
        }
    }
}
