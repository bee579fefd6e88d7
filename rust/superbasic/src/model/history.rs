//! What a solution remembers of its iterations.

use super::{Iteration, Phase};

/// The fields of an [`Iteration`] that show convergence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// What the iteration worked on.
    pub phase: Phase,
    /// Its number: the major one in the SQP method.
    pub iteration: usize,
    /// The objective after it.
    pub objective: f64,
    /// The sum of the violations.
    pub infeasibility_sum: f64,
    /// The reduced gradient that drove an LP or QP iteration, or the dual residual of a major one.
    pub optimality: f64,
    /// The step length along the search direction.
    pub step: f64,
    /// The number of superbasic variables.
    pub superbasics: usize,
    /// Calls of usrfun so far.
    pub evaluations: usize,
}

/// The records of one solve. Once there is a major iteration, the others are its minor ones and
/// are left out.
#[derive(Default)]
pub(crate) struct History(pub Vec<Record>);

impl History {
    pub fn wants(&self, phase: Phase) -> bool {
        phase == Phase::Major || !self.has_majors()
    }

    fn has_majors(&self) -> bool {
        self.0.last().is_some_and(|record| record.phase == Phase::Major)
    }

    pub fn add(&mut self, it: &Iteration) {
        if it.phase == Phase::Major && !self.has_majors() {
            self.0.clear();
        }
        if self.wants(it.phase) {
            self.0.push(Record {
                phase: it.phase,
                iteration: it.iteration,
                objective: it.objective,
                infeasibility_sum: it.infeasibility_sum,
                optimality: it.optimality,
                step: it.step,
                superbasics: it.superbasics,
                evaluations: it.evaluations,
            });
        }
    }
}
