"""The sparse LU, on its own."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .types import MatrixLike


class SparseLU:
    """The LU factors of a matrix B, dense or sparse, whose columns can be replaced.

    B may have any shape and rank, but only a square one of full rank can be solved with. Its rows
    and columns are scaled first, so the rank does not depend on their units.

    Args:
        B: The matrix. It is copied.
        pivoting: "partial", "rook" or "complete". Each is slower than the last, and finds the
            rank of a nearly singular matrix more reliably.
        factor_tolerance: The largest multiplier in a factorisation, 10 by default. Nearer to 1
            is more stable, and larger is sparser.
        update_tolerance: The largest multiplier in an update, 10 by default.
        singularity_tolerance: A pivot of the scaled matrix that is no larger than this counts
            as zero, 3.7e-11 by default.
        density_tolerance: The share of nonzeros from which the rest of the elimination is
            dense, 0.5 by default.
    """

    __module__ = "superbasic"

    def __init__(
        self,
        B: MatrixLike,
        *,
        pivoting: str = "partial",
        factor_tolerance: float | None = None,
        update_tolerance: float | None = None,
        singularity_tolerance: float | None = None,
        density_tolerance: float | None = None,
    ) -> None:
        self._native = _core.Factors(
            B,
            pivoting,
            factor_tolerance,
            update_tolerance,
            singularity_tolerance,
            density_tolerance,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._native.shape()

    @property
    def rank(self) -> int:
        """The number of independent columns, as far as the pivots show."""
        return self._native.rank()

    @property
    def dependent_columns(self) -> NDArray[np.int64]:
        """The columns that depend on the others, ascending. Those left are independent."""
        return self._native.dependent_columns()

    def solve(self, b: ArrayLike) -> NDArray[np.float64]:
        """The solution of B x = b, where b is a vector or has a column for each right side."""
        return self._native.solve(b, False)

    def solve_transpose(self, b: ArrayLike) -> NDArray[np.float64]:
        """The solution of B'y = b, where b is a vector or has a column for each right side."""
        return self._native.solve(b, True)

    def replace_column(self, index: int, column: MatrixLike) -> None:
        """Replace a column of B, by an update of the factors where that is safe and pays.

        A column that would make a nonsingular B singular raises ValueError, and B stays as it
        was. Any other B takes any column, and its rank is found again.
        """
        self._native.replace_column(index, column)

    def __repr__(self) -> str:
        return f"SparseLU({self.shape[0]} by {self.shape[1]}, rank {self.rank})"
