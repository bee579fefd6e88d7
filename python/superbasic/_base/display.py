"""A result as text, and as JSON."""

import math
from typing import Any

import numpy as np

from .._core import Result
from .analysis import Conflict
from .problems import NonlinearProgram, QuadraticProgram
from .types import State

_EVALUATIONS = ("evaluations", "jacobian_evaluations", "hessian_evaluations")
_COUNTS = ("iterations", "major_iterations", *_EVALUATIONS, "hessian_products", "superbasics")
_FACTS = ("status", "success", "message", "objective", "weak", "second_order", *_COUNTS)
_MEASURES = ("infeasibilities", "infeasibility_sum", "primal_residual", "dual_residual", "seconds")
_VECTORS = ("x", "bound_multipliers", "row_values", "row_multipliers", "certificate")


def outcome(result: Result) -> dict[str, str]:
    """The main facts as text. Counts that are zero are left out."""
    facts = {
        "status": f"{result.status} (weak)" if result.weak else str(result.status),
        "message": result.message,
        "objective": f"{result.objective:.12g}",
        "primal_residual": f"{result.primal_residual:.1e}",
        "dual_residual": f"{result.dual_residual:.1e}",
    }
    if result.second_order is not None and result.evaluations:
        facts["second_order"] = f"{'a' if result.second_order else 'not a'} local minimiser"
    if result.infeasibilities:
        facts["infeasibilities"] = f"{result.infeasibilities}, sum {result.infeasibility_sum:.6g}"
    facts |= {name: str(count) for name in _COUNTS if (count := getattr(result, name))}
    facts["seconds"] = f"{result.seconds:.3g}"
    return facts


def summary(result: Result) -> str:
    """The outcome, a line for each fact."""
    return "\n".join(_label(name) + text for name, text in outcome(result).items())


def describe(result: Result) -> str:
    """The summary, and x."""
    label = _label("x")
    x = np.array2string(result.x, max_line_width=100, threshold=20, prefix=label)
    return f"{summary(result)}\n{label}{x}"


def as_json(
    problem: QuadraticProgram | NonlinearProgram, result: Result, conflict: Conflict | None
) -> dict[str, Any]:
    """The result in JSON's types. A number that is not finite becomes None."""
    fields = {name: _plain(getattr(result, name)) for name in (*_FACTS, *_MEASURES, *_VECTORS)}
    for name in ("states", "row_states"):
        fields[name] = [State(state).name.lower() for state in getattr(result, name)]
    fields |= {"names": problem.names, "row_names": problem.row_names}
    if (history := result.history) is not None:
        fields["history"] = {name: _plain(values) for name, values in history.items()}
    if conflict is not None:
        fields["conflict"] = {
            "rows": [limit._asdict() for limit in conflict.rows],
            "bounds": [limit._asdict() for limit in conflict.bounds],
            "irreducible": conflict.irreducible,
        }
    return fields


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_plain(entry) for entry in value.tolist()]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _label(name: str) -> str:
    return f"{name:>20}: "
