//! Evaluates a graph and its first and second derivatives.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::budget::Budget;
use super::graph::{Graph, Operation};
use super::hessian::Sweep;
use super::jacobian::{Plan, Product};
use super::operators::{choose, power, power_derivative};
use crate::linalg::kernels::max_norm;
use crate::model::{Functions, Signal};

pub(super) struct Tape {
    graph: Graph,
    /// The (row, node) of each function.
    roots: Vec<(usize, u32)>,
    products: Vec<Product>,
    cells: usize,
    /// The cell of each entry of the pattern.
    outputs: Vec<u32>,
    /// Whether some operation hides an argument.
    selects: bool,
    /// The plan of the second derivatives, made when they are first asked about.
    sweep: OnceLock<Option<Sweep>>,
    /// Workspaces not in use. There are as many as threads have ever evaluated at once.
    idle: Mutex<Vec<Workspace>>,
}

struct Workspace {
    /// The value of each node, at the point that the first of them hold.
    values: Vec<f64>,
    /// The partials along the edges, and then the cells of whichever plan ran last.
    cells: Vec<f64>,
    /// Whether the partials are those at that point.
    differentiated: bool,
    /// Whether each cell is on no path that counts. Empty until that matters.
    hidden: Vec<bool>,
}

impl Tape {
    /// The tape of the given (row, node) functions, and the pattern of their Jacobian. The nodes
    /// are ascending sums that nothing uses. `None` if the Jacobian takes more than the budget.
    pub fn new(
        graph: &Graph,
        functions: &[(usize, u32)],
        budget: &Budget,
    ) -> Option<(Self, Vec<(usize, usize)>)> {
        let (rows, mut nodes): (Vec<_>, Vec<_>) = functions.iter().copied().unzip();
        let graph = graph.prune(&mut nodes);
        let Plan { products, cells, gradients, .. } = Plan::new(&graph, &nodes, budget)?;
        let entries = rows.iter().zip(&gradients).flat_map(|(&row, gradient)| {
            gradient.iter().map(move |&(variable, cell)| ((row, variable as usize), cell))
        });
        let (pattern, outputs) = entries.unzip();
        let selects = graph.nodes.iter().any(|node| match node.operation {
            Operation::Binary(function) => function.selects(),
            operation => operation == Operation::If,
        });
        let roots = rows.into_iter().zip(nodes).collect();
        let (sweep, idle) = (OnceLock::new(), Mutex::default());
        Some((Self { graph, roots, products, cells, outputs, selects, sweep, idle }, pattern))
    }

    /// Lends `body` a workspace that holds the values at x.
    fn at(&self, x: &[f64], body: impl FnOnce(&mut Workspace)) {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let found = idle().pop();
        let is_at_x =
            |old: &Workspace| old.values.iter().zip(x).all(|(a, b)| a.to_bits() == b.to_bits());
        let current = found.as_ref().is_some_and(is_at_x);
        let mut workspace = found.unwrap_or_else(|| {
            let mut cells = self.graph.weights.clone();
            cells.resize(self.cells, 1.0);
            let hidden = vec![false; if self.selects { self.cells } else { 0 }];
            let values = vec![0.0; self.graph.nodes.len()];
            Workspace { values, cells, differentiated: false, hidden }
        });
        if !current {
            workspace.differentiated = false;
            workspace.values.iter_mut().zip(x).for_each(|(value, x)| *value = *x);
            self.compute_values(&mut workspace.values);
        }
        body(&mut workspace);
        idle().push(workspace);
    }

    fn compute_values(&self, values: &mut [f64]) {
        let Graph { variables, nodes, arguments, weights } = &self.graph;
        for (k, node) in nodes.iter().enumerate().skip(*variables) {
            let edges = node.edges();
            let argument = |place: usize| values[arguments[edges.start + place] as usize];
            values[k] = match node.operation {
                Operation::Variable => continue,
                Operation::Sum => {
                    let terms = arguments[edges.clone()].iter().zip(&weights[edges]);
                    terms.fold(0.0, |sum, (&j, weight)| sum + weight * values[j as usize])
                        + node.constant
                }
                Operation::Power => power(argument(0), node.constant),
                Operation::Unary(function) => function.value(argument(0)),
                Operation::Binary(function) => function.value(argument(0), argument(1)),
                Operation::If => choose(argument(0), argument(1), argument(2)),
            };
        }
    }

    fn compute_partials(
        &self,
        Workspace { values, cells, differentiated, hidden }: &mut Workspace,
    ) {
        if std::mem::replace(differentiated, true) {
            return;
        }
        let Graph { variables, nodes, arguments, .. } = &self.graph;
        let (values, cells) = (&values[..], &mut cells[..]);
        for (node, &y) in nodes.iter().zip(values).skip(*variables) {
            let edge = node.edges().start;
            let argument = |place: usize| values[arguments[edge + place] as usize];
            match node.operation {
                Operation::Variable | Operation::Sum => {}
                Operation::Power => cells[edge] = power_derivative(argument(0), node.constant, y),
                Operation::Unary(function) => cells[edge] = function.derivative(argument(0), y),
                Operation::Binary(function) => {
                    [cells[edge], cells[edge + 1]] =
                        function.derivatives(argument(0), argument(1), y);
                    if function.selects() {
                        (edge..edge + 2).for_each(|k| hidden[k] = cells[k] == 0.0);
                    }
                }
                Operation::If => {
                    let taken = f64::from(argument(0) != 0.0);
                    [cells[edge + 1], cells[edge + 2]] = [taken, 1.0 - taken];
                    hidden[edge..edge + 3].copy_from_slice(&[true, taken == 0.0, taken != 0.0]);
                }
            }
        }
    }

    fn compute_jacobian(&self, workspace: &mut Workspace) {
        self.compute_partials(workspace);
        let Workspace { cells, hidden, .. } = workspace;
        let sums = self.graph.arguments.len() + 1..self.cells;
        cells[sums.clone()].fill(0.0);
        if self.selects {
            hidden[sums].fill(true);
            self.products.iter().for_each(|product| product.add_unless_hidden(cells, hidden));
        } else {
            self.products.iter().for_each(|product| product.add(cells));
        }
    }

    fn sweep(&self) -> Option<&Sweep> {
        let plan = || {
            let roots: Vec<_> = self.roots.iter().map(|root| root.1).collect();
            Sweep::new(&self.graph, &roots, self.graph.nodes.len() + self.products.len())
        };
        self.sweep.get_or_init(plan).as_ref()
    }

    fn compute_hessian(
        &self,
        sweep: &Sweep,
        workspace: &mut Workspace,
        weights: &[f64],
        entries: &mut [f64],
    ) {
        self.compute_partials(workspace);
        let Workspace { values, cells, hidden, .. } = workspace;
        cells.resize(cells.len().max(sweep.cells), 0.0);
        let weights = self.roots.iter().map(|&(row, _)| weights[row]);
        sweep.prepare(&self.graph, values, weights.clone(), cells);
        sweep.run(cells);
        sweep.read(cells, entries);
        if !max_norm(entries).is_finite() {
            // The fault may lie in a branch that is not taken, or in what only idle rows share.
            hidden.resize(cells.len(), false);
            let own = &mut hidden[self.graph.arguments.len() + 1..];
            own.fill(false);
            own[1..].iter_mut().zip(weights).for_each(|(hidden, weight)| *hidden = weight == 0.0);
            sweep.rerun(cells, hidden);
            sweep.read(cells, entries);
        }
    }

    /// Gives `take` the place in the pattern and the value of each derivative at x.
    pub fn differentiate(&self, x: &[f64], mut take: impl FnMut(usize, f64)) {
        self.at(x, |workspace| {
            self.compute_jacobian(workspace);
            for (k, &cell) in self.outputs.iter().enumerate() {
                take(k, workspace.cells[cell as usize]);
            }
        });
    }
}

impl Functions for Tape {
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        if let Some(values) = values {
            self.at(x, |workspace| {
                for &(row, node) in &self.roots {
                    values[row] = workspace.values[node as usize];
                }
            });
        }
        if let Some(jacobian) = jacobian {
            self.differentiate(x, |k, value| jacobian[k] = value);
        }
        Ok(())
    }

    fn hessian_pattern(&self) -> Option<&[(usize, usize)]> {
        self.sweep().map(|sweep| &sweep.pattern[..])
    }

    fn lagrangian_hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), Signal> {
        let sweep = self.sweep().ok_or(Signal::Undefined)?;
        self.at(x, |workspace| self.compute_hessian(sweep, workspace, weights, entries));
        Ok(())
    }

    fn derives_hessian(&self) -> bool {
        true
    }
}
