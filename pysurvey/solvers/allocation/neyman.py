"""Exact allocation for one variance, V = sum of a_h (1 / n_h - 1 / N_h), within bounds.

With a_h = N_h^2 S_h^2 this is the variance of an estimated total. One more unit in a stratum
lowers V by a_h / (n_h (n_h + 1)), which falls as n_h grows. So units taken in order of gain per
cost pass through optimal allocations only, and with equal costs through all of them. With unequal
costs the last units are a knapsack, solved by a dynamic programme outwards from that order.

Callers see to it that the target can be met, and that the lower bound is at least 1 where a_h > 0.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from pysurvey.arrays import Floats, Ints

ROUNDING = 1e-12  # Relative differences below this are rounding error.
_MOST_STATES = 3_000_000  # Over all steps of the knapsack. Past it, the answer has a gap.
_STEP_STATES = 500  # A step takes at least as long as this many states.

Number = TypeVar("Number", float, Floats)


class Allocation(NamedTuple):
    """Whole numbers n_h, and a proven bound on value / optimum - 1."""

    counts: Ints
    gap: float = 0.0


def whole_size(worth: Number, lower: Number | Ints | int, upper: Number | Ints) -> Number:
    """The whole number within the bounds that minimises worth / n + n.

    It is the first n with n (n + 1) > worth, past which one more unit does not pay. The kernels
    compile this same function for single numbers.
    """
    return np.minimum(np.maximum(np.floor(0.5 + np.sqrt(0.25 + worth)), lower), upper)


def at_prices(a: Floats, prices: Floats | float, lower: Ints | int, upper: Ints) -> Ints:
    """The whole numbers within the bounds that minimise a / n + price * n, entry by entry."""
    return whole_size(a / prices, lower, upper).astype(np.int64)


def for_size(a: Floats, lower: Ints, upper: Ints, n: int) -> Ints:
    """The least V with sum n_h = n. Units that can lower V no more are spread by `upper`."""
    useful = np.where(a > 0, upper, lower)
    if useful.sum() < n:
        return for_size(upper.astype(np.float64) ** 2, useful, upper, n)
    problem = _Problem(a, np.ones(len(a)), lower, useful)
    counts = problem.on_path(problem.scale_for_budget(n))
    step = 1 if counts.sum() < n else -1
    for _, (h, _) in zip(range(abs(n - counts.sum())), problem.moves(counts, step), strict=False):
        counts[h] += step
    return counts


def for_budget(
    a: Floats,
    lower: Ints,
    upper: Ints,
    costs: Floats,
    budget: float,
    sizes: Ints | Floats | None = None,
    depth: float = 1.0,
) -> Allocation:
    """The least V with sum c_h n_h <= budget. With no `sizes`, V is sum a_h / n_h.

    `depth` scales the work that the knapsack may take.
    """
    costs, budget = in_grains(costs, min(budget, float(costs @ upper)))
    problem = _Problem(a, costs, lower, np.where(a > 0, upper, lower), sizes)
    start = problem.on_path(problem.scale_for_budget(budget))
    return _knapsack(problem, start, budget, 1, 0.0, depth)


def for_variance(
    a: Floats,
    lower: Ints,
    upper: Ints,
    costs: Floats,
    limit: float,
    sizes: Ints | Floats | None = None,
) -> Allocation:
    """The least sum c_h n_h with V <= limit. With no `sizes`, V is sum a_h / n_h."""
    grain = cost_grain(costs)
    costs = np.round(costs / grain) if grain else costs
    problem = _Problem(a, costs, lower, np.where(a > 0, upper, lower), sizes)
    start = problem.on_path(problem.scale_for_variance(limit))
    return _knapsack(problem, start, limit * (1 + ROUNDING), -1, float(bool(grain)), 1.0)


def real_for_budget(
    a: Floats, lower: Floats | Ints, upper: Floats | Ints, costs: Floats, budget: float
) -> Floats:
    """The optimum in real numbers: n_h proportional to sqrt(a_h / c_h), within the bounds."""
    problem = _Problem(a, costs, lower, upper)
    return problem.real(problem.scale_for_budget(budget))


def variance(a: Floats, counts: Ints | Floats, sizes: Ints | Floats | None = None) -> float:
    """V, computed so that a stratum that is taken whole adds exactly nothing."""
    return float(a @ shortfall(counts, sizes))


def shortfall(counts: Ints | Floats, sizes: Ints | Floats | None) -> Floats:
    """1 / n_h - 1 / N_h."""
    left = 1.0 if sizes is None else (sizes - counts) / np.maximum(sizes, 1)
    return left / np.where(counts > 0, counts, np.inf)


def cost_grain(costs: Floats) -> float:
    """The largest amount of which every cost is a whole multiple, or 0 if none is in sight."""
    for unit in (costs.min(), *10.0 ** -np.arange(7)):
        multiples = costs / unit
        whole = np.round(multiples)
        if whole.max() < 1e9 and (np.abs(multiples - whole) <= 1e-14 * whole).all():
            return float(unit * np.gcd.reduce(whole.astype(np.int64)))
    return 0.0


def in_grains(costs: Floats, budget: float) -> tuple[Floats, float]:
    """Costs and a budget as whole numbers if they can be, so that 0.1 + 0.2 fits within 0.3."""
    if not (grain := cost_grain(costs)):
        return costs, budget * (1 + ROUNDING)
    return np.round(costs / grain), math.floor(budget / grain + min(budget / grain * ROUNDING, 0.1))


@dataclass(frozen=True)
class _Problem:
    a: Floats
    costs: Floats
    lower: Ints | Floats
    upper: Ints | Floats
    sizes: Ints | Floats | None = None

    @cached_property
    def shares(self) -> Floats:
        return np.sqrt(self.a / self.costs)

    def real(self, scale: float) -> Floats:
        return np.minimum(np.maximum(scale * self.shares, self.lower), self.upper)

    def scale_for_budget(self, budget: float) -> float:
        def spent(scale: float) -> float:
            return float(self.costs @ self.real(scale))

        low, high = self._bracket(lambda scale: spent(scale) >= budget)
        return low + (high - low) * _between(budget, spent(low), spent(high))

    def scale_for_variance(self, limit: float) -> float:
        def reached(scale: float) -> float:
            return variance(self.a, self.real(scale), self.sizes)

        low, high = self._bracket(lambda scale: reached(scale) <= limit)
        share = _between(limit, reached(high), reached(low))
        return 1 / (share / low + (1 - share) / high) if low else high

    def _bracket(self, enough: Callable[[float], bool]) -> tuple[float, float]:
        """The two scales about the target between which no stratum meets a bound."""
        live = self.shares > 0
        if not live.any():
            return 0.0, 0.0
        shares = self.shares[live]
        knots = np.sort(np.append(self.lower[live] / shares, self.upper[live] / shares))
        above = min(max(bisect_left(knots, True, key=enough), 1), len(knots) - 1)
        return knots[above - 1], knots[above]

    def on_path(self, scale: float) -> Ints:
        """Take every unit whose gain per cost is at least 1 / scale^2."""
        worth = np.minimum(scale * self.shares, 1e100) ** 2
        return whole_size(worth, self.lower, self.upper).astype(np.int64)

    def moves(self, counts: Ints, step: int) -> Iterator[tuple[int, float]]:
        """(stratum, change in V) of each unit to add (step 1) or drop (-1), the best first."""
        a, costs, now = self.a.tolist(), self.costs.tolist(), counts.tolist()
        ends = (self.upper if step > 0 else self.lower).tolist()

        def entry(h: int) -> tuple[float, int, float]:
            change = -step * a[h] / (now[h] * (now[h] + step))
            return change / costs[h], h, change

        heap = [entry(h) for h in range(len(a)) if now[h] != ends[h]]
        heapq.heapify(heap)
        while heap:
            _, h, change = heapq.heappop(heap)
            yield h, change
            now[h] += step
            if now[h] != ends[h]:
                heapq.heappush(heap, entry(h))


def _between(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0) if high > low else 0.0


class _Move(NamedTuple):
    stratum: int
    step: int
    value: float  # The change in what is minimised,
    use: float  # and in what is limited.


def _knapsack(
    problem: _Problem, counts: Ints, limit: float, spend: int, grain: float, depth: float
) -> Allocation:
    """`spend` is 1 if the cost is limited and -1 if V is. Values are multiples of `grain`."""

    def measure() -> tuple[float, float]:
        pair = variance(problem.a, counts, problem.sizes), float(problem.costs @ counts)
        return pair if spend > 0 else (pair[1], pair[0])

    def moves(step: int) -> Iterator[_Move]:
        for h, change in problem.moves(counts, step):
            yield _Move(h, step, *(change, step * problem.costs[h])[::spend])

    # Go along the path to its last point within the limit.
    for move in moves(-spend):
        if measure()[1] <= limit:
            break
        counts[move.stratum] += move.step
    for move in moves(spend):
        counts[move.stratum] += move.step
        if measure()[1] > limit:
            counts[move.stratum] -= move.step
            break
    value, use = measure()
    queues = moves(spend), moves(-spend)
    chosen, bound = _best_moves(value, use - limit, queues, grain, depth)
    for move in chosen:
        counts[move.stratum] += move.step
    if bound is None:
        return Allocation(counts)
    return Allocation(counts, measure()[0] / bound - 1 if bound > 0 else math.inf)


def _best_moves(
    value: float,
    excess: float,
    queues: tuple[Iterator[_Move], Iterator[_Move]],
    grain: float,
    depth: float,
) -> tuple[list[_Move], float | None]:
    """The best subset of moves that spend (the first queue) and that save, taken in turns.

    A state is kept if no other is better in both value and excess, and if trading its excess at
    the next move's rate could beat the best. Also returns a lower bound, unless this is optimal.
    """
    values, excesses = np.array([value]), np.array([excess])
    heads = [next(queue, None) for queue in queues]
    best, found, work = value, (0, 0), 0
    history: list[tuple[_Move, Ints]] = []  # With each state's origin: 2 * parent + moved.
    while True:
        gain, loss = (head and -head.value / head.use for head in heads)
        over = values + excesses * loss if loss else np.inf
        bounds = np.where(excesses > 0, over, values + excesses * (gain or 0.0))
        alive = np.flatnonzero(bounds < best * (1 - ROUNDING) - grain * (1 - 1e-6))
        work += max(len(alive), _STEP_STATES)
        if not alive.size or work > depth * _MOST_STATES:
            break
        side = len(history) % 2 if all(heads) else int(heads[0] is None)
        move, heads[side] = heads[side], next(queues[side], None)
        assert move is not None
        values = np.append(values[alive], values[alive] + move.value)
        excesses = np.append(excesses[alive], excesses[alive] + move.use)
        order = np.argsort(excesses, kind="stable")
        order = order[np.append(True, np.diff(np.minimum.accumulate(values[order])) < 0)]
        order = order[np.append(np.diff(excesses[order]) > 0, True)]
        values, excesses = values[order], excesses[order]
        origins = np.append(2 * alive, 2 * alive + 1)[order]
        history.append((move, origins))
        last = int(np.searchsorted(excesses, 0.0, side="right")) - 1
        if last >= 0 and values[last] < best:
            best, found = values[last], (len(history), last)
    chosen, (steps, state) = [], found
    for move, origins in reversed(history[:steps]):
        state, moved = divmod(int(origins[state]), 2)
        chosen += [move] * moved
    return chosen, float(bounds[alive].min()) if alive.size else None
