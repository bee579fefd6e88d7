//! One column and one row of the tableau B⁻¹(A -I): all that a change of basis needs.

use super::{Basis, Program};
use crate::linalg::{SparseMatrix, SparseVector};
use crate::lu::Density;
use crate::model::State;

/// Past this share of nonzeros in y, a pass over the nonbasic columns beats one over y's rows.
const COLUMNWISE_DENSITY: f64 = 0.35;

/// Smaller entries of a tableau row are rounding error.
const NEGLIGIBLE: f64 = 1e-14;

pub(super) struct Tableau {
    /// B⁻¹a_q, by position in the basis.
    pub column: SparseVector,
    /// A combination y of the rows, such as a row of B⁻¹.
    pub combination: SparseVector,
    /// y'(A -I), for the variables that are neither basic nor fixed.
    pub row: SparseVector,
    /// (A -I) by rows, made when first needed.
    by_rows: SparseMatrix,
    transposed: bool,
    column_density: Density,
    row_density: Density,
}

impl Tableau {
    pub fn new(program: &Program) -> Self {
        Self {
            column: SparseVector::zeros(program.rows()),
            combination: SparseVector::zeros(program.rows()),
            row: SparseVector::zeros(program.columns()),
            by_rows: SparseMatrix::zeros(0, 0),
            transposed: false,
            column_density: Density::default(),
            row_density: Density::default(),
        }
    }

    /// Notes that the matrix has new values.
    pub fn invalidate(&mut self) {
        self.transposed = false;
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
        self.combination.clear();
        weights.iter().for_each(|&(position, weight)| self.combination.push(position, weight));
        basis.factors.solve_transpose(&mut self.combination, &mut self.row_density);
        self.row.clear();
        let movable = |j: usize| basis.states[j] != State::Basic && !program.is_fixed(j);
        if self.combination.indices.len() as f64 > COLUMNWISE_DENSITY * program.rows() as f64 {
            for j in (0..program.columns()).filter(|&j| movable(j)) {
                let value = program.matrix.column_dot(j, &self.combination.values);
                if value.abs() > NEGLIGIBLE {
                    self.row.push(j, value);
                }
            }
            return;
        }
        if !std::mem::replace(&mut self.transposed, true) {
            program.matrix.transpose_into(&mut self.by_rows);
        }
        for (i, weight) in self.combination.iter() {
            self.by_rows.column(i).for_each(|(j, value)| self.row.add(j, weight * value));
        }
        let SparseVector { values, indices } = &mut self.row;
        indices.retain(|&j| {
            let keep = values[j as usize].abs() > NEGLIGIBLE && movable(j as usize);
            if !keep {
                values[j as usize] = 0.0;
            }
            keep
        });
    }
}
