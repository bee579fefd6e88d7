"""Model-predictive control: steer a cart to a target, with one small QP each time step.

The variables are the next accelerations. Only the cart's state changes from step to step, and it
enters just the costs and the row bounds. So one `Solver` keeps its factors throughout.
"""

import numpy as np

import superbasic as sb

HORIZON, STEP = 20, 0.1
TARGET, TOP_SPEED, TOP_ACCELERATION, EFFORT = 5.0, 1.5, 1.0, 0.05

# What each acceleration adds to the speed and the position at the end of each step.
lag = np.subtract.outer(np.arange(HORIZON), np.arange(HORIZON))
to_speed = STEP * (lag >= 0)
to_position = STEP**2 * (lag + 0.5) * (lag >= 0)
times = STEP * np.arange(1, HORIZON + 1)

H = to_position.T @ to_position + EFFORT * np.eye(HORIZON)
problem = sb.QuadraticProgram(H, A=to_speed, lower=-TOP_ACCELERATION, upper=TOP_ACCELERATION)
solver = sb.Solver(problem)

position = speed = 0.0
for step in range(81):
    solver.update(
        c=to_position.T @ (position + speed * times - TARGET),
        row_lower=-TOP_SPEED - speed,
        row_upper=TOP_SPEED - speed,
    )
    result = solver.solve()
    if not result.success:
        raise SystemExit(result.message)
    if step % 10 == 0:
        print(
            f"t = {step * STEP:3.1f}  position {position:5.3f}  speed {speed:6.3f}  "
            f"{result.iterations:2} iterations, {result.seconds * 1e6:.0f} us"
        )
    position += speed * STEP + result.x[0] * STEP**2 / 2
    speed += result.x[0] * STEP

print("status:", result.status)
