"""superbasic as a CasADi solver: `solver = nlpsol("solver", nlp)`."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from . import _core
from ._base.keywords import Options
from ._base.types import Start, State, Status, Undefined, Vector
from ._core import Result
from ._extras import extra
from ._hosts.model import LIMITS

with extra("casadi"):
    import casadi

    from ._hosts.casadi_model import CasadiModel, as_function

__all__ = ["NlpSolver", "nlpsol"]

_DEFAULTS = {
    "x0": 0.0,
    "p": 0.0,
    "lbx": -np.inf,
    "ubx": np.inf,
    "lbg": -np.inf,
    "ubg": np.inf,
    "lam_x0": 0.0,
    "lam_g0": 0.0,
}
_OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
_UNIFIED = dict.fromkeys(LIMITS, "LIMITED") | {
    Status.OPTIMAL: "SUCCESS",
    Status.INFEASIBLE: "INFEASIBLE",
    Status.UNDEFINED_FUNCTION: "NAN",
}
_DOUBTED = (Status.BAD_DERIVATIVES, Status.INFEASIBLE)
_OWN_GROUPS = ("superbasic", "snopt")
_FOR_FUNCTIONS = ("jit", "jit_options", "compiler")
_FOR_ADAPTER = ("expand", "error_on_fail", "print_time", "discrete")
# Options of CasADi's own that do not change the problem.
_UNUSED = (
    *("bound_consistency", "calc_f", "calc_g", "calc_lam_p", "calc_lam_x", "calc_multipliers"),
    *("detect_simple_bounds", "equality", "eval_errors_fatal", "iteration_callback"),
    *("record_time", "show_eval_warnings", "warn_initial_bounds"),
)


def _sorted_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Parts the solver's options from CasADi's."""
    ours: dict[str, Any] = {}
    theirs, unused = {}, []
    for key, value in options.items():
        group, dot, inner = key.partition(".")
        if group in _OWN_GROUPS:
            ours |= {inner: value} if dot else value
        elif key in _FOR_FUNCTIONS + _FOR_ADAPTER:
            theirs[key] = value
        elif group == "ipopt" or key in _UNUSED:
            unused.append(key)
        else:
            ours[key] = value
    if any(theirs.get("discrete", ())):
        raise ValueError("option 'discrete': integer variables are not supported")
    if unused:
        warnings.warn(f"these options have no effect here: {', '.join(unused)}", stacklevel=4)
    _core.check_options(ours, True)
    return ours, theirs


def _states(multipliers: Vector, fixed: Any, otherwise: State) -> Any:
    """The active set that multipliers with CasADi's signs imply."""
    return np.select(
        [fixed | (multipliers < 0), multipliers > 0], [State.LOWER, State.UPPER], otherwise
    )


class NlpSolver:
    """What `nlpsol` returns. It is called with numbers, as the function of `casadi.nlpsol` is."""

    def __init__(
        self, name: str, nlp: Any, options: Options | Mapping[str, Any] | None = None
    ) -> None:
        if isinstance(nlp, str):
            raise TypeError(f"nlp is {nlp!r}; unlike casadi.nlpsol, this takes no plugin's name")
        ours, self._settings = _sorted_options(options or {})
        nlp = as_function(nlp)
        if self._settings.get("expand"):
            nlp = nlp.expand()
        for_functions = {k: v for k, v in self._settings.items() if k in _FOR_FUNCTIONS}
        self._model = CasadiModel(nlp, ours, for_functions)
        x, p = nlp.sparsity_in(0), nlp.sparsity_in(1)
        g = casadi.Sparsity.dense(nlp.size_out(1) if nlp.numel_out(1) else (0, 1))
        self._shapes = x, casadi.Sparsity.dense(1, 1), g, x, g, p
        # CasADi itself converts the arguments, so that they may have all the forms that it allows.
        inputs = [casadi.MX.sym("input", shape) for shape in (x, p, x, x, g, g, x, g)]
        stacked = casadi.vertcat(*(casadi.vec(part.nz[:]) for part in inputs))
        defaults = {"default_in": list(_DEFAULTS.values())}
        self._stack = casadi.Function(name, inputs, [stacked], list(_DEFAULTS), ["all"], defaults)
        self._ends = np.cumsum([part.nnz() for part in inputs])
        self._stats: dict[str, Any] | None = None

    def __repr__(self) -> str:
        return f"<superbasic's nlpsol {self._stack.name()!r}>"

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Solves. Named inputs give a dict of the outputs, and all eight in order give a tuple.

        The inputs are x0, p, lbx, ubx, lbg, ubg, lam_x0 and lam_g0, and the outputs x, f, g, lam_x,
        lam_g and lam_p. Without x0, a solve goes on from the last answer.
        """
        if arguments and (named or len(arguments) != len(_DEFAULTS)):
            raise TypeError(f"give the inputs by name, or all of {', '.join(_DEFAULTS)} in order")
        clocks = time.perf_counter(), time.process_time()
        given = self._numbers(named or dict(zip(_DEFAULTS, arguments, strict=False)))
        model, last = self._model, self._model.result
        x0 = given["x0"]
        if last and last.success and not arguments and "x0" not in named and self._is_warm():
            x0 = last.x
        model.parameters, self._stats = given["p"], None
        model.calls.clear()
        bounds, row_bounds = (given["lbx"], given["ubx"]), (given["lbg"], given["ubg"])
        try:
            start = self._start(x0, given)
            result = model.solve(x0, bounds, row_bounds, start)
            # A row with a step in it, as from `floor` or `if_else`, has constant derivatives too.
            while result.status in _DOUBTED and model.drop_false_linear_rows(result.x):
                result = model.solve(x0, bounds, row_bounds, start)
        except Undefined as error:
            raise RuntimeError(f"the problem cannot be evaluated at x0: {error}") from None
        outputs = self._outputs(result)
        self._conclude(result, clocks)
        return tuple(outputs) if arguments else dict(zip(_OUTPUTS, outputs, strict=True))

    def stats(self) -> dict[str, Any]:
        """How the last call ended, under CasADi's keys. `result` is superbasic's own `Result`."""
        if self._stats is None:
            raise RuntimeError("there are no stats until a call has ended")
        return dict(self._stats)

    def _is_warm(self) -> bool:
        return "warm_start" not in _core.check_options(self._model.options, True)

    def _numbers(self, named: dict[str, Any]) -> dict[str, Vector]:
        for key, value in named.items():
            if key not in _DEFAULTS:
                raise TypeError(f"{key!r} is not an input; they are {', '.join(_DEFAULTS)}")
            if isinstance(value, casadi.SX | casadi.MX):
                raise TypeError(f"{key} is symbolic, but this solver is called only with numbers")
        stacked = self._stack.call(named)["all"].full()
        if stacked.shape[1] != 1:
            raise ValueError("an input holds several problems side by side; solve one at a time")
        given = dict(zip(_DEFAULTS, np.split(stacked.ravel(), self._ends[:-1]), strict=True))
        for key, value in given.items():
            if len(wrong := np.flatnonzero(np.isnan(value))):
                raise ValueError(f"{key}[{wrong[0]}] is NaN")
        return given

    def _start(self, x0: Vector, given: dict[str, Vector]) -> Start | None:
        """The start that multipliers ask for, unless they are the last answer's own."""
        lam_x, lam_g, last = given["lam_x0"], given["lam_g0"], self._model.result
        own = last and np.append(last.bound_multipliers, last.row_multipliers[:-1])
        both = np.append(lam_x, lam_g)
        if not both.any() or (own is not None and np.array_equal(-both, own)):
            return None
        lower, upper = given["lbx"], given["ubx"]
        # An interior method leaves small multipliers on bounds that x is far from.
        gap = np.where(lam_x < 0, x0 - lower, upper - x0)
        states = _states(np.where(gap < np.abs(lam_x), lam_x, 0), lower == upper, State.SUPERBASIC)
        row_states = _states(lam_g, given["lbg"] == given["ubg"], State.BASIC)
        return Start(x0, states, np.append(row_states, State.BASIC), np.append(-lam_g, 0.0))

    def _outputs(self, result: Result) -> list[Any]:
        model, lam_g = self._model, 0.0 - result.row_multipliers[:-1]
        lam_p = np.full(len(model.parameters), np.nan)
        if len(lam_p):
            with suppress(Undefined):
                lam_p = 0.0 - model.evaluate("nlp_grad_p", result.x, np.append(lam_g, 1.0))
        lam_x, g = 0.0 - result.bound_multipliers, model.row_values(result)
        parts = result.x, np.array([result.objective]), g, lam_x, lam_g, lam_p
        return [
            casadi.DM(shape, part.tolist()) for shape, part in zip(self._shapes, parts, strict=True)
        ]

    def _conclude(self, result: Result, clocks: tuple[float, float]) -> None:
        model, seconds = self._model, time.perf_counter() - clocks[0]
        self._stats = {
            "success": result.success,
            "return_status": str(result.status),
            "unified_return_status": "SOLVER_RET_" + _UNIFIED.get(result.status, "UNKNOWN"),
            "iter_count": result.major_iterations,
            "t_wall_total": seconds,
            "t_proc_total": time.process_time() - clocks[1],
            "result": result,
        }
        counted = {"f": "fg", "g": "fg", "grad_f": "jac_fg", "jac_g": "jac_fg", "hess_l": "hess_l"}
        self._stats |= {f"n_call_nlp_{k}": model.calls[f"nlp_{v}"] for k, v in counted.items()}
        if self._settings.get("print_time"):
            print(f"{self._stack.name()}: {result.status} in {seconds:.3g} s")
        if self._settings.get("error_on_fail") and not result.success:
            raise RuntimeError(f"{self._stack.name()} ended as {result.status}: {result.message}")


def nlpsol(name: str, nlp: Any, options: Options | Mapping[str, Any] | None = None) -> NlpSolver:
    """Makes a solver, as `casadi.nlpsol(name, "ipopt", nlp, options)` does.

    `nlp` is a dict of SX or MX expressions with the keys x, p, f and g, or a function from (x, p)
    to (f, g). `options` holds superbasic's, directly or in a dict under "superbasic" or "snopt",
    and CasADi's `expand`, `error_on_fail`, `print_time`, `jit`, `jit_options` and `compiler`.
    """
    return NlpSolver(name, nlp, options)
