//! A basis chosen by its pattern, for when an LU would cost too much: each row is matched with a
//! column of its own. It may be ill-conditioned, so no method works with it.

use crate::linalg::SparseMatrix;

const NONE: u32 = u32::MAX;

/// For each row, a different one of the `candidates` that has an entry there, for as many rows as
/// can have one. Earlier candidates are preferred, each in the row of its largest entry.
pub(super) fn match_rows(a: &SparseMatrix, candidates: &[usize]) -> Vec<Option<usize>> {
    let entries = |k: u32| a.column(candidates[k as usize]).filter(|entry| entry.1 != 0.0);
    let (mut owners, mut spare) = (vec![NONE; a.rows()], Vec::new());
    for k in 0..candidates.len() as u32 {
        match entries(k).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
            Some((i, _)) if owners[i] == NONE => owners[i] = k,
            _ => spare.push(k),
        }
    }
    // Each round grows disjoint trees of alternating paths, one from each spare column, and shifts
    // the columns along the first path in each that ends at a row without one.
    let (mut reached_from, mut queue) = (vec![NONE; a.rows()], Vec::new());
    loop {
        reached_from.fill(NONE);
        queue.clear();
        // A column, the row that it owns, and the number of its tree.
        queue.extend(spare.iter().zip(0..).map(|(&k, tree)| (k, NONE, tree)));
        let (mut next, count) = (0, spare.len());
        while let Some(&(k, _, tree)) = queue.get(next) {
            for (i, _) in entries(k) {
                if spare[tree] == NONE || reached_from[i] != NONE {
                    continue;
                }
                reached_from[i] = next as u32;
                if owners[i] != NONE {
                    queue.push((owners[i], i as u32, tree));
                    continue;
                }
                let mut row = i as u32;
                while row != NONE {
                    let (column, earlier, _) = queue[reached_from[row as usize] as usize];
                    (owners[row as usize], row) = (column, earlier);
                }
                spare[tree] = NONE;
            }
            next += 1;
        }
        spare.retain(|&k| k != NONE);
        if spare.len() == count || !owners.contains(&NONE) {
            return owners.iter().map(|&k| candidates.get(k as usize).copied()).collect();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_shift_along_a_chain_to_cover_the_last_row() {
        let mut entries = vec![(0, 5, 1.0), (5, 6, 0.0)];
        (0..4).for_each(|j| entries.extend([(j, j, 4.0), (j + 1, j, -1.0)]));
        let a = SparseMatrix::from_triplets(6, 7, &entries).unwrap();
        let matched = match_rows(&a, &[0, 1, 2, 3, 5, 6]);
        assert_eq!(matched, [Some(5), Some(0), Some(1), Some(2), Some(3), None]);
    }
}
