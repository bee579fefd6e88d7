//! The active set of a nonconvex QP, as the barrier method and Newton's steps predict it.

use crate::interior::Estimate;
use crate::interior::barrier::{Barrier, Iterate, Smooth};
use crate::kkt::{Extras, Saddle};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot};
use crate::model::{Iteration, State};
use crate::program::{Program, Run, Stop, Watch};
use crate::qp::indefinite::IndefiniteQp;
use crate::sparse::Basis;

/// Scaled curvature below this is level.
pub(super) const LEVEL: f64 = 1e-9;

/// By Newton's steps from the working set of a basis. `None` if they do not settle.
pub(super) fn from_basis(
    program: &Program,
    basis: &Basis,
    system: &mut Saddle,
    run: &mut Run,
) -> Result<Option<Estimate>, Stop> {
    let (qp, settled) = polish(program, (&basis.x, &basis.y), &basis.states, system, run)?;
    Ok(settled.then(|| estimate(&qp, &basis.x)))
}

/// By the barrier method from the point of a basis. `None` if that gets nowhere.
pub(super) fn from_point(
    program: &Program,
    basis: &mut Basis,
    system: &mut Saddle,
    run: &mut Run,
) -> Result<Option<Estimate>, Stop> {
    let bounds = (program.lower.clone(), program.upper.clone());
    let mut at = Iterate::new(basis.x.clone(), bounds, vec![false; program.rows()]);
    let mut smooth = Quadratic::new(program, system, run);
    let outcome = Barrier::new(&mut smooth, system, &mut at).solve();
    system.hessian.values = smooth.upper.values;
    match outcome {
        Err(stop) if stop.is_imposed() => {
            *basis = basis.renewed(program);
            basis.x = at.values;
            basis.snap(program);
            return Err(stop);
        }
        Err(_) => return Ok(None),
        Ok(()) => {}
    }
    let states = at.active_set();
    let (mut qp, settled) = polish(program, (&at.values, &at.y), &states, system, run)?;
    if !settled {
        qp = posed(program, (&at.values, &at.y), &states, system);
    }
    Ok(Some(estimate(&qp, &at.values)))
}

/// The Newton system of H and the rows. `None` if it is too large.
pub(super) fn newton_system(h: &SparseMatrix, program: &Program, watch: &Watch) -> Option<Saddle> {
    let n = program.variables();
    let mut upper = SparseMatrix::with_capacity(n, n, h.nonzeros() / 2 + n);
    let mut rows = SparseMatrix::with_capacity(program.rows(), n, program.matrix.nonzeros());
    for j in 0..n {
        let column = || (j < h.columns()).then(|| h.column(j)).into_iter().flatten();
        let own = column().find(|entry| entry.0 == j).unwrap_or((j, 0.0));
        upper.push_column(column().filter(|entry| entry.0 < j).chain([own]));
        rows.push_column(program.matrix.column(j));
    }
    Saddle::new(upper, rows, Extras::default(), watch)
}

/// The QP in the move from the values x, with the multipliers that y gives there.
fn posed(
    program: &Program,
    (x, y): (&[f64], &[f64]),
    states: &[State],
    system: &Saddle,
) -> IndefiniteQp {
    let n = program.variables();
    let (mut qp, mut from) = (IndefiniteQp::zero(n, y.len()), x.to_vec());
    system.jacobian.multiply(&x[..n], &mut from[n..]);
    system.curve(&x[..n], &mut qp.gradient);
    axpy(1.0, &program.cost[..n], &mut qp.gradient);
    for (k, from) in from.iter().enumerate() {
        (qp.lower[k], qp.upper[k]) = (program.lower[k] - from, program.upper[k] - from);
        qp.multipliers[k] = qp.gradient.get(k).unwrap_or(&0.0) - program.matrix.column_dot(k, y);
    }
    qp.states.copy_from_slice(states);
    (qp.damping, qp.may_shift) = (LEVEL, false);
    qp
}

/// Newton's steps from a working set, and whether they have settled.
fn polish(
    program: &Program,
    at: (&[f64], &[f64]),
    states: &[State],
    system: &mut Saddle,
    run: &mut Run,
) -> Result<(IndefiniteQp, bool), Stop> {
    let mut qp = posed(program, at, states, system);
    qp.tolerance = run.optimality;
    qp.solve(system, 0.0, run).map(|settled| (qp, settled))
}

/// The point and the working set of a QP that was posed at x.
fn estimate(qp: &IndefiniteQp, x: &[f64]) -> Estimate {
    let multiplier = |k: usize| match qp.states[k] {
        _ if qp.held_at(k).is_none() => 0.0,
        _ if qp.lower[k] == qp.upper[k] => qp.multipliers[k],
        State::Upper => qp.multipliers[k].min(-f64::MIN_POSITIVE),
        _ => qp.multipliers[k].max(f64::MIN_POSITIVE),
    };
    Estimate {
        x: x.iter().zip(&qp.values).map(|(x, p)| x + p).collect(),
        y: qp.multipliers[qp.gradient.len()..].to_vec(),
        multipliers: (0..x.len()).map(multiplier).collect(),
    }
}

/// The program as the barrier method sees it.
struct Quadratic<'q, 'a, 'w> {
    program: &'q Program,
    run: &'q mut Run<'a, 'w>,
    upper: SparseMatrix,
    /// H x, at the last values.
    product: Vec<f64>,
}

impl<'q, 'a, 'w> Quadratic<'q, 'a, 'w> {
    fn new(program: &'q Program, system: &Saddle, run: &'q mut Run<'a, 'w>) -> Self {
        let product = vec![0.0; program.variables()];
        Self { program, run, upper: system.hessian.clone(), product }
    }
}

impl<'w> Smooth<'w> for Quadratic<'_, '_, 'w> {
    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64, Stop> {
        rows.fill(0.0);
        x.iter().enumerate().for_each(|(j, &x)| self.program.matrix.add_column(j, x, rows));
        self.upper.multiply_symmetric(x, &mut self.product);
        Ok(dot(x, &self.program.cost[..x.len()]) + 0.5 * dot(x, &self.product))
    }

    fn accept(&mut self, gradient: &mut [f64], _: &mut Saddle) -> Result<(), Stop> {
        gradient.copy_from_slice(&self.product);
        axpy(1.0, &self.program.cost[..gradient.len()], gradient);
        Ok(())
    }

    fn curvature(&mut self, _: &[f64], system: &mut Saddle) -> Result<(), Stop> {
        system.hessian.values.copy_from_slice(&self.upper.values);
        Ok(())
    }

    fn report(&mut self, at: &Iterate, step: f64, optimality: f64) -> Result<(), Stop> {
        self.run.permit()?;
        let (program, x) = (self.program, &at.values[..self.product.len()]);
        let objective =
            program.weighed(&program.cost[..x.len()], x) + 0.5 * program.weighed(&self.product, x);
        let infeasibility_sum = at.residuals().iter().map(|r| r.abs()).sum();
        self.run.record_interior(
            x,
            Iteration { objective, step, optimality, infeasibility_sum, ..Iteration::default() },
        )
    }

    fn watch(&self) -> &Watch<'w> {
        self.run.watch
    }
}
