"""usrfun and its Jacobian: the forms of their answers, and what the solver promises them."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import superbasic as sb
from known import HS74, HS74_X, hs74_derivatives, hs74_values


def matrix(x):
    return sparse.coo_array((hs74_derivatives(x), HS74["pattern"]), shape=(6, 4))


JACOBIANS = {
    "flat": hs74_derivatives,
    "dense": lambda x: matrix(x).toarray(),
    "Fortran order": lambda x: matrix(x).toarray(order="F"),
    "lists": lambda x: matrix(x).toarray().tolist(),
    "coo": matrix,
    "csc": lambda x: matrix(x).tocsc(),
    "csr": lambda x: matrix(x).tocsr(),
}


@pytest.mark.parametrize("form", JACOBIANS)
def test_jacobian_forms(form):
    jacobian = JACOBIANS[form]
    results = [
        sb.solve_nlp(hs74_values, jacobian=jacobian, **HS74),
        sb.solve_nlp(lambda x: (hs74_values(x), jacobian(x)), jacobian=True, **HS74),
    ]
    if form != "flat":
        results.append(sb.solve_nlp(hs74_values, jacobian=jacobian, **HS74 | {"pattern": None}))
    for result in results:
        assert result.success and result.x == approx(HS74_X, rel=1e-4)


def test_unknown_entries_are_estimated():
    unknown = np.arange(8) % 3 == 0
    result = sb.solve_nlp(
        hs74_values,
        jacobian=lambda x: np.where(unknown, np.nan, hs74_derivatives(x)),
        unknown=unknown,
        **HS74,
    )
    assert result.success and result.x == approx(HS74_X, rel=1e-4)


@pytest.mark.parametrize("unknown", [None, [False]])
def test_a_gradient_that_cannot_vanish_is_accepted_up_to_the_limit(unknown):
    """The kink keeps the gradient between the aim and the limit."""
    kink = 3e-5
    result = sb.solve_nlp(
        lambda x: (x - 1) ** 2 + kink * abs(x - 1),
        [0.3],
        jacobian=lambda x: 2 * (x - 1) + np.copysign(kink, x - 1),
        pattern=([0], [0]),
        unknown=unknown,
    )
    assert result.success and 0.9 * kink <= result.dual_residual <= 5e-5


@pytest.mark.parametrize("jacobian", [None, lambda x: [2 * (x - 3), -2 * x]])
@pytest.mark.parametrize("row_lower", [-4, [None, -4]], ids=["probed", "stated"])
def test_calls_are_counted_distinct_and_within_the_bounds(jacobian, row_lower):
    points = []

    def usrfun(x):
        points.append(x)
        return (x - 3) @ (x - 3), -x @ x

    result = sb.solve_nlp(
        usrfun, [9, -9], jacobian=jacobian, lower=0, upper=[1, 5], row_lower=row_lower
    )
    assert result.success and result.x == approx([1, np.sqrt(3)], abs=1e-5)
    assert result.evaluations == len(points) == len({x.tobytes() for x in points})
    assert np.min(points) >= 0 and np.all(np.max(points, axis=0) <= [1, 5])


def test_linear_rows_hold_at_every_call():
    def usrfun(x):
        assert x.sum() == approx(1, abs=1e-5)
        return [np.exp(x).sum(), 0], np.exp(x)

    row = {"A": [[0, 0], [1, 1]], "row_lower": 1, "row_upper": 1, "pattern": ([0, 0], [0, 1])}
    assert sb.solve_nlp(usrfun, [4, 2], jacobian=True, **row).x == approx([0.5, 0.5], abs=1e-4)


def undefined(_):
    raise sb.Undefined


@pytest.mark.parametrize("outside", [undefined, lambda _: np.nan, lambda _: np.inf])
def test_the_step_is_shortened_where_usrfun_is_undefined(outside):
    result = sb.solve_nlp(lambda x: 50 * x[0] - np.log(x[0]) if x[0] > 0 else outside(x), [1.0])
    assert result.success and result.x == approx([0.02], rel=1e-3)
    assert sb.solve_nlp(outside, [1.0]).status == "undefined_function"


@pytest.mark.parametrize("call", [1, 4])
def test_exceptions_end_the_solve(call):
    def failing(error):
        calls = []

        def usrfun(x):
            calls.append(x)
            assert len(calls) <= call
            if len(calls) == call:
                raise error
            return np.cosh(x).sum()

        return usrfun

    stopped = sb.solve_nlp(failing(StopIteration), [1, 2])
    assert (stopped.status, stopped.evaluations, len(stopped.x)) == ("stopped", call, 2)
    error = OSError("mine")
    with pytest.raises(OSError) as caught:
        sb.solve_nlp(failing(error), [1, 2])
    assert caught.value is error


def test_callback_sees_the_major_iterations():
    seen = []
    result = sb.solve_nlp(hs74_values, jacobian=hs74_derivatives, **HS74, callback=seen.append)
    assert {state.phase for state in seen} == {"major"}
    assert seen[-1].iteration == result.major_iterations and seen[-1].x == approx(result.x)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"usrfun": lambda x: x}, ValueError, "usrfun(x) has length 4, but the problem has 6 rows"),
        ({"usrfun": lambda x: None}, TypeError, "usrfun(x) is None"),
        ({"jacobian": True}, TypeError, "must be a pair"),
        ({"jacobian": lambda x: x}, ValueError, "the Jacobian has length 4"),
        ({"jacobian": lambda x: matrix(x).T}, ValueError, "the Jacobian has shape (4, 6)"),
        ({"jacobian": lambda x: sparse.eye(6, 4)}, ValueError, "entry (2, 2) of the Jacobian"),
        ({"jacobian": lambda x: np.eye(6, 4)}, ValueError, "entry (2, 2) of the Jacobian"),
    ],
)
def test_bad_answers(change, error, text):
    with pytest.raises(error, match=re.escape(text)):
        sb.solve_nlp(**{"usrfun": hs74_values} | HS74 | change)
