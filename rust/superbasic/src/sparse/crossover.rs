//! From an interior estimate to a basis with the same point and multipliers (Megiddo, ORSA J.
//! Comput. 3, 1991).
//!
//! The variables off their bounds form the basis as far as their rank goes, and slacks fill the
//! rest. Each basic slack that has a multiplier is then pushed: the multipliers move until it has
//! none, or until another variable has none and takes its place. In an LP, the variables left
//! between their bounds are pushed to one likewise. The primal method mends what remains.

use super::{Basis, Tools};
use crate::interior::Estimate;
use crate::model::State;
use crate::program::{Program, Run, Stop};

/// Smaller entries of the tableau are not taken as pivots.
const PIVOT: f64 = 1e-7;

/// Moves to the point of an estimate, with every variable off its bounds superbasic. Returns the
/// multiplier of each column.
pub(super) fn adopt(estimate: &Estimate, program: &Program, basis: &mut Basis) -> Vec<f64> {
    let n = program.variables();
    let mut multipliers = estimate.multipliers.clone();
    basis.x.copy_from_slice(&estimate.x);
    basis.y.copy_from_slice(&estimate.y);
    for (j, state) in basis.states.iter_mut().enumerate() {
        if program.is_fixed(j) && j >= n {
            multipliers[j] = estimate.y[j - n];
        }
        *state = match multipliers[j] {
            z if z != 0.0 || program.is_fixed(j) => program.stopped_at(j, z < 0.0),
            _ if j < n => State::Superbasic,
            _ => State::Basic,
        };
    }
    basis.snap(program);
    multipliers
}

/// Makes a basis of those variables agree with the multipliers. With `vertex`, no superbasic is left.
pub(super) fn push(
    multipliers: &mut [f64],
    vertex: bool,
    program: &Program,
    basis: &mut Basis,
    tools: &mut Tools,
    run: &mut Run,
) -> Result<(), Stop> {
    run.watch.check()?;
    push_multipliers(multipliers, program, basis, tools, run)?;
    if vertex {
        push_superbasics(program, basis, tools, run)?;
    }
    Ok(())
}

fn push_multipliers(
    multipliers: &mut [f64],
    program: &Program,
    basis: &mut Basis,
    tools: &mut Tools,
    run: &mut Run,
) -> Result<(), Stop> {
    let tolerance = 0.1 * run.optimality;
    let tableau = &mut tools.tableau;
    let mut position = 0;
    while position < program.rows() {
        let j = basis.basic[position];
        let wanted = multipliers[j];
        if wanted.abs() <= tolerance {
            position += 1;
            continue;
        }
        run.watch.check()?;
        tableau.load_row(program, basis, position);
        // How far each multiplier that the push drives towards the wrong sign can go, and how fast.
        let limits = tableau.row.iter().filter_map(|(k, value)| {
            let rate = value * wanted.signum();
            let blocks = value.abs() > PIVOT && program.gain(k, basis.states[k], -rate) > 0.0;
            blocks.then(|| (k, (multipliers[k] * rate.signum()).max(0.0), value.abs()))
        });
        let limits: Vec<_> = limits.collect();
        let reach = limits
            .iter()
            .fold(wanted.abs(), |reach, &(_, room, speed)| reach.min((room + tolerance) / speed));
        let reached = limits
            .iter()
            .filter(|&&(_, room, speed)| reach < wanted.abs() && room <= reach * speed);
        let block = reached.max_by(|a, b| a.2.total_cmp(&b.2));
        let step = block.map_or(wanted, |&(_, room, speed)| wanted.signum() * room / speed);
        tableau.row.iter().for_each(|(k, value)| multipliers[k] -= step * value);
        multipliers[j] -= step;
        if let Some(&(entering, ..)) = block {
            multipliers[entering] = 0.0;
            tableau.load_column(program, basis, entering);
            basis.exchange(
                position,
                entering,
                tableau.column.values[position],
                program.stopped_at(j, wanted < 0.0),
            );
            if basis.needs_factors(run) {
                basis.factorize(program, run);
                // A slack that mends a singular basis is not pushed, or it could go round for ever.
                basis.rejected().iter().for_each(|&k| multipliers[k] = 0.0);
                multipliers[j] *= f64::from(u8::from(basis.states[j] != State::Basic));
                position = 0;
            }
        }
    }
    Ok(())
}

fn push_superbasics(
    program: &Program,
    basis: &mut Basis,
    tools: &mut Tools,
    run: &mut Run,
) -> Result<(), Stop> {
    basis.settle(program, run);
    tools.ratio.reset(run);
    for j in 0..program.columns() {
        if basis.states[j] != State::Superbasic {
            continue;
        }
        run.watch.check()?;
        tools.tableau.load_column(program, basis, j);
        let column = &tools.tableau.column;
        let nearer =
            if program.upper[j] - basis.x[j] < basis.x[j] - program.lower[j] { 1.0 } else { -1.0 };
        basis.states[j] = State::Between;
        for sign in [nearer, -nearer] {
            let own_room = program.room(j, basis.x[j], sign);
            tools.ratio.begin(own_room, PIVOT);
            for (position, value) in column.iter() {
                let k = basis.basic[position];
                tools.ratio.offer(
                    position,
                    -sign * value,
                    program.room(k, basis.x[k], -sign * value),
                );
            }
            let block = tools.ratio.choose();
            let step = block.map_or(own_room, |block| block.step);
            if step.is_infinite() {
                continue;
            }
            basis.x[j] += sign * step;
            column.iter().for_each(|(position, value)| {
                basis.x[basis.basic[position]] -= sign * step * value
            });
            match block {
                Some(block) => {
                    let leaves_as =
                        program.stopped_at(basis.basic[block.position], block.rate > 0.0);
                    basis.exchange(block.position, j, column.values[block.position], leaves_as);
                }
                None => basis.states[j] = program.stopped_at(j, sign > 0.0),
            }
            break;
        }
        if basis.needs_factors(run) {
            basis.settle(program, run);
        }
    }
    Ok(())
}
