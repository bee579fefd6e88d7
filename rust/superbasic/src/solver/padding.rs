//! A start from a problem that has since gained variables or rows at its end.

use std::borrow::Cow;

use crate::model::{Error, Outline, Start, State};

/// The start for this problem, checked, and padded if its states show that it is from a smaller one.
#[inline]
pub(super) fn fit<'a>(start: &'a Start, outline: &Outline) -> Result<Cow<'a, Start>, Error> {
    let (n, m) = (outline.variables(), outline.rows());
    let smaller = start.states.as_ref().map(|states| (states.len(), old_rows(start).unwrap_or(m)));
    let start = match smaller {
        Some(old) if old.0 < n || old.1 < m => Cow::Owned(padded(start, old, outline)),
        _ => Cow::Borrowed(start),
    };
    start.validate(n, m).map(|()| start)
}

fn old_rows(start: &Start) -> Option<usize> {
    start.row_states.as_ref().map(Vec::len).or(start.row_multipliers.as_ref().map(Vec::len))
}

/// Pads the parts that have the old sizes. Any other length is left for the check to name.
#[cold]
fn padded(start: &Start, (variables, rows): (usize, usize), outline: &Outline) -> Start {
    let (n, m, limits) = (outline.variables(), outline.rows(), outline.limits());
    // A memory describes the problem that it came from.
    let mut start = Start { memory: None, ..start.clone() };
    let first = |j: usize| outline.x0.map_or(0.0, |x0| x0[j]).max(limits[j].0).min(limits[j].1);
    if let Some(x) = start.x.as_mut().filter(|x| x.len() == variables) {
        x.extend((variables..n).map(first));
    }
    let nonbasic = |j: usize| {
        let value = start.x.as_ref().and_then(|x| x.get(j).copied()).unwrap_or_else(|| first(j));
        match limits[j] {
            (lower, upper) if value <= lower || lower == upper => State::Lower,
            (_, upper) if value >= upper => State::Upper,
            _ => State::Between,
        }
    };
    start.states.iter_mut().for_each(|states| states.extend((variables..n).map(nonbasic)));
    if rows < m {
        start.row_states.iter_mut().for_each(|states| states.resize(m, State::Basic));
        start.row_multipliers.iter_mut().filter(|y| y.len() == rows).for_each(|y| y.resize(m, 0.0));
    }
    start
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::SparseMatrix;
    use crate::model::{Bounds, Options, QuadraticProgram};
    use State::{Basic, Between, Lower, Superbasic, Upper};

    #[test]
    fn new_variables_are_nonbasic_and_new_rows_basic() {
        let (lower, upper) = (vec![0.0, 1.0, -9.0, -9.0], vec![9.0, 9.0, -2.0, 9.0]);
        let bounds = Bounds { lower, upper, row_lower: vec![0.0; 2], row_upper: vec![1.0; 2] };
        let matrix = SparseMatrix::zeros(2, 4).into();
        let mut problem = QuadraticProgram::from_parts(vec![0.0; 4], matrix, bounds);
        problem.x0 = Some(vec![7.0, 0.0, 0.0, 3.0]);
        let outline = &Outline::quadratic(&problem, &Options::default());
        let start = |x: &[f64], states: &[State], rows: &[State], y: &[f64]| Start {
            x: Some(x.into()),
            states: Some(states.into()),
            row_states: Some(rows.into()),
            row_multipliers: Some(y.into()),
            memory: None,
        };
        let memory = Some([1.0].into());
        let old =
            Start { memory: memory.clone(), ..start(&[5.0], &[Superbasic], &[Upper], &[4.0]) };
        let states = [Superbasic, Lower, Upper, Between];
        let new = start(&[5.0, 1.0, -2.0, 3.0], &states, &[Upper, Basic], &[4.0, 0.0]);
        assert_eq!(*fit(&old, outline).unwrap(), new);
        let whole = Start { memory, ..new };
        assert_eq!(*fit(&whole, outline).unwrap(), whole);
    }
}
