"""The independent check: is an answer right, on the problem's own data?

Nothing here uses a residual or an objective value that a solver reports. Norms are max norms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import superbasic as sb

Vector = NDArray[np.float64]
Problem = sb.QuadraticProgram | sb.NonlinearProgram

# In a certificate, a number this small beside its fellows is a rounding error.
CERTIFICATE_ROUNDING = 1e-13
# With larger entries that point at no bound, it rules out only the points within some radius.
CERTIFICATE_RADIUS = 1e6


@dataclass(frozen=True)
class Residuals:
    objective: float
    primal: float
    dual: float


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
    y = np.array(y)
    values, jacobian = problem.A @ x, sparse.csr_array(problem.A)
    constraints = np.ones(len(y), dtype=bool)
    if isinstance(problem, sb.QuadraticProgram):
        hx = np.zeros_like(x) if problem.H is None else problem.H @ x
        objective, gradient = problem.c @ x + x @ hx / 2, problem.c + hx
        gradient_size = max(norm(hx), norm(problem.c))
    else:
        values = values + problem.usrfun(x)
        jacobian += sparse.csr_array((problem.jacobian(x), positions(problem)), jacobian.shape)
        objective, gradient = 0.0, np.zeros_like(x)
        if (row := problem.objective_row) is not None:
            objective, gradient = values[row], jacobian[[row]].toarray()[0]
            constraints[row], y[row] = False, 0.0
        gradient_size = norm(gradient)
    objective += problem.constant

    v = np.concatenate([x, values[constraints]])
    lower = np.concatenate([problem.lower, problem.row_lower[constraints]])
    upper = np.concatenate([problem.upper, problem.row_upper[constraints]])
    primal = norm(np.maximum(np.maximum(lower - v, v - upper), 0.0)) / (1 + norm(v))

    balance = jacobian.T @ y
    w = np.concatenate([gradient - balance, y[constraints]]) * (-1 if problem.maximize else 1)
    distance = np.abs(v - np.where(w > 0, lower, upper))
    scale = 1 + max(gradient_size, norm(balance), norm(y))
    dual = norm(w * np.minimum(1 / scale, distance / (1 + abs(objective))))
    return Residuals(float(objective), primal, dual)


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
