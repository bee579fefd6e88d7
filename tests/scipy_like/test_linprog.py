import numpy as np
import pytest
from scipy import optimize, sparse

import superbasic as sb


def random_lp(seed):
    random = np.random.default_rng(seed)
    x, A_ub, A_eq = random.random(8), random.normal(size=(6, 8)), random.normal(size=(2, 8))
    bounds = [(0, None), (None, 2), *[(-1, 3)] * 6]
    return random.normal(size=8), A_ub, A_ub @ x + random.random(6), A_eq, A_eq @ x, bounds


@pytest.mark.parametrize("method", ["auto", "highs", "highs-ds", "highs-ipm", "revised simplex"])
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, np.ndarray.tolist])
def test_agrees_with_scipy(method, storage):
    for seed in range(5):
        c, A_ub, b_ub, A_eq, b_eq, bounds = random_lp(seed)
        theirs = optimize.linprog(c, A_ub, b_ub, A_eq, b_eq, bounds)
        ours = sb.linprog(c, storage(A_ub), b_ub, storage(A_eq), b_eq, bounds, method)
        assert isinstance(ours, optimize.OptimizeResult)
        assert (ours.status, ours.success) == (theirs.status, theirs.success) == (0, True)
        for name in ("x", "fun", "slack", "con"):
            np.testing.assert_allclose(ours[name], theirs[name], atol=1e-7)
        for name in ("ineqlin", "eqlin", "lower", "upper"):
            for part in ("residual", "marginals"):
                np.testing.assert_allclose(ours[name][part], theirs[name][part], atol=1e-7)


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        (None, [0, 0]),
        ([], [0, 0]),
        ((1, None), [1, 1]),
        ([(2, 3)], [2, 2]),
        ([(1, 2), (3, np.inf)], [1, 3]),
        (optimize.Bounds([1, 2], 5), [1, 2]),
    ],
)
def test_forms_of_bounds(bounds, x):
    assert sb.linprog([1, 1], bounds=bounds).x.tolist() == x


def test_statuses():
    infeasible = sb.linprog([1], [[1]], [-1])
    assert (infeasible.status, infeasible.x, infeasible.fun) == (2, None, None)
    assert infeasible.result.certificate is not None
    assert sb.linprog([1], bounds=(2, 1)).status == 2
    assert sb.linprog([-1]).status == 3
    limited = sb.linprog(*random_lp(0), options={"maxiter": 1, "presolve": False})
    assert (limited.status, limited.nit, limited.success) == (1, 1, False)


def test_callback_sees_each_iteration():
    seen, problem = [], random_lp(1)
    result = sb.linprog(*problem, callback=seen.append)
    assert [state.nit for state in seen] == list(range(1, result.nit + 1))
    np.testing.assert_allclose(seen[-1].slack, result.slack, atol=1e-7)


def test_an_option_without_a_counterpart_warns():
    with pytest.warns(UserWarning, match="mip_rel_gap has no effect"):
        assert sb.linprog([1], options={"mip_rel_gap": 0.1}).success


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": [0, 1]}, "integer"),
        ({"A_ub": [[1, 2, 3]], "b_ub": [1]}, "A_ub has shape"),
        ({"A_ub": [[1, 2]]}, "b_ub has 0 entries"),
        ({"b_eq": [1]}, "A_eq has 0 rows"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, r"A_eq\[0, 1\] is nan"),
        ({"A_eq": [[1, 1]], "b_eq": [np.inf]}, r"b_eq\[0\] is inf"),
        ({"bounds": [(0, 1)] * 3}, "bounds has shape"),
        ({"method": "newton"}, "method"),
        ({"options": {"scale_option": 9}}, "scale_option"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.linprog([1, 1], **arguments)


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("highs", {"options": {"maxitr": 3}}),
        ("highs", {"options": {"primal_feasibility_tolerance": -1}}),
        ("highs", {"options": {"time_limit": -1}}),
        ("highs-ds", {"integrality": 1}),
        ("interior-point", {"options": {"sparse": True, "beta": 0.2, "disp": 0}}),
        ("revised simplex", {"options": {"pivot": "bland"}, "x0": [[0.5]]}),
        ("simplex", {"options": {"bland": True, "autoscale": True, "rr": False}}),
    ],
)
def test_what_scipy_lets_pass_only_warns(method, keywords):
    with pytest.warns(optimize.OptimizeWarning) as said:
        assert sb.linprog([1], bounds=(0.5, 2), method=method, **keywords).x == [0.5]
    assert said[0].filename == __file__


@pytest.mark.parametrize(("size", "gap"), [(1, 1e-16), (1, 1e-9), (1, 1e-6), (0, 1e-17)])
def test_bounds_that_cross_are_judged_as_by_scipy(size, gap):
    given = ([-1, -2], [[1, 1]], [4], None, None, [(size + gap, size), (0, 3)])
    assert sb.linprog(*given).status == optimize.linprog(*given).status
