"""Curvature from first derivatives alone: the rows' estimates, and the search for a pattern."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from benchmarks.check import residuals
from benchmarks.large import control
from known import INF


def swing_up(nodes, start=None, listed_densely=False):
    """A pendulum is swung up with the least effort, which is a state, by the trapezoidal rule."""
    h, k = 6 / (nodes - 1), np.arange(nodes - 1)

    def usrfun(x):
        angle, speed, effort, torque = x.reshape(nodes, 4).T
        rates = np.array([speed, torque - np.sin(angle), torque**2 + angle * speed * torque / 9])
        defects = np.diff([angle, speed, effort]) - h * (rates[:, 1:] + rates[:, :-1]) / 2
        return np.r_[effort[-1], defects.T.ravel()]

    def jacobian(x):
        steps = np.array([x + 1e-30j * (np.arange(len(x)) % 8 == colour) for colour in range(8)])
        slopes = np.array([usrfun(step).imag for step in steps]) * 1e30
        return slopes[columns % 8, rows] * near

    rows = np.r_[0, np.repeat(np.arange(1, 3 * len(k) + 1), 8)]
    columns = np.r_[4 * nodes - 2, (4 * np.repeat(k, 3)[:, None] + np.arange(8)).ravel()]
    near = np.ones(len(rows))
    if listed_densely:
        mask = np.zeros((3 * len(k) + 1, 4 * nodes))
        mask[rows, columns] = 1
        (rows, columns), near = np.indices(mask.shape).reshape(2, -1), mask.ravel()
    lower, upper = np.tile([-INF, -INF, -INF, -1.5], nodes), np.tile([INF, INF, INF, 1.5], nodes)
    ends = [0, 1, 2, -4, -3]
    lower[ends] = upper[ends] = 0, 0, 0, np.pi, 0
    x0 = (
        np.linspace([0, 0.5, 0, 0.5], [np.pi, 0.5, 3, 0.5], nodes).ravel()
        if start is None
        else start
    )
    bounds = {"lower": lower, "upper": upper, "row_lower": 0, "row_upper": 0}
    return sb.NonlinearProgram(usrfun, x0, jacobian=jacobian, pattern=(rows, columns), **bounds)


def solved(problem, **options):
    result = sb.solve(problem, **options)
    found = residuals(problem, result.x, result.row_multipliers)
    assert result.success and found.primal <= 1e-6 and found.dual <= 1e-4
    return result


@pytest.mark.parametrize("hessian", [None, "partitioned"])
def test_it_saves_evaluations_however_fine_the_mesh(hessian):
    coarse, fine = (solved(swing_up(nodes), hessian=hessian) for nodes in (30, 300))
    plain = solved(swing_up(300), hessian="limited_memory")
    assert fine.objective == approx(plain.objective, rel=1e-5)
    assert fine.major_iterations <= 2 * coarse.major_iterations
    assert fine.evaluations < plain.evaluations
    assert fine.hessian_evaluations == 0 and fine.second_order is None


def test_zeros_in_the_pattern_cost_no_evaluations():
    sparse, dense = (solved(swing_up(25, listed_densely=listed)) for listed in (False, True))
    assert dense.evaluations <= sparse.evaluations + 3


def test_a_finer_mesh_takes_no_more_iterations_and_loses_no_accuracy():
    coarse, fine = (solved(control(n, nonlinear=True)) for n in (1000, 12_000))
    assert fine.major_iterations <= 1.5 * coarse.major_iterations
    tight = solved(control(12_000, nonlinear=True), major_optimality_tolerance=1e-9)
    assert fine.x == approx(tight.x, abs=1e-3)


def test_pieces_take_the_steps_of_the_whole():
    problem, last, majors = swing_up(20), None, 0
    whole = solved(problem)
    while majors <= whole.major_iterations and not (last and last.success):
        last = sb.solve(problem, start=last, major_iterations_limit=3)
        majors += last.major_iterations
    assert majors == whole.major_iterations and last.x == approx(whole.x, abs=1e-8)


def test_a_start_that_decays_to_dust_is_as_good_as_zeros():
    problem = control(600, nonlinear=True)
    decay = np.repeat(10 ** np.linspace(0, -25, 200), 3)
    dusty = sb.solve(problem, start=sb.Start(x=decay))
    assert dusty.success and dusty.evaluations <= sb.solve(problem).evaluations + 6


def test_a_long_row_that_defeats_bfgs_has_its_pattern_found():
    n, order = 300, np.random.default_rng(0).permutation(300)

    def beam(x):
        bend = np.diff(np.r_[0, 0, x[order], 0, 0], 2) * n
        gradient = np.empty(n)
        gradient[order] = np.diff(bend + bend**3, 2) * n - 1e-3
        return [bend @ bend / 2 + np.sum(bend**4) / 4 - 1e-3 * x.sum()], [gradient]

    result = sb.solve_nlp(beam, np.zeros(n), jacobian=True, evaluations_limit=1500)
    assert result.success and result.hessian_evaluations > 0 and result.second_order is None
    plain = sb.solve_nlp(
        beam, np.zeros(n), jacobian=True, evaluations_limit=1500, hessian="limited_memory"
    )
    assert not plain.success


def test_chance_likenesses_on_a_fine_mesh_cost_no_probes():
    coarse, fine = (solved(control(n, nonlinear=True)) for n in (1000, 30_000))
    assert fine.evaluations <= coarse.evaluations


def test_a_dense_hessian_ends_the_search_for_a_pattern_early():
    n, rng = 300, np.random.default_rng(0)
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.logspace(0, 2, n)

    def bowl(x):
        r = x @ Q - 1
        return [r @ r / 2 + np.sum(r**4) / 4], [Q @ (r + r**3)]

    free, plain = (
        sb.solve_nlp(bowl, np.zeros(n), jacobian=True, major_iterations_limit=170, hessian=hessian)
        for hessian in (None, "limited_memory")
    )
    assert free.hessian_evaluations == 0 and free.evaluations <= plain.evaluations + 60
