"""Many independent solves, side by side."""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ._core import Result, check_options
from ._problems import NonlinearProgram, QuadraticProgram
from ._solve import solve
from ._spread import as_executor
from ._types import Start

_Problem: TypeAlias = QuadraticProgram | NonlinearProgram
_Task: TypeAlias = tuple[_Problem, Result | Start | None]

# Seconds between updates of the progress line.
_REFRESH = 0.25
# Ctrl-C reaches only the main thread, which tells the solves on the others through this.
_ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def check_abandoned() -> None:
    """Ends a solve that nobody waits for. Every solve calls this when it looks for Ctrl-C."""
    if (abandoned := _ABANDONED.get()) and abandoned.is_set():
        raise CancelledError


def _tasks(problems: Any, starts: Iterable[Any] | None) -> list[_Task]:
    single = isinstance(problems, _Problem)
    if single and starts is None:
        raise TypeError("problems is a single problem; give a list of them, or a list of starts")
    given = None if starts is None else list(starts)
    problems = [problems] * len(given or ()) if single else list(problems)
    for k, problem in enumerate(problems):
        if not isinstance(problem, _Problem):
            expected = "a QuadraticProgram or a NonlinearProgram"
            raise TypeError(f"problems[{k}] must be {expected}, not {type(problem).__name__}")
    if given is None:
        return [(problem, None) for problem in problems]
    if len(given) != len(problems):
        raise ValueError(f"there are {len(problems)} problems, but {len(given)} starts")
    ready = [s if s is None or isinstance(s, Result | Start) else Start(x=s) for s in given]
    return list(zip(problems, ready, strict=True))


def _solve(
    problem: _Problem,
    start: Result | Start | None,
    options: dict[str, Any],
    abandoned: threading.Event | None,
) -> Result:
    outer = _ABANDONED.set(abandoned)
    try:
        return solve(problem, start=start, **options)
    finally:
        _ABANDONED.reset(outer)


def _submit(executor: Executor, *arguments: Any) -> Future[Result]:
    try:
        return executor.submit(_solve, *arguments)
    except Exception as error:
        # A pool that has lost a worker refuses new tasks, but earlier ones may have finished.
        refused: Future[Result] = Future()
        refused.set_exception(error)
        return refused


def _outcome(future: Future[Result]) -> Result | Exception:
    try:
        return future.result()
    except Exception as error:
        return error


def _processors() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def _await(futures: list[Future[Result]], progress: bool) -> None:
    pending, optimal, began = set(futures), 0, time.monotonic()
    while pending:
        check_abandoned()
        done, pending = wait(pending, _REFRESH)
        if progress:
            optimal += sum(getattr(_outcome(future), "success", False) for future in done)
            count = f"{len(futures) - len(pending)} of {len(futures)} done, {optimal} optimal"
            line = f"\rsuperbasic: {count}, {time.monotonic() - began:.0f} s"
            print(line, end="" if pending else "\n", file=sys.stderr, flush=True)


def solve_many(
    problems: Iterable[_Problem] | _Problem,
    *,
    starts: Iterable[Result | Start | ArrayLike | None] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> list[Result | Exception]:
    """Solves each problem, and returns the results in the same order.

    `starts` has a `Result`, a `Start`, a point or None for each problem. With a single problem,
    that is solved from each start. The solves run on one thread for each processor, or on
    `executor`, which is left open. `progress` keeps a line on standard error up to date. Any other
    keyword is an option for all the solves.

    A solve that raises an exception has that in its place in the list, and a warning says so.
    """
    tasks = _tasks(problems, starts)
    check_options(options)
    with ExitStack() as cleanup:
        if executor is None:
            executor = cleanup.enter_context(ThreadPoolExecutor(_processors(), "superbasic"))
        executor, abandoned = as_executor(executor), None
        if isinstance(executor, ThreadPoolExecutor):
            abandoned = threading.Event()
            cleanup.callback(abandoned.set)
        futures: list[Future[Result]] = []
        cleanup.callback(lambda: [future.cancel() for future in futures])
        futures.extend(_submit(executor, *task, options, abandoned) for task in tasks)
        _await(futures, progress)
        outcomes = [_outcome(future) for future in futures]
    if failed := [k for k, outcome in enumerate(outcomes) if isinstance(outcome, Exception)]:
        first = f"the first is number {failed[0]}, with {outcomes[failed[0]]!r}"
        text = f"{len(failed)} of {len(outcomes)} solves raised an exception; {first}"
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return outcomes
