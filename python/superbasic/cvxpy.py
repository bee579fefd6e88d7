"""superbasic as a CVXPY solver: `problem.solve(solver=Superbasic())`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._base.problems import QuadraticProgram
from ._base.types import Vector
from ._core import Result, Solver
from ._extras import extra

with extra("cvxpy", python=(3, 11)):
    import cvxpy.settings as keys
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines, utilities
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from scipy import sparse

    from ._hosts.cvxpy_nlp import Named, Nonlinear, statistics_of, status_of

__all__ = ["Superbasic"]

# CVXPY reads this keyword itself, and passes it on as well.
_NOT_OURS = "use_quad_obj"
_ROWS = "superbasic_rows"


@dataclass
class _Kept:
    """A solver, with what it was built from."""

    solver: Solver
    matrices: list[Any]
    options: dict[str, Any]

    def serves(self, matrices: list[Any], options: dict[str, Any]) -> bool:
        pairs = zip(self.matrices, matrices, strict=True)
        same = (old.shape == new.shape and (old != new).nnz == 0 for old, new in pairs)
        return options == self.options and all(same)


class _Rows:
    """CVXPY's equalities and then its inequalities, of which those on one variable are bounds.

    Bounds that would leave a variable no value stay rows, so that the solver judges them.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        whole = sparse.vstack([data[keys.A], data[keys.F]], format="csr")
        whole.eliminate_zeros()
        sides, equalities = np.concatenate([data[keys.B], data[keys.G]]), len(data[keys.B])
        rows = np.flatnonzero(np.diff(whole.indptr) == 1)
        rows = rows[rows >= equalities]
        columns, slopes = whole.indices[whole.indptr[rows]], whole.data[whole.indptr[rows]]
        limits, rising = sides[rows] / slopes, slopes > 0
        lower, upper = np.full(whole.shape[1], -np.inf), np.full(whole.shape[1], np.inf)
        np.maximum.at(lower, columns[~rising], limits[~rising])
        np.minimum.at(upper, columns[rising], limits[rising])
        empty = ~(lower <= upper)
        lower[empty], upper[empty] = -np.inf, np.inf
        self.kept = np.ones(len(sides), dtype=bool)
        self.kept[rows] = empty[columns]
        self.A = sparse.csc_array(whole[self.kept])
        floors = np.where(np.arange(len(sides)) < equalities, sides, -np.inf)
        self.bounds = {"lower": lower, "upper": upper}
        self.bounds |= {"row_lower": floors[self.kept], "row_upper": sides[self.kept]}
        # Of the rows that give the same bound, the first gets its multiplier.
        tight = np.flatnonzero(limits == np.where(rising, upper[columns], lower[columns]))
        tight = tight[np.unique(2 * columns[tight] + rising[tight], return_index=True)[1]]
        self.sources = rows[tight], columns[tight], slopes[tight]

    def duals(self, row_multipliers: Vector, bound_multipliers: Vector) -> Vector:
        """A multiplier for each of CVXPY's rows, with its sign."""
        rows, columns, slopes = self.sources
        duals = np.zeros(len(self.kept))
        duals[rows] = np.maximum(-bound_multipliers[columns] / slopes, 0.0)
        duals[self.kept] = 0.0 - row_multipliers
        return duals


class Superbasic(Named, QpSolver):  # type: ignore[misc]
    """Solves the problems that CVXPY reduces to an LP or QP, and with `nlp=True` smooth ones.

    Keywords of `problem.solve` that CVXPY does not know are superbasic's options. Afterwards,
    `problem.solver_stats.extra_stats` is the `Result`.
    """

    # A solver that takes bounds also gets those that CVXPY infers, and they can be wrong.
    BOUNDED_VARIABLES = False

    # CVXPY drops its compiled problem and the warm start when the solver is unequal to the last.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def lower(self) -> str:
        """The name in lower case, by which CVXPY looks up the solver for `nlp=True`."""
        return self.name().lower()

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        """CVXPY's standard form, and what `invert` needs."""
        data, inverse_data = super().apply(problem)
        data[_ROWS] = inverse_data[_ROWS] = _Rows(data)
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result | None:
        """Solves CVXPY's standard form. None if a row's limit is one that no number meets."""
        if np.isneginf(data[keys.G]).any() or np.isinf(data[keys.B]).any():
            return None
        options: dict[str, Any] = {"verbose": bool(verbose)} | solver_opts
        options.pop(_NOT_OURS, None)
        P, rows = data[keys.P], data[_ROWS]
        matrices, vectors = [P, rows.A], {"c": data[keys.Q], **rows.bounds}
        kept = solver_cache.get(self.name()) if warm_start and solver_cache else None
        if kept and kept.serves(matrices, options):
            kept.solver.update(**vectors)
            return kept.solver.solve()  # type: ignore[no-any-return]
        H = (P + P.T) / 2 if P.count_nonzero() else None
        solver = Solver(QuadraticProgram(H, A=rows.A, **vectors), **options)
        if solver_cache is not None:
            solver_cache[self.name()] = _Kept(solver, matrices, options)
        fits = kept and kept.matrices[1].shape == rows.A.shape
        return solver.solve(start=kept.solver.result if kept and fits else None)

    def invert(self, solution: Result | None, inverse_data: Any) -> Any:
        """States a result in CVXPY's terms."""
        if solution is None:
            return failure_solution(keys.INFEASIBLE)
        status, rows = status_of(solution), inverse_data[_ROWS]
        statistics = statistics_of(solution, solution.iterations)

        def duals(*multipliers: Vector) -> Any:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            return utilities.get_dual_values(
                rows.duals(*multipliers), utilities.extract_dual_value, constraints
            )

        if status == keys.INFEASIBLE and (ray := solution.certificate) is not None:
            return failure_solution(status, statistics, duals(ray, -(rows.A.T @ ray)))
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        value = solution.objective + inverse_data[keys.OFFSET]
        primal = {inverse_data[self.VAR_ID]: solution.x.copy()}
        dual = duals(solution.row_multipliers, solution.bound_multipliers)
        return Solution(status, value, primal, dual, statistics)


# For `nlp=True`, CVXPY takes only the solvers in its own tables.
defines.SOLVER_MAP_NLP[Superbasic().name()] = Nonlinear()
defines.NLP_SOLVER_VARIANTS[Superbasic().lower()] = (Superbasic().name(), {})
