//! One log: how much it shows, and when.
//!
//! The full log goes to the print file, or to the screen if there is none. The summary file, and
//! the screen beside a print file, get a brief one.

use std::time::{Duration, Instant};

use super::{Report, lines};
use crate::model::{Iteration, Note, Options, Outline, Phase, Solution, printable};

/// The print levels from which a log has long lines, statistics, scale factors and iterates.
const LONG: usize = 5;
const STATISTICS: usize = 10;
const SCALES: usize = 20;
const ITERATES: usize = 30;

/// Lines between headings.
const PAGE: usize = 25;

/// After a silence this long, the next iteration is shown whatever its number.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sink {
    Screen,
    PrintFile,
    SummaryFile,
}

/// Turns the events of one solve into text, which gathers in `text`.
pub(crate) struct Log<'a> {
    pub sink: Sink,
    pub text: String,
    options: &'a Options,
    outline: Outline<'a>,
    level: usize,
    /// The level for the subproblems of an NLP.
    minor_level: usize,
    frequency: Option<usize>,
    /// Whether this is the full log.
    full: bool,
    heading: String,
    lines: usize,
    minors: usize,
    factorizations: usize,
    last_line: Instant,
    overdue: bool,
}

impl<'a> Log<'a> {
    /// The logs that the options ask for, with their opening lines.
    pub fn begin(options: &'a Options, outline: Outline<'a>) -> Vec<Self> {
        let in_file = options.print_file.is_some();
        let has_summary = options.summary_file.is_some();
        let sinks = [
            (Sink::PrintFile, in_file),
            (Sink::SummaryFile, has_summary && options.summary_file != options.print_file),
            (Sink::Screen, options.verbose || (!in_file && options.asks_for_text())),
        ];
        let wanted = sinks.into_iter().filter(|sink| sink.1);
        wanted.map(|(sink, _)| Self::new(sink, options, outline)).collect()
    }

    fn new(sink: Sink, options: &'a Options, outline: Outline<'a>) -> Self {
        let full =
            sink == Sink::PrintFile || (sink == Sink::Screen && options.print_file.is_none());
        let (level, minor_level) = (options.print_level, options.minor_print_level);
        let level = match outline.is_nonlinear() {
            true => options.major_print_level.or(level),
            false => level.or(minor_level.filter(|&level| level > 0)).or(options.major_print_level),
        };
        let minor_level = minor_level.unwrap_or(0);
        let (level, minor_level, frequency) = match sink {
            Sink::PrintFile => (level.unwrap_or(LONG), minor_level, options.print_frequency),
            Sink::Screen if full => (
                level.unwrap_or(usize::from(options.verbose || minor_level > 0)),
                minor_level,
                options.print_frequency.or(options.summary_frequency),
            ),
            _ => (level.unwrap_or(1).min(1), minor_level.min(1), options.summary_frequency),
        };
        let mut log = Self {
            sink,
            text: String::new(),
            options,
            outline,
            level,
            minor_level,
            frequency,
            full,
            heading: String::new(),
            lines: 0,
            minors: 0,
            factorizations: 0,
            last_line: Instant::now(),
            overdue: false,
        };
        log.introduce();
        log
    }

    fn introduce(&mut self) {
        let (Outline { class, names, .. }, options) = (self.outline, self.options);
        let (n, m, version) =
            (self.outline.variables(), self.outline.rows(), env!("CARGO_PKG_VERSION"));
        let name = if names.problem.is_empty() {
            String::new()
        } else {
            format!(" {}", printable(&names.problem))
        };
        self.text =
            format!("superbasic {version}: {class}{name} with {n} variables and {m} rows\n");
        if options.list.unwrap_or(self.sink != Sink::Screen) {
            self.text.push_str("\nOptions\n");
            for (name, value) in options.changed() {
                self.text += &format!("  {name} = {}\n", printable(&value.to_string()));
            }
        }
        if self.has_statistics() {
            self.text += &lines::statistics(&self.outline);
        }
    }

    fn has_statistics(&self) -> bool {
        self.full
            && (self.level.max(self.minor_level) >= STATISTICS || self.options.system_information)
    }

    fn lists_scales(&self) -> bool {
        self.full && (self.level >= SCALES || self.options.scale_print)
    }

    pub fn wants_notes(&self) -> bool {
        self.has_statistics() || self.lists_scales()
    }

    pub fn shows(&self, phase: Phase, iteration: usize) -> bool {
        // 1 to 20, then tens to 200, then hundreds to 2000, and thousands from there.
        let automatic = || 10usize.pow((iteration / 2).max(1).ilog10().min(3));
        let due = || iteration.is_multiple_of(self.frequency.unwrap_or_else(automatic));
        match phase {
            Phase::Major => self.level > 0,
            _ if self.level > 0 && self.overdue => true,
            _ if self.outline.is_nonlinear() => self.minor_level > 0 && due(),
            _ => self.level > 0 && due(),
        }
    }

    /// Notes the passing of time.
    pub fn poll(&mut self) {
        self.overdue = self.last_line.elapsed() >= PATIENCE;
    }

    pub fn iteration(&mut self, iteration: &Iteration) {
        if !self.shows(iteration.phase, iteration.iteration) {
            return;
        }
        self.minors += iteration.minor_iterations;
        let row = match iteration.phase {
            Phase::Major => lines::major(iteration, self.minors, self.options, self.level >= LONG),
            _ => lines::minor(iteration, self.level.max(self.minor_level) >= LONG),
        };
        if row.heading != self.heading || self.lines == PAGE {
            self.text.extend(["\n", &row.heading, "\n"]);
            (self.heading, self.lines) = (row.heading, 0);
        }
        self.text.extend([row.line.trim_end(), "\n"]);
        if self.level >= ITERATES && !iteration.x.is_empty() {
            self.text += &lines::iterate(iteration, &self.outline);
        }
        (self.lines, self.last_line, self.overdue) = (self.lines + 1, Instant::now(), false);
    }

    pub fn note(&mut self, note: &Note) {
        self.factorizations +=
            usize::from(matches!(note, Note::Factorization { .. } | Note::Selection { .. }));
        let shown = match note {
            Note::Plan(_) => self.level > 0,
            Note::Scaling { .. } => self.wants_notes(),
            _ => self.has_statistics(),
        };
        if shown {
            if !std::mem::take(&mut self.heading).is_empty() {
                self.text.push('\n');
            }
            self.text += &lines::note(note, self.factorizations, self.lists_scales());
        }
    }

    /// Ends the log with the outcome, unless the caller shows that, and perhaps with the table.
    pub fn end(&mut self, solution: &Solution, outcome_shown: bool) {
        if self.sink != Sink::Screen || !outcome_shown {
            self.text += &lines::outcome(solution, self.outline.is_nonlinear());
        }
        let in_file = self.sink == Sink::PrintFile;
        let shared = in_file && self.options.solution_file == self.options.print_file;
        let asked = self.options.solution.unwrap_or(in_file || self.level >= STATISTICS);
        if self.full && (asked || shared) {
            let report = Report::of(solution, &self.outline, self.options);
            self.text += &if shared { format!("\n{report:#}") } else { format!("\n{report}") };
        }
    }
}
