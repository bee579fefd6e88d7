"""Option lines, with the values that mean one thing to a routine and another to the solvers."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from .. import _core
from ._common import checked

OptionsLike: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None

# The routines' machine precision.
EPSILON = 2.0**-53
INFINITY = 1e20

_DENSE_ONLY = (
    "rank_tolerance",
    "feasibility_phase_iteration_limit",
    "optimality_phase_iteration_limit",
)

# A keyword, and the number that ends its line.
_NUMBERED = re.compile(
    r"\s*([a-z][a-z_\s]*?)[\s=]*([-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)\s*(?:\*.*)?", re.I
)
# The C routine's names for logs with no solution, and for long lines.
_NAMED_LEVEL = re.compile(
    r'(\s*print[\s_]*level[\s="]+)(?:nag_)?(iter|iter_long|soln_iter_long)\b"?'
)

# From this print level on, the routines' levels are the solvers' own.
_STATISTICS = 20

# The values that e04nk takes at their word. Any other means the default.
_LONGEST = 1e8
_E04NK: dict[str, Callable[[float], bool]] = {
    "check_frequency": lambda i: 0 <= i < _LONGEST,
    "crash_option": lambda i: 0 <= i <= 2,
    "crash_tolerance": lambda r: 0 <= r < 1,
    "expand_frequency": lambda i: 0 <= i < _LONGEST,
    "factorization_frequency": lambda i: 0 < i < _LONGEST,
    "feasibility_tolerance": lambda r: r >= EPSILON,
    "infinite_bound_size": lambda r: r > 0,
    "iterations_limit": lambda i: 0 <= i < _LONGEST,
    "lu_factor_tolerance": lambda r: r >= 1,
    "lu_singularity_tolerance": lambda r: r > 0,
    "lu_update_tolerance": lambda r: r >= 1,
    "optimality_tolerance": lambda r: r >= EPSILON,
    "partial_price": lambda i: 0 < i < _LONGEST,
    "pivot_tolerance": lambda r: r > 0,
    "print_level": lambda i: 0 <= i < _LONGEST,
    "scale_option": lambda i: 0 <= i <= 2,
    "scale_tolerance": lambda r: 0 < r < 1,
    "superbasics_limit": lambda i: 0 < i < _LONGEST,
    "unbounded_step_size": lambda r: r > 0,
}
# Where the solvers' ranges are the narrower.
_RANGES = {
    "feasibility_tolerance": (1e-15, 1.0),
    "optimality_tolerance": (1e-15, 1.0),
    "lu_singularity_tolerance": (0.0, 1.0),
    "pivot_tolerance": (0.0, 1.0),
    "infinite_bound_size": (1.0, float("inf")),
    "unbounded_step_size": (1.0, float("inf")),
}


def _line(keyword: str, value: Any) -> str:
    if isinstance(value, (str, os.PathLike)):
        return f'{keyword} = "{os.fspath(value)}"'
    return keyword if value is None else f"{keyword} = {value}"


def _declared(keyword: str) -> str | None:
    """The name of the option that a keyword gives a number to."""
    try:
        pairs = _core.parse_options(f"{keyword} = 1")[0]
    except ValueError:
        return None
    return pairs[0][0] if pairs else None


def _as_e04nk_reads(lines: list[str], doubts: list[str]) -> set[str]:
    """Rewrites the lines that e04nk takes and the solvers would not, and returns the names of the
    options that end at their defaults."""
    defaults = set()
    for k, line in enumerate(lines):
        if not (found := _NUMBERED.fullmatch(line)) or (name := _declared(found[1])) not in _E04NK:
            continue
        value = float(found[2].lower().replace("d", "e"))
        defaults.discard(name)
        if not _E04NK[name](value):
            defaults.add(name)
            value = 1.0
        least, most = _RANGES.get(name, (value, value))
        if (nearest := min(max(value, least), most)) != value:
            doubts.append(f"option {name} is {value:g}; {nearest:g} is the nearest value here")
        lines[k] = f"{name} = {nearest!r}"
    return defaults


def _as_levels(lines: list[str]) -> bool:
    """Turns the names of print levels into numbers, and says whether long lines are wanted."""
    long = False
    for k, line in enumerate(lines):
        if found := _NAMED_LEVEL.match(line.lower()):
            lines[k] = f"print_level = {10 if 'soln' in found[2] else 5}"
            long = "long" in found[2]
    return long


def _translate_print_level(settings: dict[str, Any], long: bool) -> None:
    """From the levels of e04nf and e04nk: 0 nothing, 1 the solution, 5 the iterations, 10 both."""
    level = settings.get("print_level")
    if level == 0:
        settings.pop("print_file", None)
    if not level:
        return
    if level >= 5:
        settings.setdefault("print_frequency", 1)
    if level < _STATISTICS:
        settings.setdefault("solution", level < 5 or level >= 10)
        settings["print_level"] = 0 if level < 5 else 5 if long or "print_file" in settings else 1


def read_options(options: OptionsLike, routine: str) -> dict[str, Any]:
    """The options of a routine, as the solvers take them."""
    if isinstance(options, Mapping):
        options = [_line(keyword, value) for keyword, value in options.items()]
    given = [options] if isinstance(options, str) else options or []
    lines, doubts = checked(lambda: "\n".join(given).splitlines()), list[str]()
    has_levels = routine in ("e04nf", "e04nk")
    long = has_levels and _as_levels(lines)
    defaults = _as_e04nk_reads(lines, doubts) if routine == "e04nk" else set()
    pairs, unused = checked(lambda: _core.parse_options("\n".join(lines)))
    settings = {name: value for name, value in pairs if name not in defaults}
    for name in () if routine == "e04nf" else _DENSE_ONLY:
        if settings.pop(name, None) is not None:
            doubts.append(f"option {name} has no effect here: it is for e04nf")
    for doubt in unused + doubts:
        warnings.warn(doubt, stacklevel=3)
    if has_levels:
        _translate_print_level(settings, long)
        if infinity(settings) > INFINITY:
            settings.setdefault("unbounded_step_size", infinity(settings))
    if settings.get("print_file") or settings.get("summary_file"):
        settings.setdefault("append_logs", True)
    return settings


def infinity(settings: Mapping[str, Any]) -> float:
    return float(settings.get("infinite_bound_size", INFINITY))


def has_basis_file(settings: Mapping[str, Any]) -> bool:
    return any(settings.get(name) for name in ("old_basis_file", "insert_file", "load_file"))
