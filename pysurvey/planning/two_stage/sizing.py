"""The variance of a two-stage design before it is built, and the cheapest numbers for a limit."""

from bisect import bisect_left
from functools import partial
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.selection.two_stage import second_stage, taken
from pysurvey.planning.two_stage.clusters import Clusters


class Variable(NamedTuple):
    """Its mean and variance over the units. Either each cluster's `totals` and `scatter` are
    known, or only the intra-class correlation."""

    mean: float
    variance: float
    icc: float | None = None
    totals: Floats | None = None
    scatter: Floats | None = None
    cubes: Floats | None = None  # Like the scatter, with third powers.

    def centred(self, counts: Ints) -> "Variable":
        """The variable whose total has the error of this one's mean, times the number of units."""
        return (
            self if self.totals is None else self._replace(totals=self.totals - self.mean * counts)
        )


def variance(clusters: Clusters, y: Variable, chances: Floats, sample: Ints) -> float:
    """Of the total. Between clusters it is Hájek's approximation, or the model's."""
    counts, homes = clusters.counts, clusters.homes
    if y.totals is None or y.scatter is None:
        icc = y.icc or 0.0
        between, inside = (
            counts**2.0 @ (1 / chances - 1),
            counts @ (counts / (sample * chances) - 1),
        )
        return y.variance * float(icc * between + (1 - icc) * inside)
    left, centred = np.bincount(homes, chances < 1), _expanded(clusters, y.totals, chances)
    between = (left / np.maximum(left - 1, 1))[homes] * chances * (1 - chances) @ centred**2
    return float(between) + second_stage(counts, sample, y.scatter, chances)


def skewness(clusters: Clusters, y: Variable, chances: Floats, sample: Ints) -> float:
    """Of the estimated total, as if each cluster and unit were drawn by itself."""
    if (
        y.totals is None
        or y.cubes is None
        or not (spread := variance(clusters, y, chances, sample))
    ):
        return 0.0
    shares, centred = sample / clusters.counts, _expanded(clusters, y.totals, chances)
    between = chances * (1 - chances) * (1 - 2 * chances) @ centred**3
    inside = (1 - shares) * (1 - 2 * shares) / (chances * shares) ** 2 @ y.cubes
    return float((between + inside) / spread**1.5)


def _expanded(clusters: Clusters, totals: Floats, chances: Floats) -> Floats:
    """Each total over its probability, about the centre of its stratum."""
    spreads, expanded = chances * (1 - chances), totals / chances
    sums = np.bincount(clusters.homes, spreads)
    centres = np.bincount(clusters.homes, spreads * expanded) / np.where(sums > 0, sums, 1)
    return expanded - centres[clusters.homes]


def cheapest(
    clusters: Clusters, y: Variable, limit: float, costs: tuple[float, float], sizes: list[int]
) -> tuple[int, int] | None:
    """The number of clusters and one of the `sizes`, if any keep the variance within the limit."""
    known: dict[int, Floats] = {}

    def chances(count: int) -> Floats:
        if count not in known:
            known[count] = clusters.chances(clusters.shared(count))
        return known[count]

    def is_enough(count: int, sample: Ints) -> bool:
        return variance(clusters, y, chances(count), sample) <= limit

    counts, found = range(clusters.fewest, len(clusters.labels) + 1), []
    for size in sizes:
        sample = taken(clusters.counts, size, None)
        at = bisect_left(counts, True, key=partial(is_enough, sample=sample))
        if at < len(counts):
            found.append(
                (costs[0] * counts[at] + costs[1] * chances(counts[at]) @ sample, counts[at], size)
            )
    return min(found)[1:] if found else None


def candidates(clusters: Clusters) -> list[int]:
    """Every number of units up to 40, and then steps of about 5%."""
    most = max(int(clusters.counts.max()), 2)
    sparse = np.geomspace(40, max(most, 40), 2 + int(20 * np.log(max(most / 40, 1)))).round()
    return sorted({*range(2, min(most, 40) + 1), *(int(x) for x in sparse if x <= most)})
