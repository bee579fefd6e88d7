"""The CPLEX LP format from Python, and with the programs that write and read it."""

import gzip
import warnings

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from pytest import approx

import superbasic as sb
from benchmarks.files import load_highs, read_by_highs, with_ranges_split
from known import BAKERY, BLEND, BLEND_H, INF, assert_same_data, python

BAKERY_LP = BAKERY.with_suffix(".lp")
AWKWARD = sb.QuadraticProgram(
    BLEND_H / 3,
    **BLEND | {"lower": [-INF, -1, 0, 700, 0, -INF, 1e-300], "constant": 0.1},
    names=["x[1]", "x(1)", "inflow", "4u", "free", "a b", "é"],
    row_names=["st", "end", "1", "r-1", "obj", "r", "r"],
)


def test_a_typed_plan(tmp_path):
    text = "\\ a plan\nMaximize\n gain: 3 rye + 5 oat\nSubject To\n oven: 2 rye + 4 oat <= 20\n"
    (tmp_path / "plan.lp").write_text(text + "Bounds\n rye <= 6\nEnd\n")
    assert sb.solve(sb.read(tmp_path / "plan.lp")).objective == approx(28)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize(("pack", "end"), [(bytes, "\r\n"), (gzip.compress, "\r")])
def test_the_example_in_any_encoding(tmp_path, encoding, pack, end):
    text = BAKERY_LP.read_text().replace("CAKE", "GÂTEAU").replace("\n", end)
    (tmp_path / "model").write_bytes(pack(text.encode(encoding)))
    problem = sb.read(tmp_path / "model")
    assert_same_data(problem, sb.read(BAKERY))
    assert (problem.name, problem.objective_name, problem.names[3]) == (
        "BAKERY",
        "PROFIT",
        "GÂTEAU",
    )


def test_the_content_tells_the_format_and_the_name_tells_the_error(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text(BAKERY.read_text())
    assert_same_data(sb.read(path), sb.read(BAKERY))
    path.write_text("/* lp_solve */\nmax: 3x + 2y;\n")
    with pytest.raises(ValueError, match=r"model\.lp: line 1: expected Minimize or Maximize"):
        sb.read(path)
    with pytest.raises(ValueError, match="only to MPS files"):
        sb.read(BAKERY_LP, bounds="ORDERS")


def test_what_is_written_reads_back_here_and_in_highs(tmp_path):
    for name in ("model.LP.gz", "model.lp"):
        sb.write(AWKWARD, tmp_path / name)
        copy = sb.read(tmp_path / name)
        assert_same_data(copy, AWKWARD)
        assert (copy.names, copy.row_names) == (AWKWARD.names, AWKWARD.row_names)
    assert b"\nMinimize\n" in gzip.decompress((tmp_path / "model.LP.gz").read_bytes())
    assert_same_data(read_by_highs(tmp_path / "model.lp"), with_ranges_split(AWKWARD))


def test_empty_and_free_rows_are_kept(tmp_path):
    problem = sb.QuadraticProgram(None, [0, 1], [[0, 0], [1, 2]], row_lower=[-1, None])
    sb.write(problem, tmp_path / "model.lp")
    assert_same_data(sb.read(tmp_path / "model.lp"), problem)
    assert_same_data(read_by_highs(tmp_path / "model.lp"), problem)


def test_a_file_by_highs(tmp_path):
    problem = sb.QuadraticProgram(-BLEND_H, **BLEND, constant=-7, maximize=True)
    sb.write(problem, tmp_path / "model.mps")
    load_highs(tmp_path / "model.mps").writeModel(str(tmp_path / "model.lp"))
    assert_same_data(sb.read(tmp_path / "model.lp"), with_ranges_split(problem))


@pytest.mark.parametrize("labels", [False, True])
def test_a_file_by_pyomo(tmp_path, labels):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([1, 2], ["a b"], bounds=(None, 4))
    model.on = pyo.Var(within=pyo.Binary)
    u, v = x.values()
    model.gain = pyo.Objective(expr=5 - u**2 + u * v - v**2 + 3 * model.on, sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(3, u + v + model.on, 9))
    model.write(str(tmp_path / "model.lp"), io_options={"symbolic_solver_labels": labels})
    with pytest.raises(ValueError, match=r"line \d+: integer .*relax_integers=True"):
        sb.read(tmp_path / "model.lp")
    assert sb.solve(sb.read(tmp_path / "model.lp", relax_integers=True)).objective == approx(7)


def test_a_file_by_pulp(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        model = pulp.LpProblem("plan", pulp.LpMaximize)
        gen = pulp.LpVariable("gen", None, -2)
        x = [pulp.LpVariable(f"x_({k},a)", 0, 4) for k in range(30)]
        model += gen + pulp.lpSum(1e-5 * k * part for k, part in enumerate(x))
        model += pulp.lpSum(x) - gen <= 8, "bounds"
        model += pulp.lpSum([]) >= -1
        model.writeLP(str(tmp_path / "model.lp"))
    problem = sb.read(tmp_path / "model.lp")
    x = dict(zip(problem.names, sb.solve(problem).x, strict=True))
    assert [x["gen"], x["x_(29,a)"], x["x_(28,a)"], np.sum([*x.values()])] == approx([-2, 4, 2, 4])


def test_the_command_converts_and_solves(tmp_path):
    assert python("-m", "superbasic", "convert", BAKERY, tmp_path / "new.lp.gz").returncode == 0
    assert_same_data(sb.read(tmp_path / "new.lp.gz"), sb.read(BAKERY))
    assert "status: optimal" in python("-m", "superbasic", "solve", tmp_path / "new.lp.gz").stdout
    run = python("-m", "superbasic", "convert", BAKERY.with_name("disc.nl"), tmp_path / "disc.lp")
    assert run.returncode == 2 and "only an LP or QP" in run.stderr
