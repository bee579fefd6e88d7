"""Imports of the packages that only an extra installs."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def extra(name: str) -> Iterator[None]:
    """Says, of a package that is missing, which extra brings it."""
    try:
        yield
    except ModuleNotFoundError as error:
        text = f"{error}; install that package, or superbasic with its extra '{name}'"
        raise ModuleNotFoundError(text, name=error.name) from error
