"""A function's sparse Jacobian and Hessians, compressed and compiled.

asdex reads the patterns from the function's graph, and colours them. Columns that share no row
take one product together. A long row, as the objective's mostly is, would keep all its columns
apart, so long rows are taken in reverse mode.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import asdex
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from .._base.types import Vector
from ._layer import Array

Indices: TypeAlias = NDArray[np.int64]
Pattern: TypeAlias = tuple[Indices, Indices]
"""The rows and the columns of a sparse matrix's entries."""

# With this few lines each has its own colour, since the colouring takes seconds to compile.
_FEW = 32
# The most products that are taken side by side.
_WIDEST = 64
# A pattern that cannot be read is taken as dense: quietly, and at most, up to these many entries.
_QUIETLY_DENSE, _MOST_DENSE = 10_000, 4_000_000


def _pattern(name: str, shape: tuple[int, int], detect: Callable[[], Any]) -> Pattern:
    try:
        found = detect()
    # The function has been traced already, so these are asdex's own.
    except (NotImplementedError, TypeError, ValueError) as error:
        text = f"the sparsity of fun's {name} cannot be found ({str(error).split('. ')[0]})"
        if shape[0] * shape[1] > _MOST_DENSE:
            raise ValueError(f"{text}, and it is too large to be dense") from error
        if shape[0] * shape[1] > _QUIETLY_DENSE:
            warnings.warn(f"{text}, so it is taken as dense", stacklevel=2)
        return np.divmod(np.arange(shape[0] * shape[1]), shape[1])
    return found.rows.astype(np.int64), found.cols.astype(np.int64)


def _colours(pattern: Pattern, shape: tuple[int, int], symmetric: bool = False) -> Indices:
    """A colour for each column, or -1 if it is empty."""
    (rows, columns), colours = pattern, np.full(shape[1], -1)
    used = np.unique(columns)
    if len(used) <= _FEW or (not symmetric and np.bincount(rows).max() == len(used)):
        colours[used] = np.arange(len(used))
    else:
        sparsity = asdex.SparsityPattern.from_coo(rows, columns, shape)
        colour = asdex.color_symmetric if symmetric else asdex.color_cols
        colours[used] = colour(sparsity, **{"postprocess": False} if symmetric else {})[0][used]
    return colours


def _long_rows(pattern: Pattern) -> NDArray[np.bool_]:
    """For each entry, whether reverse mode takes it, so that both modes need few products."""
    rows, columns = pattern
    lengths = np.bincount(rows)[rows]

    def products(limit: int) -> int:
        long = lengths > limit
        return int(lengths[~long].max(initial=0) + np.bincount(columns[long]).max(initial=0))

    limits = [2**k for k in range(int(lengths.max()).bit_length(), -1, -1)]
    return lengths > min([*limits, 0], key=products)


def _products(linear: Callable[[Array], Array], colours: Indices) -> Array:
    """The products of a linear function with each colour's sum of unit vectors."""

    def product(colour: Array) -> Array:
        return linear((colours == colour).astype(np.float64))

    count = int(colours.max()) + 1
    return jax.lax.map(product, jnp.arange(count), batch_size=min(count, _WIDEST))


def _in_double(function: Callable[..., Array]) -> Callable[..., Vector]:
    compiled = jax.jit(function)

    def evaluate(*arguments: Any) -> Vector:
        with jax.enable_x64(True):
            return np.asarray(compiled(*arguments))

    return evaluate


class Derivatives:
    """`values(x, *more)`, `jacobian(x, *more)` and `hessian(x, weights, *more)`, in doubles.

    The patterns hold for all values of x and of the further arguments. That of the Hessian is its
    lower triangle.
    """

    def __init__(self, function: Callable[..., Array], arguments: Sequence[Any]) -> None:
        """`arguments` need only have the shapes and types."""
        self._function = function
        with jax.enable_x64(True):
            x, *more = (jnp.zeros(given.shape, given.dtype) for given in arguments)
            (m,), n = jax.eval_shape(function, x, *more).shape, len(x)
            first = _pattern(
                "Jacobian", (m, n), lambda: asdex.jacobian_sparsity(function, x, *more)
            )
            at = x, jnp.zeros(m), *more
            second = _pattern("Hessian", (n, n), lambda: asdex.hessian_sparsity(self._weighed, *at))
        self.shape = m, n
        # To the solver a row with no entry is linear, and its value would not count.
        blank = np.setdiff1d(np.arange(m), first[0])
        self.pattern = np.divmod(np.union1d(first[0] * n + first[1], blank * n), n)
        places = np.maximum(*second) * n + np.minimum(*second)
        self.hessian_pattern = np.divmod(np.union1d(places, [0]), n)
        self.values = _in_double(function)
        self.jacobian = _in_double(self._compressed_jacobian())
        self.hessian = _in_double(self._compressed_hessian())

    def _weighed(self, x: Array, weights: Array, *more: Array) -> Array:
        return jnp.sum(weights * self._function(x, *more))

    def mirrored(self) -> tuple[Indices, Indices, Indices]:
        """The rows and columns of the whole Hessian, and each entry's place in the triangle."""
        rows, columns = self.hessian_pattern
        below = np.flatnonzero(rows != columns)
        places = np.append(np.arange(len(rows)), below)
        return np.append(rows, columns[below]), np.append(columns, rows[below]), places

    def _compressed_jacobian(self) -> Callable[..., Array]:
        (rows, columns), (m, n), long = self.pattern, self.shape, _long_rows(self.pattern)
        of_columns = _colours((rows[~long], columns[~long]), (m, n))
        of_rows = _colours((columns[long], rows[long]), (n, m))
        forward = (of_columns.max() + 1) * m
        places = np.where(
            long, forward + of_rows[rows] * n + columns, of_columns[columns] * m + rows
        )

        def jacobian(x: Array, *more: Array) -> Array:
            def function(x: Array) -> Array:
                return self._function(x, *more)

            parts = []
            if not long.all():
                parts.append(_products(lambda v: jax.jvp(function, (x,), (v,))[1], of_columns))
            if long.any():
                pull = jax.vjp(function, x)[1]
                parts.append(_products(lambda w: pull(w)[0], of_rows))
            return jnp.concatenate([part.ravel() for part in parts])[places]

        return jacobian

    def _compressed_hessian(self) -> Callable[..., Array]:
        (rows, columns), n, (all_rows, all_columns, _) = (
            self.hessian_pattern,
            self.shape[1],
            self.mirrored(),
        )
        colours = _colours((all_rows, all_columns), (n, n), symmetric=True)
        # In a star colouring each entry, or else its mirror image, is alone in its sum.
        sums = colours[all_columns] * n + all_rows
        _, inverse, counts = np.unique(sums, return_inverse=True, return_counts=True)
        alone = counts[inverse[: len(rows)]] == 1
        places = np.where(alone, sums[: len(rows)], colours[rows] * n + columns)

        def hessian(x: Array, weights: Array, *more: Array) -> Array:
            def gradient(x: Array) -> Array:
                return jax.grad(self._weighed)(x, weights, *more)

            return _products(lambda v: jax.jvp(gradient, (x,), (v,))[1], colours).ravel()[places]

        return hessian
