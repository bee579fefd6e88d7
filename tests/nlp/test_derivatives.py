import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import superbasic as sb


def mixed(x):
    return np.array([x[0] ** 2 + 3 * x[2] + 1, 2 * x[0] - x[1] + 5, x[1] * x[3], 7.0])


def test_the_pattern_and_its_constants():
    found = sb.find_pattern(mixed, np.zeros(4))
    assert list(zip(*found, strict=True)) == [
        (0, 0),
        (0, 2),
        (1, 0),
        (1, 1),
        (2, 1),
        (2, 3),
        (3, 0),
    ]
    assert found.constant.tolist() == [False, True, True, True, False, False, True]
    assert found.values[found.constant] == approx([3, 2, -1, 0])
    assert found.offsets == approx([0, 5, 0, 7])


def test_a_found_pattern_gives_the_same_answer():
    bounds = {"lower": -2, "upper": 2, "row_lower": [None, 6, 0.5, 7], "row_upper": None}
    found, x0 = sb.find_pattern(mixed, np.ones(4)), np.ones(4)
    plain = sb.solve_nlp(mixed, x0, **bounds)
    for result in (
        sb.solve_nlp(mixed, x0, pattern=found, **bounds),
        sb.solve(found.program(mixed, x0, **bounds)),
    ):
        assert result.success and result.objective == approx(plain.objective, abs=1e-6)


def test_the_search_keeps_to_bounds_and_backs_off():
    def usrfun(x):
        assert 0 <= x[0] <= 1e-3
        if x[1] > 1.01:
            raise sb.Undefined
        return [np.sqrt(x[0]), x[1]]

    found = sb.find_pattern(usrfun, [0, 1], lower=[0, None], upper=[1e-3, None])
    assert found.constant.tolist() == [False, True]
    with pytest.raises(ValueError, match="usrfun"):
        sb.find_pattern(lambda x: [np.nan], [0.0])


def chain(x):
    return np.r_[0.0, x[:-1] ** 3 + x[:-1] - 0.5 * x[1:]]


def test_a_band_costs_a_few_calls():
    x0 = np.full(300, 2.0)
    found = sb.find_pattern(chain, x0)
    result = sb.solve_nlp(chain, x0, pattern=found, row_lower=1, row_upper=1)
    assert result.success and result.evaluations < 100


def test_an_executor_takes_the_differences():
    threads = set()

    def usrfun(x):
        threads.add(threading.get_ident())
        return [np.sum((x - np.arange(6)) ** 4 + x**2)]

    alone = sb.solve_nlp(usrfun, np.zeros(6))
    with ThreadPoolExecutor(2) as pool:
        spread = sb.solve_nlp(usrfun, np.zeros(6), executor=pool)
        with pytest.warns(UserWarning, match="no derivative is missing"):
            sb.solve_nlp(lambda x: x @ x, [1.0], jacobian=lambda x: 2 * x, executor=pool)
    assert len(threads) > 1 and spread.x.tolist() == alone.x.tolist()
    assert spread.evaluations == alone.evaluations


@pytest.mark.parametrize(("level", "row"), [(0, 1), (1, 0), (2, 1), (3, 0), (None, 0)])
def test_a_wrong_derivative_is_named(level, row):
    def jacobian(x):
        given = np.array([2 * (x - 3), [x[1], x[0]]])
        given[row, 1] *= -1
        return given

    result = sb.solve_nlp(
        lambda x: [np.sum((x - 3) ** 2), x[0] * x[1]],
        [1.0, 2],
        jacobian=jacobian,
        row_upper=[None, 40],
        verify_level=level,
    )
    assert result.status == "bad_derivatives" and f"row {row}, column 1" in result.message


def test_a_line_search_without_derivatives_asks_for_fewer():
    from scipy.optimize import rosen, rosen_der

    calls = []

    def jacobian(x):
        calls.append(x)
        return rosen_der(x)

    result = sb.solve_nlp(rosen, [-1.2, 1], jacobian=jacobian, derivative_linesearch=False)
    assert result.success and len(calls) == result.major_iterations + 1 < result.evaluations


def test_curvature_in_a_large_unit_is_not_taken_for_a_constant():
    for seed in range(10):
        centre = 1e5 * np.random.default_rng(seed).normal(size=6)
        pattern = sb.find_pattern(lambda x, c=centre: [np.sum((x - c) ** 2) / 1e10], np.zeros(6))
        assert not pattern.constant.any()
