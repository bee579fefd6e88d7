//! Block principal pivoting, which predicts the active set from a good guess of it (Júdice and
//! Pires, Comput. Oper. Res. 21, 1994; also known as the primal-dual active-set method).
//!
//! Each round minimises with the guessed bounds held and all others ignored. Then every violated
//! bound is held, and every bound whose multiplier has the wrong sign is let go. That often ends
//! in a few rounds, however many bounds change. It may also cycle, so it gives up quickly.

use super::Estimate;
use super::newton::Newton;
use crate::kkt::{Kkt, OFF};
use crate::linalg::kernels::max_norm;
use crate::model::{Iteration, State};
use crate::program::{Curvature, Program, Run, Stop};

const ROUNDS: usize = 15;

/// The method gives up after this many rounds in a row that leave more than this share of the
/// fewest faults so far.
const PATIENCE: (usize, f64) = (3, 0.8);

/// So few faults are left to the active-set method, once they stop falling.
const FEW: usize = 4;

/// The regularisation, relative to the size of H.
const REGULARISATION: f64 = 1e-9;

/// A solve whose residuals pass the tolerances by this factor shows bounds that cannot all hold.
const INCONSISTENT: f64 = 1e3;

/// A point near the solution, with its multipliers and active bounds.
pub(crate) struct Guess {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub states: Vec<State>,
}

/// Runs the method. `None` if it does not settle.
pub(crate) fn estimate(
    program: &Program,
    hessian: &mut dyn Curvature,
    kkt: &mut Kkt,
    guess: &Guess,
    run: &mut Run,
) -> Result<Option<Estimate>, Stop> {
    let (columns, order) = (program.columns(), hessian.columns());
    let stiffness = hessian.parts().map_or(1.0, |parts| parts.stiffness());
    let regularisation = (REGULARISATION * stiffness, REGULARISATION / stiffness);
    let mut newton = Newton::new(program, hessian, kkt);
    // 1 for a variable held at its lower bound, -1 at its upper bound, and 0 for a free one.
    let mut sides: Vec<f64> = (guess.states.iter().enumerate())
        .map(|(j, state)| match state {
            _ if program.is_fixed(j) => 1.0,
            State::Lower if program.lower[j].is_finite() => 1.0,
            State::Upper if program.upper[j].is_finite() => -1.0,
            _ => 0.0,
        })
        .collect();
    let (mut x, mut y, mut gradient) = (guess.x.clone(), guess.y.clone(), vec![0.0; columns]);
    let mut right = vec![0.0; columns + program.rows()];
    let mut step = right.clone();
    let (mut fewest, mut idle) = (f64::INFINITY, 0);
    for _ in 0..ROUNDS {
        run.permit()?;
        for (j, (x, &side)) in x.iter_mut().zip(&sides).enumerate() {
            let (lower, upper) = (program.lower[j], program.upper[j]);
            let bound = if side > 0.0 { lower } else { upper };
            (*x, newton.theta[j]) =
                if side == 0.0 { (x.max(lower).min(upper), 0.0) } else { (bound, OFF) };
        }
        if newton.factorize(regularisation, run.watch)? > 0 {
            return Ok(None);
        }
        let load_gradient = |newton: &mut Newton, x: &[f64], gradient: &mut [f64]| {
            gradient[order..].fill(0.0);
            newton.hessian.apply(&x[..order], &mut gradient[..order])?;
            gradient.iter_mut().zip(&program.cost).for_each(|(g, c)| *g += c);
            Ok::<_, Stop>(())
        };
        load_gradient(&mut newton, &x, &mut gradient)?;
        let (dual, primal) = right.split_at_mut(columns);
        (0..columns).for_each(|j| dual[j] = program.matrix.column_dot(j, &guess.y) - gradient[j]);
        program.matrix.multiply(&x, primal);
        primal.iter_mut().for_each(|value| *value = -*value);
        let tolerance = run.dual_tolerance(max_norm(&guess.y).max(max_norm(&gradient)));
        newton.solve(&right, &mut step);
        let excess = newton.refine(&right, &mut step, (tolerance, run.feasibility))?;
        x.iter_mut().zip(&step).for_each(|(x, dx)| *x += dx);
        (0..y.len()).for_each(|i| y[i] = guess.y[i] - step[columns + i]);
        load_gradient(&mut newton, &x, &mut gradient)?;

        let (mut multipliers, mut faults, mut violation, mut wrong) =
            (vec![0.0; columns], 0, 0.0, 0f64);
        for (j, side) in sides.iter_mut().enumerate().filter(|&(j, _)| !program.is_fixed(j)) {
            let before = *side;
            if before != 0.0 {
                let pull = before * (gradient[j] - program.matrix.column_dot(j, &y));
                wrong = wrong.max(-pull);
                *side = if pull < -tolerance { 0.0 } else { before };
                multipliers[j] = *side * pull.max(f64::MIN_POSITIVE);
            } else if program.violation(j, x[j]) > run.feasibility {
                violation += program.violation(j, x[j]);
                *side = if x[j] < program.lower[j] { 1.0 } else { -1.0 };
                multipliers[j] = *side * f64::MIN_POSITIVE;
            }
            faults += usize::from(*side != before);
        }
        let iteration = Iteration {
            objective: 0.5 * (program.weighed(&program.cost, &x) + program.weighed(&gradient, &x)),
            step: 1.0,
            optimality: wrong,
            infeasibility_sum: violation,
            ..Iteration::default()
        };
        run.record_interior(&x[..program.variables()], iteration)?;
        idle = if faults as f64 <= PATIENCE.1 * fewest { 0 } else { idle + 1 };
        fewest = fewest.min(faults as f64);
        if excess <= INCONSISTENT && (faults == 0 || (idle > 0 && faults <= FEW)) {
            return Ok(Some(Estimate { x, y, multipliers }));
        }
        if faults == 0 || idle >= PATIENCE.0 || !max_norm(&x).is_finite() {
            break;
        }
    }
    Ok(None)
}
