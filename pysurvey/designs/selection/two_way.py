"""Chance picks a matrix of cell sample sizes within the limits, and then units in each cell."""

from abc import abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.two_way import CellCounts, RandomCellSample
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.selection.cells import SmallestKeys
from pysurvey.designs.selection.keys import Seed
from pysurvey.designs.strata.counted import Strata
from pysurvey.designs.strata.rule import Columns
from pysurvey.errors import SurveyError, plural
from pysurvey.frames.groups import Moments
from pysurvey.solvers.two_way.flows import Limits, is_always_sampled
from pysurvey.solvers.two_way.rounding import Mixture
from pysurvey.solvers.two_way.uniform import Counts, Sweep

_STREAM = "matrix"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomMatrix(SmallestKeys):
    """The strata are the cells of the table of `limits`, in row order."""

    limits: Limits

    @property
    @abstractmethod
    def distribution(self) -> CellCounts: ...

    @property
    @abstractmethod
    def summary(self) -> str:
        """How the matrix is picked."""

    def can_give(self, counts: Ints) -> bool:
        return self.limits.admits(counts.reshape(self.limits.sizes.shape))

    def pairs(self, sizes: Ints, strata: Ints) -> Floats:
        units = sizes[strata].astype(float)
        possible = np.maximum(np.outer(units, units) - np.diag(units), 1)
        return self.distribution.pairs[np.ix_(strata, strata)] / possible

    def variance_from(self, moments: Moments) -> float:
        return self.distribution.variance(moments)

    def drawn(self, strata: Strata, sample: pd.DataFrame) -> Drawn:
        cells = strata.of_sample(sample)
        if not self.can_give(np.bincount(cells, minlength=len(strata.sizes))):
            raise SurveyError(
                f"{samples.FOREIGN}: no draw gives its numbers of units in the cells. "
                "Use the design that it was drawn with."
            )
        weights, width = 1 / self.probabilities(strata.sizes)[cells], self.limits.sizes.shape[1]
        return RandomCellSample(weights, cells, strata.labels, self.distribution, width)

    def describe(self, sizes: Ints) -> Columns:
        probabilities = self.probabilities(sizes)
        return {
            "expected": self.expected(sizes),
            "probability": probabilities,
            "weight": 1 / np.where(probabilities > 0, probabilities, np.nan),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UniformMatrix(RandomMatrix):
    """Each of the `count` admissible matrices is equally likely.

    A draw takes the matrix of a random rank in lexicographic order, reading the cells row by row,
    or column by column if `by_columns`. `means` and `upper_pairs` are those of `CellCounts`, the
    latter as its upper triangle, row by row.
    """

    count: int
    by_columns: bool
    means: Floats
    upper_pairs: Floats

    def expected(self, sizes: Ints) -> Floats:
        return self.means

    @property
    def summary(self) -> str:
        if self.count > 10**24:
            return f"one of about {Decimal(self.count):.3e} equally likely matrices"
        return f"one of {plural(self.count, 'matrix', 'equally likely matrices')}"

    @cached_property
    def distribution(self) -> CellCounts:
        means, sizes = self.means, self.limits.sizes.ravel()
        pairs, upper = np.zeros((len(sizes), len(sizes))), np.triu_indices(len(sizes))
        pairs[upper] = pairs[upper[::-1]] = self.upper_pairs
        covariance = pairs + np.diag(means) - np.outer(means, means)
        varies = covariance.diagonal() > 1e-13 * means**2
        counts = CellCounts(sizes, means, pairs, covariance * np.outer(varies, varies), means < 0)
        if np.triu(counts.apart, 1).any():
            for cell in np.flatnonzero(means >= 1).tolist():
                counts.always[cell] = is_always_sampled(self.limits, cell)
        return counts

    @cached_property
    def numbering(self) -> tuple[Sweep, list[Counts]]:
        sweep = Sweep(self.limits.transposed() if self.by_columns else self.limits)
        return sweep, sweep.completions()

    def counts(self, seed: Seed) -> Ints:
        sweep, completions = self.numbering
        matrix = sweep.matrix(completions, seed.below(self.count, _STREAM))
        return (matrix.T if self.by_columns else matrix).ravel()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlledMatrix(RandomMatrix):
    """One of a list of roundings, each with a chance proportional to a whole-number weight."""

    mixture: Mixture

    @cached_property
    def _shares(self) -> Floats:
        """How often each cell is rounded up."""
        _, ups, weights = self.mixture
        return np.einsum("k,ks", weights, ups) / weights.sum()

    def expected(self, sizes: Ints) -> Floats:
        return self.mixture.floor + self._shares

    @property
    def summary(self) -> str:
        return f"one of {plural(len(self.mixture.weights), 'rounding')} of the expected allocation"

    @cached_property
    def distribution(self) -> CellCounts:
        (floor, ups, weights), sizes = self.mixture, self.limits.sizes.ravel()
        shares, means, both = self._shares, self.expected(sizes), _both_up(ups, weights)
        covariance = both - np.outer(shares, shares)
        pairs = both + np.outer(floor, means) + np.outer(shares, floor)
        np.fill_diagonal(pairs, floor * (floor - 1 + 2 * shares))
        return CellCounts(sizes, means, (pairs + pairs.T) / 2, covariance, floor > 0)

    def counts(self, seed: Seed) -> Ints:
        floor, ups, weights = self.mixture
        ticket = seed.below(int(weights.sum()), _STREAM)
        return floor + ups[np.searchsorted(weights.cumsum(), ticket, side="right")]

    def can_give(self, counts: Ints) -> bool:
        floor, ups, _ = self.mixture
        return super().can_give(counts) and bool((ups == counts - floor).all(axis=1).any())


def _both_up(ups: Bools, weights: Ints) -> Floats:
    """How often two cells are both rounded up. The sums are whole and below 2^53, so exact."""
    both = np.zeros((ups.shape[1], ups.shape[1]))
    for start in range(0, len(ups), 2048):
        block = ups[start : start + 2048].astype(float)
        both += (block.T * weights[start : start + 2048]) @ block
    return both / weights.sum()
