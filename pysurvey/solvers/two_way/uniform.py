"""Count, number and average the admissible matrices without listing them.

The recursion fills a matrix row by row and cell by cell. Between rows its state is the partial
sums of the columns and their total; inside a row, also the sum of that row so far. Arrays are laid
out as ``[sum of the row, *partial sums, total before the row]``. A column whose bounds cannot bind
needs no axis, and if all can bind, the total implies the sum of the widest.

Terms are only ever added, so a probability of zero is exactly zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.two_way.flows import Limits

Counts = NDArray[Any]  # Floats, 64-bit integers, or Python integers once those would overflow.

_CHUNK = 1 << 18  # States in hand at once.


class Demand(NamedTuple):
    """What a sweep will take: additions, and bytes at the peak."""

    work: int
    memory: int


def _tightened(low: Ints, high: Ints, sizes: Ints, n: int) -> tuple[Ints, Ints]:
    high = np.minimum(np.minimum(high, sizes), n - (low.sum() - low))
    return np.maximum(low, n - (high.sum() - high)), high


class Sweep:
    """The recursion for limits that have a solution. Making one takes no time and no memory."""

    def __init__(self, limits: Limits) -> None:
        self.limits, n = limits, limits.n
        self.sizes = limits.sizes * (limits.column_max > 0)
        self.p, self.q = self.sizes.shape
        in_rows, in_columns = self.sizes.sum(axis=1), self.sizes.sum(axis=0)
        self.low, self.high = _tightened(limits.row_min, limits.row_max, in_rows, n)
        _, self.most = _tightened(limits.column_min, limits.column_max, in_columns, n)
        _, unbounded = _tightened(limits.column_min, in_columns, in_columns, n)
        binding = np.flatnonzero((limits.column_min > 0) | (self.most < unbounded)).tolist()
        self.implied = int(self.most.argmax()) if len(binding) == self.q else None
        self.tracked = [j for j in binding if j != self.implied]
        self.box = tuple(int(self.most[j]) + 1 for j in self.tracked)
        # Where a size binds, the counts of a cell are added one by one; elsewhere in one pass.
        reach = n - (limits.column_min.sum() - limits.column_min)
        reach[binding] = self.most[binding]
        self.capped = self.sizes < np.minimum.outer(self.high, reach)
        least, most = np.append(0, self.low.cumsum()), np.append(0, self.high.cumsum())
        firsts, lasts = (
            np.maximum(least, n - most[-1] + most),
            np.minimum(most, n - least[-1] + least),
        )
        self.totals = [range(a, b + 1) for a, b in zip(firsts, lasts, strict=True)]

    def demand(self) -> Demand:
        box, work, inside = math.prod(self.box), 0, 0
        for i in range(self.p):
            depth, totals, width = int(self.high[i]) + 1, len(self.totals[i]), self._width(i)
            passes = int(np.where(self.capped[i], self.sizes[i] + 1, 1).sum())
            calls = (self.q + 1) * (depth + 3) * -(-totals // width)
            # One vector for each earlier cell; exact integers count as thirty. A call of NumPy
            # costs as much as 2,000 additions.
            vectors = i * self.q + self.q // 2 + 30
            work += vectors * (passes * depth * box * totals + 2000 * calls)
            inside = max(inside, depth * box * min(width, totals))
        between = [box * len(totals) for totals in self.totals]
        marked = max(self.q * (i + 1) * (between[i] + between[i + 1]) for i in range(self.p))
        return Demand(work, 8 * (inside * (2 * self.q + 12) + marked + 7 * sum(between)))

    def completions(self, dtype: type = np.int64) -> list[Counts]:
        """Before each row and after the last, the ways to finish the matrix from each state.

        Integers are exact. Floats are scaled, each array by a factor of its own.
        """
        layers: list[Counts] = [self._finished().astype(dtype)]
        for i in reversed(range(self.p)):
            announce(f"Counting the matrices: {self.p - i} of {self.p}")
            parts = []
            for before in self._chunks(i):
                ahead = self._open_backwards(layers[-1], i, before)
                for j in reversed(range(self.q)):
                    ahead = self._step(ahead, i, j, backwards=True)
                parts.append(ahead[0].copy())
            layer = np.concatenate(parts, axis=-1)
            layers.append(layer / layer.max() if dtype is float else layer)
        return layers[::-1]

    def matrix(self, completions: list[Counts], rank: int) -> Ints:
        """The admissible matrix of this rank, from 0, in the lexicographic order of its cells."""
        matrix = np.zeros((self.p, self.q), np.int64)
        for i in range(self.p):
            total, sums = int(matrix.sum()), matrix.sum(axis=0)
            near = tuple(slice(sums[j], sums[j] + self.high[i] + 1) for j in self.tracked)
            after = [self._open_backwards(completions[i + 1][near], i, range(total, total + 1))]
            for j in range(self.q - 1, 0, -1):
                ahead = self._step(after[-1].copy(), i, j, backwards=True)
                # Before cell j, this row has added nothing to column j.
                after.append(
                    ahead.take([0], 1 + self.tracked.index(j)) if j in self.tracked else ahead
                )
            row = matrix[i]
            for j, ways in enumerate(reversed(after)):
                while rank >= (count := int(ways[(row.sum(), *row[self.tracked], 0)])):
                    rank -= count
                    row[j] += 1
        return matrix

    def moments(self) -> tuple[Floats, Floats]:
        """Over all matrices, the means of a_s, and of a_s a_t with a_s (a_s - 1) for s = t."""
        cells = self.p * self.q
        sums = np.zeros((cells + 1, cells))
        completions = self.completions(float)
        # The ways to reach each state: first as they are, then weighted by each earlier cell.
        vectors = np.zeros((1, *completions[0].shape))
        vectors.flat[0] = 1
        for i, ends in enumerate(completions[1:]):
            onward = np.zeros((len(vectors) + self.q, *ends.shape))
            for before in self._chunks(i):
                announce(f"Computing joint probabilities: {i + 1} of {self.p}")
                self._pass_row(i, before, vectors, ends, onward, sums[:, i * self.q :])
            sums[:, i * self.q :] /= np.vdot(onward[0], ends)
            vectors = onward
            vectors *= (ends > 0) / vectors[0][ends > 0].max()
        return sums[0], sums[1:] + np.triu(sums[1:], 1).T

    def _pass_row(
        self, i: int, before: range, vectors: Floats, ends: Floats, onward: Floats, sums: Floats
    ) -> None:
        """Carry `vectors` to `onward`, adding to ``sums[v, j]`` vector v weighted by cell j."""
        # The ways to finish from after each cell, and from before it when weighted by it.
        after = [self._open_backwards(ends, i, before)]
        for j in range(self.q - 1, 0, -1):
            after.insert(0, self._step(after[0].copy(), i, j, backwards=True))
        weighted = [
            self._step(x.copy(), i, j, backwards=True, order=1) for j, x in enumerate(after)
        ]

        def carry(v: int, ways: Floats, start: int) -> None:
            for j in range(start, self.q):
                sums[v, j] += np.vdot(ways, weighted[j])
                ways = self._step(ways, i, j)
            for r, here, there in self._links(i, before):
                onward[v, ..., there] += ways[r, ..., here]

        for v, vector in enumerate(vectors):
            carry(v, self._open(vector, i, before), 0)
        ways = self._open(vectors[0], i, before)
        for j in range(self.q):
            sums[len(vectors) + j, j] += np.vdot(self._step(ways.copy(), i, j, order=2), after[j])
            carry(len(vectors) + j, self._step(ways.copy(), i, j, order=1), j + 1)
            ways = self._step(ways, i, j)

    def _width(self, i: int) -> int:
        return max(_CHUNK // (math.prod(self.box) * (int(self.high[i]) + 1)), 1)

    def _chunks(self, i: int) -> list[range]:
        """The totals before row i do not mix within it, so they pass through a few at a time."""
        totals, width = self.totals[i], self._width(i)
        return [totals[start : start + width] for start in range(0, len(totals), width)]

    def _finished(self) -> NDArray[np.bool_]:
        """The states after the last row that keep the bounds of the columns."""
        sums: dict[int, Any] = dict(
            zip(self.tracked, np.indices(self.box, sparse=True), strict=True)
        )
        if self.implied is not None:
            sums[self.implied] = self.limits.n - sum(sums.values())
        kept = np.ones(self.box, bool)
        for j, total in sums.items():
            kept &= (self.limits.column_min[j] <= total) & (total <= self.most[j])
        return kept[..., None]

    def _step(
        self, ways: Counts, i: int, j: int, *, backwards: bool = False, order: int = 0
    ) -> Counts:
        """Pass cell (i, j), with a count a weighted by 1, a or a (a - 1). Overwrites `ways`."""
        if ways.dtype == np.int64 and int(ways.max()) * len(ways) >= 2**63:
            ways = ways.astype(object)
        way = -1 if backwards else 1
        across = (slice(None),) * self.tracked.index(j) if j in self.tracked else None

        def shifted(a: int) -> tuple[tuple, tuple]:
            """Where the states land that take a units here, and where they come from."""
            ends = (slice(a, None), slice(None, -a or None))[::way]
            to, origin = ((end,) if across is None else (end, *across, end) for end in ends)
            return to, origin

        if self.capped[i, j]:
            weights = {a: math.perm(a, order) for a in range(order, self.sizes[i, j] + 1)}
        else:
            # With k = order, the sum of a! / (a - k)! z^a is k! z^k / (1 - z)^(k + 1).
            to, origin = (index[1:] for index in shifted(1))
            levels = ways[::way]
            for _ in range(order + 1):
                for level, previous in zip(levels[1:], levels[:-1], strict=True):
                    level[to] += previous[origin]
            if order == 0:
                return ways
            weights = {order: math.factorial(order)}
        result = np.zeros_like(ways)
        for a, weight in weights.items():
            to, origin = shifted(a)
            result[to] += ways[origin] if weight == 1 else weight * ways[origin]
        return result

    def _links(self, i: int, before: range) -> list[tuple[int, slice, slice]]:
        """For each sum of row i, the totals before the row and the totals that they lead to."""
        after, links = self.totals[i + 1], []
        for r in range(self.low[i], self.high[i] + 1):
            start, stop = max(before.start + r, after.start), min(before.stop + r, after.stop)
            if start < stop:
                here = slice(start - r - before.start, stop - r - before.start)
                links.append((r, here, slice(start - after.start, stop - after.start)))
        return links

    def _open(self, between: Floats, i: int, before: range) -> Floats:
        inside = np.zeros((self.high[i] + 1, *self.box, len(before)))
        inside[0] = between[..., before.start - self.totals[i].start :][..., : len(before)]
        return inside

    def _open_backwards(self, between: Counts, i: int, before: range) -> Counts:
        inside = np.zeros((self.high[i] + 1, *between.shape[:-1], len(before)), between.dtype)
        for r, here, there in self._links(i, before):
            inside[r, ..., here] = between[..., there]
        return inside


def count(completions: list[Counts]) -> int:
    """The number of admissible matrices."""
    return int(completions[0].flat[0])
