//! What C gives: problems, changes and callbacks.

use std::ffi::{c_char, c_int, c_void};

/// A callback's answer: it has done its work.
pub const SB_CONTINUE: c_int = 0;
/// A callback's answer: the functions have no value at this x, so the solver takes a shorter step.
pub const SB_UNDEFINED: c_int = 1;
/// A callback's answer: end the solve as `SB_STOPPED`. So does any other value.
pub const SB_STOP: c_int = 2;

/// usrfun gives only values, and the solver takes differences.
pub const SB_DERIVATIVES_ABSENT: c_int = 0;
/// usrfun gives the Jacobian with the values. `values` is never NULL.
pub const SB_DERIVATIVES_TOGETHER: c_int = 1;
/// usrfun may also be asked for the Jacobian alone, at a point that it has seen.
pub const SB_DERIVATIVES_SEPARATE: c_int = 2;

/// Fills in, at x, whichever is not NULL: a value for each row, and the derivatives in the order
/// of the pattern. Both arrive zeroed. A result that is not finite counts as `SB_UNDEFINED`.
pub type sb_usrfun = Option<
    unsafe extern "C" fn(
        x: *const f64,
        values: *mut f64,
        jacobian: *mut f64,
        user: *mut c_void,
    ) -> c_int,
>;

/// Fills in the sum of `weights[i]` times the Hessian of usrfun's row i, the objective's too, in
/// the order of `hessian_pattern`. `entries` arrives zeroed.
pub type sb_lagrangian_hessian = Option<
    unsafe extern "C" fn(
        x: *const f64,
        weights: *const f64,
        entries: *mut f64,
        user: *mut c_void,
    ) -> c_int,
>;

/// Sets `product` to H x. It arrives zeroed.
pub type sb_hessian_product =
    Option<unsafe extern "C" fn(x: *const f64, product: *mut f64, user: *mut c_void) -> c_int>;

/// Sees each iteration, or each major one of a nonlinear program. Any answer but `SB_CONTINUE`
/// stops the solve.
pub type sb_monitor =
    Option<unsafe extern "C" fn(iteration: *const sb_iteration, user: *mut c_void) -> c_int>;

/// Takes lines of the log, or one warning with no line end.
pub type sb_print =
    Option<unsafe extern "C" fn(text: *const c_char, is_warning: c_int, user: *mut c_void)>;

/// A sparse matrix, or without `values` its pattern. Give `columns` or `column_starts`.
#[repr(C)]
pub struct sb_matrix {
    /// The number of entries. Repeats are summed in a matrix, and refused in a pattern.
    pub count: c_int,
    /// The row of each entry.
    pub rows: *const c_int,
    /// The column of each entry.
    pub columns: *const c_int,
    /// For entries stored by columns: where each column starts, and then where the last ends.
    pub column_starts: *const c_int,
    /// The value of each entry.
    pub values: *const f64,
}

/// The limits on x and on the rows. NULL means none, for x too.
#[repr(C)]
pub struct sb_bounds {
    /// One for each variable.
    pub lower: *const f64,
    /// One for each variable.
    pub upper: *const f64,
    /// One for each row.
    pub row_lower: *const f64,
    /// One for each row.
    pub row_upper: *const f64,
}

/// Minimise constant + c'x + x'Hx/2, with bounds on x and on Ax. Without H it is an LP.
#[repr(C)]
pub struct sb_qp {
    /// The number of variables.
    pub variables: c_int,
    /// The number of rows.
    pub rows: c_int,
    /// The index of the first row, column and entry: 0, or 1 as in Fortran and Julia.
    pub index_base: c_int,
    /// Not 0 to maximise.
    pub maximize: c_int,
    /// c, or NULL for zeros.
    pub cost: *const f64,
    /// Added to the objective.
    pub constant: f64,
    /// A.
    pub matrix: sb_matrix,
    /// The limits.
    pub bounds: sb_bounds,
    /// The lower or the upper triangle of H, and not both.
    pub hessian: sb_matrix,
    /// In place of `hessian`: H by its products, on vectors with an entry for each variable.
    pub hessian_product: sb_hessian_product,
    /// Handed to `hessian_product`. It must last for as long as the problem is loaded.
    pub user: *mut c_void,
}

/// Minimise one row of F(x) = usrfun(x) + Ax, with bounds on x and on the other rows.
#[repr(C)]
pub struct sb_nlp {
    /// The number of variables.
    pub variables: c_int,
    /// The number of rows, the objective among them.
    pub rows: c_int,
    /// The index of the first row, column and entry: 0, or 1 as in Fortran and Julia.
    pub index_base: c_int,
    /// Not 0 to maximise.
    pub maximize: c_int,
    /// The row to minimise, whose bounds are ignored. -1 asks only for a feasible point.
    pub objective_row: c_int,
    /// One of the `SB_DERIVATIVES_` values.
    pub derivatives: c_int,
    /// The starting point. It is required.
    pub x0: *const f64,
    /// How far each variable typically moves, or NULL to let the solver find out.
    pub x_scale: *const f64,
    /// Added to the objective.
    pub constant: f64,
    /// A.
    pub matrix: sb_matrix,
    /// The limits.
    pub bounds: sb_bounds,
    /// The entries of usrfun's Jacobian. A row with none is linear: it is Ax alone, and holds at
    /// every iterate. Left zeroed, the pattern is dense, row after row.
    pub pattern: sb_matrix,
    /// One triangle of the Hessians. `lagrangian_hessian` needs it.
    pub hessian_pattern: sb_matrix,
    /// The nonlinear part of the functions. It is required.
    pub usrfun: sb_usrfun,
    /// The second derivatives, or NULL.
    pub lagrangian_hessian: sb_lagrangian_hessian,
    /// Handed to both functions. It must last for as long as the problem is loaded.
    pub user: *mut c_void,
}

/// New data in the sizes of the old. What is NULL stays, so remove a bound by making it infinite.
#[repr(C)]
pub struct sb_changes {
    /// The index of the first row, column and entry in these matrices.
    pub index_base: c_int,
    /// c, for an LP or QP.
    pub cost: *const f64,
    /// The objective's constant.
    pub constant: *const f64,
    /// The whole of A.
    pub matrix: *const sb_matrix,
    /// One whole triangle of H, for an LP or QP.
    pub hessian: *const sb_matrix,
    /// The limits.
    pub bounds: sb_bounds,
}

/// What a monitor sees. It lasts until the monitor returns.
#[repr(C)]
pub struct sb_iteration {
    /// Its number.
    pub iteration: i64,
    /// The calls of usrfun so far.
    pub evaluations: i64,
    /// The degrees of freedom that the active constraints leave.
    pub superbasics: i64,
    /// The variables.
    pub x: *const f64,
    /// The objective at x.
    pub objective: f64,
    /// The sum of the violations of the bounds.
    pub infeasibility_sum: f64,
    /// How far from optimal the point is.
    pub optimality: f64,
    /// The step along the search direction.
    pub step: f64,
}
