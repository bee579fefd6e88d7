"""Units, origins, dust in the start and unrelated blocks change neither answer nor work much."""

from dataclasses import replace

import numpy as np
import pytest

import planted as make
import superbasic as sb
from smooth import convex, mapped

SEEDS = range(12)
pytestmark = pytest.mark.parametrize("derivatives", [True, False], ids=["given", "differences"])


def in_other_units(model, rng):
    return mapped(model, 10 ** rng.uniform(-6, 6, 6))


def with_other_rows(model, rng):
    return mapped(model, rows=10 ** rng.uniform(-3, 6, 5))


def far_from_the_origin(model, rng):
    return mapped(model, origin=rng.choice([-1, 1], 6) * 10 ** rng.uniform(3, 6, 6))


def with_dust(model, rng):
    return replace(model, x0=model.x0 + 1e-8 * rng.normal(size=6))


@pytest.mark.parametrize("from_zero", [False, True], ids=["anywhere", "zero"])
@pytest.mark.parametrize(
    "change", [in_other_units, with_other_rows, far_from_the_origin, with_dust]
)
def test_the_answer_maps_back(derivatives, change, from_zero):
    ratios = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        model = convex(rng)
        model = replace(model, x0=np.zeros(6)) if from_zero else model
        changed = change(model, rng)
        plain, result = (sb.solve(each.problem(derivatives)) for each in (model, changed))
        assert result.success and changed.error(result.x) < 1e-3, seed
        ratios.append(result.evaluations / plain.evaluations)
    assert np.median(ratios) < (5 if from_zero else 2) and max(ratios) < 15


def test_a_huge_block_hides_nothing(derivatives):
    for seed in SEEDS:
        model, weight = convex(np.random.default_rng(seed)), 10.0 ** (seed + 1)
        first = np.eye(5)[:, :1]
        result = sb.solve_nlp(
            lambda z, f=model.values, w=weight, e=first: f(z[:6]) + w * z[6] * e[:, 0],
            np.append(model.x0, 1),
            jacobian=(lambda z, g=model.slopes, w=weight, e=first: np.hstack([g(z[:6]), w * e]))
            if derivatives
            else None,
            lower=np.append(model.lower[:6], 0),
            row_upper=model.upper[6:],
        )
        assert result.success and model.error(result.x[:6]) < 1e-3, seed


@pytest.mark.parametrize("quadratic", [False, True], ids=["lp", "qp"])
@pytest.mark.parametrize(
    ("change", "status"),
    [
        (make.with_repeated_rows, "optimal"),
        (make.with_a_contradiction, "infeasible"),
        (make.with_a_ray, "unbounded"),
    ],
)
def test_rows_through_callbacks_get_the_true_status(derivatives, quadratic, change, status):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        p = change(make.planted(rng, quadratic, n=5), rng)
        result = sb.solve(p.nonlinear(derivatives))
        assert result.status == status, seed
        assert not result.success or p.error(result.x) < 1e-3


def test_a_run_that_rounding_stops_far_out_is_never_optimal(derivatives):
    for seed in range(5, 12):
        rng = np.random.default_rng(seed)
        p = make.with_a_ray(make.planted(rng, quadratic=False, n=5), rng)
        assert not sb.solve(p.nonlinear(derivatives)).success, seed


def test_a_run_that_rounding_stops_far_out_is_mostly_unbounded_and_always_ends(derivatives):
    # Differences at 1e14 are mostly noise, so a few runs cannot tell.
    statuses = []
    for seed in range(200, 240):
        rng = np.random.default_rng(seed)
        p = make.with_a_ray(make.planted(rng, False, n=5), rng)
        statuses.append(sb.solve(p.nonlinear(derivatives)).status)
    assert set(statuses) <= {"unbounded", "inaccurate", "numerical_error"}
    assert statuses.count("unbounded") >= 34
