//! A problem as the dense methods read it, and the point that they move.

use crate::linalg::kernels::{axpy, larger, norm, zeros};
use crate::linalg::{DenseMatrix, Matrix};
use crate::model::{Hessian, Member, Options, QuadraticProgram, State};
use crate::program::{Stop, Watch};

/// What is derived from the user's data. Dense matrices are read where they are.
#[derive(Default)]
pub(super) struct Derived {
    a: DenseMatrix,
    h: DenseMatrix,
    lengths: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    has_equality: bool,
}

impl Derived {
    pub fn load_bounds(&mut self, problem: &QuadraticProgram, options: &Options) {
        let (bounds, infinity) = (&problem.bounds, options.infinite_bound_size);
        let load = |target: &mut Vec<f64>, variables: &[f64], rows: &[f64], side: f64| {
            let limit = |&b: &f64| if side * b >= infinity { side * f64::INFINITY } else { b };
            target.clear();
            target.reserve(variables.len() + rows.len());
            target.extend(variables.iter().map(limit));
            target.extend(rows.iter().map(limit));
        };
        load(&mut self.lower, &bounds.lower, &bounds.row_lower, -1.0);
        load(&mut self.upper, &bounds.upper, &bounds.row_upper, 1.0);
        let pairs = self.lower.iter().zip(&self.upper);
        self.has_equality = pairs.fold(false, |any, (lower, upper)| any | (lower == upper));
    }

    pub fn load_matrix(&mut self, problem: &QuadraticProgram) {
        if let Matrix::Sparse(_) = problem.matrix {
            problem.matrix.write_dense(&mut self.a);
        }
        let a = if let Matrix::Dense(a) = &problem.matrix { a } else { &self.a };
        self.lengths.clear();
        self.lengths.resize(a.columns + a.rows, 1.0);
        for (i, length) in self.lengths[a.columns..].iter_mut().enumerate() {
            *length = Some(norm(a.row(i))).filter(|length| length.is_normal()).unwrap_or(1.0);
        }
    }

    /// Writes H out. A factor or an operator takes one product a column, counted in `products`.
    pub fn load_hessian(
        &mut self,
        problem: &QuadraticProgram,
        watch: &mut Watch,
        products: &mut usize,
    ) -> Result<(), Stop> {
        match &problem.hessian {
            None | Some(Hessian::Matrix(Matrix::Dense(_))) => {}
            Some(Hessian::Matrix(h)) => h.write_dense(&mut self.h),
            Some(hessian) => {
                let order = hessian.columns();
                (self.h.rows, self.h.columns) = (order, order);
                self.h.values.resize(order * order, 0.0);
                let (mut unit, mut scratch) = (vec![0.0; order], Vec::new());
                for j in 0..order {
                    watch.check()?;
                    (unit[j], *products) = (1.0, *products + 1);
                    hessian.apply(&unit, &mut self.h.values[j * order..][..order], &mut scratch)?;
                    unit[j] = 0.0;
                }
            }
        }
        Ok(())
    }

    pub fn program<'a>(&'a self, problem: &'a QuadraticProgram) -> Program<'a> {
        let h = problem.hessian.as_ref().filter(|h| h.columns() > 0).map(|h| match h {
            Hessian::Matrix(Matrix::Dense(h)) => h,
            _ => &self.h,
        });
        Program {
            problem,
            n: problem.variables(),
            sense: problem.sense(),
            a: if let Matrix::Dense(a) = &problem.matrix { a } else { &self.a },
            h,
            lengths: &self.lengths,
            lower: &self.lower,
            upper: &self.upper,
            has_equality: self.has_equality,
        }
    }
}

/// Minimise `sense` times the user's objective, with `lower` <= (x, Ax) <= `upper`.
#[derive(Clone, Copy)]
pub(super) struct Program<'a> {
    pub problem: &'a QuadraticProgram,
    /// The number of variables.
    pub n: usize,
    pub sense: f64,
    pub a: &'a DenseMatrix,
    /// The user's H, without `sense`.
    pub h: Option<&'a DenseMatrix>,
    /// The length of each constraint's normal, or one if it has none.
    pub lengths: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub has_equality: bool,
}

impl Program<'_> {
    /// The number of variables and rows.
    pub fn constraints(&self) -> usize {
        self.lower.len()
    }

    pub fn is_equality(&self, k: usize) -> bool {
        self.lower[k] == self.upper[k]
    }

    /// The bound that a state names.
    pub fn bound(&self, k: usize, state: State) -> f64 {
        if state == State::Upper { self.upper[k] } else { self.lower[k] }
    }

    /// The sign that an optimal multiplier has in this state, or zero if it may have either.
    pub fn side(&self, k: usize, state: State) -> f64 {
        match state {
            State::Lower if !self.is_equality(k) => 1.0,
            State::Upper if !self.is_equality(k) => -1.0,
            _ => 0.0,
        }
    }

    pub fn member(&self, k: usize, state: State) -> Member {
        match state {
            _ if self.is_equality(k) => Member::Equality(k),
            State::Lower => Member::Lower(k),
            State::Upper => Member::Upper(k),
            _ => Member::Temporary(k),
        }
    }

    /// How far a value lies outside its bounds. It is negative inside them.
    #[inline]
    pub fn violation(&self, k: usize, value: f64) -> f64 {
        larger(self.lower[k] - value, value - self.upper[k])
    }

    /// Adds a multiple of constraint k's normal to v.
    pub fn add_normal(&self, k: usize, weight: f64, v: &mut [f64]) {
        match k.checked_sub(self.n) {
            Some(i) => axpy(weight, self.a.row(i), v),
            None => v[k] += weight,
        }
    }

    /// Completes (x, Ax) from x.
    pub fn extend(&self, values: &mut [f64]) {
        let (x, rows) = values.split_at_mut(self.n);
        self.problem.matrix.multiply(x, rows);
    }

    /// product = `sense` H v, for all the variables.
    pub fn curve(&self, v: &[f64], product: &mut [f64]) {
        let order = self.h.map_or(0, |h| h.columns);
        let (quadratic, linear) = product.split_at_mut(order);
        match (&self.problem.hessian, self.h) {
            (Some(Hessian::Matrix(h @ Matrix::Sparse(_))), _) => h.multiply(&v[..order], quadratic),
            (_, Some(h)) => h.multiply_transpose(&v[..order], quadratic),
            _ => {}
        }
        linear.fill(0.0);
        if self.sense < 0.0 {
            quadratic.iter_mut().for_each(|value| *value = -*value);
        }
    }
}

/// The iterate, with an entry for each variable and then each row.
#[derive(Clone)]
pub(super) struct Point {
    /// (x, Ax).
    pub values: Vec<f64>,
    pub states: Vec<State>,
    /// The multipliers of what is being minimised, when they were last computed.
    pub multipliers: Vec<f64>,
}

impl Point {
    pub fn new(constraints: usize) -> Self {
        Self {
            values: zeros(constraints),
            states: vec![State::Basic; constraints],
            multipliers: zeros(constraints),
        }
    }
}
