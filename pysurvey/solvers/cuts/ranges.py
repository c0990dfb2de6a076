"""Strata as runs of classes in the order of a size measure, and the cheapest way to cut them.

Once each entry of the covariance matrix has a price, and a sampled unit costs 1, the cost of a
design is a sum over its strata. The best cuts are then a shortest path.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation.neyman import at_prices, shortfall
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.shortest_path import shortest_path

_TABLE_ENTRIES = 4_000_000


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """Classes of `counts` units, to be cut into `strata`. Cut i has the first i classes below it.

    `scatter` has a column for each of the `pairs` of variables that matter. A design's `edges` are
    its cuts with both ends. If the classes are `exact`, each is one value of the size measure.
    """

    counts: Ints
    means: Floats
    scatter: Floats
    pairs: tuple[Ints, Ints]
    exact: bool
    strata: int
    ddof: int
    min_sample: int
    min_size: int

    @cached_property
    def below(self) -> Ints:
        return np.append(0, np.cumsum(self.counts))

    @cached_property
    def _sums(self) -> tuple[NDArray[np.longdouble], NDArray[np.longdouble]]:
        """Running sums about the median, in the widest floats that the machine has."""
        centred = self.means.astype(np.longdouble) - np.median(self.means, axis=0)
        first = self.counts[:, None] * centred
        second = first[:, self.pairs[0]] * centred[:, self.pairs[1]] + self.scatter
        start = ((1, 0), (0, 0))
        return np.pad(first.cumsum(axis=0), start), np.pad(second.cumsum(axis=0), start)

    def is_accurate(self, n: int, variances: Floats | float) -> bool:
        """Whether rounding in the running sums is far too small to matter beside these."""
        own = self.pairs[0] == self.pairs[1]
        noise = np.finfo(np.longdouble).eps * self._sums[1][-1] * self.below[-1] / n
        return bool((noise <= 1e-9 * variances)[own].all())

    def between(self, starts: Ints, ends: Ints) -> tuple[Ints, Floats]:
        """N_h, and N_h^2 S_h in a last axis of pairs, of the runs from `starts` to `ends`."""
        ends, (first, second) = np.maximum(starts, ends), self._sums
        sizes, sums = self.below[ends] - self.below[starts], first[ends] - first[starts]
        shift = (
            sums[..., self.pairs[0]] * sums[..., self.pairs[1]] / np.maximum(sizes, 1)[..., None]
        )
        scatter = (second[ends] - second[starts] - shift).astype(np.float64)
        scatter = np.maximum(scatter, np.where(self.pairs[0] == self.pairs[1], 0, -np.inf))
        return sizes, scatter * (sizes**2.0 / np.maximum(sizes - self.ddof, 1))[..., None]

    def of(self, edges: Ints) -> tuple[Ints, Floats]:
        return self.between(edges[..., :-1], edges[..., 1:])

    def covariances(self, edges: Ints, counts: Ints) -> Floats:
        sizes, entries = self.of(edges)
        return summed(sizes, entries, counts)

    def valid(self, edges: Ints) -> Ints:
        """The rows of `edges` whose strata are all large enough."""
        return edges[(np.diff(self.below[edges], axis=1) >= self.min_size).all(axis=1)]

    @property
    def most_points(self) -> int:
        return int(np.clip(np.sqrt(_TABLE_ENTRIES / self.scatter.shape[1]), 40, 900))

    def grid(self, points: int, about: Ints) -> Ints:
        """About so many cuts: spread by class and by unit, and dense near the edges `about`."""
        classes = len(self.counts)
        if classes < points:
            return np.arange(classes + 1)
        even = np.linspace(0, 1, points // 4)
        steps = np.geomspace(1, classes, max(points // (4 * len(about)), 2))
        near = about[:, None] + np.r_[0, steps, -steps]
        top = classes - np.geomspace(1, classes, points // 6)
        by_unit = np.searchsorted(self.below, even * self.below[-1])
        every = np.r_[even * classes, by_unit, near.ravel(), top]
        return np.unique(np.clip(every.round(), 0, classes).astype(np.int64))


def summed(sizes: Ints, entries: Floats, counts: Ints) -> Floats:
    """The covariances of the estimated totals, from the strata along the last axis of `sizes`."""
    return np.einsum("...h,...hf->...f", (sizes - counts) / (sizes * 1.0 * counts), entries)


class Paths:
    """The designs that cut at some of these `points`, of which the outer ones are the two ends."""

    def __init__(self, ranges: Ranges, points: Ints) -> None:
        self.ranges, self.points, below = ranges, points, ranges.below[points]
        self.arcs = np.nonzero(below - below[:, None] >= ranges.min_size)
        self.sizes, self.entries = ranges.between(points[self.arcs[0]], points[self.arcs[1]])

    def cheapest(self, prices: Floats, effort: Effort) -> Ints:
        """The edges of the shortest path."""
        a, costs = np.maximum(self.entries @ prices, 0), np.full((len(self.points),) * 2, np.inf)
        counts = at_prices(a, 1.0, self.ranges.min_sample, self.sizes)
        costs[self.arcs] = a * shortfall(counts, self.sizes) + counts
        effort.charge((self.entries.size + self.ranges.strata * costs.size) / 3)
        return self.points[shortest_path([costs] * self.ranges.strata)[0]]
