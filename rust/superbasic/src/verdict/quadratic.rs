//! The check of an answer to an LP or QP.

use super::claim::Claim;
use super::curvature::product_terms;
use super::reach::is_settled;
use super::residuals::{Counting, Evidence, Objective, Residuals, Scales};
use crate::linalg::Entries;
use crate::linalg::kernels::dot;
use crate::model::{Hessian, Options, QuadraticProgram, Solution};
use crate::program::Stop;

/// It keeps its workspace, so a second check allocates nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct QuadraticCheck {
    product: Vec<f64>,
    scratch: Vec<f64>,
    scales: Scales,
}

impl QuadraticCheck {
    /// Completes a solution from its x, row multipliers and states.
    pub fn measure(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        solution: &mut Solution,
    ) -> Result<Residuals, Stop> {
        solution.row_values.resize(problem.rows(), 0.0);
        problem.matrix.multiply(&solution.x, &mut solution.row_values);
        self.measure_from_rows(problem, options, solution)
    }

    /// The same, when the row values already are the product of the user's A with this very x.
    pub fn measure_from_rows(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        solution: &mut Solution,
    ) -> Result<Residuals, Stop> {
        let Self { product, scratch, scales } = self;
        let (x, z) = (&solution.x, &mut solution.bound_multipliers);
        z.resize(x.len(), 0.0);
        problem.matrix.multiply_transpose(&solution.row_multipliers, z);
        product.resize(problem.hessian.as_ref().map_or(0, Hessian::columns), 0.0);
        let mut applied = Ok(());
        if let Some(hessian) = &problem.hessian {
            applied = hessian.apply(&x[..product.len()], product, scratch).map_err(Stop::from);
            solution.hessian_products += 1;
        }
        if applied.is_err() {
            product.fill(f64::NAN);
        }
        solution.objective = problem.constant + dot(&problem.cost, x) + 0.5 * dot(product, x);
        let gradient = solution.gradient.get_or_insert_default();
        gradient.clone_from(&problem.cost);
        gradient.iter_mut().zip(&*product).for_each(|(g, hx)| *g += hx);
        z.iter_mut().zip(gradient).for_each(|(z, g)| *z = *g - *z);
        let evidence = Evidence {
            jacobian: &problem.matrix,
            bounds: &problem.bounds,
            infinity: options.infinite_bound_size,
            objective_row: None,
            sense: problem.sense(),
            feasibility: options.feasibility_tolerance,
            optimality: options.optimality_tolerance,
            counting: Counting::Absolute,
        };
        let mut objective = Quadratic { problem, product, applied, products: 0 };
        let found = evidence.measure(&mut objective, scales, solution);
        solution.hessian_products += objective.products;
        objective.applied.map(|()| found)
    }

    /// The claim for a point at which the curvature is known to be that of a minimiser.
    pub fn optimal(found: &Residuals) -> Option<Claim> {
        found.first_order()
    }

    /// The same for a point far beyond what the data explain, in a problem that is known to have a
    /// feasible point and no ray. It is measured afresh, with its own size as the user's.
    pub fn optimal_far_out(
        problem: &QuadraticProgram,
        options: &Options,
        solution: &mut Solution,
    ) -> Option<Claim> {
        let anchored = QuadraticProgram { x0: Some(solution.x.clone()), ..problem.clone() };
        let found = Self::default().measure(&anchored, options, solution).ok()?;
        let mut curved = 0.0;
        if let Some(hessian) = &problem.hessian {
            let (x, mut terms) = (&solution.x[..hessian.columns()], vec![0.0; hessian.columns()]);
            product_terms(hessian, x, &mut terms).ok()?;
            curved = terms.iter().zip(x).map(|(terms, x)| terms * x.abs()).sum();
        }
        found
            .first_order()
            .filter(|_| is_settled(&problem.matrix, &problem.bounds, (curved, 0.0), solution))
    }
}

struct Quadratic<'a> {
    problem: &'a QuadraticProgram,
    /// H x.
    product: &'a [f64],
    applied: Result<(), Stop>,
    products: usize,
}

impl Objective for Quadratic<'_> {
    #[inline]
    fn terms(&self, j: usize) -> f64 {
        self.problem.cost[j].abs() + self.product.get(j).map_or(0.0, |hx| hx.abs())
    }

    fn account_for(&mut self, sizes: &mut [f64]) {
        let starts = self.problem.x0.iter().flatten();
        sizes.iter_mut().zip(starts).for_each(|(size, x0)| *size = size.max(x0.abs()));
        if let Some(Hessian::Matrix(h)) = &self.problem.hessian {
            // A variable's own cost can hold it that far out against its own curvature.
            h.visit(|i, j, value| {
                if i == j && value != 0.0 {
                    sizes[j] = sizes[j].max((self.problem.cost[j] / value).abs());
                }
            });
        }
    }

    fn inner_terms(&mut self, sizes: &[f64], terms: &mut [f64]) {
        match (&self.problem.hessian, self.applied) {
            (Some(Hessian::Matrix(h)), _) => {
                h.visit(|i, j, value| terms[j] += value.abs() * sizes[i])
            }
            (Some(hessian), Ok(())) => {
                let counted = Vec::from_iter(sizes[..hessian.columns()].iter().map(|s| s.max(0.0)));
                self.applied = product_terms(hessian, &counted, &mut terms[..counted.len()]);
                self.products += 1;
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::SparseMatrix;
    use crate::model::{Bounds, State};

    /// Minimises c'x + (x0 + x1)^2 `curvature` / 2, with both variables free.
    fn is_optimal_far_out(cost: [f64; 2], curvature: f64, x: [f64; 2]) -> bool {
        let (lower, upper) = (vec![f64::NEG_INFINITY; 2], vec![f64::INFINITY; 2]);
        let bounds = Bounds { lower, upper, row_lower: Vec::new(), row_upper: Vec::new() };
        let mut problem =
            QuadraticProgram::from_parts(cost.into(), SparseMatrix::zeros(0, 2).into(), bounds);
        let entries = (0..4).map(|k| (k / 2, k % 2, curvature));
        problem.hessian =
            Some(Hessian::Matrix(SparseMatrix::from_entries(2, 2, entries).unwrap().into()));
        let states = vec![State::Between; 2];
        let mut solution = Solution { x: x.into(), states, ..Solution::blank() };
        QuadraticCheck::optimal_far_out(&problem, &Options::default(), &mut solution).is_some()
    }

    #[test]
    fn a_far_point_counts_only_if_its_objective_has_digits() {
        assert!(is_optimal_far_out([-1.0, -1.0], 1e-14, [5e13, 5e13]));
        // The optimum has x0 + x1 = 1, but rounding at 1e14 would excuse this gradient.
        assert!(!is_optimal_far_out([-1.0, -1.0], 1.0, [1e14, 2.0 - 1e14]));
    }
}
