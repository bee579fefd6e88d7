"""QPs on grids, whose basis would cost more to factorise than the whole solve."""

import re

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from benchmarks.problems import shared_arguments
from known import assert_optimal


def heating(side=70, cost=1e-5, observed=1.0, hottest=0.7, spare=0):
    """Heat sources in a plate of which a share is to follow a target. `spare` ones do nothing."""
    n, line = side * side, sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(side, side))
    wave = np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
    weights = 1.0 * (np.arange(n) < observed * n)
    A = [sparse.kronsum(line, line), -sparse.eye(n) / side**2, sparse.csc_array((n, spare))]
    return sb.QuadraticProgram(
        sparse.diags(np.append(weights, np.repeat([cost, 0], [n, spare]))),
        np.append(-weights * np.outer(wave, wave).ravel(), np.zeros(n + spare)),
        sparse.hstack(A, format="csc"),
        lower=-1,
        upper=np.append(np.full(n, hottest), np.full(n + spare, 30)),
        row_lower=0,
        row_upper=0,
    )


def factorisations(capsys):
    return capsys.readouterr().out.count("Factor ")


@pytest.mark.parametrize("changes", [{}, {"hottest": 2}, {"observed": 0.3}])
def test_the_active_set_is_exact_without_an_lu(capsys, changes):
    problem = heating(**changes)
    result = sb.solve(problem, presolve=False, verbose=True, print_level=11)
    assert_optimal(problem, result)
    assert factorisations(capsys) == 0 and result.iterations < 40
    assert max(result.primal_residual, result.dual_residual) < 1e-8
    held = result.states == sb.State.UPPER
    assert np.array_equal(result.x[held], problem.upper[held])
    assert np.all(result.bound_multipliers[result.states >= sb.State.SUPERBASIC] == 0)
    states = np.append(result.states, result.row_states)
    assert np.sum(states == sb.State.BASIC) == len(result.row_states)


@pytest.mark.parametrize("spare", [0, 1])
def test_a_flat_direction_is_found_without_one(spare):
    assert sb.solve(heating(spare=spare, cost=1e-2), presolve=False).weak == bool(spare)


def test_warm_starts_do_without_one_too():
    problem = heating()
    solver = sb.Solver(problem)
    first = solver.solve()
    assert sb.solve(problem, start=first).iterations <= 2
    changed = sb.QuadraticProgram(problem.H, 1.001 * problem.c, **shared_arguments(problem))
    solver.update(c=changed.c)
    for result in solver.solve(), sb.solve(changed, start=first):
        assert_optimal(changed, result)
        assert result.iterations < first.iterations


def test_the_primal_method_can_go_on_from_such_a_result():
    problem = heating()
    assert_optimal(problem, sb.solve(problem, start=sb.solve(problem), method="primal"))


def test_presolve_does_not_march_across_the_grid(capsys):
    plate = heating(side=40, observed=0.2)
    n = len(plate.c) // 2
    sources = np.arange(2 * n) >= n
    limits = {"lower": np.where(sources, 5, -np.inf), "upper": np.where(sources, 5, np.inf)}
    problem = sb.QuadraticProgram(plate.H, plate.c, plate.A, row_lower=0, row_upper=0, **limits)
    assert_optimal(problem, sb.solve(problem, verbose=True, print_level=11))
    left = re.search(r"Presolve leaves .* (\d+) elements", capsys.readouterr().out)
    assert left and int(left[1]) <= 5 * n
