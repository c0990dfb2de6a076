"""Strata that are ranges of one size measure, in the whole frame or in each domain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.designs.wording import percent, proof, rounded
from pysurvey.errors import quoted
from pysurvey.frames.census import Reads
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label, lookup
from pysurvey.frames.sizes import is_named

_LONELY = "a stratum with a sample of one unit allows no unbiased estimate of the variance"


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
class Assumptions(Record):
    """What a design was built under, in the terms of `stratify`."""

    kind = "assumptions"

    min_per_stratum: int
    min_size: int
    take_all: int
    bias_penalty: float
    response_rates: Floats
    costs: Floats | None
    model: str | None
    parameters: tuple[tuple[str, Floats], ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _SizeDesign(StratifiedDesign):
    by: str
    cv: float | None
    cost: float | None = None
    convention: str = "default"
    model: str | None = None

    def _facts(self) -> list[tuple[str, str]]:
        of = f"the size measure {quoted(self.by)} itself, since no model was given"
        if self.model:
            of = f"the study variable under the model {self.model}"
        cv = "none, as the total is 0" if self.cv is None else percent(self.cv)
        method = f"{self.method}, {proof(self.gap)}"
        if self.method == "given":
            method = "boundaries as given"
        return [
            ("Target", self.target),
            ("Method", method),
            ("Sample", f"n = {self.n:,} of {self.sizes.sum():,} units"),
            *([("Cost", rounded(self.cost))] if self.cost is not None else []),
            ("Anticipated CV", f"{cv}, for {of}"),
            *([("Note", _LONELY)] if ((self.allocation == 1) & (self.sizes > 1)).any() else []),
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BoundaryDesign(_SizeDesign):
    """Strata cut at `boundaries` of the column `by`.

    A take-none stratum comes first. The `certain` units (ids, or row positions from 0 if there is
    no id) form a last stratum of their own. `means` and `deviations` are anticipated. `cv` is
    relative to the size of the total, and None if that is 0.
    """

    kind = "boundaries"
    title = "Stratified design"
    _published = ("by", "boundaries", "sizes", "allocation", "cv", "cost", "convention", "model")

    boundaries: Floats
    means: Floats
    deviations: Floats
    take_none: bool = False
    certain: tuple[Label, ...] = ()
    histogram: Histogram | None = None
    assumptions: Assumptions | None = None

    @property
    def _labels(self) -> tuple[Label, ...]:
        numbered = range(1, len(self.boundaries) + 2 - self.take_none)
        if not (self.take_none or self.certain):
            return tuple(numbered)
        first, last = ("take-none",) * self.take_none, ("certain",) * bool(self.certain)
        return (*first, *map(str, numbered), *last)

    @property
    def table(self) -> pd.DataFrame:
        """A stratum holds the values from `lower` up to, but not including, `upper`."""

        def padded(*values: float) -> list[float]:
            return [*values, *[np.nan] * bool(self.certain)]

        return pd.DataFrame(
            {
                "stratum": self._labels,
                "lower": padded(-np.inf, *self.boundaries),
                "upper": padded(*self.boundaries, np.inf),
                **self._allocation_columns(),
                "mean": padded(*self.means),
                "sd": padded(*self.deviations),
            }
        )

    @property
    def _reads(self) -> Reads:
        return Reads(self.id, numbers=(self.by,))

    @property
    def _by_position(self) -> bool:
        return bool(self.certain) and self.id is None

    @property
    def _certain(self) -> tuple[Label, ...]:
        return self.certain

    def _place(self, part: Part) -> Ints:
        strata = rank(self.boundaries, numbers(part, self.by))
        if self.certain:
            strata[is_named(part, self.id, self.certain)] = len(self.sizes) - 1
        return strata


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DomainDesign(_SizeDesign):
    """A `BoundaryDesign` in each domain of the column `within`. `cv` is that of the whole total."""

    kind = "domains"
    title = "Stratified design by domain"
    _published = (*BoundaryDesign._published, "within", "domain_cv")

    within: str
    labels: tuple[Label, ...]
    parts: tuple[BoundaryDesign, ...]

    @property
    def boundaries(self) -> Mapping[Label, Floats]:
        return {label: part.boundaries for label, part in self._domains}

    @property
    def domain_cv(self) -> Mapping[Label, float | None]:
        return {label: part.cv for label, part in self._domains}

    @property
    def table(self) -> pd.DataFrame:
        tables = [
            part.table.assign(domain=label, cv=np.nan if part.cv is None else part.cv)
            for label, part in self._domains
        ]
        table = pd.concat(tables, ignore_index=True).assign(stratum=self._labels)
        return table[["stratum", "domain", *table.columns.drop(["stratum", "domain"])]]

    @property
    def _domains(self) -> list[tuple[Label, BoundaryDesign]]:
        return list(zip(self.labels, self.parts, strict=True))

    @property
    def _labels(self) -> tuple[Label, ...]:
        # Not "1/2" or "1-2", which a spreadsheet would turn into a date.
        return tuple(f"{label} | {h}" for label, part in self._domains for h in part._labels)

    @property
    def _reads(self) -> Reads:
        return Reads(self.id, (self.within,), (self.by,))

    @property
    def _known_labels(self) -> Mapping[str, Sequence[Label]]:
        return {self.within: self.labels}

    @property
    def _by_position(self) -> bool:
        return any(part._by_position for part in self.parts)

    @property
    def _certain(self) -> tuple[Label, ...]:
        return tuple(unit for part in self.parts for unit in part.certain)

    def _place(self, part: Part) -> Ints:
        domains, values = lookup(part, self.within, self.labels), numbers(part, self.by)
        ends = np.cumsum([len(each.sizes) for each in self.parts])
        strata = np.append(0, ends)[domains]
        most = max(len(each.boundaries) for each in self.parts)
        for h in range(most):
            cuts = np.array([[*each.boundaries, *[np.inf] * most][h] for each in self.parts])
            strata += values >= cuts[domains]
        if self._certain:
            named = is_named(part, self.id, self._certain)
            strata[named] = ends[domains[named]] - 1
        return strata
