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


def test_second_derivatives_can_be_evaluated(disc):
    for problem in (disc, pickle.loads(pickle.dumps(disc))):
        assert np.sort(problem.hessian_pattern).tolist() == [[0, 1], [0, 1]]
        assert problem.lagrangian_hessian([3, 5], [10, 1]).tolist() == [22, 22]
    with pytest.raises(ValueError, match="weights has length 1, but the problem has 2 rows"):
        disc.lagrangian_hessian([3, 5], [1])
    assert sb.solve(disc).hessian_evaluations > 0
    assert sb.solve(disc, hessian_flush=5).hessian_evaluations == 0


@needs_data
@pytest.mark.parametrize(
    ("folder", "largest"), [("nlp-small", 20_000), ("nlp-large", 15_000), ("nlp-power", 100_000)]
)
def test_the_hessians_of_the_sets_agree_with_differences(folder, largest):
    rng, checked = np.random.default_rng(0), 0
    for path in sorted((DATA / folder).glob("*.nl*")):
        problem = sb.read(path, relax_integers=True) if path.stat().st_size < largest else None
        if getattr(problem, "hessian_pattern", None) is not None:
            assert not hessian_error(problem, rng) > 1e-4, path.name
            checked += 1
    assert checked


def hessian_error(problem, rng):
    """The least error, over some steps, of a product with the Hessian. NaN if it is undefined."""
    n, (rows, columns), (i, j) = len(problem.x0), problem.pattern, problem.hessian_pattern
    sizes = 1e-2 + np.abs(problem.x0)
    x, direction = problem.x0 + 0.01 * sizes * rng.random(n), sizes * rng.normal(size=n)
    weights = rng.normal(size=len(problem.row_lower))
    entries = problem.lagrangian_hessian(x, weights)
    terms = np.r_[entries * direction[j], entries * direction[i] * (i != j)]
    product, size = (np.bincount(np.r_[i, j], part, n) for part in (terms, np.abs(terms)))
    errors = []
    with np.errstate(all="ignore"):
        for step in (1e-4, 1e-6, 1e-8):
            ahead, behind = (problem.jacobian(x + side * direction) for side in (step, -step))
            change = np.bincount(columns, weights[rows] * (ahead - behind), n) / (2 * step)
            noise = 1e-10 / step * np.bincount(columns, np.abs(weights[rows] * ahead), n)
            errors.append(np.abs(change - product) / (size + noise + 1e-300))
        return np.max(np.min(errors, axis=0))
