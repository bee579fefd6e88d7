"""CVXPY, with statuses and duals compared with those of Clarabel, its usual solver."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import python
from superbasic.cvxpy import Superbasic


def model(kind, seed=0):
    random = np.random.default_rng(seed)
    x, X = cp.Variable(6, bounds=[-1, 2]), cp.Variable((2, 3), nonneg=True)
    A, c = random.normal(size=(9, 6)), random.normal(size=6)
    objective = {
        "lp": cp.Minimize(c @ x + cp.sum(X) + 3),
        "qp": cp.Minimize(cp.sum_squares(A @ x - 4) + cp.sum_squares(X)),
        "norm": cp.Minimize(cp.norm1(A @ x - 4) + cp.sum(X)),
        "maximum": cp.Maximize(9 * c @ x - cp.quad_form(x, A.T @ A) - cp.sum_squares(X)),
    }[kind]
    floor = random.uniform(1, 2, (2, 3))
    return cp.Problem(objective, [A[:3] @ x <= 0.3, cp.sum(x) == 1, A[3] @ x >= 0.2, floor <= X])


@pytest.mark.parametrize("kind", ["lp", "qp", "norm", "maximum"])
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_agree_with_clarabel(kind, seed):
    ours, theirs = model(kind, seed), model(kind, seed)
    assert ours.solve(solver=Superbasic()) == approx(theirs.solve(solver=cp.CLARABEL), abs=1e-6)
    assert ours.status == theirs.status == "optimal"
    for one, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert one.dual_value == approx(other.dual_value, abs=1e-4)
    assert isinstance(ours.solver_stats.extra_stats, sb.Result)


def test_statuses_agree_with_clarabel():
    x = cp.Variable(2)
    for problem, status in [
        (cp.Problem(cp.Minimize(cp.sum_squares(x - 1))), "optimal"),
        (cp.Problem(cp.Maximize(x[0]), [x[0] >= x[1]]), "unbounded"),
        (cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1, cp.sum(x) <= 1]), "infeasible"),
    ]:
        theirs = problem.solve(solver=cp.CLARABEL), problem.status
        assert (problem.solve(solver=Superbasic()), problem.status) == (approx(theirs[0]), status)
        assert theirs[1] == status
    floor, cap = (constraint.dual_value for constraint in problem.constraints)
    assert cap > 0 and floor == approx([cap, cap])


def test_bounds_that_cross_are_infeasible():
    floor = cp.Parameter(value=2.0)
    x = cp.Variable(bounds=[floor, 1])
    assert cp.Problem(cp.Minimize(x)).solve(solver=Superbasic()) == np.inf


def test_options_and_limits(capsys):
    problem = model("norm")
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Superbasic(), iterations_limit=1)
    assert problem.status == "user_limit"
    problem.solve(solver=Superbasic(), verbose=True, use_quad_obj=True)
    assert problem.status == "optimal" and "LP with" in capsys.readouterr().out
    with pytest.raises(ValueError, match="time_limit"):
        problem.solve(solver=Superbasic(), time_limt=1)


def test_what_is_not_a_qp_is_refused():
    x, whole = cp.Variable(2), cp.Variable(integer=True)
    for objective in (cp.norm2(x - 1), cp.abs(whole - 0.5)):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective)).solve(solver=Superbasic())


@pytest.mark.parametrize("changing", ["cost", "bound", "matrix", "hessian"])
def test_warm_starts_across_parameter_changes(changing):
    random = np.random.default_rng(0)
    x, A, c = cp.Variable(15), random.normal(size=(40, 15)), 9 * random.normal(size=15)
    parameter = cp.Parameter(nonneg=True, value=1.0)
    p = dict.fromkeys(["cost", "bound", "matrix", "hessian"], 1) | {changing: parameter}
    objective = cp.Minimize(p["hessian"] * cp.sum_squares(x) + p["cost"] * (c @ x))
    problem = cp.Problem(objective, [p["matrix"] * (A @ x) <= p["bound"]])
    problem.solve(solver=Superbasic())
    parameter.value = 1.02
    warm = problem.solve(solver=Superbasic()), problem.solver_stats.num_iters
    cold = problem.solve(solver=Superbasic(), warm_start=False), problem.solver_stats.num_iters
    assert warm[0] == approx(cold[0]) == problem.solve(solver=cp.CLARABEL)
    assert 4 * warm[1] < cold[1]


def test_hosts_are_imported_only_on_demand():
    script = """
import sys, superbasic
assert not {"cvxpy", "openmdao", "matplotlib", "scipy"} & set(sys.modules)
sys.modules["cvxpy"] = None
superbasic.cvxpy
"""
    assert "superbasic with its extra 'cvxpy'" in python("-c", script).stderr
