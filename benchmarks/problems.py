"""Loading a problem, and disguising it so that no solver can lean on its order or its units."""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator as Random
from numpy.typing import NDArray
from scipy import sparse

import superbasic as sb

from .check import Problem, Vector, positions

# In mixed units, the powers of ten that multiply an NLP's variables, and its rows.
VARIABLE_POWERS, ROW_POWERS = (-2.0, 4.0), (0.0, 4.0)


@dataclass(frozen=True)
class Settings:
    """What the command line asks of every run."""

    limit: float = 20.0
    repeat: float = 0.1
    high_accuracy: bool = False
    derivatives: bool = True
    hessians: bool = True
    shuffle: bool = False
    rescale: float = 0.0
    mixed_units: bool = False
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Reordering:
    """Entry k of a new vector is `scale[k]` times entry `order[k]` of the old one."""

    order: NDArray[np.int64]
    scale: Vector

    @classmethod
    def draw(cls, count: int, settings: Settings, random: Random) -> Reordering:
        order = random.permutation(count) if settings.shuffle else np.arange(count)
        return cls(order, 10 ** random.uniform(-settings.rescale, settings.rescale, count))

    @classmethod
    def units(cls, count: int, powers: tuple[float, float], random: Random) -> Reordering:
        return cls(np.arange(count), 10 ** random.uniform(*powers, count))

    def __call__(self, old: Vector) -> Vector:
        return self.scale * old[self.order]

    def matrix(self, power: int = 1) -> sparse.csr_array:
        """The map as a matrix. With power -1, the transpose of its inverse."""
        count = len(self.order)
        return sparse.csr_array((self.scale**power, self.order, np.arange(count + 1)), (count,) * 2)


@dataclass(frozen=True)
class Case:
    """A problem as the solvers get it, and the maps from its file's variables and rows."""

    path: Path
    problem: Problem
    variables: Reordering
    rows: Reordering
    # The problem in whose units an answer is judged, if that is not the one that the solvers get.
    original: sb.NonlinearProgram | None = None

    def judged(self, x: Vector, y: Vector) -> tuple[Problem, Vector, Vector]:
        """The problem on which an answer is checked, and the answer in its units."""
        if self.original is None:
            return self.problem, x, y
        row = self.original.objective_row
        weight = 1.0 if row is None else self.rows.scale[row]
        return self.original, x / self.variables.scale, y * self.rows.scale / weight


def files(folder: Path, only: str, skip: str) -> dict[str, Path]:
    """The problem files of a folder by name, chosen by two lists of patterns."""

    def matches(name: str, patterns: str) -> bool:
        return any(fnmatch(name, pattern) for pattern in patterns.split(","))

    paths = [p for p in sorted(folder.glob("*")) if {".mps", ".qps", ".nl"} & set(p.suffixes)]
    named = {Path(path.name.removesuffix(".gz")).stem: path for path in paths}
    return {name: p for name, p in named.items() if matches(name, only) and not matches(name, skip)}


def load(path: Path, settings: Settings) -> Case:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return disguised(path, sb.read(path), settings)


def disguised(path: Path, problem: Problem, settings: Settings) -> Case:
    random = np.random.default_rng([settings.seed, zlib.crc32(path.name.encode())])
    if settings.mixed_units and ".nl" in path.suffixes:
        original = _as_nonlinear(problem)
        variables = Reordering.units(len(original.lower), VARIABLE_POWERS, random)
        rows = Reordering.units(len(original.row_lower), ROW_POWERS, random)
        return Case(path, _disguise(original, variables, rows), variables, rows, original)
    if settings.mixed_units:
        settings = replace(settings, shuffle=True, rescale=1.0)
    variables = Reordering.draw(len(problem.lower), settings, random)
    rows = Reordering.draw(len(problem.row_lower), settings, random)
    if (objective_row := getattr(problem, "objective_row", None)) is not None:
        # The objective keeps its units, so that it can be compared with the references.
        rows.scale[rows.order == objective_row] = 1.0
    if settings.shuffle or settings.rescale:
        problem = _disguise(problem, variables, rows)
    return Case(path, problem, variables, rows)


def shared_arguments(problem: Problem) -> dict[str, Any]:
    """The arguments that both problem classes take."""
    names = ("A", "x0", "lower", "upper", "row_lower", "row_upper", "constant", "maximize")
    return {name: getattr(problem, name) for name in names}


def _as_nonlinear(problem: Problem) -> sb.NonlinearProgram:
    """An LP or QP with its objective as a last row, known only by values and gradients."""
    if isinstance(problem, sb.NonlinearProgram):
        return problem
    count, size = problem.A.shape
    hessian = sparse.csr_array((size, size) if problem.H is None else problem.H)
    curved = np.flatnonzero(np.diff(hessian.indptr))
    arguments = shared_arguments(problem) | {
        "A": sparse.vstack([sparse.csr_array(problem.A), sparse.csr_array(problem.c[None])]),
        "x0": np.zeros(size) if problem.x0 is None else problem.x0,
        "row_lower": np.append(problem.row_lower, -np.inf),
        "row_upper": np.append(problem.row_upper, np.inf),
    }
    return sb.NonlinearProgram(
        lambda x: np.append(np.zeros(count), x @ (hessian @ x) / 2),
        jacobian=lambda x: (hessian @ x)[curved],
        pattern=(np.full(len(curved), count), curved),
        objective_row=count,
        **arguments,
    )


def _disguise(problem: Problem, variables: Reordering, rows: Reordering) -> Problem:
    restore = variables.matrix(-1).T.tocsr()
    arguments = shared_arguments(problem) | {
        "A": rows.matrix() @ problem.A @ restore,
        "x0": None if problem.x0 is None else variables(problem.x0),
        "lower": variables(problem.lower),
        "upper": variables(problem.upper),
        "row_lower": rows(problem.row_lower),
        "row_upper": rows(problem.row_upper),
    }
    if isinstance(problem, sb.QuadraticProgram):
        hessian = None if problem.H is None else restore.T @ problem.H @ restore
        return sb.QuadraticProgram(hessian, restore.T @ problem.c, **arguments)

    row_places, places = np.argsort(rows.order), np.argsort(variables.order)
    old_rows, old_columns = positions(problem)
    pattern = row_places[old_rows], places[old_columns]
    factors = rows.scale[pattern[0]] / variables.scale[pattern[1]]
    objective_row = problem.objective_row
    return sb.NonlinearProgram(
        lambda x: rows(problem.usrfun((x / variables.scale)[places])),
        jacobian=lambda x: factors * problem.jacobian((x / variables.scale)[places]),
        pattern=pattern,
        objective_row=None if objective_row is None else row_places[objective_row],
        **arguments,
    )


class Callbacks:
    """Any problem as plain Python functions: all rows with the objective last, and dense."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sense = -1.0 if problem.maximize else 1.0
        count = len(problem.row_lower)
        linear = sparse.csr_array(problem.A).toarray()
        if isinstance(problem, sb.QuadraticProgram):
            self.objective_row, last = count, problem.c
            size = len(problem.c)
            self.hessian = sparse.csr_array((size, size) if problem.H is None else problem.H)
        else:
            row = problem.objective_row
            self.objective_row, last = count if row is None else row, np.zeros(len(problem.x0))
            self.positions = positions(problem)
        # One spare row holds the objective where the problem has no row for it.
        self.linear = np.vstack([linear, last])
        self.constraints = np.delete(np.arange(count + 1), [self.objective_row, count])
        self.order = np.append(self.constraints, self.objective_row)
        self.row_lower = problem.row_lower[self.constraints]
        self.row_upper = problem.row_upper[self.constraints]
        self.x0 = np.zeros(len(problem.lower)) if problem.x0 is None else np.array(problem.x0)

    def values(self, x: Vector) -> Vector:
        values = self.linear @ x
        if isinstance(self.problem, sb.QuadraticProgram):
            values[-1] += x @ (self.hessian @ x) / 2
        else:
            values[:-1] += self.problem.usrfun(x)
        return values[self.order]

    def jacobian(self, x: Vector) -> Vector:
        jacobian = self.linear.copy()
        if isinstance(self.problem, sb.QuadraticProgram):
            jacobian[-1] += self.hessian @ x
        else:
            jacobian[self.positions] += self.problem.jacobian(x)
        return jacobian[self.order]

    def multipliers(self, of_constraints: Vector) -> Vector:
        """The multipliers in the problem's own rows."""
        y = np.zeros(len(self.problem.row_lower))
        y[self.constraints] = of_constraints
        return y
