/* Every function, from C. The arguments are the folder of examples, and one to write in. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <superbasic.h>

static sb_solver *solver;
static sb_result result;

#define CHECK(condition) check(condition, #condition, __LINE__)
#define OK(call) CHECK((call) == SB_OK)
#define NEAR(value, wanted) CHECK(fabs((value) - (wanted)) < 1e-5)
#define FAILS(call, code, words) CHECK((call) == (code) && strstr(sb_error_message(solver), words))
#define ENDS(wanted) CHECK(sb_solve(solver, &result) == SB_OK && result.status == (wanted))

static void check(int holds, const char *text, int line) {
    if (holds) return;
    fprintf(stderr, "line %d: %s\n  error: %s\n  status %d, objective %g\n", line, text,
            sb_error_message(solver), (int)result.status, result.objective);
    exit(1);
}

static const char *joined(const char *folder, const char *name) {
    static char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return path;
}

/* Minimise x0^2 + x0 x1 + x1^2 - 4 x0 - 5 x1 + 1 with x0 + x1 <= 1. The answer is (0, 1). */
static const double COST[] = {-4, -5}, ONES[] = {1, 1}, ZEROS[] = {0, 0}, TRIANGLE[] = {2, 1, 2};
static const int FIRST[] = {0, 0}, BOTH[] = {0, 1}, H_ROWS[] = {0, 1, 1}, H_COLUMNS[] = {0, 0, 1};

static sb_qp small_qp(void) {
    sb_qp qp = {.variables = 2, .rows = 1, .cost = COST, .constant = 1};
    qp.matrix = (sb_matrix){2, FIRST, BOTH, NULL, ONES};
    qp.hessian = (sb_matrix){3, H_ROWS, H_COLUMNS, NULL, TRIANGLE};
    qp.bounds.row_upper = ONES;
    return qp;
}

static int product(const double *x, double *hx, void *user) {
    hx[0] = 2 * x[0] + x[1];
    hx[1] = x[0] + 2 * x[1];
    return *(int *)user;
}

static void quadratic_programs(void) {
    sb_qp forms[] = {small_qp(), small_qp(), small_qp()};
    int answer = SB_CONTINUE, rows[] = {1, 1}, starts[] = {1, 2, 3};
    int upper_rows[] = {1, 1, 2}, upper_starts[] = {1, 2, 4};
    forms[1].index_base = 1;
    forms[1].matrix = (sb_matrix){2, rows, NULL, starts, ONES};
    forms[1].hessian = (sb_matrix){3, upper_rows, NULL, upper_starts, TRIANGLE};
    forms[2].hessian = (sb_matrix){0};
    forms[2].hessian_product = product;
    forms[2].user = &answer;
    for (int k = 0; k < 3; k++) {
        OK(sb_load_qp(solver, &forms[k]));
        ENDS(SB_OPTIMAL);
        CHECK(result.variables == 2 && result.rows == 1 && !strcmp(result.status_name, "optimal"));
        NEAR(result.x[1], 1), NEAR(result.objective, -3), NEAR(result.row_values[0], 1);
        NEAR(result.row_multipliers[0], -3), CHECK(result.row_states[0] == SB_UPPER);
    }
    OK(sb_set_number(solver, "hessian_rows", 1));
    ENDS(SB_OPTIMAL);
    NEAR(result.x[0], -0.5);
    OK(sb_set_option(solver, "hessian_rows", NULL));
    answer = SB_STOP;
    OK(sb_load_qp(solver, &forms[2]));
    ENDS(SB_STOPPED);

    double cost[] = {-5, -4}, twos[] = {2, 2}, constant = 0, doubled[] = {4, 2, 4};
    sb_matrix a = {2, FIRST, BOTH, NULL, twos}, h = {3, H_ROWS, H_COLUMNS, NULL, doubled};
    sb_changes changes = {0, cost, &constant, &a, &h, {.row_upper = twos}};
    OK(sb_load_qp(solver, &forms[0]));
    OK(sb_update(solver, &changes));
    ENDS(SB_OPTIMAL);
    NEAR(result.x[0], 0.75), NEAR(result.objective, -3.125);
}

static void linear_programs(void) {
    sb_qp lp = small_qp();
    lp.hessian = (sb_matrix){0};
    OK(sb_load_qp(solver, &lp));
    ENDS(SB_UNBOUNDED);
    CHECK(result.certificate && result.certificate[1] > 0);
    OK(sb_update(solver, &(sb_changes){.bounds = {.lower = ZEROS}}));
    ENDS(SB_OPTIMAL);
    NEAR(result.objective, -4), NEAR(result.bound_multipliers[0], 1);
    CHECK(!result.certificate && result.states[0] == SB_LOWER);
    OK(sb_update(solver, &(sb_changes){.bounds = {.lower = ONES}}));
    ENDS(SB_INFEASIBLE);
    lp.maximize = 1, lp.bounds.lower = ZEROS;
    OK(sb_load_qp(solver, &lp));
    ENDS(SB_OPTIMAL);
    NEAR(result.objective, 1);
}

/* Minimise (x0 - 2)^2 + (x1 - 1)^2 in the unit disc, with x0 - x1 <= 0.2: at (0.8, 0.6). */
typedef struct {
    int calls, hessians, fail_at, answer, iterations, stop_at, warnings, lines;
} counts;

static int disc(const double *x, double *values, double *jacobian, void *user) {
    counts *seen = user;
    if (++seen->calls == seen->fail_at) return seen->answer;
    if (values) {
        values[0] = (x[0] - 2) * (x[0] - 2) + (x[1] - 1) * (x[1] - 1);
        values[1] = x[0] * x[0] + x[1] * x[1];
    }
    if (jacobian) {
        jacobian[0] = 2 * (x[0] - 2), jacobian[1] = 2 * (x[1] - 1);
        jacobian[2] = 2 * x[0], jacobian[3] = 2 * x[1];
    }
    return SB_CONTINUE;
}

static int disc_hessian(const double *x, const double *weights, double *entries, void *user) {
    (void)x;
    ((counts *)user)->hessians++;
    entries[0] = entries[1] = 2 * (weights[0] + weights[1]);
    return SB_CONTINUE;
}

static sb_nlp disc_nlp(counts *seen) {
    static const int rows[] = {0, 0, 1, 1}, columns[] = {0, 1, 0, 1}, last[] = {2, 2};
    static const double gap[] = {1, -1}, limits[] = {1e20, 1, 0.2}, x0[] = {-0.5, 0.1};
    sb_nlp nlp = {.variables = 2, .rows = 3, .x0 = x0, .usrfun = disc, .user = seen};
    nlp.derivatives = SB_DERIVATIVES_SEPARATE;
    nlp.pattern = (sb_matrix){4, rows, columns, NULL, NULL};
    nlp.matrix = (sb_matrix){2, last, BOTH, NULL, gap};
    nlp.bounds.row_upper = limits;
    return nlp;
}

static void nonlinear_programs(void) {
    for (int form = 0; form < 4; form++) {
        counts seen = {.fail_at = form ? 3 : 0, .answer = SB_UNDEFINED};
        sb_nlp nlp = disc_nlp(&seen);
        if (form < 3) nlp.derivatives = form;
        if (form == 3) nlp.lagrangian_hessian = disc_hessian, nlp.x_scale = ONES;
        if (form == 3) nlp.hessian_pattern = (sb_matrix){2, BOTH, BOTH, NULL, NULL};
        OK(sb_load_nlp(solver, &nlp));
        ENDS(SB_OPTIMAL);
        NEAR(result.x[0], 0.8), NEAR(result.x[1], 0.6), CHECK((seen.hessians > 0) == (form == 3));
        NEAR(result.row_multipliers[1], -8 / 7.0), NEAR(result.row_multipliers[2], -4 / 7.0);
    }
    counts seen = {.fail_at = 3, .answer = -7};
    sb_nlp nlp = disc_nlp(&seen);
    OK(sb_load_nlp(solver, &nlp));
    ENDS(SB_STOPPED);
    nlp.objective_row = -1;
    OK(sb_load_nlp(solver, &nlp));
    ENDS(SB_OPTIMAL);
    NEAR(result.x[0], -0.5);
}

static void warm_starts(void) {
    counts seen = {0};
    sb_nlp nlp = disc_nlp(&seen);
    OK(sb_load_nlp(solver, &nlp));
    ENDS(SB_OPTIMAL);
    int64_t cold = result.major_iterations;
    OK(sb_set_number(solver, "time_limit", 100));
    ENDS(SB_OPTIMAL);
    CHECK(result.major_iterations == 0 && cold > 1);
    OK(sb_load_nlp(solver, &nlp));
    OK(sb_set_start(solver, result.x, result.states, result.row_states, result.row_multipliers));
    ENDS(SB_OPTIMAL);
    CHECK(result.major_iterations == 0);
    OK(sb_set_start(solver, NULL, NULL, NULL, NULL));
    ENDS(SB_OPTIMAL);
    CHECK(result.major_iterations == cold);
}

static int monitor(const sb_iteration *iteration, void *user) {
    counts *seen = user;
    sb_result inner;
    CHECK(iteration->x[0] - iteration->x[1] < 0.2 + 1e-9);
    FAILS(sb_solve(solver, &inner), SB_ERROR_BUSY, "in use");
    CHECK(sb_free(solver) == SB_ERROR_BUSY);
    return ++seen->iterations == seen->stop_at ? SB_STOP : SB_CONTINUE;
}

static void print(const char *text, int is_warning, void *user) {
    counts *seen = user;
    seen->warnings += is_warning && strstr(text, "no effect");
    seen->lines += !is_warning && strchr(text, '\n');
}

static void options_and_callbacks(const char *scratch) {
    counts seen = {.stop_at = 2};
    sb_nlp nlp = disc_nlp(&seen);
    OK(sb_set_callbacks(solver, monitor, print, &seen));
    OK(sb_set_option(solver, "verbose", "yes"));
    OK(sb_set_option(solver, "Hessian limited memory", NULL));
    OK(sb_set_option(solver, "Major optimality tolerance", "1.0D-8"));
    OK(sb_set_number(solver, "Total real workspace", 500));
    OK(sb_load_nlp(solver, &nlp));
    ENDS(SB_STOPPED);
    CHECK(seen.iterations == 2 && seen.warnings == 1 && seen.lines > 0);
    ENDS(SB_OPTIMAL);
    CHECK(seen.iterations == 2 + result.major_iterations + 1);

    FILE *specs = fopen(joined(scratch, "run.spc"), "w");
    CHECK(specs && fputs("Begin\n Major iterations 1\nEnd\n", specs) >= 0 && !fclose(specs));
    OK(sb_read_options(solver, joined(scratch, "run.spc")));
    OK(sb_load_nlp(solver, &nlp));
    ENDS(SB_ITERATION_LIMIT);
    FAILS(sb_set_option(solver, "time_limt", "1"), SB_ERROR_OPTION, "time_limit");
    FAILS(sb_set_number(solver, "time_limit", -1), SB_ERROR_OPTION, "time_limit");
    OK(sb_set_option(solver, "Defaults", NULL));
    OK(sb_set_callbacks(solver, NULL, NULL, NULL));
    ENDS(SB_OPTIMAL);
}

static void files(const char *examples, const char *scratch) {
    OK(sb_read(solver, joined(examples, "bakery.mps"), 0));
    ENDS(SB_OPTIMAL);
    double profit = result.objective;
    OK(sb_write(solver, joined(scratch, "bakery.lp.gz")));
    OK(sb_read(solver, joined(scratch, "bakery.lp.gz"), 0));
    ENDS(SB_OPTIMAL);
    NEAR(result.objective, profit);
    OK(sb_read(solver, joined(examples, "disc.nl"), 0));
    FAILS(sb_write(solver, joined(scratch, "disc.lp")), SB_ERROR_INPUT, "only an LP or QP");
    FAILS(sb_read(solver, joined(examples, "absent.mps"), 0), SB_ERROR_FILE, "absent.mps");
    FAILS(sb_read(solver, joined(examples, "smoothing.py"), 0), SB_ERROR_FORMAT, "line 1");
    ENDS(SB_OPTIMAL);
    NEAR(result.x[0], 2 / sqrt(5));
}

#define BAD_QP(change, words) \
    (qp = small_qp(), change, FAILS(sb_load_qp(solver, &qp), SB_ERROR_INPUT, words))
#define BAD_NLP(change, words) \
    (nlp = disc_nlp(NULL), change, FAILS(sb_load_nlp(solver, &nlp), SB_ERROR_INPUT, words))

static void bad_input(void) {
    sb_qp qp;
    sb_nlp nlp;
    double undefined[] = {0, NAN};
    int falling[] = {0, 2, 1}, crossed[] = {1, 0, 1}, unknown[] = {0, 5};
    CHECK(sb_solve(NULL, &result) == SB_ERROR_INPUT && strstr(sb_error_message(NULL), "NULL"));
    FAILS(sb_solve(solver, &result), SB_ERROR_INPUT, "no problem");
    CHECK(result.status == SB_UNSOLVED && !result.x);
    FAILS(sb_load_qp(solver, NULL), SB_ERROR_INPUT, "qp is NULL");
    FAILS(sb_set_option(solver, NULL, "1"), SB_ERROR_INPUT, "name is NULL");
    FAILS(sb_read(solver, "\xff", 0), SB_ERROR_INPUT, "UTF-8");
    BAD_QP(qp.variables = -1, "variables is -1");
    BAD_QP(qp.rows = 2147483647, "fit an int");
    BAD_QP(qp.index_base = 2, "index_base is 2");
    BAD_QP(qp.index_base = 1, "matrix.rows[0] is 0; it must lie from 1 to 1");
    BAD_QP(qp.matrix.values = NULL, "matrix.values is NULL");
    BAD_QP(qp.matrix.count = 0, "matrix.count is 0");
    BAD_QP(qp.matrix.column_starts = falling, "both columns and column_starts");
    BAD_QP((qp.matrix.column_starts = falling, qp.matrix.columns = NULL), "must rise");
    BAD_QP(qp.hessian.columns = crossed, "both triangles");
    BAD_QP(qp.hessian_product = product, "not both");
    BAD_QP(qp.cost = undefined, "c[1] is NaN");
    BAD_QP((qp.bounds.lower = ONES, qp.bounds.upper = ZEROS), "lower[0]");
    BAD_NLP(nlp.usrfun = NULL, "usrfun is NULL");
    BAD_NLP(nlp.x0 = NULL, "x0 is NULL");
    BAD_NLP(nlp.derivatives = 3, "derivatives is 3");
    BAD_NLP(nlp.objective_row = 3, "objective_row is 3");
    BAD_NLP(nlp.pattern.columns = nlp.pattern.rows, "twice");
    BAD_NLP(nlp.lagrangian_hessian = disc_hessian, "needs a hessian_pattern");

    qp = small_qp();
    OK(sb_load_qp(solver, &qp));
    CHECK(!*sb_error_message(solver));
    FAILS(sb_solve(solver, NULL), SB_ERROR_INPUT, "result is NULL");
    FAILS(sb_update(solver, &(sb_changes){.cost = undefined}), SB_ERROR_INPUT, "c[1]");
    FAILS(sb_set_start(solver, undefined, NULL, NULL, NULL), SB_ERROR_INPUT, "x[1]");
    FAILS(sb_set_start(solver, NULL, unknown, NULL, NULL), SB_ERROR_INPUT, "states[1] is 5");
    ENDS(SB_OPTIMAL);
    NEAR(result.objective, -3);
}

int main(int count, char **arguments) {
    CHECK(count == 3 && strchr(sb_version(), '.'));
    solver = sb_new();
    bad_input();
    quadratic_programs();
    linear_programs();
    nonlinear_programs();
    warm_starts();
    options_and_callbacks(arguments[2]);
    files(arguments[1], arguments[2]);
    OK(sb_free(NULL));
    OK(sb_free(solver));
    puts("the C tests passed");
    return 0;
}
