"""e04vh: sparse nonlinear programs."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.problems import NonlinearProgram
from .._base.types import Start, State, Status, Undefined, Vector
from .._convert import Triplets
from .._core import Result, Solver
from . import _common, _outcome
from ._common import Integers, Invalid, checked, count, finite_reals, integers, reals, require
from ._options import OptionsLike, has_basis_file, infinity, read_options

_IFAIL = {
    Status.OPTIMAL: 0,
    Status.INACCURATE: 3,
    Status.INFEASIBLE: 4,
    Status.UNBOUNDED: 5,
    Status.ITERATION_LIMIT: 6,
    Status.TIME_LIMIT: 6,
    Status.SUPERBASICS_LIMIT: 6,
    Status.BAD_DERIVATIVES: 8,
    Status.UNDEFINED_FUNCTION: 9,
    Status.STOPPED: 10,
}
_INVALID, _NO_PROGRESS = 2, 7

# An inaccurate point counts as nearly optimal within this many tolerances.
_NEARLY = 100

# What g holds where usrfun has not written.
_UNSET = -11111.0

_Usrfun = Callable[[int, int, Vector, int, int, Vector, int, int, Vector], int | None]


class E04vh(NamedTuple):
    """The outputs of e04vh, then the outcome in words and as a `Result`."""

    x: Vector
    """The values of the variables."""
    xstate: Integers
    """The states of the variables."""
    xmul: Vector
    """The multipliers of the variables' bounds."""
    f: Vector
    """The values of the rows."""
    fstate: Integers
    """The states of the rows."""
    fmul: Vector
    """The multipliers of the rows."""
    ns: int
    """The number of superbasic variables."""
    ninf: int
    """The number of violated bounds."""
    sinf: float
    """The sum of the violations."""
    ifail: int
    """The routine's exit code, which is 0 for success."""
    message: str
    """The outcome in words."""
    result: Result
    """The `Result` of the native solver."""


class _Functions:
    """usrfun as values and a Jacobian, with its flags and the entries that it leaves unset."""

    def __init__(self, usrfun: _Usrfun, nf: int, leng: int, kept: Integers, eager: bool) -> None:
        self.usrfun, self.nf, self.leng, self.kept, self.eager = usrfun, nf, leng, kept, eager
        self.unknown = np.zeros(len(kept), dtype=bool)
        self.called = self.surprised = False
        self.latest: tuple[Vector, Vector | None, Vector | None] = np.zeros(0), None, None

    def call(self, x: Vector, needf: int, needg: int, status: int = 0) -> tuple[Vector, Vector]:
        status, self.called = status if self.called else 1, True
        f, g = np.zeros(self.nf), np.full(self.leng, _UNSET)
        answer = self.usrfun(status, len(x), x.copy(), needf, self.nf, f, needg, self.leng, g)
        if answer is not None and answer < 0:
            raise Undefined if answer == -1 else StopIteration
        return f, g[self.kept]

    def values(self, x: Vector) -> Vector:
        at, f, _ = self.latest
        if f is None or not np.array_equal(at, x):
            # Most calls are for differences when there are any, and those need no derivatives.
            needg = not self.called or (self.eager and not self.unknown.any())
            f, g = self.call(x, 1, int(needg))
            self.latest = x, f, g if needg else None
        return f

    def jacobian(self, x: Vector) -> Vector:
        at, _, g = self.latest
        if g is None or not np.array_equal(at, x):
            g = self.call(x, 0, 1)[1]
        if ((g == _UNSET) & ~self.unknown).any():
            self.unknown, self.surprised = self.unknown | (g == _UNSET), True
            raise StopIteration
        return g

    def stop_at_first_point(self, x: Vector) -> Vector:
        self.values(x)
        self.jacobian(x)
        raise StopIteration


def _entries(
    names: tuple[str, str], rows: Any, columns: Any, length: int, shape: tuple[int, int]
) -> tuple[Integers, Integers, Integers]:
    """The rows, columns and places in the list of the entries, without repeats."""
    row = integers(names[0], rows, length, 1, shape[0]) - 1
    column = integers(names[1], columns, length, 1, shape[1]) - 1
    kept = np.sort(np.unique(row * shape[1] + column, return_index=True)[1])
    return row[kept], column[kept], kept


def _run(
    functions: _Functions, data: dict[str, Any], start: Start, settings: dict[str, Any]
) -> Result:
    """Solves, with differences for the derivatives that usrfun turns out not to give."""

    def solver(values: Callable[[Vector], Vector], options: dict[str, Any]) -> Solver:
        absent = functions.unknown.all()
        given = (
            {"jacobian": None}
            if absent
            else {"jacobian": functions.jacobian, "unknown": functions.unknown}
        )
        problem = checked(lambda: NonlinearProgram(values, **data, **given))
        return _common.solver(problem, options)

    # usrfun may be called only where the linear rows hold, so a silent solve finds the first point.
    scout = solver(functions.stop_at_first_point, _silent(settings))
    if len(functions.kept):
        first = scout.solve(start=start)
        if first.status == Status.STOPPED and functions.latest[1] is None:
            return first
    while True:
        functions.surprised = False
        result = solver(functions.values, settings).solve(start=start)
        if not functions.surprised:
            return result
        start = Start(result.x, result.states, result.row_states, result.row_multipliers)


def _silent(settings: dict[str, Any]) -> dict[str, Any]:
    inputs = ("old_basis_file", "insert_file", "load_file")
    loud = ("file", "print", "verbose", "list", "logs", "solution", "system_information")
    return {
        name: value
        for name, value in settings.items()
        if name in inputs or not any(word in name for word in loud)
    }


def _ifail(result: Result, settings: dict[str, Any]) -> int:
    tolerance = _NEARLY * settings.get("major_optimality_tolerance", 1e-6)
    lost = result.infeasibilities > 0 or not result.dual_residual <= tolerance
    if result.status == Status.INACCURATE and lost:
        return _NO_PROGRESS
    return _IFAIL.get(result.status, _NO_PROGRESS)


def e04vh(
    start: int,
    nf: int,
    n: int,
    nxname: int,
    nfname: int,
    objadd: float,
    objrow: int,
    prob: str,
    usrfun: _Usrfun,
    iafun: ArrayLike | None,
    javar: ArrayLike | None,
    nea: int,
    a: ArrayLike | None,
    igfun: ArrayLike | None,
    jgvar: ArrayLike | None,
    neg: int,
    xlow: ArrayLike,
    xupp: ArrayLike,
    xnames: Sequence[str] | None,
    flow: ArrayLike,
    fupp: ArrayLike,
    fnames: Sequence[str] | None,
    x: ArrayLike | None,
    xstate: ArrayLike | None,
    f: ArrayLike | None,
    fstate: ArrayLike | None,
    fmul: ArrayLike | None,
    ns: int = 0,
    options: OptionsLike = None,
) -> E04vh:
    """Minimises row `objrow` of F(x) = f(x) + Ax, with bounds on x and on the other rows.

    `usrfun(status, n, x, needf, nf, f, needg, leng, g)` fills `f` if `needf`, and as much of `g`
    as it can if `needg`. What it leaves unset is estimated. `status` is 1 on the first call,
    2 + ifail on the last, and otherwise 0. It returns -1 where f is undefined, -2 to stop, and
    otherwise nothing. The values of F follow from x and the states tell the superbasics, so `f`
    and `ns` are not read.
    """
    try:
        settings = read_options(options, "e04vh")
        settings.pop("derivative_option", None)
        count("start", start, 0, 2)
        count("nf", nf, 1)
        count("n", n, 1)
        count("objrow", objrow, 0, nf)
        count("nea", nea, 0)
        count("neg", neg, 0)
        require(callable(usrfun), "usrfun must be callable")
        rows, columns, kept = _entries(("iafun", "javar"), iafun, javar, nea, (nf, n))
        A = Triplets((nf, n), rows, columns, finite_reals("a", a, nea)[kept])
        rows, columns, kept = _entries(("igfun", "jgvar"), igfun, jgvar, neg, (nf, n))
        big, floor, ceiling = (
            infinity(settings),
            reals("flow", flow, nf),
            reals("fupp", fupp, nf),
        )
        if objrow:
            floor[objrow - 1], ceiling[objrow - 1] = -big, big
        data: dict[str, Any] = {"A": A, "pattern": (rows, columns), "name": str(prob).strip()}
        data |= {"objective_row": objrow - 1 if objrow else None, "constant": objadd}
        data["lower"], data["upper"] = _common.limits(("xlow", "xupp"), xlow, xupp, n, big)
        data["row_lower"], data["row_upper"] = _common.limits(
            ("flow", "fupp"), floor, ceiling, nf, big
        )
        data["names"] = _common.labels("nxname", nxname, xnames, n)
        data["row_names"] = _common.labels("nfname", nfname, fnames, nf)
        from_file = start < 2 and has_basis_file(settings)
        data["x0"] = np.zeros(n) if from_file and x is None else finite_reals("x", x, n)
        begin = Start() if from_file else _start(start == 2, data["x0"], xstate, fstate, fmul, nf)
        leng = max(neg, np.size(igfun) if igfun is not None else 1)
        functions = _Functions(usrfun, nf, leng, kept, settings.get("derivative_linesearch", True))
        result = _run(functions, data, begin, settings)
    except Invalid as error:
        return _common.refusal(E04vh, _INVALID, error)
    ifail = _ifail(result, settings)
    if functions.called and result.status != Status.STOPPED:
        with contextlib.suppress(StopIteration, Undefined):
            functions.call(result.x, 0, 0, 2 + ifail)
    states = _outcome.state_codes(result, linear=neg == 0)
    return E04vh(
        result.x.copy(),
        states[:n],
        result.bound_multipliers.copy(),
        result.row_values.copy(),
        states[n:],
        result.row_multipliers.copy(),
        int(np.sum(states == State.SUPERBASIC)),
        result.infeasibilities,
        result.infeasibility_sum,
        ifail,
        _outcome.message(result),
        result,
    )


def _start(warm: bool, x: Vector, xstate: Any, fstate: Any, fmul: Any, nf: int) -> Start:
    codes, row_codes = (
        integers("xstate", xstate, len(x), 0, 5),
        integers("fstate", fstate, nf, 0, 5),
    )
    y = finite_reals("fmul", fmul, nf)
    if not warm:
        return _common.cold_start(x, codes, y if y.any() else None)
    # The codes 4 and 5 name the bounds too.
    return Start(x, codes % 4, row_codes % 4, y)
