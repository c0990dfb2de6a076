"""The plan of least cost under limits, or of least variance for a budget, with what drives it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans import picking
from pysurvey.solvers.plans.market import Market
from pysurvey.solvers.plans.problem import COST, WITHIN, Choice, Goal
from pysurvey.solvers.plans.savings import savings_of
from pysurvey.solvers.plans.search import Search


class Plan(NamedTuple):
    """For each row: whether its limit has a price, and its `savings_of` units and of cost."""

    choices: list[Choice]
    value: float
    gap: float
    binds: Bools
    savings: Floats


@dataclass
class OutOfReach(Exception):
    """The limit of this `row` is missed even by a census, which at best uses so much of it.

    If not `is_alone`, that is while the other limits are missed no further.
    """

    row: int
    used: float
    is_alone: bool


@dataclass
class TooLittle(Exception):
    """The limits need this `cost`, and none under `bound` can meet them."""

    cost: float
    bound: float


def solve(
    market: Market, limited: Bools, budget: float | None, effort: Effort, savings: bool = True
) -> Plan:
    """Each `limited` row must stay within 1. With a `budget`, the last row is minimised."""
    problem, limits = market.problem, np.where(limited, 1.0, np.inf)
    search = Search(market, Goal(COST, limits), _census(market, limits, effort), effort)
    search.relax(sum(10.0 * cell.terms.cheapest for cell in problem.cells))
    if budget is None or search.value > budget * WITHIN:
        search.improve()
    if budget is not None:
        if search.value > budget * WITHIN:
            raise TooLittle(search.value, search.bound)
        goal = Goal(len(limits) - 1, np.r_[budget, limits[1:]])
        search = Search(market, goal, search.plan, effort)
        search.allocate(search.plan)
        if search.value:
            search.relax(search.value)
            search.improve()
    worth = np.where(limited, search.prices if search.mixture is None else search.mixture.prices, 0)
    binds = worth > 1e-7 * search.value
    saved = savings_of(search, binds) if savings else np.zeros((len(limits), 2))
    return Plan(
        [market.pool.choices[d] for d in search.plan], search.value, search.gap, binds, saved
    )


def _census(market: Market, limits: Floats, effort: Effort) -> Ints:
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
        used = pool.used(nearest) / limits
        raise OutOfReach(int(used.argmax()), float(used.max()), False)
    return found
