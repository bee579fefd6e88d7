"""Every file is saved whole or not at all, and a failure to save is not hidden."""

import os
import stat
import subprocess
import sys
import tempfile
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

import superbasic as sb
from known import BAKERY, DISC_NL
from superbasic._cli import main

resource = pytest.importorskip("resource")

SAVED = ["solution_file", "new_basis_file", "backup_basis_file", "punch_file", "dump_file"]
LOGS = ["print_file", "summary_file"]
COMMAND = [sys.executable, "-m", "superbasic", "solve", BAKERY]
OLD = "yesterday's answer\n"


def save(kind, path):
    problem = sb.read(BAKERY)
    if kind == "model":
        sb.write(problem, path)
    else:
        sb.solve(problem, **{kind: path})


@pytest.fixture
def path(tmp_path):
    (tmp_path / "file").write_text(OLD)
    return tmp_path / "file"


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextmanager
def without_privileges():
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("kind", ["model", *SAVED])
def test_a_failed_save_keeps_the_old_file(path, kind):
    told = pytest.raises(OSError) if kind == "model" else pytest.warns(match="was not saved")
    with told, files_of_at_most(50):
        save(kind, path)
    assert path.read_text() == OLD and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("kind", ["model", *SAVED, *LOGS])
def test_permissions_owners_and_links_stay(path, kind):
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    link, loose, before = path.with_name("link"), path.with_name("loose"), path.stat()
    link.symlink_to(path.name)
    loose.symlink_to("n" * 255)
    for name in (link, loose):
        save(kind, name)
        assert name.is_symlink() and "BAKERY" in name.read_text()
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (
        before.st_mode,
        before.st_uid,
        before.st_gid,
    )


def test_the_file_and_not_its_folder_says_who_may_write():
    problem = sb.read(BAKERY)
    with tempfile.TemporaryDirectory() as folder:
        for name, mode in [("open", 0o666), ("locked", 0o444)]:
            Path(folder, name).write_text(OLD)
            Path(folder, name).chmod(mode)
        Path(folder).chmod(0o777)
        with without_privileges(), pytest.raises(PermissionError):
            sb.write(problem, Path(folder, "locked"))
        Path(folder).chmod(0o555)
        with without_privileges():
            with pytest.raises(OSError), files_of_at_most(50):
                sb.write(problem, Path(folder, "open"))
            assert Path(folder, "open").read_text() == Path(folder, "locked").read_text() == OLD
            sb.write(problem, Path(folder, "open"))
        assert sb.read(Path(folder, "open")).names == problem.names


@pytest.mark.parametrize("kind", ["model", *SAVED, *LOGS])
def test_a_pipe_is_written_through_once(tmp_path, kind):
    os.mkfifo(pipe := tmp_path / "pipe")
    often = {"save_frequency": 1} if "basis" in kind else {}
    with ThreadPoolExecutor(1) as reader:
        text = reader.submit(pipe.read_text)
        sb.solve(sb.read(BAKERY), **{kind: pipe}, **often) if often else save(kind, pipe)
    assert "BAKERY" in text.result() and "Proceeding" not in text.result()
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.parametrize("kind", ["model", "solution_file", "print_file"])
def test_an_open_descriptor_is_added_to(path, kind):
    with path.open("a") as file:
        save(kind, f"/dev/fd/{file.fileno()}")
    assert path.read_text().startswith(OLD) and "BAKERY" in path.read_text()


@pytest.mark.parametrize("mode", ["a", "r+"])
def test_standard_output_keeps_its_order(path, mode):
    with path.open(mode) as file:
        file.seek(0, os.SEEK_END)
        files = ["--solution", "/dev/stdout", "--basis-out", "/dev/stdout", "--log"]
        subprocess.run([*COMMAND, *files], stdout=file, check=True)
    marks = [OLD, "LP BAKERY", "Optimal Soln", "COLUMNS", "status: optimal"]
    places = [path.read_text().index(mark) for mark in marks]
    assert places == sorted(places)


def test_a_bad_path_costs_no_old_log(path):
    with pytest.raises(FileNotFoundError):
        sb.solve(sb.read(BAKERY), print_file=path, summary_file=path.parent / "absent" / "log")
    assert path.read_text() == OLD


def test_two_outputs_in_one_file_draw_a_warning(path):
    path.with_name("link").symlink_to(path)
    with pytest.warns(match="solution_file overwrites punch_file"):
        sb.solve(sb.read(BAKERY), punch_file=path, solution_file=path.with_name("link"))


@pytest.mark.parametrize("option", [*SAVED, *LOGS])
def test_the_command_fails_if_a_save_does(path, capsys, option):
    with files_of_at_most(50):
        code = main(["solve", str(BAKERY), f"{option}={path}"])
    out, err = capsys.readouterr()
    assert code == 2 and out.count("status: optimal") == 1 and err.count("superbasic: error") == 1


@pytest.mark.parametrize("words", [["--log"], ["verbose=1"], ["print_level=10", "--report"]])
def test_the_command_says_the_outcome_once(capsys, words):
    assert main(["solve", str(BAKERY), *words]) == 0
    out = capsys.readouterr().out
    assert out.count(sb.solve(sb.read(BAKERY)).message) == 1
    assert out.count("COLUMNS") == ("--report" in words)


def test_an_ampl_answer_is_whole_or_absent(tmp_path, capsys):
    (stub := tmp_path / "disc.nl").write_text(DISC_NL)
    (answer := tmp_path / "disc.sol").touch(0o600)
    assert main([str(stub), "-AMPL", "verbose=1"]) == 0
    assert stat.S_IMODE(answer.stat().st_mode) == 0o600
    assert capsys.readouterr().out.count("optimal") == 1
    with files_of_at_most(50):
        assert main([str(stub), "-AMPL"]) == 2
    assert list(tmp_path.iterdir()) == [stub]


@pytest.mark.parametrize("mark", ["\n", "\r", "\t", "\0", "\x1b[2J", "\x7f", "\x85", "\u2028"])
def test_control_characters_stay_text(tmp_path, capsys, mark):
    def texts(mark):
        names = {
            "name": f"p{mark}q",
            "objective_name": f"c{mark}d",
            "row_names": [f"{mark}r{mark}s"],
        }
        problem = sb.QuadraticProgram(
            None, [1, 1], [[1, 1]], lower=1, row_upper=0, names=[f"x{mark}y", "z"], **names
        )
        files = {kind: tmp_path / f"{kind}{mark.strip(chr(0))}" for kind in SAVED + LOGS}
        result = sb.solve(problem, **files, verbose=True)
        sb.write(problem, tmp_path / "model")
        assert sb.read(tmp_path / "model").A.shape == (1, 2)
        assert sb.solve(problem, load_file=files["dump_file"]).status == "infeasible"
        shown = [capsys.readouterr().out, result.report(), result._repr_html_()]
        written = [path.read_bytes().decode() for path in (*files.values(), tmp_path / "model")]
        return [*shown, *written, str(sb.find_conflict(problem))]

    for text, plain in zip(texts(mark), texts("_"), strict=True):
        assert len(text.splitlines()) == len(plain.splitlines())
        assert all(c == "\n" or unicodedata.category(c) != "Cc" for c in text)
