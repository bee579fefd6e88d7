"""Problems and results survive pickling, and stored results stay loadable."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_equal

import superbasic as sb
from known import BAKERY, BLEND, BLEND_H, HS74, assert_same_data, hs74_derivatives, hs74_values

# Never edit this: it stands for the pickles that users have stored.
RESULT_FORMAT_1 = (
    b"csuperbasic._core\nrestore_result\n(I1\n(dVstatus\nVinfeasible\nsVmessage\nVNo point.\ns"
    b"Vx\n(lF1.5\naF2.0\nasVobjective\nF-3.25\nsVrow_values\n(lF3.5\nasVrow_multipliers\n(lF4.0\nas"
    b"Vbound_multipliers\n(lF0.0\naF5.0\nasVstates\n(lI3\naI1\nasVrow_states\n(lI0\nas"
    b"Vsuperbasics\nI6\nsVweak\nI01\nsViterations\nI7\nsVmajor_iterations\nI8\nsVevaluations\nI9\ns"
    b"Vhessian_products\nI10\nsVinfeasibilities\nI11\nsVinfeasibility_sum\nF0.5\ns"
    b"Vprimal_residual\nF0.25\nsVdual_residual\nF0.125\nsVcertificate\n(lF-1.0\nas"
    b"Vseconds\nF12.0\nstR."
)


def reloaded(value):
    return pickle.loads(pickle.dumps(value))


def test_a_stored_result_loads():
    result = pickle.loads(RESULT_FORMAT_1)
    assert result.status is sb.Status.INFEASIBLE and result.weak and not result.success
    assert (result.x.tolist(), result.objective, result.evaluations) == ([1.5, 2], -3.25, 9)
    assert result.states.tolist() == [sb.State.BASIC, sb.State.UPPER]
    assert "status: infeasible" in str(result) and "x: [1.5 2. ]" in repr(result)
    with pytest.raises(ValueError, match="newer superbasic"):
        pickle.loads(RESULT_FORMAT_1.replace(b"(I1\n", b"(I999\n"))


def test_a_result_keeps_every_attribute():
    result = pickle.loads(RESULT_FORMAT_1)
    for name in (name for name in dir(result) if not name.startswith(("_", "report", "plot"))):
        assert_equal(getattr(reloaded(result), name), getattr(result, name), err_msg=name)


def test_the_memory_of_a_result_keeps_every_bit():
    restore, (version, fields) = pickle.loads(RESULT_FORMAT_1).__reduce__()
    assert version == 1 and "memory" not in fields
    memory = np.array([np.inf, -np.inf, -0.0, 5e-324, -np.nan, 0.1], "<f8").tobytes()
    result = restore(2, fields | {"memory": memory})
    copies = [pickle.loads(pickle.dumps(result, p)) for p in range(pickle.HIGHEST_PROTOCOL + 1)]
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        copies.append(executor.submit(copy.deepcopy, result).result())
    for other in copies:
        assert other.__reduce__()[1] == (2, fields | {"memory": memory})
    for damaged in (memory[:-1], [1.0]):
        with pytest.raises(ValueError, match="damaged: its memory"):
            restore(2, fields | {"memory": damaged})


def test_quadratic_programs():
    dense = sb.QuadraticProgram(BLEND_H, **BLEND, x0=1, elastic=2, constant=3)
    for problem in (dense, sb.read(BAKERY)):
        for other in (reloaded(problem), copy.deepcopy(problem)):
            assert_same_data(other, problem)
            for name in ("x0", "elastic", "name", "objective_name", "names", "row_names"):
                assert_equal(getattr(other, name), getattr(problem, name))
    assert reloaded(sb.QuadraticProgram(sb.Factor([[1, 2]]))).H.R.tolist() == [[1, 2]]
    operator = reloaded(sb.QuadraticProgram(np.negative, [1, 2], hessian_columns=1))
    assert (operator.H, operator.hessian_columns) == (np.negative, 1)


def test_nonlinear_programs():
    problem = reloaded(sb.NonlinearProgram(hs74_values, jacobian=hs74_derivatives, **HS74))
    assert (problem.usrfun, problem.jacobian) == (hs74_values, hs74_derivatives)
    for name, value in HS74.items():
        assert_equal(np.array(getattr(problem, name)), value)
    assert reloaded(sb.NonlinearProgram(np.sum, [1], row_upper=2)).row_upper == 2
