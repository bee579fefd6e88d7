"""The `superbasic` command."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from .._base import options as _options
from .._base.analysis import Conflict, find_conflict
from .._base.audience import attending
from .._base.display import as_json, summary
from .._base.files import read, write
from .._base.problems import NonlinearProgram, QuadraticProgram
from .._base.types import Status
from .._core import Result, Solver, __version__
from . import ampl

_BAD_INPUT = 2
_OTHER_STATUS = 6
_INTERRUPTED = 130
_CLOSED_PIPE = 141
_EXIT_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ITERATION_LIMIT: 5,
    Status.TIME_LIMIT: 5,
    Status.SUPERBASICS_LIMIT: 5,
}
_BASIS_OPTIONS = {"position": "new_basis_file", "mps": "punch_file", "list": "dump_file"}
_EPILOG = """\
examples:
  superbasic solve model.mps.gz time_limit=60 --solution model.sol
  superbasic solve model.nl --options run.spc --basis-out run.bas
  superbasic solve model.nl --basis-in run.bas --json

exit codes:
  0    optimal
  2    a bad command line, option or file, or a file that could not be saved
  3    infeasible
  4    unbounded
  5    a limit on iterations, time or superbasics was reached
  6    any other status
  130  interrupted; the last iterate is still printed and saved
  141  the output was a pipe, and its reader closed it
"""


def _add_input(command: argparse.ArgumentParser) -> Callable[..., object]:
    """Adds the problem file and the choices in reading it. Returns what adds to their group."""
    command.add_argument("file", metavar="FILE", help="MPS, QPS, LP or AMPL .nl, plain or gzip")
    add = command.add_argument_group("input").add_argument
    add("--relax-integers", action="store_true", help="read integer variables as continuous")
    add("--objective", metavar="NAME", help="the N row of an MPS file to optimise")
    for name in ("rhs", "ranges", "bounds"):
        add(f"--{name}", metavar="NAME", help=f"the {name.upper()} set of an MPS file to take")
    return add


def _add_solve(command: argparse.ArgumentParser) -> None:
    add = _add_input(command)
    command.add_argument(
        "settings",
        nargs="*",
        default=[],
        metavar="name=value",
        help="a solver option, such as time_limit=60; `superbasic options` lists them",
    )
    add("--options", metavar="FILE", help="an options (SPECS) file; name=value overrides it")
    add("--basis-in", metavar="FILE", help="start from a basis file of any format")
    add = command.add_argument_group("output").add_argument
    add("--basis-out", metavar="FILE", help="save the basis")
    add(
        "--basis-format",
        choices=list(_BASIS_OPTIONS),
        default="position",
        help="of --basis-out; position, the default, is also saved as the solve goes",
    )
    add("--solution", metavar="FILE", help="save the rows and columns, with every digit")
    add("--report", action="store_true", help="print the rows and columns")
    add("--conflict", action="store_true", help="if infeasible, name constraints in conflict")
    add("--json", action="store_true", help="print the result as JSON, and all else to stderr")
    add(
        "--log",
        action=argparse.BooleanOptionalAction,
        help="print the iteration log (default: when the output is a terminal)",
    )
    command.set_defaults(run=_solve)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="superbasic", description="Solves linear, quadratic and nonlinear programs."
    )
    parser.add_argument("-v", "--version", action="version", version=f"superbasic {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_solve(
        commands.add_parser(
            "solve",
            help="solve a problem file",
            description="Solves a problem file, and prints the outcome.",
            epilog=_EPILOG,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
    )
    command = commands.add_parser(
        "convert",
        help="write an LP or QP in another format",
        description="Reads an LP or QP, and writes it in the format that the new name implies.",
    )
    _add_input(command)
    command.add_argument("target", metavar="NEW", help="a .lp, .mps or .qps file, or that with .gz")
    command.set_defaults(run=_convert)
    command = commands.add_parser(
        "options", help="list the solver's options", description="Lists the solver's options."
    )
    command.add_argument("words", nargs="*", metavar="WORD", help="list only those named so")
    command.add_argument("--markdown", action="store_true", help="print them as Markdown tables")
    command.set_defaults(run=_list_options)
    return parser


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    # argparse leaves over the settings that follow a flag.
    arguments, rest = parser.parse_known_args(argv)
    if rest:
        if arguments.run is not _solve or any(word.startswith("-") for word in rest):
            parser.error(f"expected a flag of --help or name=value: {' '.join(rest)}")
        arguments.settings = [*arguments.settings, *rest]
    return arguments


def _list_options(arguments: argparse.Namespace) -> int:
    found = _options.matching(arguments.words)
    if not found:
        raise ValueError(f"no option is named like {' '.join(arguments.words)!r}")
    print((_options.as_markdown if arguments.markdown else _options.as_text)(found))
    return 0


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    settings: dict[str, Any] = {"verbose": sys.stdout.isatty() and not arguments.json}
    if arguments.options is not None:
        settings |= _options.read_options(arguments.options)
    flags = {
        "verbose": arguments.log,
        "old_basis_file": arguments.basis_in,
        _BASIS_OPTIONS[arguments.basis_format]: arguments.basis_out,
        "solution_file": arguments.solution,
    }
    settings |= dict(map(_options.setting, arguments.settings))
    return settings | {name: value for name, value in flags.items() if value is not None}


def _run(solver: Solver) -> tuple[Result, int]:
    try:
        result = solver.solve()
    except KeyboardInterrupt:
        if solver.result is None:
            raise
        return solver.result, _INTERRUPTED
    return result, _EXIT_CODES.get(result.status, _OTHER_STATUS)


def _read(arguments: argparse.Namespace) -> QuadraticProgram | NonlinearProgram:
    choices = ("relax_integers", "objective", "rhs", "ranges", "bounds")
    return read(arguments.file, **{name: getattr(arguments, name) for name in choices})


def _convert(arguments: argparse.Namespace) -> int:
    problem = _read(arguments)
    if not isinstance(problem, QuadraticProgram):
        raise ValueError(f"{arguments.file} is nonlinear; only an LP or QP can be written")
    write(problem, arguments.target)
    return 0


def _conflict(
    problem: QuadraticProgram | NonlinearProgram, settings: dict[str, Any]
) -> Conflict | None:
    """A conflict, or a warning of why there is none. The result is printed either way."""
    shared = ("feasibility_tolerance", "infinite_bound_size", "time_limit")
    try:
        given = {name: settings[name] for name in shared if name in settings}
        conflict = find_conflict(problem, **given)
    except ValueError as error:
        warnings.warn(f"no conflict was found: {error}", stacklevel=1)
        return None
    if conflict is None:
        warnings.warn(
            "no conflict was found: the bounds and linear rows can all hold", stacklevel=1
        )
    return conflict


def _solve(arguments: argparse.Namespace) -> int:
    settings, problem = _settings(arguments), _read(arguments)
    if arguments.report and "print_file" not in settings:
        # The log would end with the same table.
        settings["solution"] = False
    with (
        attending(shows_outcome=not arguments.json) as audience,
        contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout),
    ):
        result, code = _run(Solver(problem, **settings))
        if arguments.report:
            print(result.report())
    wanted = arguments.conflict and result.status == Status.INFEASIBLE
    if wanted and settings.get("time_limit") is not None:
        settings["time_limit"] = max(settings["time_limit"] - result.seconds, 0)
    conflict = _conflict(problem, settings) if wanted else None
    if arguments.json:
        print(json.dumps(as_json(problem, result, conflict), allow_nan=False))
    else:
        print(summary(result), *([conflict] if conflict else []), sep="\n\n")
    audience.check_saved()
    return code


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"superbasic: warning: {message}", file=sys.stderr)


def _dispatch(words: Sequence[str]) -> int:
    if "-AMPL" in words:
        return ampl.run(words)
    arguments = _parse(words)
    code: int = arguments.run(arguments)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit code."""
    words = sys.argv[1:] if argv is None else argv
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = _show_warning
            code = _dispatch(words)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, and Python would complain of that again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except (MemoryError, OSError, TypeError, ValueError) as error:
        spelling = "relax_integers=1" if "-AMPL" in words else "--relax-integers"
        text = str(error).replace("relax_integers=True", spelling) or "there is not enough memory"
        print(f"superbasic: error: {text}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        code = _INTERRUPTED
    if code == _INTERRUPTED:
        print("superbasic: interrupted", file=sys.stderr)
    return code
