"""`least_squares`, with SciPy's signature and `minimize`'s constraints."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.solve import solve
from .._base.types import Factor, Start, State, Status, Unpack, Vector
from .._convert import Triplets, numbers
from .._core import Result
from .keywords import FitOptions
from .losses import Loss
from .minimize import Progress, read_settings, read_steps, violation
from .minimize_model import (
    Block,
    Model,
    PatternGrew,
    first_point,
    listed,
    positions,
    read_bounds,
    warn_of_unused,
)
from .options import caution
from .result import optimize_result, with_late_field

# SciPy's codes, where it has one with the same meaning. The others are below all of its own.
_CODES = {Status.OPTIMAL: 1, Status.ITERATION_LIMIT: 0, Status.STOPPED: -2}
_OTHER_CODE = -3
# A full covariance matrix is returned for up to this many parameters.
_MOST_COVARIED = 2000
# Standard errors of more are worked out in blocks of this many.
_BLOCK = 256
# The relative error of a Jacobian from differences.
_DIFFERENCED = 1e-9
# A given Jacobian needs no check if it predicts a late step's change to this share of its terms.
_PREDICTED = 1e-4


class _Residuals(Block):
    """The residuals as the solver sees them, through the loss if there is one."""

    loss: Loss | None = None

    def __init__(self, *arguments: Any) -> None:
        # The last iterates, with their values. The solver ends on a few far probes.
        self.recent: deque[tuple[Vector, Vector]] = deque(maxlen=8)
        super().__init__(*arguments)

    def plain(self, x: Vector) -> Vector:
        return super().values(x)

    def values(self, x: Vector) -> Vector:
        return self.plain(x) if self.loss is None else self.loss(self.plain(x))[0]

    def entries(self, x: Vector) -> Vector:
        if x.tobytes() == self._values[0]:
            self.recent.append((x.copy(), self.values(x).copy()))
        if self.loss is None:
            return super().entries(x)
        entries, slopes = super().entries(x), self.loss(self.plain(x))[1]
        return entries * (slopes[self.pattern[0]] if self.pattern else slopes.repeat(len(x)))

    def derivatives(self, x: Vector) -> Any:
        given = super().derivatives(x)
        return given @ np.eye(len(x)) if hasattr(given, "matvec") else given


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    ftol: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: dict[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: dict[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    constraints: Any = (),
    **options: Unpack[FitOptions],
) -> Any:
    """Minimises half the sum of squares of fun(x, *args, **kwargs), or a robust `loss` of it.

    The call and the result are those of SciPy's `least_squares`. `constraints` are as for
    `minimize`, and other keywords are this package's options. The least of `xtol`, `gtol` and the
    root of `ftol` is the share of each parameter that may still be wrong: 1e-6 by default.

    The result also has `covariance` and `standard_errors`, from the scatter of the residuals and
    with the active constraints held. A parameter that the data cannot determine has an infinite
    error. They are NaN unless the solve succeeds, and `covariance` is None past 2,000 parameters,
    where the errors are worked out when first read.
    `maxcv`, `constraint_multipliers` and the full `Result`, as `result`, are as for `minimize`.
    """
    unused = {"method": method, "tr_solver": tr_solver, "tr_options": tr_options or None}
    if names := [name for name, value in unused.items() if value is not None]:
        caution(f"least_squares has one method, and ignores {' and '.join(names)}")
    settings = _settings((ftol, xtol, gtol), max_nfev, verbose, {"workers": workers, **options})
    x = np.atleast_1d(numbers("x0", x0, None))
    if x.ndim > 1 or not np.isfinite(x).all():
        raise ValueError("x0 must be a vector of finite numbers")
    limits, constraints = _limits(bounds, len(x)), listed(constraints)
    x = first_point(x, limits, constraints)
    if kwargs:
        fun, jac = (partial(each, **kwargs) if callable(each) else each for each in (fun, jac))
    block = _Residuals("fun", fun, jac, tuple(args) if np.iterable(args) else (args,), x)
    if not block.size:
        raise ValueError("fun must return at least one residual")
    block.loss = None if isinstance(loss, str) and loss == "linear" else Loss(loss, f_scale)
    _choose_pattern(block, jac_sparsity, x)
    model = Model(block, constraints, x)
    warn_of_unused(constraints, model.estimates)
    if cause := model.crossed():
        raise ValueError(cause)
    if diff_step is not None:
        model._difference_steps = np.where(x, np.abs(x), 1) * read_steps(
            "diff_step", diff_step, len(x)
        )
    more = {"residual_rows": slice(block.size), "objective_row": None}
    sizes = None if isinstance(x_scale, str) and x_scale == "jac" else x_scale
    progress = Progress(callback, settings.pop("start", None), partial(_so_far, block))
    while True:
        problem = model.program(x, limits, x_scale=sizes, **more)
        try:
            left = progress.remaining(settings)
            result = solve(problem, start=progress.start, callback=progress, **left)
        except PatternGrew as grown:
            model.grow(grown)
        else:
            break
    outcome = _outcome(model, block, problem, result, settings)
    if verbose:
        print(f"{outcome.message}\nCost {outcome.cost:.4e} after {outcome.nfev} evaluations")
    return outcome


def _settings(
    tolerances: tuple[float | None, ...], most: int | None, verbose: int, options: dict[str, Any]
) -> dict[str, Any]:
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r}")
    given = [(value, power) for value, power in zip(tolerances, (0.5, 1, 1), strict=True) if value]
    if any(not value > 0 for value, _ in given):
        raise ValueError("ftol, xtol and gtol must be positive")
    tol = min((value**power for value, power in given), default=None)
    own = {"tol": tol, "evaluations_limit": most, "verbose": verbose == 2 or None}
    return read_settings(own | options)


def _limits(bounds: Any, count: int) -> tuple[Vector, Vector]:
    if not hasattr(bounds, "lb"):
        try:
            lower, upper = bounds
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds object, or (lower, upper)") from None
        bounds = optimize_result(lb=lower, ub=upper)
    return read_bounds(bounds, count)


def _choose_pattern(block: Block, sparsity: Any, x: Vector) -> None:
    shape = block.size or 0, len(x)
    if sparsity is not None and np.shape(sparsity) != shape:
        raise ValueError(f"jac_sparsity has shape {np.shape(sparsity)}, not {shape}")
    if sparsity is None and block.jac and hasattr(first := block.derivatives(x), "tocoo"):
        sparsity = first
    if sparsity is not None:
        block.pattern = positions(sparsity, shape)


def _so_far(block: _Residuals, x: Vector, cost: float) -> dict[str, Any]:
    return {"cost": cost, "fun": block.plain(x).copy(), "nfev": block.calls}


def _check_jacobian(
    block: _Residuals, jacobian: Any, problem: Any, result: Result, settings: dict[str, Any]
) -> None:
    """A wrong column may still lead to the right x, but not to the right errors."""
    share = max(_PREDICTED, settings.get("major_optimality_tolerance", 0.0))
    for x, values in block.recent:
        step = x - result.x
        miss = values - result.row_values[: len(values)] - jacobian @ step
        if np.abs(miss).max() < share * (abs(jacobian) @ abs(step)).max():
            return
    options = {name: settings[name] for name in settings.keys() & {"function_precision"}}
    check = solve(
        problem, start=Start(result.x), verify_level=0, major_iterations_limit=0, **options
    )
    if check.status == Status.BAD_DERIVATIVES:
        caution(f"the standard errors rest on derivatives that seem wrong. {check.message}")


def _outcome(
    model: Model, block: _Residuals, problem: Any, result: Result, settings: dict[str, Any]
) -> Any:
    x, count, n = np.array(result.x), block.size or 0, model.variables
    counts = {"nfev": max(block.calls, result.evaluations), "njev": result.jacobian_evaluations}
    (rows, columns), values = problem._native.linearise(result)
    own = rows < count
    entries = Triplets((count, n), rows[own], columns[own], values[own])
    sparse = block.pattern is not None
    jacobian = _stored(entries, sparse=sparse)
    others = Triplets((model.count - count, n), rows[~own] - count, columns[~own], values[~own])
    lower, upper = problem.lower, problem.upper
    at_bound = np.where(x <= lower, -1, np.where(x >= upper, 1, 0))
    # An equality holds even if its state says that the others imply it.
    active = np.isin(result.row_states, (State.LOWER, State.UPPER))
    active |= problem.row_lower == problem.row_upper
    held = np.append(at_bound != 0, active[count:])
    errors = partial(_errors, result, (entries, others), held, model.estimates)
    gradient = np.full(n, np.nan) if result.gradient is None else np.array(result.gradient)
    pull = gradient - np.bincount(columns, values * result.row_multipliers[rows], n)
    fun = np.array(result.row_values[:count]) if block.loss is None else block.plain(x)
    if result.success and block.jac and "verify_level" not in settings:
        before = block.calls
        _check_jacobian(block, jacobian, problem, result, settings)
        counts["nfev"] += block.calls - before
    if not block.jac and (fixed := lower == upper).any():
        # Differences cannot move a fixed parameter, so they tell nothing about it.
        gradient[fixed] = np.nan
        known = np.where(fixed[entries.col], np.nan, entries.data)
        jacobian = _stored(Triplets((count, n), entries.row, entries.col, known), sparse=sparse)
    optimality = np.max(np.abs(pull), where=~(at_bound * pull < 0) & (lower < upper), initial=0.0)
    outcome = optimize_result(
        x=x,
        cost=result.objective,
        fun=fun,
        jac=jacobian,
        grad=gradient,
        optimality=float(optimality),
        active_mask=at_bound,
        **counts,
        status=_CODES.get(result.status, _OTHER_CODE),
        message=f"{result.status}: {result.message}",
        success=result.success,
        covariance=None,
        maxcv=violation(model, result),
        constraint_multipliers=[result.row_multipliers[p.span].copy() for p in model.parts[1:]],
        result=result,
    )
    if n > _MOST_COVARIED:
        # These take a solve for each parameter, which can cost far more than the fit did.
        return with_late_field(outcome, "standard_errors", lambda: errors(sparse)[1])
    outcome["covariance"], outcome["standard_errors"] = errors(sparse)
    return outcome


def _stored(jacobian: Triplets, *, sparse: bool) -> Any:
    """A SciPy array if it is to be sparse and SciPy is there, and otherwise a dense one."""
    if sparse and (csr_array := _csr_array()):
        return csr_array((jacobian.data, (jacobian.row, jacobian.col)), jacobian.shape)
    dense = np.zeros(jacobian.shape)
    dense[jacobian.row, jacobian.col] = jacobian.data
    return dense


@cache
def _csr_array() -> Any:
    try:
        from scipy.sparse import csr_array
    except ImportError:
        return None
    return csr_array


def _errors(
    result: Result,
    jacobians: tuple[Triplets, Triplets],
    held: NDArray[np.bool_],
    rough: bool,
    sparse: bool,
) -> tuple[Vector | None, Vector]:
    """The covariance and the standard errors, with these variables and then rows `held`."""
    (count, n), every = jacobians[0].shape, np.arange(len(result.x))
    if not result.success:
        return np.full((n, n), np.nan) if n <= _MOST_COVARIED else None, np.full(n, np.nan)
    factor = Factor(_stored(jacobians[0], sparse=sparse))
    system = _core.ActiveSystem(factor, jacobians[1], held, _DIFFERENCED * rough)
    freedom = count - system.determined_moves
    variance = 2 * result.objective / freedom if freedom > 0 else np.inf

    def covariance(chosen: NDArray[np.int64]) -> Vector:
        block = system.covariance(chosen).reshape(len(chosen), -1)
        return np.multiply(block, variance, out=block, where=np.isfinite(block) & (block != 0))

    if n <= _MOST_COVARIED:
        whole = covariance(every)
        return whole, np.sqrt(np.diag(whole))
    parts = np.split(every, every[_BLOCK::_BLOCK])
    return None, np.sqrt(np.concatenate([np.diag(covariance(part)) for part in parts]))
