"""Confidence intervals for many domains at once: Student's, and those for a yes-or-no answer."""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats

_FEW = 10  # Rarer answers than this give no variance estimate to rely on.


class Figures(NamedTuple):
    """For each domain: the estimated total and size, and the variances of the total and the mean.

    `rows` answered. Of those that chance selected, `random_size` sums the weights and `squares`
    their squares, and `unsampled` those times 1 less the sampling fraction. A variance is
    NaN if there is none.
    """

    total: Floats
    size: Floats
    total_variance: Floats
    mean_variance: Floats
    freedom: Floats
    rows: Floats
    random_size: Floats
    squares: Floats
    unsampled: Floats


def quantile(freedom: Floats, level: float) -> Floats:
    from scipy.special import stdtrit

    return stdtrit(np.maximum(freedom, 1), (1 + level) / 2)


def student(figures: Figures, level: float) -> tuple[Floats, Floats]:
    """The intervals of the totals and of the means, each with a row (low, high) for a domain."""
    reach = quantile(figures.freedom, level)[:, None] * [-1, 1]
    return (
        figures.total[:, None] + reach * np.sqrt(figures.total_variance)[:, None],
        (figures.total / figures.size)[:, None] + reach * np.sqrt(figures.mean_variance)[:, None],
    )


def coverage(level: float, freedom: Floats, effective: Floats) -> Floats:
    """How often Student's interval covers, if its variance has the `effective` degrees."""
    from scipy.special import stdtr

    return 2 * stdtr(effective, quantile(freedom, level)) - 1


def yes_or_no(figures: Figures, level: float, seen: Floats) -> tuple[Floats, Floats]:
    """As `student`, for answers of 0 and 1. The sample has `seen` ones in each domain.

    A total is the size times the share. Where the size is itself uncertain, the variance that
    this adds widens the share's interval in quadrature (Zou and Donner's method).
    """
    total, size = figures.total[:, None], figures.size[:, None]
    relative = figures.total_variance / figures.size**2
    shared = np.minimum(figures.mean_variance, relative)
    reach = korn_graubard(figures, shared, level) - total / size
    extra = quantile(figures.freedom, level) ** 2 * (relative - shared)
    totals = total + size * np.sqrt(reach**2 + extra[:, None]) * [-1, 1]
    return np.maximum(totals, seen[:, None]), korn_graubard(figures, figures.mean_variance, level)


def korn_graubard(figures: Figures, variance: Floats, level: float) -> Floats:
    """Clopper and Pearson's interval at the effective sample size (Korn and Graubard 1998)."""
    from scipy.special import betaincinv

    share, tail = figures.total / figures.size, (1 - level) / 2
    shortened = (quantile(figures.rows - 1, level) / quantile(figures.freedom, level)) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        count = np.where(variance > 0, share * (1 - share) / variance * shortened, np.inf)
        # In a simple random sample the variance of the total is about w (w - 1) for each of the
        # rarer answers. If those are few, trust no more than the size that the weights are worth.
        weight = figures.squares / figures.random_size
        are_few = (
            variance * figures.size**2 < _FEW * weight * figures.unsampled / figures.random_size
        )
        count = np.where(are_few, np.minimum(count, figures.size**2 / figures.squares), count)
        ones, zeros = count * share, count * (1 - share)
        low = np.where(share > 0, betaincinv(ones, zeros + 1, tail), 0.0)
        high = np.where(share < 1, betaincinv(ones + 1, zeros, 1 - tail), 1.0)
    ends = np.where((figures.squares > 0)[:, None], np.column_stack([low, high]), share[:, None])
    return np.where(np.isnan(variance)[:, None], np.nan, ends)
