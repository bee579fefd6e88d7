"""Small smooth NLPs with one known optimum, and changes to them that move it in a known way."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import superbasic as sb
from known import INF


@dataclass(frozen=True)
class Model:
    """The objective is row 0. `lower` and `upper` cover the variables and then the rows."""

    values: Callable
    slopes: Callable
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray
    # The size of an ordinary change in each variable.
    units: np.ndarray

    def problem(self, derivatives=True, **more):
        n = len(self.x0)
        return sb.NonlinearProgram(
            self.values,
            self.x0,
            jacobian=self.slopes if derivatives else None,
            lower=self.lower[:n],
            upper=self.upper[:n],
            row_lower=self.lower[n:],
            row_upper=self.upper[n:],
            **more,
        )

    def error(self, x):
        return np.max(np.abs(x - self.x) / self.units)


def convex(rng, n=6, m=4):
    """Smooth convex rows below their bounds. Half of them and one bound hold the optimum."""
    x, B = rng.uniform(-1, 1, n), rng.normal(size=(m + 1, n, n)) / n**0.5
    W, linear = rng.normal(size=(m + 1, n)) / 3, rng.normal(size=(m + 1, n))

    def values(z):
        return ((B @ z) ** 2).sum(1) / 2 + z @ z / 4 + np.logaddexp(0, W @ z) + linear @ z

    def slopes(z):
        soft = (1 + np.tanh(W @ z / 2))[:, None] / 2
        return np.einsum("ikj,ik->ij", B, B @ z) + z / 2 + soft * W + linear

    y = np.append(1, rng.uniform(0.5, 2, m) * (np.arange(m) < m // 2))
    linear[0] += np.eye(n)[0] - y @ slopes(x)
    lower = np.concatenate([x[:1], np.full(n + m, -INF)])
    upper = np.concatenate([np.full(n + 1, INF), values(x)[1:] + (y[1:] == 0)])
    return Model(
        values, slopes, np.maximum(rng.uniform(-2, 2, n), lower[:n]), lower, upper, x, x**0
    )


def mapped(model, factors=1.0, origin=0.0, rows=1.0):
    """In the variables `origin + factors * x`, and with each row times a factor."""
    n, m = len(model.x), len(model.lower) - len(model.x)
    factors, origin, rows = factors + np.zeros(n), origin + np.zeros(n), rows + np.zeros(m)
    both, shift = np.append(factors, rows), np.append(origin, np.zeros(m))
    return Model(
        lambda z: rows * model.values((z - origin) / factors),
        lambda z: rows[:, None] * model.slopes((z - origin) / factors) / factors,
        origin + factors * model.x0,
        shift + both * model.lower,
        shift + both * model.upper,
        origin + factors * model.x,
        factors * model.units,
    )


def with_digits(model, bits, offset=0.0):
    """Its values rounded to so many binary digits, after a constant has joined the objective."""

    def values(z):
        exact = model.values(z)
        mantissa, exponent = np.frexp(exact + offset * np.eye(len(exact))[0])
        return np.ldexp(np.round(np.ldexp(mantissa, bits)), exponent - bits)

    return replace(model, values=values)
