//! A diagonal estimate that takes the diagonal of every BFGS update (Gilbert and Lemaréchal, Math.
//! Programming 45, 1989). So it learns the scale of each variable, which a few updates never could.

use crate::linalg::kernels::dot;

/// An entry stays above the first share of what it was, and the second of the mean.
const FLOORS: (f64, f64) = (0.1, 1e-12);

/// It is scaled to a geometric mean of the two Barzilai-Borwein curvatures, with this weight on
/// the larger. That one alone overshoots where the true Hessian is indefinite.
const STIFFNESS: f64 = 0.75;

/// Learns from a step and the change of the gradient, whose inner product is positive.
pub(in crate::nlp) fn learn(diagonal: &mut [f64], step: &[f64], change: &[f64]) {
    let curvature = dot(step, change);
    let along = fit(diagonal, step, change, curvature);
    let least = FLOORS.1 * diagonal.iter().sum::<f64>() / step.len() as f64;
    for (b, (s, y)) in diagonal.iter_mut().zip(step.iter().zip(change)) {
        let updated = *b * (1.0 - *b * s * s / along) + y * y / curvature;
        *b = updated.max(FLOORS.0 * *b).max(least);
    }
    fit(diagonal, step, change, curvature);
}

/// Scales the diagonal B to suit a pair, and returns s'Bs.
fn fit(diagonal: &mut [f64], step: &[f64], change: &[f64], curvature: f64) -> f64 {
    let terms = diagonal.iter().zip(step.iter().zip(change));
    let (along, across) =
        terms.fold((0.0, 0.0), |sums, (b, (s, y))| (sums.0 + b * s * s, sums.1 + y * y / b));
    let factor = (across / curvature).powf(STIFFNESS) * (curvature / along).powf(1.0 - STIFFNESS);
    diagonal.iter_mut().for_each(|b| *b *= factor);
    factor * along
}
