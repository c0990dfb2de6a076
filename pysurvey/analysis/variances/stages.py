"""A stage of sampling, as a variance formula and the bootstrap see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from pysurvey.analysis.domains import Pieces
from pysurvey.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Matrix: TypeAlias = "csr_array"
# For weighted variables in the columns of a matrix, their covariances with some fixed others.
Covariances: TypeAlias = Callable[["csr_array"], "csr_array | Floats"]


def spread_out(values: Floats, columns: Ints, width: int) -> Matrix:
    """A sparse matrix with one value in each row."""
    from scipy.sparse import csr_array

    return csr_array((values, columns, np.arange(len(columns) + 1)), (len(columns), width))


def scaled(matrix: Matrix, factors: Floats) -> Matrix:
    """Each row times its factor."""
    matrix = matrix.tocsr(copy=True)
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    return matrix


class Stage(NamedTuple):
    """Each row is in a `unit`, and each unit was drawn in a `group`: a stratum or a larger unit.

    For each unit, `unsampled` is 1 less its sampling fraction, and `above` the product of the
    fractions at the earlier stages. With t its weighted total, and the mean over the n units of
    its group that chance selected, it adds above * unsampled * n / (n - 1) * (t - mean)^2.
    """

    unit: Ints
    group: Ints
    unsampled: Floats
    above: Floats

    @property
    def counts(self) -> Floats:
        """n, for each group."""
        return np.bincount(self.group, self.unsampled > 0).astype(np.float64)

    def _terms(self) -> tuple[Floats, Floats]:
        """For each unit, the factor of its square, and its share in the mean."""
        n = self.counts[self.group]
        factors = self.above * self.unsampled * (n > 1) * n / np.maximum(n - 1, 1)
        return factors, (self.unsampled > 0) / np.maximum(n, 1)

    def variances(self, z: Floats, domain: Ints, domains: int) -> tuple[Floats, Pieces]:
        """What each group adds to the variance of each domain's sum of `z`."""
        factors, shares = self._terms()
        units = Pieces.cross(domain, domains, self.unit, len(self.group))
        totals, unit = units.sums(z), units.stratum
        groups = Pieces.cross(units.domain, domains, self.group[unit], len(self.counts))
        means = groups.sums(shares[unit] * totals)
        squares = groups.sums(factors[unit] * (totals - means[groups.of_row]) ** 2)
        is_whole = groups.sums(np.ones(len(unit))) == np.bincount(self.group)[groups.stratum]
        outside = np.bincount(self.group, factors)[groups.stratum] - groups.sums(factors[unit])
        return squares + np.maximum(outside, 0) * ~is_whole * means**2, groups

    def covariances(self, z: Matrix) -> Covariances:
        from pysurvey.solvers.products import products

        factors, shares = self._terms()
        member = spread_out(np.ones(len(self.group)), self.group, len(self.counts))

        def by_unit(values: Matrix) -> Matrix:
            if np.array_equal(self.unit, np.arange(len(self.group))):
                return values
            return (
                spread_out(np.ones(len(self.unit)), self.unit, len(self.group)).T.tocsr() @ values
            )

        totals = by_unit(z)
        means = products(member, totals, shares)
        excess = scaled(means, np.bincount(self.group, factors).astype(float))
        excess = excess - products(member, totals, factors)

        def with_others(others: Matrix) -> Matrix:
            theirs = by_unit(others)
            mean, summed = (products(member, theirs, each) for each in (shares, factors))
            return products(totals, theirs, factors) + excess.T @ mean - means.T @ summed

        return with_others
