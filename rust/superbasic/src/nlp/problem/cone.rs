//! The moves that a probe may make from a point: those that keep the constraints which are held,
//! and leave the other active ones only to their feasible side. All is in scaled variables.

use super::structure::{Point, Structure};
use crate::kkt::Projection;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::program::{Stop, Watch};

/// A constraint is active if it stops a probe within this share of its length.
const NEAR: f64 = 1e-2;

/// A rate below this share of its terms is rounding error.
const NOISE: f64 = 1e-9;

/// How often a direction is projected again, with the constraints that it crosses held too.
const ROUNDS: usize = 4;

/// What a probe does about a constraint.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::nlp) enum Regard {
    Ignore,
    /// It stays on the feasible side.
    Respect,
    /// It keeps the constraint's value, if that is at a bound.
    Hold,
}

/// Bends a probe's step from x, so that it keeps the linear rows as well as the bounds.
pub(in crate::nlp) fn keep_linear_rows(
    structure: &Structure,
    sizes: &[f64],
    x: &[f64],
    step: &mut [f64],
    watch: &Watch,
) -> Result<(), Stop> {
    let n = x.len();
    let is_linear = |i: usize| !structure.is_curved[i] && structure.nearest_bound(i, 0.0).is_some();
    let mut u = Vec::from_iter(step.iter().zip(sizes).map(|(step, size)| step / size));
    let length = max_norm(&u);
    if !(length > 0.0 && structure.constraints.iter().any(|&i| is_linear(i))) {
        return Ok(());
    }
    let regard =
        |k: usize, _| if k < n || is_linear(k - n) { Regard::Respect } else { Regard::Ignore };
    let mut cone = Cone::new(structure, sizes, (&structure.point(x), length), regard);
    cone.turn_inwards(&mut u);
    cone.projection(watch)?.apply(&mut u);
    let u = if max_norm(&u) > NEAR * length { cone.admit(u, watch)? } else { None };
    step.fill(0.0);
    step.iter_mut()
        .zip(u.iter().flatten())
        .zip(sizes)
        .for_each(|((step, u), size)| *step = u * size);
    Ok(())
}

pub(in crate::nlp) struct Cone {
    /// The longest move of a probe.
    length: f64,
    /// The normals of the variables' bounds and then of the rows, as columns of size one.
    normals: SparseMatrix,
    /// How far each can fall and rise.
    rooms: Vec<(f64, f64)>,
    held: Vec<bool>,
    /// Onto the moves that keep those, once it has been wanted.
    projection: Option<Projection>,
}

impl Cone {
    /// `regard` is asked about each variable and row, given how much a unit move changes it.
    pub fn new(
        structure: &Structure,
        sizes: &[f64],
        (point, length): (&Point, f64),
        regard: impl Fn(usize, f64) -> Regard,
    ) -> Self {
        let (n, by_rows) = (point.x.len(), point.jacobian.transpose());
        let mut normals =
            SparseMatrix::with_capacity(n, n + by_rows.columns(), n + by_rows.nonzeros());
        let (mut rooms, mut held) = (Vec::new(), Vec::new());
        for (k, &value) in point.x.iter().chain(&point.values).enumerate() {
            let unit = match k.checked_sub(n) {
                None => {
                    normals.push_column([(k, 1.0)]);
                    sizes[k]
                }
                Some(i) => {
                    let row = by_rows.column(i).map(|(j, slope)| (j, slope * sizes[j]));
                    let unit = row.clone().fold(f64::MIN_POSITIVE, |size, e| size.max(e.1.abs()));
                    normals.push_column(row.filter(|e| e.1 != 0.0).map(|(j, v)| (j, v / unit)));
                    unit
                }
            };
            let regard = regard(k, unit);
            let (lower, upper) = match regard {
                Regard::Ignore => (f64::NEG_INFINITY, f64::INFINITY),
                _ => (structure.lower[k], structure.upper[k]),
            };
            let room = ((value - lower).max(0.0) / unit, (upper - value).max(0.0) / unit);
            let active = room.0.min(room.1) <= NEAR * length;
            held.push(lower == upper || (active && regard == Regard::Hold));
            rooms.push(room);
        }
        Self { length, normals, rooms, held, projection: None }
    }

    /// The projection onto the moves that keep what is held.
    pub fn projection(&mut self, watch: &Watch) -> Result<&mut Projection, Stop> {
        let made =
            self.projection.take().map_or_else(|| project(&self.normals, &self.held, watch), Ok)?;
        Ok(self.projection.insert(made))
    }

    /// The variables that lie on a bound which does not hold them.
    pub fn free_bounds(&self) -> impl Iterator<Item = usize> + '_ {
        let lies = |j: usize| self.rooms[j].0.min(self.rooms[j].1) == 0.0;
        (0..self.normals.rows()).filter(move |&j| !self.held[j] && lies(j))
    }

    pub fn is_held(&self, j: usize) -> bool {
        self.held[j]
    }

    /// 1 or -1 if variable or row j can move only that way.
    pub fn way(&self, j: usize) -> Option<f64> {
        let (below, above) = self.rooms[j];
        (below.min(above) <= NEAR * self.length).then_some(if below < above { 1.0 } else { -1.0 })
    }

    /// Adds to u what it takes to leave each active row that it would cross or follow.
    fn turn_inwards(&self, u: &mut [f64]) {
        for k in (u.len()..self.held.len()).filter(|&k| !self.held[k]) {
            let Some(way) = self.way(k) else { continue };
            let square: f64 = self.normals.column(k).map(|entry| entry.1 * entry.1).sum();
            let lack = (0.5 * self.length - way * self.normals.column_dot(k, u)).max(0.0);
            self.normals.add_column(k, way * lack / square, u);
        }
    }

    /// The length at which each constraint that is not held stops a move along u.
    fn stops<'a>(&'a self, u: &'a [f64], sign: f64) -> impl Iterator<Item = (usize, f64)> + 'a {
        (0..self.held.len()).filter(|&k| !self.held[k]).filter_map(move |k| {
            let rate = sign * self.normals.column_dot(k, u);
            let room = if rate > 0.0 { self.rooms[k].1 } else { self.rooms[k].0 };
            (rate.abs() > NOISE).then(|| (k, room / rate.abs()))
        })
    }

    fn crossed(&self, u: &[f64], sign: f64) -> Vec<usize> {
        self.stops(u, sign).filter(|stop| stop.1 <= NEAR * self.length).map(|stop| stop.0).collect()
    }

    /// A probe's move within the cone, as near as may be to u or its opposite. u keeps the held
    /// constraints. `None` if nothing is left of it.
    pub fn admit(&self, mut u: Vec<f64>, watch: &Watch) -> Result<Option<Vec<f64>>, Stop> {
        let mut held = self.held.clone();
        for round in 0..ROUNDS {
            let size = max_norm(&u);
            if !size.is_normal() || (round > 0 && size < NEAR) {
                break;
            }
            u.iter_mut().for_each(|u| *u /= size);
            let (ahead, behind) = (self.crossed(&u, 1.0), self.crossed(&u, -1.0));
            let (sign, crossed) =
                if behind.len() < ahead.len() { (-1.0, behind) } else { (1.0, ahead) };
            u.iter_mut().for_each(|u| *u *= sign);
            if crossed.is_empty() {
                let length =
                    self.stops(&u, 1.0).fold(self.length, |least, stop| least.min(0.9 * stop.1));
                return Ok(Some(u.iter().map(|u| length * u).collect()));
            }
            crossed.iter().for_each(|&k| held[k] = true);
            project(&self.normals, &held, watch)?.apply(&mut u);
        }
        Ok(None)
    }
}

fn project(normals: &SparseMatrix, held: &[bool], watch: &Watch) -> Result<Projection, Stop> {
    let n = normals.rows();
    let mut rows = SparseMatrix::with_capacity(n, 0, 0);
    for k in (n..held.len()).filter(|&k| held[k]) {
        rows.push_column(normals.column(k).filter(|entry| !held[entry.0]));
    }
    Projection::new(held[..n].to_vec(), &rows, watch)
}
