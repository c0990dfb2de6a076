"""The ways to cut one cell that a search has found so far, and the best of them at any prices."""

import hashlib
from abc import abstractmethod
from typing import Generic, TypeVar

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.partitions.sums import figures_of, in_first_order, rows_of
from pysurvey.solvers.plans import kernels
from pysurvey.solvers.plans.cutter import Cutter, Offers, Prices, near_best
from pysurvey.solvers.plans.problem import Cell, Choice, Classes

Shape = TypeVar("Shape")
MOST_LISTED = 5000  # Ways to cut a cell, for all to be listed.


class Library(Cutter, Generic[Shape]):
    """`atoms` are the classes that no stratum can split. `cell` holds the strata of each known
    way to cut, end to end. One look everywhere may take so many `steps`."""

    looks = 10

    def __init__(self, atoms: Cell, steps: float, seed: int, listed: int) -> None:
        self.atoms, self.terms, self._budget = atoms.classes, atoms.terms, steps
        self.state = np.array([seed], np.uint64)
        self._random = np.random.RandomState(seed % 2**32)  # NumPy freezes this stream.
        self._shapes: list[Shape] = []
        self._known: dict[bytes, int] = {}
        self._strata: list[Classes] = []
        self._joined = 0
        every = self.listing(listed) if self.terms.strata > 1 else []
        self.is_complete = every is not None
        self.add([self.whole(), *(every or [])])

    @abstractmethod
    def whole(self) -> Shape:
        """The cell as one stratum."""

    @abstractmethod
    def labels(self, shape: Shape) -> Ints:
        """A number for each atom's stratum."""

    @abstractmethod
    def listing(self, most: int) -> list[Shape] | None:
        """Every way to cut the cell, unless there are too many."""

    @abstractmethod
    def searched(
        self, start: Shape, is_fresh: bool, rows: Floats, price: float, n: int, steps: float
    ) -> Shape:
        """A good shape for these `rows_of` the atoms; with an `n`, for about that sample size."""

    def add(self, shapes: list[Shape]) -> list[int]:
        """The number of each, or -1 if it has a stratum that is too small."""
        numbers = []
        for shape in shapes:
            labels = in_first_order(self.labels(shape))
            key = hashlib.sha1(labels.astype(np.int8).tobytes()).digest()
            ends = np.append(0, np.bincount(labels).cumsum())
            if key not in self._known:
                order = np.argsort(labels, kind="stable")
                strata = kernels.pooled(Classes._make(each[order] for each in self.atoms), ends)
                is_valid = strata.counts.min() >= self.terms.min_size
                self._known[key] = len(self._shapes) if is_valid else -1
                self._shapes += [shape] * int(is_valid)
                self._strata += [strata] * int(is_valid)
            numbers.append(self._known[key])
        if len(self._strata) > self._joined:
            self._joined, self.cell = (
                len(self._strata),
                Cell(
                    Classes._make(map(np.concatenate, zip(*self._strata, strict=True))),
                    self.terms,
                    True,
                ),
            )
            counts = np.array([len(each.counts) for each in self._strata])
            steps = np.arange(-self.terms.strata, 1)
            self._edges = counts.cumsum()[:, None] + np.maximum(steps, -counts[:, None])
        return numbers

    def edges_of(self, number: int) -> tuple[int, ...]:
        return tuple(np.unique(self._edges[number]).tolist())

    def shape_of(self, choice: Choice) -> Shape:
        """Its strata stand in the order of their first atoms."""
        return self._shapes[int(np.searchsorted(self._edges[:, 0], choice.edges[0]))]

    @property
    def steps(self) -> float:
        return 15_000 + 10 * self._edges.size

    @property
    def steps_near(self) -> float:
        return 10 * self.steps + self._budget / 8 * (not self.is_complete)

    def _table(self, prices: Prices) -> tuple[Floats, Ints]:
        """The four figures and the size of each stratum of each way. An empty one has zeros."""
        at, is_real = self._edges[:, :-1], np.diff(self._edges) > 0
        figures = figures_of(self.cell.classes, self.terms, prices)
        return figures[:, at] * is_real, self.cell.classes.counts[at] * is_real

    def best(self, prices: Prices, spread: int = 0, room: float = 0.0) -> Offers:
        (value, count, price, slope), sizes = self._table(prices)
        values, ways = value.sum(axis=1), np.arange(len(sizes))
        first = values.argmin()
        if not spread:
            return self.offers(self._edges[[first]], count[[first]].astype(np.int64))
        found = [(values, count)]
        for step in (1, -1):
            values, count = found[0]
            for _ in range(spread + 1):
                more = step * (price - slope / np.maximum(count * (count + step), 1))
                more[(count + step > sizes) | (count + step < self.terms.least)] = np.inf
                count, at = count.copy(), more.argmin(axis=1)
                count[ways, at] += step
                found.append((values := values + more[ways, at], count))
        values, counts = (np.concatenate(each) for each in zip(*found, strict=True))
        order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
        totals = counts.sum(axis=1)
        kept = order[np.sort(np.unique(totals[order], return_index=True)[1])]
        kept = kept[
            (abs(totals[kept] - totals[kept[0]]) <= spread)
            & (values[kept] <= values[kept[0]] + room)
        ]
        return self.offers(self._edges[kept % len(ways)], counts[kept].astype(np.int64))

    def every(self, prices: Prices, room: float, most: int) -> Offers | None:
        figures, sizes = self._table(prices)
        values = figures[0].sum(axis=1)
        spare = values.min() * (1 + 1e-9) + room - values
        ways = np.flatnonzero(spare >= 0)
        spare, samples = spare[ways], np.zeros((len(ways), 0), np.int64)
        for h in range(self.terms.strata):
            found = near_best(figures[:, ways, h], sizes[ways, h], self.terms.least, spare, most)
            if found is None:
                return None
            at, count, value = found
            spare = np.maximum(spare[at] - (value - figures[0, ways[at], h]), 0)
            ways, samples = ways[at], np.column_stack([samples[at], count])
        return self.offers(self._edges[ways], samples)

    def censuses(self, most: int) -> Offers | None:
        if len(self._edges) > max(most, MOST_LISTED * self.is_complete):
            return None
        return self.whole_strata(self._edges)

    def look_near(self, prices: Prices, effort: Effort, n: int = 0) -> None:
        self._look(prices, effort, n, [self._random.random_sample() < 0.5], self._budget / 8)

    def look_everywhere(self, prices: Prices, effort: Effort) -> float:
        self._look(prices, effort, 0, [True, True, False, False], self._budget)
        return self.least(prices) if self.is_complete else 0.0

    def _look(self, prices: Prices, effort: Effort, n: int, runs: list[bool], steps: float) -> None:
        if self.is_complete or (effort.is_spent() and len(self._shapes) > 1):
            return
        for run, is_fresh in enumerate(runs):
            noise = np.exp(0.1 * (run % 2) * self._random.standard_normal(len(prices[1])))
            offers = self.best(prices, 3 * bool(n), np.inf)
            edges = offers.edges[abs(offers.samples.sum(axis=1) - n).argmin()]
            start, rows = self.shape_of(Choice(edges, ())), rows_of(self.atoms, prices[1] * noise)
            self.add([self.searched(start, is_fresh, rows, prices[0], n, steps / len(runs))])
