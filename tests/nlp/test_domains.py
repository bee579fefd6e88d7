"""Poles, logarithms and infinite slopes at the bounds."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(params=["derivatives", "differences"])
def solve(request):
    def run(usrfun, x0, jacobian, **arguments):
        given = jacobian if request.param == "derivatives" else None
        return sb.solve_nlp(usrfun, x0, jacobian=given, **arguments)

    return run


@pytest.mark.parametrize("cost", [1e-4, 1.0, 1e6])
def test_a_start_on_a_pole(solve, cost):
    result = solve(lambda x: [cost / x[0] + x[0]], [0.0], lambda x: [1 - cost / x**2], lower=0)
    assert result.success and result.x == approx([cost**0.5], rel=1e-3)


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_entropy_from_a_corner_of_the_simplex(solve, start):
    energy = np.arange(6.0)
    result = solve(
        lambda p: [p @ np.log(p) + energy @ p, 0],
        np.eye(6)[0] * start,
        lambda p: np.log(p) + 1 + energy,
        pattern=(np.zeros(6, int), np.arange(6)),
        A=[np.zeros(6), np.ones(6)],
        lower=0,
        row_lower=1,
        row_upper=1,
    )
    assert result.success and result.x == approx(np.exp(-energy) / np.exp(-energy).sum(), abs=1e-4)


def test_the_move_onto_a_linear_row_lands_on_a_pole(solve):
    price = np.array([1.0, 30.0])
    result = solve(
        lambda x: [-np.log(x).sum(), 0],
        [2.0, 2.0],
        lambda x: -1 / x,
        pattern=([0, 0], [0, 1]),
        A=[[0, 0], price],
        lower=0,
        row_upper=1,
    )
    assert result.success and result.x == approx(0.5 / price, rel=1e-3)


@pytest.mark.parametrize("start", [0.0, 0.7])
def test_an_optimum_where_the_slope_is_infinite(solve, start):
    result = solve(
        lambda x: [np.cbrt(x[0]) + np.cosh(x[1] - 2)],
        [start, 0.0],
        lambda x: [[x[0] ** (-2 / 3) / 3, np.sinh(x[1] - 2)]],
        lower=[0, None],
    )
    assert result.success and result.x == approx([0, 2], abs=1e-3)


@pytest.mark.parametrize("fault", ["value", "derivative"])
def test_what_stays_undefined_is_named(fault):
    bad = {fault: np.nan}
    problem = sb.NonlinearProgram(
        lambda x: [x @ x, x[0] + 4, bad.get("value", 1.0)],
        [1.0, 2.0],
        jacobian=lambda x: [2 * x, [1, 0], [0, bad.get("derivative", 0.0)]],
        row_upper=9,
        row_names=["mass", "span", "flutter"],
    )
    result = sb.solve(problem)
    assert result.status == "undefined_function"
    assert f"The {fault} of" in result.message and "flutter" in result.message
    assert result.row_values[:2].tolist() == [5, 5]
