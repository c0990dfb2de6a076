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
from pysurvey.tables.limits import Limits

Counts = NDArray[Any]  # Floats, 64-bit integers, or Python integers once those would overflow.


class Effort(NamedTuple):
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
        self.capped = self.sizes < np.minimum.outer(self.high, self.most)
        least, most = np.append(0, self.low.cumsum()), np.append(0, self.high.cumsum())
        firsts, lasts = (
            np.maximum(least, n - most[-1] + most),
            np.minimum(most, n - least[-1] + least),
        )
        self.totals = [range(a, b + 1) for a, b in zip(firsts, lasts, strict=True)]

    def effort(self) -> Effort:
        box, work, inside = math.prod(self.box), 0, 0
        for i in range(self.p):
            depth = int(self.high[i]) + 1
            states = depth * box * len(self.totals[i])
            passes = int(np.where(self.capped[i], self.sizes[i] + 1, 1).sum())
            # One vector for each earlier cell; exact integers count as thirty. A call of NumPy
            # costs as much as 2,000 additions.
            vectors = i * self.q + self.q // 2 + 30
            work += vectors * (passes * states + 2000 * (self.q + 1) * (depth + 3))
            inside = max(inside, states)
        between = box * max(map(len, self.totals))
        return Effort(work, 8 * (inside * (self.q + 12) + between * self.p * (self.q + 7)))

    def completions(self, dtype: type = np.int64) -> list[Counts]:
        """Before each row and after the last, the ways to finish the matrix from each state.

        Integers are exact. Floats are scaled, each array by a factor of its own.
        """
        layers: list[Counts] = [self._finished().astype(dtype)]
        for i in reversed(range(self.p)):
            announce(f"Counting the matrices: {self.p - i} of {self.p}")
            ahead = self._open_backwards(layers[-1], i, self.totals[i])
            for j in reversed(range(self.q)):
                ahead = self._step(ahead, i, j, backwards=True)
            layers.append(ahead[0] / ahead[0].max() if dtype is float else ahead[0].copy())
        return layers[::-1]

    def matrix(self, completions: list[Counts], rank: int) -> Ints:
        """The admissible matrix of this rank, from 0, in the lexicographic order of its cells."""
        matrix = np.zeros((self.p, self.q), np.int64)
        for i in range(self.p):
            total, sums = int(matrix.sum()), matrix.sum(axis=0)
            corner = completions[i + 1][tuple(slice(sums[j], None) for j in self.tracked)]
            after = [self._open_backwards(corner, i, range(total, total + 1))]
            for j in range(self.q - 1, 0, -1):
                after.append(self._step(after[-1].copy(), i, j, backwards=True))
            row = matrix[i]
            for j, ways in enumerate(reversed(after)):
                while rank >= (count := int(ways[(row.sum(), *row[self.tracked], 0)])):
                    rank -= count
                    row[j] += 1
        return matrix

    def moments(self) -> tuple[Floats, Floats]:
        """Over all matrices, the means of a_s, and of a_s a_t with a_s (a_s - 1) for s = t."""
        cells = self.p * self.q
        means, pairs = np.zeros(cells), np.zeros((cells, cells))
        completions = self.completions(float)
        plain = np.zeros_like(completions[0])
        plain.flat[0] = 1
        marked: list[Floats] = []  # The ways to reach each state, weighted by an earlier cell.
        for i in range(self.p):
            announce(f"Computing joint probabilities: {i + 1} of {self.p}")
            plain = self._row_moments(i, plain, marked, completions[i + 1], means, pairs)
            scale = np.where(completions[i + 1] > 0, 1 / plain[completions[i + 1] > 0].max(), 0)
            for vector in (plain, *marked):
                vector *= scale
        return means, pairs + np.triu(pairs, 1).T

    def _row_moments(
        self,
        i: int,
        plain: Floats,
        marked: list[Floats],
        ends: Floats,
        means: Floats,
        pairs: Floats,
    ) -> Floats:
        """Fill in the moments that involve row i, and carry `plain` and `marked` past it."""
        first, ahead = i * self.q, self._open_backwards(ends, i, self.totals[i])
        weighted: list[Floats] = []  # The ways to finish from before each cell, weighted by it.
        for j in reversed(range(self.q)):
            weighted.insert(0, self._step(ahead.copy(), i, j, backwards=True, order=1))
            ahead = self._step(ahead, i, j, backwards=True)
        count = np.vdot(plain, ahead[0])

        def carry(s: int, ways: Floats, start: int) -> Floats:
            for j in range(start, self.q):
                pairs[s, first + j] = np.vdot(ways, weighted[j]) / count
                ways = self._step(ways, i, j)
            return self._close(ways, i)

        for s in range(first):
            marked[s] = carry(s, self._open(marked[s], i), 0)
        ways = self._open(plain, i)
        for j, s in enumerate(range(first, first + self.q)):
            means[s] = np.vdot(ways, weighted[j]) / count
            twice = self._step(ways.copy(), i, j, order=2)
            for later in range(j + 1, self.q):
                twice = self._step(twice, i, later)
            pairs[s, s] = np.vdot(self._close(twice, i), ends) / count
            marked.append(carry(s, self._step(ways.copy(), i, j, order=1), j + 1))
            ways = self._step(ways, i, j)
        return self._close(ways, i)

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

    def _open(self, between: Floats, i: int) -> Floats:
        inside = np.zeros((self.high[i] + 1, *between.shape))
        inside[0] = between
        return inside

    def _close(self, inside: Floats, i: int) -> Floats:
        between = np.zeros((*self.box, len(self.totals[i + 1])))
        for r, here, there in self._links(i, self.totals[i]):
            between[..., there] += inside[r, ..., here]
        return between

    def _open_backwards(self, between: Counts, i: int, before: range) -> Counts:
        inside = np.zeros((self.high[i] + 1, *between.shape[:-1], len(before)), between.dtype)
        for r, here, there in self._links(i, before):
            inside[r, ..., here] = between[..., there]
        return inside


def count(completions: list[Counts]) -> int:
    """The number of admissible matrices."""
    return int(completions[0].flat[0])
