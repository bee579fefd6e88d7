//! The way through the dense engine: the dual method if H suits it, and else or then the primal.

use super::refine::{Assessment, Judge};
use super::rescaled::{Rescaled, Unscaling};
use crate::dense::{DenseEngine, DenseMethod, DenseWorker};
use crate::model::{Hessian, Options, QuadraticProgram, Solution, Start};
use crate::program::{Relay, Stop, Watch};
use crate::verdict::{Ending, QuadraticCheck};

/// A dual residual above this shows that the dual method has lost digits to ill-conditioning,
/// which the primal method's orthogonal factors recover.
const DUAL_ROUTE_ACCURACY: f64 = 1e-9;

/// Solves problems of one shape. A second solve starts where the first ended, and allocates nothing.
pub(crate) struct DenseSolver {
    pub engine: DenseEngine,
    check: QuadraticCheck,
    /// Where the last solve ended, if that was on a scaled copy.
    elsewhere: Option<Start>,
}

impl DenseSolver {
    pub fn new(problem: &QuadraticProgram) -> Self {
        Self {
            engine: DenseEngine::new(problem),
            check: QuadraticCheck::default(),
            elsewhere: None,
        }
    }

    /// Solves from `start`, or else from the last working set. Costs and bounds are read afresh.
    pub fn solve(
        &mut self,
        method: DenseMethod,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
        solution: &mut Solution,
    ) {
        solution.renew();
        let loaded = self.engine.load(problem, options, watch, &mut solution.hessian_products);
        let elsewhere = self.elsewhere.take();
        let start = start.or(elsewhere.as_ref());
        let mut worker = self.engine.begin(problem, options, start, watch);
        let mut judge = Judge { problem, options, check: &mut self.check };
        let mut copy = None;
        let mut ending =
            match loaded.and_then(|()| by_dual(method, &mut worker, &mut judge, solution)) {
                Ok(Some(ending)) => ending,
                // The dual method is blind to the variables' units, and the primal one is not.
                Ok(None) => match copy.insert(Rescaled::new(problem, options)) {
                    Some(_) => Stop::Stalled.into(),
                    None => judge.refine(&mut worker, solution),
                },
                Err(stop) => judge.measure(&worker, solution).err().unwrap_or(stop).into(),
            };
        let (mut iterations, mut products) = worker.finish(matches!(ending, Ending::Proved(_)));
        if let Some(copy) = copy.flatten() {
            let start =
                start.map_or_else(|| copy.start(&Start::from(&*solution)), |s| copy.start(s));
            let options = &Rescaled::options(options, iterations);
            Relay::run(&copy, watch, |watch| {
                let mut engine = DenseEngine::new(&copy.problem);
                // Only an operator can fail.
                _ = engine.load(&copy.problem, options, watch, &mut products);
                let worker = engine.begin(&copy.problem, options, Some(&start), watch);
                let mut unscaling = Unscaling { copy: &copy, worker };
                ending = judge.refine(&mut unscaling, solution);
                let counts = unscaling.worker.finish(false);
                (iterations, products) = (iterations + counts.0, products + counts.1);
            });
            self.elsewhere = Some(Start::from(&*solution));
        }
        solution.conclude(ending);
        solution.iterations = iterations;
        // An operator or a factor is applied only to write H out, and in the check.
        if let Some(Hessian::Matrix(_)) = problem.hessian {
            solution.hessian_products += products;
        }
    }
}

/// `None` if the primal method must take over.
fn by_dual(
    method: DenseMethod,
    worker: &mut DenseWorker,
    judge: &mut Judge,
    solution: &mut Solution,
) -> Result<Option<Ending>, Stop> {
    let early = (method == DenseMethod::Cheaper)
        .then(|| worker.early_allowance())
        .flatten()
        .filter(|_| Rescaled::new(judge.problem, judge.options).is_none());
    let outcome = match early.and_then(|allowance| worker.try_early(allowance, solution)) {
        Some(outcome) => outcome,
        None if method == DenseMethod::Primal || !worker.suits_dual()? => return Ok(None),
        None => worker.work_by_dual(method, solution),
    };
    Ok(match judge.assess(outcome, worker, solution) {
        Assessment::Final(Ending::Proved(_))
            if outcome.is_ok() && solution.dual_residual > DUAL_ROUTE_ACCURACY =>
        {
            None
        }
        Assessment::Final(ending) => Some(ending),
        _ => None,
    })
}
