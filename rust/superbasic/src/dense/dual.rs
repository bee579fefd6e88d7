//! The dual active-set method of Goldfarb and Idnani, for positive definite H = R'R.
//!
//! In the variables u = Rx the problem asks for the feasible point nearest to -R^-T c. Every
//! iterate is that nearest point for the working set alone, with multipliers of the right sign.
//! A violated constraint is then brought in, and members whose multipliers reach zero on the way
//! are deleted.
//!
//! The working set's normals R^-T a are held as a thin QR factorisation, which does not square
//! their condition. A normal is transformed only when it enters, so R is all the set-up there is.

use super::program::{Point, Program};
use super::run::{NOISE, Run};
use crate::linalg::kernels::{axpy, larger, max_norm, vectorised, zeros};
use crate::linalg::{ThinQr, Triangular};
use crate::model::{State, WorkingFactors, WorkingSet};
use crate::program::Stop;

/// A normal depends on the working set if the squared sine of its angle to that span is below
/// this. A step along so short a remainder would have no correct digits left for its multipliers.
const DEPENDENT: f64 = 1e-16;

/// Rows of the Cholesky factor between looks at the clock.
const ROWS_PER_POLL: usize = 64;

/// Iterations between looks at the clock, each of which costs a tenth of a small iteration.
const ITERATIONS_PER_POLL: usize = 8;

/// Iterations for each constraint after which rounding errors are taken to have caused a cycle.
const PATIENCE: usize = 10;

/// The factors, kept from one solve to the next, and the workspace.
pub(super) struct Dual {
    r: Triangular,
    normals: ThinQr,
    /// The working set, in the order of `normals`, and its multipliers.
    members: Vec<usize>,
    multipliers: Vec<f64>,
    u: Vec<f64>,
    /// The entering normal is Y `parts` + `remainder`.
    parts: Vec<f64>,
    remainder: Vec<f64>,
    /// How fast each multiplier falls as the entering one grows.
    rates: Vec<f64>,
    /// How far x is from each violated constraint.
    distances: Vec<f64>,
}

impl Dual {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            r: Triangular::default(),
            normals: ThinQr::with_room(n, n),
            members: Vec::with_capacity(n),
            multipliers: Vec::with_capacity(n),
            u: zeros(n),
            parts: zeros(n),
            remainder: zeros(n),
            rates: zeros(n),
            distances: zeros(n + m),
        }
    }

    /// Factorises H. Returns whether it is safely positive definite: each diagonal entry of R is
    /// judged beside its own column, since scaling the variables does this method no harm.
    pub fn factorize(&mut self, run: &mut Run) -> Result<bool, Stop> {
        let Program { n, sense, h: Some(h), .. } = run.program else { return Ok(false) };
        let fill = |i: usize, row: &mut [f64]| {
            row.iter_mut().zip(&h.row(i)[i..]).for_each(|(r, h)| *r = sense * h);
        };
        let mut clock = Ok(());
        let accepts = |i: usize, diagonal: f64| {
            if (i + 1).is_multiple_of(ROWS_PER_POLL) {
                clock = run.watch.check();
            }
            let least = run.rank_tolerance.powi(2).max(NOISE) * h.row(i)[i].abs();
            clock.is_ok() && diagonal * diagonal > least
        };
        let definite = self.r.factorize(n, fill, accepts);
        clock.map(|()| definite)
    }

    /// Solves from where [`begin`](Self::begin) has left the point.
    ///
    /// After `Violated` the point's multipliers are a Farkas certificate. `Rounding`
    /// asks for the primal method.
    pub fn solve(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        let mut outcome = run.watch.check();
        while let (Ok(()), Some(k)) = (outcome, self.most_violated(point, run)) {
            outcome = self.bring_in(k, point, run);
        }
        let weights = if outcome == Err(Stop::Violated) { &self.rates } else { &self.multipliers };
        self.members.iter().zip(weights).for_each(|(&k, &weight)| point.multipliers[k] = weight);
        outcome
    }

    /// Moves to the minimiser on the equalities and on what the states name, where a solve begins.
    /// If `hot`, the factors are those of these states.
    pub fn begin(&mut self, point: &mut Point, hot: bool, run: &mut Run) -> Result<(), Stop> {
        point.multipliers.fill(0.0);
        self.adopt(point, hot, run)?;
        self.make_dual_feasible(point, run)?;
        self.locate(point, &run.program);
        Ok(())
    }

    /// Factorises the equalities and the constraints that the states name, as far as they are
    /// independent.
    fn adopt(&mut self, point: &mut Point, hot: bool, run: &mut Run) -> Result<(), Stop> {
        let program = run.program;
        if !hot {
            self.normals.clear(program.n);
            self.members.clear();
            self.multipliers.clear();
        }
        for place in (0..self.members.len()).rev() {
            let k = self.members[place];
            if !program.bound(k, point.states[k]).is_finite() {
                self.delete(place, point);
            }
        }
        // Most solves have no states to adopt, which a pass without branches tells.
        let any_state =
            !hot && point.states.iter().fold(false, |any, &s| any | (s != State::Basic));
        let all = |any| 0..if any { program.constraints() } else { 0 };
        let equalities = all(program.has_equality).filter(|&k| program.is_equality(k));
        for k in equalities.chain(all(any_state).filter(|&k| !program.is_equality(k))) {
            let state = match point.states[k] {
                State::Lower | State::Upper if hot => continue,
                _ if program.is_equality(k) => State::Lower,
                State::Basic => continue,
                state => state,
            };
            point.states[k] = State::Basic;
            if state != State::Between && program.bound(k, state).is_finite() {
                run.watch.check()?;
                let (whole, square) = self.split(k, &program);
                if self.is_independent(whole, square) {
                    self.add(k, square, 0.0);
                    point.states[k] = state;
                }
            }
        }
        Ok(())
    }

    /// Finds the minimiser on the working set, and deletes members until all signs are right.
    fn make_dual_feasible(&mut self, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        let program = run.program;
        self.u.iter_mut().zip(&program.problem.cost).for_each(|(u, c)| *u = -program.sense * c);
        self.r.solve_transpose(&mut self.u);
        while !self.members.is_empty() {
            // The move Y s onto the working set has s = T^-T b - Y'u, and the multipliers T^-1 s.
            let count = self.members.len();
            let (s, along) = (&mut self.rates[..count], &mut self.parts[..count]);
            s.iter_mut()
                .zip(&self.members)
                .for_each(|(b, &k)| *b = program.bound(k, point.states[k]));
            self.normals.t.solve_transpose(s);
            self.normals.y.multiply(0, &self.u, along);
            axpy(-1.0, along, s);
            self.multipliers.copy_from_slice(s);
            self.normals.t.solve(&mut self.multipliers);
            for place in (0..count).rev() {
                let k = self.members[place];
                if program.side(k, point.states[k]) * self.multipliers[place] < 0.0 {
                    self.delete(place, point);
                }
            }
            if self.members.len() == count {
                self.normals.y.add_rows(1.0, &self.rates[..count], &mut self.u);
                break;
            }
            run.watch.check()?;
        }
        Ok(())
    }

    /// Steps until the violated constraint k holds, and adds it to the working set.
    fn bring_in(&mut self, k: usize, point: &mut Point, run: &mut Run) -> Result<(), Stop> {
        let program = run.program;
        let below = point.values[k] < program.lower[k];
        let (state, sign) = if below { (State::Lower, 1.0) } else { (State::Upper, -1.0) };
        let (mut gap, mut multiplier) = (program.violation(k, point.values[k]), 0.0);
        let (whole, mut square) = self.split(k, &program);
        loop {
            if run.iterations % ITERATIONS_PER_POLL == ITERATIONS_PER_POLL - 1 {
                run.watch.check()?;
            }
            let independent = self.is_independent(whole, square);
            let full = if independent { gap / square } else { f64::INFINITY };
            let (leaving, step) = self.first_to_vanish(sign, full, point, &program);
            if step == f64::INFINITY {
                point.multipliers[k] = sign;
                return Err(Stop::Violated);
            }
            if run.iterations > PATIENCE * program.constraints() {
                return Err(Stop::Rounding);
            }
            run.count()?;
            axpy(step, &self.rates, &mut self.multipliers);
            multiplier += sign * step;
            if independent {
                axpy(sign * step, &self.remainder, &mut self.u);
                gap = (gap - step * square).max(0.0);
            }
            let mut set = WorkingSet::default();
            if let Some(place) = leaving {
                let j = self.members[place];
                set.deleted = Some(program.member(j, point.states[j]));
                square += self.delete(place, point).powi(2);
            } else {
                self.add(k, square, multiplier);
                point.states[k] = state;
                set.added = Some(program.member(k, state));
            }
            let watched = run.is_watched();
            if watched || leaving.is_none() {
                self.locate(point, &program);
            }
            if watched {
                (set.condition, set.hessian_condition) = (self.normals.t.spread(), self.r.spread());
                let share = if independent && full > 0.0 { step / full } else { 0.0 };
                let detail = run.watch.wants_notes().then(|| self.detail(k, multiplier));
                run.report(point, (share, 0.0), (set, detail), &mut self.rates)?;
            }
            if leaving.is_none() {
                return Ok(());
            }
        }
    }

    /// What a detailed log shows, while constraint k comes in with this multiplier.
    #[cold]
    fn detail(&self, k: usize, multiplier: f64) -> WorkingFactors {
        let mut multipliers = vec![0.0; self.distances.len()];
        multipliers[k] = multiplier;
        self.members.iter().zip(&self.multipliers).for_each(|(&k, &y)| multipliers[k] = y);
        let (t, r) = (self.normals.t.diagonal(), self.r.diagonal());
        WorkingFactors { multipliers, artificial: Vec::new(), t, r }
    }

    /// The dual ratio test: the member whose multiplier first reaches zero before `limit`, and
    /// the step. Leaves in `rates` how the multipliers change along it.
    fn first_to_vanish(
        &mut self,
        sign: f64,
        limit: f64,
        point: &Point,
        program: &Program,
    ) -> (Option<usize>, f64) {
        let rates = &mut self.rates[..self.members.len()];
        rates.iter_mut().zip(&self.parts).for_each(|(rate, part)| *rate = -sign * part);
        self.normals.t.solve(rates);
        let noise = NOISE * max_norm(rates);
        let (mut leaving, mut step) = (None, limit);
        for (place, (&k, rate)) in self.members.iter().zip(rates).enumerate() {
            let side = program.side(k, point.states[k]);
            let (fall, room) = (-side * *rate, (side * self.multipliers[place]).max(0.0));
            if fall > noise && room < step * fall {
                (leaving, step) = (Some(place), room / fall);
            }
        }
        (leaving, step)
    }

    /// Splits constraint k's normal. Returns its squared length, and that of its remainder.
    fn split(&mut self, k: usize, program: &Program) -> (f64, f64) {
        self.remainder.fill(0.0);
        program.add_normal(k, 1.0, &mut self.remainder);
        self.r.solve_transpose(&mut self.remainder);
        self.normals.split(&mut self.remainder, &mut self.parts)
    }

    fn is_independent(&self, whole: f64, square: f64) -> bool {
        square > DEPENDENT * whole && self.members.len() < self.u.len()
    }

    /// Adds the constraint whose normal was last split.
    fn add(&mut self, k: usize, square: f64, multiplier: f64) {
        self.normals.push(&self.parts, &self.remainder, square.sqrt());
        self.members.push(k);
        self.multipliers.push(multiplier);
    }

    /// Deletes a member, and keeps the split true. Returns the part that joins the remainder.
    fn delete(&mut self, place: usize, point: &mut Point) -> f64 {
        point.states[self.members.remove(place)] = State::Basic;
        self.multipliers.remove(place);
        let parts = &mut self.parts;
        let freed = self.normals.remove(place, |i, rotation| {
            let (first, second) = parts[i..i + 2].split_at_mut(1);
            rotation.apply(first, second);
        });
        let part = parts[self.members.len()];
        axpy(part, freed, &mut self.remainder);
        part
    }

    /// The constraint outside the working set that x is farthest from satisfying.
    fn most_violated(&mut self, point: &Point, run: &Run) -> Option<usize> {
        let Program { n, lower, upper, lengths, .. } = run.program;
        let (distances, tolerance) = (&mut self.distances[..], run.feasibility);
        vectorised(
            #[inline(always)]
            || {
                let entries = point.values.iter().zip(lengths).zip(lower.iter().zip(upper));
                for (distance, ((v, length), (lower, upper))) in distances.iter_mut().zip(entries) {
                    let violation = larger(lower - v, v - upper);
                    let counts = (violation > tolerance) | (violation > tolerance * length);
                    *distance = if counts { violation } else { 0.0 } / length;
                }
            },
        );
        self.members.iter().for_each(|&k| distances[k] = 0.0);
        let farthest = max_norm(distances);
        let real = farthest > 0.0 && farthest > NOISE * max_norm(&point.values[..n]);
        real.then(|| distances.iter().position(|&distance| distance == farthest))?
    }

    /// Computes x and the rows from u.
    fn locate(&self, point: &mut Point, program: &Program) {
        let x = &mut point.values[..program.n];
        x.copy_from_slice(&self.u);
        self.r.solve(x);
        program.extend(&mut point.values);
    }
}
