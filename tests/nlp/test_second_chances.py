"""A local `infeasible` comes only after the run has made use of the better points that it saw."""

import numpy as np
import pytest
import scipy.sparse as sp

import superbasic as sb
from benchmarks.check import residuals


@pytest.mark.parametrize(("n", "heat"), [(200, 3.516), (1000, 3.55)])
def test_a_point_within_the_tolerance_is_not_given_up_for_a_least_violation(n, heat):
    # Just past its turning point, Bratu's equation can be met to the tolerance and no better.
    k = np.arange(n)

    def source(u):
        return heat * np.exp(u) / (n + 1) ** 2

    problem = sb.NonlinearProgram(
        source,
        np.zeros(n),
        jacobian=source,
        pattern=(k, k),
        A=sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)),
        objective_row=None,
        row_lower=0,
        row_upper=0,
    )
    result = sb.solve(problem)
    assert result.success and residuals(problem, result.x, result.row_multipliers).primal <= 1e-6


def lured_away(seed):
    """The start is nearly feasible, and a low weight lets the objective pull x far from it."""
    rng = np.random.default_rng(seed)
    W, x, costs = 1.5 * rng.normal(size=(3, 3)), rng.normal(size=3), rng.normal(size=3)

    def usrfun(x):
        return np.r_[costs @ x, np.sin(W @ x) + 0.2 * x]

    return sb.solve_nlp(
        usrfun,
        x + 0.1 * rng.normal(size=3),
        jacobian=lambda x: np.vstack([costs, np.cos(W @ x)[:, None] * W + 0.2 * np.eye(3)]),
        row_lower=usrfun(x) - 1e-3,
        row_upper=usrfun(x) + 1e-3,
        elastic_mode=2,
        elastic_weight=0.01,
    )


def test_a_run_that_strays_goes_back_with_a_higher_weight():
    assert sum(lured_away(seed).success for seed in range(200)) >= 195
