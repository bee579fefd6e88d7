"""Problems with known answers, and the places of files, for all tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from benchmarks.check import residuals

ROOT = Path(__file__).resolve().parents[1]
BAKERY = ROOT / "examples" / "bakery.mps"
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the benchmark sets are not here")
INF = np.inf

BLEND_H = sparse.block_diag([2, 2, np.full((2, 2), 2), 2, np.full((2, 2), 2)]).toarray() * 1.0
BLEND = {
    "c": np.array([-200.0, -2000, -2000, -2000, -2000, 400, 400]),
    "A": np.array(
        [
            [1, 1, 1, 1, 1, 1, 1],
            [0.15, 0.04, 0.02, 0.04, 0.02, 0.01, 0.03],
            [0.03, 0.05, 0.08, 0.02, 0.06, 0.01, 0],
            [0.02, 0.04, 0.01, 0.02, 0.02, 0, 0],
            [0.02, 0.03, 0, 0, 0.01, 0, 0],
            [0.70, 0.75, 0.80, 0.75, 0.80, 0.97, 0],
            [0.02, 0.06, 0.08, 0.12, 0.02, 0.01, 0.97],
        ]
    ),
    "lower": np.array([0.0, 0, 400, 100, 0, 0, 0]),
    "upper": np.array([200, 2500, 800, 700, 1500, INF, INF]),
    "row_lower": np.array([2000, -INF, -INF, -INF, -INF, 1500, 250]),
    "row_upper": np.array([2000, 60, 100, 40, 30, INF, 300]),
}
BLEND_X = [0, 349.399234, 648.853424, 172.847433, 407.520889, 271.356236, 150.022783]


def hs74_values(x):
    s = 1000 * np.sin(np.array([-x[0], -x[1], x[0], x[0] - x[1], x[1], x[1] - x[0]]) - 0.25)
    cubic = 1e-6 * x[2] ** 3 + 2e-6 / 3 * x[3] ** 3
    return np.array([s[0] + s[1], s[2] + s[3], s[4] + s[5], 0, 0, cubic])


def hs74_derivatives(x):
    c = 1000 * np.cos(np.array([-x[0], -x[1], x[0], x[0] - x[1], x[1], x[1] - x[0]]) - 0.25)
    sines = [-c[0], -c[1], c[2] + c[3], -c[3], -c[5], c[4] + c[5]]
    return np.array([*sines, 3e-6 * x[2] ** 2, 2e-6 * x[3] ** 2])


HS74 = {
    "x0": np.zeros(4),
    "pattern": ([0, 0, 1, 1, 2, 2, 5, 5], [0, 1, 0, 1, 0, 1, 2, 3]),
    "A": [[0, 0, -1, 0], [0, 0, 0, -1], [0, 0, 0, 0], [-1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 3, 2]],
    "objective_row": 5,
    "lower": [-0.55, -0.55, 0, 0],
    "upper": [0.55, 0.55, 1200, 1200],
    "row_lower": [-894.8, -894.8, -1294.8, -0.55, -0.55, -INF],
    "row_upper": [-894.8, -894.8, -1294.8, INF, INF, INF],
}
HS74_X = [0.11887636, -0.39623355, 679.94532, 1026.06713]

# Minimise (x0 - 2)^2 + (x1 - 1)^2 on the unit disc, as an .nl file.
DISC_NL = (
    "g3 1 1 0\n 2 1 1 0 0\n 1 1\n 0 0\n 2 2 2\n 0 0 0 1\n 0 0 0 0 0\n 2 2\n 0 0\n 0 0 0 0 0\n"
    + "C0|o0|o5|v0|n2|o5|v1|n2|O0 0|o0|o5|o0|v0|n-2|n2|o5|o0|v1|n-1|n2|".replace("|", "\n")
    + "r|1 1|b|3|3|k1|1|J0 2|0 0|1 0|G0 2|0 0|1 0|".replace("|", "\n")
)


def assert_optimal(problem, result):
    """The status, and the check of the benchmarks."""
    assert result.status == "optimal", result
    found = residuals(problem, result.x, result.row_multipliers)
    assert found.primal <= 1e-6
    assert found.dual <= (1e-6 if isinstance(problem, sb.QuadraticProgram) else 1e-4)
    assert result.objective == pytest.approx(found.objective, rel=1e-9, abs=1e-9)


def assert_same_data(first, second):
    for name in ("c", "lower", "upper", "row_lower", "row_upper", "constant", "maximize"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)
    assert (first.H is None) == (second.H is None)
    for name in ("A",) if first.H is None else ("A", "H"):
        one, other = (sparse.csc_array(getattr(problem, name)) for problem in (first, second))
        assert one.shape == other.shape and (one != other).nnz == 0, name


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=60)
