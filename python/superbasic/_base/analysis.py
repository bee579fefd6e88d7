"""Explanations of an outcome: why a problem is infeasible, and how far an optimum holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .. import _core
from .keywords import Options
from .problems import NonlinearProgram, QuadraticProgram, check_problem
from .types import Unpack, Vector


class Limit(NamedTuple):
    """One side of the bounds on a row or a variable."""

    name: str
    """The name of the row or variable."""
    index: int  # type: ignore[assignment]
    """Its position among the rows, or among the variables, from 0."""
    side: Literal["lower", "upper"]
    """Which of its two bounds this is."""
    value: float
    """The bound."""

    def __str__(self) -> str:
        relation = ">=" if self.side == "lower" else "<="
        return f"{_core.printable(self.name)} {relation} {self.value:.12g}"


@dataclass(frozen=True)
class Conflict:
    """Limits on rows and on variables that cannot all hold.

    If `irreducible`, the rest can hold without any one of them. A time limit, or rounding errors,
    can leave that unproved.
    """

    rows: list[Limit]
    """The limits on rows."""
    bounds: list[Limit]
    """The limits on variables."""
    irreducible: bool
    """Whether every one of the limits was proved to be needed."""

    def __str__(self) -> str:
        doubt = "" if self.irreducible else " (some may not be needed)"
        lines = [f"These limits cannot all hold{doubt}:"]
        lines += [f"  row       {limit}" for limit in self.rows]
        return "\n".join(lines + [f"  variable  {limit}" for limit in self.bounds])


@dataclass(frozen=True, eq=False)
class Ranging:
    """How far each number of an LP can move, alone, before the optimal basis changes.

    Each array has two columns: the least value and the greatest. Over the range of a cost, x stays
    optimal. Over that of a bound on a row or variable, the multipliers stay as they are. The bound
    is the active one, both bounds of an equality together, or else the nearer one.
    """

    costs: Vector
    """The range of each variable's cost."""
    rows: Vector
    """The range of each row's bound."""
    bounds: Vector
    """The range of each variable's bound."""


def find_conflict(
    problem: QuadraticProgram | NonlinearProgram, **options: Unpack[Options]
) -> Conflict | None:
    """Finds an irreducible set of bounds and linear rows that cannot all hold.

    Returns None if they can all hold. The objective and any nonlinear rows play no part. Keywords
    are options, such as `feasibility_tolerance` and `time_limit`. If a limit is reached before
    feasibility is decided, that raises ValueError.
    """
    check_problem(problem)
    found = _core.find_conflict(problem._native, options)
    if found is None:
        return None
    n = problem._native.shape[1]
    conflict = Conflict([], [], irreducible=found[1])
    for name, k, upper, value in found[0]:
        limits, index = (conflict.bounds, k) if k < n else (conflict.rows, k - n)
        limits.append(Limit(name, index, "upper" if upper else "lower", value))
    return conflict


def ranging(problem: QuadraticProgram, result: _core.Result, **options: Unpack[Options]) -> Ranging:
    """Finds the ranges of the costs and right sides of an LP, at an optimal result.

    If the solve had `maximize`, tolerances or `infinite_bound_size` as options, give them here too.
    """
    if not isinstance(problem, QuadraticProgram):
        raise TypeError(f"problem must be a QuadraticProgram, not {type(problem).__name__}")
    found = _core.ranging(problem._native, result, options)
    return Ranging(*(np.array(ranges, dtype=float).reshape(-1, 2) for ranges in found))


for _public in (Limit, Conflict, Ranging):
    _public.__module__ = "superbasic"
