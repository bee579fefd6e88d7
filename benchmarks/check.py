"""The independent check: is an answer right, on the problem's own data?

Nothing here uses a residual or an objective value that a solver reports. Each row and column is
judged in its own scale. Peers aim at a looser rule, which divides by norms over the whole problem.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import superbasic as sb

Vector = NDArray[np.float64]
Problem = sb.QuadraticProgram | sb.NonlinearProgram

# A sum may be off by this share of the magnitudes of its terms.
ROUNDING = 1e-12
# In a certificate, a number this small beside its fellows is a rounding error.
CERTIFICATE_ROUNDING = 1e-13
# With larger entries that point at no bound, it rules out only the points within some radius.
CERTIFICATE_RADIUS = 1e6


@dataclass(frozen=True)
class Residuals:
    objective: float
    primal: float
    dual: float
    loose_primal: float
    loose_dual: float


def norm(vector: Vector) -> float:
    return float(np.max(np.abs(vector), initial=0.0))


def positions(problem: sb.NonlinearProgram) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows and columns of usrfun's derivatives."""
    if problem.pattern is not None:
        return problem.pattern
    rows, columns = np.indices(problem.A.shape)
    return rows.ravel(), columns.ravel()


def residuals(problem: Problem, x: Vector, y: Vector) -> Residuals:
    """The errors of x and the row multipliers y. An NLP's Jacobian must come as a flat array."""
    values, jacobian = problem.A @ x, sparse.csr_array(problem.A)
    constraints, noise = np.ones(len(y), dtype=bool), np.zeros_like(x)
    if isinstance(problem, sb.QuadraticProgram):
        hx = np.zeros_like(x)
        if problem.H is not None:
            hx, noise = problem.H @ x, ROUNDING * (abs(problem.H) @ np.abs(x))
        objective, gradient = problem.c @ x + x @ hx / 2, problem.c + hx
        gradient_terms = np.abs(problem.c) + np.abs(hx)
    else:
        values = values + problem.usrfun(x)
        jacobian += sparse.csr_array((problem.jacobian(x), positions(problem)), jacobian.shape)
        objective, gradient = 0.0, np.zeros_like(x)
        if (row := problem.objective_row) is not None:
            objective, gradient = values[row], jacobian[[row]].toarray()[0]
            constraints[row] = False
        gradient_terms = np.abs(gradient)
    objective += problem.constant
    jacobian, y = jacobian[np.flatnonzero(constraints)], np.asarray(y)[constraints]

    v = np.concatenate([x, values[constraints]])
    lower = np.concatenate([problem.lower, problem.row_lower[constraints]])
    upper = np.concatenate([problem.upper, problem.row_upper[constraints]])
    rounding = ROUNDING * np.concatenate([np.abs(x), abs(jacobian) @ np.abs(x)])

    def gap(distance: Vector, bound: Vector) -> Vector:
        return np.maximum(distance - rounding, 0.0) / (1 + np.where(np.isinf(bound), 0, abs(bound)))

    balance = jacobian.T @ y
    w = np.concatenate([gradient - balance, y]) * (-1 if problem.maximize else 1)
    pointed = np.where(w > 0, lower, upper)
    distance = np.abs(v - pointed)
    scales = 1 + gradient_terms + abs(jacobian).T @ np.abs(y)
    entries, row_shares = jacobian.tocoo(), np.zeros(len(y))
    np.maximum.at(row_shares, entries.row, abs(entries.data * y[entries.row]) / scales[entries.col])
    shares = np.concatenate([np.maximum(np.abs(w[: len(x)]) - noise, 0.0) / scales, row_shares])
    whole = 1 + max(norm(gradient_terms), norm(balance), norm(y))
    return Residuals(
        float(objective),
        primal=norm(np.maximum(gap(lower - v, lower), gap(v - upper, upper))),
        dual=norm(shares * np.minimum(gap(distance, pointed), 1.0)),
        loose_primal=norm(np.maximum(np.maximum(lower - v, v - upper), 0.0)) / (1 + norm(v)),
        loose_dual=norm(w * np.minimum(1 / whole, distance / (1 + abs(objective)))),
    )


def proves_infeasible(problem: Problem, y: Vector | None) -> bool:
    """Whether y is a Farkas certificate for the rows Ax.

    With w = (-A'y, y), every v = (x, Ax) has w'v = 0. Within the bounds, w'v is at least the sum
    of each entry times the bound that its sign points at. So a positive sum leaves no such v.
    """
    if y is None:
        return False
    w = np.concatenate([-(problem.A.T @ y), y])
    lower = np.concatenate([problem.lower, problem.row_lower])
    upper = np.concatenate([problem.upper, problem.row_upper])
    bound = np.where(w > 0, lower, upper)
    finite = np.isfinite(bound)
    terms = w[finite] * bound[finite]
    stray = np.abs(w[~finite])
    doubt = CERTIFICATE_RADIUS * stray[stray > CERTIFICATE_ROUNDING * norm(w)].sum()
    return bool(terms.sum() > doubt + CERTIFICATE_ROUNDING * np.abs(terms).sum())
