"""Seeded LPs and QPs built around a known optimum, and changes to them whose effect is known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

import superbasic as sb
from known import INF


@dataclass(frozen=True)
class Planted:
    """`lower` and `upper` cover the variables and then the rows. x is the only optimum."""

    H: np.ndarray
    c: np.ndarray
    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray
    # The size of an ordinary change in each variable.
    units: np.ndarray

    def limits(self):
        n = len(self.c)
        lower, upper = self.lower, self.upper
        return dict(lower=lower[:n], upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:])

    def problem(self, storage=np.asarray):
        H = storage(self.H) if self.H.any() else None
        return sb.QuadraticProgram(H, self.c, storage(self.A), **self.limits())

    def nonlinear(self, derivatives=True):
        """The same through callbacks, with the objective in a last row."""
        limits = self.limits()
        limits["row_lower"] = np.append(limits["row_lower"], -INF)
        limits["row_upper"] = np.append(limits["row_upper"], INF)

        def jacobian(x):
            return np.vstack([self.A, self.c + self.H @ x])

        return sb.NonlinearProgram(
            lambda x: np.append(self.A @ x, self.c @ x + x @ self.H @ x / 2),
            np.zeros(len(self.c)),
            jacobian=jacobian if derivatives else None,
            objective_row=len(self.A),
            **limits,
        )

    def error(self, x):
        return np.max(np.abs(x - self.x) / self.units)


def planted(rng, quadratic, n=None):
    """Independent constraints are active with clear multipliers: n of them in an LP."""
    n = n or rng.integers(3, 40)
    m = rng.integers(2, n + 3)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.4)
    A[np.arange(m), rng.integers(n, size=m)] = rng.uniform(1, 2, m)
    normals, x = np.vstack([np.eye(n), A]), rng.normal(size=n)
    active = []
    for k in rng.permutation(n + m):
        if len(active) < n and linalg.svdvals(normals[[*active, k]])[-1] > 0.02:
            active.append(k)
    if len(active) < n and not quadratic:
        return planted(rng, quadratic, n)
    active = active[: rng.integers(len(active) + 1)] if quadratic else active
    values, w = normals @ x, np.zeros(n + m)
    room = np.where(rng.random((2, n + m)) < 0.5, INF, rng.uniform(0.5, 3, (2, n + m)))
    w[active] = rng.choice([-1, 1], len(active)) * rng.uniform(0.5, 2, len(active))
    equal = (w != 0) & (rng.random(n + m) < 0.2)
    lower = np.where((w > 0) | equal, values, values - room[0])
    upper = np.where((w < 0) | equal, values, values + room[1])
    R = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.2)
    H = (R.T @ R + np.eye(n)) * quadratic
    return Planted(H, normals.T @ w - H @ x, A, lower, upper, x, np.ones(n))


def rescaled(p, columns, rows, objective=1.0):
    """Each variable, each row and the objective multiplied by a factor."""
    both = np.concatenate([columns, rows])
    H, A = objective * p.H / np.outer(columns, columns), rows[:, None] * p.A / columns
    c = objective * p.c / columns
    return Planted(H, c, A, both * p.lower, both * p.upper, columns * p.x, columns * p.units)


def in_mixed_units(p, rng, digits=6):
    m, n = p.A.shape
    return rescaled(p, *(10 ** rng.uniform(-digits, digits, size) for size in (n, m)))


def beside(p, q):
    """Two problems that share nothing but the sum of their objectives."""
    n, k = len(p.c), len(q.c)

    def stacked(first, second):
        return np.concatenate([first[:n], second[:k], first[n:], second[k:]])

    return Planted(
        linalg.block_diag(p.H, q.H),
        np.append(p.c, q.c),
        linalg.block_diag(p.A, q.A),
        stacked(p.lower, q.lower),
        stacked(p.upper, q.upper),
        np.append(p.x, q.x),
        np.append(p.units, q.units),
    )


def beside_a_huge_block(p, rng):
    """The block's costs are huge, or its values, or both."""
    block = planted(rng, p.H.any(), n=4)
    size, weight = [(1.0, 1e12), (1e10, 1e10), (1e8, 1e16)][rng.integers(3)]
    return beside(p, rescaled(block, np.full(4, size), np.full(len(block.A), size), weight))


def with_rows(p, A, lower, upper):
    limits = {"lower": np.append(p.lower, lower), "upper": np.append(p.upper, upper)}
    return replace(p, A=np.vstack([p.A, A]), **limits)


def with_repeated_rows(p, rng):
    rows = rng.integers(len(p.A), size=len(p.A))
    factors, places = rng.choice([1.0, 2.0, 0.3], len(rows)), len(p.c) + rows
    limits = factors * p.lower[places], factors * p.upper[places]
    return with_rows(p, factors[:, None] * p.A[rows], *limits)


def with_a_contradiction(p, rng):
    """Two rows that the optimum meets, and a third that asks more than their sum allows."""
    two = rng.normal(size=(2, len(p.c))) * (rng.random((2, len(p.c))) < 0.5)
    two[:, 0] = 1.0
    most, gap = two @ p.x + rng.random(2), 10 ** rng.uniform(-3, 0)
    return with_rows(p, [*two, two.sum(0)], [-INF, -INF, most.sum() + gap], [*most, INF])


def with_a_ray(p, rng):
    """Two new variables that earn by rising together, and that some rows tie to the rest."""
    lower, upper, zeros = np.array([0.0, 0.0]), np.array([INF, INF]), np.zeros(2)
    c = np.array([1.0, -1 - 10 ** rng.uniform(-3, 0)])
    H = np.array([[1.0, -1], [-1, 1]]) * p.H.any()
    whole = beside(p, Planted(H, c, np.zeros((0, 2)), lower, upper, zeros, np.ones(2)))
    whole.A[:, -2:] = np.outer(rng.normal(size=len(p.A)) * (rng.random(len(p.A)) < 0.5), [1, -1])
    return with_rows(whole, np.append(np.zeros(len(p.c)), [1, -1]), -1, 1)


def assert_ray(p, result):
    """The point is feasible, and the certificate is a ray that no bound stops and that earns."""
    normals, ray = np.vstack([np.eye(len(p.c)), p.A]), result.certificate
    values, slack = normals @ result.x, 1e-6 + 1e-12 * abs(normals) @ abs(result.x)
    assert (values >= p.lower - slack - 1e-6 * abs(p.lower)).all()
    assert (values <= p.upper + slack + 1e-6 * abs(p.upper)).all()
    rates = normals @ ray
    moving = abs(rates) > 1e-8 * abs(normals) @ abs(ray)
    assert np.isinf(np.where(rates > 0, p.upper, p.lower)[moving]).all()
    assert p.c @ ray < 0 and ray @ p.H @ ray <= 1e-12 * abs(ray) @ abs(p.H) @ abs(ray)


# Each engine and method, with the storage that it is given.
ROUTES = {
    "auto": (np.asarray, {}),
    "auto-sparse": (sparse.csc_array, {}),
    "dense": (np.asarray, {"engine": "dense"}),
    "dense-primal": (np.asarray, {"engine": "dense", "method": "primal"}),
    "primal": (sparse.csc_array, {"engine": "sparse", "method": "primal", "presolve": False}),
    "dual": (sparse.csc_array, {"engine": "sparse", "method": "dual", "presolve": False}),
    "interior": (sparse.csc_array, {"method": "interior", "presolve": False}),
    "presolve": (sparse.csc_array, {"engine": "sparse", "presolve": True}),
}
