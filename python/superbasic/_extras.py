"""Imports of the packages that only an extra installs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def extra(name: str, python: tuple[int, int] = (3, 10)) -> Iterator[None]:
    """Says, of a package that is missing, which extra brings it, and from which Python on."""
    if sys.version_info < python:
        text = f"superbasic's extra '{name}' needs Python {python[0]}.{python[1]} or later"
        raise ModuleNotFoundError(text, name=name)
    try:
        yield
    except ModuleNotFoundError as error:
        text = f"{error}; install that package, or superbasic with its extra '{name}'"
        raise ModuleNotFoundError(text, name=error.name) from error
