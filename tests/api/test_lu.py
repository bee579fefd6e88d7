from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import superbasic as sb


def random_matrix(random, n):
    entries = random.normal(size=(n, n)) * (random.random((n, n)) < 3 / n)
    return random.permutation(entries + 4 * np.eye(n))


@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, sparse.csr_array])
@pytest.mark.parametrize("pivoting", ["partial", "rook", "complete"])
def test_solves_match_numpy_and_leave_their_input(form, pivoting):
    random = np.random.default_rng(1)
    B = random_matrix(random, 30)
    lu = sb.SparseLU(form(B), pivoting=pivoting)
    assert (lu.shape, lu.rank, repr(lu)) == ((30, 30), 30, "SparseLU(30 by 30, rank 30)")
    for b in random.normal(size=30), random.normal(size=(30, 3)):
        kept = b.copy()
        assert_allclose(lu.solve(b), np.linalg.solve(B, b), atol=1e-11)
        assert_allclose(lu.solve_transpose(b), np.linalg.solve(B.T, b), atol=1e-11)
        assert_array_equal(b, kept)


def test_many_replacements_stay_accurate():
    random = np.random.default_rng(2)
    B = random_matrix(random, 25)
    lu = sb.SparseLU(B, update_tolerance=2)
    for step in range(500):
        column = random.normal(size=25) * (random.random(25) < 0.4)
        j = np.argmax(abs(np.linalg.solve(B, column)))
        lu.replace_column(j, sparse.csc_array(column[:, None]) if step % 2 else column)
        B[:, j] = column
        assert_allclose(B @ lu.solve(np.ones(25)), 1, atol=1e-10)


@pytest.mark.parametrize("shape", [(12, 12), (20, 8), (8, 20)])
def test_rank_and_dependent_columns(shape):
    random = np.random.default_rng(3)
    B = 1e-30 * random.normal(size=(shape[0], 5)) @ random.normal(size=(5, shape[1]))
    lu = sb.SparseLU(B)
    independent = np.delete(B, lu.dependent_columns, axis=1)
    assert lu.rank == independent.shape[1] == np.linalg.matrix_rank(independent) == 5
    with pytest.raises(ValueError, match=r"singular|square"):
        lu.solve(np.ones(shape[0]))


def test_rounding_errors_do_not_add_to_the_rank():
    random = np.random.default_rng(0)

    def factor(*shape):
        return random.normal(size=shape) * (random.random(shape) < random.choice([0.03, 0.1, 1]))

    for _ in range(400):
        m, n = random.integers(5, 150, 2)
        inner = random.integers(1, min(m, n) + 1)
        B = factor(m, inner) @ factor(inner, n)
        sizes = np.linalg.svd(B, compute_uv=False)
        rank = np.sum(sizes > 1e-13 * sizes[0])
        if rank == np.sum(sizes > 1e-6 * sizes[0]):
            assert sb.SparseLU(B).rank == rank


def test_a_refused_replacement_changes_nothing():
    lu = sb.SparseLU([[2, 1], [0, 4]])
    with pytest.raises(ValueError, match="singular"):
        lu.replace_column(1, [1, 0])
    assert_array_equal(lu.solve([3, 4]), [1, 1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda lu: sb.SparseLU([[1, np.nan], [0, 1]]), r"B\[0, 1\] is NaN"),
        (lambda lu: sb.SparseLU(np.eye(2), pivoting="full"), "pivoting: 'full' is not one of"),
        (lambda lu: sb.SparseLU(np.eye(2), factor_tolerance=0.1), "factor_tolerance is 0.1"),
        (lambda lu: lu.solve([1, 2, 3]), "b has length 3"),
        (lambda lu: lu.solve_transpose([1, np.inf]), r"b\[1\] is inf"),
        (lambda lu: lu.replace_column(2, [1, 1]), "index is 2"),
        (lambda lu: lu.replace_column(-1, [1, 1]), "index is -1"),
        (lambda lu: lu.replace_column(0, [1]), "column has length 1"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(sb.SparseLU(np.eye(2)))


def test_threads_share_the_factors():
    random = np.random.default_rng(4)
    B, sides = random_matrix(random, 200), random.normal(size=(100, 200))
    with ThreadPoolExecutor(4) as pool:
        solutions = list(pool.map(sb.SparseLU(B).solve, sides))
    assert_allclose(solutions @ B.T, sides, atol=1e-9)
