"""Wrong and missing derivatives: finding them in few calls, and putting them right."""

import numpy as np
import pytest
from pytest import approx

import superbasic as sb

N = 700
TARGET = 2 + np.sin(np.arange(N))


def ring(fault=None, **options):
    """The nearest point to a target, with neighbours' squares limited and the two ends tied."""
    k = np.arange(N - 1)
    rows = np.r_[np.zeros(N, int), k + 1, k + 1, N, N]
    columns = np.r_[np.arange(N), k, k + 1, 0, N - 1]
    kept = slice(-1 if fault == "missing" else None)

    def usrfun(x):
        return np.r_[(x - TARGET) @ (x - TARGET), x[:-1] ** 2 + x[1:] ** 2, x[0] - x[-1]]

    def jacobian(x):
        slopes = np.r_[2 * (x - TARGET), 2 * x[:-1], 2 * x[1:], 1, -1]
        slopes[5] *= {"sign": -1}.get(fault, 1)
        slopes[7] += 30 * (fault == "offset")
        return slopes[kept]

    return sb.solve_nlp(
        usrfun,
        np.full(N, 0.5),
        jacobian=jacobian,
        pattern=(rows[kept], columns[kept]),
        row_lower=np.r_[np.full(N, -np.inf), 0],
        row_upper=np.r_[np.full(N, 12), 0],
        **options,
    )


@pytest.mark.parametrize(
    ("fault", "place"),
    [("missing", f"row {N}, column {N - 1}"), ("sign", "row 0, column 5"), ("offset", "column 7")],
)
def test_a_lone_fault_is_named_and_can_be_mended(fault, place):
    right, wrong = ring(), ring(fault)
    assert wrong.status == "bad_derivatives" and place in wrong.message
    with pytest.warns(UserWarning, match=f"{place}.*put right") as caught:
        mended = ring(fault, mend_derivatives=True)
    assert mended.success and mended.x == approx(right.x, abs=1e-4) and len(caught) <= 2
    assert wrong.evaluations < mended.evaluations < N / 2


def test_the_evaluations_limit_covers_the_mended_solve():
    limit = ring("missing").evaluations + 2
    with pytest.warns(UserWarning, match="put right"):
        result = ring("missing", mend_derivatives=True, evaluations_limit=limit)
    assert result.status == "iteration_limit" and result.evaluations <= limit


def test_several_missing_entries_of_a_row_are_found_by_halving():
    def usrfun(x):
        return [(x - 1) @ (x - 1), x[0] + x[100] + 2 * x[500]]

    given = {
        "jacobian": lambda x: np.r_[2 * (x - 1), 1],
        "pattern": (np.r_[np.zeros(N, int), 1], np.r_[np.arange(N), 0]),
        "row_upper": [None, -20],
    }
    with pytest.warns(UserWarning, match="2 entries put right"):
        result = sb.solve_nlp(usrfun, np.zeros(N), mend_derivatives=True, **given)
    assert result.success and result.x[[0, 100, 500]] == approx([-3, -3, -7], abs=1e-4)
    assert result.evaluations < 200


def test_the_last_steps_spare_the_final_check():
    def run(**options):
        return sb.solve_nlp(
            lambda x: [np.cosh(x - 1).sum() + x[0] * x[1] / 3],
            [0.0, 3.0],
            jacobian=lambda x: [np.sinh(x - 1) + x[::-1] / 3],
            **options,
        )

    assert run().evaluations == run(verify_level=-1).evaluations
