"""A lower bound on log det V over all whole-number allocations within a box and a budget.

With the finite population correction log det V is not convex in the n_h, so a local optimum
proves nothing. The bound rests on an order instead. Put a price on the cost. Whatever minimises
log det V + price * cost also minimises its own tangent, so it is a fixed point of

    n_h <- the whole number that minimises tr(V(n)^-1 A_h) / n_h + price * c_h * n_h.

That map is monotone: larger samples give a smaller V, and so larger samples. Iterated from the two
corners of the box, it closes in on all fixed points, and most often leaves only one.

A census has V = 0 and would always win. So the logarithm is continued by its tangent below a floor
that the eigenvalues of V cannot pass within the budget, which changes no affordable allocation.
"""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.generalized_variance import covariance, log_determinant, whitener
from pysurvey.solvers.allocation.neyman import at_prices, real_for_budget, shortfall

_HOPELESS = 0.05  # A few splits do not mend a bound that is this far off.


class Bound(NamedTuple):
    """The bound, and for each stratum the range of sample sizes that it could not decide."""

    value: float
    low: Ints
    high: Ints


def lower_bound(matrices: Floats, box: Box, budget: float, counts: Ints, goal: float) -> Bound:
    """Work about the good allocation `counts`, and stop once the bound reaches `goal`."""
    v = covariance(matrices, shortfall(counts, box.sizes))
    root, origin = whitener(v), float(log_determinant(v))
    relaxation = _Priced(root.T @ matrices @ root, box, budget)
    best = relaxation.minkowski()
    low, high = box.lower, box.upper
    if relaxation.floor > 0 and origin + best < goal:
        found, low, high = relaxation.best_price(counts, goal - origin)
        best = max(best, found)
    return Bound(origin + best, low, high)


class _Priced:
    """The problem in coordinates where the V of a good allocation is the identity."""

    def __init__(self, matrices: Floats, box: Box, budget: float) -> None:
        self.matrices, self.box, self.budget = matrices, box, budget
        self.flat = matrices.reshape(len(matrices), -1)
        roots, self.vectors = np.linalg.eigh(matrices)
        self.roots = np.maximum(roots, 0.0)
        self.floor = self._floor()

    def minkowski(self) -> float:
        """det^(1/k) of a sum is at least the sum of the parts' own. Weak, but it needs no floor."""
        width, box = self.roots.shape[1], self.box
        sure = np.maximum(self.roots - 1e-14 * self.roots[:, -1:], 0.0)
        a = (sure ** (1 / width)).prod(axis=1)
        least = a @ shortfall(real_for_budget(a, *box[1:], self.budget), box.sizes)
        least = max(least, self.floor)
        return width * float(np.log(least)) if least > 0 else -np.inf

    def _floor(self) -> float:
        """No affordable V has a smaller eigenvalue.

        At any price, x'Vx >= sum of g_h(x'A_h x) - price * budget, where g_h(q) is the least of
        q (1 / n - 1 / N) + price * c_h * n. It is concave, so g_h(x'A_h x) >= x' g_h(A_h) x.
        """
        sizes, lower, upper, costs = self.box.only(np.arange(len(self.roots))[:, None])
        vectors = self.vectors.transpose(1, 0, 2).reshape(self.roots.shape[1], -1)

        def at(price: float) -> float:
            counts = at_prices(self.roots, price * costs, lower, upper)
            least = self.roots * shortfall(counts, sizes) + price * costs * counts
            return (
                np.linalg.eigvalsh((vectors * least.ravel()) @ vectors.T)[0] - price * self.budget
            )

        price, best = 1 / self.budget, at(1 / self.budget)
        for factor in (8.0, 2.8, 1.7, 1.3):
            for step in (1 / factor, factor):
                while 1e-9 < price * self.budget < 1e9 and (found := at(price * step)) > best:
                    price, best = price * step, found
        return max(best, np.linalg.eigvalsh(self._covariance(self.box.upper))[0]) - 1e-12

    def best_price(self, counts: Ints, goal: float) -> Bound:
        """Search for the price at which the minimiser just spends the budget."""
        box, price = self.box, self._marginal_price(counts)
        step = 1 + 2 * box.costs.max() / self.budget
        cheap, dear, tried = 0.0, np.inf, []
        low, high = box.lower, box.upper  # A dearer price gives smaller samples.
        for _ in range(30):
            found = self._at(price, box.lower, high)
            tried.append((found.value, price, found))
            excess = float(box.costs @ (found.low + found.high)) / 2 - self.budget
            if excess > 0:
                cheap, high = price, found.high
            else:
                dear, low = price, found.low
            doubt = goal - max(value for value, _, _ in tried)
            if doubt <= 0 or (dear - cheap) * abs(excess or 1) < 0.02 * doubt:
                break
            step = min(step * step, 16)
            bracketed = cheap > 0 and dear < np.inf
            price = (cheap + dear) / 2 if bracketed else price * step ** (1 if excess > 0 else -1)
        _, price, found = max(tried, key=lambda each: each[0])
        return Bound(self._refined(price, found, goal), np.minimum(low, high), high)

    def _marginal_price(self, counts: Ints) -> float:
        """Between what the next unit would gain and what the last one did, for their cost."""
        rates = self.roots.sum(axis=1) / self.box.costs / counts
        adding = (rates / (counts + 1))[counts < self.box.upper].max(initial=0.0)
        dropping = (rates / np.maximum(counts - 1, 1))[counts > self.box.lower].min(initial=np.inf)
        return np.sqrt(adding * dropping) if adding > 0 and dropping < np.inf else 1 / self.budget

    def _refined(self, price: float, found: Bound, goal: float) -> float:
        """Where several fixed points remain, split their range at the heaviest stratum."""
        ranges, weights = [found], self.roots.sum(axis=1)
        for _ in range(min(len(weights) // 4, 100)):
            value, low, high = ranges[0]
            if not 0 < goal - value < _HOPELESS or (low == high).all():
                break
            h = np.argmax(weights * (1 / low - 1 / high))
            below, above = high.copy(), low.copy()
            below[h] = (low[h] + high[h]) // 2
            above[h] = below[h] + 1
            halves = self._at(price, low, below), self._at(price, above, high)
            ranges[:1] = (half._replace(value=max(half.value, value)) for half in halves)
            ranges.sort(key=lambda each: each.value)
        return ranges[0].value

    def _at(self, price: float, low: Ints, high: Ints) -> Bound:
        """The bound at one price within a range, and the range of its fixed points."""
        prices = price * self.box.costs
        while True:
            roots, vectors = np.linalg.eigh(self._covariance(high))
            most = self.roots.sum(axis=1) / self.floor
            if roots[0] > 1e-9:
                most = np.minimum(most, self.flat @ ((vectors / roots) @ vectors.T).ravel())
            # What the floor adds to any V in the range is at most what it adds to the least V.
            lift = max(self.floor - roots[0], 0) * np.eye(len(roots))
            least = np.maximum(self.flat @ np.linalg.inv(self._covariance(low) + lift).ravel(), 0)
            raised = at_prices(least * (1 - 1e-12), prices, low, high)
            lowered = at_prices(np.maximum(most, 0) * (1 + 1e-12), prices, raised, high)
            if (raised - low + high - lowered).sum() <= 1e-3 * (high - low).sum():
                break
            low, high = raised, lowered
        # From the top corner, the logarithm rises at least as steeply as it does at the bottom.
        floored = np.maximum(roots, self.floor)
        top = np.log(floored).sum() + (roots / floored - 1).sum()
        counts = at_prices(least, prices, low, high)
        rise = least @ (1 / counts - 1 / high)
        return Bound(float(top + rise + prices @ counts - price * self.budget), low, high)

    def _covariance(self, counts: Ints) -> Floats:
        return covariance(self.matrices, shortfall(counts, self.box.sizes))
