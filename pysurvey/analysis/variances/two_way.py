"""Variances when the number of units that a cell gets is itself random.

Write a_s for that number, x_s for its mean, and z = y / (inclusion probability). The
Sen-Yates-Grundy sums over pairs of units then become sums over pairs of cells, as
``docs/two-way.md`` sets out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pysurvey.analysis.domains import DomainVariables, Pieces
from pysurvey.analysis.variances.base import Drawn, Variance
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.frames.groups import Moments

_MOST_EFFECTS = 500
_BLOCK = 1 << 20  # Domains times cells that are held at a time.


class CellCounts(NamedTuple):
    """The distribution of the cells' sample sizes.

    `pairs` is the mean of a_s a_t, or of a_s (a_s - 1) if s = t: the ordered pairs of units drawn.
    `always` marks cells that every draw samples.
    """

    sizes: Ints
    means: Floats
    pairs: Floats
    covariance: Floats
    always: Bools

    @property
    def apart(self) -> Bools:
        """The pairs of cells, s = t included, with units that can be drawn but never together."""
        drawn = self.means > 0
        apart = (self.pairs == 0) & drawn & drawn[:, None]
        np.fill_diagonal(apart, apart.diagonal() & (self.sizes > 1))
        return apart

    def variance(self, moments: Moments) -> float:
        """The variance within cells for given a, averaged, and the variance that a itself adds."""
        sizes, means = self.sizes, self.means
        weights = sizes / np.where(means > 0, means, np.inf)
        spread = weights**2 * moments.scatter[:, 0, 0] / np.maximum(sizes - 1, 1)
        left_out = (means * (sizes - means) - self.covariance.diagonal()) / np.maximum(sizes, 1)
        z = weights * moments.means[:, 0]
        if (varying := self.covariance.diagonal()).any():
            z = z - varying @ z / varying.sum()  # The counts sum to n, so this only saves digits.
        return max(float(left_out @ spread + z @ self.covariance @ z), 0.0)


@dataclass(frozen=True)
class RandomCellSample(Drawn):
    """A sample from a table of `width` columns. Its `strata` are the cells, in row order."""

    counts: CellCounts
    width: int

    def degrees_of_freedom(self, pieces: Pieces) -> Floats:
        """The rows that chance selected, less the fixed cells and the margins of the others."""
        random = pieces.sums(self.is_random)
        is_fixed = self.counts.covariance.diagonal()[pieces.stratum] == 0
        free, margins = (random > 0) & ~is_fixed, np.zeros(pieces.domains)
        for line in np.divmod(pieces.stratum[free], self.width):
            met = np.unique(pieces.domain[free] * pieces.strata + line)
            margins += np.bincount(met // pieces.strata, minlength=pieces.domains)
        return pieces.by_domain(random - (random > 0) * is_fixed) - np.maximum(margins - 1, 0)

    @property
    def errs_low(self) -> bool:
        return any(each.any() for each in self._apart)

    @cached_property
    def _cells(self) -> Ints:
        return np.unique(self.strata)

    @cached_property
    def _coefficients(self) -> Floats:
        """(pi_i pi_j - pi_ij) / pi_ij for a unit from each of two sampled cells."""
        cells, counts = self._cells, self.counts
        means, block = counts.means[cells], np.ix_(cells, cells)
        excess = np.diag(means * (1 - means / counts.sizes[cells])) - counts.covariance[block]
        return excess / np.where(counts.pairs[block] > 0, counts.pairs[block], np.inf)

    @cached_property
    def _apart(self) -> tuple[Bools, Floats]:
        """The cells that never give two units; and for each cell, x over those it never meets."""
        apart = self.counts.apart
        lonely = apart.diagonal().copy()
        np.fill_diagonal(apart, False)
        return lonely, apart @ self.counts.means

    @cached_property
    def _bases(self) -> list[Floats]:
        """Models for the means of the sampled cells: a constant, rows, columns, and both."""
        from scipy.linalg import orth

        rows, columns = (x[:, None] == np.unique(x) for x in np.divmod(self._cells, self.width))
        models = [np.ones((len(rows), 1)), rows, columns, np.hstack([rows, columns])]
        most = min(len(rows) - 2, _MOST_EFFECTS)
        return [orth(model.astype(float)) for model in models if model.shape[1] <= most]

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        z, pieces, every = y.times(self.weights), y.pieces, np.ones(len(self.weights))
        means = z.means(every)
        moments = np.array([means, z.scatter(means, every)])
        cells, values = self._cells, np.empty(pieces.domains)
        drawn, step = np.bincount(self.strata)[cells], max(_BLOCK // len(cells), 1)
        for start in range(0, pieces.domains, step):
            at = slice(*np.searchsorted(pieces.domain, [start, start + step]))
            table = np.zeros((2, min(step, pieces.domains - start), len(cells)))
            places = pieces.domain[at] - start, np.searchsorted(cells, pieces.stratum[at])
            table[:, *places] = moments[:, at]
            values[start : start + step] = self._estimates(_Sample(drawn, *table), conservative)
        if conservative:
            return Variance(values, "conservative")
        if not self.errs_low:
            return Variance(values)
        caution = (
            "This design never draws some pairs of units together, so the variance estimate is too "
            "low on average. Pass conservative=True for one that errs on the high side."
        )
        return Variance(values, "approximate", (caution,))

    def _estimates(self, sample: "_Sample", conservative: bool) -> Floats:
        values = sample.pair_sum(self._coefficients)
        if (values < 0).any():
            size = 1e-6 * sample.means**2 @ sample.counts + sample.pair_sum(abs(self._coefficients))
            values[(values < 0) & (values >= -1e-11 * size)] = 0  # Rounding is not a finding.
        return self._raised(values, sample) if conservative else values

    def _raised(self, values: Floats, sample: "_Sample") -> Floats:
        """Add a bound for the pairs that are never drawn. Each later step can only raise it."""
        cells, (lonely, strangers) = self._cells, self._apart
        sizes, expected, drawn = self.counts.sizes[cells], self.counts.means[cells], sample.counts
        # (z_i - z_j)^2 <= 2 (z_i - c)^2 + 2 (z_j - c)^2, where c has one mean for all matrices.
        anchors = expected * self.counts.always[cells]
        centres = sample.means @ anchors / (anchors.sum() or 1)
        squares = sample.scatter + drawn * (sample.means - centres[:, None]) ** 2
        # A unit is on average no nearer to a guess from other cells than to its own cell's mean.
        weights = sizes / expected
        guesses = weights * _guesses(sample.means / weights, self._bases)
        misses = (sample.means - guesses) ** 2
        unseen = 2 * squares @ strangers[cells] + misses @ (expected * lonely[cells])
        # The variance within cells keeps an estimate from coming out near zero by chance.
        spreads = np.where(drawn > 1, sample.scatter / np.maximum(drawn - 1, 1), misses)
        return np.maximum(abs(values + unseen), spreads @ (drawn * (1 - 1 / weights)))


class _Sample(NamedTuple):
    """The rows of each sampled cell; by domain and cell, their mean z and the squares about it."""

    counts: Ints
    means: Floats
    scatter: Floats

    def pair_sum(self, coefficients: Floats) -> Floats:
        """For each domain, the sum of coefficient * (z_i - z_j)^2 over the pairs of rows."""
        reach = coefficients @ self.counts
        centred = self.means - np.median(self.means, axis=1, keepdims=True)
        sums = centred * self.counts
        return self.scatter @ reach + (sums * (centred * reach - sums @ coefficients)).sum(axis=1)


def _guesses(means: Floats, bases: list[Floats]) -> Floats:
    """Each cell's mean as guessed without it, by the model that the other cells expect most of.

    Each basis has orthonormal columns. Leaving a cell out of a least-squares fit divides its
    residual by one less its leverage. `means` has a row for each domain.
    """
    guesses, errors = [np.zeros_like(means)], [np.full_like(means, np.inf)]
    centred = means - means.mean(axis=-1, keepdims=True)
    for basis in bases:
        residuals, rest = centred - centred @ basis @ basis.T, 1 - (basis**2).sum(axis=1)
        usable = rest > 1e-9
        rest[~usable] = 1
        squares = (residuals**2).sum(axis=-1, keepdims=True) - residuals**2 / rest
        variance = squares / (len(basis) - 1 - basis.shape[1])
        guesses.append(means - residuals / rest)
        errors.append(np.where(usable, variance / rest, np.inf))
    return np.choose(np.argmin(errors, axis=0), guesses)
