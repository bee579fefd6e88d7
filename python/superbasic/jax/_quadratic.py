"""Dense LPs and QPs as layers. The members of a batch are shared among threads in Rust."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from .. import _core
from .._base.keywords import CommonOptions
from .._base.many import _processors
from .._base.types import Unpack, Vector
from . import _layer
from ._layer import Array, Batch, Options, member


def _rows(array: Any, batch: Batch, dtype: Any = np.float64) -> Any:
    """An array as Rust reads it: with a row for each member, or one that all share."""
    own, rest = array.shape[: len(batch)], array.shape[len(batch) :]
    if math.prod(own) != 1:
        array, own = np.broadcast_to(array, batch + rest), batch
    return np.ascontiguousarray(array, dtype).reshape(math.prod(own), math.prod(rest))


def _member(k: int, batch: Batch) -> str:
    return member(tuple(map(int, np.unravel_index(k, batch))), batch)


@dataclass(frozen=True)
class _Quadratic:
    """Its data are c, A and, unless it is an LP, H."""

    variables: int
    moving_bounds: bool
    options: Options

    def conditions(self, x: Array, y: Array, data: Sequence[Array]) -> Array:
        c, A, *curved = data
        gradient = c - jnp.sum(A * y[..., :, None], -2)
        for H in curved:
            gradient += (jnp.sum(H * x[..., None, :], -1) + jnp.sum(H * x[..., :, None], -2)) / 2
        return _layer.join(gradient, jnp.sum(A * x[..., None, :], -1))

    def solve(self, lower: Vector, upper: Vector, *data: Any) -> Sequence[Vector]:
        (c, A, *curved), n = data, self.variables
        vectors, m = (
            (c, lower[..., :n], upper[..., :n], lower[..., n:], upper[..., n:]),
            A.shape[-2],
        )
        batch = np.broadcast_shapes(
            *(v.shape[:-1] for v in vectors), *(a.shape[:-2] for a in data[1:])
        )
        (x, multipliers, states), failure = _core.solve_batch(
            (math.prod(batch), m, n),
            _rows(curved[0], batch) if curved else None,
            _rows(A, batch),
            [_rows(vector, batch) for vector in vectors],
            _processors(),
            dict(self.options),
        )
        if failure:
            raise RuntimeError(f"{_member(failure[0], batch)} was not solved: {failure[1]}")
        multipliers, states = multipliers.reshape(*batch, n + m), states.reshape(*batch, n + m)
        sides = _layer.sides_of(states, multipliers, lower, upper)
        return x.reshape(*batch, n), multipliers[..., n:], sides

    def solve_system(self, v: Vector, x: Vector, y: Vector, sides: Vector, *data: Any) -> Vector:
        (_, A, *curved), n, size = data, self.variables, v.shape[-1]
        systems = np.broadcast_shapes(sides.shape[:-1], *(a.shape[:-2] for a in data[1:]))
        batch = np.broadcast_shapes(systems, v.shape[:-1])
        # The right sides of one system, as of a Jacobian, go last and share its factors.
        order = [*np.argsort([length == 1 for length in systems], kind="stable"), len(batch)]
        v, count = np.broadcast_to(v, (*batch, size)).transpose(order), math.prod(systems)
        (solutions, flat), failure = _core.solve_systems(
            (count, size - n, n),
            _rows(curved[0], systems) if curved else None,
            _rows(A, systems),
            _rows(sides != _layer.FREE, systems, bool),
            np.ascontiguousarray(v, np.float64).reshape(count, v.size // max(count, 1)),
            _processors(),
        )
        if failure:
            name = _member(failure[0], systems)
            raise RuntimeError(f"{name} has no derivatives: {failure[1]}")
        if flat.any():
            _layer.tell_of_flatness(_member(int(flat.argmax()), systems))
        return solutions.reshape(v.shape).transpose(np.argsort(order))


def solve_qp(
    H: Array | None,
    c: Array | None = None,
    A: Array | None = None,
    *,
    lower: Array | None = None,
    upper: Array | None = None,
    row_lower: Array | None = None,
    row_upper: Array | None = None,
    maximize: bool = False,
    **options: Unpack[CommonOptions],
) -> Array:
    """The x that minimises c'x + x'Hx/2, with bounds on x and on Ax. H=None makes it an LP.

    It works under `jit`, `vmap` and both modes of differentiation, in all its arrays. Those are
    dense, and only the symmetric part of H counts. Leading axes make a batch, as `vmap` does.
    Any other keyword is an option. A problem that does not end as optimal raises RuntimeError,
    with its index and status.
    """
    dtype = _layer.working_type()
    given = {"H": H, "A": A}
    matrices = {
        k: _layer.as_real(k, value, dtype) for k, value in given.items() if value is not None
    }
    for name, matrix in matrices.items():
        if matrix.ndim < 2 or (name == "H" and matrix.shape[-1] != matrix.shape[-2]):
            kind = "a square matrix" if name == "H" else "a matrix"
            raise ValueError(f"{name} has shape {matrix.shape}; it must be {kind}")
    shapes = [matrix.shape for matrix in matrices.values()]
    shapes += [] if c is None else [_layer.as_real("c", c, dtype).shape]
    if not any(shapes):
        raise ValueError("the number of variables is not known; give H, c or A")
    n = shapes[0][-1]
    if A is None and (row_lower is not None or row_upper is not None):
        raise ValueError("row_lower or row_upper is given, but there is no A")
    A, sense = matrices.get("A", jnp.zeros((0, n), dtype)), -1 if maximize else 1
    if A.shape[-1] != n:
        raise ValueError(f"A has {A.shape[-1]} columns, but the problem has {n} variables")
    c = sense * _layer.as_vector("c", c, 0.0, n, "variables", dtype)
    curved = [] if H is None else [-matrices["H"] if maximize else matrices["H"]]
    limits = _layer.as_limits((lower, upper, row_lower, row_upper), n, A.shape[-2], dtype)
    batches = [v.shape[:-1] for v in (c, *limits)] + [a.shape[:-2] for a in (A, *curved)]
    batch = np.broadcast_shapes(*batches)

    def padded(array: Array, own: int) -> Array:
        return array.reshape((1,) * (len(batch) + own - array.ndim) + array.shape)

    data = (padded(c, 1), *(padded(matrix, 2) for matrix in (A, *curved)))
    limits = [jnp.broadcast_to(side, batch + side.shape[-1:]) for side in limits]
    layer = _Quadratic(n, _layer.is_traced((lower, upper)), _layer.frozen(options))
    return _layer.solution(layer, *limits, data)[0]
