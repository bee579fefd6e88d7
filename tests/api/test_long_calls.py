"""Calls that would go on for long can be ended, and what callbacks return is kept safe."""

import gc
import gzip
import os
import signal
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import superbasic as sb

needs_posix = pytest.mark.skipif(os.name != "posix", reason="a signal is sent to one thread")


def assert_heeds_ctrl_c(call):
    # Python swallows an interrupt that lands in the finaliser of some earlier test's garbage.
    gc.collect()
    timer = threading.Timer(0.02, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    began = time.process_time()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
    assert time.process_time() - began < 1.1


def scattered(n):
    random = np.random.default_rng(0)
    places = random.integers(0, n, 5 * n), np.repeat(np.arange(n), 5)
    return sparse.csc_array((random.normal(size=5 * n), places), (n, n)) + sparse.eye(n)


@needs_posix
def test_a_factorisation(ctrl_c):
    B = scattered(20_000)
    assert_heeds_ctrl_c(lambda: sb.SparseLU(B))


@needs_posix
@pytest.mark.parametrize("callable_h", [False, True])
def test_the_second_factorisation_of_a_sensitivity(ctrl_c, callable_h):
    random, n = np.random.default_rng(0), 350
    A = sparse.random_array((3 * n, n), density=4 / n, rng=random)
    H = (lambda v: v) if callable_h else sparse.eye_array(n)
    problem = sb.QuadraticProgram(H, np.zeros(n), A, row_lower=0, row_upper=0)
    s = sb.sensitivity(problem, sb.solve(problem))
    change, clocks = random.normal(size=3 * n), []

    def differentiate():
        clocks.extend([time.thread_time(), time.process_time()])
        while True:
            s.forward(row_lower=change, row_upper=change)

    assert_heeds_ctrl_c(differentiate)
    own = time.thread_time() - clocks[0]
    moved = s.forward(row_lower=change, row_upper=change).x
    assert A.T @ (A @ moved - change) == approx(0, abs=1e-6)
    # This thread only waited, so it could leave at once.
    assert own < 0.2 * (time.process_time() - clocks[1])


@needs_posix
def test_a_read(ctrl_c, tmp_path):
    (path := tmp_path / "model.mps.gz").write_bytes(gzip.compress(b"* no\n" * 200_000) * 1000)
    assert_heeds_ctrl_c(lambda: sb.read(path))


@needs_posix
def test_a_write(ctrl_c, tmp_path):
    problem = sb.QuadraticProgram(None, None, np.random.default_rng(0).normal(size=(500, 500)))
    (path := tmp_path / "model.mps.gz").write_text("old")
    assert_heeds_ctrl_c(lambda: sb.write(problem, path))
    assert path.read_text() == "old"


@needs_posix
def test_a_file_that_does_not_end(ctrl_c, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.mps")
    with open(pipe, "r+b", buffering=0):
        assert_heeds_ctrl_c(lambda: sb.read(pipe))


def test_solve_many_ends_with_its_executor():
    pool = ThreadPoolExecutor(1)

    def usrfun(x):
        time.sleep(0.005)
        pool.shutdown(wait=False, cancel_futures=True)
        return [(x[0] - 1) ** 2]

    with pytest.warns(RuntimeWarning, match="3 of 4"):
        first, *rest = sb.solve_many([sb.NonlinearProgram(usrfun, [0.0])] * 4, executor=pool)
    assert first.success and all(isinstance(e, (CancelledError, RuntimeError)) for e in rest)


NESTINGS = {
    "callback": lambda inner: sb.solve_lp([-1], [[1]], row_upper=1, callback=lambda _: inner()),
    "usrfun": lambda inner: sb.solve_nlp(lambda x: inner(), [0.0]),
    "product": lambda inner: sb.Solver(sb.QuadraticProgram(lambda x: inner(), [1])).solve(),
    "pattern": lambda inner: sb.find_pattern(lambda x: inner(), [0.0]),
}


@pytest.mark.parametrize("way", NESTINGS)
def test_solves_nest_to_the_stated_depth(way):
    levels = []

    def deeper():
        levels.append(None)
        NESTINGS[way](deeper)

    with pytest.raises(RecursionError, match="more than 50 deep"):
        deeper()
    assert len(levels) == 51 and sb.solve_lp([1], lower=0).success


def test_solve_many_nests_to_that_depth_too():
    levels = []

    def deeper(_):
        levels.append(None)
        raise sb.solve_many([sb.NonlinearProgram(deeper, [0.0])])[0]

    with pytest.warns(RuntimeWarning), pytest.raises(RecursionError, match="more than 50 deep"):
        deeper(None)
    assert len(levels) == 51


@pytest.mark.parametrize("together", [False, True])
def test_an_executor_may_reuse_its_output(together):
    out = np.zeros(1)

    def usrfun(x):
        out[0] = np.sum((x - [1, 2, 3]) ** 2)
        return (out, np.zeros(3)) if together else out

    keywords = {"jacobian": True, "unknown": [True] * 3} if together else {}
    with ThreadPoolExecutor(1) as pool:
        assert sb.solve_nlp(usrfun, [0, 0, 0], executor=pool, **keywords).x == approx([1, 2, 3])
