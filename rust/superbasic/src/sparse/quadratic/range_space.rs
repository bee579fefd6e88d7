//! The inverse of the reduced Hessian through the sparse KKT factors, for any number of superbasics.
//!
//! The solution of (H_FF A_F'; A_F 0)(p; w) = (r; 0) over the free variables F, with r zero on the
//! basic ones, has p_S = (Z'HZ)⁻¹ r_S. A row with a free singleton column constrains nothing: it
//! is off, and that column takes up its value. The factors are regularised, so this inverse only
//! preconditions conjugate gradients, which seldom need a second step.

use super::null_space::Model;
use crate::kkt::OFF;
use crate::model::State;
use crate::program::{Program, Run, Stop};
use crate::sparse::effort::pass_work;

/// The regularisation, relative to the size of H.
const REGULARISATION: f64 = 1e-10;

/// The most nodes switched through the Schur complement. Each stores a dense vector.
const BORDERS: usize = 60;

/// Plain conjugate gradients are the better bet when a factorisation costs this many of their steps.
const MOST_PASSES: f64 = 2e4;

#[derive(Default)]
pub(super) struct RangeSpace {
    /// How much the regularisation has had to grow.
    caution: i32,
    /// The addition to the diagonal of a free variable.
    shift: f64,
    diagonal: Vec<f64>,
    /// For each row that is off, the singleton that takes up its value, and its entry.
    owners: Vec<Option<(usize, f64)>>,
    switches: Vec<usize>,
    /// Vectors over the nodes, the columns and the rows.
    work: [Vec<f64>; 3],
}

impl RangeSpace {
    /// The mean cost of a direction, with its share of a factorisation. `None` if there are no
    /// KKT factors to be had at a bearable cost.
    pub fn cost(model: &mut Model, run: &Run) -> Option<f64> {
        // These factors do not pivot, so they need a convex H.
        if run.bends {
            return None;
        }
        let (factor, solve) = model.kkt.get(model.program, model.hessian, run.watch)?.costs();
        (factor <= MOST_PASSES * pass_work(model.program))
            .then_some(solve + factor / BORDERS as f64)
    }

    /// Brings the factors up to date with the working set: by borders, or afresh if that is cheaper.
    pub fn update(&mut self, model: &mut Model, run: &mut Run) -> Result<(), Stop> {
        let (Some(kkt), Some(parts)) = (model.kkt.ordered.as_mut(), model.hessian.parts()) else {
            return Ok(());
        };
        let (program, states) = (model.program, &model.basis.states);
        let free = |j: usize| matches!(states[j], State::Basic | State::Superbasic);
        self.owners.clear();
        self.owners.resize(program.rows(), None);
        for j in kkt.singletons.iter().map(|&j| j as usize).filter(|&j| free(j)) {
            for (i, value) in program.matrix.column(j).filter(|entry| entry.1 != 0.0) {
                if self.owners[i].is_none() || states[j] == State::Basic {
                    self.owners[i] = Some((j, value));
                }
            }
        }
        let stiffness = parts.stiffness();
        loop {
            let size = REGULARISATION * 100f64.powi(self.caution);
            self.shift = size * stiffness;
            self.diagonal.clear();
            self.diagonal
                .extend(kkt.columns.iter().map(|&j| if free(j) { self.shift } else { OFF }));
            self.diagonal.extend(
                self.owners
                    .iter()
                    .map(|owner| if owner.is_none() { -size / stiffness } else { OFF }),
            );
            if kkt.current {
                let differs =
                    |&node: &usize| kkt.factorised()[node] != (self.diagonal[node] != OFF);
                self.switches.clear();
                self.switches.extend((0..kkt.nodes()).filter(differs).take(BORDERS + 1));
                let borders = self.switches.len() as f64;
                self.switches.retain(|&node| kkt.switched().all(|other| other != node));
                let (factor, solve) = kkt.costs();
                let worthwhile = 0.5 * solve * self.switches.len() as f64
                    + 0.4 * borders * borders * kkt.nodes() as f64
                    <= factor;
                if borders <= BORDERS as f64 && worthwhile {
                    self.switches.extend(kkt.switched().filter(|node| !differs(node)));
                    self.switches
                        .iter()
                        .for_each(|&node| kkt.switch(program, &parts, node, self.diagonal[node]));
                    if self.switches.is_empty() || kkt.finish_borders() {
                        return Ok(());
                    }
                }
            }
            if kkt.factorize(program, &parts, &self.diagonal, run.watch)? == 0 || self.caution == 3
            {
                kkt.current = true;
                return Ok(());
            }
            self.caution += 1;
        }
    }

    /// v = (Z'HZ)⁻¹ r, nearly.
    pub fn solve(&mut self, model: &mut Model, superbasics: &[usize], r: &[f64], v: &mut [f64]) {
        let Some(kkt) = model.kkt.ordered.as_mut() else { return v.copy_from_slice(r) };
        let program: &Program = model.program;
        let [nodes, columns, rows] = &mut self.work;
        columns.clear();
        columns.resize(program.columns(), 0.0);
        superbasics.iter().zip(r).for_each(|(&j, &r)| columns[j] = r);
        // An owner's equation fixes the multiplier of its row.
        rows.clear();
        rows.extend(
            self.owners.iter().map(|owner| owner.map_or(0.0, |(j, entry)| columns[j] / entry)),
        );
        let pulled = rows.iter().any(|&w| w != 0.0);
        let residual =
            |j: usize| columns[j] - if pulled { program.matrix.column_dot(j, rows) } else { 0.0 };
        nodes.clear();
        nodes.extend(kkt.columns.iter().map(|&j| residual(j)));
        nodes.resize(kkt.nodes(), 0.0);
        kkt.solve(nodes);

        let owned =
            self.owners.iter().flatten().any(|&(j, _)| model.basis.states[j] == State::Superbasic);
        for j in kkt.singletons.iter().map(|&j| j as usize) {
            let loose = model.basis.states[j] == State::Superbasic;
            columns[j] = if loose {
                (columns[j] - program.matrix.column_dot(j, rows)) / self.shift
            } else {
                0.0
            };
        }
        self.owners.iter().flatten().for_each(|&(j, _)| columns[j] = 0.0);
        kkt.columns.iter().zip(&*nodes).for_each(|(&j, &value)| columns[j] = value);
        if owned {
            program.matrix.multiply(columns, rows);
            for (owner, value) in self.owners.iter().zip(&*rows) {
                owner.iter().for_each(|&(j, entry)| columns[j] = -value / entry);
            }
        }
        v.iter_mut().zip(superbasics).for_each(|(v, &j)| *v = columns[j]);
    }
}
