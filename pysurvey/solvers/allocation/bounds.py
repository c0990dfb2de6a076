"""What the searches for several variables share: the bounds, and when to stop."""

import time
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.allocation.neyman import ROUNDING, shortfall

DEFAULT_SECONDS = 10.0
CLOSE_ENOUGH = 9.9e-4
LIMIT = 1 + ROUNDING


class Box(NamedTuple):
    """For each stratum: N_h, bounds with 1 <= lower <= upper <= N_h, and the cost of a unit."""

    sizes: Ints
    lower: Ints
    upper: Ints
    costs: Floats

    def only(self, strata: Ints | Bools) -> "Box":
        return Box(self.sizes[strata], self.lower[strata], self.upper[strata], self.costs[strata])

    def clip(self, counts: Floats | Ints) -> Ints:
        return np.minimum(np.maximum(counts, self.lower), self.upper).astype(np.int64)


class Patience(NamedTuple):
    """A search stops at the `deadline`. If a proof is hard, it settles for a gap of `enough`."""

    deadline: float
    enough: float

    @classmethod
    def of(cls, time_limit: float | None) -> "Patience":
        if time_limit is None:
            return cls(time.monotonic() + DEFAULT_SECONDS, CLOSE_ENOUGH)
        return cls(time.monotonic() + time_limit, 0.0)

    @property
    def left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


def meets(a: Floats, counts: Ints, sizes: Ints) -> Bools:
    """Which limits an allocation meets, for rows of `a` that are scaled to a limit of 1."""
    return a @ shortfall(counts, sizes) <= LIMIT


def cheapest_counts(a: Floats, prices: Floats | float, lower: Ints | int, upper: Ints) -> Ints:
    """The whole numbers within the bounds that minimise a / n + price * n, entry by entry."""
    counts = np.floor(0.5 + np.sqrt(0.25 + a / prices))
    return np.minimum(np.maximum(counts, lower), upper).astype(np.int64)
