//! Nested dissection by level sets (George and Liu, SIAM J. Numer. Anal. 15, 1978).
//!
//! A separator splits a graph into parts that make no fill in each other, provided that it is
//! eliminated after them. The nodes at one distance from a far corner are such a set, and on a mesh
//! a small one. This module only says which nodes must wait. Minimum degree orders each stage.

/// A part with no more nodes than this is left whole.
const LEAF: usize = 120;

/// The stage of the first separators, and so the greatest depth of the dissection.
pub(super) const LAST_STAGE: u8 = 24;

/// The searches in a part. Each starts where the last one ended, so the first only finds a corner.
const SEARCHES: usize = 3;

/// The mark of a separator's nodes, which every search takes for visited.
const CUT: u32 = u32::MAX;

/// A breadth-first search through one connected part.
struct Search<N> {
    neighbours: N,
    /// The last search that reached each node, or `CUT`.
    marks: Vec<u32>,
    mark: u32,
    /// The nodes by their distance from the root.
    nodes: Vec<u32>,
    /// Where the nodes at each distance begin, and where the last ones end.
    levels: Vec<usize>,
}

impl<'a, N: Fn(u32) -> &'a [u32]> Search<N> {
    fn run(&mut self, root: u32) {
        let Self { neighbours, marks, mark, nodes, levels } = self;
        *mark += 1;
        marks[root as usize] = *mark;
        nodes.clear();
        nodes.push(root);
        levels.clear();
        levels.push(0);
        let mut start = 0;
        while start < nodes.len() {
            let end = nodes.len();
            for k in start..end {
                for &next in neighbours(nodes[k]) {
                    if marks[next as usize] < *mark {
                        marks[next as usize] = *mark;
                        nodes.push(next);
                    }
                }
            }
            start = end;
            levels.push(end);
        }
    }

    /// The level that is smallest for the pairs of nodes which it parts, with that ratio.
    fn best_level(&self) -> Option<(f64, &[u32])> {
        let rated = self.levels.windows(2).map(|ends| {
            let pairs = ends[0] as f64 * (self.nodes.len() - ends[1]) as f64;
            ((ends[1] - ends[0]) as f64 / pairs, &self.nodes[ends[0]..ends[1]])
        });
        rated.min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

/// The stage at which each of `count` nodes may be eliminated: 0 for the leaves, and after its
/// parts for a separator. `None` as soon as the separators' own dense blocks would take more than
/// `most_operations`, or `go_on` says no.
pub(super) fn stages<'a>(
    count: usize,
    neighbours: impl Fn(u32) -> &'a [u32],
    most_operations: f64,
    go_on: &dyn Fn() -> bool,
) -> Option<Vec<u8>> {
    let mut search =
        Search { neighbours, marks: vec![0; count], mark: 0, nodes: vec![], levels: vec![] };
    let (mut stages, mut operations) = (vec![0; count], 0.0);
    let (mut open, mut separator): (Vec<u32>, _) = ((0..count as u32).collect(), Vec::new());
    for stage in (1..=LAST_STAGE).rev() {
        let first_mark = search.mark;
        for root in std::mem::take(&mut open) {
            if search.marks[root as usize] > first_mark {
                continue;
            }
            search.run(root);
            if search.nodes.len() <= LEAF {
                continue;
            }
            go_on().then_some(())?;
            let mut least = f64::INFINITY;
            separator.clear();
            for _ in 1..SEARCHES {
                search.run(*search.nodes.last()?);
                if let Some((ratio, level)) = search.best_level().filter(|found| found.0 < least) {
                    least = ratio;
                    level.clone_into(&mut separator);
                }
            }
            for &i in &separator {
                (stages[i as usize], search.marks[i as usize]) = (stage, CUT);
            }
            if !separator.is_empty() {
                open.extend(&search.nodes);
            }
            operations += (separator.len() as f64).powi(3) / 6.0;
            (operations < most_operations).then_some(())?;
        }
    }
    Some(stages)
}
