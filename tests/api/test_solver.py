"""`Solver`: updates and re-solves, in every engine."""

import gc
import weakref

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import superbasic as sb
from known import BLEND, BLEND_H, BLEND_X, HS74, INF, assert_optimal, hs74_derivatives, hs74_values

ROUTES = [{"engine": "sparse"}, {"engine": "dense"}, {"engine": "dense", "method": "primal"}]


def changes(random, n, m, rank):
    """Groups of new data. Any mixture of them is feasible at zero, and bounded."""
    R = random.normal(size=(rank, n))
    A = random.normal(size=(m, n)) * (random.random((m, n)) < 0.6)
    return [
        {"c": 3 * random.normal(size=n), "constant": random.normal()},
        {"H": R.T @ R} if rank else {},
        {"A": sparse.csr_array(A) if random.random() < 0.3 else A},
        {"lower": -random.choice([0, 1, 2.0], n), "upper": random.choice([0, 1, 2.0], n)},
        {"row_lower": -random.choice([0, 1, INF], m)},
        {"row_upper": random.choice([0, 1, INF], m)},
    ]


@pytest.mark.parametrize("options", ROUTES, ids=str)
@pytest.mark.parametrize("rank", [0, 4, 15])
def test_every_update_gives_the_answer_of_a_fresh_solve(options, rank):
    random = np.random.default_rng(rank)
    data = {k: v for group in changes(random, 12, 8, rank) for k, v in group.items()}
    solver = sb.Solver(sb.QuadraticProgram(**data), **options)
    assert solver.result is None
    for _ in range(80):
        problem, result = sb.QuadraticProgram(**data), solver.solve()
        assert_optimal(problem, result)
        assert solver.result is result
        assert result.objective == approx(sb.solve(problem).objective, rel=1e-6, abs=1e-6)
        assert solver.solve().iterations == 0
        for group in changes(random, 12, 8, rank):
            if random.random() < 0.3:
                solver.update(**group)
                data |= group


@pytest.mark.parametrize("options", ROUTES, ids=str)
def test_a_solver_recovers_from_any_status(options):
    solver = sb.Solver(sb.QuadraticProgram(np.eye(2), [1, 1], [[1, 1]], row_lower=3), **options)
    for change, status in [
        ({"upper": 1}, "infeasible"),
        ({"upper": INF}, "optimal"),
        ({"H": np.diag([1, 0]), "c": [0, -1]}, "unbounded"),
        ({"upper": [None, 5]}, "optimal"),
    ]:
        solver.update(**change)
        result = solver.solve()
        assert result.status == status and (result.certificate is None) == result.success
    assert result.x == approx([0, 5])


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"lower": 1e4}, r"lower\[0\] = 10000 is above"),
        ({"row_upper": [1, 2]}, "row_upper has length 2"),
        ({"A": np.ones((2, 7))}, "A has 2 rows"),
        ({"A": np.full((7, 7), np.nan)}, r"A\[0, 0\] is NaN"),
        ({"H": np.triu(np.ones((7, 7)))}, "not symmetric"),
        ({"H": np.eye(3)}, "H has 3 columns"),
        ({"c": np.full(7, INF), "H": np.eye(7)}, r"c\[0\] is inf"),
        ({"constant": np.nan}, "constant is NaN"),
    ],
)
def test_a_refused_update_changes_nothing(change, text):
    solver = sb.Solver(sb.QuadraticProgram(BLEND_H, **BLEND))
    solver.solve()
    with pytest.raises(ValueError, match=text):
        solver.update(**{"c": 0, "row_lower": -1} | change)
    result = solver.solve()
    assert result.iterations == 0 and result.x == approx(BLEND_X, abs=1e-5)


@pytest.mark.parametrize(("engine", "status"), [("sparse", "nonconvex"), ("auto", "unbounded")])
@pytest.mark.parametrize(
    "change", [{"row_lower": -INF, "row_upper": INF}, {"A": [[1, 1]]}, {"H": -sparse.eye_array(2)}]
)
def test_convexity_is_tested_again(engine, status, change):
    H = sparse.csr_array([[2, 4], [4, 2]])
    solver = sb.Solver(sb.QuadraticProgram(H, A=[[1, -1]], row_lower=0, row_upper=0), engine=engine)
    assert solver.solve().success
    solver.update(**change)
    assert solver.solve().status == status


@pytest.mark.parametrize("options", ROUTES, ids=str)
def test_exceptions_leave_the_last_iterate(options):
    solver = sb.Solver(sb.QuadraticProgram(BLEND_H + np.eye(7), **BLEND), **options)
    with pytest.raises(RuntimeError, match="in use"):
        solver.solve(callback=lambda _: solver.update(c=0))
    assert solver.result.status == "stopped" and solver.result.iterations == 1
    assert solver.solve().success and solver.solve(start=sb.Start()).iterations > 1
    assert solver.solve(start=solver.result).iterations == 0


def test_nonlinear_solves_start_hot():
    def problem(**change):
        return sb.NonlinearProgram(hs74_values, jacobian=hs74_derivatives, **HS74 | change)

    solver = sb.Solver(problem())
    first = solver.solve()
    limits = {key: np.add(HS74[key], [5, 0, 0, 0, 0, 0]) for key in ("row_lower", "row_upper")}
    for change in (limits, limits | {"A": 1.01 * np.array(HS74["A"])}):
        solver.update(**change)
        result = solver.solve()
        assert_optimal(problem(**change), result)
        assert 0 < result.evaluations < first.evaluations
    with pytest.raises(ValueError, match="no c or H"):
        solver.update(c=0)


def test_usrfun_may_change_between_solves():
    target = [1.0]
    solver = sb.Solver(sb.NonlinearProgram(lambda x: (x - target[0]) ** 2, [1.0]))
    for target[0] in (2.0, -3.0):
        assert solver.solve().x == approx(target, abs=1e-4)


def test_a_solver_in_a_cycle_is_collected():
    class Controller:
        def __init__(self):
            self.solvers = [sb.Solver(sb.QuadraticProgram(self.function, [1.0]))]
            self.solvers.append(sb.Solver(sb.NonlinearProgram(self.function, [1.0])))

        def function(self, x):
            return x

    alive = weakref.ref(Controller())
    gc.collect()
    assert alive() is None


def test_only_a_problem_is_taken():
    with pytest.raises(TypeError, match="problem must be a QuadraticProgram"):
        sb.Solver("model.mps")
