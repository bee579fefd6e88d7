"""Measurements of least-squares problems. Every answer is checked.

tracking  the loop of examples/nonlinear_mpc.py, beside Ipopt with exact Hessians and warm starts
scaling   time and memory of a fit of three parameters as its data grow, beside SciPy's time
"""

from __future__ import annotations

import argparse
import runpy
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import optimize

import superbasic as sb

from .memory import with_peak
from .worker import best_time

EXAMPLE = Path(__file__).parent.parent / "examples" / "nonlinear_mpc.py"
# A small barrier and no push keep Ipopt near the shifted plan.
WARM = {"warm_start_init_point": "yes", "mu_init": 1e-6, "tol": 1e-6} | {
    f"warm_start_{name}_push": 1e-8 for name in ("bound", "mult_bound", "slack_bound")
}


def _ipopt(car: Any) -> Any:
    import casadi

    x, target = casadi.SX.sym("x", car.WIDTH, car.NODES), casadi.SX.sym("target", len(car.tracked))
    heading, speed, curvature, push = (x[k, :-1] for k in range(2, 6))
    rates = speed * casadi.cos(heading), speed * casadi.sin(heading), speed * curvature, push
    defects = x[: car.STATES, :-1] + car.STEP * casadi.vertcat(*rates) - x[: car.STATES, 1:]
    flat = casadi.vec(x)
    cost = casadi.sumsqr(car.weights * (flat[car.tracked] - target)) / 2
    problem = {"x": flat, "p": target, "f": cost, "g": casadi.vec(defects)}
    options = {
        "print_time": False,
        "record_time": True,
        "ipopt": WARM | {"print_level": 0, "sb": "yes"},
    }
    return casadi.nlpsol("tracking", "ipopt", problem, options)


def tracking(_: argparse.Namespace) -> None:
    car = SimpleNamespace(**runpy.run_path(str(EXAMPLE)))
    plans, ours, started = [], [], time.process_time()
    for plan in car.drive():
        ours.append(time.process_time() - started)
        plans.append(plan)
        started = time.process_time()
    ipopt, theirs, iterations, gaps = _ipopt(car), [], [], []
    lower, upper = np.tile(car.LOWER, car.NODES), np.tile(car.UPPER, car.NODES)
    start = {"x0": np.tile(np.r_[car.START, 0.0, 0.0], car.NODES)}
    for step, plan in enumerate(plans):
        lower[: car.STATES] = upper[: car.STATES] = plan.x[: car.STATES]
        found = ipopt(p=car.path(step), lbx=lower, ubx=upper, lbg=0, ubg=0, **start)
        stats = ipopt.stats()
        theirs.append(stats["t_proc_total"])
        iterations.append(stats["iter_count"])
        gaps.append((plan.objective - float(found["f"])) / (1 + float(found["f"])))
        parts = {"x": car.WIDTH, "lam_x": car.WIDTH, "lam_g": car.STATES}
        start = {f"{k}0": car.shifted(found[k].full().ravel(), width) for k, width in parts.items()}
    majors = [plan.major_iterations for plan in plans]
    print(f"{sum(plan.success for plan in plans)} of {len(plans)} optimal")
    print(f"objective above Ipopt's by at most {max(gaps):.1e}")
    print(f"iterations: median {np.median(majors):.0f}, and Ipopt's {np.median(iterations):.0f}")
    medians = 1e3 * np.median([ours, theirs], axis=1)
    print(f"milliseconds: median {medians[0]:.2f}, and Ipopt's {medians[1]:.2f}")
    print(f"time of the loop over Ipopt's: {sum(ours) / sum(theirs):.2f}")


def scaling(arguments: argparse.Namespace) -> None:
    print(f"{'residuals':>10}{'outcome':>9}{'calls':>7}{'seconds':>9}{'megabytes':>11}{'SciPy':>8}")
    for count in arguments.residuals:
        t = np.linspace(0.0, 5.0, count)
        y = 2 * np.exp(-1.3 * t) + 0.5 + np.random.default_rng(0).normal(0.0, 0.1, count)

        def residuals(p: Any, t: Any = t, y: Any = y) -> Any:
            return p[0] * np.exp(-p[1] * t) + p[2] - y

        def jacobian(p: Any, t: Any = t) -> Any:
            decay = np.exp(-p[1] * t)
            return np.column_stack([decay, -p[0] * t * decay, np.ones(len(t))])

        ours, theirs = (
            partial(best_time, partial(solver, residuals, np.ones(3), jacobian), 0.5)
            for solver in (sb.least_squares, optimize.least_squares)
        )
        ((found, seconds), megabytes), (known, their_seconds) = with_peak(ours), theirs()
        outcome = "ok" if found.success and found.cost <= known.cost * (1 + 1e-9) else "failed"
        times = f"{seconds:9.3f}{megabytes or np.nan:11.0f}{their_seconds:8.3f}"
        print(f"{count:10}{outcome:>9}{found.nfev:7}{times}")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.fits",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    tasks = parser.add_subparsers(required=True)
    tasks.add_parser("tracking").set_defaults(run=tracking)
    task = tasks.add_parser("scaling")
    task.set_defaults(run=scaling)
    task.add_argument("--residuals", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
