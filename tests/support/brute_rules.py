"""Slow and obvious twins of the allocation rule and of the search, on the units themselves."""

import itertools
import math

import numpy as np


def moments(x, boundaries, ddof, survival=None):
    """N_h, mean and variance. With survival p, Y is x with probability p and else 0."""
    rows = []
    for h, (low, high) in enumerate(itertools.pairwise([-math.inf, *boundaries, math.inf])):
        inside, p = x[(low <= x) & (x < high)], 1 if survival is None else survival[h]
        spread = np.var(inside, ddof=ddof) if len(inside) > 1 else 0
        rows.append(
            (len(inside), p * inside.mean(), p * p * spread + p * (1 - p) * np.mean(inside**2))
        )
    return tuple(np.array(rows).T)


def cv(strata, samples, rates=1.0):
    sizes, means, variances = strata
    variance = np.sum(sizes * variances * (sizes / (np.array(samples) * rates) - 1))
    return math.sqrt(max(variance, 0)) / (sizes @ means)


def real_samples(strata, exponents, *, n=None, target=None, rates=1.0, costs=1.0):
    """Found by bisection on the scale of the weights, and not by the formula for it."""
    sizes, means, variances = strata
    q1, q2, q3 = exponents
    weights = sizes ** (2 * q1) * means ** (2 * q2) * variances**q3 / np.sqrt(costs)
    for some in range(len(sizes), 0, -1):
        low, high = 1e-30, 1e30
        for _ in range(70):
            scale = math.sqrt(low * high)
            samples = np.where(np.arange(len(sizes)) < some, scale * weights, sizes)
            enough = np.sum(samples * costs) >= n if n else cv(strata, samples, rates) <= target
            low, high = (low, scale) if enough else (scale, high)
        if (samples <= sizes * (1 + 1e-12)).all():
            break
    return samples


def all_boundaries(x, strata, least=2):
    for boundaries in itertools.combinations(np.unique(x)[1:], strata - 1):
        if np.bincount(np.searchsorted(boundaries, x, side="right")).min() >= least:
            yield list(boundaries)


def cumrootf_classes(counts, strata):
    """Try each of the 2^(L-1) groupings. Returns the least sum of squares, or None."""
    roots, losses = np.sqrt(counts), []
    share = roots.sum() / strata
    for longer in itertools.product((0, 1), repeat=strata - 1):
        ends = [0]
        for extra in longer:
            sums = np.cumsum(roots[ends[-1] :])
            ends.append(ends[-1] + int(((sums > 0) & (sums < share)).sum()) + extra)
        if (np.diff([*ends, len(roots)]) > 0).all():
            losses.append(((np.add.reduceat(roots, ends) - share) ** 2).sum())
    return min(losses, default=None)
