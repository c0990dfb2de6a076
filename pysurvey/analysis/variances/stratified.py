"""The variance of a stratified simple random sample."""

from dataclasses import dataclass, replace

import numpy as np

from pysurvey.analysis.domains import DomainVariables, Pieces
from pysurvey.analysis.variances.base import Drawn, Formula, Variance
from pysurvey.analysis.variances.stages import Covariances, Matrix
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import listing, quoted


def variance_factors(sizes: Ints, counts: Ints) -> Floats:
    return sizes * ((sizes - counts) / np.maximum(counts, 1)) * (counts > 0)


def total_variance(sizes: Ints, counts: Ints, scatter: Floats) -> float:
    """Sum of N_h (N_h - n_h) S_h^2 / n_h, with S_h^2 from the `scatter` of all units."""
    return float(variance_factors(sizes, counts) @ (scatter / np.maximum(sizes - 1, 1)))


@dataclass(frozen=True)
class StratifiedSample(Drawn):
    has_independent_strata = True

    sizes: Ints

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return ("stratified",)

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        pieces, every = y.pieces, np.ones(len(self.strata))
        counts, means = np.bincount(self.strata, minlength=len(self.sizes)), y.means(every)
        factors = variance_factors(self.sizes, counts) / np.maximum(counts - 1, 1)
        by_piece = factors[pieces.stratum] * y.scatter(means, every)
        values = pieces.by_domain(by_piece)
        is_lonely = (counts == 1) & (self.sizes > 1)
        if not is_lonely.any():
            return Variance(values, by_piece=by_piece)
        lonely = np.flatnonzero(is_lonely)
        if conservative:
            return Variance(values + self._lonely_variances(pieces, means, lonely), "conservative")
        values[pieces.domain[is_lonely[pieces.stratum]]] = np.nan
        names = listing(quoted(self.labels[h]) for h in lonely.tolist())
        reason = (
            f"Stratum {names} has a single answer, "
            "so the variance cannot be estimated without bias. Pass conservative=True for a "
            "standard error that errs on the high side, or design with min_per_stratum=2."
        )
        return Variance(values, why_none=(reason,), by_piece=by_piece, lonely=lonely.tolist())

    def covariances(self, z: Matrix) -> Covariances:
        return self.stages[0].covariances(z)

    def _lonely_variances(self, pieces: Pieces, means: Floats, lonely: Ints) -> Floats:
        """The distance to the next stratum's mean, which is independent, overstates the spread."""
        from scipy.sparse import csc_array

        none = pieces.strata  # A column of zeros, for a stratum that has no neighbour.
        table = csc_array((means, (pieces.domain, pieces.stratum)), (pieces.domains, none + 1))
        sampled = np.unique(self.strata)
        line, at = np.r_[-2 * none, sampled, 3 * none], np.searchsorted(sampled, lonely)
        nearest = np.where(lonely - line[at] <= line[at + 2] - lonely, line[at], line[at + 2])
        distances = table[:, lonely] - table[:, np.minimum(np.abs(nearest), none)]
        return distances.power(2) @ self.sizes[lonely].astype(float) ** 2

    def respondents(self, answered: Bools) -> Drawn:
        """Those who answered are a smaller simple random sample of their stratum."""
        weights = self.weights / self.response_rates(answered)[self.strata]
        return replace(self, weights=weights[answered], strata=self.strata[answered])
