"""Search the cuts of a size measure for the least determinant (Aoyama's sections 3 and 4).

Shortest paths under changing prices find the regions worth a look. A local search with a fixed
seed then moves cuts and whole numbers n_h together. Small problems are listed in full instead.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.allocation import generalized_variance, neyman
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.neyman import at_prices
from pysurvey.solvers.cuts.ranges import Paths, Ranges, summed
from pysurvey.solvers.effort import Effort

_GRID = 300
_MOST_LISTED = 20_000_000  # Covariances, over all designs.
Score = Callable[[Floats], Floats]


class Candidate(NamedTuple):
    """A design, its score (lower is better), and the prices that led to it."""

    score: float
    edges: Ints
    counts: Ints
    prices: Floats


def least_determinant(
    ranges: Ranges, start: Ints, n: int, effort: Effort
) -> tuple[Candidate, bool]:
    """The best design found, and whether it is proven best. All pairs of variables matter."""
    width = ranges.means.shape[1]

    def score(entries: Floats) -> Floats:
        return generalized_variance.log_determinant(
            entries.reshape(*entries.shape[:-1], width, width)
        )

    def tangent(edges: Ints, counts: Ints) -> Floats:
        root = generalized_variance.whitener(
            ranges.covariances(edges, counts).reshape(width, width)
        )
        return (root @ root.T).ravel()

    def settled(edges: Ints, prices: Floats) -> Candidate:
        (sizes, entries), box = ranges.of(edges), _box(ranges, edges)
        counts = neyman.for_size(np.maximum(entries @ prices, 0), box.lower, box.upper, n)
        return Candidate(
            float(score(summed(sizes, entries, counts))), edges, counts, tangent(edges, counts)
        )

    if listed := _listed(ranges, n, score):
        return listed, ranges.is_accurate(n, ranges.covariances(listed.edges, listed.counts))
    grid = ranges.grid(min(_GRID, ranges.most_points), start)
    paths, candidates = Paths(ranges, grid), {}
    for prices in (np.eye(width).ravel(), *(np.diag(row).ravel() for row in np.eye(width)[:8])):
        candidate = settled(start, prices)._replace(prices=prices)
        for factor in (1, 1, 1, 1, 0.5, 2):
            edges = paths.cheapest(factor * _per_unit(ranges, candidate), effort)
            candidate = candidates[tuple(edges)] = settled(edges, candidate.prices)
        if effort.is_spent():
            break
    search, best = _Local(ranges, score, effort), []
    for candidate in _diverse(
        ranges, sorted(candidates.values(), key=lambda candidate: candidate.score)
    ):
        for _ in range(2):
            candidate = search.improved(
                candidate._replace(prices=tangent(candidate.edges, candidate.counts)), n
            )
        best.append(candidate)
    return min(best, key=lambda candidate: candidate.score), False


def _box(ranges: Ranges, edges: Ints) -> Box:
    sizes = np.diff(ranges.below[edges])
    return Box(sizes, np.full(len(sizes), ranges.min_sample), sizes, np.ones(len(sizes)))


def _per_unit(ranges: Ranges, candidate: Candidate) -> Floats:
    """The candidate's prices, scaled so that a unit at its margin gains 1."""
    sizes, entries = ranges.of(candidate.edges)
    gains = (entries @ candidate.prices / candidate.counts / (candidate.counts + 0.5))[
        candidate.counts < sizes
    ]
    return candidate.prices / max(gains.max(initial=0.0), 1e-100)


def _diverse(ranges: Ranges, candidates: list[Candidate]) -> list[Candidate]:
    """The first few candidates whose strata differ clearly in size."""
    chosen: list[Candidate] = []
    for candidate in candidates:
        shapes = np.log([np.diff(ranges.below[each.edges]) for each in (candidate, *chosen)])
        if (np.abs(shapes[1:] - shapes[0]).max(axis=1) > 0.2).all():
            chosen.append(candidate)
    return chosen[:3]


def _listed(ranges: Ranges, n: int, score: Score) -> Candidate | None:
    """The best of all cuts and all allocations of n, if they are few enough to try."""
    strata, classes, free = ranges.strata, len(ranges.counts), n - ranges.strata * ranges.min_sample
    cuts, splits = math.comb(classes - 1, strata - 1), math.comb(free + strata - 1, strata - 1)
    work = (cuts + 20) * (splits + 20) * max(ranges.scatter.shape[1], strata)
    if work > _MOST_LISTED or not (ranges.exact or strata == 1):
        return None

    def partitions(total: int) -> Ints:
        return np.array([(0, *inner, total) for inner in combinations(range(1, total), strata - 1)])

    edges = ranges.valid(partitions(classes))
    sizes, entries = ranges.of(edges)
    allocations = np.diff(partitions(free + strata)) - 1 + ranges.min_sample
    rows, columns = np.nonzero((allocations <= sizes[:, None]).all(axis=2))
    step, scores = 1 + 1_000_000 // entries[0].size, []
    for first in range(0, len(rows), step):
        row, column = rows[first : first + step], columns[first : first + step]
        scores.append(score(summed(sizes[row], entries[row], allocations[column])))
    every = np.concatenate(scores)
    at = every.argmin()
    return Candidate(float(every[at]), edges[rows[at]], allocations[columns[at]], np.empty(0))


class _Local:
    """Try many nearby designs at once, and move to the best, until none is better."""

    def __init__(self, ranges: Ranges, score: Score, effort: Effort) -> None:
        self.ranges, self.score, self.effort = ranges, score, effort
        self.random = np.random.RandomState(0)  # NumPy freezes this stream.
        self.tries = int(np.clip(200_000 // (ranges.strata * ranges.scatter.shape[1]), 50, 800))

    def improved(self, candidate: Candidate, n: int) -> Candidate:
        """A design of at most n units."""
        idle = 0
        for _ in range(150):
            if idle > 4 + self.ranges.strata or self.effort.is_spent():
                break
            announce(f"Choosing cuts: trying designs of {n:,} units")
            edges = self._near(candidate.edges)
            sizes, entries = self.ranges.of(edges)
            self.effort.charge(20 * sizes.size + 7 * entries.size)
            a = np.maximum(entries @ candidate.prices, 0)
            counts = self._allocations(
                a * np.exp(self._noise(len(a), a.shape[1], 1e-4, 10 / (n + 10))), sizes, n
            )
            scores = self.score(summed(sizes, entries, counts))
            at = scores.argmin()
            idle = 0 if scores[at] < candidate.score - 1e-6 else idle + 1
            if scores[at] < candidate.score:
                candidate = Candidate(float(scores[at]), edges[at], counts[at], candidate.prices)
        return candidate

    def _noise(self, rows: int, columns: int, least: float, most: float) -> Floats:
        """Normal noise whose scale differs from row to row."""
        scales = least * (most / least) ** self.random.random_sample((rows, 1))
        return scales * self.random.standard_normal((rows, columns))

    def _near(self, edges: Ints) -> Ints:
        widths = np.diff(edges)
        reach = np.minimum(widths[:-1], widths[1:]) + 3
        shape = self.tries, len(reach)
        steps = self._noise(*shape, 0.5 / reach.max(initial=1), 1) * reach
        steps += 0.7 * self.random.standard_normal(shape)
        moving = self.random.random_sample(shape) < self.random.random_sample((self.tries, 1))
        near = np.tile(edges, (self.tries + 1, 1))
        near[1:, 1:-1] += (steps * moving).round().astype(np.int64)
        return self.ranges.valid(np.sort(np.clip(near, 0, edges[-1]), axis=1))

    def _allocations(self, a: Floats, sizes: Ints, n: int) -> Ints:
        """For each row, the least sum of a / n_h, by bisection on the price of a unit."""
        a = a / np.maximum(a.max(axis=1, keepdims=True), 1e-300) + 1e-24
        cheap, dear = np.full((len(a), 1), -110.0), np.zeros((len(a), 1))
        for _ in range(12 + int(n).bit_length()):
            middle = (cheap + dear) / 2
            counts = at_prices(a, np.exp(middle), self.ranges.min_sample, sizes)
            over = counts @ np.ones((a.shape[1], 1), np.int64) > n
            cheap, dear = np.where(over, middle, cheap), np.where(over, dear, middle)
        return at_prices(a, np.exp(dear), self.ranges.min_sample, sizes)
