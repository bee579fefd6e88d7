"""An NLP with a usrfun callback: the shape of a chain that hangs from two hooks.

The variables are the links' angles. Row 0 is the potential energy, and rows 1 and 2 say where the
chain ends. Their multipliers are the force on the second hook.
"""

import numpy as np

import superbasic as sb

LINKS = 20
HOOK = [0.7, 0.2]  # The first hook is at the origin. The chain has length 1 and weight 1.

length = 1 / LINKS
# The share of the weight that rises when one link's far end does.
lifted = (np.arange(LINKS, 0, -1) - 0.5) / LINKS


def usrfun(angles: np.ndarray) -> tuple[list[float], list[np.ndarray]]:
    across, up = length * np.cos(angles), length * np.sin(angles)
    values = [lifted @ up, across.sum(), up.sum()]
    jacobian = [lifted * across, -up, across]
    return values, jacobian


print("\nA hanging chain")
result = sb.solve_nlp(
    usrfun,
    np.linspace(-1, 1, LINKS),
    jacobian=True,
    lower=-np.pi / 2,
    upper=np.pi / 2,
    row_lower=[None, *HOOK],
    row_upper=[None, *HOOK],
    verbose=True,
)

print(result)
print("Force on the second hook:", -result.row_multipliers[1:].round(4))
raise SystemExit(not result.success)
