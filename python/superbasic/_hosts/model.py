"""A nonlinear program as hosts state it: sparse derivatives of all rows, some of them linear."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.problems import NonlinearProgram
from .._base.types import Advising, Start, State, Status, Undefined, Vector
from .._convert import Triplets
from .._core import Iteration, Result, Solver, check_options

Positions: TypeAlias = tuple[NDArray[Any], NDArray[Any]]

LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.SUPERBASICS_LIMIT, Status.STOPPED)

# With larger residuals, a point is no answer at all.
_NEARLY_OPTIMAL = 1e-4
# A linear row may be off by this share of its terms.
_ROUNDING = 1e-9


def is_nearly_optimal(result: Result) -> bool:
    """Whether a result is what hosts call solved, but inaccurately."""
    nearly = max(result.primal_residual, result.dual_residual) <= _NEARLY_OPTIMAL
    return nearly and result.status in (Status.INACCURATE, Status.DEAD_POINT)


def wants_hessian(options: dict[str, Any]) -> bool:
    """Whether second derivatives, or their pattern, may be worth setting up."""
    return check_options(options, quiet=True).get("hessian") not in (
        "full_memory",
        "limited_memory",
    )


def _product(A: Triplets, x: Vector) -> Vector:
    return np.bincount(A.row, A.data * x[A.col], A.shape[0]).astype(float, copy=False)


def _less(values: Vector, offsets: Vector, where: NDArray[np.bool_]) -> Vector:
    """Subtracts offsets, which may be infinite, in some places only."""
    return values - np.where(where, offsets, 0.0)


class Model(Advising, ABC):
    """The rows are the constraints and then the objective. A subclass evaluates them.

    Linear rows move into A and the bounds, so that the iterates keep them. Their coefficients are
    read again for each solve, since parameters may change them, and the solver holds its answer
    against the host's own values. The solver is kept, with what it has learnt.
    """

    def __init__(
        self,
        pattern: Positions,
        linear: NDArray[np.bool_],
        options: dict[str, Any],
        **arguments: Any,
    ) -> None:
        """`linear` has a flag for each row. The `arguments` go to `NonlinearProgram`."""
        self.options, self._given = options, arguments
        self.rows, self.columns = (np.asarray(part, np.intp) for part in pattern)
        self._split(linear)

    def _split(self, linear: NDArray[np.bool_]) -> None:
        """Starts afresh, with these rows as the linear ones."""
        self.linear, arguments = linear, self._given
        self._is_constant = linear[self.rows]
        rows, columns = self.rows[~self._is_constant], self.columns[~self._is_constant]
        # A row with no entry would count as linear.
        self._blank = np.setdiff1d(np.flatnonzero(~linear), rows)
        curved = np.append(rows, self._blank), np.append(columns, np.zeros_like(self._blank))
        self._arguments = {"pattern": curved, "jacobian": self._jacobian} | arguments
        self._linear_offsets = np.zeros(len(linear))
        self._A = Triplets((len(linear), 0), rows[:0], columns[:0], np.empty(0))
        self._offsets = np.zeros(len(linear))
        self._solver: Solver | None = None

    @abstractmethod
    def values(self, x: Vector) -> Vector:
        """The value of each row."""

    @abstractmethod
    def slopes(self, x: Vector) -> Vector:
        """The first derivatives, in the order of the pattern."""

    def linearise(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """A point, and the values and slopes there. Only those of the linear rows count."""
        return x, self.values(x), self.slopes(x)

    def __call__(self, x: Vector) -> Vector:
        rest, finite = self.values(x) - _product(self._A, x), np.isfinite(self._offsets)
        return np.where(finite, _less(rest, self._offsets, finite), 0.0)

    def _jacobian(self, x: Vector) -> Vector:
        return np.append(self.slopes(x)[~self._is_constant], np.zeros(len(self._blank)))

    @property
    def result(self) -> Result | None:
        """The last solve's. Its `row_values` leave out the constants of linear rows."""
        return self._solver and self._solver.result

    def row_values(self, result: Result) -> Vector:
        """The constraints at the answer, as the host states them."""
        return (result.row_values + self._offsets)[:-1]

    def solve(
        self,
        x0: Vector,
        bounds: tuple[Vector, Vector],
        row_bounds: tuple[Vector, Vector],
        start: Result | Start | None = None,
        callback: Callable[[Iteration], object] | None = None,
    ) -> Result:
        """Solves from `x0`, and from the last solve's active set, unless a `start` is given."""
        A, offsets = self._linear_part(np.clip(x0, *bounds))
        data: dict[str, Any] = {"lower": bounds[0], "upper": bounds[1]}
        lower, upper = (_less(side, offsets[:-1], np.isfinite(side)) for side in row_bounds)
        data["row_lower"], data["row_upper"] = np.append(lower, -np.inf), np.append(upper, np.inf)
        data["constant"] = offsets[-1]
        if self._solver is None:
            data |= self._arguments | {"A": A, "objective_row": len(self.linear) - 1}
            self._solver = Solver(NonlinearProgram(self, x0, **data), **self.options)
        else:
            self._solver.update(A=None if np.array_equal(A.data, self._A.data) else A, **data)
        self._A, self._offsets = A, offsets
        if start is None:
            start = self._resumed(x0, *bounds)
        return self._solver.solve(start=start, callback=callback)

    def drop_false_linear_rows(self, x: Vector) -> bool:
        """Takes as nonlinear the rows whose linear form is off at x. Says whether there are any."""
        try:
            rest = self(x)
        except Undefined:
            return False
        terms = np.bincount(self._A.row, np.abs(self._A.data * x[self._A.col]), len(rest))
        off = np.abs(rest) > _ROUNDING * (1 + terms + np.abs(self._offsets))
        if found := (off & self.linear).any():
            self._split(self.linear & ~off)
        return bool(found)

    def _linear_part(self, x: Vector) -> tuple[Triplets, Vector]:
        """A, and the constant of each linear row."""
        shape, values, slopes = (len(self.linear), len(x)), self._offsets, np.zeros(len(self.rows))
        if self.linear.any():
            x, values, slopes = self.linearise(x)
        kept = self._is_constant
        A = Triplets(shape, self.rows[kept], self.columns[kept], slopes[kept])
        return A, np.where(self.linear, values - _product(A, x), 0.0)

    def _resumed(self, x0: Vector, lower: Vector, upper: Vector) -> Result | Start:
        """What is left of the last answer, for a solve that must start at `x0`."""
        last = self.result
        if last is None or not (last.success or last.status in LIMITS):
            return Start(x0)
        if np.array_equal(x0, last.x):
            return last
        # A variable that is held would be moved to its bound.
        states = last.states.copy()
        states[np.isin(states, (State.LOWER, State.UPPER, State.BETWEEN))] = State.SUPERBASIC
        states[(last.states == State.UPPER) & (x0 >= upper)] = State.UPPER
        states[(last.states == State.LOWER) & (x0 <= lower)] = State.LOWER
        return Start(x0, states, last.row_states, last.row_multipliers)
