"""NLPs with known answers, each solved with and without derivatives."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import HS74, HS74_X, INF, hs74_derivatives, hs74_values


@pytest.fixture(params=["derivatives", "differences"])
def solve(request):
    def run(usrfun, jacobian, **arguments):
        given = jacobian if request.param == "derivatives" else None
        return sb.solve_nlp(usrfun, jacobian=given, **arguments)

    return run


def test_hock_schittkowski_74(solve):
    result = solve(hs74_values, hs74_derivatives, **HS74)
    assert result.success and result.objective == approx(5126.4981096, rel=1e-6)
    assert result.x == approx(HS74_X, rel=1e-4)
    y = [-4.3869769, -4.1056275, -5.4632785, 0, 0, 0]
    assert result.row_multipliers == approx(y, abs=1e-3)


def test_unbounded(solve):
    result = solve(
        lambda x: [x[0] + x[1], 2 * x[0] + x[1]],
        lambda x: [[1, 1], [2, 1]],
        x0=[0, 0],
        lower=[0, 2],
        row_lower=[None, 4],
        maximize=True,
    )
    assert result.status == "unbounded"


def test_infeasible_ends_at_the_least_violation(solve):
    result = solve(
        lambda x: [x @ x, x[0] + x[1], x[0]],
        lambda x: [2 * x, [1, 1], [1, 0]],
        x0=[1, 2],
        lower=0,
        row_lower=[None, 1, 2],
        row_upper=[None, 1, None],
    )
    assert result.status == "infeasible" and result.infeasibility_sum == approx(1, abs=1e-4)


def test_steep_start(solve):
    shift = 1.228916217819073

    def values(x):
        objective = (x[0] - 2) ** 2 + (x[1] - 2) ** 2 + (np.tan(x[2]) + shift) ** 2
        return [objective, x[0] - x[1] ** 3, x[1] - x[0] ** 3]

    def jacobian(x):
        slope = 2 * (np.tan(x[2]) + shift) / np.cos(x[2]) ** 2
        gradient = [2 * (x[0] - 2), 2 * (x[1] - 2), slope]
        return [gradient, [1, -3 * x[1] ** 2, 0], [-3 * x[0] ** 2, 1, 0]]

    box = {"lower": [-5, -5, -np.pi / 2], "upper": [10, 10, np.pi / 2]}
    result = solve(values, jacobian, x0=[-1.8198, -1.7274, 1.56083], row_lower=0, **box)
    assert result.success and result.x[2] == approx(-0.887742258, abs=1e-4)
    assert result.x[:2] == approx(np.sign(result.x[[0, 0]]), abs=1e-4)


def test_tiny_objective(solve):
    t, truth = np.linspace(1, 2, 100), [1.2e-8, 1.4, 0.11]

    def bell(p):
        return np.exp(-((t - p[1]) ** 2) / (2 * p[2] ** 2))

    def misfit(p):
        return p[0] * bell(p) - truth[0] * bell(truth)

    def gradient(p):
        u = (t - p[1]) / p[2]
        return 2 * np.array([u**0, p[0] * u / p[2], p[0] * u**2 / p[2]]) @ (bell(p) * misfit(p))

    result = solve(lambda p: misfit(p) @ misfit(p), gradient, x0=[1.5e-8, 1.6, 0.2])
    assert result.success and np.abs(result.x) == approx(truth, rel=1e-3)


def test_zero_jacobian_at_the_start(solve):
    circle = {"row_lower": [-INF, 1], "row_upper": [INF, 1]}
    result = solve(lambda x: [x.sum(), x @ x], lambda x: [[1, 1], 2 * x], x0=[0, 0], **circle)
    assert result.success and result.objective == approx(-np.sqrt(2), abs=1e-5)


def test_feasible_point(solve):
    ring = {"row_lower": 4, "row_upper": 5, "objective_row": None}
    result = solve(lambda x: x @ x, lambda x: 2 * x, x0=[1, 0.5], **ring)
    assert result.success and 4 - 1e-5 <= result.x @ result.x <= 5 + 1e-5


def test_warm_start_ends_at_once():
    problem = sb.NonlinearProgram(hs74_values, jacobian=hs74_derivatives, **HS74)
    again = sb.solve(problem, start=sb.solve(problem))
    assert again.success and again.major_iterations <= 1 and again.x == approx(HS74_X, rel=1e-4)
