//! The primal method's factors: TQ of the working set, and R'DR of the reduced Hessian.
//!
//! Variables that the working set holds are removed. On the free ones, with W the working rows
//! scaled to length one, W' = Y T and W Z = 0, and Q = (Z Y) is orthogonal.
//!
//! Z = (Z_R Z_A). The method moves within Z_R, and the columns of Z_A act as artificial
//! constraints. Z_R'H Z_R = R'DR, where D is the identity but for its last entry. That entry may
//! be zero or negative only while the factors are `open`: then R's last diagonal entry is one, and
//! the method measures D's along the direction itself, where nothing cancels.

use super::program::Program;
use super::run::Run;
use crate::linalg::kernels::{Rotation, dot, norm};
use crate::linalg::{Panel, ThinQr, Triangular};
use crate::program::Stop;

pub(super) struct Factors {
    /// The free variables, in the order of Q's rows.
    pub free: Vec<usize>,
    /// The working rows, as constraints, in the order of T's columns.
    pub rows: Vec<usize>,
    pub range: ThinQr,
    pub z: Panel,
    pub r: Triangular,
    pub open: bool,
    /// A vector on the free variables.
    gathered: Vec<f64>,
    /// Products with the columns of Y or Z.
    parts: Vec<f64>,
    work: Vec<f64>,
    rotations: Vec<Rotation>,
}

impl Factors {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            free: Vec::with_capacity(n),
            rows: Vec::with_capacity(n.min(m)),
            range: ThinQr::with_room(n.min(m), n),
            z: Panel::with_room(n, n),
            r: Triangular::with_room(n),
            open: false,
            gathered: vec![0.0; n],
            parts: vec![0.0; n],
            work: vec![0.0; n],
            rotations: Vec::with_capacity(n),
        }
    }

    /// Starts again with these free variables, no rows, and all of Z artificial.
    pub fn clear(&mut self, free: impl Iterator<Item = usize>) {
        self.free.clear();
        self.free.extend(free);
        self.rows.clear();
        self.range.clear(self.free.len());
        self.z.clear(self.free.len());
        (0..self.free.len()).for_each(|j| self.z.push()[j] = 1.0);
        self.close(0);
    }

    /// Makes all but the first columns of Z_R artificial.
    pub fn close(&mut self, kept: usize) {
        self.r.truncate(kept);
        self.open = false;
    }

    pub fn artificial(&self) -> usize {
        self.z.rows() - self.r.order()
    }

    fn gather(&mut self, v: &[f64], scale: f64) {
        self.gathered.iter_mut().zip(&self.free).for_each(|(entry, &j)| *entry = scale * v[j]);
    }

    /// The products of v with the leading columns of Z.
    pub fn reduce(&mut self, v: &[f64], reduced: &mut [f64]) {
        self.gather(v, 1.0);
        self.z.multiply(0, &self.gathered, reduced);
    }

    /// Adds to v the leading columns of Z, each times its weight and `scale`.
    pub fn add_null(&mut self, scale: f64, weights: &[f64], v: &mut [f64]) {
        self.gathered.fill(0.0);
        self.z.add_rows(scale, weights, &mut self.gathered);
        self.free.iter().zip(&self.gathered).for_each(|(&j, entry)| v[j] += entry);
    }

    /// Adds to v the shortest move of the free variables that changes each working row k by
    /// `change(k)`.
    pub fn add_range(&mut self, program: &Program, change: impl Fn(usize) -> f64, v: &mut [f64]) {
        let parts = &mut self.parts[..self.rows.len()];
        parts.iter_mut().zip(&self.rows).for_each(|(b, &k)| *b = change(k) / program.lengths[k]);
        self.range.t.solve_transpose(parts);
        self.gathered.fill(0.0);
        self.range.y.add_rows(1.0, parts, &mut self.gathered);
        self.free.iter().zip(&self.gathered).for_each(|(&j, entry)| v[j] += entry);
    }

    /// The multipliers of every constraint, for this gradient.
    pub fn multipliers(&mut self, program: &Program, gradient: &[f64], all: &mut [f64]) {
        self.gather(gradient, 1.0);
        let parts = &mut self.parts[..self.rows.len()];
        self.range.y.multiply(0, &self.gathered, parts);
        self.range.t.solve(parts);
        all.fill(0.0);
        self.rows.iter().zip(parts).for_each(|(&k, part)| all[k] = *part / program.lengths[k]);
        let (bounds, rows) = all.split_at_mut(program.n);
        program.problem.matrix.multiply_transpose(rows, bounds);
        bounds.iter_mut().zip(gradient).for_each(|(z, g)| *z = g - *z);
        self.free.iter().for_each(|&j| bounds[j] = 0.0);
    }

    /// Adds constraint k, unless the sine of its angle to the working set is `least` or less.
    pub fn add(&mut self, program: &Program, k: usize, least: f64) -> bool {
        let nullity = self.z.rows();
        let place = self.free.iter().position(|&j| j == k);
        if let Some(place) = place {
            (0..nullity).for_each(|i| self.parts[i] = self.z.row(i)[place]);
        } else {
            self.gather(program.a.row(k - program.n), 1.0 / program.lengths[k]);
            self.z.multiply(0, &self.gathered, &mut self.parts[..nullity]);
        }
        if norm(&self.parts[..nullity]) <= least {
            return false;
        }
        let part = self.concentrate();
        let (z, ThinQr { y, t }) = (self.z.pop(), &mut self.range);
        let Some(place) = place else {
            y.multiply(0, &self.gathered, &mut self.parts[..self.rows.len()]);
            t.push_column(&self.parts, part);
            y.push().copy_from_slice(z);
            self.rows.push(k);
            return true;
        };
        // Rotating z against Y makes it the variable's own unit vector, and keeps T triangular.
        let spill = &mut self.work[..self.rows.len()];
        spill.fill(0.0);
        for i in (0..self.rows.len()).rev() {
            if y.row(i)[place] != 0.0 {
                let (rotation, _) = Rotation::zeroing(z[place], y.row(i)[place]);
                rotation.apply(z, y.row_mut(i));
                rotation.apply(&mut spill[i..], t.row_mut(i));
            }
        }
        y.swap_remove_column(place);
        self.z.swap_remove_column(place);
        self.free.swap_remove(place);
        true
    }

    /// Given a normal's products with Z in `parts`, turns Z so that only its last column has one,
    /// which is returned. Z_R loses a column.
    fn concentrate(&mut self) -> f64 {
        let (order, nullity) = (self.r.order(), self.z.rows());
        let mut part = 0.0;
        if order > 0 {
            self.rotations.clear();
            part = self.parts[0];
            for i in 1..order {
                let rotation;
                (rotation, part) = Rotation::zeroing(self.parts[i], part);
                let (earlier, later) = self.z.pair(i - 1, i);
                rotation.apply(later, earlier);
                self.rotations.push(rotation);
            }
            self.r.sweep_out(&self.rotations);
            self.open &= order > 1;
            if self.open {
                self.r.set(order - 2, order - 2, 1.0);
            }
        }
        if order == nullity {
            return part;
        }
        let rest = self.z.reflect(order..nullity, &mut self.parts[order..nullity], &mut self.work);
        if order == 0 {
            return rest;
        }
        let (rotation, whole) = Rotation::zeroing(rest, part);
        let (earlier, later) = self.z.pair(order - 1, nullity - 1);
        rotation.apply(later, earlier);
        whole
    }

    /// Deletes constraint k. The direction that this frees becomes the last column of Z_A.
    pub fn delete(&mut self, program: &Program, k: usize) {
        if let Some(place) = self.rows.iter().position(|&row| row == k) {
            self.rows.remove(place);
            return self.z.push().copy_from_slice(self.range.remove(place, |_, _| {}));
        }
        let ThinQr { y, t } = &mut self.range;
        y.push_column();
        self.z.push_column();
        let z = self.z.push();
        z[self.free.len()] = 1.0;
        self.free.push(k);
        let column = &mut self.work[..self.rows.len()];
        for (entry, &row) in column.iter_mut().zip(&self.rows) {
            *entry = program.a.row(row - program.n)[k] / program.lengths[row];
        }
        for i in 0..column.len() {
            if column[i] != 0.0 {
                let (rotation, _) = Rotation::zeroing(t.get(i, i), column[i]);
                rotation.apply(t.row_mut(i), &mut column[i..]);
                rotation.apply(y.row_mut(i), z);
            }
        }
    }

    /// Turns Z_A so that only its last column has a product with the vector whose products with Z
    /// are `reduced`, which is spoilt.
    pub fn align_artificial(&mut self, reduced: &mut [f64]) {
        let columns = self.r.order()..self.z.rows();
        self.z.reflect(columns.clone(), &mut reduced[columns], &mut self.work);
    }

    /// Writes column i of Z out for all the variables.
    pub fn null_vector(&self, i: usize, v: &mut [f64]) {
        v.fill(0.0);
        self.free.iter().zip(self.z.row(i)).for_each(|(&j, &entry)| v[j] = entry);
    }

    /// Moves the last column z of Z_A into Z_R, given H z, and leaves the factors open. Returns
    /// z'Hz, and what is left of it for the last entry of D.
    pub fn release(&mut self, product: &[f64]) -> (f64, f64) {
        let order = self.r.order();
        self.z.swap_rows(order, self.z.rows() - 1);
        self.gather(product, 1.0);
        self.z.multiply(0, &self.gathered, &mut self.parts[..=order]);
        let (own, above) = (self.parts[order], &mut self.parts[..order]);
        self.r.solve_transpose(above);
        self.r.push_column(above, 1.0);
        self.open = true;
        (own, own - dot(above, above))
    }

    /// Closes the factors, given the last entry of D, which is positive.
    pub fn accept(&mut self, curvature: f64) {
        let last = self.r.order() - 1;
        self.r.set(last, last, curvature.sqrt());
        self.open = false;
    }

    /// Chooses Z_R afresh, by a partial Cholesky factorisation of Z'HZ with interchanges. No
    /// pivot is as small as `least`. Spoils the workspace.
    pub fn factorize_hessian(
        &mut self,
        mut least: f64,
        (reduced, v, product): (&mut Panel, &mut [f64], &mut [f64]),
        run: &mut Run,
    ) -> Result<(), Stop> {
        self.close(0);
        run.spend(self.z.rows() / 2, self.free.len())?;
        reduced.clear(self.z.rows());
        for i in 0..self.z.rows() {
            run.watch.check()?;
            self.null_vector(i, v);
            run.curve(v, product);
            self.reduce(product, reduced.push());
        }
        let (limit, mut clock) = (run.options.superbasics_limit.unwrap_or(usize::MAX), Ok(()));
        reduced.partial_cholesky(&mut self.r, &mut self.work, |step, place, pivot| {
            least = least.max(run.rank_tolerance.powi(2) * pivot);
            clock = run.watch.check();
            self.z.swap_rows(step, place);
            pivot > least && step < limit && clock.is_ok()
        });
        clock
    }
}
