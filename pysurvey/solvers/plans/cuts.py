"""One cell at given prices: its best designs on a grid of cuts, and a bound over all cuts."""

import math
from functools import cache
from itertools import combinations

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans import kernels
from pysurvey.solvers.plans.cutter import Cutter, Offers, Prices, near_best
from pysurvey.solvers.plans.kernels import VALUE
from pysurvey.solvers.plans.problem import Cell, Problem, lowest_edges

_GRID_STEPS, _BOUND_ARCS = 1.5e6, 4e9  # For all cells together: of one round, and of the bound.
_POINTS, _BLOCKS = (32, 400), (1000, 3000)  # The fewest and the most in one cell.
_QUICK_BLOCKS = 400


def grids(problem: Problem, is_quick: bool = False) -> list[Cutter]:
    """One for each cell, as fine as their number allows. Quick ones give a weaker bound."""
    strata = [cell.terms.strata for cell in problem.cells if cell.terms.strata > 1] or [1]
    points = math.sqrt(8 * _GRID_STEPS / (sum(strata) + len(strata) * problem.width))
    points = np.clip(points, _POINTS[0] * (3 + max(strata)) // 4, _POINTS[1])
    blocks = _QUICK_BLOCKS if is_quick else np.clip(math.sqrt(_BOUND_ARCS / len(strata)), *_BLOCKS)
    return [Grid(cell, int(points), int(blocks)) for cell in problem.cells]


class Grid(Cutter):
    """Cuts a size measure at about so many `points`, and bounds all cuts by so many `blocks`."""

    looks = 3

    def __init__(self, cell: Cell, points: int, blocks: int) -> None:
        self.cell, self.terms, self._count, self._blocks = cell, cell.terms, points, blocks
        self._use(_points(cell, points, None))
        self.is_complete = self.terms.strata == 1 or (
            cell.exact and len(self.points) > len(cell.classes.counts)
        )

    def _use(self, points: Ints) -> None:
        self.points, self.classes = points, kernels.pooled(self.cell.classes, points)

    def look_near(self, prices: Prices, effort: Effort, n: int = 0) -> None:
        if not (self.is_complete or n):
            self._use(_points(self.cell, self._count, self.best(prices).edges[0]))

    def look_everywhere(self, prices: Prices, effort: Effort) -> float:
        if self.is_complete:
            return self.least(prices)
        value, edges = _least_cost(self, prices, self.least(prices) * (1 - 1e-10), self._blocks)
        if edges is not None:
            self._use(
                np.union1d(_points(self.cell, self._count, edges), self.best(prices).edges[0])
            )
        return value

    @property
    def steps(self) -> float:
        return 5000 + len(self.points) ** 2 * (self.classes.means.shape[1] + self.terms.strata) / 8

    def best(self, prices: Prices, spread: int = 0, room: float = 0.0) -> Offers:
        arcs, costs = self._paths(prices)
        counts, least = self.classes.counts, self.terms.least
        return self._offers(*kernels.frontier(counts, least, arcs, costs, spread, room))

    def every(self, prices: Prices, room: float, most: int) -> Offers | None:
        arcs, (forward, backward) = self._paths(prices)
        goal, below = (
            forward[-1, -1] * (1 + 1e-9) + room,
            np.append(0, self.classes.counts.cumsum()),
        )
        edges, samples, values = np.zeros((1, 1), np.int64), np.zeros((1, 0), np.int64), np.zeros(1)
        for rest in backward[1:]:
            spare = goal - values[:, None] - arcs[VALUE, edges[:, -1]] - rest
            rows, ends = np.nonzero(spare >= 0)
            if len(rows) > most:
                return None
            starts = edges[rows, -1]
            sizes = below[ends] - below[starts]
            found = near_best(
                arcs[:, starts, ends], sizes, self.terms.least, spare[rows, ends], most
            )
            if found is None:
                return None
            arc, count, value = found
            values = values[rows[arc]] + value
            edges = np.column_stack([edges[rows[arc]], ends[arc]])
            samples = np.column_stack([samples[rows[arc]], count])
        return self._offers(edges, samples)

    def censuses(self, most: int) -> Offers | None:
        last, terms = len(self.points) - 1, self.terms
        counts = range(terms.strata - 1 if terms.uses_all else 0, terms.strata)
        if sum(math.comb(last - 1, count) for count in counts) > most:
            return None
        inner = [cuts for count in counts for cuts in combinations(range(1, last), count)]
        edges = np.array([[0] * (terms.strata - len(cuts)) + [*cuts, last] for cuts in inner])
        sizes = np.diff(np.append(0, self.classes.counts.cumsum())[edges])
        is_valid = ((sizes == 0) | (sizes >= terms.min_size)).all(axis=1)
        return self._offers(edges[is_valid], sizes[is_valid])

    def _paths(self, prices: Prices) -> tuple[Floats, tuple[Floats, Floats]]:
        nodes, alive = _single(len(self.points), self.terms.strata)
        arcs = np.zeros((4, len(nodes), len(nodes)))
        arcs[VALUE] = np.inf
        return arcs, kernels.paths(self.classes, self.terms, prices, (nodes, nodes), alive, arcs)

    def _offers(self, edges: Ints, samples: Ints) -> Offers:
        uses = kernels.measured(self.classes, self.terms, edges, samples)
        return Offers(self.points[edges], samples, uses)


@cache
def _single(size: int, strata: int) -> tuple[Ints, Bools]:
    return np.arange(size), _anywhere(size, strata)


def _anywhere(size: int, strata: int) -> Bools:
    alive = np.ones((strata + 1, size), bool)
    alive[0, 1:] = alive[-1, :-1] = False
    return alive


def _points(cell: Cell, points: int, about: Ints | None) -> Ints:
    counts, terms = cell.classes.counts, cell.terms
    last = len(counts)
    if terms.strata == 1 or last < points:
        return np.arange(last + 1) if terms.strata > 1 else np.array([0, last])
    wide = points if about is None else points // 2
    below, even = np.cumsum(counts), np.linspace(0, 1, wide // 6)
    every: list[Floats | Ints] = [
        np.array([0, last]),
        even * last,
        np.searchsorted(below, even * below[-1]),
        last - last * np.linspace(0, 1, wide // 3) ** 3,
        last - np.geomspace(1, last, wide // 3),
        np.geomspace(1, last, wide // 10),
    ]
    if terms.uses_all and (some := lowest_edges(counts, terms.strata, terms.min_size)) is not None:
        every.append(some)
    if about is not None:
        about = np.unique(about)
        side = max(points // (4 * max(len(about) - 2, 1)), 2)
        for cut, width in zip(
            about[1:-1], np.minimum(np.diff(about)[:-1], np.diff(about)[1:]), strict=True
        ):
            steps = np.arange(side) + width / 4 * np.linspace(0, 1, side) ** 3
            every += [cut - steps, cut + steps]
    return np.unique(np.clip(np.concatenate(every).round(), 0, last).astype(np.int64))


def _least_cost(grid: Grid, prices: Prices, goal: float, most: int) -> tuple[float, Ints | None]:
    """A lower bound on every design's priced cost, or else the `goal`; and cuts that are cheaper.

    Blocks through which every path costs more than the goal are dropped, and the others split,
    until they are single cuts or there would be over `most`.
    """
    cell, terms = grid.cell, grid.terms
    last, inside = len(cell.classes.counts), int(not cell.exact)
    low, high = np.maximum(grid.points[:-1], 1 - inside), grid.points[1:] - 1 + inside
    low, high = np.r_[0, low[low <= high], last], np.r_[0, high[low <= high], last]
    alive = _anywhere(len(low), terms.strata)
    while True:
        points, at = np.unique(np.r_[low, high], return_inverse=True)
        classes, arcs = kernels.pooled(cell.classes, points), np.empty((1, len(low), len(low)))
        nodes = at[: len(low)], at[len(low) :]
        forward, backward = kernels.paths(classes, terms, prices, nodes, alive, arcs)
        through = forward + backward
        if through[0, 0] >= goal:
            return goal, None
        alive = through < goal
        kept = alive.any(axis=0)
        cuts = high - low + 1 - inside
        parts = np.minimum(cuts, min(most // kept.sum(), 4)) * kept
        parts[[0, -1]] = 1
        if parts.max() < 2:
            return float(through[0, 0]), (low + high)[through.argmin(axis=1)] // 2
        block = np.repeat(np.arange(len(low)), parts)
        part = np.arange(len(block)) - (parts.cumsum() - parts)[block]
        start, cuts, parts = low[block], cuts[block], parts[block]
        low, high = start + cuts * part // parts, start + cuts * (part + 1) // parts - 1 + inside
        alive = np.ascontiguousarray(alive[:, block])
