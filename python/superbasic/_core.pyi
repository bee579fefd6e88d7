# The signatures are kept by hand. `make generate` copies the docstrings from rust/bindings.

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.keywords import CommonOptions, Options
from ._base.problems import NonlinearProgram, QuadraticProgram
from ._base.types import (
    BoundLike,
    HessianLike,
    LagrangianHessian,
    MatrixLike,
    Start,
    Status,
    Unpack,
    Vector,
)

_Callback: TypeAlias = Callable[[Iteration], object]

__version__: str
DEEPEST: int
STATUSES: list[str]

@final
class Result:
    """The last iterate of a solve, whatever its status. It serves as `start=` for another.

    The signs satisfy grad f = J' row_multipliers + bound_multipliers, for f as stated.
    """
    @property
    def x(self) -> Vector:
        """The variables."""
    @property
    def objective(self) -> float:
        """The objective at x, with its constant."""
    @property
    def status(self) -> Status:
        """How the solve ended: a `Status`, which equals its string."""
    @property
    def success(self) -> bool:
        """Whether the status is `optimal`."""
    @property
    def message(self) -> str:
        """The status in words, with what to try next."""
    @property
    def row_values(self) -> Vector:
        """The value of each row at x."""
    @property
    def row_multipliers(self) -> Vector:
        """For each row, the change in the objective for a unit rise in its active bound.

        When minimising, it is at least 0 at a lower bound and at most 0 at an upper one.
        """
    @property
    def bound_multipliers(self) -> Vector:
        """For each variable, the change in the objective for a unit rise in its active bound."""
    @property
    def states(self) -> NDArray[np.int8]:
        """The `State` of each variable, as an integer array."""
    @property
    def row_states(self) -> NDArray[np.int8]:
        """The `State` of each row, as an integer array."""
    @property
    def superbasics(self) -> int:
        """The degrees of freedom that the active constraints leave."""
    @property
    def weak(self) -> bool:
        """Whether the optimum may not be unique."""
    @property
    def second_order(self) -> bool | None:
        """True if second derivatives prove that x is a local minimiser, False if they prove that it
        is not, and None if that is not known. It is True for every optimal LP or QP.
        """
    @property
    def iterations(self) -> int:
        """Active-set iterations, over all subproblems."""
    @property
    def major_iterations(self) -> int:
        """Iterations of the SQP method, each of which takes one step in a nonlinear program."""
    @property
    def evaluations(self) -> int:
        """Calls of usrfun, those for differences included."""
    @property
    def jacobian_evaluations(self) -> int:
        """Jacobians of usrfun, given or estimated. One by differences counts as one."""
    @property
    def hessian_evaluations(self) -> int:
        """Hessians of the Lagrangian, given or estimated by differences."""
    @property
    def hessian_products(self) -> int:
        """Products with H."""
    @property
    def infeasibilities(self) -> int:
        """How many bounds are violated by more than the feasibility tolerance."""
    @property
    def infeasibility_sum(self) -> float:
        """The sum of those violations."""
    @property
    def primal_residual(self) -> float:
        """The largest violation of a bound on a variable or row, over one plus that bound's
        size.
        """
    @property
    def dual_residual(self) -> float:
        """The largest relative error in the multipliers' signs and complementarity."""
    @property
    def gradient(self) -> Vector | None:
        """The objective's gradient at x, given or estimated. None if usrfun had no value there."""
    @property
    def certificate(self) -> Vector | None:
        """Farkas multipliers for infeasible linear rows, a ray for an unbounded LP or QP, or
        None.
        """
    @property
    def seconds(self) -> float:
        """The time that the solve took."""
    @property
    def history(self) -> dict[str, NDArray[Any]] | None:
        """The iterations, as a dict with an array for each quantity. None without
        `history=True`.
        """
    def plot(self) -> Any:
        """Draws the convergence of a solve that had `history=True`. Returns the Matplotlib
        figure.
        """
    def _repr_html_(self) -> str: ...
    def report(self) -> str:
        """The table of rows and columns as text: names, states, values, limits and multipliers.

        A key before a state marks a possible Alternative optimum, or something Degenerate,
        Infeasible or Not optimal.
        """

@final
class Iteration:
    """What `callback` is given after an iteration. What does not apply is zero."""
    @property
    def phase(self) -> str:
        """One of "feasibility", "optimality", "elastic" and "interior" for an LP or QP, and "major"
        for an NLP.
        """
    @property
    def iteration(self) -> int:
        """The number of the iteration."""
    @property
    def x(self) -> Vector:
        """The variables, in an array that may be kept."""
    @property
    def objective(self) -> float:
        """The objective at x."""
    @property
    def step(self) -> float:
        """The step length along the search direction."""
    @property
    def infeasibilities(self) -> int:
        """How many bounds are violated."""
    @property
    def infeasibility_sum(self) -> float:
        """The sum of the violations."""
    @property
    def optimality(self) -> float:
        """The reduced gradient that drove the iteration, or the dual residual of a major one."""
    @property
    def superbasics(self) -> int:
        """The number of superbasic variables."""
    @property
    def minor_iterations(self) -> int:
        """The minor iterations of this major iteration."""
    @property
    def evaluations(self) -> int:
        """Calls of usrfun so far."""
    @property
    def merit(self) -> float:
        """The merit function."""
    @property
    def penalty(self) -> float:
        """The norm of the merit function's penalty parameters."""
    @property
    def flags(self) -> str:
        """One letter for each unusual event in a major iteration."""
    @property
    def working_set(self) -> dict[str, Any] | None:
        """The working set, if the dense engine took the iteration, and otherwise None."""

@final
class Solver:
    """A problem of either class with its factors, workspace and Hessian estimate, which it keeps
    from one solve to the next. Any keyword is an option.

    The problem that it was given never changes. One thread at a time may use a solver.
    """
    def __init__(
        self, problem: QuadraticProgram | NonlinearProgram, **options: Unpack[Options]
    ) -> None: ...
    def update(
        self,
        *,
        c: ArrayLike | None = None,
        H: HessianLike = None,
        A: MatrixLike | None = None,
        lower: BoundLike = None,
        upper: BoundLike = None,
        row_lower: BoundLike = None,
        row_upper: BoundLike = None,
        constant: float | None = None,
    ) -> None:
        """Replaces data, in the shapes of the old. What is None stays as it is, so a bound is
        removed by making it infinite. After an error nothing has changed.
        """
    def solve(
        self, *, start: Result | Start | None = None, callback: _Callback | None = None
    ) -> Result:
        """Solves from where the last solve ended, or from `start`. `Start()` asks for a cold start.
        `callback(state)` sees each iteration, the major ones for an NLP.
        """
    @property
    def result(self) -> Result | None:
        """The last iterate of the latest solve, even if that raised an exception. None before
        any.
        """

@final
class Quadratic:
    def __new__(cls, arguments: dict[str, Any]) -> Quadratic: ...
    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def size(self) -> int | None: ...
    def arguments(self) -> dict[str, Any]: ...
    def solve(
        self, start: Result | Start | None, callback: _Callback | None, options: Mapping[str, Any]
    ) -> Result: ...
    def write(self, path: Path) -> list[str]: ...

@final
class Nonlinear:
    def __new__(cls, arguments: dict[str, Any]) -> Nonlinear: ...
    @property
    def shape(self) -> tuple[int | None, int]: ...
    def arguments(self) -> dict[str, Any]: ...
    def solve(
        self, start: Result | Start | None, callback: _Callback | None, options: Mapping[str, Any]
    ) -> Result: ...
    def find_pattern(self) -> tuple[int, list[tuple[int, int, float | None]]]: ...
    def usrfun(self, x: ArrayLike) -> Vector: ...
    def jacobian(self, x: ArrayLike) -> Vector: ...
    def lagrangian_hessian(self, x: ArrayLike, weights: ArrayLike) -> Vector: ...
    def second_derivatives(
        self,
    ) -> tuple[LagrangianHessian | None, tuple[NDArray[np.int64], NDArray[np.int64]] | None]: ...

@final
class Factors:
    def __new__(
        cls,
        b: MatrixLike,
        pivoting: str,
        factor_tolerance: float | None,
        update_tolerance: float | None,
        singularity_tolerance: float | None,
        density_tolerance: float | None,
    ) -> Factors: ...
    def shape(self) -> tuple[int, int]: ...
    def rank(self) -> int: ...
    def dependent_columns(self) -> NDArray[np.int64]: ...
    def solve(self, b: ArrayLike, transpose: bool) -> NDArray[np.float64]: ...
    def replace_column(self, index: int, column: MatrixLike) -> None: ...

@final
class Derivatives:
    def __new__(
        cls, native: Quadratic | Nonlinear, result: Result, options: Mapping[str, Any]
    ) -> Derivatives: ...
    @property
    def degenerate(self) -> bool: ...
    def causes(self) -> tuple[list[int], bool, list[bool]]: ...
    def point(self) -> list[Vector]: ...
    def forward(
        self, vectors: tuple[ArrayLike | None, ...], h: HessianLike, a: MatrixLike | None
    ) -> tuple[Vector, float, Vector, Vector]: ...
    def backward(self, dx: ArrayLike) -> tuple[list[Vector], object]: ...
    def hessian_gradient(self, adjoint: object) -> Any: ...
    def matrix_gradient(self, adjoint: object) -> Any: ...
    def covariance(self, chosen: ArrayLike) -> Vector: ...

@final
class ActiveSystem:
    def __new__(
        cls, hessian: HessianLike, jacobian: MatrixLike, held: ArrayLike, precision: float = 0.0
    ) -> ActiveSystem: ...
    @property
    def dependent(self) -> bool: ...
    @property
    def undetermined(self) -> NDArray[np.bool_]: ...
    @property
    def determined_moves(self) -> int: ...
    def solve(self, v: ArrayLike) -> Vector: ...
    def covariance(self, chosen: ArrayLike) -> Vector: ...

def solve_batch(
    shape: tuple[int, int, int],
    h: Vector | None,
    a: Vector,
    vectors: list[Vector],
    threads: int,
    options: dict[str, Any],
) -> tuple[list[NDArray[Any]], tuple[int, str] | None]: ...
def solve_systems(
    shape: tuple[int, int, int],
    h: Vector | None,
    a: Vector,
    held: NDArray[np.bool_],
    sides: Vector,
    threads: int,
) -> tuple[list[NDArray[Any]], tuple[int, str] | None]: ...
def solve_lp(
    c: ArrayLike | None,
    A: MatrixLike | None = None,
    *,
    lower: BoundLike = None,
    upper: BoundLike = None,
    row_lower: BoundLike = None,
    row_upper: BoundLike = None,
    constant: float = 0.0,
    maximize: bool = False,
    x0: ArrayLike | None = None,
    start: Result | Start | None = None,
    callback: _Callback | None = None,
    **options: Unpack[CommonOptions],
) -> Result:
    """Minimises constant + c'x subject to lower <= x <= upper and row_lower <= Ax <= row_upper.

    A is dense or sparse. A scalar bound holds for every entry, and None means no bound, for x too.
    `start` is an earlier `Result` or a `Start`, `callback(state)` sees each iteration, and any
    other keyword is an option. Bad input raises; every other outcome is a `Result`.
    """

def solve_qp(
    H: HessianLike,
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
    start: Result | Start | None = None,
    callback: _Callback | None = None,
    **options: Unpack[CommonOptions],
) -> Result:
    """Minimises constant + c'x + x'Hx/2 subject to bounds on x and on Ax, as `solve_lp` takes them.

    H is a full symmetric matrix (dense or sparse), a `Factor`, a LinearOperator, or a callable x ->
    Hx. With `hessian_columns=k` it covers only the first k variables. `elastic` says, for the
    variables and then the rows, which bounds may give way in elastic mode: 0 or False neither, 1
    the lower, 2 the upper, 3 or True both.
    """

def solve_chunk(
    problems: list[Quadratic], starts: list[Result | Start | None], options: Mapping[str, Any]
) -> list[Result | Exception]: ...
def read(
    path: Path,
    relax_integers: bool,
    objective: str | None,
    rhs: str | None,
    ranges: str | None,
    bounds: str | None,
) -> tuple[Quadratic | Nonlinear, list[str]]: ...
def read_options(path: Path) -> tuple[list[tuple[str, Any]], list[str]]: ...
def parse_options(text: str) -> tuple[list[tuple[str, Any]], list[str]]: ...
def describe_options() -> list[dict[str, Any]]: ...
def find_conflict(
    native: Quadratic | Nonlinear, options: Mapping[str, Any]
) -> tuple[list[tuple[str, int, bool, float]], bool] | None: ...
def ranging(
    native: Quadratic, result: Result, options: Mapping[str, Any]
) -> list[list[tuple[float, float]]]: ...
def read_bytes(content: bytes, names: dict[str, Any] | None = None) -> Quadratic | Nonlinear: ...
def save_text(path: Path, text: str) -> None: ...
def printable(name: str) -> str: ...
def read_multipliers(path: Path) -> list[float] | None: ...
def uncross(lower: ArrayLike, upper: ArrayLike) -> list[Vector]: ...
def check_options(options: Mapping[str, Any], quiet: bool = False) -> dict[str, Any]: ...
def restore_result(version: int, fields: dict[str, Any]) -> Result: ...
