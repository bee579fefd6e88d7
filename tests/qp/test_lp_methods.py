"""Every route through an LP must end at the same checked answer."""

import numpy as np
import pytest
from scipy import linalg, sparse

import superbasic as sb
from benchmarks.check import proves_infeasible
from benchmarks.linear import changes
from benchmarks.problems import Settings, load, shared_arguments
from benchmarks.shapes import SHAPES, covering, planning
from known import DATA, INF, assert_optimal, needs_data

METHODS = ["auto", "primal", "dual", "interior"]
routes = pytest.mark.parametrize(
    "route",
    [{"method": method, "presolve": on} for method in METHODS for on in (False, True)],
    ids=lambda route: f"{route['method']}-{route['presolve']}",
)


def with_optimum(seed):
    """The data of a degenerate LP with every kind of bound, and its least objective."""
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 40), random.integers(2, 60)
    A = random.integers(-4, 5, (m, n)) * (random.random((m, n)) < 3 / n + 0.05)
    x = random.integers(-3, 4, n)
    values = np.concatenate([x, A @ x])
    below, above = random.choice([0, 0, 2, INF], (2, n + m))
    duals = random.integers(0, 3, n + m) * (below == 0) - random.integers(0, 3, n + m) * (
        above == 0
    )
    lower, upper = values - below, values + above
    data = {
        "c": A.T @ duals[n:] + duals[:n],
        "A": sparse.csc_array(A),
        "lower": lower[:n],
        "upper": upper[:n],
        "row_lower": lower[n:],
        "row_upper": upper[n:],
    }
    return data, data["c"] @ x


def phases(solve):
    seen = set()
    return solve(callback=lambda state: seen.add(state.phase)), seen


@routes
def test_known_optima_end_in_a_basis_that_restarts_for_free(route):
    for seed in range(60):
        data, best = with_optimum(seed)
        problem = sb.QuadraticProgram(None, **data)
        result = sb.solve(problem, **route)
        assert_optimal(problem, result)
        assert result.objective == pytest.approx(best, abs=1e-7), seed
        assert sb.solve(problem, start=result, method="primal").iterations == 0, seed


@routes
def test_verdicts_carry_their_proof(route):
    for seed in range(30):
        data, best = with_optimum(seed)
        # No point is better than the optimum, and a free copy of the objective can fall for ever.
        cut = {
            "A": sparse.vstack([data["A"], data["c"][None, :]]),
            "row_lower": np.append(data["row_lower"], -INF),
            "row_upper": np.append(data["row_upper"], best - 1),
        }
        problem = sb.QuadraticProgram(None, **data | cut)
        result = sb.solve(problem, **route)
        assert result.status == "infeasible", seed
        assert proves_infeasible(problem, result.certificate), seed

        twins = data["A"][:, [0, 0]]
        pair = {
            "A": sparse.hstack([data["A"], twins]),
            "c": np.append(data["c"], [1, 0]),
            "lower": np.append(data["lower"], [-INF, 0]),
            "upper": np.append(data["upper"], [0, INF]),
        }
        result = sb.solve_lp(**data | pair, **route)
        assert result.status == "unbounded", seed
        assert pair["c"] @ result.certificate < 0, seed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
def test_solves_after_changes_agree_with_cold_ones(method, shape):
    random = np.random.default_rng(1)
    problem = SHAPES[shape](600, random)
    data = shared_arguments(problem) | {"c": problem.c}
    solver = sb.Solver(problem, method=method)
    result = solver.solve()
    for turn in range(4):
        change = {"c": data["c"] * random.uniform(0.9, 1.1, len(data["c"]))}
        if turn % 2:
            change = {"upper": data["upper"].copy()}
            change["upper"][result.x.argmax()] = 0.9 * result.x.max()
        data |= change
        solver.update(**change)
        result, changed = solver.solve(), sb.QuadraticProgram(None, **data)
        assert_optimal(changed, result)
        assert result.objective == pytest.approx(sb.solve(changed).objective)


def test_auto_leaves_a_long_dual_solve_for_the_interior_method():
    problem = planning(3000, np.random.default_rng(0))
    auto, seen = phases(lambda callback: sb.solve(problem, callback=callback))
    assert_optimal(problem, auto)
    assert "interior" in seen
    assert auto.iterations == sb.solve(problem).iterations
    dual, seen = phases(lambda callback: sb.solve(problem, method="dual", callback=callback))
    assert "interior" not in seen
    assert dual.iterations > 2 * auto.iterations


def test_the_dual_method_resumes_when_the_interior_method_gets_nowhere():
    problem = planning(3000, np.random.default_rng(0))
    best = sb.solve(problem).objective
    data = shared_arguments(problem) | {"c": problem.c}
    data["A"] = sparse.vstack([data["A"], problem.c[None, :]])
    data["row_lower"] = np.append(data["row_lower"], -INF)
    data["row_upper"] = np.append(data["row_upper"], 0.99 * best)
    problem = sb.QuadraticProgram(None, **data)
    result, seen = phases(lambda callback: sb.solve(problem, callback=callback))
    assert "interior" in seen
    assert result.status == "infeasible"
    assert proves_infeasible(problem, result.certificate)


@pytest.mark.parametrize("upper", [1, INF])
def test_a_wide_lp_needs_columns_that_were_left_off_the_shortlist(upper):
    random = np.random.default_rng(0)
    problem = covering(12_000, random)
    data = shared_arguments(problem) | {"upper": upper, "c": random.uniform(1, 2, 12_000)}
    # Only a very dear column can cover the new row, which is too slightly violated to go early.
    data["c"][-1], data["row_upper"] = 1e4, INF
    data["A"] = sparse.vstack([data["A"], sparse.eye_array(1, 12_000, k=11_999)])
    data["row_lower"] = np.append(data["row_lower"], 1e-4)
    problem = sb.QuadraticProgram(None, **data)
    result = sb.solve(problem, method="dual", presolve=False)
    assert_optimal(problem, result)
    assert result.x[-1] == pytest.approx(1e-4)

    data["row_upper"] = np.append(np.full(len(data["row_lower"]) - 1, INF), 1)
    data["A"] = sparse.vstack([data["A"], data["c"][None, :]])
    data["row_lower"] = np.append(data["row_lower"], -INF)
    data["row_upper"] = np.append(data["row_upper"], 0.99 * result.objective)
    problem = sb.QuadraticProgram(None, **data)
    assert proves_infeasible(problem, sb.solve(problem, method="dual", presolve=False).certificate)


@pytest.mark.parametrize("engine", ["sparse", "dense"])
@pytest.mark.parametrize("order", [10, 11])
def test_a_nearly_singular_system_is_not_called_infeasible(engine, order):
    # Its solution is only ten or a hundred times larger than the point where phase 1 stalls.
    A = linalg.hilbert(order)
    result = sb.solve_lp(np.ones(order), A, row_lower=1, row_upper=1, engine=engine)
    assert result.status in ("optimal", "inaccurate", "numerical_error")


def test_the_dual_method_starts_with_the_singletons_of_equalities():
    # Each row has a cheap and a dear variable of its own, and the cheap ones are optimal.
    A = sparse.hstack([sparse.eye_array(30), sparse.eye_array(30)])
    data = {"c": np.repeat([2, 1], 30), "A": A, "lower": 0, "row_lower": 1, "row_upper": 1}
    assert sb.solve_lp(**data, method="dual", presolve=False).iterations == 0
    assert sb.solve_lp(**data, method="dual", presolve=False, crash_option=0).iterations == 30


def test_presolve_can_solve_a_problem_outright():
    chain = sparse.eye_array(60) - sparse.eye_array(60, k=1)
    data = {"c": np.ones(60), "A": chain, "row_lower": 1, "row_upper": 1}
    assert sb.solve_lp(**data).iterations == 0
    assert sb.solve_lp(**data, presolve=False).iterations > 0


def overlong_chain(excess):
    """Each variable is one more than the next, and the ends are `excess` too close for that."""
    chain = (sparse.eye_array(60) - sparse.eye_array(60, k=1)).tocsr()[:59]
    lower, upper = np.full(60, -INF), np.full(60, INF)
    lower[-1], upper[0] = 2, 61 - excess
    data = {"c": np.ones(60), "A": chain, "row_lower": 1, "row_upper": 1}
    return sb.QuadraticProgram(None, **data, lower=lower, upper=upper)


def test_presolve_can_refute_a_problem_outright():
    problem = overlong_chain(1)
    result = sb.solve(problem)
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert proves_infeasible(problem, result.certificate)
    assert list(result.x) == [0] * 59 + [2]
    assert result.row_values == pytest.approx(problem.A @ result.x)
    assert (result.infeasibilities, result.infeasibility_sum) == (59, 61)
    assert sb.solve(problem, start=result).status == "infeasible"


@pytest.mark.parametrize(
    "options", [{"method": "primal"}, {"minimum_sum_of_infeasibilities": True}], ids=str
)
def test_the_least_violation_is_still_found_on_request(options):
    result = sb.solve(overlong_chain(1), **options)
    assert result.status == "infeasible"
    assert result.infeasibility_sum == pytest.approx(1)


def test_presolve_does_not_refute_what_holds_within_the_tolerance():
    assert sb.solve(overlong_chain(1e-4)).status == "infeasible"
    assert sb.solve(overlong_chain(1e-4), feasibility_tolerance=1e-3).status == "optimal"


def test_a_solver_goes_on_after_presolve_has_refuted_its_problem():
    solver, eased = sb.Solver(overlong_chain(1)), overlong_chain(-1)
    assert solver.solve().status == "infeasible"
    solver.update(upper=eased.upper)
    assert_optimal(eased, solver.solve())


@needs_data
@pytest.mark.filterwarnings("ignore:.*several sets")
@pytest.mark.parametrize(
    ("name", "settings", "options"),
    [
        ("greenbea", Settings(), {"method": "primal", "presolve": False}),
        ("gran", Settings(shuffle=True, rescale=2), {"method": "primal"}),
        ("bgindy", Settings(), {"iterations_limit": 20}),
    ],
    ids=["most pivots are small", "the first proof is weak", "the dual method ends at once"],
)
def test_hard_infeasible_problems(name, settings, options):
    problem = load(DATA / "lp-infeasible" / f"{name}.mps.gz", settings).problem
    assert proves_infeasible(problem, sb.solve(problem, time_limit=20, **options).certificate)


def test_the_dual_method_goes_on_after_a_doubt_about_feasibility():
    problem = planning(8400, np.random.default_rng(0))
    result = sb.solve(problem, method="dual", presolve=False)
    assert_optimal(problem, result)
    assert result.iterations > sum(problem.A.shape) + 500


def branched(name, draws):
    """A Netlib LP with 1% of its bounds moved to cut off its optimum, and that optimum."""
    problem = sb.read(DATA / "lp" / f"{name}.mps.gz")
    data, first = shared_arguments(problem) | {"c": problem.c}, sb.solve(problem)
    values, random = np.concatenate([first.x, first.row_values]), np.random.default_rng(0)
    bounds = [changes("bounds", data, values, random) for _ in range(draws)][-1]
    return sb.QuadraticProgram(None, **data | bounds), first


@needs_data
def test_phase_1_ends_an_endless_dual_ascent():
    problem, first = branched("pilot87", 1)
    result = sb.solve(problem, start=first, iterations_limit=20_000)
    assert proves_infeasible(problem, result.certificate)


@needs_data
def test_postsolve_keeps_the_proof_of_phase_1():
    problem, _ = branched("perold", 17)
    result = sb.solve(problem, iterations_limit=1000)
    assert result.iterations > 0, "presolve alone refutes it"
    assert proves_infeasible(problem, result.certificate)


@needs_data
def test_dependent_rows_do_not_derail_the_interior_method():
    problem = sb.read(DATA / "lp" / "dfl001.mps.gz")
    result = sb.solve(problem, method="interior", presolve=False, iterations_limit=3000)
    assert_optimal(problem, result)
