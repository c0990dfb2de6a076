"""The least variance for a budget, while other variances keep within their limits.

It is found by bisection: the variance becomes one more limit, and its least cost is compared
with the budget.
"""

import math

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation import neyman
from pysurvey.solvers.allocation.bethel import Solution, least_cost
from pysurvey.solvers.allocation.box import LIMIT, Box, meets
from pysurvey.solvers.effort import Effort

_CLOSE, _MOST_TRIES = 1e-3, 40


def least_variance(
    own: Floats, a: Floats, box: Box, budget: float, start: Ints, effort: Effort
) -> Solution:
    """`own` gives the variance. `start` is within the budget and the limits `a`."""

    def filled(lower: Ints) -> neyman.Allocation:
        return neyman.for_budget(own, lower, box.upper, box.costs, budget, box.sizes, 0.1)

    def value(counts: Ints) -> float:
        return neyman.variance(own, counts, box.sizes)

    free = filled(box.lower)
    if meets(a, free.counts, box.sizes).all():
        return Solution(free.counts, free.gap, np.zeros(len(a), bool))
    best, binds = filled(start).counts, ~meets(a, free.counts, box.sizes)
    low = bound = value(free.counts) / (1 + free.gap)
    for _ in range(_MOST_TRIES):
        if value(best) <= bound * (1 + 1e-9) or effort.is_spent():
            break
        is_last = value(best) <= low * (1 + _CLOSE)
        tried = value(best) * (1 - 1e-10) if is_last else (low + value(best)) / 2
        if value(box.upper) > tried:
            low = bound = tried
            continue
        effort.charge(3e6 + 100 * a.size)
        found = least_cost(np.vstack([a, own / tried]), box, effort if is_last else Effort(0))
        cost = float(box.costs @ found.counts)
        if cost <= budget * LIMIT:
            best, binds = filled(found.counts).counts, found.binds[:-1]
            continue
        low = max(low, tried)
        if cost / (1 + found.gap) > budget * (1 + 1e-9):
            bound = tried
        if is_last:
            break
    gap = value(best) / bound - 1 if bound else math.inf if value(best) else 0.0
    return Solution(best, gap if gap > 1e-9 else 0.0, binds)
