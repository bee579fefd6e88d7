"""Restarts from basis files."""

import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import BAKERY, BLEND, BLEND_H, DATA, ROOT, hs74, needs_data, random_lp

KINDS = [
    ("new_basis_file", "old_basis_file"),
    ("backup_basis_file", "old_basis_file"),
    ("punch_file", "insert_file"),
    ("dump_file", "load_file"),
    ("dump_file", "old_basis_file"),
]
LP = random_lp(40, 70) | {"lower": np.resize([0, -5, 0, -1], 70)}
SHARED = [str(k) for k in range(70)]
SPACED = [f"é {k}" for k in range(70)]
LONG = [f"a rather long name {k}" for k in range(70)]
PROBLEMS = {
    "lp": sb.QuadraticProgram(**LP),
    "dense qp": sb.QuadraticProgram(BLEND_H, **BLEND),
    "shared names": sb.QuadraticProgram(np.eye(70), **LP, names=SHARED, row_names=SHARED[:40]),
    "blanks": sb.QuadraticProgram(**LP, names=SPACED, row_names=SPACED[30:]),
    "long names": sb.QuadraticProgram(**LP, names=LONG),
    "between": sb.QuadraticProgram(None, [0, 0], lower=[-1, None], upper=1, x0=[1 / 3, 1 / 7]),
}
needs_clp = pytest.mark.skipif(not shutil.which("clp"), reason="Clp is not installed")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.bas"


@pytest.mark.parametrize(("output", "source"), KINDS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_saved_optimum_needs_no_more_work(path, name, output, source):
    first = sb.solve(PROBLEMS[name], **{output: path})
    again, warm = sb.solve(PROBLEMS[name], **{source: path}), sb.solve(PROBLEMS[name], start=first)
    assert again.success and again.iterations == warm.iterations <= 1
    assert again.x == approx(first.x, rel=1e-9, abs=1e-9)
    assert [*again.states, *again.row_states] == [*warm.states, *warm.row_states]
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("output", "source"), KINDS)
def test_no_digit_is_lost(path, output, source):
    first = hs74(major_iterations_limit=3, **{output: path})
    assert list(hs74(major_iterations_limit=0, **{source: path}).x) == list(first.x)


@pytest.mark.parametrize(("output", "source"), KINDS[1:4])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_files_as_people_save_them(path, output, source, encoding):
    sb.solve(PROBLEMS["blanks"], **{output: path})
    path.write_bytes(path.read_text("utf-8").replace("\n", " \r\n\r\n").encode(encoding))
    assert sb.solve(PROBLEMS["blanks"], **{source: path}).iterations == 0


@pytest.mark.parametrize(
    ("source", "text"),
    [
        (
            "old_basis_file",
            "BAKERY    ITN       4  Optimal Soln  NINF      0  OBJ 4.7737500000000000e2\n"
            "OBJ=PROFIT   RHS= RNG= BND= M=      4 N=      4 SB=     0 FORMAT=1\n30331311\n"
            "       1    1.1875000000000000e1\n       0\n",
        ),
        ("old_basis_file", "any\nheading\n3033\n1311\n 1  1.18750000000000D+01\n 0\n"),
        (
            "insert_file",
            "NAME          BAKERY    VALUES\n* FORMAT 1\n XU BREAD     FLOUR     1.1875e1\n"
            " LL ROLLS     _dummy_   2e0\n XU PASTRY    OVEN\n xu CAKE WORK\nENDATA\n",
        ),
        (
            "load_file",
            "NAME\n BS BREAD\n BS PASTRY\n BS CAKE\n BS PROFIT\n"
            " UL FLOUR\n BS BUTTER\n UL OVEN\n UL WORK\nENDATA",
        ),
    ],
)
def test_files_of_format_1_and_plainer_ones_stay_readable(path, source, text):
    path.write_text(text)
    result = sb.solve(sb.read(BAKERY), **{source: path})
    assert result.success and result.iterations == 0


def test_a_variable_that_is_not_named_starts_at_its_smaller_bound(path):
    path.write_text("NAME\nENDATA\n")
    for source in ("insert_file", "load_file"):
        result = sb.solve_lp([0, 0, 0], lower=[-5, -1, None], upper=[1, 5, None], **{source: path})
        assert list(result.x) == [1, -1, 0]


def test_a_basis_by_name_suits_a_changed_problem(path):
    sb.solve(sb.QuadraticProgram(**LP, names=SHARED), punch_file=path)
    basic = re.search(r"X[LU] (\d+)", path.read_text())[1]
    changed = sb.QuadraticProgram(**LP, names=["new" if k == basic else k for k in SHARED])
    with pytest.warns(UserWarning, match=f"line \\d+: the problem has nothing named '{basic}'"):
        result = sb.solve(changed, insert_file=path)
    assert result.success and result.iterations < sb.solve(changed).iterations / 2


def test_which_start_counts(tmp_path, path):
    problem, empty = sb.read(BAKERY), tmp_path / "empty"
    best = sb.solve(problem, new_basis_file=path)
    empty.write_text("NAME\nENDATA\n")
    with pytest.warns(match="old_basis_file is read in its place"):
        assert (
            sb.solve(problem, old_basis_file=path, insert_file=empty, cold_start=1).iterations == 0
        )
    with pytest.warns(match="the start has states of its own"):
        assert sb.solve(problem, insert_file=empty, start=best).iterations == 0
    solver = sb.Solver(problem, insert_file=empty)
    assert solver.solve().iterations > 0 == solver.solve().iterations


@pytest.mark.parametrize(
    ("source", "text", "cause"),
    [
        ("old_basis_file", "a\nM= 5 N= 4\n", "line 2: the basis has 5 rows, but the problem has 4"),
        ("old_basis_file", "a\nFORMAT=3\n", "line 2: .*a newer superbasic"),
        ("old_basis_file", "a\nb\n30331314\n0", "line 3: expected 8 more digits"),
        ("old_basis_file", "a\nb\n30331311\n9 1.0\n0", "line 4: expected an index up to 8"),
        ("old_basis_file", "a\nb\n30331311\n1 1.0", "line 4: .*cut short"),
        ("insert_file", "NAME\n XU BREAD FLOUR", "line 2: there is no ENDATA"),
        ("insert_file", "NAME\n XX BREAD FLOUR\nENDATA", "line 2: 'XX' is not XL"),
        ("insert_file", "NAME\n XU A B\nENDATA", "line 2: .*nor any other name"),
        ("load_file", "NAME\n* FORMAT 2\nENDATA", "line 2: .*a newer superbasic"),
        ("load_file", "NAME\n SB BREAD               nan\nENDATA", "line 2: expected a name, and"),
    ],
)
def test_a_bad_file_is_named_with_its_line(path, source, text, cause):
    path.write_text(text)
    with pytest.raises(ValueError, match=rf"run\.bas: {cause}"):
        sb.solve(sb.read(BAKERY), **{source: path})


@pytest.mark.parametrize(
    ("solve", "frequency", "expected"),
    [
        (lambda **o: sb.solve_lp(**LP, **o), 4, [4, 8, 12]),
        (lambda **o: sb.solve_qp(BLEND_H, **BLEND, **o), 2, [2, 4, 6]),
        (hs74, None, [0, 1, 2]),
        (hs74, 0, []),
    ],
)
def test_saves_as_the_solve_goes(path, solve, frequency, expected):
    saved = {}

    def look(_):
        if path.exists():
            saved[int(re.search(r"ITN +(\d+) +Proceeding", path.read_text())[1])] = path.read_text()

    best = solve(new_basis_file=path, save_frequency=frequency, callback=look)
    assert list(saved)[:3] == expected and "Optimal Soln" in path.read_text()
    for text in saved.values():
        path.write_text(text)
        assert solve(old_basis_file=path).objective == approx(best.objective)


def test_a_save_that_fails_does_not_end_the_solve(tmp_path):
    (tmp_path / "gone").mkdir()
    options = {"new_basis_file": tmp_path / "gone" / "run.bas", "save_frequency": 5}
    with pytest.warns(UserWarning, match="the basis was not saved"):
        result = sb.solve_lp(
            **LP, **options, callback=lambda _: shutil.rmtree(tmp_path / "gone", ignore_errors=True)
        )
    assert result.success


def test_a_killed_run_resumes(tmp_path, path):
    model = tmp_path / "model.mps"
    sb.write(sb.QuadraticProgram(**random_lp(300, 600, density=0.03)), model)
    problem, settings = sb.read(model), {"method": "primal", "save_frequency": 1}
    best = sb.solve(problem, presolve=False, method="primal")
    command = [sys.executable, "-m", "superbasic", "solve", model, "--basis-out", path]
    command += [f"{name}={value}" for name, value in settings.items()]
    for resume in ([], ["--basis-in", path], ["--basis-in", path]):
        before = path.read_text() if resume else None
        with subprocess.Popen([*command, *resume], stdout=subprocess.DEVNULL, cwd=ROOT) as run:
            # The run spends nearly all of its time saving, so that is when it is read and killed.
            while run.poll() is None:
                time.sleep(0.001)
                text = path.read_text() if path.exists() else None
                assert text is None or text.endswith("       0\n")
                if text != before and int(re.search(r"ITN +(\d+)", text)[1]) >= 150:
                    run.kill()
        assert "Proceeding" in path.read_text()
    result = sb.solve(problem, old_basis_file=path, method="primal")
    assert result.objective == approx(best.objective) and result.iterations < best.iterations


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("hessian", [None, np.eye(70)], ids=["lp", "qp"])
def test_elastic_mode_saves_and_resumes(path, mode, hessian):
    # The rows ask for far more than the bounds allow, and both may give way.
    rows = {"row_lower": 50.0, "row_upper": 60.0, "upper": 1.0}
    problem = sb.QuadraticProgram(hessian, **LP | rows, elastic=3)
    settings = {"engine": "sparse", "method": "primal", "elastic_mode": mode, "elastic_weight": 9}
    seen, saves = [], []

    def look(state):
        if state.phase == "elastic":
            seen.append(state.iteration)
            saves.append(path.read_text())

    best = sb.solve(problem, new_basis_file=path, save_frequency=1, callback=look, **settings)
    assert best.status == "infeasible" and len(set(saves)) == len(saves) > 20
    path.write_text(saves[-3])
    seen.clear()
    result = sb.solve(problem, old_basis_file=path, callback=look, **settings)
    assert result.x == approx(best.x, abs=1e-6) and len(seen) < 8

    seen.clear()
    sb.solve(problem, start=best, callback=look, **settings)
    assert len(seen) < 2
    solver = sb.Solver(problem, **settings)
    solver.solve()
    solver.solve(callback=look)
    assert len(seen) < 3


def clp(*arguments):
    run = subprocess.run(["clp", *map(str, arguments)], capture_output=True, text=True, timeout=60)
    return int(re.search(r"Optimal objective \S+ - (\d+) iterations", run.stdout)[1])


def exchange_with_clp(problem, path):
    model = path.with_name("model.mps")
    sb.write(problem, model)
    clp(model, "-presolve", "off", "-dualS", "-basisO", path)
    tolerance = {"optimality_tolerance": 1e-5, "feasibility_tolerance": 1e-5}
    assert sb.solve(problem, insert_file=path, **tolerance).iterations == 0
    sb.solve(problem, punch_file=path)
    assert clp(model, "-presolve", "off", "-basisI", path, "-dualS") == 0


@needs_clp
def test_bases_pass_to_and_from_clp(path):
    exchange_with_clp(PROBLEMS["lp"], path)


@needs_clp
@needs_data
@pytest.mark.parametrize("name", ["afiro", "blend", "boeing2", "capri", "recipe", "e226"])
def test_netlib_bases_pass_to_and_from_clp(path, name):
    exchange_with_clp(sb.read(DATA / "lp" / f"{name}.mps.gz"), path)
