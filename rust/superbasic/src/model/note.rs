//! Facts about the set-up and the factors, which a solve tells a monitor that asks for them.

/// Something that happened between iterations. It is `pub` only because `Monitor` names it, and
/// the crate does not export it.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    /// The steps that an LP or QP will take. Every monitor is told these.
    Plan([Option<&'static str>; 5]),
    /// Presolve left a problem of this size. Later notes are about that problem.
    Presolve {
        /// The variables that are left.
        variables: usize,
        /// The rows that are left.
        rows: usize,
        /// The entries of A that are left.
        nonzeros: usize,
    },
    /// The variables and rows were scaled.
    Scaling {
        /// The user's value of one scaled unit of each variable.
        variables: Vec<f64>,
        /// The same for each row.
        rows: Vec<f64>,
        /// The least and the greatest magnitude in the scaled matrix.
        entries: (f64, f64),
    },
    /// A first basis was chosen. Each of its columns counts under the first heading that fits.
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
    Factorization {
        /// The count of iterations so far.
        iteration: usize,
        demand: Demand,
        /// How many of its columns are nonlinear variables.
        nonlinear: usize,
        /// Its order.
        rows: usize,
        /// How many of its columns are slacks.
        slacks: usize,
        /// How many dependent columns gave way to slacks.
        rejected: usize,
        /// How many updates the factors before these had.
        updates: usize,
        /// The number of its nonzeros, and their largest magnitude.
        entries: (usize, f64),
        factors: FactorProfile,
    },
    /// (B S)' was factorised, to choose a basis.
    Selection {
        iteration: usize,
        /// Its rows and columns.
        shape: (usize, usize),
        rank: usize,
        entries: (usize, f64),
        factors: FactorProfile,
    },
}

/// Why a basis is factorised.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Demand {
    /// It is the first, was chosen anew, or has new values.
    #[default]
    NewBasis,
    /// The updates reached the factorisation frequency.
    Frequency,
    /// They have cost as much as a factorisation.
    Cost,
    /// An update was inaccurate.
    Update,
    /// The rows did not hold.
    Residual,
    /// A result of the updated factors was suspect.
    Doubt,
}

/// The size and the quality of new LU factors, and the way that they were found.
#[derive(Clone, Debug, PartialEq)]
pub struct FactorProfile {
    /// Nonzeros in L, without its unit diagonal, and in U.
    pub nonzeros: (usize, usize),
    /// The largest magnitudes in L and in U.
    pub largest: (f64, f64),
    /// The least and the greatest magnitude on the diagonal of U.
    pub diagonal: (f64, f64),
    /// The mean, over the pivots, of the product of the other nonzeros in the row and the column.
    pub merit: f64,
    pub stages: Stages,
}

/// How many pivots the stages of an elimination took. Markowitz's method took the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stages {
    /// Slacks and other columns with one entry left, which are a triangle at the top of U.
    pub column_singletons: usize,
    /// Rows with one entry left, which are a triangle at the left of L.
    pub row_singletons: usize,
    pub dense: usize,
    /// The largest multiplier that they were allowed.
    pub tolerance: f64,
}
