"""The grids of a frame whose cuts lie on chosen points, with the moves between them."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.grid import kernels
from pysurvey.solvers.grid.problem import Cuts, Problem


@dataclass(frozen=True)
class View:
    """A table and its terms, as the kernels take them: the programme runs along the second axis."""

    table: Floats
    terms: kernels.Terms

    @cached_property
    def work(self) -> Floats:
        return np.zeros((6, self.terms.costs.size))

    @cached_property
    def paths(self) -> kernels.Paths:
        (rows, columns), points = self.terms.costs.shape, self.table.shape[1]
        both = np.vstack([self.terms.costs, self.terms.floors])
        same = np.append(0, (both[:, 1:] == both[:, :-1]).all(axis=0))
        ahead = np.zeros((points, columns))
        return kernels.Paths(np.zeros((points, rows, 4)), ahead, ahead.astype(np.int64), same)

    def judge(self, edges: Ints) -> tuple[float, float, float]:
        """The key, the price and the scale. The grid's cells are left in `work`."""
        kernels.fill(self.table, edges, self.terms, 1.0, self.work)
        return kernels.allocate(self.work, self.terms, 1.0)

    def programme(self, edges: Ints, tilt: float) -> Ints:
        """The best cuts of the second axis given the first's, at `tilt` times the grid's price."""
        _, price, scale = self.judge(edges)
        is_free, price = self.terms.rule == kernels.FREE, price * tilt
        priced = kernels.fill(self.table, edges, self.terms, price, self.work)
        scale, ceiling = (0.0, 1.001 * priced) if is_free else (scale / math.sqrt(tilt), math.inf)
        kernels.programme(self.table, edges, self.terms, price, scale, ceiling, self.paths)
        (rows, columns), found = self.terms.costs.shape, edges.copy()
        if math.isfinite(self.paths.ahead[0, 0]):
            for k in range(columns - 1):
                found[rows + 2 + k] = self.paths.onward[found[rows + 1 + k], k]
        return found


@dataclass(frozen=True)
class Lattice:
    """`points` holds, for each axis, 0, the cuts that may be used, and the number of values."""

    problem: Problem
    points: Cuts

    @classmethod
    def through(cls, problem: Problem, cuts: list[Cuts]) -> "Lattice":
        points = []
        for axis, values in enumerate(problem.units.values):
            inner = [each[axis] for each in cuts if problem.shape[axis] > 1]
            points.append(
                np.unique(np.concatenate([[0, len(values)], *inner]).clip(0, len(values)))
            )
        return cls(problem, (points[0], points[1]))

    @cached_property
    def upright(self) -> View:
        units, (x, z) = self.problem.units, self.points
        cells, shape = units.cells((x[1:-1], z[1:-1])), (len(x) - 1, len(z) - 1)
        table = np.zeros((len(x), len(z), 4))
        for m, column in enumerate((None, *self.problem.summands[:3])):
            sums = np.bincount(cells, column, shape[0] * shape[1]).reshape(shape)
            table[1:, 1:, m] = sums.cumsum(axis=0).cumsum(axis=1)
        return View(table, self.problem.terms)

    @cached_property
    def turned(self) -> View:
        table, terms = self.upright.table, self.upright.terms
        terms = terms._replace(costs=terms.costs.T.copy(), floors=terms.floors.T.copy())
        return View(table.transpose(1, 0, 2).copy(), terms)

    def turn(self, edges: Ints, way: int = 1) -> Ints:
        """Edges for the `turned` view; or, with way -1, from it."""
        first = self.problem.shape[way < 0] + 1
        return np.concatenate([edges[first:], edges[:first]])

    def edges(self, cuts: Cuts) -> Ints:
        """The cuts on the lattice, moved apart where they would leave a band with no unit."""
        parts: list[Ints] = []
        for points, at in zip(self.points, cuts, strict=True):
            order, top = np.arange(len(at)), len(points) - 1
            free = np.clip(np.searchsorted(points, np.sort(at)) - order, 1, top - len(at))
            parts.append(np.concatenate([[0], np.maximum.accumulate(free) + order, [top]]))
        return np.concatenate(parts).astype(np.int64)

    def cuts(self, edges: Ints) -> Cuts:
        rows = self.problem.shape[0]
        return self.points[0][edges[1:rows]], self.points[1][edges[rows + 2 : -1]]

    def descend(self, edges: Ints) -> float:
        """Move single cuts and pairs of cuts, in place, while that helps. Returns the key."""
        view = self.upright
        return kernels.descend(
            view.table, edges, _moves(*self.problem.shape), view.terms, view.work
        )

    def improve(self, edges: Ints, axis: int = 0, tilt: float = 1.0) -> tuple[float, Ints]:
        """The programme on each axis in turn, then a descent; again until neither helps."""
        key, edges, settled = self.upright.judge(edges)[0], edges.copy(), False
        while True:
            idle = 0
            while idle < 2:
                idle, axis = idle + 1, 1 - axis
                if self.problem.shape[axis] > 1:
                    trial = self._programme(edges, axis, tilt)
                    if (trial_key := self.upright.judge(trial)[0]) < key:
                        key, edges, idle, settled = trial_key, trial, 1, False
            if settled or not (lower := self.descend(edges)) < key:
                return key, edges
            key, settled = lower, True

    def _programme(self, edges: Ints, axis: int, tilt: float) -> Ints:
        if axis:
            return self.upright.programme(edges, tilt)
        return self.turn(self.turned.programme(self.turn(edges), tilt), -1)


@cache
def _moves(rows: int, columns: int) -> Ints:
    """Long and short steps of one cut; short steps of two neighbours, or of one on each axis."""
    cuts = [*range(1, rows), *range(rows + 2, rows + columns + 1)]
    far = [sign * step for step in (*range(1, 9), 10, 13, 16, 21, 27, 35) for sign in (1, -1)]
    near = (1, -1, 2, -2, 3, -3) if rows * columns <= 36 else (1, -1)
    moves = [(p, step, p, 0) for p in cuts for step in far]
    for p, q in combinations(cuts, 2):
        if q == p + 1 or p < rows < q:
            moves += [(p, a, q, b) for a, b in product(near, near)]
    return np.array(moves, np.int64).reshape(-1, 4)
