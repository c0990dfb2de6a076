"""The variance estimates of a PPS sample, stratum by stratum."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysurvey.analysis.domains import DomainVariables
from pysurvey.analysis.variances.base import Drawn, Formula, Variance
from pysurvey.analysis.variances.stages import Covariances, Matrix
from pysurvey.arrays import Floats, Ints
from pysurvey.errors import listing, quoted
from pysurvey.solvers.pps.pareto import Pareto
from pysurvey.solvers.pps.scheme import Scheme
from pysurvey.solvers.pps.systematic import Systematic

_BLOCK = 1 << 22  # Pairs that are held at a time.


@dataclass(frozen=True)
class RandomRows:
    """The `rows` of a sample that chance selected in one stratum, and their `ranks` there."""

    label: object
    scheme: Scheme
    rows: Ints
    ranks: Ints

    def pair_sums(self, z: DomainVariables, conservative: bool) -> Floats:
        """Each row's part in three Sen-Yates-Grundy sums.

        The first two are over the pairs with a row in its piece: for its domain's variable, and
        for the base. The third is over all pairs, for the base.
        """
        piece, own = z.pieces.of_row[self.rows], z.own[self.rows]
        sums = np.zeros((3, len(own)))
        for block, factors in self._factors():
            together = piece[block, None] == piece
            factors = np.maximum(factors, 0) if conservative else factors
            shares = np.where(together, factors / 2, factors)
            outside: Floats | float = 0.0
            if z.loads is not None and z.base is not None:
                base = z.base[self.rows]
                outside, squares = (
                    z.loads[piece[block, None]] * base,
                    (base[block, None] - base) ** 2,
                )
                sums[1:, block] = (shares * squares).sum(1), (factors * squares).sum(1) / 2
            distances = own[block, None] - np.where(together, own, outside)
            sums[0, block] = np.einsum("ij,ij,ij->i", shares, distances, distances)
        return sums

    def products(self, z: Floats) -> Floats:
        """M z, where z' M z is the Sen-Yates-Grundy sum."""
        blocks = (f.sum(axis=1)[:, None] * z[block] - f @ z for block, f in self._factors())
        return np.vstack(list(blocks))

    def _factors(self) -> Iterable[tuple[slice, Floats]]:
        count = len(self.ranks)
        if count**2 <= _BLOCK:
            return [(slice(None), self._all_factors)]
        step = max(_BLOCK // count, 1)
        blocks = (slice(start, start + step) for start in range(0, count, step))
        return ((block, self._factors_of(block)) for block in blocks)

    @cached_property
    def _all_factors(self) -> Floats:
        return self._factors_of(slice(None))

    def _factors_of(self, block: slice) -> Floats:
        """1 / phi_ij - 1, for some rows with all the rows."""
        pi, some = self.scheme.probabilities, self.ranks[block]
        joint = self.scheme.pairs(some, self.ranks)
        joint[some[:, None] == self.ranks] = 1.0  # A unit's distance from itself is 0 anyway.
        return np.outer(pi[some], pi[self.ranks]) / joint - 1


@dataclass(frozen=True)
class PPSSample(Drawn):
    """`may_be_negative` tells that some phi_ij exceeds 1."""

    has_independent_strata = True

    random: tuple[RandomRows, ...]
    may_be_negative: bool

    @property
    def formulas(self) -> tuple[Formula, ...]:
        is_systematic = any(isinstance(each.scheme, Systematic) for each in self.random)
        return ("brewer",) if is_systematic else ("yates_grundy", "brewer")

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        z, pieces = y.times(self.weights), y.pieces
        is_systematic = self.formulas[0] == "brewer"
        by_piece = (self._brewer if is_systematic else self._by_pairs)(z, conservative)
        values = pieces.by_domain(by_piece)
        lonely = [each for each in self.random if len(each.rows) == 1]
        if lonely and conservative:
            return Variance(values + self._lonely_variances(z), "conservative")
        is_raised = conservative and self.may_be_negative
        is_near = is_systematic or any(isinstance(each.scheme, Pareto) for each in self.random)
        label = "approximate" if is_near else "conservative" if is_raised else "unbiased"
        if not lonely:
            return Variance(values, label, by_piece=by_piece)
        rows = np.concatenate([each.rows for each in lonely])
        values[pieces.domain[pieces.of_row[rows]]] = np.nan
        if z.loads is not None and z.base is not None:  # Reweighting ties a stratum together.
            tied = self.strata[rows[z.base[rows] != 0]]
            values[pieces.domain[np.isin(pieces.stratum, tied)]] = np.nan
        reason = (
            f"Stratum {listing(quoted(each.label) for each in lonely)} has a single unit that "
            "is not certain, so the variance cannot be estimated without bias. Pass "
            "conservative=True for a standard error that errs on the high side."
        )
        return Variance(
            values, label, why_none=(reason,), by_piece=by_piece, lonely=self.strata[rows].tolist()
        )

    def covariances(self, z: Matrix) -> Covariances | None:
        if self.formulas[0] == "brewer":
            return self.stages[0].covariances(z)
        if z.shape[0] * z.shape[1] > 8 * _BLOCK:
            return None
        products = np.zeros(z.shape)
        for each in self.random:
            products[each.rows] = each.products(z[each.rows].toarray())
        return lambda others: (others.T @ products).T

    @cached_property
    def _by_chance(self) -> Floats:
        """1 for the rows that are not certain."""
        marks = np.zeros(len(self.weights))
        for each in self.random:
            marks[each.rows] = 1
        return marks

    def _brewer(self, z: DomainVariables, conservative: bool) -> Floats:
        """Brewer's approximation, for where pairs are impossible."""
        marks = self._by_chance
        shrink = marks if conservative else marks * (1 - 1 / self.weights)
        count = z.pieces.stratum_sums(marks)
        return z.scatter(z.means(marks), shrink) * (count > 1) * count / np.maximum(count - 1, 1)

    def _by_pairs(self, z: DomainVariables, conservative: bool) -> Floats:
        """Sen-Yates-Grundy, from y / pi."""
        pieces, sums = z.pieces, np.zeros((3, len(self.weights)))
        for each in self.random:
            if len(each.rows) > 1:
                sums[:, each.rows] = each.pair_sums(z, conservative)
        if z.loads is None:
            return pieces.sums(sums[0])
        # The pairs with neither row in the piece, if there are two such rows.
        others = pieces.stratum_sums(self._by_chance) - pieces.sums(self._by_chance)
        outside = (pieces.stratum_sums(sums[2]) - pieces.sums(sums[1])) * (others > 1)
        return pieces.sums(sums[0]) + z.loads**2 * outside

    def _lonely_variances(self, z: DomainVariables) -> Floats:
        """The distance to what the other strata, which are independent, predict by their ratio."""
        pieces, sizes = z.pieces, np.zeros(z.pieces.strata)
        for each in self.random:
            sizes[self.strata[each.rows[0]]] = each.scheme.sizes.sum()
        counts = np.bincount(self.strata, self._by_chance, pieces.strata)
        others = sizes.sum() - sizes
        ratios = (counts == 1) * sizes / np.where(others > 0, others, np.inf)
        totals, ratio = z.means(self._by_chance) * counts[pieces.stratum], ratios[pieces.stratum]
        everywhere = pieces.by_domain(totals)
        misses = totals - ratio * (everywhere[pieces.domain] - totals)
        # In a stratum that a domain does not meet, the whole prediction is the miss.
        unmet = np.maximum(np.cumsum(ratios**2)[-1] - pieces.by_domain(ratio**2), 0)
        return pieces.by_domain((counts[pieces.stratum] == 1) * misses**2) + everywhere**2 * unmet
