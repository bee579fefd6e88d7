//! The superbasic variables and the way that their search direction is found.
//!
//! This is the seam between the active-set loop and its linear algebra: the loop says how the
//! set changes, and asks for directions.

use super::cholesky::Cholesky;
use super::conjugate::Conjugate;
use super::null_space::{Model, NullSpace};
use super::range_space::RangeSpace;
use crate::linalg::kernels::dot;
use crate::linalg::random::Random;
use crate::model::{QpSolver, State};
use crate::program::{Run, Stop};

/// Left to itself, the dense factor grows to this order when there is nothing better.
pub(crate) const DENSE_LIMIT: usize = 2000;

/// The same for an indefinite H, whose factor is often built afresh.
const DENSE_IF_BENDING: usize = 100;

/// When the KKT factors can serve, the dense factor is built afresh only up to the first order,
/// and grows by updates only up to the second, or for as long as it is the cheaper.
pub(crate) const DENSE_BESIDE_KKT: (usize, usize) = (30, 250);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Form {
    /// Nothing is known of Z'HZ yet.
    #[default]
    Unbuilt,
    /// The superbasics are exactly the variables of H, so Z'HZ is H, which can be inverted.
    Inverse,
    Cholesky,
    /// Conjugate gradients, with the KKT factors as preconditioner.
    Kkt,
    /// Conjugate gradients alone.
    Conjugate,
}

#[derive(Default)]
pub(super) struct Subspace {
    pub space: NullSpace,
    form: Form,
    cholesky: Cholesky,
    conjugate: Conjugate,
    range_space: RangeSpace,
    /// Whether the KKT factors have proved too inaccurate, in this solve.
    pub distrusts_kkt: bool,
    /// The last superbasic to leave, for the log.
    pub dropped: Option<usize>,
}

impl Subspace {
    /// Takes the superbasics from the states, and forgets Z'HZ.
    pub fn reset(&mut self, model: &Model) {
        let states = &model.basis.states;
        self.space.resize(model.program);
        self.space.superbasics.clear();
        self.space
            .superbasics
            .extend((0..states.len()).filter(|&j| states[j] == State::Superbasic));
        self.form = Form::Unbuilt;
    }

    /// Whether the dense factor is in use, which takes changes one at a time.
    pub fn is_direct(&self) -> bool {
        self.form == Form::Cholesky
    }

    /// Whether one full step should all but reach the minimiser.
    pub fn is_exact(&self) -> bool {
        self.form != Form::Conjugate
    }

    pub fn is_singular(&self) -> bool {
        self.is_direct() && self.cholesky.is_singular()
    }

    /// The form that suits the superbasics, when one more may be about to join them.
    fn choose(&self, model: &mut Model, run: &Run, growing: bool) -> Form {
        let (superbasics, order) = (&self.space.superbasics, model.hessian.columns());
        let count = superbasics.len();
        if run.options.qp_solver == QpSolver::ConjugateGradients {
            return Form::Conjugate;
        }
        let whole = count == order && !growing && superbasics.iter().all(|&j| j < order);
        if whole && !self.is_direct() && model.hessian.is_invertible() {
            return Form::Inverse;
        }
        let given = run.options.reduced_hessian_dimension;
        let limit = given.unwrap_or(if run.bends { DENSE_IF_BENDING } else { DENSE_LIMIT });
        // The gaps stop the dense factor from being rebuilt over and over near a limit.
        let fits = count < limit && (self.form != Form::Conjugate || 2 * count < limit);
        let beside = if self.is_direct() { DENSE_BESIDE_KKT.1 } else { DENSE_BESIDE_KKT.0 };
        let preferred = given.is_some()
            || self.distrusts_kkt
            || count <= beside
            || (self.is_direct()
                && RangeSpace::cost(model, run)
                    .is_some_and(|cost| cost > (4 * count * count) as f64));
        if !(fits && preferred) && RangeSpace::cost(model, run).is_some() {
            Form::Kkt
        } else if fits {
            Form::Cholesky
        } else {
            Form::Conjugate
        }
    }

    /// Chooses the form, and builds the dense factor if that is new. Superbasics that add no
    /// curvature to it are held where they are. Returns whether any were.
    pub fn prepare(
        &mut self,
        model: &mut Model,
        run: &mut Run,
        growing: bool,
    ) -> Result<bool, Stop> {
        let (count, form) = (self.space.superbasics.len(), self.choose(model, run, growing));
        if form != Form::Cholesky || self.is_direct() {
            self.form = form;
            return Ok(false);
        }
        self.form = Form::Unbuilt;
        self.cholesky.truncate(0);
        let mut k = 0;
        while k < self.space.superbasics.len() {
            if k % 16 == 15 {
                run.watch.check()?;
            }
            self.cholesky.add(&mut self.space, model)?;
            if self.cholesky.is_singular() {
                self.cholesky.truncate(k);
                let j = self.space.superbasics.swap_remove(k);
                model.basis.states[j] = model.program.held_at(j, model.basis.x[j]);
            } else {
                k += 1;
            }
        }
        self.form = Form::Cholesky;
        Ok(k < count)
    }

    /// Nonbasic variable j becomes the last superbasic.
    pub fn add(&mut self, model: &mut Model, j: usize) -> Result<(), Stop> {
        model.basis.states[j] = State::Superbasic;
        self.space.superbasics.push(j);
        if self.is_direct() { self.cholesky.add(&mut self.space, model) } else { Ok(()) }
    }

    /// Superbasic k becomes nonbasic, in the given state.
    pub fn remove(&mut self, model: &mut Model, k: usize, state: State) {
        if self.is_direct() {
            self.cholesky.remove(k);
        }
        model.basis.states[self.take(k)] = state;
    }

    /// Superbasic k becomes basic, and column j of Z gains `multiples[j]` times column k.
    pub fn exchange(&mut self, k: usize, multiples: &[f64]) {
        if self.is_direct() {
            self.cholesky.exchange(k, multiples);
        }
        self.take(k);
    }

    pub fn condition(&self) -> f64 {
        let held = self.is_direct() && !self.space.superbasics.is_empty();
        if held { self.cholesky.condition() } else { 0.0 }
    }

    fn take(&mut self, k: usize) -> usize {
        self.dropped = Some(self.space.superbasics[k]);
        if self.is_direct() {
            self.space.superbasics.remove(k)
        } else {
            self.space.superbasics.swap_remove(k)
        }
    }

    /// Finds a descent direction v for the superbasics, whose reduced gradient is d, and leaves
    /// Z v in `space`. Returns its curvature. A residual below `tolerance` is of no account.
    pub fn direction(
        &mut self,
        model: &mut Model,
        run: &mut Run,
        (d, tolerance): (&[f64], f64),
        v: &mut [f64],
    ) -> Result<f64, Stop> {
        match self.form {
            Form::Cholesky => self.cholesky.direction(d, v),
            Form::Inverse => {
                let (superbasics, work) =
                    (&self.space.superbasics, &mut self.space.product[..d.len()]);
                superbasics.iter().zip(d).for_each(|(&j, d)| work[j] = -d);
                model.hessian.solve(work);
                v.iter_mut().zip(superbasics).for_each(|(v, &j)| *v = work[j]);
            }
            _ => {
                let mut inverse = (self.form == Form::Kkt).then_some(&mut self.range_space);
                inverse.as_mut().map_or(Ok(()), |inverse| inverse.update(model, run))?;
                return self.conjugate.direction(
                    (&mut self.space, inverse),
                    model,
                    run,
                    (d, tolerance),
                    v,
                );
            }
        }
        self.space.extend(model, 0, v)
    }

    /// Whether Z'HZ may be singular, with the `extra` variables among the superbasics. If it is,
    /// the regularised inverse turns a random vector into a direction that owes nearly all of its
    /// curvature to the regularisation.
    pub fn may_be_flat(
        &mut self,
        model: &mut Model,
        run: &mut Run,
        extra: &[usize],
    ) -> Result<bool, Stop> {
        let (count, order) = (self.space.superbasics.len(), model.hessian.columns());
        let mut moving = self.space.superbasics.iter().chain(extra);
        if model.hessian.is_invertible() && moving.all(|&j| j < order) {
            return Ok(false);
        }
        if RangeSpace::cost(model, run).is_none() {
            return Ok(true);
        }
        let states: Vec<State> = extra.iter().map(|&j| model.basis.states[j]).collect();
        extra.iter().for_each(|&j| model.basis.states[j] = State::Superbasic);
        self.space.superbasics.extend(extra);
        let mut random = Random::new(1);
        let r: Vec<f64> = (0..count + extra.len()).map(|_| random.uniform(-1.0, 1.0)).collect();
        let mut v = vec![0.0; r.len()];
        let curvature = self.range_space.update(model, run).and_then(|()| {
            self.range_space.solve(model, &self.space.superbasics, &r, &mut v);
            self.space.extend(model, 0, &v)
        });
        self.space.superbasics.truncate(count);
        extra.iter().zip(states).for_each(|(&j, state)| model.basis.states[j] = state);
        let curved = curvature? > 0.5 * dot(&r, &v);
        Ok(!curved)
    }

    /// Notes that a full step was taken along a direction of this curvature.
    pub fn stiffen(&mut self, curvature: f64) {
        if self.is_singular() {
            self.cholesky.stiffen(curvature);
        }
    }
}
