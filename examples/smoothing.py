"""A QP whose Hessian is a callback: fit a smooth, rising curve to noisy samples.

The objective is |x - samples|^2 / 2 + weight |Dx|^2 / 2, where D takes second differences.
So H = I + weight D'D, and the solver needs only its products.
"""

import numpy as np

import superbasic as sb

POINTS, WEIGHT = 60, 20.0

truth = (1 + np.tanh(np.linspace(-4, 4, POINTS))) / 2
samples = truth + np.random.default_rng(0).normal(scale=0.1, size=POINTS)


def hessian_times(x: np.ndarray) -> np.ndarray:
    return x + WEIGHT * np.convolve(np.diff(x, 2), [1, -2, 1])


rises = np.diff(np.eye(POINTS), axis=0)
result = sb.solve_qp(
    hessian_times, -samples, rises, row_lower=0, lower=0, upper=1, constant=samples @ samples / 2
)

print("\nA smooth, rising fit", result, sep="\n")
print(
    f"Error of the samples {np.std(samples - truth):.3f}, of the fit {np.std(result.x - truth):.3f}"
)
raise SystemExit(not result.success)
