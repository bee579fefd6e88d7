"""Sums of squares by `residual_rows`, beside the same problems with the sum written out."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import superbasic as sb
from known import INF

N, M = 4, 9


def tracking(rng):
    """Rows: an objective, a ball, a linear constraint, and M residuals with a linear part."""
    B, C, d = rng.normal(size=(M, N)), rng.normal(size=(M, N)), 2 * rng.normal(size=M)
    A = np.vstack([np.zeros((2, N)), np.ones(N), C])
    rows, columns = np.nonzero(np.ones((M + 3, N)) * (np.arange(M + 3) != 2)[:, None])

    def usrfun(x):
        return np.r_[np.exp(x[0] / 3), x @ x, 0, np.tanh(B @ x) / 2 - d]

    def jacobian(x):
        first = np.exp(x[0] / 3) / 3 * np.eye(N)[0]
        return np.vstack([first, 2 * x, 0 * x, B / 2 / np.cosh(B @ x)[:, None] ** 2])

    def hessian(x, w):
        bends = -w[3:] * np.tanh(B @ x) / np.cosh(B @ x) ** 2
        own = w[0] * np.exp(x[0] / 3) / 9 * np.diag(np.eye(N)[0]) + 2 * w[1] * np.eye(N)
        return own + B.T * bends @ B

    def written_out(x):
        values = usrfun(x) + A @ x
        return np.r_[values[0] + values[3:] @ values[3:] / 2, values[1:3]]

    upper, lower = np.r_[INF, 0.5, 0.1], {"lower": [-INF, 0, -INF, -INF]}
    given = {"usrfun": usrfun, "x0": np.full(N, 0.02), "A": A, "pattern": (rows, columns), **lower}
    given |= {"row_upper": np.r_[upper, np.full(M, INF)], "residual_rows": slice(3, None)}
    plain = sb.NonlinearProgram(written_out, given["x0"], row_upper=upper, **lower)
    return given, {"jacobian": jacobian, "lagrangian_hessian": hessian}, plain


@pytest.mark.parametrize(
    ("parts", "hessian"),
    [(0, None), (1, None), (1, "gauss_newton"), (1, "full_memory"), (1, "differences"), (2, None)],
)
def test_every_hessian_finds_the_optimum_of_the_sum(parts, hessian):
    for seed in range(12):
        given, derivatives, plain = tracking(np.random.default_rng(seed))
        result = sb.solve_nlp(**given, **dict(list(derivatives.items())[:parts]), hessian=hessian)
        known = sb.solve(plain, major_optimality_tolerance=1e-8)
        assert result.success and result.objective == approx(known.objective, rel=1e-6), seed
        assert result.x == approx(known.x, abs=1e-4)
        assert result.row_multipliers == approx(np.r_[known.row_multipliers, np.zeros(M)], abs=1e-3)
        assert result.second_order is (True if parts == 2 or hessian == "differences" else None)


@pytest.mark.parametrize("parts", [1, 2])
def test_sensitivities_match_re_solves(parts):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        given, derivatives, _ = tracking(rng)
        given |= dict(list(derivatives.items())[:parts])
        problem, change = sb.NonlinearProgram(**given), rng.normal(size=given["A"].shape)
        s = sb.sensitivity(problem, sb.solve(problem))
        ahead, behind = (
            sb.solve_nlp(**given | {"A": given["A"] + h * change}, major_optimality_tolerance=1e-9)
            for h in (1e-4, -1e-4)
        )
        found, loss = s.forward(A=change), rng.normal(size=N)
        assert found.x == approx((ahead.x - behind.x) / 2e-4, abs=1e-4)
        assert found.objective == approx((ahead.objective - behind.objective) / 2e-4, abs=1e-4)
        assert np.sum(s.backward(loss).A * change) == approx(loss @ found.x, abs=1e-9)


def test_pieces_take_the_steps_of_the_whole():
    given, derivatives, _ = tracking(np.random.default_rng(1))
    problem = sb.NonlinearProgram(**given, jacobian=derivatives["jacobian"])
    whole, last, majors = sb.solve(problem), None, 0
    while majors <= whole.major_iterations and not (last and last.success):
        last = sb.solve(problem, start=last, major_iterations_limit=1)
        majors += last.major_iterations
    assert majors == whole.major_iterations and last.x == approx(whole.x, abs=1e-10)


def valley(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


@pytest.mark.parametrize("rows", [slice(None), [1, 0], range(2), slice(-2, 9)])
def test_row_zero_counts_once_and_usrfun_may_tell_the_rows(rows):
    problem = pickle.loads(pickle.dumps(sb.NonlinearProgram(valley, [-1.2, 1], residual_rows=rows)))
    result = sb.solve(problem)
    assert result.success and result.x == approx([1, 1]) and result.objective < 1e-12


def test_one_dense_residual_leaves_a_large_problem_sparse():
    n = 30_000
    A = sparse.vstack([sparse.eye_array(n), np.ones((1, n))])
    target, rows = np.r_[np.ones(n), 0], np.arange(n + 1)
    result = sb.solve_nlp(
        lambda x: -target, np.zeros(n), jacobian=lambda x: 0 * target, pattern=(rows, rows % n),
        A=A, residual_rows=rows, lower=-1,
    )  # fmt: skip
    assert result.success and result.x == approx(1 / (n + 1), rel=1e-5)


def test_a_symmetric_start_does_not_end_on_a_maximum():
    result = sb.solve_nlp(
        lambda x: [x[0], x[0] ** 2 - 4, x[1] - 1],
        [0.0, 0.0],
        jacobian=lambda x: [[1, 0], [2 * x[0], 0], [0, 1]],
        residual_rows=slice(None),
    )
    assert result.success and abs(result.x[0]) == approx(3.5**0.5)


def test_other_statuses():
    ball = {"residual_rows": [0], "row_upper": [None, -1]}
    assert sb.solve_nlp(lambda x: [x[0] - 1, x @ x], [1.0, 1.0], **ball).status == "infeasible"
    slide = sb.solve_nlp(lambda x: [x[1], x[0] - 1], [0.0, 0.0], residual_rows=[1])
    assert slide.status == "unbounded"
    held = sb.solve_nlp(lambda x: [0, 0], [0.0], pattern=([], []), A=[[1], [1]], residual_rows=[1])
    assert held.success and held.x == approx([-1])
    wrong = sb.solve_nlp(valley, [0.5, 0.5], jacobian=lambda x: np.eye(2), residual_rows=[0, 1])
    assert wrong.status == "bad_derivatives"


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"residual_rows": [2]}, "holds 2, but the problem has 2 rows"),
        ({"residual_rows": [1, 1]}, "holds 1 twice"),
        ({"residual_rows": [-1]}, "residual_rows"),
        ({"residual_rows": [True, False]}, "not flags"),
        ({"residual_rows": slice(0, 2, 0)}, "step cannot be zero"),
        ({"residual_rows": [1], "maximize": True}, "cannot be maximised"),
        ({"hessian": "gauss_newton"}, "no residual_rows"),
    ],
)
def test_bad_input(given, text):
    with pytest.raises(ValueError, match=text):
        sb.solve_nlp(valley, [0.0, 0.0], **given)


def test_bounds_on_a_residual_draw_a_warning():
    with pytest.warns(UserWarning, match="row 1 is a residual"):
        result = sb.solve_nlp(valley, [0.0, 0.0], residual_rows=[0, 1], row_lower=[None, 5])
    assert result.x == approx([1, 1])
