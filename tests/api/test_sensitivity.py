"""The derivatives of the solutions of LPs and QPs."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse

import superbasic as sb
from known import INF
from planted import beside_a_huge_block, planted, rescaled, with_repeated_rows

LIMITS = ("lower", "upper", "row_lower", "row_upper")


def derived(problem, **options):
    return sb.sensitivity(problem, sb.solve(problem, **options))


def data_of(p, form):
    R = linalg.cholesky(p.H) if p.H.any() else None
    if form == "tall factor":
        R = np.vstack([0.6 * R, 0.8 * R])
    storage = sparse.csc_array if "sparse" in form else np.asarray
    H = None if R is None else storage(R if "factor" in form else p.H)
    return {"H": H, "c": p.c, "A": storage(p.A), **p.limits()}


def wrapped(H, form):
    return sb.Factor(H) if "factor" in form else (lambda x: H @ x) if form == "callable" else H


def change_of(data, form, rng):
    change = {name: rng.normal(size=len(data[name])) for name in ("c", *LIMITS)}
    for lower, upper in (LIMITS[:2], LIMITS[2:]):
        change[upper] = np.where(data[lower] == data[upper], change[lower], change[upper])
    for name in ["A"] + ["H"] * (data["H"] is not None):
        change[name] = data[name] * rng.normal(size=data[name].shape)
    if "H" in change and "factor" not in form:
        change["H"] = change["H"] + change["H"].T
    return change


FORMS = ["dense", "sparse", "factor", "tall factor", "sparse factor", "callable", "lp", "sparse lp"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(6))
def test_forward_is_the_slope_of_re_solves_and_backward_its_adjoint(form, seed):
    rng = np.random.default_rng(seed)
    data, step = data_of(planted(rng, "lp" not in form), form), 1e-7
    change = change_of(data, form, rng)

    def problem(t):
        moved = data | {name: data[name] + t * change[name] for name in change}
        return sb.QuadraticProgram(**moved | {"H": wrapped(moved["H"], form)})

    s = derived(problem(0))
    found = s.forward(**change | {"H": wrapped(change.get("H"), form)})
    ahead, behind = (sb.solve(problem(t)) for t in (step, -step))
    assert not s.degenerate
    for name in ("x", "objective", "row_multipliers", "bound_multipliers"):
        slope = (getattr(ahead, name) - getattr(behind, name)) / (2 * step)
        assert np.abs(getattr(found, name) - slope).max() <= 1e-5 * (1 + np.abs(slope).max()), name

    dx = rng.normal(size=len(found.x))
    gradients = s.backward(dx)
    terms = [(getattr(gradients, name) * change[name]).sum() for name in change if name != "H"]
    if form == "callable":
        terms.append(gradients.c @ change["H"] @ sb.solve(problem(0)).x)
    elif "H" in change:
        terms.append(((gradients.H.R if "factor" in form else gradients.H) * change["H"]).sum())
    assert (gradients.H is None) == (form == "callable" or "lp" in form)
    assert abs(sum(terms) - dx @ found.x) <= 1e-10 * np.abs(terms).sum()


def test_sparse_data_gets_gradients_on_its_own_pattern():
    problem = planted(np.random.default_rng(1), True, n=20).problem(sparse.csr_array)
    gradients = derived(problem).backward(np.ones(20))
    for found, datum in ((gradients.H, problem.H), (gradients.A, problem.A)):
        assert np.array_equal(found.indices, datum.indices)
        assert np.array_equal(found.indptr, datum.indptr)
    assert (gradients.H != gradients.H.T).nnz == 0


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_units_change_nothing(quadratic, seed):
    rng = np.random.default_rng(seed)
    p = planted(rng, quadratic)
    columns, rows = (10 ** rng.uniform(-5, 5, size) for size in p.A.shape[::-1])
    weight, dx = 10 ** rng.uniform(-3, 6), rng.normal(size=len(p.c))
    plain, mixed = derived(p.problem()), derived(rescaled(p, columns, rows, weight).problem())
    expected, found = plain.backward(dx), mixed.backward(dx / columns)
    assert not mixed.degenerate
    assert found.c * weight / columns == pytest.approx(expected.c, abs=1e-7)
    assert found.row_lower * rows == pytest.approx(expected.row_lower, abs=1e-7)
    covariance = mixed.covariance() * weight / np.outer(columns, columns)
    assert covariance == pytest.approx(plain.covariance(), abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_huge_block_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    p = planted(rng, True)
    both = derived(beside_a_huge_block(p, rng).problem())
    assert not both.degenerate
    assert both.covariance(range(len(p.c))) == pytest.approx(derived(p.problem()).covariance())


@pytest.mark.parametrize("seed", range(10))
def test_repeated_rows_leave_the_derivatives_of_x(seed):
    rng = np.random.default_rng(seed)
    p = planted(rng, True)
    plain, repeated = derived(p.problem()), derived(with_repeated_rows(p, rng).problem())
    c = rng.normal(size=len(p.c))
    assert repeated.forward(c).x == pytest.approx(plain.forward(c).x, abs=1e-9)
    assert repeated.covariance() == pytest.approx(plain.covariance(), abs=1e-9)


def test_a_maximum_mirrors_the_minimum():
    p = planted(np.random.default_rng(2), True, n=12)
    mirror = sb.QuadraticProgram(-p.H, -p.c, p.A, maximize=True, **p.limits())
    low, high = derived(p.problem()), derived(mirror)
    limits = dict.fromkeys(LIMITS, 1.0)
    expected, found = low.forward(c=p.x, **limits), high.forward(c=-p.x, **limits)
    assert found.x == pytest.approx(expected.x) and not high.degenerate
    assert found.row_multipliers == pytest.approx(-expected.row_multipliers)
    assert found.objective == pytest.approx(-expected.objective)
    assert high.covariance() == pytest.approx(low.covariance())
    unmarked = sb.QuadraticProgram(-p.H, -p.c, p.A, **p.limits())
    result = sb.solve(unmarked, maximize=True)
    assert sb.sensitivity(unmarked, result, maximize=True).covariance() == pytest.approx(
        low.covariance()
    )
    with pytest.raises(ValueError, match="maximize"):
        sb.sensitivity(unmarked, result)


@pytest.mark.parametrize("engine", ["dense", "sparse"])
def test_a_weakly_active_limit_gives_the_side_of_its_state(engine):
    problem = sb.QuadraticProgram(np.eye(2), [0, -1], [[0, 2]], lower=0, row_upper=2)
    result = sb.solve(problem, engine=engine)
    s = sb.sensitivity(problem, result)
    assert s.degenerate and not s.dependent
    assert (list(s.weak_bounds), list(s.weak_rows)) == ([0], [0])
    free = [result.states[0] != sb.State.LOWER, result.row_states[0] != sb.State.UPPER]
    assert s.forward(c=-1).x == pytest.approx(np.array(free, float))


@pytest.mark.parametrize("engine", ["dense", "sparse"])
def test_equal_limits_hold_without_a_multiplier_and_a_start_does_not(engine):
    limits = dict(lower=[0, -INF, -INF], upper=[0, INF, INF], row_lower=0, row_upper=0)
    s = derived(sb.QuadraticProgram(np.eye(3), None, [[0, 1, 0]], **limits), engine=engine)
    assert not s.degenerate and s.forward(c=1).x == pytest.approx([0, 0, -1])


@pytest.mark.parametrize("seed", range(10))
def test_dependent_rows_and_flat_directions_get_the_least_norm(seed):
    rng = np.random.default_rng(seed)
    n, rank, curved = 9, 3, 4 if seed % 2 else 9
    A, R = rng.normal(size=(5, rank)) @ rng.normal(size=(rank, n)), rng.normal(size=(curved, n))
    x, H = rng.normal(size=n), R.T @ R
    given = sb.Factor(R) if seed % 4 < 2 else H
    s = derived(sb.QuadraticProgram(given, -H @ x, A, row_lower=A @ x, row_upper=A @ x))
    assert s.degenerate and s.dependent and len(s.undetermined) == (n if seed % 2 else 0)
    inverse = linalg.pinv(np.block([[H, A.T], [A, np.zeros((5, 5))]]), rtol=1e-12)
    c, b = rng.normal(size=n), rng.normal(size=5)
    found, gradients = s.forward(c, row_lower=b, row_upper=b), s.backward(c)
    expected = inverse @ np.append(-c, b)
    assert np.append(found.x, -found.row_multipliers) == pytest.approx(expected, abs=1e-8)
    both = np.append(-gradients.c, gradients.row_lower + gradients.row_upper)
    assert both == pytest.approx(inverse[:, :n] @ c, abs=1e-8)


def test_covariance_is_the_inverse_reduced_hessian():
    p = planted(np.random.default_rng(5), True, n=15)
    result = sb.solve(p.problem())
    active = np.append(result.bound_multipliers, result.row_multipliers) != 0
    Z = linalg.null_space(np.vstack([np.eye(15), p.A])[active])
    expected, s = Z @ linalg.inv(Z.T @ p.H @ Z) @ Z.T, sb.sensitivity(p.problem(), result)
    assert expected.any() and s.covariance() == pytest.approx(expected, abs=1e-12)
    for picks in ([3, -1, 3], slice(2, 9), np.arange(15) % 2 == 0, []):
        assert s.covariance(picks) == pytest.approx(expected[picks][:, picks], abs=1e-12)


@pytest.mark.parametrize("form", ["factor", "sparse factor", "dense"])
def test_what_the_data_cannot_determine_has_an_infinite_variance(form):
    rng = np.random.default_rng(0)
    J = rng.normal(size=(40, 6)) * [1e-5, 1, 1e4, 1, 1, 0]
    J[:, 3] = 1e3 * J[:, 0] - 1e-4 * J[:, 2]
    H = J.T @ J if form == "dense" else sb.Factor(sparse.csr_array(J) if "sparse" in form else J)
    s = derived(sb.QuadraticProgram(H))
    covariance, known = s.covariance(), np.ix_([1, 4], [1, 4])
    assert list(s.undetermined) == list(np.flatnonzero(np.diag(covariance) == INF)) == [0, 2, 3, 5]
    kept = J[:, [0, 1, 2, 4]] / [1e-5, 1, 1e4, 1]
    assert covariance[known] == pytest.approx(linalg.inv(kept.T @ kept)[np.ix_([1, 3], [1, 3])])
    assert np.isnan(covariance[0, 1:]).all()


@pytest.mark.parametrize("rows", [8, 500])
@pytest.mark.parametrize("digits", [3, 6, 9])
def test_a_factor_keeps_the_digits_that_its_square_would_lose(rows, digits):
    rng = np.random.default_rng(digits)
    U, V = linalg.orth(rng.normal(size=(rows, 8))), linalg.orth(rng.normal(size=(8, 8)))
    values, units = np.logspace(0, -digits, 8), 10 ** rng.uniform(-4, 4, 8)
    s = derived(sb.QuadraticProgram(sb.Factor(U * values @ V.T * units)))
    assert not s.degenerate
    expected = np.sum((V / values) ** 2, axis=1) / units**2
    assert np.diag(s.covariance()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("precision", [1e-10, 1e-8, 1e-6])
def test_errors_of_a_stated_size_do_not_pass_for_information(precision):
    rng = np.random.default_rng(0)
    J = rng.normal(size=(100, 4))
    J[:, 3] = J[:, 0] + J[:, 1]
    J *= 1 + precision * rng.uniform(-1, 1, J.shape)
    system = sb._core.ActiveSystem(sb.Factor(J), np.zeros((0, 4)), [False] * 4, precision)
    variances = np.diag(system.covariance(range(4)))
    assert list(np.isinf(variances)) == [True, True, False, True]
    assert variances[2] == pytest.approx(linalg.inv(J[:, :3].T @ J[:, :3])[2, 2], rel=1e-4)


def test_a_tall_sparse_factor_shows_what_is_undetermined():
    rng, m, n = np.random.default_rng(0), 3000, 70
    places = np.repeat(np.arange(m), 3), rng.integers(n, size=3 * m)
    J = sparse.csr_array((rng.normal(size=3 * m), places), (m, n))
    s = derived(sb.QuadraticProgram(sb.Factor(sparse.hstack([J, J[:, [5]] + J[:, [6]]]))))
    assert list(s.undetermined) == [5, 6, n]
    assert s.covariance([0, 1]) == pytest.approx(linalg.inv((J.T @ J).toarray())[:2, :2])


@pytest.mark.parametrize("curvature", [1e-10, 1e-22, 1e-33])
def test_faint_curvature_leaves_a_vertex_to_its_rows(curvature):
    A = np.array([[1.0, 0.3, 0.0], [0.7, -1.0, 0.1], [0.2, 0.9, 1.3]])
    s = derived(sb.QuadraticProgram(curvature * np.eye(3), A.sum(0), A, row_lower=1))
    assert s.forward(c=1, row_lower=1).x == pytest.approx(linalg.solve(A, np.ones(3)), rel=1e-8)


@pytest.mark.parametrize("rank", [2, 3])
@pytest.mark.parametrize("speck", [1e-20, 1e-30, 1e-40])
def test_a_speck_in_a_row_hides_no_curvature(speck, rank):
    rng = np.random.default_rng(1)
    R = rng.normal(size=(rank, 3))
    H, row = linalg.block_diag(R.T @ R, 2.0), np.append(rng.normal(size=2) @ R[:2], speck)
    s = derived(sb.QuadraticProgram(H, np.zeros(4), [row], row_lower=1, row_upper=1))
    inverse = np.linalg.pinv(np.block([[H, row[:, None]], [row, 0]]), 1e-12)
    assert s.degenerate == (rank < 3)
    for unit, slope in zip(np.eye(4), inverse[:4, :4], strict=True):
        assert -s.forward(c=unit).x == pytest.approx(slope, rel=1e-10, abs=1e-12)


def test_an_optimum_too_flat_to_factorise_is_refused():
    row = sparse.csr_array(np.ones((1, 13_000)))
    with pytest.raises(ValueError, match="too degenerate"):
        derived(sb.QuadraticProgram(None, 0.0, row, row_lower=1, row_upper=1))


def test_h_may_cover_only_the_leading_variables():
    limits = dict(lower=[-INF, 0], row_lower=3)
    for H in (np.array([[4.0]]), sb.Factor([[2.0]]), lambda x: 4 * x):
        s = derived(sb.QuadraticProgram(H, [0, 1], [[1, 1]], hessian_columns=1, **limits))
        assert s.forward(c=[0, 1]).x == pytest.approx([0.25, -0.25])
        assert s.forward(H=[[1.0]]).x == pytest.approx([-1 / 16, 1 / 16])


def test_a_result_must_be_this_problems_optimum():
    p = planted(np.random.default_rng(3), True, n=10)
    problem, result = p.problem(), sb.solve(p.problem())
    assert not sb.sensitivity(problem, pickle.loads(pickle.dumps(result))).degenerate
    with pytest.raises(ValueError, match="optimal result, not iteration_limit"):
        sb.sensitivity(problem, sb.solve(problem, iterations_limit=0))
    others = [replace(p, c=p.c + 1), replace(p, H=2 * p.H, c=2 * p.c), replace(p, A=2 * p.A)]
    for other in [*others, planted(np.random.default_rng(3), True, n=11)]:
        with pytest.raises(ValueError, match="belongs to another problem"):
            sb.sensitivity(other.problem(), result)
    with pytest.raises(TypeError, match="result must be a Result"):
        sb.sensitivity(problem, result.x)
    with pytest.warns(UserWarning, match="sensitivity does not use it"):
        sb.sensitivity(problem, result, iterations_limit=5)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda s: s.forward(c=[1, 2, 3]), "c has length 3"),
        (lambda s: s.forward(row_upper=np.nan), r"row_upper\[0\] is NaN"),
        (lambda s: s.forward(A=np.eye(2)), "A is 2 by 2, not 1 by 2"),
        (lambda s: s.forward(H=np.eye(3)), "H is 3 by 3, not 2 by 2"),
        (lambda s: s.forward(H=sb.Factor(np.eye(2))), "the problem's H is not one"),
        (lambda s: s.backward([1.0]), "dx has length 1"),
        (lambda s: s.backward([1.0, INF]), r"dx\[1\] is inf"),
        (lambda s: s.covariance([2]), "2 variables"),
        (lambda s: s.covariance([0.5]), "indices"),
    ],
)
def test_bad_input_is_named(call, text):
    s = derived(sb.QuadraticProgram(np.eye(2), [1, 1], [[1, 1]], row_lower=1))
    with pytest.raises(ValueError, match=text):
        call(s)


def test_an_exception_in_h_comes_through():
    failing = []

    def H(x):
        if failing:
            raise KeyError("mine")
        return x

    s = derived(sb.QuadraticProgram(H, [1.0, -1.0], lower=0))
    failing.append(True)
    with pytest.raises(KeyError, match="mine"):
        s.backward([1.0, 1.0])
    failing.clear()
    assert s.backward([1.0, 1.0]).c == pytest.approx([0, -1])
