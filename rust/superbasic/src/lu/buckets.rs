//! Rows or columns, listed by their number of nonzeros.

/// One circular list for each count. Node k is line k, and the lists' heads follow the lines.
/// A line that is in no list links to itself.
#[derive(Clone, Default)]
pub(super) struct Buckets {
    /// The previous and the next node.
    links: Vec<(u32, u32)>,
    lines: usize,
}

impl Buckets {
    pub fn reset(&mut self, lines: usize, largest_count: usize) {
        self.lines = lines;
        self.links.clear();
        self.links.extend((0..(lines + largest_count + 1) as u32).map(|node| (node, node)));
    }

    #[inline(always)]
    fn bypass(&mut self, line: usize) {
        let (previous, next) = self.links[line];
        self.links[previous as usize].1 = next;
        self.links[next as usize].0 = previous;
    }

    #[inline(always)]
    pub fn remove(&mut self, line: usize) {
        self.bypass(line);
        self.links[line] = (line as u32, line as u32);
    }

    /// Puts a line first in the list for `count`, wherever it was.
    #[inline(always)]
    pub fn place(&mut self, line: usize, count: usize) {
        self.bypass(line);
        let head = self.lines + count;
        let next = std::mem::replace(&mut self.links[head].1, line as u32);
        self.links[next as usize].0 = line as u32;
        self.links[line] = (head as u32, next);
    }

    #[inline(always)]
    pub fn first(&self, count: usize) -> Option<usize> {
        self.after(self.lines + count)
    }

    #[inline(always)]
    pub fn after(&self, node: usize) -> Option<usize> {
        let next = self.links.get(node)?.1 as usize;
        (next < self.lines).then_some(next)
    }
}
