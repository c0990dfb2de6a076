"""What `two_stage` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Ints
from pysurvey.designs.base import ComposedDesign
from pysurvey.designs.selection.keys import Rng, Seed
from pysurvey.designs.selection.two_stage import PURPOSE, TwoStages
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.labels import are_codes
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike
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
    def cluster(self) -> str:
        """The column of clusters."""
        return self.selection.cluster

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
        frame, rng, start, reserve
            As for any design.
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
        if listing is not None and (stages.has_units or rng is None):
            raise SurveyError(
                "listing= is for a design on a frame of clusters, and needs the seed that drew "
                "them. Give that with rng=, or leave the listing out."
            )
        if stages.has_units or reserve is not None:
            return super().draw(frame, rng=seed.value, start=start, reserve=reserve)
        sample = stages.draw(self._strata, as_source(frame, codes=self._codes), seed)
        if listing is not None:
            source = as_source(listing, id=self.id, codes=self._codes)
            source.id_column(self.id)
            sample = stages.from_listing(self._strata, source.whole(PURPOSE), seed)
        sample.attrs |= {"seed": seed.value, "id": self.id}
        return sample

    @property
    def _codes(self) -> tuple[str, ...]:
        return (self.cluster,) * are_codes(self.selection.labels)

    @property
    def _population(self) -> None:
        return None  # The number of units drawn may vary, and a ratio then gives the better mean.

    def _facts(self) -> Facts:
        stages, first = self.selection, self.selection.first
        by = quoted(self.by) if self.by else "their number of units"
        how = "with equal probabilities" if self.method == "equal" else f"by {by} ({self.method})"
        certain = f", {first.certain.sum():,} of them with certainty" if first.certain.any() else ""
        each = plural(self.per_cluster, "unit") if self.per_cluster else percent(self.rate or 0)
        samples: Ints = stages._taken(stages.counts)
        about = " on average" if np.ptp(samples) or not stages.has_units else ""
        clusters = f"{first.n:,} of {len(stages.labels):,} in {quoted(self.cluster)}"
        size = f"n = {self.n:,}{about} of {self.sizes.sum():,} units"
        facts = [
            ("Target", self.target),
            ("Clusters", f"{clusters}, {how}{certain}"),
            ("Sample", f"{each} of each, or all of a smaller one: {size}"),
        ]
        of = f"for {quoted(self.study)}" if self.study else "for the proportion"
        for name, value, shown in (
            ("CV", self.cv, percent),
            ("Margin", self.margin, rounded),
            ("Design effect", self.deff, rounded),
        ):
            facts += [] if value is None else [(name, f"{shown(value)}, {of}")]
        return facts + ([] if self.cost is None else [("Expected cost", rounded(self.cost))])
