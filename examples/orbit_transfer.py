"""Reaches the largest circular orbit in a fixed time under low thrust, by direct collocation.

The problem is from Bryson and Ho, Applied Optimal Control. The units make the first orbit's
radius and speed one. Each node holds the radius, the polar angle, the radial and tangential
speeds, and the thrust angle. The trapezoidal rule ties each node to the next.

    python examples/orbit_transfer.py [picture.png]
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import superbasic as sb

Array = NDArray[np.float64]
NODES, STATES, WIDTH = 600, 4, 5
times = np.linspace(0.0, 3.32, NODES)
half_step = (times[1] - times[0]) / 2
thrust = 0.1405 / (1.0 - 0.0749 * times)

# The nonzeros of the dynamics' Jacobian: (rate, variable).
RATE, VARIABLE = np.array(
    [(0, 2), (1, 0), (1, 3), (2, 0), (2, 3), (2, 4), (3, 0), (3, 2), (3, 3), (3, 4)]
).T


def rates(x: Array) -> Array:
    r, _, u, v, angle = x.reshape(NODES, WIDTH).T
    radial = v * v / r - 1 / r**2 + thrust * np.sin(angle)
    return np.stack([u, v / r, radial, -u * v / r + thrust * np.cos(angle)], axis=1)


def slopes(x: Array) -> Array:
    r, _, u, v, angle = x.reshape(NODES, WIDTH).T
    turning = [np.ones(NODES), -v / r**2, 1 / r]
    radial = [2 / r**3 - (v / r) ** 2, 2 * v / r, thrust * np.cos(angle)]
    tangential = [u * v / r**2, -v / r, -u / r, -thrust * np.sin(angle)]
    return np.stack(turning + radial + tangential, axis=1)


# Row 0 is the last radius, row 1 makes the last orbit circular, and the defects follow.
LAST = (NODES - 1) * WIDTH
interval = np.arange(NODES - 1)[:, None]
rows = (2 + STATES * interval + RATE).ravel()
columns = (WIDTH * interval + VARIABLE).ravel()
pattern = np.r_[1, 1, rows, rows], np.r_[LAST, LAST + 3, columns, columns + WIDTH]


def usrfun(x: Array) -> Array:
    f = rates(x)
    return np.r_[0.0, x[LAST] * x[LAST + 3] ** 2, -half_step * (f[:-1] + f[1:]).ravel()]


def jacobian(x: Array) -> Array:
    d, r, v = -half_step * slopes(x), x[LAST], x[LAST + 3]
    return np.r_[v * v, 2 * r * v, d[:-1].ravel(), d[1:].ravel()]


def matrix(values: Array, places: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix, or a dense one if SciPy is not installed."""
    try:
        from scipy.sparse import coo_array
    except ImportError:
        dense = np.zeros(shape)
        dense[places] = values
        return dense
    return coo_array((values, places), shape)


def solve() -> sb.Result:
    defects = np.arange(STATES * (NODES - 1))
    states = (WIDTH * interval + np.arange(STATES)).ravel()
    ones = np.ones(len(defects))
    places = np.r_[0, defects + 2, defects + 2], np.r_[LAST, states + WIDTH, states]
    linear = matrix(np.r_[1.0, ones, -ones], places, (2 + len(defects), NODES * WIDTH))
    guess = np.linspace([1.0, 0.0, 0.0, 1.0, 0.5], [1.5, 2.5, 0.0, 0.8, 5.5], NODES).ravel()
    lower = np.tile([0.5, -np.inf, -np.inf, -np.inf, -np.inf], NODES)
    upper = np.full(NODES * WIDTH, np.inf)
    fixed = [0, 1, 2, 3, LAST + 2]
    lower[fixed] = upper[fixed] = [1.0, 0.0, 0.0, 1.0, 0.0]
    targets = np.r_[0.0, 1.0, np.zeros(len(defects))]
    bounds = {"lower": lower, "upper": upper, "row_lower": targets, "row_upper": targets}
    return sb.solve_nlp(
        usrfun, guess, jacobian=jacobian, pattern=pattern, A=linear, maximize=True, **bounds
    )


def draw(result: sb.Result, path: str) -> None:
    from matplotlib.figure import Figure

    r, theta, _, _, angle = result.x.reshape(NODES, WIDTH).T
    figure = Figure(figsize=(5, 5))
    axes = figure.add_subplot(aspect="equal", title=f"Last radius {result.objective:.4f}")
    circle = np.linspace(0.0, 2 * np.pi, 200)
    for radius in (r[0], r[-1]):
        axes.plot(radius * np.cos(circle), radius * np.sin(circle), ":", color="grey")
    east, north, heading = r * np.cos(theta), r * np.sin(theta), theta + np.pi / 2 - angle
    axes.plot(east, north, label="transfer")
    arrows = [v[::20] for v in (east, north, np.cos(heading), np.sin(heading))]
    axes.quiver(*arrows, color="tab:red", width=0.004, label="thrust")
    axes.legend(loc="center")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    result = solve()
    print(result)
    if len(sys.argv) > 1:
        draw(result, sys.argv[1])
    sys.exit(not result.success)
