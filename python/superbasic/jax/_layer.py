"""A solve on the host as a JAX function, differentiated through its optimality conditions.

The rule is stated for forward mode around one symmetric linear solve, which the host does too.
From that JAX derives reverse mode and the higher orders.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Protocol, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from .._base.types import State, Vector
from .._core import check_options

Array: TypeAlias = Any
Batch: TypeAlias = tuple[int, ...]
Options: TypeAlias = tuple[tuple[str, Any], ...]
"""The options of a solve, in a form that can be hashed."""

# What holds each variable and row of an answer. An undetermined variable is free.
FREE, LOWER, UPPER, UNDETERMINED = 0.0, -1.0, 1.0, 2.0


class Layer(Protocol):
    """A kind of problem. It is hashable, so that JAX can keep what it has compiled.

    Limits and sides cover the variables and then the rows. On the host each array has the same
    number of leading axes for the batch, some of them of length one.
    """

    @property
    def variables(self) -> int: ...

    @property
    def moving_bounds(self) -> bool:
        """Whether the bounds on x may have tangents. If not, a pass over the data is saved."""

    def conditions(self, x: Array, y: Array, data: Sequence[Array]) -> Array:
        """The gradient of the Lagrangian and then the rows, in JAX."""

    def solve(self, lower: Vector, upper: Vector, *data: Any) -> Sequence[Vector]:
        """x, the row multipliers and the sides."""

    def solve_system(self, v: Vector, x: Vector, y: Vector, sides: Vector, *data: Any) -> Vector:
        """The solution of the active set's system for the right side v."""


@cache
def _tell_of_single_precision() -> None:
    text = (
        "JAX is in single precision. Solves run in double, but their data and answers are rounded; "
        'set jax.config.update("jax_enable_x64", True) to keep all digits'
    )
    warnings.warn(text, stacklevel=4)


def working_type() -> Any:
    """JAX's present type of floating-point numbers."""
    dtype = jnp.result_type(float)
    if dtype != np.float64:
        _tell_of_single_precision()
    return dtype


def is_traced(arrays: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arrays))


def frozen(options: Mapping[str, Any]) -> Options:
    """The options, checked, as part of a layer."""
    declared = check_options(options, quiet=True)
    for name in {"problem_type", "hessian_rows"} & declared.keys():
        raise ValueError(f"{name} would change the objective unknown to JAX; change the data")
    if "maximize" in declared:
        raise ValueError("give the sense as maximize=True or False, and by no other name")
    return tuple(options.items())


def as_real(name: str, value: Any, dtype: Any) -> Array:
    if hasattr(value, "tocoo") or hasattr(value, "todense") or callable(value):
        raise TypeError(f"{name} must be a dense array, not {type(value).__name__}")
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array.astype(dtype)


def as_vector(name: str, value: Any, absent: float, length: int, unit: str, dtype: Any) -> Array:
    """A scalar holds for every entry, and None stands for `absent`."""
    if isinstance(value, (list, tuple)):
        value = [absent if entry is None else entry for entry in value]
    array = as_real(name, absent if value is None else value, dtype)
    if array.ndim and array.shape[-1] != length:
        raise ValueError(
            f"{name} has length {array.shape[-1]}, but the problem has {length} {unit}"
        )
    return array if array.ndim else jnp.full(length, array)


def as_limits(limits: Sequence[Any], n: int, m: int, dtype: Any) -> list[Array]:
    """The lower and the upper limits, from `lower`, `upper`, `row_lower` and `row_upper`."""
    return [
        join(
            as_vector(name, limits[k], absent, n, "variables", dtype),
            as_vector(f"row_{name}", limits[k + 2], absent, m, "rows", dtype),
        )
        for k, (name, absent) in enumerate([("lower", -np.inf), ("upper", np.inf)])
    ]


def join(first: Array, second: Array) -> Array:
    """Two vectors end to end, each with any leading axes."""
    batch = jnp.broadcast_shapes(first.shape[:-1], second.shape[:-1])
    return jnp.concatenate([jnp.broadcast_to(v, batch + v.shape[-1:]) for v in (first, second)], -1)


def sides_of(states: NDArray[np.int8], multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """Equal limits always hold, on the side that the multiplier presses."""
    sides = np.where(states == State.LOWER, LOWER, np.where(states == State.UPPER, UPPER, FREE))
    return np.where(lower >= upper, np.where(multipliers < 0, UPPER, LOWER), sides)


def member(index: Batch, batch: Batch) -> str:
    """How messages name one problem. An axis of length one may be that of a Jacobian's rows."""
    index = tuple(i for i, length in zip(index, batch, strict=True) if length > 1)
    if not index:
        return "the problem"
    return f"member {int(index[0]) if len(index) == 1 else tuple(map(int, index))} of the batch"


def tell_of_flatness(name: str) -> None:
    text = f"{name} has no unique solution, so its derivatives are those of least norm"
    warnings.warn(text, RuntimeWarning, stacklevel=2)


def _on_host(function: Callable[..., Any], dtype: Any, *arguments: Array) -> Any:
    answer = function(*(np.asarray(argument) for argument in arguments))
    return jax.tree.map(lambda part: np.asarray(part, dtype), answer)


def _call(function: Callable[..., Any], shapes: Any, *arguments: Array) -> Any:
    callback = partial(_on_host, function, arguments[0].dtype)
    return jax.pure_callback(callback, shapes, *arguments, vmap_method="expand_dims")


@partial(jax.jit, static_argnums=0)
def _traced_solve(layer: Layer, lower: Array, upper: Array, data: Sequence[Array]) -> Array:
    *batch, size = lower.shape
    lengths = layer.variables, size - layer.variables, size
    shapes = tuple(jax.ShapeDtypeStruct((*batch, length), lower.dtype) for length in lengths)
    return _call(layer.solve, shapes, lower, upper, *data)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solution(layer: Layer, lower: Array, upper: Array, data: Sequence[Array]) -> Array:
    """x, the row multipliers and the sides. The limits have the shape of the whole batch."""
    if is_traced((lower, upper, data)):
        return _traced_solve(layer, lower, upper, data)
    # Without a callback in between, an exception keeps its type.
    return tuple(map(jnp.asarray, _on_host(layer.solve, lower.dtype, lower, upper, *data)))


def _solution_jvp(layer: Layer, primals: Any, tangents: Any) -> Any:
    answer = solution(layer, *primals)
    dx, dy = _change(layer, answer, primals[2], tangents)
    return answer, (dx, dy, jnp.zeros_like(answer[2]))


solution.defjvp(_solution_jvp)


@partial(jax.jit, static_argnums=0)
def _change(layer: Layer, answer: Any, data: Sequence[Array], tangents: Any) -> Array:
    (x, y, sides), (d_lower, d_upper, d_data), n = answer, tangents, layer.variables
    is_variable = np.arange(sides.shape[-1]) < n
    unknown = (jnp.abs(sides) == UPPER) != is_variable

    def product(v: Array) -> Array:
        moves = v[..., :n], -v[..., n:]
        return jax.jvp(lambda x, y: layer.conditions(x, y, data), (x, y), moves)[1]

    def solve(_: object, v: Array) -> Array:
        shape = jax.ShapeDtypeStruct(v.shape, v.dtype)
        return _call(layer.solve_system, shape, v, x, y, sides, *data)

    moved = jnp.where(sides == LOWER, d_lower, jnp.where(sides == UPPER, d_upper, 0))
    held = jnp.where(is_variable, moved, 0)
    drift = jax.jvp(lambda data: layer.conditions(x, y, data), (data,), (d_data,))[1]
    if layer.moving_bounds:
        drift += product(held)
    v = jax.lax.custom_linear_solve(
        lambda v: jnp.where(unknown, product(jnp.where(unknown, v, 0)), 0),
        jnp.where(unknown, moved - drift, 0),
        solve,
        symmetric=True,
    )
    return (v + held)[..., :n], -v[..., n:]
