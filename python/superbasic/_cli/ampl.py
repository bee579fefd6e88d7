"""The protocol by which AMPL, Pyomo and others run a solver: `superbasic STUB -AMPL [options]`.

It is described in D. M. Gay, "Hooking Your Solver to AMPL" (1997).
"""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._base.audience import attending
from .._base.files import read
from .._base.options import setting
from .._base.problems import NonlinearProgram
from .._base.solve import solve
from .._base.types import Start, Status
from .._core import Result, __version__, read_multipliers, save_text

# AMPL's solve_result_num. Callers take anything below 200 for a solution.
_CODES = {
    Status.OPTIMAL: 0,
    Status.DEAD_POINT: 100,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.SUPERBASICS_LIMIT: 402,
    Status.STOPPED: 403,
    # Pyomo loads the point of a code in the 400s, and raises for one in the 500s.
    Status.INACCURATE: 404,
    Status.NUMERICAL_ERROR: 501,
    Status.NONCONVEX: 502,
    Status.BAD_DERIVATIVES: 503,
    Status.UNDEFINED_FUNCTION: 504,
}
_VARIABLE = "superbasic_options"
_FLAGS = {"0": False, "no": False, "false": False, "1": True, "yes": True, "true": True}
# A name, an equals sign or just space, and a value that may be quoted.
_SETTING = re.compile(r"""\s*(\w+)(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|([^\s=]\S*))""")
# The kind of a suffix that holds real numbers for the variables.
_REAL_VARIABLES = 4
# How the reader refuses bounds that cross. No problem can hold them, but they prove it infeasible.
_CROSSED = "no value lies from"
# If the second number of the header has this value, a tolerance follows the others.
_WITH_TOLERANCE = "3"


def _options(words: Sequence[str]) -> dict[str, Any]:
    """Those of the environment variable, and then those of the command line."""
    settings, text = [], os.environ.get(_VARIABLE, "")
    while found := _SETTING.match(text):
        settings.append(f"{found[1]}={found[2] or found[3] or found[4] or ''}")
        text = text[found.end() :]
    if rest := text.strip():
        raise ValueError(f"expected name=value in {_VARIABLE}, not {rest!r}")
    return dict(map(setting, [*settings, *words]))


def _header(path: Path) -> tuple[list[str], list[str], list[int]]:
    """What the caller wants echoed before and after the sizes, and the two sizes."""
    with path.open("rb") as file:
        first, second = (file.readline().decode("latin-1").partition("#")[0] for _ in range(2))
    count, *numbers = first.strip()[1:].split() or ["0"]
    echo, sizes = numbers[: int(count)], [int(size) for size in second.split()[:2]]
    if echo[1:2] == [_WITH_TOLERANCE]:
        return [str(len(echo) + 2), *echo], numbers[len(echo) : len(echo) + 1] or ["0"], sizes
    return [str(len(echo)), *echo], [], sizes


def _solution(message: str, status: Status, result: Result | None, stub: Path) -> str:
    """The text of the .sol file, with the reduced costs as the suffix rc."""
    before, after, (variables, rows) = _header(stub)
    x, y = (result.x.tolist(), result.row_multipliers[:rows].tolist()) if result else ([], [])
    lines = [message, "", "Options", *before, rows, len(y), variables, len(x), *after, *y, *x]
    lines.append(f"objno 0 {_CODES[status]}")
    if result:
        lines += [f"suffix {_REAL_VARIABLES} {variables} {len('rc') + 1} 0 0", "rc"]
        lines += [f"{j} {z!r}" for j, z in enumerate(result.bound_multipliers.tolist())]
    return "".join(f"{line}\n" for line in lines)


def _solve(source: Path, options: dict[str, Any]) -> tuple[Status, Result | None, str]:
    """The status, the result if there was anything to solve, and what to say after the status."""
    relax = str(options.pop("relax_integers", 0)).lower().removesuffix(".0")
    if relax not in _FLAGS:
        raise ValueError(f"relax_integers is {relax!r}; it must be 0 or 1")
    try:
        problem, start = read(source, relax_integers=_FLAGS[relax]), None
    except ValueError as error:
        if _CROSSED not in str(error):
            raise
        return Status.INFEASIBLE, None, f"\n{error}"
    if isinstance(problem, NonlinearProgram) and (given := read_multipliers(source)) is not None:
        start = Start(row_multipliers=given + [0.0] * (problem.objective_row is not None))
    result = solve(problem, start=start, **options)
    why = "" if result.success else f"\n{result.message}"
    return result.status, result, f"; objective {result.objective:.12g}{why}"


def run(words: Sequence[str]) -> int:
    """Solves STUB.nl and writes STUB.sol. The exit code is 0 whatever the status."""
    stub, *settings = [word for word in words if word != "-AMPL"] or [""]
    if not stub:
        raise ValueError("-AMPL needs the name of a .nl file before it")
    stub = stub.removesuffix(".nl")
    source, target = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    # The caller must never find the answer to an earlier problem. Emptying keeps the permissions.
    if target.is_file():
        with contextlib.suppress(OSError):
            save_text(target, "")
        if target.stat().st_size:
            target.unlink()
    with attending(shows_outcome=True) as audience:
        try:
            message = _answer(source, target, settings)
        except BaseException:
            if target.is_file():
                target.unlink()
            raise
    print(message)
    audience.check_saved()
    return 0


def _answer(source: Path, target: Path, settings: Sequence[str]) -> str:
    """Solves, saves the answer, and returns its message."""
    # Callers hide what a solver prints, and show its message.
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        status, result, details = _solve(source, _options(settings))
    message = f"superbasic {__version__}: {status}{details}"
    message += "".join(f"\nwarning: {doubt.message}" for doubt in doubts)
    save_text(target, _solution(message, status, result, source))
    return message
