"""What each limit costs: how far the relaxation's optimum falls if that limit alone is looser."""

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.plans.market import Market
from pysurvey.solvers.plans.problem import COST, Goal
from pysurvey.solvers.plans.search import Search

_LOOSER = 1.1**2  # Of a variance.
_FACTORS = (0.5, 0.65, 0.8, 0.9, 1.1, 1.25, 1.6)  # Of the prices, as a looser limit may move them.
_STEPS, _MOST_STEPS = 1.5e8, 2e9  # For new designs, and for one programme for each limit.


def savings_of(search: Search, binds: Bools) -> Floats:
    """The units and the cost, for each row. A minimised variance counts as one more limit."""
    market, prices, rows = search.market, search.prices, np.flatnonzero(binds)
    saved, limits = np.zeros((len(binds), 2)), search.goal.limits.copy()
    if not len(rows) or not prices[COST]:
        return saved
    if search.goal.row != COST:
        limits[COST], limits[search.goal.row], prices = np.inf, search.value, prices / prices[COST]
    own, known = market.own(prices), search.plan
    for factor in _FACTORS:
        market.ask([(price, factor * weights) for price, weights in own])
    if search.mixture is not None:
        known = np.union1d(known, search.mixture.support)
    done = market.work.done
    base = _relaxed(market, limits, prices, known, len(rows))
    if np.isnan(base).any() or (market.work.done - done) * len(rows) > _MOST_STEPS:
        units = sum(sum(market.pool.choices[d].counts) for d in search.plan)
        per_cost = units / market.pool.used(search.plan)[COST]
        saved[rows] = np.outer(_at_fixed_prices(market, prices, rows), [per_cost, 1])
        return saved
    for count, row in enumerate(rows):
        announce(f"Finding what each limit costs: {count} of {len(rows)} done")
        looser = limits * np.where(np.arange(len(limits)) == row, _LOOSER, 1)
        saved[row] = base - _relaxed(market, looser, prices, known, len(rows))
    return np.maximum(saved, 0)


def _relaxed(market: Market, limits: Floats, near: Floats, known: Ints, rows: int) -> Floats:
    """The units and the cost of the best mixture, found with a share of the work for all `rows`."""
    goal, pool, done, found = Goal(COST, limits), market.pool, market.work.done, np.full(2, np.nan)
    for _ in range(12):
        if (mixture := market.mix(goal, near, known, 12)) is None:
            break
        units = [sum(pool.choices[d].counts) for d in mixture.support]
        found = np.array([mixture.shares[mixture.shares > 0] @ units, mixture.value])
        near, known, count = mixture.prices, mixture.support, len(pool.choices)
        if market.work.done - done > _STEPS / rows:
            break
        doubt = mixture.value - market.value(goal, near)
        if doubt < 1e-3 * mixture.value / rows or len(pool.choices) == count:
            break
    return found


def _at_fixed_prices(market: Market, prices: Floats, rows: Ints) -> Floats:
    """Only the limit's own price moves. That overstates what it saves if others take its place."""
    pool, saved = market.pool, []
    excess, cells = pool.excess(prices), pool.cells
    uses = pool.matrix(np.arange(len(cells))).tocsr()
    for row in rows:
        own = uses[[row]].toarray()[0]
        designs = np.flatnonzero(np.isin(cells, cells[own > 0]))
        designs = designs[np.argsort(cells[designs], kind="stable")]
        cuts = prices[row] * np.linspace(0, 1, 41)
        values = excess[designs] - np.outer(cuts, own[designs])
        least = np.minimum.reduceat(values, np.unique(cells[designs], return_index=True)[1], axis=1)
        saved.append(-(least.sum(axis=1) + cuts - (prices[row] - cuts) * (_LOOSER - 1)).max())
    return np.maximum(saved, 0)
