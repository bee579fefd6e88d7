"""Each solver behind one interface.

A solver takes a case, and puts its data in the form that it wants. It returns two functions. The
first is timed, and does the set-up and the solve. The second turns its outcome into an `Answer`.
"""

from __future__ import annotations

import gzip
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse

import superbasic as sb

from .check import Vector
from .problems import Callbacks, Case, Settings, shared_arguments

HIGH_ACCURACY = 1e-9
# The solvers that are not peers.
OURS = ("superbasic", "callbacks")


@dataclass(frozen=True)
class Answer:
    """What a solver claims. Multipliers follow superbasic's signs."""

    status: str
    x: Vector
    y: Vector
    iterations: int
    major_iterations: int | None = None
    evaluations: int | None = None
    certificate: Vector | None = None


Prepared = tuple[Callable[[], Any], Callable[[Any], Answer]]


def _options(settings: Settings) -> dict[str, Any]:
    tolerances = ("feasibility_tolerance", "optimality_tolerance") if settings.high_accuracy else ()
    return (
        {"time_limit": settings.limit} | dict.fromkeys(tolerances, HIGH_ACCURACY) | settings.options
    )


def read_result(result: sb.Result) -> Answer:
    counts = result.iterations, result.major_iterations or None, result.evaluations or None
    return Answer(str(result.status), result.x, result.row_multipliers, *counts, result.certificate)


def superbasic(case: Case, settings: Settings) -> Prepared:
    problem, options = case.problem, _options(settings)
    if isinstance(problem, sb.QuadraticProgram):
        # The peers pay for taking in arrays, and so do we.
        run = partial(sb.solve_qp, problem.H, problem.c, **shared_arguments(problem), **options)
    elif settings.derivatives and settings.hessians:
        run = partial(sb.solve, problem, **options)
    else:
        options |= {"pattern": problem.pattern, "objective_row": problem.objective_row}
        options["jacobian"] = problem.jacobian if settings.derivatives else None
        run = partial(sb.solve_nlp, problem.usrfun, **shared_arguments(problem), **options)
    return run, read_result


def callbacks(case: Case, settings: Settings) -> Prepared:
    """superbasic, told no more than SLSQP is."""
    problem, functions = case.problem, Callbacks(case.problem)
    run = partial(
        sb.solve_nlp,
        functions.values,
        functions.x0,
        jacobian=functions.jacobian if settings.derivatives else None,
        objective_row=len(functions.constraints),
        lower=problem.lower,
        upper=problem.upper,
        row_lower=np.append(functions.row_lower, -np.inf),
        row_upper=np.append(functions.row_upper, np.inf),
        maximize=problem.maximize,
        **_options(settings),
    )
    return run, lambda result: replace(
        read_result(result), y=functions.multipliers(result.row_multipliers[:-1])
    )


def highs(case: Case, settings: Settings) -> Prepared:
    import highspy

    problem, model = case.problem, highspy.HighsModel()
    lp, matrix = model.lp_, sparse.csc_array(problem.A)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize if problem.maximize else highspy.ObjSense.kMinimize
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = map(
        np.array, (problem.c, problem.lower, problem.upper)
    )
    lp.row_lower_, lp.row_upper_ = problem.row_lower.tolist(), problem.row_upper.tolist()
    stored = [(lp.a_matrix_, matrix)]
    if problem.H is not None:
        model.hessian_.dim_ = lp.num_col_
        stored.append((model.hessian_, sparse.tril(problem.H, format="csc")))
    for target, source in stored:
        target.start_, target.index_ = source.indptr.tolist(), source.indices.tolist()
        target.value_ = source.data.tolist()
    options = {"output_flag": False, "threads": 1, "time_limit": settings.limit}
    if settings.high_accuracy:
        options |= {f"{side}_feasibility_tolerance": HIGH_ACCURACY for side in ("primal", "dual")}

    def run() -> Any:
        solver = highspy.Highs()
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        return solver

    def answer(solver: Any) -> Answer:
        status = solver.modelStatusToString(solver.getModelStatus()).lower()
        solution, info = solver.getSolution(), solver.getInfo()
        x, y = np.array(solution.col_value), np.array(solution.row_dual)
        iterations = max(info.simplex_iteration_count, info.qp_iteration_count)
        ray = np.array(solver.getDualRay()[2]) if status == "infeasible" else None
        return Answer(status, x, y, iterations, certificate=ray)

    return run, answer


def _objective(problem: sb.QuadraticProgram) -> tuple[float, sparse.csc_matrix, Vector]:
    """The sense, and H and c of the objective to minimise."""
    sense, size = -1.0 if problem.maximize else 1.0, len(problem.c)
    hessian = sparse.csc_matrix((size, size) if problem.H is None else problem.H)
    return sense, sense * hessian, sense * problem.c


def piqp(case: Case, settings: Settings) -> Prepared:
    import piqp

    problem = case.problem
    sense, hessian, cost = _objective(problem)
    lower, upper, matrix = problem.row_lower, problem.row_upper, sparse.csr_array(problem.A)
    equal = lower == upper
    unequal = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    data = (
        *(hessian, cost, sparse.csc_matrix(matrix[equal]), lower[equal]),
        *(sparse.csc_matrix(matrix[unequal]), lower[unequal], upper[unequal]),
        *(problem.lower, problem.upper),
    )
    if dense := isinstance(problem.H, np.ndarray):
        data = tuple(part.toarray("F") if sparse.issparse(part) else part for part in data)

    def run() -> Any:
        solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        if settings.high_accuracy:
            for name in ("eps_abs", "eps_duality_gap_abs"):
                setattr(solver.settings, name, HIGH_ACCURACY)
        solver.setup(*data)
        return solver, solver.solve()

    def answer(outcome: Any) -> Answer:
        result, status = outcome[0].result, outcome[1].name.removeprefix("PIQP_").lower()
        y = np.zeros(len(lower))
        y[equal], y[unequal] = -result.y, result.z_l - result.z_u
        status = {"solved": "optimal", "primal_infeasible": "infeasible"}.get(status, status)
        return Answer(status, np.array(result.x), sense * y, result.info.iter, certificate=y)

    return run, answer


def _bounds_as_rows(problem: sb.QuadraticProgram) -> tuple[sparse.csr_array, Vector, Vector]:
    """The rows, and then one for each variable that has a bound."""
    bounded = np.isfinite(problem.lower) | np.isfinite(problem.upper)
    units = sparse.eye_array(len(bounded), format="csr")[bounded]
    return (
        sparse.vstack([sparse.csr_array(problem.A), units], format="csr"),
        np.append(problem.row_lower, problem.lower[bounded]),
        np.append(problem.row_upper, problem.upper[bounded]),
    )


def osqp(case: Case, settings: Settings) -> Prepared:
    import osqp

    problem = case.problem
    (sense, hessian, cost), (matrix, *sides) = _objective(problem), _bounds_as_rows(problem)
    data = sparse.triu(hessian, format="csc"), cost, sparse.csc_matrix(matrix), *sides
    # Its default of 1e-3 seldom passes the check.
    accuracy = HIGH_ACCURACY if settings.high_accuracy else 1e-6
    options = {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit": settings.limit}

    def run() -> Any:
        solver = osqp.OSQP()
        solver.setup(*data, verbose=False, polishing=True, **options)
        return solver.solve(raise_error=False)

    def answer(result: Any) -> Answer:
        status = "optimal" if result.info.status == "solved" else result.info.status
        y = -sense * result.y[: len(problem.row_lower)]
        return Answer(status, result.x, y, result.info.iter)

    return run, answer


def clarabel(case: Case, settings: Settings) -> Prepared:
    import clarabel

    problem = case.problem
    (sense, hessian, cost), (matrix, lower, upper) = _objective(problem), _bounds_as_rows(problem)
    equal = np.flatnonzero(lower == upper)
    below, above = (np.flatnonzero(np.isfinite(side) & (lower < upper)) for side in (upper, lower))
    rows = np.concatenate([equal, below, above])
    signs = np.repeat([1.0, -1.0], [len(equal) + len(below), len(above)])
    data = (
        *(sparse.triu(hessian, format="csc"), cost),
        sparse.csc_matrix(sparse.diags_array(signs) @ matrix[rows]),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(rows) - len(equal))],
    )
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads, options.time_limit = False, 1, settings.limit
    if settings.high_accuracy:
        options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = HIGH_ACCURACY

    def answer(result: Any) -> Answer:
        status, y = str(result.status).lower(), np.zeros(len(lower))
        np.add.at(y, rows, -sense * signs * result.z)
        status = "optimal" if status == "solved" else status
        return Answer(status, np.array(result.x), y[: len(problem.row_lower)], result.iterations)

    return lambda: clarabel.DefaultSolver(*data, options).solve(), answer


@contextmanager
def _plain_file(case: Case) -> Iterator[str]:
    """The path of an uncompressed copy of the case's file."""
    with tempfile.TemporaryDirectory() as folder:
        plain, content = Path(folder, "problem.nl"), case.path.read_bytes()
        plain.write_bytes(gzip.decompress(content) if case.path.suffix == ".gz" else content)
        yield str(plain)


def _casadi_model(case: Case) -> tuple[dict[str, Any], Any]:
    """The case as CasADi's own reader sees it, and which of its rows are constraints."""
    import casadi

    builder = casadi.NlpBuilder()
    with _plain_file(case) as path:
        builder.import_nl(path)
    outputs = [builder.f, casadi.vertcat(*builder.g)]
    original = casadi.Function("original", [casadi.vertcat(*builder.x)], outputs).expand()
    x = casadi.SX.sym("x", len(builder.x))
    f, g = original((x / case.variables.scale)[np.argsort(case.variables.order).tolist()])
    kept = case.rows.order < len(builder.g)
    f *= case.rows.scale[~kept].prod()
    g = g[case.rows.order[kept].tolist()] * case.rows.scale[kept] if kept.any() else casadi.SX()
    return {"x": x, "f": f, "g": g}, kept


def ipopt(case: Case, settings: Settings, **options: Any) -> Prepared:
    import casadi

    problem, (model, kept) = case.problem, _casadi_model(case)
    options |= {"print_level": 0, "sb": "yes", "max_cpu_time": settings.limit}
    data = {"lbx": problem.lower, "ubx": problem.upper, "x0": problem.x0}
    data |= {"lbg": problem.row_lower[kept], "ubg": problem.row_upper[kept]}
    quiet = {"print_time": False, "show_eval_warnings": False}
    # Building the derivatives is CasADi's work, and is not charged to Ipopt.
    solver = casadi.nlpsol("solver", "ipopt", model, quiet | {"ipopt": options})
    run = partial(solver, **{name: value for name, value in data.items() if value is not None})

    def answer(solution: Any) -> Answer:
        stats, y = solver.stats(), np.zeros(len(kept))
        y[kept] = solution["lam_g"].full().ravel() * (1 if problem.maximize else -1)
        status = "optimal" if stats["success"] else stats["return_status"].lower()
        x = solution["x"].full().ravel()
        return Answer(status, x, y, stats["iter_count"], evaluations=stats["n_call_nlp_f"])

    return run, answer


def pounce(case: Case, settings: Settings) -> Prepared:
    """POUNCE reads the file itself, which must be text."""
    import pounce

    if settings.shuffle or settings.rescale or settings.mixed_units:
        raise ValueError("pounce takes only the file as it is")
    with _plain_file(case) as path:
        model = pounce.read_nl(path)
    options = {"max_wall_time": settings.limit}

    def answer(outcome: Any) -> Answer:
        (x, info), y = outcome[0], np.zeros(len(case.problem.row_lower))
        y[: model.m] = info["mult_g"] * (1 if case.problem.maximize else -1)
        status = info["status_msg"].lower()
        solved = status in ("solve_succeeded", "solved_to_acceptable_level")
        return Answer("optimal" if solved else status, x, y, info["iter_count"])

    return partial(pounce.solve_nlp_batch, [model], options=options, parallel=False), answer


class _LastCall:
    """SLSQP asks for the objective and each kind of constraint in turn. One call serves all."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self.function, self.point, self.calls = function, b"", 0

    def __call__(self, x: Vector) -> Vector:
        if (point := x.tobytes()) != self.point:
            self.point, self.value, self.calls = point, self.function(x), self.calls + 1
        return self.value


def slsqp(case: Case, settings: Settings) -> Prepared:
    functions = Callbacks(case.problem)
    lower, upper, sense = functions.row_lower, functions.row_upper, functions.sense
    equal = np.flatnonzero(lower == upper)
    above, below = (np.flatnonzero(np.isfinite(side) & (lower < upper)) for side in (lower, upper))
    rows = np.concatenate([equal, above, below])
    signs = np.repeat([1.0, -1.0], [len(equal) + len(above), len(below)])
    sides = np.concatenate([lower[equal], lower[above], upper[below]])
    parts = {"eq": slice(len(equal)), "ineq": slice(len(equal), None)}

    def run() -> Any:
        values, jacobian = _LastCall(functions.values), _LastCall(functions.jacobian)

        def constraint(kind: str, part: slice) -> dict[str, Any]:
            chosen, sign, side = rows[part], signs[part], sides[part]
            stated = {"type": kind, "fun": lambda x: sign * (values(x)[chosen] - side)}
            if settings.derivatives:
                stated["jac"] = lambda x: sign[:, None] * jacobian(x)[chosen]
            return stated

        result = optimize.minimize(
            lambda x: sense * values(x)[-1],
            functions.x0,
            jac=(lambda x: sense * jacobian(x)[-1]) if settings.derivatives else None,
            method="SLSQP",
            bounds=optimize.Bounds(case.problem.lower, case.problem.upper),
            constraints=[constraint(kind, part) for kind, part in parts.items() if len(rows[part])],
            options={"ftol": 1e-10, "maxiter": 3000},
        )
        return result, values.calls

    def answer(outcome: Any) -> Answer:
        result, calls = outcome
        y = np.zeros(len(lower))
        np.add.at(y, rows, sense * signs * result.multipliers)
        status = "optimal" if result.success else f"exit {result.status}"
        return Answer(status, result.x, functions.multipliers(y), result.nit, evaluations=calls)

    return run, answer


SOLVERS: dict[str, Callable[[Case, Settings], Prepared]] = {
    "superbasic": superbasic,
    "callbacks": callbacks,
    "highs": highs,
    "piqp": piqp,
    "osqp": osqp,
    "clarabel": clarabel,
    "ipopt": ipopt,
    "ipopt-lbfgs": partial(ipopt, hessian_approximation="limited-memory", tol=1e-6),
    "pounce": pounce,
    "slsqp": slsqp,
}
