"""Problem files."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from .. import _core
from .problems import NonlinearProgram, QuadraticProgram


def read(
    path: str | os.PathLike[str],
    *,
    relax_integers: bool = False,
    objective: str | None = None,
    rhs: str | None = None,
    ranges: str | None = None,
    bounds: str | None = None,
) -> QuadraticProgram | NonlinearProgram:
    """Reads an MPS, QPS, CPLEX LP or AMPL .nl file, which may be compressed with gzip.

    A bad file raises ValueError with the line and the cause, and a doubtful one gives a warning.
    Integer variables are refused unless `relax_integers` is true. The other arguments name the N
    row and the RHS, RANGES and BOUNDS sets to take from an MPS file that has several. STUB.nl
    takes its names from STUB.col and STUB.row, if they are there.
    """
    file = Path(path)
    native, doubts = _core.read(file, relax_integers, objective, rhs, ranges, bounds)
    for doubt in doubts:
        warnings.warn(f"{file}: {doubt}", stacklevel=2)
    if isinstance(native, _core.Quadratic):
        return QuadraticProgram._wrap(native)
    return NonlinearProgram._wrap(native, _source=file.read_bytes() if file.is_file() else None)


def write(problem: QuadraticProgram, path: str | os.PathLike[str]) -> None:
    """Writes an LP or QP with every digit: in the CPLEX LP format to a .lp path, or else as MPS.

    With .gz after that, the file is compressed. If the save fails, a file that was there stays as
    it was. Neither format has a place for `x0` or `elastic`, which are left out with a warning.
    """
    if not isinstance(problem, QuadraticProgram):
        raise TypeError(f"problem must be a QuadraticProgram, not {type(problem).__name__}")
    for name in problem._native.write(Path(path)):
        warnings.warn(
            f"{path}: the format has no place for {name}, so it is left out", stacklevel=2
        )
