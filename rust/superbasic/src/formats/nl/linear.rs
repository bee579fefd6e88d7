//! Finds the linear parts of expressions.

use std::collections::BinaryHeap;

use super::budget::Budget;
use super::graph::{Graph, Operation, Term};

/// Multiplies out nested sums. Taking the latest node first collects all of its weight before
/// passing it on, so a sum that is reached by many paths is still opened once.
pub(super) struct Expander {
    weights: Vec<Option<f64>>,
    queue: BinaryHeap<usize>,
    /// How many more edges may be followed.
    budget: usize,
}

impl Expander {
    pub fn new(graph: &Graph, budget: usize) -> Self {
        Self { weights: vec![None; graph.nodes.len()], queue: BinaryHeap::new(), budget }
    }

    /// Gives `emit` each node under `root` that is not a sum, with its weight. Only nodes that
    /// are `wanted` are looked at, and constants are left out. `None` once the budget is spent, or
    /// `emit` fails.
    pub fn expand(
        &mut self,
        graph: &Graph,
        root: (usize, f64),
        wanted: impl Fn(usize) -> bool,
        mut emit: impl FnMut(usize, f64) -> Option<()>,
    ) -> Option<()> {
        self.add(root.0, root.1);
        while let Some(node) = self.queue.pop() {
            let weight = self.weights[node].take().unwrap_or_default();
            if graph.is_sum(node) {
                self.budget = self.budget.checked_sub(graph.nodes[node].edges().len())?;
                for (argument, factor) in graph.edges(node).filter(|edge| wanted(edge.0)) {
                    self.add(argument, weight * factor);
                }
            } else if wanted(node) {
                emit(node, weight)?;
            }
        }
        Some(())
    }

    fn add(&mut self, node: usize, weight: f64) {
        if self.weights[node].is_none() {
            self.queue.push(node);
        }
        *self.weights[node].get_or_insert(0.0) += weight;
    }
}

/// What is left of a function without its linear terms.
#[derive(Clone, Copy)]
pub(super) struct Remainder {
    pub constant: f64,
    /// A node and its weight.
    pub nonlinear: Option<(u32, f64)>,
}

/// Moves the linear terms of `functions` to `entries`. A sum that several functions share keeps
/// one shared remainder. `None` if that takes more than the budget.
pub(super) fn split(
    graph: &mut Graph,
    functions: &[Term],
    entries: &mut Vec<(usize, usize, f64)>,
    budget: &Budget,
) -> Option<Vec<Remainder>> {
    let count = graph.nodes.len();
    let mut outermost = vec![false; count];
    for function in functions {
        if let Term::Scaled(node, _) = function {
            outermost[*node as usize] = true;
        }
    }
    for node in (0..count).rev() {
        if outermost[node] && graph.is_sum(node) {
            graph.edges(node).for_each(|(argument, _)| outermost[argument] = true);
        }
    }

    let mut has_linear = vec![false; count];
    let mut parts = vec![(0.0, Term::Constant(0.0)); count];
    let mut terms = Vec::new();
    for node in (0..count).filter(|&node| outermost[node]) {
        match graph.nodes[node].operation {
            Operation::Variable => has_linear[node] = true,
            Operation::Sum => {
                let mut constant = graph.nodes[node].constant;
                terms.clear();
                for (argument, weight) in graph.edges(node) {
                    has_linear[node] |= has_linear[argument];
                    constant += weight * parts[argument].0;
                    terms.push(parts[argument].1.times(weight));
                }
                parts[node] = (constant, graph.sum(&terms));
            }
            _ => parts[node].1 = Term::node(node as u32),
        }
    }

    let mut expander = Expander::new(graph, budget.steps);
    let remainder = |(row, &function)| match function {
        Term::Constant(constant) => Some(Remainder { constant, nonlinear: None }),
        Term::Scaled(node, scale) => {
            let node = node as usize;
            let emit = |j, weight| budget.claim(1).map(|()| entries.push((row, j, weight)));
            expander.expand(graph, (node, scale), |node| has_linear[node], emit)?;
            let nonlinear = match parts[node].1 {
                Term::Scaled(part, weight) => Some((part, weight * scale)),
                Term::Constant(_) => None,
            };
            Some(Remainder { constant: scale * parts[node].0, nonlinear })
        }
    };
    functions.iter().enumerate().map(remainder).collect()
}
