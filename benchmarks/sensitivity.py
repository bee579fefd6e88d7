"""Holds sensitivities against central differences of re-solves, and times a backward pass.

python -m benchmarks.sensitivity qp nlp-small --data DIR

A star marks a disagreement of which an error, a warning or `degenerate` had told.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import superbasic as sb

from .problems import Problem, files

LIMITS = ("lower", "upper", "row_lower", "row_upper")
AGREEMENT = 1e-5
# A long step may leave the active set, and a short one drowns in the re-solves' errors.
STEPS = (1e-4, 1e-5, 1e-6, 1e-3, 1e-7, 1e-8, 1e-2, 1e-9, 1e-10, 1e-11)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The outcome, and the least time of the runs in a fiftieth of a second."""
    times: list[float] = []
    while sum(times) < 0.02:
        began = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - began)
    return outcome, min(times)


def direction(problem: Problem, rng: np.random.Generator) -> dict[str, Any]:
    """A change of all the data. Equal limits stay equal, and a convex H stays convex."""
    n, change = len(problem.lower), {}
    for lower, upper in (LIMITS[:2], LIMITS[2:]):
        change[lower] = change[upper] = rng.uniform(-1, 1, len(getattr(problem, lower)))
    change["c"] = rng.uniform(-1, 1, n)
    change["A"] = sparse.csc_array(problem.A, copy=True)
    change["A"].data *= rng.uniform(-1, 1, change["A"].nnz)
    if isinstance(problem, sb.QuadraticProgram) and problem.H is not None:
        scales = sparse.diags_array(rng.uniform(-1, 1, problem.H.shape[0]))
        change["H"] = sparse.csc_array(scales @ problem.H + problem.H @ scales)
    return change


def restated(problem: sb.NonlinearProgram, order: int, **data: Any) -> sb.NonlinearProgram:
    """The problem through callbacks, with its derivatives up to this order."""
    names = ["usrfun", "x0", "pattern", "A", "objective_row", "constant", "maximize", *LIMITS]
    names += ["jacobian"] * (order > 0) + ["lagrangian_hessian", "hessian_pattern"] * (order > 1)
    return sb.NonlinearProgram(**{name: getattr(problem, name) for name in names} | data)


def moved(problem: Problem, change: dict[str, Any], step: float) -> Problem:
    data = {name: getattr(problem, name) + step * change[name] for name in (*LIMITS, "A")}
    if isinstance(problem, sb.QuadraticProgram):
        H = problem.H + step * change["H"] if "H" in change else None
        c = problem.c + step * change["c"]
        return sb.QuadraticProgram(H, c, maximize=problem.maximize, **data)
    if problem.objective_row is not None:
        row = sparse.coo_array(([1.0], ([problem.objective_row], [0])), (data["A"].shape[0], 1))
        data["A"] = data["A"] + row @ sparse.csr_array(step * change["c"][None])
    return restated(problem, 2, **data)


def disagreements(
    problem: Problem, result: sb.Result, change: dict[str, Any], slopes: Any, seconds: float
) -> np.ndarray:
    """How far each of the slopes of x is from the nearest central difference, beside its size."""
    kind = "" if isinstance(problem, sb.QuadraticProgram) else "major_"
    errors = np.full(len(slopes), np.inf)
    for step in STEPS:
        options = {f"{kind}{name}_tolerance": 1e-12 for name in ("feasibility", "optimality")}
        ahead, behind = (
            sb.solve(moved(problem, change, t), start=result, time_limit=seconds, **options).x
            for t in (step, -step)
        )
        difference = (ahead - behind) / (2 * step)
        found = [np.abs(difference - s).max() / max(np.abs(s).max(), 1e-300) for s in slopes]
        errors = np.minimum(errors, found)
        if errors.max() <= AGREEMENT / 10:
            break
    return errors


def adjoint_error(s: sb.Sensitivity, change: dict[str, Any], dx: np.ndarray) -> float:
    """The difference of the two ways to a loss's change, beside the terms of their sums."""
    gradients = s.backward(dx)
    terms = [-dx * s.forward(**change).x]
    terms += [getattr(gradients, name) * datum for name, datum in change.items()]
    return abs(sum(t.sum() for t in terms)) / max(sum(abs(t).sum() for t in terms), 1e-300)


def slope(problem: Problem, result: sb.Result, change: dict[str, Any]) -> tuple[np.ndarray, bool]:
    """The change of x, and whether the user is told to doubt it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            s = sb.sensitivity(problem, result)
        except ValueError:
            return np.zeros(len(result.x)), True
    return s.forward(**change).x, bool(caught) or s.degenerate


def measure(path: Path, seconds: float) -> dict[str, Any] | None:
    problem, rng = sb.read(path, relax_integers=True), np.random.default_rng(0)
    result, cold = timed(lambda: sb.solve(problem, time_limit=seconds))
    if not result.success:
        return None
    dx, change = rng.normal(size=len(result.x)), direction(problem, rng)
    s, backward = timed(lambda: (made := sb.sensitivity(problem, result), made.backward(dx))[0])
    record = {"ratio": backward / cold, "adjoint": adjoint_error(s, change, dx), "cold": cold}
    causes = len(s.weak_bounds) + len(s.weak_rows), s.dependent, len(s.undetermined)
    record["causes"] = " ".join(np.compress(causes, ["weak", "dependent", "flat"]))
    if not s.degenerate:
        versions = [problem]
        if isinstance(problem, sb.NonlinearProgram):
            versions += [restated(problem, order) for order in (1, 0)]
        slopes, record["told"] = zip(*(slope(p, result, change) for p in versions), strict=True)
        record["errors"] = disagreements(problem, result, change, slopes, seconds)
    return record


def summarise(records: dict[str, dict[str, Any]]) -> None:
    ratios = np.array([record["ratio"] for record in records.values()])
    mean, cheap = np.exp(np.log(ratios).mean()), np.sum(ratios <= 0.5)
    print(f"{len(ratios)} optimal. Factorisation and backward pass over cold solve:")
    print(f"  geometric mean {mean:.3f}, median {np.median(ratios):.3f}, {cheap} at most 0.5")
    print(f"Largest adjoint error {max(record['adjoint'] for record in records.values()):.1e}")
    for k, source in enumerate(["Exact Hessian", "Jacobian only", "Values only"]):
        errors = {
            name: r["errors"][k] for name, r in records.items() if len(r.get("errors", [])) > k
        }
        if errors:
            missed = [
                name + "*" * records[name]["told"][k]
                for name, error in errors.items()
                if not error <= AGREEMENT
            ]
            count = f"{len(errors) - len(missed)} of {len(errors)} nondegenerate"
            print(f"{source}: {count} agree to {AGREEMENT:g}. Others: {' '.join(missed) or 'none'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="+", help="folders under the data, such as qp or nlp-small")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="*", help="patterns of names, with commas")
    parser.add_argument("--seconds", type=float, default=0.5, help="the limit of each solve")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for folder in arguments.sets:
        records = {}
        print(f"{folder:12} cold solve  backward   adjoint  differences, or why degenerate")
        for name, path in files(arguments.data / folder, arguments.only, "").items():
            try:
                record = measure(path, arguments.seconds)
            except ValueError as error:
                print(f"{name:12} refused: {error}")
                continue
            if record:
                records[name] = record
                last = " ".join(f"{error:.0e}" for error in record.get("errors", []))
                times = f"{1e3 * record['cold']:7.2f} ms {record['ratio']:9.2f}"
                print(f"{name:12} {times} {record['adjoint']:9.0e}  {last}{record['causes']}")
        if records:
            summarise(records)


if __name__ == "__main__":
    main()
