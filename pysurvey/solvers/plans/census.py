"""A first plan that meets every limit, or the limit that none is found to meet."""

from dataclasses import dataclass

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans import picking
from pysurvey.solvers.plans.market import Market
from pysurvey.solvers.plans.problem import COST, WITHIN, Goal

_STEPS, _LOOKS = 6e8, 200


@dataclass
class OutOfReach(Exception):
    """The limit of this `row` is missed even by a census, which at best uses so much of it.

    If not `is_alone`, that is while the other limits are missed no further.
    """

    row: int
    used: float
    is_alone: bool


def census(market: Market, limits: Floats, effort: Effort) -> Ints:
    """A plan that meets every limit. With non-response, that depends on the cuts."""
    goal, pool = Goal(COST, limits), market.pool
    prices = np.isfinite(limits) * 1.0
    plan = market.ask(market.own(prices))
    for row in np.argsort(-pool.used(plan) / limits, kind="stable"):
        if pool.used(plan)[row] <= limits[row] * WITHIN:
            break
        alone = 1.0 * (np.arange(len(limits)) == row)
        used, idle = pool.used(market.ask(market.own(alone)))[row], 0
        while used > WITHIN and idle < 3:
            is_bounded = market.look_everywhere(alone, effort).all()
            before, used = used, pool.used(market.ask(market.own(alone)))[row]
            idle = 3 if is_bounded else idle + 1 if used > 0.999 * before else 0
        if used > WITHIN:
            raise OutOfReach(int(row), used, True)
    nearest = plan
    for _ in range(30):
        if goal.allows(pool.used(nearest)):
            return nearest
        count = len(pool.choices)
        mixture = market.mix(Goal(int(goal.limited[0]), limits), prices, np.arange(count))
        if mixture is None:
            break
        prices = mixture.prices + 1e-6 * np.isfinite(limits)
        market.look_near(prices, effort)
        tried = nearest, market.ask(market.own(prices)), mixture.rounded(pool)
        nearest = min(tried, key=lambda plan: (pool.used(plan) / limits).max())
        if len(pool.choices) == count:
            break
    for c, cutter in enumerate(market.cutters):
        if offers := cutter.censuses(2000 // len(plan)):
            pool.add(c, offers)
    designs = picking.undominated(pool, np.arange(len(pool.choices)))
    found = picking.programme(pool, goal, nearest, designs, np.inf, 200, effort).plan
    if found is None:
        found = _explored(market, goal, prices, nearest, effort)
        if not goal.allows(used := pool.used(found)):
            raise OutOfReach(int((used / limits).argmax()), float((used / limits).max()), False)
    return found


def _explored(market: Market, goal: Goal, prices: Floats, nearest: Ints, effort: Effort) -> Ints:
    """The census that misses its limits least, among strata that are good at other prices.

    Strata that meet several limits at once need not be the best for any weighted sum of them.
    """
    pool, random = market.pool, np.random.RandomState(0)  # NumPy freezes this stream.
    steps = sum(each.steps_near for each in market.cutters)
    for _ in range(int(np.clip(_STEPS / steps, 3, _LOOKS))):
        used = pool.used(nearest)
        if goal.allows(used) or effort.is_spent():
            break
        tried = (prices + 0.02 * prices.max() * np.isfinite(goal.limits)) * random.lognormal(
            0, 0.7, len(prices)
        )
        tried[COST] = tried[1:] @ used[1:] / used[COST] * 10 ** random.uniform(-1, 1.5)
        market.look_near(tried, effort)
        for c, design in enumerate(market.ask(market.own(tried))):
            other, edges = nearest.copy(), np.array([pool.choices[design].edges])
            other[c] = pool.add(c, market.cutters[c].whole_strata(edges))[0]
            nearest = min(nearest, other, key=lambda plan: (pool.used(plan) / goal.limits).max())
    return nearest
