"""The ways in which second derivatives reach a solve, and the checks on them."""

import copy
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_equal
from pytest import approx
from scipy import sparse

import superbasic as sb

N = 6
BAND = np.r_[np.arange(N), np.arange(1, N)], np.r_[np.arange(N), np.arange(N - 1)]
X0 = np.linspace(0.4, 0.9, N)
LIMITS = {"lower": -2, "upper": 2, "row_upper": [None, 3, 9]}


def values(x):
    return [np.sum((x - 1.5) ** 4) + x[1:] @ x[:-1] / 4, x @ x, np.exp(x[0] * x[1])]


def slopes(x):
    first = 4 * (x - 1.5) ** 3 + (np.r_[x[1:], 0] + np.r_[0, x[:-1]]) / 4
    return np.array([first, 2 * x, np.exp(x[0] * x[1]) * np.r_[x[1], x[0], np.zeros(N - 2)]])


def dense(x, w):
    H = w[0] * (np.diag(12 * (x - 1.5) ** 2) + (np.eye(N, k=1) + np.eye(N, k=-1)) / 4)
    cross = 1 + x[0] * x[1]
    H[:2, :2] += w[2] * np.exp(x[0] * x[1]) * np.array([[x[1] ** 2, cross], [cross, x[0] ** 2]])
    return H + 2 * w[1] * np.eye(N)


def flat(x, w):
    return dense(x, w)[BAND]


def repeated(x, w):
    half = sparse.coo_array(dense(x, w) / 2)
    return sparse.coo_array((np.tile(half.data, 2), np.tile([half.row, half.col], 2)))


def solve(hessian=None, pattern=None, **more):
    given = {"jacobian": slopes, "lagrangian_hessian": hessian, "hessian_pattern": pattern}
    return sb.solve_nlp(values, X0, **given | LIMITS | more.pop("given", {}), **more)


def solve_with(model, **given):
    return sb.solve(sb.NonlinearProgram(values, X0, jacobian=slopes, **LIMITS | given), **model)


@pytest.fixture(scope="module")
def answer():
    return solve(major_optimality_tolerance=1e-9).x


@pytest.mark.parametrize(
    ("hessian", "pattern"),
    [
        (dense, BAND),
        (lambda x, w: dense(x, w).tolist(), None),
        (lambda x, w: sparse.csr_array(dense(x, w)), None),
        (repeated, BAND[::-1]),
        (flat, BAND),
        (flat, BAND[::-1]),
        (dense, np.tri(N, dtype=bool)),
        (dense, sparse.csc_array(np.tri(N).T)),
    ],
)
def test_every_form_gives_the_same_solve(answer, hessian, pattern):
    result, usual = solve(hessian, pattern), solve(dense)
    assert result.success and result.x == approx(answer, abs=1e-5)
    assert result.hessian_evaluations == usual.hessian_evaluations > 0


def test_the_counts_are_the_calls_and_are_shown(capsys):
    jacobians, hessians = [], []
    result = solve(
        lambda x, w: hessians.append(x) or dense(x, w),
        given={"jacobian": lambda x: jacobians.append(x) or slopes(x)},
        verbose=True,
    )
    for seen in (result, pickle.loads(pickle.dumps(result))):
        assert (seen.jacobian_evaluations, seen.hessian_evaluations) == (
            len(jacobians),
            len(hessians),
        )
        assert seen.second_order == result.second_order
    counts = f"{len(jacobians)} Jacobians and {len(hessians)} Hessians"
    assert counts in capsys.readouterr().out and counts in result.report()
    assert f"hessian_evaluations: {len(hessians)}" in repr(result)
    estimated = solve(given={"jacobian": None})
    assert 0 < N * estimated.jacobian_evaluations < estimated.evaluations
    assert (estimated.hessian_evaluations, estimated.second_order) == (0, None)


@pytest.mark.parametrize(
    ("hessian", "pattern", "cause"),
    [
        (lambda x, w: np.eye(N + 1), None, r"has shape \(7, 7\), but the problem has 6 variables"),
        (lambda x, w: sparse.eye_array(2), BAND, r"has shape \(2, 2\)"),
        (flat, None, "has length 11; .* since there is no hessian_pattern"),
        (lambda x, w: x, BAND, "has length 6; .* or list the 11 entries"),
        (lambda x, w: np.tril(dense(x, w)), BAND, r"not symmetric: entry \(1, 0\) is"),
        (lambda x, w: sparse.triu(dense(x, w)), None, r"not symmetric: entry \(1, 0\) is 0,"),
        (dense, (range(N), range(N)), r"entry \(0, 1\) .* is not in hessian_pattern"),
        (dense, ([0, 6], [0, 1]), r"holds entry \(6, 1\), but the problem has 6 variables"),
        (dense, ([0, 0], [1, 1]), r"holds entry \(0, 1\) twice"),
        (dense, np.ones((N, N), bool), "give one triangle"),
        (dense, ([0], [-1]), r"hessian_pattern\[1\]\[0\] is -1"),
        (dense, ([0, 1], [0]), "hessian_pattern has 2 row indices and 1 column"),
        (dense, np.eye(2, dtype=bool), r"hessian_pattern has shape \(2, 2\)"),
        (np.eye(N), None, "lagrangian_hessian must be callable"),
        (dense, 3, "hessian_pattern must be"),
    ],
)
def test_bad_input_is_named(hessian, pattern, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        solve(hessian, pattern)


def test_rounding_is_no_asymmetry():
    assert solve(lambda x, w: dense(x, w) * (1 + 1e-7 * np.tri(N))).success


@pytest.mark.parametrize("undefined", [sb.Undefined, np.nan, np.full((N, N), np.inf)])
@pytest.mark.parametrize("calls", [{1}, {2, 3}, range(1000)])
def test_an_undefined_hessian_does_not_end_the_solve(answer, undefined, calls):
    seen = []

    def hessian(x, w):
        seen.append(x)
        if len(seen) in calls and undefined is sb.Undefined:
            raise sb.Undefined
        return undefined if len(seen) in calls else dense(x, w)

    result = solve(hessian, BAND)
    assert result.success and result.x == approx(answer, abs=1e-4)


def test_other_exceptions_pass_through():
    with pytest.raises(ZeroDivisionError):
        solve(lambda x, w: 1 / 0)


def test_a_large_problem_takes_its_pattern_from_the_jacobian_or_is_refused():
    n = 3000
    pairs = np.arange(n) // 2 + 1, np.arange(n)
    arguments = {"jacobian": lambda x: 2 * x, "row_lower": 2, "row_upper": 2}

    def hessian(x, w):
        return sparse.diags_array(2 * np.repeat(w[1:], 2))

    def usrfun(x):
        return np.r_[0, x[::2] ** 2 + x[1::2] ** 2]

    A = sparse.coo_array((np.ones(n), (np.zeros(n, int), np.arange(n))), shape=(n // 2 + 1, n))
    arguments |= {"A": A, "lagrangian_hessian": hessian}
    result = sb.solve_nlp(usrfun, np.full(n, -0.8), pattern=pairs, **arguments)
    assert result.success and result.objective == approx(-n) and result.hessian_evaluations
    for pattern in (None, (np.zeros(n, int), np.arange(n))):
        with pytest.raises(ValueError, match="entries; give hessian_pattern"):
            sb.NonlinearProgram(usrfun, np.ones(n), pattern=pattern, **arguments)
    arguments["lagrangian_hessian"] = lambda x, w: sparse.eye_array(n, k=2)
    with pytest.raises(ValueError, match=r"entry \(0, 2\) .* no row of the Jacobian's pattern"):
        sb.solve_nlp(usrfun, np.full(n, -0.8), pattern=pairs, **arguments)


def test_a_problem_keeps_them():
    given = {"jacobian": slopes, "lagrangian_hessian": flat, "hessian_pattern": BAND}
    problem = sb.NonlinearProgram(values, X0, **given, **LIMITS)
    for other in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert other.lagrangian_hessian is flat
        assert_equal(other.hessian_pattern, BAND)
        assert not other.hessian_pattern[0].flags.writeable
    count, solver = sb.solve(problem).hessian_evaluations, sb.Solver(problem)
    assert [r.hessian_evaluations for r in sb.solve_many([problem] * 2)] == [count] * 2
    assert solver.solve().hessian_evaluations == count > solver.solve().hessian_evaluations
    assert sb.NonlinearProgram(values, X0, lagrangian_hessian=dense).hessian_pattern is None
    assert sb.NonlinearProgram(values, X0).lagrangian_hessian is None


def test_they_go_with_estimated_first_derivatives_when_asked(answer):
    found = sb.find_pattern(values, X0).program(values, X0, lagrangian_hessian=dense, **LIMITS)
    with ThreadPoolExecutor(2) as executor:
        result = sb.solve(found, hessian="exact", executor=executor)
    assert result.success and result.hessian_evaluations and result.x == approx(answer, abs=1e-4)
    with pytest.warns(match="lagrangian_hessian has no effect here: some first derivatives"):
        assert sb.solve(found).hessian_evaluations == 0


@pytest.mark.parametrize("option", ["hessian_frequency", "hessian_flush"])
def test_an_option_of_the_estimate_chooses_it(option):
    with pytest.warns(match=f"lagrangian_hessian has no effect here: {option} chooses"):
        assert solve(dense, **{option: 3}).hessian_evaluations == 0
    with pytest.warns(match=f"option {option} has no effect here"):
        assert solve_with({"hessian": "exact", option: 3}, lagrangian_hessian=dense).success


def test_a_model_that_the_problem_cannot_serve_is_refused():
    with pytest.raises(ValueError, match="hessian is exact, but the problem has no second"):
        solve_with({"hessian": "exact"}, hessian_pattern=BAND)
    with pytest.raises(ValueError, match="needs every first derivative"):
        solve_with({"hessian": "differences", "derivative_level": 1})
    with pytest.warns(match="hessian_pattern has no effect here"):
        assert solve(pattern=BAND).success


@pytest.mark.parametrize(("pattern", "groups"), [(BAND, 3), (None, N)])
def test_differences_take_a_call_for_each_group_inside_the_bounds(pattern, groups):
    lower, upper = np.r_[-2, -2, 0.3, -2, -2, -2], np.r_[0.4, 2, 0.3, 2, 2, 2]

    def jacobian(x):
        assert np.all((lower <= x) & (x <= upper))
        return slopes(x)

    given = {"jacobian": jacobian, "lower": lower, "upper": upper}
    problem = sb.NonlinearProgram(values, X0, hessian_pattern=pattern, **LIMITS | given)
    result, exact = sb.solve(problem, hessian="differences"), solve(dense, given=given)
    assert result.success and result.x == approx(exact.x, abs=1e-6)
    assert result.major_iterations == exact.major_iterations
    extra = result.jacobian_evaluations - exact.jacobian_evaluations
    assert 0 < extra <= groups * result.hessian_evaluations


def spoilt(row, i, j, amount=0.5):
    def hessian(x, w):
        H = dense(x, w)
        H[[i, j], [j, i]] += amount * w[row]
        return H

    return hessian


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize(("row", "i", "j"), [(0, 3, 2), (1, 5, 5), (2, 1, 0), (2, 4, 0)])
def test_a_wrong_entry_is_named(level, row, i, j):
    result = solve(spoilt(row, i, j), verify_level=level)
    assert result.status == "bad_derivatives"
    assert result.message.startswith(f"Entry ({i}, {j}) of the Hessian of row {row} is given as")
    given, estimate = map(float, re.findall(r"-?\d\.\d+e-?\d+", result.message))
    right = dense(X0, np.eye(3)[row])[i, j]
    assert (given, estimate) == approx((right + 0.5, right), abs=1e-2)


def test_a_missing_entry_and_an_ignored_weight_are_found():
    short = BAND[0][:-1], BAND[1][:-1]
    result = solve(lambda x, w: dense(x, w)[short], short, verify_level=0)
    assert "Entry (5, 4) of the Hessian of row 0 is not in hessian_pattern" in result.message
    result = solve(lambda x, w: dense(x, np.r_[1, w[1:]]), verify_level=0)
    assert result.status == "bad_derivatives" and "of the Hessian of row" in result.message


@pytest.mark.parametrize("seed", range(20))
def test_a_right_hessian_passes_in_any_units(seed):
    rng = np.random.default_rng(seed)
    units, rows = 10 ** rng.uniform(-2, 4, N), 10 ** rng.uniform(-2, 4, 3)
    result = sb.solve_nlp(
        lambda z: rows * values(z / units),
        rng.choice([0.0, 1.5, -2.0, 0.7], N) * units,
        jacobian=lambda z: rows[:, None] * slopes(z / units) / units,
        lagrangian_hessian=lambda z, w: dense(z / units, w * rows) / np.outer(units, units),
        lower=-2 * units,
        verify_level=3,
        major_iterations_limit=1,
    )
    assert result.status != "bad_derivatives", result.message


def test_a_kink_is_no_fault():
    result = sb.solve_nlp(
        lambda x: np.maximum(x, 0) ** 2 - x,
        [0.0],
        jacobian=lambda x: 2 * np.maximum(x, 0) - 1,
        lagrangian_hessian=lambda x, w: 2 * w * (x > 0),
        verify_level=3,
    )
    assert result.success and result.x == approx([0.5])
