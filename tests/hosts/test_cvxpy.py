"""CVXPY, with statuses and duals compared with those of Clarabel, its usual solver."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import python
from superbasic._extras import extra

cp = pytest.importorskip("cvxpy", reason="CVXPY needs Python 3.11")
Superbasic = sb.cvxpy.Superbasic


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


def test_an_old_python_is_told_what_the_extra_needs(monkeypatch):
    monkeypatch.setattr("sys.version_info", (3, 10, 0))
    with pytest.raises(ImportError, match=r"needs Python 3\.11"), extra("cvxpy", python=(3, 11)):
        pass


# Each is a convex function of a vector with six entries.
ATOMS = {
    "abs": lambda v: cp.sum(cp.abs(v)),
    "pos": lambda v: cp.sum(cp.pos(v)),
    "neg": lambda v: cp.sum(cp.neg(v)),
    "scalene": lambda v: cp.sum(cp.scalene(v, 2, 3)),
    "maximum": lambda v: cp.sum(cp.maximum(v, -2 * v, 0.3)),
    "minimum": lambda v: -cp.sum(cp.minimum(v, 1 - v)),
    "max": lambda v: cp.sum(cp.max(cp.reshape(v, (2, 3), order="F"), axis=0)),
    "min": lambda v: -cp.min(v),
    "ptp": lambda v: cp.ptp(v),
    "norm1": lambda v: cp.norm1(v),
    "norm_inf": lambda v: cp.norm_inf(v),
    "matrix norm": lambda v: cp.norm(cp.reshape(v, (3, 2), order="C"), 1),
    "mixed_norm": lambda v: cp.mixed_norm(cp.reshape(v, (3, 2), order="C"), 1, "inf"),
    "sum_largest": lambda v: cp.sum_largest(v, 2),
    "sum_smallest": lambda v: -cp.sum_smallest(v, 3),
    "dotsort": lambda v: cp.dotsort(v, np.array([1, 2, 0.5])),
    "cvar": lambda v: cp.cvar(v, 0.5),
    "cummax": lambda v: cp.sum(cp.cummax(v)),
    "tv": lambda v: cp.tv(v),
    "affine": lambda v: cp.norm1(cp.hstack([cp.cumsum(v), cp.diff(v), cp.convolve([1, -2], v)])),
    "square": lambda v: cp.sum(cp.square(cp.pos(v))),
    "power": lambda v: cp.sum(cp.power(v, 2)),
    "huber": lambda v: cp.sum(cp.huber(v, 0.5)),
    "sum_squares": lambda v: cp.sum_squares(v),
    "quad_form": lambda v: cp.quad_form(v, np.eye(6) + 1),
    "quad_over_lin": lambda v: cp.quad_over_lin(v, 3),
    "matrix_frac": lambda v: cp.matrix_frac(v, np.eye(6) + 1),
}


@pytest.mark.parametrize("atom", ATOMS)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # CVXPY's arithmetic on infinite bounds
def test_every_atom_agrees_with_clarabel(atom):
    random = np.random.default_rng(2)
    for attributes in ({}, {"nonneg": True}, {"bounds": [-0.3, np.array([0.2, 1, np.inf, 2])]}):
        w, b = cp.Variable(4, **attributes), cp.Variable()
        X, y = random.normal(size=(6, 4)), np.sign(random.normal(size=6))
        loss = ATOMS[atom](1 - cp.multiply(y, X @ w - b))
        problem = cp.Problem(cp.Minimize(loss + cp.sum_squares(w) + cp.abs(b)))
        ours = problem.solve(solver=Superbasic())
        w.value = b.value = None
        assert ours == approx(problem.solve(solver=cp.CLARABEL), abs=1e-6)


def test_rows_on_one_variable_are_bounds_and_keep_their_duals():
    x = cp.Variable(3, bounds=[-5, 5])
    rules = [2 * x[0] <= 1, x[0] <= 3, -3 * x[1] <= -6, x[2] >= 1, x[2] <= 1, cp.sum(x) <= 9]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) - 4 * x[0]), rules)
    problem.solve(solver=Superbasic())
    assert [float(rule.dual_value) for rule in rules] == approx([1.5, 0, 4 / 3, 2, 0, 0])
    assert len(problem.solver_stats.extra_stats.row_values) == 1


def test_bounds_may_cross_and_part_again():
    floor = cp.Parameter()
    x = cp.Variable(bounds=[floor, 0.3])
    problem = cp.Problem(cp.Minimize(x))
    for floor.value, value in [(0.1, 0.1), (0.1 + 0.2, 0.3), (0.4, np.inf), (0.2, 0.2)]:
        assert problem.solve(solver=Superbasic()) == approx(value)
