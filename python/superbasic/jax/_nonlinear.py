"""Nonlinear programs from JAX functions: as problems, and as layers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.keywords import CommonOptions
from .._base.problems import NonlinearProgram
from .._base.sensitivity import sensitivity
from .._base.solve import solve
from .._base.types import Unpack, Vector
from .._convert import Triplets, numbers
from . import _layer
from ._derivatives import Derivatives
from ._layer import Array, Batch, Options, member
from ._model import Model, as_rows, model_of

# The relative error of derivatives that JAX has computed.
_PRECISION = 1e-13


def _program(
    derivatives: Derivatives, x0: Any, more: Sequence[Any], **keywords: Any
) -> NonlinearProgram:
    return NonlinearProgram(
        lambda x: derivatives.values(x, *more),
        x0,
        jacobian=lambda x: derivatives.jacobian(x, *more),
        pattern=derivatives.pattern,
        lagrangian_hessian=lambda x, weights: derivatives.hessian(x, weights, *more),
        hessian_pattern=derivatives.hessian_pattern,
        **keywords,
    )


def program(fun: Callable[[Array], Any], x0: ArrayLike, **keywords: Any) -> NonlinearProgram:
    """The problem of minimising one row of fun(x), with sparse exact first and second derivatives.

    `fun` is a JAX function that returns a scalar, a vector, or a list of those end to end. It is
    compiled in double precision. The keywords are those of `NonlinearProgram`, but for its
    derivatives: `lower`, `upper`, `row_lower`, `row_upper`, `objective_row`, `A` and so on.
    """
    _layer.working_type()
    start = numbers("x0", x0, None)
    if start.ndim != 1 or not start.size:
        raise ValueError(f"x0 has shape {start.shape}; it must be a vector")
    return _program(Derivatives(lambda x: as_rows(fun(x)), [start]), start, (), **keywords)


@dataclass(frozen=True)
class _Nonlinear:
    """Its data are x0, the leaves, and what is closed over: in double and in present precision."""

    variables: int
    moving_bounds: bool
    model: Model
    objective_row: int | None
    maximize: bool
    options: Options

    def _weights(self, y: Array) -> Array:
        """Of the rows in the Lagrangian that is minimised. y is for minimising too."""
        objective = np.arange(y.shape[-1]) == self.objective_row
        return (-1 if self.maximize else 1) * objective.astype(y.dtype) - y

    def conditions(self, x: Array, y: Array, data: Sequence[Array]) -> Array:
        leaves, theirs = data[1 : 1 + self.model.leaves], data[len(self.model.double.arguments) :]
        rows, pull = jax.vjp(lambda x: self.model.present(x, *leaves, *theirs), x)
        return jnp.concatenate([pull(self._weights(y))[0], rows])

    def _members(
        self, vectors: Sequence[Vector], data: Sequence[Any]
    ) -> tuple[Batch, Iterator[Any]]:
        """The batch's shape, and each member's index, vectors and data, in double precision."""
        depth, shapes = vectors[0].ndim - 1, self.model.double.arguments
        arrays = [np.asarray(vector, np.float64) for vector in vectors]
        arrays += [
            np.asarray(datum, given.dtype) for datum, given in zip(data, shapes, strict=False)
        ]
        batch = np.broadcast_shapes(*(array.shape[:depth] for array in (*vectors, *data)))
        arrays = [np.broadcast_to(array, batch + array.shape[depth:]) for array in arrays]
        return batch, ((index, *(array[index] for array in arrays)) for index in np.ndindex(batch))

    def solve(self, lower: Vector, upper: Vector, *data: Any) -> Sequence[Vector]:
        (batch, members), n, size = (
            self._members((lower, upper), data),
            self.variables,
            lower.shape[-1],
        )
        x, y, sides = (np.zeros((*batch, length)) for length in (n, size - n, size))
        for index, *arguments in members:
            try:
                x[index], y[index], sides[index] = self._solve_one(*arguments)
            except ValueError as error:
                raise RuntimeError(f"{member(index, batch)} was not solved: {error}") from None
        return x, y, sides

    def _solve_one(self, lower: Vector, upper: Vector, x0: Vector, *more: Any) -> Sequence[Vector]:
        n, sense, options = self.variables, -1 if self.maximize else 1, dict(self.options)
        limits = dict(lower=lower[:n], upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:])
        goal = dict(objective_row=self.objective_row, maximize=self.maximize)
        problem = _program(self.model.derivatives, x0, more, **limits, **goal)
        result = solve(problem, **options)
        if not result.success:
            raise ValueError(f"its status is {result.status}. {result.message}")
        multipliers = sense * np.append(result.bound_multipliers, result.row_multipliers)
        states = np.append(result.states, result.row_states)
        sides = _layer.sides_of(states, multipliers, lower, upper)
        if self.objective_row is not None:
            sides[n + self.objective_row] = _layer.FREE
        # Newton's method makes x as smooth in the parameters as its derivatives claim.
        try:
            refined = sensitivity(problem, result, verify_level=-1)
        except ValueError:
            return result.x, multipliers[n:], sides
        sides[refined.undetermined] = _layer.UNDETERMINED
        x, y = refined._native.point()
        return x, sense * y, sides

    def solve_system(self, v: Vector, x: Vector, y: Vector, sides: Vector, *data: Any) -> Vector:
        (systems, members), derivatives = self._members((x, y, sides), data), self.model.derivatives
        v = np.array(
            np.broadcast_to(v, (*np.broadcast_shapes(systems, v.shape[:-1]), v.shape[-1])),
            np.float64,
        )
        (rows, columns, places), n = derivatives.mirrored(), self.variables
        for index, x, y, sides, _, *more in members:
            entries = derivatives.hessian(x, self._weights(y), *more)[places]
            hessian = Triplets((n, n), rows, columns, entries)
            jacobian = Triplets(
                derivatives.shape, *derivatives.pattern, derivatives.jacobian(x, *more)
            )
            try:
                system = _core.ActiveSystem(
                    hessian, jacobian, abs(sides) == _layer.UPPER, _PRECISION
                )
            except ValueError as error:
                raise RuntimeError(
                    f"{member(index, systems)} has no derivatives: {error}"
                ) from None
            if system.undetermined.any() or _layer.UNDETERMINED in sides:
                _layer.tell_of_flatness(member(index, systems))
            # The right sides of one system, as of a Jacobian, share its factors.
            own = v[
                tuple(slice(None) if k == 1 else i for i, k in zip(index, systems, strict=True))
            ]
            for k in np.ndindex(own.shape[:-1]):
                own[k] = system.solve(own[k]) if np.isfinite(own[k]).all() else np.nan
        return v


def solve_nlp(
    fun: Callable[..., Any],
    x0: Array,
    parameters: Any = None,
    *,
    lower: Array | None = None,
    upper: Array | None = None,
    row_lower: Array | None = None,
    row_upper: Array | None = None,
    objective_row: int | None = 0,
    maximize: bool = False,
    **options: Unpack[CommonOptions],
) -> Array:
    """The x that minimises one row of fun(x, parameters), with bounds on x and on the other rows.

    `fun` returns what it does for `program`, and `parameters` is any pytree of arrays. It works
    under `jit`, `vmap` and both modes of differentiation: in the parameters, the bounds and what
    `fun` closes over. Any other keyword is an option. A problem that does not end as optimal
    raises RuntimeError, with its index and status.
    """
    dtype = _layer.working_type()
    x0 = _layer.as_real("x0", x0, dtype)
    if x0.ndim != 1 or not x0.size:
        raise ValueError(f"x0 has shape {x0.shape}; it must be a vector")
    leaves, tree = jax.tree.flatten(parameters)
    leaves = [jnp.asarray(leaf) for leaf in leaves]
    leaves = [v.astype(dtype) if jnp.issubdtype(v.dtype, jnp.floating) else v for v in leaves]
    model, captured = model_of(fun, tree, (x0, *leaves))
    n, m = len(x0), model.present.rows
    if objective_row is not None and not 0 <= objective_row < m:
        raise ValueError(f"objective_row is {objective_row}, but the problem has {m} rows")
    limits = _layer.as_limits((lower, upper, row_lower, row_upper), n, m, dtype)
    if any(side.ndim > 1 for side in limits):
        raise ValueError("the bounds must be scalars or vectors; use vmap for a batch")
    moving = _layer.is_traced((lower, upper))
    layer = _Nonlinear(n, moving, model, objective_row, maximize, _layer.frozen(options))
    return _layer.solution(layer, *limits, (x0, *leaves, *captured))[0]
