"""SciPy's objective, bounds and constraints as one `NonlinearProgram`.

The rows are the objective, or the residuals, and then each constraint in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.problems import NonlinearProgram
from .._base.solve import solve
from .._base.spread import Batched
from .._base.types import Undefined, Vector
from .._convert import Triplets, numbers, triplets
from .._core import uncross
from .options import caution

_DIFFERENCES = (None, False, "2-point", "3-point", "cs")
# After this many restarts for new nonzeros, a Jacobian is taken as dense.
_MOST_GROWTHS = 10


class Block:
    """A function of x that fills some rows, with its derivatives if it has any."""

    def __init__(self, name: str, fun: Any, jac: Any, args: tuple[Any, ...], x: Vector) -> None:
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not {type(fun).__name__}")
        named = isinstance(jac, (str, int, type(None))) and jac in _DIFFERENCES
        if not (callable(jac) or jac is True or named):
            caution(f"the jac of {name} is {jac!r:.40}, not callable, so differences are used")
        self.name, self.fun, self.args = name, fun, args
        self.jac: Any = jac if callable(jac) or jac is True else None
        self.calls = self.jacobian_calls = 0
        self.pattern: tuple[NDArray[np.int64], NDArray[np.int64]] | None = None
        # The latest values and derivatives, each under the bytes of its point.
        self._values: tuple[bytes, Vector] = (b"", x)
        self._derivatives: tuple[bytes, Any] = (b"", None)
        self.size: int | None = None
        self.size = len(self.values(x))

    def values(self, x: Vector) -> Vector:
        # The pair is read once, since an executor's threads share it.
        key, (latest, values) = x.tobytes(), self._values
        if key != latest:
            self.calls += 1
            answer = self.fun(x.copy(), *self.args)
            if self.jac is True:
                if not isinstance(answer, (tuple, list)) or len(answer) != 2:
                    raise TypeError(f"with jac=True, {self.name} must return (value, gradient)")
                answer, self._derivatives = answer[0], (key, deepcopy(answer[1]))
                self.jacobian_calls += 1
            values = numbers(f"{self.name}(x)", answer, None).ravel()
            if self.size not in (None, len(values)):
                raise ValueError(f"{self.name} gave {len(values)} values, after {self.size}")
            self._values = key, values
        return values

    def derivatives(self, x: Vector) -> Any:
        if (key := x.tobytes()) != self._derivatives[0]:
            if self.jac is True:
                self.values(x)
            else:
                self.jacobian_calls += 1
                self._derivatives = key, deepcopy(self.jac(x.copy(), *self.args))
        return self._derivatives[1]

    def entries(self, x: Vector) -> Vector:
        """The derivatives in the order of the pattern, or row after row without one."""
        given, shape = self.derivatives(x), (self.size or 0, len(x))
        name = f"the jac of {self.name}"
        if self.pattern is None or not hasattr(given, "tocsr"):
            dense = numbers(name, given, None)
            # SLSQP lets one number stand for a whole row of a constraint's Jacobian.
            if self.name != "fun" and dense.size == shape[0] and dense.shape[-1:] in ((), (1,)):
                dense = np.broadcast_to(dense.reshape(-1, 1), shape)
            if dense.size != shape[0] * shape[1] or (min(shape) > 1 and dense.shape != shape):
                raise ValueError(f"{name} has shape {dense.shape}, not {shape}")
            if self.pattern is None:
                return dense.ravel()
            given = dense.reshape(shape)
        elif (given := given.reshape(1, -1) if given.ndim == 1 else given.tocsr()).shape != shape:
            raise ValueError(f"{name} has shape {given.shape}, not {shape}")
        rows, columns = self.pattern
        picked = np.asarray(given[rows, columns] if len(rows) else [], dtype=np.float64).ravel()
        if np.count_nonzero(picked) < (given != 0).sum():
            raise PatternGrew(self, given)
        return picked


class PatternGrew(Exception):
    """A sparse Jacobian has a nonzero where the earlier ones stored nothing."""

    def __init__(self, block: Block, jacobian: Any) -> None:
        super().__init__()
        self.block, self.jacobian = block, jacobian


def positions(matrix: Any, shape: tuple[int, int], more: Any = None) -> Any:
    """The stored entries of a matrix, with those of an earlier pattern, each once."""
    if hasattr(matrix, "tocoo"):
        entries = matrix.reshape(shape).tocoo()
        places = entries.row.astype(np.int64) * shape[1] + entries.col
    else:
        places = np.flatnonzero(np.reshape(matrix, shape))
    if more is not None:
        places = np.concatenate([places, more[0] * shape[1] + more[1]])
    return np.divmod(np.unique(places), shape[1])


@dataclass
class Rows:
    """One constraint, or the objective: its place among the rows, its bounds and its source."""

    span: slice
    lower: Vector
    upper: Vector
    source: Block | Triplets


def read_bounds(bounds: Any, count: int) -> tuple[Vector, Vector]:
    if bounds is None:
        bounds = [(None, None)]
    if hasattr(bounds, "lb"):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            pairs = [(low, up) for low, up in bounds] or [(None, None)]
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds object, or (min, max) pairs") from None
        lower, upper = ([np.ravel(v)[0] for v in side] for side in zip(*pairs, strict=True))
    return _sides("bounds", lower, upper, count)


def _sides(name: str, lower: Any, upper: Any, count: int) -> tuple[Vector, Vector]:
    low, up = numbers(name, lower, -np.inf).ravel(), numbers(name, upper, np.inf).ravel()
    if {len(low), len(up)} - {1, count}:
        raise ValueError(f"{name} has {max(len(low), len(up))} limits, for {count} values")
    low, up = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(up), np.inf, up)
    low, up = uncross(np.broadcast_to(low, count), np.broadcast_to(up, count))
    return low, up


def warn_of_unused(constraints: list[Any], estimates: bool) -> None:
    """Warns of the constraints' settings that are not followed. `estimates` says whether there
    are differences, whose points may leave a linear constraint."""
    for k, constraint in enumerate(constraints):
        nonlinear = hasattr(constraint, "fun")
        unused = {
            "keep_feasible": np.any(getattr(constraint, "keep_feasible", False))
            and (nonlinear or estimates),
            "finite_diff_rel_step": getattr(constraint, "finite_diff_rel_step", None) is not None,
        }
        if names := [name for name, given in unused.items() if given]:
            caution(f"minimize does not follow {' or '.join(names)} of constraints[{k}]")


def listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, dict) or not isinstance(constraints, Iterable):
        return [] if constraints is None else [constraints]
    return list(constraints)


def _matrix(name: str, a: Any, variables: int) -> Triplets:
    if not hasattr(a, "tocoo"):
        a = np.atleast_2d(numbers(f"{name}.A", a, None))
    matrix = triplets(f"{name}.A", a)
    if matrix.shape[1] != variables:
        raise ValueError(f"{name}.A has {matrix.shape[1]} columns, not {variables}")
    return matrix


def first_point(x: Vector, bounds: tuple[Vector, Vector], constraints: list[Any]) -> Vector:
    """Where the solver would make its first call, so that sizes can be learnt by calling there."""
    if not any(hasattr(constraint, "A") for constraint in constraints):
        return np.clip(x, *bounds)
    # Stand-ins keep the constraints' numbers, for the error messages.
    absent = {"type": "eq", "fun": lambda x: []}
    linear = [constraint if hasattr(constraint, "A") else absent for constraint in constraints]
    model = Model(Block("fun", lambda x: 0.0, np.zeros_like, (), x), linear, x)
    if model.crossed():
        return np.clip(x, *bounds)
    return solve(model.program(x, bounds), major_iterations_limit=0).x


class Model(Batched):
    """The rows, as the usrfun of a problem."""

    def __init__(self, objective: Block, constraints: list[Any], x: Vector) -> None:
        self.variables, self.count, self.growths = len(x), objective.size or 0, 0
        self.parts = [Rows(slice(0, self.count), *_sides("fun", None, None, self.count), objective)]
        for k, constraint in enumerate(constraints):
            self._add(f"constraints[{k}]", constraint, x)
        self.blocks = [(p.span, p.source) for p in self.parts if isinstance(p.source, Block)]
        self.estimates = any(block.jac is None for _, block in self.blocks)

    def _add(self, name: str, constraint: Any, x: Vector) -> None:
        source: Block | Triplets
        if isinstance(constraint, dict):
            kind = str(constraint.get("type")).lower()
            if kind not in ("eq", "ineq"):
                raise ValueError(f"{name}['type'] must be 'eq' or 'ineq'")
            functions = constraint.get("fun"), constraint.get("jac")
            source = Block(name, *functions, tuple(constraint.get("args", ())), x)
            limits = 0.0, 0.0 if kind == "eq" else np.inf
        elif hasattr(constraint, "A"):
            source, limits = _matrix(name, constraint.A, len(x)), (constraint.lb, constraint.ub)
        elif hasattr(constraint, "fun"):
            source = Block(name, constraint.fun, constraint.jac, (), x)
            limits = constraint.lb, constraint.ub
        elif hasattr(constraint, "lb"):
            every = np.arange(len(x))
            source = Triplets((len(x), len(x)), every, every, np.ones(len(x)))
            limits = constraint.lb, constraint.ub
        else:
            raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint")
        size = source.shape[0] if isinstance(source, Triplets) else source.size or 0
        if isinstance(source, Block):
            sparsity = getattr(constraint, "finite_diff_jac_sparsity", None)
            if source.jac is not None:
                sparsity = first if hasattr(first := source.derivatives(x), "tocoo") else None
            if sparsity is not None:
                source.pattern = positions(sparsity, (size, len(x)))
        span = slice(self.count, self.count + size)
        self.parts.append(Rows(span, *_sides(name, *limits, size), source))
        self.count += size

    def grow(self, grown: PatternGrew) -> None:
        """Takes new nonzeros into a block's pattern."""
        block, self.growths = grown.block, self.growths + 1
        shape = (block.size or 0, self.variables)
        dense = self.growths > _MOST_GROWTHS
        block.pattern = None if dense else positions(grown.jacobian, shape, block.pattern)

    def crossed(self) -> str | None:
        """Names a constraint whose limits no value meets, if there is one."""
        for k, part in enumerate(self.parts[1:]):
            empty = (part.lower > part.upper) | (part.lower == np.inf) | (part.upper == -np.inf)
            for i in np.flatnonzero(empty)[:1]:
                limits = f"{part.lower[i]} and {part.upper[i]}"
                return f"No value of constraints[{k}][{i}] lies between {limits}."
        return None

    def __call__(self, x: Vector, wanted: NDArray[np.bool_] | None = None) -> Vector:
        values = np.zeros(self.count)
        for span, block in self.blocks:
            if wanted is None or wanted[span].any():
                values[span] = block.values(x)
        return values

    def _evaluate_many(self, points: list[Vector], wanted: NDArray[np.bool_]) -> list[Any]:
        # A function that has derivatives is not called for the sake of another that has none.
        try:
            return [self(x, wanted) for x in points]
        except Undefined:
            return [np.full(self.count, np.nan)] * len(points)

    def program(self, x: Vector, bounds: tuple[Vector, Vector], **more: Any) -> NonlinearProgram:
        """The problem, with the blocks' patterns as they now stand, and any `more` arguments."""
        n, rows, columns, unknown = self.variables, [], [], []
        for span, block in self.blocks:
            size = span.stop - span.start
            own = block.pattern or np.divmod(np.arange(size * n), n)
            # A row with no entry would count as linear, and lose its value.
            if block.pattern and len(empty := np.setdiff1d(np.arange(size), own[0])):
                own = block.pattern = np.append(own[0], empty), np.append(own[1], 0 * empty)
            rows.append(own[0] + span.start)
            columns.append(own[1])
            unknown.append(np.full(len(own[0]), block.jac is None))

        def derivatives(x: Vector) -> Vector:
            sources = zip(self.blocks, unknown, strict=True)
            return np.concatenate([b.entries(x) if b.jac else gaps for (_, b), gaps in sources])

        jacobian: Callable[[Vector], Vector] | None = derivatives
        if all(block.jac is None for _, block in self.blocks):
            jacobian = None
        return NonlinearProgram(
            self,
            x,
            jacobian=jacobian,
            pattern=(np.concatenate(rows), np.concatenate(columns)),
            unknown=np.concatenate(unknown) if jacobian else None,
            A=self._linear(),
            lower=bounds[0],
            upper=bounds[1],
            row_lower=np.concatenate([part.lower for part in self.parts]),
            row_upper=np.concatenate([part.upper for part in self.parts]),
            **more,
        )

    def _linear(self) -> Triplets | None:
        parts = [(p.span.start, p.source) for p in self.parts if isinstance(p.source, Triplets)]
        if not parts:
            return None
        return Triplets(
            (self.count, self.variables),
            np.concatenate([a.row + first for first, a in parts]),
            np.concatenate([a.col for _, a in parts]),
            np.concatenate([a.data for _, a in parts]),
        )
