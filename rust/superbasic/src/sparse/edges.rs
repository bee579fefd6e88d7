//! The weights that turn a reduced cost into a rate of descent for each unit of distance.
//!
//! The weight of a nonbasic variable is the squared length of its edge, counted over a reference
//! set: the variables that were nonbasic at the last reset. Steepest edge updates it exactly
//! (Forrest and Goldfarb, Math. Programming 57, 1992). Devex keeps the larger of the update's two
//! squares and drops the cross term, which saves a solve (Harris, Math. Programming 5, 1973).

use super::Basis;
use super::tableau::Tableau;
use crate::linalg::SparseVector;
use crate::lu::Density;
use crate::model::{Pricing, State};
use crate::program::Program;

/// The reference set is renewed when a weight proves this many times too large.
const DRIFT_LIMIT: f64 = 10.0;

/// No weight falls below this, so that an edge outside the reference set is not overrated.
const LEAST_WEIGHT: f64 = 1e-4;

pub(super) struct Edges {
    pub weights: Vec<f64>,
    reference: Vec<bool>,
    /// B⁻ᵀ times the entering edge, within the reference set.
    overlap: SparseVector,
    /// Its products with the columns of the pivot row.
    crosses: Vec<f64>,
    density: Density,
}

impl Edges {
    pub fn new(program: &Program) -> Self {
        Self {
            weights: vec![1.0; program.columns()],
            reference: vec![false; program.columns()],
            overlap: SparseVector::zeros(program.rows()),
            crosses: vec![0.0; program.columns()],
            density: Density::default(),
        }
    }

    pub fn reset(&mut self, basis: &Basis) {
        self.weights.fill(1.0);
        self.reference.iter_mut().zip(&basis.states).for_each(|(r, &s)| *r = s != State::Basic);
    }

    /// Updates the weights, just before `entering` takes the position whose row is in `tableau`.
    pub fn update(
        &mut self,
        rule: Pricing,
        program: &Program,
        basis: &mut Basis,
        tableau: &mut Tableau,
        (entering, position): (usize, usize),
    ) {
        let own = f64::from(u8::from(self.reference[entering]));
        self.overlap.clear();
        self.overlap.indices.resize(tableau.column.indices.len() + 1, 0);
        let (mut weight, mut count) = (own, 0);
        // Membership of the reference set is as good as random, so this pass must not branch.
        for (i, value) in tableau.column.iter() {
            let counted = self.reference[basis.basic[i]];
            let value = value * f64::from(u8::from(counted));
            (self.overlap.values[i], self.overlap.indices[count]) = (value, i as u32);
            (weight, count) = (weight + value * value, count + usize::from(counted));
        }
        self.overlap.indices.truncate(count);
        let leaving = basis.basic[position];
        if self.weights[entering] > DRIFT_LIMIT * weight.max(1.0) {
            self.reset(basis);
            (self.reference[entering], self.reference[leaving]) = (false, true);
            return;
        }
        let inverse = 1.0 / tableau.column.values[position];
        if rule == Pricing::SteepestEdge {
            basis.factors.solve_transpose(&mut self.overlap, &mut self.density);
            tableau.multiply_in_row(program, &self.overlap.values, &mut self.crosses);
            for (j, value) in tableau.row.iter() {
                let (ratio, cross) = (value * inverse, self.crosses[j]);
                let least = f64::from(u8::from(self.reference[j])) + own * ratio * ratio;
                let updated = self.weights[j] + ratio * (ratio * weight - 2.0 * cross);
                self.weights[j] = updated.max(least).max(LEAST_WEIGHT);
            }
            self.weights[leaving] = (weight * inverse * inverse).max(LEAST_WEIGHT);
        } else {
            for (j, value) in tableau.row.iter() {
                self.weights[j] = self.weights[j].max(weight * (value * inverse).powi(2));
            }
            self.weights[leaving] = (weight * inverse * inverse).max(1.0);
        }
    }
}
