"""The small public types, and the aliases that annotate arguments."""

from __future__ import annotations

import enum
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:

    class Unpack:
        """Lets Python 3.10 evaluate the annotations, with no need for typing_extensions."""

        def __class_getitem__(cls, keywords: object) -> object:
            return Any


class Sparse(Protocol):
    """Any of SciPy's sparse matrices and arrays."""

    def tocoo(self) -> Any: ...


Vector: TypeAlias = NDArray[np.float64]
MatrixLike: TypeAlias = ArrayLike | Sparse
BoundLike: TypeAlias = ArrayLike | Sequence[float | None] | None
Function: TypeAlias = Callable[[Vector], Any]
PatternLike: TypeAlias = Iterable[ArrayLike] | MatrixLike


class Status(str, enum.Enum):
    """How a solve ended. Each member equals its string; `Result.message` explains it."""

    OPTIMAL = "optimal"
    """The optimality conditions were checked, and hold. For an NLP the optimum is local."""
    DEAD_POINT = "dead_point"
    """The first-order conditions hold, but the point may not be a minimiser."""
    INFEASIBLE = "infeasible"
    """The constraints cannot all hold. For nonlinear rows, that is a local finding."""
    UNBOUNDED = "unbounded"
    """The objective improves without limit."""
    NONCONVEX = "nonconvex"
    """H has negative curvature, and the method that was asked for needs a convex QP."""
    ITERATION_LIMIT = "iteration_limit"
    """A limit on iterations or on evaluations was reached."""
    TIME_LIMIT = "time_limit"
    """The time limit was reached."""
    SUPERBASICS_LIMIT = "superbasics_limit"
    """The solve needs more degrees of freedom than `superbasics_limit` allows."""
    INACCURATE = "inaccurate"
    """No more progress can be made, and a residual misses its tolerance."""
    NUMERICAL_ERROR = "numerical_error"
    """Rounding errors or overflow stopped all progress."""
    BAD_DERIVATIVES = "bad_derivatives"
    """A derivative that was given disagrees with the functions' values."""
    UNDEFINED_FUNCTION = "undefined_function"
    """A function has no value, or no slope, at any start that was tried."""
    STOPPED = "stopped"
    """A callback or Ctrl-C ended the solve."""

    def __str__(self) -> str:
        return self.value


class State(enum.IntEnum):
    """The part that a variable or row plays in the active set."""

    LOWER = 0
    """Held at its lower bound. So is a fixed variable, and an active equality."""
    UPPER = 1
    """Held at its upper bound."""
    SUPERBASIC = 2
    """Free to move by itself: one degree of freedom."""
    BASIC = 3
    """Determined by the others through the rows."""
    BETWEEN = 4
    """Held where it is, which is not at a bound."""


class Advising:
    """A usrfun of this package's own, which can tell the solver more than its values."""

    # For each row outside the pattern, the constant to expect there, or NaN for no check.
    _linear_offsets: Vector | None = None
    # For each variable, the absolute step of differences.
    _difference_steps: Vector | None = None


class Undefined(Exception):
    """Raised by a problem's function where it has no value. The solver takes a shorter step."""


class BadHessian(ValueError):
    """A Hessian that cannot be used. `minimize` tells it from the errors of other functions."""


@dataclass(frozen=True, eq=False)
class Factor:
    """Stands for H = R'R. R is dense or sparse, with any number of rows."""

    R: MatrixLike
    """The factor, with a column for each variable that H covers."""


@dataclass(frozen=True, eq=False)
class Start:
    """Where a solve begins. Any part may be left out.

    With both kinds of states this is a warm start. With `states` alone they are hints for the
    first basis. `row_multipliers` are estimates for a nonlinear program. A start with `states`
    is padded if the problem has since gained variables or rows at its end.
    """

    x: ArrayLike | None = None
    """The values of the variables."""
    states: ArrayLike | None = None
    """The `State` of each variable."""
    row_states: ArrayLike | None = None
    """The `State` of each row."""
    row_multipliers: ArrayLike | None = None
    """Estimates of the rows' multipliers, for a nonlinear program."""


LagrangianHessian: TypeAlias = Callable[[Vector, Vector], Any]
HessianLike: TypeAlias = MatrixLike | Factor | Function | None

# Pickles and tracebacks should hold the public names, which never move.
for _public in (Status, State, Undefined, Factor, Start):
    _public.__module__ = "superbasic"
