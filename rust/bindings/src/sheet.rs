//! What a `Result` keeps of its problem and options, so that it can make its report.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use superbasic::{Bounds, Names, Options, Report, Solution};

/// A problem's names, copied once for all of its results.
#[derive(Default)]
pub struct SharedNames(OnceLock<Arc<Names>>);

impl SharedNames {
    pub fn get(&self, names: &Names) -> Option<Arc<Names>> {
        let Names { problem, objective, variables, rows, .. } = names;
        let any = problem.len() + objective.len() + variables.len() + rows.len() > 0;
        any.then(|| self.0.get_or_init(|| Arc::new(names.clone())).clone())
    }
}

type NameParts = (String, String, Vec<String>, Vec<String>);

/// The form in a pickle: limits, names, sense, objective row and tolerances.
pub type Stored = (Vec<f64>, Option<NameParts>, bool, Option<usize>, [f64; 3], Option<f64>);

pub struct Sheet {
    /// The four vectors of bounds, end to end, since small solves feel each allocation.
    limits: Vec<f64>,
    names: Option<Arc<Names>>,
    maximize: bool,
    objective_row: Option<usize>,
    tolerances: [f64; 3],
    major_tolerance: Option<f64>,
}

impl Sheet {
    pub fn new(
        bounds: &Bounds,
        names: Option<Arc<Names>>,
        (maximize, objective_row): (bool, Option<usize>),
        options: &Options,
    ) -> Self {
        let Bounds { lower, upper, row_lower, row_upper, .. } = bounds;
        let Options { feasibility_tolerance, optimality_tolerance, infinite_bound_size, .. } =
            *options;
        Self {
            limits: [&lower[..], upper, row_lower, row_upper].concat(),
            names,
            maximize: options.maximize.unwrap_or(maximize),
            objective_row,
            tolerances: [feasibility_tolerance, optimality_tolerance, infinite_bound_size],
            major_tolerance: options.major_optimality_tolerance,
        }
    }

    /// `None` if this is not the solution's sheet.
    pub fn report(&self, solution: &Solution) -> Option<String> {
        let (variables, rows) = self.limits.split_at_checked(2 * solution.x.len())?;
        let halves = |both: &[f64]| {
            let (lower, upper) = both.split_at(both.len() / 2);
            (lower.to_vec(), upper.to_vec())
        };
        let (mut bounds, mut options, unnamed) = <(Bounds, Options, Names)>::default();
        (bounds.lower, bounds.upper) = halves(variables);
        (bounds.row_lower, bounds.row_upper) = halves(rows);
        [
            options.feasibility_tolerance,
            options.optimality_tolerance,
            options.infinite_bound_size,
        ] = self.tolerances;
        options.major_optimality_tolerance = self.major_tolerance;
        let names = self.names.as_deref().unwrap_or(&unnamed);
        let mut report = Report::new(solution, &bounds, names, &options)?;
        (report.maximize, report.objective_row) = (self.maximize, self.objective_row);
        Some(report.to_string())
    }

    pub fn store(&self) -> Stored {
        let parts = |names: &Arc<Names>| {
            let Names { problem, objective, variables, rows, .. } = Names::clone(names);
            (problem, objective, variables, rows)
        };
        let Self { maximize, objective_row, tolerances, major_tolerance, .. } = *self;
        let names = self.names.as_ref().map(parts);
        (self.limits.clone(), names, maximize, objective_row, tolerances, major_tolerance)
    }

    pub fn load(stored: Bound<'_, PyAny>) -> PyResult<Self> {
        let (limits, names, maximize, objective_row, tolerances, major_tolerance): Stored =
            stored.extract()?;
        let names = names.map(|parts| {
            let mut names = Names::default();
            (names.problem, names.objective, names.variables, names.rows) = parts;
            Arc::new(names)
        });
        Ok(Self { limits, names, maximize, objective_row, tolerances, major_tolerance })
    }
}
