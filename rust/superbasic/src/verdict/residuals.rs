//! The errors in the optimality conditions, each in the scale of its own row or column.
//!
//! Let y be the row multipliers, g the objective's gradient and z = g - J'y. The *gap* from a value
//! to a bound is their distance, less the rounding of the value's terms, over 1 + |bound|.
//!
//! - The primal residual is the largest gap by which a variable or row lies outside its bounds.
//! - Column j has the scale s = 1 + |g| + Σ|J y|. The *share* of its z is |z| / s, and that of a
//!   row's y is its largest |J y| / s. A multiplier points at a bound by its sign, and its error is
//!   its share times the gap to that bound, capped at one. The dual residual is the largest error.

use super::ROUNDING;
use super::claim::Claim;
use super::reach::{REACH, limit_to_reach};
use crate::linalg::Entries;
use crate::linalg::kernels::{larger, max_norm};
use crate::model::{Blame, Bounds, Solution};

/// Errors below this are reported by an upper bound, which takes no pass over the matrix.
const SETTLED: f64 = 1e-10;

/// What a point and its multipliers were found to be worth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Residuals {
    /// The two residuals, as multiples of their tolerances.
    primal: f64,
    dual: f64,
    /// The largest violation in the user's units, less rounding.
    pub violation: f64,
    /// The variable or row with the largest error of each kind.
    pub worst_primal: usize,
    pub worst_dual: usize,
    /// Whether some variable is far larger than the data explain.
    pub ran_away: bool,
}

impl Residuals {
    /// Those of a point that has not been measured.
    pub const UNKNOWN: Self = Self { primal: f64::INFINITY, dual: f64::INFINITY, ..Self::NONE };

    const NONE: Self = Self {
        primal: 0.0,
        dual: 0.0,
        violation: 0.0,
        worst_primal: 0,
        worst_dual: 0,
        ran_away: false,
    };

    pub fn is_feasible(&self) -> bool {
        self.primal <= 1.0
    }

    pub fn is_stationary(&self) -> bool {
        self.dual <= 1.0
    }

    pub(super) fn first_order(&self) -> Option<Claim> {
        (self.is_feasible() && self.is_stationary()).then(Claim::optimal)
    }
}

/// When a violation counts among the infeasibilities.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counting {
    /// When it passes the feasibility tolerance itself.
    Absolute,
    /// When its gap does.
    Relative,
}

/// What the residuals need besides the solution.
pub(super) struct Evidence<'a, J> {
    pub jacobian: &'a J,
    pub bounds: &'a Bounds,
    pub infinity: f64,
    /// A row whose bounds do not count.
    pub objective_row: Option<usize>,
    /// 1 when minimising and -1 when maximising.
    pub sense: f64,
    pub feasibility: f64,
    pub optimality: f64,
    pub counting: Counting,
}

/// What the objective adds to the scales, for each variable.
pub(super) trait Objective {
    /// The magnitudes of the gradient's terms.
    fn terms(&self, j: usize) -> f64;

    /// Raises `sizes` to the magnitudes that the start and the objective account for.
    fn account_for(&mut self, sizes: &mut [f64]);

    /// Sets the magnitudes of the sums within the gradient, with x counted at these sizes.
    fn inner_terms(&mut self, sizes: &[f64], terms: &mut [f64]);

    /// Whether the gradient is given, and not estimated.
    fn is_exact(&self) -> bool {
        true
    }
}

/// The workspace, which a second measurement does not allocate again.
#[derive(Clone, Debug, Default)]
pub(super) struct Scales {
    /// For the variables and then the rows: the magnitudes of each value's terms, and each
    /// multiplier's share.
    terms: Vec<f64>,
    shares: Vec<f64>,
    columns: Vec<f64>,
}

impl<J: Entries> Evidence<'_, J> {
    /// Fills in the residuals and infeasibilities, given z in `bound_multipliers`, and then
    /// clears the entries of z that belong to no bound.
    pub fn measure(
        &self,
        objective: &mut impl Objective,
        scales: &mut Scales,
        solution: &mut Solution,
    ) -> Residuals {
        let n = solution.x.len();
        scales.reserve(n, solution.row_values.len());
        let most_share = |k, w: f64| match w {
            0.0 => 0.0,
            _ if k < n => w.abs() / (1.0 + objective.terms(k)),
            _ => 1.0,
        };
        let mut found = self.sweep(solution, |_| 0.0, most_share);
        let settled = SETTLED.min(self.feasibility).min(self.optimality);
        if larger(solution.primal_residual, solution.dual_residual) > settled
            || max_norm(&solution.x) > REACH
            || !objective.is_exact()
        {
            let ran_away = scales.load(self, objective, solution);
            found = self.sweep(solution, |k| ROUNDING * scales.terms[k], |k, _| scales.shares[k]);
            found.ran_away = ran_away;
        }
        solution.blame = match (found.primal > 1.0 || solution.infeasibilities > 0, found.dual) {
            _ if !found.primal.is_finite() => None,
            (true, _) => Some(Blame::Violation(found.worst_primal)),
            (false, dual) => (dual > 0.0).then_some(Blame::Multiplier(found.worst_dual)),
        };
        solution.clear_free_multipliers();
        found
    }

    /// One pass over the variables and rows, given each one's rounding and its multiplier's share.
    #[inline]
    fn sweep(
        &self,
        solution: &mut Solution,
        rounding: impl Fn(usize) -> f64,
        share: impl Fn(usize, f64) -> f64,
    ) -> Residuals {
        let Solution { x, row_values, bound_multipliers, row_multipliers, .. } = &*solution;
        let Bounds { lower, upper, row_lower, row_upper } = self.bounds;
        let (mut found, mut count, mut sum) = (Residuals::NONE, 0, 0.0);
        let mut finite = solution.objective.is_finite();
        let parts = [
            (0, [x, bound_multipliers, lower, upper]),
            (x.len(), [row_values, row_multipliers, row_lower, row_upper]),
        ];
        let skipped = self.objective_row.map(|row| x.len() + row);
        for (first, [values, multipliers, lower, upper]) in parts {
            finite &= max_norm(values).is_finite() && max_norm(multipliers).is_finite();
            let entries = values.iter().zip(multipliers).zip(lower.iter().zip(upper));
            for (k, ((&v, &w), (&lower, &upper))) in (first..).zip(entries) {
                let (violation, share) = (larger(lower - v, v - upper) - rounding(k), share(k, w));
                if (share == 0.0 && violation <= 0.0) || Some(k) == skipped {
                    continue;
                }
                let crossed = if lower - v > v - upper { lower } else { upper };
                if violation > 0.0 && crossed.abs() < self.infinity {
                    let gap = violation / (1.0 + crossed.abs());
                    if gap > found.primal {
                        (found.primal, found.worst_primal) = (gap, k);
                    }
                    found.violation = larger(violation, found.violation);
                    let counted = if self.counting == Counting::Absolute { violation } else { gap };
                    if counted > self.feasibility {
                        (count, sum) = (count + 1, sum + (v - crossed).abs());
                    }
                }
                let pointed = if self.sense * w > 0.0 { lower } else { upper };
                let gap = match pointed.abs() < self.infinity {
                    true => ((v - pointed).abs() - rounding(k)) / (1.0 + pointed.abs()),
                    false => 1.0,
                };
                let error = share * gap.min(1.0);
                if error > found.dual {
                    (found.dual, found.worst_dual) = (error, k);
                }
            }
        }
        let spoilt = if finite { 0.0 } else { f64::INFINITY };
        solution.primal_residual = spoilt + found.primal;
        solution.dual_residual = spoilt + found.dual;
        (solution.infeasibilities, solution.infeasibility_sum) = (count, sum);
        Residuals {
            primal: solution.primal_residual / self.feasibility,
            dual: solution.dual_residual / self.optimality,
            violation: spoilt + found.violation,
            ..found
        }
    }
}

impl Scales {
    fn reserve(&mut self, n: usize, m: usize) {
        self.terms.resize(n + m, 0.0);
        self.shares.resize(n + m, 0.0);
        self.columns.resize(n, 0.0);
    }

    /// Returns whether some variable is larger than the data explain.
    fn load<J: Entries>(
        &mut self,
        evidence: &Evidence<J>,
        objective: &mut impl Objective,
        solution: &Solution,
    ) -> bool {
        let (n, y) = (solution.x.len(), &solution.row_multipliers);
        let ((sizes, row_terms), (shares, row_shares)) =
            (self.terms.split_at_mut(n), self.shares.split_at_mut(n));
        sizes.iter_mut().zip(&solution.x).for_each(|(size, x)| *size = x.abs());
        let ran_away = limit_to_reach(evidence, objective, solution, sizes);

        let columns = &mut self.columns;
        columns.iter_mut().enumerate().for_each(|(j, scale)| *scale = 1.0 + objective.terms(j));
        row_terms.fill(0.0);
        evidence.jacobian.visit(|i, j, value| {
            row_terms[i] += value.abs() * sizes[j];
            columns[j] += (value * y[i]).abs();
        });
        columns.iter_mut().for_each(|scale| *scale = scale.recip());
        row_shares.fill(0.0);
        evidence.jacobian.visit(|i, j, value| {
            row_shares[i] = larger((value * y[i]).abs() * columns[j], row_shares[i]);
        });
        shares.fill(0.0);
        objective.inner_terms(sizes, shares);
        for ((share, z), inverse) in shares.iter_mut().zip(&solution.bound_multipliers).zip(columns)
        {
            *share = (z.abs() - ROUNDING * *share).max(0.0) * *inverse;
        }
        ran_away
    }
}
