"""Branch and bound over the cuts: improve the best design, discard blocks, split the rest."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.cuts import paths
from pysurvey.solvers.cuts.arcs import MIN_SAMPLE, MIN_SIZE, PRICE
from pysurvey.solvers.cuts.blocks import Blocks, around, refined
from pysurvey.solvers.cuts.census_bound import variance_floor
from pysurvey.solvers.cuts.graph import Graph, least_variance
from pysurvey.solvers.cuts.problem import Problem
from pysurvey.solvers.effort import MOST_ARCS, Effort

# Variances, and costs that have no common unit, count as equal if they are this close.
TOLERANCE = 1e-11
_PRICE_ROUNDS = 12
_DESCENT_ROUNDS = 60
_TIGHTENING_ROUNDS = 12
_DEAREST_ARC = 200  # Steps in a round. More than that is overhead, which does not grow with arcs.
_FEW_CUTS = 500
_FEW_ARCS = 3000
_OTHER_PRICES = [2 ** (sign / 2**k) for k in (1, 2, 3, 4, 5, 7, 0, -1, 1, 3) for sign in (1, -1)]
_PROVEN = (None, np.empty(0), np.empty(0, bool))


class ScaledTarget(NamedTuple):
    """The least variance within `budget`; or, if `limit` >= 0, the least cost within that variance.

    Costs are multiples of `step` (0 if they have no common unit), and none is below `floor`.
    """

    budget: float
    limit: float
    step: float
    floor: float


class Candidate(NamedTuple):
    cost: float
    variance: float
    cuts: Ints
    allocation: Floats


class Search:
    """Holds the `best` design so far, and the `blocks` in which a better one could still lie."""

    def __init__(
        self, problem: Problem, table: Floats, terms: Floats, target: ScaledTarget, effort: Effort
    ) -> None:
        self.problem, self.table, self.terms = problem, table, terms
        self.target, self.effort = target, effort
        self.best: Candidate | None = None
        self.blocks: Blocks | None = None
        self.price = 0.0
        self._points: set[tuple[float, float]] = set()  # The cost and variance of designs seen.
        self._cost_bound, self._variance_bound = target.floor, 0.0
        self._cheapest = terms[int(problem.take_none) :, PRICE].min()
        self._gain = 0.0  # The variance that a little more than the budget would remove, by cost.

    def try_cuts(self, cuts: Ints) -> None:
        graph = self._graph(Blocks.single(self.problem, cuts))
        if graph.set_price(self.price) < math.inf:
            self._try_path(graph, graph.shortest_path())

    def try_corners(self, blocks: Blocks) -> Graph:
        """Find good designs among the ends of the blocks, and the price that bounds them best."""
        graph = self._graph(blocks.corners())
        for attempt in range(_PRICE_ROUNDS):
            price = self._next_price()
            if attempt and price == self.price:
                break
            self.price = price
            if graph.set_price(price) < math.inf:
                self._try_path(graph, graph.shortest_path())
            if self.effort.is_spent() and self.best is not None:
                break
        return graph

    def run(self, blocks: Blocks) -> None:
        """Needs a `best` to start from. Leaves `blocks` None if that ends up proven optimal."""
        self._descend(blocks)
        while True:
            before = self.effort.done
            self.blocks, bounds, loosest = self._narrowed(blocks)
            if self.blocks is None:
                return
            announce(f"Proving the design optimal: {len(self.blocks.layer):,} ranges to check")
            finer = refined(self.blocks, bounds, loosest, self.problem)
            per_arc = (self.effort.done - before) / blocks.arcs()
            if finer is None or not self.effort.allows(min(per_arc, _DEAREST_ARC) * finer.arcs()):
                self._tighten(self.blocks)
                return
            blocks = finer

    def gap(self, fixed_cost: float) -> float | None:
        """How far the cost may be above the least; if it is the least, how far the CV may be."""
        assert self.best is not None
        if self.blocks is None:
            return 0.0
        if self.target.limit >= 0 and self._cost_bound <= self._cheaper():
            return (self.best.cost + fixed_cost) / (self._cost_bound + fixed_cost) - 1
        if self._variance_bound <= 0:
            return None
        return max(math.sqrt(self.best.variance / self._variance_bound) - 1, TOLERANCE)

    def _tighten(self, blocks: Blocks) -> None:
        """Seek the price at which the blocks that are left prove the most.

        While they are wide, it can be far from the price of the best design.
        """
        graph, price = self._graph(blocks), self.price
        is_cost_open = self._cost_bound <= self._cheaper()
        best, factor, turns = -math.inf, 0.5, 0
        for attempt in range(_TIGHTENING_ROUNDS if price > 0 else 0):
            trial = price * factor if attempt else price
            lowest = graph.set_price(trial)
            self._note_priced(lowest, trial)
            bound = lowest - trial * self._budget()
            if is_cost_open:
                bound = (lowest - self.target.limit) / trial
            if bound > best:  # Either bound has a single peak.
                best, price = bound, trial
                factor **= 1.5 if attempt and not turns else 1
            else:
                factor, turns = factor ** (-0.6 if turns else -1), turns + 1
        if self._variance_bound <= 0:
            sampled = self.terms[int(self.problem.take_none) :]
            dearer = sampled[:, MIN_SAMPLE] @ (sampled[:, PRICE] - self._cheapest)
            units = (self._budget() - dearer) / self._cheapest
            floor = variance_floor(self.problem, units, sampled[:, MIN_SIZE].min())
            self._note(self.target.floor, floor)

    def _descend(self, blocks: Blocks) -> None:
        """Close in on a local optimum. The better the best design, the more blocks it discards."""
        if len(self.problem.below) < _FEW_CUTS or len(self.terms) == 1:
            return
        self.try_corners(blocks)
        assert self.best is not None
        sides = np.diff(self.best.cuts, prepend=0, append=len(self.problem.below))
        steps = np.minimum(sides[1:], sides[:-1]) / 4
        for _ in range(_DESCENT_ROUNDS):
            before, whole = self.best.cuts, np.ceil(steps).astype(np.int64)
            self.try_corners(around(before, whole, blocks))
            if (np.abs(self.best.cuts - before) < 3 * whole).all():
                if steps.max() <= 1:
                    return
                steps /= 3

    def _graph(self, blocks: Blocks) -> Graph:
        worth = self._cheapest
        if 0 < 1.5 * self._gain < self.price:  # The least samples are more than the target needs.
            worth *= 1.5 * self._gain / self.price
        return Graph(self.problem, self.table, self.terms, blocks, self.price, worth, self.effort)

    def _try_path(self, graph: Graph, path: Ints) -> None:
        taken, points = graph.fill(path, self.target.budget, self.target.limit)
        self._points.update((cost, variance) for cost, variance in points.tolist())
        self._offer(Candidate(points[1, 0], points[1, 1], graph.cuts(path), taken))

    def _offer(self, design: Candidate) -> bool:
        if design.cost > self._budget() or 0 <= self.target.limit < design.variance:
            return False
        best = self.best
        if best is None or design.variance < best.variance or design.cost <= self._cheaper():
            self.best = design
            self._points.add((design.cost, design.variance))
        return self.best is design

    def _budget(self) -> float:
        """The most that a better design can cost."""
        if self.target.limit < 0 or self.best is None:
            return self.target.budget
        return self.best.cost * (1 + 1e-14 * (self.target.step == 0))

    def _cheaper(self) -> float:
        """A design that meets the limit at this cost or less is better, whatever its variance."""
        if self.target.limit < 0 or self.best is None:
            return -math.inf
        cost = self.best.cost - max(self.target.step, TOLERANCE * self.best.cost)
        return cost if cost >= self.target.floor else -math.inf

    def _better_variance(self) -> float:
        """A design within the budget is better if its variance is below this."""
        assert self.best is not None
        rounding = 1e-15 * self.price * self._budget()
        return self.best.variance * (1 - TOLERANCE) - rounding

    def _bound(self) -> float:
        """Every better design has variance + price * cost below this."""
        assert self.best is not None
        bound = -math.inf
        if self.best.variance > 0:
            bound = self._better_variance() + self.price * self._budget()
        if (cheaper := self._cheaper()) > -math.inf:
            bound = max(bound, (self.target.limit + self.price * cheaper) * (1 + 1e-14))
        return bound

    def _next_price(self) -> float:
        """The slope, at the budget, of the lower convex hull of the designs seen."""
        if not self._points:
            return 0.0
        budget = self._budget()
        hull: list[tuple[float, float]] = []
        for cost, variance in sorted(self._points):
            if hull and variance >= hull[-1][1]:
                continue
            while len(hull) > 1 and _slope(*hull[-2:]) <= _slope(hull[-1], (cost, variance)):
                hull.pop()
            hull.append((cost, variance))
        self._points = set(hull)
        sides = [(a[0], b[0], _slope(a, b)) for a, b in pairwise(hull)]
        left = next((s for a, b, s in sides if a < budget * (1 - 1e-13) <= b), None)
        right = next((s for a, b, s in sides if a <= budget < b), 0.0)
        self._gain = right
        if self.best is not None and self._cheaper() > -math.inf:
            # At a lower price, a design with one unit fewer would look promising.
            unit = self.target.step or self.terms[-1, PRICE]
            right = min(
                max(right, (self.target.limit - self.best.variance) / unit), left or math.inf
            )
        if left is None:
            return 2 * right
        return (left + right) / 2

    def _narrowed(self, blocks: Blocks) -> tuple[Blocks | None, Floats, Bools]:
        """The blocks that may hold a better design, their bounds, and which set the lowest."""
        corners = self.try_corners(blocks)
        is_exact = (blocks.start == blocks.end).all()
        attained = corners.through()[0]
        if not is_exact and len(corners.arcs) > MOST_ARCS // 4:
            corners.shrink(self._bound(), MOST_ARCS // 4)
        graph = corners if is_exact else self._graph(blocks)
        lowest = graph.set_price(self.price)
        if lowest >= self._bound():
            return _PROVEN
        self._note_priced(lowest, self.price)
        keep = np.ones(len(graph.at), bool)
        # Once the price is a coarser bound than the blocks are, count the units exactly.
        if self._bound() - attained >= attained - lowest:
            # Short of the last round this is only a short cut, and not worth a long wait.
            if not self._sift(graph):
                return _PROVEN
            if not is_exact:
                self._sift(corners)
            steps = math.inf if is_exact else 1e7 + 50 * len(graph.arcs)
            if self._settle(corners, attained, steps) and is_exact:
                return _PROVEN
            if not is_exact:
                keep = self._promising(graph, steps)
        survivors, kept = graph.survivors(self._bound(), keep)
        if len(np.unique(survivors.layer)) <= len(self.terms):
            return _PROVEN
        loosest = np.zeros(len(blocks.layer), bool)
        loosest[graph.block[graph.ends[graph.shortest_path(), 1]]] = True
        bounds = np.full(len(blocks.layer), self._bound())
        np.minimum.at(bounds, graph.block, graph.through())
        return survivors, bounds[kept], loosest[kept]

    def _sift(self, graph: Graph) -> bool:
        """Drop arcs that some other price rules out. False if no path is left.

        Where designs of unlike shapes tie at one price, each is bounded better at its own.
        """
        price = self.price
        for factor in (1.0, *_OTHER_PRICES):
            self.price = price * factor
            graph.set_price(self.price)
            if graph.drop(self._bound()) < _FEW_ARCS or self.effort.is_spent():
                break
        self.price = price
        return graph.set_price(price) < self._bound()

    def _settle(self, graph: Graph, attained: float, steps: float) -> bool:
        """Find the best design of a graph of single cuts. False if that is too much work."""
        for share in (1 / 256, 1 / 16, 1):  # A near miss found first makes the full pass short.
            bound = attained + share * (self._bound() - attained) if share < 1 else self._bound()
            frontier = graph.frontier(bound, self._budget(), steps)
            if frontier is None:
                return False
            complete = frontier.complete()
            if self.target.limit >= 0:
                complete = complete[complete[:, paths.VARIANCE] <= self.target.limit][:2]
            for label in complete[-2:]:
                path, taken = frontier.trace(label)
                cost, variance = label[paths.SPENT], label[paths.VARIANCE]
                self._offer(Candidate(cost, variance, graph.cuts(path), taken))
            if self._bound() <= bound:
                break
        return True

    def _promising(self, graph: Graph, steps: float) -> Bools:
        """The nodes on a path whose bound beats the best design at its exact cost."""
        bound, budget = self._bound(), self._budget()
        front = graph.frontier(bound, budget, steps)
        back = front and graph.frontier(bound, budget, steps, backwards=True)
        if front is None or back is None:
            return np.ones(len(graph.at), bool)
        variances = least_variance(front, back, budget)
        cheaper = least_variance(front, back, self._cheaper()) <= self.target.limit
        complete = front.complete()
        costs = complete[complete[:, paths.VARIANCE] <= self.target.limit, paths.SPENT]
        self._note(float(costs.min(initial=budget)), variances[0])
        return (variances < self._better_variance()) | cheaper

    def _note_priced(self, lowest: float, price: float) -> None:
        """No better design has a variance + price * cost below `lowest`."""
        assert self.best is not None
        lowest = min(lowest, self.best.variance + price * self.best.cost)
        cost = self.target.floor
        if price > 0:
            cost = (lowest * (1 - 1e-14) - self.target.limit) / price
            cost = (
                math.ceil(cost / self.target.step) * self.target.step if self.target.step else cost
            )
        self._note(cost, lowest - price * self._budget() * (1 + 1e-15))

    def _note(self, cost: float, variance: float) -> None:
        """Keep the best lower bounds: on the cost, and on the variance within the budget."""
        self._cost_bound = max(self._cost_bound, cost)
        # A bound for a larger budget holds for a smaller one too.
        self._variance_bound = max(self._variance_bound, variance)


def _slope(cheap: tuple[float, float], dear: tuple[float, float]) -> float:
    return (cheap[1] - dear[1]) / (dear[0] - cheap[0])
