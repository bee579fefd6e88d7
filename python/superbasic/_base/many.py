"""Many independent solves, side by side."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from .._core import DEEPEST, Result, check_options, solve_chunk
from .keywords import Options
from .problems import NonlinearProgram, QuadraticProgram
from .spread import as_executor
from .types import Start, Unpack

_Problem: TypeAlias = QuadraticProgram | NonlinearProgram
_Start: TypeAlias = Result | Start | None
_Outcomes: TypeAlias = list[Result | Exception]

# Seconds between updates of the progress line.
_REFRESH = 0.25
# Handing a task to a worker costs as much as a small solve, and holds the GIL. So small QPs go in
# chunks, up to this sum of the squares of their sizes, which is some tens of milliseconds of work.
_CHUNK_WORK = 1_000_000
# However small they are, each has some fixed cost.
_LONGEST_CHUNK = 2000
# A short list is still cut into this many chunks for each processor, so that all end together.
_CHUNKS_EACH = 8
# Ctrl-C reaches only the main thread, which tells the solves on the others through this.
_ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
# How many calls of `solve_many` this thread works for. Each has new threads, and so a new stack.
_DEPTH = ContextVar("depth", default=0)


def check_abandoned() -> None:
    """Ends a solve that nobody waits for. Every solve calls this when it looks for Ctrl-C."""
    if (abandoned := _ABANDONED.get()) and abandoned.is_set():
        raise CancelledError


def _tasks(problems: Any, starts: Iterable[Any] | None) -> tuple[list[_Problem], list[_Start]]:
    """The problems, checked, and a start for each."""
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
        return problems, [None] * len(problems)
    if len(given) != len(problems):
        raise ValueError(f"there are {len(problems)} problems, but {len(given)} starts")
    return problems, [s if isinstance(s, _Start) else Start(x=s) for s in given]


def _chunks(problems: list[_Problem]) -> Iterator[slice]:
    """Cuts the list into tasks. An NLP, or a QP with a callable H, is a task by itself."""
    longest = min(max(len(problems) // (_CHUNKS_EACH * _processors()), 1), _LONGEST_CHUNK)
    first, total = 0, 0.0
    for k, problem in enumerate(problems):
        size = problem._native.size if isinstance(problem, QuadraticProgram) else None
        work = math.inf if size is None else size * size
        total += work
        if k - first >= longest or (total > _CHUNK_WORK and k > first):
            yield slice(first, k)
            first, total = k, work
    if problems:
        yield slice(first, len(problems))


def _solve(
    problems: list[Any],
    starts: list[_Start],
    options: dict[str, Any],
    abandoned: threading.Event | None,
    depth: int = 1,
) -> _Outcomes:
    outer, outer_depth = _ABANDONED.set(abandoned), _DEPTH.set(depth)
    try:
        if len(problems) == 1:
            return [problems[0]._native.solve(starts[0], None, options)]
        return solve_chunk([problem._native for problem in problems], starts, options)
    finally:
        _ABANDONED.reset(outer)
        _DEPTH.reset(outer_depth)


def _submit(executor: Executor, *arguments: Any) -> Future[_Outcomes]:
    try:
        return executor.submit(_solve, *arguments)
    except Exception as error:
        # A pool that has lost a worker refuses new tasks, but earlier ones may have finished.
        refused: Future[_Outcomes] = Future()
        refused.set_exception(error)
        return refused


def _outcomes(future: Future[_Outcomes], count: int) -> _Outcomes:
    try:
        return future.result()
    except Exception as error:
        return [error] * count


def _processors() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def _await(counts: dict[Future[_Outcomes], int], progress: bool) -> None:
    """Waits for the tasks, each of which has the given number of solves."""
    pending, finished, optimal, began = set(counts), 0, 0, time.monotonic()
    while pending:
        check_abandoned()
        wait(pending, _REFRESH)
        # `wait` never counts a task that was cancelled by the end of its executor.
        done = {future for future in pending if future.done()}
        pending -= done
        if progress:
            new = [outcome for future in done for outcome in _outcomes(future, counts[future])]
            finished += len(new)
            optimal += sum(isinstance(outcome, Result) and outcome.success for outcome in new)
            count = f"{finished} of {sum(counts.values())} done, {optimal} optimal"
            line = f"\rsuperbasic: {count}, {time.monotonic() - began:.0f} s"
            print(line, end="" if pending else "\n", file=sys.stderr, flush=True)


def solve_many(
    problems: Iterable[_Problem] | _Problem,
    *,
    starts: Iterable[Result | Start | ArrayLike | None] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> list[Result | Exception]:
    """Solves each problem, and returns the results in the same order.

    `starts` has a `Result`, a `Start`, a point or None for each problem. With a single problem,
    that is solved from each start. The solves run on one thread for each processor, or on
    `executor`, which is left open. `progress` keeps a line on standard error up to date. Any other
    keyword is an option for all the solves.

    A solve that raises an exception has that in its place in the list, and a warning says so.
    """
    problems, ready = _tasks(problems, starts)
    check_options(options)
    if (depth := _DEPTH.get() + 1) > DEEPEST:
        raise RecursionError(f"calls of solve_many are nested more than {DEEPEST} deep")
    with ExitStack() as cleanup:
        if executor is None:
            executor = cleanup.enter_context(ThreadPoolExecutor(_processors(), "superbasic"))
        executor, abandoned = as_executor(executor), None
        if isinstance(executor, ThreadPoolExecutor):
            abandoned = threading.Event()
            cleanup.callback(abandoned.set)
        counts: dict[Future[_Outcomes], int] = {}
        cleanup.callback(lambda: [future.cancel() for future in counts])
        for chunk in _chunks(problems):
            future = _submit(executor, problems[chunk], ready[chunk], options, abandoned, depth)
            counts[future] = chunk.stop - chunk.start
        _await(counts, progress)
        outcomes = [outcome for task in counts.items() for outcome in _outcomes(*task)]
    if failed := [k for k, outcome in enumerate(outcomes) if isinstance(outcome, Exception)]:
        first = f"the first is number {failed[0]}, with {outcomes[failed[0]]!r}"
        text = f"{len(failed)} of {len(outcomes)} solves raised an exception; {first}"
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return outcomes
