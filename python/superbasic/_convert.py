"""The conversions that the extension module leaves to NumPy and SciPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._base.types import Factor, Vector

_BOTH_BOUNDS_ELASTIC = 3


@dataclass(frozen=True, eq=False)
class Triplets:
    """A sparse matrix that needs no SciPy, with the attributes of its COO format."""

    shape: tuple[int, int]
    row: NDArray[np.int64]
    col: NDArray[np.int64]
    data: Vector
    format = "coo"

    def tocoo(self) -> Triplets:
        return self


def numbers(name: str, value: Any, missing: float | None) -> Vector:
    """A new float64 array in C order. None among the values stands for `missing`."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind == "O":
        items = [_number(name, array, k, missing) for k in range(array.size)]
        return np.array(items, dtype=np.float64).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "SU" else array.dtype
        raise TypeError(f"{name} must hold real numbers, not {found}")
    return np.array(array, dtype=np.float64, order="C")


def _number(name: str, array: NDArray[Any], k: int, missing: float | None) -> float:
    item = array.flat[k]
    if item is None and missing is not None:
        return missing
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        index = ", ".join(str(i) for i in np.unravel_index(k, array.shape))
        place = f"{name}[{index}]" if index else name
        raise TypeError(f"{place} is {item!r:.60}; it must be a real number") from None


def triplets(name: str, matrix: Any) -> Triplets:
    """The stored entries of a sparse matrix, or the nonzeros of a dense one."""
    if hasattr(matrix, "tocoo"):
        stored = matrix.tocoo()
        return Triplets(stored.shape, stored.row, stored.col, numbers(name, stored.data, None))
    dense = numbers(name, matrix, None)
    if dense.ndim != 2:
        raise ValueError(f"{name} has shape {dense.shape}; it must have two dimensions")
    rows, columns = np.nonzero(dense)
    return Triplets((len(dense), dense.shape[1]), rows, columns, dense[rows, columns])


def elastic_codes(flags: Any, count: int) -> Vector:
    """A code for each variable and row. True means both bounds, and a scalar holds for all."""
    codes = numbers("elastic", flags, None)
    if np.asarray(flags).dtype == bool:
        codes *= _BOTH_BOUNDS_ELASTIC
    return np.full(count, codes) if codes.ndim == 0 else codes


def pattern_parts(name: str, pattern: Any) -> tuple[Any, Any, tuple[int, ...] | None]:
    """The rows and columns of a pattern's entries, and its shape if it is a matrix."""
    if hasattr(pattern, "tocoo"):
        entries = (pattern.reshape(1, -1) if len(pattern.shape) == 1 else pattern).tocoo()
        return entries.row, entries.col, entries.shape
    if isinstance(pattern, np.ndarray) and pattern.ndim == 2 and pattern.dtype == bool:
        rows, columns = np.nonzero(pattern)
        return rows, columns, pattern.shape
    try:
        rows, columns = pattern
    except (TypeError, ValueError):
        message = f"{name} must be (rows, columns), a sparse matrix or a boolean array"
        raise TypeError(message) from None
    # What `find_pattern` returns knows its shape. That of an array of indices is something else.
    return (
        rows,
        columns,
        None if isinstance(pattern, np.ndarray) else getattr(pattern, "shape", None),
    )


def read_only(value: Any) -> Any:
    """A problem's datum as an attribute shows it. Writing to a copy would do nothing, so fails."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        return tuple(read_only(part) for part in value)
    elif isinstance(value, Factor):
        return Factor(read_only(value.R))
    elif isinstance(value, Triplets):
        value = stored(value)
        read_only(value if isinstance(value, np.ndarray) else value.data)
    return value


def stored(value: Any) -> Any:
    """A matrix as users get it. A sparse one is SciPy's, or dense if SciPy is not installed."""
    if isinstance(value, Factor):
        return Factor(stored(value.R))
    if not isinstance(value, Triplets):
        return value
    try:
        from scipy.sparse import csc_array
    except ImportError:
        dense = np.zeros(value.shape)
        dense[value.row, value.col] = value.data
        return dense
    # SciPy keeps the type of the indices, and most of its users expect 32 bits.
    positions = value.row.astype(np.int32), value.col.astype(np.int32)
    return csc_array((value.data, positions), shape=value.shape)
