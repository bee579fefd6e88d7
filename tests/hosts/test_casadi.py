"""CasADi, with answers and multipliers compared with those of its own Ipopt."""

import casadi as ca
import numpy as np
import pytest
from pytest import approx

from superbasic.casadi import nlpsol

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
TIGHT = {"major_optimality_tolerance": 1e-9}
DATA = {"x0": [1, 5, 5, 1], "lbx": 1, "ubx": 5, "lbg": [25, 40, -np.inf], "ubg": [np.inf, 40, 0]}


def hs71(kind=ca.SX):
    """With parameters in the objective, in a curved row, and in both parts of a linear one."""
    x, p = kind.sym("x", 4), kind.sym("p", 3)
    g = ca.vertcat(p[0] * x[0] * x[1] * x[2] * x[3], ca.sumsqr(x), p[1] * x[1] - x[2] - p[2])
    return {"x": x, "p": p, "f": x[0] * x[3] * ca.sum1(x[:3]) + p[0] * x[2], "g": g}


def assert_as_ipopt(solver, nlp, **inputs):
    ours, theirs = solver(**inputs), ca.nlpsol("ipopt", "ipopt", nlp, QUIET)(**inputs)
    assert solver.stats()["success"] and ours.keys() == theirs.keys()
    for key, value in theirs.items():
        assert ours[key].shape == value.shape, key
        assert ours[key].full() == approx(value.full(), abs=2e-6), key
    return ours


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (ca.SX, TIGHT),
        (ca.MX, {"superbasic": TIGHT}),
        (ca.MX, {"expand": True, "snopt": {"Major optimality tolerance": 1e-9}}),
        (ca.SX, TIGHT | {"superbasic.hessian": "limited_memory"}),
    ],
)
def test_every_output_is_ipopts_as_the_parameters_change(kind, options):
    nlp = hs71(kind)
    solver = nlpsol("solver", nlp, options)
    for p in ([1, 1, 0.5], [1.1, 1.2, 1.5], [1, 1, 9]):
        assert_as_ipopt(solver, nlp, p=p, **DATA)
        assert (solver.stats()["n_call_nlp_hess_l"] > 0) == ("superbasic.hessian" not in options)


def test_casadis_own_options(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = ca.SX.sym("x")
    options = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O0"]}}
    solver = nlpsol("bowl", {"x": x, "f": (x - 2) ** 2}, options | {"print_time": True})
    assert float(solver()["x"]) == approx(2) and "bowl: optimal in" in capsys.readouterr().out
    assert list(tmp_path.iterdir()), "nothing was compiled"


def test_other_forms_of_problem_and_call():
    row = ca.MX.sym("row", 1, 3)
    free = {"x": row, "f": ca.sumsqr(row - ca.DM([[1, 2, 6]])) + ca.exp(row[1])}
    assert_as_ipopt(nlpsol("free", free, TIGHT), free, ubx=4.5)
    x = ca.SX.sym("x", 2)
    linear = {"x": x, "f": 3 - x[0] - 2 * x[1], "g": ca.vertcat(x[0] + x[1] + 1, 2)}
    assert_as_ipopt(nlpsol("linear", linear), linear, lbx=0, ubg=np.array([[4, 5]]))
    root = nlpsol("root", {"x": x, "g": x**2})(x0=1, lbg=[4, 9], ubg=[4, 9])
    assert root["x"].full().ravel() == approx([2, 3])
    nlp = hs71()
    solver = nlpsol("s", ca.Function("nlp", [nlp["x"], nlp["p"]], [nlp["f"], nlp["g"]]))
    x, f, *_ = solver(DATA["x0"], [1, 1, 9], 1, 5, DATA["lbg"], DATA["ubg"], 0, 0)
    assert float(f) == approx(17.0140173) and x.shape == (4, 1)


def test_linear_rows_hold_at_every_iterate(capsys):
    x = ca.MX.sym("x", 3)
    nlp = {"x": x, "f": ca.sum1(ca.exp(x * ca.DM([1, 2, 3]))), "g": ca.sum1(x) - 3}
    solver = nlpsol("s", nlp, {"history": True})
    assert_as_ipopt(solver, nlp, lbg=0, ubg=0)
    assert solver.stats()["result"].history["infeasibility_sum"] == approx(0, abs=1e-12)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize(
    "kink", [ca.fabs, lambda x: ca.if_else(x > 0, x, -x), lambda x: ca.fmax(x, -x)]
)
def test_a_row_with_a_kink_is_not_linear(kind, kink):
    x = kind.sym("x")
    solver = nlpsol("s", {"x": x, "f": (x + 3) ** 2, "g": kink(x)})
    assert float(solver(x0=0.5, ubg=1)["x"]) == approx(-1) and solver.stats()["success"]


@pytest.mark.filterwarnings("ignore:.*linear")
def test_a_step_that_has_no_derivative_is_never_solved_wrongly():
    x = ca.SX.sym("x", 2)
    solver = nlpsol("s", {"x": x, "f": ca.sumsqr(x - 3), "g": ca.floor(x[0]) + x[1]})
    x = solver(x0=0.5, ubg=2)["x"].full().ravel()
    assert not solver.stats()["success"] or np.floor(x[0]) + x[1] <= 2 + 1e-6


def test_repeated_calls_are_warm_and_x0_is_honoured():
    solver, data = nlpsol("s", hs71()), DATA | {"p": [1, 1, 0.5]}
    first, cold = solver(**data), solver.stats()["iter_count"]
    del data["x0"]
    by_ipopt = ca.nlpsol("ipopt", "ipopt", hs71(), QUIET)(x0=DATA["x0"], **data)
    for start in (first, by_ipopt):
        fresh = nlpsol("s", hs71())
        fresh(x0=start["x"], lam_x0=start["lam_x"], lam_g0=start["lam_g"], **data)
        assert fresh.stats()["iter_count"] <= 1 < cold
    solver(**data | {"p": [1.01, 1, 0.51]})
    assert solver.stats()["iter_count"] <= 2

    x = ca.SX.sym("x")
    wells = nlpsol("wells", {"x": x, "f": -(x**2)})
    assert [float(wells(x0=x0, lbx=-1, ubx=2)["x"]) for x0 in (0.5, -0.5, 0.5)] == [2, -1, 2]


class Fragile(ca.Callback):
    """x - log(x), which raises where it is undefined."""

    def __init__(self):
        super().__init__()
        self.construct("fragile", {"enable_fd": True})

    def eval(self, arguments):
        if float(arguments[0]) <= 0:
            raise ValueError("outside the domain")
        return [arguments[0] - ca.log(arguments[0])]


def test_a_function_that_fails_shortens_the_step():
    x, fragile = ca.MX.sym("x"), Fragile()
    solver = nlpsol("s", {"x": x, "f": fragile(x)})
    assert float(solver(x0=8)["x"]) == approx(1, abs=1e-4)
    solver(x0=-8)
    assert solver.stats()["unified_return_status"] == "SOLVER_RET_NAN"


class Bowl(ca.Callback):
    """(x - 2)^2, or with `slope` its derivative, which has none of its own."""

    def __init__(self, slope=False):
        super().__init__()
        self.slope = slope
        self.construct("slope" if slope else "bowl", {})

    def get_n_in(self):
        return 2 if self.slope else 1

    def eval(self, arguments):
        return [2 * (arguments[0] - 2) if self.slope else (arguments[0] - 2) ** 2]

    def has_jacobian(self):
        return not self.slope

    def get_jacobian(self, name, inputs, outputs, options):
        self.derivative, parts = Bowl(slope=True), [ca.MX.sym(key) for key in inputs]
        return ca.Function(name, parts, [self.derivative(*parts)], inputs, outputs)


def test_first_derivatives_are_enough():
    x, bowl = ca.MX.sym("x"), Bowl()
    with pytest.warns(UserWarning, match="no second derivatives"):
        solver = nlpsol("s", {"x": x, "f": bowl(x)})
    assert float(solver()["x"]) == approx(2) and solver.stats()["success"]


def test_a_row_that_is_only_a_parameter():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    solver = nlpsol("s", {"x": x, "p": p, "f": ca.cosh(x - 1), "g": p})
    for value, status in [(0.5, "optimal"), (2, "infeasible"), (-1, "optimal")]:
        assert float(solver(p=value, ubg=1)["g"]) == value
        assert solver.stats()["return_status"] == status


def test_failures_are_in_the_stats():
    solver, data = nlpsol("s", hs71(), {"major_iterations_limit": 1}), DATA | {"p": 1}
    with pytest.raises(RuntimeError, match="no stats"):
        solver.stats()
    solver(**data)
    wanted = {"success": False, "return_status": "iteration_limit", "iter_count": 1}
    assert (
        solver.stats().items() >= (wanted | {"unified_return_status": "SOLVER_RET_LIMITED"}).items()
    )
    solver = nlpsol("s", hs71(), {"error_on_fail": True})
    with pytest.raises(RuntimeError, match="infeasible"):
        solver(**data | {"p": [1, 1, -9]})
    assert solver.stats()["unified_return_status"] == "SOLVER_RET_INFEASIBLE"
    assert float(solver(**data)["f"]) == approx(17.0140173)


def test_what_cannot_be_passed_on():
    with pytest.warns(UserWarning, match=r"no effect here: ipopt\.tol, iteration_callback"):
        solver = nlpsol("s", hs71(), {"ipopt.tol": 1e-3, "iteration_callback": None})
    for arguments, kind, words in [
        ((hs71(), {"discrete": [True] * 4}), ValueError, "integer"),
        ((hs71(), {"time_limt": 1}), ValueError, "time_limit"),
        ((hs71() | {"h": 1},), ValueError, "'h'"),
        ((hs71() | {"f": ca.SX.ones(2)},), ValueError, "scalar"),
        (("ipopt", hs71()), TypeError, "takes no plugin"),
    ]:
        with pytest.raises(kind, match=words):
            nlpsol("s", *arguments)
    for inputs, kind, words in [
        ({"x": 1}, TypeError, "'x' is not an input"),
        ({"p": ca.MX.sym("p", 3)}, TypeError, "p is symbolic"),
        ({"x0": [1, 2]}, RuntimeError, "x0"),
        ({"x0": np.ones((4, 2))}, ValueError, "one at a time"),
        ({"lbg": [0, np.nan, 0]}, ValueError, r"lbg\[1\] is NaN"),
        ({"lbx": 2, "ubx": 1}, ValueError, r"lower\[0\]"),
    ]:
        with pytest.raises(kind, match=words):
            solver(**inputs)


def test_a_row_with_a_step_is_not_linear():
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": ca.sumsqr(x - ca.DM([2, 1])), "g": x[1] + ca.if_else(x[0] > 1, 1, 0)}
    solver = nlpsol("solver", nlp)
    with pytest.warns(UserWarning, match="row 0 was taken for linear"):
        assert_as_ipopt(solver, nlp, ubg=1)
    assert_as_ipopt(solver, nlp, x0=0, ubg=0.5)


@pytest.mark.parametrize("cold", [{"warm_start": False}, {"cold_start": True}])
def test_a_cold_call_forgets_the_last_answer(cold):
    x = ca.SX.sym("x")
    solver = nlpsol("solver", {"x": x, "f": (x**2 - 1) ** 2 + 0.1 * x}, cold)
    assert float(solver(x0=2)["x"]) > 0 > float(solver()["x"])


def test_infeasible_linear_rows_may_end_where_the_model_fails():
    x = ca.MX.sym("x")
    f = x.attachAssert(x < 1, "too large") ** 2
    solver = nlpsol("solver", {"x": x, "f": f, "g": ca.vertcat(x, x)})
    solver(lbg=[5, 2], ubg=[6, 3])
    assert solver.stats()["return_status"] == "infeasible"
