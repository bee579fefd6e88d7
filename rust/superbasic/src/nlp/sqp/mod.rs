//! Sequential quadratic programming with a quasi-Newton Hessian and an augmented Lagrangian line
//! search (Gill, Murray and Saunders, SIAM J. Optim. 12, 2002), on the sparse engine.

mod audit;
pub(super) mod convergence;
mod direction;
mod elastic;
mod finish;
mod journal;
mod line_search;
pub(super) mod major;
pub(super) mod memory;
mod merit;
pub(super) mod newton;
mod predictor;
mod progress;
mod quasi_newton;
mod recovery;
pub(super) mod resume;
mod rivalry;
mod search;
mod secant;
mod second_order;
pub(super) mod subproblem;
mod trust;
