//! Whether the major iterations are still getting anywhere.

use super::convergence::Errors;
use super::search::Move;
use crate::model::Solution;
use crate::nlp::problem::{Point, Sizes, Structure};

/// After this many steps that change nothing but rounding errors, the method is stuck.
const IDLE_STEPS: usize = 8;

/// An acceptable point is settled for when this many iterations have not halved the errors.
const PATIENCE: usize = 40;

/// After this many, the Hessian estimate is suspect.
const CRAWL: usize = 500;

/// The most remedies in one solve, however much each seems to help.
const RECOVERIES: usize = 40;

/// What to try when a direction leads nowhere.
pub(in crate::nlp) enum Remedy {
    FlattenHessian,
    ResetHessian,
}

pub(in crate::nlp) struct Progress {
    /// The acceptable point with the least errors.
    pub fallback: Option<(Errors, Solution)>,
    /// The errors when they were last halved.
    record: f64,
    since_record: usize,
    idle: usize,
    /// Remedies tried since the errors were last halved.
    remedies: usize,
    recoveries: usize,
}

impl Progress {
    pub fn new() -> Self {
        Self {
            fallback: None,
            record: f64::INFINITY,
            since_record: 0,
            idle: 0,
            remedies: 0,
            recoveries: 0,
        }
    }

    /// Notes the errors of an iterate. Only one whose derivatives are `trusted` can be settled for.
    pub fn note(&mut self, errors: Errors, trusted: bool, sense: f64, solution: &Solution) {
        // A feasible point with a clearly better objective shows that the fallback was no optimum.
        let beaten = |best: &mut (Errors, Solution)| {
            sense * (best.1.objective - solution.objective)
                > 1e-4 * best.1.objective.abs() + 1e-6 * errors.objective_size
        };
        self.fallback.take_if(|best| errors.is_nearly_feasible() && beaten(best));
        let worst = errors.worst();
        self.since_record += 1;
        if worst < 0.5 * self.record {
            (self.record, self.since_record, self.idle, self.remedies) = (worst, 0, 0, 0);
        }
        if trusted
            && errors.is_acceptable()
            && self.fallback.as_ref().is_none_or(|best| worst < best.0.worst())
        {
            self.fallback = Some((errors, solution.clone()));
        }
    }

    /// Notes how much a move lowered the merit function. That counts only if x and the functions
    /// changed too, and not just the slacks and the multipliers.
    pub fn note_step(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        last: Move,
    ) {
        let shifted = new.x.iter().zip(&old.x).any(|(a, b)| (a - b).abs() > 1e-14 * a.abs());
        let changed = |&i: &usize| (new.values[i] - old.values[i]).abs() > 1e-9 * sizes.rows[i];
        let fall = structure.minimised(&old.values) - structure.minimised(&new.values);
        let moved = shifted && (fall.abs() > last.noise || structure.curved.iter().any(changed));
        let decrease = if moved { last.decrease } else { 0.0 };
        self.idle = if decrease > last.noise { 0 } else { self.idle + 1 };
        if decrease > 1e-4 * last.merit.abs() {
            self.remedies = 0;
        }
    }

    /// The next remedy to try, if one is left.
    pub fn next_remedy(&mut self) -> Option<Remedy> {
        (self.remedies, self.recoveries) = (self.remedies + 1, self.recoveries + 1);
        match self.remedies {
            _ if self.recoveries > RECOVERIES => None,
            1 => Some(Remedy::FlattenHessian),
            2 | 3 => Some(Remedy::ResetHessian),
            _ => None,
        }
    }

    /// Forgets the errors so far, which were measured with poorer derivatives.
    pub fn restart(&mut self) {
        *self = Self::new();
    }

    /// Whether the last steps were idle. Asking starts the count again.
    pub fn is_stuck(&mut self) -> bool {
        let stuck = self.idle >= IDLE_STEPS;
        self.idle = if stuck { 0 } else { self.idle };
        stuck
    }

    /// Whether the errors have not fallen for so long that the Hessian estimate is suspect.
    pub fn is_crawling(&self) -> bool {
        self.since_record >= CRAWL
    }

    /// Whether the errors have stopped falling.
    pub fn is_slow(&self) -> bool {
        self.since_record >= PATIENCE
    }
}
