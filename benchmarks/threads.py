"""The throughput of `solve_many` on one thread and on more. Run it on an idle machine.

The control is the gain when independent processes, with one thread each, split the same solves.
They share nothing, so it shows what the machine allows.
"""

from __future__ import annotations

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

import superbasic as sb

# The kind of storage, and the number of variables.
FAMILIES = [("dense", 20), ("dense", 60), ("dense", 150), ("sparse", 300), ("sparse", 2000)]
DISTINCT, REPEATS = 16, 3
# Seconds that a control process waits for the others to be ready.
PATIENCE = 120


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


def _problems(storage: str, n: int, count: int) -> list[sb.QuadraticProgram]:
    random = np.random.default_rng(0)
    distinct = [_problem(storage, n, random) for _ in range(DISTINCT)]
    return [distinct[k % DISTINCT] for k in range(count)]


def _timed(problems: list[sb.QuadraticProgram], threads: int) -> tuple[float, list[Any]]:
    with ThreadPoolExecutor(threads) as pool:
        started = time.perf_counter()
        results = sb.solve_many(problems, executor=pool)
        return time.perf_counter() - started, results


def _share(storage: str, n: int, count: int, part: slice, barrier: Any) -> float:
    """The time of one control process, which begins together with the others."""
    problems = _problems(storage, n, count)[part]
    barrier.wait(PATIENCE)
    return _timed(problems, 1)[0]


def _row(storage: str, n: int, seconds: float, threads: int) -> str:
    count = DISTINCT
    # If the solves are short, the first estimate is mostly the cost of starting.
    for _ in range(2):
        wanted = count * seconds / _timed(_problems(storage, n, count), 1)[0]
        count = DISTINCT * threads * max(1, round(wanted / (DISTINCT * threads)))
    problems, context = _problems(storage, n, count), multiprocessing.get_context("spawn")
    parts = [slice(k * count // threads, (k + 1) * count // threads) for k in range(threads)]
    times, same = [], True
    with context.Manager() as manager, ProcessPoolExecutor(threads, context) as pool:
        barrier = manager.Barrier(threads)
        for _ in range(REPEATS):
            (one, expected), (more, found) = _timed(problems, 1), _timed(problems, threads)
            shares = [pool.submit(_share, storage, n, count, part, barrier) for part in parts]
            times.append((one, more, max(share.result() for share in shares)))
            pairs = zip(expected, found, strict=True)
            same &= all(a.success and np.array_equal(a.x, b.x) for a, b in pairs)
    one, more, control = count / np.min(times, axis=0)
    figures = f"{count:8}{one:12.0f}{more:13.0f}{more / one:6.2f}{control / one:9.2f}"
    return f"{f'{storage} {n}':<14}{figures}  {'identical' if same else 'DIFFERENT'}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.threads", description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=1.0, help="of work in each batch")
    arguments = parser.parse_args()
    rates = f"{'1 thread/s':>12}{f'{arguments.threads} threads/s':>13}"
    print(f"{'QPs':<14}{'solves':>8}{rates}  gain  control")
    for storage, n in FAMILIES:
        print(_row(storage, n, arguments.seconds, arguments.threads), flush=True)


if __name__ == "__main__":
    main()
