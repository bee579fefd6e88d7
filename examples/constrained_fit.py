"""Fits two overlapping decays to noisy counts, with a constraint, and gives error bars.

The two amplitudes are known to add up to 100, and no parameter is negative.

    python examples/constrained_fit.py [picture.png]
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import superbasic as sb

Array = NDArray[np.float64]
NAMES = "fast amplitude", "fast rate", "slow amplitude", "slow rate"
NOISE = 0.8
times = np.linspace(0.2, 8.0, 40)


def curve(p: Array, t: Array) -> Array:
    return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t)


def slopes(p: Array, t: Array) -> Array:
    fast, slow = np.exp(-p[1] * t), np.exp(-p[3] * t)
    return np.column_stack([fast, -p[0] * t * fast, slow, -p[2] * t * slow])


counts = curve(np.array([65.0, 1.6, 35.0, 0.25]), times)
counts += np.random.default_rng(0).normal(0.0, NOISE, len(times))


def fit() -> Any:
    return sb.least_squares(
        lambda p: curve(p, times) - counts,
        [50.0, 1.0, 50.0, 0.1],
        jac=lambda p: slopes(p, times),
        bounds=(0.0, np.inf),
        constraints={
            "type": "eq",
            "fun": lambda p: p[0] + p[2] - 100,
            "jac": lambda p: [1, 0, 1, 0],
        },
    )


def draw(found: Any, path: str) -> None:
    from matplotlib.figure import Figure

    t = np.linspace(0.0, times[-1], 200)
    gradients = slopes(found.x, t)
    band = 2 * np.sqrt(np.abs(np.sum(gradients @ found.covariance * gradients, axis=1)))
    figure = Figure(figsize=(6, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    above.errorbar(times, counts, NOISE, fmt=".", label="data")
    above.plot(t, curve(found.x, t), label="fit")
    above.set_ylabel("counts")
    above.legend()
    below.errorbar(times, -found.fun, NOISE, fmt=".")
    below.fill_between(t, -band, band, color="tab:orange", alpha=0.4, label="two standard errors")
    below.set(xlabel="time", ylabel="data less fit")
    below.legend(loc="upper right")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    found = fit()
    print(found.message)
    for name, value, error in zip(NAMES, found.x, found.standard_errors, strict=True):
        print(f"{name:<15}{value:8.3f} +- {error:.3f}")
    if len(sys.argv) > 1:
        draw(found, sys.argv[1])
    sys.exit(not found.success)
