//! The report of an active-set iteration.

use super::Basis;
use crate::model::{Iteration, Phase, State};
use crate::program::{Program, Run, Stop};

/// What an iteration did.
pub(super) struct Step<'a> {
    pub phase: Phase,
    pub length: f64,
    /// The reduced gradient that drove it.
    pub optimality: f64,
    /// The objective's gradient at the new point.
    pub gradient: &'a [f64],
}

impl Run<'_, '_> {
    /// Counts an iteration, and reports it if the monitor asks.
    #[inline]
    pub(super) fn record(
        &mut self,
        program: &Program,
        basis: &Basis,
        step: Step,
    ) -> Result<(), Stop> {
        self.iterations += 1;
        let exchanged = self.exchanges.replace(basis.exchanges) != Some(basis.exchanges);
        if self.watch.wants(step.phase, self.iterations) {
            self.report(program, basis, step, exchanged)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn report(
        &mut self,
        program: &Program,
        basis: &Basis,
        step: Step,
        exchanged: bool,
    ) -> Result<(), Stop> {
        let mut change = std::mem::take(&mut self.change);
        if let Some((_, [entered, left])) = basis.exchanged.filter(|_| exchanged) {
            (change.dropped, change.left, change.pivot) = (Some(entered), Some(left), basis.pivot);
        }
        let units = self.unscale(&basis.x[..program.variables()]);
        let objective = 0.5
            * (program.weighed(&program.cost, &basis.x) + program.weighed(step.gradient, &basis.x));
        let statistics = basis.factors.statistics();
        let mut iteration = Iteration {
            factor_nonzeros: (statistics.l_nonzeros, statistics.u_nonzeros),
            factor_updates: basis.factors.updates(),
            phase: step.phase,
            iteration: self.iterations,
            x: &self.reported,
            objective: units.objective * objective + units.constant,
            step: step.length,
            optimality: step.optimality,
            superbasics: basis.count(State::Superbasic),
            change: change.renumbered(|k| self.numbers.get(k).copied().or(Some(k))),
            states: if self.units.is_some() { &basis.states } else { &[] },
            ..Iteration::default()
        };
        for &j in &basis.basic {
            let violation = program.violation(j, basis.x[j]);
            if violation > self.feasibility {
                iteration.infeasibilities += 1;
                iteration.infeasibility_sum += violation * units.columns.get(j).unwrap_or(&1.0);
            }
        }
        self.watch.report(&iteration)
    }
}
