"""`minimize`, with SciPy's signature."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.solve import solve
from .._base.types import Start, Status, Vector
from .._convert import numbers
from .._core import Iteration, Result
from .minimize_model import Block, Model, PatternGrew, first_point, listed, positions, read_bounds
from .result import optimize_result

# SLSQP's exit modes, where it has one with the same meaning.
_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 4,
    Status.INACCURATE: 8,
    Status.ITERATION_LIMIT: 9,
    Status.STOPPED: 99,
}
_OTHER_CODE = 10
_SCIPY_NAMES = {
    "maxiter": "major_iterations_limit",
    "disp": "verbose",
    "eps": "difference_interval",
    "finite_diff_rel_step": "difference_interval",
}
# First derivatives in double precision cannot certify more than this.
_TIGHTEST = 1e-9
# After this many restarts for new nonzeros, a constraint's Jacobian is taken as dense.
_MOST_GROWTHS = 10


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: dict[str, Any] | None = None,
    **more_options: Any,
) -> Any:
    """Minimises fun(x, *args) by SQP. Call it as SciPy's `minimize`, or pass it as its `method`.

    The options are SLSQP's (`maxiter`, `ftol`, `disp`, `iprint`, `eps`, `finite_diff_rel_step`,
    `workers`) and this package's own. The result has SLSQP's fields, and also `maxcv`,
    `constraint_multipliers` (an array for each constraint), `bound_multipliers`, and the full
    `Result` as `result`.
    """
    if method not in (None, minimize):
        warnings.warn(f"method={method!r} is ignored: minimize uses SQP", stacklevel=2)
    if hess is not None or hessp is not None:
        warnings.warn("minimize does not use hess or hessp", RuntimeWarning, stacklevel=2)
    settings = _settings({"tol": tol, **more_options, **(options or {})})
    x = np.atleast_1d(numbers("x0", x0, None))
    if x.ndim > 1 or not np.isfinite(x).all():
        raise ValueError("x0 must be a vector of finite numbers")
    limits, constraints = read_bounds(bounds, len(x)), listed(constraints)
    x = first_point(x, limits, constraints)
    objective = Block("fun", fun, jac, args if isinstance(args, tuple) else (args,), x)
    model = Model(objective, constraints, x)
    progress = _Progress(callback, settings.pop("start", None))
    growths = 0
    while True:
        try:
            problem = model.program(x, limits)
            result = solve(problem, start=progress.start, callback=progress, **settings)
            if "executor" in settings:
                # Calls in other processes were counted on copies of the objective.
                objective.calls = max(objective.calls, result.evaluations)
            return _outcome(model, result, progress)
        except PatternGrew as grown:
            block, growths = grown.block, growths + 1
            shape = (block.size or 0, len(x))
            dense = growths > _MOST_GROWTHS
            block.pattern = None if dense else positions(grown.jacobian, shape, block.pattern)


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in given.items() if value is not None}
    settings: dict[str, Any] = {}
    if (tolerance := given.pop("ftol", given.pop("tol", None))) is not None:
        settings["major_optimality_tolerance"] = min(max(tolerance, _TIGHTEST), 1.0)
        settings["major_feasibility_tolerance"] = min(max(tolerance, _TIGHTEST), 1e-6)
    if given.pop("iprint", 1) <= 0:
        given.pop("disp", None)
    if "workers" in given and not hasattr(given["workers"], "submit"):
        del given["workers"]
        warnings.warn("workers is ignored unless it is an Executor", stacklevel=3)
    if "workers" in given:
        given["executor"] = given.pop("workers")
    if "disp" in given:
        given["disp"] = bool(given["disp"])
    return settings | {_SCIPY_NAMES.get(name, name): value for name, value in given.items()}


class _Progress:
    """Counts the iterations, keeps the latest point, and speaks SciPy's callback conventions."""

    def __init__(self, callback: Callable[..., Any] | None, start: Result | Start | None) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        self.callback, self.start, self.iterations = callback, start, 0
        try:
            parameters = list(inspect.signature(callback).parameters.values()) if callback else []
        except ValueError:
            parameters = []
        self.by_name = [p.name for p in parameters] == ["intermediate_result"]
        needed = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        self.with_state = len(needed) == 2

    def __call__(self, state: Iteration) -> None:
        if state.iteration == 0:
            return
        self.iterations += 1
        self.start = Start(x=state.x.copy())
        if self.callback is None:
            return
        so_far = optimize_result(x=state.x, fun=state.objective, nit=self.iterations)
        if self.by_name:
            self.callback(intermediate_result=so_far)
        elif not self.with_state:
            self.callback(state.x)
        elif self.callback(state.x, so_far):
            raise StopIteration


def _outcome(model: Model, result: Result, progress: _Progress) -> Any:
    objective, y = model.blocks[0][1], result.row_multipliers
    equalities: list[Vector] = []
    inequalities: list[Vector] = []
    violation = 0.0
    for part in model.parts[1:]:
        own, values, fixed = y[part.span], result.row_values[part.span], part.lower == part.upper
        equalities.append(own[fixed])
        inequalities.append(np.maximum(own, 0.0)[~fixed & np.isfinite(part.lower)])
        inequalities.append(np.maximum(-own, 0.0)[~fixed & np.isfinite(part.upper)])
        excess = np.maximum(part.lower - values, values - part.upper)
        violation = np.max(excess, initial=violation)
    return optimize_result(
        x=np.array(result.x),
        fun=result.objective,
        jac=np.full(len(result.x), np.nan) if result.gradient is None else result.gradient,
        success=result.success,
        status=_CODES.get(result.status, _OTHER_CODE),
        message=f"{result.status}: {result.message}",
        nit=progress.iterations,
        nfev=objective.calls,
        njev=objective.jacobian_calls if objective.jac else progress.iterations + 1,
        maxcv=float(violation),
        multipliers=np.concatenate([np.zeros(0), *equalities, *inequalities]),
        constraint_multipliers=[y[part.span].copy() for part in model.parts[1:]],
        bound_multipliers=result.bound_multipliers,
        result=result,
    )
