"""LP measurements beside HiGHS, other than cold solves of files. Every answer is checked.

shapes  generated transport, planning and covering problems
warm    re-solves after 1% of the bounds, or of the costs, have changed
memory  what a solve adds to the peak memory of a new process (Linux only)
"""

from __future__ import annotations

import argparse
import multiprocessing
import time
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

import superbasic as sb
from superbasic._base.options import setting

from .check import Vector, residuals
from .memory import with_peak
from .problems import Case, Settings, disguised, load, shared_arguments
from .report import ratio_lines
from .shapes import SHAPES
from .solvers import SOLVERS
from .worker import TOLERANCE, best_time, judge

PAIR = ("superbasic", "highs")
CHANGED_SHARE = 0.01
# A changed cost or bound moves by up to this share of its size.
CHANGE = 0.1
# Re-solves of each problem, each from the last.
ROUNDS = 5


def _case(source: Path | tuple[str, int], settings: Settings) -> Case:
    if isinstance(source, Path):
        return load(source, settings)
    problem = SHAPES[source[0]](source[1], np.random.default_rng(settings.seed))
    return disguised(Path(source[0]), problem, settings)


def _sources(arguments: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    named: dict[str, Any] = {}
    if arguments.data and arguments.task != "shapes":
        named |= {p.name.split(".")[0]: p for p in sorted((arguments.data / "lp").glob("*.mps*"))}
    if arguments.task != "warm" or not arguments.data:
        named |= {f"{shape}-{n}": (shape, n) for shape in SHAPES for n in arguments.columns}
    for name, source in named.items():
        if any(fnmatch(name, pattern) for pattern in arguments.only.split(",")):
            yield name, source


def cold(source: Any, settings: Settings) -> dict[str, list[float]]:
    case, seconds = _case(source, settings), []
    for solver in PAIR:
        run, answer = SOLVERS[solver](case, settings)
        outcome, best = best_time(run, settings.repeat)
        seconds.append(best if judge(case, answer(outcome), settings).solved else np.nan)
    return {"seconds": seconds}


def changes(
    kind: str, data: dict[str, Any], values: Vector, random: np.random.Generator
) -> dict[str, Vector]:
    """New costs, or new bounds for variables and rows. `values` are the last x and Ax."""

    def shifts(sizes: Vector, eligible: Any) -> Vector:
        count = min(len(eligible), max(1, round(CHANGED_SHARE * len(sizes))))
        chosen, shift = random.choice(eligible, count, replace=False), np.zeros(len(sizes))
        shift[chosen] = random.uniform(-CHANGE, CHANGE, count) * np.abs(sizes[chosen])
        return shift

    if kind == "costs":
        return {"c": data["c"] + shifts(data["c"], np.flatnonzero(data["c"]))}
    # A chosen variable or row gets a bound that cuts off its value, as in branching. An equation
    # gets a new right side.
    lower = np.concatenate([data["lower"], data["row_lower"]])
    upper = np.concatenate([data["upper"], data["row_upper"]])
    shift = shifts(values, np.flatnonzero(np.abs(values) > TOLERANCE))
    target, fixed, n = values + shift, (lower == upper) & (shift != 0), len(data["c"])
    lower, upper = (
        np.where(
            (shift > 0) | fixed, target, np.where(shift < 0, np.minimum(lower, target), lower)
        ),
        np.where(
            (shift < 0) | fixed, target, np.where(shift > 0, np.maximum(upper, target), upper)
        ),
    )
    return {"lower": lower[:n], "upper": upper[:n], "row_lower": lower[n:], "row_upper": upper[n:]}


def _highs_again(highs: Any, old: dict[str, Any], new: dict[str, Any], limit: float) -> float:
    """Passes HiGHS just the entries that differ, and times that and its solve."""
    # Its clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", highs.getRunTime() + limit)
    calls = []
    for change, names in (
        (highs.changeColsCost, ["c"]),
        (highs.changeColsBounds, ["lower", "upper"]),
        (highs.changeRowsBounds, ["row_lower", "row_upper"]),
    ):
        where = np.flatnonzero(np.any([old[name] != new[name] for name in names], axis=0))
        if len(where):
            calls.append(
                (change, len(where), where.astype(np.int32), *(new[k][where] for k in names))
            )
    started = time.process_time()
    for change, *arguments in calls:
        change(*arguments)
    highs.run()
    return time.process_time() - started


def warm(source: Any, settings: Settings) -> dict[str, list[float]]:
    """Total times over the rounds. Each changes the original data, and any status counts."""
    case, totals = _case(source, settings), {}
    original = shared_arguments(case.problem) | {"c": case.problem.c}
    for kind in ("bounds", "costs"):
        random, data = np.random.default_rng(settings.seed), original
        solver = sb.Solver(case.problem, time_limit=settings.limit, **settings.options)
        first = solver.solve()
        highs, totals[kind] = SOLVERS["highs"](case, settings)[0](), [0.0, 0.0]
        for _ in range(ROUNDS):
            new = changes(kind, original, np.concatenate([first.x, first.row_values]), random)
            started = time.process_time()
            solver.update(**new)
            result = solver.solve()
            totals[kind][0] += time.process_time() - started
            if not np.isnan(totals[kind][1]):
                totals[kind][1] += _highs_again(highs, data, original | new, settings.limit)
            data = original | new
            found = residuals(sb.QuadraticProgram(None, **data), result.x, result.row_multipliers)
            theirs = highs.modelStatusToString(highs.getModelStatus()).lower()
            if theirs == "time limit reached":
                totals[kind][1] = np.nan
                theirs = "unknown"
            if result.success:
                right = max(found.primal, found.dual) <= TOLERANCE
            else:
                right = result.certificate is not None and theirs != "optimal"
            if not right:
                totals[kind][0] = np.nan
    return totals


def _peak(source: Any, settings: Settings, solver: str) -> float:
    # A tiny solve first loads the solver's code, which is not the problem's memory.
    SOLVERS[solver](_case(("covering", 50), settings), settings)[0]()
    return with_peak(SOLVERS[solver](_case(source, settings), settings)[0])[1] or np.nan


def memory(source: Any, settings: Settings) -> dict[str, list[float]]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return {"megabytes": [pool.apply(_peak, (source, settings, solver)) for solver in PAIR]}


TASKS = {"shapes": cold, "warm": warm, "memory": memory}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.linear",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("task", choices=TASKS)
    add("--data", type=Path, metavar="DIR", help="holds the folder lp, for warm and memory")
    add("--columns", type=int, nargs="+", default=[10_000, 100_000], help="of generated problems")
    add("--only", default="*", metavar="A,B*", help="run just these names or patterns")
    add("--limit", type=float, default=Settings.limit, help="seconds for a solve (%(default)s)")
    add("--seed", type=int, default=0)
    add("-o", "--option", type=setting, action="append", default=[], metavar="name=value")
    arguments = parser.parse_args()
    settings = Settings(limit=arguments.limit, seed=arguments.seed, options=dict(arguments.option))
    ratios: dict[str, dict[str, float]] = {}
    failed = []
    print(f"{'problem':<18}{'':<10}{PAIR[0]:>12}{PAIR[1]:>12}{'ratio':>8}")
    for name, source in _sources(arguments):
        for label, (ours, theirs) in TASKS[arguments.task](source, settings).items():
            print(
                f"{name:<18}{label:<10}{ours:12.5f}{theirs:12.5f}{ours / theirs:8.2f}", flush=True
            )
            if np.isnan(ours / theirs):
                failed.append(f"{name} ({label}, {PAIR[0] if np.isnan(ours) else PAIR[1]})")
            else:
                ratios.setdefault(label, {})[name] = ours / theirs
    for label, values in ratios.items():
        print(*ratio_lines(f"{label}, over HiGHS's", values))
    print(f"failed the check, or ran out of time: {', '.join(failed) or 'none'}")


if __name__ == "__main__":
    main()
