//! How each panel of L reaches the later ones, worked out once for all factorisations.
//!
//! A thin column pushes its few products to places that are listed in advance. Any other panel
//! would need too long a list, and is pulled by each panel that it updates.

use super::symbolic::{Panel, Symbolic, grouped};

/// A single column is thin up to this height, its diagonal included.
pub(super) const THIN: usize = 7;

/// The rows `from..to` of an earlier panel, which are columns of the one that it updates.
#[derive(Clone, Copy, Default)]
pub(super) struct Update {
    pub source: u32,
    pub from: u32,
    pub to: u32,
}

pub(super) struct Schedule {
    /// For each thin column in turn, the slots of the lower triangle of its outer product.
    pub pushes: Vec<u32>,
    updates: Vec<Update>,
    starts: Vec<u32>,
}

impl Panel {
    #[inline]
    pub fn is_thin(&self) -> bool {
        self.width == 1 && self.height as usize <= THIN
    }
}

impl Schedule {
    pub fn new(symbolic: &Symbolic) -> Self {
        let mut panel_of = Vec::with_capacity(symbolic.order.len());
        let mut products = 0;
        for (s, panel) in symbolic.panels.iter().enumerate() {
            panel_of.extend((0..panel.width).map(|_| s as u32));
            products += if panel.is_thin() { panel.height * (panel.height - 1) / 2 } else { 0 };
        }
        let (mut pushes, mut updates) = (Vec::with_capacity(products as usize), Vec::new());
        for (source, panel) in symbolic.panels.iter().enumerate() {
            let below = &symbolic.rows_of(panel)[panel.width as usize..];
            if panel.is_thin() {
                for (k, &j) in below.iter().enumerate() {
                    let target = &symbolic.panels[panel_of[j as usize] as usize];
                    let (rows, mut place) = (symbolic.rows_of(target), j - target.first);
                    let column = target.values + place * target.height;
                    for &i in &below[k..] {
                        if rows[place as usize] != i {
                            place += rows[place as usize..].partition_point(|&row| row < i) as u32;
                        }
                        pushes.push(column + place);
                        place += 1;
                    }
                }
                continue;
            }
            let mut from = panel.width;
            for run in below.chunk_by(|&a, &b| panel_of[a as usize] == panel_of[b as usize]) {
                let to = from + run.len() as u32;
                updates
                    .push((panel_of[run[0] as usize], Update { source: source as u32, from, to }));
                from = to;
            }
        }
        let keyed = updates.iter().map(|&(target, update)| (target as usize, update));
        let (starts, updates) = grouped(symbolic.panels.len(), keyed);
        Self { pushes, updates, starts }
    }

    /// What panel s must pull.
    #[inline]
    pub fn updates(&self, s: usize) -> &[Update] {
        &self.updates[self.starts[s] as usize..self.starts[s + 1] as usize]
    }
}
