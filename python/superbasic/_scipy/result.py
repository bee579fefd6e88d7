"""SciPy's result type, or a stand-in where SciPy is not installed."""

from __future__ import annotations

from collections.abc import Callable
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


def with_late_field(fields: dict[str, Any], name: str, make: Callable[[], Any]) -> Any:
    """A result with one more field, which is made when it is first read, copied or pickled."""

    class OptimizeResult(_result_type()):  # type: ignore[misc]
        def __missing__(self, key: str) -> Any:
            if key != name:
                raise KeyError(key)
            return self.setdefault(name, make())

        def __contains__(self, key: object) -> bool:
            return key == name or super().__contains__(key)

        def get(self, key: str, default: Any = None) -> Any:
            return self[key] if key == name else super().get(key, default)

        def __reduce__(self) -> Any:
            return _result_type(), ({**self, name: self[name]},)

    return OptimizeResult(fields)
