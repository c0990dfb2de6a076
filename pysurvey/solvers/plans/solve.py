"""The plan of least cost under limits, or of least variance for a budget, with what drives it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans import picking
from pysurvey.solvers.plans.market import Market
from pysurvey.solvers.plans.problem import COST, WITHIN, Choice, Goal, Problem
from pysurvey.solvers.plans.search import Search

LOOSER = 1.1  # Of a standard error, for the savings.
_SAVINGS_STEPS = 1.5e8


class Plan(NamedTuple):
    """For each row: whether its limit has a price, and the units and the cost that go if it is
    `LOOSER`. Those are of the relaxation, and need not be whole."""

    choices: list[Choice]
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
    problem: Problem, limited: Bools, budget: float | None, effort: Effort, savings: bool = True
) -> Plan:
    """Each `limited` row must stay within 1. With a `budget`, the last row is minimised."""
    market, limits = Market(problem), np.where(limited, 1.0, np.inf)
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
    saved = _savings(search, binds) if savings else np.zeros((len(limits), 2))
    return Plan([market.pool.choices[d] for d in search.plan], search.gap, binds, saved)


def _census(market: Market, limits: Floats, effort: Effort) -> Ints:
    """A plan that meets every limit. With non-response, that depends on the cuts."""
    goal, pool = Goal(COST, limits), market.pool
    prices = np.isfinite(limits) * 1.0
    plan = market.ask(market.own(prices))
    for row in np.argsort(-pool.used(plan) / limits, kind="stable"):
        if pool.used(plan)[row] <= limits[row] * WITHIN:
            break
        alone = 1.0 * (np.arange(len(limits)) == row)
        if (used := pool.used(market.ask(market.own(alone)))[row]) > WITHIN:
            market.least_costs(alone)
            used = pool.used(market.ask(market.own(alone)))[row]
        if used > WITHIN:
            raise OutOfReach(int(row), used, True)
    nearest = plan
    for _ in range(30):
        if goal.allows(pool.used(nearest)):
            return nearest
        count, mixture = (
            len(pool.choices),
            market.mix(Goal(int(goal.limited[0]), limits), prices, np.arange(len(pool.choices))),
        )
        if mixture is None:
            break
        prices = mixture.prices + 1e-6 * np.isfinite(limits)
        tried = nearest, market.ask(market.own(prices)), mixture.rounded(pool)
        nearest = min(tried, key=lambda plan: (pool.used(plan) / limits).max())
        if len(pool.choices) == count:
            break
    for c, grid in enumerate(market.grids):
        if offers := grid.censuses(2000 // len(plan)):
            pool.add(c, offers)
    designs = picking.undominated(pool, np.arange(len(pool.choices)))
    found = picking.programme(pool, goal, nearest, designs, np.inf, 200, effort).plan
    if found is None:
        used = pool.used(nearest) / limits
        raise OutOfReach(int(used.argmax()), float(used.max()), False)
    return found


def _savings(search: Search, binds: Bools) -> Floats:
    """Solve the relaxation again for each limit that binds. A minimised variance becomes one."""
    market, pool, prices = search.market, search.pool, search.prices
    saved, limits = np.zeros((len(binds), 2)), search.goal.limits.copy()
    if not binds.any() or not prices[COST]:
        return saved
    if search.goal.row != COST:
        limits[COST], limits[search.goal.row], prices = np.inf, search.value, prices / prices[COST]
    announce("Finding what each limit costs")
    own = market.own(prices)
    for factor in (0.5, 0.65, 0.8, 0.9, 1.1, 1.25, 1.6):
        market.ask([(price, factor * weights) for price, weights in own])
    known = (
        search.plan if search.mixture is None else np.union1d(search.plan, search.mixture.support)
    )

    def relaxed(limits: Floats) -> Floats | None:
        done, near, mixture = market.work.done, prices, None
        for _ in range(12):
            count = len(pool.choices)
            if (latest := market.mix(Goal(COST, limits), near, known, 12)) is None:
                break
            mixture, near = latest, latest.prices
            if market.work.done - done > _SAVINGS_STEPS / binds.sum():
                break
            if (
                mixture.value - market.value(Goal(COST, limits), near)
                < 1e-3 * mixture.value / binds.sum()
                or len(pool.choices) == count
            ):
                break
        if mixture is None:
            return None
        units = [sum(pool.choices[d].counts) for d in mixture.support]
        return np.array([mixture.shares[mixture.shares > 0] @ units, mixture.value])

    base = relaxed(limits)
    for row in np.flatnonzero(binds):
        looser = relaxed(limits * np.where(np.arange(len(limits)) == row, LOOSER**2, 1))
        saved[row] = np.nan if base is None or looser is None else base - looser
    return np.maximum(saved, 0)
