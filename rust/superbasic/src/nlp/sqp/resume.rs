//! What a run hands on, so that the next can take the steps that it would have taken itself.
//!
//! The Hessian estimate and the sizes serve any later solve of a problem of the same shape. The
//! rest serves only the one that goes on from the very point at which a run was cut short.

use std::sync::Arc;

use super::convergence::Convergence;
use super::major::Majors;
use super::memory::Memory;
use crate::model::Options;
use crate::nlp::hessian::Partitioned;
use crate::nlp::problem::Evaluator;
use crate::nlp::tape::{Tape, checksum};

impl Memory {
    /// A run that is `unfinished` writes more.
    pub fn record(&mut self, tape: &mut Tape, options: &Options, unfinished: bool) {
        self.hessian.record(tape, &self.structure, options);
        self.sizes.record(tape);
        self.trail.record(tape, &self.structure);
        tape.flags(&mut self.subproblem.shunned);
        let Self { structure, newton, .. } = self;
        let estimate = newton.as_mut().and_then(|newton| newton.model.estimate());
        if tape.flag(estimate.is_some()) {
            match estimate {
                Some(estimate) => estimate.record(tape, structure, unfinished),
                None => Partitioned::new(structure).record(tape, structure, unfinished),
            }
        }
    }
}

/// Whether the tape was cut short at x. If so, it records what the first evaluation there needs.
/// With no x, a tape that is being written ends here.
pub(in crate::nlp) fn record_setting(
    tape: &mut Tape,
    x: Option<&[f64]>,
    (memory, evaluator, convergence): (&mut Memory, &mut Evaluator, &mut Convergence),
) -> bool {
    let (own, mut place) = (x.map(checksum), x.map(checksum));
    tape.optional(&mut place);
    if place.is_none() || place != own || !tape.fits() {
        return false;
    }
    tape.counts([&mut memory.chances]);
    evaluator.record(tape);
    tape.numbers([&mut convergence.steepest, &mut convergence.first_size]);
    true
}

impl Majors<'_, '_, '_> {
    /// The state at the current point, after `majors` iterations of this solve, if the run is
    /// `unfinished`. Otherwise only what serves any solve.
    pub(super) fn pack(&mut self, unfinished: bool, majors: usize) -> Option<Arc<[f64]>> {
        let mut tape = Tape::blank(&self.memory.structure);
        self.memory.record(&mut tape, self.run.options, unfinished);
        let x = unfinished.then_some(&self.point.x[..]);
        if record_setting(&mut tape, x, (self.memory, self.evaluator, self.convergence)) {
            self.record(&mut tape, majors);
        }
        tape.finish()
    }

    pub(super) fn record(&mut self, tape: &mut Tape, majors: usize) {
        let earlier = tape.count(self.earlier + majors, u32::MAX as usize);
        if tape.is_reading() {
            self.earlier = earlier;
        }
        self.is_warm = tape.flag(self.is_warm);
        self.direction.elastic.record(tape);
        self.search.record(tape);
        self.progress.record(tape);
        let Memory { structure, newton, .. } = &mut *self.memory;
        if tape.flag(newton.is_some()) != newton.is_some() {
            *tape = Tape::Reading(None);
        }
        newton.iter_mut().for_each(|newton| newton.record(tape, structure));
        if tape.flag(self.prediction.is_some()) {
            let mut prediction = self.prediction.take().unwrap_or_else(|| self.new_prediction());
            prediction.record(tape);
            self.prediction = tape.fits().then_some(prediction);
        }
        let mut merit = self.merit.take();
        if tape.flag(merit.is_some()) {
            merit
                .get_or_insert_with(|| self.new_merit(&self.direction.step.multipliers))
                .record(tape);
            self.merit = merit;
        }
    }
}
