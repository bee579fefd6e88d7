//! Recognises a quadratic objective, and finds its Hessian.
//!
//! A quadratic is a weighted sum of products of two linear forms, w (p'x + a)(q'x + b). Its
//! Hessian is the sum of w (pq' + qp'). Where long forms would make that far larger than the
//! file, it stays an operator: without its constants, the expression has the gradient Hx.

use super::budget::Budget;
use super::graph::{Graph, Operation};
use super::linear::Expander;
use super::operators::{Binary, Unary};
use super::tape::Tape;
use crate::linalg::{SparseMatrix, SparseVector};
use crate::model::{Functions, Hessian};

/// H is formed if its lower triangle has no more entries than this, plus some for each edge of
/// the graph. That admits a dense H of order 2000 from any file.
const FREE_ENTRIES: usize = 1 << 21;
const ENTRIES_PER_EDGE: usize = 8;

/// Forming H may take this many multiplications for each entry allowed.
const WORK_PER_ENTRY: usize = 32;

/// Whether a node is a polynomial of degree two at most.
pub(super) fn is_quadratic(graph: &Graph, root: u32) -> bool {
    const HIGHER: u8 = 3;
    let mut degrees: Vec<u8> = Vec::with_capacity(root as usize + 1);
    for node in 0..=root as usize {
        let arguments = graph.edges(node).map(|(argument, _)| degrees[argument]);
        let degree = match graph.nodes[node].operation {
            Operation::Variable => 1,
            Operation::Sum => arguments.max().unwrap_or(0),
            Operation::Unary(Unary::Square) => 2 * arguments.sum::<u8>(),
            Operation::Binary(Binary::Multiply) => arguments.sum(),
            _ => HIGHER,
        };
        degrees.push(degree.min(HIGHER));
    }
    degrees[root as usize] < HIGHER
}

/// The Hessian of a quadratic sum without linear terms of its own, which nothing uses. Its value
/// and gradient at zero are added to `constant` and `cost`. `None` if the budget does not do.
pub(super) fn hessian(
    mut graph: Graph,
    root: u32,
    (constant, cost): (&mut f64, &mut [f64]),
    budget: &Budget,
) -> Option<Hessian> {
    let (tape, pattern) = Tape::new(&graph, &[(0, root)], budget)?;
    let (zero, mut value) = (vec![0.0; graph.variables], [0.0]);
    tape.evaluate(&zero, Some(&mut value), None).ok()?;
    *constant += value[0];
    tape.differentiate(&zero, |k, slope| cost[pattern[k].1] += slope);

    if let Some(matrix) = explicit(&graph, root as usize, budget) {
        return Some(Hessian::Matrix(matrix.into()));
    }
    budget.holds().then_some(())?;
    graph.nodes.iter_mut().for_each(|node| node.constant = 0.0);
    let (tape, pattern) = Tape::new(&graph, &[(0, root)], budget)?;
    Some(Hessian::operator(graph.variables, move |x: &[f64], product: &mut [f64]| {
        tape.differentiate(x, |k, value| product[pattern[k].1] = value);
    }))
}

/// H as a matrix, unless it is too large.
fn explicit(graph: &Graph, root: usize, budget: &Budget) -> Option<SparseMatrix> {
    let (n, most_entries) =
        (graph.variables, FREE_ENTRIES + ENTRIES_PER_EDGE * graph.arguments.len());
    let mut expander = Expander::new(graph, most_entries);
    let mut products = Vec::new();
    expander.expand(
        graph,
        (root, 1.0),
        |_| true,
        |node, weight| budget.claim(1).map(|()| products.push((node, weight))),
    )?;

    // H is the sum over the columns k of `forms` of weight times column k times its partner's.
    let mut forms = SparseMatrix::with_capacity(n, products.len(), 0);
    let (mut partners, mut form) = (Vec::new(), Vec::new());
    for (node, weight) in products {
        for (argument, _) in graph.edges(node) {
            expander.expand(
                graph,
                (argument, 1.0),
                |_| true,
                |j, value| budget.claim(1).map(|()| form.push((j, value))),
            )?;
            forms.push_column(form.drain(..).rev());
        }
        match (partners.len(), graph.nodes[node].edges().len()) {
            (k, 1) => partners.push((k, 2.0 * weight)),
            (k, _) => partners.extend([(k + 1, weight), (k, weight)]),
        }
    }
    let length = |k: usize| forms.column(k).len();
    let work: usize = partners.iter().enumerate().map(|(k, p)| length(k) * length(p.0)).sum();
    if work / 2 > WORK_PER_ENTRY * most_entries {
        return None;
    }

    // One triangle is computed and mirrored, so that H is exactly symmetric.
    let (uses, mut column) = (forms.transpose(), SparseVector::zeros(n));
    let mut listed = vec![usize::MAX; n];
    let mut lower = SparseMatrix::with_capacity(n, n, 0);
    for j in 0..n {
        for (k, value) in uses.column(j) {
            let (partner, weight) = partners[k];
            let (indices, values) = forms.column_slices(partner);
            let first = indices.partition_point(|&i| (i as usize) < j);
            for (&i, other) in indices[first..].iter().zip(&values[first..]) {
                if std::mem::replace(&mut listed[i as usize], j) != j {
                    column.indices.push(i);
                }
                column.values[i as usize] += weight * value * other;
            }
        }
        budget.claim(column.indices.len())?;
        column.indices.sort_unstable();
        lower.push_column(column.iter().filter(|entry| entry.1 != 0.0));
        column.clear();
        if lower.nonzeros() > most_entries {
            return None;
        }
    }
    let upper = lower.transpose();
    let mut h = SparseMatrix::with_capacity(n, n, 2 * lower.nonzeros());
    for j in 0..n {
        h.push_column(upper.column(j).filter(|entry| entry.0 < j).chain(lower.column(j)));
    }
    Some(h)
}
