"""SciPy's robust losses, as a change of the residuals that leaves a plain sum of squares."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.types import Vector

# Each gives rho(z) and its derivative, for z the squared residual over `f_scale` squared.
_LOSSES: dict[str, Callable[[Vector], tuple[Vector, Vector]]] = {
    "huber": lambda z: (
        np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        1 / np.sqrt(np.maximum(z, 1)),
    ),
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}


class Loss:
    """Maps each residual r to the number of its sign whose square is f_scale² rho(z)."""

    def __init__(self, loss: Any, f_scale: float) -> None:
        if not callable(loss) and not (isinstance(loss, str) and loss in _LOSSES):
            raise ValueError(f"loss must be linear, {', '.join(_LOSSES)} or callable, not {loss!r}")
        if not 0 < f_scale < np.inf:
            raise ValueError(f"f_scale is {f_scale}; it must be positive")
        self.loss, self.scale = loss, f_scale

    def __call__(self, residuals: Vector) -> tuple[Vector, Vector]:
        """The mapped residuals, and the derivative of each by its own."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            z = (residuals / self.scale) ** 2
            rho, slope = self._evaluate(z)
            factor = np.sqrt(np.where(z > 0, rho / z, slope))
            return factor * residuals, np.where(factor > 0, slope / factor, 0.0)

    def _evaluate(self, z: Vector) -> tuple[Vector, Vector]:
        if not callable(self.loss):
            return _LOSSES[self.loss](z)
        answer = np.asarray(self.loss(z), dtype=np.float64)
        if answer.shape != (3, len(z)):
            raise ValueError(f"loss(z) has shape {answer.shape}, not {(3, len(z))}")
        if np.any(answer[0] < 0) or np.any(answer[0, z == 0] != 0):
            raise ValueError("loss(z) must be zero at zero, and nowhere negative")
        return answer[0], answer[1]
