"""`solve` and `solve_nlp`. `solve_lp` and `solve_qp` are native, since overhead counts there."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from .._core import Iteration, Result
from .keywords import CommonOptions, Options
from .problems import NonlinearProgram, QuadraticProgram, check_problem
from .spread import spread
from .types import BoundLike, Function, LagrangianHessian, MatrixLike, PatternLike, Start, Unpack


def solve(
    problem: QuadraticProgram | NonlinearProgram,
    *,
    start: Result | Start | None = None,
    callback: Callable[[Iteration], object] | None = None,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Result:
    """Solves a problem of either class.

    `start` is an earlier `Result` or a `Start`. `callback(state)` sees each iteration, the major
    ones for an NLP, and may raise StopIteration to end the solve. An `executor` evaluates the
    points of an NLP's differences side by side. Any other keyword is an option.
    """
    check_problem(problem)
    if executor is not None:
        problem = spread(problem, executor)
    return problem._native.solve(start, callback, options)


def solve_nlp(
    usrfun: Function,
    x0: ArrayLike,
    *,
    jacobian: Function | bool | None = None,
    pattern: PatternLike | None = None,
    unknown: ArrayLike | None = None,
    lagrangian_hessian: LagrangianHessian | None = None,
    hessian_pattern: PatternLike | None = None,
    x_scale: ArrayLike | None = None,
    A: MatrixLike | None = None,
    objective_row: int | None = 0,
    residual_rows: ArrayLike | slice | None = None,
    lower: BoundLike = None,
    upper: BoundLike = None,
    row_lower: BoundLike = None,
    row_upper: BoundLike = None,
    constant: float = 0.0,
    maximize: bool = False,
    start: Result | Start | None = None,
    callback: Callable[[Iteration], object] | None = None,
    executor: Executor | None = None,
    **options: Unpack[CommonOptions],
) -> Result:
    """Minimises one row of F(x) = usrfun(x) + Ax, with bounds on x and on the other rows.

    usrfun is your function. It takes x, and returns a value for each row: the objective, at
    `objective_row`, and the constraints. Where it has none, it returns NaN or raises `Undefined`.
    `x0` is the starting point. `objective_row=None` asks only for a feasible point.

    `residual_rows` names rows, by indices or a slice, and half the sum of their squares joins the
    objective. If `objective_row` is among them, as it is by default for row 0, it counts only as a
    residual; if no row is to be minimised besides, give None.

    `jacobian` is a callable, True (usrfun returns the values and the Jacobian), or None
    (differences). The Jacobian is usrfun's alone: a dense or sparse matrix, or a flat array in
    the order of `pattern`. That is (rows, columns), or a sparse matrix in the order of its stored
    entries; without it the Jacobian counts as dense. A row with no entry in the pattern is linear,
    and a nonzero that usrfun returns for it draws a warning.
    `unknown` holds a flag for each entry of the pattern, true where the solver must estimate it.

    lagrangian_hessian(x, weights) returns the sum of weights[i] times the Hessian of usrfun's row
    i, the objective's too: a full symmetric matrix, dense or sparse, or a flat array in the order
    of `hessian_pattern`. That has the forms of `pattern`, and holds one triangle; without it, any
    two variables that share a row of the Jacobian may have an entry. It also serves the option
    `hessian="differences"`.

    `x_scale` is how far each variable typically moves: a positive number for all, or one for each.
    Without it the solver finds the scales from the functions.

    The bounds are as for `solve_lp`, and `start`, `callback`, `executor` and the options as
    for `solve`.
    """
    problem = NonlinearProgram(
        usrfun,
        x0,
        jacobian=jacobian,
        pattern=pattern,
        unknown=unknown,
        lagrangian_hessian=lagrangian_hessian,
        hessian_pattern=hessian_pattern,
        x_scale=x_scale,
        A=A,
        objective_row=objective_row,
        residual_rows=residual_rows,
        lower=lower,
        upper=upper,
        row_lower=row_lower,
        row_upper=row_upper,
        constant=constant,
        maximize=maximize,
    )
    return solve(problem, start=start, callback=callback, executor=executor, **options)
