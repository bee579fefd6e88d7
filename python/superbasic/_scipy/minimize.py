"""`minimize`, with SciPy's signature."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.solve import solve
from .._base.types import BadHessian, Start, Status, Unpack, Vector
from .._convert import numbers
from .._core import Iteration, Result
from .keywords import MinimizeOptions
from .minimize_hessian import Hessians
from .minimize_model import (
    Block,
    Model,
    PatternGrew,
    first_point,
    listed,
    read_bounds,
    warn_of_unused,
)
from .options import caution, usable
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
# Arguments of `solve` that may stand among the options.
_ARGUMENTS = ("start", "executor")
# First derivatives in double precision cannot certify more than this.
_TIGHTEST = 1e-9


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
    options: MinimizeOptions | Mapping[str, Any] | None = None,
    **more_options: Unpack[MinimizeOptions],
) -> Any:
    """Minimises fun(x, *args) by SQP. Call it as SciPy's `minimize`, or pass it as its `method`.

    The options are SLSQP's (`maxiter`, `ftol`, `disp`, `iprint`, `eps`, `finite_diff_rel_step`,
    `workers`) and this package's own. The result has SLSQP's fields, and also `maxcv`,
    `constraint_multipliers` (an array for each constraint), `bound_multipliers`, and the full
    `Result` as `result`.

    `hess` or `hessp` is used if every function has a `jac` and every nonlinear constraint a `hess`.
    One that cannot be used draws a warning, and the BFGS estimate takes its place.
    """
    if method not in (None, minimize):
        warnings.warn(f"method={method!r} is ignored: minimize uses SQP", stacklevel=2)
    given: dict[str, Any] = {"tol": tol, **more_options, **(options or {})}
    eps, share = given.pop("eps", None), given.pop("finite_diff_rel_step", None)
    settings = read_settings(given)
    x = np.atleast_1d(numbers("x0", x0, None))
    if x.ndim > 1 or not np.isfinite(x).all():
        raise ValueError("x0 must be a vector of finite numbers")
    limits, constraints = read_bounds(bounds, len(x)), listed(constraints)
    x = first_point(x, limits, constraints)
    objective = Block("fun", fun, jac, args if isinstance(args, tuple) else (args,), x)
    if objective.size != 1:
        raise ValueError(f"fun must return a scalar, not {objective.size} values")
    model = Model(objective, constraints, x)
    warn_of_unused(constraints, model.estimates)
    if cause := model.crossed():
        return _unsolved(model, x, cause)
    # As in SLSQP, a formula's name asks for relative steps, and its absence for absolute ones.
    if eps is not None and (share is None or not isinstance(jac, str)):
        model._difference_steps = read_steps("eps", eps, len(x))
    elif np.size(share) > 1:
        sizes = np.maximum(np.abs(x), 1.0)
        model._difference_steps = sizes * read_steps("finite_diff_rel_step", share, len(x))
    elif share is not None:
        interval = abs(read_steps("finite_diff_rel_step", share, 1)[0])
        if usable("difference_interval", interval, any_value=True):
            settings.setdefault("difference_interval", interval)
    progress = Progress(callback, settings.pop("start", None))
    hessians = Hessians(model, hess, hessp, constraints)
    if hessians.offered and settings.get("hessian") in (None, "exact"):
        try:
            hessians.take_up(x, settings)
        except BadHessian as error:
            hessians.give_up(str(error))
    result = _solve(model, hessians, (x, limits), progress, settings)
    if "executor" in settings:
        # Calls in other processes were counted on copies of the objective.
        objective.calls = max(objective.calls, result.evaluations)
    outcome = _outcome(model, limits, result, progress)
    if hessians.offered:
        outcome["nhev"] = hessians.calls
    return outcome


def _solve(
    model: Model,
    hessians: Hessians,
    data: tuple[Vector, tuple[Vector, Vector]],
    progress: Progress,
    settings: dict[str, Any],
) -> Result:
    """Solves, and goes on from the latest point if a pattern grows or the Hessians are dropped."""
    while True:
        try:
            problem = hessians.program(*data)
            options = progress.remaining(hessians.options() | settings)
            result = solve(problem, start=progress.start, callback=progress, **options)
        except PatternGrew as grown:
            model.grow(grown)
        except BadHessian as error:
            if not hessians.in_use:
                raise
            if not hessians.grow():
                hessians.give_up(str(error))
        else:
            checked_unasked = "verify_level" in options and "verify_level" not in settings
            if not checked_unasked or result.status != Status.BAD_DERIVATIVES:
                return result
            hessians.give_up(result.message)


def read_settings(given: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in given.items() if value is not None}
    settings: dict[str, Any] = {}
    if (tolerance := given.pop("ftol", given.pop("tol", None))) is not None:
        settings["major_optimality_tolerance"] = min(max(tolerance, _TIGHTEST), 1.0)
        settings["major_feasibility_tolerance"] = min(max(tolerance, _TIGHTEST), 1e-6)
    if given.pop("iprint", 1) <= 0:
        given.pop("disp", None)
    if hasattr(workers := given.pop("workers", 1), "submit"):
        given["executor"] = workers
    elif workers != 1:
        caution("workers is ignored unless it is an Executor")
    if "disp" in given:
        settings["verbose"] = bool(given.pop("disp"))
    if isinstance(given.get("verbose"), int):
        given["verbose"] = bool(given["verbose"])
    if "maxiter" in given:
        settings["major_iterations_limit"] = max(np.trunc(float(given.pop("maxiter"))), 0.0)
        if np.isinf(settings["major_iterations_limit"]):
            del settings["major_iterations_limit"]
    # This is a limit of the dense QP method here, and a slip of the pen to SLSQP.
    if given.pop("max_iter", None) is not None:
        caution("an option is ignored: unknown option 'max_iter'; did you mean 'maxiter'?")
    return settings | {k: v for k, v in given.items() if k in _ARGUMENTS or usable(k, v)}


def read_steps(name: str, given: Any, count: int) -> Vector:
    steps = numbers(name, given, None).ravel()
    if len(steps) not in (1, count) or not np.isfinite(steps).all():
        raise ValueError(f"{name} must be a finite number, or one for each variable")
    return np.broadcast_to(steps, count).copy()


class Progress:
    """Counts the iterations, keeps the latest point, and speaks SciPy's callback conventions."""

    def __init__(
        self,
        callback: Callable[..., Any] | None,
        start: Result | Start | None,
        fields: Callable[[Vector, float], dict[str, Any]] = lambda _, objective: {"fun": objective},
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        self.callback, self.start, self.fields, self.iterations = callback, start, fields, 0
        try:
            parameters = list(inspect.signature(callback).parameters.values()) if callback else []
        except ValueError:
            parameters = []
        self.by_name = [p.name for p in parameters] == ["intermediate_result"]
        needed = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        self.with_state = len(needed) == 2

    def remaining(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options, with the iterations that are left for a limit."""
        if not (self.iterations and (limit := options.get("major_iterations_limit"))):
            return options
        return options | {"major_iterations_limit": max(float(limit) - self.iterations, 0.0)}

    def __call__(self, state: Iteration) -> None:
        if state.iteration == 0:
            return
        self.iterations += 1
        self.start = Start(x=state.x.copy())
        if self.callback is None:
            return
        so_far = optimize_result(
            x=state.x, nit=self.iterations, **self.fields(state.x, state.objective)
        )
        if self.by_name:
            self.callback(intermediate_result=so_far)
        elif not self.with_state:
            self.callback(state.x)
        elif self.callback(state.x, so_far):
            raise StopIteration


def _unsolved(model: Model, x: Vector, cause: str) -> Any:
    """The outcome for constraints that contradict themselves."""
    objective, unknown = model.blocks[0][1], np.full(len(x), np.nan)
    return optimize_result(
        x=x,
        fun=float(objective.values(x)[0]),
        jac=unknown,
        success=False,
        status=_CODES[Status.INFEASIBLE],
        message=f"{Status.INFEASIBLE}: {cause}",
        nit=0,
        nfev=objective.calls,
        njev=0,
        **dict.fromkeys(("maxcv", "multipliers", "constraint_multipliers", "result")),
        bound_multipliers=None,
    )


def violation(model: Model, result: Result) -> float:
    """The most by which a constraint is violated."""
    worst = 0.0
    for part in model.parts[1:]:
        values = result.row_values[part.span]
        worst = np.max(np.maximum(part.lower - values, values - part.upper), initial=worst)
    return float(worst)


def _outcome(
    model: Model, limits: tuple[Vector, Vector], result: Result, progress: Progress
) -> Any:
    objective, y = model.blocks[0][1], result.row_multipliers
    equalities: list[Vector] = []
    inequalities: list[Vector] = []
    # SciPy splits a constraint that has both kinds, and puts its inequalities after all others.
    split_off: list[Vector] = []
    for part in model.parts[1:]:
        own, fixed = y[part.span], part.lower == part.upper
        equalities.append(own[fixed])
        place = split_off if fixed.any() else inequalities
        place.append(np.maximum(own, 0.0)[~fixed & np.isfinite(part.lower)])
        place.append(np.maximum(-own, 0.0)[~fixed & np.isfinite(part.upper)])
    gradient = np.full(len(result.x), np.nan) if result.gradient is None else result.gradient
    # Differences cannot move a fixed variable, so they tell nothing about it.
    unknown = np.where(limits[0] == limits[1], np.nan, 0.0)
    return optimize_result(
        x=np.array(result.x),
        fun=result.objective,
        jac=gradient if objective.jac else gradient + unknown,
        success=result.success,
        status=_CODES.get(result.status, _OTHER_CODE),
        message=f"{result.status}: {result.message}",
        nit=progress.iterations,
        nfev=objective.calls,
        njev=objective.jacobian_calls if objective.jac else result.jacobian_evaluations,
        maxcv=violation(model, result),
        multipliers=np.concatenate([np.zeros(0), *equalities, *inequalities, *split_off]),
        constraint_multipliers=[y[part.span].copy() for part in model.parts[1:]],
        bound_multipliers=result.bound_multipliers + (unknown if model.estimates else 0.0),
        result=result,
    )
