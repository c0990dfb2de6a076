"""Read a frame into each cell's classes of size: one for each value, if there are not too many."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Rule
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.rounding import coarse, joined_keys, size_keys
from pysurvey.frames.source import Source
from pysurvey.planning.allocate.tally import unit_values
from pysurvey.planning.plan.components import Component
from pysurvey.planning.study import Study
from pysurvey.solvers.plans.problem import Classes

MOST_CLASSES, _MOST_ENTRIES = 2_000_000, 12_000_000
_FEWEST_CLASSES = 200  # That the sizes of a cell are rounded to.
OPTIONS = ("costs", "response_rates")
_SIGNS = np.array([1.0, -1.0])  # The best cost is the least, and the best rate the greatest.


class Table(NamedTuple):
    """The classes of all cells, in order of cell and of size. Sizes run from `low` to `high`."""

    cells: Ints
    keys: Ints
    low: Floats
    high: Floats
    classes: Classes

    def by_cell(self) -> list["Table"]:
        ends = [0, *np.flatnonzero(np.diff(self.cells)) + 1, len(self.cells)]
        return [self._rows(slice(*pair)) for pair in pairwise(ends)]

    def _rows(self, at: slice) -> "Table":
        classes = Classes._make(each[at] for each in self.classes)
        return Table(self.cells[at], self.keys[at], self.low[at], self.high[at], classes)


@dataclass(frozen=True)
class Reader:
    """The strata of the `rule` are the cells. `averaged` is as in `from_frame`."""

    rule: Rule
    id: str | None
    study: Study
    domains: Sequence[Grouping]
    averaged: Mapping[str, str]
    components: Sequence[Component]

    def best(self, source: Source) -> Floats:
        """Each cell's least cost and best response rate, where those are columns."""
        if not self.averaged:
            return np.ones((len(self.rule.labels), 2))
        return _SIGNS * np.min(source.map(self._extremes, self._names(source)), axis=0)

    def by_size(self, source: Source, by: str, sizes: Ints, best: Floats) -> list[Table]:
        """The table of each cell that has units."""
        names, bits = [*self._names(source), by], np.zeros(len(sizes), np.int64)
        most = min(MOST_CLASSES, _MOST_ENTRIES // len(self.components))
        if sizes.sum() > most:
            # Small cells keep every value, and the others share the rest of the room.
            ascending = np.sort(sizes)
            room = (most - ascending.cumsum() + ascending) / np.arange(len(sizes), 0, -1)
            most = max(int(room.max()), _FEWEST_CLASSES)
            task, merge = partial(self._keys, by=by, most=most), partial(_joined, most=most)
            found = source.reduce(task, merge, list(dict.fromkeys(names)), "Rounding the sizes")
            bits = np.array([each for _, each in found])
        names += [
            *map(source.name, self.study.columns),
            *(name for each in self.domains for name in each.columns),
        ]
        tally = partial(self._rounded, by=by, best=best, bits=bits)
        return source.reduce(
            tally, _merged, list(dict.fromkeys(names)), "Summarising the cells"
        ).by_cell()

    def _names(self, source: Source) -> list[str]:
        return [*self.rule.reads.names, *map(source.name, self.averaged.values())]

    def _extremes(self, part: Part) -> Floats:
        cells, least = self.rule.place(part), np.full((2, len(self.rule.labels)), np.inf)
        for option, column in self.averaged.items():
            j = OPTIONS.index(option)
            np.minimum.at(least[j], cells, _SIGNS[j] * unit_values(part, option, column))
        return least.T

    def _keys(self, part: Part, by: str, most: int) -> list[tuple[Ints, int]]:
        cells, keys = self.rule.place(part), size_keys(numbers(part, by))
        ends = np.bincount(cells, minlength=len(self.rule.labels)).cumsum()[:-1]
        return [coarse(own, 0, most) for own in np.split(keys[np.argsort(cells)], ends)]

    def _rounded(self, part: Part, by: str, best: Floats, bits: Ints) -> Table:
        cells, x = self.rule.place(part), numbers(part, by)
        return self.table(part, cells, size_keys(x) >> bits[cells], x, best)

    def table(self, part: Part, cells: Ints, keys: Ints, x: Floats, best: Floats) -> Table:
        """A class for each cell and key, with its range of `x`."""
        (values, noises), zeros = self.study.values(part), np.zeros(len(x))
        kinds = {each.kind for each in self.components}
        places = {k: each.place(part) for k, each in enumerate(self.domains) if k in kinds}

        def columns() -> Iterable[tuple[Floats, Floats, Floats]]:
            for y, kind, own, centres in self.components:
                inside = True if kind is None else places[kind] == own[cells]
                yield (values[y] - centres[cells]) * inside, zeros, noises[y] * inside

        extras = [
            _SIGNS[j] * (unit_values(part, option, self.averaged[option]) - best[cells, j])
            if option in self.averaged
            else zeros
            for j, option in enumerate(OPTIONS)
        ]
        # Ties are summed in the order of their ids, so that the order of the rows does not count.
        order = np.argsort(unit_codes(part, self.id))
        ones = np.ones(len(x), np.int64)
        return _pooled(order, (cells, keys, x, x), ones, columns(), extras)


def _joined(found: list[list[tuple[Ints, int]]], most: int) -> list[tuple[Ints, int]]:
    return [joined_keys(list(own), most) for own in zip(*found, strict=True)]


def _merged(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    cells, keys, low, high = map(np.concatenate, zip(*(each[:4] for each in tables), strict=True))
    counts, means, scatter, sums = map(
        np.concatenate, zip(*(each.classes for each in tables), strict=True)
    )
    columns = zip(means.T, scatter.T, sums.T, strict=False)
    return _pooled(
        np.arange(len(cells)), (cells, keys, low, high), counts, columns, list(sums.T[-2:])
    )


def _pooled(
    order: Ints,
    places: tuple[Ints, Ints, Floats, Floats],
    counts: Ints,
    columns: Iterable[tuple[Floats, Floats, Floats]],
    extras: list[Floats],
) -> Table:
    """Merge the rows of one cell and key. A column is a component's mean, scatter and noise."""
    cells, keys, low, high = places
    order = order[np.lexsort((keys[order], cells[order]))]
    is_new = (np.diff(cells[order], prepend=-1) != 0) | (np.diff(keys[order], prepend=0) != 0)
    starts, group, counts = np.flatnonzero(is_new), is_new.cumsum() - 1, counts[order]
    units, first = np.add.reduceat(counts, starts), order[starts]
    means, scatters, sums = [], [], []
    for mean, scatter, noise in columns:
        steps = mean[order] - mean[first][group]
        shift = np.add.reduceat(counts * steps, starts) / units
        means.append(mean[first] + shift)
        scatters.append(
            np.add.reduceat(scatter[order] + counts * (steps - shift[group]) ** 2, starts)
        )
        sums.append(np.add.reduceat(noise[order], starts))
    sums += [np.add.reduceat(each[order], starts) for each in extras]
    classes = Classes(units, *(np.column_stack(each) for each in (means, scatters, sums)))
    ends = np.minimum.reduceat(low[order], starts), np.maximum.reduceat(high[order], starts)
    return Table(cells[first], keys[first], *ends, classes)
