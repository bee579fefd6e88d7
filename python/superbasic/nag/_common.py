"""Arguments, options and states as the routines share them."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _convert, _core
from .._base.types import Start, State, Vector

Integers: TypeAlias = NDArray[np.int64]
OptionsLike: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None
_Outputs = TypeVar("_Outputs")

# What the codes 0 to 5 of a cold start say to the crash.
_HINTS = [State.BETWEEN, State.BETWEEN, State.SUPERBASIC, State.BASIC, State.LOWER, State.UPPER]
_DENSE_ONLY = (
    "rank_tolerance",
    "feasibility_phase_iteration_limit",
    "optimality_phase_iteration_limit",
)


class Invalid(ValueError):
    """An argument or option breaks a constraint of the routine."""


def require(holds: object, text: str) -> None:
    if not holds:
        raise Invalid(text)


def checked(build: Callable[[], _Outputs]) -> _Outputs:
    """Runs a step that calls none of the user's functions, so that its errors are of the input."""
    try:
        return build()
    except (TypeError, ValueError, OSError) as error:
        raise Invalid(str(error)) from None


def count(name: str, value: int, least: int, most: float = np.inf) -> None:
    span = f"at least {least}" if most == np.inf else f"from {least} to {most}"
    whole = isinstance(value, numbers.Integral)
    require(whole and least <= value <= most, f"{name} is {value!r}; it must be an integer {span}")


def reals(name: str, values: ArrayLike | None, length: int) -> Vector:
    """A copy of the leading entries of an array, which may be longer as in Fortran."""
    if length == 0:
        return np.zeros(0)
    array = checked(lambda: _convert.numbers(name, values, None))
    enough = array.ndim == 1 and len(array) >= length
    require(enough, f"{name} has shape {array.shape}; it needs {length} entries")
    return array[:length]


def integers(name: str, values: ArrayLike | None, length: int, least: int, most: int) -> Integers:
    array = reals(name, values, length)
    wrong = np.flatnonzero(~((array >= least) & (array <= most) & (array == np.trunc(array))))
    for k in wrong[:1]:
        raise Invalid(f"{name}({k + 1}) is {array[k]:g}; it must be from {least} to {most}")
    return array.astype(np.int64)


def limits(
    names: tuple[str, str], lower: ArrayLike, upper: ArrayLike, length: int, big: float
) -> tuple[Vector, Vector]:
    """A pair of bounds, infinite from `big` on."""
    low, high = reals(names[0], lower, length), reals(names[1], upper, length)
    for j in np.flatnonzero(~((low <= high) & (low < big) & (high > -big)))[:1]:
        pair = f"{names[0]}({j + 1}) = {low[j]:g} and {names[1]}({j + 1}) = {high[j]:g}"
        raise Invalid(f"no finite value lies between {pair}")
    return np.where(low <= -big, -np.inf, low), np.where(high >= big, np.inf, high)


def labels(name: str, given: int, names: Sequence[str] | None, length: int) -> list[str] | None:
    """The names, of which the argument `name` says that there are 1 (none) or all."""
    require(given in (1, length), f"{name} is {given!r}; it must be 1 or {length}")
    if given == 1:
        return None
    require(
        names is not None and len(names) >= length, f"{name} is {length}, but names are missing"
    )
    return [str(label).strip() for label in list(names if names is not None else [])[:length]]


def _line(keyword: str, value: Any) -> str:
    if isinstance(value, (str, os.PathLike)):
        return f'{keyword} = "{os.fspath(value)}"'
    return keyword if value is None else f"{keyword} = {value}"


def read_options(options: OptionsLike, *, sparse: bool) -> dict[str, Any]:
    """The options by their declared names."""
    if isinstance(options, Mapping):
        options = [_line(keyword, value) for keyword, value in options.items()]
    lines = [options] if isinstance(options, str) else options or []
    pairs, doubts = checked(lambda: _core.parse_options("\n".join(lines)))
    settings = dict(pairs)
    for name in _DENSE_ONLY if sparse else ():
        if settings.pop(name, None) is not None:
            doubts.append(f"option {name} has no effect here: it is for e04nf")
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)
    return settings


def infinity(settings: Mapping[str, Any]) -> float:
    return float(settings.get("infinite_bound_size", 1e20))


def translate_print_level(settings: dict[str, Any], statistics: int) -> None:
    """From the levels of e04nf and e04nk: 1 the solution, 5 the iterations, 10 both."""
    level = settings.get("print_level")
    if level is not None and level < statistics:
        settings.setdefault("solution", 0 < level < 5 or level >= 10)
        long = "print_file" in settings
        settings["print_level"] = 0 if level < 5 else 5 if long else 1
        if level >= 5:
            settings.setdefault("print_frequency", 1)


def has_basis_file(settings: Mapping[str, Any]) -> bool:
    return any(settings.get(name) for name in ("old_basis_file", "insert_file", "load_file"))


def cold_start(x: Vector, codes: Integers, multipliers: Vector | None = None) -> Start:
    hints = np.array(_HINTS)[codes] if (codes > 1).any() else None
    return Start(x, hints, row_multipliers=multipliers)


def state_codes(states: ArrayLike) -> Integers:
    """0 or 1 nonbasic, 2 superbasic, 3 basic."""
    return np.where(np.equal(states, State.BETWEEN), 0, states).astype(np.int64)


def refusal(outputs: type[_Outputs], ifail: int, error: Invalid) -> _Outputs:
    """The outputs of a call with invalid input: None, but for `ifail` and `message`."""
    fields = dict.fromkeys(outputs._fields)  # type: ignore[attr-defined]
    return outputs(**fields | {"ifail": ifail, "message": str(error)})
