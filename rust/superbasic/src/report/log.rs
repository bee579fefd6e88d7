//! The iteration log that the `verbose` option asks for.

use crate::model::{Iteration, Monitor, Options, Phase, Signal, Solution};

const MINOR_HEADING: &str =
    "   Iter  Phase       Step  Violated   Violation        Objective  Gradient  Superbasic\n";
const MAJOR_HEADING: &str = "  Major  Minors      Step   Calls  Violation  Optimality            Merit  Superbasic   Penalty\n";

/// Lines between headings.
const PAGE: usize = 25;

/// Prints through another monitor, and passes every event on to it.
pub(crate) struct Log<'a> {
    monitor: &'a mut dyn Monitor,
    frequency: Option<usize>,
    /// Whether the lines are those of major iterations.
    major: bool,
    lines: usize,
}

impl<'a> Log<'a> {
    /// Starts the log of a problem with the given description.
    pub fn begin(
        monitor: &'a mut dyn Monitor,
        options: &Options,
        problem: &str,
        major: bool,
    ) -> Self {
        monitor.print(&format!("superbasic {}: {problem}\n", env!("CARGO_PKG_VERSION")));
        Self { monitor, frequency: options.print_frequency, major, lines: 0 }
    }

    fn shows(&self, phase: Phase, iteration: usize) -> bool {
        // 1 to 20, then tens to 200, then hundreds to 2000, and thousands from there.
        let automatic = || 10usize.pow((iteration / 2).max(1).ilog10().min(3));
        if self.major {
            phase == Phase::Major
        } else {
            iteration.is_multiple_of(self.frequency.unwrap_or_else(automatic))
        }
    }

    /// Ends the log with the outcome.
    pub fn end(self, solution: &Solution) {
        let Solution { status, message, objective, iterations, seconds, .. } = solution;
        let mut work = format!("{iterations} iterations");
        if self.major {
            let (majors, calls) = (solution.major_iterations, solution.evaluations);
            work = format!("{majors} major and {iterations} minor iterations, {calls} evaluations");
        }
        self.monitor.print(&format!(
            "\n{status}: {message}\nObjective {objective:.10e} after {work} and {seconds:.3} s\n\
             Primal residual {:.1e}, dual residual {:.1e}, {} superbasics\n",
            solution.primal_residual, solution.dual_residual, solution.superbasics
        ));
    }
}

fn line(it: &Iteration<'_>) -> String {
    let Iteration { iteration, step, infeasibility_sum, optimality, superbasics, .. } = it;
    if it.phase == Phase::Major {
        let Iteration { minor_iterations, evaluations, merit, penalty, flags, .. } = it;
        let line = format!(
            "{iteration:7} {minor_iterations:7} {step:9.1e} {evaluations:7} {infeasibility_sum:10.1e} \
             {optimality:11.1e} {merit:16.8e} {superbasics:11} {penalty:9.1e} {flags}"
        );
        return format!("{}\n", line.trim_end());
    }
    let phase = match it.phase {
        Phase::Feasibility => "1",
        Phase::Elastic => "elastic",
        Phase::Interior => "inner",
        _ => "2",
    };
    format!(
        "{iteration:7} {phase:>7} {step:9.1e} {:9} {infeasibility_sum:11.3e} {:16.8e} {optimality:9.1e} \
         {superbasics:11}\n",
        it.infeasibilities, it.objective
    )
}

impl Monitor for Log<'_> {
    fn wants(&self, phase: Phase, iteration: usize) -> bool {
        self.shows(phase, iteration) || self.monitor.wants(phase, iteration)
    }

    fn iteration(&mut self, iteration: &Iteration<'_>) -> Result<(), Signal> {
        if self.shows(iteration.phase, iteration.iteration) {
            if self.lines.is_multiple_of(PAGE) {
                self.monitor.print(&format!(
                    "\n{}",
                    if self.major { MAJOR_HEADING } else { MINOR_HEADING }
                ));
            }
            self.lines += 1;
            self.monitor.print(&line(iteration));
        }
        if self.monitor.wants(iteration.phase, iteration.iteration) {
            self.monitor.iteration(iteration)
        } else {
            Ok(())
        }
    }

    fn poll(&mut self) -> Result<(), Signal> {
        self.monitor.poll()
    }

    fn print(&mut self, text: &str) {
        self.monitor.print(text);
    }
}
