"""Find the best plan in whole numbers: price the limits, round, and search near those prices."""

import math

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.cores import on_all
from pysurvey.progress import announce
from pysurvey.solvers.allocation import bethel, budgeted
from pysurvey.solvers.allocation.box import LIMIT, Box, meets
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans import kernels, picking
from pysurvey.solvers.plans.cutter import Offers
from pysurvey.solvers.plans.market import Market, Mixture
from pysurvey.solvers.plans.pool import ranks
from pysurvey.solvers.plans.problem import COST, WITHIN, Choice, Goal
from pysurvey.solvers.plans.squeezing import squeezed

_ROUNDS = 40
_BATCH = 400  # Designs in one integer programme.
_MOST_LISTED, _MOST_SQUEEZED = 4000, 500
_CHEAP_STEPS = 1.5e8  # So much is spent on a problem of one cell, even if its gap is small.


class Search:
    """The best `plan` so far, a true `bound` on its value, and the `prices` that prove it."""

    def __init__(self, market: Market, goal: Goal, plan: Ints, effort: Effort) -> None:
        self.market, self.pool, self.problem = market, market.pool, market.problem
        self.goal, self.plan, self.effort = goal, plan, effort
        self.grain = self.problem.grain * (goal.row == COST)
        fewest = (
            t.cheapest * min(t.least, t.min_size) * (t.strata if t.uses_all else 1)
            for _, t, _ in self.problem.cells
        )
        self.bound, self._relaxed = sum(fewest) * (goal.row == COST), 0.0
        self.prices = np.zeros(len(goal.limits))
        self.mixture: Mixture | None = None
        self._random = np.random.RandomState(0)  # NumPy freezes this stream.

    @property
    def value(self) -> float:
        return float(self.pool.used(self.plan)[self.goal.row])

    @property
    def gap(self) -> float:
        if self.value <= self.bound * (1 + 1e-8):
            return 0.0
        return self.value / self.bound - 1 if self.bound else math.inf

    def relax(self, scale: float) -> None:
        """Settle the prices, prove their bound, and round. `scale` is a guess at the value."""
        market, goal, rows = self.market, self.goal, self.goal.limited
        self.prices[rows] = scale / goal.limits[rows] / max(len(rows), 1)
        self.prices[goal.row] = 1.0
        for _ in range(2):
            self.prices = market.guess(goal, self.prices)
            market.look_near(self.prices, self.effort)
        looks = max(cutter.looks for cutter in market.cutters)
        for _ in range(looks):
            self.prices, self.mixture = market.settle(goal, self.prices, self.plan, _ROUNDS)
            before = market.value(goal, self.prices)
            values = market.look_everywhere(self.prices, self.effort)
            self.bound = max(self.bound, market.bound(goal, self.prices, values))
            self._relaxed = market.value(goal, self.prices)
            if before - self._relaxed <= 2e-4 * abs(before) and (
                values.all() or self.effort.is_spent()
            ):
                break
        else:
            self.prices, self.mixture = market.settle(goal, self.prices, self.plan, _ROUNDS)
            self._relaxed = market.value(goal, self.prices)
        if self.mixture is not None:
            self.allocate(self.mixture.rounded(self.pool))
        if self.gap > 0.1:
            self.allocate(market.ask(market.own(self.prices)))

    def improve(self) -> None:
        """Until the gap is closed or small, nothing better turns up, or the effort is spent."""
        patience = max(cutter.looks for cutter in self.market.cutters) - 1
        idle, start = 0, self.effort.done - 2e5 * len(self.plan)
        while self.gap and not self.effort.is_spent():
            before, work = self.value, self.market.work.done
            is_worth = idle < patience and self.gap > self.effort.enough
            is_cheap = self.effort.done - start < _CHEAP_STEPS / len(self.plan) ** 0.5 and idle < 8
            if not (is_worth or is_cheap or (not self.effort.enough and idle < 40)):
                break
            announce(f"Choosing whole numbers: within {min(self.gap, 1):.2%} of the best")
            if self._list_all(idle):
                break
            self._widen()
            self._squeeze()
            self.effort.charge(self.market.work.done - work)
            self._pick(idle)
            self.allocate(self.plan)
            idle = 0 if self.value < before * (1 - 1e-5) else idle + 1

    @property
    def _ceiling(self) -> float:
        """The most that a better plan can come to."""
        return self.value - self.grain / 2 if self.grain else self.value * (1 - 1e-9)

    @property
    def _room(self) -> float:
        """How much the designs of a better plan can cost over their cells' cheapest."""
        return max(self.value - self.grain - self._relaxed, 0.0) + 1e-8 * (
            self.value + self.goal.worth(self.prices)
        )

    def _consider(self, plan: Ints | None) -> None:
        if plan is not None and self.goal.allows(used := self.pool.used(plan)):
            self.plan = plan if used[self.goal.row] < self.value else self.plan

    def allocate(self, plan: Ints) -> None:
        """Allocate again on the strata of a plan."""
        goal, edges = self.goal, [self.pool.choices[d].edges for d in plan]
        a, box = self._strata(edges)
        rows = goal.limited[goal.limited != COST]
        limits = a[rows] / goal.limits[rows, None] * (LIMIT / WITHIN)
        self.effort.charge(3e6 + 300 * limits.size)
        if not meets(limits, box.upper, box.sizes).all():
            return
        counts = bethel.least_cost(limits, box, Effort(0)).counts if len(rows) else box.lower
        if goal.row != COST and box.costs @ counts <= (budget := goal.limits[COST]) * WITHIN:
            work = Effort(max(self.effort.left() / 8, 5e7))
            counts = budgeted.least_variance(a[goal.row], limits, box, budget, counts, work).counts
            self.effort.charge(work.done)
        parts = np.split(counts, np.cumsum([len(each) - 1 for each in edges]))
        plan = plan.copy()
        for c, cutter in enumerate(self.market.cutters):
            plan[c] = self.pool.add(c, cutter.offer(Choice(edges[c], tuple(parts[c]))))[0]
        self._consider(plan)

    def _strata(self, edges: list[tuple[int, ...]]) -> tuple[Floats, Box]:
        """The allocation problem on these strata, with non-response as in `Box`."""
        cells, width = [each.cell for each in self.market.cutters], self.problem.width
        parts = [
            kernels.pooled(cell.classes, np.array(own))
            for cell, own in zip(cells, edges, strict=True)
        ]
        sizes, _, scatter, sums = (np.concatenate(field) for field in zip(*parts, strict=True))
        home = np.repeat(np.arange(len(cells)), [len(own) - 1 for own in edges])
        least, ddof, cheapest, best = np.array(
            [(t.least, t.ddof, t.cheapest, t.best_rate) for _, t, _ in cells]
        )[home].T
        rates = best - sums[:, -1] / sizes
        spread = scatter * (sizes / np.maximum(sizes - ddof, 1))[:, None] + sums[:, :width]
        a = np.zeros((self.problem.uses.shape[0], len(sizes)))
        for k in range(width):
            a += self.problem.uses[:, home * width + k].toarray() * (spread[:, k] * sizes / rates)
        return a, Box(
            sizes / rates,
            np.minimum(least.astype(np.int64), sizes),
            sizes,
            cheapest + sums[:, -2] / sizes,
        )

    def _list_all(self, tries: int) -> bool:
        """If few designs can be part of a better plan, try them all. Say if that gave a proof."""
        if tries > 1 or not all(each.is_complete for each in self.market.cutters):
            return False
        listed, left = [], _MOST_LISTED
        for cutter, prices in zip(self.market.cutters, self.market.own(self.prices), strict=True):
            self.effort.charge(10 * cutter.steps)
            if (offers := cutter.every(prices, self._room, left)) is None:
                return False
            listed.append(offers)
            left -= len(offers.edges)
        designs = np.concatenate([self.pool.add(c, offers) for c, offers in enumerate(listed)])
        designs = picking.undominated(self.pool, designs)
        if len(designs) > _BATCH:
            return False
        found = picking.programme(
            self.pool, self.goal, self.plan, designs, self._ceiling, 2000, self.effort
        )
        self._consider(found.plan)
        if found.is_best:
            self.bound = self.value
        return found.is_best

    def _widen(self) -> None:
        """Ask for designs with a few units more and fewer, at prices that are disturbed."""
        own, room = self.market.own(self.prices), self._room
        spare = self.goal.limits.copy()
        spare[self.goal.row] = np.inf
        # A limit that has no price must still count, or it would be missed without notice.
        floor = self.problem.weights(self.goal.worth(self.prices) / len(spare) / spare)
        for scale in (
            (0.0, 0.3) if self.problem.width == 1 else (0.0, 0.03, 0.1, 0.3, 0.3, 1.0, 1.0)
        ):
            noise = np.exp(scale * self._random.standard_normal(floor.shape))
            lift = floor * (0.1 * scale * self._random.random_sample(floor.shape)) ** 2
            prices = [(p, (w + lift[c]) * noise[c]) for c, (p, w) in enumerate(own)]
            self.market.ask(prices, 3, room)

    def _squeeze(self) -> None:
        """Let each cell seek a smaller sample within what the others leave of the limits."""
        cutters, width = self.market.cutters, self.problem.width
        if self.goal.row != COST or len(cutters) > _MOST_SQUEEZED:
            return
        spare, own = (
            self.goal.limits * WITHIN - self.pool.used(self.plan),
            self.pool.uses[self.plan],
        )

        def smaller(c: int) -> list[Offers]:
            uses = self.problem.uses[:, c * width : (c + 1) * width].toarray()
            rows = np.isfinite(spare) & uses.any(axis=1)
            room = np.maximum(spare + uses @ own[c, 1:], 1e-100)[rows]
            n, prices = sum(self.pool.choices[self.plan[c]].counts), self.prices[rows] * room
            return squeezed(cutters[c], uses[rows] / room[:, None], prices, n - 1, self.effort)

        found = on_all(smaller, range(len(cutters)), "Seeking a smaller sample in each cell")
        self.effort.charge(sum(len(x) * c.steps_near for x, c in zip(found, cutters, strict=True)))
        numbers = [
            d for c, each in enumerate(found) for offers in each for d in self.pool.add(c, offers)
        ]
        if numbers:
            self._consider(picking.swapped(self.pool, self.goal, self.plan, np.unique(numbers)))

    def _pick(self, tries: int) -> None:
        excess, cells = self.pool.excess(self.prices), self.pool.cells
        designs = picking.undominated(self.pool, np.flatnonzero(excess <= self._room))
        self._consider(picking.swapped(self.pool, self.goal, self.plan, designs))
        each = max(_BATCH // len(self.plan), 12)
        designs = designs[ranks(cells[designs], excess[designs]) < each]
        order = self._random.permutation(len(self.plan)) if tries else np.arange(len(self.plan))
        for batch in np.array_split(order, math.ceil(len(designs) / _BATCH)):
            if not self.gap or self.effort.is_spent():
                break
            own = np.union1d(designs[np.isin(cells[designs], batch)], self.plan[batch])
            self._consider(
                picking.programme(
                    self.pool, self.goal, self.plan, own, self._ceiling, 100, self.effort
                ).plan
            )
