import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import superbasic as sb


def minimize(*arguments, **keywords):
    return optimize.minimize(*arguments, method=sb.minimize, **keywords)


def distance(x):
    return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2


A, B = np.array([[1.0, -2], [-1, -2], [-1, 2]]), np.array([2.0, 6, 2])
CONSTRAINTS = {
    "dicts": [{"type": "ineq", "fun": lambda x, k=k: A[k] @ x + B[k]} for k in range(3)],
    "lone dict": {
        "type": "ineq",
        "fun": lambda x, b: A @ x + b,
        "jac": lambda x, b: A,
        "args": [B],
    },
    "linear": LinearConstraint(A, -B),
    "sparse linear": (LinearConstraint(sparse.csr_array(A), -B, np.inf),),
    "nonlinear": NonlinearConstraint(lambda x: A @ x, -B, np.inf),
    "sparse jac": NonlinearConstraint(lambda x: A @ x, -B, np.inf, lambda x: sparse.coo_array(A)),
}


@pytest.mark.parametrize("form", CONSTRAINTS)
@pytest.mark.parametrize("bounds", [None, [(0, None), (0, None)], Bounds(0, np.inf)])
def test_every_form_gives_slsqps_answer(form, bounds):
    result = minimize(distance, (2, 0), bounds=bounds, constraints=CONSTRAINTS[form])
    assert isinstance(result, optimize.OptimizeResult) and result.success and result.status == 0
    assert result.x == approx([1.4, 1.7], abs=1e-5) and result.maxcv < 1e-6
    assert result.multipliers == approx([0.8, 0, 0], abs=1e-4)
    assert result.jac == approx([0.8, -1.6], abs=1e-4)


def test_multipliers_come_in_slsqps_order():
    constraints = [
        {"type": "ineq", "fun": lambda x: x[0] - 1},
        {"type": "eq", "fun": lambda x: x[1] + x[2] + 3},
    ]
    given = {"fun": lambda x: x @ x, "x0": [3.0, 1, 0], "constraints": constraints}
    theirs = optimize.minimize(**given, method="SLSQP", tol=1e-12)
    assert minimize(**given).multipliers == approx(theirs.get("multipliers", [-3, 2]), abs=1e-4)


@pytest.mark.parametrize("jac", [None, "3-point", True, lambda x, s: s * rosen_der(x)])
@pytest.mark.parametrize("call", [minimize, sb.minimize])
def test_args_and_gradients(call, jac):
    points = []

    def fun(x, scale):
        points.append(x.tobytes())
        return (scale * rosen(x), scale * rosen_der(x)) if jac is True else scale * rosen(x)

    result = call(fun, [-1.2, 1], args=2.0, jac=jac, tol=1e-7)
    assert result.x == approx([1, 1], abs=1e-4)
    assert result.nfev == len(points) == len(set(points))


def test_a_linear_constraint_holds_after_the_first_call():
    sums = []

    def fun(x):
        sums.append(x.sum())
        return rosen(x)

    assert minimize(
        fun, [3.0, 2], jac=rosen_der, constraints=LinearConstraint([1, 1], 1, 1)
    ).success
    assert sums == approx([1] * len(sums))


def test_differences_spare_a_function_with_a_gradient():
    disc = {"type": "ineq", "fun": lambda x: 4 - x @ x}
    result = minimize(rosen, np.zeros(12), jac=rosen_der, constraints=disc)
    assert result.success and result.nfev < 3 * result.nit


def test_a_sparse_jacobian_may_gain_entries():
    disc = NonlinearConstraint(lambda x: x @ x, 0, 2, lambda x: sparse.csr_array(2 * x[None]))
    result = minimize(np.sum, [0.0, 0], jac=np.ones_like, constraints=disc)
    assert result.success and result.x == approx([-1, -1], abs=1e-5)


def test_callbacks_and_limits(capsys):
    points, values = [], []
    result = minimize(rosen, [-1.2, 1], callback=points.append, options={"maxiter": 5, "disp": 1})
    assert (result.status, result.nit, len(points), result.success) == (9, 5, 5, False)
    assert "Major" in capsys.readouterr().out

    def watch(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 3:
            raise StopIteration

    result = minimize(rosen, [-1.2, 1], callback=watch)
    assert (result.status, result.fun) == (99, values[-1])


def test_calls_on_copies_of_the_objective_are_counted():
    class Remote(ThreadPoolExecutor):
        def submit(self, *task):
            return super().submit(*pickle.loads(pickle.dumps(task)))

    with Remote(1) as pool:
        result = sb.minimize(rosen, [0, 0], options={"workers": pool})
    assert result.nfev == sb.minimize(rosen, [0, 0]).nfev


def test_workers_take_the_differences():
    with ThreadPoolExecutor(2) as pool:
        result = sb.minimize(rosen, [-1.2, 1, 0], options={"workers": pool})
    assert result.x.tolist() == sb.minimize(rosen, [-1.2, 1, 0]).x.tolist()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"bounds": [(0, 1)] * 3}, "bounds has 3"),
        ({"constraints": {"type": "less", "fun": sum}}, r"constraints\[0\]"),
        ({"constraints": LinearConstraint(np.ones((1, 3)))}, "3 columns"),
        ({"jac": lambda x: np.ones(3)}, "jac of fun"),
        ({"options": {"time_limit": -1}}, "time_limit"),
        ({"options": {"eps": [1, 2, 3]}}, "eps"),
    ],
)
def test_bad_input_is_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        sb.minimize(rosen, [0.0, 0], **keywords)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"eps": 1e-3}, [1e-3, 1e-3]),
        ({"eps": np.array([1e-4, 1e-2])}, [1e-4, 1e-2]),
        ({"finite_diff_rel_step": [1e-4, 1e-5]}, [1e-4, 1e-2]),
    ],
)
def test_steps_are_those_asked_for(options, steps):
    points, x0 = [], np.array([0.5, 1000])
    result = minimize(lambda x: points.append(x) or distance(x), x0, options=options)
    assert np.array(points[1:3]) - x0 == approx(np.diag(steps))
    assert result.success and result.x == approx([1, 2.5], abs=1e-4)


def test_long_steps_see_past_rounded_values():
    def rounded(x):
        return np.sum(np.abs(np.round(x, 2) - [0.7, 500.2]) ** 2.5)

    assert sb.minimize(rounded, [0.0, 499], options={"eps": 0.02}).fun < 1e-3


@pytest.mark.filterwarnings("ignore:Equality and inequality")
def test_a_constraint_of_both_kinds_has_slsqps_order_of_multipliers():
    constraints = [
        NonlinearConstraint(lambda x: x[:3], [1, 3, -5], [4, 3, -2]),
        LinearConstraint([[0, 0, 0, 1, 0]], 0.5, 9),
        {"type": "eq", "fun": lambda x: x[4] - 4},
    ]
    given = {"fun": lambda x: x @ x, "x0": np.full(5, 2.0), "constraints": constraints}
    theirs = optimize.minimize(**given, method="SLSQP", tol=1e-12)
    assert minimize(**given).multipliers == approx(theirs.multipliers, abs=1e-4)


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": [(np.nan, 0.5), (None, np.nan)]},
        {"bounds": Bounds([np.nan, 0], [0.5, np.inf], keep_feasible=True)},
        {"bounds": [(0.5, 0.5), (2, 2)]},
        {"options": {"maxiter": 50.5, "ftol": 0.0}},
        {"constraints": {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": lambda x: 1.0}},
        {"constraints": NonlinearConstraint(sum, 0.1 + 0.2, 0.3)},
    ],
)
def test_what_slsqp_takes(keywords):
    theirs = optimize.minimize(distance, [0.0, 0], method="SLSQP", **keywords)
    ours = minimize(distance, [0.0, 0], **keywords)
    assert ours.success and ours.x == approx(theirs.x, abs=1e-3)


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ({"options": {"xtol": 1e-8}}, "xtol"),
        ({"options": {"max_iter": 1}}, "max_iter"),
        ({"options": {"initial_simplex": np.eye(2)}}, "initial_simplex"),
        ({"jac": "4-point"}, "4-point"),
        ({"constraints": NonlinearConstraint(sum, -9, 9, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": LinearConstraint([1, 1], -9, 9, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": NonlinearConstraint(sum, -9, 9, finite_diff_rel_step=0.1)}, "rel_step"),
    ],
)
def test_what_slsqp_ignores_draws_one_warning(keywords, name):
    with pytest.warns(optimize.OptimizeWarning, match=name) as said:
        assert sb.minimize(distance, [0.0, 0], **keywords).success
    assert [warning.filename for warning in said] == [__file__]


@pytest.mark.parametrize("rule", [LinearConstraint([1, 1], 2, 1), NonlinearConstraint(sum, 2, 1)])
def test_limits_that_cross_are_infeasible(rule):
    assert minimize(distance, [0.0, 0], constraints=rule).status == 4


def test_differences_tell_nothing_of_a_fixed_variable():
    found = minimize(distance, [0.0, 0], bounds=[(3, 3), (0, 2)])
    assert found.jac == approx([np.nan, -1], abs=1e-4, nan_ok=True)
    assert np.isnan(found.bound_multipliers[0])


def test_functions_may_share_an_array_for_their_gradients():
    shared = np.zeros(2)

    def fun(x):
        shared[:] = 2 * (x - [1, 2.5])
        return distance(x), shared

    def normal(x):
        shared[:] = -2 * x
        return shared

    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": normal}
    found = sb.minimize(fun, [0.1, 0.2], jac=True, constraints=disc, verify_level=3)
    assert found.success and found.x == approx(np.array([1, 2.5]) / np.hypot(1, 2.5), abs=1e-5)
