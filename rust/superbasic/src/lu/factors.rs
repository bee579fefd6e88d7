//! The factors of a basis: factorise, solve, update, and know when to start again.

use super::elimination::Elimination;
use super::lower::Lower;
use super::pivots::{Pivots, profile};
use super::upper::Upper;
use super::work::{View, Work};
use super::{Density, GoOn, Settings, Statistics, is_tiny};
use crate::linalg::kernels::for_each_large;
use crate::linalg::lines::Entry;
use crate::linalg::{SparseMatrix, SparseVector};
use crate::model::FactorProfile;

/// On scaled data, a value this small in a sparse solve is rounding error.
const DROP_TOLERANCE: f64 = 1e-14;

/// Above this share of nonzeros, sweeping all slots is faster than marking those reached.
const SWEEP_DENSITY: f64 = 0.15;

/// Above this share, a result is gathered in the order of its places, which its readers then follow.
const GATHER_DENSITY: f64 = 0.35;

/// An update fails when its diagonal is this far, relatively, from what the solve predicts.
const UPDATE_ACCURACY: f64 = 1e-7;

/// Rounding errors add up, however cheap the updates are.
const MOST_UPDATES: usize = 1000;

/// What a factorisation costs, in entries visited by a solve: to start, for each row, for each
/// entry of the factors, and for each entry that elimination visits.
const START_WORK: usize = 2000;
const ROW_WORK: usize = 30;
const ENTRY_WORK: usize = 15;
const ELIMINATION_WORK: usize = 3;

/// What a row operation of an update costs a solve, besides its multipliers.
const OPERATION_WORK: usize = 5;

/// The column of a pivot that a slack was brought in to supply.
const NO_COLUMN: u32 = u32::MAX;

/// B = LU, with the rows and columns of L and U in the order of their slots.
#[derive(Clone, Default)]
pub(crate) struct Factors {
    settings: Settings,
    elimination: Elimination,
    /// Its `rows` go on to give the position in the basis of every slot, new ones too.
    pivots: Pivots,
    slot_of_position: Vec<u32>,
    lower: Lower,
    upper: Upper,
    work: Work,
    /// inv(L) times the entering column, in its first `spike_length` entries.
    spike: Vec<Entry>,
    spike_length: Option<usize>,
    /// Values no larger than this are dropped from sparse solves and updates.
    tiny: f64,
    /// The entries of U when it was new.
    fresh_nonzeros: usize,
    /// The cost of factorising, and what updates have since added to the cost of solves.
    factor_work: usize,
    added_work: usize,
    /// An estimate of all the work done so far, in the same unit.
    spent: f64,
    /// What a solve with the new factors costs when its result is full.
    sweep_work: f64,
    counts: Vec<u32>,
    columns: Vec<usize>,
}

impl Factors {
    /// Factorises the columns `basis` of `a`, whose last columns are the slacks -I, and permutes
    /// `basis` so that position i pivots in row i. Each dependent column is pushed onto
    /// `rejected` and replaced by a slack, so the factors are never singular.
    pub fn factorize_basis(
        &mut self,
        a: &SparseMatrix,
        basis: &mut [usize],
        settings: &Settings,
        rejected: &mut Vec<usize>,
        go_on: GoOn,
    ) {
        const KEPT: usize = usize::MAX;
        let (m, first_slack) = (a.rows(), a.columns() - a.rows());
        self.columns.clear();
        self.columns.extend_from_slice(basis);
        let rank = self.eliminate(a, first_slack, settings, go_on);
        for (&row, &column) in self.pivots.rows.iter().zip(&self.pivots.columns) {
            basis[row as usize] = std::mem::replace(&mut self.columns[column as usize], KEPT);
        }
        if rank < m {
            rejected.extend(self.columns.iter().filter(|&&j| j != KEPT));
            // No step used such a row, so its slack passes through L unchanged.
            for (row, variable) in basis.iter_mut().enumerate() {
                if self.pivots.is_active(row) {
                    self.pivots.push(row, NO_COLUMN as usize, -1.0);
                    *variable = first_slack + row;
                }
            }
            self.pivots.pad();
        }
        self.prepare_solves(DROP_TOLERANCE);
        // The caller goes on to recompute its values and prices.
        self.factor_work += 2 * a.nonzeros();
    }

    /// Finds the pivots of any matrix, and returns its rank. No solve may follow.
    pub fn factorize(&mut self, a: &SparseMatrix, settings: &Settings, go_on: GoOn) -> usize {
        self.columns.clear();
        self.columns.extend(0..a.columns());
        self.eliminate(a, a.columns(), settings, go_on)
    }

    /// The (row, column) of each pivot, after `factorize`.
    pub fn pivots(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.pivots.rows.iter().zip(&self.pivots.columns).map(|(&i, &j)| (i as usize, j as usize))
    }

    fn eliminate(
        &mut self,
        a: &SparseMatrix,
        first_slack: usize,
        settings: &Settings,
        go_on: GoOn,
    ) -> usize {
        self.settings = *settings;
        self.spike_length = None;
        let work =
            self.elimination.run(a, &self.columns, first_slack, settings, &mut self.pivots, go_on);
        self.factor_work = ELIMINATION_WORK * work;
        self.pivots.count()
    }

    /// Frees what only a factorisation needs, which is often more than the factors.
    pub fn release_workspace(&mut self) {
        self.elimination = Elimination::default();
        (self.pivots.lower, self.pivots.upper, self.columns) = Default::default();
    }

    /// The magnitudes of the pivots, after `factorize`.
    pub(super) fn pivot_sizes(&self) -> impl Iterator<Item = f64> + '_ {
        self.pivots.diagonal.iter().map(|value| value.abs())
    }

    /// Takes over the pivots of a square matrix of full rank, to solve with and update.
    pub(super) fn prepare_solves(&mut self, tiny: f64) {
        let added = self.added_work;
        let Self { pivots, lower, upper, .. } = self;
        let m = pivots.count();
        for entry in pivots.lower.packed() {
            entry.index = pivots.slot_of_row[entry.at()];
        }
        let entries = pivots.lower.packed().len() + pivots.upper.packed().len();
        std::mem::swap(&mut lower.columns, &mut pivots.lower);
        std::mem::swap(&mut upper.columns, &mut pivots.upper);
        std::mem::swap(&mut upper.diagonal, &mut pivots.diagonal);
        lower.restart(&mut self.counts);
        upper.restart(&mut self.counts);
        self.slot_of_position.clone_from(&pivots.slot_of_row);
        self.work.resize(m);
        (self.tiny, self.fresh_nonzeros, self.added_work) = (tiny, upper.nonzeros, 0);
        self.factor_work += START_WORK + ROW_WORK * m + ENTRY_WORK * entries;
        self.sweep_work = (entries + 4 * m) as f64;
        self.spent += (self.factor_work + added) as f64;
    }

    /// v = inv(B) v.
    pub fn solve(&mut self, v: &mut SparseVector, density: &mut Density) {
        self.solve_column(v, density, false);
    }

    /// Like `solve`, and keeps what `replace_column` needs to bring the column in.
    pub fn solve_entering(&mut self, v: &mut SparseVector, density: &mut Density) {
        self.solve_column(v, density, true);
    }

    fn solve_column(&mut self, v: &mut SparseVector, density: &mut Density, entering: bool) {
        if is_hypersparse(v, *density) {
            self.forward::<true>(v, entering, *density);
        } else {
            self.forward::<false>(v, entering, *density);
        }
        self.count_solve(density.record(v), 1.0);
    }

    fn forward<const MARK: bool>(
        &mut self,
        v: &mut SparseVector,
        entering: bool,
        density: Density,
    ) {
        let (work, tiny) = (&mut self.work.view(), self.tiny);
        load::<MARK>(v, &self.pivots.slot_of_row, work);
        self.lower.solve::<MARK>(work, tiny);
        if entering {
            self.spike.resize(work.values.len(), Entry::default());
            let (spike, mut length) = (&mut self.spike[..], 0);
            let mut keep = |slot: usize, value: f64| {
                spike[length] = Entry::new(slot, value);
                length += 1;
            };
            if MARK {
                work.ascend(0, |work, slot| {
                    if !is_tiny(work.values[slot], tiny) {
                        keep(slot, work.values[slot])
                    }
                });
            } else {
                for_each_large(work.values, tiny, |slot| keep(slot, work.values[slot]));
            }
            self.spike_length = Some(length);
        }
        let positions = &self.pivots.rows[..];
        if MARK {
            self.upper.drain(work, tiny, |slot, value| v.push(positions[slot] as usize, value));
        } else {
            self.upper.sweep(work, tiny);
            unload(work, (positions, &self.slot_of_position), tiny, density, v);
        }
    }

    /// v = inv(B') v.
    pub fn solve_transpose(&mut self, v: &mut SparseVector, density: &mut Density) {
        let (work, tiny, rows) = (&mut self.work.view(), self.tiny, &self.pivots.rows[..]);
        if is_hypersparse(v, *density) {
            let first = load::<true>(v, &self.slot_of_position, work);
            self.upper.solve_transpose(work, first, tiny);
            self.lower.undo_updates::<true>(work, tiny);
            self.lower.drain_transpose(work, tiny, |slot, value| v.push(rows[slot] as _, value));
        } else {
            load::<false>(v, &self.slot_of_position, work);
            self.upper.sweep_transpose(work);
            self.lower.undo_updates::<false>(work, tiny);
            self.lower.sweep_transpose(work);
            unload(work, (rows, &self.pivots.slot_of_row), tiny, *density, v);
        }
        let share = density.record(v);
        self.count_solve(share, share);
    }

    /// v = inv(B) v, with nothing dropped.
    pub fn solve_dense(&mut self, v: &mut [f64]) {
        self.solve_aside(v);
        self.count_solve(1.0, 1.0);
    }

    /// The same, but not counted towards the next factorisation.
    pub fn solve_aside(&mut self, v: &mut [f64]) {
        let work = &mut self.work.view();
        load_dense(v, &self.pivots.slot_of_row, work);
        self.lower.solve::<false>(work, 0.0);
        self.upper.sweep(work, 0.0);
        unload_dense(work, &self.slot_of_position, v);
    }

    /// v = inv(B') v, with nothing dropped.
    pub fn solve_transpose_dense(&mut self, v: &mut [f64]) {
        let work = &mut self.work.view();
        load_dense(v, &self.slot_of_position, work);
        self.upper.sweep_transpose(work);
        self.lower.undo_updates::<false>(work, 0.0);
        self.lower.sweep_transpose(work);
        unload_dense(work, &self.pivots.slot_of_row, v);
        self.count_solve(1.0, 1.0);
    }

    /// Estimates what updates added to a solve with the given share of nonzeros, which used the
    /// given share of their multipliers. New columns of U are met more often than most.
    fn count_solve(&mut self, share: f64, multiplier_share: f64) {
        let (operations, multipliers) = self.lower.update_size();
        let growth = self.upper.nonzeros.saturating_sub(self.fresh_nonzeros);
        let entries = growth as f64 * (2.0 * share).min(1.0)
            + multipliers as f64 * (2.0 * multiplier_share).min(1.0);
        self.added_work += OPERATION_WORK * operations + entries as usize;
        self.spent += self.sweep_work * (share / SWEEP_DENSITY).min(1.0);
    }

    /// An estimate of the entries that all factorisations and solves so far have visited.
    pub fn work(&self) -> f64 {
        self.spent + self.added_work as f64
    }

    /// Replaces the column at `position` by the one last given to `solve_entering`, whose result
    /// holds `pivot` there. After false, the factors are spoilt and must be made afresh.
    pub fn replace_column(&mut self, position: usize, pivot: f64) -> bool {
        let Some(length) = self.spike_length.take() else { return false };
        let new = self.upper.diagonal.len();
        let old = std::mem::replace(&mut self.slot_of_position[position], new as u32) as usize;
        self.pivots.rows.push(position as u32);
        self.work.resize(new + 1);
        let (spike, limits) = (&self.spike[..length], (self.settings.update_tolerance, self.tiny));
        let ratio = self.upper.replace(old, spike, &mut self.lower, &mut self.work.view(), limits);
        let diagonal = self.upper.diagonal[new];
        diagonal.abs() > self.settings.singularity_tolerance
            && (diagonal - ratio * pivot).abs() < UPDATE_ACCURACY * diagonal.abs()
    }

    /// The number of columns replaced since the factorisation.
    pub fn updates(&self) -> usize {
        self.upper.diagonal.len() - self.slot_of_position.len()
    }

    /// Whether factorising now is cheaper than going on. When each update slows the solves by
    /// about as much, the mean cost is least where all they added equals one factorisation.
    pub fn is_stale(&self) -> bool {
        self.added_work > self.factor_work || self.updates() >= MOST_UPDATES
    }

    /// Measures the factors of a basis, at the cost of a pass over them.
    pub fn statistics(&self) -> Statistics {
        let slots = self.slot_of_position.iter();
        let diagonal = slots.map(|&slot| self.upper.diagonal[slot as usize].abs());
        Statistics {
            l_nonzeros: self.lower.all_multipliers().count(),
            u_nonzeros: self.upper.nonzeros + diagonal.len(),
            largest_diagonal: diagonal.clone().reduce(f64::max).unwrap_or(1.0),
            smallest_diagonal: diagonal.reduce(f64::min).unwrap_or(1.0),
        }
    }

    #[cfg(test)]
    pub fn largest_multiplier(&self) -> f64 {
        self.lower.all_multipliers().map(f64::abs).fold(0.0, f64::max)
    }

    /// Describes the factors of a basis before their first update.
    pub fn profile(&self) -> FactorProfile {
        profile(&self.lower.columns, &self.upper.columns, &self.upper.diagonal, self.pivots.stages)
    }

    /// The same after `factorize`.
    pub fn profile_of_pivots(&self) -> FactorProfile {
        let Pivots { lower, upper, diagonal, stages, .. } = &self.pivots;
        profile(lower, upper, diagonal, *stages)
    }
}

fn is_hypersparse(v: &SparseVector, density: Density) -> bool {
    density.value() < SWEEP_DENSITY
        && (v.indices.len() as f64) < SWEEP_DENSITY * v.values.len() as f64
}

/// Empties `v` into `work`, and returns the first slot that it reached.
#[inline(always)]
fn load<const MARK: bool>(v: &mut SparseVector, slots: &[u32], work: &mut View) -> usize {
    let mut first = work.values.len();
    for &i in &v.indices {
        let slot = slots[i as usize] as usize;
        work.set::<MARK>(slot, std::mem::take(&mut v.values[i as usize]));
        first = first.min(slot);
    }
    v.indices.clear();
    first
}

fn load_dense(v: &[f64], slots: &[u32], work: &mut View) {
    v.iter().zip(slots).for_each(|(&value, &slot)| work.values[slot as usize] = value);
}

fn unload_dense(work: &mut View, slots: &[u32], v: &mut [f64]) {
    v.iter_mut().zip(slots).for_each(|(value, &slot)| *value = work.values[slot as usize]);
    work.values.fill(0.0);
}

/// Empties `work` into `v`, without the tiny values. `maps` go from slots to places, and back.
fn unload(
    work: &mut View,
    maps: (&[u32], &[u32]),
    tiny: f64,
    density: Density,
    v: &mut SparseVector,
) {
    v.indices.resize(v.values.len(), 0);
    let (indices, result, values) = (&mut v.indices[..], &mut v.values[..], &*work.values);
    let (places, slots, mut count) = (maps.0, maps.1, 0);
    if density.value() > GATHER_DENSITY {
        for (place, (result, &slot)) in result.iter_mut().zip(slots).enumerate() {
            let (value, kept) = (values[slot as usize], !is_tiny(values[slot as usize], tiny));
            *result = f64::from_bits(value.to_bits() & u64::from(kept).wrapping_neg());
            indices[count] = place as u32;
            count += usize::from(kept);
        }
    } else {
        for_each_large(values, tiny, |slot| {
            (indices[count], result[places[slot] as usize]) = (places[slot], values[slot]);
            count += 1;
        });
    }
    v.indices.truncate(count);
    work.values.fill(0.0);
}
