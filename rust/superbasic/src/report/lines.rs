//! The text of a log: a table row for each iteration, and a line or two for each note.

use std::fmt::Write;

use crate::model::{
    Demand, FactorProfile, Iteration, Note, Options, Outline, Phase, Solution, Stages, State,
};

/// A heading, and a line that lies under it.
#[derive(Default)]
pub(super) struct Row {
    pub heading: String,
    pub line: String,
}

impl Row {
    fn cell(&mut self, title: &str, width: usize, text: impl ToString) -> &mut Self {
        let _ = write!(self.heading, " {title:>width$}");
        let _ = write!(self.line, " {:>width$}", text.to_string());
        self
    }

    fn maybe(&mut self, title: &str, width: usize, text: Option<impl ToString>) -> &mut Self {
        self.cell(title, width, text.map(|text| text.to_string()).unwrap_or_default())
    }

    /// A number to two digits, or a blank for zero.
    fn rough(&mut self, title: &str, value: f64) -> &mut Self {
        self.maybe(title, 8, (value != 0.0).then(|| exponent(value, 1)))
    }
}

/// A number whose exponent has a sign and two digits, so that columns line up.
pub(super) fn exponent(value: f64, digits: usize) -> String {
    let text = format!("{value:.digits$e}");
    match text.split_once('e').and_then(|(front, power)| Some((front, power.parse::<i32>().ok()?)))
    {
        Some((front, power)) => format!("{front}e{power:+03}"),
        None => text,
    }
}

/// The row of an iteration of an LP, a QP or a subproblem, in either engine.
pub(super) fn minor(it: &Iteration, long: bool) -> Row {
    let phase = match it.phase {
        Phase::Feasibility => "1",
        Phase::Elastic => "E",
        Phase::Interior => "I",
        _ => "2",
    };
    let mut row = Row::default();
    row.cell("Itn", 7, it.iteration).cell("Ph", 2, phase);
    if let Some(set) = &it.working_set {
        row.maybe("Jdel", 6, set.deleted).maybe("Jadd", 6, set.added);
    } else if long {
        let change = &it.change;
        row.maybe("pp", 3, change.segment);
        row.rough("dj", change.reduced_cost).maybe("+SBS", 6, change.freed);
        row.maybe("-SBS", 6, change.dropped).maybe("-BS", 6, change.left);
        row.rough("Pivot", change.pivot);
    }
    row.cell("Step", 8, exponent(it.step, 1)).cell("nInf", 6, it.infeasibilities);
    row.rough("sInf", it.infeasibility_sum).cell("Objective", 15, exponent(it.objective, 8));
    let Some(set) = &it.working_set else {
        row.rough("rgNorm", it.optimality).cell("nS", 6, it.superbasics);
        if long {
            row.cell("L+U", 8, it.factor_nonzeros.0 + it.factor_nonzeros.1);
            row.cell("Upd", 4, it.factor_updates).rough("condHz", it.change.hessian_condition);
        }
        return row;
    };
    row.rough("Norm Gz", it.optimality).cell("Zr", 4, it.superbasics);
    if long {
        row.cell("Bnd", 4, set.bounds).cell("Lin", 4, set.rows).cell("Art", 4, set.artificial);
        row.cell("NOpt", 4, set.nonoptimal).rough("Min Lm", set.multiplier);
        row.rough("Cond T", set.condition).rough("Cond Rz", set.hessian_condition);
        row.maybe("Rzz", 8, set.curvature.map(|curvature| exponent(curvature, 1)));
    }
    row
}

/// The row of a major iteration, after `minors` minor ones in all.
pub(super) fn major(it: &Iteration, minors: usize, options: &Options, long: bool) -> Row {
    let judged = |value: f64, tolerance: f64| match exponent(value, 1) {
        text if value <= tolerance => format!("({text})"),
        text => format!("{text} "),
    };
    let mut row = Row::default();
    if long {
        row.cell("Itns", 7, minors);
    }
    row.cell("Major", 5, it.iteration).cell("Minors", 6, it.minor_iterations);
    row.rough("Step", it.step).cell("nCon", 6, it.evaluations);
    row.cell("Feasible", 9, judged(it.feasibility, options.major_feasibility_tolerance));
    row.cell("Optimal", 9, judged(it.optimality, options.major_optimality_aim()));
    row.cell("MeritFunction", 15, exponent(it.merit, 8));
    if long {
        row.cell("L+U", 8, it.factor_nonzeros.0 + it.factor_nonzeros.1);
        row.cell("BSwap", 5, it.change.swaps).rough("condHz", it.change.hessian_condition);
    }
    row.cell("nS", 5, it.superbasics).rough("Penalty", it.penalty);
    row.line.extend([" ", it.flags]);
    row
}

/// The vectors that are known of an iterate, a line for each.
pub(super) fn iterate(it: &Iteration, outline: &Outline) -> String {
    let mut rows = Vec::new();
    if !outline.is_nonlinear() && it.x.len() == outline.variables() {
        rows.resize(outline.rows(), 0.0);
        outline.matrix.multiply(it.x, &mut rows);
    }
    let numbers = |values: &[f64]| Vec::from_iter(values.iter().map(|&v| exponent(v, 8))).join(" ");
    let states = it.states.iter().map(|&state| match state {
        State::Basic if it.working_set.is_some() => "FR",
        State::Between if it.working_set.is_some() => "TF",
        state => state.label(),
    });
    let mut parts = vec![
        ("x", numbers(it.x)),
        ("rows", numbers(&rows)),
        ("states", Vec::from_iter(states).join(" ")),
        ("row multipliers", numbers(it.row_multipliers)),
    ];
    if let Some(factors) = it.working_factors {
        parts.extend([
            ("multipliers", numbers(&factors.multipliers)),
            ("artificial multipliers", numbers(&factors.artificial)),
            ("diagonal of T", numbers(&factors.t)),
            ("diagonal of Rz", numbers(&factors.r)),
        ]);
    }
    let given = parts.iter().filter(|part| !part.1.is_empty());
    given.map(|(name, text)| format!("          {name}: {text}\n")).collect()
}

fn span((least, most): (f64, f64)) -> String {
    format!("{} to {}", exponent(least, 1), exponent(most, 1))
}

fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let sizes = values.map(|value| (value.abs(), value.abs()));
    sizes.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}

/// The kinds of bounds, and the size of A.
pub(super) fn statistics(outline: &Outline) -> String {
    let mut text = String::from("\nMatrix statistics\n");
    let limits = outline.limits();
    let (variables, rows) = limits.split_at(outline.variables());
    for (name, limits) in [("Rows", rows), ("Columns", variables)] {
        let mut counts = [0; 4];
        for (lower, upper) in limits {
            let finite = usize::from(lower.is_finite()) + usize::from(upper.is_finite());
            counts[finite + usize::from(lower == upper)] += 1;
        }
        let [free, one, two, fixed] = counts;
        let _ = writeln!(
            text,
            "  {name}: {free} free, {one} one-sided, {two} two-sided, {fixed} fixed"
        );
    }
    let a = outline.matrix.to_sparse();
    let values = || a.entries().map(|entry| entry.2).filter(|&value| value != 0.0);
    let (count, sizes) = (values().count(), span(extremes(values())));
    let density = 100.0 * count as f64 / (variables.len() as f64 * rows.len().max(1) as f64);
    text + &format!("  Elements of A: {count}, density {density:.2}%, from {sizes}\n")
}

/// The text of a note. `count` numbers the factorisations, and `factors` lists every scale.
pub(super) fn note(note: &Note, count: usize, factors: bool) -> String {
    match note {
        Note::Plan(steps) => {
            format!("Plan: {}\n", Vec::from_iter(steps.iter().flatten().copied()).join(", "))
        }
        Note::Presolve { variables, rows, nonzeros } => {
            format!("Presolve leaves {variables} variables, {rows} rows and {nonzeros} elements\n")
        }
        Note::Scaling { variables, rows, entries } => {
            let units = |units: &[f64]| span(extremes(units.iter().copied()));
            let mut text = format!(
                "Scaling: columns {}, rows {}, scaled elements {}\n",
                units(variables),
                units(rows),
                span(*entries)
            );
            for (kind, units) in [("Column", variables), ("Row", rows)] {
                for (k, &unit) in units.iter().enumerate().filter(|_| factors) {
                    let _ = writeln!(text, "  {kind} scale {k:7} {}", exponent(unit, 5));
                }
            }
            text
        }
        Note::Crash { slacks, pad, preferred, free, by_length: [unit, double, triangle] } => {
            format!(
                "Crash: Slacks {slacks}  Free cols {free}  Preferred {preferred}  Unit {unit}  \
             Double {double}  Triangle {triangle}  Pad {pad}\n"
            )
        }
        Note::Factorization {
            iteration,
            demand,
            nonlinear,
            rows,
            slacks,
            rejected,
            updates,
            entries,
            factors,
        } => {
            let demand = match demand {
                Demand::NewBasis => "new",
                Demand::Frequency => "frequency",
                Demand::Cost => "cost",
                Demand::Update => "update",
                Demand::Residual => "residual",
                Demand::Doubt => "doubt",
            };
            format!(
                "Factor {count}: B  Itn {iteration}  Demand {demand}  Updates {updates}  \
                 Nonlin {nonlinear}  Linear {}  Slacks {slacks}  Rejected {rejected}\n{}{}",
                rows - nonlinear - slacks,
                size((*rows, *rows), *entries),
                profile(factors, *rows, *entries)
            )
        }
        Note::Selection { iteration, shape, rank, entries, factors } => format!(
            "Factor {count}: BS  Itn {iteration}  Rank {rank}\n{}{}",
            size(*shape, *entries),
            profile(factors, *rank, *entries)
        ),
    }
}

/// A line on a matrix, given its shape, and the number and the largest of its entries.
fn size((m, n): (usize, usize), (elements, largest): (usize, f64)) -> String {
    let density = 100.0 * elements as f64 / (m as f64 * n as f64).max(1.0);
    format!(
        "  m {m}  n {n}  Elems {elements}  Amax {}  Density {density:.2}%\n",
        exponent(largest, 1)
    )
}

/// Two lines on the factors of a matrix, given its number of pivots, and the number and the largest
/// of its entries.
fn profile(factors: &FactorProfile, pivots: usize, entries: (usize, f64)) -> String {
    let FactorProfile { nonzeros: (l, u), largest, diagonal, merit, stages } = *factors;
    let Stages { column_singletons, row_singletons, dense, tolerance } = stages;
    let (both, bump) = (l + u, pivots - column_singletons - row_singletons);
    let increase = if entries.0 > 0 { 100.0 * (both as f64 / entries.0 as f64 - 1.0) } else { 0.0 };
    let sizes = [
        ("Ltol", tolerance),
        ("Lmax", largest.0),
        ("Umax", largest.1),
        ("Ugrwth", if entries.0 > 0 { largest.1 / entries.1 } else { 1.0 }),
        ("DUmax", diagonal.1),
        ("DUmin", diagonal.0),
        ("condU", diagonal.1 / diagonal.0),
    ];
    format!(
        "  lenL {l}  lenU {u}  L+U {both}  Incres {increase:.1}%  Merit {merit:.1}  \
         Utri {column_singletons}  Ltri {row_singletons}  bump {bump}  dense2 {dense}\n{}\n",
        sizes.map(|(title, size)| format!("  {title} {}", exponent(size, 1))).concat()
    )
}

/// How many Jacobians and Hessians a solve took, if it took any.
pub(super) fn derivative_counts(solution: &Solution) -> Option<String> {
    let (jacobians, hessians) = (solution.jacobian_evaluations, solution.hessian_evaluations);
    (jacobians + hessians > 0).then(|| format!("{jacobians} Jacobians and {hessians} Hessians"))
}

/// What second derivatives prove of a nonlinear program, if anything. A QP's status says it all.
pub(super) fn second_order(solution: &Solution) -> Option<&'static str> {
    let proved = solution.second_order.filter(|_| solution.evaluations > 0)?;
    Some(if proved { "a local minimiser" } else { "not a local minimiser" })
}

/// How a solve ended.
pub(super) fn outcome(solution: &Solution, nonlinear: bool) -> String {
    let Solution { status, message, iterations, seconds, superbasics, .. } = solution;
    let mut work = format!("{iterations} iterations");
    if nonlinear {
        let (majors, calls) = (solution.major_iterations, solution.evaluations);
        work = format!("{majors} major and {iterations} minor iterations, {calls} evaluations");
    }
    let more = match derivative_counts(solution).filter(|_| nonlinear) {
        Some(counts) => format!("Evaluated {counts}\n"),
        None => String::new(),
    } + &second_order(solution)
        .map_or_else(String::new, |text| format!("Second order: {text}\n"));
    format!(
        "\n{status}: {message}\nObjective {} after {work} and {seconds:.3} s\n\
         Primal residual {}, dual residual {}, {superbasics} superbasics\n{more}",
        exponent(solution.objective, 10),
        exponent(solution.primal_residual, 1),
        exponent(solution.dual_residual, 1),
    )
}
