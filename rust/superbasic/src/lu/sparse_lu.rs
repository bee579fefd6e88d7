//! The factors for users: checked input, any scaling, and refactorisation when it is due.

use std::fmt;

use super::scaling::{Scales, scale_for};
use super::{Density, Factors, Settings};
use crate::linalg::kernels::max_norm;
use crate::linalg::{Matrix, SparseMatrix, SparseVector};
use crate::model::{Error, Monitor, Pivoting, check_entries, check_finite};
use crate::program::Watch;

/// On scaled data, a pivot below this may be an effect of poor scales or of rounding. It is
/// believed only after a fresh look.
const DOUBTFUL_PIVOT: f64 = 1e-7;

/// A pivot above this shows growth that costs too many digits, and which rook pivoting prevents.
const GROWN_PIVOT: f64 = 1e5;

/// The LU factors of a sparse matrix B whose columns can be replaced.
///
/// B may have any shape and rank, but only a square one of full rank can be solved with. Its rows
/// and columns are scaled first, so the rank does not depend on their units. Rook or complete
/// pivoting finds the rank of a nearly singular matrix more reliably than the default.
///
/// ```
/// use superbasic::{SparseLu, SparseMatrix};
///
/// let b = SparseMatrix::from_triplets(2, 2, &[(0, 0, 2.0), (1, 1, 4.0)])?;
/// let mut lu = SparseLu::new(b)?;
/// lu.replace_column(1, &[1.0, 1.0])?;
/// let mut x = [5.0, 1.0];
/// lu.solve(&mut x)?;
/// assert_eq!(x, [2.0, 1.0]);
/// # Ok::<(), superbasic::Error>(())
/// ```
#[derive(Clone)]
pub struct SparseLu {
    settings: Settings,
    /// B as last factorised, then the columns that have come in since.
    matrix: SparseMatrix,
    /// Where each column of B is in `matrix`.
    columns: Vec<usize>,
    /// The row in which each column of B has its pivot, if it has one.
    positions: Vec<Option<u32>>,
    rank: usize,
    scales: Scales,
    factors: Factors,
    vector: SparseVector,
    density: Density,
}

impl fmt::Debug for SparseLu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, columns) = self.shape();
        write!(f, "SparseLu({rows} by {columns}, rank {})", self.rank)
    }
}

impl SparseLu {
    /// Factorises a matrix with the default settings.
    pub fn new(matrix: impl Into<Matrix>) -> Result<Self, Error> {
        Self::with_settings(matrix, &Settings::default())
    }

    /// Factorises a matrix.
    pub fn with_settings(matrix: impl Into<Matrix>, settings: &Settings) -> Result<Self, Error> {
        Self::with_monitor(matrix, settings, &mut ())
    }

    /// Factorises a matrix, and fails if a poll of `monitor` asks to stop.
    pub fn with_monitor(
        matrix: impl Into<Matrix>,
        settings: &Settings,
        monitor: &mut dyn Monitor,
    ) -> Result<Self, Error> {
        let matrix = matrix.into();
        settings.validate()?;
        check_entries("B", &matrix)?;
        let matrix = match matrix {
            Matrix::Sparse(sparse) if !sparse.values.contains(&0.0) => sparse,
            _ => nonzeros(&matrix.to_sparse(), 0..matrix.columns()),
        };
        Self::factorize(matrix, *settings, &Watch::new(monitor, f64::INFINITY))
    }

    fn factorize(matrix: SparseMatrix, settings: Settings, watch: &Watch) -> Result<Self, Error> {
        let (m, n) = (matrix.rows(), matrix.columns());
        let mut best = Attempt::new(Scales::equilibrate(&matrix), &settings, watch)?;
        if best.rank < m.min(n) || best.smallest < DOUBTFUL_PIVOT {
            let balanced = Attempt::new(Scales::balance(&matrix), &settings, watch)?;
            if (balanced.rank, balanced.smallest) > (best.rank, best.smallest) {
                best = balanced;
            }
        }
        let Attempt { scales, mut factors, rank, .. } = best;
        let mut positions = vec![None; n];
        factors.pivots().for_each(|(i, j)| positions[j] = Some(i as u32));
        if rank == m && rank == n {
            factors.prepare_solves(0.0);
        }
        let (columns, vector, density) =
            ((0..n).collect(), SparseVector::zeros(m), Density::default());
        Ok(Self { settings, matrix, columns, positions, rank, scales, factors, vector, density })
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.matrix.rows(), self.columns.len())
    }

    /// The number of independent columns, as far as the pivots show.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The columns that depend on the others, ascending. Those left are independent.
    pub fn dependent_columns(&self) -> Vec<usize> {
        (0..self.columns.len()).filter(|&j| self.positions[j].is_none()).collect()
    }

    /// Overwrites b with the solution of B x = b.
    pub fn solve(&mut self, b: &mut [f64]) -> Result<(), Error> {
        self.check_right_side(b)?;
        let (Scales { rows, columns }, v) = (&self.scales, &mut self.vector.values);
        v.iter_mut().zip(b.iter().zip(rows)).for_each(|(v, (b, scale))| *v = b * scale);
        self.factors.solve_dense(v);
        for ((x, scale), &i) in b.iter_mut().zip(columns).zip(self.positions.iter().flatten()) {
            *x = v[i as usize] * scale;
        }
        Ok(())
    }

    /// Overwrites b with the solution of B'y = b.
    pub fn solve_transpose(&mut self, b: &mut [f64]) -> Result<(), Error> {
        self.check_right_side(b)?;
        let (Scales { rows, columns }, v) = (&self.scales, &mut self.vector.values);
        for ((b, scale), &i) in b.iter().zip(columns).zip(self.positions.iter().flatten()) {
            v[i as usize] = b * scale;
        }
        self.factors.solve_transpose_dense(v);
        b.iter_mut().zip(v.iter().zip(rows)).for_each(|(y, (v, scale))| *y = v * scale);
        Ok(())
    }

    /// Replaces a column of B, by an update of the factors where that is safe and pays.
    ///
    /// A column that would make a nonsingular B singular is refused, and B stays as it was. Any
    /// other B takes any column, and its rank is found again.
    pub fn replace_column(&mut self, index: usize, column: &[f64]) -> Result<(), Error> {
        self.replace_column_with(index, column, &mut ())
    }

    /// The same, but it fails and leaves B as it was if a poll of `monitor` asks to stop.
    pub fn replace_column_with(
        &mut self,
        index: usize,
        column: &[f64],
        monitor: &mut dyn Monitor,
    ) -> Result<(), Error> {
        let n = self.columns.len();
        if index >= n {
            return Err(Error::Input(format!("index is {index}, but B has {n} columns")));
        }
        self.check_vector("column", column)?;
        let was_nonsingular = self.is_nonsingular();
        let update = if was_nonsingular { self.update(index, column) } else { None };
        let old = std::mem::replace(&mut self.columns[index], self.matrix.columns());
        self.matrix.push_column(column.iter().copied().enumerate().filter(|entry| entry.1 != 0.0));
        if update == Some(true) {
            return Ok(());
        }
        let error = match self.refactorized(monitor) {
            Ok(fresh) if fresh.is_nonsingular() || !was_nonsingular => {
                *self = fresh;
                return Ok(());
            }
            Ok(_) => Error::Input(format!("the new column {index} would make B singular")),
            Err(stopped) => stopped,
        };
        self.columns[index] = old;
        self.matrix.starts.pop();
        let entries = self.matrix.starts[self.matrix.columns()];
        self.matrix.indices.truncate(entries);
        self.matrix.values.truncate(entries);
        if update.is_some() {
            *self = self.refactorized(&mut ())?;
        }
        Err(error)
    }

    /// Whether an update succeeded, or `None` if the factors were left alone.
    fn update(&mut self, index: usize, column: &[f64]) -> Option<bool> {
        let position = self.positions[index].filter(|_| !self.factors.is_stale())? as usize;
        let v = &mut self.vector;
        let scaled = column.iter().zip(&self.scales.rows).map(|(value, scale)| value * scale);
        v.values.iter_mut().zip(scaled).for_each(|(v, value)| *v = value);
        let scale = scale_for(max_norm(&v.values));
        v.values.iter_mut().for_each(|v| *v *= scale);
        v.reindex();
        self.factors.solve_entering(v, &mut self.density);
        let pivot = v.values[position];
        (pivot.abs() > DOUBTFUL_PIVOT * (1.0 + max_norm(&v.values))).then(|| {
            self.scales.columns[index] = scale;
            self.factors.replace_column(position, pivot)
        })
    }

    fn refactorized(&self, monitor: &mut dyn Monitor) -> Result<Self, Error> {
        let matrix = nonzeros(&self.matrix, self.columns.iter().copied());
        Self::factorize(matrix, self.settings, &Watch::new(monitor, f64::INFINITY))
    }

    fn is_nonsingular(&self) -> bool {
        self.shape() == (self.rank, self.rank)
    }

    fn check_vector(&self, name: &str, values: &[f64]) -> Result<(), Error> {
        let (length, m) = (values.len(), self.matrix.rows());
        if length != m {
            return Err(Error::Input(format!("{name} has length {length}, but B has {m} rows")));
        }
        check_finite(name, values)
    }

    fn check_right_side(&self, b: &[f64]) -> Result<(), Error> {
        let ((m, n), rank) = (self.shape(), self.rank);
        if self.is_nonsingular() {
            self.check_vector("b", b)
        } else if m == n {
            Err(Error::Input(format!("B is singular: its order is {m}, but its rank is {rank}")))
        } else {
            Err(Error::Input(format!("B is {m} by {n}; only a square matrix can be solved with")))
        }
    }
}

/// A factorisation under one choice of scales.
struct Attempt {
    scales: Scales,
    factors: Factors,
    rank: usize,
    smallest: f64,
}

impl Attempt {
    fn new(
        (scales, scaled): (Scales, SparseMatrix),
        settings: &Settings,
        watch: &Watch,
    ) -> Result<Self, Error> {
        let go_on = &|_| watch.check().is_ok();
        let mut factors = Factors::default();
        let mut rank = factors.factorize(&scaled, settings, go_on);
        let is_sound = |size| (DOUBTFUL_PIVOT..=GROWN_PIVOT).contains(&size);
        if settings.pivoting == Pivoting::Partial && !factors.pivot_sizes().all(is_sound) {
            rank = factors.factorize(
                &scaled,
                &Settings { pivoting: Pivoting::Rook, ..*settings },
                go_on,
            );
        }
        watch.check().map_err(|_| Error::Input("the factorisation was stopped".into()))?;
        let smallest = factors.pivot_sizes().fold(f64::INFINITY, f64::min);
        Ok(Self { scales, factors, rank, smallest })
    }
}

/// Some columns of a matrix, without stored zeros.
fn nonzeros(a: &SparseMatrix, columns: impl ExactSizeIterator<Item = usize>) -> SparseMatrix {
    let mut chosen = SparseMatrix::with_capacity(a.rows(), columns.len(), a.nonzeros());
    columns.for_each(|j| chosen.push_column(a.column(j).filter(|entry| entry.1 != 0.0)));
    chosen
}
