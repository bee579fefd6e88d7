//! How a solve is watched and stopped.

use std::io::Write;

use super::{Iteration, Note, Phase};

/// What a callback answers in place of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// The function is not defined at this point.
    Undefined,
    /// End the solve, with status [`Status::Stopped`](super::Status::Stopped).
    Stop,
}

/// Follows a solve. `()` is the monitor that does nothing.
pub trait Monitor {
    /// Whether to call [`iteration`](Self::iteration) for this one. Reporting costs a pass over x.
    fn wants(&self, _phase: Phase, _iteration: usize) -> bool {
        true
    }

    /// Sees an iteration. Any signal stops the solve.
    fn iteration(&mut self, _iteration: &Iteration<'_>) -> Result<(), Signal> {
        Ok(())
    }

    /// Called about ten times a second. Any signal stops the solve.
    fn poll(&mut self) -> Result<(), Signal> {
        Ok(())
    }

    /// Whether to gather the notes, and all else that only a detailed log shows.
    #[doc(hidden)]
    fn wants_notes(&self) -> bool {
        false
    }

    /// Sees statistics of the set-up or of a factorisation.
    #[doc(hidden)]
    fn note(&mut self, _note: &Note) {}

    /// Shows a warning: on standard error, by default.
    fn warn(&mut self, text: &str) {
        let _ = writeln!(std::io::stderr(), "warning: {text}");
    }

    /// Hears that a file which the options ask for is missing or cut short. That is a warning.
    #[doc(hidden)]
    fn unsaved(&mut self, text: &str) {
        self.warn(text);
    }

    /// Whether the caller prints how the solve ended, so that the log on the screen need not.
    #[doc(hidden)]
    fn shows_outcome(&self) -> bool {
        false
    }

    /// Shows the text that the options ask for: on standard output, by default.
    fn print(&mut self, text: &str) {
        // A closed pipe is no reason to lose the solve.
        let _ = std::io::stdout().write_all(text.as_bytes());
    }
}

impl Monitor for () {
    fn wants(&self, _: Phase, _: usize) -> bool {
        false
    }
}
