//! Sequential quadratic programming with a quasi-Newton Hessian and an augmented Lagrangian line
//! search (Gill, Murray and Saunders, SIAM J. Optim. 12, 2002), on the sparse engine.

mod convergence;
mod elastic;
mod functions;
mod hessian;
mod line_search;
mod major;
mod merit;
mod progress;
mod search;
mod secant;
mod sizes;
mod solver;
mod start;
mod structure;
mod subproblem;

pub(crate) use solver::NonlinearSolver;

fn tune(name: &str, default: f64) -> f64 {
    static VALUES: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let values = VALUES.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_string(), v.parse().ok()?)))
            .collect()
    });
    values.iter().find(|v| v.0 == name).map_or(default, |v| v.1)
}
