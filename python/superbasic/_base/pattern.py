"""The pattern of a Jacobian, found from function values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._convert import Triplets, numbers
from .problems import NonlinearProgram
from .types import Advising, BoundLike, Function, Vector


@dataclass(frozen=True, eq=False)
class Pattern:
    """What `find_pattern` found. It serves as `pattern=`, and unpacks to (rows, columns).

    The entries are listed row after row.
    """

    __module__ = "superbasic"

    shape: tuple[int, int]
    """The Jacobian's numbers of rows and of columns."""
    rows: NDArray[np.int64]
    """The row of each entry."""
    columns: NDArray[np.int64]
    """The column of each entry."""
    constant: NDArray[np.bool_]
    """Whether each entry has the same value everywhere."""
    values: Vector
    """The value of each constant entry, and NaN for the others."""
    offsets: Vector
    """The term b of each linear row a'x + b, and zero for the other rows."""

    def __iter__(self) -> Iterator[NDArray[np.int64]]:
        return iter((self.rows, self.columns))

    def program(self, usrfun: Function, x0: ArrayLike, **arguments: Any) -> NonlinearProgram:
        """The problem for usrfun, with the constant entries moved into A.

        Linear rows then hold at every iterate, and differences skip the constant entries. The
        other arguments are those of `NonlinearProgram`, without A and the Jacobian. The value
        that a result shows for a linear row leaves out its offset. usrfun still has the last word
        on such a row: an answer that its value refutes is `bad_derivatives`.
        """
        fixed = self.constant
        linear = Triplets(self.shape, self.rows[fixed], self.columns[fixed], self.values[fixed])
        for name, missing in (("row_lower", -np.inf), ("row_upper", np.inf)):
            arguments[name] = numbers(name, arguments.get(name), missing) - self.offsets
        if (row := arguments.get("objective_row", 0)) in range(self.shape[0]):
            arguments["constant"] = arguments.get("constant", 0.0) + self.offsets[row]
        pattern = self.rows[~fixed], self.columns[~fixed]
        remainder = _Remainder(usrfun, linear, self.offsets)
        return NonlinearProgram(remainder, x0, pattern=pattern, A=linear, **arguments)


class _Remainder(Advising):
    """usrfun(x) - Ax."""

    def __init__(self, usrfun: Function, linear: Triplets, offsets: Vector) -> None:
        self.usrfun, self.linear, self._linear_offsets = usrfun, linear, offsets.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles hold no offsets to check against.
        self._linear_offsets = np.full(state["linear"].shape[0], np.nan)
        vars(self).update(state)

    def __call__(self, x: Vector) -> Vector:
        a = self.linear
        product = np.bincount(a.row, a.data * x[a.col], a.shape[0])
        return numbers("usrfun(x)", self.usrfun(x), None) - product


def find_pattern(
    usrfun: Function, x0: ArrayLike, *, lower: BoundLike = None, upper: BoundLike = None
) -> Pattern:
    """Finds the nonzeros of usrfun's Jacobian, and which are constant, in about 2n calls.

    usrfun is called at random points near x0, within the bounds. A dependence that shows only
    elsewhere, such as in another branch of an `if`, is not seen.
    """
    first: list[tuple[Vector, Vector]] = []

    def recording(x: Vector) -> Vector:
        kept = x.copy()
        values = np.atleast_1d(numbers("usrfun(x)", usrfun(x), None))
        if not first and np.isfinite(values).all():
            first.append((kept, values))
        return values

    problem = NonlinearProgram(recording, x0, objective_row=None, lower=lower, upper=upper)
    count, entries = problem._native.find_pattern()
    x, values = first[0]
    # A row with no entry counts as linear, and would lose its value.
    seen = {entry[0] for entry in entries}
    entries += [(i, 0, 0.0) for i in np.flatnonzero(values).tolist() if i not in seen]
    table = np.array(sorted(entries), dtype=np.float64).reshape(-1, 3)
    rows, columns, slopes = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]
    offsets = np.nan_to_num(values - np.bincount(rows, slopes * x[columns], count), nan=0.0)
    return Pattern((count, len(x)), rows, columns, ~np.isnan(slopes), slopes.copy(), offsets)
