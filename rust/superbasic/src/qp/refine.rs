//! An engine works, and the verdict on the user's data decides what that is worth. A candidate that
//! it refuses sends the engine back to work, told what was wrong.

use crate::model::{Options, QuadraticProgram, Solution};
use crate::program::{Remedy, Stop, Worker};
use crate::verdict::{
    Claim, Ending, Proof, QuadraticCheck, Residuals, prove_infeasible, prove_unbounded,
};

/// The most runs of one engine.
const ROUNDS: usize = 8;

/// What a candidate is worth.
pub(super) enum Assessment {
    Final(Ending),
    /// It passes, but more work may give a better one.
    Passable(Claim, Remedy),
    Refused(Stop, Remedy),
}

pub(super) struct Judge<'a> {
    pub problem: &'a QuadraticProgram,
    pub options: &'a Options,
    pub check: &'a mut QuadraticCheck,
}

impl Judge<'_> {
    /// Runs the engine until its answer passes the check, or nothing is left to try.
    pub fn refine(&mut self, worker: &mut impl Worker, solution: &mut Solution) -> Ending {
        let mut kept: Option<(Claim, Solution)> = None;
        let (mut last, mut relaxed) = (Stop::Stalled, false);
        for _ in 0..ROUNDS {
            let outcome = worker.work(solution);
            let remedy = match self.assess(outcome, worker, solution) {
                Assessment::Final(Ending::Stopped(stop))
                    if !matches!(stop, Stop::Interrupted | Stop::DeadPoint) =>
                {
                    last = stop;
                    break;
                }
                Assessment::Final(ending) => return ending,
                // Nothing better came of the last try, or the bounds cannot hold more closely.
                Assessment::Passable(claim, _) if relaxed || kept.is_some() => return claim.into(),
                Assessment::Passable(claim, remedy) => {
                    kept = Some((claim, solution.clone()));
                    remedy
                }
                Assessment::Refused(Stop::Violated, _) if kept.is_some() => break,
                Assessment::Refused(stop, remedy) => {
                    last = stop;
                    remedy
                }
            };
            relaxed |= matches!(remedy, Remedy::Relax(_));
            if !worker.adjust(remedy) {
                break;
            }
        }
        kept.map_or(last.into(), |(claim, earlier)| {
            *solution = earlier;
            claim.into()
        })
    }

    /// Fills in the solution from the engine's point.
    pub fn measure(
        &mut self,
        worker: &impl Worker,
        solution: &mut Solution,
    ) -> Result<Residuals, Stop> {
        match worker.export(solution) {
            true => self.check.measure_from_rows(self.problem, self.options, solution),
            false => self.check.measure(self.problem, self.options, solution),
        }
    }

    /// Judges the engine's point, given how its run ended.
    pub fn assess(
        &mut self,
        outcome: Result<(), Stop>,
        worker: &impl Worker,
        solution: &mut Solution,
    ) -> Assessment {
        let found = match self.measure(worker, solution) {
            Ok(found) => found,
            Err(failure) => return Assessment::Final(outcome.err().unwrap_or(failure).into()),
        };
        let Self { problem, options, .. } = *self;
        let holds = found.violation <= options.feasibility_tolerance;
        let tighten = Remedy::Tighten {
            violated: (!holds).then_some(found.worst_primal),
            mispriced: (!found.is_stationary()).then_some(found.worst_dual),
        };
        match (outcome, QuadraticCheck::optimal(&found)) {
            (Ok(()), Some(claim)) if holds => Assessment::Final(claim.into()),
            (Ok(()), Some(claim)) => Assessment::Passable(claim, tighten),
            (Err(Stop::DeadPoint), Some(_)) => Assessment::Final(Stop::DeadPoint.into()),
            (Ok(()) | Err(Stop::DeadPoint), None) => Assessment::Refused(Stop::Stalled, tighten),
            (Err(Stop::Violated), _) => {
                let rows = (&*problem.matrix.to_sparse(), &problem.bounds);
                match prove_infeasible(rows, options, &solution.x, &worker.multipliers()) {
                    Some(Proof::Convincing(claim)) if !holds => Assessment::Final(claim.into()),
                    Some(Proof::Weak(claim)) if !holds => {
                        Assessment::Passable(claim, Remedy::Reprove)
                    }
                    _ if holds => {
                        Assessment::Refused(Stop::Violated, Remedy::Relax(found.violation))
                    }
                    _ => Assessment::Refused(Stop::Violated, Remedy::Reprove),
                }
            }
            (Err(Stop::Ray), _) => {
                let proof = prove_unbounded(problem, options, (&solution.x, &found), &worker.ray());
                Assessment::Final(Ending::or(proof, Stop::Ray))
            }
            (Err(Stop::Rounding), _) => Assessment::Refused(Stop::Rounding, Remedy::Refactorize),
            (Err(stop), _) => Assessment::Final(stop.into()),
        }
    }
}
