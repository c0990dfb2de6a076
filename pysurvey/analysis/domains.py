"""A variable for each of many domains, held in the space of one.

The variable of a domain is y on its own rows and 0 on the others. So a variance needs only sums
over the *pieces*, where a domain meets a stratum, and one pass gives it for every domain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints


class Pieces(NamedTuple):
    """The piece of each row; the domain and stratum of each piece, sorted; and their numbers."""

    of_row: Ints
    domain: Ints
    stratum: Ints
    domains: int
    strata: int

    @classmethod
    def cross(cls, domain: Ints, domains: int, stratum: Ints, strata: int) -> "Pieces":
        of_row, keys = pd.factorize(domain * strata + stratum, sort=True)
        return cls(of_row, keys // strata, keys % strata, domains, strata)

    def sums(self, values: Floats | Bools) -> Floats:
        """From a value for each row, the sum in each piece."""
        return np.bincount(self.of_row, values, len(self.domain)).astype(np.float64)

    def stratum_sums(self, values: Floats) -> Floats:
        """From a value for each row, the sum in each piece's stratum."""
        sums = np.bincount(self.stratum, self.sums(values), self.strata)
        return sums[self.stratum].astype(np.float64)

    def by_domain(self, values: Floats | Bools) -> Floats:
        """From a value for each piece, the sum in each domain."""
        return np.bincount(self.domain, values, self.domains).astype(np.float64)


@dataclass(frozen=True)
class DomainVariables:
    """A domain's variable is `own` on its rows, and on a stratum's other rows 0.

    After reweighting it is not 0 there, but the piece's `loads` times the row's `base`.
    """

    pieces: Pieces
    own: Floats
    loads: Floats | None = None
    base: Floats | None = None

    def times(self, factors: Floats) -> "DomainVariables":
        base = None if self.base is None else self.base * factors
        return DomainVariables(self.pieces, self.own * factors, self.loads, base)

    def of_domain(self, domain: int) -> Floats:
        """One domain's variable, on every row."""
        pieces, outside = self.pieces, np.zeros(len(self.own))
        if self.loads is not None and self.base is not None:
            loads = np.bincount(pieces.stratum, self.loads * (pieces.domain == domain))
            outside += loads[pieces.stratum[pieces.of_row]] * self.base
        return np.where(pieces.domain[pieces.of_row] == domain, self.own, outside)

    def means(self, counted: Floats) -> Floats:
        """For each piece, its domain's mean over the `counted` rows of the whole stratum."""
        count = self.pieces.stratum_sums(counted)
        count[count == 0] = 1
        means = self._powers(1, np.zeros(len(count)), counted) / count
        return means + self._powers(1, means, counted) / count  # So that an offset costs no digits.

    def scatter(self, centres: Floats, weights: Floats) -> Floats:
        """For each piece, its domain's weighted squares about the centre, in the whole stratum."""
        return np.maximum(self._powers(2, centres, weights), 0)

    def _powers(self, power: int, centres: Floats, weights: Floats) -> Floats:
        pieces = self.pieces

        def elsewhere(values: Floats) -> Floats:
            return pieces.stratum_sums(values) - pieces.sums(values)

        total = pieces.sums(weights * (self.own - centres[pieces.of_row]) ** power)
        total += (-centres) ** power * elsewhere(weights)
        if self.loads is None or self.base is None:
            return total
        first = self.loads * elsewhere(weights * self.base)
        if power == 1:
            return total + first
        return total - 2 * centres * first + self.loads**2 * elsewhere(weights * self.base**2)
