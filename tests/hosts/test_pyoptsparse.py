"""pyOptSparse, beside its own Ipopt and SLSQP. `make test-pyoptsparse` runs these."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import superbasic as sb

host = pytest.importorskip("pyoptsparse", reason="make test-pyoptsparse runs these")
Superbasic = sb.pyoptsparse.Superbasic
# The host leaves files and connections open.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def diagonal(entries):
    return {"coo": [np.arange(2), np.arange(2), entries], "shape": [2, 2]}


class Wing:
    """Hock and Schittkowski's problem 71, in scaled groups, with a sparse and a linear block."""

    def __init__(self, fails=lambda count: False, floor=0.0):
        self.points, self.fails = [], fails
        self.problem = problem = host.Optimization("wing", self.functions)
        problem.addVarGroup("x", 4, lower=1, upper=5, value=[1, 5, 5, 1], scale=[1, 2, 0.5, 3])
        problem.addVarGroup("y", 2, value=0.5, offset=[1.0, -2.0], scale=4.0)
        gap = {"x": [[0, 1, -1, 0], [0, 0, 0, 0]], "y": [[0, 0], [1, 1]]}
        bounds = {"lower": [floor, 3], "upper": [floor + 0.5, 3], "scale": 0.1}
        problem.addConGroup("gap", 2, **bounds, linear=True, wrt=["x", "y"], jac=gap)
        problem.addConGroup("size", 2, lower=[25, 40], upper=[None, 40], wrt="x", scale=[2, 0.5])
        problem.addConGroup("cap", 2, upper=[1, 100], wrt="y", jac={"y": diagonal(np.ones(2))})
        problem.addObj("cost", scale=10.0)

    def functions(self, variables):
        x, y = variables["x"], variables["y"]
        self.points.append(np.append(x, y))
        cost = x[0] * x[3] * sum(x[:3]) + x[2] + y @ y
        values = {"cost": cost, "size": np.array([np.prod(x), x @ x]), "cap": y**2}
        return values, self.fails(len(self.points))

    def derivatives(self, variables, _):
        x, y = variables["x"], variables["y"]
        cost = x[0] * x[3] * np.array([1, 1, 1, 0]) + sum(x[:3]) * np.array([x[3], 0, 0, x[0]])
        return {
            "cost": {"x": cost + np.array([0, 0, 1, 0]), "y": 2 * y},
            "size": {"x": np.array([np.prod(x) / x, 2 * x])},
            "cap": {"y": diagonal(2 * y)},
        }

    def solve(self, options=None, **arguments):
        return Superbasic(options=options)(self.problem, **{"sens": self.derivatives} | arguments)


def stacked(groups):
    return np.concatenate([groups[key] for key in sorted(groups)])


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("sens", ["given", "stored", None, "FD", "FDR", "CD", "CDR", "CS"])
def test_the_answer_and_multipliers_are_the_hosts(sens):
    wing, other = Wing(), Wing()
    wing.problem.sens = wing.derivatives if sens == "stored" else None
    ours = wing.solve(sens={"given": wing.derivatives, "stored": None}.get(sens, sens))
    assert ours.optInform["value"] == 1 and "Lagrange Multiplier" in str(ours)
    slsqp = host.SLSQP(options={"ACC": 1e-10})(other.problem, sens=other.derivatives)
    assert stacked(ours.xStar) == approx(stacked(slsqp.xStar), abs=1e-4)
    ipopt = host.IPOPT(options={"tol": 1e-10})(other.problem, sens=other.derivatives)
    assert ours.fStar == approx(ipopt.fStar)
    # pyOptSparse leaves each solver its own sign, and ours is SNOPT's.
    assert stacked(ours.lambdaStar) == approx(-stacked(ipopt.lambdaStar), abs=1e-3)
    assert np.count_nonzero(stacked(ours.lambdaStar)) == 5
    for key, group in ours.constraints.items():
        assert group.value == approx(ipopt.constraints[key].value, abs=1e-4)


def test_the_model_runs_only_on_the_linear_rows_and_ends_at_the_answer():
    wing = Wing(floor=0.2)
    solution = wing.solve({"Verify level": -1})
    points = np.array(wing.points)
    assert points[:, 4] + points[:, 5] == approx(3) and min(points[:, 1] - points[:, 2]) > 0.199
    assert points[-1] == approx(stacked(solution.xStar), abs=1e-14)
    assert solution.userObjCalls == len(points)


@pytest.mark.parametrize(
    ("fails", "inform"),
    [(lambda k: k in (2, 3), 1), (lambda k: True, 63), (lambda k: 2 * (k == 3), 71)],
)
def test_the_fail_flag(fails, inform):
    solution = Wing(fails).solve(storeHistory="run.hst")
    assert solution.optInform["value"] == inform
    assert inform != 1 or solution.fStar == approx(Wing().solve().fStar)


def test_the_history_has_the_major_iterations_and_ends_at_the_answer():
    seen, optimizer = [], Superbasic(options={"Save major iteration variables": ["nS"]})
    optimizer.setOption("snSTOP function handle", lambda entry: seen.append(entry["nMajor"]))
    solution = optimizer(Wing().problem, storeHistory="run.hst")
    history = host.History("run.hst")
    majors = history.getValues(names=["nMajor", "nS", "cost"], major=True)
    assert list(majors["nMajor"].ravel()) == seen == [*range(optimizer.result.major_iterations + 1)]
    assert history.getValues(callCounters=["last"])["x"][0] == approx(solution.xStar["x"])
    assert history.getMetadata()["optimizer"] == "Superbasic"


@pytest.mark.parametrize("sens", [None, "CS"])
def test_a_hot_start_replays_the_history(sens):
    whole, first, second, third = Wing(), Wing(), Wing(), Wing()
    answer = stacked(whole.solve(sens=sens).xStar)
    cut = first.solve({"Major iterations limit": 2}, sens=sens, storeHistory="run.hst")
    assert cut.optInform["value"] == 31
    resumed = second.solve(sens=sens, hotStart="run.hst", storeHistory="run.hst")
    assert list(stacked(resumed.xStar)) == list(answer)
    assert 0 < len(second.points) < len(whole.points)
    assert list(stacked(third.solve(sens=sens, hotStart="run.hst").xStar)) == list(answer)
    assert third.points == []


def test_a_restart_goes_on_from_the_last_answer():
    _, restart = Wing().solve({"Return work arrays": True})
    assert Wing().solve({"Start": "Hot"}, restartDict=restart).userSensCalls <= 2
    with pytest.raises(ValueError, match="needs a restartDict"):
        Wing().solve({"Start": "Hot"})


def test_snopts_options(tmp_path, capsys):
    options = {"Major feasibility tolerance": 1e-9, "Nonderivative linesearch": None, "iSumm": 6}
    options |= {"Print file": "wing.out", "Time limit": 0.0, "Problem Type": "Minimize"}
    assert Wing().solve(options).optInform["value"] == 1
    assert "optimal" in (tmp_path / "wing.out").read_text() and capsys.readouterr().out
    Wing().solve({"Print file": "none.out", "iPrint": 0})
    assert not (tmp_path / "none.out").exists()
    assert Wing().solve({"Problem Type": "Feasible point"}).optInform["value"] == 2
    assert Wing().solve({"snSTOP function handle": lambda _: 1}).optInform["value"] == 71
    assert Wing().solve(timeLimit=0).optInform["value"] == 34
    assert Wing(floor=9).solve().optInform["value"] == 11
    wing = Wing()
    wing.problem.addCon("far", lower=2, linear=True, wrt="y", jac={"y": [[1, 0]]})
    assert wing.solve().optInform["value"] == 13
    for name, value in [("Total real workspace", 500), ("Work arrays save file", "work")]:
        with pytest.warns(UserWarning, match=f"'{name}' has no effect"):
            Wing().solve({name: value})
    with pytest.raises(ValueError, match="unknown option"):
        Wing().solve({"Major iterations limt": 3}, storeHistory="never.hst")
    assert not (tmp_path / "never.hst").exists()


def test_one_optimizer_takes_problems_with_no_rows_or_only_linear_ones():
    optimizer = Superbasic(options={"Problem Type": "Maximize"})
    problem = host.Optimization("bowl", lambda v: ({"f": 1 - np.sum((v["x"] - 2) ** 2)}, False))
    problem.addVarGroup("x", 2)
    problem.addObj("f")
    assert optimizer(problem, sens="CS").xStar["x"] == approx([2, 2])
    problem.addConGroup("sum", 1, upper=2, linear=True, jac={"x": np.ones((1, 2))})
    solution = optimizer(problem, sens="CS")
    assert [solution.fStar, *solution.lambdaStar["sum"]] == approx([-1, 2])


@pytest.mark.parametrize("upper", [None, [None, 1]])
def test_rows_with_no_bounds(upper):
    def functions(variables):
        x = variables["x"]
        return {"f": np.sum((x - 2) ** 2), "squares": x**2}, False

    problem = host.Optimization("bowl", functions)
    problem.addVarGroup("x", 2)
    problem.addConGroup("squares", 2, upper=upper)
    problem.addObj("f")
    solution = Superbasic()(problem, sens="CS")
    assert solution.constraints["squares"].value == approx([4, 1 if upper else 4], abs=1e-5)


def test_what_is_refused_or_raised():
    with pytest.raises(ZeroDivisionError):
        Wing(lambda k: 1 / (3 - k) < 0).solve(storeHistory="run.hst")
    assert "endTime" in host.History("run.hst").getMetadata()
    wing = Wing()
    wing.problem.addObj("weight")
    with pytest.raises(ValueError, match="2 objectives"):
        wing.solve()
    wing = Wing()
    wing.problem.addVar("count", varType="i", lower=0, upper=3)
    with pytest.raises(Exception, match="integer"):
        wing.solve()


def test_the_manuals_example():
    page, names = Path(__file__).parents[2] / "docs" / "pyoptsparse.md", {}
    exec(re.search(r"```py\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1], names)
    assert names["solution"].xStar["x"] == approx(np.array([2, 1]) / np.sqrt(5), abs=1e-5)


@pytest.mark.parametrize("options", [{"Feasible point": None}, {"Problem Type": "Feasible point"}])
def test_a_feasible_point_has_its_own_code_and_the_true_objective(options):
    wing = Wing()
    solution = wing.solve(options)
    assert solution.optInform["value"] == 2
    assert solution.fStar == approx(wing.functions(solution.xStar)[0]["cost"])
