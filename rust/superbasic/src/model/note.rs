//! Facts about the set-up and the factors, which a solve tells a monitor that asks for them.

/// Something that happened between iterations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Note {
    /// Presolve left a problem of this size. Later notes are about that problem.
    #[non_exhaustive]
    Presolve {
        /// The variables that are left.
        variables: usize,
        /// The rows that are left.
        rows: usize,
        /// The entries of A that are left.
        nonzeros: usize,
    },
    /// The variables and rows were scaled.
    #[non_exhaustive]
    Scaling {
        /// The user's value of one scaled unit of each variable.
        variables: Vec<f64>,
        /// The same for each row.
        rows: Vec<f64>,
        /// The least and the greatest magnitude in the scaled matrix.
        entries: (f64, f64),
    },
    /// A first basis was chosen. Each of its columns counts under the first heading that fits.
    #[non_exhaustive]
    Crash {
        /// Slacks of inequalities.
        slacks: usize,
        /// Slacks of equalities, for which no variable was found.
        pad: usize,
        /// Variables that the start asked for.
        preferred: usize,
        /// Variables with no bounds.
        free: usize,
        /// Variables with one entry, with two, and with more.
        by_length: [usize; 3],
    },
    /// The basis was factorised.
    #[non_exhaustive]
    Factorization {
        /// Its order.
        rows: usize,
        /// How many of its columns are slacks.
        slacks: usize,
        /// How many dependent columns gave way to slacks.
        rejected: usize,
        /// How many updates the factors before these had.
        updates: usize,
        /// Nonzeros in B, in L and in U.
        nonzeros: [usize; 3],
        /// The largest magnitudes in B and in L.
        largest: [f64; 2],
        /// The least and the greatest magnitude on the diagonal of U.
        diagonal: (f64, f64),
    },
}
