"""Active-set solvers for linear, quadratic and nonlinear programs.

    minimise f(x)   subject to   lower <= x <= upper,   row_lower <= F(x) <= row_upper

Bad input raises ValueError or TypeError. Every other outcome is a `Result` with a `Status`.
"""

import importlib as _importlib
import typing as _typing

from ._base.analysis import Conflict, Limit, Ranging, find_conflict, ranging
from ._base.files import read, write
from ._base.keywords import Options
from ._base.lu import SparseLU
from ._base.many import solve_many
from ._base.options import read_options
from ._base.pattern import Pattern, find_pattern
from ._base.problems import NonlinearProgram, QuadraticProgram
from ._base.sensitivity import Gradients, Response, Sensitivity, sensitivity
from ._base.solve import solve, solve_nlp
from ._base.types import Factor, Start, State, Status, Undefined
from ._core import Iteration, Result, Solver, __version__, solve_lp, solve_qp
from ._scipy.least_squares import least_squares
from ._scipy.linprog import linprog
from ._scipy.minimize import minimize

__all__ = [
    "Conflict",
    "Factor",
    "Gradients",
    "Iteration",
    "Limit",
    "NonlinearProgram",
    "Options",
    "Pattern",
    "QuadraticProgram",
    "Ranging",
    "Response",
    "Result",
    "Sensitivity",
    "Solver",
    "SparseLU",
    "Start",
    "State",
    "Status",
    "Undefined",
    "__version__",
    "find_conflict",
    "find_pattern",
    "least_squares",
    "linprog",
    "minimize",
    "ranging",
    "read",
    "read_options",
    "sensitivity",
    "solve",
    "solve_lp",
    "solve_many",
    "solve_nlp",
    "solve_qp",
    "write",
]

if not _typing.TYPE_CHECKING:  # A type checker should know just the declared names.

    def __getattr__(name: str) -> object:
        # These are loaded only when they are named, since an adapter imports its host.
        if name in ("casadi", "cvxpy", "jax", "nag", "openmdao", "pyoptsparse"):
            return _importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
