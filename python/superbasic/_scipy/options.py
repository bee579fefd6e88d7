"""SciPy's treatment of options: what it cannot use draws a warning, and the solve goes on."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

from .._core import check_options

# How a name is refused, as against its value.
_NO_SUCH_NAME = ("unknown option", "is ambiguous", "is not an option here")


def caution(text: str, category: type[Warning] | None = None) -> None:
    """Gives SciPy's kind of warning, at the first caller outside this package and SciPy."""
    try:
        from scipy.optimize import OptimizeWarning as usual
    except ImportError:
        usual = UserWarning
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("superbasic.", "scipy.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category or usual, stacklevel=level)


def usable(name: str, value: Any, *, any_value: bool = False) -> bool:
    """Whether to pass an option on. A bad value of a known one is passed on to raise its error,
    unless SciPy takes `any_value` for it."""
    try:
        check_options({name: value}, quiet=True)
    except (TypeError, ValueError) as error:
        if any_value or any(words in str(error) for words in _NO_SUCH_NAME):
            caution(f"an option is ignored: {error}")
            return False
    return True
