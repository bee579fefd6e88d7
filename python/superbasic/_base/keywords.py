"""The options as typed keywords. `make generate` writes this from Rust."""

from os import PathLike
from typing import Literal, TypedDict


class BaseOptions(TypedDict, total=False):
    """The options whose names no call of ours or of SciPy's has for an argument."""

    maximise: bool | None
    """Another name for `maximize`."""
    max: bool | None
    """Another name for `maximize`."""
    minimize: bool | None
    """True is the same as `maximize` set to no."""
    minimise: bool | None
    """True is the same as `maximize` set to no."""
    min: bool | None
    """True is the same as `maximize` set to no."""
    warm_start: bool | None
    """Whether a solve takes the states of its start, or of a solver's last solve. If not, it takes
    only the start's x. A basis file counts either way.

    It takes true or false. The default is true.
    """
    cold_start: bool | None
    """True is the same as `warm_start` set to no."""
    hot_start: bool | None
    """True is the same as `warm_start` set to yes."""
    presolve: bool | None
    """Whether the sparse engine reduces an LP or QP before a cold start. Automatic: unless it is
    small, or the basis is saved as the solve goes.

    It takes true or false. The default is automatic.
    """
    time_limit: float | None
    """Seconds after which the solve stops.

    It takes a number of at least 0. The default is inf.
    """
    iterations_limit: int | None
    """The most active-set iterations, over all subproblems. Automatic: ample for the size.

    It takes an integer of at least 0. The default is automatic.
    """
    iteration_limit: int | None
    """Another name for `iterations_limit`."""
    iters: int | None
    """Another name for `iterations_limit`."""
    itns: int | None
    """Another name for `iterations_limit`."""
    infinite_bound_size: float | None
    """A bound of this size or more is no bound.

    It takes a number of at least 1. The default is 1e20.
    """
    infinite_bound: float | None
    """Another name for `infinite_bound_size`."""
    inf_bound: float | None
    """Another name for `infinite_bound_size`."""
    feasibility_tolerance: float | None
    """How far a variable or a linear row may lie outside its bounds.

    It takes a number from 1e-15 to 1. The default is 1e-6.
    """
    minor_feasibility_tolerance: float | None
    """Another name for `feasibility_tolerance`."""
    optimality_tolerance: float | None
    """How far, relative to the gradient, a multiplier of an LP or QP may have the wrong sign.

    It takes a number from 1e-15 to 1. The default is 1e-6.
    """
    minor_optimality_tolerance: float | None
    """Another name for `optimality_tolerance`."""
    optim_tol: float | None
    """Another name for `optimality_tolerance`."""
    unbounded_step_size: float | None
    """A step that would change a variable by this much shows that the problem is unbounded.

    It takes a number of at least 1. The default is 1e20.
    """
    infinite_step_size: float | None
    """Another name for `unbounded_step_size`."""
    inf_step: float | None
    """Another name for `unbounded_step_size`."""
    scale_option: int | None
    """0 leaves the variables and rows unscaled; 1 and 2 scale them. Automatic: scale.

    It takes an integer from 0 to 2. The default is automatic.
    """
    scale_tolerance: float | None
    """Scaling stops at the first pass that leaves the spread of the entries above this share of
    what it was.

    It takes a number from 0 to 1. The default is 0.9.
    """
    crash_option: int | None
    """The rows in which the first basis takes a variable in place of the slack: 0 none, 1
    equalities and active inequalities, 2 the same with equalities first, 3 equalities.

    It takes an integer from 0 to 3. The default is 3.
    """
    crash_tolerance: float | None
    """The sparse crash ignores entries below this share of the largest in their column. The dense
    one takes in the bounds that are this near, relatively. Automatic: 0.1 and 0.01.

    It takes a number from 0 to 1. The default is automatic.
    """
    crash_tol: float | None
    """Another name for `crash_tolerance`."""
    pricing: Literal["steepest_edge", "devex"] | None
    """How the primal simplex method weighs reduced costs.

    It takes one of steepest_edge, devex. The default is steepest_edge.
    """
    partial_price: int | None
    """Pricing looks at one of this many segments at a time. Automatic: more than one only when
    there are far more columns than rows.

    It takes an integer of at least 1. The default is automatic.
    """
    pivot_tolerance: float | None
    """The ratio test ignores a variable that moves this slowly.

    It takes a number from 0 to 1. The default is 3.7e-11.
    """
    expand_frequency: int | None
    """Iterations over which the EXPAND procedure lets its tolerance grow.

    It takes an integer of at least 1. The default is 10000.
    """
    reset_ftol: int | None
    """Another name for `expand_frequency`."""
    check_frequency: int | None
    """Simplex iterations between tests that the rows still hold.

    It takes an integer of at least 1. The default is 60.
    """
    fcheck: int | None
    """Another name for `check_frequency`."""
    factorization_frequency: int | None
    """Basis changes between factorisations. Automatic: when the updates have cost as much.

    It takes an integer of at least 1. The default is automatic.
    """
    factorisation_frequency: int | None
    """Another name for `factorization_frequency`."""
    lu_pivoting: Literal["partial", "rook", "complete"] | None
    """How the sparse LU chooses pivots.

    It takes one of partial, rook, complete. The default is partial.
    """
    lu_partial_pivoting: bool | None
    """True is the same as `lu_pivoting` set to partial."""
    lu_rook_pivoting: bool | None
    """True is the same as `lu_pivoting` set to rook."""
    lu_complete_pivoting: bool | None
    """True is the same as `lu_pivoting` set to complete."""
    lu_factor_tolerance: float | None
    """The largest multiplier in a factorisation. Smaller is more stable, and less sparse.

    It takes a number of at least 1. The default is 10.
    """
    lu_update_tolerance: float | None
    """The largest multiplier in an update of the factors.

    It takes a number of at least 1. The default is 10.
    """
    lu_singularity_tolerance: float | None
    """A column whose pivot is this small counts as dependent, and a slack replaces it.

    It takes a number from 0 to 1. The default is 3.7e-11.
    """
    lu_density_tolerance: float | None
    """The share of nonzeros at which a factorisation goes on with dense storage.

    It takes a number from 0 to 1. The default is 0.6.
    """
    qp_solver: Literal["cholesky", "cg"] | None
    """How the sparse engine finds the search direction of a QP.

    It takes one of cholesky, cg. The default is cholesky.
    """
    qpsolver: Literal["cholesky", "cg"] | None
    """Another name for `qp_solver`."""
    qpsolver_cholesky: bool | None
    """True is the same as `qp_solver` set to cholesky."""
    qpsolver_cg: bool | None
    """True is the same as `qp_solver` set to cg."""
    reduced_hessian_dimension: int | None
    """The most superbasic variables for which the reduced Hessian is held as a dense factor.
    Automatic: 2000.

    It takes an integer of at least 0. The default is automatic.
    """
    hessian_dimension: int | None
    """Another name for `reduced_hessian_dimension`."""
    superbasics_limit: int | None
    """The most superbasic variables. Automatic: no limit.

    It takes an integer of at least 0. The default is automatic.
    """
    maximum_degrees_of_freedom: int | None
    """Another name for `superbasics_limit`."""
    max_df: int | None
    """Another name for `superbasics_limit`."""
    cg_tolerance: float | None
    """Conjugate gradients stop when the residual has fallen to this share.

    It takes a number from 0 to 1. The default is 0.01.
    """
    cg_iterations: int | None
    """The most conjugate gradient steps for one direction. Automatic: ample for the size.

    It takes an integer of at least 1. The default is automatic.
    """
    engine: Literal["auto", "sparse", "dense"] | None
    """The engine that solves an LP or QP.

    It takes one of auto, sparse, dense. The default is auto.
    """
    problem_type: Literal["fp", "lp", "qp1", "qp2", "qp3", "qp4"] | None
    """The terms of an LP's or QP's objective that count: fp none, lp c, qp1 H, qp2 both, and qp3
    and qp4 as qp1 and qp2 for H given as a factor. A nonlinear program takes fp too.

    It takes one of fp, lp, qp1, qp2, qp3, qp4. The default is qp2.
    """
    prob: Literal["fp", "lp", "qp1", "qp2", "qp3", "qp4"] | None
    """Another name for `problem_type`."""
    feasible_point: bool | None
    """True is the same as `problem_type` set to fp."""
    hessian_rows: int | None
    """Only this many leading rows and columns of H count, or rows of its factor. Automatic: all.

    It takes an integer of at least 0. The default is automatic.
    """
    hrows: int | None
    """Another name for `hessian_rows`."""
    minimum_sum_of_infeasibilities: bool | None
    """Whether an infeasible LP or QP ends where the sum of all violations is least.

    It takes true or false. The default is false.
    """
    min_infeas: bool | None
    """Another name for `minimum_sum_of_infeasibilities`."""
    feasibility_phase_iteration_limit: int | None
    """The most iterations of the dense primal method before it is feasible. Automatic: no limit of
    its own.

    It takes an integer of at least 0. The default is automatic.
    """
    fmax_iter: int | None
    """Another name for `feasibility_phase_iteration_limit`."""
    optimality_phase_iteration_limit: int | None
    """The most iterations of the dense primal method once it is feasible. Automatic: no limit of
    its own.

    It takes an integer of at least 0. The default is automatic.
    """
    max_iter: int | None
    """Another name for `optimality_phase_iteration_limit`."""
    rank_tolerance: float | None
    """The dense engine's first Cholesky factor ends before a diagonal entry that is this share of
    the largest, or less. Automatic: 1e-6.

    It takes a number from 0 to 1. The default is automatic.
    """
    rank_tol: float | None
    """Another name for `rank_tolerance`."""
    elastic_mode: int | None
    """When the elastic bounds of an LP or QP give way: 0 never, 1 if the problem is infeasible, 2
    from the start (and then every row is elastic, unless the problem says which are).

    It takes an integer from 0 to 2. The default is 1.
    """
    elastic_objective: int | None
    """What an LP or QP minimises in elastic mode: 0 its objective, 1 that plus the weighted
    violations, 2 the violations.

    It takes an integer from 0 to 2. The default is 1.
    """
    elastic_weight: float | None
    """The cost of a unit of violation in elastic mode. Automatic: 1 for an LP or QP; for a
    nonlinear program, a multiple of the gradient's size that grows as needed.

    It takes a number of at least 0. The default is automatic.
    """
    major_feasibility_tolerance: float | None
    """How far a nonlinear row may lie outside a bound, relative to one plus that bound's size.

    It takes a number from 1e-15 to 1. The default is 1e-6.
    """
    major_optimality_tolerance: float | None
    """The dual residual at which a nonlinear program is solved. Automatic: 1e-6, or up to 5e-5 if
    no more progress can be made.

    It takes a number from 1e-15 to 1. The default is automatic.
    """
    major_iterations_limit: int | None
    """The most SQP iterations. Automatic: ample for the size.

    It takes an integer of at least 0. The default is automatic.
    """
    major_iteration_limit: int | None
    """Another name for `major_iterations_limit`."""
    evaluations_limit: int | None
    """The most calls of usrfun for values, those for differences included. Automatic: no limit.

    It takes an integer of at least 1. The default is automatic.
    """
    minor_iterations_limit: int | None
    """After this many iterations, a feasible subproblem ends at its next subspace minimiser.

    It takes an integer of at least 1. The default is 500.
    """
    minor_iteration_limit: int | None
    """Another name for `minor_iterations_limit`."""
    new_superbasics_limit: int | None
    """After freeing this many variables, a subproblem ends at its next subspace minimiser.

    It takes an integer of at least 1. The default is 99.
    """
    proximal_point_method: int | None
    """How the start is moved onto the linear rows: 0 to any point, 1 or 2 to the nearest one.

    It takes an integer from 0 to 2. The default is 2.
    """
    proximal_iterations_limit: int | None
    """After this many iterations, the search for that nearest point settles for a feasible one.

    It takes an integer of at least 0. The default is 200.
    """
    major_step_limit: float | None
    """The first trial of a line search moves x by at most this times how far it has come, or times
    0.45 of its scale or magnitude if that is more. A fit's trust region takes the place of the
    default.

    It takes a number of at least 1e-10. The default is 2.
    """
    linesearch_tolerance: float | None
    """A line search ends when the slope has fallen to this share. Smaller is more exact.

    It takes a number from 0 to 1. The default is 0.9.
    """
    derivative_linesearch: bool | None
    """Whether the line search uses derivatives. Without them it asks for the Jacobian only at the
    point that it accepts.

    It takes true or false. The default is true.
    """
    nonderivative_linesearch: bool | None
    """True is the same as `derivative_linesearch` set to no."""
    penalty_parameter: float | None
    """The first penalty parameter of the merit function.

    It takes a number from 0 to 1e100. The default is 0.
    """
    violation_limit: float | None
    """A step may violate the scaled rows by at most this times the larger of one and their
    violation at the start.

    It takes a number of at least 1. The default is 10.
    """
    unbounded_objective: float | None
    """An objective that improves to this times its first size shows that the problem is unbounded.

    It takes a number of at least 1. The default is 1e15.
    """
    unbounded_objective_value: float | None
    """Another name for `unbounded_objective`."""
    hessian: (
        Literal[
            "full_memory", "limited_memory", "exact", "differences", "partitioned", "gauss_newton"
        ]
        | None
    )
    """The model of the Hessian. Automatic: BFGS if another option of its estimate is set. Otherwise
    exact if the problem gives first and second derivatives, Gauss-Newton if it has residual rows,
    and else partitioned while that predicts well, with BFGS beside it. BFGS is stored in full up to
    200 nonlinear variables.

    It takes one of full_memory, limited_memory, exact, differences, partitioned, gauss_newton. The
    default is automatic.
    """
    hessian_full_memory: bool | None
    """True is the same as `hessian` set to full_memory."""
    hessian_limited_memory: bool | None
    """True is the same as `hessian` set to limited_memory."""
    hessian_updates: int | None
    """How many updates the limited-memory estimate keeps.

    It takes an integer from 1 to 1000. The default is 10.
    """
    hessian_frequency: int | None
    """Updates after which the estimate is cut back to its diagonal. Automatic: never.

    It takes an integer of at least 1. The default is automatic.
    """
    hessian_flush: int | None
    """Major iterations after which the estimate starts again from nothing. Automatic: never.

    It takes an integer of at least 1. The default is automatic.
    """
    derivative_level: int | None
    """Which of the Jacobian's entries are used: 0 none, 1 the objective's, 2 the constraints', 3
    all. The rest are estimated. A problem that marks its unknown entries has the last word.

    It takes an integer from 0 to 3. The default is 3.
    """
    derivative_option: int | None
    """0 is the same as derivative level 0, and 1 leaves that level alone.

    It takes an integer from 0 to 1. The default is 1.
    """
    function_precision: float | None
    """The relative accuracy of usrfun's values. Left at this default, their noise is measured when
    it starts to matter.

    It takes a number from 1e-16 to 0.1. The default is 3e-13.
    """
    difference_interval: float | None
    """The relative step of forward differences. Automatic: the square root of the function
    precision.

    It takes a number from 1e-15 to 1. The default is automatic.
    """
    central_difference_interval: float | None
    """The relative step of central differences. Automatic: the cube root of the function precision.

    It takes a number from 1e-15 to 1. The default is automatic.
    """
    mend_derivatives: bool | None
    """Whether a derivative that is found to be wrong, or missing from the pattern, is put right
    from differences, with a warning. Otherwise it ends the solve.

    It takes true or false. The default is false.
    """
    verify_level: int | None
    """Which derivatives are checked at the start: -1 none, 0 all at once in one evaluation, and
    also one by one 1 the objective's, 2 the constraints', 3 both. A given Hessian is checked in the
    same way. Automatic: the Jacobian alone, at the answer or when the search stalls.

    It takes an integer from -1 to 3. The default is automatic.
    """
    start_objective_check_at_column: int | None
    """The first variable, counting from 1, in the objective's check one by one.

    It takes an integer of at least 1. The default is 1.
    """
    stop_objective_check_at_column: int | None
    """The last variable in the objective's check one by one. Automatic: the last of all.

    It takes an integer of at least 0. The default is automatic.
    """
    start_constraint_check_at_column: int | None
    """The first variable, counting from 1, in the constraints' check one by one.

    It takes an integer of at least 1. The default is 1.
    """
    stop_constraint_check_at_column: int | None
    """The last variable in the constraints' check one by one. Automatic: the last of all.

    It takes an integer of at least 0. The default is automatic.
    """
    history: bool | None
    """Keep a record of each iteration in the result, the major ones for a nonlinear program.

    It takes true or false. The default is false.
    """
    print_level: int | None
    """What the log shows: 0 no iterations, 1 short lines, 5 long lines, 10 also statistics and the
    solution, 20 also the scale factors, 30 also each iterate. It goes to the screen unless there is
    a print file. Automatic: 5 in a print file, 1 if verbose, and otherwise 0.

    It takes an integer of at least 0. The default is automatic.
    """
    major_print_level: int | None
    """Like the print level, which it overrides for a nonlinear program. Automatic: that level.

    It takes an integer of at least 0. The default is automatic.
    """
    minor_print_level: int | None
    """The print level for the subproblems of a nonlinear program. Automatic: 0.

    It takes an integer of at least 0. The default is automatic.
    """
    print_frequency: int | None
    """Iterations of an LP, QP or subproblem between lines of the log. Automatic: every one at
    first, then ever fewer.

    It takes an integer of at least 1. The default is automatic.
    """
    summary_frequency: int | None
    """The print frequency for the summary file, and for the screen beside a print file.

    It takes an integer of at least 1. The default is automatic.
    """
    print_file: str | PathLike[str] | None
    """A file for the full log.

    It takes a path. The default is none.
    """
    monitoring_file: str | PathLike[str] | None
    """Another name for `print_file`."""
    outfile: str | PathLike[str] | None
    """Another name for `print_file`."""
    summary_file: str | PathLike[str] | None
    """A file for a brief log.

    It takes a path. The default is none.
    """
    append_logs: bool | None
    """Whether the print file and the summary file keep what they already hold.

    It takes true or false. The default is false.
    """
    solution_file: str | PathLike[str] | None
    """A file for the table of rows and columns, with every digit.

    It takes a path. The default is none.
    """
    solution: bool | None
    """Whether the log ends with the table of rows and columns. Automatic: in a print file, or from
    print level 10.

    It takes true or false. The default is automatic.
    """
    list: bool | None
    """Whether the log lists the options that are not at their defaults. Automatic: in files.

    It takes true or false. The default is automatic.
    """
    nolist: bool | None
    """True is the same as `list` set to no."""
    suppress_options_listing: bool | None
    """True is the same as `list` set to no."""
    suppress_parameters: bool | None
    """True is the same as `list` set to no."""
    system_information: bool | None
    """Show matrix, scaling, crash and factorisation statistics at any print level.

    It takes true or false. The default is false.
    """
    scale_print: bool | None
    """Show the scale factors at any print level.

    It takes true or false. The default is false.
    """
    old_basis_file: str | PathLike[str] | None
    """A basis to start from: by position, or else as an insert file.

    It takes a path. The default is none.
    """
    new_basis_file: str | PathLike[str] | None
    """Where the basis is saved by position, as the solve goes and at its end.

    It takes a path. The default is none.
    """
    backup_basis_file: str | PathLike[str] | None
    """A second copy of the new basis file.

    It takes a path. The default is none.
    """
    save_frequency: int | None
    """Iterations between saves of the new basis file, or 0 to save only at the end. Automatic: 100,
    or each major iteration of a nonlinear program.

    It takes an integer of at least 0. The default is automatic.
    """
    insert_file: str | PathLike[str] | None
    """A basis in the MPS format to start from, if there is no old basis file.

    It takes a path. The default is none.
    """
    punch_file: str | PathLike[str] | None
    """Where the last basis is saved in the MPS format.

    It takes a path. The default is none.
    """
    load_file: str | PathLike[str] | None
    """A list of names and states to start from, if there is no old basis or insert file.

    It takes a path. The default is none.
    """
    dump_file: str | PathLike[str] | None
    """Where the last basis is saved as a list of names and states.

    It takes a path. The default is none.
    """


class CommonOptions(BaseOptions, total=False):
    """The options of a call that has `maximize` as an argument of its own."""

    method: Literal["auto", "primal", "dual", "interior"] | None
    """The route that the sparse engine takes, for an LP, a QP or the subproblems of an NLP.

    It takes one of auto, primal, dual, interior. The default is auto.
    """
    ftol: float | None
    """Another name for `feasibility_tolerance`."""
    verbose: bool | None
    """Print an iteration log on the screen.

    It takes true or false. The default is false.
    """


class Options(CommonOptions, total=False):
    """The options of a solve, as the type of a dict: `options: Options = {"time_limit": 10}`.

    Each key is also a keyword of `solve` and of the other solvers. None means the default.
    """

    maximize: bool
    """Whether to maximise, whatever the problem says. Automatic: as the problem says.

    It takes true or false. The default is automatic.
    """
