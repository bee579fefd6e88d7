"""Function values expose wrong derivatives, saddles and points that only a multiplier holds."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from smooth import convex, with_digits


def with_a_wrong_entry(model, row, column, change):
    def slopes(x):
        J = model.slopes(x)
        J[row, column] = change(J[row, column])
        return J

    return replace(model, slopes=slopes)


@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize("change", [lambda v: 0.0, lambda v: -v, lambda v: v + 1])
def test_a_wrong_derivative_never_gives_a_wrong_optimum(row, change):
    for seed in range(10):
        model = convex(np.random.default_rng(seed))
        result = sb.solve(with_a_wrong_entry(model, row, 3, change).problem())
        if result.success:
            assert result.objective == approx(model.values(model.x)[0], abs=1e-2), seed
        else:
            assert result.status == "bad_derivatives", seed
            assert f"row {row}, column 3" in result.message and result.evaluations < 1000


def test_the_check_can_be_turned_off():
    given = {"x0": [0.0, 0.0], "jacobian": lambda x: [[2 * x[0] - 2, 0]]}
    statuses = [
        sb.solve_nlp(lambda x: [(x - 1) @ (x - 1)], **given, **level).status
        for level in ({}, {"verify_level": -1})
    ]
    assert statuses[0] == "bad_derivatives" != statuses[1]


@pytest.mark.parametrize("error", [1e-7, 1e-4])
def test_derivatives_that_are_a_little_inexact_succeed(error):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        model, factors = convex(rng), 1 + error * rng.uniform(-1, 1, (5, 6))
        inexact = replace(model, slopes=lambda x, g=model.slopes, f=factors: g(x) * f)
        result = sb.solve(inexact.problem())
        assert result.success and model.error(result.x) < 1e-2, seed


def test_noise_is_not_blamed_on_the_derivatives():
    for seed in range(10):
        problem = with_digits(convex(np.random.default_rng(seed)), 16).problem()
        assert sb.solve(problem, verify_level=3).status != "bad_derivatives"


@pytest.mark.parametrize("options", [{}, {"verify_level": 3}])
def test_an_entry_missing_from_the_pattern(options):
    def usrfun(x):
        return [np.sum((x - 3) ** 2), x[0] ** 2 + x[1] * x[2]]

    pattern = [0, 0, 0, 1, 1], [0, 1, 2, 0, 1]
    result = sb.solve_nlp(usrfun, np.ones(3), pattern=pattern, row_upper=2, **options)
    assert result.status == "bad_derivatives" and "row 1, column 2" in result.message


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("n", [1, 2, 5])
def test_a_start_on_a_maximum(n, derivatives):
    jacobian = (lambda x: [4 * x * (x**2 - 1)]) if derivatives else None
    result = sb.solve_nlp(lambda x: [np.sum((x**2 - 1) ** 2)], np.zeros(n), jacobian=jacobian)
    assert result.success and result.objective < 1e-8


def test_a_start_on_a_plane_of_symmetry():
    """Two points on a circle repel each other, and begin as mirror images of the worst kind."""
    result = sb.solve_nlp(
        lambda x: [x[0] * x[1], x @ x], [2.0, 2.0], row_lower=[None, 2], row_upper=[None, 2]
    )
    assert result.success and result.objective == approx(-1, abs=1e-5)


def test_a_point_that_only_a_huge_multiplier_holds():
    """The row's gradient vanishes at the origin, from which x = -y descends."""
    result = sb.solve_nlp(
        lambda x: [x[0] + x[1] ** 2, x[1] ** 2 - x[0] ** 2],
        [1.0, 0.0],
        jacobian=lambda x: [[1, 2 * x[1]], [-2 * x[0], 2 * x[1]]],
        row_lower=[None, 0],
    )
    assert result.success and result.objective == approx(-0.25, abs=1e-5)


def test_a_slope_that_is_tiny_for_its_unit_is_followed():
    result = sb.solve_nlp(lambda x: [np.cosh(x[0] - 1) + (x[1] / 1e8 + 2) ** 2], [0.0, 0.0])
    assert result.success and result.x == approx([1, -2e8], rel=1e-3)


def test_copies_that_the_rows_tie_together_are_no_sign_of_symmetry():
    n, weights = 10, np.linspace(1, 2, 10)

    def usrfun(x):
        u, v = x.reshape(2, n)
        value = weights @ (np.cosh(u - weights) + v**2)
        return np.r_[value, np.zeros(n)], np.r_[weights * np.sinh(u - weights), 2 * weights * v]

    calls, seen = [], []
    result = sb.solve_nlp(
        lambda x: calls.append(x) or usrfun(x),
        np.zeros(2 * n),
        jacobian=True,
        pattern=(np.zeros(2 * n, int), np.arange(2 * n)),
        A=np.vstack([np.zeros(2 * n), np.hstack([np.eye(n), -np.eye(n)])]),
        row_lower=0,
        row_upper=0,
        callback=lambda _: seen.append(len(calls)),
    )
    assert result.success and len(calls) - seen[-1] <= 3
