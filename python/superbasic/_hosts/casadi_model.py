"""A CasADi problem, with the sparse derivatives that CasADi makes for it."""

from __future__ import annotations

import warnings
from collections import Counter
from typing import Any

import casadi
import numpy as np

from .._base.types import Undefined, Vector
from .model import Model, Positions, wants_hessian


class _Evaluator:
    """Calls a function of one output on arrays, without CasADi's slow conversions."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self.inputs = [np.zeros(function.nnz_in(k)) for k in range(function.n_in())]
        self.output = np.zeros(function.nnz_out(0))
        self.buffer, self.run = function.buffer()
        for k, array in enumerate(self.inputs):
            self.buffer.set_arg(k, array.data)
        self.buffer.set_res(0, self.output.data)

    def __call__(self, *arguments: Vector) -> Vector:
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[:] = argument
        try:
            self.run()
        except RuntimeError as error:
            # An integrator or a root finder fails in this way, and CasADi wraps Ctrl-C in it too.
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            raise Undefined(str(error)) from error
        if self.buffer.ret():
            raise Undefined(f"{self.function.name()} failed")
        return self.output.copy()


def as_function(nlp: Any) -> Any:
    """The problem as a function from (x, p) to (f, g)."""
    if isinstance(nlp, dict):
        if unknown := sorted(nlp.keys() - {"x", "p", "f", "g"}):
            raise ValueError(f"nlp has the key {unknown[0]!r}; its keys are 'x', 'p', 'f' and 'g'")
        kind: Any = type(nlp.get("x"))
        if kind not in (casadi.SX, casadi.MX):
            raise TypeError("nlp['x'] must hold the variables, as SX or MX symbols")
        parts = {key: kind(value) for key, value in nlp.items()}
        nlp = casadi.Function("nlp", parts, ["x", "p"], ["f", "g"])
    if not isinstance(nlp, casadi.Function) or (nlp.n_in(), nlp.n_out()) != (2, 2):
        raise TypeError("nlp must be a dict, or a casadi.Function from (x, p) to (f, g)")
    if nlp.numel_out(0) > 1:
        raise ValueError(f"the objective f has the shape {nlp.size_out(0)}; it must be a scalar")
    if not nlp.sparsity_in(0).is_dense() or not nlp.numel_in(0):
        raise ValueError("the variables x must be dense, and there must be at least one")
    return nlp


def _positions(matrix: Any) -> Positions:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, np.intp), np.array(columns, np.intp)


class CasadiModel(Model):
    """`parameters` holds the value of p, and `calls` counts the evaluations of each function."""

    def __init__(self, nlp: Any, options: dict[str, Any], function_options: dict[str, Any]) -> None:
        x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
        kind = type(x)
        f, g = nlp.call([x, p], nlp.is_a("MXFunction"), False)
        rows = casadi.densify(casadi.vertcat(casadi.vec(g), f if f.numel() else kind(0)))
        weights = kind.sym("weights", rows.numel())
        lagrangian, jacobian = casadi.dot(weights, rows), casadi.jacobian(rows, x)
        self.parameters, self.calls = np.zeros(p.nnz()), Counter[str]()
        self.evaluators: dict[str, _Evaluator] = {}

        def add(name: str, output: Any, *more: Any) -> None:
            function = casadi.Function(name, [x, p, *more], [output], function_options)
            self.evaluators[name] = _Evaluator(function)

        add("nlp_fg", rows)
        add("nlp_jac_fg", jacobian)
        if p.nnz():
            add("nlp_grad_p", casadi.project(casadi.gradient(lagrangian, p), p.sparsity()), weights)
        # A test of second derivatives would take `fabs` and `if_else` for linear.
        varies = casadi.which_depends(casadi.vec(jacobian.nz[:]), casadi.vec(x), 1, True)
        pattern, linear = _positions(jacobian), np.ones(rows.numel(), bool)
        linear[pattern[0][np.array(varies, bool)]] = False
        second: dict[str, Any] = {}
        if wants_hessian(options) and not linear.all():
            try:
                hessian = casadi.tril(casadi.hessian(lagrangian, x)[0])
                add("nlp_hess_l", hessian, weights)
            except RuntimeError as error:
                cause = str(error).splitlines()[-1]
                warnings.warn(f"CasADi has no second derivatives here: {cause}", stacklevel=4)
            else:
                second["lagrangian_hessian"] = lambda x, w: self.evaluate("nlp_hess_l", x, w)
                second["hessian_pattern"] = _positions(hessian)
        super().__init__(pattern, linear, options, **second)

    def evaluate(self, name: str, x: Vector, *weights: Vector) -> Vector:
        self.calls[name] += 1
        return self.evaluators[name](x, self.parameters, *weights)

    def values(self, x: Vector) -> Vector:
        return self.evaluate("nlp_fg", x)

    def slopes(self, x: Vector) -> Vector:
        return self.evaluate("nlp_jac_fg", x)
