"""Every form of input gives the same data, and a problem shows it as attributes."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import superbasic as sb
from known import BAKERY, INF
from superbasic import _core

A = np.array([[1.0, 0, 2], [0, 3, 4]])


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


DENSE_FORMS = {
    "list": lambda a: a.tolist(),
    "tuple": lambda a: tuple(a.tolist()),
    "Fortran order": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "unaligned": unaligned,
    **{kind: lambda a, kind=kind: a.astype(kind) for kind in ("i8", "u1", "f4", ">f8", "O")},
}


@pytest.mark.parametrize("form", DENSE_FORMS)
def test_dense_forms(form):
    convert = DENSE_FORMS[form]
    problem = sb.QuadraticProgram(convert(A.T @ A), convert(A[0]), convert(A), upper=convert(A[1]))
    for found, given in [(problem.H, A.T @ A), (problem.c, A[0]), (problem.A, A)]:
        assert_array_equal(found, given, strict=True)
    assert_array_equal(problem.upper, A[1])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_sparse_forms(layout, kind):
    convert = getattr(sparse, f"{layout}_{kind}")
    problem = sb.QuadraticProgram(convert(A.T @ A), A=convert(A.astype(np.int32)))
    assert_array_equal(problem.A.toarray(), A)
    assert_array_equal(problem.H.toarray(), A.T @ A)


def test_repeats_are_summed_and_the_input_is_left_alone():
    given = sparse.csr_array(([1.0, 2, 3], [1, 0, 1], [0, 3]), shape=(1, 2))
    assert_array_equal(sb.QuadraticProgram(A=given).A.toarray(), [[2, 4]])
    assert given.indices.tolist() == [1, 0, 1] and given.data.tolist() == [1, 2, 3]


def test_bounds_broadcast_and_none_is_no_bound():
    problem = sb.QuadraticProgram(
        A=A, lower=np.float32(1), upper=[2, None, 3], row_upper=[[5], [6]]
    )
    assert_array_equal([problem.c, problem.lower, problem.upper], [[0] * 3, [1] * 3, [2, INF, 3]])
    assert_array_equal([problem.row_lower, problem.row_upper], [[-INF, -INF], [5, 6]])


@pytest.mark.parametrize(("given", "rows"), [(None, 0), ([], 0), (np.ones((0, 2)), 0), ([1, 2], 1)])
def test_few_rows(given, rows):
    assert sb.QuadraticProgram(c=[1, 1], A=given).A.shape == (rows, 2)


@pytest.mark.parametrize(
    ("given", "codes"), [(True, [3, 3]), ([False, True], [0, 3]), (1, [1, 1]), ([2, 0], [2, 0])]
)
def test_elastic_flags(given, codes):
    assert sb.QuadraticProgram(A=[[1]], elastic=given).elastic.tolist() == codes


@pytest.mark.parametrize("pattern", [np.nonzero(A), sparse.csr_array(A), A != 0])
def test_pattern_forms(pattern):
    problem = sb.NonlinearProgram(sum, [0, 0, 0], pattern=pattern, unknown=[0, 1, 0, 0])
    assert_array_equal(problem.pattern, np.nonzero(A))
    assert problem.A.shape == (2, 3) and problem.unknown.tolist() == [False, True, False, False]


def test_building_an_nlp_calls_nothing():
    problem = sb.NonlinearProgram(pytest.fail, [1, 2], jacobian=True, row_lower=0, objective_row=3)
    assert problem.usrfun is pytest.fail and problem.jacobian is True
    assert (problem.A, problem.row_lower, problem.objective_row) == (None, 0, 3)


def test_a_problem_is_a_copy_that_cannot_change():
    c = np.ones(2)
    problem = sb.QuadraticProgram(c=c, names=np.array(["a", "b"]))
    c[0] = 7
    assert problem.c.tolist() == [1, 1] and problem.names == ["a", "b"]
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 2
    with pytest.raises(AttributeError, match="cannot be changed"):
        problem.c = c
    assert not hasattr(problem, "cost") and "row_lower" in dir(problem)


def test_a_model_that_holds_its_problems_is_collected():
    class Model:
        def __init__(self):
            self.problems = sb.NonlinearProgram(self.f, [0]), sb.QuadraticProgram(self.f, [0])

        def f(self, x):
            return x

    model = weakref.ref(Model())
    gc.collect()
    assert model() is None


def test_scipy_is_not_needed():
    script = "import sys; sys.modules['scipy'] = None; import superbasic as sb; "
    script += "assert sb.read(sys.argv[1]).A[0, 0] == 10"
    subprocess.run([sys.executable, "-c", script, BAKERY], check=True)


def test_status_is_its_string():
    assert [f"{status}" for status in sb.Status] == list(sb.Status) == _core.STATUSES
