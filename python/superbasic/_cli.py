"""The `superbasic` command."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence

from ._core import __version__
from ._display import summary
from ._files import read
from ._problems import NonlinearProgram, QuadraticProgram
from ._solve import solve
from ._types import Status

_BAD_INPUT = 2
_OTHER_STATUS = 6
_INTERRUPTED = 130
_EXIT_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ITERATION_LIMIT: 5,
    Status.TIME_LIMIT: 5,
    Status.SUPERBASICS_LIMIT: 5,
}
_EXIT_HELP = """\
exit codes:
  0    optimal
  2    a bad command line, option or file
  3    infeasible
  4    unbounded
  5    a limit on iterations, time or superbasics was reached
  6    any other status
  130  interrupted
"""


def option(text: str) -> tuple[str, float | str]:
    """Splits `name=value`. The value is a number if it reads as one."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected name=value, not {text!r}")
    try:
        return name, float(value)
    except ValueError:
        return name, value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="superbasic", description="Solves linear, quadratic and nonlinear programs."
    )
    parser.add_argument("-v", "--version", action="version", version=f"superbasic {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    command = commands.add_parser(
        "solve",
        help="solve a problem file",
        description="Solves a problem file, and prints the outcome.",
        epilog=_EXIT_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_argument("file", metavar="FILE", help="MPS, QPS or AMPL .nl, plain or gzip")
    command.add_argument(
        "options",
        nargs="*",
        default=[],
        type=option,
        metavar="name=value",
        help="a solver option, such as verbose=yes or time_limit=60",
    )
    command.add_argument(
        "--relax-integers", action="store_true", help="read integer variables as continuous"
    )
    command.set_defaults(run=_solve)
    return parser


def _read(arguments: argparse.Namespace) -> QuadraticProgram | NonlinearProgram:
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        problem = read(arguments.file, relax_integers=arguments.relax_integers)
    for doubt in doubts:
        print(f"superbasic: warning: {doubt.message}", file=sys.stderr)
    return problem


def _solve(arguments: argparse.Namespace) -> int:
    result = solve(_read(arguments), **dict(arguments.options))
    print(summary(result))
    return _EXIT_CODES.get(result.status, _OTHER_STATUS)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit code."""
    words = sys.argv[1:] if argv is None else argv
    try:
        if "-AMPL" in words:
            from ._ampl import run

            return run(words)
        arguments = _parser().parse_args(words)
        code: int = arguments.run(arguments)
    except (OSError, TypeError, ValueError) as error:
        text = str(error).replace("relax_integers=True", "--relax-integers")
        print(f"superbasic: error: {text}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("superbasic: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return code
