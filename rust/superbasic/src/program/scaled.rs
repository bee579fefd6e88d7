//! The passage between a user's LP or QP and the scaled [`Program`] that the engine solves.

use super::blocks::find_blocks;
use super::equilibration::equilibrate;
use super::run::Units;
use super::scaling::{Spread, Typical, choose_units, power_of_two};
use super::{Curvature, Parts, Program, Stop};
use crate::linalg::kernels::max_norm;
use crate::linalg::random::Random;
use crate::linalg::{Entries, Matrix, SparseMatrix};
use crate::model::{Hessian, Options, QuadraticProgram};

/// A block gets a unit of its own, for its values or its objective, only if it is this far out.
const FAR_OUT: f64 = 4096.0;

/// In scaled units, an entry of a certificate below this share of the largest is rounding error.
const CERTIFICATE_NOISE: f64 = 1e-14;

/// The user's value of one scaled unit of each quantity.
pub(crate) struct Scale {
    /// For the variables and then the rows.
    pub columns: Vec<f64>,
    /// Negative when maximising.
    pub objective: f64,
    /// What turns the user's slope of the objective into the scaled one, for each column.
    slope_factors: Vec<f64>,
    blocks: Vec<u32>,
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

    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Stop> {
        let Products { count, argument, scratch, .. } = self.products;
        *count += 1;
        argument.clear();
        argument.extend(x.iter().zip(&self.scale.columns).map(|(x, unit)| x * unit));
        self.hessian.apply(argument, product, scratch)?;
        product
            .iter_mut()
            .zip(&self.scale.slope_factors)
            .for_each(|(value, factor)| *value *= factor);
        Ok(())
    }

    fn parts(&mut self) -> Option<Parts<'_>> {
        let h = explicit(self.hessian)?;
        let scaled = self.products.scaled.get_or_insert_with(|| self.scale.hessian(h));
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
        let scales = options.scale_option != Some(0);
        let blocks = if scales { find_blocks(&a, problem.hessian.as_ref()) } else { Vec::new() };
        let mut scale =
            Self { columns, objective: problem.sense(), slope_factors: Vec::new(), blocks };
        scale.fit_values(problem, options);
        (scale, Program::new(a))
    }

    /// Changes the unit of each block whose values must all be huge or all be tiny, to judge by its
    /// bounds and by where its costs balance its curvature. That leaves the matrix as it is.
    fn fit_values(&mut self, problem: &QuadraticProgram, options: &Options) {
        let Self { columns, blocks, .. } = self;
        let mut spreads = vec![Spread::EMPTY; blocks.len()];
        let mut include = |k: usize, value: f64| {
            if let Some(&block) = blocks.get(k).filter(|_| value.is_finite()) {
                spreads[block as usize].include(value.abs() / columns[k]);
            }
        };
        for (k, (lower, upper)) in problem.bounds.stacked(options.infinite_bound_size).enumerate() {
            include(k, lower);
            include(k, upper);
        }
        match problem.hessian.as_ref().map(explicit) {
            Some(Some(h)) => h.visit(|i, j, value| {
                if i == j {
                    include(j, problem.cost[j] / value);
                }
            }),
            Some(None) => return,
            None => {}
        }
        for (unit, &block) in columns.iter_mut().zip(&*blocks) {
            *unit *= if_far_out(power_of_two(spreads[block as usize].nearest_to_one()));
        }
    }

    /// Scales the objective so that its typical coefficient, in c and in H, is about one, and each
    /// block's too.
    pub fn fit_objective(
        &mut self,
        problem: &QuadraticProgram,
        products: &mut Products,
        program: &mut Program,
    ) -> Result<(), Stop> {
        (self.slope_factors, products.scaled) = (self.columns.clone(), None);
        let mut sample = Vec::new();
        if let Some(hessian) = &problem.hessian {
            let mut random = Random::new(0);
            let x: Vec<f64> = (0..hessian.columns()).map(|_| random.uniform(-2.0, 2.0)).collect();
            sample.resize(x.len(), 0.0);
            ScaledHessian { hessian, scale: self, products }.apply(&x, &mut sample)?;
        }
        let costs = problem.cost.iter().zip(&self.columns).map(|(c, unit)| c * unit);
        let coefficients = costs.enumerate().chain(sample.iter().copied().enumerate());
        let whole = Typical::of(coefficients.clone().map(|entry| entry.1));
        self.objective = problem.sense() * whole;

        let mut typical = vec![Typical::default(); self.blocks.len()];
        for (&block, value) in
            coefficients.filter_map(|(j, value)| Some((self.blocks.get(j)?, value)))
        {
            typical[block as usize].include(value);
        }
        let weight = |&block: &u32| {
            typical[block as usize].size().map_or(1.0, |own| if_far_out(own / whole))
        };
        let apart = self.blocks.iter().any(|block| weight(block) != 1.0);
        program.weights = if apart { self.blocks.iter().map(weight).collect() } else { Vec::new() };
        for (k, factor) in self.slope_factors.iter_mut().enumerate() {
            *factor /= self.objective * program.weights.get(k).unwrap_or(&1.0);
        }
        Ok(())
    }

    #[inline]
    pub fn slope_factor(&self, k: usize) -> f64 {
        self.slope_factors[k]
    }

    /// An explicit H in scaled units.
    pub fn hessian(&self, h: &Matrix) -> SparseMatrix {
        let mut h = h.to_sparse().into_owned();
        for j in 0..h.columns() {
            for k in h.starts[j]..h.starts[j + 1] {
                h.values[k] *= self.slope_factors[h.indices[k] as usize] * self.columns[j];
            }
        }
        h
    }

    /// The multipliers of a least violation, in the user's units.
    pub fn certificate(&self, y: &[f64]) -> Vec<f64> {
        let units = &self.columns[self.columns.len() - y.len()..];
        cleaned(y).zip(units).map(|(y, unit)| y / unit).collect()
    }

    /// A direction of the variables, in the user's units.
    pub fn ray(&self, p: &[f64]) -> Vec<f64> {
        cleaned(p).zip(&self.columns).map(|(p, unit)| p * unit).collect()
    }

    /// Copies the costs and bounds into the program.
    pub fn load(&self, problem: &QuadraticProgram, options: &Options, program: &mut Program) {
        for (j, cost) in problem.cost.iter().enumerate() {
            program.cost[j] = cost * self.slope_factors[j];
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

/// A factor, if it is far from one, and otherwise one.
fn if_far_out(factor: f64) -> f64 {
    if factor.is_normal() && factor.max(factor.recip()) > FAR_OUT { factor } else { 1.0 }
}

fn cleaned(v: &[f64]) -> impl Iterator<Item = f64> {
    let noise = CERTIFICATE_NOISE * max_norm(v);
    v.iter().map(move |&value| if value.abs() > noise { value } else { 0.0 })
}

/// H itself, if it is given entry by entry.
pub(crate) fn explicit(hessian: &Hessian) -> Option<&Matrix> {
    match hessian {
        Hessian::Matrix(matrix) => Some(matrix),
        _ => None,
    }
}
