"""The problem of a whole survey, on plain arrays (see ``docs/proofs.md``).

A cell has components: each study variable, and each with zeros outside a domain that cuts through
the cell. A design for a cell uses up some cost, and some of each variance, and those uses add.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.allocation.neyman import ROUNDING, cost_grain

COST = 0  # The first row of every use, limit and price. The others are variances.
WITHIN = 1 + ROUNDING / 2  # The other half is for the last check, from the frame itself.


class Classes(NamedTuple):
    """A cell's units in ascending classes of size. Cut i has the first i classes below it.

    `means` and `scatter` have a column for each component. `sums` adds up each component's noise,
    then each unit's cost over the cell's least, then its response rate under the cell's best.
    """

    counts: Ints
    means: Floats
    scatter: Floats
    sums: Floats


class Terms(NamedTuple):
    """A cell has from one to `strata` strata or, with `uses_all`, just so many."""

    strata: int
    uses_all: bool
    least: int
    min_size: int
    ddof: int
    cheapest: float
    best_rate: float


class Cell(NamedTuple):
    """If the classes are `exact`, each is one value of the size measure."""

    classes: Classes
    terms: Terms
    exact: bool


class Choice(NamedTuple):
    """A design for one cell: its cuts with both ends, and the sample of each stratum."""

    edges: tuple[int, ...]
    counts: tuple[int, ...]


class Goal(NamedTuple):
    """The `row` to minimise, and the limit of each other row: infinite if it has none."""

    row: int
    limits: Floats

    @property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.limits))

    def allows(self, used: Floats) -> bool:
        return bool((used <= self.limits * WITHIN).all())

    def worth(self, prices: Floats) -> float:
        """What the limits come to at these prices."""
        return float(prices[self.limited] @ self.limits[self.limited])


@dataclass(frozen=True)
class Problem:
    """Row j of `uses` weighs the components' variances, cell after cell. Its first is empty."""

    cells: list[Cell]
    uses: sparse.csr_array

    @property
    def width(self) -> int:
        """The number of components in a cell."""
        return self.cells[0].classes.means.shape[1]

    @cached_property
    def grain(self) -> float:
        """The amount of which every cost is a whole multiple, or 0."""
        if any(cell.classes.sums[:, -2].any() for cell in self.cells):
            return 0.0
        return cost_grain(np.array([cell.terms.cheapest for cell in self.cells]))

    def weights(self, prices: Floats) -> Floats:
        """For each cell, the price of each component's variance."""
        return (prices @ self.uses).reshape(len(self.cells), self.width)


def lowest_edges(counts: Ints, strata: int, min_size: int) -> Ints | None:
    """So many strata, each as small as it may be, if there is any way to cut at all."""
    below, edges = np.append(0, np.cumsum(counts)), [0]
    for _ in range(strata):
        edges.append(int(np.searchsorted(below, below[edges[-1]] + min_size)))
        if edges[-1] == len(below):
            return None
    return np.array([*edges[:-1], len(counts)])
