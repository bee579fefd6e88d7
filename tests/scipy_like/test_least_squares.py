"""`least_squares`, beside SciPy's and beside the formulas of linear regression."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import superbasic as sb
from benchmarks import nist
from known import ROOT

T = np.linspace(0, 4, 30)
Y = 3 * np.exp(-1.2 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.05, len(T))
Y[[7, 20]] += 1.5
X0, TIGHT = [1.0, 0.5, 0.1], {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}


def decay(p, y=Y):
    return p[0] * np.exp(-p[1] * T) + p[2] - y


def slopes(p, y=None):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), T**0])


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"jac": slopes},
        {"jac": "3-point", "x_scale": "jac"},
        {"jac": slopes, "x_scale": [1, 0.1, 10], "args": (Y + 1,)},
        {"jac": slopes, "kwargs": {"y": 2 * Y}},
        {"jac": lambda p: sparse.csr_array(slopes(p))},
        {"jac": lambda p: aslinearoperator(slopes(p))},
        {"diff_step": 1e-6, "bounds": ([0, 0, 0], [np.inf, 1, np.inf])},
        {"jac": slopes, "bounds": optimize.Bounds([0, 0, 0], [2, 2, 2])},
        *({"loss": loss, "f_scale": 0.1} for loss in ("huber", "soft_l1", "cauchy", "arctan")),
        {"jac": slopes, "loss": lambda z: np.array([np.log1p(z), 1 / (1 + z), -((1 + z) ** -2)])},
    ],
)
def test_it_agrees_with_scipy(given):
    found, known = (
        sb.least_squares(decay, X0, **given),
        optimize.least_squares(decay, X0, **given, **TIGHT),
    )
    assert found.success and found.status > 0 and set(known) <= set(found)
    assert found.cost == approx(known.cost, rel=1e-8) and found.x == approx(known.x, rel=1e-4)
    assert found.fun == approx(known.fun, abs=1e-4) and found.grad == approx(known.grad, abs=1e-3)
    assert list(found.active_mask) == list(known.active_mask) and found.optimality < 1e-4
    if "loss" not in given:
        assert found.jac @ np.eye(3) == approx(slopes(found.x), abs=1e-7)


def regression(seed, n=4):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(20, n)) * 10 ** rng.uniform(-4, 4, n), rng.normal(size=20)


def test_errors_are_those_of_linear_regression():
    for seed in range(5):
        X, y = regression(seed)
        found = sb.least_squares(lambda b, X=X, y=y: X @ b - y, np.zeros(4), lambda _, X=X: X)
        inverse = np.linalg.pinv(X / np.abs(X).max(0)) / np.abs(X).max(0)[:, None]
        assert found.x == approx(inverse @ y, rel=1e-6) and found.nfev < 25
        assert found.covariance == approx(2 * found.cost / 16 * inverse @ inverse.T, rel=1e-6)


def test_constraints_hold_and_take_their_variance_away():
    X, y = np.random.default_rng(1).normal(size=(20, 4)), np.arange(20.0)
    tie = optimize.LinearConstraint([[1, -1, 0, 0]], 0, 0)
    slack = {"type": "ineq", "fun": lambda b: 1e4 - b @ b}
    bounds = [-np.inf, -np.inf, -np.inf, 50], np.inf
    found = sb.least_squares(
        lambda b: X @ b - y, np.zeros(4), bounds=bounds, constraints=[tie, slack]
    )
    Z = np.column_stack([X[:, 0] + X[:, 1], X[:, 2]])
    known = sb.least_squares(lambda b: Z @ b + 50 * X[:, 3] - y, np.zeros(2))
    assert found.x == approx(np.r_[known.x[[0, 0, 1]], 50], rel=1e-5) and found.maxcv < 1e-9
    assert found.standard_errors == approx(np.r_[known.standard_errors[[0, 0, 1]], 0], rel=1e-5)
    assert found.constraint_multipliers[0] != 0 and found.constraint_multipliers[1] == 0


@pytest.mark.parametrize("given", [True, False])
def test_parameters_that_the_data_cannot_determine(given):
    def redundant(p):
        return decay([p[0] * p[3], p[1], p[2]])

    def jacobian(p):
        own = slopes([p[0] * p[3], p[1], p[2]])
        return np.column_stack([own[:, 0] * p[3], own[:, 1:], own[:, 0] * p[0], 0 * T])

    found = sb.least_squares(redundant, [*X0, 2, 7], jacobian if given else "2-point")
    known = sb.least_squares(decay, X0, slopes)
    assert found.success and found.cost == approx(known.cost) and found.x[4] == 7
    assert list(np.isinf(found.standard_errors)) == [True, False, False, True, True]
    assert found.standard_errors[1:3] == approx(known.standard_errors[1:], rel=0.05)


def test_jac_sparsity_makes_differences_cheap():
    def chain(x):
        return (3 - 2 * x) * x + 1 - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0]

    band = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(3000, 3000))
    found = sb.least_squares(chain, -np.ones(3000), jac_sparsity=band)
    assert found.success and found.cost < 1e-12 and found.nfev < 150
    assert sparse.issparse(found.jac) and found.covariance is None


def test_limits_and_callbacks():
    short = sb.least_squares(decay, X0, slopes, max_nfev=2)
    assert (short.status, short.success, short.nfev) == (0, False, 2)
    assert np.isnan(short.standard_errors).all()
    costs = []

    def watch(intermediate_result):
        costs.append(intermediate_result.cost)
        assert intermediate_result.fun == approx(decay(intermediate_result.x))
        if len(costs) == 2:
            raise StopIteration

    assert sb.least_squares(decay, X0, callback=watch).status == -2 and costs[1] < costs[0]
    assert (
        sb.least_squares(decay, X0, slopes, xtol=1e-2).nfev
        < sb.least_squares(decay, X0, slopes).nfev
    )
    assert not sb.least_squares(lambda p: [np.nan], [1.0]).success
    with pytest.warns(optimize.OptimizeWarning, match="ignores method"):
        sb.least_squares(decay, X0, method="lm")


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"loss": "square"}, "loss must be"),
        ({"loss": "huber", "f_scale": 0}, "f_scale"),
        ({"loss": lambda z: z}, r"loss\(z\) has shape"),
        ({"bounds": (0, 1, 2)}, "bounds must be"),
        ({"jac_sparsity": np.ones((2, 3))}, "jac_sparsity has shape"),
        ({"jac": lambda p: np.ones((3, 3))}, "has shape"),
        ({"x_scale": -1}, "x_scale"),
        ({"xtol": -1}, "must be positive"),
        ({"verbose": 3}, "verbose"),
    ],
)
def test_bad_input(given, text):
    with pytest.raises(ValueError, match=text):
        sb.least_squares(decay, X0, **given)


@pytest.mark.parametrize(
    "path", sorted(ROOT.parent.glob("shared/data/nist/*.dat")), ids=lambda p: p.stem
)
def test_certified_regressions(path):
    fit = nist.read(path)
    for start in fit.starts:
        digits, _, found = nist.run(sb.least_squares, fit, start, np.ones(len(start)))
        exact = found.cost < 1e-20
        assert digits >= 5 and (exact or found.standard_errors == approx(fit.deviations, rel=0.01))


def test_args_may_be_any_sequence():
    found = sb.least_squares(lambda p, a, b: p - [a, b], [0, 0], args=[1, 2])
    assert found.x == approx([1, 2])


def test_a_redundant_parameter_leaves_the_other_errors_alone():
    plain = sb.least_squares(decay, X0).standard_errors
    found = sb.least_squares(lambda p: decay([p[0] * p[3], p[1], p[2]]), [*X0, 2])
    assert found.standard_errors == approx([np.inf, *plain[1:], np.inf], rel=1e-4)


@pytest.mark.parametrize("copies", [1, 3])
def test_an_equality_counts_once_even_if_it_does_not_press(copies):
    X = np.random.default_rng(1).normal(size=(len(Y), 3))
    best = np.linalg.lstsq(X, Y)[0]
    same = optimize.LinearConstraint([[1, 0, 0]] * copies, best[0], best[0])
    found = sb.least_squares(lambda p: X @ p - Y, best, lambda p: X, constraints=same)
    variances = np.diag(np.linalg.inv(X[:, 1:].T @ X[:, 1:])) * 2 * found.cost / (len(Y) - 2)
    assert found.standard_errors == approx([0, *np.sqrt(variances)], abs=1e-8)


@pytest.mark.parametrize("factors", [[1, 2, 1], [1.05, 1, 1], [1, 1, 1.3]])
def test_a_wrong_column_that_leads_to_the_right_answer_draws_a_warning(factors):
    with pytest.warns(optimize.OptimizeWarning, match="standard errors rest on .* column"):
        assert sb.least_squares(decay, X0, lambda p: slopes(p) * factors).success


def test_what_was_not_measured_is_nan():
    found = sb.least_squares(decay, X0, bounds=([0, 0, 0.5], [9, 9, 0.5]))
    assert np.isnan(found.grad).tolist() == np.isnan(found.jac[0]).tolist() == [False, False, True]
    assert found.optimality < 1e-4 and np.isfinite(found.standard_errors).all()
    assert np.isnan(sb.least_squares(lambda p: p * np.nan, X0).optimality)


def test_the_errors_of_many_parameters_wait_until_they_are_read():
    twice = sparse.vstack([sparse.eye_array(2001)] * 2).tocsr()
    y = np.repeat([1.0, -1.0], 2001)
    found = sb.least_squares(lambda p: twice @ p - y, np.ones(2001), lambda p: twice)
    assert isinstance(found, optimize.OptimizeResult) and found.covariance is None
    assert "standard_errors" in found and "standard_errors" not in list(found)
    assert pickle.loads(pickle.dumps(found)).standard_errors == approx(1)
    assert found.standard_errors is found.get("standard_errors")
