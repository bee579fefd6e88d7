"""Logs, their files, and the report."""

import pickle
import re
import time

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import BAKERY, BLEND, BLEND_H, hs74, random_lp

LP = random_lp(40, 70)


@pytest.fixture
def log(capsys):
    def log(solve=sb.solve_lp, data=LP, **options):
        solve(**data, **options)
        return capsys.readouterr().out

    return log


def numbers(text):
    return [int(number) for number in re.findall(r"^ +(\d+)  [12EI] ", text, re.MULTILINE)]


def table(report):
    """The key, the state and the numbers of each name."""
    pattern = r"^ +\d+  (\S+) +([ADIN -]) ([A-Z]{2,3}) +(.*)$"
    return {row[0]: (row[1], row[2], row[3].split()) for row in re.findall(pattern, report, re.M)}


def column(text, title, width):
    """The cells under a title, for each line of a minor log."""
    end = next(line for line in text.splitlines() if title in line).index(title) + len(title)
    return [line[end - width : end].strip() for line in re.findall(r"^ +\d+  [12] .*", text, re.M)]


def vectors(text, name):
    return [np.array(line.split(), float) for line in re.findall(f"^ +{name}: (.*)", text, re.M)]


def test_each_level_adds_to_the_log(log):
    marks = {1: "rgNorm", 5: "Pivot", 10: "Crash:", 20: "Row scale", 30: "states:"}
    assert log() == log(print_level=0) == ""
    for level in marks:
        text = log(print_level=level, presolve=False)
        assert {k for k, mark in marks.items() if mark in text} == {k for k in marks if k <= level}
    text = log(print_level=10, presolve=True, data=LP | {"row_upper": np.inf})
    for mark in ("Matrix statistics", "Presolve leaves", "Scaling:", "Factor 1:", "COLUMNS"):
        assert mark in text


@pytest.mark.parametrize(
    ("options", "mark"),
    [
        ({"system_information": True}, "condU"),
        ({"scale_print": True}, "Column scale"),
        ({"solution": True}, "Dual Activity"),
        ({"list": True, "crash_option": 1}, "crash_option = 1"),
    ],
)
def test_parts_that_can_be_asked_for_alone(log, options, mark):
    text = log(**options)
    assert mark in text and not numbers(text) and mark not in log(verbose=True)


def test_frequencies(log):
    iterations = sb.solve_lp(**LP).iterations
    assert numbers(log(verbose=True, print_frequency=7)) == list(range(7, iterations + 1, 7))
    assert numbers(log(verbose=True))[:21] == [*range(1, 21), 30]


def test_the_singularity_tolerance_rejects_a_column(log):
    data = {"c": [0, 0], "A": [[1, 1], [1, 1 + 1e-6]], "row_lower": 0, "engine": "sparse"}
    data |= {"start": sb.Start([0, 0], [3, 3], [0, 0]), "system_information": True}
    assert "Rejected 1" not in log(data=data)
    assert "Rejected 1" in log(data=data, lu_singularity_tolerance=1e-4)


def test_the_dense_log(log):
    text = log(sb.solve_qp, BLEND, H=BLEND_H, print_level=5)
    for title in (
        "Jdel",
        "Jadd",
        "Norm Gz",
        "Bnd",
        "Lin",
        "Art",
        "NOpt",
        "Min Lm",
        "Cond T",
        "Rzz",
    ):
        assert title in text


@pytest.mark.parametrize("method", ["primal", "dual"])
def test_the_minor_log_follows_the_basis(log, method):
    data = LP | {"crash_option": 0, "presolve": False, "method": method}
    text = log(data=data, print_level=5, print_frequency=1)
    basic = set(range(70, 110))
    for joined, left in zip(column(text, "-SBS", 6), column(text, " -BS", 6), strict=True):
        if left:
            basic = basic - {int(left)} | {int(joined)}
    result = sb.solve_lp(**data)
    assert basic == set(np.flatnonzero(np.append(result.states, result.row_states) == 3))


def test_the_partial_price_indicator(log):
    data = {"c": -np.ones(12), "lower": 0, "upper": 2, "engine": "sparse", "method": "primal"}
    data |= {"print_level": 5, "partial_price": 3, "presolve": False}
    text = log(sb.solve_qp, data, H=np.eye(12))
    freed = [int(j) for j in column(text, "+SBS", 6)]
    assert sorted(freed) == list(range(12))
    assert column(text, " pp", 3) == [str(j // 4 + 1) for j in freed]
    assert set(column(log(data=data), " pp", 3)) == {"1", "2", "3"}
    assert set(column(log(data=data | {"partial_price": 1}), " pp", 3)) == {"1"}


def test_the_statistics_of_a_factorisation(log):
    A = [[1, 8, 0, 0], [0, 2, 0, 0], [0, 1, 4, -4], [0, 0, 2, 7]]
    data = {"c": np.zeros(4), "A": A, "row_lower": 0, "start": sb.Start([0] * 4, [3] * 4, [0] * 4)}
    text = log(data=data, engine="sparse", scale_option=0, lu_factor_tolerance=5, print_level=10)
    lines = text.split("Factor 1:")[1].splitlines()[:4]
    found = {
        name: float(value) for name, value in re.findall(r"(\S+) ([\d.e+-]+)", " ".join(lines))
    }
    expected = {"m": 4, "Elems": 8, "Amax": 8, "Density": 50, "lenL": 2, "lenU": 6, "Incres": 0}
    expected |= {"Merit": 0.25, "Utri": 1, "Ltri": 1, "bump": 2, "dense2": 2, "Ltol": 5}
    expected |= {"Lmax": 0.5, "Umax": 9, "Ugrwth": 9 / 8, "DUmax": 9, "DUmin": 1, "condU": 9}
    assert {name: found[name] for name in expected} == approx(expected, abs=0.051)


def test_each_factorisation_has_its_reason(log):
    options = {"presolve": False, "method": "primal", "system_information": True}
    text = log(factorization_frequency=5, **options)
    first, *later = re.findall(r"B  Itn (\d+)  Demand (\w+)  Updates (\d+)", text)
    assert first == ("0", "new", "0") and {each[1:] for each in later} == {("frequency", "5")}
    assert min(np.diff([int(each[0]) for each in later])) >= 5
    assert "Demand cost" in log(data=random_lp(100, 150), **options)


def test_the_factorisations_of_a_nonlinear_program(log):
    text = log(hs74, {}, system_information=True)
    assert re.search(r"Factor 1: BS  Itn 0  Rank 2\n  m 2  n 5  Elems 6 ", text)
    counts = np.array(re.findall(r"Nonlin (\d+)  Linear (\d+)  Slacks (\d+)", text), int)
    assert (counts.sum(axis=1) == 5).all() and counts[-1, 0] >= 3
    text = log(sb.solve_qp, LP, H=np.eye(10), hessian_columns=10, presolve=False, print_level=10)
    counts = np.array(re.findall(r"Nonlin (\d+)  Linear (\d+)  Slacks (\d+)", text), int)
    assert set(counts.sum(axis=1)) == {40} and 0 < counts[:, 0].max() <= 10


@pytest.mark.parametrize("method", ["primal", "dual"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_dense_iterates(log, method, sign):
    data = BLEND | {"H": sign * (BLEND_H + np.eye(7)), "c": sign * BLEND["c"], "method": method}
    data |= {"maximize": sign < 0, "engine": "dense"}
    text, result = log(sb.solve_qp, data, print_level=30), sb.solve_qp(**data)
    multipliers = np.append(result.bound_multipliers, result.row_multipliers)
    assert vectors(text, "rows")[-1] == approx(result.row_values)
    assert vectors(text, "multipliers")[-1] == approx(multipliers, rel=1e-8, abs=1e-6)
    for name, title in (("T", "Cond T"), ("Rz", "Cond Rz")):
        sizes = abs(vectors(text, f"diagonal of {name}")[-1])
        assert float(column(text, title, 8)[-1]) == approx(sizes.max() / sizes.min(), rel=0.05)


def flags(**keywords):
    """The flags of each major iteration, with one curved variable and two linear ones."""
    seen = []
    result = sb.solve_nlp(
        lambda x: [(x[0] - 3) ** 4, 0],
        [0, 0, 0],
        pattern=([0], [0]),
        callback=lambda state: seen.append(state.flags),
        **{"lower": 0, "row_lower": 1} | keywords,
    )
    return result, seen


@pytest.mark.parametrize(("cost", "weak"), [(1, True), (2, False)])
def test_a_weak_subproblem_is_flagged(cost, weak):
    result, seen = flags(A=[[0, 1, cost], [0, 1, 1]])
    assert result.success and result.weak == weak and {"w" in each for each in seen} == {weak}


@pytest.mark.parametrize(("option", "flag"), [("hessian_frequency", "R"), ("hessian_flush", "r")])
def test_each_kind_of_hessian_reset_has_its_flag(option, flag):
    result, seen = flags(A=[[0, 1, 2], [0, 1, 1]], **{option: 2})
    assert result.success and set("".join(seen)) & set("Rr") == {flag}


def test_the_superbasics_limit_is_flagged():
    result, seen = flags(A=[[0, 1, 2], [0, 1, 1]], superbasics_limit=0)
    assert result.status == "superbasics_limit" and "z" in seen[-1]


def test_the_superbasics_limit_holds_without_constraints():
    result = sb.solve_nlp(lambda x: [(x[0] - 3) ** 2], [0], superbasics_limit=0)
    assert (result.status, result.superbasics) == ("superbasics_limit", 0)


def test_the_major_log(log):
    text = log(hs74, {}, major_print_level=5, major_step_limit=0.1)
    for title in ("Itns", "Minors", "nCon", "MeritFunction", "L+U", "BSwap", "condHz", "Penalty"):
        assert title in text
    assert re.search(r" l\w*$", text, re.MULTILINE) and not numbers(text)
    assert len(re.findall(r"\(\S+\)", text.split("\n\noptimal")[0].splitlines()[-1])) == 2
    assert numbers(log(hs74, {}, minor_print_level=1, print_frequency=1))[:3] == [1, 2, 3]


def test_a_long_silence_ends_with_a_line(log):
    def dawdle(state):
        time.sleep(2.1 * (state.iteration == 3))

    assert numbers(log(verbose=True, print_frequency=1000, callback=dawdle))[:1] == [4]


def test_files(log, tmp_path):
    full, brief, solution = (tmp_path / name for name in ("print", "summary", "solution"))
    files = {"print_file": full, "summary_file": str(brief), "solution_file": solution}
    assert log(**files, summary_frequency=10, print_frequency=5) == ""
    assert numbers(full.read_text())[:2] == [5, 10] and numbers(brief.read_text())[:2] == [10, 20]
    assert all("summary_frequency = 10" in path.read_text() for path in (full, brief))
    assert "COLUMNS" in full.read_text() and "COLUMNS" not in brief.read_text()
    values = [float(table(solution.read_text())[f"C{j}"][2][0]) for j in range(70)]
    assert values == list(sb.solve_lp(**LP).x)
    assert numbers(log(**files, verbose=True))


@pytest.mark.parametrize("upper", [np.inf, 0.1])
def test_a_program_can_read_the_solution_file(tmp_path, upper):
    names = ["wheat flour", "x" * 50]
    problem = sb.QuadraticProgram(
        None, [1 / 3, 1e-300], [[3, 7]], lower=0, upper=upper, row_lower=np.pi, names=names
    )
    result = sb.solve(problem, solution_file=tmp_path / "solution")
    lines = (tmp_path / "solution").read_text().splitlines()
    assert [line.split() for line in lines[6:8]] == [["Rows", "1"], ["Columns", "2"]]
    row, *columns = (line.split(None, 1)[1].rsplit(None, 7) for line in [lines[11], *lines[15:]])
    assert [fields[0] for fields in columns] == names
    assert float(row[3]) == result.row_values[0] and float(row[5]) == np.pi
    values = np.array([fields[3:] for fields in columns], float).T.tolist()
    assert values[:4] == [list(result.x), [1 / 3, 1e-300], [0, 0], [upper, upper]]
    sb.solve(problem, solution_file=tmp_path / "both", print_file=tmp_path / "both")
    assert (tmp_path / "both").read_text().splitlines()[-len(lines) :] == lines


def test_the_solves_of_a_solver_share_a_print_file(tmp_path):
    solver = sb.Solver(sb.read(BAKERY), print_file=tmp_path / "print")
    solver.solve(), solver.solve()
    assert (tmp_path / "print").read_text().count("LP BAKERY with") == 2


@pytest.mark.parametrize("name", ["print_file", "solution_file", "punch_file"])
def test_a_file_that_cannot_be_written_is_an_error_before_the_solve(tmp_path, name):
    with pytest.raises(FileNotFoundError, match="absent"):
        sb.solve_lp(**LP, callback=pytest.fail, **{name: tmp_path / "absent" / "file"})


def test_the_report():
    result = sb.solve(sb.read(BAKERY))
    rows = table(result.report())
    assert "PROFIT maximised" in result.report() and len(rows) == 8
    assert rows["FLOUR"] == (" ", "UL", ["150", ".", "None", "150", "0.546875"])
    assert rows["ROLLS"] == (" ", "LL", ["2", "24", "2", "None", "-12.328125"])
    assert pickle.loads(pickle.dumps(result)).report() == result.report()
    rows = table(sb.solve_qp(BLEND_H, **BLEND).report())
    assert rows["R0"][1] == "EQ" and float(rows["C1"][2][1]) == approx(2 * 349.399234 - 2000)


def test_a_report_keeps_the_bounds_of_its_own_solve():
    solver = sb.Solver(sb.QuadraticProgram(None, [1], lower=1))
    first = solver.solve()
    solver.update(lower=2)
    assert [table(r.report())["C0"][2][2] for r in (first, solver.solve())] == ["1", "2"]


@pytest.mark.parametrize("engine", ["sparse", "dense"])
def test_the_keys(engine):
    def keys(*arguments, **keywords):
        report = sb.solve_qp(*arguments, engine=engine, **keywords).report()
        return "".join(sorted(row[0] for row in table(report).values())).strip()

    assert keys(None, [1, 0], lower=0) == "A"
    assert keys(None, [-1], [[1]], row_upper=1, upper=1) == "D"
    assert keys(None, [0], [[1]], row_lower=2, lower=1, upper=1) == "I"
    assert keys([[1]], [-1], lower=0, upper=5, method="primal", iterations_limit=0) == "N"
    assert keys([[1]], [-1], x0=[3], method="primal", iterations_limit=0) == "N"
    assert keys([[-1]], [-1], lower=0, upper=5, maximize=True) == ""


def test_the_report_of_a_nonlinear_program():
    assert {row[0] for row in table(hs74().report()).values()} == {" "}
    assert {"I"} < {row[0] for row in table(hs74(major_iterations_limit=1).report()).values()}
    assert "undefined_function" in sb.solve_nlp(lambda x: [np.nan], [0]).report()


def test_logs_can_be_appended_to(tmp_path):
    files = {"print_file": tmp_path / "print", "summary_file": tmp_path / "summary"}
    for append, runs in [(True, 1), (True, 2), (False, 1)]:
        sb.solve_lp([1], lower=0, append_logs=append, **files)
        assert [path.read_text().count("LP with") for path in files.values()] == [runs] * 2
