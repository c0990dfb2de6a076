"""The Srivastava-Singh procedure: split the sizes into columns, and sample within one column.

Column t gives the same amount Z_t to each of its k_t >= n units, and a unit's amounts add up to
its size. A draw takes a column with probability k_t Z_t / X, then n of its units at random.
Equation numbers are those of Dwivedi (2016).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.pps.scheme import Chance, Scheme

_BLOCK = 512  # Columns that are turned into floats at a time.


class Columns(NamedTuple):
    """The `amounts` Z_t, and in row t of `members` the units of column t."""

    amounts: Floats
    members: Bools

    @classmethod
    def nested(cls, amounts: Floats, units: int) -> "Columns":
        """Column t holds the units from t on. Empty ones are left out."""
        firsts = np.flatnonzero(amounts > 0)
        return cls(amounts[firsts], np.arange(units) >= firsts[:, None])

    def joined(self, other: "Columns") -> "Columns":
        """Both sets of columns, in order, with those of the same units made one."""
        members = np.vstack([self.members, other.members])
        seen: dict[bytes, int] = {}
        firsts = [
            seen.setdefault(row.tobytes(), t) for t, row in enumerate(np.packbits(members, 1))
        ]
        amounts = np.bincount(firsts, np.append(self.amounts, other.amounts), len(members))
        return Columns(amounts.astype(np.float64), members).without_empty()

    def without_empty(self) -> "Columns":
        return Columns(self.amounts[self.amounts > 0], self.members[self.amounts > 0])

    def row_sums(self) -> Floats:
        return np.einsum("t,ti->i", self.amounts, self.members)


@dataclass(frozen=True, eq=False)
class Split(Scheme):
    columns: Columns

    @cached_property
    def counts(self) -> Ints:
        return np.count_nonzero(self.columns.members, axis=1)

    @property
    def chances(self) -> Floats:
        """The probability of each column."""
        return self.counts * self.columns.amounts / self.sizes.sum()

    def draw(self, chance: Chance) -> Ints:
        units = np.flatnonzero(self.columns.members[chance.pick(np.cumsum(self.chances), "column")])
        return units[np.argsort(chance.keys("units")[units], kind="stable")[: self.n]]

    def pairs(self, first: Ints, second: Ints) -> Floats:
        """Equation (4). Nested columns need only a running sum, and narrow ones are sparse."""
        counts, members, units = self.counts, self.columns.members, len(self.sizes)
        shares = self.chances * self.n * (self.n - 1) / np.maximum(counts * (counts - 1), 1)
        nested = members.argmax(axis=1) == units - counts
        running = np.bincount(units - counts[nested], shares[nested], units).cumsum(dtype=float)
        joint = np.minimum.outer(running[first], running[second])
        others = np.flatnonzero(~nested)
        if units > 500 and counts[others].sum() < 0.05 * units * len(others):
            from scipy.sparse import csc_array

            sparse = csc_array(members[others])
            joint += (sparse[:, first].T * shares[others] @ sparse[:, second]).toarray()
            return joint
        for start in range(0, len(others), _BLOCK):
            block = others[start : start + _BLOCK]
            joint += members[block][:, first].T * shares[block] @ members[block][:, second]
        return joint

    def phi(self) -> Floats:
        """pi_ij / (pi_i pi_j), with NaN on the diagonal."""
        units = np.arange(len(self.sizes))
        phi = self.pairs(units, units)
        phi /= self.probabilities
        phi /= self.probabilities[:, None]
        np.fill_diagonal(phi, np.nan)
        return phi

    @cached_property
    def phi_range(self) -> tuple[float, float]:
        phi = self.phi()
        return float(np.nanmin(phi)), float(np.nanmax(phi))

    def _second_moment(self, values: Floats) -> float:
        moment = 0.0
        for chance, members in zip(self.chances, self.columns.members, strict=True):
            inside = values[members]
            within = inside.var() * self.n * (len(inside) - self.n) / max(len(inside) - 1, 1)
            moment += chance * (within + (self.n * inside.mean()) ** 2)
        return moment
