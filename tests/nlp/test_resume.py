"""A run that is cut into pieces takes the steps that the whole run would have."""

import pickle

import numpy as np
import pytest

import superbasic as sb
from smooth import convex, mapped


def by_result(problem, last, path, **options):
    return sb.solve(problem, start=last, **options)


def by_pickle(problem, last, path, **options):
    return sb.solve(problem, start=pickle.loads(pickle.dumps(last)), **options)


def by_file(problem, last, path, **options):
    old = {"old_basis_file": path} if last else {}
    return sb.solve(problem, new_basis_file=path, **old, **options)


@pytest.mark.parametrize("hessian", ["full_memory", "limited_memory"])
@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("go_on", [by_result, by_pickle, by_file])
def test_pieces_add_up_to_the_whole(go_on, derivatives, hessian, tmp_path):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        model = mapped(convex(rng), 10 ** rng.uniform(-3, 3, 6))
        problem, last, majors = model.problem(derivatives), None, 0
        whole = sb.solve(problem, hessian=hessian)
        while majors <= whole.major_iterations and not (last and last.success):
            options = {"major_iterations_limit": 2, "hessian": hessian}
            last = go_on(problem, last, tmp_path / f"{seed}.bas", **options)
            majors += last.major_iterations
        assert last.success and majors == whole.major_iterations
        assert np.max(np.abs(last.x - whole.x) / model.units) < 1e-6
