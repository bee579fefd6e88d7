"""The options of SciPy's look-alikes as typed keywords: ours, and those that SciPy adds."""

from concurrent.futures import Executor

from numpy.typing import ArrayLike

from .._base.keywords import BaseOptions, Options
from .._base.types import Start
from .._core import Result


class FitOptions(BaseOptions, total=False):
    """The further keywords of `least_squares`."""

    start: Result | Start | None
    """An earlier `result`, or a `Start`, to go on from."""
    executor: Executor | None
    """Evaluates the points of differences side by side."""


class MinimizeOptions(FitOptions, total=False):
    """The options of `minimize`."""

    maxiter: float | None
    """The most major iterations."""
    ftol: float | None
    """The tolerance on optimality, and on feasibility if it is below 1e-6."""
    disp: bool | int | None
    """Whether to print the log."""
    iprint: int | None
    """At zero or below, `disp` prints nothing."""
    eps: ArrayLike | None
    """The step of differences."""
    finite_diff_rel_step: ArrayLike | None
    """The step of differences, as a share of each variable."""
    workers: Executor | int | None
    """Another name for `executor`."""
    verbose: bool | int | None
    """Whether to print the log."""
    maximize: bool | None
    """Whether to maximise."""


class LinprogOptions(Options, total=False):
    """The options of `linprog`."""

    maxiter: int | None
    """Another name for `iterations_limit`."""
    disp: bool | None
    """Another name for `verbose`."""
    primal_feasibility_tolerance: float | None
    """Another name for `feasibility_tolerance`."""
    dual_feasibility_tolerance: float | None
    """Another name for `optimality_tolerance`."""
    tol: float | None
    """Both of those tolerances."""
