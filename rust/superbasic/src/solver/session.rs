//! What surrounds a solve when the options ask for it: logs, history, a basis to start from, and saves.
//!
//! A file that cannot be opened is an error before the solve. One that fails later gives a
//! warning, since that is no reason to lose the solve.

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::formats::basis::{self, Format, Snapshot};
use crate::formats::file::shown;
use crate::formats::save;
use crate::model::{
    Error, History, Iteration, Monitor, Note, Options, Outline, Phase, Signal, Solution, Start,
};
use crate::program::Watch;
use crate::report::{Log, Report, Sink};

/// Iterations of an LP or QP between saves, unless the options say.
const SAVE_FREQUENCY: usize = 100;

/// The files of a solve, or of all the solves of a `Solver`.
#[derive(Default)]
pub(super) struct Session {
    /// What the basis file said.
    loaded: Option<Start>,
    warnings: Vec<String>,
    print_file: Option<File>,
    summary_file: Option<File>,
    /// The basis files that are saved as the solve goes. A stream gets only the last basis.
    running: Vec<PathBuf>,
}

/// The basis files to write.
fn outputs(options: &Options) -> [(&Option<PathBuf>, Format); 4] {
    [
        (&options.new_basis_file, Format::Map),
        (&options.backup_basis_file, Format::Map),
        (&options.punch_file, Format::Punch),
        (&options.dump_file, Format::Dump),
    ]
}

/// The basis file to start from.
pub(super) fn input(options: &Options) -> Option<(&Path, Format)> {
    let inputs = [
        (&options.old_basis_file, Format::Map),
        (&options.insert_file, Format::Punch),
        (&options.load_file, Format::Dump),
    ];
    inputs.into_iter().find_map(|(path, format)| Some((path.as_deref()?, format)))
}

/// A warning for each file that one output would take from another.
fn clashes(options: &Options) -> Vec<String> {
    let Options { print_file, new_basis_file, .. } = options;
    // Each is listed with the one whose file it may share, by the same path.
    let outputs = [
        ("print_file", print_file, &None),
        ("summary_file", &options.summary_file, print_file),
        ("new_basis_file", new_basis_file, &None),
        ("backup_basis_file", &options.backup_basis_file, new_basis_file),
        ("punch_file", &options.punch_file, &None),
        ("dump_file", &options.dump_file, &None),
        ("solution_file", &options.solution_file, print_file),
    ];
    let (mut owners, mut warnings) = (HashMap::new(), Vec::new());
    for (name, path, _) in outputs.into_iter().filter(|output| output.1 != output.2) {
        let Some(file) = path.as_deref().and_then(save::replaced) else { continue };
        if let Some(loser) = owners.insert(file.clone(), name) {
            warnings.push(format!("{name} overwrites {loser}: both are {}", shown(&file)));
        }
    }
    warnings
}

impl Session {
    /// Reads and opens the files. `None` if the options ask for nothing around a solve.
    #[inline]
    pub fn open(options: &Options, outline: Outline) -> Result<Option<Box<Self>>, Error> {
        let files = [&options.print_file, &options.summary_file, &options.solution_file];
        let wanted = options.verbose
            || options.history
            || options.asks_for_text()
            || input(options).is_some()
            || files
                .into_iter()
                .chain(outputs(options).map(|output| output.0))
                .any(Option::is_some);
        wanted.then(|| Self::new(options, &outline).map(Box::new)).transpose()
    }

    #[cold]
    fn new(options: &Options, outline: &Outline) -> Result<Self, Error> {
        if options.presolve == Some(true) && options.saves_as_it_goes() {
            let text = "a presolved problem has no basis to save; set save_frequency to 0, or \
                leave presolve automatic";
            return Err(Error::Option(text.into()));
        }
        let mut session = Self::default();
        if let Some((path, format)) = input(options) {
            let (start, warnings) = basis::read(path, format, outline)?;
            session.loaded = Some(start);
            session.warnings.extend(warnings.iter().map(|w| format!("{}: {w}", shown(path))));
        }
        for (path, format) in outputs(options) {
            path.iter().try_for_each(|path| basis::check(path, format, outline))?;
        }
        let Options { print_file, summary_file, solution_file, .. } = options;
        // All are checked before a log is opened, since that empties it.
        for path in [solution_file, print_file, summary_file].into_iter().flatten() {
            save::check(path)?;
        }
        session.warnings.extend(clashes(options));
        if options.saves_as_it_goes() {
            let paths = [&options.new_basis_file, &options.backup_basis_file].into_iter().flatten();
            session.running =
                paths.filter(|path| save::replaced(path).is_some()).cloned().collect();
        }
        let create = |path: &PathBuf| save::open_log(path, options.append_logs);
        session.print_file = options.print_file.as_ref().map(create).transpose()?;
        session.summary_file = options.summary_file.as_ref().map(create).transpose()?;
        Ok(session)
    }

    /// Runs a solve from `start`, or from the basis file if this is the first and `start` has no
    /// states.
    pub fn run(
        &mut self,
        monitor: &mut dyn Monitor,
        (options, outline): (&Options, Outline),
        start: Option<&Start>,
        solution: &mut Solution,
        solve: impl FnOnce(Option<&Start>, &mut Watch, &mut Solution),
    ) {
        self.warnings.drain(..).for_each(|warning| monitor.warn(&warning));
        let loaded =
            self.loaded.take().filter(|_| start.is_none_or(|start| start.states.is_none()));
        let mut logs = Log::begin(options, outline);
        if let Some((path, _)) = input(options).filter(|_| loaded.is_some()) {
            let line = format!("Starting from the basis in {}\n", shown(path));
            logs.iter_mut().for_each(|log| log.text += &line);
        }
        let saving = !self.running.is_empty();
        let history = options.history.then(History::default);
        let mut scribe = Scribe { session: self, monitor, options, outline, logs, history, saving };
        scribe.flush();
        solve(
            loaded.as_ref().or(start),
            &mut Watch::new(&mut scribe, options.time_limit),
            solution,
        );
        solution.history = scribe.history.take().map(|history| history.0);
        scribe.finish(solution);
    }
}

/// Writes the logs and the saves, and passes every event on to the caller's monitor.
struct Scribe<'a> {
    session: &'a mut Session,
    monitor: &'a mut dyn Monitor,
    options: &'a Options,
    outline: Outline<'a>,
    logs: Vec<Log<'a>>,
    history: Option<History>,
    saving: bool,
}

impl Scribe<'_> {
    fn flush(&mut self) {
        for log in self.logs.iter_mut().filter(|log| !log.text.is_empty()) {
            let text = std::mem::take(&mut log.text);
            let (file, name) = match log.sink {
                Sink::PrintFile => (&mut self.session.print_file, "print"),
                Sink::SummaryFile => (&mut self.session.summary_file, "summary"),
                Sink::Screen => {
                    self.monitor.print(&text);
                    continue;
                }
            };
            if let Some(Err(error)) = file.as_mut().map(|file| file.write_all(text.as_bytes())) {
                *file = None;
                self.monitor.unsaved(&format!("the {name} file is cut short: {error}"));
            }
        }
    }

    /// Whether an iteration of this phase is in the user's problem, and not in a subproblem.
    fn records(&self, phase: Phase) -> bool {
        phase == Phase::Major || !self.outline.is_nonlinear()
    }

    fn saves(&self, phase: Phase, iteration: usize) -> bool {
        let usual = match phase {
            _ if !self.saving => return false,
            Phase::Major => 1,
            Phase::Feasibility | Phase::Optimality | Phase::Elastic
                if !self.outline.is_nonlinear() =>
            {
                SAVE_FREQUENCY
            }
            _ => return false,
        };
        iteration.is_multiple_of(self.options.save_frequency.unwrap_or(usual))
    }

    /// Saves the basis as the solve goes, until that fails.
    fn checkpoint(&mut self, snapshot: &Snapshot) {
        for path in &self.session.running {
            if let Err(error) = basis::write(path, Format::Map, &self.outline, snapshot) {
                self.monitor.warn(&format!(
                    "the basis was not saved, and will be tried again only at the end: {error}"
                ));
                self.saving = false;
            }
        }
    }

    fn finish(mut self, solution: &Solution) {
        let multipliers = &solution.row_multipliers[..];
        let snapshot = Snapshot {
            states: &[&solution.states[..], &solution.row_states].concat(),
            values: &[&solution.x[..], &solution.row_values].concat(),
            multipliers: if self.outline.is_nonlinear() { multipliers } else { &[] },
            memory: solution.memory.as_deref().unwrap_or_default(),
            iteration: solution.iterations,
            status: Some(solution.status),
            objective: solution.objective,
            infeasibilities: (solution.infeasibilities, solution.infeasibility_sum),
        };
        for (path, format) in outputs(self.options) {
            let Some(path) = path else { continue };
            if let Err(error) = basis::write(path, format, &self.outline, &snapshot) {
                self.monitor.unsaved(&format!("the basis was not saved: {error}"));
            }
        }
        let Options { solution_file, print_file, .. } = self.options;
        if let Some(path) = solution_file.as_ref().filter(|_| solution_file != print_file) {
            let text = format!("{:#}", Report::of(solution, &self.outline, self.options));
            if let Err(error) = save::save(path, text.as_bytes()) {
                self.monitor.unsaved(&format!("the solution was not saved: {error}"));
            }
        }
        let outcome_shown = self.monitor.shows_outcome();
        self.logs.iter_mut().for_each(|log| log.end(solution, outcome_shown));
        self.flush();
    }
}

impl Monitor for Scribe<'_> {
    fn wants(&self, phase: Phase, iteration: usize) -> bool {
        self.logs.iter().any(|log| log.shows(phase, iteration))
            || self.saves(phase, iteration)
            || (self.records(phase) && self.history.as_ref().is_some_and(|kept| kept.wants(phase)))
            || self.monitor.wants(phase, iteration)
    }

    fn iteration(&mut self, it: &Iteration<'_>) -> Result<(), Signal> {
        if self.records(it.phase) {
            self.history.iter_mut().for_each(|history| history.add(it));
        }
        self.logs.iter_mut().for_each(|log| log.iteration(it));
        self.flush();
        // An NLP's minor iterations have no x.
        let (n, m) = (self.outline.variables(), self.outline.rows());
        if self.saves(it.phase, it.iteration) && it.x.len() == n && it.states.len() >= n + m {
            let snapshot = Snapshot {
                states: &it.states[..n + m],
                values: it.x,
                multipliers: it.row_multipliers.get(..m).unwrap_or_default(),
                memory: if self.outline.is_nonlinear() { it.memory } else { &[] },
                iteration: it.iteration,
                status: None,
                objective: it.objective,
                infeasibilities: (it.infeasibilities, it.infeasibility_sum),
            };
            self.checkpoint(&snapshot);
        }
        if self.monitor.wants(it.phase, it.iteration) { self.monitor.iteration(it) } else { Ok(()) }
    }

    fn poll(&mut self) -> Result<(), Signal> {
        self.logs.iter_mut().for_each(Log::poll);
        self.monitor.poll()
    }

    fn warn(&mut self, text: &str) {
        self.monitor.warn(text);
    }

    fn wants_notes(&self) -> bool {
        self.logs.iter().any(Log::wants_notes) || self.monitor.wants_notes()
    }

    fn note(&mut self, note: &Note) {
        self.logs.iter_mut().for_each(|log| log.note(note));
        self.flush();
        if self.monitor.wants_notes() {
            self.monitor.note(note);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{QuadraticProgram, State};

    #[test]
    fn a_memory_is_saved_as_the_solve_goes_and_at_its_end() {
        let name = format!("superbasic-memory-{}.bas", std::process::id());
        let path = std::env::temp_dir().join(name);
        let options = &Options { new_basis_file: Some(path.clone()), ..Options::default() };
        let problem = QuadraticProgram::new(&[1.0]);
        let mut outline = Outline::quadratic(&problem, options);
        outline.class = "NLP";
        let saved = || basis::read(&path, Format::Map, &outline).unwrap().0.memory.unwrap();
        let (x, states) = (&[0.5], &[State::Superbasic]);
        let solve = |_: Option<&Start>, watch: &mut Watch, solution: &mut Solution| {
            let (phase, memory) = (Phase::Major, &[1.0, f64::INFINITY]);
            assert!(
                watch.report(&Iteration { phase, x, states, memory, ..Default::default() }).is_ok()
            );
            assert_eq!(*saved(), *memory);
            (solution.x, solution.states) = (x.to_vec(), states.to_vec());
            solution.memory = Some([2.0].into());
        };
        let mut session = Session::new(options, &outline).unwrap();
        session.run(&mut (), (options, outline), None, &mut Solution::blank(), solve);
        assert_eq!(*saved(), [2.0]);
        std::fs::remove_file(path).unwrap();
    }
}
