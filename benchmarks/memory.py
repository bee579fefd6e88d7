"""What a call adds to the peak memory of its process. Only Linux can tell."""

from __future__ import annotations

import sys
from collections.abc import Callable
from ctypes import CDLL
from pathlib import Path
from typing import Any


def _megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def with_peak(run: Callable[[], Any]) -> tuple[Any, float | None]:
    """The call's outcome, and its megabytes."""
    if sys.platform != "linux":
        return run(), None
    # Memory freed earlier would hide the call's, so it goes back to the system.
    CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _megabytes("VmRSS")
    outcome = run()
    return outcome, max(_megabytes("VmHWM") - before, 0.1)
