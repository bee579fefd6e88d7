//! The one declaration of every option.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use super::Error;
use super::keywords::{normalise, synonyms};
use super::option_value::{OptionInfo, OptionValue, Setting, choice, options, refusal};

const INF: f64 = f64::INFINITY;
const ANY: RangeInclusive<f64> = 0.0..=INF;
const POSITIVE: RangeInclusive<f64> = 1.0..=INF;
const FRACTION: RangeInclusive<f64> = 0.0..=1.0;
const TOLERANCE: RangeInclusive<f64> = 1e-15..=1.0;

/// The relative accuracy of a function that is computed in double precision.
pub(crate) const FULL_PRECISION: f64 = 3e-13;

choice! {
    /// How the sparse LU chooses pivots. Each is slower than the last, and finds rank better.
    Pivoting {
        /// A pivot is large within its column.
        Partial = "partial",
        /// A pivot is large within its column and its row.
        Rook = "rook",
        /// A pivot is large within the whole remaining matrix.
        Complete = "complete",
    }
}

choice! {
    /// The route that the sparse engine takes. Each ends with the primal active-set method.
    Method {
        /// The one that suits the problem's shape and the start.
        Auto = "auto",
        /// The primal method alone.
        Primal = "primal",
        /// The dual simplex method solves an LP, and finds a feasible point for a QP.
        Dual = "dual",
        /// An interior method predicts the active set. It makes no use of a start.
        Interior = "interior",
    }
}

choice! {
    /// How the simplex method weighs reduced costs.
    Pricing {
        /// By the length of each edge, which takes the fewest iterations.
        SteepestEdge = "steepest_edge",
        /// By an estimate of that length, which makes each iteration cheaper.
        Devex = "devex",
    }
}

choice! {
    /// How the sparse engine finds the search direction of a QP.
    QpSolver {
        /// By a factor of the reduced Hessian, while that has at most the reduced Hessian dimension.
        Cholesky = "cholesky",
        /// Always by conjugate gradients.
        ConjugateGradients = "cg",
    }
}

choice! {
    /// How the SQP method stores its Hessian estimate.
    HessianMemory {
        /// As a dense matrix.
        Full = "full_memory",
        /// As the latest few updates.
        Limited = "limited_memory",
        /// Not at all: the problem's own second derivatives are used.
        Exact = "exact",
        /// Not at all: second derivatives come from differences of the first.
        Differences = "differences",
/// As a small estimate for each row, learnt from that row's own gradients.
Partitioned = "partitioned",
/// As J'J for the residual rows, with the partitioned estimate of what that leaves out.
GaussNewton = "gauss_newton",
    }
}

choice! {
    /// The engine that solves an LP or QP.
    Engine {
        /// Dense for small dense input and for a small nonconvex QP, and otherwise sparse.
        Auto = "auto",
        /// Sparse factors. The QP must be convex.
        Sparse = "sparse",
        /// Dense orthogonal factors. H may be any symmetric matrix.
        Dense = "dense",
    }
}

choice! {
    /// The terms of an LP's or QP's objective that count.
    ProblemType {
        /// None: any feasible point will do.
        FeasiblePoint = "fp",
        /// c'x.
        Linear = "lp",
        /// x'Hx/2.
        Qp1 = "qp1",
        /// c'x + x'Hx/2.
        Qp2 = "qp2",
        /// x'R'Rx/2, for H given as a factor R.
        Qp3 = "qp3",
        /// c'x + x'R'Rx/2, for H given as a factor R.
        Qp4 = "qp4",
    }
}

options! {
    ["General"]
    /// Whether to maximise, whatever the problem says. Automatic: as the problem says.
    maximize: Option<bool> = None, ANY;
    /// Whether a solve takes the states of its start, or of a solver's last solve. If not, it
    /// takes only the start's x. A basis file counts either way.
    warm_start: bool = true, ANY;
    /// The route that the sparse engine takes, for an LP, a QP or the subproblems of an NLP.
    method: Method = Method::Auto, ANY;
    /// Whether the sparse engine reduces an LP or QP before a cold start. Automatic: unless it
    /// is small, or the basis is saved as the solve goes.
    presolve: Option<bool> = None, ANY;
    /// Seconds after which the solve stops.
    time_limit: f64 = INF, ANY;
    /// The most active-set iterations, over all subproblems. Automatic: ample for the size.
    iterations_limit: Option<usize> = None, ANY;
    /// A bound of this size or more is no bound.
    infinite_bound_size: f64 = 1e20, POSITIVE;
    /// How far a variable or a linear row may lie outside its bounds.
    feasibility_tolerance: f64 = 1e-6, TOLERANCE;
    /// How far, relative to the gradient, a multiplier of an LP or QP may have the wrong sign.
    optimality_tolerance: f64 = 1e-6, TOLERANCE;
    /// A step that would change a variable by this much shows that the problem is unbounded.
    unbounded_step_size: f64 = 1e20, POSITIVE;

    ["Sparse engine"]
    /// 0 leaves the variables and rows unscaled; 1 and 2 scale them. Automatic: scale.
    scale_option: Option<usize> = None, 0.0..=2.0;
    /// Scaling stops at the first pass that leaves the spread of the entries above this share of
    /// what it was.
    scale_tolerance: f64 = 0.9, FRACTION;
    /// The rows in which the first basis takes a variable in place of the slack: 0 none, 1
    /// equalities and active inequalities, 2 the same with equalities first, 3 equalities.
    crash_option: usize = 3, 0.0..=3.0;
    /// The sparse crash ignores entries below this share of the largest in their column. The dense
    /// one takes in the bounds that are this near, relatively. Automatic: 0.1 and 0.01.
    crash_tolerance: Option<f64> = None, FRACTION;
    /// How the primal simplex method weighs reduced costs.
    pricing: Pricing = Pricing::SteepestEdge, ANY;
    /// Pricing looks at one of this many segments at a time. Automatic: more than one only when
    /// there are far more columns than rows.
    partial_price: Option<usize> = None, POSITIVE;
    /// The ratio test ignores a variable that moves this slowly.
    pivot_tolerance: f64 = 3.7e-11, 0.0..=1.0;
    /// Iterations over which the EXPAND procedure lets its tolerance grow.
    expand_frequency: usize = 10_000, POSITIVE;
    /// Simplex iterations between tests that the rows still hold.
    check_frequency: usize = 60, POSITIVE;
    /// Basis changes between factorisations. Automatic: when the updates have cost as much.
    factorization_frequency: Option<usize> = None, POSITIVE;

    ["Sparse LU"]
    /// How the sparse LU chooses pivots.
    lu_pivoting: Pivoting = Pivoting::Partial, ANY;
    /// The largest multiplier in a factorisation. Smaller is more stable, and less sparse.
    lu_factor_tolerance: f64 = 10.0, POSITIVE;
    /// The largest multiplier in an update of the factors.
    lu_update_tolerance: f64 = 10.0, POSITIVE;
    /// A column whose pivot is this small counts as dependent, and a slack replaces it.
    lu_singularity_tolerance: f64 = 3.7e-11, FRACTION;
    /// The share of nonzeros at which a factorisation goes on with dense storage.
    lu_density_tolerance: f64 = 0.6, FRACTION;

    ["Superbasics"]
    /// How the sparse engine finds the search direction of a QP.
    qp_solver: QpSolver = QpSolver::Cholesky, ANY;
    /// The most superbasic variables for which the reduced Hessian is held as a dense factor.
    /// Automatic: 2000.
    reduced_hessian_dimension: Option<usize> = None, ANY;
    /// The most superbasic variables. Automatic: no limit.
    superbasics_limit: Option<usize> = None, ANY;
    /// Conjugate gradients stop when the residual has fallen to this share.
    cg_tolerance: f64 = 1e-2, FRACTION;
    /// The most conjugate gradient steps for one direction. Automatic: ample for the size.
    cg_iterations: Option<usize> = None, POSITIVE;

    ["Engine and objective"]
    /// The engine that solves an LP or QP.
    engine: Engine = Engine::Auto, ANY;
    /// The terms of an LP's or QP's objective that count: fp none, lp c, qp1 H, qp2 both, and qp3
    /// and qp4 as qp1 and qp2 for H given as a factor. A nonlinear program takes fp too.
    problem_type: ProblemType = ProblemType::Qp2, ANY;
    /// Only this many leading rows and columns of H count, or rows of its factor. Automatic: all.
    hessian_rows: Option<usize> = None, ANY;
    /// Whether an infeasible LP or QP ends where the sum of all violations is least.
    minimum_sum_of_infeasibilities: bool = false, ANY;
    /// The most iterations of the dense primal method before it is feasible. Automatic: no limit
    /// of its own.
    feasibility_phase_iteration_limit: Option<usize> = None, ANY;
    /// The most iterations of the dense primal method once it is feasible. Automatic: no limit of
    /// its own.
    optimality_phase_iteration_limit: Option<usize> = None, ANY;
    /// The dense engine's first Cholesky factor ends before a diagonal entry that is this share
    /// of the largest, or less. Automatic: 1e-6.
    rank_tolerance: Option<f64> = None, FRACTION;

    ["Elastic mode"]
    /// When the elastic bounds of an LP or QP give way: 0 never, 1 if the problem is infeasible,
    /// 2 from the start (and then every row is elastic, unless the problem says which are).
    elastic_mode: usize = 1, 0.0..=2.0;
    /// What an LP or QP minimises in elastic mode: 0 its objective, 1 that plus the weighted
    /// violations, 2 the violations.
    elastic_objective: usize = 1, 0.0..=2.0;
    /// The cost of a unit of violation in elastic mode. Automatic: 1 for an LP or QP; for a
    /// nonlinear program, a multiple of the gradient's size that grows as needed.
    elastic_weight: Option<f64> = None, ANY;

    ["SQP"]
    /// How far a nonlinear row may lie outside a bound, relative to one plus that bound's size.
    major_feasibility_tolerance: f64 = 1e-6, TOLERANCE;
    /// The dual residual at which a nonlinear program is solved. Automatic: 1e-6, or up to 5e-5
    /// if no more progress can be made.
    major_optimality_tolerance: Option<f64> = None, TOLERANCE;
    /// The most SQP iterations. Automatic: ample for the size.
    major_iterations_limit: Option<usize> = None, ANY;
    /// The most calls of usrfun for values, those for differences included. Automatic: no limit.
    evaluations_limit: Option<usize> = None, POSITIVE;
    /// After this many iterations, a feasible subproblem ends at its next subspace minimiser.
    minor_iterations_limit: usize = 500, POSITIVE;
    /// After freeing this many variables, a subproblem ends at its next subspace minimiser.
    new_superbasics_limit: usize = 99, POSITIVE;
    /// How the start is moved onto the linear rows: 0 to any point, 1 or 2 to the nearest one.
    proximal_point_method: usize = 2, 0.0..=2.0;
    /// After this many iterations, the search for that nearest point settles for a feasible one.
    proximal_iterations_limit: usize = 200, ANY;
    /// The first trial of a line search moves x by at most this times how far it has come, or times
    /// 0.45 of its scale or magnitude if that is more. A fit's trust region takes the place of the default.
    major_step_limit: f64 = 2.0, 1e-10..=INF;
    /// A line search ends when the slope has fallen to this share. Smaller is more exact.
    linesearch_tolerance: f64 = 0.9, FRACTION;
    /// Whether the line search uses derivatives. Without them it asks for the Jacobian only at
    /// the point that it accepts.
    derivative_linesearch: bool = true, ANY;
    /// The first penalty parameter of the merit function.
    penalty_parameter: f64 = 0.0, 0.0..=1e100;
    /// A step may violate the scaled rows by at most this times the larger of one and their
    /// violation at the start.
    violation_limit: f64 = 10.0, POSITIVE;
    /// An objective that improves to this times its first size shows that the problem is unbounded.
    unbounded_objective: f64 = 1e15, POSITIVE;

    ["Hessian estimate"]
    /// The model of the Hessian. Automatic: BFGS if another option of its estimate is set. Otherwise
    /// exact if the problem gives first and second derivatives, Gauss-Newton if it has residual rows,
    /// and else partitioned while that predicts well, with BFGS beside it. BFGS is stored in full up
    /// to 200 nonlinear variables.
    hessian: Option<HessianMemory> = None, ANY;
    /// How many updates the limited-memory estimate keeps.
    hessian_updates: usize = 10, 1.0..=1000.0;
    /// Updates after which the estimate is cut back to its diagonal. Automatic: never.
    hessian_frequency: Option<usize> = None, POSITIVE;
    /// Major iterations after which the estimate starts again from nothing. Automatic: never.
    hessian_flush: Option<usize> = None, POSITIVE;

    ["Derivatives"]
    /// Which of the Jacobian's entries are used: 0 none, 1 the objective's, 2 the constraints', 3
    /// all. The rest are estimated. A problem that marks its unknown entries has the last word.
    derivative_level: usize = 3, 0.0..=3.0;
    /// 0 is the same as derivative level 0, and 1 leaves that level alone.
    derivative_option: usize = 1, 0.0..=1.0;
    /// The relative accuracy of usrfun's values. Left at this default, their noise is measured when
    /// it starts to matter.
    function_precision: f64 = FULL_PRECISION, 1e-16..=0.1;
    /// The relative step of forward differences. Automatic: the square root of the function
    /// precision.
    difference_interval: Option<f64> = None, TOLERANCE;
    /// The relative step of central differences. Automatic: the cube root of the function
    /// precision.
    central_difference_interval: Option<f64> = None, TOLERANCE;
    /// Whether a derivative that is found to be wrong, or missing from the pattern, is put right from
    /// differences, with a warning. Otherwise it ends the solve.
    mend_derivatives: bool = false, ANY;
    /// Which derivatives are checked at the start: -1 none, 0 all at once in one evaluation, and
    /// also one by one 1 the objective's, 2 the constraints', 3 both. A given Hessian is checked
    /// in the same way. Automatic: the Jacobian alone, at the answer or when the search stalls.
    verify_level: Option<isize> = None, -1.0..=3.0;
    /// The first variable, counting from 1, in the objective's check one by one.
    start_objective_check_at_column: usize = 1, POSITIVE;
    /// The last variable in the objective's check one by one. Automatic: the last of all.
    stop_objective_check_at_column: Option<usize> = None, ANY;
    /// The first variable, counting from 1, in the constraints' check one by one.
    start_constraint_check_at_column: usize = 1, POSITIVE;
    /// The last variable in the constraints' check one by one. Automatic: the last of all.
    stop_constraint_check_at_column: Option<usize> = None, ANY;

    ["Logs"]
    /// Print an iteration log on the screen.
    verbose: bool = false, ANY;
    /// Keep a record of each iteration in the result, the major ones for a nonlinear program.
    history: bool = false, ANY;
    /// What the log shows: 0 no iterations, 1 short lines, 5 long lines, 10 also statistics and
    /// the solution, 20 also the scale factors, 30 also each iterate. It goes to the screen unless
    /// there is a print file. Automatic: 5 in a print file, 1 if verbose, and otherwise 0.
    print_level: Option<usize> = None, ANY;
    /// Like the print level, which it overrides for a nonlinear program. Automatic: that level.
    major_print_level: Option<usize> = None, ANY;
    /// The print level for the subproblems of a nonlinear program. Automatic: 0.
    minor_print_level: Option<usize> = None, ANY;
    /// Iterations of an LP, QP or subproblem between lines of the log. Automatic: every one at
    /// first, then ever fewer.
    print_frequency: Option<usize> = None, POSITIVE;
    /// The print frequency for the summary file, and for the screen beside a print file.
    summary_frequency: Option<usize> = None, POSITIVE;
    /// A file for the full log.
    print_file: Option<PathBuf> = None, ANY;
    /// A file for a brief log.
    summary_file: Option<PathBuf> = None, ANY;
    /// Whether the print file and the summary file keep what they already hold.
    append_logs: bool = false, ANY;
    /// A file for the table of rows and columns, with every digit.
    solution_file: Option<PathBuf> = None, ANY;
    /// Whether the log ends with the table of rows and columns. Automatic: in a print file, or from
    /// print level 10.
    solution: Option<bool> = None, ANY;
    /// Whether the log lists the options that are not at their defaults. Automatic: in files.
    list: Option<bool> = None, ANY;
    /// Show matrix, scaling, crash and factorisation statistics at any print level.
    system_information: bool = false, ANY;
    /// Show the scale factors at any print level.
    scale_print: bool = false, ANY;

    ["Basis files"]
    /// A basis to start from: by position, or else as an insert file.
    old_basis_file: Option<PathBuf> = None, ANY;
    /// Where the basis is saved by position, as the solve goes and at its end.
    new_basis_file: Option<PathBuf> = None, ANY;
    /// A second copy of the new basis file.
    backup_basis_file: Option<PathBuf> = None, ANY;
    /// Iterations between saves of the new basis file, or 0 to save only at the end. Automatic:
    /// 100, or each major iteration of a nonlinear program.
    save_frequency: Option<usize> = None, ANY;
    /// A basis in the MPS format to start from, if there is no old basis file.
    insert_file: Option<PathBuf> = None, ANY;
    /// Where the last basis is saved in the MPS format.
    punch_file: Option<PathBuf> = None, ANY;
    /// A list of names and states to start from, if there is no old basis or insert file.
    load_file: Option<PathBuf> = None, ANY;
    /// Where the last basis is saved as a list of names and states.
    dump_file: Option<PathBuf> = None, ANY;
}

impl Options {
    /// The name of an option of the BFGS estimate that is set, if there is one.
    pub(crate) fn bfgs_setting(&self) -> Option<&'static str> {
        let usual = Self::default();
        let settings = [
            ("hessian_updates", self.hessian_updates != usual.hessian_updates),
            ("hessian_frequency", self.hessian_frequency != usual.hessian_frequency),
            ("hessian_flush", self.hessian_flush != usual.hessian_flush),
        ];
        settings.into_iter().find_map(|(name, set)| set.then_some(name))
    }

    /// The columns, counted from zero, that a verify level checks one by one: of the objective, or
    /// else of the constraints.
    pub(crate) fn checked_columns(&self, level: isize, objective: bool) -> std::ops::Range<usize> {
        let (bit, first, last) = match objective {
            true => (1, self.start_objective_check_at_column, self.stop_objective_check_at_column),
            false => {
                (2, self.start_constraint_check_at_column, self.stop_constraint_check_at_column)
            }
        };
        if level & bit == 0 { 0..0 } else { first.saturating_sub(1)..last.unwrap_or(usize::MAX) }
    }

    /// Whether an option other than `verbose` asks for some part of a log.
    pub(crate) fn asks_for_text(&self) -> bool {
        let levels = [self.print_level, self.major_print_level, self.minor_print_level];
        levels.iter().any(|&level| level > Some(0))
            || [self.solution, self.list].contains(&Some(true))
            || self.system_information
            || self.scale_print
    }

    /// Whether the basis is saved before the end of a solve.
    pub(crate) fn saves_as_it_goes(&self) -> bool {
        (self.new_basis_file.is_some() || self.backup_basis_file.is_some())
            && self.save_frequency != Some(0)
    }

    /// Whether the user has said how long a step is proof enough of unboundedness.
    pub(crate) fn limits_steps(&self) -> bool {
        self.unbounded_step_size < Self::default().unbounded_step_size
    }

    /// Whether the user has said how accurate usrfun's values are.
    pub(crate) fn states_precision(&self) -> bool {
        self.function_precision != FULL_PRECISION
    }

    /// The dual residual that the SQP method aims at.
    pub(crate) fn major_optimality_aim(&self) -> f64 {
        self.major_optimality_tolerance.unwrap_or(1e-6)
    }

    /// The one that it accepts, when no more progress can be made.
    pub(crate) fn major_optimality_limit(&self) -> f64 {
        self.major_optimality_tolerance.unwrap_or(5e-5)
    }

    /// Whether the interior method may run. The options that steer the superbasics rule it out.
    pub(crate) fn allows_interior(&self) -> bool {
        let steered = self.superbasics_limit.is_some() || self.qp_solver != QpSolver::Cholesky;
        self.method == Method::Interior || (self.method == Method::Auto && !steered)
    }
}
