"""Strata that are named by the labels in a frame's columns, or by none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pysurvey.arrays import Ints
from pysurvey.designs.strata.rule import Columns, Rule
from pysurvey.errors import listing, quoted
from pysurvey.frames.columns import Part, refuse_rows
from pysurvey.frames.labels import Label, joined, lookup, text
from pysurvey.frames.reads import Reads

ALL = "all"  # The one label of a side of a table that is not divided.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Whole(Rule):
    """The frame is one stratum."""

    kind = "whole"

    @property
    def labels(self) -> tuple[Label, ...]:
        return (1,)

    @property
    def reads(self) -> Reads:
        return Reads()

    def place(self, part: Part) -> Ints:
        return np.zeros(len(part.rows), np.int64)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grouping(Rule):
    """Strata named by columns: `keys[j][h]` is the label of stratum h in `columns[j]`."""

    kind = "grouping"

    columns: tuple[str, ...]
    keys: tuple[tuple[Label, ...], ...]

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        if len(self.columns) == 1:
            return self.keys[0]
        return tuple(" | ".join(map(text, key)) for key in zip(*self.keys, strict=True))

    @property
    def reads(self) -> Reads:
        return Reads(labels=self.columns)

    @property
    def known_labels(self) -> Mapping[str, Sequence[Label]]:
        return dict(zip(self.columns, self.keys, strict=True))

    @property
    def groups(self) -> Mapping[str, Sequence[Label]]:
        return self.known_labels

    def repeated(self, counts: Sequence[int]) -> Mapping[str, Sequence[Label]]:
        """The `groups` of a rule that makes so many strata of each of these."""
        homes = [d for d, count in enumerate(counts) for _ in range(count)]
        every = {**self.groups, " | ".join(self.columns): self.labels}
        return {name: [labels[d] for d in homes] for name, labels in every.items()}

    def place(self, part: Part) -> Ints:
        if len(self.columns) == 1:
            return lookup(part, self.columns[0], self.keys[0])
        known, found = [], []
        for name, keys in zip(self.columns, self.keys, strict=True):
            codes, labels = pd.factorize(np.array([text(key) for key in keys], object))
            known.append(codes)
            found.append(lookup(part, name, list(labels)))
        strata = pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(found))
        fault = f"paired with {listing(map(quoted, self.columns[1:]))} as in no stratum"
        refuse_rows(part, self.columns[0], strata < 0, fault, "Use the design's own frame.")
        return strata.astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crossing(Rule):
    """Every cell of a table, the empty ones included, in row order.

    If `row_by` or `column_by` is None, that side has the single label `ALL`.
    """

    kind = "crossing"

    row_by: str | None
    column_by: str | None
    row_labels: tuple[Label, ...]
    column_labels: tuple[Label, ...]

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        if self.row_by is None or self.column_by is None:
            return self.column_labels if self.row_by is None else self.row_labels
        return cell_labels(self.row_labels, self.column_labels)

    @property
    def reads(self) -> Reads:
        return Reads(labels=tuple(self.known_labels))

    @property
    def known_labels(self) -> Mapping[str, Sequence[Label]]:
        sides = (self.row_by, self.row_labels), (self.column_by, self.column_labels)
        return {by: labels for by, labels in sides if by is not None}

    def place(self, part: Part) -> Ints:
        cells = np.zeros(len(part.rows), np.int64)
        if self.row_by is not None:
            cells += len(self.column_labels) * lookup(part, self.row_by, self.row_labels)
        if self.column_by is not None:
            cells += lookup(part, self.column_by, self.column_labels)
        return cells

    def describe(self) -> Columns:
        return {
            "stratum": self.labels,
            "row": [row for row in self.row_labels for _ in self.column_labels],
            "column": self.column_labels * len(self.row_labels),
        }


def cell_labels(rows: tuple[Label, ...], columns: tuple[Label, ...]) -> tuple[str, ...]:
    """``North | Retail`` for each cell."""
    return joined([(text(row), text(column)) for row in rows for column in columns])
