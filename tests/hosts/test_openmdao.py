"""The OpenMDAO driver, beside SciPy's SLSQP."""

import dymos as dm
import numpy as np
import openmdao.api as om
import pytest
from dymos.examples.brachistochrone.brachistochrone_ode import BrachistochroneODE
from openmdao.drivers.autoscalers.bounds_autoscaler import BoundsAutoscaler
from openmdao.test_suite.components.sellar_feature import SellarMDA
from pytest import approx

from superbasic import solve_nlp
from superbasic.openmdao import SuperbasicDriver

pytestmark = pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.OpenMDAOWarning")


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ours():
    return SuperbasicDriver(disp=False)


def slsqp():
    return om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-10, disp=False)


def sellar(driver, scaled=False):
    def scaling(**given):
        return given if scaled else {}

    problem = om.Problem(SellarMDA(), driver, reports=False)
    model = problem.model
    model.add_design_var("z", lower=[-10, 0], upper=10, **scaling(ref=np.array([5.0, 0.5])))
    model.add_design_var("x", lower=0, upper=10, **scaling(ref0=1, ref=3))
    model.add_objective("obj", **scaling(ref=10))
    model.add_constraint("con1", upper=0, **scaling(scaler=3, adder=1))
    model.add_constraint("con2", lower=-50, upper=0, **scaling(ref=20))
    problem.setup()
    problem.set_solver_print(-1)
    model.cycle.nonlinear_solver.options["atol"] = model.cycle.nonlinear_solver.options["rtol"] = 0
    model.cycle.linear_solver = om.DirectSolver()
    return problem


def small(driver, *equations, start=3.0):
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("parts", om.ExecComp(list(equations)), promotes=["*"])
    problem.model.set_input_defaults("x", start)
    problem.model.add_objective("f")
    return problem


@pytest.mark.parametrize("scaled", [False, True])
def test_sellar(scaled):
    problem, peer = sellar(ours(), scaled), sellar(slsqp(), scaled)
    assert problem.run_driver().success and peer.run_driver().success
    assert problem["obj"] == approx(3.18339395)
    for name in ("x", "z", "y1", "y2"):
        assert problem[name] == approx(peer[name], abs=1e-5)


def test_multipliers_agree_with_those_that_openmdao_computes():
    problem, peer = sellar(ours()), sellar(slsqp())
    problem.run_driver(), peer.run_driver()
    theirs = peer.driver.compute_lagrange_multipliers()[1]["con1"]["multipliers"]
    assert problem.driver.solution.row_multipliers[1] == approx(-theirs[0], abs=1e-4)


def test_cases_are_recorded_and_the_last_is_the_answer():
    problem = sellar(ours())
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql", record_viewer_data=False))
    outcome = problem.run_driver()
    problem.cleanup()
    cases = om.CaseReader(problem.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert len(cases) == outcome.iter_count > 3
    assert cases[-1]["obj"] == problem["obj"] == approx(problem.driver.solution.objective)


def test_options_and_failure(capsys):
    problem = sellar(SuperbasicDriver())
    problem.driver.opt_settings["Major iterations limit"] = 1
    assert not problem.run_driver().success
    assert "iteration_limit" in capsys.readouterr().out
    problem.driver.opt_settings.clear()
    assert problem.run_driver().success


@pytest.mark.parametrize("scaler", [1.0, 4.0, -2.0])
def test_linear_constraints_hold_at_every_evaluation(scaler):
    problem = small(ours(), "f = (x - 5)**4 + (y - 5)**4", "g = x + 2*y + 7", "h = x - y", start=9)
    problem.model.add_design_var("x")
    problem.model.add_design_var("y")
    problem.model.add_constraint("g", upper=11, linear=True, scaler=scaler, adder=3)
    problem.model.add_constraint("h", equals=1, linear=True)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql", record_viewer_data=False))
    problem.setup()
    assert problem.run_driver().success
    problem.cleanup()
    assert (problem["x"][0], problem["y"][0]) == approx((2, 1))
    cases = om.CaseReader(problem.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert all(case["g"] <= 11 + 1e-6 for case in cases[1:])


class Fragile(om.ExplicitComponent):
    """f = 30 x - log x, which refuses x <= 0."""

    error = om.AnalysisError

    def setup(self):
        self.add_input("x", 0.5)
        self.add_output("f")
        self.declare_partials("f", "x")

    def compute(self, inputs, outputs):
        if inputs["x"] <= 0:
            outputs["f"] = np.nan
            raise self.error("x must be positive")
        outputs["f"] = 30 * inputs["x"] - np.log(inputs["x"])

    def compute_partials(self, inputs, partials):
        partials["f", "x"] = 30 - 1 / inputs["x"]


def fragile():
    problem = om.Problem(driver=ours(), reports=False)
    problem.model.add_subsystem("part", Fragile(), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql", record_viewer_data=False))
    return problem.setup()


def test_an_analysis_error_is_an_undefined_point():
    problem = fragile()
    assert problem.run_driver().success
    problem.cleanup()
    assert problem["x"] == approx(1 / 30, rel=1e-4)
    cases = om.CaseReader(problem.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert {bool(case.success) for case in cases} == {True, False}
    assert all(bool(case.success) == (case["x"] > 0) for case in cases)


def test_other_errors_reach_the_caller(monkeypatch):
    monkeypatch.setattr(Fragile, "error", ZeroDivisionError)
    problem = fragile()
    with pytest.raises(ZeroDivisionError):
        problem.run_driver()
    problem.cleanup()


def brachistochrone(driver):
    problem = om.Problem(driver=driver, reports=False)
    driver.declare_coloring(show_summary=False)
    phase = dm.Phase(ode_class=BrachistochroneODE, transcription=dm.Radau(num_segments=10))
    problem.model.add_subsystem("path", dm.Trajectory()).add_phase("slide", phase)
    phase.set_time_options(fix_initial=True, duration_bounds=(0.5, 10))
    for state in "xyv":
        phase.add_state(state, fix_initial=True, fix_final=state != "v")
    phase.add_control("theta", units="deg", lower=0.01, upper=179.9, rate_continuity=True)
    phase.add_parameter("g", units="m/s**2", val=9.80665)
    phase.add_objective("time", loc="final", scaler=10)
    problem.setup()
    phase.set_time_val(0, 2)
    for state, ends in {"x": [0, 10], "y": [10, 5], "v": [0, 9.9]}.items():
        phase.set_state_val(state, ends)
    phase.set_control_val("theta", [5, 100.5])
    assert problem.run_driver().success
    return problem["path.slide.timeseries.time"][-1, 0]


def test_brachistochrone_with_sparse_totals(monkeypatch):
    given = {}
    monkeypatch.setattr(
        "superbasic.openmdao.solve_nlp", lambda **data: given.update(data) or solve_nlp(**data)
    )
    time = brachistochrone(ours())
    assert time == approx(1.8016, abs=1e-3)
    assert time == approx(brachistochrone(slsqp()), abs=1e-5)
    assert len(given["pattern"][0]) < 0.15 * np.prod(given["A"].shape)


def in_units(driver, seed, plain=False):
    """One problem, stated in random units and scalings unless it is `plain`."""
    random = np.random.default_rng(seed)

    def stated(units, **limits):
        unit = units[0] if plain else random.choice(units)
        limits = {k: om.convert_units(np.array(v), units[0], unit) for k, v in limits.items()}
        scalings = [{}, {"scaler": -2.0}, {"ref0": 3.0, "ref": 1.0}, {"scaler": 0.5, "adder": 1.0}]
        return limits | ({} if plain else {"units": str(unit), **random.choice(scalings)})

    problem, lengths = om.Problem(driver=driver, reports=False), ["m", "cm", "ft"]
    if not plain and seed % 2:
        driver.autoscaler = BoundsAutoscaler()
    pair, metres = {"val": np.full(2, 0.5), "units": "m"}, {"units": "m"}
    equations = ["f = sum((x - 3)**2) + (t - 9)**2", "g = 2*x + t", "h = x[0]*x[1]", "k = t + x[1]"]
    parts = om.ExecComp(equations, x=pair, g=pair, h=metres, t={"units": "degC"}, k=metres)
    model = problem.model
    model.add_subsystem("parts", parts, promotes=["*"])
    model.add_design_var("x", **stated(lengths, lower=[-1.0, -1], upper=[4.0, 5]))
    model.add_design_var("t", **stated(["degC", "degF", "K"], lower=-5.0, upper=20.0))
    model.add_objective("f")
    model.add_constraint("g", indices=[0], linear=True, **stated(lengths, upper=7.0))
    model.add_constraint(
        "g", alias="second", indices=[1], linear=True, **stated(lengths, lower=1.0)
    )
    model.add_constraint("h", **stated(lengths, upper=0.5))
    model.add_constraint("k", linear=True, **stated(lengths, equals=8.0))
    if not plain and seed % 3 == 0:
        model.approx_totals(method="cs")
    assert problem.setup(force_alloc_complex=True).run_driver().success
    return np.append(problem["x"], problem["t"])


def test_units_and_autoscalers_leave_the_answer_alone():
    answer = in_units(slsqp(), 0, plain=True)
    for seed in range(8):
        assert in_units(ours(), seed) == approx(answer, abs=1e-3), seed


def test_a_constraint_that_is_wrongly_called_linear():
    problem = small(ours(), "f = (x - 5)**2", "g = x**2", start=0.5)
    problem.model.add_design_var("x")
    problem.model.add_constraint("g", upper=4, linear=True)
    with pytest.warns(UserWarning, match="taken for linear"):
        assert not problem.setup().run_driver().success
    assert problem.driver.solution.status == "bad_derivatives"


def test_a_coloring_leaves_the_dense_totals_untouched():
    def solve(colored):
        problem = om.Problem(driver=ours(), reports=False)
        squares = om.ExecComp(
            ["y = x**2", "f = x"],
            f={"val": np.ones(40), "units": "m"},
            x={"val": np.ones(40), "units": "m"},
            y={"val": np.ones(40), "units": "s"},
            has_diag_partials=True,
        )
        problem.model.add_subsystem("squares", squares, promotes=["*"])
        problem.model.add_design_var("x", units="cm", ref0=1e3, ref=2e3 + np.arange(40))
        problem.model.add_constraint("y", equals=6e3 + np.arange(40), units="ms", scaler=-1e-3)
        problem.model.add_objective("f", index=0, ref=7)
        if colored:
            problem.driver.declare_coloring(show_summary=False)
        problem.setup(mode="fwd")
        assert problem.run_driver().success
        return problem.driver

    colored, plain = solve(True), solve(False)
    assert not isinstance(colored._total_jac.J, np.ndarray)
    assert colored.solution.row_multipliers == approx(plain.solution.row_multipliers)


def test_a_component_with_a_wrong_partial_is_put_right():
    class Bowl(om.ExplicitComponent):
        def setup(self):
            self.add_input("x", np.zeros(2))
            self.add_output("f")
            self.declare_partials("f", "x")

        def compute(self, inputs, outputs):
            outputs["f"] = np.sum((inputs["x"] - [1, 2]) ** 2)

        def compute_partials(self, inputs, partials):
            partials["f", "x"] = 2 * (inputs["x"] - [1, 0])

    problem = om.Problem(driver=ours(), reports=False)
    problem.model.add_subsystem("bowl", Bowl(), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.setup()
    with pytest.warns(UserWarning, match="column 1 .* put right"):
        assert problem.run_driver().success
    assert problem.get_val("x") == approx([1, 2], abs=1e-4)
