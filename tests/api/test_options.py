"""Each option has its effect. The dense engine's, the logs' and the basis files' are apart."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import superbasic as sb
from known import BLEND, BLEND_H, HS74, HS74_X, hs74, hs74_derivatives, random_lp

LP = random_lp(40, 70) | {"presolve": False, "method": "primal"}
CHAIN = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(70, 70))


def lp(**options):
    return sb.solve_lp(**LP | options)


def qp(**options):
    return sb.solve_qp(lambda x: CHAIN @ x, **LP | options)


def box(**options):
    return sb.solve_qp(CHAIN + sparse.eye_array(70), LP["c"], lower=0, **options)


def valley(**options):
    def usrfun(x):
        return [np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), x @ x]

    return sb.solve_nlp(usrfun, np.zeros(6), row_upper=[None, 3], lower=0, **options)


def far(**options):
    data = {"A": np.vstack([np.zeros(70), LP["A"].toarray()]), "lower": 0, "upper": 2}
    data |= {side: np.append(0, LP[side]) for side in ("row_lower", "row_upper")}
    data |= {"pattern": ([0] * 70, range(70)), "jacobian": lambda x: 2 * x}
    return sb.solve_nlp(lambda x: np.append(x @ x, np.zeros(40)), np.ones(70), **data, **options)


def small(**options):
    return sb.solve_qp(BLEND_H, **BLEND, **options)


# These change the way to the optimum: a solve, the option and its value, and other options.
ROUTES = [
    (lp, "method", "dual", {}),
    (lp, "presolve", True, {"row_upper": np.inf}),
    (lp, "scale_option", 0, {}),
    (lp, "scale_tolerance", 0.01, {}),
    (lp, "crash_option", 0, {}),
    (lp, "crash_tolerance", 0.9, {}),
    (lp, "pricing", "devex", {}),
    (lp, "partial_price", 10, {}),
    (lp, "pivot_tolerance", 1e-2, {}),
    (lp, "expand_frequency", 2, {}),
    (lp, "factorization_frequency", 2, {}),
    (lp, "lu_pivoting", "complete", {}),
    (lp, "lu_factor_tolerance", 1, {}),
    (lp, "lu_update_tolerance", 1, {}),
    (lp, "lu_density_tolerance", 0.01, {"factorization_frequency": 5}),
    (qp, "qp_solver", "cg", {}),
    (qp, "reduced_hessian_dimension", 2, {}),
    (qp, "cg_tolerance", 1e-8, {"qp_solver": "cg"}),
    (box, "cg_iterations", 2, {"qp_solver": "cg"}),
    (small, "engine", "sparse", {}),
    (far, "minor_iterations_limit", 1, {"proximal_point_method": 0}),
    (far, "new_superbasics_limit", 1, {"proximal_point_method": 0}),
    (far, "proximal_point_method", 0, {}),
    (far, "proximal_iterations_limit", 0, {}),
    (valley, "major_step_limit", 0.01, {}),
    (valley, "linesearch_tolerance", 0.01, {}),
    (hs74, "penalty_parameter", 1e3, {}),
    (valley, "violation_limit", 1, {"major_step_limit": 100}),
    (valley, "hessian", "limited_memory", {}),
    (valley, "hessian_updates", 2, {"hessian": "limited_memory"}),
    (valley, "hessian_frequency", 3, {}),
    (valley, "hessian_flush", 5, {}),
    (valley, "function_precision", 1e-10, {}),
    (valley, "difference_interval", 1e-4, {}),
    (valley, "central_difference_interval", 1e-3, {}),
    (hs74, "elastic_weight", 1e9, {}),
]


@pytest.mark.parametrize(("solve", "name", "value", "others"), ROUTES, ids=[r[1] for r in ROUTES])
def test_options_that_change_the_route(capsys, solve, name, value, others):
    def run(**options):
        result = solve(print_level=10, minor_print_level=1, print_frequency=1, **others, **options)
        return result, re.sub(r"[\d.]+ s\n", "", capsys.readouterr().out)

    (usual, usual_log), (result, log) = run(), run(**{name: value})
    assert result.success and result.objective == approx(usual.objective, rel=1e-5)
    assert log != usual_log


def test_the_sense():
    problem = sb.QuadraticProgram(None, [1], lower=-1, upper=2)
    assert sb.solve(problem, maximize=True).x == [2]
    assert sb.solve_lp([1], lower=-1, upper=2, maximize=True, Minimize=None).x == [-1]
    circle = sb.NonlinearProgram(lambda x: [x[0], x @ x], [0.5], row_upper=[None, 4])
    assert sb.Solver(circle, **{"Maximize": None}).solve().x == approx([2])
    result = hs74(**{"Feasible point": 1})
    assert result.success and result.objective == 0 and result.infeasibilities == 0


# An NLP's first working set is guessed from x, so its saving shows in the evaluations.
@pytest.mark.parametrize(("solve", "cost"), [(lp, "iterations"), (hs74, "evaluations")])
def test_cold_and_warm_starts(solve, cost):
    first = solve()
    hot, cold = solve(start=first, warm_start=True), solve(start=first, cold_start=True)
    assert cold.iterations == solve(start=sb.Start(first.x)).iterations >= hot.iterations
    assert getattr(cold, cost) > getattr(hot, cost)


def test_a_cold_solver_forgets():
    solver = sb.Solver(sb.QuadraticProgram(BLEND_H, **BLEND), warm_start=False)
    assert solver.solve().iterations == solver.solve().iterations > 0


def test_limits():
    assert lp(iterations_limit=3).iterations == 3
    assert lp(time_limit=0).status == "time_limit"
    assert qp(superbasics_limit=1).status == "superbasics_limit"
    assert hs74(major_iterations_limit=2).major_iterations == 2
    falling = {"usrfun": lambda x: [-np.exp(x[0])], "x0": [0], "upper": 20}
    assert sb.solve_nlp(**falling).success
    assert sb.solve_nlp(**falling, unbounded_objective=100).status == "unbounded"
    falling = {"usrfun": lambda x: [-(x[0] ** 2)], "x0": [1], "upper": 1e8}
    assert sb.solve_nlp(**falling, unbounded_step_size=1e4).status == "unbounded"


def test_the_tolerances_of_a_nonlinear_program():
    loose = hs74(major_feasibility_tolerance=1e-2, major_optimality_tolerance=1e-1)
    feasible = hs74(major_feasibility_tolerance=1e-11, major_optimality_tolerance=1e-1)
    assert loose.primal_residual > 1e-11 >= feasible.primal_residual
    loose, tight = valley(major_optimality_tolerance=1e-1), valley(major_optimality_tolerance=1e-7)
    assert loose.dual_residual > 1e-7 >= tight.dual_residual


def test_elastic_options():
    data = {"H": None, "c": [1], "A": [[1]], "row_lower": 3, "lower": 0, "upper": 1}

    def x(**options):
        result = sb.solve_qp(**data, elastic=[0, 1], **options)
        return result.status == "infeasible" and result.x[0]

    assert (x(elastic_weight=0.5), x(elastic_weight=2)) == (0, 1)
    assert (x(elastic_objective=0), x(elastic_objective=2)) == (0, 1)
    assert x(elastic_mode=0) == x(elastic_mode="no") == 1


def spoilt(k):
    """The Jacobian of HS74 with one entry wrong."""
    return lambda x: hs74_derivatives(x) + 50 * (np.arange(8) == k)


@pytest.mark.parametrize(
    ("wrong", "options"),
    [(0, {"derivative_level": 1}), (7, {"derivative_level": 2}), (0, {"derivative_option": 0})],
)
def test_derivatives_that_are_not_used(wrong, options):
    assert hs74(jacobian=spoilt(wrong), verify_level=3).status == "bad_derivatives"
    assert hs74(jacobian=spoilt(wrong), **options).x == approx(HS74_X, rel=1e-4)


def test_the_line_search_without_derivatives_asks_for_fewer():
    def spare_jacobians(**options):
        seen = []
        options |= {"jacobian": lambda x: seen.append(x) or 4 * x**3, "linesearch_tolerance": 0.01}
        result = sb.solve_nlp(lambda x: [np.sum(x**4)], [0.5, 8], lower=[-9, 1], **options)
        assert result.success
        return len(seen) - result.major_iterations - 1

    assert spare_jacobians(derivative_linesearch=False) <= 1 < spare_jacobians()


@pytest.mark.parametrize(
    "columns",
    [
        {"start_objective_check_at_column": 4},
        {"stop_objective_check_at_column": 3},
        {"start_constraint_check_at_column": 2},
        {"stop_constraint_check_at_column": 1},
    ],
)
def test_the_columns_that_are_checked(columns):
    [(name, column)] = columns.items()
    outside = column + (1 if name.startswith("stop") else -1) - 1
    wrong = HS74["pattern"][1].index(outside)
    options = {"jacobian": spoilt(wrong), "verify_level": 3, "major_iterations_limit": 0}
    assert hs74(**options).status == "bad_derivatives"
    assert hs74(**options, **columns).status == "iteration_limit"


def test_options_of_the_dense_engine_are_refused_for_a_nonlinear_program():
    with pytest.raises(ValueError, match="use major_iterations_limit"):
        hs74(max_iter=5)


@pytest.mark.parametrize("options", [{"Total real workspace": 500}, {"print_file": 9}])
def test_what_has_no_meaning_here_says_what_to_use(options):
    with pytest.warns(UserWarning, match="no effect here: (memory is taken|give a path)"):
        assert small(**options).success


def test_only_the_manuals_style_may_be_shortened():
    assert hs74(**{"Major iterations": 2}).major_iterations == 2
    with pytest.raises(ValueError, match="did you mean 'major_iterations_limit'"):
        hs74(major_iterations=2)
