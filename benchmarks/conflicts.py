"""Finds a conflict in each infeasible LP, and has HiGHS check that it is irreducible.

python -m benchmarks.conflicts --data DIR
"""

from __future__ import annotations

import argparse
import time
import warnings
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

import superbasic as sb


def is_irreducible(problem: sb.QuadraticProgram, conflict: sb.Conflict) -> bool:
    """Whether the limits are infeasible, and HiGHS finds them feasible without any one."""
    n, rows = len(problem.c), sparse.csr_array(problem.A)
    parts = [rows[[limit.index for limit in conflict.rows]]] if conflict.rows else []
    parts += [sparse.eye_array(n, format="csr")[[limit.index for limit in conflict.bounds]]]
    matrix, limits = sparse.vstack(parts, format="csr"), conflict.rows + conflict.bounds
    lower = np.array([limit.value if limit.side == "lower" else -np.inf for limit in limits])
    upper = np.array([limit.value if limit.side == "upper" else np.inf for limit in limits])
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.addVars(n, np.full(n, -np.inf), np.full(n, np.inf))
    solver.addRows(
        len(limits), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )

    def ends_as(status: highspy.HighsModelStatus) -> bool:
        solver.run()
        if solver.getModelStatus() != status:
            solver.clearSolver()
            solver.run()
        return bool(solver.getModelStatus() == status)

    def is_needed(k: int) -> bool:
        solver.changeRowBounds(k, -np.inf, np.inf)
        needed = ends_as(highspy.HighsModelStatus.kOptimal)
        solver.changeRowBounds(k, lower[k], upper[k])
        return needed

    if not all(map(is_needed, range(len(limits)))):
        return False
    if ends_as(highspy.HighsModelStatus.kInfeasible):
        return True
    # With so few bounds HiGHS may drift far away. An irreducible set has just one combination of
    # its limits that cancels, and it proves them infeasible if it is positive and leaves a gap.
    signs = np.where(np.isfinite(lower), -1.0, 1.0)
    normals, sides = matrix.toarray() * signs[:, None], np.where(signs < 0, -lower, upper)
    weights = np.linalg.svd(normals)[0][:, -1]
    weights *= np.sign(weights.sum())
    cancels = np.abs(weights @ normals).max() <= 1e-14 * np.abs(normals).max()
    return bool(cancels and weights.min() > 0 and weights @ sides < -1e-6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds lp-infeasible")
    print(f"{'problem':10} {'rows':>6} {'bounds':>6} {'seconds':>8}  claimed  confirmed")
    for path in sorted((parser.parse_args().data / "lp-infeasible").glob("*.gz")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem, name = sb.read(path), path.name.split(".")[0]
        assert isinstance(problem, sb.QuadraticProgram)
        started = time.perf_counter()
        conflict = sb.find_conflict(problem, time_limit=60)
        seconds = time.perf_counter() - started
        if conflict is None:
            print(f"{name:10} feasible within the tolerance")
            continue
        sizes = f"{len(conflict.rows):6} {len(conflict.bounds):6} {seconds:8.3f}"
        verdicts = f"{conflict.irreducible!s:7}  {is_irreducible(problem, conflict)}"
        print(f"{name:10} {sizes}  {verdicts}", flush=True)


if __name__ == "__main__":
    main()
