"""A problem from an .nl file stays native, and Python can still evaluate and pickle it."""

import gzip
import pickle

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from benchmarks.problems import Callbacks, Settings, files, load
from benchmarks.solvers import superbasic
from benchmarks.worker import judge
from known import DATA, DISC_NL, assert_optimal, needs_data


@pytest.fixture(params=["disc.nl", "disc.nl.gz"])
def disc(request, tmp_path):
    path, content = tmp_path / request.param, DISC_NL.encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    problem = sb.read(path)
    path.unlink()
    return problem


def test_functions_can_be_evaluated(disc):
    x = np.array([3.0, 5.0])
    for problem in (disc, pickle.loads(pickle.dumps(disc))):
        assert isinstance(problem, sb.NonlinearProgram) and problem.objective_row == 1
        assert Callbacks(problem).values(x) + np.array([0, problem.constant]) == approx([34, 17])
        assert Callbacks(problem).jacobian(x).tolist() == [[6, 10], [2, 8]]
    with pytest.raises(ValueError, match="x has length 1"):
        disc.usrfun([1])


def test_it_is_solved_natively(disc):
    result = sb.solve(disc)
    assert_optimal(disc, result)
    assert result.x == approx(np.array([2, 1]) / np.sqrt(5), abs=1e-5)


@needs_data
def test_differences_leave_a_margin_for_their_own_errors():
    settings = Settings(derivatives=False)
    case = load(files(DATA / "nlp-small", "meyer3", "")["meyer3"], settings)
    run, answer = superbasic(case, settings)
    assert not judge(case, answer(run()), settings).wrong
