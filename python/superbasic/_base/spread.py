"""Differences of usrfun in batches, spread over an executor."""

from __future__ import annotations

import time
import warnings
from concurrent.futures import Executor
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._convert import numbers
from .problems import NonlinearProgram, QuadraticProgram
from .types import Advising, Function, Undefined, Vector


class Batched(Advising):
    """A usrfun that the solver hands the points of its differences to, many at a time."""

    _batch_size: ClassVar[int] = 1

    def _evaluate_many(self, points: list[Vector], wanted: NDArray[np.bool_]) -> list[Any]:
        """The values at each point, NaN where undefined. Only the wanted rows are read."""
        raise NotImplementedError

    def _evaluate_within(
        self, seconds: float, points: list[Vector], wanted: NDArray[np.bool_]
    ) -> list[Any]:
        """The same, perhaps for only the first few points if some `seconds` are not enough."""
        return self._evaluate_many(points, wanted)


class _Spread(Batched):
    _batch_size: ClassVar[int] = 256

    def __init__(self, usrfun: Function, together: bool, executor: Executor) -> None:
        self.usrfun, self.together, self.executor = usrfun, together, executor
        if isinstance(usrfun, Advising):
            self._linear_offsets = usrfun._linear_offsets
            self._difference_steps = usrfun._difference_steps

    def __call__(self, x: Vector) -> Any:
        return self.usrfun(x)

    def _evaluate_within(
        self, seconds: float, points: list[Vector], wanted: NDArray[np.bool_]
    ) -> list[Any]:
        task, deadline = (self.usrfun, self.together, len(wanted)), time.monotonic() + seconds
        futures = [self.executor.submit(_values, x, *task) for x in points]
        try:
            answers = []
            for future in futures:
                answers.append(future.result())
                if time.monotonic() > deadline:
                    break
            return answers
        finally:
            for future in futures:
                future.cancel()


def _values(x: Vector, usrfun: Function, together: bool, rows: int) -> Any:
    try:
        # A copy, since the worker's next call may write to the same array.
        return numbers("usrfun(x)", usrfun(x)[0] if together else usrfun(x), None)
    except Undefined:
        return np.full(rows, np.nan)


def as_executor(given: Any) -> Executor:
    """The executor itself, or that of a Dask client."""
    executor: Executor = given.get_executor(pure=False) if hasattr(given, "get_executor") else given
    if not hasattr(executor, "submit"):
        found = type(executor).__name__
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {found}")
    return executor


def spread(
    problem: QuadraticProgram | NonlinearProgram, executor: Executor
) -> QuadraticProgram | NonlinearProgram:
    """The same problem, with its differences evaluated on the executor."""
    executor = as_executor(executor)
    if isinstance(problem, QuadraticProgram) or (
        problem.jacobian is not None and (problem.unknown is None or not problem.unknown.any())
    ):
        warnings.warn("executor has no work, since no derivative is missing", stacklevel=3)
        return problem
    usrfun = _Spread(problem.usrfun, problem.jacobian is True, executor)
    arguments = problem._native.arguments()
    arguments["usrfun"] = usrfun
    return NonlinearProgram(**arguments)
