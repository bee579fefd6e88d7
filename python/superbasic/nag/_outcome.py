"""What the routines report in another way than a `Result` does."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base.lu import SparseLU
from .._base.types import State, Vector
from .._convert import Triplets
from .._core import Iteration, Result
from ._common import Integers
from ._options import INFINITY

_POSITION = re.compile(r"\b(row|column|variable) (\d+)")


def message(result: Result) -> str:
    """The result's message, with rows and columns counted from 1."""
    return _POSITION.sub(lambda found: f"{found[1]} {int(found[2]) + 1}", result.message)


def state_codes(result: Result, *, linear: bool) -> Integers:
    """For the variables and then the rows: 0 or 1 nonbasic, 2 superbasic, 3 basic. In a `linear`
    problem, what rests between its bounds is nonbasic."""
    states = np.concatenate([result.states, result.row_states]).astype(np.int64)
    states[(states == State.BETWEEN) | (linear & (states == State.SUPERBASIC))] = 0
    return states


def phase_one(
    result: Result, A: Triplets, lower: Vector, upper: Vector, tolerance: float
) -> tuple[Vector, Vector]:
    """The multipliers of the rows, and the reduced costs of the variables and then the slacks,
    for the sum of the violations at the last basis."""
    (m, n), values = A.shape, np.concatenate([result.x, result.row_values])
    gradient = 1.0 * (values > upper + tolerance) - (values < lower - tolerance)
    basic = np.concatenate([result.states, result.row_states]) == State.BASIC
    rows, columns = np.append(A.row, np.arange(m)), np.append(A.col, n + np.arange(m))
    entries, chosen = np.append(A.data, -np.ones(m)), basic[columns]
    pi = np.zeros(m)
    if m and basic.sum() == m:
        places = np.cumsum(basic) - 1
        lu = SparseLU(Triplets((m, m), rows[chosen], places[columns[chosen]], entries[chosen]))
        if lu.rank == m:
            pi = lu.solve_transpose(gradient[basic])
    costs = gradient - np.bincount(columns, entries * pi[rows], n + m)
    return pi, np.where(basic, 0.0, costs)


class Reach:
    """Tells whether a solve took a step beyond the Infinite Step Size.

    To the routines that means unbounded, even where there is a minimiser further out.
    """

    def __init__(self, x0: Vector, settings: Mapping[str, Any]) -> None:
        self.step = settings.get("unbounded_step_size", INFINITY)
        self.first = self.latest = x0
        self.longest = 0.0

    @property
    def callback(self) -> Callable[[Iteration], None] | None:
        """Measures the steps, if there is a limit that they could reach."""
        return (lambda state: self._move(state.x)) if self.step < INFINITY else None

    def _move(self, x: Vector) -> None:
        if len(x) == len(self.latest):
            self.longest = max(self.longest, np.abs(x - self.latest).max())
            self.latest = x

    def excess(self, result: Result) -> str | None:
        """The message for an optimal result that took too long a step to reach."""
        if not result.success:
            return None
        self._move(result.x)
        # A method may pass through points far out on its way to one nearby.
        if min(self.longest, np.abs(result.x - self.first).max()) > self.step:
            return "The way to the minimiser has a step beyond the Infinite Step Size."
        return None
