"""Steers a car along a figure of eight by nonlinear model predictive control.

Each step plans 30 moves ahead, as a least-squares problem, and applies the first. The plan, shifted
by one move, starts the next solve. Each node of the plan holds the position, the heading and the
speed, and then the curvature and the acceleration that are applied there.

    python examples/nonlinear_mpc.py [picture.png]
"""

import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import superbasic as sb

Array = NDArray[np.float64]
NODES, STATES, WIDTH, STEP, STEPS = 30, 4, 6, 0.1, 200
N, DEFECTS = NODES * WIDTH, (NODES - 1) * STATES
LOWER = np.array([-np.inf, -np.inf, -np.inf, 0.0, -0.35, -2.0])
UPPER = np.array([np.inf, np.inf, np.inf, 4.0, 0.35, 2.0])
START = np.array([0.0, -2.0, 0.0, 1.0])
# What is tracked at each node, and its weight: the position, and the two controls against zero.
TRACKED, WEIGHTS = np.array([0, 1, 4, 5]), np.array([1.0, 1.0, 1.0, 0.3])

# The nonzeros of the Jacobian of one move: (state, variable).
STATE, VARIABLE = np.array(
    [(0, 0), (0, 2), (0, 3), (1, 1), (1, 2), (1, 3), (2, 2), (2, 3), (2, 4), (3, 3), (3, 5)]
).T
# The rows are the defects of the moves, and then the residuals.
nodes = np.arange(NODES)[:, None]
following = (WIDTH * nodes[1:] + np.arange(STATES)).ravel()
tracked = (WIDTH * nodes + TRACKED).ravel()
ROWS = DEFECTS + len(tracked)
pattern = (
    np.r_[(STATES * nodes[:-1] + STATE).ravel(), np.arange(ROWS)],
    np.r_[(WIDTH * nodes[:-1] + VARIABLE).ravel(), following, tracked],
)
weights = np.tile(WEIGHTS, NODES)
constant = np.r_[-np.ones(DEFECTS), weights]


def path(step: int) -> Array:
    """What the tracked variables should be at each node of this step's plan."""
    angle = 0.3 * STEP * (step + np.arange(NODES))
    zeros = np.zeros(NODES)
    return np.column_stack([10 * np.sin(angle), 4 * np.sin(2 * angle), zeros, zeros]).ravel()


def move(node: Array) -> Array:
    """The next state after each node, by Euler's rule."""
    _, _, heading, speed, curvature, push = node.T
    rates = [speed * np.cos(heading), speed * np.sin(heading), speed * curvature, push]
    return node[..., :STATES] + STEP * np.array(rates).T


def jacobian(x: Array) -> Array:
    _, _, heading, speed, curvature, _ = x.reshape(NODES, WIDTH)[:-1].T
    cos, sin, one = STEP * np.cos(heading), STEP * np.sin(heading), np.ones(NODES - 1)
    slopes = [one, -speed * sin, cos, one, speed * cos, sin, one, STEP * curvature, STEP * speed]
    return np.concatenate([np.array([*slopes, one, STEP * one]).T.ravel(), constant])


def shifted(values: Array, width: int) -> Array:
    """Drops the first node's values, and repeats the last's."""
    return np.concatenate([values[width:], values[-width:]])


def shifted_rows(values: Array) -> Array:
    return np.concatenate([shifted(values[:DEFECTS], STATES), values[DEFECTS:]])


def drive() -> Iterator[sb.Result]:
    """The plan of each step. The car is pushed about a little, so no plan comes quite true."""
    target, random = path(0), np.random.default_rng(0)

    def usrfun(x: Array) -> Array:
        defects = move(x.reshape(NODES, WIDTH)[:-1]).ravel() - x[following]
        return np.concatenate([defects, weights * (x[tracked] - target)])

    lower, upper = np.tile(LOWER, NODES), np.tile(UPPER, NODES)
    problem = sb.NonlinearProgram(
        usrfun,
        np.tile(np.r_[START, 0.0, 0.0], NODES),
        jacobian=jacobian,
        pattern=pattern,
        objective_row=None,
        residual_rows=slice(DEFECTS, ROWS),
        row_lower=np.r_[np.zeros(DEFECTS), np.full(len(tracked), -np.inf)],
        row_upper=np.r_[np.zeros(DEFECTS), np.full(len(tracked), np.inf)],
    )
    solver, state, start = sb.Solver(problem), START, None
    for step in range(STEPS):
        target[:] = path(step)
        lower[:STATES] = upper[:STATES] = state
        solver.update(lower=lower, upper=upper)
        plan = solver.solve(start=start)
        yield plan
        state = disturbed(move(plan.x[:WIDTH]), random)
        start = sb.Start(
            x=shifted(plan.x, WIDTH),
            states=shifted(plan.states, WIDTH),
            row_states=shifted_rows(plan.row_states),
            row_multipliers=shifted_rows(plan.row_multipliers),
        )


def disturbed(state: Array, random: np.random.Generator) -> Array:
    return np.clip(state + random.normal(0.0, 0.01, STATES), LOWER[:STATES], UPPER[:STATES])


def draw(plans: list[sb.Result], picture: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 6), layout="constrained")
    above, below = figure.subplots(2, height_ratios=[3, 1])
    above.plot(*np.array([path(k)[:2] for k in range(STEPS)]).T, ":", color="grey", label="path")
    above.plot(*np.array([plan.x[:2] for plan in plans]).T, label="car")
    above.set_aspect("equal")
    above.legend(loc="upper center")
    below.step(range(STEPS), [plan.major_iterations for plan in plans])
    below.set(xlabel="step", ylabel="major iterations", ylim=0)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    plans = list(drive())
    majors = np.median([plan.major_iterations for plan in plans])
    print(f"{sum(plan.success for plan in plans)} of {STEPS} plans are optimal")
    print(f"A step takes {majors:.0f} major iterations, as a median")
    if len(sys.argv) > 1:
        draw(plans, sys.argv[1])
    sys.exit(not all(plan.success for plan in plans))
