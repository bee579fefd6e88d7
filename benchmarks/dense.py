"""Times the dense engine beside DAQP, qpOASES and quadprog, and beside the sparse engine.

mpc, resolve and random time whole Python calls, with x and the multipliers read. agree solves the
small problems of the qp set in both engines, and engines shows where each is the faster.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import casadi
import daqp
import numpy as np
import quadprog

import superbasic as sb

from .check import Vector, residuals

# Solves one problem, and returns x and the row multipliers in superbasic's signs.
Call = Callable[[], tuple[Vector, Vector]]
Data = dict[str, Any]

SEQUENCES = ("lipmwalk", "whlipbal")
TOLERANCE = 1e-6
DAQP_INFINITY = 1e30
LARGEST_FILE = 1000


def sequence(folder: Path, name: str) -> list[Data]:
    files = (np.load(folder / "mpc" / f"{name}{k}.npz") for k in range(30))
    return [{"H": f["P"], "c": f["q"], "A": f["G"], "row_upper": f["h"]} for f in files]


def random_qp(n: int, seed: int, density: float = 1.0) -> Data:
    """Strictly convex, with 2n two-sided rows and bounds around a feasible point."""
    random = np.random.default_rng([n, seed])
    M, A = (random.normal(size=(m, n)) * (random.random((m, n)) < density) for m in (n, 2 * n))
    x = random.normal(size=n)
    data = {"H": M.T @ M / n + 0.1 * np.eye(n), "c": random.normal(size=n), "A": A}
    for prefix, centre, width in (("", x, 2.0), ("row_", A @ x, 2.0 * np.sqrt(n * density))):
        data[f"{prefix}lower"] = centre - width * random.uniform(0.1, 1, len(centre))
        data[f"{prefix}upper"] = centre + width * random.uniform(0.1, 1, len(centre))
    return data


def ours(problems: list[Data], **options: Any) -> Iterator[Call]:
    def call(arguments: tuple[Any, ...], keywords: Data) -> tuple[Vector, Vector]:
        result = sb.solve_qp(*arguments, **keywords)
        _ = result.bound_multipliers
        return result.x, result.row_multipliers

    for data in problems:
        bounds = {key: value for key, value in data.items() if key not in ("H", "c", "A")}
        yield partial(call, (data["H"], data["c"], data["A"]), bounds | options)


def daqp_arguments(data: Data) -> tuple[Any, ...]:
    upper = np.concatenate([data.get("upper", []), data["row_upper"]])
    lower = np.full(len(upper), -DAQP_INFINITY)
    if "lower" in data:
        lower = np.concatenate([data["lower"], data["row_lower"]])
    return data["H"], data["c"], data["A"], upper, lower, np.zeros(len(upper), dtype=np.intc)


def with_daqp(problems: list[Data]) -> Iterator[Call]:
    def call(arguments: tuple[Any, ...]) -> tuple[Vector, Vector]:
        x, _, _, info = daqp.solve(*arguments)
        return x, info["lam"]

    return (partial(call, daqp_arguments(data)) for data in problems)


def with_quadprog(problems: list[Data]) -> Iterator[Call]:
    def call(*arguments: Any) -> tuple[Vector, Vector]:
        answer = quadprog.solve_qp(*arguments)
        return answer[0], answer[4]

    for data in problems:
        normals, limits = -data["A"], -data["row_upper"]
        if "lower" in data:
            unit = np.eye(len(data["c"]))
            normals = np.vstack([normals, data["A"], unit, -unit])
            limits = np.concatenate([limits, data["row_lower"], data["lower"], -data["upper"]])
        yield partial(call, data["H"], -data["c"], normals.T, limits)


def with_qpoases(problems: list[Data], hot: bool = False) -> Iterator[Call]:
    """Through CasADi. An instance starts hot, so a cold solve includes making one."""
    names = {"h": "H", "g": "c", "a": "A", "lbx": "lower", "ubx": "upper"}
    names |= {"lba": "row_lower", "uba": "row_upper"}
    shapes = {key: casadi.Sparsity.dense(*problems[0][names[key]].shape) for key in "ha"}
    make = partial(casadi.conic, "qp", "qpoases", shapes, {"printLevel": "none"})
    kept = make() if hot else None

    def call(arguments: Data) -> tuple[Vector, Vector]:
        answer = (make() if kept is None else kept)(**arguments)
        return answer["x"].full().ravel(), answer["lam_a"].full().ravel()

    for data in problems:
        yield partial(call, {k: casadi.DM(data[name]) for k, name in names.items() if name in data})


def ours_again(problems: list[Data]) -> Iterator[Call]:
    solver = sb.Solver(sb.QuadraticProgram(**problems[0]))

    def call(c: Vector, row_upper: Vector) -> tuple[Vector, Vector]:
        solver.update(c=c, row_upper=row_upper)
        result = solver.solve()
        _ = result.bound_multipliers
        return result.x, result.row_multipliers

    return (partial(call, data["c"], data["row_upper"]) for data in problems)


def daqp_again(problems: list[Data]) -> Iterator[Call]:
    model = daqp.Model()
    model.setup(*daqp_arguments(problems[0]))

    def call(c: Vector, row_upper: Vector) -> tuple[Vector, Vector]:
        model.update(f=c, bupper=row_upper)
        x, _, _, info = model.solve()
        return x, info["lam"]

    return (partial(call, data["c"], data["row_upper"]) for data in problems)


def race(problems: list[Data], solvers: dict[str, Any], repeat: float) -> dict[str, float]:
    """Each solver's best time for a problem, over passes taken in turn. The first solver's
    answers must pass the check, and the time of another is NaN unless it finds the same x."""
    calls = {name: list(solver(problems)) for name, solver in solvers.items()}
    answers = {name: [call() for call in each] for name, each in calls.items()}
    checked = next(iter(answers.values()))
    for data, (x, y) in zip(problems, checked, strict=True):
        found = residuals(sb.QuadraticProgram(**data), x, y)
        if max(found.primal, found.dual) > TOLERANCE:
            raise SystemExit(f"an answer fails the check: {found}")
    times: dict[str, list[float]] = {name: [] for name in solvers}
    while running := [name for name in solvers if sum(times[name]) < repeat]:
        for name in running:
            start = time.perf_counter()
            for call in calls[name]:
                call()
            times[name].append(time.perf_counter() - start)

    def agrees(name: str) -> bool:
        pairs = zip(answers[name], checked, strict=True)
        return all(np.allclose(x, other, rtol=1e-3, atol=1e-3) for (x, _), (other, _) in pairs)

    return {name: min(times[name]) / len(problems) if agrees(name) else np.nan for name in solvers}


def table(rows: dict[str, list[Data]], solvers: dict[str, Any], repeat: float) -> None:
    """Microseconds for each solver, and the first's time over each other's."""
    first, *others = solvers
    print(f"{'microseconds':<22}{first:>12}", *(f"{name:>12}  ratio" for name in others))
    for label, problems in rows.items():
        with contextlib.redirect_stdout(io.StringIO()):  # qpOASES prints its licence.
            times = race(problems, solvers, repeat)
        cells = (f"{times[name] * 1e6:12.1f}{times[first] / times[name]:7.2f}" for name in others)
        print(f"{label:<22}{times[first] * 1e6:12.1f}", *cells, flush=True)


def agree(folder: Path, only: str) -> None:
    ratios, differing = [], []
    for path in sorted((folder / "qp").glob(f"{only}.qps*")):
        problem, name = sb.read(path), path.name.split(".")[0]
        if max(problem.A.shape) > LARGEST_FILE:
            continue
        results = [sb.solve(problem, engine=e, time_limit=20) for e in ("dense", "sparse")]
        found = [residuals(problem, r.x, r.row_multipliers) for r in results]
        solved = all(r.success for r in results)
        solved &= all(max(f.primal, f.dual) <= TOLERANCE for f in found)
        gap = abs(found[0].objective - found[1].objective) / (1 + abs(found[1].objective))
        if not solved or gap > 10 * TOLERANCE:
            differing.append(name)
        ratios.append(results[0].seconds / results[1].seconds)
        cells = (f"{r.status:>16}{r.iterations:7}{r.seconds:9.4f}" for r in results)
        print(f"{name:<10}{problem.A.shape!s:>13}", *cells, f"{gap:8.0e}", flush=True)
    print(f"\nagree on {len(ratios) - len(differing)} of {len(ratios)}", *differing)
    print(f"dense time over sparse: {geometric_mean(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dense", description=__doc__)
    add = parser.add_argument
    add("task", choices=["mpc", "resolve", "random", "agree", "engines"])
    add("--data", type=Path, metavar="DIR", help="holds the folders mpc and qp")
    add("--sizes", type=int, nargs="+", default=[10, 50, 200, 500], help="for random and engines")
    add("--only", default="*", metavar="PATTERN", help="for agree: just these names")
    add("--peers", nargs="+", default=["daqp", "qpoases", "quadprog"])
    add("--repeat", type=float, default=0.5, help="seconds to repeat each timing for")
    arguments = parser.parse_args()
    task, sizes = arguments.task, arguments.sizes
    if arguments.data is None and task not in ("random", "engines"):
        parser.error(f"{task} needs --data")
    if task == "agree":
        return agree(arguments.data, arguments.only)
    solvers: dict[str, Any] = {"superbasic": ours, "daqp": with_daqp}
    solvers |= {"qpoases": with_qpoases, "quadprog": with_quadprog}
    if task == "resolve":
        solvers |= {"superbasic": ours_again, "daqp": daqp_again}
        solvers["qpoases"] = partial(with_qpoases, hot=True)
    solvers = {name: solvers[name] for name in ("superbasic", *arguments.peers)}
    if task == "engines":
        solvers = {engine: partial(ours, engine=engine) for engine in ("dense", "sparse")}
        rows = {}
        for n in sizes:
            for density in (1.0, 0.1, min(0.05, 2 / n)):
                data = random_qp(n, 0, density)
                share = sum(np.count_nonzero(data[key]) for key in "HA") / (3 * n * n)
                rows[f"QP {n}, {share:.0%} full"] = [data]
                rows[f"LP {n}, {density:.0%} full"] = [data | {"H": None}]
    elif task == "random":
        rows = {f"n = {n}": [random_qp(n, k) for k in range(max(1, 500 // n))] for n in sizes}
    else:
        rows = {name: sequence(arguments.data, name) for name in SEQUENCES}
    table(rows, solvers, arguments.repeat)


if __name__ == "__main__":
    main()
