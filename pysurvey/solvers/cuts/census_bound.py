"""A bound on the variance that needs no search, for samples that are nearly a census."""

import math

import numpy as np

from pysurvey.solvers.cuts.problem import Problem


def variance_floor(problem: Problem, units: float, min_size: float) -> float:
    """No design that samples at most so many `units` has less, wherever its cuts lie.

    Each unit left out adds at least the mean square of its stratum. That is at least the mean of
    the units' own shares: their noise, and an eighth of the squared distance to the nearest other
    value if their own value is too rare to be a stratum. So the least shares bound the variance.
    """
    summary, factors = problem.summary, problem.factors
    left_out = math.ceil(problem.below[-1] - units * (1 + 1e-12))
    if left_out <= 0 or summary.scatter is not None:
        return 0.0
    shares = np.zeros(len(summary.counts))
    if len(shares) > 1:
        squares = np.r_[np.inf, np.diff(summary.signal) ** 2, np.inf]
        is_rare = summary.counts < min_size
        shares += is_rare * np.minimum(squares[:-1], squares[1:]) / (8 * summary.counts)
    shares *= factors.mean.min() ** 2
    if summary.noise is not None:
        shares += factors.noise.min() * summary.noise
    if problem.take_none:
        shares = np.minimum(shares, (problem.bias_penalty * factors.mean[0] * summary.signal) ** 2)
    order = np.argsort(shares)
    counts = np.diff(np.minimum(np.cumsum(summary.counts[order]), left_out), prepend=0)
    return float(counts @ shares[order])
