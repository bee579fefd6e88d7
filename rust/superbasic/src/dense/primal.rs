//! The inertia-controlling primal method of Gill, Murray, Saunders and Wright.
//!
//! One loop minimises first the sum of infeasibilities and then the objective. A constraint is
//! deleted only at a minimiser within Z_R, so the reduced Hessian never has more than one
//! eigenvalue that is not positive. While it has one, the method follows that curvature and adds
//! the constraints that it meets.

use super::factors::Factors;
use super::program::Point;
use super::ratio::{Block, Expand};
use super::run::{NOISE, Run};
use super::second_order::{Bending, SecondOrder, Verdict};
use super::start;
use crate::linalg::kernels::{axpy, dot, max_norm, norm};
use crate::model::{Member, State, Status, WorkingSet};

/// How often an apparent end is tested again from a point exactly on the working set.
const FINAL_RESETS: usize = 4;

/// Multipliers of the sum of infeasibilities count above this. The normals have length one.
const PHASE_ONE_TOLERANCE: f64 = 1e-11;

/// The multiplier of a row shorter than this is judged as if the row had this length.
const SHORTEST_ROW: f64 = 1e-3;

/// A pivot of R that keeps this share of its terms has enough digits to be used as computed.
const SAFE_PIVOT: f64 = 1e-4;

/// Steps along negative curvature that gain nothing, after which the point is called dead.
const FRUITLESS_ESCAPES: usize = 8;

/// A search direction, which is in `rates`.
#[derive(Clone, Copy)]
struct Search {
    slope: f64,
    /// The step to the minimiser along it, which may be infinite.
    limit: f64,
    /// Its curvature, unless it is a Newton direction.
    curvature: Option<f64>,
}

/// The factors, kept from one solve to the next, and the workspace.
pub(super) struct Primal {
    factors: Factors,
    expand: Expand,
    second_order: SecondOrder,
    pub bending: Bending,
    /// The gradient of what is being minimised, and its products with Z.
    gradient: Vec<f64>,
    reduced: Vec<f64>,
    /// (p, Ap) for the search direction p, and H p.
    pub rates: Vec<f64>,
    product: Vec<f64>,
    progress: Progress,
}

/// Where one solve stands.
#[derive(Default)]
struct Progress {
    feasible: bool,
    /// Whether R has been chosen since the last feasibility step.
    factored: bool,
    /// Whether x minimises the objective within Z_R.
    stationary: bool,
    /// A gradient or a multiplier this small counts as zero.
    tolerance: f64,
    /// What that has had to rise to, because smaller multipliers proved to be rounding error.
    noise: f64,
    /// The largest term that the gradient has had, whose rounding error x may still carry.
    peak: f64,
    /// The norm of the reduced gradient that drives the step.
    gradient_norm: f64,
    /// The constraint deleted since the last step.
    deleted: Option<(usize, State)>,
    set: WorkingSet,
}

impl Primal {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            factors: Factors::new(n, m),
            expand: Expand::new(n + m),
            second_order: SecondOrder::new(n),
            bending: Bending::default(),
            gradient: vec![0.0; n],
            reduced: vec![0.0; n],
            rates: vec![0.0; n + m],
            product: vec![0.0; n],
            progress: Progress::default(),
        }
    }

    /// Factorises the working set that the states name.
    pub fn begin(&mut self, point: &mut Point, crashed: bool, run: &mut Run) -> Result<(), Status> {
        self.progress.factored = false;
        start::factorize(&mut self.factors, point, crashed, run)
    }

    /// Solves from the present factors. Returns whether the minimiser is weak.
    ///
    /// After `Infeasible` the point's multipliers are a Farkas certificate, and after `Unbounded`
    /// the ray is in `rates`.
    pub fn solve(&mut self, point: &mut Point, run: &mut Run) -> Result<bool, Status> {
        self.progress = Progress { factored: self.progress.factored, ..Progress::default() };
        for k in 0..run.program.constraints() {
            if !start::can_stay(k, point, &run.program) {
                self.factors.delete(&run.program, k);
                point.states[k] = State::Basic;
            }
        }
        self.reset(point, run)?;
        let outcome = self.iterate(point, run);
        if self.progress.feasible {
            self.factors.multipliers(&run.program, &self.gradient, &mut point.multipliers);
        } else if outcome == Err(Status::Infeasible) {
            let weights = self.expand.violated.iter().zip(run.program.lengths);
            for (y, (&mark, length)) in point.multipliers.iter_mut().zip(weights) {
                *y -= f64::from(mark) / length;
            }
        } else {
            point.multipliers.fill(0.0);
        }
        outcome
    }

    fn iterate(&mut self, point: &mut Point, run: &mut Run) -> Result<bool, Status> {
        let (mut resets, mut fruitless, mut best) = (0, 0, f64::INFINITY);
        loop {
            run.watch.check()?;
            if let Some(search) = self.direction(point, run)? {
                self.step(search, point, run)?;
            } else if self.delete_worst(point, run)? {
                continue;
            } else if self.expand.age > 0 && resets < FINAL_RESETS {
                resets += 1;
                self.reset(point, run)?;
            } else if !self.progress.feasible {
                return Err(Status::Infeasible);
            } else {
                let (second_order, factors) = (&mut self.second_order, &mut self.factors);
                let tolerance = self.progress.tolerance.max(NOISE * self.progress.peak);
                let verdict =
                    second_order.examine(factors, &self.bending, point, tolerance, run)?;
                let x = &point.values[..run.program.n];
                let twice =
                    dot(x, &self.gradient) + run.program.sense * dot(x, &run.program.problem.cost);
                match verdict {
                    Verdict::Minimiser { weak } => return Ok(weak),
                    Verdict::Unknown => return Err(Status::DeadPoint),
                    Verdict::Curved(column) => {
                        self.factors.z.swap_rows(column, self.factors.z.rows() - 1);
                        self.release(run)?;
                    }
                    Verdict::Descent => {
                        let gained = twice + run.optimality * twice.abs() + f64::EPSILON < best;
                        (fruitless, resets) = if gained { (0, 0) } else { (fruitless + 1, resets) };
                        best = best.min(twice);
                        if fruitless > FRUITLESS_ESCAPES {
                            return Err(Status::DeadPoint);
                        }
                        self.escape(point, run)?;
                    }
                }
            }
        }
    }

    /// Puts x exactly on the working set, and works out the phase and the gradient afresh.
    fn reset(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Status> {
        let program = run.program;
        for j in 0..program.n {
            if matches!(point.states[j], State::Lower | State::Upper) {
                point.values[j] = program.bound(j, point.states[j]);
            }
        }
        program.extend(&mut point.values);
        // The second pass refines a long move.
        for _ in 0..2 {
            let (x, rows) = point.values.split_at_mut(program.n);
            let miss = |k: usize| program.bound(k, point.states[k]) - rows[k - program.n];
            if self.factors.rows.iter().all(|&k| miss(k) == 0.0) {
                break;
            }
            self.factors.add_range(&program, miss, x);
            program.extend(&mut point.values);
        }
        self.expand.age = 0;
        self.choose_phase(point, run)
    }

    /// Sets the gradient: that of the infeasibilities if there are any, and else the objective's.
    fn choose_phase(&mut self, point: &Point, run: &mut Run) -> Result<(), Status> {
        self.progress.stationary = false;
        self.progress.feasible = !self.expand.mark_violated(point, &mut self.gradient, run);
        if !self.progress.feasible {
            self.factors.close(0);
            self.progress.factored = false;
            return Ok(());
        }
        self.refresh_gradient(point, run);
        if !self.progress.factored && run.program.h.is_some() {
            let work = (
                self.second_order.spare(),
                &mut self.rates[..run.program.n],
                &mut self.product[..],
            );
            self.factors.factorize_hessian(SecondOrder::CLEAR * self.bending.largest, work, run)?;
            self.progress.factored = true;
        }
        Ok(())
    }

    fn refresh_gradient(&mut self, point: &Point, run: &mut Run) {
        run.curve(&point.values, &mut self.gradient);
        axpy(run.program.sense, &run.program.problem.cost, &mut self.gradient);
    }

    fn set_tolerance(&mut self, point: &Point, run: &Run) {
        let size = max_norm(&self.gradient);
        let progress = &mut self.progress;
        progress.tolerance = progress.noise.max(if progress.feasible {
            let terms = max_norm(&run.program.problem.cost).max(self.bending.terms(&point.values));
            // As x falls to zero, so do the terms. No x within the feasibility tolerance counts.
            let terms = terms.max(run.feasibility * self.bending.largest);
            progress.peak = progress.peak.max(terms);
            run.optimality * size + NOISE * terms
        } else {
            PHASE_ONE_TOLERANCE * size.max(1.0)
        });
    }

    /// The next direction within the working set, or `None` at a stationary point.
    fn direction(&mut self, point: &Point, run: &mut Run) -> Result<Option<Search>, Status> {
        self.set_tolerance(point, run);
        let (n, tolerance) = (run.program.n, self.progress.tolerance);
        let (order, nullity) = (self.factors.r.order(), self.factors.z.rows());
        let linear = !self.progress.feasible || run.program.h.is_none();
        if self.factors.open {
            return match self.follow_curvature(run) {
                Some(search) => Ok(Some(search)),
                None => self.direction(point, run),
            };
        }
        let reduced = &mut self.reduced[..if linear { nullity } else { order }];
        self.factors.reduce(&self.gradient, reduced);
        let size = norm(reduced);
        if !size.is_finite() {
            return Err(Status::NumericalError);
        }
        let moves = size > tolerance || (self.progress.deleted.is_some() && size > 0.0);
        if !moves || (self.progress.stationary && !linear) {
            return Ok(None);
        }
        self.progress.gradient_norm = size;
        let p = &mut self.rates[..n];
        p.fill(0.0);
        if linear {
            self.factors.add_null(-1.0 / size, reduced, p);
            return Ok(Some(Search { slope: -size, limit: f64::INFINITY, curvature: Some(0.0) }));
        }
        self.factors.r.solve_transpose(reduced);
        let slope = -dot(reduced, reduced);
        self.factors.r.solve(reduced);
        self.factors.add_null(-1.0, reduced, p);
        run.curve(p, &mut self.product);
        Ok(Some(Search { slope, limit: 1.0, curvature: None }))
    }

    /// With open factors, R p_R = e gives the direction whose curvature is D's last entry. Returns
    /// it if that is negative, or zero on a slope. Otherwise closes the factors.
    fn follow_curvature(&mut self, run: &mut Run) -> Option<Search> {
        let (p, last) = (&mut self.rates[..run.program.n], self.factors.r.order() - 1);
        let weights = &mut self.reduced[..=last];
        weights.fill(0.0);
        weights[last] = 1.0;
        self.factors.r.solve(weights);
        p.fill(0.0);
        self.factors.add_null(1.0, weights, p);
        run.curve(p, &mut self.product);
        let (curvature, flat) = (dot(p, &self.product), run.flat * self.bending.size(p));
        let slope = dot(p, &self.gradient);
        let level = slope.abs() <= 0.5 * self.progress.tolerance;
        if curvature > flat {
            self.factors.accept(curvature);
            return None;
        }
        if level && curvature >= -flat {
            self.factors.close(last);
            // The gradient in Z_A that asked for this direction was rounding error.
            if self.progress.set.deleted.is_some() {
                self.progress.noise = 2.0 * self.progress.tolerance;
            }
            return None;
        }
        if slope > 0.0 {
            p.iter_mut().chain(&mut self.product).for_each(|value| *value = -*value);
        }
        self.progress.gradient_norm = slope.abs();
        let limit = if curvature > 0.0 { slope.abs() / curvature } else { f64::INFINITY };
        Some(Search { slope: -slope.abs(), limit, curvature: Some(curvature) })
    }

    /// Deletes the member whose multiplier is most wrong. Returns false if all are optimal.
    fn delete_worst(&mut self, point: &mut Point, run: &mut Run) -> Result<bool, Status> {
        let program = run.program;
        let quadratic = self.progress.feasible && program.h.is_some();
        self.factors.multipliers(&program, &self.gradient, &mut point.multipliers);
        let (mut worst, mut most, mut count) = (None, 0.0, 0);
        for (k, (&state, &y)) in point.states.iter().zip(&point.multipliers).enumerate() {
            let wrong = if state == State::Between { y.abs() } else { -program.side(k, state) * y };
            let gain = wrong * program.lengths[k];
            // The check measures the multiplier itself, which a short row makes large.
            if gain.max(wrong.min(gain / SHORTEST_ROW)) > self.progress.tolerance {
                count += 1;
                if gain > most {
                    (worst, most) = (Some(k), gain);
                }
            }
        }
        self.progress.set.nonoptimal = count;
        if quadratic && self.factors.artificial() > 0 {
            let reduced = &mut self.reduced[..self.factors.z.rows()];
            self.factors.reduce(&self.gradient, reduced);
            let gain = norm(&reduced[self.factors.r.order()..]);
            if gain > most.max(self.progress.tolerance) {
                self.factors.align_artificial(reduced);
                self.progress.set.deleted = Some(Member::Artificial);
                self.progress.set.multiplier = gain;
                return self.release(run).map(|()| true);
            }
        }
        let Some(k) = worst else { return Ok(false) };
        self.delete(k, point, run);
        if quadratic {
            self.release(run)?;
        }
        Ok(true)
    }

    fn delete(&mut self, k: usize, point: &mut Point, run: &Run) {
        let state = std::mem::replace(&mut point.states[k], State::Basic);
        self.factors.delete(&run.program, k);
        self.progress.deleted = Some((k, state));
        self.progress.set.deleted = Some(run.program.member(k, state));
        self.progress.set.multiplier = point.multipliers[k];
    }

    /// Extends Z_R by the last column of Z_A.
    fn release(&mut self, run: &mut Run) -> Result<(), Status> {
        if run.options.superbasics_limit.is_some_and(|limit| self.factors.r.order() >= limit) {
            return Err(Status::SuperbasicsLimit);
        }
        let z = &mut self.rates[..run.program.n];
        self.factors.null_vector(self.factors.z.rows() - 1, z);
        run.curve(z, &mut self.product);
        let (own, left) = self.factors.release(&self.product);
        if left > SAFE_PIVOT * own.max(self.bending.size(z)) {
            self.factors.accept(left);
        }
        self.progress.stationary = false;
        Ok(())
    }

    /// Leaves a saddle point along the direction of negative curvature that was found.
    fn escape(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Status> {
        self.progress.set.deleted = Some(Member::Artificial);
        while let Some(k) = self.second_order.leaving.pop() {
            self.delete(k, point, run);
        }
        self.progress.deleted = None;
        let p = &mut self.rates[..run.program.n];
        p.copy_from_slice(&self.second_order.direction);
        run.curve(p, &mut self.product);
        let curvature = Some(dot(p, &self.product));
        self.progress.gradient_norm = 0.0;
        self.step(Search { slope: 0.0, limit: f64::INFINITY, curvature }, point, run)
    }

    /// Moves along the direction, and adds the constraint that stops it.
    fn step(&mut self, search: Search, point: &mut Point, run: &mut Run) -> Result<(), Status> {
        let (program, feasible) = (run.program, self.progress.feasible);
        program.extend(&mut self.rates);
        // Curvature too slight to factorise is not trusted to stop a ray.
        let limit = if search.curvature.is_some() { f64::INFINITY } else { search.limit };
        let block = self.expand.block(point, &self.rates, (search.slope, limit), run);
        let length = block.map_or(limit, |block| block.step.min(search.limit));
        let far = length * max_norm(&self.rates[..program.n]) >= run.options.unbounded_step_size;
        if length == f64::INFINITY || (far && feasible && search.curvature.is_some()) {
            return Err(if feasible { Status::Unbounded } else { Status::NumericalError });
        }
        run.count_primal(feasible)?;
        axpy(length, &self.rates, &mut point.values);
        if feasible && program.h.is_some() {
            axpy(length, &self.product, &mut self.gradient);
        }
        self.progress.stationary = block.is_none();
        match (block.filter(|block| block.step <= length), search.curvature) {
            (Some(block), _) => self.add(block, point, run),
            (None, Some(curvature)) => self.factors.accept(curvature),
            (None, None) => {}
        }
        self.progress.deleted = None;
        let mut set = std::mem::take(&mut self.progress.set);
        if run.is_watched() {
            let factors = &self.factors;
            (set.condition, set.hessian_condition) = (factors.range.t.spread(), factors.r.spread());
            if feasible && program.h.is_some() {
                (set.artificial, set.curvature) = (factors.artificial(), search.curvature);
            }
            run.report(point, (length, self.progress.gradient_norm), set, &mut self.product)?;
        }
        self.maintain(point, run)
    }

    fn add(&mut self, block: Block, point: &mut Point, run: &Run) {
        let Block { constraint: k, state, .. } = block;
        if self.progress.deleted == Some((k, state)) {
            // The direction ran back into the constraint, so its multiplier was rounding error.
            self.progress.noise = 4.0 * self.progress.tolerance;
        }
        if self.factors.add(&run.program, k, 0.0) {
            point.states[k] = state;
            self.progress.set.added = Some(run.program.member(k, state));
        }
    }

    /// After a step: clears rounding errors when that is due, and follows the phase.
    fn maintain(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Status> {
        let program = run.program;
        self.expand.age += 1;
        if self.expand.age >= run.options.expand_frequency {
            return self.reset(point, run);
        }
        if run.iterations.is_multiple_of(run.options.check_frequency) {
            program.extend(&mut point.values);
            let noise = NOISE * max_norm(&point.values[..program.n]);
            let drifted = |&k: &usize| {
                let miss = point.values[k] - program.bound(k, point.states[k]);
                miss.abs() > 2.0 * run.feasibility + noise * program.lengths[k]
            };
            if self.factors.rows.iter().any(drifted) {
                self.begin(point, false, run)?;
                return self.reset(point, run);
            }
            if self.progress.feasible {
                self.refresh_gradient(point, run);
            }
        }
        if self.progress.feasible { Ok(()) } else { self.choose_phase(point, run) }
    }
}
