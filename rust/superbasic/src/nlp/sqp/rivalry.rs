//! Where the Hessian is indefinite, a shifted Newton step may gain far less than the quasi-Newton
//! one, or far more. Whichever gained more at its last turn leads, and the other is tried ever more
//! seldom.

use crate::nlp::tape::Tape;

/// The leader's first turn has this many steps, and it doubles at most this often.
const TURN: (usize, usize) = (4, 6);

#[derive(Default)]
pub(super) struct Rivalry {
    pub estimate_leads: bool,
    /// The gain of the last step before the lead changed, until the next has been compared with it.
    to_beat: Option<f64>,
    /// The steps since then, and the trials that have failed in a row.
    steps: usize,
    failures: usize,
}

impl Rivalry {
    pub fn note(&mut self, by_newton: bool, shifted: bool, gain: f64) {
        if by_newton && !shifted {
            (self.steps, self.to_beat) = (0, None);
            return;
        }
        if by_newton == self.estimate_leads {
            return;
        }
        self.steps += 1;
        match self.to_beat.take() {
            Some(rival) if gain < rival => {
                (self.estimate_leads, self.steps) = (!self.estimate_leads, 0);
                self.failures += 1;
            }
            Some(_) => self.failures = 0,
            None if self.steps >= TURN.0 << self.failures.min(TURN.1) => {
                (self.estimate_leads, self.steps) = (!self.estimate_leads, 0);
                self.to_beat = Some(gain);
            }
            None => {}
        }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        self.estimate_leads = tape.flag(self.estimate_leads);
        tape.optional(&mut self.to_beat);
        tape.counts([&mut self.steps, &mut self.failures]);
    }
}
