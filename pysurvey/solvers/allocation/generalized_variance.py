"""The generalized variance: det V, where V = sum of A_h (1 / n_h - 1 / N_h) and A_h = N_h^2 S_h.

log det V is concave in V, so its tangent tr(V0^-1 V) lies above it. To minimise the tangent is an
allocation for one variance, and never raises the determinant. That step is Aoyama's iteration.
"""

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation import neyman
from pysurvey.solvers.allocation.box import Box

SINGULAR = 1e-12  # A correlation matrix with an eigenvalue below this has no inverse.


def covariance(matrices: Floats, factors: Floats) -> Floats:
    """The sum of `factors[..., h]` times `matrices[h]`."""
    flat = factors @ matrices.reshape(len(matrices), -1)
    return flat.reshape(*factors.shape[:-1], *matrices.shape[1:])


def correlation(v: Floats) -> tuple[Floats, Floats]:
    """The correlations of one or many covariance matrices, and the scales that were removed."""
    scales = np.sqrt(np.maximum(np.diagonal(v, axis1=-2, axis2=-1), 0))
    scales = np.where(scales > 0, scales, 1.0)
    return v / scales[..., None] / scales[..., None, :], scales


def log_determinant(v: Floats) -> Floats:
    """Of one or many covariance matrices, with what rounding has swamped taken as `SINGULAR`."""
    correlations, scales = correlation(v)
    roots = np.linalg.eigvalsh(correlations)
    return np.log(np.maximum(roots, SINGULAR)).sum(axis=-1) + 2 * np.log(scales).sum(axis=-1)


def balanced(matrices: Floats) -> Floats:
    """The matrices rescaled so that none swamps the others. Sums of them keep their rank."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    logs = np.log(np.where(variances > 0, variances, 1.0)).sum(axis=0)
    scales = np.exp(logs / np.maximum((variances > 0).sum(axis=0), 1) / 2)
    scaled = matrices / scales / scales[:, None]
    traces = np.trace(scaled, axis1=1, axis2=2)
    return scaled / np.where(traces > 0, traces, 1.0)[:, None, None]


def whitener(v: Floats) -> Floats:
    """R with R' V R = I, so that R R' is the inverse of V."""
    correlations, scales = correlation(v)
    roots, vectors = np.linalg.eigh(correlations)
    return vectors / np.sqrt(np.maximum(roots, SINGULAR)) / scales[:, None]


def tangent(matrices: Floats, v: Floats) -> Floats:
    """tr(V^-1 A_h) for each stratum."""
    root = whitener(v)
    return np.maximum(matrices.reshape(len(matrices), -1) @ (root @ root.T).ravel(), 0.0)


def aoyama_shares(matrices: Floats, costs: Floats) -> Floats:
    """The limit of n_h / n in the paper's iteration (14), from equal sizes.

    The left side of its (13), or (21)' for three variables, is the derivative of det V, which is
    proportional to tr(V^-1 A_h) for any number of them. Each round is scaled to sum to 1.
    """
    shares: Floats = np.full(len(matrices), 1 / len(matrices))
    for _ in range(1000):
        v = covariance(matrices, neyman.shortfall(shares, None))
        if not v.any():
            break
        previous, shares = shares, np.sqrt(tangent(matrices, v) / costs)
        shares /= shares.sum()
        if np.abs(shares - previous).max() < 1e-13:
            break
    return shares


def value(matrices: Floats, counts: Ints | Floats, sizes: Ints | Floats) -> Floats:
    """log det V of one or many allocations; minus infinity where V is singular."""
    v = covariance(matrices, neyman.shortfall(counts, sizes))
    logs = log_determinant(v)
    # The other eigenvalues of a correlation matrix multiply to less than e.
    doubtful = logs - 2 * np.log(correlation(v)[1]).sum(axis=-1) < np.log(10 * SINGULAR) + 1
    if not doubtful.any():
        return logs
    sampled = covariance(balanced(matrices), (counts < sizes).astype(np.float64))
    singular = np.linalg.eigvalsh(correlation(sampled)[0])[..., 0] <= SINGULAR
    return np.where(doubtful & singular, -np.inf, logs)


def descend(matrices: Floats, box: Box, budget: float, a: Floats) -> tuple[Ints, float]:
    """Step from the best allocation for the variance `a` until log det V falls no more."""
    counts, least = box.lower, np.inf
    while least > -np.inf:
        if (box.costs == 1).all():
            n = min(int(budget), box.upper.sum())
            step = neyman.for_size(a, box.lower, box.upper, n)
        else:
            step = neyman.for_budget(a, *box[1:], budget, depth=0.005).counts
        reached = float(value(matrices, step, box.sizes))
        if reached > least - neyman.ROUNDING:
            break
        counts, least = step, reached
        a = tangent(matrices, covariance(matrices, neyman.shortfall(counts, box.sizes)))
    return counts, least
