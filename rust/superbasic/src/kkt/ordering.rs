//! The approximate minimum degree ordering (Amestoy, Davis and Duff, SIAM J. Matrix Anal. 17, 1996).
//!
//! Elimination is simulated on the quotient graph: an eliminated node becomes an element, which
//! stands for the clique of its neighbours. A variable's list holds its elements first, and then
//! the neighbours that no element covers. Variables with equal lists are merged and carry a weight.
//!
//! Where the factors are dear, it runs again within the stages of a nested dissection.

use super::dissection::{self, LAST_STAGE};
use crate::linalg::SparseMatrix;

const NONE: u32 = u32::MAX;

/// The variables updated between two questions whether to go on.
const POLL_WORK: usize = 20_000;

/// A dissection is tried when a factorisation takes more than this many multiplications for each
/// entry of the matrix. It then costs about two factorisations, of the ten or more to come.
const WORTH_DISSECTING: f64 = 800.0;

/// The dense blocks of a good dissection's separators take less than this share of all the work.
const OWN_SHARE: f64 = 0.2;

/// A degree is far above the mean past this multiple of it, and this number.
const CROWDED: (f64, u32) = (4.0, 40);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Variable,
    Element,
    /// Absorbed, merged, or set aside as dense.
    Gone,
}

#[derive(Clone, Copy)]
struct Node {
    kind: Kind,
    /// A variable waits, outside the buckets, until all of earlier stages are gone.
    stage: u8,
    start: usize,
    length: u32,
    /// How many entries of a variable's list are elements.
    elements: u32,
    /// How many original nodes a variable stands for.
    weight: u32,
    /// A bound on a variable's external degree, or the total weight of an element's variables.
    degree: u32,
    /// The last pivot whose clique held this variable, or touched this element.
    visit: u32,
    /// The weight of an element's variables outside the current clique.
    outside: u32,
}

/// Variables in doubly linked lists, one for each degree.
struct Buckets {
    heads: Vec<u32>,
    links: Vec<[u32; 2]>,
    least: usize,
}

impl Buckets {
    fn insert(&mut self, i: u32, degree: u32) {
        let next = std::mem::replace(&mut self.heads[degree as usize], i);
        self.links[i as usize] = [NONE, next];
        if next != NONE {
            self.links[next as usize][0] = i;
        }
        self.least = self.least.min(degree as usize);
    }

    fn remove(&mut self, i: u32, degree: u32) {
        let [previous, next] = self.links[i as usize];
        match previous {
            NONE => self.heads[degree as usize] = next,
            _ => self.links[previous as usize][1] = next,
        }
        if next != NONE {
            self.links[next as usize][0] = previous;
        }
    }

    fn pop(&mut self) -> Option<u32> {
        self.least += self.heads[self.least..].iter().position(|&head| head != NONE)?;
        let i = self.heads[self.least];
        self.remove(i, self.least as u32);
        Some(i)
    }
}

struct Graph {
    nodes: Vec<Node>,
    pool: Vec<u32>,
    /// Each variable is on a ring with those merged into it.
    ring: Vec<u32>,
    order: Vec<u32>,
    /// The variables of the current clique, each with a hash of its list.
    clique: Vec<(u32, u32)>,
    marks: Vec<u32>,
    mark: u32,
    stage: u8,
    /// The nodes that were set aside.
    dense: Vec<u32>,
}

/// In a graph with these degrees, a node with more neighbours is set aside as dense.
///
/// A node's list is read again for each neighbour that goes before it. So a node far above the
/// mean is set aside too, if there are no more such nodes than it has neighbours: the dense block
/// that they form is then no larger than their own entries.
pub(crate) fn dense_degree(degrees: &[u32]) -> u32 {
    let order = degrees.len() as f64;
    let always = (10.0 * order.sqrt()) as u32 + 16;
    let mean = degrees.iter().map(|&degree| f64::from(degree)).sum::<f64>() / order;
    let least = ((CROWDED.0 * mean) as u32).max(CROWDED.1);
    let mut large: Vec<u32> = degrees.iter().copied().filter(|&degree| degree > least).collect();
    large.sort_unstable_by(|a, b| b.cmp(a));
    let outnumbered = (1..).zip(large).find(|&(count, degree)| count > degree);
    outnumbered.map_or(least, |(_, degree)| degree).min(always)
}

/// The nodes of a symmetric matrix, given by its upper triangle, in their order of elimination.
/// `None` as soon as L has about `largest` entries, or `go_on` says no.
pub(super) fn order(
    upper: &SparseMatrix,
    largest: usize,
    go_on: &dyn Fn() -> bool,
) -> Option<Vec<u32>> {
    let (plain, operations) = Graph::new(upper).minimum_degree(0, largest, go_on)?;
    if operations <= WORTH_DISSECTING * upper.nonzeros() as f64 {
        return Some(plain);
    }
    let mut graph = Graph::new(upper);
    let neighbours = |i| &graph.pool[graph.list(i)];
    let dissected = dissection::stages(plain.len(), neighbours, OWN_SHARE * operations, go_on)
        .and_then(|stages| {
            graph.nodes.iter_mut().zip(stages).for_each(|(node, stage)| node.stage = stage);
            graph.minimum_degree(LAST_STAGE, largest, go_on)
        });
    Some(dissected.filter(|found| found.1 < operations).map_or(plain, |found| found.0))
}

impl Graph {
    /// The order, and the multiplications of a factorisation without the dense nodes.
    fn minimum_degree(
        mut self,
        last_stage: u8,
        largest: usize,
        go_on: &dyn Fn() -> bool,
    ) -> Option<(Vec<u32>, f64)> {
        let n = self.nodes.len();
        let mut buckets = Buckets { heads: vec![NONE; n + 1], links: vec![[NONE; 2]; n], least: 0 };
        let (mut work, mut operations) = (0, 0.0);
        for stage in 0..=last_stage {
            self.stage = stage;
            for (i, node) in (0..).zip(&self.nodes) {
                if node.kind == Kind::Variable && node.stage == stage {
                    buckets.insert(i, node.degree);
                }
            }
            while self.order.len() + self.dense.len() < n
                && let Some(pivot) = buckets.pop()
            {
                let before = self.order.len();
                self.gather_clique(pivot, &mut buckets);
                self.update_lists(pivot);
                self.merge_twins();
                let size = self.form_element(pivot, &mut buckets) as usize;
                // The clique is a dense block of L, whatever the order from here on.
                (size.pow(2) / 2 <= largest).then_some(())?;
                let front = size + self.order.len() - before;
                operations += ((front as f64).powi(3) - (size as f64).powi(3)) / 6.0;
                work += self.clique.len();
                if work > POLL_WORK {
                    work = 0;
                    go_on().then_some(())?;
                }
            }
        }
        self.order.extend(self.dense);
        Some((self.order, operations))
    }

    /// Makes the clique the pivot's element, and files its variables under their new degrees.
    /// Returns its weight.
    fn form_element(&mut self, pivot: u32, buckets: &mut Buckets) -> u32 {
        let Self { nodes, pool, clique, order, dense, stage, .. } = self;
        let size: u32 = clique.iter().map(|&(_, i)| nodes[i as usize].weight).sum();
        let (left, start) = ((nodes.len() - dense.len() - order.len()) as u32, pool.len());
        for &(_, i) in clique.iter() {
            let node = &mut nodes[i as usize];
            node.degree = (node.degree + size).min(left) - node.weight;
            if node.stage <= *stage {
                buckets.insert(i, node.degree);
            }
            pool.push(i);
        }
        let element = &mut nodes[pivot as usize];
        (element.start, element.length, element.degree) = (start, clique.len() as u32, size);
        size
    }

    /// The graph without its dense nodes, which would slow every step and come last anyway.
    fn new(upper: &SparseMatrix) -> Self {
        let n = upper.columns();
        let edges = || upper.entries().filter(|&(i, j, _)| i != j);
        let mut counts = vec![0u32; n];
        edges().for_each(|(i, j, _)| [i, j].into_iter().for_each(|k| counts[k] += 1));
        let limit = dense_degree(&counts);
        let mut total = 0;
        let node = |&count: &u32| {
            total += count as usize;
            let kind = if count > limit { Kind::Gone } else { Kind::Variable };
            let start = total - count as usize;
            Node {
                kind,
                stage: 0,
                start,
                length: 0,
                elements: 0,
                weight: 1,
                degree: 0,
                visit: NONE,
                outside: 0,
            }
        };
        let mut nodes: Vec<Node> = counts.iter().map(node).collect();
        let mut pool = vec![0; total];
        for (i, j, _) in edges().filter(|&(i, j, _)| counts[i].max(counts[j]) <= limit) {
            for (from, to) in [(i, j), (j, i)] {
                let node = &mut nodes[from];
                pool[node.start + node.length as usize] = to as u32;
                node.length += 1;
                node.degree += 1;
            }
        }
        let dense = (0..n as u32).filter(|&i| counts[i as usize] > limit).collect();
        let (ring, order) = ((0..n as u32).collect(), Vec::with_capacity(n));
        Self {
            nodes,
            pool,
            ring,
            order,
            clique: Vec::new(),
            marks: vec![0; n],
            mark: 0,
            stage: 0,
            dense,
        }
    }

    fn list(&self, i: u32) -> std::ops::Range<usize> {
        let node = &self.nodes[i as usize];
        node.start..node.start + node.length as usize
    }

    /// Puts a variable, and all merged into it, next in the order.
    fn eliminate(&mut self, i: u32, becomes: Kind) {
        self.nodes[i as usize].kind = becomes;
        let next = |&k: &u32| Some(self.ring[k as usize]).filter(|&next| next != i);
        self.order.extend(std::iter::successors(Some(i), next));
    }

    /// Collects the pivot's neighbours, absorbs its elements, and finds how much of each other
    /// element lies outside the clique.
    fn gather_clique(&mut self, pivot: u32, buckets: &mut Buckets) {
        self.eliminate(pivot, Kind::Element);
        self.clique.clear();
        let own = self.list(pivot);
        let split = own.start + self.nodes[pivot as usize].elements as usize;
        for k in own.start..=split {
            let mut members = split..own.end;
            if k < split {
                let element = self.pool[k];
                members = self.list(element);
                self.nodes[element as usize].kind = Kind::Gone;
            }
            for &i in &self.pool[members] {
                let node = &mut self.nodes[i as usize];
                if node.kind == Kind::Variable && node.visit != pivot {
                    node.visit = pivot;
                    if node.stage <= self.stage {
                        buckets.remove(i, node.degree);
                    }
                    self.clique.push((0, i));
                }
            }
        }
        for &(_, i) in &self.clique {
            let Node { start, elements, weight, .. } = self.nodes[i as usize];
            for &e in &self.pool[start..][..elements as usize] {
                let element = &mut self.nodes[e as usize];
                if element.kind == Kind::Element {
                    if element.visit != pivot {
                        (element.visit, element.outside) = (pivot, element.degree);
                    }
                    element.outside -= weight;
                }
            }
        }
    }

    /// Prunes the lists of the clique's variables, adds the new element, and leaves in `degree`
    /// a bound on the weight of the neighbours outside the clique.
    fn update_lists(&mut self, pivot: u32) {
        let mut clique = std::mem::take(&mut self.clique);
        clique.retain_mut(|(hash, i)| {
            let list = self.list(*i);
            let split = list.start + self.nodes[*i as usize].elements as usize;
            let (mut end, mut elements, mut outside) = (list.start, 0, 0u32);
            for k in list.clone() {
                let other = self.pool[k];
                let node = &mut self.nodes[other as usize];
                if k < split && node.kind == Kind::Element {
                    if node.outside == 0 {
                        node.kind = Kind::Gone;
                        continue;
                    }
                    (outside, elements) = (outside.saturating_add(node.outside), elements + 1);
                } else if k >= split && node.kind == Kind::Variable && node.visit != pivot {
                    outside = outside.saturating_add(node.weight);
                } else {
                    continue;
                }
                (self.pool[end], *hash) = (other, hash.wrapping_add(other));
                end += 1;
            }
            if end == list.start {
                self.eliminate(*i, Kind::Gone);
                return false;
            }
            // The pivot, or an element that it absorbed, has left a free place.
            self.pool[end] = pivot;
            self.pool.swap(end, list.start + elements);
            let node = &mut self.nodes[*i as usize];
            (node.length, node.elements) = ((end + 1 - list.start) as u32, elements as u32 + 1);
            node.degree = node.degree.min(outside);
            true
        });
        self.clique = clique;
    }

    /// Merges variables of the clique whose lists are equal.
    fn merge_twins(&mut self) {
        let mut clique = std::mem::take(&mut self.clique);
        clique.sort_unstable();
        for group in clique.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > 1) {
            for (k, &(_, i)) in group[..group.len() - 1].iter().enumerate() {
                if self.nodes[i as usize].kind != Kind::Variable {
                    continue;
                }
                self.mark += 1;
                let list = self.list(i);
                self.pool[list.clone()]
                    .iter()
                    .for_each(|&other| self.marks[other as usize] = self.mark);
                for &(_, j) in &group[k + 1..] {
                    let (twin, others) = (self.nodes[j as usize], &self.pool[self.list(j)]);
                    let alike = twin.kind == Kind::Variable && others.len() == list.len();
                    if alike && others.iter().all(|&other| self.marks[other as usize] == self.mark)
                    {
                        let node = &mut self.nodes[i as usize];
                        (node.weight, node.stage) =
                            (node.weight + twin.weight, node.stage.min(twin.stage));
                        self.nodes[j as usize].kind = Kind::Gone;
                        self.ring.swap(i as usize, j as usize);
                    }
                }
            }
        }
        clique.retain(|&(_, i)| self.nodes[i as usize].kind == Kind::Variable);
        self.clique = clique;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kkt::symbolic::Symbolic;

    /// A grid with these sides, in which each node is joined to the next along each axis.
    fn grid(sides: &[usize]) -> SparseMatrix {
        let n = sides.iter().product();
        let (mut entries, mut stride) = (Vec::from_iter((0..n).map(|i| (i, i, 1.0))), 1);
        for side in sides {
            let inner = (0..n).filter(|i| i / stride % side > 0);
            entries.extend(inner.map(|i| (i - stride, i, 1.0)));
            stride *= side;
        }
        SparseMatrix::from_triplets(n, n, &entries).unwrap()
    }

    fn operations_by_degree(upper: &SparseMatrix) -> f64 {
        Graph::new(upper).minimum_degree(0, usize::MAX, &|| true).unwrap().1
    }

    #[test]
    fn dissection_halves_the_work_on_a_cube() {
        let upper = grid(&[22, 22, 22]);
        let Symbolic { mut order, operations, .. } = Symbolic::new(&upper, &|| true).unwrap();
        assert!(operations < 0.5 * operations_by_degree(&upper));
        order.sort_unstable();
        assert!(order.into_iter().eq(0..upper.columns() as u32));
    }

    #[test]
    fn the_count_of_operations_is_that_of_the_factors() {
        let upper = grid(&[50, 40]);
        let exact = Symbolic::new(&upper, &|| true).unwrap().operations;
        assert!((operations_by_degree(&upper) / exact - 1.0).abs() < 0.1);
    }
}
