//! The table of rows and columns.

use std::fmt;

use super::lines::{derivative_counts, exponent, second_order};
use crate::linalg::kernels::max_norm;
use crate::model::{Bounds, Names, Options, Outline, Solution, State, printable};

/// A solution as a table, with a line for each row and each variable.
///
/// A key before a state marks a possible **A**lternative optimum, or something **D**egenerate,
/// **I**nfeasible or **N**ot optimal.
///
/// `{}` shows eight digits. `{:#}` is for programs to read: it has every digit, a heading of eight
/// lines, and no blank field.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report<'a> {
    solution: &'a Solution,
    bounds: &'a Bounds,
    names: &'a Names,
    options: &'a Options,
    /// Whether the objective was maximised.
    pub maximize: bool,
    /// The row of a nonlinear program that is its objective.
    pub objective_row: Option<usize>,
}

/// What one line is about.
struct Item {
    name: String,
    state: State,
    value: f64,
    limits: (f64, f64),
    multiplier: f64,
}

impl<'a> Report<'a> {
    /// The report of a problem that was minimised. `None` if the parts differ in size.
    pub fn new(
        solution: &'a Solution,
        bounds: &'a Bounds,
        names: &'a Names,
        options: &'a Options,
    ) -> Option<Self> {
        let Solution { x, row_values, bound_multipliers: z, row_multipliers: y, .. } = solution;
        let Bounds { lower, upper, row_lower, row_upper } = bounds;
        let (n, m) = (solution.states.len(), solution.row_states.len());
        let fits = [x, z, lower, upper].iter().all(|part| part.len() == n)
            && [row_values, y, row_lower, row_upper].iter().all(|part| part.len() == m);
        fits.then_some(Self {
            solution,
            bounds,
            names,
            options,
            maximize: false,
            objective_row: None,
        })
    }

    pub(crate) fn of(solution: &'a Solution, outline: &Outline<'a>, options: &'a Options) -> Self {
        let Outline { bounds, names, maximize, objective_row, .. } = *outline;
        Self { solution, bounds, names, options, maximize, objective_row }
    }

    fn items(&self) -> Vec<Item> {
        let (solution, n) = (self.solution, self.solution.x.len());
        let limits = self.bounds.effective(self.options.infinite_bound_size, self.objective_row);
        let states = solution.states.iter().chain(&solution.row_states);
        let values = solution.x.iter().chain(&solution.row_values);
        let multipliers = solution.bound_multipliers.iter().chain(&solution.row_multipliers);
        let parts = states.zip(values).zip(multipliers.zip(limits)).enumerate();
        let item = |(k, ((&state, &value), (&multiplier, limits)))| Item {
            name: printable(&self.names.label(k, n)).into(),
            state,
            value,
            limits,
            multiplier,
        };
        let mut items: Vec<Item> = parts.map(item).collect();
        for &(j, slope) in &solution.reduced_gradients {
            items.get_mut(j).into_iter().for_each(|item| item.multiplier = slope);
        }
        items
    }

    /// `negligible` is the size of a multiplier that counts as zero.
    fn key(&self, item: &Item, negligible: f64) -> Option<char> {
        let (&Item { state, value, limits: (lower, upper), .. }, options) = (item, self.options);
        let violation = (lower - value).max(value - upper);
        let multiplier = if self.maximize { -item.multiplier } else { item.multiplier };
        let gain = match state {
            State::Lower => -multiplier,
            State::Upper => multiplier,
            _ => multiplier.abs(),
        };
        let moving = matches!(state, State::Basic | State::Superbasic);
        // The status allows a violation that is small beside the whole point.
        let infeasible = self.solution.infeasibilities > 0;
        match state {
            _ if violation > options.feasibility_tolerance && infeasible => Some('I'),
            _ if gain > negligible && lower < upper && state != State::Basic => Some('N'),
            _ if moving && violation >= -options.feasibility_tolerance => Some('D'),
            _ if !moving && lower < upper && multiplier.abs() <= negligible => Some('A'),
            _ => None,
        }
    }

    fn heading(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Solution { status, objective, iterations, superbasics, weak, .. } = self.solution;
        let sense = if self.maximize { "maximised" } else { "minimised" };
        if !self.names.problem.is_empty() || f.alternate() {
            writeln!(
                f,
                "{}",
                format!("Name             {}", printable(&self.names.problem)).trim_end()
            )?;
        }
        writeln!(f, "Status           {status}{}", if *weak { " (weak)" } else { "" })?;
        let (name, digits) =
            (printable(&self.names.objective), if f.alternate() { 16 } else { 10 });
        let about = format!("{name} {sense}");
        writeln!(f, "Objective        {} ({})", exponent(*objective, digits), about.trim_start())?;
        writeln!(f, "Iterations       {iterations}\nSuperbasics      {superbasics}")?;
        let Solution { infeasibilities: count, infeasibility_sum: sum, .. } = self.solution;
        if *count > 0 || f.alternate() {
            let digits = if f.alternate() { 16 } else { 6 };
            writeln!(f, "Infeasibilities  {count}, sum {}", exponent(*sum, digits))?;
        }
        if f.alternate() {
            let (n, m) = (self.solution.x.len(), self.solution.row_values.len());
            writeln!(f, "Rows             {m}\nColumns          {n}")?;
            return Ok(());
        }
        if let Some(counts) = derivative_counts(self.solution) {
            writeln!(f, "Evaluated        {counts}")?;
        }
        if let Some(text) = second_order(self.solution) {
            writeln!(f, "Second order     {text}")?;
        }
        Ok(())
    }
}

/// A number of the table. The short form has a stop for zero and None for no limit.
fn number(value: f64, exact: bool) -> String {
    match value.abs() {
        _ if exact => exponent(value, 16),
        0.0 => ".".into(),
        f64::INFINITY => "None".into(),
        size if (1e-3..1e8).contains(&size) => {
            let text = format!("{value:.*}", (7 - size.log10().floor() as i32).max(1) as usize);
            text.trim_end_matches('0').trim_end_matches('.').into()
        }
        _ => exponent(value, 7),
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.heading(f)?;
        let (items, n, exact) = (self.items(), self.solution.x.len(), f.alternate());
        let gradient = self.solution.gradient.as_deref().unwrap_or_default();
        let size = max_norm(gradient).max(max_norm(&self.solution.row_multipliers));
        let tolerance = match self.objective_row {
            Some(_) => self.options.major_optimality_limit(),
            None => self.options.optimality_tolerance,
        };
        let names =
            items.iter().map(|item| item.name.chars().count()).max().unwrap_or(0).clamp(8, 40);
        let (width, no_key) = if exact { (24, '-') } else { (14, ' ') };
        let sections = [
            ("ROWS", "Row", "Slack Activity", "Dual Activity", n..items.len()),
            ("COLUMNS", "Column", "Obj Gradient", "Reduced Gradnt", 0..n),
        ];
        for (section, title, second, last, range) in sections {
            write!(f, "\n{section}\n Number  {title:names$}  State")?;
            for title in ["Activity", second, "Lower Limit", "Upper Limit", last] {
                write!(f, " {title:>width$}")?;
            }
            writeln!(f)?;
            for (k, item) in range.clone().zip(&items[range]) {
                let Item { name, state, value, limits: (lower, upper), multiplier } = item;
                let key = self.key(item, tolerance * (1.0 + size)).unwrap_or(no_key);
                let held = matches!(state, State::Lower | State::Upper);
                let label = if held && lower == upper { "EQ" } else { state.label() };
                let room = (value - lower).min(upper - value);
                let second = match k < n {
                    true => gradient.get(k).copied().unwrap_or(f64::NAN),
                    false => *if room.is_finite() { &room } else { value },
                };
                write!(f, "{k:7}  {name:names$}  {key} {label:3}")?;
                for value in [*value, second, *lower, *upper, *multiplier] {
                    write!(f, " {:>width$}", number(value, exact))?;
                }
                writeln!(f)?;
            }
        }
        Ok(())
    }
}
