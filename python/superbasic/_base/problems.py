"""The two problem classes. Each holds checked, native data, and shows it as attributes."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._convert import read_only
from .types import (
    BoundLike,
    Function,
    HessianLike,
    LagrangianHessian,
    MatrixLike,
    PatternLike,
    Vector,
)

_Self = TypeVar("_Self", bound="_Program")


class _Program:
    """A problem cannot be changed, so threads and solves can share it."""

    A: Any
    """The linear part of the rows, as a matrix with a column for each variable."""
    lower: Vector
    """The lower bound on each variable, or -inf."""
    upper: Vector
    """The upper bound on each variable, or inf."""
    row_lower: Vector
    """The lower bound on each row, or -inf."""
    row_upper: Vector
    """The upper bound on each row, or inf."""
    constant: float
    """A number that is added to the objective."""
    maximize: bool
    """Whether the objective is maximised."""
    name: str
    """The name of the problem."""
    objective_name: str
    """The name of the objective."""
    names: list[str] | None
    """The names of the variables, if they have any."""
    row_names: list[str] | None
    """The names of the rows, if they have any."""
    _native: _core.Quadratic | _core.Nonlinear

    @classmethod
    def _wrap(cls: type[_Self], native: object, **private: object) -> _Self:
        problem = cls.__new__(cls)
        vars(problem).update(_native=native, **private)
        return problem

    if not TYPE_CHECKING:  # A type checker should know just the declared attributes.

        def __getattr__(self, name: str) -> Any:
            # The data is copied out when it is first read: most problems are only solved.
            known = vars(self)
            if not name.startswith("_") and "lower" not in known:
                arguments = self._native.arguments()
                known.update({key: read_only(value) for key, value in arguments.items()})
            # Another thread may have done that since Python looked for the name.
            if name not in known:
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            return known[name]

        def __setattr__(self, name: str, value: object) -> None:
            raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *self._native.arguments()}

    def __repr__(self) -> str:
        rows, variables = self._native.shape
        size = f"{variables} variables" + ("" if rows is None else f" and {rows} rows")
        return f"<{type(self).__name__} with {size}>"

    def __getstate__(self) -> dict[str, Any]:
        return self._native.arguments()


def _names(
    name: str, objective_name: str, names: Iterable[str] | None, row_names: Iterable[str] | None
) -> dict[str, Any]:
    return {
        "name": _text("name", name),
        "objective_name": _text("objective_name", objective_name),
        "names": _texts("names", names),
        "row_names": _texts("row_names", row_names),
    }


def _text(argument: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{argument} is {value!r}; it must be a string")
    return value


def _texts(argument: str, values: Iterable[str] | None) -> list[str] | None:
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{argument} must be a list of strings")
    return [_text(f"{argument}[{k}]", value) for k, value in enumerate(values)]


class QuadraticProgram(_Program):
    """Minimise constant + c'x + x'Hx/2, with bounds on x and on Ax. H=None makes it an LP.

    The arguments are those of `solve_qp`, and names for the problem, its objective, its variables
    and its rows. Each can be read back as an attribute. A sparse matrix comes back as SciPy's
    `csc_array`, or dense if SciPy is not installed.
    """

    __module__ = "superbasic"

    H: Any
    """The objective's Hessian: a matrix, a `Factor` or a callable. None for an LP."""
    c: Vector
    """The linear cost of each variable."""
    x0: Vector | None
    """The starting point, if there is one."""
    hessian_columns: int | None
    """How many leading variables H covers, if that was given."""
    elastic: NDArray[np.int8] | None
    """For each variable and then each row, which bounds may give way, as `solve_qp` says."""
    _native: _core.Quadratic

    def __init__(
        self,
        H: HessianLike = None,
        c: ArrayLike | None = None,
        A: MatrixLike | None = None,
        *,
        lower: BoundLike = None,
        upper: BoundLike = None,
        row_lower: BoundLike = None,
        row_upper: BoundLike = None,
        constant: float = 0.0,
        maximize: bool = False,
        x0: ArrayLike | None = None,
        hessian_columns: int | None = None,
        elastic: ArrayLike | None = None,
        name: str = "",
        objective_name: str = "",
        names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
    ) -> None:
        arguments = locals() | _names(name, objective_name, names, row_names)
        vars(self)["_native"] = _core.Quadratic(arguments)

    def __setstate__(self, state: dict[str, Any]) -> None:
        QuadraticProgram.__init__(self, **state)


class NonlinearProgram(_Program):
    """Minimise one row of F(x) = usrfun(x) + Ax, with bounds on x and on the other rows.

    The arguments are those of `solve_nlp`, and names as for `QuadraticProgram`. Each can be read
    back as an attribute. If only usrfun can tell the number of rows, `A` is None and the row
    bounds are scalars. For a problem read from a file, `usrfun(x)` and `jacobian(x)` evaluate its
    native functions, the derivatives in the order of `pattern`, and so does
    `lagrangian_hessian(x, weights)`, in that of `hessian_pattern`. Both of those are None if the
    file's Hessian is too dense to use.
    """

    __module__ = "superbasic"

    usrfun: Function
    """The user's function: it takes x, and returns the nonlinear part of every row."""
    x0: Vector
    """The starting point."""
    jacobian: Any
    """The function for usrfun's derivatives, True if usrfun returns them too, or else None."""
    pattern: tuple[NDArray[np.int64], NDArray[np.int64]] | None
    """The rows and the columns of the Jacobian's entries, if they are known."""
    unknown: NDArray[np.bool_] | None
    """For each entry of the pattern, whether the solver must estimate it."""
    x_scale: Vector | None
    """How far each variable typically moves, if that was given."""
    objective_row: int | None
    """The row that is the objective, or None if any feasible point will do."""
    residual_rows: NDArray[np.int64] | slice | None
    """The rows whose halved squares are added to the objective, if there are any."""
    _native: _core.Nonlinear
    # The content of the file that the functions came from, which is what a pickle holds.
    _source: bytes | None = None

    def __init__(
        self,
        usrfun: Function,
        x0: ArrayLike,
        *,
        jacobian: Function | bool | None = None,
        pattern: PatternLike | None = None,
        unknown: ArrayLike | None = None,
        lagrangian_hessian: LagrangianHessian | None = None,
        hessian_pattern: PatternLike | None = None,
        x_scale: ArrayLike | None = None,
        A: MatrixLike | None = None,
        objective_row: int | None = 0,
        residual_rows: ArrayLike | slice | None = None,
        lower: BoundLike = None,
        upper: BoundLike = None,
        row_lower: BoundLike = None,
        row_upper: BoundLike = None,
        constant: float = 0.0,
        maximize: bool = False,
        name: str = "",
        objective_name: str = "",
        names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
    ) -> None:
        arguments = locals() | _names(name, objective_name, names, row_names)
        vars(self)["_native"] = _core.Nonlinear(arguments)

    # A file's second derivatives are worked out only when one of these two is read.
    @cached_property
    def lagrangian_hessian(self) -> LagrangianHessian | None:
        """The function that gives the weighted sum of the rows' Hessians, if there is one."""
        return self._native.second_derivatives()[0]

    @cached_property
    def hessian_pattern(self) -> tuple[NDArray[np.int64], NDArray[np.int64]] | None:
        """The rows and the columns of one triangle of the Hessians, if they are known."""
        pattern = self._native.second_derivatives()[1]
        return pattern and read_only(pattern)

    def __getstate__(self) -> dict[str, Any]:
        if self._source is None:
            return super().__getstate__()
        names = _names(self.name, self.objective_name, self.names, self.row_names)
        return {"source": self._source, "names": names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "source" in state:
            native = _core.read_bytes(state["source"], state.get("names"))
            vars(self).update(_native=native, _source=state["source"])
        else:
            NonlinearProgram.__init__(self, **state)


def check_problem(problem: object) -> None:
    if not isinstance(problem, (QuadraticProgram, NonlinearProgram)):
        found = type(problem).__name__
        raise TypeError(f"problem must be a QuadraticProgram or a NonlinearProgram, not {found}")
