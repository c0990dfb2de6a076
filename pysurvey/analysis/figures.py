"""Totals and means of many domains with their variances, for every estimator to build on."""

from typing import NamedTuple

import numpy as np

from pysurvey.analysis import intervals
from pysurvey.analysis.domains import DomainVariables, Pieces
from pysurvey.analysis.variances.base import Drawn, Variance
from pysurvey.arrays import Bools, Floats

_ROUNDING = 1e-28  # A variance under this share of the squares that it is made of is 0.
_FAR_MORE = 3  # A caution is due if an interval misses so many times as often as it says.


class Thin(NamedTuple):
    """A domain whose variance rests on few rows: the stratum that adds most, and the degrees."""

    domain: int
    stratum: int
    freedom: float


def summarize(
    drawn: Drawn,
    pieces: Pieces,
    y: Floats,
    conservative: bool,
    over: Floats | None = None,
    only: int | None = None,
) -> tuple[intervals.Figures, Variance, Variance, Bools]:
    """Also the variances of the total and of the mean's residuals, and which are negative.

    With `over`, a domain's size is the total of that variable, so that its mean is a ratio.
    `only` 0 or 1 computes just the first or the second variance, and repeats it for the other.
    """
    weights, x = drawn.weights, np.ones(len(y)) if over is None else over

    def summed(values: Floats) -> Floats:
        return pieces.by_domain(pieces.sums(values))

    domain = pieces.domain[pieces.of_row]
    total, size = summed(weights * y), summed(weights * x)
    divisor = np.where(size == 0, np.inf, size)
    residuals = y - (total / divisor)[domain] * x
    residuals -= (summed(weights * residuals) / divisor)[domain] * x
    variables = [y, residuals] if only is None else [(y, residuals)[only]]
    found = [drawn.variances(DomainVariables(pieces, each), conservative) for each in variables]
    of_total, of_mean = found[0], found[-1]
    variances = np.column_stack([of_total.values, of_mean.values])
    variances[np.abs(variances) <= _ROUNDING * summed((weights * y) ** 2)[:, None]] = 0
    is_negative, random = variances < 0, weights * drawn.is_random
    variances[is_negative] = np.nan
    figures = intervals.Figures(
        total=total,
        size=size,
        total_variance=variances[:, 0],
        mean_variance=variances[:, 1] / divisor**2,
        freedom=np.maximum(drawn.degrees_of_freedom(pieces), 1),
        rows=summed(np.ones(len(y))),
        random_size=summed(random),
        squares=summed(random**2),
        unsampled=summed(random**2 * (1 - drawn.fractions)),
    )
    return figures, of_total, of_mean, is_negative


def thin_domains(
    drawn: Drawn, pieces: Pieces, values: Floats, used: Floats, variance: Variance, level: float
) -> list[Thin]:
    """Where Satterthwaite's degrees of freedom for these `values` are far below those `used`."""
    if (by_piece := variance.by_piece) is None:
        return []
    each = np.maximum(pieces.stratum_sums(drawn.is_random.astype(float)) - 1, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = by_piece / variance.values[pieces.domain]
        freedom = np.maximum(1 / pieces.by_domain(shares**2 / each), 1)
    misses = 1 - intervals.coverage(level, used, freedom)
    is_thin = (misses > _FAR_MORE * (1 - level)) & (values > 0)
    order = np.lexsort((-by_piece, pieces.domain))
    most = pieces.stratum[order[np.searchsorted(pieces.domain, np.flatnonzero(is_thin))]]
    found = zip(np.flatnonzero(is_thin), most, freedom[is_thin], strict=True)
    return [Thin(int(d), int(h), float(df)) for d, h, df in found]
