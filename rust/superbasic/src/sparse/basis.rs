//! The current point, and its partition into basic, superbasic and nonbasic variables.
//!
//! With (A -I) = (B S N), the basic variables follow from the others through B x_B = -S x_S - N x_N.

use std::cell::Cell;

use super::matching::match_rows;
use super::notes;
use crate::interior::block::Guess;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::linalg::random::Random;
use crate::lu::{self, Factors};
use crate::model::{Demand, Pivoting, State};
use crate::program::{Program, Run};

/// Rows hold to rounding error when their residual is this share of the largest variable.
const ROW_ACCURACY: f64 = 1e-13;

/// The same for a reduced cost, beside its own terms.
const COST_ACCURACY: f64 = 1e-13;

/// Multipliers this small in the LU of (B S)' keep the entries of B⁻¹S near one.
const SELECTION_TOLERANCE: f64 = 2.0;

/// A column singleton with a smaller entry, in a row whose largest is about one, is a poor slack.
const LEAST_SLACK: f64 = 0.01;

/// A solve that magnifies its right side by more than this leaves no digit of x.
const LARGEST_GROWTH: f64 = 1e16;

/// A basis is chosen anew when the spread of U's diagonal has grown by this factor.
const DECAY: f64 = 30.0;

/// The work that a factorisation may take, and whether it has asked for more.
struct Meter {
    allowance: f64,
    overrun: Cell<bool>,
}

impl Meter {
    fn new(allowance: f64) -> Self {
        Self { allowance, overrun: Cell::new(false) }
    }

    fn allows(&self, work: usize, run: &Run) -> bool {
        self.overrun.set(self.overrun.get() || work as f64 > self.allowance);
        !self.overrun.get() && run.watch.check().is_ok()
    }
}

/// Invariant: `basic` lists the variables in state `Basic`, one for each row. While `factored`,
/// `factors` holds their columns, in that order.
#[derive(Default)]
pub(crate) struct Basis {
    pub basic: Vec<usize>,
    pub states: Vec<State>,
    /// The variables and slacks.
    pub x: Vec<f64>,
    /// The row multipliers.
    pub y: Vec<f64>,
    pub(super) factors: Factors,
    factored: bool,
    /// Whether the basic variables are so only in name, and must be chosen again before any use.
    nominal: bool,
    /// For the log: why there are no factors, while there are none.
    demand: Demand,
    /// Changes whenever the set of basic or superbasic variables, or their columns, may have.
    pub(super) revision: u64,
    /// The last exchange: the revision that it started from, and its two variables.
    pub(super) exchanged: Option<(u64, [usize; 2])>,
    /// The least ratio of U's largest diagonal to its smallest, since the last selection.
    spread: f64,
    /// For the log: how many exchanges there have been, the last pivot, and how many basics have
    /// lost their place in a review.
    pub(super) exchanges: usize,
    pub(super) pivot: f64,
    pub(super) swaps: usize,
    residual: Vec<f64>,
    rejected: Vec<usize>,
}

impl Basis {
    /// The basis of all slacks, with each variable held as near to zero as its bounds allow.
    pub fn new(program: &Program) -> Self {
        let (n, m) = (program.variables(), program.rows());
        let mut states = vec![State::Between; n];
        states.resize(n + m, State::Basic);
        let (x, y, residual) = (vec![0.0; n + m], vec![0.0; m], vec![0.0; m]);
        Self { basic: (n..n + m).collect(), states, x, y, residual, ..Self::default() }
    }

    /// The same as [`new`](Self::new), but counted as a revision of this basis.
    pub fn renewed(&self, program: &Program) -> Self {
        Self { revision: self.revision + 1, exchanges: self.exchanges, ..Self::new(program) }
    }

    /// The point as a guess for block pivoting.
    pub fn guess(&self) -> Guess {
        Guess { x: self.x.clone(), y: self.y.clone(), states: self.states.clone() }
    }

    pub fn count(&self, state: State) -> usize {
        self.states.iter().filter(|&&s| s == state).count()
    }

    /// Notes that the matrix has new values.
    pub fn invalidate(&mut self) {
        (self.factored, self.demand) = (false, Demand::NewBasis);
        self.revision += 1;
    }

    /// Takes the basis from `states`, which may name too many or too few basic variables.
    pub fn adopt_states(&mut self, program: &Program, run: &Run) {
        if self.count(State::Basic) == program.rows() {
            self.list_basic();
        } else {
            self.select(program, run);
        }
    }

    fn list_basic(&mut self) {
        self.basic.clear();
        self.basic.extend((0..self.states.len()).filter(|&j| self.states[j] == State::Basic));
        self.invalidate();
        self.nominal = false;
    }

    pub(super) fn is_nominal(&self) -> bool {
        self.nominal
    }

    /// Frees the memory of factors that proved too dear to finish.
    pub(super) fn give_up_factors(&mut self) {
        self.invalidate();
        (self.factors, self.nominal) = (Factors::default(), true);
    }

    /// Names a basis among the basic and superbasic variables by their pattern alone.
    pub(super) fn name(&mut self, program: &Program) {
        let moves = |&j: &usize| matches!(self.states[j], State::Basic | State::Superbasic);
        let candidates: Vec<usize> = (0..program.columns()).rev().filter(moves).collect();
        candidates.iter().for_each(|&j| self.states[j] = State::Superbasic);
        for (i, j) in match_rows(&program.matrix, &candidates).into_iter().enumerate() {
            self.states[j.unwrap_or(program.variables() + i)] = State::Basic;
        }
        self.list_basic();
        self.nominal = true;
    }

    /// Chooses a well-conditioned basis from the basic and superbasic variables, by the pivots in
    /// the LU of (B S)'. Basic slacks stay, and slacks make up any lack of rank.
    pub fn select(&mut self, program: &Program, run: &Run) {
        self.select_with(SELECTION_TOLERANCE, program, f64::INFINITY, run);
    }

    /// The same for a basis that is only to be reported. It is nominal if an LU would be dear.
    pub fn select_to_report(&mut self, program: &Program, run: &Run) {
        let allowance = super::effort::lu_allowance(program, 0.0);
        if !self.select_with(SELECTION_TOLERANCE, program, allowance, run) {
            self.give_up_factors();
            self.name(program);
        }
    }

    /// Selects a basis and factorises it. Bounded multipliers can still compound along a band, so
    /// a basis whose solves blow up is chosen again with the smallest ones. False, with a nominal
    /// basis, if the selection takes more work than the `allowance`.
    pub(super) fn select_and_factorize(
        &mut self,
        program: &Program,
        allowance: f64,
        run: &Run,
    ) -> bool {
        let (x, states) = (self.x.clone(), self.states.clone());
        if !self.select_with(SELECTION_TOLERANCE, program, allowance, run) {
            self.give_up_factors();
            self.name(program);
            return false;
        }
        self.factorize(program, run);
        let mut random = Random::new(0);
        self.residual.fill_with(|| random.uniform(-1.0, 1.0));
        self.factors.solve_aside(&mut self.residual);
        let bounded = max_norm(&self.residual) <= LARGEST_GROWTH;
        if !bounded {
            (self.x, self.states) = (x, states);
            self.select_with(1.0, program, f64::INFINITY, run);
            self.factorize(program, run);
        }
        // A predicted basis is seldom factorised again.
        self.factors.release_workspace();
        true
    }

    fn select_with(
        &mut self,
        factor_tolerance: f64,
        program: &Program,
        allowance: f64,
        run: &Run,
    ) -> bool {
        let n = program.variables();
        let moves = |&j: &usize| {
            matches!(self.states[j], State::Basic | State::Superbasic) && !program.is_fixed(j)
        };
        let candidates: Vec<usize> = (0..program.columns()).filter(moves).collect();
        // The slack that keeps each row out of the LU. A linear column singleton is one too.
        let mut slacks = vec![None; program.rows()];
        for &j in candidates.iter().rev().take_while(|&&j| j >= n.min(run.nonlinear)) {
            if let (&[i], &[value]) = program.matrix.column_slices(j)
                && if j < n { value.abs() >= LEAST_SLACK } else { self.states[j] == State::Basic }
            {
                slacks[i as usize].get_or_insert(j);
            }
        }
        let is_slack =
            |j: usize| program.matrix.column(j).take(1).any(|(i, _)| slacks[i] == Some(j));
        let candidates: Vec<usize> = candidates.into_iter().filter(|&j| !is_slack(j)).collect();
        let mut columns = SparseMatrix::with_capacity(program.rows(), candidates.len(), 0);
        for &j in &candidates {
            columns.push_column(
                program.matrix.column(j).filter(|&(i, value)| value != 0.0 && slacks[i].is_none()),
            );
        }
        let settings = lu::Settings {
            factor_tolerance,
            pivoting: Pivoting::Partial,
            ..lu::Settings::of(run.options)
        };
        let tall = columns.transpose();
        drop(columns);
        let meter = Meter::new(allowance);
        self.factors.factorize(&tall, &settings, &|work| meter.allows(work, run));
        if meter.overrun.get() {
            return false;
        }
        run.watch.note(|| notes::selection(&tall, &self.factors, run));
        for j in 0..program.columns() {
            if program.is_fixed(j) {
                self.states[j] = State::Lower;
            }
        }
        candidates.iter().for_each(|&j| self.states[j] = State::Superbasic);
        let mut covered = vec![false; program.rows()];
        for (k, row) in self.factors.pivots() {
            self.states[candidates[k]] = State::Basic;
            covered[row] = true;
        }
        for i in (0..program.rows()).filter(|&i| !covered[i]) {
            self.states[slacks[i].unwrap_or(n + i)] = State::Basic;
        }
        self.list_basic();
        true
    }

    /// Factorises a basis whose columns have new values, and chooses another among the superbasics
    /// if its condition has become much worse than the best that it has had.
    pub fn review(&mut self, program: &Program, run: &Run) {
        if self.factored {
            return;
        }
        let spread = |basis: &Self| {
            let statistics = basis.factors.statistics();
            statistics.largest_diagonal.max(1.0) / statistics.smallest_diagonal
        };
        // Dependent columns stay candidates for the new choice.
        let (x, states) = (self.x.clone(), self.states.clone());
        self.factorize(program, run);
        let singular = !self.rejected.is_empty();
        if (singular || spread(self) > DECAY * self.spread.max(1.0))
            && states.contains(&State::Superbasic)
        {
            (self.x, self.states) = (x, states.clone());
            self.select(program, run);
            self.swaps += self.basic.iter().filter(|&&j| states[j] != State::Basic).count();
            self.factorize(program, run);
            self.spread = f64::INFINITY;
        }
        self.spread = self.spread.min(spread(self));
    }

    /// Whether the factors must be, or are better, computed afresh.
    #[inline]
    pub(super) fn needs_factors(&self, run: &Run) -> bool {
        let due = |limit| self.factors.updates() >= limit;
        !self.factored
            || run.options.factorization_frequency.map_or_else(|| self.factors.is_stale(), due)
    }

    /// Factorises B, with slacks in place of dependent columns. The order of `basic` changes.
    pub(super) fn factorize(&mut self, program: &Program, run: &Run) {
        self.factorize_by(&Meter::new(f64::INFINITY), program, run);
    }

    /// Whether B has factors, or gets them within an allowance of work. If not, it stays as it is.
    pub(super) fn factorize_within(
        &mut self,
        program: &Program,
        allowance: f64,
        run: &Run,
    ) -> bool {
        if !self.factored {
            self.factorize_by(&Meter::new(allowance), program, run);
        }
        self.factored
    }

    fn factorize_by(&mut self, meter: &Meter, program: &Program, run: &Run) {
        let updates = self.factors.updates();
        let demand = match self.factored {
            false => self.demand,
            true if !self.needs_factors(run) => Demand::Residual,
            true if run.options.factorization_frequency.is_some() => Demand::Frequency,
            true => Demand::Cost,
        };
        self.rejected.clear();
        // An interrupted factorisation keeps the point, and the caller's next check ends the solve.
        let go_on = |work| meter.allows(work, run);
        self.factors.factorize_basis(
            &program.matrix,
            &mut self.basic,
            &lu::Settings::of(run.options),
            &mut self.rejected,
            &go_on,
        );
        if meter.overrun.get() {
            return self.list_basic();
        }
        self.factored = true;
        if !self.rejected.is_empty() {
            self.revision += 1;
            for &j in &self.rejected {
                self.x[j] = self.x[j].clamp(program.lower[j], program.upper[j]);
                self.states[j] = program.held_at(j, self.x[j]);
            }
            self.basic.iter().for_each(|&j| self.states[j] = State::Basic);
        }
        run.watch.note(|| notes::factorization(program, self, run, (demand, updates)));
    }

    /// The variables that the last factorisation threw out of the basis.
    pub(super) fn rejected(&self) -> &[usize] {
        &self.rejected
    }

    /// Puts each nonbasic variable exactly where its state says, mending states that name an
    /// absent bound. Returns the largest move.
    pub fn snap(&mut self, program: &Program) -> f64 {
        let mut moved = 0f64;
        for (j, (state, x)) in self.states.iter_mut().zip(&mut self.x).enumerate() {
            let (lower, upper) = (program.lower[j], program.upper[j]);
            let value = match *state {
                State::Basic => continue,
                State::Lower if lower.is_finite() => lower,
                State::Upper if upper.is_finite() => upper,
                _ => x.max(lower).min(upper),
            };
            if *state != State::Superbasic || lower == upper {
                self.revision += u64::from(*state == State::Superbasic);
                *state = program.held_at(j, value);
            }
            moved = moved.max((value - *x).abs());
            *x = value;
        }
        moved
    }

    /// Whether the rows hold to rounding error. Leaves their residual behind.
    pub(super) fn rows_hold(&mut self, program: &Program) -> bool {
        program.matrix.multiply(&self.x, &mut self.residual);
        max_norm(&self.residual) <= ROW_ACCURACY * max_norm(&self.x)
    }

    /// Solves for the basic variables, with iterative refinement, factorising first if that is
    /// due.
    pub(super) fn settle(&mut self, program: &Program, run: &Run) {
        if self.needs_factors(run) {
            self.factorize(program, run);
        }
        if !max_norm(&self.x).is_finite() {
            self.basic.iter().for_each(|&j| self.x[j] = 0.0);
        }
        for attempt in 0..3 {
            if self.rows_hold(program) && attempt > 0 {
                return;
            }
            self.factors.solve_dense(&mut self.residual);
            self.basic.iter().zip(&self.residual).for_each(|(&j, r)| self.x[j] -= r);
        }
    }

    /// The largest bound violation of a basic variable.
    pub fn violation(&self, program: &Program) -> f64 {
        self.basic.iter().fold(0.0, |worst, &j| worst.max(program.violation(j, self.x[j])))
    }

    /// Solves B'y = g_B.
    pub(super) fn compute_multipliers(&mut self, gradient: &[f64]) {
        self.y.iter_mut().zip(&self.basic).for_each(|(y, &j)| *y = gradient[j]);
        self.factors.solve_transpose_dense(&mut self.y);
    }

    /// The reduced cost of column j for this cost. It is zero if its own terms make it rounding error.
    #[inline]
    pub(super) fn reduced_cost(&self, program: &Program, j: usize, cost: f64) -> f64 {
        let (mut reduced, mut terms) = (cost, cost.abs());
        for (i, value) in program.matrix.column(j) {
            let term = value * self.y[i];
            (reduced, terms) = (reduced - term, terms + term.abs());
        }
        if reduced.abs() <= COST_ACCURACY * terms { 0.0 } else { reduced }
    }

    /// Puts `entering` at a position of the basis, whose variable takes the state `leaves_as`.
    /// Its column must be the last one solved for, with `pivot` at that position.
    pub(super) fn exchange(
        &mut self,
        position: usize,
        entering: usize,
        pivot: f64,
        leaves_as: State,
    ) {
        let leaving = std::mem::replace(&mut self.basic[position], entering);
        (self.states[leaving], self.states[entering]) = (leaves_as, State::Basic);
        self.factored = self.factors.replace_column(position, pivot);
        self.demand = Demand::Update;
        self.exchanged = Some((self.revision, [entering, leaving]));
        (self.exchanges, self.pivot) = (self.exchanges + 1, pivot);
        self.revision += 1;
    }

    /// The two variables of an exchange, if that is all that has happened since a revision.
    pub(super) fn exchange_since(&self, revision: u64) -> Option<[usize; 2]> {
        let (before, pair) = self.exchanged?;
        (before == revision && self.revision == revision + 1).then_some(pair)
    }

    /// Solves for the basic variables if there are factors, and leaves no trace on later steps.
    pub(super) fn follow(&mut self, program: &Program) {
        if self.factored {
            program.matrix.multiply(&self.x, &mut self.residual);
            self.factors.solve_aside(&mut self.residual);
            self.basic.iter().zip(&self.residual).for_each(|(&j, r)| self.x[j] -= r);
        }
    }

    /// Asks for new factors, if these have been updated. Returns whether they have.
    pub(super) fn distrust_updates(&mut self) -> bool {
        let updated = self.factors.updates() > 0;
        if updated && self.factored {
            (self.factored, self.demand) = (false, Demand::Doubt);
        }
        updated
    }
}
