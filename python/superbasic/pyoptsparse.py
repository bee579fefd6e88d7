"""superbasic as a pyOptSparse optimizer: `Superbasic(options={...})(problem, sens=...)`."""

from __future__ import annotations

import datetime
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ._base.keywords import Options
from ._base.types import Status, Undefined, Vector
from ._core import Iteration, Result, __version__
from ._hosts.model import Model
from ._hosts.pyoptsparse_options import INFORMS, Settings, settings_of

try:
    from pyoptsparse.pyOpt_gradient import Gradient
    from pyoptsparse.pyOpt_optimizer import Optimizer
    from pyoptsparse.pyOpt_utils import extractRows, scaleRows
except ModuleNotFoundError as _error:
    _text = f"{_error}; install pyOptSparse, for example from conda-forge"
    raise ModuleNotFoundError(_text, name=_error.name) from _error

__all__ = ["Superbasic"]

# The value of the fail flag that ends a solve. Any other but 0 marks the point as undefined.
_FATAL = 2


def _order_rows(problem: Any) -> tuple[Any, tuple[Vector, Vector]]:
    """Tells the problem the order of our rows, and returns it with their scaled bounds."""
    if not problem.nCon:
        return np.empty(0, np.intp), (np.empty(0), np.empty(0))
    order, lower, upper, signs = problem.getOrdering(["ne", "ni", "le", "li"], oneSided=False)
    problem.jacIndices, problem.fact = order.astype(np.intp), signs
    problem.offset = np.zeros(len(order))
    return problem.jacIndices, (lower, upper)


def _on_pattern(gradient: Any, problem: Any) -> Callable[..., Any]:
    """pyOptSparse's differences give dense blocks, which it would refuse for a sparse group."""

    def sens(variables: dict[str, Any], values: dict[str, Any]) -> tuple[Any, Any]:
        blocks, fail = gradient(variables, values)
        for key, group in problem.constraints.items():
            for name, declared in () if group.linear else group.jac.items():
                rows, columns, _ = declared["coo"]
                if len(rows) < blocks[key][name].size:
                    entries = [rows, columns, blocks[key][name][rows, columns]]
                    blocks[key][name] = {"coo": entries, "shape": declared["shape"]}
        return blocks, fail

    return sens


class _Problem(Model):
    """A problem in its own scaling. Every evaluation goes through the optimizer's history."""

    def __init__(self, optimizer: Superbasic, settings: Settings) -> None:
        self.optimizer, self.settings, problem = optimizer, settings, optimizer.optProb
        self.order, self.row_bounds = _order_rows(problem)
        m, n, groups = len(self.order), problem.ndvs, problem.constraints
        starts, columns, self.declared = np.zeros(1, np.intp), np.empty(0, np.intp), np.empty(0)
        if m:
            whole = problem.processConstraintJacobian({key: g.jac for key, g in groups.items()})
            scaleRows(part := extractRows(whole, self.order), problem.fact)
            starts, columns, self.declared = part["csr"]
        rows = np.repeat(np.arange(m + 1), np.append(np.diff(starts), n))
        labels = [(f"{key}_{k}", g.linear) for key, g in groups.items() for k in range(g.ncon)]
        super().__init__(
            (rows, np.append(columns, np.arange(n))),
            np.array([*(labels[i][1] for i in self.order), False], bool),
            settings.options,
            name=problem.name,
            names=[variable.name for group in problem.variables.values() for variable in group],
            row_names=[*(labels[i][0] for i in self.order), *problem.objectives],
            **({} if optimizer.sens else {"jacobian": None}),
        )
        # The history's number for the last major iteration, and its point.
        self.major: tuple[int, Vector] | None = None

    def _call(self, x: Vector, wanted: list[str], count: int) -> Vector:
        optimizer = self.optimizer
        objective, constraints, fail = optimizer._masterFunc(x, wanted)
        if optimizer.storeHistory:
            # pyOptSparse takes every call for a major iteration, unless SNOPT makes it.
            optimizer.hist.write(optimizer.callCounter - 1, {"isMajor": False})
        if fail:
            raise StopIteration if fail == _FATAL else Undefined
        return np.append(np.ravel(constraints)[:count], objective)

    def values(self, x: Vector) -> Vector:
        return self._call(x, ["fobj", "fcon"], len(self.order))

    def slopes(self, x: Vector) -> Vector:
        return self._call(x, ["gobj", "gcon"], len(self.declared))

    def linearise(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """Takes the declared matrices, since the model may be undefined off its linear rows."""
        problem, values = self.optimizer.optProb, np.zeros(self.optimizer.optProb.nCon)
        for group in problem.constraints.values():
            if group.linear:
                values[group.rs : group.re] = group.linearJacobian @ problem.xOffset
        values = (values * problem.conScale)[self.order] * problem.fact
        return np.zeros_like(x), np.append(values, 0.0), np.append(self.declared, np.zeros_like(x))

    def record(self, state: Iteration) -> None:
        """Marks a major iteration in the history, and shows it to the user's handle."""
        optimizer, monitor, entry = self.optimizer, self.settings.monitor, {}
        facts = {
            "isMajor": True,
            "nMajor": state.iteration,
            "nMinor": state.minor_iterations,
            "step": state.step,
            "feasibility": state.infeasibility_sum,
            "optimality": state.optimality,
            "merit": state.merit,
            "penalty": state.penalty,
        } | ({"nS": state.superbasics} if self.settings.saves_superbasics else {})
        number = self._find(state.x) if optimizer.storeHistory else None
        if number is not None:
            entry, self.major = optimizer.hist.read(number), (number, state.x)
        entry |= facts
        stop = monitor and monitor(entry)
        if number is not None:
            optimizer.hist.write(number, entry)
        if stop:
            raise StopIteration

    def _find(self, x: Vector) -> int | None:
        """The number of the first call in the latest run of calls at this point."""
        optimizer, found = self.optimizer, None
        problem = optimizer.optProb
        point = problem._mapXtoUser(x)
        for number in reversed(range(optimizer.callCounter)):
            entry = optimizer.hist.read(number)
            if np.allclose(problem.processXtoVec(entry["xuser"]), point, rtol=1e-15, atol=1e-15):
                found = number if "funcs" in entry else found
            elif found is not None:
                break
        return found

    def rest_at(self, result: Result) -> None:
        """Leaves the user's model, the constraints' values and the history's end at the answer."""
        optimizer, problem = self.optimizer, self.optimizer.optProb
        may_call = result.status not in (
            Status.STOPPED,
            Status.TIME_LIMIT,
            Status.UNDEFINED_FUNCTION,
        )
        if (
            may_call
            and optimizer.callCounter
            and not np.array_equal(optimizer.cache["x"], result.x)
        ):
            with suppress(Undefined, StopIteration):
                self.values(result.x)
        if self.major and np.array_equal(self.major[1], result.x):
            optimizer.hist.write(self.major[0], {})
        elif optimizer.storeHistory and (number := self._find(result.x)) is not None:
            optimizer.hist.write(number, {"isMajor": True})
        for group in problem.constraints.values():
            inside = (group.rs <= self.order) & (self.order < group.re)
            rows, scaled = self.order[inside], (self.row_values(result) * problem.fact)[inside]
            group.value = np.array(np.broadcast_to(group.value, group.ncon), float)
            group.value[rows - group.rs] = scaled / problem.conScale[rows]


class Superbasic(Optimizer):  # type: ignore[misc]
    """Takes the place of pyOptSparse's `SNOPT`, with its options, multipliers and inform codes.

    `options` holds SNOPT's keywords or superbasic's. After a call, `result` is the `Result` in the
    problem's scaling, with the objective as its last row.
    """

    def __init__(
        self, raiseError: bool = True, options: Options | Mapping[str, Any] | None = None
    ) -> None:
        """`raiseError` concerns a solver that was not compiled, which this one always is."""
        super().__init__(
            "Superbasic",
            "Local Optimizer",
            informs=INFORMS,
            options=dict(options or {}),
            checkDefaultOptions=False,
            caseSensitiveOptions=False,
            version=__version__,
        )
        self.jacType = "coo"
        self.result: Result | None = None

    def __call__(
        self,
        optProb: Any,
        sens: str | Callable[..., Any] | None = None,
        sensStep: complex | None = None,
        sensMode: str | None = None,
        storeHistory: str | None = None,
        hotStart: str | None = None,
        storeSens: bool = True,
        timeLimit: float | None = None,
        restartDict: dict[str, Any] | None = None,
    ) -> Any:
        """Solves an `Optimization`, and returns its `Solution`. The arguments are `SNOPT`'s.

        With no `sens` here or in the problem, the solver takes its own differences. With the option
        "Return work arrays", it also returns a dict that serves as a later `restartDict`.
        """
        settings = settings_of(self.options)
        if timeLimit is not None:
            settings.options["time_limit"] = timeLimit
        if (settings.needs_restart or restartDict) and "result" not in (restartDict or {}):
            raise ValueError("a warm or hot start needs a restartDict that Superbasic returned")
        self.startTime, self.callCounter, self.iterCounter = time.time(), 0, -1
        self.optProb, self.storeSens, self.result = optProb, storeSens, None
        self.sens: Any = None
        self.cache: dict[str, Any] = dict.fromkeys(("x", "fobj", "fcon", "gobj", "gcon", "fail"))
        self._clearTimings()
        optProb.finalize()
        self.unconstrained = optProb.dummyConstraint = not optProb.nCon
        if optProb.nObj != 1:
            raise ValueError(f"the problem has {optProb.nObj} objectives; it must have one")
        if sens is not None or optProb.sens is not None:
            self._setSens(sens, sensStep, sensMode)
            if isinstance(self.sens, Gradient):
                self.sens = _on_pattern(self.sens, optProb)
        elif sensStep is not None or sensMode is not None:
            raise ValueError("sensStep and sensMode need a sens such as 'FD'")
        model = _Problem(self, settings)
        self._setHistory(storeHistory, hotStart)
        self._setInitialCacheValues()
        solution = None
        if optProb.comm.rank == 0:
            solution = self._lead(model, restartDict["result"] if restartDict else None)
        else:
            self._waitLoop()
        solution = self._communicateSolution(solution)
        self.result = optProb.comm.bcast(self.result, root=0)
        return (solution, {"result": self.result}) if settings.returns_restart else solution

    def _lead(self, model: _Problem, start: Result | None) -> Any:
        """Solves on the first process, while any others only evaluate."""
        watched, began = self.storeHistory or model.settings.monitor, time.time()
        try:
            lower, upper, x0 = self._assembleContinuousVariables()
            callback = model.record if watched else None
            self.result = result = model.solve(
                x0, (lower, upper), model.row_bounds, start, callback
            )
            model.rest_at(result)
        finally:
            seconds = time.time() - began
            self.optProb.comm.bcast(-1, root=0)
            self._close_history(seconds)
        inform = {"value": model.settings.inform(result), "text": result.message}
        multipliers = result.row_multipliers[:-1].copy()
        # The search for a feasible point has an objective of zero, which is not the user's.
        objective = result.row_values[-1]
        return self._createSolution(seconds, inform, objective, result.x, multipliers)

    def _setMetadata(self) -> None:
        super()._setMetadata()
        # A function cannot always be stored.
        options = self.metadata["optOptions"].items()
        self.metadata["optOptions"] = {key: value for key, value in options if not callable(value)}

    def _close_history(self, seconds: float) -> None:
        if self.storeHistory:
            self.metadata["endTime"] = datetime.datetime.now().strftime("%Y-%m-%d %H:%M:%S")
            self.metadata["optTime"] = seconds
            self.hist.writeData("metadata", self.metadata)
            self.hist.close()
        if self.hotStart:
            self.hotStart.close()
        self.hotStart: Any = None
