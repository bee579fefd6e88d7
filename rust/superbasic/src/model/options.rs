//! The one declaration of every option.

use std::ops::RangeInclusive;

use super::Error;
use super::option_value::{
    OptionInfo, OptionValue, Setting, choice, closest, normalise, options, refusal,
};

const INF: f64 = f64::INFINITY;
const ANY: RangeInclusive<f64> = 0.0..=INF;
const POSITIVE: RangeInclusive<f64> = 1.0..=INF;
const TOLERANCE: RangeInclusive<f64> = 1e-15..=1.0;

choice! {
    /// How the sparse LU chooses pivots. Each is slower than the last, and finds rank better.
    Pivoting {
        /// A pivot is large within its column.
        Partial = "partial",
        /// A pivot is large within its column and its row.
        Rook = "rook",
        /// A pivot is large within the whole remaining matrix.
        Complete = "complete",
    }
}

choice! {
    /// How the simplex method weighs reduced costs.
    Pricing {
        /// By the length of each edge, which takes the fewest iterations.
        SteepestEdge = "steepest_edge",
        /// By an estimate of that length, which makes each iteration cheaper.
        Devex = "devex",
    }
}

/// The declared name of an option that goes by more than one.
fn synonym(name: &str) -> &str {
    match name {
        "minor_feasibility_tolerance" => "feasibility_tolerance",
        "minor_optimality_tolerance" => "optimality_tolerance",
        "iteration_limit" => "iterations_limit",
        "major_iteration_limit" => "major_iterations_limit",
        "infinite_bound" => "infinite_bound_size",
        _ => name,
    }
}

options! {
    /// Print an iteration log.
    verbose: bool = false, ANY;
    /// Iterations of an LP or QP between lines of the log. Automatic: every one at first, then
    /// ever fewer.
    print_frequency: Option<usize> = None, POSITIVE;
    /// Seconds after which the solve stops.
    time_limit: f64 = INF, ANY;
    /// The most active-set iterations, over all subproblems. Automatic: ample for the size.
    iterations_limit: Option<usize> = None, ANY;
    /// A bound of this size or more is no bound.
    infinite_bound_size: f64 = 1e20, POSITIVE;
    /// How far a variable or a linear row may lie outside its bounds.
    feasibility_tolerance: f64 = 1e-6, TOLERANCE;
    /// How far, relative to the gradient, a multiplier of an LP or QP may have the wrong sign.
    optimality_tolerance: f64 = 1e-6, TOLERANCE;
}
