"""Every grid and every allocation of a small frame, computed the slow and obvious way."""

import math
from itertools import combinations, product

import numpy as np
import pandas as pd

import pysurvey as ps


def small_frame(seed, size=14):
    """Skewed and correlated; with ties, zeros or a huge offset for some seeds."""
    random = np.random.default_rng(seed)
    shared = random.normal(size=size)
    x = np.exp(shared) * 3
    z = np.exp(random.uniform(-1, 1) * shared + 0.7 * random.normal(size=size)) * 3
    x, z = np.floor(x * (1, 3, 1000)[seed % 3]), np.floor(z * (2, 1000)[seed % 2])
    x, z = x / x.mean(), z / z.mean()
    return pd.DataFrame({"x": x, "z": z, "y": x + z + random.random(size)})


def small_model(seed):
    """A model, and its c and eta as plain functions."""
    offset = 1e7 if seed % 7 == 6 else 1.0
    return [
        (
            ps.LinearModel(slopes=(2, 1), intercept=offset),
            lambda x, z: offset + 2 * x + z,
            lambda x, z: 0 * x,
        ),
        (
            ps.LinearModel(slopes=(1, -0.5), intercept=4, noise=0.05),
            lambda x, z: 4 + x - 0.5 * z,
            lambda x, z: 0 * x + 0.05,
        ),
        (
            ps.LinearModel(slopes=(1, 3), noise=0.2, noise_powers=(1, 1)),
            lambda x, z: x + 3 * z,
            lambda x, z: 0.2 * x * z,
        ),
        (
            ps.FunctionModel(lambda x, z: (x - 1) ** 2 + x * z, noise=lambda x, z: 0.1 * z),
            lambda x, z: (x - 1) ** 2 + x * z,
            lambda x, z: 0.1 * z,
        ),
    ][seed % 4]


def cells_of(frame, mean, noise, x_cuts, z_cuts, ddof=1):
    """(N, S^2) of each cell, in row order."""
    x, z = frame["x"].to_numpy(), frame["z"].to_numpy()
    row, column = np.digitize(x, x_cuts), np.digitize(z, z_cuts)
    c, eta, cells = mean(x, z), noise(x, z), []
    for h, k in product(range(len(x_cuts) + 1), range(len(z_cuts) + 1)):
        inside = (row == h) & (column == k)
        size = int(inside.sum())
        cells.append((size, c[inside].var(ddof=ddof) + eta[inside].mean() if size > 1 else 0.0))
    return cells


def grids(frame, shape):
    x, z = (np.unique(frame[name])[1:] for name in "xz")
    return product(combinations(x, shape[0] - 1), combinations(z, shape[1] - 1))


def variance(size, spread, count):
    return size * (size - count) * spread / count if size else 0.0


def free_options(cells, costs, floors):
    """The least variance at each cost."""
    best = {0: 0.0}
    for (size, spread), cost, floor in zip(cells, costs, floors, strict=True):
        grown = {}
        for (spent, total), count in product(best.items(), range(min(floor, size), size + 1)):
            at = round(spent + cost * count, 9)
            grown[at] = min(grown.get(at, math.inf), total + variance(size, spread, count))
        best = grown
    return best


def prescribed_options(cells, costs, floors, allocation):
    """Huntington and Hill's apportionment, one unit at a time. A tie goes to the greater gain."""
    counts = [min(floor, size) for (size, _), floor in zip(cells, floors, strict=True)]

    def claim(h):
        size, spread = cells[h]
        share = {"equal": 1, "proportional": size**2, "neyman": size**2 * spread}[allocation]
        return share / (counts[h] * (counts[h] + 1)), size**2 * spread / (
            counts[h] * (counts[h] + 1)
        )

    options = {}
    while True:
        total = sum(variance(*cell, count) for cell, count in zip(cells, counts, strict=True))
        options[round(float(np.dot(costs, counts)), 9)] = total
        room = [h for h, (size, _) in enumerate(cells) if counts[h] < size]
        if not room:
            return options
        counts[max(room, key=claim)] += 1


def optimum(frame, mean, noise, shape, target, costs=None, floors=None, ddof=1, allocation=None):
    """(cost, CV) of the best design; None if the target cannot be met."""
    (kind, goal), count = target, shape[0] * shape[1]
    costs = np.ones(count) if costs is None else np.ravel(costs)
    floors = [1 + ddof] * count if floors is None else floors
    total, designs = abs(mean(frame["x"], frame["z"]).sum()), []
    for cuts in grids(frame, shape):
        cells = cells_of(frame, mean, noise, *cuts, ddof)
        if allocation is None:
            options = free_options(cells, costs, floors)
        else:
            options = prescribed_options(cells, costs, floors, allocation)
        designs += [(cost, math.sqrt(each) / total) for cost, each in options.items()]
    if kind == "cv":
        return min(design for design in designs if design[1] <= goal)
    return min((d for d in designs if d[0] <= goal), key=lambda d: d[1], default=None)
