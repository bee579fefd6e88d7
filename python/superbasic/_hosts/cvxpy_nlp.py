"""What CVXPY runs for `nlp=True`. Its own engine gives the exact sparse derivatives."""

from __future__ import annotations

import math
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import Equality, Inequality, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.inverse_data import InverseData
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import NLPsolver, Oracles

from .._base.types import Status, Vector
from .._core import Result, __version__
from .model import LIMITS, Model, is_nearly_optimal, wants_hessian

_STATUSES = dict.fromkeys(LIMITS, keys.USER_LIMIT) | {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
}
# CVXPY adds this entry to the outcome of `best_of`.
_ALL_OBJECTIVES = "all_objs_from_best_of"


def status_of(result: Result) -> Any:
    """A result's status, in CVXPY's terms."""
    if is_nearly_optimal(result):
        return keys.OPTIMAL_INACCURATE
    return _STATUSES.get(result.status, keys.SOLVER_ERROR)


def statistics_of(result: Result, iterations: int) -> dict[str, Any]:
    """What becomes `problem.solver_stats`."""
    return {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: iterations, keys.EXTRA_STATS: result}


def _shaped(values: Vector, shape: tuple[int, ...]) -> Vector:
    """The first of the values, as an array of this shape."""
    return values[: math.prod(shape)].reshape(shape, order="F").copy()


class Named:
    """How both of our solvers introduce themselves to CVXPY."""

    def name(self) -> str:
        """The name that CVXPY shows."""
        return "SUPERBASIC"

    def import_solver(self) -> None:
        """Does nothing, since the solver came with this class."""

    def cite(self, data: dict[str, Any]) -> str:
        """A BibTeX entry."""
        return f"@misc{{superbasic,\n  title = {{superbasic {__version__}}}\n}}\n"


class _Smooth(Model):
    """CVXPY's smooth form of a problem."""

    def __init__(self, problem: Any, options: dict[str, Any]) -> None:
        self.oracles = Oracles(problem, verbose=False, use_hessian=wants_hessian(options))
        # The engine's derivatives are those at the point of its last values, and its second
        # derivatives use its last first ones.
        self.valued: Vector | None = None
        self.sloped = False
        offsets, objective = InverseData(problem).var_offsets, problem.objective.expr
        spans = [offsets[v.id] + np.arange(v.size) for v in objective.variables()]
        self.in_objective = np.concatenate([np.empty(0, np.intp), *spans])
        parts = [*(constraint.expr for constraint in problem.constraints), objective]
        linear = np.repeat([part.is_affine() for part in parts], [part.size for part in parts])
        self.constrained = len(linear) > 1
        rows, columns = self.oracles.jacobianstructure() if self.constrained else ([], [])
        rows = np.append(rows, np.full(len(self.in_objective), len(linear) - 1))
        second: dict[str, Any] = {}
        if wants_hessian(options) and not linear.all():
            second["lagrangian_hessian"] = self.curvatures
            second["hessian_pattern"] = self.oracles.hessianstructure()
        super().__init__((rows, np.append(columns, self.in_objective)), linear, options, **second)

    def update_parameters(self, problem: Any) -> None:
        if problem.parameters():
            self.oracles.update_params(problem)
        self.valued = None

    def values(self, x: Vector) -> Vector:
        self.valued, self.sloped = x.copy(), False
        objective = self.oracles.objective(x)
        return np.append(self.oracles.constraints(x) if self.constrained else [], objective)

    def slopes(self, x: Vector) -> Vector:
        if self.valued is None or not np.array_equal(x, self.valued):
            self.values(x)
        self.sloped = True
        gradient = self.oracles.gradient(x)[self.in_objective]
        return np.append(self.oracles.jacobian(x) if self.constrained else [], gradient)

    def curvatures(self, x: Vector, weights: Vector) -> Any:
        if not self.sloped or self.valued is None or not np.array_equal(x, self.valued):
            self.slopes(x)
        return self.oracles.hessian(x, weights[:-1], weights[-1])


class Nonlinear(Named, NLPsolver):  # type: ignore[misc]
    """Solves a disciplined nonlinear program by the SQP method."""

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        """CVXPY's standard form. What that would leave out without a word is refused."""
        if problem.is_mixed_integer():
            raise SolverError("SUPERBASIC does not take integer or boolean variables")
        for constraint in problem.constraints:
            if not isinstance(constraint, (Equality, Inequality)):
                kind = type(constraint).__name__
                raise SolverError(f"with nlp=True, constraints must use ==, <= or >=, not {kind}")
        if any(variable.value is None for variable in problem.variables()):
            # CVXPY replaces a symmetric variable by its free entries, and loses its value.
            raise SolverError(
                "CVXPY lost a variable's start; in place of symmetric=True, use X == X.T"
            )
        data, inverse_data = super().apply(problem)
        inverse_data.smooth_constraints = data["problem"].constraints
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Solves from the variables' values. The result is in a dict, which CVXPY may add to."""
        options = {"verbose": bool(verbose)} | solver_opts
        model = solver_cache.get(self.name()) if warm_start and solver_cache else None
        if model and model.options == options:
            model.update_parameters(data["problem"])
        else:
            model = _Smooth(data["problem"], options)
        if solver_cache is not None:
            solver_cache[self.name()] = model
        x0 = np.asarray(data["x0"], float)
        return {"result": model.solve(x0, (data["lb"], data["ub"]), (data["cl"], data["cu"]))}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Any:
        """States a result in CVXPY's terms."""
        result = solution["result"]
        status, statistics = status_of(result), statistics_of(result, result.major_iterations)
        if _ALL_OBJECTIVES in solution:
            statistics[keys.EXTRA_STATS] = solution
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        primal = {
            key: _shaped(result.x[offset:], inverse_data.var_shapes[key])
            for key, offset in inverse_data.var_offsets.items()
        }
        dual, rest = {}, result.row_multipliers
        for constraint in inverse_data.smooth_constraints:
            # An inequality has become `right - left >= 0`, and an equality `left - right == 0`.
            part = _shaped(rest, constraint.shape)
            dual[constraint.id] = 0.0 - part if isinstance(constraint, Zero) else part
            rest = rest[constraint.size :]
        return Solution(status, result.objective, primal, dual, statistics)
