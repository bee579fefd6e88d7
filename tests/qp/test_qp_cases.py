"""LPs and QPs with known answers, many of a kind that other solvers have got wrong."""

from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import superbasic as sb
from benchmarks.check import proves_infeasible
from known import BLEND, BLEND_H, BLEND_X, INF, assert_optimal

BLEND_FACTOR = np.sqrt(2) * np.repeat(np.eye(5), [1, 1, 2, 1, 2], axis=1)
HESSIANS = {
    "dense": BLEND_H,
    "sparse": sparse.csr_array(BLEND_H),
    "callable": lambda x: BLEND_H @ x,
    "operator": aslinearoperator(BLEND_H),
    "factor": sb.Factor(BLEND_FACTOR),
    "sparse factor": sb.Factor(sparse.coo_matrix(BLEND_FACTOR)),
}


@pytest.fixture(autouse=True, params=["sparse", "dense"])
def engine(request, monkeypatch):
    """Every case runs in each engine."""
    for name in ("solve", "solve_lp", "solve_qp"):
        monkeypatch.setattr(sb, name, partial(getattr(sb, name), engine=request.param))
    return request.param


@pytest.mark.parametrize("form", HESSIANS)
def test_convex_example(form):
    result = sb.solve_qp(HESSIANS[form], **BLEND, x0=np.zeros(7))
    assert result.success and result.status is sb.Status.OPTIMAL
    assert result.objective == approx(-1847784.677123, rel=1e-9)
    assert result.x == approx(BLEND_X, abs=1e-5)
    y = [-12900.767656, 0, -2324.866201, 0, 0, 14454.602901, 14580.954325]
    assert result.row_multipliers == approx(y, abs=1e-4)
    assert result.bound_multipliers == approx([2360.672525, 0, 0, 0, 0, 0, 0], abs=1e-4)
    assert result.row_values == approx(BLEND["A"] @ result.x)
    assert result.states[0] == sb.State.LOWER and result.row_states[2] == sb.State.UPPER
    assert result.superbasics == 2 and not result.weak and result.certificate is None


def test_maximising_turns_the_signs():
    least = sb.solve_qp(BLEND_H, **BLEND)
    most = sb.solve_qp(-BLEND_H, **BLEND | {"c": -BLEND["c"]}, maximize=True, constant=5)
    assert most.success and most.objective == approx(5 - least.objective)
    assert most.row_multipliers == approx(-least.row_multipliers)


def test_warm_start_has_nothing_to_do():
    first = sb.solve_qp(BLEND_H, **BLEND)
    for start in (first, sb.Start(first.x, first.states, first.row_states)):
        again = sb.solve_qp(BLEND_H, **BLEND, start=start)
        assert again.success and again.iterations == 0 and again.x == approx(first.x)


def test_leading_variables_alone_are_quadratic():
    for H in ([[2.0]], [[2.0, 0], [0, 0]], lambda x: 2 * x):
        result = sb.solve_qp(H, [-2, 1], lower=[-5, 3], hessian_columns=1)
        assert result.success and result.x == approx([1, 3])


def test_unbounded_lp_has_a_ray():
    result = sb.solve_lp([1, 1], [[2, 1]], row_lower=4, lower=[0, 2], maximize=True)
    assert result.status == "unbounded" and not result.success
    assert result.certificate.min() >= 0 and result.certificate.sum() > 0


def test_empty_row_is_not_ignored():
    problem = sb.QuadraticProgram(
        None, [4], [[2], [0]], row_lower=[-INF, 3], row_upper=[4, 3], lower=0
    )
    result = sb.solve(problem)
    assert result.status == "infeasible" and proves_infeasible(problem, result.certificate)


def test_semidefinite_hessian_does_not_cycle():
    result = sb.solve_qp(np.diag([1, 0]), [1, 0], [[0, 0]], row_upper=1, lower=-10, upper=10)
    assert result.success and result.weak
    assert (result.x[0], result.objective) == approx((-1, -0.5))


def test_saddle_is_not_optimal(engine):
    result = sb.solve_qp([[0, 1], [1, 0]], x0=[0, 0], maximize=True)
    assert result.status == {"sparse": "nonconvex", "dense": "unbounded"}[engine]
    result = sb.solve_qp([[0, 1], [1, 0]], x0=[0, 0], maximize=True, engine="auto")
    assert result.status == "unbounded" and result.certificate.prod() > 0


def test_indefinite_hessian_that_is_convex_on_the_rows():
    result = sb.solve_qp([[2, 4], [4, 2]], A=[[1, -1]], row_lower=4, row_upper=4)
    assert result.success and result.x == approx([2, -2]) and result.objective == approx(-8)


def test_parallel_rows_do_not_loop():
    H = [
        [224.60560028, 181.38561347, 299.23703769],
        [181.38561347, 148.05984179, 238.58321617],
        [299.23703769, 238.58321617, 406.34542188],
    ]
    c = [-239.91135277, -196.08680183, -313.40206452]
    result = sb.solve_qp(
        H, c, np.ones((2, 3)), row_lower=[0.7, None], row_upper=[None, 1.19], lower=0
    )
    assert result.success and result.x == approx([0.421143323, 0.768856677, 0], abs=1e-7)
    assert result.objective == approx(-129.3869505998)


@pytest.mark.parametrize("seed", range(40))
def test_problem_built_around_its_solution(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(1, 25, size=2)
    A = random.normal(size=(m, n)) * (random.random((m, n)) < 0.4)
    R = random.normal(size=(random.integers(n + 1) if seed % 3 else 0, n))
    x = random.normal(size=n)
    v, side = np.concatenate([x, A @ x]), random.integers(-1, 2, size=n + m)
    # Some active bounds get no multiplier, which makes the problem degenerate.
    w = side * random.random(n + m) * (random.random(n + m) < 0.8)
    lower, upper = v - (side <= 0) * random.random(n + m), np.where(side < 0, v, INF)
    H = R.T @ R
    c = w[:n] + A.T @ w[n:] - H @ x
    bounds = {"lower": lower[:n], "upper": upper[:n], "row_lower": lower[n:]}
    problem = sb.QuadraticProgram(H if len(R) else None, c, A, **bounds, row_upper=upper[n:])
    result = sb.solve(problem)
    assert_optimal(problem, result)
    assert result.objective == approx(c @ x + x @ H @ x / 2, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("seed", "engine"), [(241, "dense"), (325, "dense"), (362, "sparse"), (623, "sparse")]
)
def test_a_ray_is_found_after_the_iterates_have_run_away(seed, engine, maximize):
    # In these, rounding gives a flat direction some curvature, and the step along it is 1e16.
    random, sense = np.random.default_rng(seed), -1 if maximize else 1
    n = random.choice([5, 20, 60, 200, 400])
    m = random.integers(0, n)
    A = random.normal(size=(m, n)) * (random.random((m, n)) < 3 / n + 0.01)
    rank = random.integers(1, n)
    R = random.normal(size=(rank, n)) * (random.random((rank, n)) < 2 / n + 0.01)
    x = random.normal(size=n)
    below, above = random.choice([0, 1, INF], (2, n + m), p=[0.15, 0.25, 0.6])
    lower, upper = np.append(x, A @ x) - below, np.append(x, A @ x) + above
    c = random.normal(size=n)
    result = sb.solve_qp(
        sparse.csc_array(sense * R.T @ R),
        sense * c,
        sparse.csc_array(A),
        lower=lower[:n],
        upper=upper[:n],
        row_lower=lower[n:],
        row_upper=upper[n:],
        engine=engine,
        maximize=maximize,
    )
    assert result.status == "unbounded" and result.infeasibilities == 0
    ray = result.certificate
    rates = np.append(ray, A @ ray)
    assert c @ ray < 0 and R @ ray == approx(0, abs=1e-6)
    assert np.all(rates[below < INF] > -1e-8) and np.all(rates[above < INF] < 1e-8)
