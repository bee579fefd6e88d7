"""Small LPs and QPs whose status is plain by inspection, and what the messages say of them."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import planted as make
import superbasic as sb
from benchmarks.check import residuals
from known import assert_optimal, random_lp

ENGINES = ["dense", "sparse"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("huge", [1e9, 1e15])
def test_a_huge_cost_hides_no_other(engine, huge):
    result = sb.solve_lp([huge, -2, 0.5], lower=0, upper=[None, 3, 1], engine=engine)
    assert result.success and result.x.tolist() == [0, 3, 0]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_huge_bound_hides_no_conflict(engine):
    rows = {"row_lower": [1.0001, None], "row_upper": [None, 2]}
    result = sb.solve_lp([0, 1], [[0, 1], [0, 2]], lower=[1e12, None], engine=engine, **rows)
    assert result.status == "infeasible"


def curved_by(least, n=6):
    """A matrix with eigenvalues from `least` to one."""
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    H = Q * np.linspace(least, 1, n) @ Q.T
    return sparse.csc_array(H + H.T) / 2


@pytest.mark.parametrize("least", [-1e-4, -1e-7])
def test_slight_negative_curvature_is_not_rounding(least):
    assert sb.solve_qp(curved_by(least), engine="sparse").status in ("nonconvex", "unbounded")
    boxed = sb.solve_qp(curved_by(least), lower=-1e3, upper=1e3)
    assert boxed.success and boxed.objective < 1e5 * least


def test_a_matrix_that_is_singular_up_to_rounding_is_convex():
    assert sb.solve_qp(curved_by(0.0), lower=-1, upper=1, engine="sparse").success


def test_curvature_counts_only_where_the_equalities_allow():
    H, A = sparse.diags([1.0, -1.0], format="csc"), sparse.csc_array([[1.0, -2]])
    result = sb.solve_qp(H, [1, 0], A, row_lower=0, row_upper=0, engine="sparse")
    assert result.success and result.x == approx([-4 / 3, -2 / 3])


@pytest.mark.parametrize("route", make.ROUTES)
def test_a_failed_solve_does_not_spoil_the_next(route):
    storage, options = make.ROUTES[route]
    for seed in range(5):
        rng = np.random.default_rng(seed)
        p = make.with_a_ray(make.planted(rng, quadratic=seed % 2), rng)
        solver = sb.Solver(p.problem(storage), **options)
        assert solver.solve().status == "unbounded"
        p.c[-2:] = 1
        solver.update(c=p.c)
        assert_optimal(p.problem(storage), solver.solve())


@pytest.mark.parametrize("limit", [0, 3, 10])
def test_the_residuals_are_those_of_the_outside_check(limit):
    problem = sb.QuadraticProgram(**random_lp(30, 40))
    result = sb.solve(problem, iterations_limit=limit, presolve=False, method="primal")
    found = residuals(problem, result.x, result.row_multipliers)
    assert result.status == "iteration_limit"
    assert (result.primal_residual, result.dual_residual) == approx((found.primal, found.dual))


def test_a_message_names_what_is_worst():
    names = {"names": ["flour", "sugar"], "row_names": ["oven", "demand"]}
    A = [[1, 1], [1, 1]]
    short = sb.QuadraticProgram(None, [1, 1], A, lower=0, upper=1, row_lower=[0, 5], **names)
    assert "demand" in sb.solve(short).message
    endless = sb.QuadraticProgram(None, [1, -1], A, lower=0, row_lower=0, **names)
    assert "sugar" in sb.solve(endless).message


def test_a_lowered_limit_counts_as_unbounded_and_is_named():
    result = sb.solve_qp(1e-8 * np.eye(1), [-1], unbounded_step_size=1e3, engine="sparse")
    assert result.status == "unbounded" and "unbounded_step_size" in result.message
