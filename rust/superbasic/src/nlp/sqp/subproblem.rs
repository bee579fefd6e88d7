//! The QP subproblem, for the step p from the current point:
//!
//! ```text
//! minimise g'p + p'Hp/2 + weights'(v + w)   subject to   bounds on x + p and F + Jp + v - w.
//! ```
//!
//! The elastic variables v and w are fixed at zero for a row without a weight. The engine's
//! columns are the variables in the structure's order, then v and w row by row, then the slacks.
//! Its basis carries over from one subproblem to the next.

use crate::linalg::SparseMatrix;
use crate::model::{Iteration, Note, Solution, State};
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::program::{Curvature, Program, Run, Stop, power_of_two};
use crate::qp::indefinite::IndefiniteQp;
use crate::qp::{Arrival, Course, SparsePlan};
use crate::sparse::{Engine, entry_range};

/// A row whose derivatives have shrunk below this share of its size is not scaled up further,
/// since they may be nothing but rounding error.
const FADED: f64 = 1e-3;

/// A step goes this share of the way to a bound at which the functions are undefined.
pub(super) const APPROACH: f64 = 0.99;

/// The solution of a subproblem, in the user's order and units.
pub(in crate::nlp) struct Step {
    pub direction: Vec<f64>,
    /// What the square of the step length multiplies, or nothing if the path is straight.
    pub bend: Vec<f64>,
    /// For minimising. The objective row's entry is zero.
    pub multipliers: Vec<f64>,
    /// Jp, for every row.
    pub rates: Vec<f64>,
    /// p'Hp.
    pub curvature: f64,
    /// Whether the subproblem was solved to optimality.
    pub complete: bool,
    /// Whether a trust region has limited it.
    pub is_trusted: bool,
}

impl Step {
    /// Bends the path, unless its end would then leave the bounds or the linear rows further than before.
    pub fn curve(&mut self, structure: &Structure, point: &Point, bend: Vec<f64>) {
        if bend.is_empty() {
            return;
        }
        let mut rates = vec![0.0; structure.rows()];
        structure.linear.multiply(&bend, &mut rates);
        let inside = |j: usize| {
            bend[j] == 0.0
                || (structure.lower[j]..=structure.upper[j])
                    .contains(&(point.x[j] + self.direction[j] + bend[j]))
        };
        let holds = |&i: &usize| {
            let end = point.values[i] + self.rates[i];
            structure.is_curved[i]
                || structure.violation(i, end + rates[i])
                    <= structure.violation(i, end) + 1e-12 * (1.0 + end.abs())
        };
        if (0..bend.len()).all(inside) && structure.constraints.iter().all(holds) {
            self.bend = bend;
        }
    }

    pub fn zero(structure: &Structure) -> Self {
        let rows = vec![0.0; structure.rows()];
        Self {
            direction: vec![0.0; structure.variables()],
            multipliers: rows.clone(),
            rates: rows,
            curvature: 0.0,
            bend: Vec::new(),
            complete: false,
            is_trusted: false,
        }
    }
}

pub(in crate::nlp) struct Subproblem {
    engine: Engine,
    course: Course,
    /// The user's value of one unit of each variable and row in the engine.
    units: Sizes,
    /// Whether each row has its entries in the engine.
    filled: Vec<bool>,
    /// Whether the engine holds the Jacobian, if that is constant.
    loaded: bool,
    product: Vec<f64>,
    /// Whether the states are only a working set, from which a basis has yet to be chosen. If so,
    /// whether they may be one as they stand.
    unchosen: Option<bool>,
    /// Whether each variable must stay off its bounds, where the functions have proved undefined.
    pub shunned: Vec<bool>,
}

impl Subproblem {
    pub fn new(structure: &Structure) -> Self {
        Self::with_rows(structure, |_| true)
    }

    /// Without the objective and the nonlinear rows, which are not known before usrfun is called.
    pub fn of_linear_rows(structure: &Structure, point: &Point, sizes: &Sizes) -> Self {
        let mut linear = Self::with_rows(structure, |i| !structure.is_curved[i]);
        linear.load(structure, point, sizes);
        let program = &mut linear.engine.program;
        program.cost.fill(0.0);
        let slacks = (program.variables()..).zip(&structure.constraints);
        for (k, _) in slacks.filter(|&(_, &i)| structure.is_curved[i]) {
            (program.lower[k], program.upper[k]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        linear
    }

    fn with_rows(structure: &Structure, wanted: impl Fn(usize) -> bool) -> Self {
        let filled = Vec::from_iter(
            (0..structure.rows())
                .map(|i| wanted(i) && Some(i) != structure.objective && !structure.is_residual[i]),
        );
        let (m, mut places) = (structure.constraints.len(), vec![0; structure.rows()]);
        structure.constraints.iter().enumerate().for_each(|(k, &i)| places[i] = k);
        let mut matrix = SparseMatrix::with_capacity(
            m,
            structure.variables() + 3 * m,
            structure.linear.nonzeros() + 3 * m,
        );
        for &j in &structure.order {
            let rows = structure.linear.column(j).filter(|entry| filled[entry.0]);
            matrix.push_column(rows.map(|(i, _)| (places[i], 0.0)));
        }
        (0..2 * m).for_each(|k| matrix.push_column([(k / 2, if k % 2 == 0 { 1.0 } else { -1.0 })]));
        let units = Sizes { variables: Vec::new(), ..Sizes::ones(structure) };
        Self {
            engine: Engine::new(Program::new(matrix)),
            course: Course::default(),
            units,
            filled,
            loaded: false,
            unchosen: None,
            product: vec![0.0; structure.nonlinear],
            shunned: vec![false; structure.variables()],
        }
    }

    pub fn program(&self) -> &Program {
        &self.engine.program
    }

    /// Linearises the problem at a point, with no elastic rows.
    pub fn load(&mut self, structure: &Structure, point: &Point, sizes: &Sizes) {
        let rescaled = self.units.variables != sizes.variables;
        if rescaled || !self.loaded || !structure.curved.is_empty() {
            self.load_matrix(structure, point, sizes);
        }
        let (program, first_slack) =
            (&mut self.engine.program, structure.variables() + 2 * structure.constraints.len());
        for (k, &j) in structure.order.iter().enumerate() {
            let unit = self.units.variables[j];
            program.cost[k] = structure.gradient(point, j) * unit;
            let share = if self.shunned[j] { APPROACH } else { 1.0 };
            program.lower[k] = share * (structure.lower[j] - point.x[j]) / unit;
            program.upper[k] = share * (structure.upper[j] - point.x[j]) / unit;
        }
        for (k, &i) in structure.constraints.iter().enumerate() {
            let (lower, upper) = structure.row_bounds(i);
            program.lower[first_slack + k] = (lower - point.values[i]) / self.units.rows[i];
            program.upper[first_slack + k] = (upper - point.values[i]) / self.units.rows[i];
        }
        self.set_weights(structure, |_| None);
        self.engine.basis.x.fill(0.0);
    }

    fn load_matrix(&mut self, structure: &Structure, point: &Point, sizes: &Sizes) {
        self.units.variables.clone_from(&sizes.variables);
        self.units.rows = sizes.slopes(point);
        for (unit, size) in self.units.rows.iter_mut().zip(&sizes.rows) {
            *unit = power_of_two(unit.max(FADED * size));
        }
        let mut values = self.engine.program.matrix.values.iter_mut();
        for &j in &structure.order {
            let rows = point.jacobian.column(j).filter(|entry| self.filled[entry.0]);
            for ((i, derivative), value) in rows.zip(&mut values) {
                *value = derivative * self.units.variables[j] / self.units.rows[i];
            }
        }
        self.engine.matrix_changed();
        self.loaded = true;
    }

    /// Makes elastic the rows that are given a cost for each unit of violation.
    pub fn set_weights(&mut self, structure: &Structure, weight: impl Fn(usize) -> Option<f64>) {
        let program = &mut self.engine.program;
        for (k, &i) in structure.constraints.iter().enumerate() {
            let pair = structure.variables() + 2 * k..structure.variables() + 2 * k + 2;
            let (cost, upper) =
                weight(i).map_or((0.0, 0.0), |weight| (weight * self.units.rows[i], f64::INFINITY));
            program.cost[pair.clone()].fill(cost);
            program.upper[pair].fill(upper);
        }
    }

    /// Chooses a first basis for the loaded problem. Without states, the variables inside their
    /// bounds are free to move, and the equalities are active.
    pub fn start(
        &mut self,
        structure: &Structure,
        states: Option<&[State]>,
        row_states: Option<&[State]>,
        run: &Run,
    ) {
        let Engine { program, basis, .. } = &mut self.engine;
        let first_slack = program.variables();
        basis.states.fill(State::Lower);
        let limit = run.options.superbasics_limit.unwrap_or(usize::MAX);
        let mut room = limit.saturating_sub(usize::from(program.rows() == 0));
        for (k, &j) in structure.order.iter().enumerate() {
            basis.states[k] = match states.map_or(State::Between, |states| states[j]) {
                State::Between if row_states.is_none() => match program.held_at(k, 0.0) {
                    State::Between if room > 0 => {
                        room -= 1;
                        State::Superbasic
                    }
                    held => held,
                },
                given => given,
            };
        }
        for (k, &i) in structure.constraints.iter().enumerate() {
            basis.states[first_slack + k] = row_states.map_or(State::Basic, |states| states[i]);
        }
        self.unchosen = Some(row_states.is_some());
    }

    /// Makes the states a basis for the loaded problem.
    fn choose_basis(&mut self, run: &Run) {
        let Engine { program, basis, .. } = &mut self.engine;
        match self.unchosen.take() {
            Some(true) => basis.adopt_states(program, run),
            Some(false) => basis.select(program, run),
            None => {}
        }
    }

    /// Makes the states of a solution a basis, if they are only the working set of Newton's step.
    pub fn complete_basis(
        &mut self,
        structure: &Structure,
        (point, sizes): (&Point, &Sizes),
        run: &Run,
        solution: &mut Solution,
    ) {
        let states = [&solution.states[..], &solution.row_states].concat();
        let basic = states.iter().filter(|&&state| state == State::Basic).count();
        if basic != structure.rows() {
            self.load(structure, point, sizes);
            self.hold(structure, &states);
            self.engine.basis.select_to_report(&self.engine.program, run);
            self.export_states(structure, solution);
            // The next Newton step wants every active row, dependent or not.
            self.hold(structure, &states);
        }
    }

    /// The engine's column of each variable and then each row, by its number in that order.
    fn columns<'a>(
        &self,
        structure: &'a Structure,
    ) -> impl Iterator<Item = (usize, usize)> + use<'a> {
        let rows = structure.constraints.iter().map(|i| structure.variables() + i);
        (0..).zip(structure.order.iter().copied()).chain((self.program().variables()..).zip(rows))
    }

    /// The states of the variables and then the rows.
    pub fn working_set(&self, structure: &Structure) -> Vec<State> {
        let mut states = vec![State::Basic; structure.variables() + structure.rows()];
        self.columns(structure)
            .for_each(|(column, k)| states[k] = self.engine.basis.states[column]);
        states
    }

    /// Takes a working set of the variables and then the rows.
    pub fn hold(&mut self, structure: &Structure, states: &[State]) {
        self.hold_by(structure, |k| states[k]);
    }

    fn hold_by(&mut self, structure: &Structure, state: impl Fn(usize) -> State) {
        let columns = self.columns(structure);
        self.engine.basis.states.fill(State::Lower);
        for (column, k) in columns {
            self.engine.basis.states[column] = match state(k) {
                held @ (State::Lower | State::Upper) => held,
                _ if structure.lower[k] == structure.upper[k] => State::Lower,
                _ if k < structure.variables() => State::Superbasic,
                _ => State::Basic,
            };
        }
        self.unchosen = Some(true);
    }

    /// States the same problem for Newton's step, with the present working set and multipliers y.
    pub fn pose(
        &self,
        structure: &Structure,
        (sizes, unit): (&Sizes, f64),
        (point, y): (&Point, &[f64]),
        qp: &mut IndefiniteQp,
    ) {
        let values = point.x.iter().chain(&point.values);
        for (k, (value, size)) in values.zip(sizes.variables.iter().chain(&sizes.rows)).enumerate()
        {
            let share = if self.shunned.get(k) == Some(&true) { APPROACH } else { 1.0 };
            qp.lower[k] = share * (structure.lower[k] - value) / size;
            qp.upper[k] = share * (structure.upper[k] - value) / size;
            match k.checked_sub(point.x.len()) {
                None => qp.gradient[k] = structure.gradient(point, k) * size / unit,
                Some(i) => qp.multipliers[k] = y[i] * size / unit,
            }
        }
        qp.states.fill(State::Basic);
        let states = &self.engine.basis.states;
        self.columns(structure).for_each(|(column, k)| qp.states[k] = states[column]);
    }

    /// Takes the step and the working set from the solution of that problem.
    pub fn adopt(
        &mut self,
        structure: &Structure,
        (sizes, unit): (&Sizes, f64),
        point: &Point,
        qp: &IndefiniteQp,
        step: &mut Step,
    ) {
        let n = structure.variables();
        for (j, rate) in step.direction.iter_mut().enumerate() {
            *rate = qp.values[j].max(qp.lower[j]).min(qp.upper[j]) * sizes.variables[j];
        }
        for (i, y) in step.multipliers.iter_mut().enumerate() {
            *y = qp.multipliers[n + i] * unit / sizes.rows[i];
        }
        point.jacobian.multiply(&step.direction, &mut step.rates);
        (step.curvature, step.complete) = (qp.curvature.abs() * unit, true);
        let state = |k: usize| if qp.held_at(k).is_some() { qp.states[k] } else { State::Between };
        self.hold_by(structure, state);
    }

    /// Solves the loaded problem. Without a Hessian it is an LP. Multipliers and step are those
    /// of the last iterate, whatever the outcome.
    pub fn solve(
        &mut self,
        structure: &Structure,
        point: &Point,
        mut hessian: Option<&mut dyn Curvature>,
        run: &mut Run,
        step: &mut Step,
    ) -> Result<(), Stop> {
        self.choose_basis(run);
        self.engine.hessian_changed();
        self.engine.basis.review(&self.engine.program, run);
        step.curvature = 0.0;
        let plan = SparsePlan::of_subproblem(run.options, hessian.is_none());
        let curvature = hessian.as_mut().map(|hessian| &mut **hessian as &mut dyn Curvature);
        // The solve as a whole may have no limit, and rounding can make one subproblem cycle.
        let (limit, ample) = (run.limit, run.iterations + Run::ample(&self.engine.program));
        run.limit = limit.min(ample);
        let outcome = match self.course.run(plan, &mut self.engine, curvature, run, |_, _| {}) {
            Err(Stop::IterationLimit) if ample < limit => Err(Stop::Rounding),
            outcome => outcome,
        };
        run.limit = limit;
        if let Some(hessian) = hessian {
            let p = &self.engine.basis.x[..structure.nonlinear];
            hessian.apply(p, &mut self.product)?;
            step.curvature = crate::linalg::kernels::dot(p, &self.product);
        }
        step.complete = outcome == Ok(Arrival::Optimal);
        let Engine { program, basis, .. } = &self.engine;
        for (k, &j) in structure.order.iter().enumerate() {
            step.direction[j] =
                basis.x[k].max(program.lower[k]).min(program.upper[k]) * self.units.variables[j];
        }
        for (k, &i) in structure.constraints.iter().enumerate() {
            let active = outcome == Err(Stop::Violated)
                || matches!(basis.states[program.variables() + k], State::Lower | State::Upper);
            step.multipliers[i] = if active { basis.y[k] / self.units.rows[i] } else { 0.0 };
        }
        point.jacobian.multiply(&step.direction, &mut step.rates);
        outcome.map(|_| ())
    }

    /// The ray of an unbounded subproblem, in the user's order and units.
    pub fn ray(&self, structure: &Structure, run: &Run) -> Vec<f64> {
        let mut ray = vec![0.0; structure.variables()];
        for (&j, rate) in structure.order.iter().zip(&run.ray) {
            ray[j] = rate * self.units.variables[j];
        }
        ray
    }

    /// The largest violation that an infeasible subproblem was left with, in its own units.
    pub fn violation(&self) -> f64 {
        self.engine.basis.violation(&self.engine.program)
    }

    /// Sets `x` to `from` plus a multiple of the direction. A full step ends exactly on the bounds
    /// that the subproblem made active.
    pub fn advance(
        &self,
        structure: &Structure,
        from: &[f64],
        step: &Step,
        length: f64,
        x: &mut [f64],
    ) {
        for (&j, state) in structure.order.iter().zip(&self.engine.basis.states) {
            x[j] = match state {
                State::Lower if length == 1.0 && !self.shunned[j] => structure.lower[j],
                State::Upper if length == 1.0 && !self.shunned[j] => structure.upper[j],
                _ => (from[j]
                    + length * (step.direction[j] + length * step.bend.get(j).unwrap_or(&0.0)))
                .max(structure.lower[j])
                .min(structure.upper[j]),
            };
        }
    }

    /// Copies the states into a solution. A row whose elastic variable moves takes its state.
    pub fn export_states(&self, structure: &Structure, solution: &mut Solution) {
        let (states, n) = (&self.engine.basis.states, structure.variables());
        solution.states = vec![State::Between; n];
        structure.order.iter().zip(states).for_each(|(&j, &state)| solution.states[j] = state);
        solution.row_states = vec![State::Basic; structure.rows()];
        for (k, &i) in structure.constraints.iter().enumerate() {
            let moving = states[n + 2 * k..][..2]
                .iter()
                .find(|s| matches!(s, State::Basic | State::Superbasic));
            solution.row_states[i] =
                *moving.unwrap_or(&states[self.engine.program.variables() + k]);
        }
        solution.superbasics = self.superbasics();
    }

    /// The user's number of each of the engine's columns. A row's elastics have the row's.
    pub fn numbers(&self, structure: &Structure) -> Vec<usize> {
        let rows = structure.constraints.iter().map(|&i| structure.variables() + i);
        let elastics = rows.clone().flat_map(|k| [k, k]);
        structure.order.iter().copied().chain(elastics).chain(rows).collect()
    }

    pub fn scaling(&self, structure: &Structure, sizes: &Sizes) -> Note {
        let entries = entry_range(self.program(), structure.variables());
        Note::Scaling { variables: sizes.variables.clone(), rows: sizes.rows.clone(), entries }
    }

    /// What the log of a major iteration shows of the last QP.
    pub fn describe(&mut self) -> Iteration<'static> {
        self.engine.describe()
    }

    pub fn superbasics(&self) -> usize {
        let (basis, rows) = (&self.engine.basis, self.program().rows());
        (basis.count(State::Superbasic) + basis.count(State::Basic)).saturating_sub(rows)
    }

    /// Whether the engine has solved the last subproblem.
    pub fn has_basis(&self) -> bool {
        self.unchosen.is_none()
    }

    /// Whether some linear variables could move at no cost from the last solution.
    pub fn has_level_move(&self, structure: &Structure, run: &Run) -> bool {
        self.has_basis() && self.engine.has_level_move(structure.nonlinear, run)
    }

    /// Whether the last solution may not be the only one.
    pub fn is_weak(&mut self, hessian: &mut dyn Curvature, run: &mut Run) -> bool {
        !self.has_basis() || self.engine.is_weak(Some(hessian), run).unwrap_or(true)
    }
}
