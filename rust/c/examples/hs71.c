/* Problem 71 of Hock and Schittkowski, and then the same with a tighter bound:
 *
 *     minimise    x0 x3 (x0 + x1 + x2) + x2
 *     subject to  x0 x1 x2 x3 >= 25,   x'x = 40,   1 <= x <= 5
 *
 *     cc hs71.c $(pkg-config --cflags --libs superbasic)
 */
#include <math.h>
#include <stdio.h>

#include <superbasic.h>

/* Row 0 is the objective. With no pattern, the Jacobian is dense, row after row. */
static int usrfun(const double *x, double *values, double *jacobian, void *user) {
    double sum = x[0] + x[1] + x[2], product = x[0] * x[1] * x[2] * x[3];
    ++*(int *)user;
    values[0] = x[0] * x[3] * sum + x[2];
    values[1] = product;
    for (int j = 0; j < 4; j++) values[2] += x[j] * x[j];
    if (jacobian) {
        jacobian[0] = x[3] * (x[0] + sum);
        jacobian[1] = x[0] * x[3];
        jacobian[2] = x[0] * x[3] + 1;
        jacobian[3] = x[0] * sum;
        for (int j = 0; j < 4; j++) {
            jacobian[4 + j] = product / x[j];
            jacobian[8 + j] = 2 * x[j];
        }
    }
    return SB_CONTINUE;
}

static int show(const sb_result *result) {
    printf("status: %s, objective %.6f, after %d iterations\n", result->status_name,
           result->objective, (int)result->major_iterations);
    for (int j = 0; j < result->variables; j++) printf("  x[%d] = %.6f\n", j, result->x[j]);
    return result->status == SB_OPTIMAL;
}

int main(void) {
    double x0[] = {1, 5, 5, 1}, lower[] = {1, 1, 1, 1}, upper[] = {5, 5, 5, 5};
    double row_lower[] = {-INFINITY, 25, 40}, row_upper[] = {INFINITY, INFINITY, 40};
    double tighter[] = {-INFINITY, 26, 40};
    int calls = 0;
    sb_nlp nlp = {
        .variables = 4,
        .rows = 3,
        .x0 = x0,
        .bounds = {lower, upper, row_lower, row_upper},
        .usrfun = usrfun,
        .derivatives = SB_DERIVATIVES_TOGETHER,
        .user = &calls,
    };
    sb_changes changes = {.bounds = {.row_lower = tighter}};
    sb_result result;

    sb_solver *solver = sb_new();
    int solved = sb_load_nlp(solver, &nlp) == SB_OK &&
                 sb_set_option(solver, "Major iterations limit", "100") == SB_OK &&
                 sb_solve(solver, &result) == SB_OK && show(&result) &&
                 /* The second solve starts from the first answer. */
                 sb_update(solver, &changes) == SB_OK &&
                 sb_solve(solver, &result) == SB_OK && show(&result);
    if (!solved) fprintf(stderr, "not solved: %s\n", sb_error_message(solver));
    printf("usrfun was called %d times\n", calls);
    sb_free(solver);
    return !solved;
}
