"""The places where each cut may still lie, as blocks of neighbouring cuts."""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.cuts.problem import Problem, Summary
from pysurvey.solvers.effort import MOST_ARCS

_FEW_PAIRS = 4000  # So few pairs of neighbouring cuts are quicker to try than to bound.


class Blocks(NamedTuple):
    """Block i lets cut `layer[i]` lie from `start[i]` to `end[i]`. Blocks are sorted.

    The cut before it then lies from `since[i]` to `until[i]`. Layer 0 is the bottom of the frame
    and the last layer its top, with one single cut each.
    """

    layer: Ints
    start: Ints
    end: Ints
    since: Ints
    until: Ints

    @classmethod
    def of(cls, layer: Ints, start: Ints, end: Ints) -> "Blocks":
        return cls(layer, start, end, np.zeros_like(start), end)

    @classmethod
    def single(cls, problem: Problem, cuts: Ints) -> "Blocks":
        at = np.array([0, *cuts, len(problem.summary.counts)], np.int64)
        return cls.of(np.arange(len(at)), at, at)

    def only(self, keep: Bools | Ints) -> "Blocks":
        return Blocks(*(column[keep] for column in self))

    def corners(self) -> "Blocks":
        """The ends of the blocks, as single cuts."""
        layer, at = np.repeat(self.layer, 2), np.column_stack([self.start, self.end]).ravel()
        new = np.flatnonzero(np.append(True, (layer[1:] != layer[:-1]) | (at[1:] != at[:-1])))
        since = np.minimum.reduceat(np.repeat(self.since, 2), new)
        until = np.maximum.reduceat(np.repeat(self.until, 2), new)
        return Blocks(layer[new], at[new], at[new], since, until)

    def predecessors(self) -> tuple[Ints, Ints]:
        """For each block, the range of blocks in which the cut before it can lie."""
        own = self.layer * (self.end[-1] + 1)
        before = own - (self.end[-1] + 1)
        first = np.searchsorted(own + self.end, before + self.since)
        last = np.searchsorted(own + self.start, before + np.minimum(self.until, self.end), "right")
        return first, np.maximum(first, last)

    def arcs(self) -> int:
        """The most arcs that a graph on these blocks can have."""
        nodes, (first, last) = 1 + (self.end > self.start), self.predecessors()
        counted = np.append(0, np.cumsum(nodes))
        return int(nodes @ (counted[last] - counted[first]))


def packed(problem: Problem, upwards: bool) -> Ints | None:
    """The cuts that make the sampled strata as small as allowed, at the top or at the bottom."""
    below, size = problem.below, problem.min_size
    cuts = [len(below) - 1 if upwards else 0]
    for _ in range(problem.strata):
        if upwards:
            cut = int(np.searchsorted(below, below[cuts[-1]] - size, side="right")) - 1
        else:
            cut = int(np.searchsorted(below, below[cuts[-1]] + size))
        if not 0 <= cut < len(below):
            return None
        cuts.append(cut)
    return np.array(sorted(cuts)[1 - problem.take_none : -1], np.int64)


def first_blocks(problem: Problem, lowest: Ints, highest: Ints) -> Blocks:
    """Cover each cut's range with blocks that are narrow where strata tend to be."""
    summary, classes = problem.summary, len(problem.summary.counts)
    steps = np.linspace(0, 1, 3 * problem.strata + 8)
    tail = np.geomspace(1, classes, len(steps) // 2)
    probe = np.unique(np.r_[np.linspace(0, classes - 1, 400), classes - tail].astype(np.int64))
    root = np.sqrt(np.diff(problem.below[probe]) * np.diff(summary.low[probe]))
    cumulated = np.append(0, np.cumsum(root))
    by_root = np.interp(steps * cumulated[-1], cumulated, probe)
    grid = np.unique(np.r_[by_root, steps[::3] * classes, classes - tail].astype(np.int64))
    starts = [
        np.append(low, grid[(grid > low) & (grid <= high)])
        for low, high in zip(lowest, highest, strict=True)
    ]
    starts = [np.array([0]), *starts, np.array([classes])]
    tops = [0, *highest, classes]
    ends = [
        np.append(_closing(summary, start[1:]), top)
        for start, top in zip(starts, tops, strict=True)
    ]
    layer = np.repeat(np.arange(len(starts)), [len(start) for start in starts])
    return Blocks.of(layer, np.concatenate(starts), np.concatenate(ends))


def around(cuts: Ints, steps: Ints, blocks: Blocks) -> Blocks:
    """Single cuts, up to four `steps` to either side of these, within the range of `blocks`."""
    first = np.searchsorted(blocks.layer, np.arange(len(cuts) + 3))
    lowest, highest = blocks.start[first[:-1]], blocks.end[first[1:] - 1]
    at = np.r_[0, cuts, 0][:, None] + np.r_[0, steps, 0][:, None] * np.arange(-4, 5)
    at = np.clip(at, lowest[:, None], highest[:, None]).ravel()
    return Blocks.of(np.repeat(np.arange(len(cuts) + 2), 9), at, at)


def _closing(summary: Summary, following: Ints) -> Ints:
    """Where a block ends if the next starts at `following`. Cuts inside a class need covering."""
    return following - (summary.low[following - 1] == summary.high[following - 1])


def refined(blocks: Blocks, bounds: Floats, loosest: Bools, problem: Problem) -> Blocks | None:
    """Smaller blocks; None if none can be split, or if their graph would be too large.

    When memory is short, only the blocks with the lowest `bounds` are split, into half of the room
    that is left.
    """
    finer = _split(blocks, np.ones(len(bounds), bool), loosest, problem)
    if finer is None or finer.arcs() <= MOST_ARCS:
        return finer
    room = (blocks.arcs() + MOST_ARCS) / 2
    for share in 0.5 ** np.arange(1, 9):
        finer = _split(blocks, loosest | (bounds < np.quantile(bounds, share)), loosest, problem)
        if finer is None or finer.arcs() <= room:
            return finer
    return None


def _split(blocks: Blocks, chosen: Bools, loosest: Bools, problem: Problem) -> Blocks | None:
    """Split those of the `chosen` blocks that are due; None if none can be split.

    A cut that has more than `roomy` blocks left, and far more than another, is waiting for the
    bounds of that other to tighten. It sits this round out. The `loosest` blocks, which hold the
    lower bound down, are always split, and finely.
    """
    layer, start, end, since, until = blocks
    summary, below, cuts = problem.summary, problem.below, end - start + 1
    first = np.minimum(start, len(summary.counts) - 1)
    can_split = chosen & ((cuts > 2) | ((cuts == 2) & (summary.low[first] == summary.high[first])))
    roomy = 3 * (problem.strata + problem.take_none) + 16
    if not can_split.any():
        return None
    counts, totals = np.bincount(layer)[layer], np.bincount(layer, cuts)
    is_due = can_split & (counts <= max(roomy, 2 * counts[can_split].min()))
    pieces = np.where(is_due, np.clip(roomy // counts, 2, cuts), 1)
    pieces = np.where(loosest & can_split, np.clip(pieces, np.minimum(8, cuts), cuts), pieces)
    if totals[1:] @ totals[:-1] <= _FEW_PAIRS:
        pieces = np.where(can_split, cuts, 1)
    parent = np.repeat(np.arange(len(layer)), pieces)
    piece = np.arange(len(parent)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    starts = start[parent] + piece * cuts[parent] // pieces[parent]
    if summary.scatter is not None:
        # Fine classes lie beside coarse ones, so share the units evenly and not the classes.
        units = below[start][parent] + piece * (below[end] - below[start])[parent] // pieces[parent]
        latest = np.maximum(start, end - pieces)[parent]
        shifted = np.clip(np.searchsorted(below, units) - piece, start[parent], latest)
        starts = np.maximum.accumulate(shifted + parent * len(below)) - parent * len(below) + piece
    ends = end[parent]
    inside = np.flatnonzero(piece[1:] > 0)
    ends[inside] = _closing(summary, starts[inside + 1])
    return Blocks(layer[parent], starts, ends, since[parent], until[parent])
