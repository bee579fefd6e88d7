"""CVXPY's `nlp=True`. Its Ipopt gives no duals, so those are compared with Clarabel's."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb

cp = pytest.importorskip("cvxpy", reason="CVXPY needs Python 3.11")
Superbasic = sb.cvxpy.Superbasic


def convex(kind):
    random = np.random.default_rng(1)
    x, X = cp.Variable(5, bounds=[0, 3]), cp.Variable((2, 3))
    A, B = random.uniform(size=(3, 5)), random.normal(size=(2, 3))
    objective = {
        "entropy": cp.Maximize(cp.sum(cp.entr(x)) - cp.sum_squares(X - B)),
        "logs": cp.Minimize(cp.sum(cp.exp(X - B)) - cp.sum(cp.log(x)) + 2),
        "norms": cp.Minimize(cp.norm1(A @ x - 4) + cp.sum_squares(x) + cp.norm(X - B, "fro") ** 2),
        "linear": cp.Minimize(np.arange(5) @ x + cp.sum(cp.multiply(np.abs(B), X)) + 1),
    }[kind]
    rules = [
        cp.sum(x) == 2,
        cp.sum_squares(x) <= 0.9,
        B + np.array([0.5, -1, 0.2]) <= X,
        A @ x <= 1.2,
    ]
    return cp.Problem(objective, rules)


def outcome(problem):
    values = [variable.value for variable in problem.variables()]
    duals = [constraint.dual_value for constraint in problem.constraints]
    return [np.array(part) for part in (problem.value, *values, *duals)]


@pytest.mark.parametrize("kind", ["entropy", "logs", "norms", "linear"])
@pytest.mark.parametrize("options", [{}, {"hessian": "full_memory"}])
def test_values_and_duals_are_those_of_the_convex_route(kind, options):
    ours, theirs = convex(kind), convex(kind)
    ours.solve(solver=Superbasic(), nlp=True, **options)
    theirs.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert ours.status == "optimal" and ours.solver_stats.solver_name == "SUPERBASIC"
    assert (ours.solver_stats.extra_stats.hessian_evaluations > 0) == (not options)
    for one, other in zip(outcome(ours), outcome(theirs), strict=True):
        assert one.squeeze() == approx(other.squeeze(), abs=1e-3)


def hs71():
    x, floor = cp.Variable(4, bounds=[1, 5]), cp.Parameter(value=25.0)
    x.value = np.array([1.0, 5, 5, 1])
    rules = [cp.prod(x) >= floor, cp.sum_squares(x) == 40]
    return cp.Problem(cp.Minimize(x[0] * x[3] * cp.sum(x[:3]) + x[2]), rules), x, floor


def test_a_nonconvex_problem_is_solved_again_warm():
    problem, x, floor = hs71()
    assert problem.solve(solver="SUPERBASIC", nlp=True) == approx(17.0140173)
    assert x.value == approx([1, 4.7429996, 3.8211500, 1.3794083])
    duals = [float(rule.dual_value) for rule in problem.constraints]
    assert duals == approx([0.5522937, 0.1614686], abs=1e-5)
    cold, floor.value = problem.solver_stats.num_iters, 25.1
    assert problem.solve(solver=Superbasic(), nlp=True) == approx(17.01402 + 0.05523, abs=1e-3)
    assert problem.solver_stats.num_iters < cold


@pytest.mark.skipif("IPOPT" not in cp.installed_solvers(), reason="CVXPY's Ipopt needs cyipopt")
@pytest.mark.parametrize("make", [lambda: hs71()[0], lambda: convex("logs")])
def test_the_answer_is_ipopts(make):
    ours, theirs = make(), make()
    assert ours.solve(solver=Superbasic(), nlp=True) == approx(theirs.solve("IPOPT", nlp=True))
    for one, other in zip(ours.variables(), theirs.variables(), strict=True):
        assert one.value == approx(other.value, abs=1e-5)


def test_parameters_may_change_linear_rows():
    x, slope, side = cp.Variable(2), cp.Parameter(2), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [slope @ x == side])
    for slope.value, side.value in [([1, 0], 2), ([1, 2], 5), ([1, 2], -10)]:
        problem.solve(solver=Superbasic(), nlp=True)
        assert x.value == approx(side.value * slope.value / (slope.value @ slope.value))


def test_the_best_of_several_starts():
    np.random.seed(0)
    x = cp.Variable(bounds=[-2, 2])
    problem = cp.Problem(cp.Minimize(x**4 - 2 * x**2 + x / 2))
    problem.solve(solver=Superbasic(), nlp=True, best_of=8)
    found = problem.solver_stats.extra_stats["all_objs_from_best_of"]
    assert x.value < -1 and problem.value == approx(found.min()) and found.max() > -1


def test_other_outcomes():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(x))), [cp.sum_squares(x) <= 1, x[0] >= 2])
    assert problem.solve(solver=Superbasic(), nlp=True) == np.inf and x.value is None
    problem = hs71()[0]
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Superbasic(), nlp=True, major_iterations_limit=1)
    assert problem.status == "user_limit"
    with pytest.raises(ValueError, match="unknown option 'mu_strategy'"):
        problem.solve(solver=Superbasic(), nlp=True, mu_strategy="adaptive")


def test_what_cvxpy_would_drop_is_refused():
    whole, square = cp.Variable(integer=True), cp.Variable((2, 2), PSD=True)
    for objective, words in [(cp.exp(whole), "integer"), (cp.trace(square), "not PSD")]:
        with pytest.raises(cp.SolverError, match=words):
            cp.Problem(cp.Minimize(objective)).solve(solver=Superbasic(), nlp=True)


def test_a_limit_may_be_infinite():
    x = cp.Variable(2)
    limit = x <= np.array([np.inf, 0])
    cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [limit]).solve(solver=Superbasic(), nlp=True)
    assert x.value == approx([1, 0], abs=1e-6) and limit.dual_value == approx([0, 2], abs=1e-6)


def test_a_symmetric_variable_is_refused_with_the_way_round():
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable((2, 2), symmetric=True) - 1)))
    with pytest.raises(cp.SolverError, match=r"X == X\.T"):
        problem.solve(solver=Superbasic(), nlp=True)
