"""LPs and QPs as their users write them: seeded, and with no reformulation to suit a solver."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator as Random
from scipy import sparse

import superbasic as sb

from .check import Vector

INF = np.inf


def _runs(*pairs: tuple[int, float]) -> Vector:
    """A vector from the length and the value of each of its runs."""
    return np.concatenate([np.full(count, float(value)) for count, value in pairs])


def _diagonal(*pairs: tuple[int, float]) -> sparse.csc_array:
    return sparse.csc_array(sparse.diags_array(_runs(*pairs)))


def _blocks(*rows: list[object]) -> sparse.csc_array:
    return sparse.block_array(rows, format="csc")


def _market(random: Random, assets: int, factors: int) -> tuple[Vector, Vector, Vector]:
    """Exposures to the factors, each asset's own variance, and the expected returns."""
    exposures = random.normal(0, 0.05, (assets, factors))
    return exposures, random.uniform(0.01, 0.05, assets), random.normal(0.05, 0.05, assets)


def factor_portfolio(random: Random, assets: int) -> sb.QuadraticProgram:
    """Long only and fully invested. The variables are the weights, and their exposures."""
    factors = assets // 100 + 10
    exposures, own, returns = _market(random, assets, factors)
    sides = _runs((factors, 0), (1, 1))
    return sb.QuadraticProgram(
        sparse.diags_array(np.append(own, np.ones(factors)), format="csc"),
        np.append(-returns, np.zeros(factors)),
        _blocks([exposures.T, -sparse.eye_array(factors)], [np.ones((1, assets)), None]),
        lower=_runs((assets, 0), (factors, -INF)),
        row_lower=sides,
        row_upper=sides,
    )


def dense_portfolio(random: Random, assets: int) -> sb.QuadraticProgram:
    """The same with the covariance written out, and at most 5% in one asset."""
    exposures, own, returns = _market(random, assets, 20)
    covariance = exposures @ exposures.T + np.diag(own)
    return sb.QuadraticProgram(
        covariance, -returns, np.ones((1, assets)), lower=0, upper=0.05, row_lower=1, row_upper=1
    )


def _observations(random: Random, count: int, features: int) -> tuple[sparse.csc_array, Vector]:
    """Sparse features, and a noisy response to half of them with a few gross errors."""
    X = random.normal(size=(count, features)) * (random.random((count, features)) < 0.15)
    weights = random.normal(size=features) * (random.random(features) < 0.5)
    noise = random.normal(size=count) * np.where(random.random(count) < 0.05, 10, 0.5)
    return sparse.csc_array(X), X @ weights + noise


def lasso(random: Random, features: int) -> sb.QuadraticProgram:
    """The variables are the weights, the residuals, and a bound on each weight's size."""
    count, eye = 10 * features, sparse.eye_array(features)
    X, y = _observations(random, count, features)
    return sb.QuadraticProgram(
        _diagonal((features, 0), (count, 1), (features, 0)),
        _runs((features + count, 0), (features, 0.1 * np.abs(X.T @ y).max())),
        _blocks([X, -sparse.eye_array(count), None], [eye, None, eye], [-eye, None, eye]),
        row_lower=np.append(y, np.zeros(2 * features)),
        row_upper=np.append(y, np.full(2 * features, INF)),
    )


def svm(random: Random, features: int) -> sb.QuadraticProgram:
    """The variables are the weights, the offset, and each sample's hinge loss."""
    count = 20 * features
    X, y = _observations(random, count, features)
    labels = np.sign(y)
    return sb.QuadraticProgram(
        _diagonal((features, 1), (1 + count, 0)),
        _runs((features + 1, 0), (count, 1)),
        _blocks([sparse.diags_array(labels) @ X, labels[:, None], sparse.eye_array(count)]),
        lower=_runs((features + 1, -INF), (count, 0)),
        row_lower=1,
    )


def huber(random: Random, features: int) -> sb.QuadraticProgram:
    """Each residual is a part that is squared, plus an excess either way that is not."""
    count = 20 * features
    (X, y), eye = _observations(random, count, features), sparse.eye_array(count)
    return sb.QuadraticProgram(
        _diagonal((features, 0), (count, 1), (2 * count, 0)),
        _runs((features + count, 0), (2 * count, 1)),
        _blocks([X, -eye, -eye, eye]),
        lower=_runs((features + count, -INF), (2 * count, 0)),
        row_lower=y,
        row_upper=y,
    )


def quantile(random: Random, features: int) -> sb.QuadraticProgram:
    """An LP for the ninth decile: an offset, the weights, and each residual's two signs."""
    count = 20 * features
    (X, y), eye = _observations(random, count, features), sparse.eye_array(count)
    return sb.QuadraticProgram(
        None,
        _runs((1 + features, 0), (count, 0.9), (count, 0.1)),
        _blocks([np.ones((count, 1)), X, eye, -eye]),
        lower=_runs((1 + features, -INF), (2 * count, 0)),
        row_lower=y,
        row_upper=y,
    )


def least_squares(random: Random, features: int) -> sb.QuadraticProgram:
    """Normal equations, with weights between 0 and 1 and a cap on the sum of each ten."""
    X = random.normal(size=(3 * features, features))
    y = X @ random.uniform(-0.5, 1, features) + random.normal(size=len(X))
    groups = np.kron(np.eye(features // 10), np.ones(10))
    return sb.QuadraticProgram(X.T @ X, -X.T @ y, groups, lower=0, upper=1, row_upper=3)


def battery(random: Random, hours: int) -> sb.QuadraticProgram:
    """An LP that sizes a solar array and a battery, and then says for each hour what to buy,
    charge, discharge and hold. At dusk the sun's sine is a rounding error, not zero."""
    hour, eye, ones = np.arange(hours), sparse.eye_array(hours), np.ones((hours, 1))
    clouds = random.uniform(0.3, 1, hours // 24 + 1)[hour // 24]
    sun = np.maximum(0, np.sin((hour % 24 - 6) * np.pi / 12)) * clouds
    load = 1 + 0.5 * np.sin(hour * np.pi / 12) ** 2 + random.uniform(0, 0.2, hours)
    price = 0.2 + 0.1 * (hour % 24 > 16) + random.uniform(0, 0.02, hours)
    kept = 0.999 * sparse.eye_array(hours, k=-1) - eye
    return sb.QuadraticProgram(
        None,
        np.concatenate([[0.01 * hours, 0.004 * hours], price, np.zeros(3 * hours)]),
        _blocks(
            [sun[:, None], None, eye, -eye, eye, None],
            [None, ones, None, None, None, -eye],
            [None, 0.25 * ones, None, -eye, -eye, None],
            [None, None, None, 0.95 * eye, -eye / 0.95, kept],
        ),
        lower=0,
        row_lower=np.append(load, np.zeros(3 * hours)),
        row_upper=_runs((3 * hours, INF), (hours, 0)),
    )


def mpc(random: Random, masses: int) -> sb.QuadraticProgram:
    """Brings a chain of masses and springs to rest. Every second mass has a bounded force on it."""
    steps, tick, states, inputs = 5 * masses, 0.2, 2 * masses, masses // 2
    eye = np.eye(masses)
    springs = tick * (np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * eye)
    motion = np.block([[eye + tick * springs, tick * eye], [springs, eye]])
    forces = np.vstack([tick**2 * eye[:, ::2], tick * eye[:, ::2]])
    chain = sparse.kron(sparse.eye_array(steps, k=-1), sparse.csr_array(motion), format="csc")
    pushes = sparse.kron(sparse.eye_array(steps), sparse.csr_array(forces), format="csc")
    sides = np.append(-motion @ random.uniform(-1, 1, states), np.zeros((steps - 1) * states))
    limits = _runs((steps * states, 4), (steps * inputs, 0.5))
    return sb.QuadraticProgram(
        _diagonal((steps * states, 1), (steps * inputs, 0.1)),
        np.zeros(len(limits)),
        _blocks([chain - sparse.eye_array(steps * states), pushes]),
        lower=-limits,
        upper=limits,
        row_lower=sides,
        row_upper=sides,
    )


_SIZES = {
    factor_portfolio: (500, 5000),
    dense_portfolio: (200, 1500),
    lasso: (50, 300),
    svm: (30, 200),
    huber: (30, 200),
    quantile: (30, 150),
    least_squares: (100, 800),
    battery: (336, 4380),
    mpc: (6, 30),
}

# Each model's recipe and size, by name.
MODELS: dict[str, tuple[Callable[[Random, int], sb.QuadraticProgram], int]] = {
    f"{recipe.__name__.replace('_', '-')}-{size}": (recipe, size)
    for recipe, sizes in _SIZES.items()
    for size in sizes
}
