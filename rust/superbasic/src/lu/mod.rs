//! Sparse LU factors that can be updated.
//!
//! Each pivot takes the next *slot*, and both factors are indexed by slot, so that L and U are
//! plainly triangular. A solve permutes its right side into slots on the way in, and its result
//! out of them as each entry is finished. Both factors are held by row and by column, so a solve
//! in either direction touches only the lines that its nonzeros reach. When results have lately
//! been dense, it sweeps a flat copy instead. Columns are replaced by the method of Bartels and
//! Golub, which bounds every multiplier.

mod active;
mod buckets;
mod dense;
mod elimination;
mod factors;
mod lower;
mod markowitz;
mod pivots;
mod scaling;
mod singletons;
mod sparse_lu;
mod sweep;
#[cfg(test)]
mod tests;
mod upper;
mod work;

pub(crate) use factors::Factors;
pub use sparse_lu::SparseLu;

use crate::linalg::SparseVector;
use crate::model::{Error, Options, Pivoting};

/// The weight of the latest solve in a running density: the last twenty or so count.
const DENSITY_WEIGHT: f64 = 0.05;

/// One multiplier of this size can already cost half of the digits.
const LARGEST_TOLERANCE: f64 = 1e8;

/// Asked now and then during a long elimination, with the work so far, in entries visited. After
/// false, the columns that are left count as dependent.
pub(crate) type GoOn<'a> = &'a dyn Fn(usize) -> bool;

/// How a sparse LU trades stability against sparsity.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Which entries a pivot is compared with.
    pub pivoting: Pivoting,
    /// The largest multiplier in a factorisation, at least 1.
    pub factor_tolerance: f64,
    /// The largest multiplier in an update, at least 1.
    pub update_tolerance: f64,
    /// A pivot must pass this, and after any arithmetic this share of its column too.
    pub singularity_tolerance: f64,
    /// The share of nonzeros from which the remaining matrix is treated as dense.
    pub density_tolerance: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            pivoting: Pivoting::Partial,
            factor_tolerance: 10.0,
            update_tolerance: 10.0,
            singularity_tolerance: 3.7e-11,
            density_tolerance: 0.5,
        }
    }
}

impl Settings {
    /// The settings that a solve's options ask for.
    pub(crate) fn of(options: &Options) -> Self {
        Self {
            pivoting: options.lu_pivoting,
            factor_tolerance: options.lu_factor_tolerance,
            update_tolerance: options.lu_update_tolerance,
            singularity_tolerance: options.lu_singularity_tolerance,
            density_tolerance: options.lu_density_tolerance,
        }
    }

    fn validate(&self) -> Result<(), Error> {
        let ranges = [
            ("factor_tolerance", self.factor_tolerance, 1.0, LARGEST_TOLERANCE),
            ("update_tolerance", self.update_tolerance, 1.0, LARGEST_TOLERANCE),
            ("singularity_tolerance", self.singularity_tolerance, 0.0, 0.5),
            ("density_tolerance", self.density_tolerance, 0.0, 1.0),
        ];
        match ranges.iter().find(|(_, value, low, high)| !(low..=high).contains(&value)) {
            Some((name, value, low, high)) => {
                Err(Error::Option(format!("{name} is {value}; it must be from {low} to {high}")))
            }
            None => Ok(()),
        }
    }
}

/// The running share of nonzeros in the results of one kind of solve.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Density(f64);

impl Density {
    pub fn value(self) -> f64 {
        self.0
    }

    /// Takes in a result, and returns its own share of nonzeros.
    fn record(&mut self, v: &SparseVector) -> f64 {
        let share = v.indices.len() as f64 / v.values.len().max(1) as f64;
        self.0 += DENSITY_WEIGHT * (share - self.0);
        share
    }
}

/// The size and quality of the factors, updates included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Statistics {
    /// Without the unit diagonal.
    pub l_nonzeros: usize,
    /// With the diagonal.
    pub u_nonzeros: usize,
    /// Magnitudes on the diagonal of U. Both are 1 when there are no rows.
    pub largest_diagonal: f64,
    pub smallest_diagonal: f64,
}

/// Whether a value may be dropped. NaN may not: the caller must get to see it.
#[inline(always)]
fn is_tiny(value: f64, tiny: f64) -> bool {
    value.abs() <= tiny
}
