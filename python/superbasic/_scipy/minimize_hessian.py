"""SciPy's `hess` and `hessp`, of the objective and the constraints, as one `lagrangian_hessian`.

None of them is needed for a solve, so whatever is wrong with one leads back to BFGS.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from .._base.problems import NonlinearProgram
from .._base.types import BadHessian, Undefined, Vector
from .._convert import Triplets, numbers, triplets
from .minimize_model import Block, Model
from .options import caution

_FORMULAS = ("2-point", "3-point", "cs")
# Options that are for the BFGS estimate, or that leave out first derivatives.
_OF_BFGS = (
    "hessian_updates",
    "hessian_frequency",
    "hessian_flush",
    "derivative_level",
    "derivative_option",
)
# A matrix is formed from products, or from differences, up to this order.
_MOST_COLUMNS = 1000
# A Hessian is taken as full, so that its pattern cannot grow: up to this order, once it has this
# share of all entries, and after this many restarts for new nonzeros.
_SMALL = 50
_CROWDED = 0.5
_MOST_GROWTHS = 10


class Hessians:
    """The second derivatives of a model, for as long as they are of use."""

    def __init__(self, model: Model, hess: Any, hessp: Any, constraints: list[Any]) -> None:
        self.model, self.hess, self.hessp = model, hess, hessp
        # What each of the model's blocks has in place of `hess`.
        self.own = [hess if hess is not None else hessp] + [
            getattr(constraint, "hess", None)
            for constraint, part in zip(constraints, model.parts[1:], strict=True)
            if isinstance(part.source, Block)
        ]
        # A constraint's default is a strategy, which nobody asked for.
        self.offered = self.own[0] is not None or any(
            callable(own) or isinstance(own, str) for own in self.own
        )
        self.in_use = self.by_differences = False
        self.calls = self.growths = 0
        # The lower triangle, as row * n + column. None stands for all that the Jacobian allows.
        self.places: Any = None
        self.latest: Any = None

    def take_up(self, x: Vector, settings: dict[str, Any]) -> None:
        """Starts to use them, or raises BadHessian with the reason not to."""
        for name in _OF_BFGS:
            if name in settings and "hessian" not in settings:
                raise BadHessian(f"{name} is set")
        blocks = [block for _, block in self.model.blocks]
        formulas = [isinstance(own, str) and own in _FORMULAS for own in self.own]
        for block, own, formula in zip(blocks, self.own, formulas, strict=True):
            if block.jac is None:
                raise BadHessian(f"{block.name} has no jac")
            if not callable(own) and not formula:
                raise BadHessian(f"{block.name} has no callable hess")
        if any(formulas):
            self._check_order("differences")
        else:
            # Unequal weights keep the rows' entries from cancelling.
            weights = np.random.default_rng(0).uniform(0.5, 1.5, self.model.count)
            with suppress(Undefined, StopIteration):
                self._sum(x, weights)
            if len(x) > _SMALL:
                self.places = np.arange(len(x)) * (len(x) + 1)
                self.grow()
        self.in_use, self.by_differences = True, any(formulas)

    def give_up(self, reason: str) -> None:
        self.in_use = False
        caution(f"minimize uses BFGS in place of hess or hessp: {reason}", RuntimeWarning)

    def program(self, x: Vector, bounds: tuple[Vector, Vector]) -> NonlinearProgram:
        """The model's problem, with the second derivatives that are in use."""
        if not self.in_use or self.by_differences:
            return self.model.program(x, bounds)
        pattern = None if self.places is None else np.divmod(self.places, self.model.variables)
        try:
            return self.model.program(
                x, bounds, lagrangian_hessian=self._sum, hessian_pattern=pattern
            )
        except ValueError as error:
            # An error that has another cause comes again without them.
            self.model.program(x, bounds)
            raise BadHessian("the Hessian has too many nonzeros, or they keep moving") from error

    def options(self) -> dict[str, Any]:
        """Those of the solve. A wrong `hess` must be found out, so that BFGS can take over."""
        if not self.in_use:
            return {}
        return {"hessian": "differences"} if self.by_differences else {"verify_level": 0}

    def grow(self) -> bool:
        """Adds the nonzeros of the latest Hessian to the pattern. False if that changes nothing."""
        if self.places is None or self.latest is None:
            return False
        n, old, self.growths = self.model.variables, self.places, self.growths + 1
        stored = triplets("hess", self.latest)
        rows, columns = np.maximum(stored.row, stored.col), np.minimum(stored.row, stored.col)
        new = np.union1d(old, rows.astype(np.int64) * n + columns)
        full = self.growths > _MOST_GROWTHS or len(new) > _CROWDED * n * (n + 1) / 2
        self.places = None if full else new
        return full or len(new) > len(old)

    def _check_order(self, source: str) -> None:
        if self.model.variables > _MOST_COLUMNS:
            raise BadHessian(f"a matrix is formed by {source} only up to {_MOST_COLUMNS} variables")

    def _sum(self, x: Vector, weights: Vector) -> Any:
        """The weighted sum, which is sparse if all of its terms are."""
        n, terms, self.latest = len(x), [], None
        for k, (span, block) in enumerate(self.model.blocks):
            if k == 0 or weights[span].any():
                try:
                    terms.append(self._term(k, block, x.copy(), weights[span].copy()))
                except (Undefined, BadHessian, StopIteration):
                    raise
                except Exception as error:
                    raise BadHessian(f"the hess of {block.name} fails with {error!r}") from error
        if all(isinstance(term, Triplets) for term in terms):
            parts = zip(*((term.row, term.col, term.data) for term in terms), strict=True)
            self.latest = Triplets((n, n), *map(np.concatenate, parts))
            return self.latest
        self.latest = np.zeros((n, n))
        for term in terms:
            if isinstance(term, Triplets):
                np.add.at(self.latest, (term.row, term.col), term.data)
            else:
                self.latest += term
        return self.latest

    def _term(self, k: int, block: Block, x: Vector, weights: Vector) -> Any:
        n, name, factor = len(x), f"the hess of {block.name}", 1.0 if k else weights[0]
        if not factor:
            return Triplets((n, n), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        if k:
            given = self.own[k](x, weights)
        elif self.hess is not None:
            self.calls += 1
            given = self.hess(x, *block.args)
        else:
            self._check_order("products")
            self.calls += n
            given = [np.ravel(self.hessp(x.copy(), unit, *block.args)) for unit in np.eye(n)]
        if hasattr(given, "matvec"):
            self._check_order("products")
            given = [np.ravel(given.matvec(unit)) for unit in np.eye(n)]
        if hasattr(given, "tocoo"):
            stored = triplets(name, given)
            term: Any = Triplets(stored.shape, stored.row, stored.col, factor * stored.data)
        else:
            term = factor * np.atleast_2d(numbers(name, given, None))
        if term.shape != (n, n):
            raise BadHessian(f"{name} has shape {term.shape}, not {(n, n)}")
        return term
