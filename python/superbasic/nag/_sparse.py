"""e04nq and e04nk: sparse linear and convex quadratic programs."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.problems import QuadraticProgram
from .._base.types import Start, State, Status, Undefined, Vector
from .._convert import Triplets
from .._core import Iteration, Result
from . import _common, _outcome
from ._common import Integers, Invalid, checked, count, finite_reals, integers, require
from ._options import OptionsLike, has_basis_file, infinity, read_options

_NQ_IFAIL = {
    Status.OPTIMAL: 0,
    Status.INACCURATE: 3,
    Status.INFEASIBLE: 5,
    Status.UNBOUNDED: 6,
    Status.ITERATION_LIMIT: 7,
    Status.TIME_LIMIT: 7,
    Status.SUPERBASICS_LIMIT: 8,
    Status.NUMERICAL_ERROR: 10,
    Status.NONCONVEX: 11,
}
_NQ_INVALID, _NQ_WEAK, _NQ_OTHER = 2, 4, 15
_NK_IFAIL = {
    Status.OPTIMAL: 0,
    Status.UNBOUNDED: 2,
    Status.INFEASIBLE: 3,
    Status.ITERATION_LIMIT: 4,
    Status.TIME_LIMIT: 4,
    Status.SUPERBASICS_LIMIT: 5,
    Status.NONCONVEX: 6,
    Status.INACCURATE: 8,
    Status.NUMERICAL_ERROR: 8,
}
_NK_INVALID, _NK_WEAK, _NK_OTHER = 7, 1, -99


class E04nq(NamedTuple):
    """The outputs of e04nq, then the outcome in words and as a `Result`."""

    hs: Integers
    """The states of the variables, and then of the rows."""
    x: Vector
    """The values of the variables, and then of the rows."""
    pi: Vector
    """The multipliers of the rows."""
    rc: Vector
    """The reduced costs of the variables, and then of the rows."""
    ns: int
    """The number of superbasic variables."""
    ninf: int
    """The number of violated bounds."""
    sinf: float
    """The sum of the violations."""
    obj: float
    """The objective, with its constant."""
    ifail: int
    """The routine's exit code, which is 0 for success."""
    message: str
    """The outcome in words."""
    result: Result
    """The `Result` of the native solver."""


class E04nk(NamedTuple):
    """The outputs of e04nk, then the outcome in words and as a `Result`."""

    ns: int
    """The number of superbasic variables."""
    xs: Vector
    """The values of the variables, and then of the rows."""
    istate: Integers
    """The states of the variables, and then of the rows."""
    ninf: int
    """The number of violated bounds."""
    sinf: float
    """The sum of the violations."""
    obj: float
    """The objective, with its constant."""
    clamda: Vector
    """The multipliers of the variables, and then of the rows."""
    ifail: int
    """The routine's exit code, which is 0 for success."""
    message: str
    """The outcome in words."""
    result: Result
    """The `Result` of the native solver."""


class _Product:
    """qphx as a callable H, with the flags of the first and the last call."""

    def __init__(self, call: Callable[[int, Vector, Vector], Any], ncolh: int) -> None:
        self.call, self.ncolh, self.called = call, ncolh, False

    def __call__(self, x: Vector, nstate: int = 0) -> Any:
        nstate, self.called = nstate if self.called else 1, True
        hx = np.zeros(self.ncolh)
        returned = self.call(nstate, x, hx)
        return hx if returned is None else returned

    def finish(self, result: Result, ifail: int) -> None:
        if self.called and result.status != Status.STOPPED:
            with contextlib.suppress(StopIteration, Undefined):
                self(result.x[: self.ncolh].copy(), 2 + max(ifail, 0))


@dataclass
class _Model:
    """What the two routines have in common."""

    n: int
    m: int
    iobj: int
    A: Triplets
    product: _Product
    settings: dict[str, Any]
    lower: Vector
    upper: Vector

    @property
    def linear(self) -> bool:
        return not self.product.ncolh or self.settings.get("problem_type") in ("fp", "lp")

    def cost(self) -> Vector:
        chosen = self.A.row == self.iobj - 1
        cost = np.zeros(self.n)
        cost[self.A.col[chosen]] = self.A.data[chosen]
        return cost

    def start(self, warm: bool, names: tuple[str, str], states: Any, x: Any) -> Start:
        n, size = self.n, self.n + self.m
        if warm:
            codes = integers(names[0], states, size, 0, 3)
            return Start(finite_reals(names[1], x, n), codes[:n], codes[n:])
        if has_basis_file(self.settings):
            return Start()
        return _common.cold_start(finite_reals(names[1], x, n), integers(names[0], states, n, 0, 5))

    def solve(
        self,
        names: list[str] | None,
        start: Start,
        callback: Callable[[Iteration], None] | None,
        **data: Any,
    ) -> Result:
        n, ncolh, lower, upper = self.n, self.product.ncolh, self.lower, self.upper
        data |= {"lower": lower[:n], "upper": upper[:n], "A": self.A}
        data |= {"row_lower": lower[n:], "row_upper": upper[n:]}
        if names is not None:
            data |= {"names": names[:n], "row_names": names[n:]}
        if ncolh:
            data |= {"H": self.product, "hessian_columns": ncolh}
        problem = checked(lambda: QuadraticProgram(**data))
        solver = _common.solver(problem, {"engine": "sparse"} | self.settings)
        return solver.solve(start=start, callback=callback)

    def outputs(self, result: Result, elastic: bool) -> tuple[Integers, Vector, Vector, Vector]:
        """The states, values, multipliers and reduced costs.

        The objective row's multiplier is -1, unless the objective has no part in the last phase.
        """
        kind = self.settings.get("problem_type")
        if result.infeasibilities and not elastic:
            tolerance = self.settings.get("feasibility_tolerance", 1e-6)
            pi, costs = _outcome.phase_one(result, self.A, self.lower, self.upper, tolerance)
        else:
            pi = result.row_multipliers.copy()
            if self.iobj and kind not in ("fp", "qp1"):
                pi[self.iobj - 1] = -1.0
            costs = np.concatenate([result.bound_multipliers, pi])
        states = _outcome.state_codes(result, linear=self.linear)
        return states, np.concatenate([result.x, result.row_values]), pi, costs

    def objective(self, result: Result, cost: Vector, constant: float) -> float:
        """The objective, or its linear part if the point is infeasible."""
        if self.settings.get("problem_type") == "fp":
            return 0.0
        return constant + float(cost @ result.x) if result.infeasibilities else result.objective


def _matrix(n: int, m: int, **arguments: Any) -> Triplets:
    """A, from its count of entries, values, row indices and column starts, by their names."""
    (size, entries), (name, values), (rows, indices), (columns, starts) = arguments.items()
    count("n", n, 1)
    count("m", m, 1)
    count(size, entries, 1, n * m)
    row = integers(rows, indices, entries, 1, m) - 1
    first = integers(columns, starts, n + 1, 1, entries + 1)
    ordered = first[0] == 1 and first[n] == entries + 1 and (np.diff(first) >= 0).all()
    require(ordered, f"{columns} must rise from 1 to {size} + 1 = {entries + 1}")
    column = np.repeat(np.arange(n), np.diff(first))
    places, counts = np.unique(column * m + row, return_counts=True)
    for place in places[counts > 1][:1]:
        raise Invalid(f"{name} has two elements in row {place % m + 1}, column {place // m + 1}")
    return Triplets((m, n), row, column, finite_reals(name, values, entries))


def _model(
    A: Triplets,
    iobj: int,
    product: _Product,
    qphx: Any,
    bounds: tuple[ArrayLike, ArrayLike],
    settings: dict[str, Any],
) -> _Model:
    (m, n), ncolh = A.shape, product.ncolh
    count("iobj", iobj, 0, m)
    count("ncolh", ncolh, 0, n)
    require(ncolh == 0 or callable(qphx), "qphx must be callable when ncolh > 0")
    lower, upper = _common.limits(("bl", "bu"), *bounds, n + m, infinity(settings))
    free = n + iobj - 1
    is_free = lower[free] == -np.inf and upper[free] == np.inf
    require(is_free or not iobj, f"bl and bu({free + 1}) must leave the objective row free")
    return _Model(n, m, iobj, A, product, settings, lower, upper)


def _mode(start: str, allowed: str) -> str:
    mode = str(start).strip()[:1].upper()
    require(mode and mode in allowed, f"start is {start!r}; it must be one of {', '.join(allowed)}")
    return mode


def e04nq(
    start: str,
    qphx: Callable[[int, Vector, Vector, int], Any] | None,
    m: int,
    n: int,
    ne: int,
    nname: int,
    lenc: int,
    ncolh: int,
    iobj: int,
    objadd: float,
    prob: str,
    acol: ArrayLike,
    inda: ArrayLike,
    loca: ArrayLike,
    bl: ArrayLike,
    bu: ArrayLike,
    c: ArrayLike | None,
    names: Sequence[str] | None,
    helast: ArrayLike | None,
    hs: ArrayLike | None,
    x: ArrayLike | None,
    ns: int = 0,
    options: OptionsLike = None,
) -> E04nq:
    """Solves a sparse LP or convex QP, with elastic bounds if wanted.

    `qphx(ncolh, x, hx, nstate)` fills `hx` with Hx, or returns it. `nstate` is 1 on the first
    call, 2 + ifail on the last, and otherwise 0. `obj` includes `objadd` and the objective row.
    `hs` tells the number of superbasics, so `ns` is not read.
    """

    def call(nstate: int, x: Vector, hx: Vector) -> Any:
        return qphx and qphx(ncolh, x, hx, nstate)

    try:
        A = _matrix(n, m, ne=ne, acol=acol, inda=inda, loca=loca)
        settings = read_options(options, "e04nq")
        model = _model(A, iobj, _Product(call, ncolh), qphx, (bl, bu), settings)
        count("lenc", lenc, 0, n)
        cost = model.cost()
        cost[:lenc] += finite_reals("c", c, lenc)
        mode = settings.get("elastic_mode")
        flags = None if helast is None or mode == 0 else integers("helast", helast, n + m, 0, 3)
        elastic = mode == 2 if flags is None else bool(flags.any())
        if not elastic and mode != 2:
            # The routine's Phase 1 ends where the sum of the violations is least.
            settings.setdefault("minimum_sum_of_infeasibilities", True)
        result = model.solve(
            _common.labels("nname", nname, names, n + m),
            model.start(_mode(start, "BCW") == "W", ("hs", "x"), hs, x),
            None,
            c=cost,
            constant=objadd,
            elastic=flags if elastic or mode == 2 else None,
            name=str(prob).strip(),
        )
    except Invalid as error:
        return _common.refusal(E04nq, _NQ_INVALID, error)
    weak = result.success and result.weak and not model.linear
    ifail = _NQ_WEAK if weak else _NQ_IFAIL.get(result.status, _NQ_OTHER)
    model.product.finish(result, ifail)
    states, values, pi, rc = model.outputs(result, elastic)
    counts = (
        int(np.sum(states == State.SUPERBASIC)),
        result.infeasibilities,
        result.infeasibility_sum,
    )
    obj = model.objective(result, cost, objadd)
    return E04nq(states, values, pi, rc, *counts, obj, ifail, _outcome.message(result), result)


def e04nk(
    n: int,
    m: int,
    nnz: int,
    iobj: int,
    ncolh: int,
    qphx: Callable[[int, int, Vector, Vector], Any] | None,
    a: ArrayLike,
    ha: ArrayLike,
    ka: ArrayLike,
    bl: ArrayLike,
    bu: ArrayLike,
    start: str,
    names: Sequence[str] | None,
    nname: int,
    crname: Sequence[str] | None,
    ns: int,
    xs: ArrayLike,
    istate: ArrayLike,
    options: OptionsLike = None,
    *,
    leniz: int | None = None,
    lenz: int | None = None,
) -> E04nk:
    """Solves a sparse LP or convex QP.

    `qphx(nstate, ncolh, x, hx)` fills `hx` with Hx, or returns it. `nstate` is 1 on the first
    call, 2 + ifail on the last, and otherwise 0. `istate` tells the number of superbasics, so `ns`
    is not read. No workspace is needed: `leniz` and `lenz` give a warning.
    """

    def call(nstate: int, x: Vector, hx: Vector) -> Any:
        return qphx and qphx(nstate, ncolh, x, hx)

    if (leniz, lenz) != (None, None):
        warnings.warn("leniz and lenz have no effect here, so leave them out", stacklevel=2)
    try:
        A, settings = _matrix(n, m, nnz=nnz, a=a, ha=ha, ka=ka), read_options(options, "e04nk")
        model = _model(A, iobj, _Product(call, ncolh), qphx, (bl, bu), settings)
        if not ncolh:
            settings.pop("superbasics_limit", None)
        begin = model.start(_mode(start, "CW") == "W", ("istate", "xs"), istate, xs)
        x0 = np.zeros(n) if begin.x is None else begin.x
        reach = _outcome.Reach(np.clip(x0, model.lower[:n], model.upper[:n]), settings)
        titles = [*(str(name).strip() for name in (() if names is None else names)), "", ""]
        result = model.solve(
            _common.labels("nname", nname, crname, n + m),
            begin,
            reach.callback,
            c=model.cost(),
            name=titles[0],
            objective_name=titles[1],
        )
    except Invalid as error:
        return _common.refusal(E04nk, _NK_INVALID, error)
    weak = result.success and result.weak and (iobj > 0 or ncolh > 0)
    weak = weak and settings.get("problem_type") != "fp"
    ifail = _NK_WEAK if weak else _NK_IFAIL.get(result.status, _NK_OTHER)
    if excess := reach.excess(result):
        ifail = _NK_IFAIL[Status.UNBOUNDED]
    model.product.finish(result, ifail)
    states, values, _, clamda = model.outputs(result, settings.get("elastic_mode") == 2)
    superbasics, message = (
        int(np.sum(states == State.SUPERBASIC)),
        excess or _outcome.message(result),
    )
    measures = result.infeasibilities, result.infeasibility_sum
    obj = model.objective(result, model.cost(), 0.0)
    return E04nk(superbasics, values, states, *measures, obj, clamda, ifail, message, result)
