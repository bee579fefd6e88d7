"""The derivatives of an optimum with respect to its problem's data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._convert import stored
from .keywords import Options
from .problems import NonlinearProgram, QuadraticProgram, check_problem
from .types import HessianLike, MatrixLike, Unpack, Vector


@dataclass(frozen=True, eq=False)
class Response:
    """The first-order change of a solution."""

    x: Vector
    """The change of the variables."""
    objective: float
    """The change of the optimal objective."""
    row_multipliers: Vector
    """The change of the rows' multipliers."""
    bound_multipliers: Vector
    """The change of the multipliers of the variables' bounds."""


class Gradients:
    """The gradients of a loss in a problem's data. Each has the name and the form of its datum."""

    c: Vector
    """The gradient in the linear costs."""
    lower: Vector
    """The gradient in the variables' lower bounds."""
    upper: Vector
    """The gradient in the variables' upper bounds."""
    row_lower: Vector
    """The gradient in the rows' lower bounds."""
    row_upper: Vector
    """The gradient in the rows' upper bounds."""

    def __init__(self, native: _core.Derivatives, dx: ArrayLike) -> None:
        vectors, self._adjoint = native.backward(dx)
        self.c, self.lower, self.upper, self.row_lower, self.row_upper = vectors
        self._native = native

    # The matrices cost more than the solve, so they wait until they are read.
    @cached_property
    def H(self) -> Any:
        """Symmetric, and on the pattern of a sparse H. For a `Factor` it is a `Factor` that holds
        the gradient in R. It is None for an LP, a callable H and an NLP."""
        return stored(self._native.hessian_gradient(self._adjoint))

    @cached_property
    def A(self) -> Any:
        """Dense, or on the pattern of a sparse A."""
        return stored(self._native.matrix_gradient(self._adjoint))

    def __repr__(self) -> str:
        return f"<Gradients for {len(self.c)} variables and {len(self.row_lower)} rows>"


class Sensitivity:
    """The derivatives of an optimum, on its final active set. `sensitivity` makes one.

    All its methods share one factorisation, and threads may share it too.
    """

    def __init__(self, native: _core.Derivatives, variables: int) -> None:
        self._native, self._variables = native, variables

    def forward(
        self,
        c: ArrayLike | None = None,
        H: HessianLike = None,
        A: MatrixLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
    ) -> Response:
        """The first-order change of the solution, for these changes of the data.

        A scalar holds for every entry of a vector. Only the symmetric part of H counts, and a
        `Factor` is the change of the problem's own R. To move a fixed variable or an equality,
        move both of its limits. For an NLP, c and H add c'x + x'Hx/2 to the objective.
        """
        return Response(*self._native.forward((c, lower, upper, row_lower, row_upper), H, A))

    def backward(self, dx: ArrayLike) -> Gradients:
        """The gradients of a loss in the data, given its gradient in x.

        Of two equal limits, the one that the multiplier presses on gets the gradient, so the sum
        of both is that of their common value.
        """
        return Gradients(self._native, dx)

    def covariance(self, indices: ArrayLike | slice | None = None) -> Vector:
        """A block of the inverse reduced Hessian, for the variables that `indices` picks, or all.

        A variable that a bound holds has zeros. One that is `undetermined` has an infinite
        variance, and NaN for its covariances.
        """
        chosen = np.arange(self._variables)
        if indices is not None:
            try:
                chosen = chosen[indices if isinstance(indices, slice) else _picks(indices)]
            except IndexError as error:
                text = f"indices must pick from the problem's {self._variables} variables: {error}"
                raise ValueError(text) from None
        return self._native.covariance(chosen)

    @property
    def degenerate(self) -> bool:
        """Whether a limit is weakly active, the active rows are dependent, or x is not unique."""
        return self._native.degenerate

    @property
    def weak_bounds(self) -> NDArray[np.int64]:
        """The variables that lie at a bound with no multiplier. Each is held or free as its state
        says, and the derivatives are right for the changes that keep it so."""
        weak = np.array(self._native.causes()[0], dtype=np.int64)
        return weak[weak < self._variables]

    @property
    def weak_rows(self) -> NDArray[np.int64]:
        """The same for the rows."""
        weak = np.array(self._native.causes()[0], dtype=np.int64)
        return weak[weak >= self._variables] - self._variables

    @property
    def dependent(self) -> bool:
        """Whether the active rows are dependent. Multipliers then change by the least norm."""
        return self._native.causes()[1]

    @property
    def undetermined(self) -> NDArray[np.int64]:
        """The variables that can move at no cost. Their changes are of least norm."""
        return np.flatnonzero(self._native.causes()[2])

    def __repr__(self) -> str:
        return f"<Sensitivity of {self._variables} variables{', degenerate' * self.degenerate}>"


def _picks(indices: ArrayLike) -> NDArray[Any]:
    picks = np.atleast_1d(indices)
    if picks.ndim > 1:
        raise ValueError(f"indices has shape {picks.shape}; it must be a vector")
    return picks if picks.size else picks.astype(int)


def sensitivity(
    problem: QuadraticProgram | NonlinearProgram, result: _core.Result, **options: Unpack[Options]
) -> Sensitivity:
    """Prepares the derivatives of an optimal result with respect to the problem's data.

    An NLP uses its `lagrangian_hessian`, or else differences of its Jacobian. Its parameters are
    variables with equal bounds, and its functions are also called off their values.

    A result that is not optimal, or not this problem's, raises ValueError. If the solve had
    `maximize` or `infinite_bound_size` as options, give them here too.
    """
    check_problem(problem)
    if not isinstance(result, _core.Result):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    native = problem._native
    return Sensitivity(_core.Derivatives(native, result, options), native.shape[1])


for _public in (Response, Gradients, Sensitivity):
    _public.__module__ = "superbasic"
