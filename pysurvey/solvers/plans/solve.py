"""The plan of least cost under limits, or of least variance for a budget, with what drives it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans.census import census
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
class TooLittle(Exception):
    """The limits need this `cost`, and none under `bound` can meet them."""

    cost: float
    bound: float


def solve(
    market: Market, limited: Bools, budget: float | None, effort: Effort, savings: bool = True
) -> Plan:
    """Each `limited` row must stay within 1. With a `budget`, the last row is minimised."""
    problem, limits = market.problem, np.where(limited, 1.0, np.inf)
    search = Search(market, Goal(COST, limits), census(market, limits, effort), effort)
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
