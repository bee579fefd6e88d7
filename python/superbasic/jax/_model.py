"""A user's function, traced. Its patterns and compiled code are kept while it traces the same."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._derivatives import Derivatives
from ._layer import Array, is_traced

# How many functions are kept.
_KEPT = 32


def as_rows(values: Any) -> Array:
    """What fun returns, as a vector: a scalar, a vector, or a list of those end to end."""
    parts = [jnp.asarray(part) for part in jax.tree.leaves(values)]
    if (
        isinstance(values, dict)
        or not parts
        or any(p.ndim > 1 or jnp.iscomplexobj(p) for p in parts)
    ):
        found = jax.tree.map(lambda part: str(jax.typeof(part)), values)
        raise ValueError(f"fun returned {found}; it must return real scalars or vectors")
    return jnp.concatenate([jnp.atleast_1d(part) for part in parts]).astype(jnp.result_type(float))


def _takes_two(fun: Callable[..., Any]) -> bool:
    try:
        inspect.signature(fun).bind(None, None)
    except TypeError:
        return False
    return True


def _lasting(constant: Array) -> Array:
    """The user may write to one of NumPy's arrays before the next call."""
    return constant if isinstance(constant, jax.Array) else np.array(constant)


def _is_same(first: Array, second: Array) -> bool:
    comparable = not jnp.issubdtype(first.dtype, jax.dtypes.prng_key)
    return first is second or (comparable and np.array_equal(first, second))


class Traced:
    """fun of x, of the parameters' leaves, and of the traced values that it closes over."""

    def __init__(self, fun: Callable[..., Any], tree: Any, shapes: Sequence[Any]) -> None:
        def flat(x: Array, *leaves: Array) -> Array:
            parameters = jax.tree.unflatten(tree, leaves)
            if parameters is None and not _takes_two(fun):
                return as_rows(fun(x))
            return as_rows(fun(x, parameters))

        real = jnp.result_type(float)
        self.arguments = [
            jax.ShapeDtypeStruct(shape, real if jnp.issubdtype(dtype, jnp.floating) else dtype)
            for shape, dtype in shapes
        ]
        closed = jax.make_jaxpr(flat)(*self.arguments)
        self.captured = [c for c in closed.consts if is_traced(c)]
        self.arguments += [jax.ShapeDtypeStruct(c.shape, c.dtype) for c in self.captured]
        self._constants = [None if is_traced(c) else _lasting(c) for c in closed.consts]
        self._jaxpr, self._own = closed.jaxpr, len(shapes)
        self.rows: int = closed.out_avals[0].shape[0]

    def __call__(self, *arguments: Array) -> Array:
        captured = iter(arguments[self._own :])
        constants = [next(captured) if c is None else c for c in self._constants]
        return jax.core.eval_jaxpr(self._jaxpr, constants, *arguments[: self._own])[0]

    def matches(self, other: Traced) -> bool:
        pairs = zip(self._constants, other._constants, strict=False)
        return str(self._jaxpr) == str(other._jaxpr) and all(_is_same(*p) for p in pairs)


class Model:
    """fun in JAX's present precision, and in double for the host."""

    def __init__(self, fun: Callable[..., Any], tree: Any, shapes: Sequence[Any]) -> None:
        self.present = self.double = Traced(fun, tree, shapes)
        if jnp.result_type(float) != np.float64:
            with jax.enable_x64(True):
                self.double = Traced(fun, tree, shapes)
        self.leaves = len(shapes) - 1

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.double, self.double.arguments)


@lru_cache(_KEPT)
def _slot(key: object) -> list[Model]:
    return []


def model_of(
    fun: Callable[..., Any], tree: Any, arguments: Sequence[Array]
) -> tuple[Model, list[Array]]:
    """The model for x and these leaves, and the traced values that its two functions close over."""
    shapes = tuple((argument.shape, argument.dtype) for argument in arguments)
    model = Model(fun, tree, shapes)
    if captured := model.double.captured + model.present.captured:
        # Traced values must not outlast their trace.
        model.double.captured = model.present.captured = []
        return model, captured
    try:
        slot = _slot((fun, tree, shapes))
    except TypeError:
        return model, []
    # A global that fun reads may have changed.
    if not (slot and slot[0].double.matches(model.double)):
        slot[:] = [model]
    return slot[0], []
