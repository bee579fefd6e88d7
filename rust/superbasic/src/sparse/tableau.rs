//! One column and one row of the tableau B⁻¹(A -I): all that a change of basis needs.

use super::Basis;
use super::nonbasic::NonbasicRows;
use crate::linalg::SparseVector;
use crate::lu::Density;
use crate::program::Program;

/// Smaller entries of a tableau row are rounding error.
const NEGLIGIBLE: f64 = 1e-14;

/// What an iteration spends on each entry of its row and column, in entries visited by a solve.
const ENTRY_WORK: usize = 5;

pub(super) struct Tableau {
    /// B⁻¹a_q, by position in the basis.
    pub column: SparseVector,
    /// A combination y of the rows, such as a row of B⁻¹.
    pub combination: SparseVector,
    /// y'(A -I), for the variables that are neither basic nor fixed.
    pub row: SparseVector,
    /// An estimate of the work that rows and columns have caused, outside the LU.
    pub work: usize,
    nonbasic: NonbasicRows,
    column_density: Density,
    row_density: Density,
}

impl Tableau {
    pub fn new(program: &Program) -> Self {
        Self {
            column: SparseVector::zeros(program.rows()),
            combination: SparseVector::zeros(program.rows()),
            row: SparseVector::zeros(program.columns()),
            work: 0,
            nonbasic: NonbasicRows::default(),
            column_density: Density::default(),
            row_density: Density::default(),
        }
    }

    /// Notes that the matrix has new values.
    pub fn invalidate(&mut self) {
        self.nonbasic.invalidate();
    }

    /// Frees the copies of the matrix, until the next row is wanted.
    pub fn release(&mut self) {
        self.nonbasic = NonbasicRows::default();
    }

    /// Notes that the bounds may have changed, and with them the set of fixed variables.
    pub fn review(&mut self) {
        self.nonbasic.review(&[]);
    }

    /// Leaves these of the leading columns out of the rows, until the next review.
    pub fn rest(&mut self, resting: &[bool]) {
        self.nonbasic.review(resting);
    }

    /// Computes the column of a variable that is about to enter the basis.
    pub fn load_column(&mut self, program: &Program, basis: &mut Basis, j: usize) {
        self.column.clear();
        for (i, value) in program.matrix.column(j).filter(|entry| entry.1 != 0.0) {
            self.column.push(i, value);
        }
        basis.factors.solve_entering(&mut self.column, &mut self.column_density);
    }

    /// Computes the row at a position of the basis.
    pub fn load_row(&mut self, program: &Program, basis: &mut Basis, position: usize) {
        self.load_rows(program, basis, &[(position, 1.0)]);
    }

    /// Computes a weighted sum of the rows at several positions.
    pub fn load_rows(&mut self, program: &Program, basis: &mut Basis, weights: &[(usize, f64)]) {
        self.load_combination(basis, weights);
        self.combine(program, basis);
    }

    /// Computes a weighted sum of the rows of B⁻¹.
    pub fn load_combination(&mut self, basis: &mut Basis, weights: &[(usize, f64)]) {
        self.combination.clear();
        weights.iter().for_each(|&(position, weight)| self.combination.push(position, weight));
        basis.factors.solve_transpose(&mut self.combination, &mut self.row_density);
    }

    /// Computes the row that the combination gives.
    pub fn combine(&mut self, program: &Program, basis: &Basis) {
        self.nonbasic.follow(program, basis);
        self.row.clear();
        self.work +=
            self.nonbasic.multiply(&program.matrix, &self.combination, NEGLIGIBLE, &mut self.row);
        self.work += ENTRY_WORK * (self.row.indices.len() + self.column.indices.len());
    }

    /// Sets y' times its column in `product`, for each variable that has an entry in the row.
    pub fn multiply_in_row(&mut self, program: &Program, y: &[f64], product: &mut [f64]) {
        self.nonbasic.multiply_some(&program.matrix, y, &self.row.indices, product);
    }
}
