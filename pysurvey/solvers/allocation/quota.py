"""Allocate in proportion to given shares, with every n_h within one unit of its own.

Among those allocations the one with the least sum of q_h^2 / n_h is taken. As under any rule that
keeps within one unit, a stratum can lose a unit when n grows. So what holds for some n may fail
for a larger one, and bisection alone does not find the first n of which it holds.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation import neyman
from pysurvey.solvers.allocation.box import Box

_MOST_WORK = 2_000_000  # Strata times the sample sizes that are tried one by one.

Test = Callable[[Ints], bool]


class Size(NamedTuple):
    """A sample size, and a proven bound on its relative distance from the one that was sought."""

    n: int
    gap: float


class Quota:
    def __init__(self, shares: Floats, box: Box) -> None:
        # Ties go to the larger stratum, at every sample size alike.
        ranks = np.argsort(np.argsort(-box.sizes, kind="stable"))
        self.a, self.box = (shares / (shares.max() or 1)) ** 2 * (1 - 1e-14 * ranks), box
        self.possible = range(box.lower.sum(), box.upper.sum() + 1)

    def at(self, n: int) -> Ints:
        return neyman.for_size(self.a, *self._whole_bounds(n), n)

    def least(self, is_enough: Test) -> Size:
        """The least n that is enough. The largest must be, and more units never do harm."""
        return self._first(self.possible, is_enough, 1)

    def largest(self, is_paid_for: Test) -> Size:
        """The largest n that is paid for. The least must be, and fewer units never cost more."""
        return self._first(self.possible[::-1], is_paid_for, 0)

    def keeps_to_shares(self, counts: Ints) -> bool:
        low, high = self._whole_bounds(int(counts.sum()))
        return bool(((low <= counts) & (counts <= high)).all())

    def _whole_bounds(self, n: int) -> tuple[Ints, Ints]:
        """The shares within the bounds, rounded down and up. Both only grow with n."""
        a, (_, lower, upper, _) = self.a, self.box
        if (useful := np.where(a > 0, upper, lower)).sum() < n:
            a, lower = upper.astype(np.float64) ** 2, useful
        real = neyman.real_for_budget(a, lower, upper, np.ones(len(a)), n)
        slack = 1e-11 * real
        return np.floor(real + slack).astype(np.int64), np.ceil(real - slack).astype(np.int64)

    def _first(self, sizes: range, holds: Test, kinder: int) -> Size:
        """No size holds before its `kinder` rounding does, so only those after that are tried."""
        bound = bisect_left(sizes, True, key=lambda n: holds(self._whole_bounds(n)[kinder]))
        found = bisect_left(sizes, True, bound, len(sizes) - 1, key=lambda n: holds(self.at(n)))
        start = max(bound, found - max(_MOST_WORK // len(self.a), 20))
        n = next((n for n in sizes[start:found] if holds(self.at(n))), sizes[found])
        return Size(n, 0.0 if start == bound else max(n, sizes[bound]) / min(n, sizes[bound]) - 1)
