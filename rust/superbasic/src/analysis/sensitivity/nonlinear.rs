//! The sensitivity of a nonlinear program.
//!
//! The Hessian at a point that only meets the tolerances is wrong by about the point's residual.
//! That can hide a flat direction, or spoil an ill-conditioned system. So Newton's method on the
//! active set first takes the residual away. If it converges only linearly, the system at the true
//! optimum is singular.

use std::ops::RangeInclusive;

use super::active::{Magnitudes, Optimum, Side, TINY};
use super::{ActiveSystem, Sensitivity, check_claim, check_measured, cut_short};
use crate::linalg::Matrix;
use crate::linalg::kernels::axpy;
use crate::model::{
    Error, Hessian, HessianMemory, Monitor, NonlinearProgram, Options, Solution, State,
};
use crate::nlp::Local;
use crate::program::{Stop, Watch};
use crate::solver::{Idle, select_nonlinear};
use crate::verdict::NonlinearCheck;

/// The residuals may be this many times the tolerances, since differences are taken afresh.
const LENIENCE: f64 = 10.0;

/// The share of the objective that a second evaluation may differ by.
const REPEATABLE: f64 = 1e-6;

/// Newton's method takes at most so many steps. It ends once errors could change a derivative by no
/// more than this share, and a step moves no variable by that share of its size.
const MOST_STEPS: usize = 4;
const SLIGHT: f64 = 1e-9;

/// A residual below this is rounding error, and one above the second is not taken as a precision.
const RESIDUALS: (f64, f64) = (1e-15, 1e-6);

/// The relative error of a given second derivative, which is the end of a long computation.
const COMPUTED: f64 = 2e-14;

/// Steps that shrink at a steady rate within this range converge linearly. Steady is to this share.
const SLOW: RangeInclusive<f64> = 0.4..=0.95;
const STEADY: f64 = 0.1;

/// A multiplier or a gap counts as zero below ten times the residual, kept within these shares.
const WEAK: (f64, f64) = (1e-8, 1e-5);

/// An uncertainty above this draws a warning.
const COARSE: f64 = 1e-4;

/// So does a Newton step that is left to take, of this share of a variable's size.
const FAR: f64 = 1e-3;

/// A point with its first and second derivatives.
struct Expansion {
    solution: Solution,
    jacobian: Matrix,
    hessian: Hessian,
    /// The relative error of the Hessian.
    precision: f64,
    sizes: Vec<f64>,
    magnitudes: Magnitudes,
    /// The right side of Newton's system, once the active set is known.
    residuals: Vec<f64>,
    /// The largest of those, beside its terms.
    residual: f64,
}

/// A point with its system, and its Newton step.
type Refined = (Expansion, ActiveSystem, Vec<f64>);

impl Expansion {
    /// The largest move in a step, beside its variable's size.
    fn length(&self, step: &[f64]) -> f64 {
        step.iter().zip(&self.sizes).map(|(step, size)| step.abs() / size).fold(0.0, f64::max)
    }
}

/// What stays the same from one point to the next.
struct Setting<'a, 'w> {
    problem: &'a NonlinearProgram,
    options: &'a Options,
    claimed: &'a Solution,
    limits: Vec<(f64, f64)>,
    sense: f64,
    local: Local<'a>,
    watch: Watch<'w>,
}

impl Sensitivity {
    /// Factorises the system of an optimal solution of a nonlinear program.
    ///
    /// It uses the functions' second derivatives, or else differences of their Jacobian. A variable
    /// with equal bounds is a parameter, and the functions are also called off its value. It is
    /// an error if the solution is not optimal, or not an optimum of this problem.
    pub fn of_nlp(
        problem: &NonlinearProgram,
        solution: &Solution,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<Self, Error> {
        options.validate()?;
        problem.validate()?;
        check_claim(solution, problem.variables(), problem.rows())?;
        let given = || problem.functions.hessian_pattern().is_some();
        let exact = match options.hessian {
            Some(HessianMemory::Differences) => false,
            None => given(),
            Some(HessianMemory::Exact) if given() => true,
            Some(_) => {
                return Err(Error::Option(
                    "for sensitivity, hessian may be differences, or exact if the problem has \
                     second derivatives"
                        .into(),
                ));
            }
        };
        Idle::new(options, monitor).sensitivity(true);
        let model = if exact { HessianMemory::Exact } else { HessianMemory::Differences };
        let options = &Options { hessian: Some(model), ..options.clone() };
        let problem = &*select_nonlinear(problem, options);
        let (problem, opened) = &Local::problems(problem, options);
        let mut watch = Watch::new(monitor, options.time_limit);
        let limits = problem.bounds.effective(options.infinite_bound_size, problem.objective_row);
        let outside = |(x, limits): (&f64, &(f64, f64))| {
            let room = LENIENCE * options.major_feasibility_tolerance * (1.0 + x.abs());
            (limits.0 - x).max(x - limits.1) > room
        };
        if solution.x.iter().zip(&limits).any(outside) {
            return Err(super::foreign("it lies outside the bounds of this one"));
        }
        let local = Local::new(opened, options, solution, &mut watch).map_err(cut_short)?;
        let sense = if problem.maximize { -1.0 } else { 1.0 };
        Setting { problem, options, claimed: solution, limits, sense, local, watch }.finish()
    }
}

impl Setting<'_, '_> {
    fn finish(mut self) -> Result<Sensitivity, Error> {
        let claimed = self.claimed;
        let mut first = self.measure(&claimed.row_multipliers);
        self.check(&first, REPEATABLE * (1.0 + claimed.objective.abs()))?;
        let fixed = |j: usize| self.limits[j].0 == self.limits[j].1;
        self.local.verify(fixed, &mut self.watch).map_err(cut_short)??;
        if self.local.lengthen_steps(&mut self.watch).map_err(cut_short)? {
            first = self.measure(&claimed.row_multipliers);
        }
        let mut at = self.expand(first)?;
        let sides = self.optimum(&at).sides(&at.magnitudes);
        self.find_residuals(&mut at, &sides);

        let (at, system, step) = self.refine(at, &sides)?;
        if !system.undetermined.contains(&true) && at.length(&step) > FAR {
            self.watch.warn(&format!(
                "the result may be {:.0e} of a variable's size from the optimum, so its \
                 sensitivities may be wrong; solve with smaller tolerances",
                at.length(&step)
            ));
        }
        let doubt = at.precision.max(if at.precision > 0.0 { system.doubt() } else { 0.0 });
        if doubt > COARSE {
            self.watch.warn(&format!(
                "the second derivatives are differences, whose errors could change the \
                 sensitivities by {doubt:.0e} of their size; give lagrangian_hessian"
            ));
        }
        let tolerance = (LENIENCE * at.residual).clamp(WEAK.0, WEAK.1);
        Ok(Sensitivity {
            system,
            weak: self.optimum(&at).weak(&sides, &at.magnitudes, tolerance),
            sides,
            x: at.solution.x,
            row_multipliers: at.solution.row_multipliers,
            bound_multipliers: at.solution.bound_multipliers,
            objective_row: self.problem.objective_row,
            residuals: self
                .problem
                .residual_rows
                .iter()
                .map(|&i| (i, at.solution.row_values[i]))
                .collect(),
            linear: Some(self.problem.matrix.clone()),
        })
    }

    /// Newton's method. Returns its last point that passes for an optimum, with the system and the
    /// step there. The points between may not, since the residual can rise in a curved valley.
    fn refine(&mut self, at: Expansion, sides: &[Side]) -> Result<Refined, Error> {
        let (mut best, mut trial) = (self.factorize(at, sides)?, None);
        let mut steps = vec![best.2.clone()];
        for _ in 0..MOST_STEPS {
            let (at, system, step) = trial.as_ref().unwrap_or(&best);
            let sound = system.doubt() <= SLIGHT && !system.undetermined.contains(&true);
            if (sound && at.length(step) <= SLIGHT) || at.residual <= RESIDUALS.0 {
                break;
            }
            let Some(next) = self.take(at, step, sides)? else { break };
            // A step along a flat direction may leave the minimisers, and is then not taken.
            let Ok(next) = self.factorize(next, sides) else { break };
            if at.length(&next.2) >= at.length(step) && next.0.residual >= at.residual {
                break;
            }
            steps.push(next.2.clone());
            match self.check(&next.0.solution, f64::INFINITY) {
                Ok(()) => (best, trial) = (next, None),
                Err(_) => trial = Some(next),
            }
        }
        self.watch.check().map_err(cut_short)?;
        if let ([.., first, second, third], (at, system, _)) = (&steps[..], &mut best) {
            for (j, flag) in system.undetermined.iter_mut().enumerate() {
                let (before, rate) = (second[j] / first[j], third[j] / second[j]);
                let steady = SLOW.contains(&rate) && (rate - before).abs() <= STEADY * rate;
                *flag |= steady && third[j].abs() > SLIGHT * at.sizes[j];
            }
        }
        Ok(best)
    }

    /// The solution at the present point, with these multipliers.
    fn measure(&self, y: &[f64]) -> Solution {
        let mut measured = Solution::blank();
        // The measurement would clear the multiplier of a parameter that is basic.
        let states = self.claimed.states.iter().zip(&self.limits);
        measured.states.extend(states.map(|(&s, l)| if l.0 == l.1 { State::Lower } else { s }));
        measured.row_states.clone_from(&self.claimed.row_states);
        let y = Vec::from_iter(y.iter().map(|y| self.sense * y));
        let mut check = NonlinearCheck::new(self.problem, self.options);
        check.measure(self.local.linearisation(), (&y, &[]), &mut measured);
        measured
    }

    fn check(&self, measured: &Solution, rounding: f64) -> Result<(), Error> {
        let (primal, dual) =
            (self.options.major_feasibility_tolerance, self.options.major_optimality_limit());
        check_measured((self.claimed, measured), (LENIENCE * primal, LENIENCE * dual), rounding)
    }

    fn optimum<'a>(&'a self, at: &'a Expansion) -> Optimum<'a> {
        let Expansion { solution, jacobian, .. } = at;
        Optimum { solution, jacobian, limits: &self.limits, sense: self.sense }
    }

    /// Adds the second derivatives to the solution at the present point.
    fn expand(&mut self, solution: Solution) -> Result<Expansion, Error> {
        let (hessian, precision) =
            self.local.hessian(&solution.row_multipliers, &mut self.watch).map_err(cut_short)??;
        let (sizes, mut terms) = (self.local.strides(), vec![0.0; solution.x.len()]);
        hessian.entries().for_each(|(i, j, value)| terms[j] += value.abs() * sizes[i]);
        let jacobian = self.local.linearisation().jacobian.clone().into();
        let (limits, sense) = (&self.limits, self.sense);
        let optimum = Optimum { solution: &solution, jacobian: &jacobian, limits, sense };
        Ok(Expansion {
            magnitudes: optimum.magnitudes(&sizes, terms),
            hessian: Hessian::Matrix(hessian.into()),
            solution,
            jacobian,
            precision,
            sizes,
            residuals: Vec::new(),
            residual: 0.0,
        })
    }

    fn find_residuals(&self, at: &mut Expansion, sides: &[Side]) {
        let Expansion { solution, jacobian, magnitudes, residuals, residual, .. } = at;
        let n = solution.x.len();
        residuals.resize(sides.len(), 0.0);
        jacobian.multiply_transpose(&solution.row_multipliers, &mut residuals[..n]);
        axpy(-1.0, solution.gradient.as_deref().unwrap_or_default(), residuals);
        for (k, (side, entry)) in sides.iter().zip(residuals).enumerate() {
            let terms = if k < n { magnitudes.multipliers[k] } else { magnitudes.values[k] };
            *entry = match (side, k.checked_sub(n)) {
                (Side::Neither, None) => *entry,
                (Side::Lower, Some(i)) => self.limits[k].0 - solution.row_values[i],
                (Side::Upper, Some(i)) => self.limits[k].1 - solution.row_values[i],
                _ => 0.0,
            };
            *residual = residual.max(entry.abs() / (terms + entry.abs() + TINY));
        }
    }

    fn factorize(&self, at: Expansion, sides: &[Side]) -> Result<Refined, Error> {
        let held = &Vec::from_iter(sides.iter().map(|&side| side != Side::Neither));
        let precision = at.precision.clamp(COMPUTED, COARSE) + at.residual.min(RESIDUALS.1);
        let (curvature, jacobian) = ((Some(at.hessian.clone()), self.sense), at.jacobian.clone());
        let system = ActiveSystem::build(curvature, jacobian, held, precision, &self.watch)?;
        let mut step = at.residuals.clone();
        system.solve_unchecked(&mut step);
        Ok((at, system, step))
    }

    /// The point after a Newton step, unless that is long or the functions are undefined there.
    fn take(
        &mut self,
        at: &Expansion,
        step: &[f64],
        sides: &[Side],
    ) -> Result<Option<Expansion>, Error> {
        if at.length(step) > 1.0 {
            return Ok(None);
        }
        let (mut x, mut y) = (at.solution.x.clone(), at.solution.row_multipliers.clone());
        axpy(-1.0, &step[x.len()..], &mut y);
        for ((x, step), limits) in x.iter_mut().zip(step).zip(&self.limits) {
            *x = (*x + step).max(limits.0).min(limits.1);
        }
        match self.local.move_to(&x, &mut self.watch) {
            Err(Stop::Undefined) => return Ok(None),
            outcome => outcome.map_err(cut_short)?,
        }
        let mut next = self.expand(self.measure(&y))?;
        self.find_residuals(&mut next, sides);
        Ok(Some(next))
    }
}
