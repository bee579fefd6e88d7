"""Rows that the pattern leaves out: usrfun's values for them are never dropped in silence."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import superbasic as sb

OBJECTIVE_ONLY = {"pattern": ([0, 0], [0, 1]), "jacobian": lambda x: 2 * (x - 2)}


def solved_with_one_warning(solve, *arguments, **keywords):
    with pytest.warns(UserWarning, match="no entry in that row|taken for linear") as said:
        result = solve(*arguments, **keywords)
    assert len(said) == 1
    return result


def bowl(x):
    return [(x - 2) @ (x - 2), x @ x]


def test_a_linear_row_that_usrfun_repeats_counts_once():
    keywords = OBJECTIVE_ONLY | {"A": [[0, 0], [1, 1]], "row_upper": [None, 2]}
    result = solved_with_one_warning(
        sb.solve_nlp, lambda x: [bowl(x)[0], x.sum()], [0.5, 0.5], **keywords
    )
    assert result.success and result.x == approx([1, 1])


@pytest.mark.parametrize(
    ("lower", "upper", "status"),
    [
        (None, 1, "bad_derivatives"),
        (9, None, "bad_derivatives"),
        (0, 0, "bad_derivatives"),
        (None, 9, "optimal"),
        (7, 9, "optimal"),
    ],
)
@pytest.mark.parametrize("A", [None, np.zeros((2, 2))])
def test_a_forgotten_row_is_held_against_the_answer(lower, upper, status, A):
    limits = {"row_lower": [None, lower], "row_upper": [None, upper]}
    result = solved_with_one_warning(sb.solve_nlp, bowl, [5.0, 5], A=A, **OBJECTIVE_ONLY, **limits)
    assert result.status == status and result.row_values[1] == approx(8)
    assert result.success or ("row 1" in result.message and result.infeasibilities == 1)


def test_a_row_that_is_truly_empty_can_be_infeasible():
    result = sb.solve_nlp(
        lambda x: [bowl(x)[0], 0], [0.0, 0], row_lower=[None, 1], **OBJECTIVE_ONLY
    )
    assert result.status == "infeasible" and list(result.certificate) == [0, 1]


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"budget": 0.5}, "bad_derivatives"),
        ({"budget": 2.0}, "bad_derivatives"),
        ({"slope": 2.0}, "bad_derivatives"),
        ({"cap": 2.0}, "bad_derivatives"),
        ({"cap": -8.0}, "optimal"),
    ],
)
def test_a_row_that_was_found_linear_is_still_checked(change, status):
    given = {"budget": 1.0, "slope": 1.0, "cap": -9.0}

    def usrfun(x):
        return [bowl(x)[0], given["slope"] * x[0] + x[1] - given["budget"], x[0] + given["cap"]]

    problem = sb.find_pattern(usrfun, [1.0, 1]).program(usrfun, [1.0, 1], row_upper=0)
    solver = sb.Solver(problem)
    assert solver.solve().x == approx([0.5, 0.5])
    given |= change
    assert solved_with_one_warning(solver.solve).status == status
    with ThreadPoolExecutor(1) as pool:
        assert solved_with_one_warning(sb.solve, problem, executor=pool).status == status


def kinked(x):
    return [bowl(x)[0], x[0] + 9 * max(x[0] - 1.5, 0) + 1e3]


def test_a_kink_that_the_search_missed_survives_pickling():
    problem = sb.find_pattern(kinked, [0.0, 0]).program(kinked, [0.0, 0], row_upper=1003)
    copy = pickle.loads(pickle.dumps(problem))
    assert solved_with_one_warning(sb.solve, copy).status == "bad_derivatives"


def test_rounding_in_found_rows_draws_no_warning():
    random = np.random.default_rng(0)
    for size in (1e-4, 1.0, 1e5):
        A, centre = random.normal(size=(3, 6)), size * random.normal(size=6)

        def usrfun(x, A=A, centre=centre, size=size):
            return np.append(np.sum(((x - centre) / size) ** 2), A @ x + 7 * size)

        problem = sb.find_pattern(usrfun, np.zeros(6)).program(usrfun, np.zeros(6), row_upper=0)
        assert sb.solve(problem).success
