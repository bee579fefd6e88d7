"""`x_scale` is checked, kept by the problem, and reaches the solver."""

import copy
import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from pytest import approx

import superbasic as sb

SCALE = [1e4, 1e-3]


def valley(x):
    u, v = x / SCALE
    return [(u - 1) ** 2 + 10 * (v - u * u) ** 2]


@pytest.mark.parametrize(
    ("x_scale", "cause"),
    [
        (0, "x_scale[0] is 0; it must be positive"),
        ([1, -2], "x_scale[1] is -2; it must be positive"),
        ([1, np.inf], "x_scale[1] is inf"),
        ([np.nan, 1], "x_scale[0] is NaN"),
        ([1], "x_scale has length 1, but the problem has 2 variables"),
        (np.ones((2, 2)), "x_scale has shape (2, 2)"),
        ([1, None], "x_scale"),
        ("large", "x_scale"),
    ],
)
@pytest.mark.parametrize("call", [sb.solve_nlp, sb.NonlinearProgram])
def test_bad_scales_are_refused(call, x_scale, cause):
    with pytest.raises((ValueError, TypeError), match=re.escape(cause)):
        call(valley, [0, 0], x_scale=x_scale)


@pytest.mark.parametrize(("given", "kept"), [(None, None), (3, [3, 3]), (SCALE, SCALE)])
def test_copies_keep_it(given, kept):
    problem = sb.NonlinearProgram(valley, [0, 0], x_scale=given)
    for other in (problem, copy.copy(problem), pickle.loads(pickle.dumps(problem))):
        np.testing.assert_equal(other.x_scale, kept)


def test_every_way_to_solve_uses_it():
    result = sb.solve_nlp(valley, [0, 0], x_scale=SCALE)
    assert result.success and result.x == approx(SCALE, rel=1e-3)
    assert result.x.tolist() != sb.solve_nlp(valley, [0, 0]).x.tolist()
    problem = sb.NonlinearProgram(valley, [0, 0], x_scale=SCALE)
    with ThreadPoolExecutor(1) as threads, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        others = [sb.solve(problem, executor=threads), *sb.solve_many([problem], executor=pool)]
    for other in (sb.Solver(problem).solve(), *others):
        assert other.x.tolist() == result.x.tolist()
