//! How a solve gets its status.

use crate::model::{Solution, Status};
use crate::program::Stop;

/// A status that has passed its check.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    status: Status,
    certificate: Option<Vec<f64>>,
    /// What stands in for a certificate, if the status rests on one of the user's limits.
    grounds: Option<String>,
}

/// A claim, or else why the methods stopped.
#[derive(Clone, Debug)]
pub(crate) enum Ending {
    Proved(Claim),
    Stopped(Stop),
}

impl Claim {
    pub(super) fn optimal() -> Self {
        Self { status: Status::Optimal, certificate: None, grounds: None }
    }

    pub(super) fn infeasible(certificate: Option<Vec<f64>>) -> Self {
        Self { status: Status::Infeasible, certificate, grounds: None }
    }

    pub(super) fn unbounded(ray: Option<Vec<f64>>) -> Self {
        Self { status: Status::Unbounded, certificate: ray, grounds: None }
    }

    /// Unbounded in the sense that the user gave to an option.
    pub(super) fn past_limit(what: &str, option: &str, limit: f64) -> Self {
        let grounds = format!(
            "{what} passed {option} = {limit:e}, which counts as unbounded. Look for a missing \
             bound or a wrong sign, or raise that option."
        );
        Self { status: Status::Unbounded, certificate: None, grounds: Some(grounds) }
    }

    /// Unbounded as far as double precision can follow.
    pub(super) fn ran_away(size: f64) -> Self {
        let grounds = format!(
            "The objective was still improving steadily when the variables reached {size:.0e}, with \
             no bound ahead, and rounding stopped the solver. Look for a missing bound or a wrong sign."
        );
        Self { status: Status::Unbounded, certificate: None, grounds: Some(grounds) }
    }

    /// The proof that an earlier solve found for constraints that cannot hold.
    pub fn infeasibility_of(solution: &Solution) -> Option<Self> {
        let proved = solution.status == Status::Infeasible;
        proved.then(|| Self::infeasible(solution.certificate.clone()))
    }
}

impl From<Claim> for Ending {
    fn from(claim: Claim) -> Self {
        Self::Proved(claim)
    }
}

impl From<Stop> for Ending {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl Ending {
    /// The claim if there is one, and otherwise `stop`.
    pub fn or(claim: Option<Claim>, stop: Stop) -> Self {
        claim.map_or(Self::Stopped(stop), Self::Proved)
    }
}

impl Solution {
    /// Sets the status, with its message and its certificate.
    pub(crate) fn conclude(&mut self, ending: impl Into<Ending>) {
        let Claim { status, certificate, grounds } = match ending.into() {
            Ending::Proved(claim) => claim,
            // A point whose objective has overflowed is not merely inaccurate.
            Ending::Stopped(Stop::Stalled) if !self.objective.is_finite() => {
                return self.conclude(Stop::Rounding);
            }
            Ending::Stopped(stop) => {
                Claim { status: stop.into(), certificate: None, grounds: None }
            }
        };
        self.message = grounds.map_or(status.meaning().into(), Into::into);
        (self.status, self.certificate) = (status, certificate);
    }
}
