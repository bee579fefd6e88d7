"""superbasic as a CVXPY solver: `problem.solve(solver=Superbasic())`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._base.problems import QuadraticProgram
from ._base.types import Status, Vector
from ._core import Result, Solver, __version__
from ._extras import extra

with extra("cvxpy"):
    import cvxpy.settings as keys
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from scipy import sparse

__all__ = ["Superbasic"]

_STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.SUPERBASICS_LIMIT: keys.USER_LIMIT,
    Status.STOPPED: keys.USER_LIMIT,
}
# With larger residuals, a point is no answer at all, and CVXPY is told of an error.
_NEARLY_OPTIMAL = 1e-4
# CVXPY reads this keyword itself, and passes it on as well.
_NOT_OURS = "use_quad_obj"


@dataclass
class _Kept:
    """A solver, with what it was built from."""

    solver: Solver
    matrices: list[Any]
    options: dict[str, Any]

    def serves(self, matrices: list[Any], options: dict[str, Any]) -> bool:
        pairs = zip(self.matrices, matrices, strict=True)
        return options == self.options and all((old != new).nnz == 0 for old, new in pairs)


def _vectors(data: dict[str, Any]) -> dict[str, Vector]:
    def bound(key: str, absent: float) -> Vector:
        return np.full(len(data[keys.Q]), absent) if data[key] is None else data[key]

    return {
        "c": data[keys.Q],
        "lower": bound(keys.LOWER_BOUNDS, -np.inf),
        "upper": bound(keys.UPPER_BOUNDS, np.inf),
        "row_lower": np.concatenate([data[keys.B], np.full(len(data[keys.G]), -np.inf)]),
        "row_upper": np.concatenate([data[keys.B], data[keys.G]]),
    }


def _status(result: Result) -> Any:
    nearly = max(result.primal_residual, result.dual_residual) <= _NEARLY_OPTIMAL
    if result.status in (Status.INACCURATE, Status.DEAD_POINT) and nearly:
        return keys.OPTIMAL_INACCURATE
    return _STATUSES.get(result.status, keys.SOLVER_ERROR)


class Superbasic(QpSolver):  # type: ignore[misc]
    """Solves the problems that CVXPY reduces to an LP or QP.

    Keywords of `problem.solve` that CVXPY does not know are superbasic's options. Afterwards,
    `problem.solver_stats.extra_stats` is the `Result`.
    """

    BOUNDED_VARIABLES = True

    # CVXPY drops its compiled problem and the warm start when the solver is unequal to the last.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        """The name that CVXPY shows."""
        return "SUPERBASIC"

    def import_solver(self) -> None:
        """Does nothing, since the solver came with this class."""

    def cite(self, data: dict[str, Any]) -> str:
        """A BibTeX entry."""
        return f"@misc{{superbasic,\n  title = {{superbasic {__version__}}}\n}}\n"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result | None:
        """Solves CVXPY's standard form. None if bounds cross, which parameters can make them do."""
        options = {"verbose": bool(verbose)} | solver_opts
        options.pop(_NOT_OURS, None)
        matrices, vectors = [data[keys.P], data[keys.A], data[keys.F]], _vectors(data)
        if np.any(vectors["lower"] > vectors["upper"]):
            return None
        kept = solver_cache.get(self.name()) if warm_start and solver_cache else None
        if kept and kept.serves(matrices, options):
            kept.solver.update(**vectors)
            return kept.solver.solve()  # type: ignore[no-any-return]
        P, *rows = matrices
        H = (P + P.T) / 2 if P.count_nonzero() else None
        arguments: dict[str, Any] = {"A": sparse.vstack(rows, format="csc"), **vectors}
        solver = Solver(QuadraticProgram(H, **arguments), **options)
        if solver_cache is not None:
            solver_cache[self.name()] = _Kept(solver, matrices, options)
        return solver.solve(start=kept.solver.result if kept else None)

    def invert(self, solution: Result | None, inverse_data: Any) -> Any:
        """States a result in CVXPY's terms."""
        if solution is None:
            return failure_solution(keys.INFEASIBLE)
        status = _status(solution)
        statistics = {
            keys.SOLVE_TIME: solution.seconds,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }

        def duals(multipliers: Vector) -> Any:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            return utilities.get_dual_values(
                0.0 - multipliers, utilities.extract_dual_value, constraints
            )

        if status == keys.INFEASIBLE and solution.certificate is not None:
            return failure_solution(status, statistics, duals(solution.certificate))
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        value = solution.objective + inverse_data[keys.OFFSET]
        primal = {inverse_data[self.VAR_ID]: solution.x.copy()}
        return Solution(status, value, primal, duals(solution.row_multipliers), statistics)
