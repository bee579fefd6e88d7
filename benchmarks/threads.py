"""The throughput of `solve_many` on one thread and on more. Run it on an idle machine."""

from __future__ import annotations

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

import superbasic as sb

# The kind of storage, and the number of variables.
FAMILIES = [("dense", 20), ("dense", 60), ("dense", 150), ("sparse", 300), ("sparse", 2000)]
REPEATS = 3


def _problem(storage: str, n: int, random: np.random.Generator) -> sb.QuadraticProgram:
    if storage == "dense":
        factor, A = random.normal(size=(n, n)), random.normal(size=(n, n))
        H = factor.T @ factor + np.eye(n)
    else:
        H = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(n, n))
        A = sparse.diags_array(
            random.normal(size=(3, n // 2)), offsets=[0, 1, 5], shape=(n // 2, n)
        )
    c = H.diagonal() * random.normal(size=n)
    return sb.QuadraticProgram(H, c, A, lower=-1, upper=1, row_upper=0.5)


def _timed(problems: list[sb.QuadraticProgram], threads: int) -> tuple[float, list[Any]]:
    with ThreadPoolExecutor(threads) as pool:
        started = time.perf_counter()
        results = sb.solve_many(problems, executor=pool)
        return time.perf_counter() - started, results


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.threads", description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=1.0, help="of work in each batch")
    arguments = parser.parse_args()
    print(f"{'QPs':<14}{'solves':>8}{'1 thread/s':>12}{f'{arguments.threads} threads/s':>13}  gain")
    for storage, n in FAMILIES:
        random = np.random.default_rng(0)
        problems = [_problem(storage, n, random) for _ in range(16)]
        problems *= max(1, round(arguments.seconds / _timed(problems, 1)[0]))
        runs = [_timed(problems, k) for _ in range(REPEATS) for k in (1, arguments.threads)]
        one, more = (len(problems) / min(run[0] for run in runs[k::2]) for k in (0, 1))
        pairs = [pair for run in runs for pair in zip(runs[0][1], run[1], strict=True)]
        same = all(a.success and np.array_equal(a.x, b.x) for a, b in pairs)
        figures = f"{len(problems):8}{one:12.0f}{more:13.0f}{more / one:6.2f}"
        print(
            f"{f'{storage} {n}':<14}{figures}  {'identical' if same else 'DIFFERENT'}", flush=True
        )


if __name__ == "__main__":
    main()
