"""Every option on every kind of problem: it changes the run, draws one warning, or is refused."""

import re
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from known import random_lp
from superbasic import _core

M, N = 24, 36
LP = random_lp(M, N, seed=1, density=0.3)
CHAIN = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(N, N))
UNITS = 10 ** np.random.default_rng(1).uniform(-1, 1, M)
BASE = LP | {"A": sparse.diags_array(UNITS) @ LP["A"]}
BASE |= {side: UNITS * LP[side] for side in ("row_lower", "row_upper")}

# Changes to the data, which give an option the event that it waits for.
INFEASIBLE = {"upper": 0.05}
SLACK = {"row_lower": np.full(M, -np.inf), "row_upper": np.r_[np.inf, BASE["row_upper"][1:]]}
INSIDE = {"x0": np.linspace(0.01, 1.99, N)}


def quadratic(H, storage):
    def build(**data):
        return sb.QuadraticProgram(H, **BASE | {"A": storage(BASE["A"])} | data)

    return build


def nonlinear(derivatives):
    """The linear rows, a steep bowl and a sphere."""

    def usrfun(x):
        return np.r_[x @ CHAIN @ x + np.sum(np.exp(2 * x)) / 2, x @ x, np.zeros(M)]

    def jacobian(x):
        return np.r_[2 * CHAIN @ x + np.exp(2 * x), 2 * x]

    def build(x0=None, **data):
        data = BASE | data
        data["A"] = sparse.vstack([[data.pop("c")], np.zeros((1, N)), data["A"]])
        for side in ("row_lower", "row_upper"):
            data[side] = np.r_[0, 30, data[side]]
        data |= {"pattern": np.divmod(np.arange(2 * N), N)}
        x0 = np.full(N, 0.5) if x0 is None else x0
        return sb.NonlinearProgram(usrfun, x0, jacobian=jacobian if derivatives else None, **data)

    return build


KINDS = {
    "sparse LP": quadratic(None, sparse.csc_array),
    "dense LP": quadratic(None, lambda A: A.toarray()),
    "sparse QP": quadratic(CHAIN, sparse.csc_array),
    "dense QP": quadratic(CHAIN.toarray(), lambda A: A.toarray()),
    "NLP": nonlinear(derivatives=True),
    "NLP by differences": nonlinear(derivatives=False),
}

TO_THE_END = {"major_iterations_limit": 200}
PRIMAL = {"method": "primal"}
QUIET = {"print_level": None, "print_frequency": None, "minor_print_level": None, "solution": None}
MINORS = QUIET | {"minor_print_level": 1}

# An option, its value, and what goes with it. Then a letter for each kind above: the option Changes
# the run, draws a Warning or is Refused, or else (.) it is at work, but may meet no event.
TABLE = [
    ("maximize", True, {}, "CCCCCC"),
    ("warm_start", False, {"start": "solved"}, "CCCCCC"),
    ("method", "interior", {}, "CCCCCC"),
    ("presolve", False, SLACK, "CCCCWW"),
    ("time_limit", 0, {}, "CCCCCC"),
    ("iterations_limit", 2, {}, "CCCCCC"),
    ("infinite_bound_size", 1.5, {}, "CCCCCC"),
    ("feasibility_tolerance", 1, {}, "CCCCCC"),
    ("optimality_tolerance", 1, PRIMAL, "C...WW"),
    ("unbounded_step_size", 1, PRIMAL | SLACK | {"c": 99 * LP["c"], "upper": 9}, "CCCCCC"),
    ("scale_option", 0, {}, "CCCCCC"),
    ("scale_tolerance", 0.01, {}, "CCWWWW"),
    ("crash_option", 0, PRIMAL, "CCCCWW"),
    ("crash_tolerance", 0.9, PRIMAL | INSIDE, "CCCCWW"),
    ("pricing", "devex", PRIMAL, "CCCCCC"),
    ("partial_price", 10, PRIMAL, "CCCCCC"),
    ("pivot_tolerance", 0.5, PRIMAL | {"iterations_limit": 100}, "CCCCCC"),
    ("expand_frequency", 1, PRIMAL, "CCCCCC"),
    ("check_frequency", 1, PRIMAL, ".C.C.."),
    ("factorization_frequency", 1, {}, "CCCCCC"),
    ("lu_pivoting", "complete", {}, "CCCCCC"),
    ("lu_factor_tolerance", 1, {"factorization_frequency": 5}, "CCCCCC"),
    ("lu_update_tolerance", 1, {}, "CCCCCC"),
    ("lu_singularity_tolerance", 0.2, {"iterations_limit": 200}, "CCCCCC"),
    ("lu_density_tolerance", 0.01, {"factorization_frequency": 5}, "CCCCCC"),
    ("qp_solver", "cg", {}, "WWCCCC"),
    ("reduced_hessian_dimension", 1, {}, "WWCCCC"),
    ("superbasics_limit", 1, {}, "WWCCCC"),
    ("cg_tolerance", 0.9, {"qp_solver": "cg"}, "WWCCCC"),
    ("cg_iterations", 1, {"qp_solver": "cg", "iterations_limit": 200}, "WWCCCC"),
    ("engine", "dense", {"scale_option": 0}, "CCCCWW"),
    ("problem_type", "fp", {}, "CCCCCC"),
    ("hessian_rows", 3, {}, "RRCCRR"),
    ("minimum_sum_of_infeasibilities", True, INFEASIBLE, "CCCCWW"),
    ("feasibility_phase_iteration_limit", 1, {}, "CCCCRR"),
    ("optimality_phase_iteration_limit", 1, {}, "CCCCRR"),
    ("rank_tolerance", 0.99, PRIMAL | INSIDE | SLACK, "WWCCRR"),
    ("elastic_mode", 2, {}, "CCCC.."),
    ("elastic_objective", 2, {"elastic_mode": 2}, "CCCCWW"),
    ("elastic_weight", 0.01, {"elastic_mode": 2}, "CCCCCC"),
    ("major_feasibility_tolerance", 1e-12, TO_THE_END, "WWWWCC"),
    ("major_optimality_tolerance", 0.1, TO_THE_END, "WWWWCC"),
    ("major_iterations_limit", 1, {}, "WWWWCC"),
    ("evaluations_limit", 3, {}, "WWWWCC"),
    ("minor_iterations_limit", 1, {}, "WWWWCC"),
    ("new_superbasics_limit", 1, {}, "WWWWCC"),
    ("proximal_point_method", 0, {}, "WWWWCC"),
    ("proximal_iterations_limit", 0, {}, "WWWWCC"),
    ("major_step_limit", 0.05, {}, "WWWWCC"),
    ("linesearch_tolerance", 0.001, {}, "WWWW.."),
    ("derivative_linesearch", False, {"linesearch_tolerance": 0.001, "upper": 9}, "WWWW.W"),
    ("penalty_parameter", 1e3, {}, "WWWWCC"),
    ("violation_limit", 1, {"maximize": True, "upper": 9}, "WWWWCC"),
    ("unbounded_objective", 1, {"maximize": True}, "WWWWCC"),
    ("hessian", "limited_memory", {}, "WWWWCC"),
    ("hessian_updates", 2, {"hessian": "limited_memory"}, "WWWWCC"),
    ("hessian_frequency", 2, {}, "WWWWCC"),
    ("hessian_flush", 3, {}, "WWWWCC"),
    ("derivative_level", 1, {}, "WWWWCW"),
    ("derivative_option", 0, {}, "WWWWCW"),
    ("function_precision", 1e-3, {}, "WWWWCC"),
    ("difference_interval", 1e-4, {}, "WWWWWC"),
    (
        "central_difference_interval",
        1e-2,
        TO_THE_END | {"major_optimality_tolerance": 1e-9},
        "WWWWWC",
    ),
    ("mend_derivatives", True, {"verify_level": -1}, "WWWWWW"),
    ("verify_level", 3, {}, "WWWWC."),
    ("start_objective_check_at_column", 9, {"verify_level": 1}, "WWWWCW"),
    ("stop_objective_check_at_column", 9, {"verify_level": 1}, "WWWWCW"),
    ("start_constraint_check_at_column", 9, {"verify_level": 2}, "WWWWCW"),
    ("stop_constraint_check_at_column", 9, {"verify_level": 2}, "WWWWCW"),
    ("verbose", True, QUIET, "CCCCCC"),
    ("history", True, {}, "CCCCCC"),
    ("print_level", 1, QUIET, "CCCCCC"),
    ("major_print_level", 1, QUIET, "CCCCCC"),
    ("minor_print_level", 1, QUIET, "CCCCCC"),
    ("print_frequency", 3, MINORS, "CCCCCC"),
    ("summary_frequency", 3, MINORS | {"summary_file": "out"}, "CCCCCC"),
    ("print_file", "out", {}, "CCCCCC"),
    ("summary_file", "out", {}, "CCCCCC"),
    ("append_logs", True, {"summary_file": "out"}, "CCCCCC"),
    ("solution_file", "out", {}, "CCCCCC"),
    ("solution", True, QUIET, "CCCCCC"),
    ("list", True, {}, "CCCCCC"),
    ("system_information", True, QUIET, "CCCCCC"),
    ("scale_print", True, QUIET, "CWCWCC"),
    ("old_basis_file", "new_basis_file", {}, "CCCCCC"),
    ("new_basis_file", "out", {}, "CCCCCC"),
    ("backup_basis_file", "out", {}, "CCCCCC"),
    ("save_frequency", 2, PRIMAL | {"new_basis_file": "out"}, "CCCCCC"),
    ("insert_file", "punch_file", {}, "CCCCCC"),
    ("punch_file", "out", {}, "CCCCCC"),
    ("load_file", "dump_file", {}, "CCCCCC"),
    ("dump_file", "out", {}, "CCCCCC"),
]

# What each run looks like without the option.
USUAL = {}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Solves, and returns all that a user could see of the run, and the warnings."""
    monkeypatch.chdir(tmp_path)
    out = tmp_path / "out"

    def watched(kind, keywords):
        options = {
            "print_level": 5,
            "print_frequency": 1,
            "minor_print_level": 1,
            "list": False,
        } | keywords
        data = {name: options.pop(name) for name in keywords if name in BASE or name == "x0"}
        problem = KINDS[kind](**data)
        # Extreme values can make a solve crawl.
        cap = {"major_iterations_limit": 12} if "NLP" in kind else {}
        options = cap | options
        bases = {name: name for name in options.values() if str(name).endswith("_file")}
        if "start" in options or bases:
            solved = sb.solve(problem, **bases, **cap)
            options |= (
                {"start": sb.Start(None, solved.states, solved.row_states)}
                if "start" in options
                else {}
            )
        out.write_text("old")
        saves = []
        if "new_basis_file" in options:
            options["callback"] = lambda _: saves.append(out.read_text())
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            r = sb.solve(problem, **options)
        text = re.sub(r"[\d.]+ s\n", "", capsys.readouterr().out + out.read_text())
        seen = (text, saves, r.x.tolist(), r.evaluations, r.hessian_products, r.history is None)
        return seen, [str(warning.message) for warning in said]

    return watched


@pytest.mark.parametrize(("name", "value", "others", "expected"), TABLE, ids=[r[0] for r in TABLE])
def test_an_option_acts_or_says_that_it_does_not(run, name, value, others, expected):
    def outcome(kind):
        try:
            seen, said = run(kind, others | {name: value})
        except ValueError as error:
            assert name in str(error)
            return "R"
        warned = sum(warning.startswith(f"option {name} has no effect") for warning in said)
        if warned:
            return "W" * warned
        if (key := (kind, repr(others))) not in USUAL:
            USUAL[key] = run(kind, others)[0]
        return "C" if seen != USUAL[key] else "."

    assert re.fullmatch(expected.replace(".", "[C.]"), "".join(map(outcome, KINDS)))


def test_the_table_has_every_option():
    assert [row[0] for row in TABLE] == [option["name"] for option in _core.describe_options()]


@pytest.mark.parametrize(
    ("kind", "name", "value", "others"),
    [
        ("sparse LP", "scale_tolerance", 0.5, {"scale_option": 0}),
        ("sparse LP", "crash_tolerance", 0.5, {"crash_option": 0}),
        ("sparse LP", "presolve", True, INSIDE),
        ("sparse LP", "lu_pivoting", "rook", {"engine": "dense"}),
        ("sparse LP", "pricing", "devex", {"max_iter": 999}),
        ("sparse LP", "elastic_weight", 5, {}),
        ("sparse LP", "elastic_mode", 0, {}),
        ("sparse LP", "elastic_weight", 5, {"elastic_mode": 2, "elastic_objective": 2}),
        ("sparse LP", "major_print_level", 5, {"print_level": 1}),
        ("sparse LP", "print_frequency", 5, {}),
        ("sparse LP", "summary_frequency", 5, {"print_file": "out"}),
        ("sparse LP", "append_logs", True, {}),
        ("sparse LP", "save_frequency", 5, {}),
        ("sparse LP", "load_file", "dump_file", {"insert_file": "punch_file"}),
        ("sparse LP", "insert_file", "punch_file", {"start": "solved"}),
        ("sparse QP", "qp_solver", "cg", {"problem_type": "lp"}),
        ("sparse QP", "cg_tolerance", 0.5, {}),
        ("sparse QP", "reduced_hessian_dimension", 5, {"qp_solver": "cg"}),
        ("NLP", "hessian_updates", 5, {"hessian": "full_memory"}),
        ("NLP", "maximize", True, {"problem_type": "fp"}),
        ("NLP", "elastic_weight", 5, {"elastic_mode": 0}),
        ("NLP", "proximal_iterations_limit", 5, {"proximal_point_method": 0}),
        ("NLP", "derivative_level", 1, {"derivative_option": 0}),
        ("NLP", "stop_constraint_check_at_column", 5, {"verify_level": 1}),
        ("NLP", "print_frequency", 5, {"verbose": True}),
        ("NLP", "print_level", 5, {"major_print_level": 1}),
    ],
)
def test_an_option_that_another_overrides_warns_and_changes_nothing(run, kind, name, value, others):
    seen, (warning,) = run(kind, QUIET | others | {name: value})
    assert warning.startswith(f"option {name} has no effect here: ")
    assert seen == run(kind, QUIET | others)[0]


def test_a_solver_warns_for_its_first_solve_only():
    solver = sb.Solver(KINDS["dense QP"](), major_step_limit=1)
    with pytest.warns(match="major_step_limit has no effect"):
        solver.solve()
    assert solver.solve().success


def test_a_small_estimate_has_no_use_for_hessian_updates():
    with pytest.warns(match="hessian_updates has no effect here: .* set hessian to limited_memory"):
        sb.solve(KINDS["NLP"](), hessian_updates=3, major_iterations_limit=1)


def test_the_analyses_warn_too():
    problem = KINDS["sparse LP"]()
    with pytest.warns(match="verbose has no effect"):
        assert sb.find_conflict(problem, verbose=True, time_limit=60) is None
    with pytest.warns(match="method has no effect"):
        sb.ranging(problem, sb.solve(problem), method="dual", time_limit=60)


@pytest.mark.parametrize("n", [600, 20_000])
def test_a_limit_leaves_a_large_sparse_problem_in_the_sparse_engine(n):
    H = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    problem, seen = sb.QuadraticProgram(H, np.sin(np.arange(n)), lower=0), []
    usual = sb.solve(problem)
    result = sb.solve(problem, max_iter=10 * n, callback=lambda at: seen.append(at.working_set))
    assert result.success and result.iterations == usual.iterations and not any(seen)
    for limits, count in [({}, 1), ({"fmax_iter": 1}, 2), ({"iterations_limit": 0}, 0)]:
        result = sb.solve(problem, max_iter=1, **limits)
        assert (result.status, result.iterations) == ("iteration_limit", count)
    for name in ("feasibility_phase_iteration_limit", "rank_tolerance"):
        with pytest.warns(match=f"{name} has no effect here: .*large and sparse"):
            assert sb.solve(problem, **{name: 1}).iterations == usual.iterations


@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize("options", [{}, {"verify_level": 3, "jacobian": lambda x: 2 * x}])
def test_no_difference_is_begun_once_time_is_up(workers, options):
    limit, calls, lock = 0.05, [], threading.Lock()

    def usrfun(x):
        with lock:
            calls.append(x)
            # From the third call on, each takes all the time that there is.
            time.sleep(limit * (len(calls) > 2))
        return [x @ x]

    with ThreadPoolExecutor(max(workers, 1)) as executor:
        spread = {"executor": executor} if workers and not options else {}
        result = sb.solve_nlp(usrfun, np.ones(100), time_limit=limit, **options, **spread)
    assert result.status == "time_limit" and len(calls) <= 3 + 10 * len(spread)
