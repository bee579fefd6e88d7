//! The superbasic variables and the way that their search direction is found.
//!
//! This is the seam between the active-set loop and its linear algebra: the loop says how the
//! set changes, and asks for directions.

use super::cholesky::Cholesky;
use super::conjugate::Conjugate;
use super::null_space::{Model, NullSpace};
use crate::linalg::kernels::max_norm;
use crate::model::{QpSolver, State, Status};
use crate::sparse::Run;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Form {
    /// Nothing is known of Z'HZ yet.
    #[default]
    Unbuilt,
    Cholesky,
    Conjugate,
}

#[derive(Default)]
pub(super) struct Subspace {
    pub space: NullSpace,
    form: Form,
    cholesky: Cholesky,
    conjugate: Conjugate,
}

/// The most superbasics for which the dense factor is used.
fn dense_limit(run: &Run) -> usize {
    match run.options.qp_solver {
        QpSolver::Cholesky => run.options.reduced_hessian_dimension.unwrap_or(2000),
        QpSolver::ConjugateGradients => 0,
    }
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

    /// Whether directions are exact, so that one full step reaches the minimiser.
    pub fn is_direct(&self) -> bool {
        self.form == Form::Cholesky
    }

    pub fn is_singular(&self) -> bool {
        self.is_direct() && self.cholesky.is_singular()
    }

    /// Chooses the form that suits the number of superbasics, and builds it if that is new.
    /// Superbasics that add no curvature are held where they are. Returns whether any were.
    pub fn prepare(&mut self, model: &mut Model, run: &mut Run) -> Result<bool, Status> {
        let (count, limit) = (self.space.superbasics.len(), dense_limit(run));
        // The gap stops the factor from being rebuilt over and over near the limit.
        if count >= limit || (self.form == Form::Conjugate && 2 * count >= limit) {
            self.form = Form::Conjugate;
            return Ok(false);
        }
        if self.form == Form::Cholesky {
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
    pub fn add(&mut self, model: &mut Model, j: usize) -> Result<(), Status> {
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

    fn take(&mut self, k: usize) -> usize {
        if self.is_direct() {
            self.space.superbasics.remove(k)
        } else {
            self.space.superbasics.swap_remove(k)
        }
    }

    /// A descent direction v for the superbasics, whose reduced gradient is d. There is no gain in
    /// leaving a residual below `tolerance`.
    pub fn direction(
        &mut self,
        model: &mut Model,
        run: &mut Run,
        (d, tolerance): (&[f64], f64),
        v: &mut [f64],
    ) -> Result<(), Status> {
        if self.is_direct() {
            self.cholesky.direction(d, v);
            return Ok(());
        }
        let target = (run.options.cg_tolerance * max_norm(d)).max(0.5 * tolerance);
        self.conjugate.direction(&mut self.space, model, run, (d, target), v)
    }

    /// Notes that a full step was taken along a direction of this curvature.
    pub fn stiffen(&mut self, curvature: f64) {
        if self.is_singular() {
            self.cholesky.stiffen(curvature);
        }
    }
}
