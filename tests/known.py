"""Problems with known answers, and the places of files, for all tests."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from benchmarks.check import residuals
from benchmarks.files import differences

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
DISC_NL = re.sub(r"\t#.*", "", (ROOT / "examples" / "disc.nl").read_text())


def assert_optimal(problem, result):
    """The status, and the check of the benchmarks."""
    assert result.status == "optimal", result
    found = residuals(problem, result.x, result.row_multipliers)
    assert found.primal <= 1e-6
    assert found.dual <= (1e-6 if isinstance(problem, sb.QuadraticProgram) else 1e-4)
    assert result.objective == pytest.approx(found.objective, rel=1e-9, abs=1e-9)


def assert_same_data(first, second):
    assert differences(first, second) == []


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=60)


def random_lp(m, n, seed=0, density=0.1):
    """The data of a sparse, badly scaled LP that has an optimum. A third of its rows are equal."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < density) * 10 ** rng.uniform(-2, 2, (m, n))
    rows = A @ rng.random(n)
    room = rng.random(m) * (np.arange(m) % 3 > 0)
    bounds = {"lower": 0, "upper": 2, "row_lower": rows - room, "row_upper": rows + 2 * room}
    return {"c": rng.normal(size=n), "A": sparse.csc_array(A), **bounds}


def hs74(**keywords):
    return sb.solve_nlp(hs74_values, **{"jacobian": hs74_derivatives} | HS74 | keywords)
