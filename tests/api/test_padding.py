"""A start from a problem that has since gained variables or rows at its end."""

import re

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import assert_optimal

WAYS = {
    "solve": lambda problem, start, **options: sb.solve(problem, start=start, **options),
    "solver": lambda problem, start, **options: sb.Solver(problem, **options).solve(start=start),
}
each_way = pytest.mark.parametrize("solve", WAYS.values(), ids=WAYS)


def leading(n, m, curvature):
    """The first variables and rows of one problem."""
    random = np.random.default_rng(0)
    A, c = random.random((20, 30)), -random.random(30)
    H = curvature * np.eye(n) if curvature else None
    return sb.QuadraticProgram(H, c[:n], A[:m, :n], lower=0, upper=1, row_upper=3)


@each_way
@pytest.mark.parametrize("engine", ["dense", "sparse"])
@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize("old", [(29, 20), (30, 19), (28, 18), (30, 0)], ids=str)
def test_an_lp_or_qp_that_has_grown(solve, engine, curvature, old):
    problem, first = leading(30, 20, curvature), sb.solve(leading(*old, curvature))
    for start in (first, sb.Start(states=first.states, row_states=first.row_states)):
        assert_optimal(problem, solve(problem, start, engine=engine))


@pytest.mark.parametrize("engine", ["dense", "sparse"])
@pytest.mark.parametrize("curvature", [0, 1])
def test_additions_that_change_nothing_cost_no_iteration(engine, curvature):
    small = leading(30, 20, curvature)
    first = sb.solve(small, engine=engine)
    grown = sb.QuadraticProgram(
        curvature * np.eye(31) if curvature else None,
        [*small.c, 5],
        np.pad(small.A, (0, 1), constant_values=0.01),
        lower=0,
        upper=1,
        row_upper=3,
    )
    result = sb.solve(grown, start=first, engine=engine)
    assert result.success and result.iterations == 0 < first.iterations
    assert result.x == approx([*first.x, 0])


@each_way
def test_an_nlp_that_has_grown(solve):
    first = sb.solve_nlp(lambda x: [np.sum((x - 2) ** 2), x @ x], [0, 0], row_upper=[None, 2])
    points = []

    def usrfun(x):
        points.append(x.copy())
        return [np.sum((x - 2) ** 2), x[:2] @ x[:2], x[2] ** 2]

    problem = sb.NonlinearProgram(usrfun, [9, 9, 0.5, 9], upper=3, row_upper=[None, 2, 1])
    result = solve(problem, first)
    assert points[0] == approx([*first.x, 0.5, 3])
    assert result.success and result.x == approx([1, 1, 1, 2], abs=1e-4)


def test_rows_are_counted_at_the_padded_point():
    first = sb.solve_nlp(lambda x: [(x[0] - 2) ** 2], [0])
    points = []
    sb.solve_nlp(lambda x: points.append(x.copy()) or [x @ x], [9, 1], start=first)
    assert points[0] == approx([first.x[0], 1])


@each_way
@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (sb.Start(x=[0, 0]), "start.x has length 2, but the problem has 3"),
        (sb.Start(row_multipliers=[0]), "start.row_multipliers has length 1"),
        (sb.Start([0], [0, 0], [3]), "start.x has length 1"),
        (sb.Start([0] * 4, [0] * 4, [3]), "start.x has length 4"),
        (sb.Start([0], [0], [3] * 3), "start.row_states has length 3"),
        (sb.Start([0], [0], [3], []), "start.row_multipliers has length 0"),
    ],
)
def test_other_lengths_are_refused(solve, start, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        solve(leading(3, 2, 0), start)
