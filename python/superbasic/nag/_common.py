"""Arguments and starts as the routines share them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _convert, _core
from .._base.types import Start, State, Vector

Integers: TypeAlias = NDArray[np.int64]
_Outputs = TypeVar("_Outputs")

# What the codes 0 to 5 of a cold start say to the crash.
_HINTS = [State.BETWEEN, State.BETWEEN, State.SUPERBASIC, State.BASIC, State.LOWER, State.UPPER]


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
    array = checked(lambda: _convert.numbers(name, values, np.nan))
    enough = array.ndim == 1 and len(array) >= length
    require(enough, f"{name} has shape {array.shape}; it needs {length} entries")
    return array[:length]


def finite(name: str, array: Vector) -> Vector:
    for place in np.argwhere(~np.isfinite(array))[:1]:
        index = ", ".join(map(str, place + 1))
        raise Invalid(f"{name}({index}) is {array[tuple(place)]}; it must be finite")
    return array


def finite_reals(name: str, values: ArrayLike | None, length: int) -> Vector:
    """`reals` that must all be finite."""
    return finite(name, reals(name, values, length))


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
    low, high = _core.uncross(reals(names[0], lower, length), reals(names[1], upper, length))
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


def solver(problem: Any, settings: dict[str, Any]) -> _core.Solver:
    return checked(lambda: _core.Solver(problem, **settings))


def cold_start(x: Vector, codes: Integers, multipliers: Vector | None = None) -> Start:
    hints = np.array(_HINTS)[codes] if (codes > 1).any() else None
    return Start(x, hints, row_multipliers=multipliers)


def refusal(outputs: type[_Outputs], ifail: int, error: Invalid) -> _Outputs:
    """The outputs of a call with invalid input: None, but for `ifail` and `message`."""
    fields = dict.fromkeys(outputs._fields)  # type: ignore[attr-defined]
    return outputs(**fields | {"ifail": ifail, "message": str(error)})
