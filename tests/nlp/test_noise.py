"""Functions with few correct digits end soon, near the optimum, and say what noise they have."""

import re
from dataclasses import replace

import numpy as np
import pytest

import superbasic as sb
from smooth import convex, with_digits


def assert_near(model, result, allowed):
    """The true objective and violations are within what the noise allows."""
    values, best = model.values(result.x), model.values(model.x)
    assert result.status in ("optimal", "inaccurate") and result.evaluations < 1500
    assert abs(values[0] - best[0]) < allowed and (values < model.upper[6:] + allowed).all()


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("bits", [14, 17, 24, 32])
def test_rounded_values(bits, offset, derivatives):
    for seed in range(8):
        model = convex(np.random.default_rng(seed))
        model = replace(model, x0=np.zeros(6)) if seed % 2 else model
        result = sb.solve(with_digits(model, bits, offset).problem(derivatives))
        assert_near(model, result, max(1e-4, 50 * (10 + offset) * 2.0**-bits))
        assert result.success or "noisy" in result.message


@pytest.mark.parametrize("deviation", [1e-4, 1e-7])
def test_random_errors_are_measured(deviation):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        model = convex(rng)
        noisy = replace(
            model, values=lambda x, f=model.values, r=rng: f(x) + deviation * r.normal(size=5)
        )
        result = sb.solve(noisy.problem(derivatives=False))
        assert_near(model, result, max(1e-4, 300 * deviation))
        found = re.search(r"uncertain by about (\S+),", result.message)
        assert result.success or 0.1 < float(found[1]) / deviation < 10


def test_equations_that_hold_only_to_their_noise():
    def rows(x):
        return np.float16([x[0] ** 2 + x[1], x[0] - x[1] ** 3]).astype(float)

    limits = {"row_lower": [3.0003, 0.7001], "row_upper": [3.0003, 0.7001]}
    result = sb.solve_nlp(rows, [1.0, 1.0], objective_row=None, **limits)
    assert result.status == "inaccurate" and result.evaluations < 1000
    assert result.primal_residual < 1e-2


def test_a_stated_precision_is_trusted():
    model = convex(np.random.default_rng(0))
    problem = with_digits(model, 24).problem(derivatives=False)
    found, stated = sb.solve(problem), sb.solve(problem, function_precision=1e-7)
    assert_near(model, stated, 1e-3)
    assert "uncertain" not in stated.message and stated.evaluations != found.evaluations


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("limit", [1, 2, 9])
def test_the_limit_on_evaluations_is_exact(derivatives, limit):
    model, calls = convex(np.random.default_rng(0)), []
    counted = replace(model, values=lambda x: calls.append(x) or model.values(x))
    problem = counted.problem(derivatives)
    calls.clear()
    result = sb.solve(problem, evaluations_limit=limit)
    assert result.status == "iteration_limit" and "evaluations_limit" in result.message
    assert len(calls) == result.evaluations <= limit
    assert sb.solve(problem, start=result).success
