//! [`Solver`]: one problem, solved again and again as its data change.

use super::{Idle, Session, nonlinear, padding, watched};
use crate::linalg::Matrix;
use crate::model::{
    Bounds, Error, Hessian, Monitor, Options, Outline, Problem, Solution, Start, check_limits,
    check_linear_part, check_point,
};
use crate::nlp::NonlinearSolver;
use crate::qp::{self, Kept, objective};
use crate::verdict::explain;

/// New data for a [`Solver`], in the shapes of the old. What is `None` stays as it is.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Update<'a> {
    /// c, for an LP or QP.
    pub cost: Option<&'a [f64]>,
    /// H, for an LP or QP.
    pub hessian: Option<&'a Hessian>,
    /// A.
    pub matrix: Option<&'a Matrix>,
    /// Lower limits on x.
    pub lower: Option<&'a [f64]>,
    /// Upper limits on x.
    pub upper: Option<&'a [f64]>,
    /// Lower limits on the rows.
    pub row_lower: Option<&'a [f64]>,
    /// Upper limits on the rows.
    pub row_upper: Option<&'a [f64]>,
    /// The objective's constant.
    pub constant: Option<f64>,
}

impl<'a> Update<'a> {
    /// The limits as they would be after this update.
    fn limits<'b>(&self, old: &'b Bounds) -> [&'b [f64]; 4]
    where
        'a: 'b,
    {
        [
            self.lower.unwrap_or(&old.lower),
            self.upper.unwrap_or(&old.upper),
            self.row_lower.unwrap_or(&old.row_lower),
            self.row_upper.unwrap_or(&old.row_upper),
        ]
    }

    /// Checks the parts that both problem classes have.
    fn validate(&self, old: &Bounds, objective_row: Option<usize>) -> Result<(), Error> {
        let (n, m) = (old.lower.len(), old.row_lower.len());
        if let Some(constant) = self.constant.filter(|constant| !constant.is_finite()) {
            return Err(Error::Input(format!("constant is {constant}; it must be finite")));
        }
        if let Some(a) = self.matrix {
            if a.rows() != m {
                let rows = a.rows();
                return Err(Error::Input(format!("A has {rows} rows, but the problem has {m}")));
            }
            check_linear_part(a, 0.0, n)?;
        }
        check_limits(self.limits(old), n, m, objective_row)
    }

    /// Whether a fixed variable or an equality row would be one no longer.
    fn loosens_equality(&self, old: &Bounds) -> bool {
        let [lower, upper, row_lower, row_upper] = self.limits(old);
        let new = lower.iter().zip(upper).chain(row_lower.iter().zip(row_upper));
        old.stacked(f64::INFINITY).zip(new).any(|(old, new)| old.0 == old.1 && new.0 != new.1)
    }

    fn store(&self, matrix: &mut Matrix, bounds: &mut Bounds, constant: &mut f64) {
        let copy = |new: Option<&[f64]>, old: &mut [f64]| new.map(|new| old.copy_from_slice(new));
        copy(self.lower, &mut bounds.lower);
        copy(self.upper, &mut bounds.upper);
        copy(self.row_lower, &mut bounds.row_lower);
        copy(self.row_upper, &mut bounds.row_upper);
        bounds.uncross();
        self.matrix.into_iter().for_each(|new| matrix.assign(new));
        *constant = self.constant.unwrap_or(*constant);
    }
}

/// A problem with its factors, workspace and Hessian estimate, which it keeps between solves.
///
/// ```
/// use superbasic::{DenseMatrix, Hessian, Options, QuadraticProgram, Solver, Update};
///
/// let h = Hessian::Matrix(DenseMatrix::from_rows(1, 1, [2.0])?.into());
/// let problem = QuadraticProgram::new(&[-2.0]).with_hessian(h);
/// let mut solver = Solver::new(problem, Options::default())?;
/// assert!((solver.solve().x[0] - 1.0).abs() < 1e-12);
///
/// let mut update = Update::default();
/// update.upper = Some(&[0.5]);
/// solver.update(&update)?;
/// assert_eq!(solver.solve().x, [0.5]);
/// # Ok::<(), superbasic::Error>(())
/// ```
pub struct Solver {
    problem: Problem,
    options: Options,
    session: Option<Box<Session>>,
    kept: Kept,
    sqp: Option<Box<NonlinearSolver>>,
    /// It has no x before the first solve.
    solution: Solution,
}

impl Solver {
    /// Checks a problem of either class, and takes it over. A basis file is read now, for the
    /// first solve, and the logs of all solves follow one another in their files.
    pub fn new(problem: impl Into<Problem>, options: Options) -> Result<Self, Error> {
        let mut problem = problem.into();
        match &mut problem {
            Problem::Quadratic(problem) => {
                qp::validate(problem, &options)?;
                problem.bounds.uncross();
            }
            Problem::Nonlinear(problem) => nonlinear::validate(problem, &options)?,
        }
        let solution = Solution::blank();
        let session = Session::open(&options, Outline::new(&problem, &options))?;
        Ok(Self { problem, options, session, kept: Kept::default(), sqp: None, solution })
    }

    /// The problem, with every update so far.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The options.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The outcome of the last solve, if there has been one.
    pub fn result(&self) -> Option<&Solution> {
        (!self.solution.x.is_empty()).then_some(&self.solution)
    }

    /// Replaces data. After an error nothing has changed.
    pub fn update(&mut self, update: &Update<'_>) -> Result<(), Error> {
        match &mut self.problem {
            Problem::Quadratic(problem) => {
                let n = problem.variables();
                update.validate(&problem.bounds, None)?;
                update.cost.map(|cost| check_point("c", cost, n)).transpose()?;
                if let Some(hessian) = update.hessian {
                    hessian.validate(n)?;
                    objective::validate(Some(hessian), &self.options)?;
                    match (&mut problem.hessian, hessian) {
                        (Some(Hessian::Matrix(old)), Hessian::Matrix(new)) => old.assign(new),
                        (old, new) => *old = Some(new.clone()),
                    }
                    self.kept.hessian_changed();
                }
                if update.matrix.is_some() {
                    self.kept.matrix_changed();
                }
                if problem.hessian.is_some() {
                    self.kept.bounds_changed(|| update.loosens_equality(&problem.bounds));
                }
                update.cost.into_iter().for_each(|cost| problem.cost.copy_from_slice(cost));
                update.store(&mut problem.matrix, &mut problem.bounds, &mut problem.constant);
            }
            Problem::Nonlinear(problem) => {
                if update.cost.is_some() || update.hessian.is_some() {
                    let text = "a nonlinear program has no c or H; its linear costs are a row of A";
                    return Err(Error::Input(text.into()));
                }
                update.validate(&problem.bounds, problem.objective_row)?;
                update.store(&mut problem.matrix, &mut problem.bounds, &mut problem.constant);
                if let (Some(sqp), Some(_)) = (&mut self.sqp, update.matrix) {
                    sqp.matrix_changed(&nonlinear::select(problem, &self.options), &self.options);
                }
            }
        }
        Ok(())
    }

    /// Solves from where the last solve ended, or from a cold start the first time.
    pub fn solve(&mut self) -> &Solution {
        self.run(None, &mut ())
    }

    /// The same, reporting to `monitor`, and from `start` if one is given.
    pub fn solve_with(
        &mut self,
        start: Option<&Start>,
        monitor: &mut dyn Monitor,
    ) -> Result<&Solution, Error> {
        let outline = &Outline::new(&self.problem, &self.options);
        let start = start.map(|start| padding::fit(start, outline)).transpose()?;
        Ok(self.run(start.as_deref(), monitor))
    }

    fn run(&mut self, start: Option<&Start>, monitor: &mut dyn Monitor) -> &Solution {
        if self.result().is_none() {
            Idle::new(&self.options, monitor).solve(&self.problem, start);
        }
        let Self { problem, options, session, kept, sqp, solution } = self;
        let setting = (&*options, Outline::new(problem, options));
        watched(
            session,
            monitor,
            setting,
            start,
            solution,
            |start, watch, solution| match &*problem {
                Problem::Quadratic(problem) => {
                    qp::solve(kept, problem, options, start, watch, solution);
                }
                Problem::Nonlinear(problem) => {
                    let problem = &nonlinear::select(problem, options);
                    let sqp =
                        sqp.get_or_insert_with(|| Box::new(NonlinearSolver::new(problem, options)));
                    *solution = sqp.solve(problem, options, start, watch);
                    explain(solution, &Outline::nonlinear(problem, options));
                }
            },
        );
        solution
    }
}
