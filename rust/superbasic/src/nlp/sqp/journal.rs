//! What the monitor is told of each major iteration.

use super::search::Move;
use super::subproblem::Subproblem;
use crate::model::{Iteration, Phase, Solution};
use crate::nlp::problem::{Point, Structure};
use crate::program::{Run, Stop};

/// Something unusual in a major iteration, with its letter in the log.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(in crate::nlp) enum Flag {
    FinerDifferences = b'c',
    Noise = b'e',
    Saddle = b'x',
    Interior = b'I',
    Shifted = b'h',
    Estimated = b'q',
    StepLimit = b'l',
    ViolationLimit = b'd',
    Undefined = b'D',
    Funnel = b'f',
    Infeasible = b'i',
    Unbounded = b'u',
    MinorLimit = b't',
    NewSuperbasicsLimit = b'T',
    Weak = b'w',
    SuperbasicsLimit = b'z',
    SelfScaled = b's',
    Modified = b'm',
    NoUpdate = b'n',
    Flattened = b'R',
    Reset = b'r',
}

/// What has happened since the last report.
pub(in crate::nlp) struct Journal {
    flags: String,
    /// The last major iteration to be reported, and the count of minor ones at that time.
    major: Option<usize>,
    minors: usize,
}

/// The state of the method after a subproblem.
pub(in crate::nlp) struct Entry<'a> {
    pub point: &'a Point,
    /// Whether the subproblem was solved to optimality.
    pub solved: bool,
    /// The point, as it was measured.
    pub solution: &'a Solution,
    /// The move that led to it.
    pub last: Move,
    pub evaluations: usize,
    pub penalty: f64,
    /// What a basis file must hold for the run to be resumed from here.
    pub memory: &'a [f64],
}

impl Journal {
    pub fn new(run: &Run) -> Self {
        Self { flags: String::new(), major: None, minors: run.iterations }
    }

    pub fn flag(&mut self, flag: impl Into<Option<Flag>>) {
        self.flags.extend(flag.into().map(|flag| char::from(flag as u8)));
    }

    /// Reports a major iteration once, however many subproblems are solved at its point.
    pub fn report(
        &mut self,
        Entry { point, solved, solution, last, evaluations, penalty, memory }: Entry,
        structure: &Structure,
        subproblem: &mut Subproblem,
        run: &mut Run,
    ) -> Result<(), Stop> {
        let iteration = solution.major_iterations;
        if self.major.replace(iteration) == Some(iteration) {
            return Ok(());
        }
        if run.watch.wants(Phase::Major, iteration) {
            self.flag((solved && subproblem.has_level_move(structure, run)).then_some(Flag::Weak));
            let mut basis = Solution::blank();
            subproblem.export_states(structure, &mut basis);
            let sign = if structure.sense < 0.0 { -1.0 } else { 1.0 };
            let constant = solution.objective - sign * structure.minimised(&point.values);
            let moved = last.length > 0.0;
            let add_violation = |sum, &i: &usize| sum + structure.violation(i, point.values[i]);
            run.watch.report(&Iteration {
                phase: Phase::Major,
                iteration,
                x: &point.x,
                objective: solution.objective,
                step: last.length,
                infeasibilities: solution.infeasibilities,
                infeasibility_sum: structure.constraints.iter().fold(0.0, add_violation),
                optimality: solution.dual_residual,
                superbasics: subproblem.superbasics(),
                minor_iterations: run.iterations - self.minors,
                evaluations,
                merit: if moved { sign * last.merit + constant } else { solution.objective },
                penalty,
                memory,
                flags: &self.flags,
                feasibility: solution.primal_residual,
                states: &[basis.states, basis.row_states].concat(),
                row_multipliers: &solution.row_multipliers,
                ..subproblem.describe()
            })?;
        }
        self.flags.clear();
        self.minors = run.iterations;
        Ok(())
    }
}
