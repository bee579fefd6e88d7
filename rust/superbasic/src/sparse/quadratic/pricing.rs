//! The choice of nonbasic variables to set free, from reduced gradients computed afresh.

use super::null_space::Model;
use crate::model::State;

/// Left to itself, partial pricing looks at about this many columns, or at four for each row.
const SEGMENT: usize = 2000;

/// A nonbasic variable whose move would improve the objective.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub variable: usize,
    pub reduced: f64,
    merit: f64,
}

#[derive(Default)]
pub(super) struct Pricer {
    /// The candidates of the last search, the best one first.
    pub candidates: Vec<Candidate>,
    /// Variables that led nowhere, and are left out until the objective next falls.
    pub barred: Vec<usize>,
    cursor: usize,
    /// The length of a segment, in the last search.
    width: usize,
}

impl Pricer {
    /// Searches segments of the columns, in turn, until one has gains above `threshold`. Returns
    /// the best candidate.
    pub fn search(
        &mut self,
        model: &Model,
        gradient: &[f64],
        weights: &[f64],
        threshold: f64,
        segments: Option<usize>,
    ) -> Option<Candidate> {
        let Model { program, basis, .. } = model;
        let columns = program.columns();
        self.width =
            segments.map_or(SEGMENT.max(4 * program.rows()), |count| columns.div_ceil(count));
        self.candidates.clear();
        let mut searched = 0;
        while self.candidates.is_empty() && searched < columns {
            let segment = self.cursor..columns.min(self.cursor + self.width);
            (searched, self.cursor) = (searched + segment.len(), segment.end % columns);
            for j in segment {
                let state = basis.states[j];
                if matches!(state, State::Basic | State::Superbasic) || program.is_fixed(j) {
                    continue;
                }
                let reduced = basis.reduced_cost(program, j, gradient[j]);
                if program.gain(j, state, reduced) > threshold && !self.barred.contains(&j) {
                    let (merit, last) = (reduced * reduced / weights[j], self.candidates.len());
                    self.candidates.push(Candidate { variable: j, reduced, merit });
                    if merit > self.candidates[0].merit {
                        self.candidates.swap(0, last);
                    }
                }
            }
        }
        self.candidates.first().copied()
    }

    /// The segment, from one up, that holds a candidate.
    pub fn segment_of(&self, candidate: Candidate) -> usize {
        candidate.variable / self.width + 1
    }
}
