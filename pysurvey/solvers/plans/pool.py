"""The designs that have been found for each cell, and what each uses of every limit."""

import numpy as np
from scipy import sparse

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.plans.cutter import Offers
from pysurvey.solvers.plans.problem import COST, Choice, Problem


class Pool:
    """Designs are known by their number. A plan is one number for each cell."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.choices: list[Choice] = []
        self._numbers: dict[tuple[int, Choice], int] = {}
        self._cells: list[int] = []
        self._new: list[Floats] = []
        self._uses = np.empty((0, problem.width + 1))

    def add(self, cell: int, offers: Offers) -> list[int]:
        numbers = []
        for edges, counts, uses in zip(
            offers.edges.tolist(), offers.samples.tolist(), offers.uses, strict=True
        ):
            empty = counts.count(0)
            choice = Choice(tuple(edges[empty:]), tuple(counts[empty:]))
            numbers.append(self._numbers.setdefault((cell, choice), len(self.choices)))
            if numbers[-1] == len(self.choices):
                self.choices.append(choice)
                self._cells.append(cell)
                self._new.append(uses)
        return numbers

    @property
    def cells(self) -> Ints:
        """The cell of each design."""
        return np.array(self._cells)

    @property
    def uses(self) -> Floats:
        """Each design's cost, and the variance of each of its cell's components."""
        if self._new:
            self._uses, self._new = np.vstack([self._uses, self._new]), []
        return self._uses

    def matrix(self, designs: Ints) -> sparse.csc_array:
        """A column for each of these designs, with what it uses of each row."""
        uses, width, (rows, slots) = self.uses[designs], self.problem.width, self.problem.uses.shape
        at = (self.cells[designs, None] * width + np.arange(width)).ravel()
        own = sparse.csc_array(
            (uses[:, 1:].ravel(), at, width * np.arange(len(uses) + 1)), (slots, len(uses))
        )
        costs = (uses[:, 0], np.full(len(uses), COST), np.arange(len(uses) + 1))
        return sparse.csc_array(
            self.problem.uses @ own + sparse.csc_array(costs, (rows, len(uses)))
        )

    def used(self, plan: Ints) -> Floats:
        uses = self.uses[plan]
        used = self.problem.uses @ uses[:, 1:].ravel()
        used[COST] = uses[:, 0].sum()
        return used

    def excess(self, prices: Floats) -> Floats:
        """How much more each design costs at these prices than the cheapest of its cell."""
        cells, uses = self.cells, self.uses
        values = prices[COST] * uses[:, 0] + (
            self.problem.weights(prices)[cells] * uses[:, 1:]
        ).sum(1)
        least = np.full(len(self.problem.cells), np.inf)
        np.minimum.at(least, cells, values)
        return values - least[cells]


def ranks(groups: Ints, values: Floats) -> Ints:
    """The place of each value among those of its group, from 0 for the least."""
    order = np.lexsort((values, groups))
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return places
