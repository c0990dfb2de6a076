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
from pysurvey.solvers.two_way.flows import Limits, edge_values

_MOST_STEPS = 2000
_MOST_TURNS = 50
_MOST_IDLE, _NEAR = 40, 1e-7  # So many steps, this near the end, that gain little are a stall.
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

    def balanced(self, tension: Floats) -> tuple[Floats, bool]:
        """The tensions under which as much leaves each node as enters it, and if they were found.

        Otherwise rounding has stopped the progress, and these are the best that were met.
        """
        previous, best, idle = np.inf, (np.inf, tension), 0
        for _ in range(_MOST_STEPS):
            flows, slopes = self.flows(tension)
            imbalance = self.imbalance(flows)
            error = np.abs(imbalance).max() / self.n
            if error <= 1e-15 or previous / 2 <= error <= _TOLERANCE:
                return tension, True
            idle = (idle + 1) * (best[0] / 2 < error and best[0] < _NEAR)
            best = (error, tension) if error < best[0] else best
            if idle > _MOST_IDLE:
                break
            tension, previous = self._along(tension, self._newton(slopes, imbalance)), error
        return best[1], False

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
    most = 5
    for turn in range(_MOST_TURNS):
        power = min(turn, most)
        network.stiffness = (network.base[margins] + 1) * 10.0**power
        tension, is_balanced = network.balanced(tension)
        flows, _ = network.flows(tension)
        moved = np.abs(flows - network.base)[margins].max()
        network.base[margins] = flows[margins]
        if not is_balanced:
            most = power - 2  # Stiff margins settle in few turns, but magnify rounding errors.
        elif moved <= 1e-13 * limits.n or turn >= 24:
            return flows[: measure.size].reshape(measure.shape)
    raise SurveyError(
        "No expected allocation could be fitted to these bounds. Widen them, or use a measure "
        "that varies less."
    )
