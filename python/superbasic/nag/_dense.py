"""e04nf: dense quadratic programs, convex or not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.problems import QuadraticProgram
from .._base.types import Factor, Start, State, Status, Vector
from .._convert import numbers, triplets
from .._core import Result
from . import _common, _outcome
from ._common import Integers, Invalid, checked, count, finite, finite_reals, integers, require
from ._options import EPSILON, OptionsLike, infinity, read_options

_IFAIL = {
    Status.OPTIMAL: 0,
    Status.DEAD_POINT: 1,
    Status.UNBOUNDED: 2,
    Status.INFEASIBLE: 3,
    Status.ITERATION_LIMIT: 4,
    Status.TIME_LIMIT: 4,
    Status.SUPERBASICS_LIMIT: 5,
}
_WEAK, _INVALID, _BAD_TYPE, _OTHER = 1, 6, 7, -9000

# The routine's default Feasibility Tolerance, and the solver's own for data too large to meet it.
_TOLERANCES = (EPSILON**0.5, 1e-6)

_Product = Callable[[int, int, Any, Vector, Vector], Any]


class E04nf(NamedTuple):
    """The outputs of e04nf, then the outcome in words and as a `Result`."""

    istate: Integers
    """The states of the variables, and then of the rows."""
    x: Vector
    """The values of the variables."""
    iter: int
    """The number of iterations."""
    obj: float
    """The objective, with its constant."""
    ax: Vector
    """The values of the rows."""
    clamda: Vector
    """The multipliers of the variables, and then of the rows."""
    ifail: int
    """The routine's exit code, which is 0 for success."""
    message: str
    """The outcome in words."""
    result: Result
    """The `Result` of the native solver."""


def _block(name: str, matrix: ArrayLike | None, rows: int, columns: int) -> Vector:
    if rows == 0:
        return np.zeros((0, columns))
    array = checked(lambda: numbers(name, matrix, np.nan))
    enough = array.ndim == 2 and array.shape[0] >= rows and array.shape[1] >= columns
    require(enough, f"{name} has shape {array.shape}; it needs {rows} rows and {columns} columns")
    return array[:rows, :columns]


def _hessian(n: int, h: Any, qphess: _Product | None, kind: str, rows: int) -> dict[str, Any]:
    """H as the arguments of a problem. Only the upper triangle of h is read."""
    count("Hessian Rows", rows, 0, n)
    if kind in ("fp", "lp") or rows == 0:
        return {}
    if qphess is None and kind in ("qp3", "qp4"):
        return {"H": Factor(finite("h", np.triu(_block("h", h, rows, n))))}
    if qphess is None:
        upper = finite("h", np.triu(_block("h", h, rows, rows)))
        return {"H": upper + np.triu(upper, 1).T, "hessian_columns": rows}
    require(callable(qphess), "qphess must be callable, or None to use h")

    columns = n if kind in ("qp3", "qp4") else rows

    def product(leading: Vector) -> Any:
        x = np.append(leading, np.zeros(n - columns))
        hx, nonzero = np.zeros(n), np.flatnonzero(x)
        jthcol = int(nonzero[0]) + 1 if len(nonzero) == 1 and x[nonzero[0]] == 1 else 0
        returned = qphess(n, jthcol, h, x, hx)
        hx = hx if returned is None else returned
        return hx if columns == n else hx[:columns]

    return {"H": product, "hessian_columns": columns}


def _start(x: Vector, istate: ArrayLike | None, size: int) -> Start:
    codes = integers("istate", istate, size, -2, 4)
    held = [(codes == 1) | (codes == 3), codes == 2]
    states = np.select(held, [State.LOWER, State.UPPER], State.BASIC)
    return Start(x, states[: len(x)], states[len(x) :])


def _codes(result: Result, lower: Vector, upper: Vector, tolerance: float, ifail: int) -> Integers:
    states = np.concatenate([result.states, result.row_states])
    values = np.concatenate([result.x, result.row_values])
    cases = {
        -2: (values < lower - tolerance) & (not result.success),
        -1: (values > upper + tolerance) & (not result.success),
        3: (states <= State.UPPER) & (lower == upper),
        1: states == State.LOWER,
        2: states == State.UPPER,
        4: (states == State.BETWEEN) & (np.arange(len(states)) < len(result.x)) & (ifail == _WEAK),
    }
    return np.select(list(cases.values()), list(cases), 0).astype(np.int64)


def e04nf(
    n: int,
    nclin: int,
    a: ArrayLike | None,
    bl: ArrayLike,
    bu: ArrayLike,
    cvec: ArrayLike | None,
    h: Any,
    qphess: _Product | None,
    istate: ArrayLike | None,
    x: ArrayLike,
    options: OptionsLike = None,
) -> E04nf:
    """Finds a local minimiser of a dense QP, solves an LP, or finds a feasible point.

    With `qphess=None`, the upper triangle of `h` is H, or its factor for the problem types QP3
    and QP4. Otherwise `qphess(n, jthcol, h, x, hx)` fills `hx` with the Hessian times x, or returns
    it; `jthcol` is j if x is the j-th unit vector, and else 0. `istate` is read only with the
    option Warm Start.
    """
    try:
        settings = read_options(options, "e04nf")
        count("n", n, 1)
        count("nclin", nclin, 0)
        lower, upper = _common.limits(("bl", "bu"), bl, bu, n + nclin, infinity(settings))
        kind, x0 = settings.pop("problem_type", "qp2"), finite_reals("x", x, n)
        data = _hessian(n, h, qphess, kind, settings.pop("hessian_rows", n))
        data["c"] = finite_reals("cvec", cvec, n) if kind in ("lp", "qp2", "qp4") else np.zeros(n)
        data |= {
            "A": finite("a", _block("a", a, nclin, n)),
            "x0": x0,
            "lower": lower[:n],
            "upper": upper[:n],
        }
        data |= {"row_lower": lower[n:], "row_upper": upper[n:]}
        start = _start(x0, istate, n + nclin) if settings.get("warm_start") else None
        problem = checked(lambda: QuadraticProgram(**data))
        tolerances = (
            [settings.pop(name)] if (name := "feasibility_tolerance") in settings else _TOLERANCES
        )
        for tolerance in tolerances:
            chosen = {"engine": "dense", name: tolerance} | settings
            reach = _outcome.Reach(np.clip(x0, lower[:n], upper[:n]), settings)
            result = _common.solver(problem, chosen).solve(start=start, callback=reach.callback)
            if result.status not in (Status.INACCURATE, Status.NUMERICAL_ERROR):
                break
    except Invalid as error:
        ifail = _BAD_TYPE if "problem_type must" in str(error) else _INVALID
        return _common.refusal(E04nf, ifail, error)
    weak = result.success and result.weak and kind != "fp"
    ifail = _WEAK if weak else _IFAIL.get(result.status, _OTHER)
    excess = reach.excess(result)
    if result.success and np.abs(result.x).max() > infinity(settings):
        excess = "The minimiser lies beyond the Infinite Bound Size."
    if excess:
        ifail = _IFAIL[Status.UNBOUNDED]
    codes = _codes(result, lower, upper, tolerance, ifail)
    clamda = np.concatenate([result.bound_multipliers, result.row_multipliers])
    if result.infeasibilities:
        clamda = _outcome.phase_one(result, triplets("a", data["A"]), lower, upper, tolerance)[1]
    return E04nf(
        codes,
        result.x.copy(),
        result.iterations,
        result.infeasibility_sum if result.infeasibilities else result.objective,
        result.row_values.copy(),
        np.where(np.isin(codes, (1, 2, 3)), clamda, 0.0),
        ifail,
        excess or _outcome.message(result),
        result,
    )
