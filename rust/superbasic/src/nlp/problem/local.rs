//! The derivatives of a nonlinear program near its answer, as accurately as they can be had.
//!
//! A solve can do with rough second derivatives, but those of its answer cannot. So the Lagrangian's
//! gradient is differenced to second order over ever shorter steps, and each pair of steps is
//! extrapolated (Richardson). How well those estimates agree chooses the step, and tells the error.

use super::evaluator::Evaluator;
use super::gradients::partition;
use super::lengthen::lengthen_steps;
use super::resolution::Accuracy;
use super::second::SecondDerivatives;
use super::sizes::Sizes;
use super::structure::{Point, Structure};
use super::survey::survey;
use super::unlisted::without_blank_limits;
use crate::linalg::SparseMatrix;
use crate::model::{
    Error, HessianMemory, NonlinearProgram, Options, Outline, Solution, check_length,
};
use crate::nlp::diagnosis::wrong_derivative;
use crate::nlp::sqp::memory::Memory;
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};
use crate::verdict::Linearisation;

/// The first step is this many times that of a central difference. Each next one is shorter by the
/// second factor, and there are at most so many.
const FIRST_STEP: f64 = 16.0;
const SHRINKING: f64 = 4.0;
const MOST_STEPS: i32 = 9;

/// The relative error that is good enough, with a given Jacobian and with an estimated one.
const GOALS: (f64, f64) = (1e-12, 1e-8);

/// A relative error above this may come of a step that is far too long, so that it tells nothing.
const HOPELESS: f64 = 0.01;

/// An entry counts as zero unless it is this many times what rounding could make it.
const CLEAR: f64 = 16.0;

/// A solve that starts where the slopes vanish can find any size. None counts as more than this
/// many times the variable's magnitude, or one.
const LARGEST_SIZE: f64 = 16.0;

pub(crate) struct Local<'a> {
    problem: &'a NonlinearProgram,
    options: &'a Options,
    structure: Structure,
    evaluator: Evaluator<'a>,
    point: Point,
    /// Set if the problem's own second derivatives are used.
    second: Option<SecondDerivatives>,
}

/// The Jacobian of F at a solution, with differences as fine as they can be made where the problem
/// gives no derivatives. Its entries are NaN if the functions are undefined there.
pub fn jacobian_at(problem: &NonlinearProgram, solution: &Solution) -> Result<SparseMatrix, Error> {
    problem.validate()?;
    check_length("x", solution.x.len(), problem.variables(), "variables")?;
    let (options, mut monitor) = (Options::default(), ());
    let (watch, structure) =
        (&mut Watch::new(&mut monitor, options.time_limit), Structure::new(problem, &options));
    let mut point = structure.point(&solution.x);
    let outcome = match problem.gives_jacobian() {
        true => {
            Evaluator::new(problem, &structure, &options).evaluate(&structure, &mut point, watch)
        }
        false => Local::new(problem, &options, solution, watch).map(|local| point = local.point),
    };
    if outcome.is_err() {
        point.jacobian.values.fill(f64::NAN);
    }
    Ok(point.jacobian)
}

/// The estimates of one column of the Hessian.
struct Column {
    variable: usize,
    /// The two moves of the first step.
    moves: [f64; 2],
    /// The places of the entries that it settles, with their rows.
    entries: Vec<(usize, usize)>,
    /// The last step's estimates, and their extrapolation, if there are any.
    plain: Vec<f64>,
    extrapolated: Vec<f64>,
    /// That of the best estimates so far, beside the largest of them.
    error: f64,
    done: bool,
}

impl<'a> Local<'a> {
    /// The problem as a solve judges it, and the one to differentiate. That is minimised, and lets
    /// a fixed variable move, though not to another sign.
    pub fn problems(
        stated: &NonlinearProgram,
        options: &Options,
    ) -> (NonlinearProgram, NonlinearProgram) {
        let judged = without_blank_limits(stated, &Structure::new(stated, options)).into_owned();
        let mut opened = NonlinearProgram { maximize: false, ..judged.clone() };
        for (lower, upper) in opened.bounds.lower.iter_mut().zip(&mut opened.bounds.upper) {
            if lower == upper && *lower < 0.0 {
                (*lower, *upper) = (f64::NEG_INFINITY, 0.5 * *upper);
            } else if lower == upper {
                (*lower, *upper) = (0.5 * *lower, f64::INFINITY);
            }
        }
        (judged, opened)
    }

    /// Evaluates the functions and their Jacobian at a solution.
    pub fn new(
        problem: &'a NonlinearProgram,
        options: &'a Options,
        solution: &Solution,
        watch: &mut Watch,
    ) -> Result<Self, Stop> {
        let structure = Structure::new(problem, options);
        let mut evaluator = Evaluator::new(problem, &structure, options);
        let second = problem.takes_given_hessian(options);
        let second = second.then(|| SecondDerivatives::new(problem, options)).flatten();
        let mut point = structure.point(&solution.x);
        // At an optimum the slopes vanish, so they say less of the sizes than the solve has learnt.
        if let Some(sizes) = remembered_sizes(problem, &structure, solution) {
            evaluator.resolution.sizes = sizes;
        } else {
            evaluator.resolution.sizes = Sizes::first(&structure, &point);
            evaluator.evaluate(&structure, &mut point, watch)?;
            let sizes = survey(&structure, &mut point, None, &mut evaluator, watch)?;
            evaluator.resolution.sizes = sizes;
        }
        if evaluator.estimates() {
            evaluator.resolution.accuracy = Accuracy::FourthOrder;
        }
        evaluator.evaluate(&structure, &mut point, watch)?;
        Ok(Self { problem, options, structure, evaluator, point, second })
    }

    /// Fits the steps of the missing derivatives to their being differenced again. Returns whether
    /// the Jacobian was estimated afresh.
    pub fn lengthen_steps(&mut self, watch: &mut Watch) -> Result<bool, Stop> {
        lengthen_steps(&self.structure, &mut self.point, &mut self.evaluator, watch)
    }

    pub fn move_to(&mut self, x: &[f64], watch: &mut Watch) -> Result<(), Stop> {
        self.point.x.copy_from_slice(x);
        self.evaluator.evaluate(&self.structure, &mut self.point, watch)
    }

    pub fn linearisation(&self) -> Linearisation<'_> {
        self.point.linearisation()
    }

    /// For each variable, the length over which the functions are smooth.
    pub fn strides(&self) -> Vec<f64> {
        let sizes = &self.evaluator.resolution.sizes;
        self.point.x.iter().enumerate().map(|(j, &x)| sizes.stride(j, x)).collect()
    }

    /// Checks the given derivatives by the variables that were `fixed`, which a solve cannot do.
    pub fn verify(
        &mut self,
        fixed: impl Fn(usize) -> bool,
        watch: &mut Watch,
    ) -> Result<Result<(), Error>, Stop> {
        let Self { problem, options, structure, evaluator, point, .. } = self;
        if problem.functions.derives_hessian() || !(0..point.x.len()).any(&fixed) {
            return Ok(Ok(()));
        }
        let (varies, level) =
            (evaluator.resolution.sizes.rows.clone(), options.verify_level.unwrap_or(0));
        let mut faults = evaluator.verify(structure, (point, &varies), level, watch)?;
        faults.extend(evaluator.verify_hessian(structure, (point, &varies), level, watch)?);
        faults.retain(|f| fixed(f.column) || f.second.is_some_and(|other| fixed(other.column)));
        let text = |&fault| wrong_derivative(fault, &Outline::nonlinear(problem, options));
        Ok(faults.first().map(text).map_or(Ok(()), |text| Err(Error::Input(text))))
    }

    /// Both triangles of the Hessian of f - y'F, and their relative error.
    pub fn hessian(
        &mut self,
        y: &[f64],
        watch: &mut Watch,
    ) -> Result<Result<(SparseMatrix, f64), Error>, Stop> {
        let squares = self.squares();
        let Self { structure, evaluator, point, .. } = self;
        if let Some(second) = &mut self.second {
            if !evaluator.hessian(
                structure,
                (point, &structure.weights(&point.values, y)),
                second,
                watch,
            )? {
                return Err(Stop::Undefined);
            }
            return Ok(
                mirrored(point.x.len(), second.upper.entries().chain(squares)).map(|h| (h, 0.0))
            );
        }
        let (n, pattern) = (point.x.len(), self.problem.difference_pattern());
        match pattern.and_then(|pattern| {
            mirrored(
                n,
                pattern
                    .iter()
                    .copied()
                    .chain(squares.iter().map(|e| (e.0, e.1)))
                    .map(|(i, j)| (i, j, 0.0)),
            )
        }) {
            Ok(mut hessian) => {
                let error = self.estimate(&mut hessian, y, watch)?;
                Ok(Ok((hessian, error)))
            }
            Err(error) => Ok(Err(error)),
        }
    }

    /// One triangle of J'J for the residual rows, with repeats.
    fn squares(&self) -> Vec<(usize, usize, f64)> {
        let (rows, mut entries) = (self.point.jacobian.transpose(), Vec::new());
        for &i in &self.structure.residuals {
            for (k, (j, slope)) in rows.column(i).enumerate() {
                entries.extend(rows.column(i).take(k + 1).map(|(l, other)| (l, j, slope * other)));
            }
        }
        entries
    }

    /// Fills in a symmetric pattern by differences. Returns the largest error of a column.
    fn estimate(
        &mut self,
        h: &mut SparseMatrix,
        y: &[f64],
        watch: &mut Watch,
    ) -> Result<f64, Stop> {
        let (n, values, strides) = (h.columns(), &self.point.values, self.strides());
        let mut rounding =
            self.evaluator.slope_errors(&self.point).weighed(&self.structure, values, y);
        rounding.resize(n, 0.0);
        for (i, j, slope) in self.point.jacobian.entries() {
            let weight = self.structure.weight(i, values, y);
            rounding[j] += f64::EPSILON * (weight * slope).abs();
        }
        let goal = if self.evaluator.estimates() { GOALS.1 } else { GOALS.0 };
        let (mut base, mut probe) = (vec![0.0; n], self.point.clone());
        self.structure.lagrangian_gradient(&self.point, y, &mut base);
        let (mut gradients, mut worst) = ([base.clone(), base.clone()], 0f64);
        let (groups, turns) = partition(h);
        for (turn, group) in groups.iter().enumerate() {
            let mut columns = Vec::from_iter(group.iter().map(|&j| {
                let places = (h.starts[j]..h.starts[j + 1]).map(|k| (k, h.indices[k] as usize));
                Column::new(j, self.moves(j), places.filter(|&(_, i)| turns[i] >= turn).collect())
            }));
            'steps: for share in (0..MOST_STEPS).map(|k| SHRINKING.powi(-k)) {
                for (side, gradient) in gradients.iter_mut().enumerate() {
                    probe.x.copy_from_slice(&self.point.x);
                    for column in columns.iter().filter(|column| !column.done) {
                        probe.x[column.variable] += share * column.moves[side];
                    }
                    match self.evaluator.evaluate(&self.structure, &mut probe, watch) {
                        Err(Stop::Undefined) => {
                            columns.iter_mut().for_each(Column::forget);
                            continue 'steps;
                        }
                        outcome => outcome?,
                    }
                    self.structure.lagrangian_gradient(&probe, y, gradient);
                }
                for column in columns.iter_mut().filter(|column| !column.done) {
                    let x = self.point.x[column.variable];
                    let [a, b] = column.moves.map(|step| (x + share * step) - x);
                    let slope = |&(_, i): &(usize, usize)| {
                        let [first, second] = [0, 1].map(|side| gradients[side][i] - base[i]);
                        let slope = (first * (b / a) - second * (a / b)) / (b - a);
                        if (slope * a).abs() <= CLEAR * rounding[i] { 0.0 } else { slope }
                    };
                    let slopes = column.entries.iter().map(slope).collect();
                    column.take(slopes, &strides, goal, &mut h.values);
                }
                if columns.iter().all(|column| column.done) {
                    break;
                }
            }
            for column in &columns {
                if !column.error.is_finite() {
                    return Err(Stop::Undefined);
                }
                worst = worst.max(column.error);
                for &(k, i) in &column.entries {
                    let mirror = h.position(column.variable, i).unwrap_or(k);
                    h.values[mirror] = h.values[k];
                }
            }
        }
        Ok(worst)
    }

    /// Two moves of variable j that stay within its bounds: to either side if there is room.
    fn moves(&self, j: usize) -> [f64; 2] {
        let x = self.point.x[j];
        let step = FIRST_STEP * self.evaluator.resolution.step(Accuracy::Central, j, x);
        let (below, above) = (x - self.structure.lower[j], self.structure.upper[j] - x);
        if below.min(above) >= 2.0 * step {
            return [step, -step];
        }
        let step = step.min(0.5 * below.max(above)).copysign(above - below);
        [step, 0.5 * step]
    }
}

impl Column {
    fn new(variable: usize, moves: [f64; 2], entries: Vec<(usize, usize)>) -> Self {
        let (plain, extrapolated) = Default::default();
        Self { variable, moves, entries, plain, extrapolated, error: f64::INFINITY, done: false }
    }

    /// A step was left out, so the next cannot be extrapolated.
    fn forget(&mut self) {
        self.plain.clear();
        self.extrapolated.clear();
    }

    /// Takes in the next step's estimates, and writes them among `values` if they are the best.
    fn take(&mut self, slopes: Vec<f64>, strides: &[f64], goal: f64, values: &mut [f64]) {
        let longer = std::mem::replace(&mut self.plain, slopes);
        if longer.is_empty() {
            return;
        }
        // A slope that is lost in rounding over the shorter step is known only from the longer.
        let extrapolate = |(&new, &old): (&f64, &f64)| match new {
            0.0 => old,
            _ => new + (new - old) / (SHRINKING * SHRINKING - 1.0),
        };
        let best = Vec::from_iter(self.plain.iter().zip(&longer).map(extrapolate));
        let rival = if self.extrapolated.is_empty() { &self.plain } else { &self.extrapolated };
        let (mut size, mut error) = (f64::MIN_POSITIVE, 0f64);
        for ((best, rival), &(_, i)) in best.iter().zip(rival).zip(&self.entries) {
            size = size.max(best.abs().max(rival.abs()) * strides[i]);
            error = error.max((best - rival).abs() * strides[i]);
        }
        let error = if best.iter().all(|v| v.is_finite()) { error / size } else { f64::INFINITY };
        self.done = error <= goal || (error >= self.error && self.error < HOPELESS);
        if error < self.error {
            self.error = error;
            self.entries.iter().zip(&best).for_each(|(&(k, _), &value)| values[k] = value);
        }
        self.extrapolated = best;
    }
}

fn remembered_sizes(
    problem: &NonlinearProgram,
    structure: &Structure,
    solution: &Solution,
) -> Option<Sizes> {
    // The sizes follow the Hessian estimate, which is read as whichever kind it was.
    let numbers = solution.memory.as_deref()?;
    let full = (2 * numbers.len() >= structure.nonlinear.pow(2)).then_some(HessianMemory::Full);
    let mut sizes = [None, full].into_iter().find_map(|hessian| {
        let mut tape = Tape::open(numbers, structure)?;
        let options = Options { hessian, ..Options::default() };
        let mut memory = Memory::new(problem, &options);
        memory.record(&mut tape, &options, false);
        tape.fits().then_some(memory.sizes)
    })?;
    let Sizes { variables, origin, .. } = &mut sizes;
    for ((size, x0), x) in variables.iter_mut().zip(origin).zip(&solution.x) {
        if structure.given_sizes.is_none() {
            *size = size.min(LARGEST_SIZE * x.abs().max(x0.abs()).max(1.0));
        }
    }
    Some(sizes)
}

/// The symmetric matrix that has these entries in one triangle.
fn mirrored(
    order: usize,
    half: impl Iterator<Item = (usize, usize, f64)> + Clone,
) -> Result<SparseMatrix, Error> {
    let other = half.clone().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
    Ok(SparseMatrix::from_entries(order, order, half.chain(other))?)
}
