"""The AMPL solver protocol, through Pyomo and directly. Duals are compared with HiGHS's."""

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.mpec import Complementarity, complements
from pytest import approx

import superbasic as sb
from known import DISC_NL
from superbasic._cli import main


@pytest.fixture
def solver():
    return pyo.SolverFactory("superbasic")


@pytest.fixture
def stub(tmp_path):
    (tmp_path / "disc.nl").write_text(DISC_NL)
    return tmp_path / "disc"


def blend(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 3))
    m.cost = pyo.Objective(
        expr=sense * (2 * m.x[0] - m.x[1] + 3 * m.x[2] - 5 * m.x[3]), sense=sense
    )
    m.floor = pyo.Constraint(expr=m.x[0] + m.x[2] + 1 >= 3)
    m.cap = pyo.Constraint(expr=m.x[1] + m.x[3] <= 4)
    m.tie = pyo.Constraint(expr=m.x[0] - 2 * m.x[2] == 0.5)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def hs71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[j] ** 2 for j in x) == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_and_duals_agree_with_highs(solver, sense):
    ours, theirs = blend(sense), blend(sense)
    pyo.assert_optimal_termination(solver.solve(ours))
    pyo.SolverFactory("appsi_highs").solve(theirs)
    for j in ours.x:
        assert ours.x[j].value == approx(theirs.x[j].value)
        assert ours.rc[ours.x[j]] == approx(theirs.rc[theirs.x[j]])
    for name in ("floor", "cap", "tie"):
        assert ours.dual[ours.component(name)] == approx(theirs.dual[theirs.component(name)])


def test_a_nonlinear_model(solver):
    assert sb.__version__.startswith(".".join(map(str, solver.version()[:3])))
    m = hs71()
    pyo.assert_optimal_termination(solver.solve(m))
    assert m.cost() == approx(17.0140173)
    assert [m.dual[m.product], m.dual[m.sphere]] == approx([0.552294, -0.161469], abs=1e-5)


def test_duals_go_in(tmp_path, monkeypatch):
    m, starts = hs71(), []
    m.dual[m.sphere] = -0.25
    m.write(str(tmp_path / "hs71.nl"))

    def watched(problem, start):
        starts.append(start)
        return sb.solve(problem, start=start)

    monkeypatch.setattr("superbasic._cli.ampl.solve", watched)
    assert main([str(tmp_path / "hs71.nl"), "-AMPL"]) == 0
    assert starts[0].row_multipliers == [0, -0.25, 0]


def test_statuses(solver):
    def ending(model, **options):
        return solver.solve(model, options=options, load_solutions=False).solver

    assert ending(hs71(), major_iterations_limit=1).termination_condition == "maxIterations"
    m = blend()
    m.x[0].setlb(2.9)
    m.x[2].setub(1)
    assert ending(m).termination_condition == "infeasible"
    m = blend()
    m.x[1].setlb(None)
    m.x[3].setub(None)
    assert ending(m).termination_condition == "unbounded"


@pytest.mark.parametrize("cause", ["integer", "complementarity"])
def test_refusals_name_their_cause(solver, cause, caplog):
    m = blend()
    if cause == "integer":
        m.x[0].domain = pyo.Integers
        pyo.assert_optimal_termination(solver.solve(m, options={"relax_integers": True}))
    else:
        m.pair = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] + m.x[2] >= 1))
    with pytest.raises(ApplicationError):
        solver.solve(m)
    assert cause in caplog.text and "not supported" in caplog.text


def test_a_refusal_leaves_no_earlier_answer(stub, capsys):
    assert main([str(stub), "-AMPL"]) == 0 and stub.with_suffix(".sol").exists()
    stub.with_suffix(".nl").write_text(DISC_NL.replace(" 0 0 0 1\n", " 0 1 0 1\n"))
    assert main([str(stub), "-AMPL"]) == 2 and not stub.with_suffix(".sol").exists()
    assert "imported functions are not supported" in capsys.readouterr().err


def test_the_advice_on_integers_can_be_followed(stub, capsys):
    lines = DISC_NL.splitlines(keepends=True)
    lines[6] = " 0 0 1 0 0\n"
    stub.with_suffix(".nl").write_text("".join(lines))
    assert main([str(stub), "-AMPL"]) == 2 and "relax_integers=1 " in capsys.readouterr().err
    assert main([str(stub), "-AMPL", "relax_integers=1"]) == 0


@pytest.mark.parametrize(
    ("variable", "words", "code"),
    [
        ("", [], 0),
        ("major_iterations_limit 1  verbose = 'no'", [], 400),
        ("major_iterations_limit=1", ["Major iterations limit=50", "verbose=0"], 0),
    ],
)
def test_options_come_from_the_environment_and_then_the_command(
    stub, monkeypatch, variable, words, code
):
    monkeypatch.setenv("superbasic_options", variable)
    assert main([str(stub), "-AMPL", *words]) == 0
    assert f"objno 0 {code}\n" in stub.with_suffix(".sol").read_text()


@pytest.mark.parametrize("variable", ["verbose", "time_limt=1", "relax_integers=2"])
def test_bad_options_are_errors(stub, monkeypatch, capsys, variable):
    monkeypatch.setenv("superbasic_options", variable)
    assert main([str(stub), "-AMPL"]) == 2
    assert variable.partition("=")[0] in capsys.readouterr().err


def test_the_header_is_echoed(stub):
    stub.with_suffix(".nl").write_text(DISC_NL.replace("g3 1 1 0", "g3 2 3 0 1e-7 # disc"))
    main([str(stub), "-AMPL"])
    lines = stub.with_suffix(".sol").read_text().splitlines()
    assert lines[2:12] == ["Options", "5", "2", "3", "0", "1", "1", "2", "2", "1e-7"]
    assert [float(line) for line in lines[12:15]] == approx([1 - 5**0.5, 2 / 5**0.5, 1 / 5**0.5])


@pytest.mark.parametrize("name", ["sosno", "ref", "sos", "objweight", "rhspen"])
def test_suffixes_that_change_the_problem_are_refused(stub, capsys, name):
    def run(value, *words):
        stub.with_suffix(".nl").write_text(f"{DISC_NL}S0 1 {name}\n1 {value}\n")
        return main([str(stub), "-AMPL", *words])

    assert run(2) == 2 and f"suffix '{name}'" in capsys.readouterr().err
    assert run(0) == 0 and "warning" not in capsys.readouterr().out
    assert run(2, "relax_integers=1") == 0 and f"'{name}' is not used" in capsys.readouterr().out


def test_what_is_not_used_is_named_in_the_message(solver):
    m = blend()
    m.other = pyo.Objective(expr=m.x[0])
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x[0]] = 10
    message = solver.solve(m, load_solutions=False).solver.message
    assert "'scaling_factor' is not used" in message and "other than the first" in message


def test_crossed_bounds(solver):
    m = hs71()
    m.x[0].bounds = (1 + 1e-14, 1)
    pyo.assert_optimal_termination(solver.solve(m))
    m.x[0].bounds = (2, 1)
    assert solver.solve(m).solver.termination_condition == "infeasible"


def test_an_inaccurate_answer_loads_and_is_not_optimal(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.cost, m.floor = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x >= 2)
    outcome = solver.solve(m, options={"elastic_mode": 2, "elastic_weight": 0.1})
    assert "inaccurate" in outcome.solver.message and m.x.value == 0
    assert not pyo.check_optimal_termination(outcome)
