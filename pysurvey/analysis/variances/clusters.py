"""The variance of a sample in strata and stages, with or without population sizes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.analysis.domains import DomainVariables, Pieces
from pysurvey.analysis.variances.base import Drawn, Formula, Variance
from pysurvey.analysis.variances.stages import Covariances, Matrix, Stage
from pysurvey.arrays import Bools, Floats
from pysurvey.errors import listing, plural, quoted


@dataclass(frozen=True)
class ClusterSample(Drawn):
    """The groups of the first of the `levels` are the strata. Its units may be the rows."""

    has_independent_strata = True

    levels: tuple[Stage, ...]

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return ("stages",)

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self.levels

    @property
    def fractions(self) -> Floats:
        last = self.levels[-1]
        return (last.above * (1 - last.unsampled))[last.unit]

    @property
    def is_random(self) -> Bools:
        return self.fractions < 1

    def degrees_of_freedom(self, pieces: Pieces) -> Floats:
        """The clusters less the strata. A certain cluster adds one, if it is sampled in turn.

        Its units count only where no cluster was drawn by chance: they hold too little of the
        variance to stand beside those.
        """
        freedom = np.zeros(pieces.domains)
        for stage in self.levels:
            counted = ((stage.above == 1) & (stage.unsampled > 0))[stage.unit]
            domain, unit = pieces.domain[pieces.of_row[counted]], stage.unit[counted]
            met = (
                pd.unique(codes * pieces.domains + domain) for codes in (unit, stage.group[unit])
            )
            units, groups = (np.bincount(x % pieces.domains, minlength=pieces.domains) for x in met)
            freedom += np.where(freedom > 0, np.minimum(units - groups, groups), units - groups)
        return freedom

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        pieces, first = y.pieces, self.levels[0]
        z, domain = y.own * self.weights, pieces.domain[pieces.of_row]
        parts = [stage.variances(z, domain, pieces.domains) for stage in self.levels]
        values = np.sum([groups.by_domain(each) for each, groups in parts], axis=0)
        found = Variance(values, by_piece=parts[0][0] if len(first.group) == len(z) else None)
        alone = sum(
            int((each.counts[each.group] * (each.above * each.unsampled > 0) == 1).sum())
            for each in self.levels[1:]
        )
        if alone:
            caution = (
                f"In {plural(alone, 'cluster')} a single unit was drawn from several. The standard "
                "errors leave out the part of the variance within them that the sampling fraction "
                "of the clusters calls for. If that is large, give no population sizes."
            )
            found = found._replace(label="approximate", cautions=(caution,))
        if not (is_lonely := first.counts == 1).any():
            return found
        values[pieces.domain[is_lonely[pieces.stratum]]] = np.nan
        lonely = np.flatnonzero(is_lonely).tolist()
        names = listing(quoted(self.labels[h]) for h in lonely)
        return found._replace(why_none=(f"Stratum {names} has one sampled unit.",), lonely=lonely)

    def covariances(self, z: Matrix) -> Covariances:
        first, *later = (stage.covariances(z) for stage in self.levels)
        return lambda others: sum((each(others) for each in later), first(others))
