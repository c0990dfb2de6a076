"""The prices of the limits, by column generation, and the lower bound that they prove."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from pysurvey.arrays import Floats, Ints
from pysurvey.cores import on_all
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans.cutter import Cutter, Offers, Prices
from pysurvey.solvers.plans.pool import Pool, ranks
from pysurvey.solvers.plans.problem import COST, Goal, Problem

_CLOSE, _MOST_STEPS = 3e-5, 3e9
_FAR = 1e6  # A design that uses more of a limit than this is as useless as at it.


class Mixture(NamedTuple):
    """Shares of `designs` that add up to 1 in each cell, their value, and the prices of that."""

    designs: Ints
    shares: Floats
    value: float
    prices: Floats

    @property
    def support(self) -> Ints:
        return self.designs[self.shares > 0]

    def rounded(self, pool: Pool) -> Ints:
        """The plan of each cell's largest share."""
        largest = self.designs[ranks(pool.cells[self.designs], -self.shares) == 0]
        return largest[np.argsort(pool.cells[largest])]


class Market:
    """Asks each cell for its best designs at given prices, and keeps them in the `pool`."""

    def __init__(self, problem: Problem, cutters: list[Cutter]) -> None:
        self.problem, self.cutters = problem, cutters
        self.pool, self.work = Pool(problem), Effort(math.inf)

    def own(self, prices: Floats) -> list[Prices]:
        """The prices as each cell sees them."""
        return [(max(float(prices[COST]), 1e-200), row) for row in self.problem.weights(prices)]

    def offers(self, prices: list[Prices], spread: int = 0, room: float = 0.0) -> list[Offers]:
        steps = sum(each.steps for each in self.cutters) * (1 + spread)
        self.work.charge(steps)
        batch = math.ceil(len(prices) * 2e5 / steps)
        pairs = list(zip(self.cutters, prices, strict=True))
        return on_all(
            lambda pair: pair[0].best(pair[1], spread, room), pairs, "Cutting the cells", batch
        )

    def ask(self, prices: list[Prices], spread: int = 0, room: float = 0.0) -> Ints:
        """The plan that is cheapest at these prices."""
        offers = self.offers(prices, spread, room)
        return np.array([self.pool.add(c, each)[0] for c, each in enumerate(offers)])

    def value(self, goal: Goal, prices: Floats) -> float:
        """The lower bound that these prices would prove, if every way to cut were known."""
        return float(prices @ self.pool.used(self.ask(self.own(prices)))) - goal.worth(prices)

    def look_near(self, prices: Floats, effort: Effort) -> None:
        pairs = list(zip(self.cutters, self.own(prices), strict=True))
        on_all(lambda pair: pair[0].look_near(pair[1], effort), pairs, "Refining the strata")

    def look_everywhere(self, prices: Floats, effort: Effort) -> Floats:
        """For each cell, a true lower bound on its priced cost."""
        pairs = list(zip(self.cutters, self.own(prices), strict=True))
        stage = "Searching each cell"
        return np.array(on_all(lambda pair: pair[0].look_everywhere(pair[1], effort), pairs, stage))

    def guess(self, goal: Goal, prices: Floats) -> Floats:
        """Raise the price of each limit that is missed and lower the others, by steps that grow
        while a price keeps its direction."""
        rows, prices = goal.limited, prices.copy()
        steps, before = np.ones(len(rows)), np.zeros(len(rows))
        for turn in range(60):
            over = self.pool.used(self.ask(self.own(prices)))[rows] / goal.limits[rows]
            way = np.where(over > 1, 1.0, -1.0)
            steps = np.minimum(steps * np.where(way * before < 0, 0.5, 1.2), 2.0)
            worth = prices[rows] * goal.limits[rows]
            moves = way * np.minimum(steps, 0.01 + 2 * np.abs(np.log(np.maximum(over, 1e-9))))
            is_idle = (over < 1) & (worth < 1e-7 * worth.max(initial=0))
            if (np.abs(moves[~is_idle]) < 0.02).all() and turn > 5:
                break
            prices[rows] *= np.exp(moves * ~is_idle)
            before = way
        return prices

    def settle(
        self, goal: Goal, prices: Floats, known: Ints, rounds: int
    ) -> tuple[Floats, Mixture | None]:
        """The best prices for the known cuts, and their mixture. One of the `known` is allowed."""
        best, mixture = self.value(goal, prices), None
        for _ in range(rounds):
            if (latest := self.mix(goal, prices, known)) is None:
                break
            mixture, count = latest, len(self.pool.choices)
            known = np.union1d(known, mixture.support)
            if mixture.value - best <= _CLOSE * abs(mixture.value) or self.work.done > _MOST_STEPS:
                break
            for tried in (mixture.prices, (prices + mixture.prices) / 2):
                if (value := self.value(goal, tried)) > best:
                    prices, best = tried, value
            known = np.union1d(known, np.flatnonzero(self.pool.excess(mixture.prices) == 0))
            known = np.union1d(known, np.arange(count, len(self.pool.choices)))
        return prices, mixture

    def mix(self, goal: Goal, near: Floats, known: Ints, each: int = 4) -> Mixture | None:
        """The linear programme, on the `known` designs and those that are cheapest `near` prices.

        A goal whose row has a limit too asks for the least factor by which all limits must grow.
        """
        cells, count, rows = self.pool.cells, len(self.cutters), goal.limited
        places = ranks(cells, self.pool.excess(near))
        designs = np.union1d(known, np.flatnonzero(places < each + 300 // count))
        uses = self.pool.matrix(designs).tocsr()
        shares = sparse.diags_array(1 / goal.limits[rows]) @ uses[rows]
        shares.data = np.minimum(shares.data, _FAR)
        member = sparse.csr_array(
            (np.ones(len(designs)), (cells[designs], np.arange(len(designs))))
        )
        costs, room, scale = uses[[goal.row]].toarray()[0], np.ones(len(rows)), 1.0
        if goal.row in rows:
            costs, room = np.append(0 * costs, 1.0), 0 * room
            shares = sparse.hstack([shares, -np.ones((len(rows), 1))])
            member = sparse.hstack([member, np.zeros((count, 1))])
        else:
            scale = costs[places[designs] == 0].mean() or costs.max() or 1.0
        self.work.charge(3e5 + len(designs) * (count + 20 * len(rows) + 200))
        # Rows are enlarged, since HiGHS drops small entries and has a fixed tolerance.
        found = optimize.linprog(
            np.minimum(costs / scale, 1e12),
            1e3 * shares,
            1e3 * room,
            member,
            np.ones(count),
            options={"presolve": False},
        )
        if not found.success:
            return None
        prices = np.zeros(len(goal.limits))
        prices[goal.row] = 1.0  # Unless it is among the rows.
        prices[rows] = 1e3 * scale * np.maximum(-found.ineqlin.marginals, 0) / goal.limits[rows]
        return Mixture(designs, found.x[: len(designs)], scale * found.fun, prices)

    def bound(self, goal: Goal, prices: Floats, values: Floats) -> float:
        """What the cells' bounds, `values`, prove. Cells that share no priced limit are problems of
        their own, and a cost that must be whole is rounded up in each of those."""
        rows = goal.limited[prices[goal.limited] > 0]
        values, worth = values * (1 - 1e-9), prices[rows] * goal.limits[rows] * (1 + 1e-9)
        if goal.row != COST or not (grain := self.problem.grain):
            return max(float(values.sum() - worth.sum()), 0.0)
        limit, slot = self.problem.uses[rows].nonzero()
        size = len(rows) + len(values)
        links = (np.ones(len(slot)), (limit, len(rows) + slot // self.problem.width))
        _, group = connected_components(sparse.coo_array(links, (size, size)), directed=False)
        return grain * float(np.ceil(np.bincount(group, np.r_[-worth, values]) / grain).sum())
