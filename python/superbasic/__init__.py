"""Active-set solvers for linear, quadratic and nonlinear programs.

    minimise f(x)   subject to   lower <= x <= upper,   row_lower <= F(x) <= row_upper

Bad input raises ValueError or TypeError. Every other outcome is a `Result` with a `Status`.
"""

import importlib as _importlib
import typing as _typing

from ._analysis import Conflict, Limit, Ranging, find_conflict, ranging
from ._core import Iteration, Result, Solver, __version__, solve_lp, solve_qp
from ._files import read, write
from ._linprog import linprog
from ._lu import SparseLU
from ._many import solve_many
from ._minimize import minimize
from ._options import read_options
from ._pattern import Pattern, find_pattern
from ._problems import NonlinearProgram, QuadraticProgram
from ._solve import solve, solve_nlp
from ._types import Factor, Start, State, Status, Undefined

__all__ = [
    "Conflict",
    "Factor",
    "Iteration",
    "Limit",
    "NonlinearProgram",
    "Pattern",
    "QuadraticProgram",
    "Ranging",
    "Result",
    "Solver",
    "SparseLU",
    "Start",
    "State",
    "Status",
    "Undefined",
    "__version__",
    "find_conflict",
    "find_pattern",
    "linprog",
    "minimize",
    "ranging",
    "read",
    "read_options",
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
        if name in ("cvxpy", "nag", "openmdao"):
            return _importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
