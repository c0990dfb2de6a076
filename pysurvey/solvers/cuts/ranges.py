"""Strata as runs of classes in the order of a size measure, and the cheapest way to cut them.

Once each entry of the covariance matrix has a price, and a sampled unit costs 1, the cost of a
design is a sum over its strata. The best cuts are then a shortest path.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation.neyman import at_prices
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.shortest_path import reach, shortest_path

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

    def lowest_edges(self) -> Ints | None:
        """Each stratum as small as it may be, if there is any way to cut at all."""
        edges = [0]
        for _ in range(self.strata):
            edges.append(int(np.searchsorted(self.below, self.below[edges[-1]] + self.min_size)))
            if edges[-1] == len(self.below):
                return None
        return np.array([*edges[:-1], len(self.counts)])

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
    """Designs whose cuts each lie in a cell, `low` to `high`. The outer cells are the two ends.

    Only the classes that a stratum is sure to hold are counted. More units never cost less, so the
    cost of a path is exact if its cells are single cuts, and a lower bound otherwise.
    """

    def __init__(self, ranges: Ranges, low: Ints, high: Ints) -> None:
        self.ranges, self.low = ranges, low
        widest = ranges.below[high] - ranges.below[low][:, None]
        self.arcs = np.nonzero(np.triu(widest >= ranges.min_size))
        self.sizes, self.entries = ranges.between(high[self.arcs[0]], low[self.arcs[1]])

    def _costs(self, prices: Floats) -> tuple[Floats, Ints]:
        a, least = np.maximum(self.entries @ prices, 0), self.ranges.min_sample
        counts = at_prices(a, 1.0, least, np.maximum(self.sizes, least))
        left = np.maximum(self.sizes - counts, 0) / np.maximum(self.sizes, 1)
        costs, samples = np.full((2, len(self.low), len(self.low)), np.inf)
        costs[self.arcs], samples[self.arcs] = a * left / counts + counts, counts
        return costs, samples

    def cheapest(self, prices: Floats, effort: Effort) -> tuple[Ints, Ints, float]:
        """The edges, allocation and cost of the shortest path."""
        costs, samples = self._costs(prices)
        effort.charge((self.entries.size + self.ranges.strata * costs.size) / 3)
        cells, cost = shortest_path([costs] * self.ranges.strata)
        return self.low[cells], samples[cells[:-1], cells[1:]].astype(np.int64), cost

    def through(self, prices: Floats) -> Floats:
        """The least cost of a path through each cell."""
        costs, strata = self._costs(prices)[0], self.ranges.strata
        forward, backward = reach([costs] * strata, 0), reach([costs.T] * strata, -1)
        return (np.array(forward) + np.array(backward[::-1])).min(axis=0)


def least_priced_cost(ranges: Ranges, prices: Floats, about: Ints, goal: float) -> float:
    """A lower bound on the cost of every design, however it cuts the values, or else `goal`.

    Cells through which every path costs more than the goal are dropped, and the others halved.
    """
    classes, inside = len(ranges.counts), int(not ranges.exact)
    points = ranges.grid(ranges.most_points // 3, about)
    low, high = np.maximum(points[:-1], 1 - inside), points[1:] - 1 + inside
    low, high = low[low <= high], high[low <= high]
    while True:
        costs = Paths(ranges, np.r_[0, low, classes], np.r_[0, high, classes]).through(prices)
        alive = costs[1:-1] < goal
        low, high = low[alive], high[alive]
        wide = np.flatnonzero(high - low > inside)
        room = ranges.most_points - len(low)
        if not len(wide) or room < min(len(wide), len(low) / 4):
            return min(float(costs[0]), goal)
        wide = np.sort(wide[np.argsort(costs[1:-1][alive][wide])[:room]])
        middle = (low[wide] + high[wide]) // 2
        low, high = np.insert(low, wide + 1, middle + 1 - inside), np.insert(high, wide, middle)
