//! What a solver holds between calls.
//!
//! The crate's `Solver` fixes its options when it is made. So one is made when it is first needed,
//! and again after the options have changed, when it starts from the last answer.

use std::path::PathBuf;

use superbasic::{
    Hessian, Matrix, Monitor, OptionValue, Options, OptionsFile, Problem, ReadOptions, Solver,
    Start, Update,
};

use crate::callbacks::Listener;
use crate::failure::Failure;
use crate::outcome::Outcome;

pub(crate) struct Changes<'a> {
    pub cost: Option<&'a [f64]>,
    pub constant: Option<f64>,
    pub matrix: Option<Matrix>,
    pub hessian: Option<Hessian>,
    /// Lower and upper for the variables, and then for the rows.
    pub limits: [Option<&'a [f64]>; 4],
}

#[derive(Default)]
enum Stage {
    #[default]
    Empty,
    Loaded(Box<Problem>),
    Ready(Box<Solver>),
}

#[derive(Default)]
pub(crate) struct State {
    pub listener: Listener,
    /// For the next solve alone.
    pub start: Option<Start>,
    options: Options,
    stage: Stage,
    outcome: Option<Outcome>,
}

/// A file that is newly named among these is the start, in place of the last answer.
fn basis_files(options: &Options) -> [&Option<PathBuf>; 3] {
    [&options.old_basis_file, &options.insert_file, &options.load_file]
}

impl State {
    pub fn problem(&self) -> Result<&Problem, Failure> {
        match &self.stage {
            Stage::Empty => Err(Failure::input("no problem is loaded")),
            Stage::Loaded(problem) => Ok(problem),
            Stage::Ready(solver) => Ok(solver.problem()),
        }
    }

    pub fn load(&mut self, problem: Problem) -> Result<(), Failure> {
        (self.stage, self.start) = (Stage::Loaded(problem.into()), None);
        Ok(())
    }

    pub fn unload(&mut self) {
        (self.stage, self.start) = (Stage::Empty, None);
    }

    pub fn read(&mut self, path: &str, relax_integers: bool) -> Result<(), Failure> {
        let mut options = ReadOptions::default();
        options.relax_integers = relax_integers;
        let (problem, warnings) = superbasic::read_with(path, &options).map_err(|error| {
            let mut failure = Failure::from(error);
            failure.message = failure.message.replace("relax_integers=True", "relax_integers=1");
            failure
        })?;
        warnings.iter().for_each(|warning| self.listener.warn(&format!("{path}: {warning}")));
        self.load(problem)
    }

    pub fn write(&self, path: &str) -> Result<(), Failure> {
        let mut listener = self.listener;
        let Problem::Quadratic(problem) = self.problem()? else {
            return Err(Failure::input("only an LP or QP can be written"));
        };
        if problem.x0.is_some() {
            listener.warn(&format!("{path}: the format has no place for x0, so it is left out"));
        }
        Ok(superbasic::write(problem, path)?)
    }

    pub fn set_option(&mut self, name: &str, value: &OptionValue) -> Result<(), Failure> {
        self.options.set(name, value)?.inspect(|warning| self.listener.warn(warning));
        Ok(())
    }

    pub fn read_options(&mut self, path: &str) -> Result<(), Failure> {
        let file = OptionsFile::read(path)?;
        file.warnings.iter().for_each(|warning| self.listener.warn(&format!("{path}: {warning}")));
        file.settings.iter().try_for_each(|(name, value)| self.set_option(name, value))
    }

    /// A solver for the problem and the options as they are now.
    fn solver(&mut self) -> Result<&mut Solver, Failure> {
        if !matches!(&self.stage, Stage::Ready(solver) if *solver.options() == self.options) {
            let new = Solver::new(self.problem()?.clone(), self.options.clone())?;
            if let (Stage::Ready(old), None) = (&self.stage, &self.start)
                && basis_files(old.options()) == basis_files(&self.options)
            {
                self.start = old.result().map(Start::from);
            }
            self.stage = Stage::Ready(new.into());
        }
        match &mut self.stage {
            Stage::Ready(solver) => Ok(solver),
            _ => Err(Failure::input("no problem is loaded")),
        }
    }

    pub fn update(&mut self, changes: &Changes) -> Result<(), Failure> {
        let mut update = Update::default();
        (update.cost, update.constant) = (changes.cost, changes.constant);
        (update.matrix, update.hessian) = (changes.matrix.as_ref(), changes.hessian.as_ref());
        [update.lower, update.upper, update.row_lower, update.row_upper] = changes.limits;
        Ok(self.solver()?.update(&update)?)
    }

    pub fn solve(&mut self) -> Result<&Outcome, Failure> {
        let mut listener =
            self.listener.following(matches!(self.problem()?, Problem::Nonlinear(_)));
        self.solver()?;
        let start = self.start.take();
        let solution = self.solver()?.solve_with(start.as_ref(), &mut listener)?.clone();
        Ok(self.outcome.insert(Outcome::new(solution)))
    }
}
