"""Choose from the core of undecided units the cheapest that cover what each limit still needs.

Two searches: a quick beam, and SciPy's mixed-integer solver (HiGHS), which can prove its answer.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.highs import quiet_milp


class Core(NamedTuple):
    """Undecided units, those of least doubt last. With none of them, the allocation is `base`.

    Unit i raises stratum `strata[i]` to `places[i]`, for `costs[i]`, and lowers the variances by
    `gains[:, i]`. Together they must fall by `needed`. The core is `complete` if every allocation
    that beats the best so far is among its choices.
    """

    base: Ints
    strata: Ints
    places: Ints
    costs: Floats
    gains: Floats
    needed: Floats
    complete: bool

    def counts(self, taken: Bools) -> Ints:
        return self.base + np.bincount(self.strata[taken], minlength=len(self.base))


def beam(core: Core, start: Ints, prices: Floats, width: int, effort: Effort) -> Ints | None:
    """Reverse one unit of `start` after another, and keep the `width` most promising choices.

    Promise is the cost plus what is still needed at these `prices`.
    """
    effort.charge(len(core.strata) * (4000 + width * (len(prices) + 30) / 2))
    taken = core.places <= start[core.strata]
    signs = np.where(taken, -1.0, 1.0)
    needs = (core.needed - core.gains @ taken)[None] * prices
    costs, history = np.zeros(1), []
    best, found = math.inf, None
    for unit, sign in enumerate(signs):
        needs = np.vstack([needs, needs - sign * prices * core.gains[:, unit]])
        costs = np.append(costs, costs + sign * core.costs[unit])
        lacking = np.maximum(needs, 0) @ np.ones(len(prices))
        covered = np.where(lacking == 0, costs, np.inf)
        if covered.min() < best:
            best, found = covered.min(), (unit, int(covered.argmin()))
        kept = np.argsort(costs + lacking)[:width]
        history.append((len(costs) // 2, kept))
        needs, costs = needs[kept], costs[kept]
    if found is None:
        return None
    last, state = found
    for unit in range(last, -1, -1):
        flipped, state = divmod(state, history[unit][0])
        taken[unit] ^= bool(flipped)
        state = history[unit - 1][1][state] if unit else 0
    return core.counts(taken)


class Solution(NamedTuple):
    """The best choice found, a lower bound on its units' cost, and whether the search ended."""

    counts: Ints | None
    bound: float
    finished: bool


def programme(core: Core, rejected: list[Ints], nodes: int, effort: Effort) -> Solution:
    """Search with HiGHS, for a choice that exceeds each `rejected` one in some stratum.

    The whole-number variables are the strata's sums of units. Branching on those is far quicker
    than on single units, which the falling gains put in order anyway.
    """
    gains, needed = core.gains[core.needed > 0], core.needed[core.needed > 0]
    if not len(needed):
        return Solution(core.base, 0.0, True)
    if (gains.sum(axis=1) < needed * (1 - 1e-9)).any():
        return Solution(None, math.inf, True)
    gains = np.minimum(gains, needed[:, None])
    scale, units = gains.max(axis=1), len(core.strata)
    served, first, member = np.unique(core.strata, return_index=True, return_inverse=True)
    sums = sparse.csr_array((np.ones(units), (member, np.arange(units))))
    rows = np.vstack([gains / scale[:, None], *(core.places > r[core.strata] for r in rejected)])
    matrix = sparse.block_array(
        [[sums, -sparse.eye_array(len(served))], [sparse.csr_array(rows), None]]
    )
    low = np.r_[np.zeros(len(served)), needed / scale, np.ones(len(rejected))]
    # HiGHS can stop after so many nodes. Its work before the first cannot be cut short.
    root, node = 50_000 * matrix.nnz, 2 * matrix.nnz * len(served)
    is_allowed = effort.allows(root)
    effort.charge(root)
    if not is_allowed:
        return Solution(None, 0.0, False)
    nodes = int(np.clip(effort.left() / node, 1, nodes))
    found = quiet_milp(
        np.r_[np.zeros(units), core.costs[first]],
        np.r_[np.full(units, bool(rejected)), np.ones(len(served))],
        np.r_[np.ones(units), np.bincount(member)],
        (matrix, low, np.where(np.arange(len(low)) < len(served), 0, np.inf)),
        nodes,
        effort,
    )
    effort.charge(node * (found.mip_node_count or (0 if found.status in (0, 2) else nodes)))
    if found.x is None:
        return Solution(None, math.inf if found.status == 2 else 0.0, found.status == 2)
    counts = core.base.copy()
    counts[served] += np.round(found.x[units:]).astype(np.int64)
    if found.success:
        return Solution(counts, float(core.costs[first] @ (counts - core.base)[served]), True)
    return Solution(counts, found.mip_dual_bound - 1e-5, False)  # Less the solver's tolerance.
