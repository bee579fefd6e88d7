"""Each option of the dense engine has its effect, and its iterations are reported."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import superbasic as sb
from known import BLEND, BLEND_H, INF


def dense(H=BLEND_H, **keywords):
    return sb.solve_qp(H, **BLEND | {"engine": "dense"} | keywords)


def events(**keywords):
    seen = []
    return dense(**keywords, callback=seen.append), seen


def test_each_phase_has_its_limit():
    phases = [state.phase for state in events()[1]]
    first_feasible = phases.index("optimality") + 1
    assert 1 < first_feasible < len(phases)
    result = dense(feasibility_phase_iteration_limit=1)
    assert (result.status, result.iterations) == ("iteration_limit", 1) and result.infeasibilities
    result = dense(optimality_phase_iteration_limit=0)
    assert (result.status, result.iterations) == ("iteration_limit", first_feasible)
    assert result.infeasibilities == 0 and dense(start=result).success


@pytest.mark.parametrize("H", [BLEND_H, BLEND_H + np.eye(7)])
def test_common_limits(H):
    assert dense(H, iterations_limit=2).iterations == 2
    assert dense(H, time_limit=0).status == "time_limit"
    assert dense(H, maximum_degrees_of_freedom=1).status == "superbasics_limit"
    assert dense(H, maximum_degrees_of_freedom=7).success


@pytest.mark.parametrize("engine", ["dense", "sparse"])
def test_minimum_sum_of_infeasibilities(engine):
    data = {"A": [[1], [1], [1]], "row_lower": [3, 4, 5], "upper": 0, "engine": engine}
    assert sb.solve_lp([1], **data, method="primal").infeasibility_sum == approx(12)
    result = sb.solve_lp([1], **data, minimum_sum_of_infeasibilities=True)
    assert result.status == "infeasible" and result.certificate is not None
    assert result.infeasibility_sum == approx(5)


def test_crash_tolerance_chooses_the_first_working_set():
    def first_state(tolerance):
        keywords = {"x0": [0.05], "lower": 0, "method": "primal", "iterations_limit": 0}
        return sb.solve_qp([[1]], [1], **keywords, crash_tolerance=tolerance).states[0]

    assert (first_state(None), first_state(0.1)) == (sb.State.SUPERBASIC, sb.State.LOWER)


def test_rank_tolerance_sets_the_first_artificial_constraints():
    def artificial(tolerance):
        seen = []
        keywords = {"method": "primal", "rank_tolerance": tolerance, "callback": seen.append}
        assert sb.solve_qp(np.diag([1, 1e-4]), [1, 1], **keywords).x == approx([-1, -1e4])
        return seen[0].working_set["artificial"]

    assert (artificial(None), artificial(0.1)) == (0, 1)


@pytest.mark.parametrize("option", ["check_frequency", "expand_frequency"])
def test_frequent_checks_recompute_the_gradient(option):
    often, usual = dense(**{option: 1}), dense()
    assert often.x == approx(usual.x) and often.hessian_products > usual.hessian_products


@pytest.mark.parametrize("H", [None, [[1.0]]])
def test_feasibility_tolerance(H):
    data = {"c": [1], "A": [[1]], "row_lower": 1e-4, "upper": 0, "engine": "dense"}
    assert sb.solve_qp(H, **data).status == "infeasible"
    assert sb.solve_qp(H, **data, feasibility_tolerance=1e-3).success


def test_optimality_tolerance():
    data = {"c": [1, -1e-7], "lower": 0, "upper": 1, "engine": "dense"}
    assert sb.solve_lp(**data).x[1] == 1
    assert sb.solve_lp(**data, optimality_tolerance=1e-2).x[1] == 0


@pytest.mark.parametrize("option", ["infinite_bound_size", "infinite_step_size"])
def test_what_counts_as_infinite(option):
    assert sb.solve_lp([-1], upper=1e8, engine="dense").x == [1e8]
    assert sb.solve_lp([-1], upper=1e8, engine="dense", **{option: 1e6}).status == "unbounded"


@pytest.mark.parametrize("engine", ["dense", "sparse"])
def test_problem_types(engine):
    R = np.array([[1.0, 1], [0, 1]])
    data = {"c": [-1, 2], "lower": [1, -5], "upper": 5, "engine": engine}
    answers = {"lp": [5, -5], "qp1": [1, -0.5], "qp2": [4, -3], "qp3": [1, -0.5], "qp4": [4, -3]}
    for kind, x in answers.items():
        H = sb.Factor(R) if kind in ("qp3", "qp4") else R.T @ R
        assert sb.solve_qp(H, **data, problem_type=kind).x == approx(x)
    result = dense(problem_type="FP", engine=engine)
    assert result.success and result.objective == 0 and result.infeasibilities == 0
    with pytest.raises(ValueError, match="need H as a Factor"):
        dense(problem_type="qp4")


def test_hessian_rows():
    leading = BLEND_H * np.outer(np.arange(7) < 3, np.arange(7) < 3)
    for H in (BLEND_H, sparse.csr_array(BLEND_H), lambda x: BLEND_H @ x):
        assert dense(H, hessian_rows=3).objective == approx(dense(leading).objective)
    R = np.triu(np.ones((7, 7)))
    assert dense(sb.Factor(R), hessian_rows=2).objective == approx(dense(R[:2].T @ R[:2]).objective)
    with pytest.raises(ValueError, match="hessian_rows is 8, but H has 7 rows"):
        dense(hessian_rows=8)


@pytest.mark.parametrize("H", [BLEND_H, BLEND_H + np.eye(7), -BLEND_H])
def test_events_follow_the_working_set(H):
    result, seen = events(H=H)
    assert [state.iteration for state in seen] == list(range(1, result.iterations + 1))
    last = seen[-1].working_set
    assert last["bounds"] == (result.states < 2).sum()
    assert last["rows"] == (result.row_states < 2).sum()
    assert seen[-1].superbasics == result.superbasics
    assert seen[-1].objective == approx(result.objective)
    for before, after in pairwise(seen):
        old, new = before.working_set, after.working_set
        change = (new["added"] is not None) - (new["deleted"] not in (None, "A"))
        assert new["bounds"] + new["rows"] == old["bounds"] + old["rows"] + change
        assert 1 <= new["condition"] < INF and 1 <= new["hessian_condition"] < INF


def test_events_name_temporary_bounds_and_negative_curvature():
    seen = []
    sb.solve_lp([1, -3], lower=-1, upper=1, callback=seen.append)
    first = seen[0].working_set
    assert [first[k] for k in ("deleted", "added", "multiplier", "nonoptimal")] == [
        "1F",
        "1U",
        -3,
        2,
    ]
    sb.solve_qp([[-2]], [1], lower=-1, upper=1, callback=seen.append)
    assert [seen[-1].working_set[k] for k in ("deleted", "added", "curvature")] == ["A", "0L", -2]
