//! A scaled copy of an LP or QP in mixed units, for the dense engine, which scales nothing itself.

use crate::linalg::kernels::{dot, max_norm};
use crate::linalg::{Entries, Matrix};
use crate::model::{Bounds, Hessian, Options, QuadraticProgram, Solution, Start, State};
use crate::program::{Products, Remedy, Scale, Spread, StandIn, Stop, Worker};

/// Data whose magnitudes lie within this factor of each other, and of one, need no second look.
const MODEST_DATA: f64 = 1e7;

/// The dense primal method copes with units that lie within this factor of each other and of one.
const MODEST_UNITS: f64 = 1e4;

pub(super) struct Rescaled<'a> {
    original: &'a QuadraticProgram,
    scale: Scale,
    /// It is to be minimised.
    pub problem: QuadraticProgram,
}

impl<'a> Rescaled<'a> {
    /// `None` if the problem is scaled well enough, H is not a matrix, or the user's limit on a
    /// step would lose its meaning.
    pub fn new(original: &'a QuadraticProgram, options: &Options) -> Option<Self> {
        let h = match &original.hessian {
            Some(Hessian::Matrix(h)) => Some(h),
            Some(_) => return None,
            None => None,
        };
        let (mut data, mut largest) = (Spread::ONE, 0f64);
        original.matrix.visit(|_, _, value| {
            data.include(value.abs());
            largest = largest.max(value.abs());
        });
        // Small entries off the diagonal say nothing of the units, and any large H has some.
        match h {
            Some(Matrix::Dense(h)) => (0..h.rows).for_each(|i| {
                [h.row(i)[i].abs(), max_norm(h.row(i))].into_iter().for_each(|v| data.include(v))
            }),
            Some(Matrix::Sparse(h)) => h.values.iter().for_each(|value| data.include(value.abs())),
            None => {}
        }
        // A long row magnifies the rounding errors of a direction, until they pass for curvature.
        let long_rows = h.is_some() && largest > MODEST_UNITS;
        let limits = original.bounds.stacked(options.infinite_bound_size);
        let limits = limits.flat_map(|(lower, upper)| [lower, upper]).filter(|b| b.is_finite());
        limits.chain(original.cost.iter().copied()).for_each(|value| data.include(value.abs()));
        if (data.ratio() <= MODEST_DATA && !long_rows) || options.limits_steps() {
            return None;
        }

        let (mut scale, mut program) = Scale::new(original, options);
        scale.fit_objective(original, &mut Products::default(), &mut program).ok()?;
        let mut units = Spread::ONE;
        let power = if h.is_some() { 2 } else { 1 };
        scale.columns.iter().for_each(|unit| units.include(unit.powi(power)));
        program.weights.iter().for_each(|&weight| units.include(weight));
        if units.ratio() <= MODEST_UNITS {
            return None;
        }
        scale.load(original, options, &mut program);
        let n = original.variables();
        program.matrix.truncate(n);
        program.cost.truncate(n);
        let (row_lower, row_upper) = (program.lower.split_off(n), program.upper.split_off(n));
        let bounds = Bounds { lower: program.lower, upper: program.upper, row_lower, row_upper };
        let mut problem = QuadraticProgram::from_parts(program.cost, program.matrix.into(), bounds);
        problem.hessian = h.map(|h| Hessian::Matrix(Matrix::Sparse(scale.hessian(h))));
        Some(Self { original, scale, problem })
    }

    /// The options for the copy, after some iterations. Its infinite bounds are infinite already.
    pub fn options(options: &Options, iterations: usize) -> Options {
        let iterations_limit =
            options.iterations_limit.map(|limit| limit.saturating_sub(iterations));
        Options { infinite_bound_size: f64::INFINITY, iterations_limit, ..options.clone() }
    }

    pub fn start(&self, start: &Start) -> Start {
        let x = start.x.as_ref().or(self.original.x0.as_ref());
        let x = x.map(|x| x.iter().zip(&self.scale.columns).map(|(x, unit)| x / unit).collect());
        Start { x, ..start.clone() }
    }
}

impl StandIn for Rescaled<'_> {
    fn x(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.scale.columns).map(|(x, unit)| x * unit).collect()
    }

    fn objective(&self, x: &[f64], _: f64) -> f64 {
        let QuadraticProgram { hessian, cost, constant, .. } = self.original;
        let mut product = vec![0.0; hessian.as_ref().map_or(0, Hessian::columns)];
        if let Some(Hessian::Matrix(h)) = hessian {
            h.multiply(&x[..product.len()], &mut product);
        }
        constant + dot(cost, x) + 0.5 * dot(&product, x)
    }

    fn number(&self, k: usize) -> Option<usize> {
        Some(k)
    }

    fn states(&self, states: &[State]) -> Vec<State> {
        states.to_vec()
    }
}

/// An engine that works on the copy, and answers in the user's units.
pub(super) struct Unscaling<'a, W> {
    pub copy: &'a Rescaled<'a>,
    pub worker: W,
}

impl<W: Worker> Worker for Unscaling<'_, W> {
    fn work(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        self.worker.work(solution)
    }

    fn export(&self, solution: &mut Solution) -> bool {
        self.worker.export(solution);
        solution.x = self.copy.x(&solution.x);
        for (k, y) in (solution.x.len()..).zip(&mut solution.row_multipliers) {
            *y = *y / self.copy.scale.slope_factor(k) + 0.0;
        }
        false
    }

    fn multipliers(&self) -> Vec<f64> {
        self.copy.scale.certificate(&self.worker.multipliers())
    }

    fn ray(&self) -> Vec<f64> {
        self.copy.scale.ray(&self.worker.ray())
    }

    fn adjust(&mut self, remedy: Remedy) -> bool {
        self.worker.adjust(remedy)
    }
}
