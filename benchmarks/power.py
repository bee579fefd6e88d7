"""Times a warm re-solve of each power grid after its loads change, over our own cold solve.

python -m benchmarks.power --data DIR
"""

from __future__ import annotations

import argparse
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import superbasic as sb

from .check import Vector
from .problems import Case, Settings, files, load, shared_arguments
from .report import AGREEMENT, ratio_lines
from .solvers import read_result
from .worker import Record, best_time, judge

LEAST_BUSES, MOST_BUSES = 118, 2000
# A warm re-solve is by the `Solver` of the first solve, or by a new one from its result.
WARM = ("update", "start")


def changed_loads(case: Case, share: float, seed: int) -> dict[str, Vector]:
    """The rows' bounds, with each load moved by a uniform share of itself, either way.

    The loads are the right-hand sides of the balance rows, and no other equality has one.
    """
    lower, upper = case.problem.row_lower, case.problem.row_upper
    random = np.random.default_rng([seed, zlib.crc32(case.path.name.encode())])
    factors = 1 + share * random.uniform(-1, 1, len(lower)) * (lower == upper)
    return {"row_lower": factors * lower, "row_upper": factors * upper}


def compare(case: Case, bounds: dict[str, Vector], settings: Settings) -> dict[str, Record]:
    """The first solve, and then each way to solve the problem with the new bounds."""
    problem, options = case.problem, {"time_limit": settings.limit} | settings.options
    functions = {name: getattr(problem, name) for name in ("jacobian", "pattern", "objective_row")}
    changed = sb.NonlinearProgram(problem.usrfun, **functions | shared_arguments(problem) | bounds)

    def timed(run: Callable[[], sb.Result], judged: Case, budget: float) -> Record:
        result, seconds = best_time(run, budget)
        return replace(judge(judged, read_result(result), settings), seconds=seconds)

    def again(solver: sb.Solver | None = None, start: sb.Result | None = None) -> sb.Result:
        solver = solver or sb.Solver(problem, **options)
        solver.update(**bounds)
        return solver.solve(start=start)

    kept, new = sb.Solver(problem, **options), replace(case, problem=changed)
    return {
        "first": timed(kept.solve, case, 0.0),
        "cold": timed(again, new, settings.repeat),
        "start": timed(partial(again, start=kept.result), new, settings.repeat),
        # A second run would start at the answer.
        "update": timed(partial(again, kept), new, 0.0),
    }


def _buses(name: str) -> int:
    found = re.match(r"case(\d+)", name)
    return int(found[1]) if found else 0


def _cell(record: Record) -> str:
    if not record.solved:
        return f"{'FALSE OPTIMAL' if record.wrong else record.status:>20}"
    return f"{record.seconds:14.4f}{record.major_iterations or 0:6}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="DIR", help="holds nlp-power")
    add("--only", metavar="A,B*", help=f"by default, {LEAST_BUSES} to {MOST_BUSES} buses")
    add("--change", type=float, default=0.01, help="the most that a load moves (%(default)s)")
    add("--limit", type=float, default=60.0, help="seconds for a solve (%(default)s)")
    add("--seed", type=int, default=0)
    arguments = parser.parse_args()
    settings = Settings(limit=arguments.limit)
    paths = files(arguments.data / "nlp-power", arguments.only or "*", "")
    names = [name for name in paths if arguments.only or LEAST_BUSES <= _buses(name) <= MOST_BUSES]
    ratios: dict[str, dict[str, float]] = {kind: {} for kind in WARM}
    missed = []
    print(
        f"{'seconds and majors':<22}" + "".join(f"{kind:>20}" for kind in ("first", "cold", *WARM))
    )
    for name in sorted(names, key=_buses):
        case = load(paths[name], settings)
        runs = compare(case, changed_loads(case, arguments.change, arguments.seed), settings)
        cells = (_cell(runs[kind]) for kind in ("first", "cold", *WARM))
        print(f"{name:<22}{''.join(cells)}", flush=True)
        for kind in WARM:
            cold, warm = runs["cold"], runs[kind]
            if not (cold.solved and warm.solved):
                missed.append(f"{name} ({kind}: unsolved)")
            elif warm.objective > cold.objective + AGREEMENT * abs(cold.objective):
                missed.append(f"{name} ({kind}: a worse objective)")
            else:
                ratios[kind][name] = warm.seconds / cold.seconds
    for kind in WARM:
        print(*ratio_lines(f"{kind} over cold", ratios[kind]))
    print(f"without a ratio: {', '.join(missed) or 'none'}")


if __name__ == "__main__":
    main()
