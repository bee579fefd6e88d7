//! The passage between a user's LP or QP and the scaled [`Program`] that the engine solves.

use super::equilibration::equilibrate;
use super::run::Units;
use super::scaling::{choose_units, objective_unit};
use super::{Curvature, Parts, Program};
use crate::linalg::random::Random;
use crate::linalg::{Matrix, SparseMatrix};
use crate::model::{Hessian, Options, QuadraticProgram, Status};

/// The user's value of one scaled unit of each quantity.
pub(crate) struct Scale {
    /// For the variables and then the rows.
    pub columns: Vec<f64>,
    /// Negative when maximising.
    pub objective: f64,
}

/// Workspace for products with H, and their count.
#[derive(Default)]
pub(crate) struct Products {
    pub count: usize,
    argument: Vec<f64>,
    scratch: Vec<f64>,
    /// An explicit H in scaled units, made when first needed.
    scaled: Option<SparseMatrix>,
}

/// The user's H, in scaled units.
pub(crate) struct ScaledHessian<'a> {
    pub hessian: &'a Hessian,
    pub scale: &'a Scale,
    pub products: &'a mut Products,
}

impl Curvature for ScaledHessian<'_> {
    fn columns(&self) -> usize {
        self.hessian.columns()
    }

    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Status> {
        let Products { count, argument, scratch, .. } = self.products;
        *count += 1;
        argument.clear();
        argument.extend(x.iter().zip(&self.scale.columns).map(|(x, unit)| x * unit));
        self.hessian.apply(argument, product, scratch)?;
        let inverse = 1.0 / self.scale.objective;
        product
            .iter_mut()
            .zip(&self.scale.columns)
            .for_each(|(value, unit)| *value *= unit * inverse);
        Ok(())
    }

    fn parts(&mut self) -> Option<Parts<'_>> {
        let (h, Scale { columns, objective }) = (explicit(self.hessian)?, self.scale);
        let scaled = self.products.scaled.get_or_insert_with(|| {
            let mut h = h.to_sparse().into_owned();
            for j in 0..h.columns() {
                (h.starts[j]..h.starts[j + 1]).for_each(|k| {
                    h.values[k] *= columns[h.indices[k] as usize] * columns[j] / objective
                });
            }
            h
        });
        Some(Parts { order: scaled.columns(), sparse: Some(scaled), ..Parts::default() })
    }
}

impl Scale {
    /// Scales the variables and rows, and returns the scaled matrix with no costs or bounds yet.
    pub fn new(problem: &QuadraticProgram, options: &Options) -> (Self, Program) {
        let mut a = problem.matrix.to_sparse().into_owned();
        let columns = match problem.hessian.as_ref().and_then(explicit) {
            Some(h) if options.scale_option != Some(0) => equilibrate(&h.to_sparse(), &a),
            _ => choose_units(&a, options),
        };
        let n = a.columns();
        for j in 0..n {
            for k in a.starts[j]..a.starts[j + 1] {
                a.values[k] *= columns[j] / columns[n + a.indices[k] as usize];
            }
        }
        (Self { columns, objective: problem.sense() }, Program::new(a))
    }

    /// Scales the objective so that its typical coefficient, in c and in H, is about one.
    pub fn fit_objective(
        &mut self,
        problem: &QuadraticProgram,
        products: &mut Products,
    ) -> Result<(), Status> {
        (self.objective, products.scaled) = (1.0, None);
        let mut sample = Vec::new();
        if let Some(hessian) = &problem.hessian {
            let mut random = Random::new(0);
            let x: Vec<f64> = (0..hessian.columns()).map(|_| random.uniform(-2.0, 2.0)).collect();
            sample.resize(x.len(), 0.0);
            ScaledHessian { hessian, scale: self, products }.apply(&x, &mut sample)?;
        }
        let costs = problem.cost.iter().zip(&self.columns).map(|(c, unit)| c * unit);
        self.objective = problem.sense() * objective_unit(costs.chain(sample));
        Ok(())
    }

    /// Copies the costs and bounds into the program.
    pub fn load(&self, problem: &QuadraticProgram, options: &Options, program: &mut Program) {
        for (j, cost) in problem.cost.iter().enumerate() {
            program.cost[j] = cost * self.columns[j] / self.objective;
        }
        for (j, (lower, upper)) in problem.bounds.stacked(options.infinite_bound_size).enumerate() {
            (program.lower[j], program.upper[j]) =
                (lower / self.columns[j], upper / self.columns[j]);
        }
    }

    pub fn units(&self, problem: &QuadraticProgram) -> Units<'_> {
        Units { columns: &self.columns, objective: self.objective, constant: problem.constant }
    }
}

/// H itself, if it is given entry by entry.
pub(crate) fn explicit(hessian: &Hessian) -> Option<&Matrix> {
    match hessian {
        Hessian::Matrix(matrix) => Some(matrix),
        _ => None,
    }
}
