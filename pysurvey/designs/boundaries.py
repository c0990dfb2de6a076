"""What `stratify` returns: strata on one size measure, in the whole frame or in each domain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.cuts import Cuts, DomainCuts, Histogram
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import quoted
from pysurvey.frames.labels import Label
from pysurvey.report.description import Facts
from pysurvey.report.wording import percent, proof, rounded

_LONELY = "a stratum with a sample of one unit allows no unbiased estimate of the variance"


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

    def _facts(self) -> Facts:
        of = f"the size measure {quoted(self.by)} itself, since no model was given"
        if self.model:
            of = f"the study variable under the model {self.model}"
        cv = "none, as the total is 0" if self.cv is None else percent(self.cv)
        method = f"{self.method}, {proof(self.gap)}"
        if self.method == "given":
            method = "on the strata as they were" if self.changes else "boundaries as given"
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
    """Strata that are ranges of one size measure.

    Attributes
    ----------
    by, boundaries
        The column, and its cuts. A value equal to a cut belongs to the stratum above.
    take_none
        Whether the first stratum is left unsampled.
    certain
        The units that form a last stratum of their own: ids, or row positions from 0.
    means, deviations
        The anticipated mean and standard deviation in each range.
    cv, cost
        The anticipated CV, relative to the size of the total (None if that is 0); and the cost.
    convention, model
        As they were given to `stratify`, the model in words.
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
    def table(self) -> pd.DataFrame:
        """One row for each stratum, with its range and its anticipated `mean` and `sd`."""
        padded = self._rule.padded
        return super().table.assign(mean=padded(self.means), sd=padded(self.deviations))

    @property
    def _rule(self) -> Cuts:
        return Cuts(
            by=self.by,
            boundaries=self.boundaries,
            take_none=self.take_none,
            certain=self.certain,
            id=self.id,
            histogram=self.histogram,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DomainDesign(_SizeDesign):
    """Strata on one size measure, chosen for each domain by itself.

    Attributes
    ----------
    by, within
        The column of sizes, and the column of domains.
    labels, parts
        Each domain, and its `BoundaryDesign`.
    cv, cost
        Those of all domains together.
    """

    kind = "domains"
    title = "Stratified design by domain"
    _published = (*BoundaryDesign._published, "within", "domain_cv")

    within: str
    labels: tuple[Label, ...]
    parts: tuple[BoundaryDesign, ...]

    @property
    def boundaries(self) -> Mapping[Label, Floats]:
        """The cuts of each domain."""
        return {label: part.boundaries for label, part in zip(self.labels, self.parts, strict=True)}

    @property
    def domain_cv(self) -> Mapping[Label, float | None]:
        """The anticipated CV of each domain's total."""
        return {label: part.cv for label, part in zip(self.labels, self.parts, strict=True)}

    @property
    def table(self) -> pd.DataFrame:
        """One row for each stratum of each domain, with that domain's `cv`."""
        own = [
            p.table[["mean", "sd"]].assign(cv=np.nan if p.cv is None else p.cv) for p in self.parts
        ]
        return super().table.join(pd.concat(own, ignore_index=True))

    @property
    def _rule(self) -> DomainCuts:
        parts = tuple(part._rule for part in self.parts)
        return DomainCuts(cells=Grouping(columns=(self.within,), keys=(self.labels,)), parts=parts)
