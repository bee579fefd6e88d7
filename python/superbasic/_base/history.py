"""A result's history as arrays, and as a picture."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Result
from .._extras import extra

_TYPES = {"phase": str, "iteration": int, "superbasics": int, "evaluations": int}
_COLOURS = {
    "feasibility": "tab:orange",
    "optimality": "tab:blue",
    "elastic": "tab:red",
    "interior": "tab:green",
    "major": "tab:blue",
}
# With more iterations, markers would hide the line.
_MOST_MARKERS = 80
# A logarithmic axis shows at most this many decades. What lies below, zero too, is on its floor.
_DECADES = 30


def arrays(columns: dict[str, list[Any]]) -> dict[str, NDArray[Any]]:
    return {name: np.array(values, _TYPES.get(name, float)) for name, values in columns.items()}


def _logarithmic(panel: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Sets the scale for these sizes, and returns them as it can show them."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size:
        panel.set_yticks([0])
        return values
    panel.set_yscale("log")
    floor = max(positive.min(), positive.max() * 10.0**-_DECADES) / 10
    if (values <= floor).any():
        panel.axhline(floor, color="grey", linestyle=":", linewidth=1)
        place = panel.get_yaxis_transform()
        panel.annotate("zero", (0, floor), (3, 3), place, "offset points", color="grey")
    return np.maximum(values, floor)  # type: ignore[no-any-return]


def plot(result: Result) -> Any:
    if (history := result.history) is None:
        raise ValueError("this Result has no history; solve with history=True")
    with extra("plot"):
        from matplotlib import pyplot

    figure, panels = pyplot.subplots(3, sharex=True, figsize=(6.4, 6), layout="constrained")
    numbers, phases = history["iteration"], history["phase"].tolist()
    # An active-set step records the reduced gradient that drove it, which need not end near zero.
    measure = "optimality" if {"major", "interior"} & set(phases) else "reduced gradient"
    curves = {
        "objective": history["objective"],
        "sum of violations": _logarithmic(panels[1], history["infeasibility_sum"]),
        measure: _logarithmic(panels[2], history["optimality"]),
    }
    marker, lines = "." if len(numbers) <= _MOST_MARKERS else None, {}
    stretches = [
        (phase, list(run)) for phase, run in groupby(range(len(phases)), phases.__getitem__)
    ]
    for panel, (label, values) in zip(panels, curves.items(), strict=True):
        for phase, run in stretches:
            style = {"color": _COLOURS[phase], "marker": marker if len(run) > 1 else "."}
            [lines[phase]] = panel.plot(numbers[run], values[run], linewidth=1.2, **style)
        panel.set_ylabel(label)
        panel.grid(alpha=0.3)
    if not lines:
        panels[0].text(0.5, 0.5, "no iterations", ha="center", transform=panels[0].transAxes)
    elif "major" not in lines:
        panels[0].legend(lines.values(), lines.keys(), title="phase", fontsize="small")
    panels[0].set_title(f"{result.status}, objective {result.objective:.8g}")
    panels[2].set_xlabel("major iteration" if "major" in lines else "iteration")
    panels[2].xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    figure.align_ylabels()
    return figure
