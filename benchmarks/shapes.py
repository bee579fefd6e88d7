"""Seeded LPs of shapes that Netlib lacks, each with about a given number of columns."""

from __future__ import annotations

import numpy as np
from scipy import sparse

import superbasic as sb


def transport(columns: int, random: np.random.Generator) -> sb.QuadraticProgram:
    """Ship from every depot to every customer in a square, at a cost that is their distance."""
    depots = round((columns / 2.5) ** 0.5)
    customers = columns // depots
    places = random.random((depots, 1, 2)) - random.random((1, customers, 2))
    demand = random.integers(10, 100, customers).astype(float)
    supply = random.uniform(0.5, 1.5, depots)
    supply = np.ceil(1.1 * demand.sum() * supply / supply.sum())
    sent = sparse.kron(sparse.eye_array(depots), np.ones((1, customers)))
    received = sparse.kron(np.ones((1, depots)), sparse.eye_array(customers))
    return sb.QuadraticProgram(
        None,
        np.linalg.norm(places, axis=2).ravel(),
        sparse.vstack([sent, received], format="csc"),
        lower=0,
        row_lower=np.concatenate([np.full(depots, -np.inf), demand]),
        row_upper=np.concatenate([supply, demand]),
    )


def planning(columns: int, random: np.random.Generator) -> sb.QuadraticProgram:
    """Make, store or buy in 40 products over many periods, on ten shared machines."""
    products, machines = 40, 10
    periods = columns // (3 * products)
    count = products * periods
    usage = np.zeros((machines, products))
    for product in range(products):
        usage[random.choice(machines, 3, replace=False), product] = random.uniform(0.5, 2, 3)
    season = 2 * np.pi * (np.arange(periods)[:, None] / 12 + 0.3 * random.random(products))
    demand = random.uniform(20, 100, (periods, products)) * (1 + 0.6 * np.sin(season))
    capacity = np.tile(1.05 * usage @ demand.mean(axis=0), periods)
    same = sparse.eye_array(count)
    stock = sparse.eye_array(count, k=-products) - same
    load = sparse.kron(sparse.eye_array(periods), sparse.csr_array(usage))
    costs = [random.uniform(low, high, count) for low, high in ((8, 12), (0.2, 1), (30, 50))]
    return sb.QuadraticProgram(
        None,
        np.concatenate(costs),
        sparse.block_array([[same, stock, same], [load, None, None]], format="csc"),
        lower=0,
        upper=np.repeat([np.inf, 200, np.inf], count),
        row_lower=np.concatenate([demand.ravel(), np.full(len(capacity), -np.inf)]),
        row_upper=np.concatenate([demand.ravel(), capacity]),
    )


def covering(columns: int, random: np.random.Generator) -> sb.QuadraticProgram:
    """Cover each row with random sets of 3 to 12 rows. There are 100 columns to a row."""
    rows = max(columns // 100, 12)
    sizes = random.integers(3, 13, columns)
    places = random.integers(0, rows, sizes.sum()), np.repeat(np.arange(columns), sizes)
    matrix = sparse.csc_array((np.ones(sizes.sum()), places), shape=(rows, columns)).sign()
    cost = random.integers(1, 101, columns).astype(float)
    return sb.QuadraticProgram(None, cost, matrix, lower=0, upper=1, row_lower=1)


SHAPES = {"transport": transport, "planning": planning, "covering": covering}
