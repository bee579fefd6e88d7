"""With second derivatives: proofs of a minimiser, fast convergence, and the barrier predictor."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import superbasic as sb
from benchmarks.check import residuals
from known import INF


@dataclass
class Stationary:
    """Indefinite rows with a stationary point at x, where every row and the first bound hold."""

    x: np.ndarray
    G: np.ndarray
    Q: np.ndarray
    # The cubic and quartic coefficients of each row. Only the objective has the latter.
    C: np.ndarray
    D: np.ndarray

    @classmethod
    def planted(cls, rng, least, n=7, m=3):
        """The least eigenvalue of the reduced Hessian is `least`."""
        G, Q = rng.normal(size=(m + 1, n)), rng.normal(size=(m + 1, n, n)) / 8
        Q += Q.transpose(0, 2, 1)
        y = -rng.uniform(0.5, 2, m)
        G[0] = y @ G[1:] + np.eye(n)[0]
        Z = scipy.linalg.null_space(np.vstack([G[1:], np.eye(n)[0]]))
        wanted = np.diag(np.append(least, rng.uniform(1, 3, Z.shape[1] - 1)))
        Q[0] += Z @ (wanted - Z.T @ np.tensordot(np.append(1, -y), Q, 1) @ Z) @ Z.T
        D = np.outer(np.eye(m + 1)[0], np.ones(n))
        return cls(rng.uniform(-1, 1, n), G, Q, rng.normal(size=(m + 1, n)) / 30, D)

    def values(self, x):
        d = x - self.x
        return self.G @ d + self.Q @ d @ d / 2 + self.C @ d**3 + self.D @ d**4

    def slopes(self, x):
        d = x - self.x
        return self.G + self.Q @ d + 3 * self.C * d**2 + 4 * self.D * d**3

    def hessian(self, x, w):
        d = x - self.x
        return np.tensordot(w, self.Q, 1) + np.diag(6 * w @ self.C * d + 12 * w @ self.D * d**2)

    def solve(self, x0, **options):
        n, m = len(self.x), len(self.G) - 1
        return sb.solve_nlp(
            self.values,
            x0,
            jacobian=self.slopes,
            lagrangian_hessian=self.hessian,
            lower=np.append(self.x[0], np.full(n - 1, -INF)),
            row_lower=np.append([-INF, 0], np.full(m - 1, -INF)),
            row_upper=np.append(INF, np.zeros(m)),
            **options,
        )

    def least_curvature(self, result):
        """On the moves that keep the bounds with a multiplier."""
        y = result.row_multipliers[1:]
        normals = np.vstack([np.eye(len(self.x)), self.slopes(result.x)[1:]])
        held = np.abs(np.append(result.bound_multipliers, y)) > 1e-7
        Z = scipy.linalg.null_space(normals[held])
        reduced = Z.T @ self.hessian(result.x, np.append(1, -y)) @ Z
        return np.linalg.eigvalsh(reduced).min(initial=INF)


@pytest.mark.parametrize("least", [1, 1e-3])
def test_a_minimiser_is_proved(least):
    for seed in range(20):
        p = Stationary.planted(np.random.default_rng(seed), least)
        result = p.solve(p.x)
        assert result.success and result.second_order is True, seed
        assert result.x == pytest.approx(p.x, abs=1e-6)


@pytest.mark.parametrize("least", [-1, -1e-2])
def test_a_saddle_is_left_for_a_minimiser(least):
    for seed in range(20):
        p = Stationary.planted(np.random.default_rng(seed), least)
        result = p.solve(p.x)
        assert result.success and result.second_order is True, seed
        assert result.objective < -1e-9 and p.least_curvature(result) > 0


@pytest.mark.parametrize("hessian", ["exact", "differences"])
def test_second_order_is_right_from_any_start(hessian):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        p = Stationary.planted(rng, rng.normal())
        result = p.solve(p.x + rng.normal(size=len(p.x)), hessian=hessian)
        assert result.success and result.second_order is True, seed
        assert p.least_curvature(result) > 0


def test_a_point_of_inflection_is_never_proved():
    for seed in range(10):
        centre = np.random.default_rng(seed).uniform(-1, 1)
        result = sb.solve_nlp(
            lambda x, c=centre: [(x[0] - c) ** 3 + x[1] ** 2],
            [centre + 1, 1],
            jacobian=lambda x, c=centre: [[3 * (x[0] - c) ** 2, 2 * x[1]]],
            lagrangian_hessian=lambda x, w, c=centre: w[0] * np.diag([6 * (x[0] - c), 2]),
            lower=-5,
        )
        assert result.x[0] == -5 or result.second_order is not True, seed


def test_the_error_falls_quadratically():
    for seed in range(20):
        rng, errors = np.random.default_rng(seed), []
        p = Stationary.planted(rng, 1)
        p.solve(
            p.x + 0.05 * rng.random(len(p.x)),
            major_optimality_tolerance=1e-12,
            major_feasibility_tolerance=1e-12,
            callback=lambda state, p=p, errors=errors: errors.append(abs(state.x - p.x).max()),
        )
        assert errors[-1] < 1e-11, seed
        # The error in x alone may lag for a step behind that of x and the multipliers together.
        near = next(k for k, error in enumerate(errors) if error < 1e-3)
        assert min(errors[near : near + 4]) < 1e-11, (seed, errors)


class Chain:
    """Wells at 1 and -1 that pull against bounds, a ball and a linear row. It notes each call."""

    def __init__(self, seed, n=300):
        rng, self.calls = np.random.default_rng(seed), []
        self.n, self.costs, self.upper = n, rng.normal(size=n), rng.uniform(0.5, 1.5, n)

    def values(self, x):
        self.calls.append(x.copy())
        return [((x * x - 1) ** 2).sum() + self.costs @ x + x[1:] @ x[:-1] / 4, x @ x, 0]

    def slopes(self, x):
        beside = np.append(x[1:], 0) + np.append(0, x[:-1])
        return np.append(4 * x * (x * x - 1) + self.costs + beside / 4, 2 * x)

    def hessian(self, x, w):
        side = np.full(self.n - 1, w[0] / 4)
        return sp.diags_array([side, w[0] * (12 * x * x - 4) + 2 * w[1], side], offsets=[-1, 0, 1])

    def problem(self):
        n, k = self.n, np.arange(self.n)
        return sb.NonlinearProgram(
            self.values,
            np.zeros(n),
            jacobian=self.slopes,
            pattern=(np.repeat([0, 1], n), np.tile(k, 2)),
            lagrangian_hessian=self.hessian,
            hessian_pattern=(np.append(k, k[1:]), np.append(k, k[:-1])),
            A=np.outer([0, 0, 1], np.ones(n)),
            lower=-0.7,
            upper=self.upper,
            row_lower=[None, None, 10],
            row_upper=[None, 0.5 * n, 10],
        )


def interior_lines(capsys):
    return sum(line.endswith(" I") for line in capsys.readouterr().out.splitlines())


@pytest.mark.parametrize("seed", range(4))
def test_the_predictor_stays_inside_and_the_answer_lies_on_its_bounds(seed, capsys):
    chain = Chain(seed)
    result = sb.solve(chain.problem(), verbose=True)
    assert result.success and result.second_order and interior_lines(capsys) > 3
    calls = np.array(chain.calls)
    assert (calls >= -0.7).all() and (calls <= chain.upper).all()
    assert np.median(abs(calls.sum(1) - 10)) < 1e-6
    z = result.bound_multipliers
    assert (z > 1e-6).sum() > 20 and (result.x[z > 1e-6] == -0.7).all()
    assert (result.x == chain.upper)[z < -1e-6].all()


def test_a_warm_start_does_without_the_predictor(capsys):
    chain = Chain(0)
    cold = sb.solve(chain.problem())
    chain.costs *= 1.01
    warm = sb.solve(chain.problem(), start=cold, verbose=True)
    assert warm.success and interior_lines(capsys) == 0
    assert warm.major_iterations <= 0.3 * cold.major_iterations


def test_the_primal_method_does_without_it_too(capsys):
    assert sb.solve(Chain(0).problem(), method="primal", verbose=True).success
    assert interior_lines(capsys) == 0


def test_a_run_that_is_cut_short_anywhere_goes_on_to_the_same_answer():
    problem = Chain(1).problem()
    whole = sb.solve(problem)
    for majors in range(1, whole.major_iterations, 3):
        rest = sb.solve(problem, start=sb.solve(problem, major_iterations_limit=majors))
        assert rest.success and rest.objective == pytest.approx(whole.objective, rel=1e-3)
        assert majors + rest.major_iterations <= 1.5 * whole.major_iterations


def test_a_large_warm_start_near_a_vertex_takes_few_steps():
    # With next to no curvature, Newton's step from the old working set crosses most bounds at once.
    n, m, rng = 2000, 40, np.random.default_rng(0)
    A = sp.random_array((m, n), density=0.1, rng=rng, format="csr")
    costs, k = rng.normal(size=n), np.arange(n)
    problem = sb.NonlinearProgram(
        lambda x: np.append(costs @ x + 1e-3 * np.exp(x).sum(), np.zeros(m)),
        np.full(n, 0.5),
        jacobian=lambda x: costs + 1e-3 * np.exp(x),
        pattern=(0 * k, k),
        lagrangian_hessian=lambda x, w: 1e-3 * w[0] * np.exp(x),
        hessian_pattern=(k, k),
        A=sp.vstack([sp.csr_array((1, n)), A]),
        lower=0,
        upper=1,
        row_lower=np.append(-INF, A.sum(1) / 2),
        row_upper=np.append(INF, A.sum(1) / 2),
    )
    first = sb.solve(problem)
    costs += 0.003 * rng.normal(size=n)
    warm, cold = sb.solve(problem, start=first), sb.solve(problem)
    assert warm.success and warm.objective == pytest.approx(cold.objective, rel=1e-8)
    assert warm.major_iterations <= 4 and warm.iterations < 100


@pytest.mark.parametrize("hessian", ["limited_memory", "full_memory"])
def test_the_predictor_takes_a_bfgs_estimate_on_request(hessian, capsys):
    for seed in range(3):
        chain = Chain(seed, n=60)
        problem = chain.problem()
        result = sb.solve(problem, hessian=hessian, method="interior", verbose=True)
        assert result.success and result.hessian_evaluations == 0 and interior_lines(capsys) > 3
        assert residuals(problem, result.x, result.row_multipliers).dual <= 1e-4
        calls, z = np.array(chain.calls), result.bound_multipliers
        assert (calls >= -0.7).all() and (calls <= chain.upper).all()
        assert (z > 1e-4).any() and (result.x[z > 1e-4] == -0.7).all()
        assert np.sum(np.append(result.states, result.row_states) == sb.State.BASIC) == 3


def test_a_concave_objective_is_shifted_no_more_than_it_needs():
    result = sb.solve_nlp(
        lambda x: [-x @ x / 2 - x.sum() / 10],
        np.zeros(4),
        jacobian=lambda x: [-x - 0.1],
        lagrangian_hessian=lambda x, w: -w[0] * np.eye(4),
        lower=-1,
        upper=2,
    )
    assert result.success and (result.x == 2).all() and result.major_iterations <= 3
