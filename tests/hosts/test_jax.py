"""Solves as JAX functions, and problems from JAX functions."""

import sys

import numpy as np
import pytest
from scipy import sparse

import superbasic as sb
from known import INF, python
from planted import planted

if sys.version_info < (3, 11):
    pytest.skip("the extra needs Python 3.11", allow_module_level=True)

import jax
import jax.numpy as jnp
from jax.test_util import check_grads

import superbasic.jax as sj

# Under a transformation JAX passes on the exception of a callback as one of its own.
FAILURE = (RuntimeError, ValueError)


@pytest.fixture(autouse=True, scope="module")
def double_precision():
    # Compiling takes most of the time here.
    settings = ("jax_enable_x64", "jax_disable_most_optimizations")
    [jax.config.update(name, True) for name in settings]
    yield
    [jax.config.update(name, False) for name in settings]


def test_the_package_does_not_load_jax_and_single_precision_is_told_once():
    script = """
import sys, warnings, superbasic as sb
assert "jax" not in sys.modules
import jax, jax.numpy as jnp
warnings.simplefilter("always")
jax.config.update("jax_disable_most_optimizations", True)
print(jax.jit(lambda c: sb.jax.solve_qp(2 * jnp.eye(1), c))(jnp.ones(1)))
def shifted(p):
    # In single precision the step to the minimum would be lost in this sum.
    return sb.jax.solve_nlp(lambda x: 1e9 + jnp.cosh(x[0] - 2 * p), jnp.zeros(1))[0]
x, slope = jax.jit(jax.value_and_grad(shifted))(1.0)
print(f"{x:.5f} {slope:.5f} {x.dtype}")
"""
    run = python("-c", script)
    assert run.stdout.split() == ["[-0.5]", "2.00000", "2.00000", "float32"], run.stderr
    assert run.stderr.count("JAX is in single precision") == 1


@pytest.mark.parametrize("quadratic", [True, False])
def test_a_qp_has_derivatives_in_all_its_data(quadratic):
    p = planted(np.random.default_rng(4), quadratic, n=6)

    @jax.jit
    def solve(H, c, A, shift):
        lower, upper = p.lower + shift, p.upper + shift
        limits = dict(lower=lower[:6], upper=upper[:6], row_lower=lower[6:], row_upper=upper[6:])
        return sj.solve_qp(H if quadratic else None, c, A, **limits)

    data = p.H, p.c, p.A, np.zeros(len(p.lower))
    assert p.error(solve(*data)) < 1e-10
    check_grads(solve, data, order=1, eps=1e-6)


def test_second_derivatives():
    def share(h):
        """This is 1 / (1 + h)."""
        H = jnp.diag(jnp.array([h, 1.0]))
        return sj.solve_qp(H, None, np.ones((1, 2)), row_lower=1.0)[0]

    assert float(jax.jit(jax.hessian(share))(1.0)) == pytest.approx(2 / 2**3)


def test_batches_agree_with_sensitivity_member_by_member():
    rng = np.random.default_rng(0)
    R, c, A = rng.normal(size=(3, 5, 5)), rng.normal(size=(20, 5)), rng.normal(size=(2, 5))
    H, limits = R @ R.mT + np.eye(5), dict(lower=-0.2, row_lower=[0.1, None], row_upper=0.1)

    def solve(H, c):
        return sj.solve_qp(H, c, A, **limits)

    both = jax.vmap(jax.vmap(jax.jacrev(solve, 1), (None, 0)), (0, None))
    x, slopes = np.array(solve(H[:, None], c)), np.array(jax.jit(both)(H, c))
    total = np.array(jax.jit(jax.grad(lambda H: solve(H[:, None], c)[..., 0].sum()))(H))
    for i, k in np.ndindex(3, 20):
        problem = sb.QuadraticProgram(H[i], c[k], A, **limits)
        s = sb.sensitivity(problem, result := sb.solve(problem))
        assert np.allclose(x[i, k], result.x) and np.allclose(slopes[i, k], -s.covariance())
        total[i] -= s.backward(np.eye(5)[0]).H
    assert np.allclose(total, 0)
    assert np.allclose(sj.solve_qp(-H[0], -c[0], A, maximize=True, **limits), x[0, 0])
    assert solve(H[0], c[:0]).shape == (0, 5)


def test_a_member_that_is_not_solved_raises_with_its_index_and_status():
    def loss(top):
        return sj.solve_qp(np.eye(2), None, np.ones((1, 2)), upper=top, row_lower=1.0).sum()

    tops = np.where(np.arange(40) % 17 == 16, 0.0, 1.0)
    with pytest.raises(FAILURE, match=r"member 16 of the batch was not solved: .* infeasible"):
        jax.jit(jax.vmap(jax.grad(loss)))(tops).block_until_ready()
    with pytest.raises(RuntimeError, match="the problem was not solved: its status is infeasible"):
        jax.grad(loss)(0.0)
    with pytest.raises(RuntimeError, match=r"member 1 of the batch .* c\[0\] is NaN"):
        sj.solve_qp(np.eye(1), [[1.0], [np.nan]])


def test_a_solution_that_is_not_unique_draws_a_warning():
    def first(c):
        return sj.solve_qp(np.ones((2, 2)), jnp.full(2, c))[0]

    with pytest.warns(RuntimeWarning, match="no unique solution"):
        assert float(jax.grad(first)(1.0)) == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: sj.solve_qp(np.ones((2, 3))), "square"),
        (lambda: sj.solve_qp(np.eye(2), np.ones(3)), "c has length 3"),
        (lambda: sj.solve_qp(np.eye(2), None, np.eye(3)), "A has 3 columns"),
        (lambda: sj.solve_qp(np.eye(2), row_lower=0), "no A"),
        (lambda: sj.solve_qp(sparse.eye_array(2)), "dense"),
        (lambda: sj.solve_qp(np.eye(2), problem_type="lp"), "unknown to JAX"),
        (lambda: sj.solve_qp(np.eye(2), tollerance=1), "tollerance"),
        (lambda: sj.solve_nlp(lambda x: x, np.ones(2), row_lower=[0]), "row_lower has length 1"),
        (lambda: sj.solve_nlp(lambda x: jnp.outer(x, x), np.ones(2)), "scalars or vectors"),
        (lambda: sj.program(jnp.sum, np.ones((2, 2))), "x0 has shape"),
    ],
)
def test_bad_input_is_named(call, text):
    with pytest.raises((ValueError, TypeError), match=text):
        call()


def test_an_nlp_has_derivatives_in_its_parameters_bounds_and_closure():
    @jax.jit
    def solve(target, axes, floor, size):
        def fun(x, target):
            return jnp.sum((x - target) ** 2), jnp.sum((x / axes) ** 2)

        lower = [floor, None, None]
        return sj.solve_nlp(fun, np.ones(3), target, lower=lower, row_upper=size)

    data = np.array([-2.0, 3.0, 1.0]), np.array([1.0, 2.0, 3.0]), 0.2, 1.5
    x = solve(*data)
    assert x[0] == 0.2 and np.sum((x / data[1]) ** 2) == pytest.approx(1.5, abs=1e-8)
    check_grads(solve, data, order=1)


def test_a_batch_of_nlps_names_the_member_that_fails():
    def fun(x, p):
        return p["sign"] * jnp.sum(x), x @ x - p["radius"] ** 2

    def solve(radius, top=0.0):
        parameters = {"sign": 1, "radius": radius}
        return sj.solve_nlp(fun, np.ones(2), parameters, row_upper=top, maximize=True)

    slopes = jax.vmap(jax.jacfwd(solve))(np.array([1.0, 2.0, 3.0]))
    assert np.allclose(slopes, 0.5**0.5) and np.allclose(solve(2.0), 2**0.5)
    with pytest.raises(FAILURE, match=r"member 1 of the batch was not solved: .* infeasible"):
        jax.vmap(solve, (None, 0))(1.0, np.array([0.0, -2.0])).block_until_ready()


def test_a_function_is_compiled_again_when_what_it_reads_has_changed():
    target, shift = np.array([1.0, 2.0]), [0.0]

    def fun(x):
        return jnp.sum((x - target - shift[0]) ** 2)

    assert np.allclose(sj.solve_nlp(fun, np.zeros(2)), [1, 2])
    target[0] = 3.0
    assert np.allclose(sj.solve_nlp(fun, np.zeros(2)), [3, 2])
    shift[0] = 1.0
    assert np.allclose(sj.solve_nlp(fun, np.zeros(2)), [4, 3])


def collocation(steps):
    """A pendulum swung in a free time, which is in every row. The objective has every control."""

    def fun(v):
        time, (angle, speed, control) = v[-1], v[:-1].reshape(steps, 3).T
        states, rates = jnp.stack([angle, speed]), jnp.stack([speed, control - jnp.sin(angle)])
        defects = jnp.diff(states) - time / steps * (rates[:, 1:] + rates[:, :-1]) / 2
        return time * (1 + jnp.mean(control**2)), defects.ravel()

    lower, upper = np.full(3 * steps + 1, -INF), np.full(3 * steps + 1, INF)
    lower[[0, 1, -4, -3]] = upper[[0, 1, -4, -3]] = 0, 0, 1, 0
    lower[-1] = 0.5
    return fun, np.append(np.zeros(3 * steps), 2.0), dict(lower=lower, upper=upper)


def test_program_finds_sparse_derivatives_that_solve_a_collocation_problem():
    fun, x0, limits = collocation(40)
    problem, rng = sj.program(fun, x0, row_lower=0, row_upper=0, **limits), np.random.default_rng(0)
    x, weights = rng.normal(size=121), rng.normal(size=79)
    assert len(problem.pattern[0]) < 6 * 121 and len(problem.hessian_pattern[0]) < 3 * 121

    def rows(x):
        return jnp.hstack(fun(x))

    jacobian = sparse.coo_array((problem.jacobian(x), problem.pattern)).toarray()
    assert np.allclose(jacobian, jax.jit(jax.jacfwd(rows))(x))
    entries = problem.lagrangian_hessian(x, weights), problem.hessian_pattern
    expected = jax.jit(jax.hessian(lambda x: weights @ rows(x)))(x)
    assert np.allclose(sparse.coo_array(entries, (121, 121)).toarray(), np.tril(expected))
    result = sb.solve(problem)
    assert result.success and result.hessian_evaluations > 0


def test_what_asdex_cannot_read_is_dense_and_a_constant_row_counts():
    def fun(x):
        return jnp.sum(jnp.abs(jnp.fft.fft(x - 1) + 5) ** 2), 2.0

    result = sb.solve(sj.program(fun, np.zeros(3), row_lower=1))
    assert result.success and result.x == pytest.approx([-4, 1, 1]) and result.row_values[1] == 2


@pytest.mark.parametrize("option", [{"feasible_point": True}, {"hrows": 1}, {"maximise": True}])
def test_no_synonym_changes_the_objective_behind_the_gradient(option):
    with pytest.raises(ValueError, match=r"unknown to JAX|maximize=True"):
        sj.solve_qp(jnp.eye(2), **option)
    with pytest.raises(ValueError, match=r"unknown to JAX|maximize=True"):
        sj.solve_nlp(lambda x: x @ x, jnp.ones(2), **option)


def test_a_function_that_sorts_is_taken_as_dense():
    problem = sj.program(lambda x: jnp.sum((jnp.sort(x) - jnp.arange(3)) ** 2), [3.0, 1.0, 2.0])
    assert sb.solve(problem).x == pytest.approx([2, 0, 1], abs=1e-6)


def test_the_rows_of_a_jacobian_are_no_batch():
    with pytest.warns(RuntimeWarning, match="^the problem has no unique"):
        jax.jacrev(lambda c: sj.solve_qp(jnp.diag(jnp.array([1.0, 0.0])), c))(jnp.zeros(2))
