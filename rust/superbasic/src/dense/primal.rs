//! The inertia-controlling primal method of Gill, Murray, Saunders and Wright.
//!
//! One loop minimises first the sum of infeasibilities and then the objective. A constraint is
//! deleted only at a minimiser within Z_R, so the reduced Hessian never has more than one
//! eigenvalue that is not positive. While it has one, the method follows that curvature and adds
//! the constraints that it meets.

use super::direction::{Bend, Direction, Search};
use super::factors::Factors;
use super::gradient::Gradient;
use super::program::Point;
use super::ratio::{Block, Expand};
use super::run::Run;
use super::second_order::{Bending, Escapes, Finding, SecondOrder};
use super::start;
use crate::linalg::kernels::{axpy, max_norm, norm};
use crate::model::{Member, State, WorkingFactors, WorkingSet};
use crate::program::Stop;

/// How often an apparent end is tested again from a point exactly on the working set.
const FINAL_RESETS: usize = 4;

/// The factors, kept from one solve to the next, and the workspace.
pub(super) struct Primal {
    factors: Factors,
    gradient: Gradient,
    direction: Direction,
    expand: Expand,
    second_order: SecondOrder,
    pub bending: Bending,
    progress: Progress,
}

/// Where one solve stands.
#[derive(Default)]
struct Progress {
    /// Whether R has been chosen since the last feasibility step.
    factored: bool,
    /// Whether x minimises the objective within Z_R.
    stationary: bool,
    /// The constraint deleted since the last step.
    deleted: Option<(usize, State)>,
    set: WorkingSet,
}

impl Primal {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            factors: Factors::new(n, m),
            gradient: Gradient::new(n),
            direction: Direction::new(n, m),
            expand: Expand::new(n + m),
            second_order: SecondOrder::new(n),
            bending: Bending::default(),
            progress: Progress::default(),
        }
    }

    /// Factorises the working set that the states name.
    pub fn begin(&mut self, point: &mut Point, crashed: bool, run: &mut Run) -> Result<(), Stop> {
        self.progress.factored = false;
        start::factorize(&mut self.factors, point, crashed, run)
    }

    /// (p, Ap) for the last direction p. After `Ray`, that is the ray.
    pub fn rates(&self) -> &[f64] {
        &self.direction.rates
    }

    /// Solves from the present factors. Returns whether the minimiser is weak.
    ///
    /// After `Violated` the point's multipliers are a Farkas certificate.
    pub fn solve(&mut self, point: &mut Point, run: &mut Run) -> Result<bool, Stop> {
        self.progress = Progress { factored: self.progress.factored, ..Progress::default() };
        self.gradient.restart();
        for k in 0..run.program.constraints() {
            if !start::can_stay(k, point, &run.program) {
                self.factors.delete(&run.program, k);
                point.states[k] = State::Basic;
            }
        }
        self.reset(point, run)?;
        let outcome = self.iterate(point, run);
        if self.gradient.feasible {
            self.factors.multipliers(&run.program, &self.gradient.values, &mut point.multipliers);
        } else if outcome == Err(Stop::Violated) {
            let weights = self.expand.violated.iter().zip(run.program.lengths);
            for (y, (&mark, length)) in point.multipliers.iter_mut().zip(weights) {
                *y -= f64::from(mark) / length;
            }
        } else {
            point.multipliers.fill(0.0);
        }
        outcome
    }

    fn iterate(&mut self, point: &mut Point, run: &mut Run) -> Result<bool, Stop> {
        let (mut resets, mut escapes) = (0, Escapes::new());
        loop {
            run.watch.check()?;
            if let Some(search) = self.direction(point, run)? {
                self.step(search, point, run)?;
            } else if self.delete_worst(point, run)? {
                continue;
            } else if self.expand.age > 0 && resets < FINAL_RESETS {
                resets += 1;
                self.reset(point, run)?;
            } else if !self.gradient.feasible {
                return Err(Stop::Violated);
            } else {
                let Self { second_order, factors, bending, gradient, .. } = self;
                let tolerance = gradient.final_tolerance();
                match second_order.examine(factors, bending, point, tolerance, run)? {
                    Finding::Minimiser { weak } => return Ok(weak),
                    Finding::Unknown => return Err(Stop::DeadPoint),
                    Finding::Curved(column) => {
                        factors.z.swap_rows(column, factors.z.rows() - 1);
                        self.release(run)?;
                    }
                    Finding::Descent => {
                        if escapes.have_gained(point, &gradient.values, run)? {
                            resets = 0;
                        }
                        self.escape(point, run)?;
                    }
                }
            }
        }
    }

    /// Puts x exactly on the working set, and works out the phase and the gradient afresh.
    fn reset(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        start::move_onto(&mut self.factors, point, &run.program);
        self.expand.age = 0;
        self.choose_phase(point, run)
    }

    /// Sets the gradient: that of the infeasibilities if there are any, and else the objective's.
    fn choose_phase(&mut self, point: &Point, run: &mut Run) -> Result<(), Stop> {
        self.progress.stationary = false;
        self.gradient.feasible = !self.expand.mark_violated(point, &mut self.gradient.values, run);
        if !self.gradient.feasible {
            self.factors.close(0);
            self.progress.factored = false;
            return Ok(());
        }
        self.gradient.refresh(point, run);
        if !self.progress.factored && run.program.h.is_some() {
            let Direction { rates, product, .. } = &mut self.direction;
            let work = (self.second_order.spare(), &mut rates[..run.program.n], &mut product[..]);
            self.factors.factorize_hessian(SecondOrder::CLEAR * self.bending.largest, work, run)?;
            self.progress.factored = true;
        }
        Ok(())
    }

    /// The next direction within the working set, or `None` at a stationary point.
    fn direction(&mut self, point: &Point, run: &mut Run) -> Result<Option<Search>, Stop> {
        let Self { factors, gradient, direction, bending, progress, .. } = self;
        gradient.set_tolerance(bending, point, run);
        if factors.open {
            match direction.of_open_factors(factors, gradient, bending, run) {
                Bend::Descent(search) => return Ok(Some(search)),
                Bend::Positive(curvature) => factors.accept(curvature),
                Bend::Level => {
                    factors.close(factors.r.order() - 1);
                    // The gradient in Z_A that asked for this direction was rounding error.
                    if progress.set.deleted.is_some() {
                        gradient.loosen(2.0);
                        gradient.set_tolerance(bending, point, run);
                    }
                }
            }
        }
        let linear = !gradient.feasible || run.program.h.is_none();
        let columns = if linear { factors.z.rows() } else { factors.r.order() };
        let size = norm(direction.reduce(factors, gradient, columns));
        if !size.is_finite() {
            return Err(Stop::Rounding);
        }
        let moves = size > gradient.tolerance || (progress.deleted.is_some() && size > 0.0);
        Ok(match (moves, linear) {
            (true, true) => Some(direction.steepest(factors, size)),
            (true, false) if !progress.stationary => Some(direction.newton(factors, size, run)),
            _ => None,
        })
    }

    /// Deletes the member whose multiplier is most wrong. Returns false if all are optimal.
    fn delete_worst(&mut self, point: &mut Point, run: &mut Run) -> Result<bool, Stop> {
        let Self { factors, gradient, direction, .. } = self;
        let quadratic = gradient.feasible && run.program.h.is_some();
        factors.multipliers(&run.program, &gradient.values, &mut point.multipliers);
        let nonoptimal = gradient.price(point, &run.program);
        self.progress.set.nonoptimal = nonoptimal.count;
        if quadratic && factors.artificial() > 0 {
            let (order, nullity) = (factors.r.order(), factors.z.rows());
            let gain = norm(&direction.reduce(factors, gradient, nullity)[order..]);
            if gain > nonoptimal.gain.max(gradient.tolerance) {
                factors.align_artificial(&mut direction.reduced);
                self.progress.set.deleted = Some(Member::Artificial);
                self.progress.set.multiplier = gain;
                return self.release(run).map(|()| true);
            }
        }
        let Some(k) = nonoptimal.worst else { return Ok(false) };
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
    fn release(&mut self, run: &mut Run) -> Result<(), Stop> {
        if run.options.superbasics_limit.is_some_and(|limit| self.factors.r.order() >= limit) {
            return Err(Stop::SuperbasicsLimit);
        }
        self.direction.release(&mut self.factors, &self.bending, run);
        self.progress.stationary = false;
        Ok(())
    }

    /// Leaves a saddle point along the direction of negative curvature that was found.
    fn escape(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        self.progress.set.deleted = Some(Member::Artificial);
        while let Some(k) = self.second_order.leaving.pop() {
            self.delete(k, point, run);
        }
        self.progress.deleted = None;
        let search = self.direction.adopt(&self.second_order.direction, run);
        self.step(search, point, run)
    }

    /// Moves along the direction, and adds the constraint that stops it.
    fn step(&mut self, search: Search, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        let (program, feasible) = (run.program, self.gradient.feasible);
        let Direction { rates, product, .. } = &mut self.direction;
        program.extend(rates);
        // Curvature too slight to factorise is not trusted to stop a ray.
        let limit = if search.curvature.is_some() { f64::INFINITY } else { search.limit };
        let block = self.expand.block(point, rates, (search.slope, limit), run);
        let length = block.map_or(limit, |block| block.step.min(search.limit));
        let far = length * max_norm(&rates[..program.n]) >= run.options.unbounded_step_size;
        if length == f64::INFINITY || (far && feasible && search.curvature.is_some()) {
            return Err(if feasible { Stop::Ray } else { Stop::Rounding });
        }
        run.spend(1, self.factors.free.len())?;
        run.count_primal(feasible)?;
        axpy(length, rates, &mut point.values);
        if feasible && program.h.is_some() {
            axpy(length, product, &mut self.gradient.values);
        }
        self.progress.stationary = block.is_none();
        match (block.filter(|block| block.step <= length), search.curvature) {
            (Some(block), _) => self.add(block, point, run),
            (None, Some(curvature)) => self.factors.accept(curvature),
            (None, None) => {}
        }
        self.progress.deleted = None;
        let set = std::mem::take(&mut self.progress.set);
        if run.is_watched() {
            self.report(search, length, set, point, run)?;
        }
        self.maintain(point, run)
    }

    #[cold]
    fn report(
        &mut self,
        search: Search,
        length: f64,
        mut set: WorkingSet,
        point: &Point,
        run: &mut Run,
    ) -> Result<(), Stop> {
        let Self { factors, gradient, direction, .. } = self;
        (set.condition, set.hessian_condition) = (factors.range.t.spread(), factors.r.spread());
        if gradient.feasible && run.program.h.is_some() {
            (set.artificial, set.curvature) = (factors.artificial(), search.curvature);
        }
        let detail = run.watch.wants_notes().then(|| {
            let (mut multipliers, mut artificial) = (Vec::new(), Vec::new());
            if gradient.feasible {
                multipliers.resize(run.program.constraints(), 0.0);
                factors.multipliers(&run.program, &gradient.values, &mut multipliers);
                let reduced = direction.reduce(factors, gradient, factors.z.rows());
                artificial.extend(&reduced[reduced.len() - set.artificial..]);
            }
            let (t, r) = (factors.range.t.diagonal(), factors.r.diagonal());
            WorkingFactors { multipliers, artificial, t, r }
        });
        run.report(point, (length, search.gradient_norm), (set, detail), &mut direction.product)
    }

    fn add(&mut self, block: Block, point: &mut Point, run: &Run) {
        let Block { constraint: k, state, .. } = block;
        if self.progress.deleted == Some((k, state)) {
            // The direction ran back into the constraint, so its multiplier was rounding error.
            self.gradient.loosen(4.0);
        }
        if self.factors.add(&run.program, k, 0.0) {
            point.states[k] = state;
            self.progress.set.added = Some(run.program.member(k, state));
        }
    }

    /// After a step: clears rounding errors when that is due, and follows the phase.
    fn maintain(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        self.expand.age += 1;
        if self.expand.age >= run.options.expand_frequency {
            return self.reset(point, run);
        }
        if run.iterations.is_multiple_of(run.options.check_frequency) {
            if start::has_drifted(&self.factors, point, run) {
                self.begin(point, false, run)?;
                return self.reset(point, run);
            }
            if self.gradient.feasible {
                self.gradient.refresh(point, run);
            }
        }
        if self.gradient.feasible { Ok(()) } else { self.choose_phase(point, run) }
    }
}
