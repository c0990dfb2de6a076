"""The graph on a set of blocks, with the memory and the calls that its kernels need."""

import time
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.boundaries import arcs, paths
from pysurvey.boundaries.blocks import Blocks
from pysurvey.boundaries.problem import Problem

MOST_ARCS = 8_000_000  # 830 MB.
_MOST_LABELS = 1 << 22
_MOST_STEPS = 4e9
_STEPS_PER_SECOND = 1e8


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

    def __init__(self, problem: Problem, table: Floats, terms: Floats, blocks: Blocks) -> None:
        is_wide = blocks.end > blocks.start
        self.block = np.repeat(np.arange(len(is_wide)), 1 + is_wide)
        layer, start, end = blocks.only(self.block)
        self.at = np.where(np.append(False, self.block[1:] == self.block[:-1]), end, start)
        edges = _edges(problem, start, end) if is_wide.any() else np.zeros((len(start), 3))
        layers = np.searchsorted(layer, np.arange(len(terms) + 2))
        most = blocks.pairs()
        ends, rows = np.empty((most, 2), np.int64), np.empty((most, arcs.ARC_COLUMNS))
        nodes = np.column_stack([start, end, self.at])
        count = arcs.link(table, terms, layers, nodes, edges, ends, rows)
        self.ends, self.arcs = ends[:count], rows[:count]
        self.price = 0.0
        self._weights, self._best = np.empty(count), np.empty((2, len(start)))
        self._last = np.empty(len(start), np.int64)

    def set_price(self, price: float) -> float:
        """Return the least variance + price * cost of any path."""
        self.price = float(price)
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

    def frontier(
        self, bound: float, budget: float, deadline: float, backwards: bool = False
    ) -> Frontier | None:
        """The labels of all paths under `bound`; None if that takes too much time or memory."""
        reach, rest = self._best
        near = np.flatnonzero(
            reach[self.ends[:, 0]] + self._weights + rest[self.ends[:, 1]] < bound
        )
        ends = self.ends[near]
        if backwards:
            order = np.argsort(-ends[:, 0], kind="stable")
            near, ends, reach, rest = near[order], ends[order, ::-1].copy(), rest, reach
        rows, room = self.arcs[near], 1 << 14
        while room <= _MOST_LABELS:
            steps = min(_MOST_STEPS, (deadline - time.monotonic()) * _STEPS_PER_SECOND)
            spans = np.zeros((len(reach), 2), np.int64)
            labels = np.empty((room, paths.LABEL_COLUMNS))
            spans[-1 if backwards else 0, 1], labels[0] = 1, (0, 0, -1, 0, 0)
            status = paths.label_paths(
                ends, rows, self.price, reach, rest, bound, budget, steps, spans, labels
            )
            if status != paths.OUT_OF_ROOM:
                return Frontier(spans, labels, near) if status == paths.DONE else None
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
