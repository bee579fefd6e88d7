"""The derivatives of the solutions of nonlinear programs."""

from dataclasses import replace

import numpy as np
import pytest

import superbasic as sb
from known import INF
from smooth import convex, mapped

TIGHT = dict(major_optimality_tolerance=1e-11, major_feasibility_tolerance=1e-11)


def derived(problem, **options):
    return sb.sensitivity(problem, sb.solve(problem), **options)


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_forward_is_the_slope_of_re_solves_and_backward_its_adjoint(derivatives, mixed, seed):
    rng = np.random.default_rng(seed)
    model, step = convex(rng), 1e-4
    limits, A = rng.normal(size=11), rng.normal(size=(5, 6))

    def solved(t):
        moved = replace(model, lower=model.lower + t * limits, upper=model.upper + t * limits)
        return sb.solve(moved.problem(A=t * A), **TIGHT)

    columns, rows = 10 ** (mixed * rng.uniform(-4, 4, 6)), 10 ** (mixed * rng.uniform(0, 4, 5))
    s = derived(mapped(model, columns, rows=rows).problem(derivatives, A=np.zeros((5, 6))))
    change = dict.fromkeys(["lower", "upper"], columns * limits[:6])
    change |= dict.fromkeys(["row_lower", "row_upper"], rows * limits[6:])
    change["A"] = rows[:, None] * A / columns
    found, ahead, behind = s.forward(**change), solved(step), solved(-step)
    assert not s.degenerate
    units = dict(x=columns, objective=rows[0])
    units |= dict(row_multipliers=rows[0] / rows, bound_multipliers=rows[0] / columns)
    for name, unit in units.items():
        slope = (getattr(ahead, name) - getattr(behind, name)) / (2 * step)
        error = np.abs(getattr(found, name) / unit - slope).max()
        assert error <= 1e-5 * (1 + np.abs(slope).max()), name
    dx = rng.normal(size=6) / columns
    terms = [np.sum(getattr(s.backward(dx), name) * change[name]) for name in change]
    assert abs(sum(terms) - dx @ found.x) <= 1e-10 * np.abs(terms).sum()


def parametric(order, p=2.0, sign=1.0, **more):
    """The least of exp(x) - p x is at x = log p."""
    given = [
        {},
        dict(jacobian=lambda v: sign * np.array([[np.exp(v[0]) - v[1], -v[0]]])),
        dict(lagrangian_hessian=lambda v, w: sign * w[0] * np.array([[np.exp(v[0]), -1], [-1, 0]])),
    ]
    keywords = {name: value for part in given[: order + 1] for name, value in part.items()}
    return sb.NonlinearProgram(
        lambda v: [sign * (np.exp(v[0]) - v[1] * v[0])],
        [0.0, p],
        lower=[-INF, p],
        upper=[INF, p],
        maximize=sign < 0,
        **keywords | more,
    )


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("p", [0.01, 2.0, 300.0])
def test_a_parameter_is_a_variable_with_equal_bounds(order, sign, p):
    s = derived(parametric(order, p, sign))
    found, gradients = s.forward(lower=[0, 1], upper=[0, 1]), s.backward([1, 0])
    assert not s.degenerate and found.x == pytest.approx([1 / p, 1], rel=1e-6)
    assert found.objective == pytest.approx(-sign * np.log(p), rel=1e-6)
    assert found.bound_multipliers == pytest.approx([0, -sign / p], rel=1e-5)
    assert gradients.lower + gradients.upper == pytest.approx([0, 1 / p], rel=1e-6)
    assert s.covariance() == pytest.approx(np.diag([1 / p, 0]), rel=1e-6)


@pytest.mark.parametrize("unit", [30.0, 300.0, 3000.0])
@pytest.mark.parametrize("upper", [0.0, INF])
def test_differences_suit_the_unit_of_a_variable_that_never_moves(unit, upper):
    """With u = v / unit, the least value is 10 + exp(u) + u^2 / 4."""

    def values(z):
        x, u = z[0], z[1] / unit
        return [10 + np.exp(u) + (x - u) ** 2 / 2 + x**2 / 2]

    s = derived(sb.NonlinearProgram(values, [1.0, 0.0], lower=[-INF, 0], upper=[INF, upper]))
    found = s.forward(lower=[0, unit], upper=[0, unit])
    assert found.x[0] == pytest.approx(0.5, rel=1e-6)
    assert found.bound_multipliers[1] * unit == pytest.approx(1.5, rel=1e-5)


def test_a_parameter_that_enters_linearly_is_not_moved_far():
    seen = []

    def values(z):
        seen.append(z[1])
        return [np.exp(z[0]) - z[1] * z[0]]

    derived(sb.NonlinearProgram(values, [0.0, 300.0], lower=[-INF, 300], upper=[INF, 300]))
    assert 0 < np.abs(np.array(seen) - 300).max() <= 30


def test_steps_stay_short_for_a_term_that_a_zero_parameter_switches_off():
    def values(z):
        return [(z[0] - 1) ** 2 / 2 + z[1] * (2 + np.sin(5 * z[0]))]

    s = derived(sb.NonlinearProgram(values, [0.0, 0.0], lower=[-INF, 0], upper=[INF, 0]))
    assert s.forward(lower=[0, 1], upper=[0, 1]).x[0] == pytest.approx(-5 * np.cos(5), rel=1e-6)


def test_a_wrong_derivative_by_a_parameter_is_refused():
    problem = parametric(1, jacobian=lambda v: [[np.exp(v[0]) - v[1], 0.0]])
    with pytest.raises(ValueError, match="row 0, column 1 is given as 0"):
        derived(problem)


def test_the_given_hessian_is_used_unless_differences_are_asked_for():
    calls = []

    def hessian(x, weights):
        calls.append(x)
        return weights[0] * np.diag(np.cosh(x))

    problem = sb.NonlinearProgram(
        lambda x: [np.cosh(x).sum()], [1.0], jacobian=np.sinh, lagrangian_hessian=hessian
    )
    result = sb.solve(problem, hessian="full_memory")
    for options, used in (({}, True), ({"hessian": "differences"}, False)):
        calls.clear()
        assert sb.sensitivity(problem, result, **options).covariance() == pytest.approx(1)
        assert bool(calls) == used
    with pytest.raises(ValueError, match="hessian may be differences"):
        sb.sensitivity(problem, result, hessian="full_memory")


@pytest.mark.parametrize("derivatives", [True, False])
def test_differences_stay_inside_bounds_that_differ(derivatives):
    model, points = convex(np.random.default_rng(0)), []
    watched = replace(model, values=lambda x: (points.append(x.copy()), model.values(x))[1])
    assert not derived(watched.problem(derivatives)).degenerate
    assert np.all(np.array(points) >= model.lower[:6])


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_parameters_that_count_only_by_their_product_are_undetermined(derivatives, seed):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 1, 20)
    data = 3 * t + 1 + 0.1 * rng.normal(size=20)

    def residuals(v):
        return v[0] * v[1] * t + v[2] - data

    problem = sb.NonlinearProgram(
        lambda v: [residuals(v) @ residuals(v) / 2],
        rng.uniform(1, 3, 3),
        jacobian=derivatives and (lambda v: np.array([v[1] * t, v[0] * t, t**0]) @ residuals(v)),
    )
    s, line = derived(problem), np.array([t, t**0])
    assert s.degenerate and list(s.undetermined) == [0, 1]
    expected = [INF, INF, np.linalg.inv(line @ line.T)[1, 1]]
    assert np.diag(s.covariance()) == pytest.approx(expected, rel=1e-5)


def test_a_minimum_without_curvature_is_degenerate():
    problem = sb.NonlinearProgram(
        lambda x: [x[0] ** 4 + x[1] ** 2], [1.0, 1.0], jacobian=lambda x: [4 * x[0] ** 3, 2 * x[1]]
    )
    assert np.diag(derived(problem).covariance()) == pytest.approx([INF, 0.5])


def test_a_cusp_is_degenerate():
    problem = sb.NonlinearProgram(
        lambda x: [(x[0] - 2) ** 2 + x[1] ** 2, (1 - x[0]) ** 3 - x[1]],
        [0.0, 0.0],
        jacobian=lambda x: [[2 * (x[0] - 2), 2 * x[1]], [-3 * (1 - x[0]) ** 2, -1]],
        lower=0,
        row_lower=0,
    )
    assert derived(problem).degenerate


@pytest.mark.parametrize("start", [[1.0, 1.0], [-1.2, 1.0]])
@pytest.mark.parametrize("origin", [0.0, 1.0])
def test_steps_suit_an_optimum_at_zero_or_at_the_start(start, origin):
    def rosenbrock(x):
        u, v = x + origin
        return [100 * (v - u**2) ** 2 + (1 - u) ** 2]

    s = derived(sb.NonlinearProgram(rosenbrock, np.array(start) - origin))
    assert s.covariance() == pytest.approx(np.array([[0.5, 1], [1, 2.005]]), rel=1e-5)


def test_a_weakly_active_row_and_a_repeated_one_are_told():
    def problem(radius, copies):
        return sb.NonlinearProgram(
            lambda x: [(x[0] - 1) ** 2 + x[1] ** 2] + [x @ x] * copies,
            [0.3, 0.4],
            row_lower=[-INF] + [radius**2 if copies > 1 else -INF] * copies,
            row_upper=radius**2,
        )

    assert list(derived(problem(1.0, 1)).weak_rows) == [1]
    assert not derived(problem(0.5, 1)).degenerate
    s = derived(problem(0.5, 2))
    gradients = s.backward([1, 0])
    assert s.dependent and gradients.row_lower + gradients.row_upper == pytest.approx([0, 0.5, 0.5])


def test_a_result_must_be_this_problems_optimum():
    problem = parametric(1)
    with pytest.raises(ValueError, match="optimal result, not iteration_limit"):
        sb.sensitivity(problem, sb.solve(problem, major_iterations_limit=1))
    for other in (parametric(1, p=3.0), parametric(1, A=[[1.0, 0.0]]), parametric(1, constant=1.0)):
        with pytest.raises(ValueError, match="belongs to another problem"):
            sb.sensitivity(other, sb.solve(problem))
    loose = sb.solve(problem, major_optimality_tolerance=1e-2)
    assert sb.sensitivity(problem, loose).covariance(0) == pytest.approx(0.5)
