"""Names from the .row and .col files beside an .nl file."""

import gzip
import pickle

import pyomo.environ as pyo
import pytest

import superbasic as sb
from known import DISC_NL


@pytest.fixture
def path(tmp_path):
    (tmp_path / "disc.1.nl").write_text(DISC_NL)
    (tmp_path / "disc.1.col").write_text("x[a b]\r\ny\r\n")
    (tmp_path / "disc.1.row").write_text("disc\ncost\n")
    return tmp_path / "disc.1.nl"


def names(problem):
    return problem.names, problem.row_names, problem.objective_name


def test_names_are_read_and_pickled(path):
    packed = path.with_suffix(".nl.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    for problem in (sb.read(path), sb.read(packed), pickle.loads(pickle.dumps(sb.read(path)))):
        assert names(problem) == (["x[a b]", "y"], ["disc", "cost"], "cost")
    path.with_suffix(".row").unlink()
    assert names(sb.read(path)) == (["x[a b]", "y"], None, "")


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        (".col", "x\n", "it has 1 names, but there are 2 variables"),
        (".col", "x\nx\n", "it has the name 'x' twice"),
        (".row", "a\nb\nc\n", "it has more names, but there are 2 constraints and objectives"),
    ],
)
def test_files_of_another_model_are_not_used(path, suffix, text, cause):
    path.with_suffix(suffix).write_text(text)
    with pytest.warns(UserWarning, match=f"{suffix}: {cause}; no names are used"):
        assert names(sb.read(path)) == (None, None, "")


@pytest.mark.parametrize(("out", "back"), [("punch", "insert"), ("dump", "load")])
def test_a_basis_from_before_the_names_still_opens(path, tmp_path, out, back):
    (tmp_path / "plain.nl").write_text(DISC_NL)
    first = sb.solve(sb.read(tmp_path / "plain.nl"), **{f"{out}_file": tmp_path / "basis"})
    options = {f"{back}_file": tmp_path / "basis", "major_iterations_limit": 0}
    with pytest.warns(UserWarning, match="read as positions"):
        assert sb.solve(sb.read(path), **options).x == pytest.approx(first.x)


def test_pyomo_hands_over_its_names(tmp_path):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(["in", "out"], bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.flow["in"])
    m.demand = pyo.Constraint(expr=m.flow["in"] + m.flow["out"] >= 1.5)
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    assert names(sb.read(tmp_path / "m.nl")) == (["flow[in]", "flow[out]"], ["demand"], "cost")
    options = {"solution_file": str(tmp_path / "table")}
    pyo.SolverFactory("superbasic").solve(m, symbolic_solver_labels=True, options=options)
    table = (tmp_path / "table").read_text()
    assert "flow[out]" in table and "demand" in table
