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
        ({"options": {"maxitre": 3}}, "maxitre"),
    ],
)
def test_bad_input_is_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        sb.minimize(rosen, [0.0, 0], **keywords)
