"""What the search for a plan asks of each cell, whatever the shape of its strata."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans import kernels
from pysurvey.solvers.plans.problem import Cell, Choice

Prices = tuple[float, Floats]  # Of the cost, and of each component's variance.


class Offers(NamedTuple):
    """Designs, a row for each. `uses` holds the cost, and then each component's variance.

    A design with fewer strata than the others begins with empty ones.
    """

    edges: Ints
    samples: Ints
    uses: Floats


class Cutter(ABC):
    """Knows some ways to cut a cell, each as edges in the classes of `cell`.

    If it `is_complete`, it knows all. `looks` is how often it is worth asking for more.
    """

    cell: Cell
    is_complete: bool
    looks: int

    @property
    @abstractmethod
    def steps(self) -> float:
        """The work of one call of `best`."""

    @property
    def steps_near(self) -> float:
        """The work of `look_near` and then `best`, for a given sample size."""
        return 10 * self.steps

    @abstractmethod
    def best(self, prices: Prices, spread: int = 0, room: float = 0.0) -> Offers:
        """The cheapest known design; then the best with up to `spread` units more or fewer, if
        those cost at most `room` more."""

    @abstractmethod
    def every(self, prices: Prices, room: float, most: int) -> Offers | None:
        """All known designs that cost at most `room` over the cheapest, unless too many."""

    @abstractmethod
    def censuses(self, most: int) -> Offers | None:
        """Every known way to cut, with all units taken, unless there are too many."""

    @abstractmethod
    def look_near(self, prices: Prices, effort: Effort, n: int = 0) -> None:
        """Learn ways that are like the best at these prices; if `n` is given, for that sample."""

    @abstractmethod
    def look_everywhere(self, prices: Prices, effort: Effort) -> float:
        """Learn better ways. Returns a true lower bound on the priced cost of every design."""

    def least(self, prices: Prices) -> float:
        """The priced cost of the cheapest known design."""
        uses = self.best(prices).uses[0]
        return float(prices[0] * uses[0] + prices[1] @ uses[1:])

    def offer(self, choice: Choice) -> Offers:
        return self.offers(np.array([choice.edges]), np.array([choice.counts]))

    def whole_strata(self, edges: Ints) -> Offers:
        """These ways to cut, with all units taken."""
        return self.offers(edges, np.diff(np.append(0, self.cell.classes.counts.cumsum())[edges]))

    def offers(self, edges: Ints, samples: Ints) -> Offers:
        uses = kernels.measured(self.cell.classes, self.cell.terms, edges, samples)
        return Offers(edges, samples, uses)


def near_best(
    figures: Floats, sizes: Ints, least: int, spare: Floats, most: int
) -> tuple[Ints, Ints, Floats] | None:
    """For strata with the four figures of `kernels.priced`: each n_h that costs at most `spare`
    over the best. Gives the stratum, n_h and its cost, unless there are over `most`."""
    value, best, price, slope = figures
    # Neither the cost of the units nor that of the variance may pass the best by more.
    reach = price * best + slope / np.maximum(best, 1) + spare
    low = np.clip(np.floor(slope / np.maximum(reach, 1e-300)), least, None)
    high = np.minimum(reach / np.where(price > 0, price, np.inf) + 1, sizes)
    low = np.minimum(low, best).astype(np.int64)
    spans = high.astype(np.int64) - low + 1
    if spans.sum() > 200 * most:
        return None
    at = np.repeat(np.arange(len(spans)), spans)
    count = low[at] + np.arange(len(at)) - (spans.cumsum() - spans)[at]
    more = (count - best[at]) * (price[at] - slope[at] / np.maximum(count * best[at], 1))
    kept = np.flatnonzero(more <= spare[at])
    return (at[kept], count[kept], value[at[kept]] + more[kept]) if len(kept) <= most else None
