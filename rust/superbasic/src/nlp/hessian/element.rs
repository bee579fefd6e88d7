//! The Hessian B of one function of a few variables, from the latest steps s and the changes y in
//! its gradient.
//!
//! B starts at zero, and takes the pairs in turn, oldest first. Each makes the least symmetric change
//! that gives B s = y:
//!
//! ```text
//! B += r c' + c r' - (r's) c c',   r = y - B s,   c = P s / s'P s.
//! ```
//!
//! P says how little is known of each direction. A pair takes its step out of P, so later changes
//! keep what it taught, and k independent steps give a quadratic's Hessian. Every move puts some
//! doubt back, since the curvature drifts. That also bounds c, where SR1 would divide by nearly zero.
//!
//! P starts as a diagonal W, whose entries are the mean squares of the slopes' changes. So a variable
//! that enters almost linearly gets almost no curvature, whatever its unit.

use crate::linalg::kernels::{axpy, dot};

/// A step adds the first multiple of W to P, and the second for each squared size that it moves.
const DRIFT: (f64, f64) = (3e-3, 0.3);

/// The least entry of W, beside the greatest.
const LEAST_WEIGHT: f64 = 1e-12;

/// A step whose squared length is below this changes the gradient by rounding errors.
const SHORTEST: f64 = 1e-22;

/// The workspace of one fit after another.
#[derive(Default)]
pub(super) struct Element {
    /// The pairs, one after another, in scaled variables. The caller sets them.
    pub steps: Vec<f64>,
    pub changes: Vec<f64>,
    /// B and P, by rows.
    hessian: Vec<f64>,
    doubt: Vec<f64>,
    weights: Vec<f64>,
    gain: Vec<f64>,
}

impl Element {
    /// B by rows, for k variables. It overwrites the changes.
    pub fn fit(&mut self, k: usize) -> &[f64] {
        self.weigh(k);
        let Self { steps, changes, hessian, doubt, weights, gain: c } = self;
        for matrix in [&mut *hessian, &mut *doubt] {
            matrix.clear();
            matrix.resize(k * k, 0.0);
        }
        let mut before = None;
        for (s, r) in steps.chunks_exact(k).zip(changes.chunks_exact_mut(k)) {
            let length: f64 = s.iter().zip(&*weights).map(|(s, w)| w * s * s).sum();
            if length < SHORTEST {
                continue;
            }
            let drift = |before: f64| (DRIFT.0 + DRIFT.1 * (before + length)).min(1.0);
            let share = before.replace(length).map_or(1.0, drift);
            doubt.iter_mut().step_by(k + 1).zip(&*weights).for_each(|(p, w)| *p += share * w);
            c.clear();
            c.extend(doubt.chunks_exact(k).map(|row| dot(row, s)));
            r.iter_mut().zip(hessian.chunks_exact(k)).for_each(|(r, row)| *r -= dot(row, s));
            let along = dot(c, s);
            c.iter_mut().for_each(|c| *c /= along);
            axpy(-0.5 * dot(r, s), c, r);
            let rows = hessian.chunks_exact_mut(k).zip(doubt.chunks_exact_mut(k));
            for ((b, p), (&own_r, &own_c)) in rows.zip(r.iter().zip(&*c)) {
                for ((b, p), (r, c)) in b.iter_mut().zip(p).zip(r.iter().zip(&*c)) {
                    *b += own_r * c + own_c * r;
                    *p -= along * own_c * c;
                }
            }
        }
        hessian
    }

    fn weigh(&mut self, k: usize) {
        self.weights.clear();
        self.weights.resize(k, 0.0);
        for (s, y) in self.steps.chunks_exact(k).zip(self.changes.chunks_exact(k)) {
            let length = dot(s, s);
            if length >= SHORTEST {
                self.weights.iter_mut().zip(y).for_each(|(w, y)| *w += y * y / length);
            }
        }
        let most = self.weights.iter().fold(f64::MIN_POSITIVE, |most, &w| most.max(w));
        self.weights.iter_mut().for_each(|w| *w = *w / most + LEAST_WEIGHT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn it_is_symmetric_meets_the_last_secant_and_nears_an_indefinite_hessian() {
        let mut random = Random::new(4);
        for k in 1..8 {
            let mut truth = vec![0.0; k * k];
            for (a, b) in (0..k).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                truth[a * k + b] = random.uniform(-1.0, 1.0);
                truth[b * k + a] = truth[a * k + b];
            }
            let steps = Vec::from_iter((0..(2 * k + 2) * k).map(|_| random.uniform(-0.01, 0.01)));
            let times =
                |matrix: &[f64], s: &[f64]| Vec::from_iter(matrix.chunks(k).map(|row| dot(row, s)));
            let changes = steps.chunks(k).flat_map(|s| times(&truth, s)).collect();
            let mut element = Element { steps: steps.clone(), changes, ..Element::default() };
            let found = element.fit(k);
            let last = &steps[steps.len() - k..];
            let pairs = times(found, last).into_iter().zip(times(&truth, last));
            assert!(pairs.into_iter().all(|(a, b)| (a - b).abs() < 1e-14));
            for (a, b) in (0..k).flat_map(|a| (0..k).map(move |b| (a, b))) {
                assert!((found[a * k + b] - found[b * k + a]).abs() < 1e-12);
                assert!((found[a * k + b] - truth[a * k + b]).abs() < 0.1);
            }
        }
    }
}
