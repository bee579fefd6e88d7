import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

import superbasic as sb

X0 = np.array([1.3, 0.7, 0.8, 1.9, 1.2])


def ball(**more):
    return NonlinearConstraint(lambda x: x @ x, 0, 4, jac=lambda x: 2 * x, **more)


@pytest.mark.parametrize(
    "given",
    [
        {"hess": rosen_hess},
        {"hess": lambda x: sparse.csr_array(rosen_hess(x))},
        {"hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"hessp": rosen_hess_prod},
        {"hess": "2-point"},
    ],
)
def test_every_form_is_used(given):
    round_ = ball(hess=lambda x, v: 2 * v[0] * sparse.eye_array(5))
    limits = [round_, optimize.LinearConstraint(np.ones(5), 0)]
    found = optimize.minimize(
        rosen, X0, method=sb.minimize, jac=rosen_der, constraints=limits, **given
    )
    plain = sb.minimize(rosen, X0, jac=rosen_der, constraints=ball())
    assert found.success and found.x == approx(plain.x, abs=1e-4)
    assert found.result.hessian_evaluations > 0 and "nhev" not in plain


def test_the_counts_are_the_calls_and_args_are_passed():
    jacobians, hessians = [], []
    found = sb.minimize(
        lambda x, a: a * rosen(x),
        X0,
        args=(2.0,),
        jac=lambda x, a: jacobians.append(x) or a * rosen_der(x),
        hess=lambda x, a: hessians.append(x) or a * rosen_hess(x),
    )
    assert found.success and (found.njev, found.nhev) == (len(jacobians), len(hessians))


def later(spoil):
    """A hess that is right only near the start."""
    return lambda x: rosen_hess(x) if np.abs(x - X0).max() < 0.01 else spoil(rosen_hess(x))


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"hess": lambda x: np.eye(3)}, r"has shape \(3, 3\)"),
        ({"hess": lambda x: np.triu(rosen_hess(x))}, "not symmetric"),
        ({"hess": later(np.triu)}, "not symmetric"),
        ({"hess": lambda x: None}, "fails with TypeError"),
        ({"hess": lambda: None}, "fails with TypeError"),
        ({"hess": later(lambda H: 1 / 0)}, "fails with ZeroDivisionError"),
        ({"hess": lambda x: -rosen_hess(x)}, "of the Hessian of row 0"),
        ({"hessp": lambda x, p: p[:2]}, "has shape"),
        ({"hess": optimize.SR1()}, "fun has no callable hess"),
        ({"hess": "2-point", "hessian_flush": 50}, "hessian_flush is set"),
        ({"hess": rosen_hess, "jac": None}, "fun has no jac"),
        ({"hess": rosen_hess, "constraints": ball()}, r"constraints\[0\] has no callable hess"),
        ({"constraints": ball(hess=lambda x, v: np.eye(5))}, "fun has no callable hess"),
    ],
)
def test_an_unusable_one_draws_one_warning_and_bfgs_runs(given, reason):
    with pytest.warns(RuntimeWarning, match=f"uses BFGS in place of hess.*{reason}") as said:
        found = sb.minimize(rosen, X0, **{"jac": rosen_der} | given)
    assert len(said) == 1 and found.success and found.result.hessian_evaluations == 0


def test_a_large_sparse_hessian_may_gain_entries():
    def jac(x):
        links = x[:-1] * x[1:]
        return x - 1 + np.r_[links * x[1:], 0] + np.r_[0, links * x[:-1]]

    def hess(x):
        diagonal, side = 1 + np.r_[x[1:], 0] ** 2 + np.r_[0, x[:-1]] ** 2, 2 * x[:-1] * x[1:]
        return sparse.diags_array([side, diagonal, side], offsets=[-1, 0, 1]).tocsr()

    def fun(x):
        return (np.sum((x - 1) ** 2) + np.sum((x[:-1] * x[1:]) ** 2)) / 2

    assert hess(np.zeros(3000)).nnz == 3000
    found = sb.minimize(fun, np.zeros(3000), jac=jac, hess=hess)
    assert found.success and found.result.hessian_evaluations > 0
    with pytest.warns(RuntimeWarning, match="by products only up to"):
        sb.minimize(fun, np.zeros(3000), jac=jac, hessp=lambda x, p: hess(x) @ p, maxiter=1)


def test_restarts_share_the_limit_on_iterations():
    with pytest.warns(RuntimeWarning, match="not symmetric"):
        found = sb.minimize(rosen, X0, jac=rosen_der, hess=later(np.triu), maxiter=4)
    assert (found.status, found.nit) == (9, 4)


def test_an_array_whose_nonzeros_keep_moving_is_taken_as_full():
    calls = []

    def hess(x):
        calls.append(x)
        H = rosen_hess(x)
        H[0, len(calls) % 60] = H[len(calls) % 60, 0] = H[0, len(calls) % 60] + 1e-12
        return H

    found = sb.minimize(rosen, np.full(60, 1.2), jac=rosen_der, hess=hess)
    assert found.success and found.result.hessian_evaluations > 0
