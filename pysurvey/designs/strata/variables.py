"""What the rules on several variables share: the variables, the cells and the certain units."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.designs.strata.rule import Columns, Rule
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label, lookup
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import is_named
from pysurvey.report.pictures import Picture, StrataPoints

_MOST_PLOTTED = 4
_JOINING = re.compile(r"\b(and|or|not|to)\b|;")  # A label with these needs quotes in a rule.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Variable(Record):
    """A column of numbers, of numbers in classes between `cuts`, or of `labels`."""

    kind = "variable"

    name: str
    labels: tuple[Label, ...] | None = None
    is_ordered: bool = True
    cuts: Floats | None = None

    def values(self, part: Part) -> Floats:
        """The numbers themselves, or each row's class or label, counted from 0."""
        if self.labels is not None:
            return lookup(part, self.name, self.labels).astype(np.float64)
        x = numbers(part, self.name)
        return x if self.cuts is None else np.searchsorted(self.cuts, x, "right").astype(np.float64)

    def named(self, codes: Iterable[int]) -> str:
        """Some of its labels or classes, in ascending order. Neighbouring classes are one range."""
        if self.labels is not None:
            own = (str(self.labels[code]) for code in codes)
            return " or ".join(f'"{x}"' if _JOINING.search(x) else x for x in own)
        edges, codes = [-np.inf, *([] if self.cuts is None else self.cuts), np.inf], list(codes)
        runs = np.split(codes, np.flatnonzero(np.diff(codes) > 1) + 1)
        return " or ".join(in_words(edges[run[0]], edges[run[-1] + 1]) for run in runs)


def in_words(low: float, high: float) -> str:
    """A range that holds its lower end. Every digit is kept."""
    first, second = (
        f"{int(end):,}" if float(end).is_integer() and abs(end) < 1e16 else f"{end:,}"
        for end in (low, high)
    )
    if low == -np.inf:
        return "of any size" if high == np.inf else f"under {second}"
    return f"{first} or more" if high == np.inf else f"{first} to under {second}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CellRule(Rule):
    """Each cell has strata of its own, and then one for its `certain` units, if it has any."""

    column: ClassVar[str]  # Of a design's table, for the `words` of each stratum.

    cells: Grouping | Whole
    variables: tuple[Variable, ...]
    certain: tuple[tuple[Label, ...], ...]
    id: str | None = None

    @abstractmethod
    def words(self, cell: int) -> list[str]:
        """What each stratum of a cell holds."""

    @abstractmethod
    def within(self, cell: int, values: Floats) -> Ints:
        """The stratum in its cell, or -1, of units with a column of values each."""

    @property
    def used(self) -> Collection[int]:
        """The variables that place units. A frame need not have the others."""
        return range(len(self.variables))

    @property
    def _read(self) -> list[Variable]:
        return [self.variables[j] for j in sorted(self.used)]

    def refuse(self, part: Part, values: Floats, cells: Ints, unplaced: Ints) -> None:
        """Say why these rows have no stratum. Only some rules can leave a row without."""

    @cached_property
    def _words(self) -> list[list[str]]:
        return [self.words(c) + ["certain units"] * bool(own) for c, own in enumerate(self.certain)]

    @cached_property
    def counts(self) -> list[int]:
        """The number of strata in each cell."""
        return [len(own) for own in self._words]

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        if isinstance(self.cells, Whole) and not self.certain[0]:
            return tuple(range(1, self.counts[0] + 1))
        starts = [""] if isinstance(self.cells, Whole) else [f"{c} | " for c in self.cells.labels]
        return tuple(
            start + ("certain" if sure and h == count else str(h))
            for start, count, sure in zip(starts, self.counts, self.certain, strict=True)
            for h in range(1, count + 1)
        )

    @property
    def reads(self) -> Reads:
        sizes = tuple(each.name for each in self._read if each.labels is None)
        return Reads(self.id, tuple(self.known_labels), sizes)

    @property
    def known_labels(self) -> Mapping[str, Sequence[Label]]:
        own = {each.name: each.labels for each in self._read if each.labels is not None}
        return {**self.cells.known_labels, **own}

    @property
    def named_units(self) -> tuple[Label, ...]:
        return tuple(unit for own in self.certain for unit in own)

    @property
    def certain_strata(self) -> list[int]:
        ends = np.cumsum(self.counts).tolist()
        return [end - 1 for end, own in zip(ends, self.certain, strict=True) if own]

    @property
    def groups(self) -> Mapping[str, Sequence[Label]]:
        return self.cells.repeated(self.counts) if isinstance(self.cells, Grouping) else {}

    def place(self, part: Part) -> Ints:
        cells, values, ends = self.cells.place(part), self._values(part), np.cumsum(self.counts)
        strata = np.zeros(len(cells), np.int64)
        if self.variables:
            for c, rows in pd.Series(cells).groupby(cells).indices.items():
                strata[rows] = self.within(c, values[:, rows])
        named = is_named(part, self.id, self.named_units)
        if (unplaced := np.flatnonzero((strata < 0) & ~named)).size:
            self.refuse(part, values, cells, unplaced)
        return np.where(named, ends[cells] - 1, (ends - self.counts)[cells] + strata)

    def _values(self, part: Part) -> Floats:
        values = np.zeros((len(self.variables), len(part.rows)))
        for j in self.used:
            values[j] = self.variables[j].values(part)
        return values

    def describe(self) -> Columns:
        is_whole = isinstance(self.cells, Whole)
        cells = {} if is_whole else {"cell": pd.Index(self.cells.labels).repeat(self.counts)}
        return {
            "stratum": self.labels,
            **cells,
            self.column: [w for own in self._words for w in own],
        }

    def plotted(self, sizes: Ints) -> list[tuple[int, str, slice]]:
        """The largest cells, each with its name and its strata."""
        ends = np.cumsum(self.counts)
        starts, is_whole = ends - self.counts, isinstance(self.cells, Whole)
        largest = np.argsort(-np.add.reduceat(sizes, starts), kind="stable")[
            :_MOST_PLOTTED
        ].tolist()
        return [
            (c, "" if is_whole else str(self.cells.labels[c]), slice(starts[c], ends[c]))
            for c in sorted(largest)
        ]

    def pictures(self, sizes: Ints, allocation: Floats, frame: Part | None) -> list[Picture]:
        if frame is None or len(self._read) < 2:
            return []
        strata, cells = self.place(frame), self.cells.place(frame)
        chances, values = (allocation / np.maximum(sizes, 1))[strata], self._values(frame)
        told = [_information(own, strata, cells, chances) for own in values[sorted(self.used)]]
        two = [self._read[j] for j in np.sort(np.argsort(told)[-2:])]
        x, z = (each.values(frame) if each.labels else numbers(frame, each.name) for each in two)
        shown = [(name, cells == c, own.start) for c, name, own in self.plotted(sizes)]
        points = [(name, x[rows], z[rows], strata[rows] - first) for name, rows, first in shown]
        return [
            StrataPoints(
                [each.name for each in two], [each.labels for each in two], points, len(self.counts)
            )
        ]


def _information(values: Floats, strata: Ints, cells: Ints, weights: Floats) -> float:
    """How much a variable tells of a sampled unit's stratum, given its cell, up to a constant."""

    def entropy(groups: Ints) -> float:
        shares = np.bincount(pd.factorize(groups)[0], weights) / weights.sum()
        return -float(shares @ np.log(np.maximum(shares, 1e-300)))

    order = np.argsort(values, kind="stable")
    cuts = values[order][
        np.searchsorted(weights[order].cumsum(), weights.sum() * np.arange(1, 12) / 12)
    ]
    bins = np.searchsorted(cuts, values, "right")
    return entropy(12 * cells + bins) - entropy(12 * strata + bins)
