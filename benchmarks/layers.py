"""Times the forward and backward passes over batches of dense QPs, beside qpax.

python -m benchmarks.layers

Each QP has a planted solution, so that x and the gradients are known. It has n / 4 equalities and n
inequalities, of which a quarter are active. The loss is linear in x, and is differentiated in all
the data.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import qpax

import superbasic.jax

Arrays = tuple[Any, ...]


def planted(n: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
    """H, c, A, b, G, h and the loss's gradient in x. Then x, and the loss's gradient in c."""
    R, x, dx = rng.normal(size=(n, n)), rng.normal(size=n), rng.normal(size=n)
    H, A, G = R.T @ R / n + 0.1 * np.eye(n), rng.normal(size=(n // 4, n)), rng.normal(size=(n, n))
    active = rng.permutation(n) < n // 4
    held = np.vstack([A, G[active]])
    c = -H @ x - held.T @ rng.uniform(0.1, 1, len(held))
    h = G @ x + np.where(active, 0, rng.uniform(0.1, 3, n))
    system = np.block([[H, held.T], [held, np.zeros((len(held), len(held)))]])
    gradient = -np.linalg.solve(system, np.append(dx, np.zeros(len(held))))[:n]
    return (H, c, A, A @ x, G, h, dx), (x, gradient)


def ours(H: Any, c: Any, A: Any, b: Any, G: Any, h: Any) -> Any:
    lower, upper = jnp.append(b, jnp.full_like(h, -jnp.inf)), jnp.append(b, h)
    return superbasic.jax.solve_qp(H, c, jnp.vstack([A, G]), row_lower=lower, row_upper=upper)


def theirs_tight(*data: Any) -> Any:
    return qpax.solve_qp_primal(*data, solver_tol=1e-9, target_kappa=1e-9)


SOLVERS = {"superbasic": ours, "qpax": qpax.solve_qp_primal, "qpax, tight": theirs_tight}


def measure(solve: Callable[..., Any], data: Arrays, known: Arrays) -> list[float]:
    """The least wall and processor seconds, and the largest errors in x and in c's gradient."""

    def passes(*arguments: Any) -> Arrays:
        x, pull = jax.vjp(solve, *arguments[:-1])
        return x, pull(arguments[-1])

    compiled, times = jax.jit(jax.vmap(passes)).lower(*data).compile(), []
    while len(times) < 2 or sum(wall for wall, _ in times) < 1:
        began = np.array([time.perf_counter(), time.process_time()])
        x, gradients = jax.block_until_ready(compiled(*data))
        times.append(np.array([time.perf_counter(), time.process_time()]) - began)
    errors = [
        np.abs(np.asarray(found) - k).max()
        for found, k in zip((x, gradients[1]), known, strict=True)
    ]
    return [*np.min(times, axis=0), *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", type=int, default=[10, 50, 200])
    parser.add_argument("--batch", type=int, default=128)
    arguments = parser.parse_args()
    # Each of qpax's batched triangular solves waits for JAX's pool from inside it, so two at once
    # deadlock a pool of two threads.
    os.environ.setdefault("PJRT_NPROC", str(max(os.cpu_count() or 1, 4)))
    jax.config.update("jax_enable_x64", True)
    print("    n  solver         wall ms  processor ms  error in x  in gradient  our wall / its")
    for n in arguments.sizes:
        rng = np.random.default_rng(n)
        members = [planted(n, rng) for _ in range(arguments.batch)]
        data, known = jax.tree.map(lambda *parts: jnp.asarray(np.stack(parts)), *members)
        walls = []
        for name, solve in SOLVERS.items():
            wall, processor, in_x, in_gradient = measure(solve, data, known)
            walls.append(wall)
            times, errors = (
                f"{1e3 * wall:9.1f} {1e3 * processor:13.1f}",
                f"{in_x:11.0e} {in_gradient:12.0e}",
            )
            print(f"{n:5}  {name:12} {times} {errors} {walls[0] / wall:15.3f}", flush=True)


if __name__ == "__main__":
    main()
