"""The variance of a sample of clusters by any PPS method, with simple random samples in them."""

from dataclasses import dataclass

import numpy as np

from pysurvey.analysis.domains import DomainVariables
from pysurvey.analysis.variances.base import Drawn, Formula, Variance
from pysurvey.analysis.variances.clusters import ClusterSample
from pysurvey.analysis.variances.stages import Matrix
from pysurvey.errors import plural


@dataclass(frozen=True)
class TwoStageSample(ClusterSample):
    """`first` is the sample of clusters, in the order of the first stage's units.

    Its estimate, from the clusters' estimated totals, holds all of the second stage's variance but
    for each cluster's own over its probability. That is added.
    """

    first: Drawn
    is_equal: bool

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return ("stages",) if self.is_equal else ("yates_grundy",)

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        (clusters, units), first, whole = self.levels, self.first, self.first.pieces()
        values, none = np.zeros(y.pieces.domains), np.zeros(len(self.weights), np.int64)
        found = first.variances(DomainVariables(whole, np.zeros(len(first.weights))), conservative)
        for d in np.unique(y.pieces.domain).tolist():
            z = y.of_domain(d) * self.weights
            totals = np.bincount(clusters.unit, z) / first.weights
            between = first.variances(DomainVariables(whole, totals), conservative).values[0]
            values[d] = between + units.variances(z, none, 1)[0].sum()
        found = found._replace(values=values, by_piece=None)
        if alone := int((units.counts == 1).sum()):
            caution = (
                f"In {plural(alone, 'cluster')} a single unit was drawn from several, so the "
                "standard errors leave out a part of the variance within them."
            )
            return found._replace(label="approximate", cautions=(*found.cautions, caution))
        return found

    def covariances(self, z: Matrix) -> None:  # type: ignore[override]
        return None
