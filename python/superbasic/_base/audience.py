"""What the command learns from a solve, and tells it, that other callers do not."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Audience:
    """`shows_outcome` keeps the outcome out of the screen's log. `unsaved` gathers failed saves."""

    shows_outcome: bool
    unsaved: list[str] = field(default_factory=list)

    def check_saved(self) -> None:
        """Raises OSError if a file that was asked for is missing or cut short."""
        if self.unsaved:
            raise OSError("; ".join(self.unsaved))


_current: ContextVar[Audience | None] = ContextVar("audience", default=None)


@contextmanager
def attending(*, shows_outcome: bool) -> Iterator[Audience]:
    """Attends the solves in a block."""
    audience = Audience(shows_outcome)
    token = _current.set(audience)
    try:
        yield audience
    finally:
        _current.reset(token)


def shows_outcome() -> bool:
    """Whether the caller prints how the solve ended."""
    return (audience := _current.get()) is not None and audience.shows_outcome


def unsaved(text: str) -> None:
    """Reports a failed save: to the audience, or else as a warning."""
    if (audience := _current.get()) is None:
        warnings.warn(text, stacklevel=2)
    else:
        audience.unsaved.append(text)
