//! The part of a Hessian that is a sum of squares, Σ ±s s', which is never formed.
//!
//! Each s becomes a row of the Newton system. They come from the rows of a Jacobian, as J'WJ, and
//! from a quasi-Newton estimate of low rank. A row with one entry goes to the diagonal. Many rows
//! with one pattern give way to the triangle of their QR factors, which has the same sum, so the
//! system of a fit does not grow with its data.

use std::ops::Range;

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot};

/// Rows that share a pattern are merged if there are this many for each of its columns.
const TALL: usize = 2;

/// They are reflected into their triangle so many at a time, which stay in the cache.
const BLOCK: usize = 128;

/// An entry of a row of J: its column, and its place among the values.
pub(super) type Entry = (u32, u32);

/// Rows of J with one pattern.
struct Group {
    /// Their places in `Squares::sources`.
    rows: Range<usize>,
    width: usize,
}

impl Group {
    fn is_tall(&self) -> bool {
        self.rows.len() >= TALL * self.width
    }
}

pub(crate) struct Squares {
    /// Each column is one s. Those of low rank come last.
    pub(super) vectors: SparseMatrix,
    /// The sign of each, or zero if it is not in use.
    pub(super) signs: Vec<f64>,
    /// What the rows with one entry add to the diagonal, or nothing if there are none.
    pub(super) diagonal: Vec<f64>,
    /// Those rows, with their entries.
    singles: Vec<(u32, Entry)>,
    /// The other rows of J, group by group, and the places of their values.
    sources: Vec<u32>,
    places: Vec<u32>,
    groups: Vec<Group>,
    rank: usize,
}

impl Squares {
    /// For n variables, some `rows` of J with their entries, and `rank` vectors on the `support`.
    pub(super) fn new<'a>(
        n: usize,
        (rows, entries): (&[usize], impl Fn(usize) -> &'a [Entry]),
        (rank, support): (usize, &[usize]),
    ) -> Self {
        let pattern = |i: u32| entries(i as usize).iter().map(|entry| entry.0 as usize);
        let (rows, mut singles) = (rows.iter().map(|&i| i as u32), Vec::new());
        let mut sources = Vec::from_iter(rows.filter(|&i| match entries(i as usize) {
            &[entry] => {
                singles.push((i, entry));
                false
            }
            others => !others.is_empty(),
        }));
        sources.sort_by(|&a, &b| pattern(a).cmp(pattern(b)));
        let (mut vectors, mut groups, mut end) = (SparseMatrix::zeros(n, 0), Vec::new(), 0);
        for alike in sources.chunk_by(|&a, &b| pattern(a).eq(pattern(b))) {
            let group = Group { rows: end..end + alike.len(), width: pattern(alike[0]).len() };
            let tall = group.is_tall();
            for k in 0..if tall { group.width } else { alike.len() } {
                let columns = pattern(alike[0]).skip(if tall { k } else { 0 });
                vectors.push_column(columns.map(|j| (j, 0.0)));
            }
            end = group.rows.end;
            groups.push(group);
        }
        let mut signs = vec![1.0; vectors.columns()];
        (0..rank).for_each(|_| vectors.push_column(support.iter().map(|&j| (j, 0.0))));
        signs.resize(vectors.columns(), 0.0);
        let places = sources.iter().flat_map(|&i| entries(i as usize)).map(|e| e.1).collect();
        let diagonal = vec![0.0; if singles.is_empty() { 0 } else { n }];
        Self { vectors, signs, diagonal, singles, sources, places, groups, rank }
    }

    /// Takes the values of J, with the root of each row's weight.
    pub fn weigh(&mut self, jacobian: &[f64], root: impl Fn(usize) -> f64) {
        self.diagonal.fill(0.0);
        for &(i, (j, place)) in &self.singles {
            self.diagonal[j as usize] += (root(i as usize) * jacobian[place as usize]).powi(2);
        }
        let (mut places, mut block) = (self.places.iter(), Vec::new());
        let mut rest = &mut self.vectors.values[..];
        for group in &self.groups {
            let (rows, width) = (&self.sources[group.rows.clone()], group.width);
            let length = if group.is_tall() { width * (width + 1) / 2 } else { width * rows.len() };
            let target;
            (target, rest) = rest.split_at_mut(length);
            let mut read = |i: u32, row: &mut dyn Iterator<Item = &mut f64>| {
                let root = root(i as usize);
                row.zip(&mut places).for_each(|(value, &k)| *value = root * jacobian[k as usize]);
            };
            if !group.is_tall() {
                let pairs = rows.iter().zip(target.chunks_mut(width));
                pairs.for_each(|(&i, row)| read(i, &mut row.iter_mut()));
                continue;
            }
            target.fill(0.0);
            for rows in rows.chunks(BLOCK) {
                block.resize(rows.len() * width, 0.0);
                for (r, &i) in rows.iter().enumerate() {
                    read(i, &mut block[r..].iter_mut().step_by(rows.len()));
                }
                reflect(&mut block, rows.len(), target);
            }
        }
    }

    pub(super) fn clear(&mut self) {
        self.diagonal.fill(0.0);
        self.vectors.values.fill(0.0);
    }

    /// The vectors of low rank, each with its sign and its values on the support.
    pub fn low_rank(&mut self) -> impl Iterator<Item = (&mut f64, &mut [f64])> {
        let (first, vectors) = (self.signs.len() - self.rank, &mut self.vectors);
        let values = &mut vectors.values[vectors.starts[first]..];
        let length = (values.len() / self.rank.max(1)).max(1);
        self.signs[first..].iter_mut().zip(values.chunks_mut(length))
    }

    /// product += the sum times x.
    pub(super) fn apply(&self, x: &[f64], product: &mut [f64]) {
        product.iter_mut().zip(x).zip(&self.diagonal).for_each(|((sum, x), d)| *sum += d * x);
        for (k, sign) in self.signs.iter().enumerate().filter(|(_, sign)| **sign != 0.0) {
            self.vectors.add_column(k, sign * self.vectors.column_dot(k, x), product);
        }
    }
}

/// Adds the squares of a block's rows to those of a triangle's, by Householder's reflections. The
/// block is stored by columns of this height, and is spoilt. The triangle is packed by rows.
fn reflect(mut block: &mut [f64], height: usize, mut triangle: &mut [f64]) {
    while !block.is_empty() {
        let (row, column);
        (row, triangle) = triangle.split_at_mut(block.len() / height);
        (column, block) = block.split_at_mut(height);
        let square = dot(column, column);
        if square < f64::MIN_POSITIVE {
            continue;
        }
        let pivot = -(row[0] * row[0] + square).sqrt().copysign(row[0]);
        let head = std::mem::replace(&mut row[0], pivot) - pivot;
        for (entry, other) in row[1..].iter_mut().zip(block.chunks_exact_mut(height)) {
            let share = (head * *entry + dot(column, other)) / head / pivot;
            *entry += share * head;
            axpy(share, column, other);
        }
    }
}
