"""The options and the inform codes of pyOptSparse's SNOPT interface."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import _core
from .._base.types import Status
from .._core import Result
from .model import is_nearly_optimal

INFORMS = {
    1: "the optimality conditions hold",
    2: "a feasible point was found",
    3: "the point is nearly optimal, but misses the tolerances",
    11: "the linear constraints cannot all hold",
    13: "the nonlinear constraints cannot all hold near this point",
    21: "the objective is unbounded",
    31: "a limit on iterations or evaluations was reached",
    33: "the superbasics limit was reached",
    34: "the time limit was reached",
    41: "the point cannot be improved",
    52: "the derivatives disagree with the function values",
    63: "the functions are undefined where the solver needs them",
    71: "the user stopped the solve",
}
_CODES = {
    Status.UNBOUNDED: 21,
    Status.ITERATION_LIMIT: 31,
    Status.SUPERBASICS_LIMIT: 33,
    Status.TIME_LIMIT: 34,
    Status.BAD_DERIVATIVES: 52,
    Status.UNDEFINED_FUNCTION: 63,
    Status.STOPPED: 71,
}
_SCREEN = 6
_PROBLEM_TYPES: dict[str, dict[str, Any]] = {
    "minimize": {},
    "maximize": {"maximize": True},
    "feasible point": {"problem_type": "fp"},
}


@dataclass
class Settings:
    """`options` are the solver's. The rest are those that pyOptSparse adds to SNOPT's."""

    options: dict[str, Any] = field(default_factory=dict)
    needs_restart: bool = False
    returns_restart: bool = False
    saves_superbasics: bool = False
    monitor: Callable[[dict[str, Any]], Any] | None = None

    def inform(self, result: Result) -> int:
        """SNOPT's code for how a solve ended."""
        if result.success:
            declared = _core.check_options(self.options, True)
            return 2 if declared.get("problem_type") == "fp" else 1
        if result.status == Status.INFEASIBLE:
            return 13 if result.certificate is None else 11
        return 3 if is_nearly_optimal(result) else _CODES.get(result.status, 41)


def _plain(name: str) -> str:
    return " ".join(name.lower().replace("_", " ").split())


def _unused(what: str, advice: str) -> None:
    warnings.warn(f"{what} has no effect here: {advice}", stacklevel=4)


def settings_of(given: Mapping[str, Any]) -> Settings:
    """Sorts and checks the options of an optimizer."""
    settings, units = Settings(), {}
    options = settings.options
    for name, value in given.items():
        match _plain(name):
            case "iprint" | "isumm" as unit:
                units["print file" if unit == "iprint" else "summary file"] = value
            case "problem type" if str(value).lower() in _PROBLEM_TYPES:
                options |= _PROBLEM_TYPES[value.lower()]
            case "start" if str(value).lower() in ("cold", "warm", "hot"):
                settings.needs_restart = value.lower() != "cold"
            case "time limit" if value == 0:
                pass  # To SNOPT that is no limit.
            case "return work arrays":
                settings.returns_restart = bool(value)
            case "snstop function handle":
                settings.monitor = value
            case "snstop arguments":
                if value:
                    raise ValueError(f"option {name!r} is not supported; the handle gets iterDict")
            case "work arrays save file":
                if value is not None:
                    _unused(f"option {name!r}", "use 'New basis file' and 'Old basis file'")
            case "save major iteration variables":
                settings.saves_superbasics = "nS" in value
                if others := [variable for variable in value if variable != "nS"]:
                    _unused(f"saving {', '.join(others)}", "only nS can be added to the history")
            case _:
                options[name] = value
    for file, unit in units.items():
        names = [name for name in options if _plain(name) == file]
        if unit in (0, _SCREEN):
            for name in names:
                del options[name]
            options |= {"verbose": True} if unit else {}
        elif not names:
            options[file] = f"SNOPT_{file.split()[0]}.out"
    _core.check_options(options, True)
    return settings
