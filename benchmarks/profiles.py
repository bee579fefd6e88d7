"""Draws performance profiles from the files that `python -m benchmarks --json` wrote.

A curve shows the share of a set that a solver solves within a factor of the fastest one's time.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

LABELS = {
    "superbasic": "superbasic",
    "highs": "HiGHS",
    "piqp": "PIQP",
    "pounce": "POUNCE",
    "ipopt": "Ipopt",
    "ipopt-lbfgs": "Ipopt, L-BFGS",
    "callbacks": "superbasic, callbacks",
    "slsqp": "SLSQP, callbacks",
}
LARGEST_FACTOR = 1000


def _draw(axes: Any, name: str, problems: dict[str, dict[str, Any]]) -> None:
    solvers = list(next(iter(problems.values())))
    times = np.array(
        [
            [record["seconds"] if record["solved"] else np.nan for record in records.values()]
            for records in problems.values()
        ]
    )
    factors = times / np.fmin.reduce(times, axis=1, keepdims=True)
    grid = np.geomspace(1, LARGEST_FACTOR, 400)
    for solver, own in zip(solvers, factors.T, strict=True):
        shares = 100 * (own[:, None] <= grid).mean(axis=0)
        colour, width = f"C{list(LABELS).index(solver)}", 2.5 if solver == "superbasic" else 1.3
        axes.semilogx(grid, shares, color=colour, linewidth=width, label=LABELS[solver])
    axes.set(title=f"{name} ({len(problems)})", xlim=(1, LARGEST_FACTOR), ylim=(0, 102))
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.profiles", description=__doc__)
    parser.add_argument("records", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--picture", type=Path, required=True, metavar="FILE")
    arguments = parser.parse_args()
    sets: dict[str, Any] = {}
    for path in arguments.records:
        sets |= json.loads(path.read_text())["sets"]
    figure = Figure(figsize=(max(3.1 * len(sets), 8), 3.5), layout="constrained")
    panels = figure.subplots(1, len(sets), sharey=True, squeeze=False)[0]
    for axes, (name, problems) in zip(panels, sets.items(), strict=True):
        _draw(axes, name, problems)
    panels[0].set_ylabel("Solved and checked, %")
    curves = {curve.get_label(): curve for axes in panels for curve in axes.get_lines()}
    figure.legend(
        handles=list(curves.values()),
        loc="outside upper center",
        ncols=len(curves),
        fontsize="small",
        frameon=False,
    )
    figure.supxlabel("Time allowed, as a multiple of the fastest solver's", fontsize="medium")
    figure.savefig(arguments.picture, dpi=100)


if __name__ == "__main__":
    main()
