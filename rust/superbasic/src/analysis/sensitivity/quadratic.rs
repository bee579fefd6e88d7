//! The sensitivity of an LP or QP.

use super::active::{Optimum, Side};
use super::{ActiveSystem, Sensitivity, check_claim, check_measured, cut_short};
use crate::model::{Error, Monitor, Options, QuadraticProgram, Solution};
use crate::program::Watch;
use crate::solver::Idle;
use crate::verdict::{QuadraticCheck, product_terms};

/// A multiplier, a gap or a change of the objective below this share of its terms is rounding error.
const ROUNDING: f64 = 1e-9;

impl Sensitivity {
    /// Factorises the system of an optimal solution of an LP or QP.
    ///
    /// It is an error if the solution is not optimal, or not an optimum of this problem. An H that
    /// is an operator takes one product for each free variable. `monitor` is only polled.
    pub fn of_qp(
        problem: &QuadraticProgram,
        solution: &Solution,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<Self, Error> {
        options.validate()?;
        problem.validate()?;
        check_claim(solution, problem.variables(), problem.rows())?;
        Idle::new(options, monitor).sensitivity(false);
        let watch = Watch::new(monitor, options.time_limit);
        let problem = &*problem.oriented(options);
        let problem = &*problem.uncrossed();

        let mut measured = Solution { history: None, ..solution.clone() };
        QuadraticCheck::default().measure(problem, options, &mut measured).map_err(cut_short)?;
        let sizes = Vec::from_iter(measured.x.iter().map(|x| x.abs()));
        let mut terms = vec![0.0; sizes.len()];
        if let Some(hessian) = &problem.hessian {
            let k = hessian.columns();
            product_terms(hessian, &sizes[..k], &mut terms[..k]).map_err(cut_short)?;
        }
        terms.iter_mut().zip(&problem.cost).for_each(|(terms, c)| *terms += c.abs());
        let objective: f64 = terms.iter().zip(&sizes).map(|(terms, size)| terms * size).sum();
        check_measured(
            (solution, &measured),
            (options.feasibility_tolerance, options.optimality_tolerance),
            ROUNDING * (objective + problem.constant.abs()),
        )?;

        let (limits, sense) =
            (&problem.bounds.effective(options.infinite_bound_size, None), problem.sense());
        let optimum = Optimum { solution: &measured, jacobian: &problem.matrix, limits, sense };
        let magnitudes = optimum.magnitudes(&sizes, terms);
        let sides = optimum.sides(&magnitudes);
        let held = Vec::from_iter(sides.iter().map(|&side| side != Side::Neither));
        let (hessian, jacobian) = (problem.hessian.clone(), problem.matrix.clone());
        Ok(Self {
            system: ActiveSystem::build((hessian, sense), jacobian, &held, 0.0, &watch)?,
            weak: optimum.weak(&sides, &magnitudes, ROUNDING),
            sides,
            x: measured.x,
            row_multipliers: measured.row_multipliers,
            bound_multipliers: measured.bound_multipliers,
            objective_row: None,
            residuals: Vec::new(),
            linear: None,
        })
    }
}
