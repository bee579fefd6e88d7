//! Calls back into C. Only `unsafe` code can make these, and it promises that the functions may
//! be called with their `user` pointer for as long as they are kept.

use std::ffi::{c_int, c_void};
use std::ptr;

use superbasic::{Functions, HessianOperator, Iteration, Monitor, Phase, Signal};

use crate::failure::terminated;
use crate::types::*;

#[derive(Clone, Copy, Default)]
struct User(*mut c_void);

// SAFETY: the pointer is never read here. It is only handed back to C during a call of the library,
// on the caller's own thread, since a solve starts no other.
unsafe impl Send for User {}
// SAFETY: as for `Send`.
unsafe impl Sync for User {}

fn signal(answer: c_int) -> Result<(), Signal> {
    match answer {
        SB_CONTINUE => Ok(()),
        SB_UNDEFINED => Err(Signal::Undefined),
        _ => Err(Signal::Stop),
    }
}

pub(crate) struct Usrfun {
    usrfun: sb_usrfun,
    hessian: sb_lagrangian_hessian,
    hessian_pattern: Option<Vec<(usize, usize)>>,
    user: User,
}

impl Usrfun {
    /// # Safety
    /// The functions of `nlp` suit its sizes, its patterns and its `user`.
    pub unsafe fn new(nlp: &sb_nlp, hessian_pattern: Option<Vec<(usize, usize)>>) -> Self {
        let (usrfun, hessian) = (nlp.usrfun, nlp.lagrangian_hessian);
        Self { usrfun, hessian, hessian_pattern, user: User(nlp.user) }
    }
}

impl Functions for Usrfun {
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        let usrfun = self.usrfun.ok_or(Signal::Undefined)?;
        let [values, jacobian] =
            [values, jacobian].map(|out| out.map_or(ptr::null_mut(), <[f64]>::as_mut_ptr));
        // SAFETY: the solver's slices have the sizes of the problem that usrfun was given for.
        signal(unsafe { usrfun(x.as_ptr(), values, jacobian, self.user.0) })
    }

    fn hessian_pattern(&self) -> Option<&[(usize, usize)]> {
        self.hessian_pattern.as_deref()
    }

    fn lagrangian_hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), Signal> {
        let hessian = self.hessian.ok_or(Signal::Undefined)?;
        // SAFETY: there is a weight for each row, and an entry for each of the pattern's.
        signal(unsafe { hessian(x.as_ptr(), weights.as_ptr(), entries.as_mut_ptr(), self.user.0) })
    }
}

pub(crate) struct Product {
    function: sb_hessian_product,
    order: usize,
    user: User,
}

impl Product {
    /// # Safety
    /// The function of `qp` suits its number of variables and its `user`.
    pub unsafe fn new(qp: &sb_qp) -> Self {
        Self { function: qp.hessian_product, order: qp.variables as usize, user: User(qp.user) }
    }
}

impl HessianOperator for Product {
    fn apply(&self, x: &[f64], product: &mut [f64]) -> Result<(), Signal> {
        let function = self.function.ok_or(Signal::Undefined)?;
        assert!(x.len() == self.order && product.len() == self.order);
        // SAFETY: both slices have an entry for each variable.
        signal(unsafe { function(x.as_ptr(), product.as_mut_ptr(), self.user.0) })
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Listener {
    monitor: sb_monitor,
    print: sb_print,
    user: User,
    /// Whether the other iterations are those of subproblems.
    majors_only: bool,
}

impl Listener {
    /// # Safety
    /// The functions suit `user`.
    pub unsafe fn new(monitor: sb_monitor, print: sb_print, user: *mut c_void) -> Self {
        Self { monitor, print, user: User(user), majors_only: false }
    }

    pub fn following(self, majors_only: bool) -> Self {
        Self { majors_only, ..self }
    }

    fn show(&self, text: &str, is_warning: bool) {
        match self.print {
            // SAFETY: the string outlives the call.
            Some(print) => unsafe {
                print(terminated(text).as_ptr(), is_warning.into(), self.user.0)
            },
            None if is_warning => ().warn(text),
            None => ().print(text),
        }
    }
}

impl Monitor for Listener {
    fn wants(&self, phase: Phase, _: usize) -> bool {
        self.monitor.is_some() && (phase == Phase::Major || !self.majors_only)
    }

    fn iteration(&mut self, iteration: &Iteration<'_>) -> Result<(), Signal> {
        // The iterations of a subproblem have no x.
        let Some(monitor) = self.monitor.filter(|_| !iteration.x.is_empty()) else { return Ok(()) };
        let view = sb_iteration {
            iteration: iteration.iteration as i64,
            evaluations: iteration.evaluations as i64,
            superbasics: iteration.superbasics as i64,
            x: iteration.x.as_ptr(),
            objective: iteration.objective,
            infeasibility_sum: iteration.infeasibility_sum,
            optimality: iteration.optimality,
            step: iteration.step,
        };
        // SAFETY: the view, and the x that it points to, outlive the call.
        signal(unsafe { monitor(&view, self.user.0) }).map_err(|_| Signal::Stop)
    }

    fn warn(&mut self, text: &str) {
        self.show(text, true);
    }

    fn print(&mut self, text: &str) {
        self.show(text, false);
    }
}
