//! The dense matrix in which the multifrontal method chooses and eliminates its pivots.
//!
//! Only the leading unknowns, whose columns are fully summed, may be pivots. A pivot of order one
//! or two is stable if it keeps every multiplier below 1 / threshold. One of order two is made
//! diagonal by a rotation of its two unknowns, so D needs no blocks.

use crate::linalg::kernels::{Rotation, axpy, max_norm};
use crate::linalg::product::{Product, WIDEST};

/// A column of a matrix scaled to one is all rounding error if it has no larger entry.
pub(super) const NEGLIGIBLE: f64 = 1e-14;

/// One column of the factors.
#[derive(Clone)]
pub(super) struct Pivot {
    /// Where its unknown is listed. Those of its rows of L follow.
    start: u32,
    /// How many those are.
    pub below: u32,
    /// Of its entry of D, or zero if that is zero.
    pub inverse: f64,
    /// What mixes its unknown with the next, before they are eliminated.
    rotation: Option<Rotation>,
}

impl Pivot {
    #[inline]
    pub fn rows<'a>(&self, unknowns: &'a [u32]) -> &'a [u32] {
        &unknowns[self.start as usize..][..=self.below as usize]
    }

    /// The rotation of its unknown and the next, if they are a pair.
    pub fn rotation(&self) -> Option<Rotation> {
        self.rotation
    }

    /// Applies the rotation to v if `way` is 1, and undoes it if that is -1.
    #[inline]
    pub fn rotate(&self, rows: &[u32], v: &mut [f64], way: f64) {
        if let Some(Rotation { c, s }) = self.rotation {
            let (i, j) = (rows[0] as usize, rows[1] as usize);
            (v[i], v[j]) = (c * v[i] + way * s * v[j], c * v[j] - way * s * v[i]);
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Front {
    pub unknowns: Vec<u32>,
    /// What counts as zero besides [`NEGLIGIBLE`].
    pub cutoff: f64,
    /// A square by columns, of which the lower triangle counts.
    values: Vec<f64>,
    /// How many leading unknowns are fully summed.
    summed: usize,
    /// The entry of D, and the rotation, of each unknown that has been eliminated.
    diagonal: Vec<f64>,
    rotations: Vec<Option<Rotation>>,
    places: Vec<u32>,
}

enum Choice {
    Single(usize),
    Pair(usize, usize),
    Zero(usize),
}

impl Front {
    pub fn order(&self) -> usize {
        self.unknowns.len()
    }

    /// Clears the values, for the present unknowns.
    pub fn begin(&mut self, summed: usize) {
        let n = self.order();
        self.values.resize(self.values.len().max(n * n), 0.0);
        (0..n).for_each(|j| self.values[j * n + j..(j + 1) * n].fill(0.0));
        self.summed = summed;
        self.diagonal.clear();
        self.rotations.clear();
    }

    #[inline]
    fn place(&self, i: usize, j: usize) -> usize {
        i.min(j) * self.order() + i.max(j)
    }

    #[inline]
    fn at(&self, i: usize, j: usize) -> f64 {
        self.values[self.place(i, j)]
    }

    #[inline]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        let place = self.place(i, j);
        self.values[place] += value;
    }

    /// Adds a packed lower triangle, whose unknowns have these places.
    pub fn add_triangle(&mut self, places: &[u32], mut values: &[f64]) {
        let (n, target) = (self.order(), &mut self.values[..]);
        for (k, &j) in places.iter().enumerate() {
            let column;
            (column, values) = values.split_at(places.len() - k);
            for (&i, &value) in places[k..].iter().zip(column) {
                target[i.min(j) as usize * n + i.max(j) as usize] += value;
            }
        }
    }

    /// Eliminates every fully summed unknown that has a stable pivot. Up to a threshold of a half,
    /// the last front always has one.
    pub fn eliminate(&mut self, threshold: f64) {
        // The search goes round, so that those that failed are not tried again after every pivot.
        let (mut k, mut failures) = (0, 0);
        while self.diagonal.len() + failures < self.summed {
            let j = self.diagonal.len();
            k = if (j..self.summed).contains(&k) { k } else { j };
            let choice = self.choose(k, threshold);
            (k, failures) = (k + 1, if choice.is_some() { 0 } else { failures + 1 });
            let Some(choice) = choice else { continue };
            match choice {
                Choice::Single(k) => {
                    self.swap(j, k);
                    self.pivot(None);
                }
                Choice::Zero(k) => {
                    self.swap(j, k);
                    let n = self.order();
                    self.values[j * n + j..(j + 1) * n].fill(0.0);
                    self.pivot(None);
                }
                Choice::Pair(k, r) => {
                    self.swap(j, k);
                    self.swap(j + 1, r);
                    let rotation = self.diagonalise(j);
                    self.pivot(Some(rotation));
                    self.pivot(None);
                }
            }
        }
        self.update_trailing();
    }

    /// Whether unknown k is a stable pivot, alone or with a later one.
    fn choose(&self, k: usize, threshold: f64) -> Option<Choice> {
        let (n, negligible) = (self.order(), self.cutoff.max(NEGLIGIBLE));
        let (a, column) = (self.at(k, k), &self.values[k * n + k + 1..(k + 1) * n]);
        // The column lies together in memory, and rules out most pivots without the row.
        let below = max_norm(column);
        if a.abs() >= threshold * below || below <= negligible || !(a + below).is_finite() {
            let largest = max_norm(&[below, self.largest_in_row(k, k)]);
            let size = max_norm(&[a, largest]);
            if size <= negligible || !size.is_finite() {
                return Some(Choice::Zero(k));
            }
            if a.abs() >= threshold * largest {
                return Some(Choice::Single(k));
            }
        }
        let others = &column[..self.summed - k - 1];
        let best = Some(max_norm(others)).filter(|&best| best > negligible)?;
        let r = k + 1 + others.iter().position(|value| value.abs() == best)?;
        let (b, c) = (self.at(r, k), self.at(r, r));
        let allowed = (a * c - b * b).abs() / threshold;
        // If c is the stable pivot, the determinant may be nothing but cancellation.
        if (a * c).abs() >= 0.5 * b * b || (below > best && best * below > allowed) {
            return None;
        }
        let (of_k, of_r) = (self.largest_beside(k, r), self.largest_beside(r, k));
        let growth = (c.abs() * of_k + b.abs() * of_r).max(b.abs() * of_k + a.abs() * of_r);
        (growth <= allowed).then_some(Choice::Pair(k, r))
    }

    /// The largest entry left in row k, before the diagonal and outside the column `partner`.
    fn largest_in_row(&self, k: usize, partner: usize) -> f64 {
        let (n, open) = (self.order(), self.diagonal.len()..k);
        open.filter(|&j| j != partner).fold(0.0, |size, j| size.max(self.values[j * n + k].abs()))
    }

    /// The largest entry left in line k, off the diagonal and outside the line `partner`.
    fn largest_beside(&self, k: usize, partner: usize) -> f64 {
        let (n, gap) = (self.order(), partner.max(k));
        let column = &self.values[k * n..(k + 1) * n];
        let (before, after) = (&column[k + 1..gap.max(k + 1)], &column[gap + 1..]);
        self.largest_in_row(k, partner).max(max_norm(before)).max(max_norm(after))
    }

    /// Exchanges two unknowns, in the finished columns of L too.
    fn swap(&mut self, j: usize, k: usize) {
        if j == k {
            return;
        }
        self.unknowns.swap(j, k);
        for i in (0..self.order()).filter(|&i| i != j && i != k) {
            let (from, to) = (self.place(i, j), self.place(i, k));
            self.values.swap(from, to);
        }
        let (from, to) = (self.place(j, j), self.place(k, k));
        self.values.swap(from, to);
    }

    /// Jacobi's rotation of unknowns j and j + 1, which clears the entry between them.
    fn diagonalise(&mut self, j: usize) -> Rotation {
        let (n, a, b, c) = (self.order(), self.at(j, j), self.at(j + 1, j), self.at(j + 1, j + 1));
        let ratio = (a - c) / (2.0 * b);
        let tangent = ratio.signum() / (ratio.abs() + ratio.hypot(1.0));
        let (rotation, _) = Rotation::zeroing(1.0, tangent);
        let (first, second) = self.values[j * n..(j + 2) * n].split_at_mut(n);
        (first[j], first[j + 1], second[j + 1]) = (a + tangent * b, 0.0, c - tangent * b);
        rotation.apply(&mut first[j + 2..], &mut second[j + 2..]);
        rotation
    }

    /// Eliminates the next unknown from the fully summed columns.
    fn pivot(&mut self, rotation: Option<Rotation>) {
        let (n, j) = (self.order(), self.diagonal.len());
        let (column, later) = self.values[j * n..].split_at_mut(n);
        let pivot = column[j];
        if pivot != 0.0 {
            let inverse = 1.0 / pivot;
            for (k, other) in (j + 1..self.summed).zip(later.chunks_exact_mut(n)) {
                if column[k] != 0.0 {
                    axpy(-column[k] * inverse, &column[k..], &mut other[k..]);
                }
            }
            column[j + 1..].iter_mut().for_each(|value| *value *= inverse);
        }
        self.diagonal.push(pivot);
        self.rotations.push(rotation);
    }

    /// Subtracts L D L' from the columns that are not fully summed.
    fn update_trailing(&mut self) {
        let (n, summed) = (self.order(), self.summed);
        if summed == n {
            return;
        }
        self.places.clear();
        self.places.extend(summed as u32..n as u32);
        let (done, target) = self.values.split_at_mut(summed * n);
        for (first, diagonal) in (0..).step_by(WIDEST).zip(self.diagonal.chunks(WIDEST)) {
            Product {
                source: &done[first * n + summed..],
                stride: n,
                diagonal,
                columns: n - summed,
                places: &self.places,
                target,
                target_stride: n,
                shift: -(summed as isize),
            }
            .subtract();
        }
    }

    /// Appends the finished columns to the factors.
    pub fn store(&self, pivots: &mut Vec<Pivot>, unknowns: &mut Vec<u32>, values: &mut Vec<f64>) {
        let n = self.order();
        for (j, (&pivot, &rotation)) in self.diagonal.iter().zip(&self.rotations).enumerate() {
            let (start, below) = ((unknowns.len() + j) as u32, (n - j - 1) as u32);
            let inverse = if pivot == 0.0 { 0.0 } else { 1.0 / pivot };
            pivots.push(Pivot { start, below, inverse, rotation });
            values.extend(&self.values[j * n + j + 1..(j + 1) * n]);
        }
        unknowns.extend(&self.unknowns);
    }

    /// Appends what is left as a packed triangle. Returns its delayed unknowns and its order.
    pub fn pass_on(&self, unknowns: &mut Vec<u32>, values: &mut Vec<f64>) -> (usize, usize) {
        let (n, done) = (self.order(), self.diagonal.len());
        unknowns.extend(&self.unknowns[done..]);
        (done..n).for_each(|j| values.extend(&self.values[j * n + j..(j + 1) * n]));
        (self.summed - done, n - done)
    }
}
