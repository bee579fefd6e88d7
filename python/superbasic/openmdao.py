"""superbasic as an OpenMDAO driver: `problem.driver = SuperbasicDriver()`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ._base.display import summary
from ._base.solve import solve_nlp
from ._base.types import Advising, Undefined, Vector
from ._core import Result
from ._extras import extra

with extra("openmdao"):
    from openmdao.core.analysis_error import AnalysisError
    from openmdao.core.driver import Driver, RecordingDebugging
    from openmdao.core.total_jac import _TotalJacInfo
    from scipy import sparse

__all__ = ["SuperbasicDriver"]

_SUPPORTED = (
    "optimization",
    "gradients",
    "equality_constraints",
    "inequality_constraints",
    "two_sided_constraints",
    "linear_constraints",
    "simultaneous_derivatives",
    "total_jac_sparsity",
)
_UNSUPPORTED = ("integer_design_vars", "distributed_design_vars")
# A value beside which any adder is lost in rounding.
_FAR = 2.0**100


def _stacked(values: dict[str, Any], names: Iterable[str]) -> Vector:
    return np.concatenate([np.empty(0), *(np.ravel(values[name]) for name in names)])


@contextmanager
def _undefined_on_failure() -> Iterator[None]:
    try:
        yield
    except AnalysisError as error:
        raise Undefined from error


def _slopes(driver: Any, kind: str) -> dict[str, Any]:
    """What the autoscaler multiplies each entry by. It is asked, as it need not use the scalers."""
    scale = getattr(driver._autoscaler, f"apply_{kind}_scaling")
    vector = driver._vectors[kind]
    kept, images = (vector.asarray().copy(), vector.driver_scaling), []
    for value in (0.0, _FAR):
        vector.set_data(np.full_like(kept[0], value), driver_scaling=False)
        scale(vector)
        images.append({name: np.ravel(vector[name]).copy() for name in vector})
    vector.set_data(kept[0], driver_scaling=kept[1])
    return {name: (images[1][name] - at_zero) / _FAR for name, at_zero in images[0].items()}


def _bounds(driver: Any, kind: str, values: dict[str, Any]) -> tuple[Vector, Vector]:
    """The scaled bounds of the design variables or constraints that have these values."""
    scaled = driver._autoscaler.get_bounds_scaling(kind)
    slopes, lower, upper = _slopes(driver, kind), {}, {}
    for name, value in values.items():
        given, size = scaled[name], np.size(value)
        low, high = (given.lower, given.upper) if given.equals is None else [given.equals] * 2
        low = np.broadcast_to(-np.inf if low is None else low, size)
        high = np.broadcast_to(np.inf if high is None else high, size)
        # A negative scaler turns an inequality round, but OpenMDAO leaves each bound in its place.
        turned = slopes[name] < 0
        lower[name] = np.where(turned, np.where(np.isinf(high), -np.inf, high), low)
        upper[name] = np.where(turned, np.where(np.isinf(low), np.inf, low), high)
    return _stacked(lower, values), _stacked(upper, values)


class _Entries:
    """Stands in for OpenMDAO's dense total Jacobian, and keeps only a coloring's entries."""

    def __init__(self, pattern: tuple[Any, Any], width: int, factors: Vector) -> None:
        self.places, self.width, self.factors = pattern[0] * width + pattern[1], width, factors
        self.values = np.zeros(len(factors))

    def __setitem__(self, key: Any, values: Any) -> None:
        if isinstance(key, slice):
            self.values[key] = values
        else:
            places = np.asarray(key[0], np.intp) * self.width + np.asarray(key[1], np.intp)
            self.values[np.searchsorted(self.places, places)] = values


class _Model(Advising):
    """The model as a nonlinear program, in the driver's scaling.

    The rows are the objective, the nonlinear constraints and then the linear ones.
    """

    def __init__(self, driver: SuperbasicDriver) -> None:
        self.driver, self.system = driver, driver._problem().model
        self.variables = list(driver._designvars)
        self.nonlinear = driver._get_ordered_nl_responses()
        self.linear = [name for name, meta in driver._cons.items() if meta["linear"]]
        self.values: dict[str, Any] = {}
        # Where the model stands, if it has values there, and its outputs when it last had.
        self.x: Vector | None = None
        self.outputs = self.system._outputs.asarray(copy=True)
        self.pattern = (np.empty(0, np.intp), np.empty(0, np.intp))
        self.A: Any = None

    def move_to(self, x: Vector) -> None:
        """Runs and records the model, unless it is there already. May raise AnalysisError."""
        driver = self.driver
        if self.x is None:
            # What a failed run left behind is a poor start for the model's own solvers.
            self.system._outputs.set_val(self.outputs)
        elif np.array_equal(x, self.x):
            return
        self.x = driver._failure = None
        driver._vectors["design_var"].set_data(x, driver_scaling=True)
        driver._set_design_vars(driver_scaling=True)
        with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
            driver.iter_count += 1
            try:
                with self.system._relevance.nonlinear_active("iter"):
                    driver._run_solve_nonlinear()
            except AnalysisError as error:
                self.system._clear_iprint()
                driver._failure = str(error)
                raise
        self.values = driver.get_objective_values() | driver.get_constraint_values()
        if np.isfinite(_stacked(self.values, self.values)).all():
            self.x, self.outputs = x.copy(), self.system._outputs.asarray(copy=True)

    def prepare_totals(self, of: list[str]) -> Any:
        """What computes these total derivatives, in the driver's units and scaling."""
        driver = self.driver
        totals = _TotalJacInfo(
            driver._problem(),
            of,
            self.variables,
            "array",
            approx=self.system._owns_approx_jac,
            debug_print="totals" in driver.options["debug_print"],
        )
        # By itself OpenMDAO converts units only for its default choice of rows and columns.
        totals._identify_unit_active_vars()
        return totals

    def __call__(self, x: Vector) -> Vector:
        with _undefined_on_failure():
            self.move_to(x)
        values: Vector = _stacked(self.values, self.nonlinear + self.linear) - self.A @ x
        return values

    def jacobian(self, x: Vector) -> Any:
        with _undefined_on_failure():
            self.move_to(x)
            if self.driver._total_jac is None:
                self.driver._total_jac = self.prepare_totals(self.nonlinear)
                self.compress(self.driver._total_jac)
            totals = self.driver._compute_totals()
        return (
            totals.factors * totals.values if isinstance(totals, _Entries) else totals[self.pattern]
        )

    def compress(self, totals: Any) -> None:
        """Keeps OpenMDAO from filling and scaling its dense matrix, unless it must read that."""
        driver, coloring = self.driver, totals.simul_coloring
        shown = totals.debug_print or driver.recording_options["record_derivatives"]
        if (
            coloring is None
            or coloring._subtractions
            or totals.approx
            or totals.comm.size > 1
            or shown
        ):
            return

        def factors(names: list[str], units: dict[str, float], *kinds: str) -> Vector:
            slopes = {k: v for kind in kinds for k, v in _slopes(driver, kind).items()}
            return _stacked({name: slopes[name] * units.get(name, 1.0) for name in names}, names)

        rows = factors(self.nonlinear, totals._resp_unit_scalers, "objective", "constraint")
        columns = factors(self.variables, totals._desvar_unit_scalers, "design_var")
        scales = rows[self.pattern[0]] / columns[self.pattern[1]]
        totals.J = totals.J_final = _Entries(self.pattern, len(columns), scales)
        totals.J_dict = {}

    def find_pattern(self, shape: tuple[int, int]) -> None:
        """Takes the sparsity of the total coloring, if one was asked for."""
        driver, (count, width) = self.driver, shape
        coloring = driver._problem().get_total_coloring(driver._coloring_info, run_model=False)
        places = np.arange(count * width if coloring is None else 0)
        if coloring is not None:
            rows, columns = (np.asarray(v, np.intp) for v in (coloring._nzrows, coloring._nzcols))
            # A row with no entry would count as linear, and its constant value would be lost.
            empty = np.setdiff1d(np.arange(count), rows)
            places = np.union1d(rows * width + columns, empty * width)
        self.pattern = np.divmod(places, width)

    def arguments(self) -> dict[str, Any]:
        """What `solve_nlp` needs. The model runs once, and must succeed, at its starting point."""
        driver = self.driver
        start = driver.get_design_var_values()
        x0 = _stacked(start, self.variables)
        lower, upper = _bounds(driver, "design_var", {name: start[name] for name in self.variables})
        self.move_to(x0)
        objective, *constraints = self.nonlinear + self.linear
        if np.size(self.values[objective]) != 1:
            raise ValueError(f"the objective {objective!r} must be a scalar")
        low, high = _bounds(driver, "constraint", {name: self.values[name] for name in constraints})
        shape = len(_stacked(self.values, self.nonlinear)), len(x0)
        A, constants = sparse.csr_array(shape), np.zeros(shape[0])
        if self.linear:
            linear = sparse.csr_array(self.prepare_totals(self.linear).compute_totals())
            A = sparse.vstack([A, linear])
            constants = np.append(constants, _stacked(self.values, self.linear) - linear @ x0)
            # The solver holds its answer against the model's own values of these rows.
            self._linear_offsets = constants
        self.A = A
        self.find_pattern(shape)
        return {
            "usrfun": self,
            "x0": x0,
            "jacobian": self.jacobian,
            "pattern": self.pattern,
            "A": A,
            "lower": lower,
            "upper": upper,
            "row_lower": np.append(-np.inf, low) - constants,
            "row_upper": np.append(np.inf, high) - constants,
        }


class SuperbasicDriver(Driver):  # type: ignore[misc]
    """Optimises a model by the SQP method, with its total derivatives.

    `opt_settings` holds superbasic's options. After a run, `solution` is the `Result`, in the
    driver's scaling: its rows are the objective, the nonlinear constraints and then the linear
    ones. An `AnalysisError` marks a point as undefined, and the step is shortened. A total
    derivative that proves wrong is put right with a warning, unless `mend_derivatives` is False.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.opt_settings: dict[str, Any] = {}
        self.solution: Result | None = None
        self.fail = False
        self._failure: str | None = None
        for feature in _SUPPORTED + _UNSUPPORTED:
            self.supports[feature] = feature in _SUPPORTED
        self.supports._read_only = True

    def _declare_options(self) -> None:
        self.options.declare("disp", True, types=(int, bool), desc="Print the outcome of a run.")

    def _get_name(self) -> str:
        return "Superbasic"

    def _setup_driver(self, problem: Any) -> None:
        super()._setup_driver(problem)
        if len(self._objs) > 1:
            raise RuntimeError(f"{self.msginfo} does not support multiple objectives.")

    def _get_recorder_metadata(self, case_name: str) -> Any:
        metadata = super()._get_recorder_metadata(case_name)
        return (
            metadata if self._failure is None else metadata | {"success": 0, "msg": self._failure}
        )

    def run(self) -> bool:
        """Optimises, and leaves the model at the last iterate. Returns True on failure."""
        self.result.reset()
        self.iter_count, self.solution, self.fail = 0, None, True
        self._total_jac = self._total_jac_linear = None
        self._check_for_missing_objective()
        self._check_for_invalid_desvar_values()
        if not self._designvars:
            raise RuntimeError("The problem has no design variables.")
        model = _Model(self)
        # The partials are often those of a library's components, which the user cannot correct.
        mend: dict[str, Any] = {"mend_derivatives": self.opt_settings.get("verify_level") != -1}
        self.solution = solve_nlp(**model.arguments(), **(mend | self.opt_settings))
        with suppress(AnalysisError):
            model.move_to(self.solution.x)
        self.fail = not self.solution.success
        if self.options["disp"] and self._problem().comm.rank == 0:
            print(summary(self.solution))
        return self.fail
