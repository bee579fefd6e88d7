"""`linprog`: `solve_lp` behind the signature and result fields of SciPy's function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import MatrixLike, Vector
from .._convert import Triplets, numbers, triplets
from .._core import Iteration, Result, solve_lp, uncross
from .keywords import LinprogOptions
from .options import caution, usable
from .result import optimize_result

# SciPy's names for methods, and the nearest of ours.
_METHODS = {
    "highs": "auto",
    "highs-ds": "dual",
    "highs-ipm": "interior",
    "interior-point": "interior",
    "revised simplex": "primal",
    "simplex": "primal",
}
_OPTIONS = {
    "maxiter": ("iterations_limit",),
    "disp": ("verbose",),
    "primal_feasibility_tolerance": ("feasibility_tolerance",),
    "dual_feasibility_tolerance": ("optimality_tolerance",),
    "tol": ("feasibility_tolerance", "optimality_tolerance"),
}
# These steer parts of SciPy's solvers that have no counterpart here.
_FOREIGN_OPTIONS = {
    "ipm_optimality_tolerance",
    "simplex_dual_edge_weight_strategy",
    "mip_rel_gap",
    "mip_max_nodes",
    *("autoscale", "rr", "rr_method", "bland", "maxupdate", "mast", "pivot", "alpha0", "beta"),
    *("sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip", "permc_spec"),
}
# These have the same name in both packages.
_SHARED_OPTIONS = ("presolve", "time_limit")
# Bounds that cross by less are equal to SciPy's solvers, unless they are given a tolerance.
_CROSSING = 1e-7
_STATUSES = {
    "optimal": 0,
    "iteration_limit": 1,
    "time_limit": 1,
    "stopped": 1,
    "infeasible": 2,
    "unbounded": 3,
}
_INFEASIBLE, _UNBOUNDED, _NUMERICAL_TROUBLE = 2, 3, 4


def _vector(name: str, value: Any) -> Vector:
    vector = np.atleast_1d(numbers(name, value, None).squeeze())
    if vector.ndim != 1:
        raise ValueError(f"{name} has shape {vector.shape}; it must be a vector")
    if (missing := np.flatnonzero(np.isnan(vector))).size:
        raise ValueError(f"{name}[{missing[0]}] is NaN")
    return vector


def _rows(kind: str, matrix: Any, sides: Any, columns: int) -> tuple[Triplets, Vector]:
    """The entries of A_ub or A_eq, and its right side."""
    name = f"A_{kind}"
    if not hasattr(matrix, "tocoo"):
        dense = numbers(name, [] if matrix is None else matrix, None)
        matrix = dense.reshape(0, columns) if dense.shape == (0,) else dense
    entries = triplets(name, matrix)
    if entries.shape[1:] != (columns,):
        raise ValueError(f"{name} has shape {entries.shape}, but c has {columns} entries")
    if (bad := np.flatnonzero(~np.isfinite(entries.data))).size:
        k = bad[0]
        raise ValueError(f"{name}[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}")
    b = _vector(f"b_{kind}", [] if sides is None else sides)
    if len(b) != entries.shape[0]:
        raise ValueError(f"b_{kind} has {len(b)} entries, but {name} has {entries.shape[0]} rows")
    if (bad := np.flatnonzero(np.isinf(b) if kind == "eq" else b == -np.inf)).size:
        raise ValueError(f"b_{kind}[{bad[0]}] is {b[bad[0]]}")
    return entries, b


def _bounds(bounds: Any, count: int, tolerance: float) -> tuple[Vector, Vector]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = numbers("bounds", () if bounds is None else bounds, np.nan)
    if pairs.size == 0:
        pairs = np.array([0.0, np.inf])
    if pairs.shape != (count, 2):
        if pairs.size != 2:
            raise ValueError(f"bounds has shape {pairs.shape}; give one (min, max) pair or {count}")
        pairs = np.tile(pairs.ravel(), (count, 1))
    lower, upper = uncross(*np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T)
    near = (upper < lower) & (lower < upper + tolerance)
    lower[near] = upper[near] = (lower[near] + upper[near]) / 2
    return lower, upper


def _options(method: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(method, str):
        raise TypeError(f"method must be a string, not {type(method).__name__}")
    options: dict[str, Any] = {"method": _METHODS.get(method.lower(), method)}
    for name, value in (given or {}).items():
        if name in _FOREIGN_OPTIONS:
            caution(f"the option {name} has no effect in superbasic")
        elif value is not None:
            ours = _OPTIONS.get(name, (name,))
            value = bool(value) if name == "disp" else value
            if usable(ours[0], value, any_value=name in _OPTIONS or name in _SHARED_OPTIONS):
                options |= dict.fromkeys(ours, value)
    return options


def _outcome(status: int, message: str, nit: int, **found: Any) -> Any:
    """A result. Whatever `found` leaves out is None."""
    blank: dict[str, Any] = dict.fromkeys(("x", "fun", "slack", "con", "result"))
    for part in ("ineqlin", "eqlin", "lower", "upper"):
        blank[part] = optimize_result(residual=None, marginals=None)
    return optimize_result(
        **blank | found,
        status=status,
        success=status == 0,
        message=message,
        nit=nit,
        crossover_nit=0,
    )


def _report(result: Result, sides: Vector, split: int, lower: Vector, upper: Vector) -> Any:
    status = _STATUSES.get(result.status, _NUMERICAL_TROUBLE)
    if status in (_INFEASIBLE, _UNBOUNDED):
        return _outcome(status, result.message, result.iterations, result=result)
    x, y, z = result.x, result.row_multipliers, result.bound_multipliers
    slack, con = np.split(sides - result.row_values, [split])
    return _outcome(
        status,
        result.message,
        result.iterations,
        x=x,
        fun=result.objective,
        slack=slack,
        con=con,
        ineqlin=optimize_result(residual=slack, marginals=y[:split]),
        eqlin=optimize_result(residual=con, marginals=y[split:]),
        lower=optimize_result(residual=x - lower, marginals=np.maximum(z, 0.0)),
        upper=optimize_result(residual=upper - x, marginals=np.minimum(z, 0.0)),
        result=result,
    )


def linprog(
    c: ArrayLike,
    A_ub: MatrixLike | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: MatrixLike | None = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "auto",
    callback: Callable[[Any], object] | None = None,
    options: LinprogOptions | Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> Any:
    """Minimises c'x subject to A_ub x <= b_ub, A_eq x = b_eq and the bounds, as SciPy does.

    `bounds` is one (min, max) pair or one for each variable, with None for no bound. Unlike in
    `solve_lp`, variables are nonnegative by default. `method` and `options` take SciPy's names
    and superbasic's own, and an unknown option draws a warning. Integer variables are an error,
    except under the methods for which SciPy ignores them.

    The result has SciPy's fields: x, fun, slack, con, status (0 optimal, 1 stopped early,
    2 infeasible, 3 unbounded, 4 numerical trouble), success, message, nit, and the residual and
    marginals of ineqlin, eqlin, lower and upper. Its field `result` is superbasic's own `Result`.
    `callback` gets x, fun, slack, con, phase and nit after each iteration.
    """
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    cost, settings = _vector("c", c), _options(method, options)
    if integrality is not None and np.any(integrality):
        if method.lower() == "highs" or method.lower() not in _METHODS:
            raise ValueError("integrality asks for integer variables, which superbasic lacks")
        caution(f"integrality is ignored by the method {method!r}, as it is in SciPy")
    above, b_above = _rows("ub", A_ub, b_ub, len(cost))
    equal, b_equal = _rows("eq", A_eq, b_eq, len(cost))
    lower, upper = _bounds(bounds, len(cost), settings.get("feasibility_tolerance", _CROSSING))
    if (empty := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))).size:
        j = empty[0]
        return _outcome(_INFEASIBLE, f"No x[{j}] lies between {lower[j]} and {upper[j]}.", 0)

    sides, split = np.concatenate([b_above, b_equal]), len(b_above)
    rows = np.concatenate([above.row, equal.row.astype(np.int64) + split])
    columns = np.concatenate([above.col, equal.col]).astype(np.int64)
    values = np.concatenate([above.data, equal.data])

    def watch(state: Iteration) -> None:
        activity = np.bincount(rows, values * state.x[columns], len(sides))
        slack, con = np.split(sides - activity, [split])
        phase = 1 if state.infeasibilities else 2
        seen = {"x": state.x, "fun": state.objective, "slack": slack, "con": con, "phase": phase}
        seen["complete"] = False
        if callback is not None:
            callback(
                optimize_result(**seen, nit=state.iteration, status=0, success=False, message="")
            )

    result = solve_lp(
        cost,
        Triplets((len(sides), len(cost)), rows, columns, values),
        lower=lower,
        upper=upper,
        row_lower=np.concatenate([np.full(split, -np.inf), b_equal]),
        row_upper=sides,
        x0=None if x0 is None else _vector("x0", x0),
        callback=None if callback is None else watch,
        **settings,
    )
    return _report(result, sides, split, lower, upper)
