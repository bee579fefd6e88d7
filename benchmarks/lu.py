"""Times SparseLU beside SciPy's splu on the optimal basis that HiGHS finds for each LP."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import superbasic as sb

from .problems import Settings, files, load
from .report import ratio_lines
from .solvers import highs


def optimal_basis(path: Path) -> sparse.csc_array:
    """The basic columns of (A -I)."""
    case = load(path, Settings())
    basis = highs(case, Settings())[0]().getBasis()
    states = [*basis.col_status, *basis.row_status]
    basic = np.flatnonzero([state == highspy.HighsBasisStatus.kBasic for state in states])
    return sparse.hstack([case.problem.A, -sparse.eye_array(len(basic))], format="csc")[:, basic]


def best_time(run: Callable[[], object], repeat: float) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < repeat:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def backward_error(B: sparse.csc_array, solve: Callable[[np.ndarray], np.ndarray]) -> float:
    b = B @ np.random.default_rng(0).uniform(-1, 1, B.shape[0])
    x = solve(b)
    return float(abs(B @ x - b).max() / (abs(B) @ abs(x)).max())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.lu", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="DIR", help="holds the folder lp")
    add("--only", default="*", metavar="A,B*", help="run just these names or patterns")
    add("--repeat", type=float, default=Settings.repeat, help="seconds to repeat each timing for")
    arguments = parser.parse_args()
    print(f"{'basis':<14}{'rows':>7}{'nonzeros':>9}{'seconds':>11}{'splu':>11}", end="")
    print(f"{'ratio':>7}{'error':>8}{'splu':>8}")
    ratios = {}
    for name, path in files(arguments.data / "lp", arguments.only, "").items():
        B = optimal_basis(path)
        ours, peer = (best_time(partial(f, B), arguments.repeat) for f in (sb.SparseLU, splu))
        errors = "".join(f"{backward_error(B, f(B).solve):>8.0e}" for f in (sb.SparseLU, splu))
        ratios[name] = ours / peer
        times = f"{ours:>11.6f}{peer:>11.6f}{ratios[name]:>7.2f}"
        print(f"{name:<14}{B.shape[0]:>7}{B.nnz:>9}{times}{errors}", flush=True)
    print("", *ratio_lines("time over splu's", ratios), sep="\n")


if __name__ == "__main__":
    main()
