//! The critical cone of a candidate: the moves that keep every constraint with a clear multiplier,
//! and leave the other active ones only to their feasible side. All is in scaled variables.

use super::{Lookout, PROBE_LENGTH};
use crate::kkt::Projection;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::program::{Stop, Watch};

/// A multiplier is clear if a move of ordinary size costs this share of the objective's variation.
const CLEAR_MULTIPLIER: f64 = 1e-4;

/// A constraint is active if it stops a probe within this share of its length.
const NEAR: f64 = 1e-2;

/// A rate below this share of its terms is rounding error.
const NOISE: f64 = 1e-9;

/// How often a direction is projected again, with the constraints that it crosses held too.
const ROUNDS: usize = 4;

pub(super) struct Cone {
    /// The normals of the variables' bounds and then of the rows, as columns of size one.
    normals: SparseMatrix,
    /// How far each can fall and rise.
    rooms: Vec<(f64, f64)>,
    held: Vec<bool>,
    pub projection: Projection,
}

impl Cone {
    /// `z` is the scaled gradient of the Lagrangian.
    pub fn new(lookout: &Lookout, z: &[f64]) -> Result<Self, Stop> {
        let Lookout { structure, sizes, point, y, objective_size, .. } = lookout;
        let (n, by_rows) = (point.x.len(), point.jacobian.transpose());
        let mut normals = SparseMatrix::with_capacity(n, n + y.len(), n + by_rows.nonzeros());
        let (mut rooms, mut held) = (Vec::new(), Vec::new());
        for (k, &value) in point.x.iter().chain(&point.values).enumerate() {
            let (unit, cost) = match k.checked_sub(n) {
                None => {
                    normals.push_column([(k, 1.0)]);
                    (sizes.variables[k], z[k])
                }
                Some(i) => {
                    let row = by_rows.column(i).map(|(j, slope)| (j, slope * sizes.variables[j]));
                    let unit = row.clone().fold(f64::MIN_POSITIVE, |size, e| size.max(e.1.abs()));
                    normals.push_column(row.filter(|e| e.1 != 0.0).map(|(j, v)| (j, v / unit)));
                    (unit, y[i] * unit)
                }
            };
            let (lower, upper) = (structure.lower[k], structure.upper[k]);
            let room = ((value - lower).max(0.0) / unit, (upper - value).max(0.0) / unit);
            let active = room.0.min(room.1) <= NEAR * PROBE_LENGTH;
            held.push(lower == upper || (active && cost.abs() > CLEAR_MULTIPLIER * objective_size));
            rooms.push(room);
        }
        let projection = project(&normals, &held, lookout.watch)?;
        Ok(Self { normals, rooms, held, projection })
    }

    /// Whether some variable lies on a bound that does not hold it.
    pub fn has_free_bound(&self) -> bool {
        let mut bounds = self.rooms.iter().zip(&self.held).take(self.normals.rows());
        bounds.any(|(room, held)| !held && room.0.min(room.1) == 0.0)
    }

    pub fn is_held(&self, j: usize) -> bool {
        self.held[j]
    }

    /// 1 or -1 if variable j can move only that way.
    pub fn way(&self, j: usize) -> Option<f64> {
        let (below, above) = self.rooms[j];
        (below.min(above) <= NEAR * PROBE_LENGTH).then_some(if below < above { 1.0 } else { -1.0 })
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
        self.stops(u, sign)
            .filter(|stop| stop.1 <= NEAR * PROBE_LENGTH)
            .map(|stop| stop.0)
            .collect()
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
                    self.stops(&u, 1.0).fold(PROBE_LENGTH, |least, stop| least.min(0.9 * stop.1));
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
