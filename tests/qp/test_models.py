"""What modellers leave in their problems: rounding errors, redundancy and dense covariances."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from benchmarks.check import residuals
from benchmarks.models import build
from benchmarks.problems import Settings
from benchmarks.recipes import MODELS
from known import INF, assert_optimal
from planted import ROUTES


def degenerate_lp(rng):
    """Small integers, with empty and repeated rows, fixed and free variables, and many ties."""
    n, m = rng.integers(2, 10, 2)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 0.7))
    A[rng.integers(m)] = A[rng.integers(m)]
    A[:, rng.integers(n)] = A[:, rng.integers(n)]
    x = rng.integers(-3, 4, n)
    values = np.append(x, A @ x)
    lower, upper = (values + sign * rng.choice([0, 0, 1, 2, INF], n + m) for sign in (-1, 1))
    w = rng.integers(2, size=n + m) * (np.isfinite(lower) * 1.0 - np.isfinite(upper))
    w += rng.integers(-2, 3, n + m) * np.isfinite(upper - lower)
    limits = dict(lower=lower[:n], upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:])
    return w[:n] + A.T @ w[n:], A.astype(float), limits


@pytest.mark.parametrize("route", ROUTES)
def test_every_optimum_of_an_lp_is_a_basis(route):
    storage, options = ROUTES[route]
    for seed in range(300):
        c, A, limits = degenerate_lp(np.random.default_rng(seed))
        problem = sb.QuadraticProgram(None, c, storage(A), **limits)
        result = sb.solve(problem, **options)
        assert result.success, seed
        assert sb.ranging(problem, result), seed


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("size", [1e-3, 1.0, 1e3, 1e5])
def test_least_squares_with_redundant_columns_and_equalities(route, size):
    storage, options = ROUTES[route]
    for seed in range(6):
        rng = np.random.default_rng(seed)
        count, features, spare = (40, 200)[seed % 2], rng.integers(2, 8), rng.integers(1, 4)
        X = rng.normal(size=(count, features)) * size
        y = rng.normal(size=count) * size + X[:, 0]
        least = np.sum((X @ np.linalg.lstsq(X, y)[0] - y) ** 2) / 2
        X = np.hstack([X, X @ rng.normal(size=(features, spare))])
        A, mixing = np.hstack([X, -np.eye(count)]), np.eye(seed // 2, count) + np.eye(count)[-1]
        A, y = np.vstack([A, mixing @ A]), np.append(y, mixing @ y)
        H = np.diag(np.append(np.zeros(features + spare), np.ones(count)))
        result = sb.solve_qp(storage(H), None, storage(A), row_lower=y, row_upper=y, **options)
        assert result.success, seed
        assert result.objective == pytest.approx(least, rel=1e-6), seed


def dispatch(sun, **options):
    """Sizes a solar array and a battery. Purchases make up the rest of each hour's load."""
    hours = len(sun)
    eye, column = sparse.eye_array(hours), np.ones((hours, 1))
    kept = 0.98 * sparse.eye_array(hours, k=-1) - eye
    A = sparse.block_array([[sun[:, None], None, eye, kept], [None, column, None, -eye]])
    load, zeros = np.random.default_rng(0).uniform(1, 1.5, hours), np.zeros(hours)
    c = np.concatenate([[0.01 * hours, 0.005 * hours], 0.2 * load, zeros])
    return sb.solve_lp(c, A, row_lower=np.append(load, zeros), lower=0, **options)


@pytest.mark.parametrize("method", ["auto", "dual", "interior"])
@pytest.mark.parametrize("tiny", [1e-300, 1e-16, -1e-16, 1e-12])
def test_entries_that_are_rounding_errors_cost_no_iterations(method, tiny):
    hour = np.arange(24 * 40)
    sun = np.maximum(0, np.sin((hour % 24 - 6) * np.pi / 12)).round(9) * (1 - hour / 3000)
    clean = dispatch(sun, method=method)
    raw = dispatch(np.where(hour % 24 == 18, tiny, sun), method=method)
    assert clean.success and raw.success
    assert raw.objective == pytest.approx(clean.objective, rel=1e-9)
    assert raw.iterations <= 1.2 * clean.iterations + 5


def portfolio(rng, n, aversion, **limits):
    exposures = rng.normal(0, 0.05, (n, 10))
    H = aversion * (exposures @ exposures.T + np.diag(rng.uniform(0.01, 0.05, n)))
    c = -rng.normal(0.05, 0.05, n)
    return sb.QuadraticProgram(H, c, np.ones((1, n)), row_lower=1, row_upper=1, **limits)


@pytest.mark.parametrize("upper", [INF, 0.1])
def test_a_dense_qp_with_few_free_variables_takes_few_iterations(upper):
    problem = portfolio(np.random.default_rng(0), 400, 1.0, lower=0, upper=upper)
    by_dual, solver = sb.solve(problem, method="dual"), sb.Solver(problem)
    result = solver.solve()
    assert result.success and result.x == pytest.approx(by_dual.x, abs=1e-9)
    assert result.iterations < 60 and by_dual.iterations > 350
    assert solver.solve().iterations <= 1


@pytest.mark.parametrize("aversion", [1.0, 1e2, 1e3, 1e5])
@pytest.mark.parametrize("lower", [0.0, -0.02, 0.001])
def test_the_dense_methods_agree_whichever_has_the_last_word(aversion, lower):
    problem = portfolio(np.random.default_rng(1), 150, aversion, lower=lower, upper=0.05)
    result, by_dual = sb.solve(problem), sb.solve(problem, method="dual")
    assert result.success and result.x == pytest.approx(by_dual.x, abs=1e-9)
    assert result.iterations <= by_dual.iterations + 150


@pytest.mark.parametrize("name", list(MODELS)[::2])
def test_the_smaller_benchmark_models_pass_the_outside_check(name):
    problem = build(Path(name), Settings()).problem
    result = sb.solve(problem)
    found = residuals(problem, result.x, result.row_multipliers)
    assert result.success and max(found.primal, found.dual) <= 1e-9


@pytest.mark.parametrize(
    ("options", "plan"),
    [
        ({}, "dense engine, dual method if H is definite, else primal"),
        ({"presolve": True}, "sparse engine, presolve, interior method if cheaper, primal method"),
        ({"method": "interior"}, "sparse engine, interior method, primal method"),
    ],
)
def test_a_log_shows_the_plan_in_one_line(capsys, options, plan):
    sb.solve(portfolio(np.random.default_rng(0), 20, 1.0, lower=0), verbose=True, **options)
    lines = capsys.readouterr().out.splitlines()
    assert [line for line in lines if line.startswith("Plan")] == [lines[1]] == [f"Plan: {plan}"]


def redundant_features(seed, size):
    """Fifty features in mixed units, the same with four of their sums, and a response."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(120, 50)) * 10 ** rng.uniform(-1, 1, 50) * size
    return X, np.hstack([X, X @ rng.normal(size=(50, 4))]), X[:, 0] + size * rng.normal(size=120)


@pytest.mark.parametrize("route", ["auto", "dense", "primal", "interior"])
@pytest.mark.parametrize("norm", [1, 2])
def test_a_regression_with_many_features_ignores_the_redundant_ones(route, norm):
    storage, options = ROUTES[route]

    def fit(X, y):
        (count, features), eye = X.shape, np.eye(len(y))
        residual = np.append(np.zeros(features), np.ones(2 * count))
        H, c = (None, residual) if norm == 1 else (storage(np.diag(residual)), None)
        A, lower = storage(np.hstack([X, eye, -eye])), np.where(residual * (2 - norm), 0, -INF)
        return sb.solve_qp(H, c, A, lower=lower, row_lower=y, row_upper=y, **options)

    for seed, size in (0, 1e4), (1, 1e4), (10, 1e5), (11, 1e5):
        X, redundant, y = redundant_features(seed, size)
        result = fit(redundant, y)
        assert result.success and result.objective == pytest.approx(fit(X, y).objective), seed


@pytest.mark.parametrize(("shift", "weak"), [(0.0, False), (-1.0, False), (None, True)])
def test_a_large_dense_h_need_not_be_definite_for_the_early_trial(shift, weak):
    n, rng = 420, np.random.default_rng(0)
    factors, c = rng.normal(size=(n, 3)), np.append(-np.ones(5), np.ones(n - 5))
    H = np.ones((n, n)) if shift is None else factors @ factors.T + np.eye(n)
    H[-1, -1] += (shift or 0) * 2 * H[-1, -1]
    problem = sb.QuadraticProgram(H, c, lower=0, upper=1)
    result, primal = sb.solve(problem), sb.solve(problem, method="primal")
    assert_optimal(problem, result)
    assert (result.weak, result.iterations) == (weak, primal.iterations)


def test_a_sparse_nonconvex_qp_is_kept_from_dense_factors(capsys):
    n = 1500
    H = sparse.diags([1.0, 0.5, 1.0], [-1, 0, 1], shape=(n, n))
    problem = sb.QuadraticProgram(H, np.sin(np.arange(n)), lower=-1, upper=1)
    assert_optimal(problem, sb.solve(problem, verbose=True))
    assert "dense engine" not in capsys.readouterr().out
