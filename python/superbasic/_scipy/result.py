"""SciPy's result type, or a stand-in where SciPy is not installed."""

from __future__ import annotations

from functools import cache
from typing import Any


class _Fields(dict[str, Any]):
    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@cache
def _result_type() -> Any:
    try:
        from scipy.optimize import OptimizeResult
    except ImportError:
        return _Fields
    return OptimizeResult


def optimize_result(**fields: Any) -> Any:
    return _result_type()(fields)
