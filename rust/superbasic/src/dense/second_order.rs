//! Whether a point that meets the first-order conditions is a minimiser.
//!
//! Each artificial constraint, temporary bound and inequality with a zero multiplier can be left
//! at no first-order cost. Leaving one, while staying at the minimum within Z_R, gives an edge d.
//! With C = D'HD for all the edges, the point is a local minimiser if t'Ct >= 0 for every t that
//! leaves the inequalities on their feasible side. Deciding that is NP-hard. So the test looks
//! for a proof either way, and without one the point is a dead point.

use super::factors::Factors;
use super::program::{Point, Program};
use super::run::Run;
use crate::linalg::kernels::{dot, max_norm, norm};
use crate::linalg::{Panel, Triangular};
use crate::model::State;
use crate::program::Stop;

/// Steps of the projected power method that looks for negative curvature along many edges.
const SEARCH_STEPS: usize = 200;

/// The share of H's largest entry that every variable is given in [`Bending::size`], because
/// rounding errors in a direction reach the variables that curve most.
const SPILL: f64 = 1e-8;

/// Steps along negative curvature that gain nothing, after which the point is called dead.
const FRUITLESS_ESCAPES: usize = 8;

/// The sizes of H's entries, beside which curvature is judged.
#[derive(Default)]
pub(super) struct Bending {
    /// The largest magnitude in each row.
    weights: Vec<f64>,
    pub largest: f64,
}

impl Bending {
    pub fn load(&mut self, program: &Program) {
        self.weights.clear();
        self.weights.extend(program.h.iter().flat_map(|h| (0..h.rows).map(|i| max_norm(h.row(i)))));
        self.largest = max_norm(&self.weights);
    }

    /// About what p'Hp would be if its terms did not cancel.
    pub fn size(&self, p: &[f64]) -> f64 {
        let own: f64 = self.weights.iter().zip(p).map(|(weight, p)| weight * p * p).sum();
        own + SPILL * self.largest * dot(p, p)
    }

    /// The largest term in H x.
    pub fn terms(&self, x: &[f64]) -> f64 {
        self.weights.iter().zip(x).fold(0.0, |largest, (weight, x)| largest.max(weight * x.abs()))
    }
}

pub(super) enum Finding {
    Minimiser {
        weak: bool,
    },
    /// This column of Z_A has positive curvature, and belongs in Z_R.
    Curved(usize),
    /// `direction` has negative curvature, and leaves the constraints in `leaving`.
    Descent,
    Unknown,
}

/// The saddle points of one solve. At a degenerate one, a step may not get away.
pub(super) struct Escapes {
    /// Twice the least objective among them.
    best: f64,
    fruitless: usize,
}

impl Escapes {
    pub fn new() -> Self {
        Self { best: f64::INFINITY, fruitless: 0 }
    }

    /// Whether this one is lower than all before it. Fails if too many in a row were not.
    pub fn have_gained(
        &mut self,
        point: &Point,
        gradient: &[f64],
        run: &Run,
    ) -> Result<bool, Stop> {
        let x = &point.values[..run.program.n];
        let twice = dot(x, gradient) + run.program.sense * dot(x, &run.program.problem.cost);
        let gained = twice + run.optimality * twice.abs() + f64::EPSILON < self.best;
        self.fruitless = if gained { 0 } else { self.fruitless + 1 };
        self.best = self.best.min(twice);
        if self.fruitless > FRUITLESS_ESCAPES { Err(Stop::DeadPoint) } else { Ok(gained) }
    }
}

/// What an edge leaves, and whether it may be followed backwards too.
#[derive(Clone, Copy)]
struct Edge {
    constraint: Option<usize>,
    two_way: bool,
}

pub(super) struct SecondOrder {
    pub direction: Vec<f64>,
    pub leaving: Vec<usize>,
    edges: Vec<Edge>,
    /// The edges, each scaled to a [`Bending::size`] of one.
    d: Panel,
    c: Panel,
    factor: Triangular,
    product: Vec<f64>,
    t: Vec<f64>,
}

impl SecondOrder {
    /// Curvature counts as clearly not zero above this share of its [`Bending::size`].
    pub const CLEAR: f64 = 1e-11;

    pub fn new(n: usize) -> Self {
        Self {
            direction: vec![0.0; n],
            leaving: Vec::with_capacity(n),
            edges: Vec::with_capacity(n),
            d: Panel::with_room(n, n),
            c: Panel::with_room(n, n),
            factor: Triangular::with_room(n),
            product: vec![0.0; n],
            t: vec![0.0; n],
        }
    }

    /// A square of workspace, free between examinations.
    pub fn spare(&mut self) -> &mut Panel {
        &mut self.c
    }

    /// Judges a stationary point. A multiplier within `tolerance` counts as zero.
    pub fn examine(
        &mut self,
        factors: &mut Factors,
        bending: &Bending,
        point: &Point,
        tolerance: f64,
        run: &mut Run,
    ) -> Result<Finding, Stop> {
        let program = run.program;
        self.edges.clear();
        self.edges.resize(factors.artificial(), Edge { constraint: None, two_way: true });
        for (k, &state) in point.states.iter().enumerate() {
            let side = program.side(k, state);
            let level = side * point.multipliers[k] * program.lengths[k] <= tolerance;
            if state == State::Between || (side != 0.0 && level) {
                self.edges.push(Edge { constraint: Some(k), two_way: side == 0.0 });
            }
        }
        let count = self.edges.len();
        if count == 0 || bending.largest == 0.0 {
            return Ok(Finding::Minimiser { weak: count > 0 });
        }
        self.d.clear(program.n);
        self.c.clear(count);
        for i in 0..count {
            run.watch.check()?;
            self.push_edge(factors, bending, point, run);
            let own = self.c.row(i)[i];
            if own < -Self::CLEAR {
                return Ok(self.descend_along(&[(i, 1.0)]));
            }
            if own > Self::CLEAR && self.edges[i].constraint.is_none() {
                return Ok(Finding::Curved(factors.r.order() + i));
            }
        }
        let margin = Self::CLEAR * count as f64;
        if self.is_definite(margin, false) || self.is_definite(margin, true) {
            let weak = !self.is_definite(-margin, false) && !self.is_definite(-margin, true);
            return Ok(Finding::Minimiser { weak });
        }
        Ok(self.search_pairs().or_else(|| self.search_cone()).unwrap_or(Finding::Unknown))
    }

    /// Computes the next edge, and its row and column of C.
    fn push_edge(
        &mut self,
        factors: &mut Factors,
        bending: &Bending,
        point: &Point,
        run: &mut Run,
    ) {
        let (program, i) = (run.program, self.d.rows());
        let d = self.d.push();
        match self.edges[i].constraint {
            None => factors.null_vector(factors.r.order() + i, d),
            Some(k) => {
                let sign = if point.states[k] == State::Upper { -1.0 } else { 1.0 };
                if k < program.n {
                    d[k] = sign;
                    factors.add_range(&program, |row| -sign * program.a.row(row - program.n)[k], d);
                } else {
                    factors.add_range(&program, |row| if row == k { sign } else { 0.0 }, d);
                }
            }
        }
        run.curve(d, &mut self.product);
        if factors.r.order() > 0 {
            let weights = &mut self.t[..factors.r.order()];
            factors.reduce(&self.product, weights);
            factors.r.solve_transpose(weights);
            factors.r.solve(weights);
            factors.add_null(-1.0, weights, d);
            run.curve(d, &mut self.product);
        }
        let scale = 1.0 / bending.size(d).sqrt();
        d.iter_mut().chain(&mut self.product).for_each(|value| *value *= scale);
        self.d.multiply(0, &self.product, &mut self.c.push()[..=i]);
        (0..i).for_each(|j| self.c.row_mut(j)[i] = self.c.row(i)[j]);
    }

    /// Whether C + shift I is positive definite. With `one_way`, positive entries between two
    /// one-way edges are left out, since they can only add to t'Ct.
    fn is_definite(&mut self, shift: f64, one_way: bool) -> bool {
        let fill = |i: usize, row: &mut [f64]| {
            for (j, entry) in (i..).zip(row) {
                let helps = one_way && !self.edges[i].two_way && !self.edges[j].two_way;
                *entry = match self.c.row(i)[j] {
                    own if j == i => own + shift,
                    other if helps => other.min(0.0),
                    other => other,
                };
            }
        };
        self.factor.factorize(self.edges.len(), fill, |_, diagonal| diagonal > 0.0)
    }

    /// Looks for negative curvature in the plane of two edges.
    fn search_pairs(&mut self) -> Option<Finding> {
        let (mut best, mut least) = (None, -Self::CLEAR);
        for i in 0..self.edges.len() {
            for j in 0..i {
                let (a, b, c) = (self.c.row(i)[i], self.c.row(i)[j], self.c.row(j)[j]);
                let eigenvalue = 0.5 * (a + c) - (0.25 * (a - c).powi(2) + b * b).sqrt();
                let feasible = b < 0.0 || self.edges[i].two_way || self.edges[j].two_way;
                if eigenvalue < least && feasible {
                    // The eigenvector goes forwards along i, unless only i can go backwards.
                    let sign = if b > 0.0 && !self.edges[j].two_way { -1.0 } else { 1.0 };
                    let weights = [(i, sign * b.abs()), (j, sign * b.signum() * (eigenvalue - a))];
                    (best, least) = (Some(weights), eigenvalue);
                }
            }
        }
        best.map(|weights| self.descend_along(&weights))
    }

    /// Looks for it among all the edges, by gradient steps that keep t feasible and of length one.
    fn search_cone(&mut self) -> Option<Finding> {
        let count = self.edges.len();
        let (t, slope) = (&mut self.t[..count], &mut self.product[..count]);
        let row_sum = |i: usize| self.c.row(i).iter().map(|entry| entry.abs()).sum::<f64>();
        let step = 1.0 / (0..count).map(row_sum).fold(0.0, f64::max);
        t.iter_mut().enumerate().for_each(|(i, t)| *t = 1.0 + i as f64 / count as f64);
        for _ in 0..SEARCH_STEPS {
            let length = norm(t);
            t.iter_mut().for_each(|t| *t /= length);
            self.c.multiply(0, t, slope);
            if dot(t, slope) < -Self::CLEAR * count as f64 {
                return Some(self.descend());
            }
            for ((t, slope), edge) in t.iter_mut().zip(&*slope).zip(&self.edges) {
                *t = (*t - step * slope).max(if edge.two_way { f64::NEG_INFINITY } else { 0.0 });
            }
        }
        None
    }

    fn descend_along(&mut self, weights: &[(usize, f64)]) -> Finding {
        self.t.fill(0.0);
        weights.iter().for_each(|&(i, weight)| self.t[i] = weight);
        self.descend()
    }

    /// Sets the direction to D t.
    fn descend(&mut self) -> Finding {
        let t = &self.t[..self.d.rows()];
        self.direction.fill(0.0);
        self.d.add_rows(1.0 / max_norm(t), t, &mut self.direction);
        let used = self.edges.iter().zip(t).filter(|(_, weight)| **weight != 0.0);
        self.leaving.clear();
        self.leaving.extend(used.filter_map(|(edge, _)| edge.constraint));
        Finding::Descent
    }
}
