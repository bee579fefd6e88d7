"""Timed and checked runs, in a process that can be killed when a solver overruns."""

from __future__ import annotations

import multiprocessing
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from .check import proves_infeasible, residuals
from .memory import with_peak
from .problems import Case, Settings, load
from .solvers import HIGH_ACCURACY, OURS, SOLVERS, Answer

TOLERANCE = 1e-6
NLP_DUAL_TOLERANCE = 1e-4
# The same for an answer that is mapped back from mixed units.
MAPPED_DUAL_TOLERANCE = 1e-2
# Seconds for reading a file and building a peer's model, which are not timed.
LOADING_LIMIT = 600.0
# A solver that minds the time limit is given this many more seconds to say so.
GRACE = 3.0
MOST_REPEATS = 50

Loader = Callable[[Path, Settings], Case]


@dataclass(frozen=True)
class Record:
    """One solver on one problem. `wrong` marks a claim that the check refutes."""

    status: str
    solved: bool = False
    wrong: bool = False
    seconds: float | None = None
    megabytes: float | None = None
    objective: float | None = None
    primal: float | None = None
    dual: float | None = None
    iterations: int | None = None
    major_iterations: int | None = None
    evaluations: int | None = None
    shape: tuple[int, int] | None = None


def judge(case: Case, answer: Answer, settings: Settings, *, peer: bool = False) -> Record:
    """Checks an answer. A `peer` is also credited if it passes the looser rule."""
    problem = case.problem
    record = Record(
        answer.status,
        iterations=answer.iterations,
        major_iterations=answer.major_iterations,
        evaluations=answer.evaluations,
        shape=problem.A.shape,
    )
    if (len(answer.y), len(answer.x)) != problem.A.shape:
        return replace(record, wrong=answer.status == "optimal")
    found = residuals(*case.judged(answer.x, answer.y))
    record = replace(record, objective=found.objective, primal=found.primal, dual=found.dual)
    primal = dual = HIGH_ACCURACY if settings.high_accuracy else TOLERANCE
    if ".nl" in case.path.suffixes:
        primal, dual = TOLERANCE, MAPPED_DUAL_TOLERANCE if case.original else NLP_DUAL_TOLERANCE
    if answer.status == "optimal":
        passed = found.primal <= primal and found.dual <= dual
        passed |= peer and found.loose_primal <= primal and found.loose_dual <= dual
        return replace(record, solved=passed, wrong=not passed)
    if answer.status == "infeasible" and case.path.parent.name == "lp-infeasible":
        proved = proves_infeasible(problem, answer.certificate)
        return replace(record, status="infeasible" if proved else "unproved", solved=proved)
    return record


def best_time(run: Callable[[], Any], budget: float) -> tuple[Any, float]:
    """Processor time: on one thread it is the time of the call, less other programs' share."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < MOST_REPEATS):
        # The last outcome is freed first, outside both the time and the peak memory.
        outcome = None
        started = time.process_time()
        outcome = run()
        times.append(time.process_time() - started)
    return outcome, min(times)


def _serve(connection: Connection, settings: Settings, loader: Loader) -> None:
    warnings.simplefilter("ignore")
    cached_load = lru_cache(maxsize=1)(lambda path: loader(path, settings))
    while True:
        path, solver = connection.recv()
        try:
            case = cached_load(path)
            run, read_answer = SOLVERS[solver](case, settings)
            connection.send("started")
            (outcome, seconds), megabytes = with_peak(partial(best_time, run, settings.repeat))
            connection.send("finished")
            record = judge(case, read_answer(outcome), settings, peer=solver not in OURS)
            if record.solved and seconds > settings.limit:
                record = replace(record, status="overran", solved=False)
            connection.send(replace(record, seconds=seconds, megabytes=megabytes))
        except Exception as error:
            connection.send(Record(f"{type(error).__name__}: {error}"))


class Worker:
    """A child process that serves one run after another, and is replaced if it has to be killed."""

    def __init__(self, settings: Settings, loader: Loader = load) -> None:
        self.settings, self.loader = settings, loader
        self.process: Any = None

    def run(self, path: Path, solver: str) -> Record:
        if self.process is None:
            self._start()
        self.connection.send((path, solver))
        solve_limit = self.settings.limit + self.settings.repeat + GRACE
        try:
            for limit in (LOADING_LIMIT, solve_limit, LOADING_LIMIT):
                if not self.connection.poll(limit):
                    break
                if isinstance(message := self.connection.recv(), Record):
                    return message
            status = "killed"
        except (EOFError, OSError):
            status = "crashed"
        self.stop()
        return Record(status)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, child_end = context.Pipe()
        arguments = child_end, self.settings, self.loader
        self.process = context.Process(target=_serve, args=arguments, daemon=True)
        self.process.start()
        child_end.close()

    def stop(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.connection.close()
            self.process = None
