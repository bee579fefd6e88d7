//! Plans the chain rule once, as a list of multiply-adds on an array of cells.
//!
//! The graph falls into *blocks*. Each is headed by a row, or by a node that several blocks use,
//! and holds all that only it uses. One reverse sweep through a block gives its gradient with
//! respect to its inputs: variables, and the heads of other blocks. So every edge is swept once,
//! however many rows share it. The heads are then substituted away, either in the rows alone
//! (reverse mode, best for few rows) or in every block in turn (forward mode, best for few
//! variables), whichever is found to take less work.

use std::collections::BinaryHeap;

use super::budget::Budget;
use super::graph::Graph;

const NONE: u32 = u32::MAX;

/// cells[target] += cells[outer] * cells[inner].
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub target: u32,
    pub outer: u32,
    pub inner: u32,
}

impl Product {
    /// Adds it, unless a factor is hidden. A path through a hidden argument counts for nothing,
    /// even where some slope on it is undefined. No other zero cancels an infinite slope.
    #[inline]
    pub fn add_unless_hidden(&self, cells: &mut [f64], hidden: &mut [bool]) {
        let [target, outer, inner] = [self.target, self.outer, self.inner].map(|k| k as usize);
        if !hidden[outer] && !hidden[inner] {
            hidden[target] = false;
            cells[target] += cells[outer] * cells[inner];
        }
    }

    #[inline]
    pub fn add(&self, cells: &mut [f64]) {
        cells[self.target as usize] += cells[self.outer as usize] * cells[self.inner as usize];
    }
}

/// Cell k is the partial derivative along edge k. The next holds 1, and the rest start at 0.
pub(super) struct Plan {
    pub products: Vec<Product>,
    pub cells: usize,
    /// The (variable, cell) of each derivative of each root, with the variables ascending.
    pub gradients: Vec<Gradient>,
    /// The products for which there is room.
    claimed: usize,
}

/// The (input node, cell) of each derivative.
type Gradient = Vec<(u32, u32)>;

impl Plan {
    /// `roots` are ascending sums that nothing uses, and all nodes lead to them. `None` if the
    /// substitution takes more than the budget.
    pub fn new(graph: &Graph, roots: &[u32], budget: &Budget) -> Option<Self> {
        let cells = graph.arguments.len() + 1;
        let mut plan = Self { products: Vec::new(), cells, gradients: Vec::new(), claimed: 0 };
        let (heads, blocks) = plan.sweep_blocks(graph, roots);
        let (products, cells) = (plan.products.len(), plan.cells);
        plan.claimed = products;
        let mut steps = 2 * products;
        loop {
            for forward in [false, true] {
                let mut blocks = blocks.clone();
                let shared =
                    heads.iter().filter(|head| forward && roots.binary_search(head).is_err());
                let targets = shared.chain(roots).copied();
                if plan.substitute(graph, &heads, &mut blocks, targets, steps, budget).is_some() {
                    let take = |&root| std::mem::take(&mut blocks[place(&heads, root)]);
                    plan.gradients = roots.iter().map(take).collect();
                    return Some(plan);
                }
                plan.products.truncate(products);
                plan.cells = cells;
            }
            if steps >= budget.steps || !budget.holds() {
                return None;
            }
            steps = budget.steps.min(4 * steps + 1);
        }
    }

    fn new_cell(&mut self) -> u32 {
        self.cells += 1;
        self.cells as u32 - 1
    }

    /// Returns the heads of the blocks, ascending, and the gradient of each.
    fn sweep_blocks(&mut self, graph: &Graph, roots: &[u32]) -> (Vec<u32>, Vec<Gradient>) {
        let (count, one) = (graph.nodes.len(), graph.arguments.len() as u32);
        let mut owners = vec![NONE; count];
        roots.iter().for_each(|&root| owners[root as usize] = root);
        for node in (graph.variables..count).rev() {
            for (argument, _) in graph.edges(node) {
                let alone = owners[argument] == NONE || owners[argument] == owners[node];
                owners[argument] = if alone { owners[node] } else { argument as u32 };
            }
        }
        let mut order: Vec<_> = (graph.variables..count).rev().collect();
        order.sort_by_key(|&node| owners[node]);

        let (mut heads, mut blocks) = (Vec::new(), Vec::new());
        let mut adjoints = vec![NONE; count];
        for block in order.chunk_by(|&a, &b| owners[a] == owners[b]) {
            let (head, mut inputs) = (block[0], Gradient::new());
            for &node in block {
                let outer = if node == head { one } else { adjoints[node] };
                for edge in graph.nodes[node].edges() {
                    let argument = graph.arguments[edge] as usize;
                    if graph.is_constant(argument) {
                        continue;
                    }
                    if adjoints[argument] == NONE {
                        adjoints[argument] = self.new_cell();
                        if argument < graph.variables || owners[argument] != owners[head] {
                            inputs.push((argument as u32, adjoints[argument]));
                        }
                    }
                    let (target, inner) = (adjoints[argument], edge as u32);
                    self.products.push(Product { target, outer, inner });
                }
            }
            inputs.iter().for_each(|&(input, _)| adjoints[input as usize] = NONE);
            heads.push(head as u32);
            blocks.push(inputs);
        }
        (heads, blocks)
    }

    /// Rewrites the gradient of each of `targets` in terms of the variables alone.
    fn substitute(
        &mut self,
        graph: &Graph,
        heads: &[u32],
        blocks: &mut [Gradient],
        targets: impl Iterator<Item = u32>,
        mut steps: usize,
        budget: &Budget,
    ) -> Option<()> {
        let mut cells = vec![NONE; graph.nodes.len()];
        let mut queue = BinaryHeap::new();
        for target in targets {
            let mut gradient = std::mem::take(&mut blocks[place(heads, target)]);
            for (input, cell) in gradient.drain(..) {
                cells[input as usize] = cell;
                queue.push(input);
            }
            while let Some(node) = queue.pop() {
                let outer = std::mem::replace(&mut cells[node as usize], NONE);
                if (node as usize) < graph.variables {
                    gradient.push((node, outer));
                    continue;
                }
                let inputs = &blocks[place(heads, node)];
                steps = steps.checked_sub(inputs.len())?;
                // An attempt that was given up has left its room to this one.
                let needed = self.products.len() + inputs.len();
                budget.claim(needed.saturating_sub(self.claimed))?;
                self.claimed = self.claimed.max(needed);
                for &(input, inner) in inputs {
                    if cells[input as usize] == NONE {
                        cells[input as usize] = self.new_cell();
                        queue.push(input);
                    }
                    self.products.push(Product { target: cells[input as usize], outer, inner });
                }
            }
            gradient.reverse();
            blocks[place(heads, target)] = gradient;
        }
        Some(())
    }
}

/// The number of the block that a node heads.
fn place(heads: &[u32], head: u32) -> usize {
    heads.partition_point(|&other| other < head)
}
