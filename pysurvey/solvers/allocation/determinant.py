"""The least generalized variance in whole numbers, by branch and bound."""

import heapq
import math

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.allocation import generalized_variance, neyman
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.determinant_bound import Bound, lower_bound
from pysurvey.solvers.allocation.neyman import Allocation
from pysurvey.solvers.effort import Effort

_TIE = 1e-10  # Logarithms of determinants that are closer than this count as equal.
_LISTED_ENTRIES = 30_000  # A box is listed whole if its matrices have no more entries than this.


def least_determinant(matrices: Floats, box: Box, budget: float, effort: Effort) -> Allocation:
    """With costs of 1, the budget is n and is spent exactly. The gap is that of det V."""
    costs, budget = neyman.in_grains(box.costs, budget)
    search = _Search(matrices, box._replace(costs=costs), budget, effort)
    small = np.log10(box.upper - box.lower + 1).sum() < 7
    tries = 300 // len(matrices)  # Branching seldom closes a gap among many strata.
    while search.open and not effort.is_spent():
        allowed = tries if search.gap <= effort.enough else 5 * tries + 2
        if effort.enough and not small and search.branched >= allowed:
            break
        announce(f"Allocating: within {search.gap:.3%} of the least determinant")
        search.branch()
    return Allocation(search.spent(), search.gap)


class _Search:
    """The best allocation so far, and the boxes that may hold a better one, by their bounds."""

    def __init__(self, matrices: Floats, box: Box, budget: float, effort: Effort) -> None:
        self.matrices, self.box, self.budget, self.effort = matrices, box, budget, effort
        self.counts, self.least = box.lower, math.inf
        self.boxes: list[tuple[float, int, Box, Bound]] = []
        self.branched = 0
        shares = generalized_variance.aoyama_shares(matrices, box.costs)
        for a in (shares**2 * box.costs, *np.diagonal(matrices, axis1=1, axis2=2).T[:10]):
            self._consider(*generalized_variance.descend(matrices, box, budget, a))
        self._visit(box, -math.inf, 0)

    @property
    def open(self) -> bool:
        return bool(self.boxes) and self.boxes[0][0] < self.least - _TIE

    @property
    def gap(self) -> float:
        if not self.open:
            return 0.0
        doubt = self.least - self.boxes[0][0]
        return math.expm1(doubt) if doubt < 700 else math.inf

    def spent(self) -> Ints:
        """The best allocation, with any units that are left over at equal costs."""
        if (self.box.costs != 1).any():
            return self.counts
        n, upper = min(int(self.budget), self.box.upper.sum()), self.box.upper
        return neyman.for_size(upper.astype(np.float64) ** 2, self.counts, upper, n)

    def branch(self) -> None:
        """Halve the most promising box, where its bound left the most cost undecided."""
        known, _, box, (_, low, high) = heapq.heappop(self.boxes)
        if (low >= high).all():
            low, high = box.lower, box.upper
        h = np.argmax((high - low) * box.costs)
        upper, lower = box.upper.copy(), box.lower.copy()
        upper[h] = (low[h] + high[h]) // 2
        lower[h] = upper[h] + 1
        self.branched += 1
        self._visit(box._replace(upper=upper), known, 2 * self.branched)
        self._visit(box._replace(lower=lower), known, 2 * self.branched + 1)

    def _consider(self, counts: Ints, value: float) -> None:
        if value < self.least:
            self.counts, self.least = counts, value

    def _visit(self, box: Box, known: float, number: int) -> None:
        spare = self.budget - box.costs @ box.lower
        if spare < 0:
            return
        box = box._replace(upper=box.clip(box.lower + np.floor(spare / box.costs)))
        known = max(known, float(generalized_variance.value(self.matrices, box.upper, box.sizes)))
        self.effort.charge(_LISTED_ENTRIES)
        if known >= self.least - _TIE or self._listed(box):
            return
        self.effort.charge(1e6 + 5000 * len(self.matrices) + 75 * self.matrices.size)
        v = generalized_variance.covariance(self.matrices, neyman.shortfall(self.counts, box.sizes))
        a = generalized_variance.tangent(self.matrices, v)
        counts, value = generalized_variance.descend(self.matrices, box, self.budget, a)
        self._consider(counts, value)
        if value == -math.inf:
            return
        bound = lower_bound(self.matrices, box, self.budget, counts, self.least - _TIE)
        if bound.value < self.least - _TIE:
            narrow = box._replace(lower=bound.low, upper=bound.high)
            if box.costs @ bound.low <= self.budget and not self._listed(narrow):
                self._consider(*generalized_variance.descend(self.matrices, narrow, self.budget, a))
            heapq.heappush(self.boxes, (max(known, bound.value), number, box, bound))

    def _listed(self, box: Box) -> bool:
        """Try every allocation of a small box. Its widest stratum takes all that it can."""
        widths = box.upper - box.lower + 1
        widest = np.argmax(widths)
        widths[widest] = 1
        entries = max(self.matrices[0].size, len(widths))
        if np.log(widths).sum() > math.log(_LISTED_ENTRIES / entries) and widths.max() > 1:
            return False
        free = np.flatnonzero(widths > 1)
        every = np.tile(box.lower, (widths.prod(), 1))
        every[:, free] += np.indices(widths[free].tolist()).reshape(len(free), len(every)).T
        more = np.floor((self.budget - every @ box.costs) / box.costs[widest])
        every[:, widest] = np.minimum(box.lower[widest] + more, box.upper[widest])
        every = every[more >= 0]
        if len(every):
            values = generalized_variance.value(self.matrices, every, box.sizes)
            self._consider(every[values.argmin()], float(values.min()))
        return True
