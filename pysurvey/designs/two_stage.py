"""What `two_stage` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Ints
from pysurvey.designs.base import ComposedDesign
from pysurvey.designs.selection.keys import Rng, Seed
from pysurvey.designs.selection.two_stage import PURPOSE, TwoStages
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.errors import listing as listed
from pysurvey.frames.labels import are_codes
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, Source
from pysurvey.report.description import Facts
from pysurvey.report.wording import percent, rounded


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStageDesign(ComposedDesign):
    """Clusters drawn within strata, and then units within each.

    Attributes
    ----------
    by
        The column of the clusters' sizes, if they are not drawn by their number of units.
    study, cv, margin, deff
        The study variable, if one was named; the CV of its total and the margin of its mean; and
        the design effect. With an intra-class correlation they are anticipated, and else exact.
    cost
        The expected cost, if costs were given.
    """

    kind = "two_stage"
    title = "Two-stage design"
    _published = (
        "cluster",
        "clusters",
        "per_cluster",
        "rate",
        "by",
        "study",
        "cv",
        "margin",
        "deff",
        "cost",
    )

    selection: TwoStages
    by: str | None = None
    study: str | None = None
    cv: float | None = None
    margin: float | None = None
    deff: float | None = None
    cost: float | None = None

    @property
    def cluster(self) -> str | tuple[str, ...]:
        """The column of clusters, or the columns that were crossed."""
        columns = self.selection.clusters.columns
        return columns[0] if len(columns) == 1 else columns

    @property
    def clusters(self) -> int:
        """How many are drawn, in all strata together."""
        return self.selection.first.n

    @property
    def per_cluster(self) -> int | None:
        """The units drawn in each, unless a `rate` is."""
        return self.selection.per_cluster

    @property
    def rate(self) -> float | None:
        """The share of each cluster's units that is drawn, unless a number is."""
        return self.selection.rate

    def draw(
        self,
        frame: FrameLike,
        *,
        rng: Rng = None,
        start: float = 0.0,
        reserve: float | str | None = None,
        listing: FrameLike = None,
    ) -> pd.DataFrame:
        """Draw a sample. From a frame of clusters, that is the clusters, until there is a listing.

        Parameters
        ----------
        frame, rng, start
            As for any design.
        reserve
            Two-stage samples have none.
        listing
            The units of the drawn clusters, with the column of clusters and any id. Give the seed
            that drew the clusters. The counts may differ from the frame's.

        Returns
        -------
        DataFrame
            Units also get ``cluster_probability`` and ``cluster_size``.

        Examples
        --------
        >>> design = ps.two_stage(firms, "industry", clusters=3, per_cluster=10, id="id")
        >>> design.draw(firms, rng=1)["industry"].value_counts().tolist()
        [10, 10, 10]
        """
        stages, seed = self.selection, Seed.from_options(rng, start)
        if reserve is not None or (start and self.method not in ("systematic", "pareto")):
            raise SurveyError(
                'A two-stage sample has no reserves, and a start only with method="systematic" or '
                '"pareto". Leave those out.'
            )
        if listing is not None and stages.has_units:
            raise SurveyError("The frame of this design lists the units. Leave listing= out.")
        if listing is not None and rng is None:
            raise SurveyError("A listing needs the seed that drew the clusters. Give that again.")
        if stages.has_units:
            return super().draw(frame, rng=seed.value, start=start)
        sample = stages.draw(self._strata, self._source(frame), seed)
        if listing is not None:
            source = as_source(listing, id=self.id, codes=self._codes)
            source.id_column(self.id)
            sample = stages.from_listing(self._strata, source.whole(PURPOSE), seed)
        sample.attrs |= {"seed": seed.value, "id": self.id}
        return sample

    @property
    def _codes(self) -> tuple[str, ...]:
        return tuple(x for x, labels in self.selection.clusters.groups.items() if are_codes(labels))

    def _source(self, frame: FrameLike, *, may_be_sample: bool = False) -> Source:
        """A frame of clusters has no ids: those are of the units."""
        id = self.id if self.selection.has_units or may_be_sample else None
        return as_source(
            frame, id=id, codes=self._strata.codes(in_sample=may_be_sample) + self._codes
        )

    @property
    def _population(self) -> None:
        return None  # The number of units drawn may vary, and a ratio then gives the better mean.

    def _facts(self) -> Facts:
        stages, first = self.selection, self.selection.first
        by = quoted(self.by) if self.by else "their number of units"
        how = "with equal probabilities" if self.method == "equal" else f"by {by} ({self.method})"
        how += ", with approximate probabilities" * (self.method == "pareto")
        certain = f", {first.certain.sum():,} of them with certainty" if first.certain.any() else ""
        each = plural(self.per_cluster, "unit") if self.per_cluster else percent(self.rate or 0)
        samples: Ints = stages._taken(stages.counts)
        about = " on average" if np.ptp(samples) or not stages.has_units else ""
        columns = listed(map(quoted, stages.clusters.columns))
        clusters = f"{first.n:,} of {len(stages.labels):,} in {columns}"
        size = f"n = {self.n:,}{about} of {self.sizes.sum():,} units"
        facts = [
            ("Target", self.target),
            ("Clusters", f"{clusters}, {how}{certain}"),
            ("Sample", f"{each} of each, or all of a smaller one: {size}"),
        ]
        for name, value, shown, figure in (
            ("CV", self.cv, percent, "total"),
            ("Margin", self.margin, rounded, "mean"),
            ("Design effect", self.deff, rounded, "mean"),
        ):
            of = f"for the {figure} of {quoted(self.study)}" if self.study else "for the proportion"
            facts += [] if value is None else [(name, f"{shown(value)}, {of}")]
        return facts + ([] if self.cost is None else [("Expected cost", rounded(self.cost))])
