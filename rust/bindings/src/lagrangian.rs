//! Python's `lagrangian_hessian`, whose answers become the entries of one triangle.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use superbasic::NonlinearProgram;

use crate::Object;
use crate::arrays::{Numbers, Shape, Stored, Triplets, array};
use crate::errors::{BadHessian, Undefined, callable, exception};

const NAME: &str = "lagrangian_hessian(x, weights)";

/// Mirrored entries may differ by this share of the largest in their row and column. That lets
/// single precision pass, but not a missing triangle.
const ASYMMETRY: f64 = 1e-5;

/// Or by this share of the largest entry or weight, since a whole row may be rounding error.
const ROUNDING: f64 = 1e-13;

/// Returns early with a `BadHessian`.
macro_rules! reject {
    ($($text:tt)+) => { return Err(BadHessian::new_err(format!($($text)+))) };
}

pub struct Lagrangian {
    pub callable: Py<PyAny>,
    pub triangle: Arc<Triangle>,
}

pub struct Triangle {
    pub positions: Vec<(usize, usize)>,
    /// Whether the user gave them. If not, they are what the Jacobian's pattern allows.
    pub given: bool,
    order: usize,
    /// For each row of the lower triangle, the (column, place) of its entries, ascending.
    rows: OnceLock<Vec<Vec<(usize, usize)>>>,
}

impl Lagrangian {
    /// Takes over the `hessian_pattern` of a valid program.
    pub fn new(function: Object, program: &mut NonlinearProgram) -> PyResult<Self> {
        let callable = callable("lagrangian_hessian", function)?;
        let (given, order) = (program.hessian_pattern.is_some(), program.variables());
        let positions = match program.hessian_pattern.take() {
            Some(positions) => positions,
            None => program.implied_hessian_pattern().map_err(exception)?,
        };
        let triangle = Triangle { positions, given, order, rows: OnceLock::new() };
        Ok(Self { callable, triangle: Arc::new(triangle) })
    }

    pub fn clone_ref(&self, py: Python<'_>) -> Self {
        Self { callable: self.callable.clone_ref(py), triangle: self.triangle.clone() }
    }

    /// Calls it, and writes its answer into `flat`, which holds zeros.
    pub fn call(
        &self,
        py: Python<'_>,
        x: &[f64],
        weights: &[f64],
        flat: &mut [f64],
    ) -> PyResult<()> {
        let returned = self.callable.bind(py).call1((array(py, x), array(py, weights)))?;
        let (triangle, n) = (&*self.triangle, self.triangle.order);
        match Stored::read(NAME, &returned)? {
            Stored::Dense(Numbers { shape: Shape::Matrix(rows, columns), values }) => {
                triangle.check_shape((rows, columns))?;
                let lines = values.chunks_exact(n.max(1)).enumerate();
                let entries =
                    lines.flat_map(|(i, row)| (0..).zip(row).map(move |(j, &v)| (i, j, v)));
                triangle.fold(entries, weights, flat)
            }
            Stored::Sparse(Triplets { shape, entries }) => {
                triangle.check_shape(shape)?;
                triangle.fold(entries.into_iter(), weights, flat)
            }
            Stored::Dense(Numbers { values, .. }) => triangle.copy(&values, flat),
        }
    }
}

impl Triangle {
    fn check_shape(&self, found: (usize, usize)) -> PyResult<()> {
        if found != (self.order, self.order) {
            reject!("{NAME} has shape {found:?}, but the problem has {} variables", self.order);
        }
        Ok(())
    }

    fn copy(&self, values: &[f64], flat: &mut [f64]) -> PyResult<()> {
        let (found, n, count) = (values.len(), self.order, flat.len());
        if found == count && (self.given || n == 1) {
            flat.copy_from_slice(values);
            return Ok(());
        }
        // One NaN may stand for all, and one number is a matrix of order one.
        match *values {
            [value] if !value.is_finite() => return Err(Undefined::new_err(())),
            [value] if n == 1 => return self.fold([(0, 0, value)].into_iter(), &[], flat),
            _ => {}
        }
        let flat = match self.given {
            true => format!(", or list the {count} entries of hessian_pattern"),
            false => ", since there is no hessian_pattern".into(),
        };
        reject!("{NAME} has length {found}; it must be a matrix of shape ({n}, {n}){flat}")
    }

    fn place(&self, i: usize, j: usize) -> Option<usize> {
        let rows = self.rows.get_or_init(|| {
            let mut rows = vec![Vec::new(); self.order];
            for (place, &(i, j)) in self.positions.iter().enumerate() {
                rows[i.max(j)].push((i.min(j), place));
            }
            rows.iter_mut().for_each(|row| row.sort_unstable());
            rows
        });
        let (row, column) = (rows.get(i.max(j))?, i.min(j));
        // In a full row, each entry is at its own column.
        let direct = row.get(column).filter(|entry| entry.0 == column);
        let search = || row.get(row.binary_search_by_key(&column, |entry| entry.0).ok()?);
        direct.or_else(search).map(|entry| entry.1)
    }

    /// Folds a symmetric matrix, whose entries may repeat, onto the triangle.
    fn fold(
        &self,
        entries: impl Iterator<Item = (usize, usize, f64)>,
        weights: &[f64],
        flat: &mut [f64],
    ) -> PyResult<()> {
        let (mut mirror, mut sizes, mut outside) =
            (vec![0.0; flat.len()], vec![0.0; self.order], None);
        for (i, j, value) in entries.filter(|entry| entry.2 != 0.0) {
            if !value.is_finite() {
                return Err(Undefined::new_err(()));
            }
            let Some(place) = self.place(i, j) else {
                outside = outside.or(Some((i, j, value)));
                continue;
            };
            flat[place] += if i >= j { value } else { 0.0 };
            mirror[place] += if i <= j { value } else { 0.0 };
            [i, j].into_iter().for_each(|k| sizes[k] = value.abs().max(sizes[k]));
        }
        if let Some((i, j, value)) = outside {
            let why = match self.given {
                true => "it is not in hessian_pattern",
                false => "no row of the Jacobian's pattern has both variables",
            };
            reject!("entry ({i}, {j}) of {NAME} is {value}, but {why}");
        }
        let floor = ROUNDING * sizes.iter().chain(weights).fold(0.0, |most, v| v.abs().max(most));
        for ((lower, upper), &(i, j)) in flat.iter_mut().zip(mirror).zip(&self.positions) {
            let gap = upper - *lower;
            if gap.abs() > floor && gap.abs() > ASYMMETRY * sizes[i].min(sizes[j]) {
                let (i, j) = (i.max(j), i.min(j));
                reject!(
                    "{NAME} is not symmetric: entry ({i}, {j}) is {lower}, but ({j}, {i}) is \
                     {upper}. Give both triangles, or a flat array in the order of hessian_pattern"
                );
            }
            *lower += gap / 2.0;
        }
        Ok(())
    }
}
