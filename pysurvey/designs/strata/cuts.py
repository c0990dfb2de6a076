"""Strata that are ranges of one size measure, in the whole frame or in each domain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Columns, Rule
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import is_named
from pysurvey.report.pictures import Distribution, Distributions, Picture


def rank(boundaries: Floats, values: Floats) -> Ints:
    """The stratum of each value, from 0. A value equal to a boundary belongs to the one above."""
    ranks: np.ndarray = np.zeros(len(values), np.uint8 if len(boundaries) < 256 else np.int64)
    for boundary in boundaries:  # With so few boundaries this is quicker than a binary search.
        ranks += values >= boundary
    return ranks.astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Histogram(Record):
    """The distribution of the size measure, for plots: `counts[i]` units from `edges[i]` on."""

    kind = "histogram"

    edges: Floats
    counts: Ints

    @classmethod
    def of(cls, low: Floats, top: float, below: Ints, bins: int = 48) -> "Histogram":
        """From each class's lowest size and the units below it. Skewed sizes get equal ratios."""
        median = low[np.searchsorted(below, below[-1] // 2, side="right") - 1]
        edges = np.linspace(low[0], top, bins + 1)
        if low[0] >= 0 and top - median > 10 * (median - low[0]) and low[-1] > 0:
            edges = np.append(low[0], np.geomspace(low[int(low[0] == 0)], top, bins + 1))
        edges = np.append(np.unique(edges[edges < top]), top) if top > low[0] else edges[:2]
        return cls(edges=edges, counts=np.diff(below[[*np.searchsorted(low, edges[:-1]), -1]]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cuts(Rule):
    """The column `by` is cut at `boundaries`. The `certain` units form a last stratum."""

    kind = "cuts"

    by: str
    boundaries: Floats
    take_none: bool = False
    certain: tuple[Label, ...] = ()
    id: str | None = None
    histogram: Histogram | None = None

    @property
    def labels(self) -> tuple[Label, ...]:
        numbered = range(1, len(self.boundaries) + 2 - self.take_none)
        if not (self.take_none or self.certain):
            return tuple(numbered)
        first, last = ("take-none",) * self.take_none, ("certain",) * bool(self.certain)
        return (*first, *map(str, numbered), *last)

    @property
    def reads(self) -> Reads:
        return Reads(self.id, numbers=(self.by,))

    @property
    def named_units(self) -> tuple[Label, ...]:
        return self.certain

    @property
    def certain_strata(self) -> list[int]:
        return [len(self.boundaries) + 1] * bool(self.certain)

    def place(self, part: Part) -> Ints:
        strata = rank(self.boundaries, numbers(part, self.by))
        if self.certain:
            strata[is_named(part, self.id, self.certain)] = len(self.boundaries) + 1
        return strata

    def describe(self) -> Columns:
        edges = np.r_[-np.inf, self.boundaries, np.inf]
        lower, upper = self.padded(edges[:-1]), self.padded(edges[1:])
        return {"stratum": self.labels, "lower": lower, "upper": upper}

    def padded(self, values: Floats) -> Floats:
        """A value for each range, and none for the certain units."""
        return np.append(values, [np.nan] * bool(self.certain))

    def pictures(self, sizes: Ints, allocation: Floats, frame: Part | None) -> list[Picture]:
        values = None if frame is None else numbers(frame, self.by)
        return [self.distribution(sizes, allocation, values)]

    def distribution(self, sizes: Ints, allocation: Floats, values: Floats | None) -> Distribution:
        bars = (self.histogram.edges, self.histogram.counts) if self.histogram else None
        return Distribution(self.by, self.boundaries, sizes, allocation, bars, values)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DomainCuts(Rule):
    """The units in stratum d of `cells` are cut by `parts[d]`. A table calls that a `noun`."""

    kind = "domain_cuts"

    cells: Grouping
    parts: tuple[Cuts, ...]
    noun: str = "domain"

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        # Not "1/2" or "1-2", which a spreadsheet would turn into a date.
        pairs = zip(self.cells.labels, self.parts, strict=True)
        return tuple(f"{domain} | {h}" for domain, cuts in pairs for h in cuts.labels)

    @property
    def reads(self) -> Reads:
        return self.parts[0].reads._replace(labels=self.cells.columns)

    @property
    def known_labels(self) -> Mapping[str, Sequence[Label]]:
        return self.cells.known_labels

    @property
    def groups(self) -> Mapping[str, Sequence[Label]]:
        return self.cells.repeated(self.counts)

    @property
    def boundaries(self) -> Mapping[Label, Floats]:
        return {d: cuts.boundaries for d, cuts in zip(self.cells.labels, self.parts, strict=True)}

    @property
    def certain_strata(self) -> list[int]:
        ends = np.cumsum(self.counts).tolist()
        return [end - 1 for end, cuts in zip(ends, self.parts, strict=True) if cuts.certain]

    @property
    def named_units(self) -> tuple[Label, ...]:
        return tuple(unit for cuts in self.parts for unit in cuts.certain)

    @property
    def counts(self) -> list[int]:
        """The number of strata in each domain."""
        return [len(cuts.labels) for cuts in self.parts]

    def place(self, part: Part) -> Ints:
        domains, values = self.cells.place(part), numbers(part, self.parts[0].by)
        ends = np.cumsum(self.counts)
        strata = np.append(0, ends)[domains]
        most = max(len(each.boundaries) for each in self.parts)
        for h in range(most):
            cuts = np.array([[*each.boundaries, *[np.inf] * most][h] for each in self.parts])
            strata += values >= cuts[domains]
        if self.named_units:
            named = is_named(part, self.reads.id, self.named_units)
            strata[named] = ends[domains[named]] - 1
        return strata

    def describe(self) -> Columns:
        ranges = [cuts.describe() for cuts in self.parts]
        return {
            "stratum": self.labels,
            self.noun: pd.Index(self.cells.labels).repeat(self.counts),
            **{
                end: np.concatenate([np.asarray(each[end]) for each in ranges])
                for end in ("lower", "upper")
            },
        }

    def pictures(self, sizes: Ints, allocation: Floats, frame: Part | None) -> list[Picture]:
        if frame is not None:
            domains, x = self.cells.place(frame), numbers(frame, self.parts[0].by)
        starts, parts = np.cumsum([0, *self.counts]), []
        for d, cuts in enumerate(self.parts):
            own, values = (
                slice(starts[d], starts[d + 1]),
                None if frame is None else x[domains == d],
            )
            parts.append(cuts.distribution(sizes[own], allocation[own], values))
        return [Distributions(self.cells.labels, parts, self.noun)]
