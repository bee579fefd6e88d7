"""NIST's certified regressions, beside SciPy's `least_squares` with tight tolerances.

Both get the exact Jacobian. A run's cost is the number of distinct points at which it asks for the
residuals.
"""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

import superbasic as sb

from .check import Vector
from .report import ratio_lines

DIGITS = 4
# A fit whose residuals are below this share of its data has only rounding errors for a variance.
ROUNDING_LEVEL = 1e-11
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
scipy_tight = partial(
    optimize.least_squares, xtol=1e-14, ftol=1e-14, gtol=1e-14, x_scale="jac", max_nfev=10_000
)


@dataclass(frozen=True)
class Regression:
    """One file: its model, its data, its starts, and the certified values and deviations."""

    model: Callable[[Any], Any]
    observed: Vector
    starts: Vector
    values: Vector
    deviations: Vector

    def residuals(self, b: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return self.model(b) - self.observed

    def jacobian(self, b: Vector) -> Vector:
        """By complex steps, which are exact to rounding."""
        with np.errstate(all="ignore"):
            steps = b + 1e-100j * np.eye(len(b))
            return np.column_stack([self.model(step).imag for step in steps]) * 1e100


def read(path: Path) -> Regression:
    text = path.read_text()
    left, formula = re.search(r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.M | re.S).groups()
    formula = " ".join(formula.replace("[", "(").replace("]", ")").split())
    if not re.fullmatch(r"(b\d|x\d?|exp|sin|cos|arctan|pi|[-+*/(). \d])+", formula):
        raise ValueError(f"{path} has a model that is not understood: {formula}")
    table = np.array([row.split() for row in re.findall(r"^\s*b\d\s*=(.*)$", text, re.M)], float)
    names, *rows = text.rsplit("Data:", 1)[1].strip().splitlines()
    data = dict(zip(names.split(), np.loadtxt(rows).T, strict=True))
    code = compile(formula, path.name, "eval")

    def model(b: Any) -> Any:
        return eval(code, _FUNCTIONS | data | {f"b{k + 1}": value for k, value in enumerate(b)})

    observed = data["y"] if left == "y" else np.log(data["y"])
    return Regression(model, observed, table[:, :2].T, table[:, 2], table[:, 3])


def run(solver: Any, fit: Regression, start: Vector, units: Vector) -> tuple[float, int, Any]:
    """The right digits, the cost and the result, with the parameters in these units."""
    points = set()

    def residuals(z: Vector) -> Vector:
        points.add(z.tobytes())
        return fit.residuals(z * units)

    result = solver(residuals, start / units, lambda z: fit.jacobian(z * units) * units)
    error = np.max(np.abs(result.x * units / fit.values - 1))
    return -np.log10(max(error, 1e-11)) if result.success else 0.0, len(points), result


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.nist", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="DIR", help="holds the folder nist")
    add("--rescale", type=float, default=0.0, metavar="D", help="units from 10^-D to 10^D")
    add("--move", type=float, default=0.0, metavar="S", help="move each start by up to this share")
    add("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    random, ratios, digits, errors = np.random.default_rng(arguments.seed), {}, [], []
    print(f"{'run':<12}{'digits':>7}{'calls':>7}{'SciPy':>7}{'calls':>7}{'deviations':>12}")
    for path in sorted((arguments.data / "nist").glob("*.dat")):
        fit = read(path)
        for k, start in enumerate(fit.starts, 1):
            units = 10 ** random.uniform(-arguments.rescale, arguments.rescale, len(start))
            start = start * (1 + random.uniform(-arguments.move, arguments.move, len(start)))
            ours, calls, result = run(sb.least_squares, fit, start, units)
            theirs, their_calls, _ = run(scipy_tight, fit, start, units)
            error = np.max(np.abs(result.standard_errors * units / fit.deviations - 1))
            name = f"{path.stem} {k}"
            print(f"{name:<12}{ours:7.1f}{calls:7}{theirs:7.1f}{their_calls:7}{error:12.1e}")
            digits.append((ours, theirs))
            if min(ours, theirs) >= DIGITS:
                ratios[name] = calls / their_calls
            noisy = np.abs(result.fun).max() > ROUNDING_LEVEL * np.abs(fit.observed).max()
            errors += [error] if ours >= DIGITS and noisy else []
    for least in (DIGITS, 6):
        ours, theirs = np.sum(np.array(digits) >= least, axis=0)
        print(f"{least} digits: {ours} of {len(digits)}, and SciPy {theirs}")
    print(*ratio_lines("calls over SciPy's", ratios))
    print(f"standard errors are within {max(errors):.1e} on {len(errors)} runs")


if __name__ == "__main__":
    main()
