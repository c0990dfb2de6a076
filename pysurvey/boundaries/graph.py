"""The graph on a set of blocks, with the memory and the calls that its kernels need."""

import math
import time
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.boundaries import arcs, paths
from pysurvey.boundaries.blocks import Blocks
from pysurvey.boundaries.problem import Problem

MOST_ARCS = 12_000_000  # 1.3 GB.
_MOST_LABELS = 1 << 22
_STEPS_PER_SECOND = 1e8
_STEPS_WITHOUT_DEADLINE = 6e9
_STEPS_PER_ARC = 10


class Effort:
    """How much more a search may do: until the deadline or, with none, a fixed number of steps.

    Counting steps and not seconds gives the same design on every machine.
    """

    def __init__(self, deadline: float) -> None:
        self._deadline, self.done = deadline, 0.0

    def left(self) -> float:
        if self._deadline == math.inf:
            return _STEPS_WITHOUT_DEADLINE - self.done
        return (self._deadline - time.monotonic()) * _STEPS_PER_SECOND

    def is_spent(self) -> bool:
        return self.left() <= 0


class Frontier(NamedTuple):
    """The result of `paths.label_paths`; `arcs` maps its arc numbers to the graph's."""

    spans: Ints
    labels: Floats
    arcs: Ints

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
        return self.arcs[trail[:, paths.ARC].astype(np.int64)], trail[:, paths.TAKEN]


class Graph:
    """Call `set_price` first: the other methods work at that price."""

    def __init__(
        self,
        problem: Problem,
        table: Floats,
        terms: Floats,
        blocks: Blocks,
        price: float,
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
        count = arcs.link(table, terms, float(price), nodes, edges, ends, rows)
        self.ends, self.arcs = ends[:count], rows[:count]
        self.price, self._effort = 0.0, effort
        effort.done += _STEPS_PER_ARC * count
        self._weights, self._best = np.empty(count), np.empty((2, len(start)))
        self._last = np.empty(len(start), np.int64)

    def set_price(self, price: float) -> float:
        """Return the least variance + price * cost of any path."""
        self.price = float(price)
        self._effort.done += 2 * len(self.arcs)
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

    def survivors(self, bound: float, keep: Bools) -> tuple[Blocks, Ints]:
        """The blocks on a path under `bound` through nodes to `keep`, and their numbers."""
        ends = self.ends[self._arcs_under(bound)]
        tails, heads = self.block[ends[keep[ends].all(axis=1)]].T
        blocks = self._blocks
        since, until = np.full(len(blocks.end), blocks.end[-1]), np.full(len(blocks.end), -1)
        np.minimum.at(since, heads, blocks.start[tails])
        np.maximum.at(until, heads, blocks.end[tails])
        since[0] = until[0] = 0
        kept = np.flatnonzero(until >= 0)
        return blocks._replace(since=since, until=until).only(kept), kept

    def drop(self, bound: float) -> int:
        """Drop the arcs on no path under `bound`, and count the rest. Set a price again after."""
        near = self._arcs_under(bound)
        if len(self.block) > len(self._blocks.layer):
            # Which ends of its blocks bound a design depends on the price, so all of them stay.
            pairs = self.block[self.ends[:, 0]] * len(self.block) + self.block[self.ends[:, 1]]
            near = np.flatnonzero(np.isin(pairs, pairs[near]))
        if len(near) < len(self.arcs):
            self.ends, self.arcs, self._weights = (
                self.ends[near],
                self.arcs[near],
                self._weights[near],
            )
        return len(near)

    def _arcs_under(self, bound: float) -> Ints:
        reach, rest = self._best
        through = reach[self.ends[:, 0]] + self._weights + rest[self.ends[:, 1]]
        return np.flatnonzero(through < bound)

    def frontier(
        self, bound: float, budget: float, steps: float, backwards: bool = False
    ) -> Frontier | None:
        """The labels of all paths under `bound`; None if that takes too many steps or labels."""
        reach, rest = self._best
        near = self._arcs_under(bound)
        ends = self.ends[near]
        if backwards:
            order = np.argsort(-ends[:, 0], kind="stable")
            near, ends, reach, rest = near[order], ends[order, ::-1].copy(), rest, reach
        rows, room = self.arcs[near], 1 << 14
        while room <= _MOST_LABELS:
            allowed = min(steps, self._effort.left())
            spans = np.zeros((len(reach), 2), np.int64)
            labels = np.empty((room, paths.LABEL_COLUMNS))
            spans[-1 if backwards else 0, 1], labels[0] = 1, (0, 0, -1, 0, 0)
            left, fits = paths.label_paths(
                ends, rows, self.price, reach, rest, bound, budget, allowed, spans, labels
            )
            self._effort.done += allowed - left
            if fits:
                return Frontier(spans, labels, near) if left >= 0 else None
            room *= 16
        return None


def least_variance(front: Frontier, back: Frontier, budget: float) -> Floats:
    """For each node, among the whole paths through it that cost at most `budget`."""
    least = np.empty(len(front.spans))
    paths.join(front.spans, front.labels, back.spans, back.labels, budget, least)
    return least


def _edges(problem: Problem, start: Ints, end: Ints) -> Floats:
    summary = problem.summary
    first = np.minimum(start, len(summary.counts) - 1)
    low, high = summary.low[first], summary.high[np.maximum(end - 1, first)]
    # Every model's noise is least at an end of a range, or at the mean of the population.
    points = np.concatenate([low, high, np.clip(summary.population.mean, low, high)])
    signal, noise = problem.model.profile(points, summary.population)
    edges = np.zeros((len(start), 3))
    edges[:, arcs.LOWEST], edges[:, arcs.HIGHEST], _ = signal.reshape(3, -1)
    if noise is not None:
        edges[:, arcs.QUIETEST] = noise.reshape(3, -1).min(axis=0)
    return edges
