"""A result as text."""

import numpy as np

from ._core import Result

_COUNTS = ("iterations", "major_iterations", "evaluations", "hessian_products", "superbasics")


def summary(result: Result) -> str:
    """The outcome, a line for each fact. Counts that are zero are left out."""
    facts = {
        "status": f"{result.status} (weak)" if result.weak else str(result.status),
        "message": result.message,
        "objective": f"{result.objective:.12g}",
        "primal_residual": f"{result.primal_residual:.1e}",
        "dual_residual": f"{result.dual_residual:.1e}",
    }
    if result.infeasibilities:
        facts["infeasibilities"] = f"{result.infeasibilities}, sum {result.infeasibility_sum:.6g}"
    facts |= {name: str(count) for name in _COUNTS if (count := getattr(result, name))}
    facts["seconds"] = f"{result.seconds:.3g}"
    return "\n".join(_label(name) + text for name, text in facts.items())


def describe(result: Result) -> str:
    """The summary, and x."""
    label = _label("x")
    x = np.array2string(result.x, max_line_width=100, threshold=20, prefix=label)
    return f"{summary(result)}\n{label}{x}"


def _label(name: str) -> str:
    return f"{name:>16}: "
