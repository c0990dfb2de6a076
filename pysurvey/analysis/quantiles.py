"""Weighted quantiles of many domains, with Woodruff's (1952) intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.analysis import intervals
from pysurvey.analysis.variances.base import Drawn
from pysurvey.arrays import Bools, Floats, Ints

_ROUNDING = 1e-12


class Distribution(NamedTuple):
    """`values` by domain and size, with the share of its domain's weight up to each."""

    y: Floats
    domain: Ints
    values: list[Floats]
    shares: list[Floats]
    is_random: Bools

    @classmethod
    def of(cls, y: Floats, drawn: Drawn, domain: Ints, domains: int) -> "Distribution":
        """Rows of any later domain, and those of no weight, are left out."""
        weights, is_random = drawn.weights, np.bincount(domain, drawn.is_random)[:domains] > 0
        rows = np.flatnonzero((domain < domains) & (weights > 0))
        rows = rows[np.lexsort((y[rows], domain[rows]))]
        parts = np.split(rows, np.searchsorted(domain[rows], np.arange(1, domains)))
        shares = [np.cumsum(weights[each]) / weights[each].sum() for each in parts]
        return cls(y, domain, [y[each] for each in parts], shares, is_random)

    def at(self, wanted: Floats) -> Floats:
        """The least value that has so much of each domain's weight at or below it, or NaN."""
        found = np.full(len(wanted), np.nan)
        for d in np.flatnonzero(np.abs(wanted - 0.5) <= 0.5 + _ROUNDING):
            if len(values := self.values[d]):
                found[d] = values[
                    min(np.searchsorted(self.shares[d], wanted[d] - _ROUNDING), len(values) - 1)
                ]
        return found


def woodruff(
    spread: Distribution, share: float, level: float, below: Callable[[Bools], pd.DataFrame]
) -> pd.DataFrame:
    """Map the interval of the share at or below the quantile back to values.

    `below` gives the table of the share that some rows have in each domain.
    """
    estimate = spread.at(np.full(len(spread.values), share))
    limit = np.append(estimate, np.nan)[spread.domain]
    table = below(spread.y <= limit)
    t = intervals.quantile(table["df"].to_numpy(float), level)
    centre, down = table["estimate"].to_numpy(), table["se"].to_numpy()
    up = down
    # Where many units tie at the quantile, that share lies far above the one that is wanted.
    if (is_tied := centre - share > t * down / 2).any():
        down = np.where(is_tied, below(spread.y < limit)["se"], down)
        centre, up = np.where(is_tied, share, centre), np.where(is_tied & (up == 0), down, up)
    low, high = spread.at(centre - t * down), spread.at(centre + t * up)
    # The largest answer of a few is no bound on a high quantile, nor the least on a low one.
    beyond = max(share, 1 - share) ** table["n"].to_numpy() > (1 - level) / 2
    is_unsure = beyond & spread.is_random
    high[is_unsure & (share >= 0.5)], low[is_unsure & (share <= 0.5)] = np.nan, np.nan
    se = (high - low) / (2 * t)
    flags = table["flag"].to_numpy(object, copy=True)
    for flag, rows in (
        ("open interval", np.isnan(se) & ~np.isnan(up)),
        ("tied answers", (se == 0) & spread.is_random),
    ):
        flags[rows] = [f"{each}; {flag}" if each else flag for each in flags[rows]]
    cv = se / np.where(estimate == 0, np.nan, np.abs(estimate))
    return table.assign(estimate=estimate, se=se, low=low, high=high, cv=cv, flag=flags)
