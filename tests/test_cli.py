"""The `superbasic` command."""

import pytest

import superbasic as sb
from known import BAKERY, ROOT, python


def command(*arguments):
    return python("-m", "superbasic", *arguments)


def test_version():
    assert command("--version").stdout == f"superbasic {sb.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["absent.mps"], "absent.mps"),
        ([ROOT / "LICENSE"], "line 1"),
        ([BAKERY, "verbose"], "name=value"),
        ([BAKERY, "time_limt=1"], "did you mean 'time_limit'"),
    ],
)
def test_bad_input(arguments, text):
    run = command("solve", *arguments)
    assert run.returncode == 2 and text in run.stderr and "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("old", "new", "options", "status", "code"),
    [
        ("", "", ["verbose=yes"], "optimal", 0),
        (" UP ORDERS", " UI ORDERS", ["--relax-integers"], "optimal", 0),
        (" 150.", "-150.", [], "infeasible", 3),
        ("RHS\n", "    GIFTS     PROFIT              1.\nRHS\n", [], "unbounded", 4),
        ("", "", ["iterations_limit=0"], "iteration_limit", 5),
    ],
)
def test_exit_codes(tmp_path, old, new, options, status, code):
    (tmp_path / "model.mps").write_text(BAKERY.read_text().replace(old, new))
    run = command("solve", tmp_path / "model.mps", *options)
    assert run.returncode == code and f"status: {status}" in run.stdout
