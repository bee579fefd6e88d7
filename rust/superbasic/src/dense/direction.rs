//! The primal method's search directions, all in the null space of the working set: steepest
//! descent for a linear function, Newton's, and one of zero or negative curvature.

use super::factors::Factors;
use super::gradient::Gradient;
use super::run::Run;
use super::second_order::Bending;
use crate::linalg::kernels::dot;
use crate::verdict::FLAT;

/// A pivot of R that keeps this share of its terms has enough digits to be used as computed.
const SAFE_PIVOT: f64 = 1e-4;

/// What is known of the objective along a direction.
#[derive(Clone, Copy)]
pub(super) struct Search {
    pub slope: f64,
    /// The step to the minimiser along it, which may be infinite.
    pub limit: f64,
    /// Its curvature, unless it is a Newton direction.
    pub curvature: Option<f64>,
    /// The norm of the reduced gradient that drives it.
    pub gradient_norm: f64,
}

/// What the last column of open factors proves to be.
pub(super) enum Bend {
    /// It curves upwards, by this much.
    Positive(f64),
    /// It has neither curvature nor slope.
    Level,
    Descent(Search),
}

pub(super) struct Direction {
    /// (p, Ap) for the direction p. The step fills in Ap.
    pub rates: Vec<f64>,
    /// H p.
    pub product: Vec<f64>,
    /// The gradient's products with the leading columns of Z.
    pub reduced: Vec<f64>,
}

impl Direction {
    pub fn new(n: usize, m: usize) -> Self {
        Self { rates: vec![0.0; n + m], product: vec![0.0; n], reduced: vec![0.0; n] }
    }

    /// Reduces the gradient by this many columns of Z, and returns the result.
    pub fn reduce(&mut self, factors: &mut Factors, gradient: &Gradient, columns: usize) -> &[f64] {
        factors.reduce(&gradient.values, &mut self.reduced[..columns]);
        &self.reduced[..columns]
    }

    /// p = -Z Z'g, of length one, given Z'g and its norm.
    pub fn steepest(&mut self, factors: &mut Factors, gradient_norm: f64) -> Search {
        let p = &mut self.rates[..self.product.len()];
        p.fill(0.0);
        factors.add_null(-1.0 / gradient_norm, &self.reduced[..factors.z.rows()], p);
        Search { slope: -gradient_norm, limit: f64::INFINITY, curvature: Some(0.0), gradient_norm }
    }

    /// p = Z_R p_R with R'R p_R = -Z_R'g, given Z_R'g and its norm.
    pub fn newton(&mut self, factors: &mut Factors, gradient_norm: f64, run: &mut Run) -> Search {
        let (p, reduced) =
            (&mut self.rates[..run.program.n], &mut self.reduced[..factors.r.order()]);
        p.fill(0.0);
        factors.r.solve_transpose(reduced);
        let slope = -dot(reduced, reduced);
        factors.r.solve(reduced);
        factors.add_null(-1.0, reduced, p);
        run.curve(p, &mut self.product);
        Search { slope, limit: 1.0, curvature: None, gradient_norm }
    }

    /// With open factors, R p_R = e gives the direction whose curvature is D's last entry.
    pub fn of_open_factors(
        &mut self,
        factors: &mut Factors,
        gradient: &Gradient,
        bending: &Bending,
        run: &mut Run,
    ) -> Bend {
        let (p, last) = (&mut self.rates[..run.program.n], factors.r.order() - 1);
        let weights = &mut self.reduced[..=last];
        weights.fill(0.0);
        weights[last] = 1.0;
        factors.r.solve(weights);
        p.fill(0.0);
        factors.add_null(1.0, weights, p);
        run.curve(p, &mut self.product);
        let (curvature, flat) = (dot(p, &self.product), FLAT * bending.size(p));
        let slope = dot(p, &gradient.values);
        if curvature > flat {
            return Bend::Positive(curvature);
        }
        if slope.abs() <= 0.5 * gradient.tolerance && curvature >= -flat {
            return Bend::Level;
        }
        if slope > 0.0 {
            p.iter_mut().chain(&mut self.product).for_each(|value| *value = -*value);
        }
        Bend::Descent(Search {
            slope: -slope.abs(),
            limit: if curvature > 0.0 { slope.abs() / curvature } else { f64::INFINITY },
            curvature: Some(curvature),
            gradient_norm: slope.abs(),
        })
    }

    /// Takes a direction of negative curvature from a stationary point.
    pub fn adopt(&mut self, p: &[f64], run: &mut Run) -> Search {
        self.rates[..p.len()].copy_from_slice(p);
        run.curve(p, &mut self.product);
        let curvature = Some(dot(p, &self.product));
        Search { slope: 0.0, limit: f64::INFINITY, curvature, gradient_norm: 0.0 }
    }

    /// Extends Z_R by the last column of Z_A. The factors stay open unless it clearly curves up.
    pub fn release(&mut self, factors: &mut Factors, bending: &Bending, run: &mut Run) {
        let z = &mut self.rates[..run.program.n];
        factors.null_vector(factors.z.rows() - 1, z);
        run.curve(z, &mut self.product);
        let (own, left) = factors.release(&self.product);
        if left > SAFE_PIVOT * own.max(bending.size(z)) {
            factors.accept(left);
        }
    }
}
