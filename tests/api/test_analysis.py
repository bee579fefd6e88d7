"""Conflicts and ranging."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from benchmarks.conflicts import is_irreducible
from known import BAKERY, DATA, INF, needs_data, random_lp


def test_a_conflict_is_named():
    problem = sb.QuadraticProgram(
        None,
        [1, 1, 1],
        [[1, 1, 0], [0, 1, 1], [1, 0, 0]],
        lower=0,
        upper=[5, 2, 9],
        row_lower=[4, 1, 1],
        row_upper=[INF, 3, 1],
        names=["a", "b", "c"],
        row_names=["demand", "other", "fixed"],
    )
    conflict = sb.find_conflict(problem)
    assert conflict.rows == [("demand", 0, "lower", 4), ("fixed", 2, "upper", 1)]
    assert conflict.bounds == [("b", 1, "upper", 2)] and conflict.irreducible
    assert "demand >= 4" in str(conflict) and "find_conflict" in sb.solve(problem).message


def test_a_feasible_problem_has_no_conflict():
    assert sb.find_conflict(sb.read(BAKERY)) is None
    assert sb.find_conflict(sb.QuadraticProgram(None, [-1])) is None
    assert sb.find_conflict(sb.NonlinearProgram(pytest.fail, [0], objective_row=2)) is None


def test_an_empty_row_is_a_conflict_by_itself():
    conflict = sb.find_conflict(sb.QuadraticProgram(None, [4], [[2], [0]], row_lower=3, lower=0))
    assert (conflict.rows, conflict.bounds) == ([("R1", 1, "lower", 3)], [])


def test_only_the_linear_rows_of_a_nonlinear_program_count():
    data = {"A": [[0], [1], [1]], "pattern": ([0, 1], [0, 0]), "upper": 1}
    assert not sb.find_conflict(sb.NonlinearProgram(pytest.fail, [0], **data, row_lower=[5, 5, 0]))
    conflict = sb.find_conflict(sb.NonlinearProgram(pytest.fail, [0], **data, row_lower=5))
    assert [limit.name for limit in conflict.rows + conflict.bounds] == ["R2", "C0"]


def infeasible(seed):
    return sb.QuadraticProgram(**random_lp(30, 25, seed, 0.2) | {"lower": 0.4, "upper": 0.6})


@pytest.mark.parametrize("method", ["auto", "primal"])
@pytest.mark.parametrize("seed", range(5))
def test_conflicts_are_irreducible(seed, method):
    conflict = sb.find_conflict(infeasible(seed), method=method)
    assert conflict.irreducible and is_irreducible(infeasible(seed), conflict)


def test_a_search_that_decides_nothing_says_so():
    with pytest.raises(ValueError, match=r"not decided \(time_limit\)"):
        sb.find_conflict(infeasible(0), time_limit=0)


@needs_data
@pytest.mark.parametrize("name", ["galenet", "itest6", "woodinfe", "forest6", "klein1", "bgetam"])
def test_netlib_conflicts_are_irreducible(name):
    problem = sb.read(DATA / "lp-infeasible" / f"{name}.mps.gz")
    assert is_irreducible(problem, sb.find_conflict(problem))


@needs_data
def test_a_barely_infeasible_problem_has_a_small_conflict():
    problem = sb.read(DATA / "lp-infeasible" / "cplex2.mps.gz")
    conflict = sb.find_conflict(problem)
    assert conflict is None or len(conflict.rows + conflict.bounds) <= len(problem.c) + 1


@pytest.mark.parametrize("engine", ["sparse", "dense"])
@pytest.mark.parametrize("maximize", [False, True])
def test_the_basis_holds_within_each_range_and_no_further(engine, maximize):
    data = random_lp(8, 12, seed=3, density=0.6) | {"maximize": maximize}
    data |= {"lower": np.zeros(12), "upper": np.full(12, 2.0)}
    result = sb.solve_lp(**data, engine=engine)
    ranges = sb.ranging(sb.QuadraticProgram(**data), result)

    def holds(names, k, value):
        changed = data | {
            name: np.where(np.arange(len(data[name])) == k, value, data[name]) for name in names
        }
        if np.any(changed["lower"] > changed["upper"]) or np.any(
            changed["row_lower"] > changed["row_upper"]
        ):
            return False
        other = sb.solve_lp(**changed, feasibility_tolerance=1e-10, optimality_tolerance=1e-10)
        return other.success and [*other.states, *other.row_states] == [
            *result.states,
            *result.row_states,
        ]

    def sides(prefix, k, value):
        lower, upper = data[prefix + "lower"][k], data[prefix + "upper"][k]
        nearer = "upper" if upper - value < value - lower else "lower"
        return [prefix + side for side in (["lower", "upper"] if lower == upper else [nearer])]

    cases = [(["c"], j, ranges.costs[j]) for j in range(12)]
    cases += [(sides("", j, x), j, ranges.bounds[j]) for j, x in enumerate(result.x)]
    cases += [(sides("row_", i, v), i, ranges.rows[i]) for i, v in enumerate(result.row_values)]
    for names, k, ends in cases:
        now = data[names[0]][k]
        assert ends[0] <= now <= ends[1]
        for end in ends:
            assert holds(names, k, now + 0.99 * np.clip(end - now, -1e3, 1e3))
            assert np.isinf(end) or not holds(names, k, now + 1.01 * (end - now))


def test_ranging_without_rows():
    problem = sb.QuadraticProgram(None, [2, -1], lower=0, upper=3)
    ranges = sb.ranging(problem, sb.solve(problem))
    assert ranges.costs == approx(np.array([[0, INF], [-INF, 0]])) and ranges.rows.shape == (0, 2)
    assert ranges.bounds == approx(np.array([[-INF, 3], [0, INF]]))


def test_ranging_follows_the_option_maximize():
    data = {"c": [1, 2], "A": [[1, 1]], "lower": 0, "upper": 3, "row_upper": 4}
    problem = sb.QuadraticProgram(**data)
    ranges = sb.ranging(problem, sb.solve(problem, maximize=True), maximize=True)
    assert ranges.costs == approx(np.array([[0, 2], [1, INF]]))
    with pytest.raises(ValueError, match="not an optimum of this problem"):
        sb.ranging(problem, sb.solve(problem), maximize=True)


def test_what_cannot_be_ranged():
    problem, curved = sb.read(BAKERY), sb.QuadraticProgram([[1]], [1])
    with pytest.raises(ValueError, match="needs an optimal result, not iteration_limit"):
        sb.ranging(problem, sb.solve(problem, iterations_limit=1))
    for other in (sb.solve(problem, maximize=False), sb.solve(curved)):
        with pytest.raises(ValueError, match="not an optimum of this problem"):
            sb.ranging(problem, other)
    with pytest.raises(ValueError, match="for a linear program"):
        sb.ranging(curved, sb.solve(curved))
