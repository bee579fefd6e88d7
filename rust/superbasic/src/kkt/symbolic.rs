//! The pattern of L, as panels of neighbouring columns that share their rows.
//!
//! Row k of L has its nonzeros on the paths up the elimination tree from the entries of column k
//! of the matrix. Along a chain of that tree each column's rows include the last one's, so a chain
//! can be stored as one dense block, with a few explicit zeros.

use super::ordering;
use crate::linalg::SparseMatrix;
use crate::linalg::product::WIDEST;

const ROOT: u32 = u32::MAX;

/// The most entries of L, which is 4 GB of values.
const LARGEST: usize = 1 << 29;

/// Columns `first..first + width` of L, stored column after column over `height` rows. The
/// first rows are those of its own columns.
#[derive(Clone, Copy, Default)]
pub(super) struct Panel {
    pub first: u32,
    pub width: u32,
    pub height: u32,
    /// Where its row indices start.
    pub rows: u32,
    /// Where its values start.
    pub values: u32,
}

#[derive(Clone, Default)]
pub(super) struct Symbolic {
    /// The original index of each pivot.
    pub order: Vec<u32>,
    pub panels: Vec<Panel>,
    pub rows: Vec<u32>,
    /// Where each entry of the matrix goes among the values of L.
    pub slots: Vec<u32>,
    pub size: usize,
    /// The multiplications in one factorisation.
    pub operations: f64,
}

/// Items in groups by key, in their order of arrival, with the start of each group.
pub(super) fn grouped<T: Clone + Default>(
    keys: usize,
    items: impl Iterator<Item = (usize, T)> + Clone,
) -> (Vec<u32>, Vec<T>) {
    let mut starts = vec![0u32; keys + 2];
    items.clone().for_each(|(key, _)| starts[key + 2] += 1);
    (2..keys + 2).for_each(|k| starts[k] += starts[k - 1]);
    let mut sorted = vec![T::default(); starts[keys + 1] as usize];
    items.for_each(|(key, item)| {
        sorted[starts[key + 1] as usize] = item;
        starts[key + 1] += 1;
    });
    starts.pop();
    (starts, sorted)
}

fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(k, &i)| places[i as usize] = k as u32);
    places
}

/// The place of each node of a forest when every subtree is numbered in one run, root last.
fn postorder(parents: &[u32]) -> Vec<u32> {
    let n = parents.len();
    let parent = |k: usize| (parents[k] as usize).min(n);
    let mut sizes = vec![1u32; n + 1];
    (0..n).for_each(|k| sizes[parent(k)] += sizes[k]);
    // The end of the room that each node has left for its children.
    let (mut ends, mut places) = (vec![n as u32; n + 1], vec![0; n]);
    for k in (0..n).rev() {
        places[k] = ends[parent(k)] - 1;
        ends[k] = places[k];
        ends[parent(k)] -= sizes[k];
    }
    places
}

impl Symbolic {
    /// `None` if L would be too large, or `go_on` says no.
    pub fn new(upper: &SparseMatrix, go_on: &dyn Fn() -> bool) -> Option<Self> {
        let n = upper.columns();
        u32::try_from(upper.nonzeros()).ok()?;
        let by_degree = ordering::order(upper, LARGEST, go_on)?;
        let places = inverse(&by_degree);
        let moved = upper.entries().enumerate().map(|(entry, (i, j, _))| {
            (places[i].max(places[j]) as usize, (places[i].min(places[j]), entry as u32))
        });
        let (starts, entries) = grouped(n, moved);
        let column = |k: usize| &entries[starts[k] as usize..starts[k + 1] as usize];

        let (mut parents, mut counts, mut seen) = (vec![ROOT; n], vec![0u32; n], vec![ROOT; n]);
        let mut total = 0;
        for k in 0..n {
            seen[k] = k as u32;
            for &(i, _) in column(k) {
                let mut i = i as usize;
                while std::mem::replace(&mut seen[i], k as u32) != k as u32 {
                    (counts[i], parents[i], total) =
                        (counts[i] + 1, parents[i].min(k as u32), total + 1);
                    i = parents[i] as usize;
                }
            }
            if total > LARGEST || (k % 256 == 255 && !go_on()) {
                return None;
            }
        }
        let renumbered = postorder(&parents);
        let earlier = inverse(&renumbered);
        let mut symbolic = Self {
            order: earlier.iter().map(|&k| by_degree[k as usize]).collect(),
            panels: Vec::new(),
            rows: Vec::new(),
            slots: vec![0; upper.nonzeros()],
            size: 0,
            operations: counts.iter().map(|&count| 0.5 * f64::from(count + 1).powi(2)).sum(),
        };
        let panel_of = symbolic.form_panels(&earlier, &parents, &counts);

        let Self { panels, rows, slots, .. } = &mut symbolic;
        let panel_at = |k: u32| panel_of[renumbered[k as usize] as usize] as usize;
        let mut filled: Vec<u32> = panels.iter().map(|panel| panel.width).collect();
        for (k, &old) in earlier.iter().enumerate() {
            let own = panel_of[k] as usize;
            rows[(panels[own].rows + k as u32 - panels[own].first) as usize] = k as u32;
            for &(i, entry) in column(old as usize) {
                let (home, mut s) = (panel_at(i), panel_at(i));
                while s != own
                    && (filled[s] == panels[s].width
                        || rows[(panels[s].rows + filled[s] - 1) as usize] != k as u32)
                {
                    rows[(panels[s].rows + filled[s]) as usize] = k as u32;
                    filled[s] += 1;
                    s = panel_at(
                        parents[earlier[(panels[s].first + panels[s].width - 1) as usize] as usize],
                    );
                }
                let Panel { first, height, values, .. } = panels[home];
                let row = if home == own { k as u32 - first } else { filled[home] - 1 };
                slots[entry as usize] = values + (renumbered[i as usize] - first) * height + row;
            }
        }
        Some(symbolic)
    }

    /// Cuts the columns into panels, and returns the panel of each.
    fn form_panels(&mut self, earlier: &[u32], parents: &[u32], counts: &[u32]) -> Vec<u32> {
        let mut nonzeros = 0;
        let mut panel_of = Vec::with_capacity(earlier.len());
        for (k, &old) in earlier.iter().enumerate() {
            let below = counts[old as usize];
            let chained = k > 0 && parents[earlier[k - 1] as usize] == old;
            let joins = |panel: &&mut Panel| {
                let width = panel.width + 1;
                let stored =
                    u64::from(width) * u64::from(below) + u64::from(width * (width + 1) / 2);
                let zeros = stored.saturating_sub(nonzeros + u64::from(below) + 1);
                // Short columns gain nothing from a dense block, and narrow blocks gain the most.
                let share = if below < 8 {
                    0
                } else if width <= 8 {
                    4
                } else {
                    1
                };
                chained
                    && width as usize <= WIDEST
                    && 16 * zeros <= share * stored
                    && below + width > 6
            };
            match self.panels.last_mut().filter(joins) {
                Some(panel) => {
                    (panel.width, panel.height) = (panel.width + 1, panel.width + 1 + below)
                }
                None => {
                    self.panels.push(Panel {
                        first: k as u32,
                        width: 1,
                        height: 1 + below,
                        ..Panel::default()
                    });
                    nonzeros = 0;
                }
            }
            nonzeros += u64::from(below) + 1;
            panel_of.push(self.panels.len() as u32 - 1);
        }
        let mut rows = 0;
        for panel in &mut self.panels {
            (panel.rows, panel.values) = (rows, self.size as u32);
            rows += panel.height;
            self.size += panel.width as usize * panel.height as usize;
        }
        self.rows = vec![0; rows as usize];
        panel_of
    }

    #[inline]
    pub fn rows_of(&self, panel: &Panel) -> &[u32] {
        &self.rows[panel.rows as usize..][..panel.height as usize]
    }
}
