//! The first point and the first working set, and how x is put on a working set.

use super::factors::Factors;
use super::program::{Point, Program};
use super::run::{NOISE, Run};
use crate::linalg::kernels::max_norm;
use crate::model::{Start, State};
use crate::program::Stop;

/// The default crash tolerance.
const CRASH_TOLERANCE: f64 = 0.01;

/// The crash takes an inequality only if the sine of its angle to the working set is above this.
/// It is only a guess, and moving onto nearly dependent rows is a long way.
const CRASH_ANGLE: f64 = 1e-2;

/// The same for an equality, and for a row that the caller's states name.
const LEAST_ANGLE: f64 = 1e-9;

/// Takes x and the states from a start. Returns whether they name a working set.
pub(super) fn load(start: &Start, program: &Program, point: &mut Point) -> bool {
    point.values.fill(0.0);
    if let Some(x) = start.x.as_ref().or(program.problem.x0.as_ref()) {
        point.values[..program.n].copy_from_slice(x);
    }
    point.states.fill(State::Basic);
    let warm = start.row_states.is_some();
    let given = start.states.iter().chain(&start.row_states).flatten();
    for (k, (state, &given)) in point.states.iter_mut().zip(given).enumerate() {
        *state = match given {
            State::Lower | State::Upper => given,
            State::Between if warm && k < program.n => given,
            _ => State::Basic,
        };
    }
    warm
}

/// Adds to the states the bounds that x violates, and all constraints that nearly hold as
/// equalities.
pub(super) fn crash(point: &mut Point, run: &Run) {
    let program = &run.program;
    let tolerance = run.options.crash_tolerance.unwrap_or(CRASH_TOLERANCE);
    for k in 0..program.constraints() {
        if k == program.n {
            program.extend(&mut point.values);
        }
        let (lower, upper) = (program.lower[k], program.upper[k]);
        if k < program.n {
            point.values[k] = point.values[k].clamp(lower, upper);
        }
        let value = point.values[k];
        let nearer = if value - lower <= upper - value { State::Lower } else { State::Upper };
        let bound = program.bound(k, nearer);
        let near = bound.is_finite() && (value - bound).abs() <= tolerance * (1.0 + bound.abs());
        if near && point.states[k] == State::Basic {
            point.states[k] = nearer;
        }
    }
}

/// Turns a minimiser that ignores the bounds into a start with few free variables. Those that can
/// rest on a bound at zero do, since a sparse x keeps the rows near their bounds too.
pub(super) fn hold_most(point: &mut Point, program: &Program) {
    point.states.fill(State::Basic);
    for (j, x) in point.values[..program.n].iter_mut().enumerate() {
        let (lower, upper) = (program.lower[j], program.upper[j]);
        *x = if lower >= 0.0 || upper <= 0.0 { 0.0 } else { *x }.clamp(lower, upper);
    }
}

/// Whether constraint k can stay in the working set, now that its bounds may have changed.
pub(super) fn can_stay(k: usize, point: &Point, program: &Program) -> bool {
    match point.states[k] {
        State::Basic => true,
        State::Between => !program.is_equality(k) && program.violation(k, point.values[k]) <= 0.0,
        state => program.bound(k, state).is_finite(),
    }
}

/// Factorises the equalities and the constraints that the states name, leaving out the rows that
/// would make the working set ill-conditioned.
pub(super) fn factorize(
    factors: &mut Factors,
    point: &mut Point,
    crashed: bool,
    run: &mut Run,
) -> Result<(), Stop> {
    let program = run.program;
    for k in 0..program.constraints() {
        if program.is_equality(k) {
            point.states[k] = State::Lower;
        } else if !can_stay(k, point, &program) {
            point.states[k] = State::Basic;
        }
    }
    factors.clear((0..program.n).filter(|&j| point.states[j] == State::Basic));
    for equalities in [true, false] {
        let least = if crashed && !equalities { CRASH_ANGLE } else { LEAST_ANGLE };
        for k in program.n..program.constraints() {
            if point.states[k] != State::Basic && program.is_equality(k) == equalities {
                run.watch.check()?;
                if !factors.add(&program, k, least) {
                    point.states[k] = State::Basic;
                }
            }
        }
    }
    // Temporary bounds make a vertex, so an LP with few rows takes simplex steps on small factors.
    let simplex = program.h.is_none() && program.a.rows <= program.n;
    while crashed && simplex && factors.z.rows() > 0 {
        run.watch.check()?;
        let z = factors.z.row(factors.z.rows() - 1);
        let place =
            (0..z.len()).fold(0, |best, i| if z[i].abs() > z[best].abs() { i } else { best });
        let j = factors.free[place];
        if !factors.add(&program, j, 0.0) {
            return Err(Stop::Rounding);
        }
        point.states[j] = State::Between;
    }
    Ok(())
}

/// Puts x exactly on the working set.
pub(super) fn move_onto(factors: &mut Factors, point: &mut Point, program: &Program) {
    for j in 0..program.n {
        if matches!(point.states[j], State::Lower | State::Upper) {
            point.values[j] = program.bound(j, point.states[j]);
        }
    }
    program.extend(&mut point.values);
    // The second pass refines a long move.
    for _ in 0..2 {
        let (x, rows) = point.values.split_at_mut(program.n);
        let miss = |k: usize| program.bound(k, point.states[k]) - rows[k - program.n];
        if factors.rows.iter().all(|&k| miss(k) == 0.0) {
            break;
        }
        factors.add_range(program, miss, x);
        program.extend(&mut point.values);
    }
}

/// Whether rounding errors have carried x off the working rows. Computes the rows afresh.
pub(super) fn has_drifted(factors: &Factors, point: &mut Point, run: &Run) -> bool {
    let program = &run.program;
    program.extend(&mut point.values);
    let noise = NOISE * max_norm(&point.values[..program.n]);
    factors.rows.iter().any(|&k| {
        let miss = point.values[k] - program.bound(k, point.states[k]);
        miss.abs() > 2.0 * run.feasibility + noise * program.lengths[k]
    })
}
