"""The benchmarks' check refutes wrong answers, and their disguises keep a problem's solution."""

import importlib
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from benchmarks.check import proves_infeasible, residuals
from benchmarks.problems import Settings
from benchmarks.worker import Worker
from known import BAKERY, HS74, HS74_X, ROOT, hs74_derivatives, hs74_values


@pytest.mark.parametrize("sense", [1, -1])
def test_residuals_of_a_qp(sense):
    problem = sb.QuadraticProgram(
        sense * np.eye(2), A=[[1, 1]], row_lower=2, row_upper=4, maximize=sense < 0
    )

    def errors(x, y):
        found = residuals(problem, np.full(2, x), np.array([sense * y]))
        return found.primal, found.dual

    assert errors(1.0, 1.0) == (0, 0)
    assert errors(0.5, 0.5)[0] == approx(1 / 3)
    assert errors(1.0, 0.0) == approx((0, 0.5))
    assert errors(2.0, 2.0) == approx((0, 2 / 5 * 2 / 3))


def test_residuals_of_an_nlp():
    problem = sb.NonlinearProgram(hs74_values, jacobian=hs74_derivatives, **HS74)
    y = np.array([-4.3869769, -4.1056275, -5.4632785, 0, 0, 0])
    found = residuals(problem, np.array(HS74_X), y)
    assert found.objective == approx(5126.4981096) and found.primal < 1e-6 and found.dual < 1e-4
    assert residuals(problem, np.array(HS74_X), -y).dual > 0.1


def test_certificates():
    problem = partial(sb.QuadraticProgram, A=[[1, 1]], row_lower=3)
    assert proves_infeasible(problem(upper=1), np.array([1.0]))
    for upper, y in [(1, -1.0), (1, 0.0), (2, 1.0), ([1, None], 1.0)]:
        assert not proves_infeasible(problem(upper=upper), np.array([y]))


def test_a_disguised_problem_keeps_its_objective():
    records = []
    for settings in (Settings(repeat=0), Settings(repeat=0, shuffle=True, rescale=1)):
        worker = Worker(settings)
        records.append(worker.run(BAKERY, "highs"))
        worker.stop()
    assert all(record.solved for record in records)
    assert records[0].objective == approx(records[1].objective)


@pytest.mark.parametrize(
    "name", ["conflicts", "files", "large", "linear", "lu", "power", "profiles", "threads"]
)
def test_every_benchmark_command_loads(name):
    assert callable(importlib.import_module(f"benchmarks.{name}").main)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_a_benchmark_has_no_blas_threads_to_charge_to_a_solve():
    code = "import benchmarks.large, os; print(len(os.listdir('/proc/self/task')))"
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    threads = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
    assert int(threads) == 1
