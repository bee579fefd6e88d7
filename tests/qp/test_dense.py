"""The dense engine: known answers, seeded families, and the choice between the engines."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.linalg import null_space

import superbasic as sb
from benchmarks.check import proves_infeasible
from known import BLEND, BLEND_H, DATA, INF, assert_optimal, needs_data

KINDS = ["linear", "convex", "ill-conditioned", "semidefinite", "indefinite", "integer"]


def random_problem(kind, seed, largest=14):
    """Feasible and degenerate, with repeated and dependent rows."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    n, m = random.integers(1, largest), random.integers(2 * largest)
    whole = kind == "integer" or seed % 3 == 0

    def draw(*shape):
        return random.integers(-2, 3, shape) * 1.0 if whole else random.normal(size=shape)

    m = m // 4 if kind == "integer" else m
    A = draw(m, n) * (random.random((m, n)) < 0.6)
    for i in range(2, m, 4):
        A[i] = A[i - 1] + (i % 8 == 2) * A[i - 2]
    R, S = draw(random.integers(n), n), draw(n, n)
    Q = np.linalg.qr(random.normal(size=(n, n)))[0]
    H = {
        "linear": None,
        "convex": S.T @ S + 0.1 * np.eye(n),
        "ill-conditioned": Q * np.logspace(0, -random.integers(6, 15), n) @ Q.T,
        "semidefinite": R.T @ R,
        "indefinite": S + S.T,
        "integer": (S + S.T) * (abs(S * S.T) < 2),
    }[kind]
    x = draw(n) * (kind != "integer")
    v = np.concatenate([x, A @ x])
    gaps = random.choice([0, 1, 2, INF], (2, n + m), p=[0.25, 0.3, 0.2, 0.25])
    lower, upper = v - gaps[0], v + gaps[1]
    c = draw(n) * (random.random(n) < (0.2 if kind == "integer" else 0.8))
    bounds = {"lower": lower[:n], "upper": upper[:n], "row_lower": lower[n:]}
    x0 = draw(n) if seed % 2 else None
    return sb.QuadraticProgram(H, c, A, **bounds, row_upper=upper[n:], x0=x0)


def assert_local_minimiser(problem, result):
    """No face of the critical cone holds an eigenvector of negative curvature."""
    normals = np.vstack([np.eye(len(problem.c)), problem.A])
    v, w = normals @ result.x, np.concatenate([result.bound_multipliers, result.row_multipliers])
    low = v < np.concatenate([problem.lower, problem.row_lower]) + 1e-7
    high = v > np.concatenate([problem.upper, problem.row_upper]) - 1e-7
    held = (low & high) | (abs(w) > 1e-10)
    cone = np.vstack([normals[low & ~held], -normals[high & ~held]])
    for size in range(min(len(cone), 3) + 1):
        for face in combinations(cone, size):
            Z = null_space(np.vstack([0 * normals[0], *normals[held], *face]), rcond=1e-10)
            values, vectors = np.linalg.eigh(Z.T @ problem.H @ Z)
            for p in (Z @ vectors[:, values < -1e-7]).T:
                assert (cone @ p).min(initial=0) < -1e-9 and (cone @ p).max(initial=0) > 1e-9


def assert_ray(problem, result):
    p = result.certificate
    rates = np.concatenate([p, problem.A @ p])
    assert np.isinf(np.concatenate([problem.upper, problem.row_upper])[rates > 1e-8]).all()
    assert np.isinf(np.concatenate([problem.lower, problem.row_lower])[rates < -1e-8]).all()
    Hp = 0 * p if problem.H is None else problem.H @ p
    assert p @ Hp < -1e-12 or (p @ Hp < 1e-11 and problem.c @ p + result.x @ Hp < 0)


def check_family(kind, seed, largest=14):
    problem = random_problem(kind, seed, largest)
    results = [sb.solve(problem, engine="dense", method=method) for method in ("auto", "primal")]
    for result in results:
        if result.status == "unbounded":
            assert_ray(problem, result)
        elif result.status == "dead_point":
            assert np.linalg.eigvalsh(problem.H)[0] < 0 and result.dual_residual < 1e-6
        else:
            assert_optimal(problem, result)
            if kind in ("indefinite", "integer"):
                assert_local_minimiser(problem, result)
    if kind in ("linear", "convex", "semidefinite"):
        other = sb.solve(problem, engine="sparse")
        assert [result.status for result in results] == [other.status] * 2
        if other.success:
            assert [r.objective for r in results] == approx([other.objective] * 2, 1e-5, 1e-5)
    return results[0].status


@pytest.mark.parametrize("kind", KINDS)
def test_families(kind):
    statuses = [check_family(kind, seed) for seed in range(100)]
    assert statuses.count("optimal") > 40 and statuses.count("dead_point") < 5


@pytest.mark.parametrize("seed", [675, 979])
def test_multipliers_that_vanish_with_x_count_as_zero(seed):
    check_family("integer", seed)


@pytest.mark.parametrize("method", ["auto", "primal"])
def test_infeasible_problems_carry_a_certificate(method):
    for seed in range(60):
        random = np.random.default_rng(seed)
        n = random.integers(1, 10)
        A, b = random.normal(size=(n + 3, n)), random.normal(size=n + 3)
        A[-1], b[-1] = -A[:3].sum(axis=0), 0.1 - b[:3].sum()
        problem = sb.QuadraticProgram(np.eye(n), np.ones(n), A, row_lower=b, upper=50)
        result = sb.solve(problem, engine="dense", method=method)
        assert result.status == "infeasible" and proves_infeasible(problem, result.certificate)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, lambda H: lambda x: H @ x])
def test_nonconvex_example(form):
    H = BLEND_H * np.repeat([1, -1], [5, 2])
    data = {
        "c": [-0.02, -0.2, -0.2, -0.2, -0.2, 0.04, 0.04],
        "A": BLEND["A"],
        "lower": [-0.01, -0.1, -0.01, -0.04, -0.1, -0.01, -0.01],
        "upper": [0.01, 0.15, 0.03, 0.02, 0.05, INF, INF],
        "row_lower": [-0.13, -INF, -INF, -INF, -INF, -0.0992, -0.003],
        "row_upper": [-0.13, -0.0049, -0.0064, -0.0037, -0.0012, INF, 0.002],
        "x0": [-0.01, -0.03, 0, -0.01, -0.1, 0.02, 0.01],
    }
    result = sb.solve_qp(form(H), **data)
    assert result.success and not result.weak and result.objective == approx(0.0370316459)
    x = [-0.01, -0.06986465, 0.01825915, -0.02426081, -0.06200564, 0.01380544, 0.0040665]
    assert result.x == approx(x, abs=1e-8)
    assert result.row_multipliers == approx([-1.9081825, 0, -0.3143604, 0, 0, 1.9545015, 1.9715863])
    assert sb.solve_qp(form(H), **data, engine="sparse").status == "nonconvex"
    assert sb.solve_qp(form(H), **data, method="interior").status == "nonconvex"


def test_stationary_points_are_told_apart():
    def at_zero(H, **bounds):
        result = sb.solve_qp(np.array(H, dtype=float), x0=np.zeros(len(H)), **bounds)
        return result.status, result.weak, round(result.objective, 9)

    assert at_zero([[1, 3], [3, 1]], lower=0) == ("optimal", False, 0)
    assert at_zero([[0, 1], [1, 0]], lower=0) == ("optimal", True, 0)
    assert at_zero([[1, -3], [-3, 1]], lower=0, upper=1) == ("optimal", False, -2)
    assert at_zero([[1, -3], [-3, 1]], lower=0)[0] == "unbounded"
    assert at_zero(1.6 * np.eye(3) - 0.6, lower=0, upper=1) == ("optimal", False, -0.3)
    # Horn's matrix is copositive, but not the sum of a semidefinite and a nonnegative one.
    horn = [np.roll([1, -1, 1, 1, -1], k) for k in range(5)]
    assert at_zero(horn, lower=0) == ("dead_point", True, 0)


def test_ill_conditioning_passes_from_the_dual_method_to_the_primal():
    A = [[1, 1e-9], [1, -1e-9]]
    bounds = {"row_lower": [1, -INF], "row_upper": [INF, 1 - 2e-4]}
    result = sb.solve_qp(np.eye(2), A=A, **bounds, engine="dense")
    assert result.success and result.x[1] == approx(1e5, rel=1e-4)


def engine_of(*arguments, **keywords):
    seen = []
    assert sb.solve_qp(*arguments, **keywords, callback=seen.append).success
    return "dense" if seen[-1].working_set else "sparse"


def test_automatic_choice():
    assert engine_of(BLEND_H, **BLEND) == engine_of(BLEND_H, **BLEND, method="primal") == "dense"
    assert engine_of(sparse.csr_array(BLEND_H), **BLEND) == "sparse"
    assert engine_of(np.eye(400), np.ones(400), lower=-0.5) == "sparse"
    assert engine_of(BLEND_H, **BLEND, method="interior") == "sparse"
    assert engine_of(BLEND_H, **BLEND, lu_pivoting="rook") == "sparse"
    assert engine_of(sparse.csr_array(BLEND_H), **BLEND, rank_tolerance=1e-3) == "dense"
    with pytest.raises(ValueError, match="interior needs the sparse engine"):
        sb.solve_qp(BLEND_H, **BLEND, engine="dense", method="interior")
    with pytest.raises(ValueError, match="rank_tolerance needs the dense engine"):
        sb.solve_qp(BLEND_H, **BLEND, engine="sparse", rank_tolerance=1e-3)
    with pytest.raises(ValueError, match="too many for the dense engine"):
        sb.solve_lp(np.ones(20_000), engine="dense")


@needs_data
@pytest.mark.parametrize("name", ["biggsc4", "hatfldh", "hs044", "qudlin"])
def test_nonconvex_files(name):
    problem = sb.read(next((DATA / "nlp-small").glob(f"{name}.nl*")))
    assert_optimal(problem, sb.solve(problem))


@needs_data
@pytest.mark.parametrize("name", ["dualc1", "hs118", "qadlittl", "qshare2b", "primalc1"])
def test_engines_agree_on_files(name):
    problem = sb.read(next((DATA / "qp").glob(f"{name}.*")))
    results = [sb.solve(problem, engine=engine) for engine in ("dense", "sparse")]
    for result in results:
        assert_optimal(problem, result)
    assert results[0].objective == approx(results[1].objective, rel=1e-6)
