//! Whether the major iterations are still getting anywhere.

use super::audit::Audit;
use super::convergence::{Errors, Grade};
use super::search::Move;
use crate::model::Solution;
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;

/// After this many steps that change nothing but rounding errors, the method is stuck.
const IDLE_STEPS: usize = 8;

/// A line search that ends below this length has only crept.
const CREEPING: f64 = 1e-2;

/// One that ends below this length makes the derivatives suspect at once.
const BLOCKED: f64 = 1e-7;

/// An acceptable point is settled for when this many iterations have not halved the errors.
const PATIENCE: usize = 40;

/// After this many, a wrong derivative may be the cause.
const LINGERING: usize = 5;

/// After this many, the Hessian estimate is suspect.
const CRAWL: usize = 500;

/// The run is adrift if this many iterations have brought neither a lower objective at a feasible
/// point nor a clearly lower violation.
const ADRIFT: usize = 1000;

/// The most remedies in one solve, however much each seems to help.
const RECOVERIES: usize = 40;

/// After this many, noise may be the cause.
const NOISE_PATIENCE: usize = 60;

/// So many iterates whose errors are lost in the noise leave nothing more to gain.
const NOISY_ITERATES: usize = 4;

/// What counts as noise grows by its measured size in this many iterations without progress.
const DOUBT: f64 = 10.0;

/// The most measurements of the noise in one run, and the least iterations between them.
const NOISE_MEASUREMENTS: usize = 5;
const NOISE_INTERVAL: usize = 3;

/// What to try when a direction leads nowhere.
pub(super) enum Remedy {
    FlattenHessian,
    /// To check the derivatives, and to find the sizes afresh.
    Survey,
    ShortenMemory,
}

/// An iterate that the run could end at.
#[derive(Clone)]
pub(super) struct Candidate {
    pub errors: Errors,
    /// What is minimised.
    pub objective: f64,
    pub point: Point,
    pub multipliers: Vec<f64>,
    /// Only its states count.
    pub basis: Solution,
}

impl Candidate {
    pub fn export_states(self, solution: &mut Solution) {
        let Solution { states, row_states, superbasics, .. } = self.basis;
        (solution.states, solution.row_states, solution.superbasics) =
            (states, row_states, superbasics);
    }
}

#[derive(Default)]
pub(super) struct Progress {
    /// The acceptable iterate with the least errors.
    pub best: Option<Candidate>,
    /// The candidate that the run has returned to.
    pub settled_for: Option<Candidate>,
    /// The errors when they were last halved.
    record: Option<f64>,
    since_record: usize,
    idle: usize,
    /// The line searches that have crept since then.
    crept: usize,
    in_noise: usize,
    /// Remedies tried since the errors were last halved.
    remedies: usize,
    recoveries: usize,
    /// How often the noise has been measured, and the iteration from which it may be again.
    measurements: usize,
    next_measurement: usize,
    /// The least violation and the least objective at a feasible point, and the iterations since
    /// either fell.
    least: [Option<f64>; 2],
    since_least: usize,
    pub audit: Audit,
}

impl Progress {
    /// Notes the errors of an iterate, and its value of what is minimised.
    pub fn note(&mut self, errors: Errors, objective: f64) {
        // A feasible point with a clearly better objective shows that the best was no optimum.
        let beaten = |best: &mut Candidate| {
            best.objective - objective > 1e-4 * best.objective.abs() + 1e-6 * errors.objective_size
        };
        self.best.take_if(|best| errors.grade > Grade::Violated && beaten(best));
        self.since_record += 1;
        let (least, now, margin) = match errors.grade {
            Grade::Violated => (&mut self.least[0], errors.found.violation, 1e-2),
            _ => (&mut self.least[1], objective, 1e-9),
        };
        self.since_least += 1;
        if least.is_none_or(|least| now < least - margin * least.abs()) {
            (*least, self.since_least) = (Some(now), 0);
        }
        // The noise is known only roughly, so the longer nothing improves the more is put down to it.
        self.in_noise += usize::from(errors.over_noise <= 1.0 + self.since_record as f64 / DOUBT);
        if self.record.is_none_or(|record| errors.worst < 0.5 * record) {
            self.record = Some(errors.worst);
            (self.since_record, self.idle, self.crept) = (0, 0, 0);
            (self.in_noise, self.remedies) = (0, 0);
        }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        self.audit.record(tape);
        let Self {
            record,
            since_record,
            idle,
            crept,
            in_noise,
            remedies,
            recoveries,
            measurements,
            next_measurement,
            least,
            since_least,
            ..
        } = self;
        [record].into_iter().chain(least).for_each(|value| tape.optional(value));
        tape.counts([
            since_record,
            idle,
            crept,
            in_noise,
            remedies,
            recoveries,
            measurements,
            next_measurement,
            since_least,
        ]);
    }

    pub fn is_best(&self, errors: Errors) -> bool {
        (Grade::Acceptable..Grade::Converged).contains(&errors.grade)
            && self.best.as_ref().is_none_or(|best| errors.worst < best.errors.worst)
    }

    pub fn is_lost_in_noise(&self) -> bool {
        self.in_noise >= NOISY_ITERATES
    }

    pub fn is_due_for_noise(&self) -> bool {
        self.since_record == NOISE_PATIENCE
    }

    /// Whether the noise may be measured at this iteration, which is then taken as done.
    pub fn may_measure_noise(&mut self, iteration: usize) -> bool {
        let may = self.measurements < NOISE_MEASUREMENTS && iteration >= self.next_measurement;
        if may {
            (self.measurements, self.next_measurement) =
                (self.measurements + 1, iteration + NOISE_INTERVAL);
        }
        may
    }

    /// Notes how much a move lowered the merit function. That counts only if x and the functions
    /// changed too, and not just the slacks and the multipliers. The differences may be `rough`.
    pub fn note_step(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        (last, rough): (Move, bool),
    ) {
        let shifted = new.x.iter().zip(&old.x).any(|(a, b)| (a - b).abs() > 1e-14 * a.abs());
        let changed = |&i: &usize| (new.values[i] - old.values[i]).abs() > 1e-9 * sizes.rows[i];
        let fall = structure.minimised(&old.values) - structure.minimised(&new.values);
        let moved = shifted && (fall.abs() > last.noise || structure.curved.iter().any(changed));
        let decrease = if moved { last.decrease } else { 0.0 };
        // A very short step is a sign of errors in the derivatives.
        let crept = last.length < CREEPING && last.flag.is_none();
        self.crept += usize::from(crept) * if last.length < BLOCKED { IDLE_STEPS } else { 1 };
        let crept = crept && rough;
        self.idle = if decrease > last.noise && !crept {
            self.idle * usize::from(rough)
        } else {
            self.idle + 1 + 2 * usize::from(crept)
        };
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
            2 => Some(Remedy::Survey),
            3 => Some(Remedy::ShortenMemory),
            _ => None,
        }
    }

    /// Forgets the errors so far, which were measured with poorer derivatives.
    pub fn restart(&mut self) {
        let Self { measurements, next_measurement, .. } = *self;
        *self = Self { measurements, next_measurement, ..Self::default() };
    }

    /// Whether the last steps were idle. Asking starts the count again.
    pub fn is_stuck(&mut self) -> bool {
        let stuck = self.idle >= IDLE_STEPS;
        self.idle = if stuck { 0 } else { self.idle };
        stuck
    }

    /// Whether so many searches have crept that the derivatives are suspect. Asking starts the count again.
    pub fn is_creeping(&mut self) -> bool {
        let creeping = self.crept >= IDLE_STEPS;
        self.crept = if creeping { 0 } else { self.crept };
        creeping
    }

    /// Whether the errors have not fallen for so long that the Hessian estimate is suspect.
    pub fn is_crawling(&self) -> bool {
        self.since_record >= CRAWL
    }

    /// Whether neither the errors, the objective nor the violation have fallen for very long.
    pub fn is_adrift(&self) -> bool {
        self.since_least >= ADRIFT && self.since_record >= ADRIFT
    }

    /// Whether the errors have just now failed to halve for some time.
    pub fn lingers(&self) -> bool {
        self.since_record == LINGERING
    }

    /// Whether the errors have stopped falling.
    pub fn is_slow(&self) -> bool {
        self.since_record >= PATIENCE
    }
}
