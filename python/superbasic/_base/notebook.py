"""A result as HTML, for notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from .._core import Result, printable
from .display import outcome
from .types import State, Vector

# A table shows this many variables or rows. `report()` has them all.
_SHOWN = 20
_HEADINGS = ("name", "state", "value", "lower", "upper", "multiplier")
_LEFT = ' style="text-align: left"'


def _row(cells: Iterable[str], tag: str = "td", style: str = "") -> str:
    # Notebooks would take what lies between two dollar signs for mathematics.
    texts = (escape(printable(cell)).replace("$", "<span>$</span>") for cell in cells)
    return "<tr>" + "".join(f"<{tag}{style}>{text}</{tag}>" for text in texts) + "</tr>"


def _table(title: str, names: Sequence[str], states: Any, *numbers: Vector) -> str:
    """A table that starts folded. Without names, numbers stand for them."""
    if not len(states):
        return ""
    lines = [_row(_HEADINGS, "th")]
    for k in range(min(len(states), _SHOWN)):
        figures = (f"{column[k] + 0.0:.7g}" if len(column) else "" for column in numbers)
        lines.append(_row([names[k] if names else str(k), State(states[k]).name.lower(), *figures]))
    more = len(states) - _SHOWN
    rest = f"<p>and {more} more, which <code>report()</code> lists</p>" if more > 0 else ""
    table = f"<table>{''.join(lines)}</table>{rest}"
    return f"<details><summary>{title} ({len(states)})</summary>{table}</details>"


def html(result: Result, sheet: tuple[Any, ...] | None) -> str:
    """`sheet` is what the result keeps of its problem: bounds, names, sense, objective row, ..."""
    limits, named = sheet[:2] if sheet else ([], None)
    title, _, names, row_names = named or ("", "", [], [])
    variables, rows = (
        np.split(part, 2) for part in np.split(np.array(limits), [2 * len(result.x)])
    )
    if sheet and (objective_row := sheet[3]) is not None and objective_row < len(rows[0]):
        rows[0][objective_row], rows[1][objective_row] = -np.inf, np.inf
    facts = ({"problem": title} if title else {}) | outcome(result)
    lines = (_row([name.replace("_", " "), text], style=_LEFT) for name, text in facts.items())
    tables = _table(
        "Variables", names, result.states, result.x, *variables, result.bound_multipliers
    )
    tables += _table(
        "Rows", row_names, result.row_states, result.row_values, *rows, result.row_multipliers
    )
    return f"<div><table>{''.join(lines)}</table>{tables}</div>"
