//! Scaling of rows, columns and objective by powers of two, which loses no digits.
//!
//! Passes of geometric means bring the entries of A towards one (Fourer, Math. Programming 23,
//! 1982). A last pass makes the largest entry of each row about one.

use std::borrow::Cow;

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::Options;

/// More passes than this gain little.
const PASSES: usize = 8;

/// No scale passes this or its inverse, so that tolerances keep their meaning when unscaled.
const LARGEST_SCALE: f64 = 1048576.0;

/// A matrix whose entries all lie within this factor of one is left as it is.
const WELL_SCALED: f64 = 5.0;

/// Entries this far below the largest in their row or column do not steer its scale.
const OUTLIER: f64 = 1e-8;

/// An entry this small beside both its row and its column is likelier a rounding error, or the tail
/// of a curve, than a sign of their units.
const NEGLIGIBLE: f64 = 1e-9;

/// The power of two nearest to a positive number.
pub(crate) fn power_of_two(value: f64) -> f64 {
    f64::from_bits((value * std::f64::consts::SQRT_2).to_bits() & 0x7ff0_0000_0000_0000)
}

/// The smallest and largest magnitude seen.
#[derive(Clone, Copy)]
pub(crate) struct Spread(f64, f64);

impl Spread {
    pub const EMPTY: Self = Self(f64::INFINITY, 0.0);
    pub const ONE: Self = Self(1.0, 1.0);

    #[inline]
    pub fn include(&mut self, size: f64) {
        if size > 0.0 {
            *self = Self(self.0.min(size), self.1.max(size));
        }
    }

    pub fn ratio(self) -> f64 {
        self.1 / self.0
    }

    /// The magnitude within the spread that is nearest to one.
    pub fn nearest_to_one(self) -> f64 {
        if self.1 == 0.0 { 1.0 } else { 1f64.clamp(self.0, self.1) }
    }

    /// The factor that centres the magnitudes on one.
    fn centring(self) -> f64 {
        let Self(least, most) = self;
        if most == 0.0 {
            1.0
        } else {
            limited(1.0 / (least.max(OUTLIER * most).sqrt() * most.sqrt()))
        }
    }
}

pub(super) fn limited(scale: f64) -> f64 {
    scale.clamp(1.0 / LARGEST_SCALE, LARGEST_SCALE)
}

/// The matrix without the entries that stay negligible whether its rows or its columns are the
/// first to be given a largest entry of one.
fn significant(a: &SparseMatrix) -> Cow<'_, SparseMatrix> {
    let least = NEGLIGIBLE * max_norm(&a.values);
    if a.values.iter().all(|&value| value == 0.0 || value.abs() >= least) {
        return Cow::Borrowed(a);
    }
    let largest = |row_units: &[f64], column_units: &[f64]| {
        let (mut rows, mut columns) = (vec![0f64; a.rows()], vec![0f64; a.columns()]);
        for (i, j, value) in a.entries() {
            rows[i] = rows[i].max(value.abs() / column_units[j]);
            columns[j] = columns[j].max(value.abs() / row_units[i]);
        }
        (rows, columns)
    };
    let (rows, columns) = largest(&vec![1.0; a.rows()], &vec![1.0; a.columns()]);
    let (rows_second, columns_second) = largest(&rows, &columns);
    let mut kept = SparseMatrix::with_capacity(a.rows(), a.columns(), a.nonzeros());
    for j in 0..a.columns() {
        let unit = |i: usize| (rows[i] * columns_second[j]).min(columns[j] * rows_second[i]);
        kept.push_column(a.column(j).filter(|&(i, value)| value.abs() >= NEGLIGIBLE * unit(i)));
    }
    Cow::Owned(kept)
}

/// For each variable and then each row, the user's value of one scaled unit.
pub(super) fn choose_units(a: &SparseMatrix, options: &Options) -> Vec<f64> {
    let (mut columns, mut rows) = (vec![1.0; a.columns()], vec![1.0; a.rows()]);
    let a = &*significant(a);
    let near_one = |v: &f64| *v == 0.0 || (1.0 / WELL_SCALED..=WELL_SCALED).contains(&v.abs());
    if options.scale_option != Some(0) && !a.values.iter().all(near_one) {
        let mut spreads = vec![Spread::EMPTY; a.rows()];
        let measure_rows = |columns: &[f64], spreads: &mut [Spread]| {
            spreads.fill(Spread::EMPTY);
            for (j, scale) in columns.iter().enumerate() {
                a.column(j).for_each(|(i, value)| spreads[i].include(value.abs() * scale));
            }
        };
        let mut previous = f64::INFINITY;
        for _ in 0..PASSES {
            measure_rows(&columns, &mut spreads);
            rows.iter_mut().zip(&spreads).for_each(|(scale, spread)| *scale = spread.centring());
            let mut worst = 1f64;
            for (j, scale) in columns.iter_mut().enumerate() {
                let mut spread = Spread::EMPTY;
                a.column(j).for_each(|(i, value)| spread.include(value.abs() * rows[i]));
                *scale = spread.centring();
                worst = worst.max(spread.ratio());
            }
            if worst > options.scale_tolerance * previous {
                break;
            }
            previous = worst;
        }
        columns.iter_mut().for_each(|scale| *scale = power_of_two(*scale));
        measure_rows(&columns, &mut spreads);
        for (unit, spread) in rows.iter_mut().zip(&spreads) {
            *unit = if spread.1 == 0.0 { 1.0 } else { power_of_two(limited(spread.1)) };
        }
    }
    columns.extend(rows);
    columns
}

/// The typical size of some coefficients: a geometric mean that is not far below the largest.
#[derive(Clone, Copy, Default)]
pub(super) struct Typical {
    exponents: u64,
    count: u64,
    largest: f64,
}

impl Typical {
    pub fn of(coefficients: impl Iterator<Item = f64>) -> f64 {
        let mut typical = Self::default();
        coefficients.for_each(|value| typical.include(value));
        typical.size().unwrap_or(1.0)
    }

    #[inline]
    pub fn include(&mut self, value: f64) {
        if value.is_normal() {
            self.exponents += value.abs().to_bits() >> 52;
            (self.count, self.largest) = (self.count + 1, self.largest.max(value.abs()));
        }
    }

    /// A power of two, unless all the coefficients are zero.
    pub fn size(self) -> Option<f64> {
        let mean = f64::from_bits(self.exponents.checked_div(self.count)? << 52);
        Some(mean.max(power_of_two(self.largest / LARGEST_SCALE)))
    }
}
