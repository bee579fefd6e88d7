//! The limited-memory BFGS estimate, from the latest steps S and gradient changes Y.
//!
//! In the compact form of Byrd, Nocedal and Schnabel (Math. Programming 63, 1994),
//!
//! ```text
//! H = B + Y D⁻¹Y' - V C⁻¹V',   V = BS + Y D⁻¹L',   C = S'BS + L D⁻¹L',
//! ```
//!
//! where D is the diagonal of S'Y and L its strict lower triangle. V is never formed. B is
//! the [diagonal] estimate.

use std::collections::VecDeque;

use super::{HessianEstimate, diagonal};
use crate::linalg::Triangular;
use crate::linalg::kernels::{axpy, dot};
use crate::nlp::tape::Tape;
use crate::program::{Curvature, Parts, Stop};

/// The oldest pair is dropped when a squared pivot of C falls to this share of its diagonal.
const DEPENDENT: f64 = 1e-12;

/// The most that the options allow.
const MOST_PAIRS: usize = 1000;

#[derive(Default)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    /// B s.
    weighted: Vec<f64>,
    /// This step's inner products with B s and with y, for the pairs up to its own, oldest first.
    products: VecDeque<(f64, f64)>,
}

impl Pair {
    /// s'y.
    fn curvature(&self) -> f64 {
        self.products.back().map_or(1.0, |own| own.1)
    }
}

pub(super) struct LimitedMemory {
    capacity: usize,
    /// B.
    diagonal: Vec<f64>,
    pairs: VecDeque<Pair>,
    /// The Cholesky factor of C.
    factor: Triangular,
    of_steps: Vec<f64>,
    of_changes: Vec<f64>,
}

impl LimitedMemory {
    pub fn new(order: usize, capacity: usize) -> Self {
        let (pairs, factor, of_steps, of_changes) = Default::default();
        Self { capacity, diagonal: vec![1.0; order], pairs, factor, of_steps, of_changes }
    }

    fn drop_oldest(&mut self) -> Pair {
        let oldest = self.pairs.pop_front().unwrap_or_default();
        self.pairs.iter_mut().for_each(|pair| _ = pair.products.pop_front());
        oldest
    }

    fn push(&mut self, step: &[f64], change: &[f64]) {
        let mut pair =
            if self.pairs.len() >= self.capacity { self.drop_oldest() } else { Pair::default() };
        step.clone_into(&mut pair.step);
        change.clone_into(&mut pair.change);
        pair.products.clear();
        pair.products.extend(
            self.pairs
                .iter()
                .map(|old| &old.change[..])
                .chain([change])
                .map(|y| (0.0, dot(step, y))),
        );
        self.pairs.push_back(pair);
    }

    /// Works out all that depends on B, and drops the oldest pairs until C is safely definite.
    fn weigh(&mut self) {
        let pairs = self.pairs.make_contiguous();
        for i in 0..pairs.len() {
            let Pair { step, weighted, .. } = &mut pairs[i];
            weighted.clear();
            weighted.extend(step.iter().zip(&self.diagonal).map(|(s, b)| s * b));
            (0..=i).for_each(|j| pairs[i].products[j].0 = dot(&pairs[i].step, &pairs[j].weighted));
        }
        while !self.factorize() {
            self.drop_oldest();
        }
    }

    /// Factorises C. False if the steps are too nearly dependent.
    fn factorize(&mut self) -> bool {
        let Self { pairs, factor, of_steps: column, .. } = self;
        factor.truncate(0);
        for (i, pair) in pairs.iter().enumerate() {
            column.clear();
            column.extend((0..=i).map(|j| {
                let shared = (0..j)
                    .map(|k| pair.products[k].1 * pairs[j].products[k].1 / pairs[k].curvature());
                pair.products[j].0 + shared.sum::<f64>()
            }));
            factor.solve_transpose(&mut column[..i]);
            let square = column[i] - dot(&column[..i], &column[..i]);
            if !(square > DEPENDENT * column[i] && square.is_finite()) {
                return false;
            }
            factor.push_column(column, square.sqrt());
        }
        true
    }
}

impl Curvature for LimitedMemory {
    fn columns(&self) -> usize {
        self.diagonal.len()
    }

    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Stop> {
        let Self { pairs, of_steps, of_changes, diagonal, .. } = self;
        of_changes.clear();
        of_changes.extend(pairs.iter().map(|pair| dot(&pair.change, x) / pair.curvature()));
        of_steps.clear();
        of_steps.extend(pairs.iter().enumerate().map(|(i, pair)| {
            dot(&pair.weighted, x) + (0..i).map(|k| pair.products[k].1 * of_changes[k]).sum::<f64>()
        }));
        self.factor.solve_transpose(of_steps);
        self.factor.solve(of_steps);
        product.iter_mut().zip(x).zip(&*diagonal).for_each(|((product, x), b)| *product = b * x);
        for (k, pair) in pairs.iter().enumerate() {
            let later: f64 =
                (k + 1..pairs.len()).map(|i| pairs[i].products[k].1 * of_steps[i]).sum();
            axpy(of_changes[k] - later / pair.curvature(), &pair.change, product);
            axpy(-of_steps[k], &pair.weighted, product);
        }
        Ok(())
    }

    /// W = (BS Y), and M = (S'BS L; L' -D).
    fn parts(&mut self) -> Option<Parts<'_>> {
        let (pairs, count) = (&self.pairs, self.pairs.len());
        let entry = |i: usize, j: usize| match (i.min(j), i.max(j)) {
            (low, high) if high < count => pairs[high].products[low].0,
            (low, high) if low < count && high - count < low => pairs[low].products[high - count].1,
            (low, high) if low == high => -pairs[low - count].curvature(),
            _ => 0.0,
        };
        let vectors = pairs
            .iter()
            .map(|pair| &pair.weighted[..])
            .chain(pairs.iter().map(|pair| &pair.change[..]))
            .collect();
        let middle =
            (0..4 * count * count).map(|k| entry(k / (2 * count), k % (2 * count))).collect();
        Some(Parts {
            order: self.diagonal.len(),
            sparse: None,
            diagonal: &self.diagonal,
            vectors,
            middle,
        })
    }

    fn is_invertible(&self) -> bool {
        true
    }

    /// The two-loop recursion.
    fn solve(&mut self, x: &mut [f64]) {
        self.of_steps.clear();
        for pair in self.pairs.iter().rev() {
            let weight = dot(&pair.step, x) / pair.curvature();
            axpy(-weight, &pair.change, x);
            self.of_steps.push(weight);
        }
        x.iter_mut().zip(&self.diagonal).for_each(|(x, b)| *x /= b);
        for (pair, weight) in self.pairs.iter().zip(self.of_steps.iter().rev()) {
            axpy(weight - dot(&pair.change, x) / pair.curvature(), &pair.step, x);
        }
    }
}

impl HessianEstimate for LimitedMemory {
    fn reset(&mut self, diagonal: &[f64]) {
        self.diagonal.copy_from_slice(diagonal);
        self.flatten();
    }

    fn flatten(&mut self) {
        self.pairs.clear();
        self.factor.truncate(0);
    }

    fn scale(&mut self, factor: f64) {
        self.diagonal.iter_mut().for_each(|b| *b *= factor);
        self.factor.scale(factor.sqrt());
        for pair in &mut self.pairs {
            pair.change.iter_mut().chain(&mut pair.weighted).for_each(|y| *y *= factor);
            pair.products
                .iter_mut()
                .for_each(|product| *product = (product.0 * factor, product.1 * factor));
        }
    }

    fn update(&mut self, step: &[f64], change: &[f64]) {
        self.push(step, change);
        diagonal::learn(&mut self.diagonal, step, change);
        self.weigh();
    }

    fn record(&mut self, tape: &mut Tape) {
        tape.list(&mut self.diagonal);
        let (count, order) = (tape.count(self.pairs.len(), MOST_PAIRS), self.diagonal.len());
        if !tape.is_reading() {
            return self
                .pairs
                .iter_mut()
                .flat_map(|pair| [&mut pair.step, &mut pair.change])
                .for_each(|v| tape.list(v));
        }
        self.pairs.clear();
        let (mut step, mut change) = (vec![0.0; order], vec![0.0; order]);
        for _ in 0..count {
            tape.list(&mut step);
            tape.list(&mut change);
            self.push(&step, &change);
        }
        self.weigh();
    }

    fn rank(&self) -> usize {
        2 * self.capacity
    }

    /// Each update adds the square of y / √(y's), and takes away that of Hs / √(s'Hs).
    fn unroll(&self, squares: &mut [(&mut f64, &mut [f64])]) -> &[f64] {
        squares.iter_mut().for_each(|square| *square.0 = 0.0);
        for (k, pair) in self.pairs.iter().enumerate() {
            let (earlier, [added, taken, ..]) = squares.split_at_mut(2 * k) else { break };
            added.1.copy_from_slice(&pair.change);
            taken.1.copy_from_slice(&pair.weighted);
            earlier.iter().for_each(|(sign, v)| axpy(**sign * dot(v, &pair.step), v, taken.1));
            let along = dot(taken.1, &pair.step);
            if along > 0.0 {
                for (square, sign, size) in [(added, 1.0, pair.curvature()), (taken, -1.0, along)] {
                    *square.0 = sign;
                    square.1.iter_mut().for_each(|v| *v /= size.sqrt());
                }
            }
        }
        &self.diagonal
    }

    fn is_self_scaling(&self) -> bool {
        true
    }
}
