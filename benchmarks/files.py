"""Times the MPS and LP readers beside HiGHS's, and checks `write`, on the lp and qp sets.

python -m benchmarks.files --data DIR
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
import timeit
from pathlib import Path
from statistics import geometric_mean

import highspy
import numpy as np
from scipy import sparse

import superbasic as sb

VECTORS = ("c", "lower", "upper", "row_lower", "row_upper", "constant", "maximize")


def load_highs(path: Path) -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("small_matrix_value", 1e-12)
    if solver.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path}")
    return solver


def read_by_highs(path: Path) -> sb.QuadraticProgram:
    model = load_highs(path).getModel()
    lp, n = model.lp_, model.lp_.num_col_

    def matrix(stored: highspy.HighsSparseMatrix, rows: int) -> sparse.csc_array:
        return sparse.csc_array((stored.value_, stored.index_, stored.start_), shape=(rows, n))

    half = matrix(model.hessian_, n) if model.hessian_.dim_ else None
    return sb.QuadraticProgram(
        None if half is None else half + sparse.tril(half, -1).T,
        lp.col_cost_,
        matrix(lp.a_matrix_, lp.num_row_),
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        constant=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
    )


def differences(one: sb.QuadraticProgram, other: sb.QuadraticProgram) -> list[str]:
    """The names of the data that are not exactly the same."""
    found = [n for n in VECTORS if not np.array_equal(getattr(one, n), getattr(other, n))]
    for name in ("A", "H"):
        pair = [getattr(problem, name) for problem in (one, other)]
        a, b = (sparse.csc_array((0, 0) if matrix is None else matrix) for matrix in pair)
        found += [name] if a.shape != b.shape or (a != b).nnz else []
    return found


def with_ranges_split(problem: sb.QuadraticProgram) -> sb.QuadraticProgram:
    """The problem as an LP file shows it to other readers: a row for each side of a range."""
    lower, upper = problem.row_lower, problem.row_upper
    ranged = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    rows = np.repeat(np.arange(len(lower)), 1 + ranged)
    second = np.diff(rows, prepend=-1) == 0
    data = {name: getattr(problem, name) for name in VECTORS}
    data["row_lower"] = np.where(second, -np.inf, lower[rows])
    data["row_upper"] = np.where(ranged[rows] & ~second, np.inf, upper[rows])
    return sb.QuadraticProgram(problem.H, A=sparse.csr_array(problem.A)[rows], **data)


def measure(path: Path, copy: Path) -> tuple[float, float]:
    """Reports any fault of the copy. Returns our time and HiGHS's to read it."""
    problem = sb.read(path)
    assert isinstance(problem, sb.QuadraticProgram)
    sb.write(problem, copy)
    ours = sb.read(copy)
    assert isinstance(ours, sb.QuadraticProgram)
    renamed = ["names"] * ((ours.names, ours.row_names) != (problem.names, problem.row_names))
    faults = {"we": differences(problem, ours) + renamed}
    shown = with_ranges_split(problem) if copy.suffix == ".lp" else problem
    faults["HiGHS"] = differences(shown, read_by_highs(copy))
    for reader, names in faults.items():
        if names:
            print(f"{path.name} as {copy.suffix}: {reader} read back other {', '.join(names)}")
    times = [timeit.repeat(lambda f=f: f(copy), number=1, repeat=2) for f in (sb.read, load_highs)]
    return min(times[0]), min(times[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds lp and qp")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        for suffix, name in itertools.product(("mps", "lp"), ("lp", "qp")):
            copy = Path(folder, f"copy.{suffix}")
            times = [measure(path, copy) for path in sorted((data / name).glob("*.gz"))]
            ratios, (ours, theirs) = [a / b for a, b in times], np.sum(times, axis=0)
            print(
                f"{name} as .{suffix}: {len(times)} files in {ours:.2f} s, and {theirs:.2f} s for "
                f"HiGHS; ratio {geometric_mean(ratios):.2f}, at worst {max(ratios):.2f}"
            )


if __name__ == "__main__":
    main()
