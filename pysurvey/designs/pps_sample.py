"""The variance estimates of a PPS sample, stratum by stratum."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.estimation import Drawn, Variance
from pysurvey.errors import listing, quoted
from pysurvey.splitting.scheme import Scheme
from pysurvey.splitting.systematic import Systematic

_BLOCK = 1 << 22  # Pairs that are held at a time.


@dataclass(frozen=True)
class RandomRows:
    """The `rows` of a sample that chance selected in one stratum, and their `ranks` there."""

    label: object
    scheme: Scheme
    rows: Ints
    ranks: Ints

    def variance(self, expanded: Floats, conservative: bool) -> float:
        """Sen-Yates-Grundy from y / pi, or Brewer's approximation where pairs are impossible."""
        centred = expanded - expanded.mean()
        if np.abs(centred).max() <= 1e-14 * np.abs(expanded).max():
            return 0.0
        count = len(centred)
        if isinstance(self.scheme, Systematic):
            shrink = 1.0 if conservative else 1 - self.scheme.probabilities[self.ranks]
            return float((shrink * centred**2).sum() * count / (count - 1))
        total = 0.0
        for block, factors in self._factors():
            factors = np.maximum(factors, 0) if conservative else factors
            total += float(np.vdot(factors, (centred[block, None] - centred) ** 2)) / 2
        return total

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

    random: tuple[RandomRows, ...]
    may_be_negative: bool

    def variance(self, y: Floats, conservative: bool) -> Variance:
        expanded = self.weights * y
        value = sum(
            each.variance(expanded[each.rows], conservative)
            for each in self.random
            if len(each.rows) > 1
        )
        lonely = [each for each in self.random if len(each.rows) == 1]
        if lonely and not conservative:
            caution = (
                f"Stratum {listing(quoted(each.label) for each in lonely)} has a single unit that "
                "is not certain, so the variance cannot be estimated without bias. Pass "
                "conservative=True for a standard error that errs on the high side."
            )
            return Variance(np.nan, cautions=(caution,))
        if lonely:
            return Variance(value + self._lonely_variance(expanded), "conservative")
        if any(isinstance(each.scheme, Systematic) for each in self.random):
            return Variance(value, "approximate")
        is_raised = conservative and self.may_be_negative
        return Variance(value, "conservative" if is_raised else "unbiased")

    def _lonely_variance(self, expanded: Floats) -> float:
        """The distance to what the other strata, which are independent, predict by their ratio."""
        totals = np.array([expanded[each.rows].sum() for each in self.random])
        sizes = np.array([each.scheme.sizes.sum() for each in self.random])
        others = sizes.sum() - sizes
        predicted = sizes * (totals.sum() - totals) / np.where(others > 0, others, np.inf)
        lonely = [len(each.rows) == 1 for each in self.random]
        return float(((totals - predicted)[lonely] ** 2).sum())
