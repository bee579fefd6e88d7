"""Every engine and method gives the true status, whatever the problem holds and in any units."""

import numpy as np
import pytest

import planted as make
import superbasic as sb
from benchmarks.check import proves_infeasible
from known import assert_optimal

SEEDS = range(10)


def as_it_is(p, rng):
    return p


SETTINGS = [as_it_is, make.beside_a_huge_block, make.in_mixed_units]
pytestmark = [
    pytest.mark.parametrize("route", make.ROUTES),
    pytest.mark.parametrize("quadratic", [False, True], ids=["lp", "qp"]),
    pytest.mark.parametrize("setting", SETTINGS),
]


def solves(route, quadratic, change, setting):
    storage, options = make.ROUTES[route]
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        p = setting(change(make.planted(rng, quadratic), rng), rng)
        problem = p.problem(storage)
        yield p, problem, sb.solve(problem, **options)


@pytest.mark.parametrize("change", [as_it_is, make.with_repeated_rows])
def test_the_optimum_maps_back(route, quadratic, setting, change):
    for p, problem, result in solves(route, quadratic, change, setting):
        assert_optimal(problem, result)
        assert p.error(result.x) < 1e-5


def test_a_contradiction_is_proved(route, quadratic, setting):
    def within_the_tolerance(p, rng):
        """A row in a tiny unit would hide its contradiction under the absolute tolerance."""
        m, n = p.A.shape
        return make.rescaled(p, 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-2, 6, m))

    setting = within_the_tolerance if setting is make.in_mixed_units else setting
    for _, problem, result in solves(route, quadratic, make.with_a_contradiction, setting):
        assert result.status == "infeasible"
        assert proves_infeasible(problem, result.certificate)


def test_a_ray_is_proved(route, quadratic, setting):
    for p, _, result in solves(route, quadratic, make.with_a_ray, setting):
        assert result.status == "unbounded"
        make.assert_ray(p, result)
