"""Problems with many degrees of freedom: the KKT direction, and the predicted active sets."""

import time

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from benchmarks.large import control
from benchmarks.problems import shared_arguments
from known import INF, assert_optimal


def around_a_solution(seed, n=900, m=300, flat=0):
    """A sparse QP and its solution. The last `flat` variables have no curvature."""
    random = np.random.default_rng(seed)
    root = sparse.diags([random.uniform(1, 2, n), random.uniform(-0.5, 0.5, n - 1)], [0, 1])
    root = root @ sparse.diags((np.arange(n) < n - flat) * 1.0)
    rows = np.repeat(np.arange(m), 4)
    columns = (3 * rows + random.integers(0, 9, 4 * m)) % n
    H, A = root.T @ root, sparse.csc_array((random.normal(size=4 * m), (rows, columns)), (m, n))
    x = random.normal(size=n)
    sides = random.choice([-1, 0, 0, 0, 0, 1], n + m)
    w, values = sides * random.uniform(0.1, 1, n + m), np.concatenate([x, A @ x])
    lower, upper = values - (sides != 1), values + (sides != -1)
    bounds = {
        "lower": lower[:n],
        "upper": upper[:n],
        "row_lower": lower[n:],
        "row_upper": upper[n:],
    }
    return sb.QuadraticProgram(H, A.T @ w[n:] + w[:n] - H @ x, A, **bounds), x, sides[:n]


@pytest.mark.parametrize("method", ["auto", "primal", "interior"])
@pytest.mark.parametrize("seed", range(3))
def test_each_method_ends_exactly_on_the_active_set(seed, method):
    problem, x, sides = around_a_solution(seed)
    result = sb.solve(problem, method=method)
    assert_optimal(problem, result)
    np.testing.assert_allclose(result.x, x, atol=1e-5)
    np.testing.assert_allclose(result.x[sides != 0], x[sides != 0], atol=1e-12)
    assert result.superbasics > 300 and not result.weak
    assert method == "primal" or result.iterations < 60
    assert sb.solve(problem, start=result).iterations <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_re_solve_changes_many_bounds_in_few_iterations(seed):
    problem, _, _ = around_a_solution(seed)
    solver = sb.Solver(problem)
    before = solver.solve()
    c = problem.c + np.random.default_rng(seed).normal(size=len(problem.c)) / 2
    solver.update(c=c)
    result = solver.solve()
    assert_optimal(sb.QuadraticProgram(problem.H, c, **shared_arguments(problem)), result)
    assert np.sum((before.bound_multipliers == 0) != (result.bound_multipliers == 0)) > 50
    assert result.iterations < 40


@pytest.mark.parametrize(("flat", "weak"), [(1, False), (30, True)])
def test_weak_is_tested_among_many_superbasics(flat, weak):
    n = 400
    H, c = sparse.diags((np.arange(n) < n - flat) * 1.0), -1.0 * (np.arange(n) < n - flat)
    A = sparse.csc_array(np.ones((1, n)))
    result = sb.solve_qp(H, c, A, lower=-5, upper=5, row_lower=n - flat, row_upper=n - flat)
    assert result.success and result.superbasics > 300
    assert result.weak == weak


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_the_interior_method_leaves_proofs_to_the_active_set_method(method):
    problem, _, _ = around_a_solution(0, flat=100)
    arguments = shared_arguments(problem)
    impossible = arguments | {"row_lower": problem.row_lower + 50, "row_upper": INF}
    result = sb.solve_qp(problem.H, problem.c, **impossible, method=method)
    assert result.status == "infeasible" and result.certificate is not None
    endless = arguments | {"lower": -INF, "upper": INF}
    result = sb.solve_qp(problem.H, problem.c, **endless, method=method)
    assert result.status == "unbounded" and problem.c @ result.certificate < 0


def test_a_level_ray_is_not_unbounded():
    n = 300
    difference = sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n)
    H = difference.T @ difference
    problem = sb.QuadraticProgram(H, H @ np.sin(np.arange(n)) * 1e3)
    for method in ("primal", "interior"):
        result = sb.solve(problem, method=method)
        assert_optimal(problem, result)
        assert result.weak


def test_a_fine_discretisation_is_solved_as_well_as_a_coarse_one():
    problem = control(12_000, nonlinear=True)
    result = sb.solve(problem)
    assert_optimal(problem, result)
    tight = sb.solve(problem, start=result, major_optimality_tolerance=1e-8)
    assert result.objective == pytest.approx(tight.objective, rel=3e-5)


def test_the_limited_memory_estimate_learns_the_scale_of_each_variable():
    weights = np.logspace(0, 6, 2000)
    result = sb.solve_nlp(
        lambda x: [weights @ (x - 1) ** 2],
        np.zeros(2000),
        jacobian=lambda x: [2 * weights * (x - 1)],
    )
    assert result.success and np.abs(result.x - 1).max() < 1e-3
    assert result.evaluations < 2500


def test_a_limit_interrupts_the_factorisation_of_a_basis():
    """Its factors fill in, and would take minutes."""
    n, random = 20_000, np.random.default_rng(0)
    places = random.integers(0, n, (2, 10 * n))
    A = sparse.eye(n) + sparse.csc_array((random.normal(size=10 * n), places), (n, n))
    loose = sb.solve_lp(np.zeros(n), sparse.eye(n), row_lower=1, row_upper=1)
    started = time.process_time()
    result = sb.solve_lp(np.ones(n), A, row_lower=1, row_upper=1, start=loose, time_limit=0.2)
    assert result.status == "time_limit"
    assert time.process_time() - started < 20


def test_factors_that_would_fill_in_are_left_for_conjugate_gradients():
    n, random = 30_000, np.random.default_rng(0)
    B = sparse.csc_array((random.uniform(size=5 * n), random.integers(0, n, (2, 5 * n))), (n, n))
    problem = sb.QuadraticProgram(B + B.T + 40 * sparse.eye(n), np.ones(n))
    assert sb.solve(problem, time_limit=0.05).status == "time_limit"
    assert_optimal(problem, sb.solve(problem, time_limit=60))


def test_requests_too_large_for_memory_are_refused():
    x0 = np.ones(200_000)
    with pytest.raises(ValueError, match="give its pattern"):
        sb.solve_nlp(lambda x: x * x, x0)
    with pytest.raises(ValueError, match="use limited_memory"):
        sb.solve_nlp(lambda x: [x @ x], x0, hessian="full_memory")
    with pytest.raises(ValueError, match="too many for the dense engine"):
        sb.solve_qp(sparse.eye(len(x0)), x0, engine="dense")


@pytest.mark.parametrize("distance", [1e12, 1e16, 1e19])
def test_a_start_far_along_a_ray_does_no_harm(distance):
    problem, _, _ = around_a_solution(1, flat=100)
    endless = shared_arguments(problem) | {"lower": -INF, "upper": INF}
    ray = sb.solve_qp(problem.H, problem.c, **endless)
    noise = np.random.default_rng(0).normal(size=len(ray.x))
    far = sb.Start(distance * (ray.certificate + noise), ray.states, ray.row_states)
    assert sb.solve_qp(problem.H, problem.c, **endless, start=far).status == "unbounded"


def test_a_banded_basis_is_not_left_to_blow_up():
    """Fitting a convex function to noisy data."""
    n = 10_002
    data = np.linspace(0, 1, n) ** 3 + 0.1 * np.sin(np.arange(1, n + 1))
    A = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (n - 2, n))
    problem = sb.QuadraticProgram(sparse.eye(n), -data, A, row_lower=0)
    result = sb.solve(problem)
    assert_optimal(problem, result)
    assert result.iterations < 200


def test_short_conjugate_gradients_are_slow_but_get_there():
    weights = np.logspace(0, 3, 50)
    result = sb.solve_qp(sparse.diags(weights), -weights, qp_solver="cg", cg_iterations=3)
    assert result.success and np.abs(result.x - 1).max() < 1e-3
