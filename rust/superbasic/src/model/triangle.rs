//! Patterns of Hessians, which list one triangle.

use std::borrow::Cow;

use super::{Error, NonlinearProgram};
use crate::linalg::SparseMatrix;

/// The most entries of a pattern that nobody gave. That is a full triangle of order 2000.
const MOST_IMPLIED_ENTRIES: usize = 2_001_000;

/// Each entry may be in either triangle, but not in both.
pub(super) fn check(pattern: &[(usize, usize)], variables: usize) -> Result<(), Error> {
    if let Some((i, j)) = pattern.iter().find(|&&(i, j)| i.max(j) >= variables) {
        return Err(Error::Input(format!(
            "hessian_pattern holds entry ({i}, {j}), but the problem has {variables} variables"
        )));
    }
    let mut lower: Vec<_> = pattern.iter().map(|&(i, j)| (i.max(j), i.min(j))).collect();
    lower.sort_unstable();
    let Some(&[(i, j), _]) = lower.windows(2).find(|pair| pair[0] == pair[1]) else {
        return Ok(());
    };
    Err(Error::Input(if i != j && pattern.contains(&(i, j)) && pattern.contains(&(j, i)) {
        format!("hessian_pattern holds both ({i}, {j}) and ({j}, {i}); give one triangle")
    } else {
        let (i, j) = if pattern.contains(&(i, j)) { (i, j) } else { (j, i) };
        format!("hessian_pattern holds entry ({i}, {j}) twice")
    }))
}

impl NonlinearProgram {
    /// The entries of the Hessian that differences estimate.
    pub(crate) fn difference_pattern(&self) -> Result<Cow<'_, [(usize, usize)]>, Error> {
        match self.hessian_pattern.as_deref().or_else(|| self.functions.hessian_pattern()) {
            Some(pattern) => Ok(pattern.into()),
            None => self.implied_hessian_pattern().map(Cow::Owned),
        }
    }

    /// The lower triangle that the Jacobian's pattern allows the Hessians, row after row: each
    /// pair of variables that share a row. It is an error if that has millions of entries, or if
    /// the pattern is not valid.
    pub fn implied_hessian_pattern(&self) -> Result<Vec<(usize, usize)>, Error> {
        let n = self.variables();
        let too_many = || {
            Error::Input(format!(
                "the Jacobian's pattern allows the Hessian of these {n} variables more than \
                 {MOST_IMPLIED_ENTRIES} entries; give hessian_pattern"
            ))
        };
        let fits = |order: usize| order.saturating_mul(order + 1) / 2 <= MOST_IMPLIED_ENTRIES;
        let Some(pattern) = &self.pattern else {
            let full = || (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
            return fits(n).then(full).ok_or_else(too_many);
        };
        let ones = pattern.iter().map(|&(i, j)| (i, j, 1.0));
        let by_columns = SparseMatrix::from_entries(self.rows(), n, ones)?;
        let by_rows = by_columns.transpose();
        if !(0..self.rows()).all(|row| fits(by_rows.column(row).len())) {
            return Err(too_many());
        }
        let (mut implied, mut listed_for, mut nonlinear) = (Vec::new(), vec![usize::MAX; n], 0);
        for i in (0..n).filter(|&i| by_columns.column(i).len() > 0) {
            let first = implied.len();
            nonlinear += 1;
            for (row, _) in by_columns.column(i) {
                let partners = by_rows.column(row).map(|entry| entry.0).take_while(|&j| j <= i);
                let new = partners.filter(|&j| std::mem::replace(&mut listed_for[j], i) != i);
                implied.extend(new.map(|j| (i, j)));
                if implied.len() - first == nonlinear {
                    break;
                }
            }
            implied[first..].sort_unstable();
            if implied.len() > MOST_IMPLIED_ENTRIES {
                return Err(too_many());
            }
        }
        Ok(implied)
    }
}
