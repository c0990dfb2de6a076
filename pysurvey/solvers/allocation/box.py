"""The bounds on an allocation for several variables, and the test of its limits."""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.allocation.neyman import ROUNDING, shortfall

LIMIT = 1 + ROUNDING


class Box(NamedTuple):
    """For each stratum: N_h, bounds with 1 <= lower <= upper <= N_h, and the cost of a unit.

    With response rates r_h, `sizes` holds N_h / r_h and the variances are divided by r_h, since
    a (1 / (r n) - 1 / N) = (a / r) (1 / n - r / N).
    """

    sizes: Ints | Floats
    lower: Ints
    upper: Ints
    costs: Floats

    def only(self, strata: Ints | Bools) -> "Box":
        return Box(self.sizes[strata], self.lower[strata], self.upper[strata], self.costs[strata])

    def clip(self, counts: Floats | Ints) -> Ints:
        return np.minimum(np.maximum(counts, self.lower), self.upper).astype(np.int64)


def meets(a: Floats, counts: Ints, sizes: Ints | Floats) -> Bools:
    """Which limits an allocation meets, for rows of `a` that are scaled to a limit of 1."""
    return a @ shortfall(counts, sizes) <= LIMIT
