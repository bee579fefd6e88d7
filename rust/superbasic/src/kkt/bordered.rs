//! The sparse KKT matrix, factorised as LDLᵀ and bordered by a small Schur complement.
//!
//! ```text
//! K = (H + D  A')
//!     (A     -E )
//! ```
//!
//! Its nodes are the columns that H or more than one row involves, and then the rows. The other
//! columns, slacks among them, are the caller's to eliminate. The diagonal that the caller gives
//! makes K quasi-definite, so one ordering serves every factorisation.
//!
//! A node can be off, which fixes its unknown at zero. Borders serve both for the low-rank part of
//! H and for nodes switched since the factorisation: (K V; V' C) is solved through the dense
//! matrix C - V'K⁻¹V. Only L⁻¹V is stored, so a solve takes one pass each way through L.

use super::Ldl;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::{SmallLu, SparseMatrix};
use crate::program::{Curvature, Parts, Program, Stop, Watch};

/// The diagonal that turns a node off.
pub(crate) const OFF: f64 = f64::INFINITY;

/// The source of a diagonal entry that H does not have.
const ABSENT: u32 = u32::MAX;

/// How many borders go through L together.
const LANES: usize = 4;

/// Products of borders are summed over this many nodes at a time, which stay in the cache.
const STRIP: usize = 1024;

#[derive(Default)]
struct Border {
    /// The node that it switches, unless it belongs to H.
    node: Option<usize>,
    /// L⁻¹ times its column of V.
    vector: Vec<f64>,
    /// Its row of the Schur complement, up to the diagonal.
    schur: Vec<f64>,
}

pub(crate) struct Kkt {
    /// The column behind each of the first nodes.
    pub columns: Vec<usize>,
    /// The columns that are not nodes. Each has at most one entry.
    pub singletons: Vec<u32>,
    /// Whether the factors are those of the active-set method, for the current matrices.
    pub current: bool,
    /// The pattern of the upper triangle, by columns, each of which ends on the diagonal.
    starts: Vec<u32>,
    indices: Vec<u32>,
    /// Where each entry lies among the values of H or of the program's matrix, if it does.
    sources: Vec<u32>,
    ldl: Ldl,
    /// Whether each node was on at the factorisation.
    on: Vec<bool>,
    borders: Vec<Border>,
    spare: Vec<Border>,
    schur: SmallLu,
    lanes: Vec<[f64; LANES]>,
    /// Vectors over the nodes, over the pivots twice, and over the borders.
    work: [Vec<f64>; 4],
}

/// A KKT matrix that is ordered when it is first wanted.
#[derive(Default)]
pub(crate) struct LazyKkt {
    pub ordered: Option<Kkt>,
    too_large: bool,
}

impl LazyKkt {
    /// `None` if H is an operator, the factors do not fit in memory, or the solve must stop.
    pub fn get(
        &mut self,
        program: &Program,
        hessian: &mut dyn Curvature,
        watch: &Watch,
    ) -> Option<&mut Kkt> {
        if self.ordered.is_none() && !self.too_large {
            self.ordered = Kkt::new(program, &hessian.parts()?, watch);
            self.too_large = self.ordered.is_none() && watch.check().is_ok();
        }
        self.ordered.as_mut()
    }
}

impl Kkt {
    fn new(program: &Program, parts: &Parts, watch: &Watch) -> Option<Self> {
        let a = &program.matrix;
        let is_node = |j: &usize| *j < parts.order || a.column(*j).len() > 1;
        let columns: Vec<usize> = (0..program.columns()).filter(is_node).collect();
        let singletons = (0..program.columns()).filter(|j| !is_node(j)).map(|j| j as u32).collect();
        let order = columns.len() + a.rows();
        let h = parts.sparse;
        let above =
            |h: &SparseMatrix, j| h.column_slices(j).0.partition_point(|&i| (i as usize) < j);
        let mut starts = vec![1; order + 1];
        if let Some(h) = h {
            (0..parts.order).for_each(|j| starts[j + 1] += above(h, j));
        }
        let rows = &mut starts[columns.len() + 1..];
        columns.iter().for_each(|&j| a.column(j).for_each(|(i, _)| rows[i] += 1));
        starts[0] = 0;
        (0..order).for_each(|node| starts[node + 1] += starts[node]);
        u32::try_from(starts[order]).ok()?;
        let (mut indices, mut sources) = (vec![0; starts[order]], vec![ABSENT; starts[order]]);
        let mut ends: Vec<u32> = starts.iter().map(|&start| start as u32).collect();
        for (node, &j) in columns.iter().enumerate() {
            if let Some(h) = h.filter(|_| j < parts.order) {
                let upper =
                    (h.starts[j]..h.starts[j + 1]).take_while(|&k| h.indices[k] <= j as u32);
                for (entry, k) in (starts[node]..).zip(upper) {
                    (indices[entry], sources[entry]) = (h.indices[k], k as u32);
                }
            }
            for k in a.starts[j]..a.starts[j + 1] {
                let end = &mut ends[columns.len() + a.indices[k] as usize];
                (indices[*end as usize], sources[*end as usize]) = (node as u32, k as u32);
                *end += 1;
            }
        }
        (0..order).for_each(|node| indices[starts[node + 1] - 1] = node as u32);
        ends.iter_mut().zip(&starts).for_each(|(end, &start)| *end = start as u32);
        let upper = SparseMatrix { rows: order, starts, values: vec![0.0; indices.len()], indices };
        Some(Self {
            columns,
            singletons,
            current: false,
            sources,
            ldl: Ldl::analyse(&upper, &|| watch.check().is_ok())?,
            starts: ends,
            indices: upper.indices,
            on: vec![false; order],
            borders: Vec::new(),
            spare: Vec::new(),
            schur: SmallLu::default(),
            lanes: Vec::new(),
            work: Default::default(),
        })
    }

    /// Frees the factors and keeps the ordering.
    pub fn release(&mut self) {
        self.ldl.release();
        (self.current, self.spare, self.work) = Default::default();
    }

    pub fn nodes(&self) -> usize {
        self.on.len()
    }

    /// Rough costs, in one unit, of a factorisation and of a solve.
    pub fn costs(&self) -> (f64, f64) {
        let (nodes, size, operations) =
            (self.nodes() as f64, self.ldl.size() as f64, self.ldl.operations());
        let solve = 10.0 * nodes + 2.0 * size;
        let low_rank = self.borders.iter().filter(|border| border.node.is_none()).count() as f64;
        (
            4.0 * solve
                + operations.min(20.0 * size + 0.15 * operations)
                + low_rank * (0.5 * solve + 0.2 * low_rank * nodes),
            solve,
        )
    }

    /// The entries of a node's column, without the diagonal one that follows them.
    #[inline]
    fn above(&self, node: usize) -> std::ops::Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize - 1
    }

    /// Factorises with this addition to the diagonal. Returns how many pivots had to be mended.
    pub fn factorize(
        &mut self,
        program: &Program,
        parts: &Parts,
        diagonal: &[f64],
        watch: &mut Watch,
    ) -> Result<usize, Stop> {
        self.current = false;
        self.on.iter_mut().zip(diagonal).for_each(|(on, &value)| *on = value != OFF);
        let first_row = self.columns.len();
        let poll = &mut || watch.check();
        self.ldl.clear(poll)?;
        let (h, split) =
            (parts.sparse.map_or(&[][..], |h| &h.values), self.starts[first_row] as usize);
        let read =
            |values: &[f64], source: u32| values.get(source as usize).copied().unwrap_or(0.0);
        self.ldl.load(0, self.sources[..split].iter().map(|&k| read(h, k)));
        let a = &program.matrix.values;
        self.ldl.load(split, self.sources[split..].iter().map(|&k| read(a, k)));
        let all_on = !self.on.contains(&false);
        for (node, &added) in diagonal.iter().enumerate() {
            let entries = self.above(node);
            let own = read(h, self.sources[entries.end]) + parts.diagonal.get(node).unwrap_or(&0.0);
            let off = if node < first_row { 1.0 } else { -1.0 };
            self.ldl.load(entries.end, [if self.on[node] { added + own } else { off }]);
            if !all_on {
                let is_cut = |&k: &usize| !(self.on[node] && self.on[self.indices[k] as usize]);
                entries.filter(is_cut).for_each(|k| self.ldl.load(k, [0.0]));
            }
        }
        let mended = self.ldl.eliminate(first_row, poll)?;
        self.spare.append(&mut self.borders);
        self.border_low_rank(parts);
        Ok(mended + usize::from(!self.finish_borders()))
    }

    /// Makes the first borders, from the low-rank part of H.
    fn border_low_rank(&mut self, parts: &Parts) {
        let Self { ldl, on, borders, spare, lanes, work: [scaled, ..], .. } = self;
        for group in parts.vectors.chunks(LANES) {
            let row = |node: usize| {
                let present = node < parts.order && on[node];
                std::array::from_fn(|k| group.get(k).filter(|_| present).map_or(0.0, |w| w[node]))
            };
            ldl.forward_many(row, lanes);
            for k in 0..group.len() {
                let mut border = spare.pop().unwrap_or_default();
                border.node = None;
                border.vector.clear();
                border.vector.extend(lanes.iter().map(|row| row[k]));
                let middle = &parts.middle[borders.len() * parts.vectors.len()..];
                middle[..=borders.len()].clone_into(&mut border.schur);
                borders.push(border);
            }
        }
        for (start, inverses) in (0..).step_by(STRIP).zip(ldl.inverse_diagonal().chunks(STRIP)) {
            for i in 0..borders.len() {
                scaled.clear();
                scaled.extend(borders[i].vector[start..].iter().zip(inverses).map(|(v, d)| v * d));
                for j in 0..=i {
                    borders[i].schur[j] -= dot(&borders[j].vector[start..], scaled);
                }
            }
        }
    }

    /// Adds the border of a node, whose column is in `work[0]`, given its row of C.
    fn add_border(&mut self, node: usize, corner: impl Fn(usize) -> f64) {
        let [column, scaled, ..] = &mut self.work;
        let mut border = self.spare.pop().unwrap_or_default();
        column.resize(self.on.len(), 0.0);
        column
            .iter_mut()
            .zip(&self.on)
            .for_each(|(value, &on)| *value = if on { *value } else { 0.0 });
        self.ldl.forward(column, &mut border.vector);
        scaled.clear();
        scaled.extend(border.vector.iter().zip(self.ldl.inverse_diagonal()).map(|(v, d)| v * d));
        border.node = Some(node);
        border.schur.clear();
        border.schur.extend(
            self.borders
                .iter()
                .enumerate()
                .map(|(k, other)| corner(k) - dot(&other.vector, scaled)),
        );
        border.schur.push(corner(self.borders.len()) - dot(&border.vector, scaled));
        self.borders.push(border);
    }

    /// Factorises the Schur complement. False if it is singular.
    pub fn finish_borders(&mut self) -> bool {
        self.schur.factorize(self.borders.len(), |i, j| self.borders[i.max(j)].schur[i.min(j)])
    }

    /// The nodes that have been switched since the factorisation.
    pub fn switched(&self) -> impl Iterator<Item = usize> + '_ {
        self.borders.iter().filter_map(|border| border.node)
    }

    /// Whether each node was on at the factorisation.
    pub fn factorised(&self) -> &[bool] {
        &self.on
    }

    /// Switches a node, or switches it back. One that comes on has this addition to its diagonal.
    /// The Schur complement must be factorised again afterwards.
    pub fn switch(&mut self, program: &Program, parts: &Parts, node: usize, diagonal: f64) {
        if let Some(k) = self.borders.iter().position(|border| border.node == Some(node)) {
            self.spare.push(self.borders.remove(k));
            self.borders[k..].iter_mut().for_each(|border| _ = border.schur.remove(k));
            return;
        }
        let (first_row, was_on) = (self.columns.len(), self.on[node]);
        let mut column = std::mem::take(&mut self.work[2]);
        column.clear();
        column.resize(self.on.len(), 0.0);
        if was_on {
            column[node] = 1.0;
        } else if node < first_row {
            program.matrix.add_column(self.columns[node], 1.0, &mut column[first_row..]);
            parts
                .sparse
                .filter(|_| node < parts.order)
                .into_iter()
                .for_each(|h| h.add_column(node, 1.0, &mut column));
        } else {
            for k in self.above(node) {
                column[self.indices[k] as usize] = program.matrix.values[self.sources[k] as usize];
            }
        }
        self.work[0].clone_from(&column);
        let on = std::mem::take(&mut self.on);
        let corner: Vec<f64> =
            (self.borders.iter().map(|border| border.node).chain([Some(node)]).enumerate())
                .map(|(k, other)| match other {
                    _ if was_on => 0.0,
                    None => parts.vectors[k].get(node).copied().unwrap_or(0.0),
                    Some(other) if other == node => diagonal + parts.diagonal_at(node),
                    Some(other) => {
                        if on[other] {
                            0.0
                        } else {
                            column[other]
                        }
                    }
                })
                .collect();
        (self.on, self.work[2]) = (on, column);
        self.add_border(node, |k| corner[k]);
    }

    /// Solves in place, over the nodes.
    pub fn solve(&mut self, x: &mut [f64]) {
        let Self { ldl, on, borders, schur, work: [_, v, scaled, weights], .. } = self;
        weights.clear();
        weights.extend(
            borders
                .iter()
                .map(|border| border.node.filter(|&node| !on[node]).map_or(0.0, |node| x[node])),
        );
        if on.contains(&false) {
            x.iter_mut().zip(&*on).for_each(|(value, &on)| *value = if on { *value } else { 0.0 });
        }
        ldl.forward(x, v);
        if !borders.is_empty() {
            for (start, inverses) in (0..).step_by(STRIP).zip(ldl.inverse_diagonal().chunks(STRIP))
            {
                scaled.clear();
                scaled.extend(v[start..].iter().zip(inverses).map(|(v, d)| v * d));
                for (weight, border) in weights.iter_mut().zip(&*borders) {
                    *weight -= dot(&border.vector[start..], scaled);
                }
            }
            schur.solve(weights);
            for (start, strip) in (0..).step_by(STRIP).zip(v.chunks_mut(STRIP)) {
                for (weight, border) in weights.iter().zip(&*borders) {
                    axpy(-weight, &border.vector[start..], strip);
                }
            }
        }
        ldl.backward(v, x);
        for (border, &weight) in borders.iter().zip(&*weights) {
            border.node.into_iter().for_each(|node| x[node] = if on[node] { 0.0 } else { weight });
        }
    }
}
