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
    /// The columns that are not nodes, each with its row and entry if it has one.
    pub singletons: Vec<(usize, Option<(usize, f64)>)>,
    /// Whether the factors are those of the active-set method, for the current matrices.
    pub current: bool,
    upper: SparseMatrix,
    /// Where each entry of `upper` lies among the values of H or of the program's matrix.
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
    ) -> Option<&Kkt> {
        if self.ordered.is_none() && !self.too_large {
            self.ordered = Kkt::new(program, &hessian.parts()?, watch);
            self.too_large = self.ordered.is_none() && watch.check().is_ok();
        }
        self.ordered.as_ref()
    }
}

impl Kkt {
    fn new(program: &Program, parts: &Parts, watch: &Watch) -> Option<Self> {
        let a = &program.matrix;
        let is_node = |j: &usize| *j < parts.order || a.column(*j).len() > 1;
        let (columns, singletons): (Vec<usize>, Vec<usize>) =
            (0..program.columns()).partition(is_node);
        let mut places = SparseMatrix::with_capacity(a.rows(), columns.len(), a.nonzeros());
        for &j in &columns {
            places.push_column(
                (a.starts[j]..a.starts[j + 1]).map(|k| (a.indices[k] as usize, k as f64)),
            );
        }
        let (by_rows, order) = (places.transpose(), columns.len() + a.rows());
        let mut upper = SparseMatrix::with_capacity(order, order, order + by_rows.nonzeros());
        for j in 0..columns.len() {
            let h = parts.sparse.filter(|_| j < parts.order);
            let entries = h.into_iter().flat_map(|h| {
                (h.starts[j]..h.starts[j + 1]).map(|k| (h.indices[k] as usize, k as f64))
            });
            upper.push_column(entries.take_while(|entry| entry.0 < j).chain([(j, 0.0)]));
        }
        (0..a.rows())
            .for_each(|i| upper.push_column(by_rows.column(i).chain([(columns.len() + i, 0.0)])));
        Some(Self {
            columns,
            singletons: singletons.into_iter().map(|j| (j, None)).collect(),
            current: false,
            sources: upper.values.iter().map(|&place| place as u32).collect(),
            ldl: Ldl::analyse(&upper, &|| watch.check().is_ok())?,
            upper,
            on: vec![false; order],
            borders: Vec::new(),
            spare: Vec::new(),
            schur: SmallLu::default(),
            lanes: Vec::new(),
            work: Default::default(),
        })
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

    /// Reads the entries of the singleton columns afresh.
    pub fn load_singletons(&mut self, program: &Program) {
        for (j, entry) in &mut self.singletons {
            *entry = program.matrix.column(*j).next().filter(|entry| entry.1 != 0.0);
        }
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
        for (node, &added) in diagonal.iter().enumerate() {
            let (start, last) = (self.upper.starts[node], self.upper.starts[node + 1] - 1);
            let values = if node >= first_row {
                &program.matrix.values[..]
            } else {
                parts.sparse.map_or(&[][..], |h| &h.values)
            };
            for k in start..last {
                let on = self.on[node] && self.on[self.upper.indices[k] as usize];
                self.upper.values[k] = if on { values[self.sources[k] as usize] } else { 0.0 };
            }
            let off = if node < first_row { 1.0 } else { -1.0 };
            self.upper.values[last] =
                if self.on[node] { added + parts.diagonal_at(node) } else { off };
        }
        let mended = self.ldl.factorize(&self.upper, first_row, &mut || watch.check())?;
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
            for k in self.upper.starts[node]..self.upper.starts[node + 1] - 1 {
                column[self.upper.indices[k] as usize] =
                    program.matrix.values[self.sources[k] as usize];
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
        x.iter_mut().zip(&*on).for_each(|(value, &on)| *value = if on { *value } else { 0.0 });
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
