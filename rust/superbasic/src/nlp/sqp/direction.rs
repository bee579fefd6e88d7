//! The search direction of a major iteration. That is the solution of one QP, unless the QP calls
//! for elastic mode or for a higher weight, or fails for rounding errors: then it is solved again.

use super::convergence::ObjectiveScale;
use super::elastic::ElasticMode;
use super::journal::{Flag, Journal};
use super::memory::Memory;
use super::subproblem::Step;
use crate::linalg::kernels::max_norm;
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::program::{Run, Stop};

/// Subproblems work to this share of the major tolerances.
const MINOR_SHARE: f64 = 1e-3;

/// A violation below this share of the major feasibility tolerance is of no account.
const NEGLIGIBLE: f64 = 0.1;

/// In elastic mode, a step that leaves more than this share of the violation raises the weight.
const STEERING: f64 = 0.9;

/// How often one subproblem may be solved again after rounding errors have spoilt it.
const REPAIRS: usize = 4;

pub(in crate::nlp) struct Direction {
    pub step: Step,
    pub elastic: ElasticMode,
}

impl Direction {
    pub fn new(structure: &Structure) -> Self {
        Self { step: Step::zero(structure), elastic: ElasticMode::default() }
    }

    /// Finds the step from a point.
    pub fn find(
        &mut self,
        memory: &mut Memory,
        point: &Point,
        scale: ObjectiveScale,
        run: &mut Run,
        journal: &mut Journal,
    ) -> Result<(), Stop> {
        let (Self { step, elastic }, options) = (self, run.options);
        let negligible = NEGLIGIBLE * options.major_feasibility_tolerance;
        let first_weight = ElasticMode::first_weight(memory, options, scale.gradient);
        let Memory { structure, subproblem, hessian, sizes, .. } = memory;
        let (mut steered, mut repairs) = (false, 0);
        set_tolerances(run, sizes, scale);
        elastic.keep_above(first_weight);
        subproblem.load(structure, point, sizes);
        loop {
            let rigid = !elastic.is_on() && !structure.curved.is_empty();
            let may_relax = rigid && options.elastic_mode > 0;
            subproblem.set_weights(structure, |i| elastic.weight(structure, sizes, i));
            run.soft_limit = run.iterations.saturating_add(options.minor_iterations_limit);
            run.new_superbasics = options.new_superbasics_limit;
            run.may_concede = may_relax;
            let curvature = Some(hessian.estimate(structure, sizes)? as _);
            let outcome = subproblem.solve(structure, point, curvature, run, step);
            run.may_concede = false;

            let strained = |&i: &usize| step.multipliers[i].abs() * sizes.rows[i] > first_weight;
            let relaxes = || options.elastic_mode == 2 || structure.curved.iter().any(strained);
            match outcome {
                Ok(()) if may_relax && relaxes() => elastic.start(first_weight),
                Ok(()) => {
                    journal.flag((!step.complete).then_some(match run.new_superbasics {
                        0 => Flag::NewSuperbasicsLimit,
                        _ => Flag::MinorLimit,
                    }));
                    if !elastic.is_on() {
                        return Ok(());
                    }
                    let (now, next) = elastic.violations(structure, sizes, point, step);
                    let lagging = next > STEERING * now && next > negligible;
                    if steered || !lagging || !elastic.raise(structure, sizes, scale.gradient) {
                        journal.flag((next > negligible).then_some(Flag::Infeasible));
                        return Ok(());
                    }
                    steered = true;
                }
                Err(Stop::Violated)
                    if subproblem.violation() < negligible && repairs + 1 < REPAIRS =>
                {
                    run.feasibility = 2.0 * subproblem.violation();
                    repairs += 1;
                }
                Err(Stop::Violated) if may_relax => elastic.start(first_weight),
                Err(Stop::Violated) if rigid => return outcome,
                Err(Stop::Ray) if is_linear(&run.ray, structure) => {
                    if !elastic.raise(structure, sizes, scale.gradient) {
                        return outcome;
                    }
                    journal.flag(Flag::Unbounded);
                }
                // In exact arithmetic, none of these could happen here.
                Err(Stop::Violated | Stop::Ray | Stop::NegativeCurvature | Stop::Rounding) => {
                    repairs += 1;
                    if repairs > REPAIRS {
                        return Err(Stop::Rounding);
                    }
                    run.feasibility *= 10.0;
                    subproblem.load(structure, point, sizes);
                    subproblem.start(structure, None, None, run);
                    if repairs > 1 || outcome != Err(Stop::Violated) {
                        hessian.reset(scale);
                        journal.flag(Flag::Reset);
                    }
                }
                Err(_) => return outcome,
            }
        }
    }
}

pub(super) fn set_tolerances(run: &mut Run, sizes: &Sizes, scale: ObjectiveScale) {
    let options = run.options;
    let smallest = sizes.variables.iter().fold(1f64, |least, &size| least.min(size));
    run.feasibility = (MINOR_SHARE * options.major_feasibility_tolerance)
        .min(0.1 * options.feasibility_tolerance)
        .max(1e-14);
    let optimality = options.major_optimality_aim().min(options.optimality_tolerance);
    run.optimality = MINOR_SHARE * optimality * scale.unit * smallest.max(1e-4);
}

/// Whether a ray moves only linear variables. No others can move for ever, and these can do so
/// from any point.
fn is_linear(ray: &[f64], structure: &Structure) -> bool {
    max_norm(&ray[..structure.nonlinear]) <= 1e-12 * max_norm(ray)
}
