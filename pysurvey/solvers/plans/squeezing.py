"""Seek a design of a given size for one cell that meets the cell's own limits.

Prices find only designs that are best for some weighted sum. At a fixed sample size the weights
are moved towards the limits that are missed, which finds many of the others.
"""

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans.cutter import Cutter, Offers

_TRIES, _MOST_UNITS = 8, 1000  # In a larger sample, one unit is not worth the work.
_HOPELESS = 1.1  # A weighted use over this is not brought down to 1 by other weights.


def squeezed(cutter: Cutter, uses: Floats, prices: Floats, n: int, effort: Effort) -> list[Offers]:
    """The designs that were met on the way. Each row of `uses` has a limit of 1, and a price."""
    found: list[Offers] = []
    if not cutter.cell.terms.least <= n <= _MOST_UNITS or not prices.any():
        return found
    prices = prices + 0.01 * prices.mean()
    for turn in range(_TRIES):
        own = 1.0, prices @ uses
        cutter.look_near(own, effort, n)
        found.append(offers := cutter.best(own, 3, np.inf))
        sizes, used = offers.samples.sum(axis=1), offers.uses[:, 1:] @ uses.T
        if (used[sizes <= n] <= 1).all(axis=1).any() or n not in sizes:
            break
        used = used[sizes == n][0]
        if (mean := prices @ used / prices.sum()) > _HOPELESS and turn > 1:
            break
        moved = prices * np.clip(used / mean, 0.5, 2) ** (4 / (1 + turn / 3))
        prices = moved * prices.sum() / moved.sum()
    return found
