"""Write an expected allocation as a mixture of its controlled roundings.

A controlled rounding takes every cell and every margin to the whole number below or above it. The
fractional parts get a border of one row and one column that fills each margin up to a whole number,
and a rounding is then a matrix of zeros and ones with the margins of that bordered table.

A mixture of few matrices would leave many pairs of cells never sampled together, so this one is
made of large batches of well-mixed matrices:

1. a light batch in which all cells go up about equally often, so that rare cells meet all others;
2. a batch that carries nearly all the weight, and a smaller one for what that leaves;
3. single matrices, each of which uses up a cell, until nothing is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.two_way.flows import Cut, Limits, find_matrix

Uniforms = Callable[[int], Floats]

_WHOLE_WEIGHT = 2**52  # The weights sum to about this, so floats hold their sums exactly.
_MOST_ENTRIES = 2**23  # Cells times matrices in one batch.
_NOTHING = 1e-15


class Mixture(NamedTuple):
    """Matrix k is `floor` plus ``ups[k]``, and its chance is proportional to ``weights[k]``."""

    floor: Ints
    ups: Bools
    weights: Ints


class _Remainder:
    """The weight that is still to be given out, and how much of it must round each cell up."""

    def __init__(self, shares: Floats, rows: Ints, columns: Ints, uniforms: Uniforms) -> None:
        self.up, self.down = shares.copy(), 1 - shares
        self.rows, self.columns, self.uniforms = rows, columns, uniforms
        self.matrices: list[Bools] = []
        self.weights: list[Floats] = []

    def cover(self) -> None:
        """Give a little weight to a batch in which even the rarest cells meet about 8 times."""
        free = (self.up > 0) & (self.down > 0)
        centre = _centre(self.up, free)
        rarest = max(centre[:-1, :-1][free[:-1, :-1]].min(), 1e-3)
        count = _batch(8 / rarest**2, 256, centre.size)
        centre *= count
        for slack in 2 ** np.arange(count.bit_length()):
            low = np.where(free, np.maximum(np.ceil(centre - slack), 1), centre)
            high = np.where(free, np.minimum(np.floor(centre + slack), count - 1), centre)
            if (table := self._table(low, high, count)) is not None:
                # The batch is off centre, which adds variance: at most 2% of that of the rounding.
                offset = np.abs(table / count - self.up).sum()
                share = min(0.25, 0.02 * (self.up * self.down).sum() / max(offset, 1e-9) ** 2)
                self._take(table, count, min(self._room(table, count) / 2, share / count))
                return

    def spread(self, count: int) -> None:
        """Give nearly all the weight to so many matrices, in equal parts."""
        for spare in 2 ** np.arange(1, count.bit_length() + 2):
            weight = (self.up + self.down).max() / (count + spare)
            if weight <= _NOTHING:
                return
            low, high = count - np.floor(self.down / weight), np.floor(self.up / weight)
            if (table := self._table(low, high, count)) is not None:
                self._take(table, count, weight)
                return

    def use_up(self) -> None:
        """What rounding errors leave at the end has no matrix, and is dropped."""
        while (table := self._table(self.down <= _NOTHING, self.up > _NOTHING, 1)) is not None:
            announce(f"Rounding the allocation: {np.sum(self.up * self.down > 0):,} cells to go")
            self._take(table, 1, self._room(table, 1))

    def _table(self, low: Floats | Bools, high: Floats | Bools, count: int) -> Ints | None:
        """A sum of `count` roundings with its cells from `low` to `high`, if there is one."""
        least, most = (np.clip(bound, 0, count).astype(np.int64) for bound in (low, high))
        rows = count * self.rows - least.sum(axis=1)
        columns = count * self.columns - least.sum(axis=0)
        if min((most - least).min(), rows.min(), columns.min()) < 0:
            return None
        found = find_matrix(Limits(most - least, rows, rows, columns, columns, int(rows.sum())))
        return None if isinstance(found, Cut) else least + found

    def _room(self, table: Ints, count: int) -> float:
        """The largest weight that each of the matrices which sum to `table` can get."""
        left, uses = np.append(self.up, self.down), np.append(table, count - table)
        return float((left[uses > 0] / uses[uses > 0]).min())

    def _take(self, table: Ints, count: int, weight: float) -> None:
        self.up -= weight * table
        self.down -= weight * (count - table)
        tables = table[None]
        while len(tables) < count:
            tables = _halves(tables, self.uniforms)
        self.matrices.append(tables[:, :-1, :-1].reshape(count, -1) > 0)
        self.weights.append(np.full(count, weight))


def _centre(shares: Floats, free: Bools) -> Floats:
    """Shares with the same margins, as even over the `free` cells as those margins allow."""
    wanted, odds = shares * free, free * 1.0
    for axis in (0, 1) * 100:
        found = (odds / (1 + odds)).sum(axis, keepdims=True)
        odds *= wanted.sum(axis, keepdims=True) / np.maximum(found, _NOTHING)
    return np.where(free, odds / (1 + odds), shares)


def _halves(tables: Ints, uniforms: Uniforms) -> Ints:
    """Split each table, whose margins are even, at random into two with half its margins.

    The odd cells are paired within rows and within columns. The pairs join into cycles, and round
    each cycle the odd units go in turn to one half and the other.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    table, row, column = odd = np.nonzero(tables & 1)
    count = len(table)
    first = tables >> 1
    if count:
        by_row, by_column = np.empty((2, count), np.int32)
        for partner, line in ((by_row, row), (by_column, column)):
            key = (table * max(tables.shape[1:]) + line << 32) + (uniforms(count) * 2**32).astype(
                int
            )
            pairs = np.argsort(key, kind="stable").reshape(-1, 2)
            partner[pairs] = pairs[:, ::-1]
        two_on = csr_array(
            (np.ones(count), by_column[by_row], np.arange(count + 1)), (count, count)
        )
        sides, side = connected_components(two_on, connection="strong")
        place = np.argsort(uniforms(sides), kind="stable")[side]
        first[odd] += place > place[by_row]
    return np.concatenate([first, tables - first])


def _batch(wanted: float, least: int, cells: int) -> int:
    """A power of two, as near the wanted number of matrices as memory allows."""
    most = min(_MOST_ENTRIES // cells, 2**14)
    return 2 ** int(np.log2(np.clip(2 * wanted, least, max(most, least))))


def decompose(expected: Floats, uniforms: Uniforms) -> Mixture:
    """A mixture of controlled roundings whose mean is `expected`, which sums to a whole number."""
    n = round(expected.sum())

    def snapped(values: Floats) -> Floats:
        whole = np.round(values)
        return np.where(np.abs(values - whole) <= 1e-12 * np.where(whole, n, 1), whole, values)

    cells, rows, columns = (snapped(x) for x in (expected, expected.sum(1), expected.sum(0)))
    floor = np.floor(cells).astype(np.int64)
    row_tops, column_tops = np.ceil(rows).astype(np.int64), np.ceil(columns).astype(np.int64)
    shares = np.block([[cells - floor, (row_tops - rows)[:, None]], [column_tops - columns, 0]])
    remainder = _Remainder(
        shares,
        np.append(row_tops - floor.sum(axis=1), column_tops.sum() - n),
        np.append(column_tops - floor.sum(axis=0), row_tops.sum() - n),
        uniforms,
    )
    if free := np.count_nonzero(cells - floor):
        announce("Rounding the allocation")
        remainder.cover()
        # With so many matrices, chance moves a variance estimate by no more than about 5%.
        remainder.spread(_batch(1600 * (free / n) ** 2, 1024, shares.size))
        remainder.spread(128)
    remainder.use_up()
    return _merged(floor, np.concatenate(remainder.matrices), np.concatenate(remainder.weights))


def _merged(floor: Ints, ups: Bools, weights: Floats) -> Mixture:
    """Each matrix once, the heaviest first."""
    packed = np.ascontiguousarray(np.packbits(ups, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    whole = np.round(np.bincount(which, weights) * _WHOLE_WEIGHT).astype(np.int64)
    order = np.argsort(-whole, kind="stable")[: np.count_nonzero(whole)]
    return Mixture(floor.ravel(), ups[first[order]], whole[order])
