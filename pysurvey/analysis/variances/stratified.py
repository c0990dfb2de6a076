"""Stratified simple random sampling: a fixed number of units from each stratum."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.cells import CellDesign
from pysurvey.designs.domains import DomainVariables, Pieces
from pysurvey.designs.drawn import Drawn, Variance
from pysurvey.designs.seeds import Seed
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.census import Moments


def _variance_factors(sizes: Ints, counts: Ints) -> Floats:
    return sizes * ((sizes - counts) / np.maximum(counts, 1)) * (counts > 0)


def total_variance(sizes: Ints, counts: Ints, scatter: Floats, units: Ints) -> float:
    """Sum of N_h (N_h - n_h) S_h^2 / n_h, with S_h^2 from the `scatter` of so many `units`."""
    return float(_variance_factors(sizes, counts) @ (scatter / np.maximum(units - 1, 1)))


@dataclass(frozen=True)
class StratifiedSample(Drawn):
    sizes: Ints

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        pieces, every = y.pieces, np.ones(len(self.strata))
        counts, means = np.bincount(self.strata, minlength=len(self.sizes)), y.means(every)
        factors = _variance_factors(self.sizes, counts) / np.maximum(counts - 1, 1)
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
        return Variance(values, why_none=(reason,), by_piece=by_piece)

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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StratifiedDesign(CellDesign):
    """`sizes` holds N_h and `allocation` n_h. A subclass says how units are placed."""

    allocation: Ints

    @property
    def n(self) -> int:
        return int(self.allocation.sum())

    @property
    def _probabilities(self) -> Floats:
        return self.allocation / np.maximum(self.sizes, 1)

    def _allocation_columns(self) -> dict[str, object]:
        """The columns that every stratified design's table has after those that name a stratum."""
        weights = np.where(self.allocation > 0, self.sizes, np.nan) / np.maximum(self.allocation, 1)
        return {
            "size": self.sizes,
            "allocation": self.allocation,
            "weight": weights,
            "take_all": (self.allocation == self.sizes) & (self.sizes > 0),
        }

    def _pair_probabilities(self, cells: Ints) -> Floats:
        single = self._probabilities[cells]
        pairs = np.outer(single, single)
        second = np.maximum(self.allocation[cells] - 1, 0) / np.maximum(self.sizes[cells] - 1, 1)
        np.fill_diagonal(pairs, single * second)
        return pairs

    def _counts(self, seed: Seed) -> Ints:
        return self.allocation

    def _variance_from(self, moments: Moments) -> float:
        return total_variance(self.sizes, self.allocation, moments.scatter[:, 0, 0], self.sizes)

    def _drawn(self, sample: pd.DataFrame) -> Drawn:
        strata = self._sample_cells(sample)
        counts = np.bincount(strata, minlength=len(self.sizes))
        if not np.array_equal(counts, self.allocation):
            raise SurveyError(
                f"{samples.FOREIGN}: {self._differences(counts, self.allocation)}. "
                "Use the design that it was drawn with."
            )
        weights = self.sizes[strata] / self.allocation[strata]
        return StratifiedSample(weights, strata, self._labels, self.sizes)
