"""The expected allocation nearest to a target: raking, with bounds in place of fixed margins.

It minimises the sum of x log(x / target) over the cells. At the optimum each cell is the smaller of
its size and target * (row factor) * (column factor). Plain iterative scaling crawls when bounds
push the sample through small cells, so the factors come from Newton's method, and the bounds on
the margins from the method of multipliers.
"""

from typing import Any

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError
from pysurvey.tables.limits import Limits, edge_values

_MOST_STEPS = 2000
_TOLERANCE = 2e-13  # As a share of n. `rounding.decompose` forgives five times as much.


class _Network:
    """Each edge carries a flow that rises with its tension, a difference of node potentials."""

    def __init__(self, limits: Limits, target: Floats) -> None:
        self.n, self.cells, self.nodes = limits.n, target.size, sum(target.shape) + 2
        self.tails, self.heads = limits.edges()
        self.low, self.high = limits.edge_bounds()
        self.base = edge_values(target, target.sum(axis=1), target.sum(axis=0))
        self.stiffness = np.zeros(sum(target.shape))

    def flows(self, tension: Floats) -> tuple[Floats, Floats]:
        """The flow on each edge, and its derivative."""
        cells = self.base[: self.cells] * np.exp(np.minimum(tension[: self.cells], 600))
        free = np.append(cells, self.base[self.cells :] + self.stiffness * tension[self.cells :])
        flows = np.clip(free, self.low, self.high)
        return flows, np.append(cells, self.stiffness) * (flows == free)

    def imbalance(self, flows: Floats) -> Floats:
        net: Any = np.bincount(self.tails, flows, self.nodes) - np.bincount(
            self.heads, flows, self.nodes
        )
        net[-2:] -= self.n, -self.n
        return net

    def balanced(self, tension: Floats) -> Floats:
        """The tensions under which as much leaves each node as enters it."""
        previous = np.inf
        for _ in range(_MOST_STEPS):
            flows, slopes = self.flows(tension)
            imbalance = self.imbalance(flows)
            error = np.abs(imbalance).max() / self.n
            if error <= 1e-15 or previous / 2 <= error <= _TOLERANCE:
                return tension
            tension, previous = self._along(tension, self._newton(slopes, imbalance)), error
        raise SurveyError(
            "No expected allocation could be fitted to these bounds. Widen them, or use a measure "
            "that varies less."
        )

    def _newton(self, slopes: Floats, imbalance: Floats) -> Floats:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import spsolve

        tails, heads, every = self.tails, self.heads, np.arange(self.nodes)
        degree = np.bincount(tails, slopes, self.nodes) + np.bincount(heads, slopes, self.nodes)
        # The damping bounds the step where edges at their bounds cut the network in two.
        diagonal = degree * (1 + 1e-14) + np.abs(imbalance).max() / 100
        at = np.concatenate([tails, heads, every]), np.concatenate([heads, tails, every])
        return spsolve(csc_array((np.concatenate([-slopes, -slopes, diagonal]), at)), -imbalance)

    def _along(self, tension: Floats, step: Floats) -> Floats:
        """Take the step, or as much of it as lowers the dual objective."""
        from scipy.optimize import brentq

        change = step[self.tails] - step[self.heads]

        def slope(share: float) -> float:
            return float(step @ self.imbalance(self.flows(tension + share * change)[0]))

        overshoots = slope(0) < 0 < slope(1)
        return tension + change * (brentq(slope, 0, 1, xtol=1e-15, disp=False) if overshoots else 1)


def nearest(limits: Limits, measure: Floats) -> Floats:
    """The allocation nearest to proportional to `measure`.

    The measure must be positive in exactly the cells that an admissible matrix can sample.
    """
    network = _Network(limits, limits.n * (measure / measure.sum()))
    margins = slice(measure.size, None)
    tension = np.zeros(len(network.base))
    for power in (0, 1, 2, 3, 4, *[5] * 20):
        network.stiffness = (network.base[margins] + 1) * 10.0**power
        tension = network.balanced(tension)
        flows, _ = network.flows(tension)
        moved = np.abs(flows - network.base)[margins].max()
        network.base[margins] = flows[margins]
        if moved <= 1e-13 * limits.n:
            break
    return flows[: measure.size].reshape(measure.shape)
