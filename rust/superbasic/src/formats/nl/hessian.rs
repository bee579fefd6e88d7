//! Plans the second derivatives once, as a list of multiply-adds on an array of cells.
//!
//! To second order, the weighted sum of the rows changes by a linear form in the changes of the
//! nodes, whose coefficients are the *adjoints*, plus a quadratic form, whose coefficients are the
//! *pairs*. One reverse sweep substitutes each node's own expansion into both, until only variables
//! are left. A sum passes its adjoint on and makes no pair, so the summands of a row never meet,
//! and the work follows the width of each. What rows or summands share is swept once.
//!
//! The form is half of d'Hd: a pair of two nodes is an entry of H, and that of a node with itself
//! is half of one.

use std::ops::Range;

use super::graph::{Graph, Operation};
use super::jacobian::Product;
use super::operators::{Binary, Unary, power_curvature};

const NONE: u32 = u32::MAX;

/// The owner of a node that several rows use.
const SHARED: u32 = u32::MAX - 1;

/// A sweep may take this many products whatever the Jacobian takes: a millisecond or two.
const FREE_PRODUCTS: usize = 1 << 21;

/// Beyond that it may cost this many Jacobians, while it fits in about a hundred megabytes.
const MOST_JACOBIANS: usize = 64;
const MOST_PRODUCTS: usize = 1 << 23;

/// At any size it may cost this many, which is in proportion to the memory of the tape.
const FEW_JACOBIANS: usize = 8;

/// Cells are numbered in 32 bits, and a product makes at most a few.
const MOST_NUMBERED: usize = 1 << 29;

/// Cell k is the partial derivative along edge k. The next two hold 1 and 2, the weights of the
/// roots follow, and the rest start at 0.
pub(super) struct Sweep {
    /// The (row, column) of each entry of the lower triangle, by rows. They are the last cells.
    pub pattern: Vec<(usize, usize)>,
    pub cells: usize,
    products: Vec<Product>,
    /// Stretches of the products, each with the cell of the weight that all of them scale with.
    stretches: Vec<(u32, Range<u32>)>,
    /// The nodes whose second partials vary, each with the first of the cells for them.
    curved: Vec<(u32, u32)>,
}

impl Sweep {
    /// The sweep of the `roots`, which nothing uses, and to which all nodes lead. `None` if it is
    /// too dear beside a Jacobian that takes `jacobian_work` steps.
    pub fn new(graph: &Graph, roots: &[u32], jacobian_work: usize) -> Option<Self> {
        let most = (FREE_PRODUCTS + MOST_JACOBIANS * jacobian_work).min(MOST_PRODUCTS);
        let most = most.max(FEW_JACOBIANS * jacobian_work).min(MOST_NUMBERED);
        let mut planner = Planner::new(graph, roots, most);
        for node in (graph.variables..graph.nodes.len()).rev() {
            planner.substitute(node)?;
        }
        Some(planner.finish())
    }

    /// Sets the cells that follow the first partials to what the products start from.
    pub fn prepare(
        &self,
        graph: &Graph,
        values: &[f64],
        weights: impl Iterator<Item = f64>,
        cells: &mut [f64],
    ) {
        let own = &mut cells[graph.arguments.len() + 1..self.cells];
        own.fill(0.0);
        own.iter_mut().zip([2.0].into_iter().chain(weights)).for_each(|(cell, w)| *cell = w);
        for &(node, cell) in &self.curved {
            let (y, node, cell) =
                (values[node as usize], graph.nodes[node as usize], cell as usize);
            let edge = node.edges().start;
            let argument = |place: usize| values[graph.arguments[edge + place] as usize];
            match node.operation {
                Operation::Power => {
                    cells[cell] = power_curvature(argument(0), node.constant, y) / 2.0
                }
                Operation::Unary(function) => {
                    cells[cell] = function.curvature(argument(0), y, cells[edge]) / 2.0;
                }
                Operation::Binary(function) => {
                    let [aa, ab, bb] = function.curvatures(argument(0), argument(1), y);
                    cells[cell..cell + 3].copy_from_slice(&[aa / 2.0, ab, bb / 2.0]);
                }
                Operation::Variable | Operation::Sum | Operation::If => {}
            }
        }
    }

    /// Runs the products, but for those of rows whose weight is zero.
    pub fn run(&self, cells: &mut [f64]) {
        for (weight, stretch) in &self.stretches {
            if cells[*weight as usize] != 0.0 {
                let products = &self.products[stretch.start as usize..stretch.end as usize];
                products.iter().for_each(|product| product.add(cells));
            }
        }
    }

    /// Runs them again, so that a path through a `hidden` cell counts for nothing, even where some
    /// derivative on it is undefined.
    pub fn rerun(&self, cells: &mut [f64], hidden: &mut [bool]) {
        for &Product { target, .. } in &self.products {
            (cells[target as usize], hidden[target as usize]) = (0.0, true);
        }
        self.products.iter().for_each(|product| product.add_unless_hidden(cells, hidden));
    }

    /// Copies out the entries of the pattern.
    pub fn read(&self, cells: &[f64], entries: &mut [f64]) {
        let pairs = self.pattern.iter().zip(&cells[self.cells - self.pattern.len()..]);
        for (entry, (&(i, j), &pair)) in entries.iter_mut().zip(pairs) {
            *entry = if i == j { 2.0 * pair } else { pair };
        }
    }
}

/// The terms of the quadratic form that wait for their cells. Each is a product, listed under the
/// later of its two nodes, whose target is still the earlier one.
struct Waiting {
    /// The last product listed under each node.
    last: Vec<u32>,
    /// For each product, the one listed before it.
    previous: Vec<u32>,
    /// The cell of the pair with each earlier node, while one list is settled.
    cells: Vec<u32>,
}

struct Planner<'a> {
    graph: &'a Graph,
    sweep: Sweep,
    most_products: usize,
    waiting: Waiting,
    /// Whether each node has second derivatives, so that its adjoint matters.
    nonlinear: Vec<bool>,
    /// The cell of each node's adjoint.
    adjoints: Vec<u32>,
    /// The cell of the weight of the one row that uses each node.
    owners: Vec<u32>,
    /// The (other node, cell) of each pair of the node in hand.
    pairs: Vec<(u32, u32)>,
    /// The (argument, edge) of each first partial of the node in hand that may be nonzero.
    slopes: Vec<(u32, u32)>,
}

impl<'a> Planner<'a> {
    fn new(graph: &'a Graph, roots: &[u32], most_products: usize) -> Self {
        let (count, weights) = (graph.nodes.len(), graph.arguments.len() + 2);
        let mut nonlinear = vec![false; count];
        for node in graph.variables..count {
            nonlinear[node] = bends(graph.nodes[node].operation)
                || sloping_edges(graph, node).any(|edge| nonlinear[graph.arguments[edge] as usize]);
        }
        let mut adjoints = vec![NONE; count];
        (weights..).zip(roots).for_each(|(cell, &root)| adjoints[root as usize] = cell as u32);
        let sweep = Sweep {
            pattern: Vec::new(),
            cells: weights + roots.len(),
            products: Vec::new(),
            stretches: Vec::new(),
            curved: Vec::new(),
        };
        Self {
            graph,
            sweep,
            most_products,
            waiting: Waiting {
                last: vec![NONE; count],
                previous: Vec::new(),
                cells: vec![NONE; count],
            },
            nonlinear,
            owners: adjoints.clone(),
            adjoints,
            pairs: Vec::new(),
            slopes: Vec::new(),
        }
    }

    fn one(&self) -> u32 {
        self.graph.arguments.len() as u32
    }

    fn new_cells(&mut self, count: usize) -> u32 {
        self.sweep.cells += count;
        (self.sweep.cells - count) as u32
    }

    fn add(&mut self, target: u32, outer: u32, inner: u32) {
        self.sweep.products.push(Product { target, outer, inner });
        self.waiting.previous.push(NONE);
    }

    /// A new cell for the product of two.
    fn multiply(&mut self, outer: u32, inner: u32) -> u32 {
        let target = self.new_cells(1);
        self.add(target, outer, inner);
        target
    }

    /// Adds the product of two cells to the pair of nodes a and b.
    fn add_to_pair(&mut self, (a, b): (u32, u32), outer: u32, inner: u32) {
        let last = &mut self.waiting.last[a.max(b) as usize];
        self.waiting.previous.push(std::mem::replace(last, self.sweep.products.len() as u32));
        self.sweep.products.push(Product { target: a.min(b), outer, inner });
    }

    /// Gives cells to the pairs of a node, to which nothing more will be added, and lists them.
    fn settle(&mut self, node: usize) {
        self.pairs.clear();
        let mut next = self.waiting.last[node];
        while next != NONE {
            let other = self.sweep.products[next as usize].target;
            if self.waiting.cells[other as usize] == NONE {
                self.waiting.cells[other as usize] = self.new_cells(1);
                self.pairs.push((other, self.waiting.cells[other as usize]));
            }
            self.sweep.products[next as usize].target = self.waiting.cells[other as usize];
            next = self.waiting.previous[next as usize];
        }
        self.pairs.iter().for_each(|&(other, _)| self.waiting.cells[other as usize] = NONE);
    }

    /// Replaces a node by its arguments in both forms. `None` if that takes too many products.
    fn substitute(&mut self, node: usize) -> Option<()> {
        let (graph, start) = (self.graph, self.sweep.products.len());
        self.settle(node);
        self.slopes.clear();
        self.slopes.extend(sloping_edges(graph, node).map(|e| (graph.arguments[e], e as u32)));
        let (width, squared) = (self.slopes.len(), self.pairs.iter().any(|p| p.0 == node as u32));
        let products = width.saturating_mul(self.pairs.len() + usize::from(squared) * width / 2);
        (products <= self.most_products.checked_sub(start)?).then_some(())?;

        for k in 0..self.pairs.len() {
            match self.pairs[k] {
                (other, cell) if other == node as u32 => self.expand_square(cell),
                (other, cell) => (0..width).for_each(|k| {
                    let (argument, edge) = self.slopes[k];
                    self.add_to_pair((argument, other), cell, edge);
                }),
            }
        }
        if self.adjoints[node] != NONE {
            self.add_curvature(node);
            self.pass_adjoint(node);
        }
        self.pass_owner(node, start as u32..self.sweep.products.len() as u32);
        Some(())
    }

    /// Multiplies out a cell times the square of the linear part of the node in hand.
    fn expand_square(&mut self, cell: u32) {
        let doubled =
            if self.slopes.len() > 1 { self.multiply(cell, self.one() + 1) } else { NONE };
        for k in 0..self.slopes.len() {
            let (a, edge) = self.slopes[k];
            let outer = self.multiply(cell, edge);
            self.add_to_pair((a, a), outer, edge);
            if k > 0 {
                let outer = self.multiply(doubled, edge);
                for l in 0..k {
                    let (b, edge) = self.slopes[l];
                    self.add_to_pair((a, b), outer, edge);
                }
            }
        }
    }

    /// Adds the node's adjoint times the quadratic part of its expansion.
    fn add_curvature(&mut self, node: usize) {
        let (graph, adjoint) = (self.graph, self.adjoints[node]);
        let arguments = &graph.arguments[graph.nodes[node].edges()];
        let operation = graph.nodes[node].operation;
        let terms: &[_] = match operation {
            _ if !bends(operation) => return,
            Operation::Unary(Unary::Square) | Operation::Binary(Binary::Multiply) => {
                let pair = (arguments[0], arguments[arguments.len() - 1]);
                if !graph.is_constant(pair.0 as usize) && !graph.is_constant(pair.1 as usize) {
                    self.add_to_pair(pair, adjoint, self.one());
                }
                return;
            }
            Operation::Binary(Binary::Divide) => &[(0, 1), (1, 1)],
            Operation::Binary(_) => &[(0, 0), (0, 1), (1, 1)],
            _ => &[(0, 0)],
        };
        let first = self.new_cells(2 * arguments.len() - 1);
        self.sweep.curved.push((node as u32, first));
        for &(k, l) in terms {
            let (a, b) = (arguments[k], arguments[l]);
            if !graph.is_constant(a as usize) && !graph.is_constant(b as usize) {
                self.add_to_pair((a, b), adjoint, first + (k + l) as u32);
            }
        }
    }

    fn pass_adjoint(&mut self, node: usize) {
        for k in 0..self.slopes.len() {
            let (argument, edge) = (self.slopes[k].0 as usize, self.slopes[k].1);
            if self.nonlinear[argument] {
                if self.adjoints[argument] == NONE {
                    self.adjoints[argument] = self.new_cells(1);
                }
                self.add(self.adjoints[argument], self.adjoints[node], edge);
            }
        }
    }

    /// Records which row the node's products belong to, and tells its arguments.
    fn pass_owner(&mut self, node: usize, products: Range<u32>) {
        let owner = self.owners[node];
        if owner == NONE {
            return;
        }
        for &(argument, _) in &self.slopes {
            let known = &mut self.owners[argument as usize];
            *known = if *known == NONE || *known == owner { owner } else { SHARED };
        }
        let weight = if owner == SHARED { self.one() } else { owner };
        match self.sweep.stretches.last_mut() {
            Some((last, stretch)) if *last == weight => stretch.end = products.end,
            _ if products.is_empty() => {}
            _ => self.sweep.stretches.push((weight, products)),
        }
    }

    /// Makes the pairs of the variables the last cells.
    fn finish(mut self) -> Sweep {
        for i in 0..self.graph.variables {
            self.settle(i);
            self.sweep.pattern.extend(self.pairs.iter().map(|&(j, _)| (i, j as usize)));
        }
        self.sweep.products.shrink_to_fit();
        self.sweep
    }
}

/// Whether an operation has second partials.
fn bends(operation: Operation) -> bool {
    match operation {
        Operation::Variable | Operation::Sum | Operation::If => false,
        Operation::Power => true,
        Operation::Unary(function) => function != Unary::Abs,
        Operation::Binary(function) => !function.selects(),
    }
}

/// The edges of a node along which a change can come: not from a constant, nor through a truth.
fn sloping_edges(graph: &Graph, node: usize) -> impl Iterator<Item = usize> + '_ {
    let flat = match graph.nodes[node].operation {
        Operation::If => 1,
        Operation::Binary(Binary::Min | Binary::Max) => 0,
        Operation::Binary(function) if function.selects() => 2,
        _ => 0,
    };
    let edges = graph.nodes[node].edges().skip(flat);
    edges.filter(|&edge| !graph.is_constant(graph.arguments[edge] as usize))
}
