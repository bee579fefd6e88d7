"""Measurements of large QPs and NLPs, other than cold solves of files. Every answer is checked.

warm     re-solves after every cost has changed by up to 0.1%, beside PIQP's update and solve
scaling  time and memory of a banded optimal-control QP and NLP, as they grow
"""

from __future__ import annotations

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import superbasic as sb

from .check import Problem, Vector, residuals
from .memory import with_peak
from .problems import Settings, files, load, shared_arguments
from .report import ratio_lines
from .solvers import piqp
from .worker import NLP_DUAL_TOLERANCE, TOLERANCE, best_time

CHANGE = 1e-3
# Re-solves of each problem, of which the median counts, and timings of each size.
ROUNDS = 3


def _passes(problem: Problem, result: sb.Result, dual: float = TOLERANCE) -> bool:
    found = residuals(problem, result.x, result.row_multipliers)
    return result.success and found.primal <= TOLERANCE and found.dual <= dual


def _re_solves(path: Path, settings: Settings) -> tuple[float, float]:
    """Our time and PIQP's. NaN for a solver that fails."""
    case = load(path, settings)
    problem, random = case.problem, np.random.default_rng(settings.seed)
    ours = sb.Solver(problem, time_limit=settings.limit)
    if not ours.solve().success:
        return np.nan, np.nan
    theirs, times = piqp(case, settings)[0]()[0], []
    for _ in range(ROUNDS):
        c = problem.c * (1 + random.uniform(-CHANGE, CHANGE, len(problem.c)))
        started = time.process_time()
        ours.update(c=c)
        result = ours.solve()
        between = time.process_time()
        theirs.update(c=-c if problem.maximize else c)
        solved = theirs.solve().name == "PIQP_SOLVED"
        ended = time.process_time()
        passed = _passes(sb.QuadraticProgram(problem.H, c, **shared_arguments(problem)), result)
        times.append(np.where([passed, solved], [between - started, ended - between], np.nan))
    return tuple(np.median(times, axis=0))


def warm(arguments: argparse.Namespace) -> None:
    ratios, changed, failed = {}, {}, []
    print(f"{'problem':<14}{'superbasic':>12}{'piqp':>12}{'ratio':>8}")
    for name, path in files(arguments.data / "qp", arguments.only, arguments.skip).items():
        ours, theirs = _re_solves(path, Settings())
        print(f"{name:<14}{ours:12.5f}{theirs:12.5f}{ours / theirs:8.3f}", flush=True)
        if np.isnan(ours):
            failed.append(name)
        elif not np.isnan(theirs):
            ratios[name] = ours / theirs
            if load(path, Settings()).problem.c.any():
                changed[name] = ratios[name]
    print(*ratio_lines("time over PIQP's", ratios))
    print(*ratio_lines("  where c is not zero", changed))
    print(f"not solved by superbasic: {' '.join(failed) or 'none'}")


def control(variables: int, nonlinear: bool) -> Problem:
    """Brings a pendulum to rest with bounded torque, by the trapezoidal rule over 10 seconds.

    The variables are angle, speed and torque at each time. The QP has the angle for its sine.
    """
    times = variables // 3
    n, rows, h = 3 * times, 2 * (times - 1), 10 / (times - 1)
    ahead, behind = sparse.eye(times - 1, times, 1), sparse.eye(times - 1, times)
    change, mean = ahead - behind, h * (ahead + behind) / 2
    dynamics = sparse.kron(change, [[1, 0, 0], [0, 1, 0]])
    dynamics -= sparse.kron(mean, [[0, 1, 0], [0, 0, 1]])
    gravity = sparse.kron(mean, [[0, 0, 0], [1, 0, 0]], format="coo")
    gravity.eliminate_zeros()
    weights = h * np.tile([1.0, 1.0, 0.1], times)
    lower, upper = np.tile([-np.inf, -np.inf, -0.5], times), np.tile([np.inf, np.inf, 0.5], times)
    lower[:2] = upper[:2] = 1.5, 0.0
    bounds = {"lower": lower, "upper": upper, "row_lower": 0.0, "row_upper": 0.0}
    if not nonlinear:
        return sb.QuadraticProgram(sparse.diags(weights), np.zeros(n), dynamics + gravity, **bounds)

    def usrfun(x: Vector) -> Vector:
        return np.append(gravity @ np.sin(x), weights @ x**2 / 2)

    def jacobian(x: Vector) -> Vector:
        return np.concatenate([gravity.data * np.cos(x[gravity.col]), weights * x])

    pattern = np.append(gravity.row, np.full(n, rows)), np.append(gravity.col, np.arange(n))
    linear = sparse.vstack([dynamics, sparse.csr_array((1, n))])
    return sb.NonlinearProgram(
        usrfun,
        np.zeros(n),
        jacobian=jacobian,
        pattern=pattern,
        A=linear,
        objective_row=rows,
        **bounds,
    )


def scaling(arguments: argparse.Namespace) -> None:
    print(f"{'':<4}{'variables':>10}{'outcome':>17}{'iterations':>11}{'majors':>7}", end="")
    print(f"{'seconds':>10}{'growth':>7}{'megabytes':>10}{'growth':>7}")
    for kind, dual in (("QP", TOLERANCE), ("NLP", NLP_DUAL_TOLERANCE)):
        before = np.nan, np.nan
        for variables in arguments.variables:
            problem = control(variables, kind == "NLP")
            run = partial(sb.solve, problem, time_limit=60)
            (result, seconds), megabytes = with_peak(partial(best_time, run, 0.5))
            seconds = min(seconds, *(best_time(run, 0.5)[1] for _ in range(ROUNDS - 1)))
            megabytes = megabytes or np.nan
            outcome = "ok" if _passes(problem, result, dual) else f"failed: {result.status}"
            print(
                f"{kind:<4}{variables:10}{outcome:>17}{result.iterations:11}"
                f"{result.major_iterations:7}{seconds:10.4f}{seconds / before[0]:7.1f}"
                f"{megabytes:10.1f}{megabytes / before[1]:7.1f}",
                flush=True,
            )
            before = seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.large",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    tasks = parser.add_subparsers(required=True)
    task = tasks.add_parser("warm")
    task.set_defaults(run=warm)
    task.add_argument("--data", type=Path, required=True, metavar="DIR", help="holds the folder qp")
    task.add_argument("--only", default="*", metavar="A,B*", help="run just these names")
    task.add_argument("--skip", default="", metavar="A,B*", help="leave out these names")
    task = tasks.add_parser("scaling")
    task.set_defaults(run=scaling)
    task.add_argument("--variables", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
