//! Fill-reducing orderings, all judged by one count of the factor that they lead to.

use feral_ordering_core::{CscPattern, OrderingError};

use crate::clock::fastest;
use crate::kkt::order;
use crate::linalg::SparseMatrix;

pub const MEASURES: [&str; 3] = ["fill", "operations", "ordering time"];

/// The `MEASURES` of our ordering, of feral-amd, and of feral-metis.
pub type Costs = [[f64; 3]; 3];

pub fn compare(upper: &SparseMatrix) -> Option<Costs> {
    let n = upper.columns();
    let beside = upper.entries().filter(|entry| entry.0 != entry.1);
    let both = Vec::from_iter(beside.flat_map(|(i, j, _)| [(i, j, 1.0), (j, i, 1.0)]));
    let graph = SparseMatrix::from_triplets(n, n, &both).ok()?;
    let starts = Vec::from_iter(graph.starts.iter().map(|&start| start as i32));
    let indices = Vec::from_iter(graph.indices.iter().map(|&i| i as i32));
    let pattern = CscPattern::new(n, &starts, &indices)?;
    let peer = |method: fn(&CscPattern) -> Result<Vec<i32>, OrderingError>| {
        let (seconds, order) = fastest(|| method(&pattern));
        Some(costs(&graph, &Vec::from_iter(order.ok()?.iter().map(|&i| i as u32)), seconds))
    };
    let (seconds, ours) = fastest(|| order(upper));
    let ours = costs(&graph, &ours?, seconds);
    Some([ours, peer(feral_amd::amd_order)?, peer(feral_metis::metis_order)?])
}

/// Counts the columns of L by walking the elimination tree, for the pivots in this order.
fn costs(graph: &SparseMatrix, order: &[u32], seconds: f64) -> [f64; 3] {
    let n = order.len();
    let (mut places, mut counts) = (vec![0; n], vec![1.0; n]);
    order.iter().enumerate().for_each(|(k, &i)| places[i as usize] = k);
    let (mut parents, mut seen) = (vec![n; n], vec![n; n]);
    for (k, &node) in order.iter().enumerate() {
        for (neighbour, _) in graph.column(node as usize) {
            let mut i = places[neighbour];
            while i < k && seen[i] != k {
                (seen[i], parents[i]) = (k, parents[i].min(k));
                counts[i] += 1.0;
                i = parents[i];
            }
        }
    }
    [counts.iter().sum(), counts.iter().map(|count| 0.5 * count * count).sum(), seconds]
}
