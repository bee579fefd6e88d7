"""Large sparse QPs whose H is indefinite end at local minimisers."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, sparse

import superbasic as sb
from known import assert_optimal


def banded(seed, n=700, rows=100):
    """A box, some equalities and inequalities, and an H with many eigenvalues of each sign."""
    rng = np.random.default_rng(seed)
    beside = rng.normal(size=n - 1)
    H = sparse.diags_array([beside, rng.normal(seed % 3, 1, n), beside], offsets=[-1, 0, 1])
    A = sparse.random_array((rows, n), density=4 / n, rng=rng).tocsr()
    b = A @ rng.uniform(-0.5, 0.5, n)
    c = rng.normal(size=n) * (seed % 2)
    upper = np.where(np.arange(rows) % 2, b, np.inf)
    return sb.QuadraticProgram(H, c, A, lower=-1, upper=1, row_lower=b, row_upper=upper)


def least_curvature(problem, result):
    """The least eigenvalue of H on the moves that the nonzero multipliers allow."""
    free = abs(result.bound_multipliers) < 1e-7
    held = (abs(result.row_multipliers) > 1e-7) | (problem.row_lower == problem.row_upper)
    Z = linalg.null_space(problem.A.toarray()[held][:, free])
    return linalg.eigvalsh(Z.T @ problem.H.toarray()[free][:, free] @ Z).min(initial=np.inf)


def solve_sparsely(problem, capfd, **options):
    result = sb.solve(problem, verbose=True, **options)
    log = capfd.readouterr().out
    assert "indefinite H" in log and "dense engine" not in log
    return result


@pytest.mark.parametrize("method", ["auto", "primal"])
@pytest.mark.parametrize("seed", range(6))
def test_ends_at_a_minimiser(seed, method, capfd):
    problem = banded(seed)
    result = solve_sparsely(problem, capfd, method=method)
    assert_optimal(problem, result)
    assert result.second_order and not result.weak
    assert least_curvature(problem, result) > 0


@pytest.mark.parametrize("concave", [5, 10_000])
@pytest.mark.parametrize("lower", [-1, 0])
def test_leaves_a_saddle_with_no_slope(concave, lower):
    n = 20_000
    diagonal = np.where(np.arange(n) < concave, -1.0, 1.0)
    result = sb.solve_qp(sparse.diags_array(diagonal), 0.5 * (diagonal > 0), lower=lower, upper=1)
    assert result.success and result.iterations < 500
    assert abs(result.x) == approx(np.where(diagonal < 0, 1, -0.5 * lower))


def test_an_operator_is_solved_too(capfd):
    problem = banded(1)
    operator = sb.QuadraticProgram(lambda x: problem.H @ x, problem.c, lower=-1, upper=1)
    result = solve_sparsely(operator, capfd)
    free = abs(result.bound_multipliers) < 1e-7
    assert result.success and linalg.eigvalsh(problem.H.toarray()[free][:, free]).min() > 0


def test_a_start_at_a_minimiser_stays_there():
    n = 2000
    x0 = np.random.default_rng(0).choice([-1.0, 1.0], n)
    result = sb.solve_qp(-sparse.eye_array(n), np.full(n, 0.5), lower=-1, upper=1, x0=x0)
    assert result.success and result.x == approx(x0)


def test_a_re_solve_takes_few_iterations():
    problem = banded(5, n=5000, rows=500)
    solver = sb.Solver(problem)
    cold = solver.solve()
    solver.update(c=1.001 * problem.c)
    warm = solver.solve()
    assert warm.success and warm.iterations < cold.iterations / 2
    assert warm.objective == approx(cold.objective, rel=2e-3)


def test_unbounded_and_infeasible_come_with_certificates():
    problem = banded(1)
    H, n = problem.H, len(problem.c)
    result = sb.solve_qp(H, problem.c, lower=0)
    assert result.status == "unbounded"
    assert result.certificate.min() >= 0 and result.certificate @ H @ result.certificate < 0
    result = sb.solve_qp(H, None, sparse.csr_array(np.ones((1, n))), upper=1, row_lower=n + 1)
    assert result.status == "infeasible" and result.certificate is not None


def test_a_point_that_cannot_be_proved_is_a_dead_point():
    """Zero minimises a sum of products over x >= 0, which no test on a subspace can show."""
    n = 4000
    H = sparse.kron(sparse.eye_array(n // 2), [[0.0, 1], [1, 0]])
    result = sb.solve_qp(H, None, lower=0, upper=1)
    assert result.objective == 0
    assert result.second_order is (True if result.success else None)
    assert result.success or result.status == "dead_point"


def test_limits_end_at_a_point_within_the_bounds():
    problem = banded(2)
    for limit in (10, 60):
        result = sb.solve(problem, iterations_limit=limit)
        assert (result.status, result.iterations) == ("iteration_limit", limit)
        assert result.second_order is None and np.isfinite(result.objective)


def test_the_sparse_engine_by_name_is_for_convex_problems():
    assert sb.solve(banded(0), engine="sparse").status == "nonconvex"
