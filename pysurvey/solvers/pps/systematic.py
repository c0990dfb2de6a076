"""Systematic sampling: lay the units end to end, and take those under n evenly spaced points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.circle import shared_arc
from pysurvey.solvers.pps.scheme import Chance, Scheme


@dataclass(frozen=True, eq=False)
class Systematic(Scheme):
    """Unit i has the length n x_i, and the points are X apart: whole sizes need no rounding."""

    @cached_property
    def _edges(self) -> tuple[Ints, Floats, float]:
        """Each edge between units as whole steps and a rest, and the length of a step."""
        cumulative = np.append(0, np.cumsum(self.sizes))
        step = cumulative[-1]
        turns, rests = np.divmod(self.n * cumulative, step)
        turns[-1], rests[-1] = self.n, 0.0
        return turns.astype(np.int64), rests, step

    def draw(self, chance: Chance) -> Ints:
        turns, rests, step = self._edges
        first = (chance.uniform("start") + chance.start) % 1
        while True:
            taken = np.flatnonzero(np.diff(turns + (rests > first * step)) > 0)
            if len(taken) == self.n:
                return taken
            first = chance.uniform(f"start/{first}")  # Rounding put two points on one unit.

    def pairs(self, first: Ints, second: Ints) -> Floats:
        """The overlap of two arcs on a circle of one step's length."""
        _, rests, step = self._edges
        lengths = self.n * self.sizes
        mine, other = lengths[first, None], lengths[second]
        overlap = shared_arc(mine, other, rests[second] - rests[first, None], step)
        rounding = np.minimum(1e-15 * self.n * step, 1e-6 * np.minimum(mine, other))
        return np.where(overlap > rounding, overlap / step, 0.0)

    def _second_moment(self, values: Floats) -> float:
        """The sample changes by one unit each time that the start passes an edge."""
        turns, rests, step = self._edges
        at_zero = values @ np.diff(turns + (rests > 0))
        order = np.argsort(rests[1:-1], kind="stable")
        order = order[rests[1:-1][order] > 0]
        sums = at_zero + np.append(0, np.cumsum(np.diff(values)[order]))
        return float(np.diff(rests[1:-1][order], prepend=0, append=step) @ sums**2 / step)
