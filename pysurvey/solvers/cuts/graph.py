"""The graph on a set of blocks, with the memory and the calls that its kernels need."""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.cuts import arcs, paths
from pysurvey.solvers.cuts.blocks import Blocks
from pysurvey.solvers.cuts.problem import Problem
from pysurvey.solvers.effort import (
    MOST_LABELS,
    PER_ARC_BUILT,
    PER_ARC_PRICED,
    PER_ARC_SCANNED,
    PER_LABEL_MOVE,
    PER_NODE,
    Effort,
)


class Frontier(NamedTuple):
    """The result of `paths.label_paths`."""

    spans: Ints
    labels: Floats

    def complete(self) -> Floats:
        """The labels of whole designs, from the cheapest to the most precise."""
        return self.labels[self.spans[-1, 0] : self.spans[-1, 1]]

    def trace(self, label: Floats) -> tuple[Ints, Floats]:
        """A whole design's arcs and allocation."""
        steps = []
        while label[paths.PARENT] >= 0:
            steps.append(label)
            label = self.labels[int(label[paths.PARENT])]
        trail = np.array(steps[::-1])
        return trail[:, paths.ARC].astype(np.int64), trail[:, paths.TAKEN]


class Graph:
    """Call `set_price` first: the other methods work at that price. Each counts its work."""

    def __init__(
        self,
        problem: Problem,
        table: Floats,
        terms: Floats,
        blocks: Blocks,
        price: float,
        worth: float,
        effort: Effort,
    ) -> None:
        is_wide = blocks.end > blocks.start
        self.block = np.repeat(np.arange(len(is_wide)), 1 + is_wide)
        self._blocks, by_node = blocks, blocks.only(self.block)
        layer, start, end = by_node[:3]
        self.at = np.where(np.append(False, self.block[1:] == self.block[:-1]), end, start)
        edges = _edges(problem, start, end) if is_wide.any() else np.zeros((len(start), 3))
        first, last = by_node.predecessors()
        most = int((last - first).sum())
        ends, rows = np.empty((most, 2), np.int64), np.empty((most, arcs.ARC_COLUMNS))
        nodes = np.column_stack([start, end, self.at, layer, first, last])
        count = arcs.link(table, terms, float(price), float(worth), nodes, edges, ends, rows)
        self.ends, self.arcs = ends[:count], rows[:count]
        self.price, self._effort = 0.0, effort
        effort.charge(PER_ARC_BUILT * most + PER_NODE * len(start))
        self._weights, self._best = np.empty(count), np.empty((2, len(start)))
        self._last = np.empty(len(start), np.int64)

    def set_price(self, price: float) -> float:
        """Return the least variance + price * cost of any path."""
        self.price = float(price)
        self._effort.charge(PER_ARC_PRICED * len(self.arcs))
        paths.price_paths(self.ends, self.arcs, self.price, self._weights, self._best, self._last)
        return float(self._best[0, -1])

    def through(self) -> Floats:
        """The same, among the paths through each node."""
        return self._best[0] + self._best[1]

    def shortest_path(self) -> Ints:
        path = [self._last[-1]]
        while tail := self.ends[path[-1], 0]:
            path.append(self._last[tail])
        return np.array(path[::-1])

    def cuts(self, path: Ints) -> Ints:
        return self.at[self.ends[path[:-1], 1]]

    def fill(self, path: Ints, budget: float, limit: float) -> tuple[Floats, Floats]:
        """The allocation and the points of `paths.fill`."""
        taken, points = np.empty(len(path)), np.empty((4, 2))
        self._effort.charge(paths.fill(self.arcs[path], self.price, budget, limit, taken, points))
        return taken, points

    def survivors(self, bound: float, keep: Bools) -> tuple[Blocks, Ints]:
        """The blocks on a path under `bound` through nodes to `keep`, and their numbers."""
        near, blocks = self._are_under(bound), self._blocks
        near &= keep[self.ends[:, 0]] & keep[self.ends[:, 1]]
        tails, heads = self.block[self.ends[near, 0]], self.block[self.ends[near, 1]]
        self._effort.charge(PER_ARC_SCANNED * (len(near) + 4 * len(tails)) + PER_NODE * len(keep))
        since, until = np.full(len(blocks.end), blocks.end[-1]), np.full(len(blocks.end), -1)
        np.minimum.at(since, heads, blocks.start[tails])
        np.maximum.at(until, heads, blocks.end[tails])
        since[0] = until[0] = 0
        kept = np.flatnonzero(until >= 0)
        return blocks._replace(since=since, until=until).only(kept), kept

    def drop(self, bound: float) -> int:
        """Drop the arcs on no path under `bound`, and count the rest. Set a price again after."""
        near, marks = self._are_under(bound), np.full(len(self.block), -1)
        count = paths.keep_pairs(self.ends, self.arcs, self.block, near, marks)
        self._effort.charge(PER_ARC_SCANNED * len(near))
        self.ends, self.arcs = self.ends[:count], self.arcs[:count]
        self._weights = self._weights[:count]
        return count

    def shrink(self, bound: float, most: int) -> None:
        """Free the memory of the arcs on no path under `bound`; of all, if over `most` stay."""
        count = self.drop(bound)
        kept = slice(count if count <= most else 0)
        self.ends, self.arcs = self.ends[kept].copy(), self.arcs[kept].copy()
        self._weights = np.empty(len(self.arcs))
        self.set_price(self.price)

    def _are_under(self, bound: float) -> Bools:
        """For each arc, whether it is on a path under `bound`."""
        self._effort.charge(PER_ARC_SCANNED * len(self.arcs))
        reach, rest = self._best
        through = reach[self.ends[:, 0]]
        through += self._weights
        through += rest[self.ends[:, 1]]
        return through < bound

    def frontier(
        self, bound: float, budget: float, steps: float, backwards: bool = False
    ) -> Frontier | None:
        """The labels of all paths under `bound`; None if that takes too many steps or labels."""
        if self._effort.is_spent():
            return None
        reach, rest = self._best
        near = np.flatnonzero(self._are_under(bound))
        self._effort.charge(PER_ARC_SCANNED * len(near) * (6 if backwards else 2))
        if backwards:
            near = near[np.argsort(-self.ends[near, 0], kind="stable")]
            reach, rest = rest, reach
        ends = np.ascontiguousarray(self.ends[near, :: -1 if backwards else 1])
        for room in (1 << 14, MOST_LABELS):  # Memory is taken only as labels are written to it.
            allowed = min(steps, self._effort.left() / PER_LABEL_MOVE)
            spans = np.zeros((len(reach), 2), np.int64)
            labels = np.empty((room, paths.LABEL_COLUMNS))
            spans[-1 if backwards else 0, 1], labels[0] = 1, (0, 0, -1, 0, 0)
            left, fits = paths.label_paths(
                near,
                ends,
                self.arcs,
                self.price,
                reach,
                rest,
                bound,
                budget,
                allowed,
                spans,
                labels,
            )
            self._effort.charge(PER_LABEL_MOVE * (allowed - left))
            if fits:
                return Frontier(spans, labels) if left >= 0 else None
        return None


def least_variance(front: Frontier, back: Frontier, budget: float) -> Floats:
    """For each node, among the whole paths through it that cost at most `budget`."""
    least = np.empty(len(front.spans))
    paths.join(front.spans, front.labels, back.spans, back.labels, budget, least)
    return least


def _edges(problem: Problem, start: Ints, end: Ints) -> Floats:
    summary = problem.summary
    first = np.minimum(start, len(summary.counts) - 1)
    last, edges = np.maximum(end - 1, first), np.zeros((len(start), 3))
    if problem.model._is_regular:
        low, high = summary.low[first], summary.high[last]
        points = np.concatenate([low, high, np.clip(summary.population.mean, low, high)])
        signal, noise = problem.model.profile(points, summary.population)
        edges[:, [arcs.LOWEST, arcs.HIGHEST]] = np.sort(signal.reshape(3, -1)[:2].T)
        if noise is not None:
            edges[:, arcs.QUIETEST] = noise.reshape(3, -1).min(axis=0)
        return edges
    ranges, at = np.unique(np.column_stack([first, last + 1]), axis=0, return_inverse=True)
    least = np.minimum.reduceat(problem.floors, ranges.ravel())[::2]
    edges[:, [arcs.LOWEST, arcs.HIGHEST, arcs.QUIETEST]] = least[at.ravel()] * [1, -1, 1]
    return edges
