"""The `superbasic` command."""

import json
import signal
import subprocess
import sys

import pytest

import superbasic as sb
from known import BAKERY, ROOT, python, random_lp
from superbasic import _cli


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
        ([BAKERY, "--json", "verbose"], "name=value"),
        ([BAKERY, "--time-limit=1"], "a flag of --help"),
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


def test_files_in_and_out(tmp_path):
    specs, basis, solution = (tmp_path / name for name in ("run.spc", "run.bas", "run.sol"))
    specs.write_text("Begin\n Iterations 1\n Timing level 3\nEnd\n")
    run = command("solve", BAKERY, "--options", specs)
    assert run.returncode == 5 and "warning: " in run.stderr and "line 3" in run.stderr
    files = ["--basis-out", basis, "--basis-format", "mps", "--solution", solution]
    assert command("solve", BAKERY, "--options", specs, *files, "Iterations=9").returncode == 0
    assert "XU BREAD" in basis.read_text() and "PASTRY" in solution.read_text()
    run = command("solve", BAKERY, "--basis-in", basis, "--json", "--log", "--report")
    result = json.loads(run.stdout)
    assert (result["status"], result["iterations"], result["objective"]) == ("optimal", 0, 477.375)
    assert (result["names"][1], result["x"][1], result["states"][1]) == ("ROLLS", 2, "lower")
    assert "LP BAKERY" in run.stderr and "COLUMNS" in run.stderr


def test_a_conflict_is_shown(tmp_path):
    (tmp_path / "model.mps").write_text(BAKERY.read_text().replace(" 150.", "-150."))
    assert "FLOUR <= -150" in command("solve", tmp_path / "model.mps", "--conflict").stdout
    run = command("solve", tmp_path / "model.mps", "--conflict", "--json")
    assert json.loads(run.stdout)["conflict"]["rows"][0]["name"] == "FLOUR"


def test_the_result_is_shown_when_no_conflict_is(tmp_path, capsys, monkeypatch):
    def undecided(*_, **__):
        raise ValueError("feasibility was not decided")

    (tmp_path / "model.mps").write_text(BAKERY.read_text().replace(" 150.", "-150."))
    for search, text in [(undecided, "not decided"), (lambda *_, **__: None, "can all hold")]:
        monkeypatch.setattr(_cli.command, "find_conflict", search)
        assert _cli.main(["solve", str(tmp_path / "model.mps"), "--conflict"]) == 3
        out, err = capsys.readouterr()
        assert "status: infeasible" in out and "no conflict was found" in err and text in err


def test_a_history_is_part_of_the_json(capsys):
    assert _cli.main(["solve", str(BAKERY), "--json", "history=yes"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["history"]["objective"][-1] == pytest.approx(result["objective"])


def test_the_list_of_options():
    text = command("options", "lu", "tolerance").stdout
    assert "lu_factor_tolerance = 10" in text and "lu_pivoting" not in text
    assert "| `lu_factor_tolerance` | 10" in command("options", "lu", "--markdown").stdout
    assert "exit codes" in command("solve", "--help").stdout


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGINT")
def test_an_interrupt_keeps_the_last_iterate(tmp_path):
    model, basis, solution = (tmp_path / name for name in ("model.mps", "run.bas", "run.sol"))
    sb.write(sb.QuadraticProgram(**random_lp(1000, 2000, density=0.01)), model)
    files = ["--basis-out", basis, "--solution", solution]
    arguments = [sys.executable, "-m", "superbasic", "solve", model, *files, "--json", "--log"]
    with subprocess.Popen(
        [*arguments, "factorization_frequency=1"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A job in the background would hand on that the signal is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        next(line for line in run.stderr if "Itn" in line)
        run.send_signal(signal.SIGINT)
        result = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, result["status"], len(result["x"])) == (130, "stopped", 2000)
    assert "stopped" in solution.read_text() and "Error Condn" in basis.read_text()
