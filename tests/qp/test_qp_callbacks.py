"""Hx and `callback`: what they see, how they stop a solve, and where their exceptions go."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from known import BLEND, BLEND_H, BLEND_X


def raising(error):
    def function(_):
        raise error

    return function


def test_callback_sees_iterates_that_it_may_keep():
    seen = []
    result = sb.solve_qp(BLEND_H, **BLEND, callback=seen.append)
    assert [state.iteration for state in seen] == list(range(1, result.iterations + 1))
    assert seen[-1].phase == "optimality" and seen[-1].x == approx(result.x, abs=1e-4)
    assert seen[-1].objective == approx(result.objective) and seen[0].x != approx(result.x)


def test_products_are_counted():
    calls = []
    result = sb.solve_qp(lambda x: calls.append(x) or BLEND_H @ x, **BLEND)
    assert result.hessian_products == len(calls) > 0


def test_a_stopped_solve_can_go_on():
    stopped = sb.solve_qp(BLEND_H, **BLEND, callback=raising(StopIteration))
    assert stopped.status == "stopped" and stopped.iterations <= 1
    assert sb.solve_qp(BLEND_H, **BLEND, start=stopped).x == approx(BLEND_X, abs=1e-5)
    assert sb.solve_qp(raising(StopIteration), **BLEND).status == "stopped"


@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("argument", ["H", "callback"])
def test_exceptions_arrive_unchanged(argument, error):
    with pytest.raises(type(error)) as caught:
        sb.solve_qp(**{"H": BLEND_H, **BLEND, argument: raising(error)})
    assert caught.value is error and caught.traceback[-1].name == "function"


def test_bad_products():
    with pytest.raises(ValueError, match=r"H\(x\) has length 6, but x has length 7"):
        sb.solve_qp(lambda x: x[1:], **BLEND)
    assert sb.solve_qp(lambda x: x * np.nan, **BLEND).status == "undefined_function"


def test_an_inner_failure_leaves_the_outer_solve_alone():
    def product(x):
        with pytest.raises(KeyError):
            sb.solve_qp(raising(KeyError()), [1.0], x0=[1.0])
        return BLEND_H @ x

    assert sb.solve_qp(product, **BLEND).success


def test_threads_share_a_problem_but_not_exceptions():
    problem = sb.QuadraticProgram(lambda x: BLEND_H @ x, **BLEND)
    errors = [KeyError(k) if k % 2 else None for k in range(16)]
    with ThreadPoolExecutor(4) as pool:
        runs = [pool.submit(sb.solve, problem, callback=e and raising(e)) for e in errors]
    assert [run.exception() for run in runs] == errors
    assert {run.result().x.tobytes() for run in runs[::2]} == {sb.solve(problem).x.tobytes()}


def test_the_log_goes_through_sys_stdout(capsys):
    sb.solve_qp(BLEND_H, **BLEND, verbose=None)
    assert capsys.readouterr().out == ""
    sb.solve_qp(BLEND_H, **BLEND, verbose=True)
    assert "optimal" in capsys.readouterr().out.lower()


def test_options_take_effect_in_any_spelling():
    assert sb.solve_qp(BLEND_H, **BLEND, **{"Iteration Limit": np.int8(1)}).iterations == 1
    assert sb.solve_qp(BLEND_H, **BLEND, time_limit=0).status == "time_limit"
