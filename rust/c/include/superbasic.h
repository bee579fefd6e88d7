/* superbasic: active-set solvers for linear, quadratic and nonlinear programs.
 *
 *     minimise f(x)   subject to   lower <= x <= upper,   row_lower <= F(x) <= row_upper
 *
 * Zero a struct, and then set the fields that you need. Arrays and strings are copied during the
 * call that takes them. A bound of 1e20 or more in size is no bound.
 *
 * A callback must return: it may neither throw nor jump out. It runs on the thread of sb_solve.
 */

#ifndef SUPERBASIC_H
#define SUPERBASIC_H

/* `make header` writes this file from the Rust source. */

#include <stdint.h>

// A state: held at its lower bound. So is a fixed variable, and an active equality.
#define SB_LOWER 0

// A state: held at its upper bound.
#define SB_UPPER 1

// A state: free to move by itself, as one degree of freedom.
#define SB_SUPERBASIC 2

// A state: determined by the others through the rows.
#define SB_BASIC 3

// A state: held where it is, which is not at a bound.
#define SB_BETWEEN 4

// A callback's answer: it has done its work.
#define SB_CONTINUE 0

// A callback's answer: the functions have no value at this x, so the solver takes a shorter step.
#define SB_UNDEFINED 1

// A callback's answer: end the solve as `SB_STOPPED`. So does any other value.
#define SB_STOP 2

// usrfun gives only values, and the solver takes differences.
#define SB_DERIVATIVES_ABSENT 0

// usrfun gives the Jacobian with the values. `values` is never NULL.
#define SB_DERIVATIVES_TOGETHER 1

// usrfun may also be asked for the Jacobian alone, at a point that it has seen.
#define SB_DERIVATIVES_SEPARATE 2

// How a call ended. After an error `sb_error_message` names the cause, and nothing has changed.
typedef enum sb_code {
  // The call did its work.
  SB_OK = 0,
  // An argument is NULL or has a wrong value, or no problem is loaded.
  SB_ERROR_INPUT = 1,
  // An option is unknown, out of range, or contradicts the problem.
  SB_ERROR_OPTION = 2,
  // A file's content is wrong.
  SB_ERROR_FORMAT = 3,
  // A file could not be read or written.
  SB_ERROR_FILE = 4,
  // The solver is in use: by another thread, or by the call that runs this callback.
  SB_ERROR_BUSY = 5,
  // A fault of the library's own. The solver has dropped its problem.
  SB_ERROR_INTERNAL = 6,
} sb_code;

// How a solve ended. The result's `message` says what to try next.
typedef enum sb_status {
  // The solve did not run.
  SB_UNSOLVED = 0,
  // The optimality conditions hold.
  SB_OPTIMAL = 1,
  // The first-order conditions hold, but the point may not be a minimiser.
  SB_DEAD_POINT = 2,
  // The constraints cannot all hold. Nonlinear ones may yet hold elsewhere.
  SB_INFEASIBLE = 3,
  // The objective improves without limit.
  SB_UNBOUNDED = 4,
  // The objective curves the wrong way for the engine that was chosen.
  SB_NONCONVEX = 5,
  // A limit on iterations or evaluations was reached.
  SB_ITERATION_LIMIT = 6,
  // The time limit was reached.
  SB_TIME_LIMIT = 7,
  // The limit on superbasic variables was reached.
  SB_SUPERBASICS_LIMIT = 8,
  // The solver can improve no further, but the residuals miss the tolerances.
  SB_INACCURATE = 9,
  // Rounding errors stopped all progress.
  SB_NUMERICAL_ERROR = 10,
  // The derivatives disagree with the function values.
  SB_BAD_DERIVATIVES = 11,
  // The functions are undefined where the solver needs them.
  SB_UNDEFINED_FUNCTION = 12,
  // A callback stopped the solve.
  SB_STOPPED = 13,
} sb_status;

// A problem with its options, and what is kept between solves. One thread at a time may use it.
typedef struct sb_solver sb_solver;

// A sparse matrix, or without `values` its pattern. Give `columns` or `column_starts`.
typedef struct sb_matrix {
  // The number of entries. Repeats are summed in a matrix, and refused in a pattern.
  int count;
  // The row of each entry.
  const int *rows;
  // The column of each entry.
  const int *columns;
  // For entries stored by columns: where each column starts, and then where the last ends.
  const int *column_starts;
  // The value of each entry.
  const double *values;
} sb_matrix;

// The limits on x and on the rows. NULL means none, for x too.
typedef struct sb_bounds {
  // One for each variable.
  const double *lower;
  // One for each variable.
  const double *upper;
  // One for each row.
  const double *row_lower;
  // One for each row.
  const double *row_upper;
} sb_bounds;

// Sets `product` to H x. It arrives zeroed.
typedef int (*sb_hessian_product)(const double *x, double *product, void *user);

// Minimise constant + c'x + x'Hx/2, with bounds on x and on Ax. Without H it is an LP.
typedef struct sb_qp {
  // The number of variables.
  int variables;
  // The number of rows.
  int rows;
  // The index of the first row, column and entry: 0, or 1 as in Fortran and Julia.
  int index_base;
  // Not 0 to maximise.
  int maximize;
  // c, or NULL for zeros.
  const double *cost;
  // Added to the objective.
  double constant;
  // A.
  struct sb_matrix matrix;
  // The limits.
  struct sb_bounds bounds;
  // The lower or the upper triangle of H, and not both.
  struct sb_matrix hessian;
  // In place of `hessian`: H by its products, on vectors with an entry for each variable.
  sb_hessian_product hessian_product;
  // Handed to `hessian_product`. It must last for as long as the problem is loaded.
  void *user;
} sb_qp;

// Fills in, at x, whichever is not NULL: a value for each row, and the derivatives in the order
// of the pattern. Both arrive zeroed. A result that is not finite counts as `SB_UNDEFINED`.
typedef int (*sb_usrfun)(const double *x, double *values, double *jacobian, void *user);

// Fills in the sum of `weights[i]` times the Hessian of usrfun's row i, the objective's too, in
// the order of `hessian_pattern`. `entries` arrives zeroed.
typedef int (*sb_lagrangian_hessian)(const double *x,
                                     const double *weights,
                                     double *entries,
                                     void *user);

// Minimise one row of F(x) = usrfun(x) + Ax, with bounds on x and on the other rows.
typedef struct sb_nlp {
  // The number of variables.
  int variables;
  // The number of rows, the objective among them.
  int rows;
  // The index of the first row, column and entry: 0, or 1 as in Fortran and Julia.
  int index_base;
  // Not 0 to maximise.
  int maximize;
  // The row to minimise, whose bounds are ignored. -1 asks only for a feasible point.
  int objective_row;
  // One of the `SB_DERIVATIVES_` values.
  int derivatives;
  // The starting point. It is required.
  const double *x0;
  // How far each variable typically moves, or NULL to let the solver find out.
  const double *x_scale;
  // Added to the objective.
  double constant;
  // A.
  struct sb_matrix matrix;
  // The limits.
  struct sb_bounds bounds;
  // The entries of usrfun's Jacobian. A row with none is linear: it is Ax alone, and holds at
  // every iterate. Left zeroed, the pattern is dense, row after row.
  struct sb_matrix pattern;
  // One triangle of the Hessians. `lagrangian_hessian` needs it.
  struct sb_matrix hessian_pattern;
  // The nonlinear part of the functions. It is required.
  sb_usrfun usrfun;
  // The second derivatives, or NULL.
  sb_lagrangian_hessian lagrangian_hessian;
  // Handed to both functions. It must last for as long as the problem is loaded.
  void *user;
} sb_nlp;

// What a monitor sees. It lasts until the monitor returns.
typedef struct sb_iteration {
  // Its number.
  int64_t iteration;
  // The calls of usrfun so far.
  int64_t evaluations;
  // The degrees of freedom that the active constraints leave.
  int64_t superbasics;
  // The variables.
  const double *x;
  // The objective at x.
  double objective;
  // The sum of the violations of the bounds.
  double infeasibility_sum;
  // How far from optimal the point is.
  double optimality;
  // The step along the search direction.
  double step;
} sb_iteration;

// Sees each iteration, or each major one of a nonlinear program. Any answer but `SB_CONTINUE`
// stops the solve.
typedef int (*sb_monitor)(const struct sb_iteration *iteration, void *user);

// Takes lines of the log, or one warning with no line end.
typedef void (*sb_print)(const char *text, int is_warning, void *user);

// New data in the sizes of the old. What is NULL stays, so remove a bound by making it infinite.
typedef struct sb_changes {
  // The index of the first row, column and entry in these matrices.
  int index_base;
  // c, for an LP or QP.
  const double *cost;
  // The objective's constant.
  const double *constant;
  // The whole of A.
  const struct sb_matrix *matrix;
  // One whole triangle of H, for an LP or QP.
  const struct sb_matrix *hessian;
  // The limits.
  struct sb_bounds bounds;
} sb_changes;

// The last iterate of a solve, whatever its status. The arrays and texts belong to the solver,
// and last until its next `sb_solve` or `sb_free`.
//
// The signs satisfy grad f = J' `row_multipliers` + `bound_multipliers`.
typedef struct sb_result {
  // How the solve ended.
  enum sb_status status;
  // The length of the arrays for the variables.
  int variables;
  // The length of the arrays for the rows.
  int rows;
  // The degrees of freedom that the active constraints leave.
  int superbasics;
  // The status as a word, such as "iteration_limit".
  const char *status_name;
  // What the status means, and what to try next.
  const char *message;
  // The objective at x.
  double objective;
  // The variables.
  const double *x;
  // The rows at x.
  const double *row_values;
  // When minimising, each is at least 0 at a lower bound and at most 0 at an upper one.
  const double *bound_multipliers;
  // The same for the rows.
  const double *row_multipliers;
  // For each variable, one of `SB_LOWER` to `SB_BETWEEN`.
  const int *states;
  // The same for the rows.
  const int *row_states;
  // Farkas multipliers of the rows if linear ones are infeasible, a ray in x if an LP or QP is
  // unbounded, or NULL.
  const double *certificate;
  // The largest violation of a bound, relative to its size.
  double primal_residual;
  // The largest error in the multipliers' signs and complementarity.
  double dual_residual;
  // Active-set iterations, over all subproblems.
  int64_t iterations;
  // SQP iterations.
  int64_t major_iterations;
  // Calls of usrfun for values, those for differences included.
  int64_t evaluations;
  // The time that the solve took.
  double seconds;
} sb_result;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "0.1.0".
const char *sb_version(void);

// Makes a solver with the default options and no problem.
struct sb_solver *sb_new(void);

// Frees a solver, unless this is called from one of its own callbacks. NULL is allowed.
//
// # Safety
// `solver` is from `sb_new`. No other thread is using it, and nothing uses it afterwards.
enum sb_code sb_free(struct sb_solver *solver);

// Why the last call on this solver failed, or "" if it did not. The text lasts until the next.
//
// # Safety
// `solver` is NULL or live.
const char *sb_error_message(const struct sb_solver *solver);

// Takes a linear or quadratic program in place of any earlier problem. The options stay.
//
// # Safety
// `solver` is live, and `qp` is as its fields say.
enum sb_code sb_load_qp(struct sb_solver *solver, const struct sb_qp *qp);

// Takes a nonlinear program in place of any earlier problem. The options stay.
//
// # Safety
// `solver` is live, and `nlp` is as its fields say.
enum sb_code sb_load_nlp(struct sb_solver *solver, const struct sb_nlp *nlp);

// Loads an MPS, QPS, CPLEX LP or AMPL .nl file, which may be compressed with gzip. Integer
// variables are refused, unless `relax_integers` is not 0.
//
// # Safety
// `solver` is live, and `path` is a string.
enum sb_code sb_read(struct sb_solver *solver, const char *path, int relax_integers);

// Saves an LP or QP with its updates: in the CPLEX LP format to a .lp path, or else as MPS.
//
// # Safety
// `solver` is live, and `path` is a string.
enum sb_code sb_write(struct sb_solver *solver, const char *path);

// Sets an option, such as "major_iterations_limit" or "Major iterations limit", from text such as
// "100", "yes" or a path. NULL stands for no value: after "Maximize" that means yes, and
// otherwise the default.
//
// # Safety
// `solver` is live, `name` is a string, and `value` is NULL or a string.
enum sb_code sb_set_option(struct sb_solver *solver, const char *name, const char *value);

// Sets an option to a number. 1 and 0 stand for yes and no.
//
// # Safety
// `solver` is live, and `name` is a string.
enum sb_code sb_set_number(struct sb_solver *solver, const char *name, double value);

// Sets the options of an options (SPECS) file.
//
// # Safety
// `solver` is live, and `path` is a string.
enum sb_code sb_read_options(struct sb_solver *solver, const char *path);

// Sets who follows the iterations, and who takes the log and the warnings. Either may be NULL.
// Without `print`, the log goes to standard output and warnings to standard error.
//
// # Safety
// `solver` is live, and the functions may be called with `user` until they are replaced.
enum sb_code sb_set_callbacks(struct sb_solver *solver,
                              sb_monitor monitor,
                              sb_print print,
                              void *user);

// Changes numbers of the problem, and keeps what the last solve has learnt.
//
// # Safety
// `solver` is live, and `changes` is as its fields say.
enum sb_code sb_update(struct sb_solver *solver, const struct sb_changes *changes);

// Says where the next solve begins, in place of the last answer. Any array may be NULL, and with
// none it is a cold start. With both kinds of states, as a result has them, it is a warm one.
// `row_multipliers` are estimates for a nonlinear program.
//
// # Safety
// `solver` is live, and each array is NULL or has an entry for each variable or row.
enum sb_code sb_set_start(struct sb_solver *solver,
                          const double *x,
                          const int *states,
                          const int *row_states,
                          const double *row_multipliers);

// Solves, from where the last solve ended if there was one. `SB_OK` says only that the solve ran:
// `result->status` says how it ended. After an error, `result` is zeroed.
//
// # Safety
// `solver` is live, and `result` may be written.
enum sb_code sb_solve(struct sb_solver *solver, struct sb_result *result);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SUPERBASIC_H */
