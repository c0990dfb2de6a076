"""Pick one known design for each cell, so that the limits hold."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.highs import quiet_milp
from pysurvey.solvers.plans.pool import Pool
from pysurvey.solvers.plans.problem import WITHIN, Goal


class Picked(NamedTuple):
    """A plan, if one was found, and whether no other among the designs is better."""

    plan: Ints | None
    is_best: bool


def undominated(pool: Pool, designs: Ints) -> Ints:
    """Without the designs that another of their cell matches in cost and in every variance."""
    uses, cells, kept = pool.uses, pool.cells[designs], []
    order = np.lexsort((*uses[designs].T[::-1], cells))
    for own in np.split(designs[order], np.flatnonzero(np.diff(cells[order])) + 1):
        while len(own):
            kept.append(own[0])
            own = own[(uses[own] < uses[own[0]]).any(axis=1)]
    return np.array(kept, np.int64)


def swapped(pool: Pool, goal: Goal, plan: Ints, designs: Ints) -> Ints:
    """Give single cells a better design while the limits allow it, the largest gain first."""
    plan, cells, matrix = plan.copy(), pool.cells[designs], pool.matrix(designs)
    changes = sparse.csc_array(matrix - pool.matrix(plan[cells]))
    gains, room = changes[[goal.row]].toarray()[0], goal.limits * WITHIN - pool.used(plan)
    is_done = np.zeros(len(plan), bool)
    for d in np.argsort(gains, kind="stable")[: (gains < 0).sum()]:
        own = slice(changes.indptr[d], changes.indptr[d + 1])
        rows, change = changes.indices[own], changes.data[own]
        if not is_done[cells[d]] and (change <= room[rows]).all():
            room[rows] -= change
            plan[cells[d]], is_done[cells[d]] = designs[d], True
    return plan


def programme(
    pool: Pool, goal: Goal, plan: Ints, designs: Ints, ceiling: float, nodes: int, effort: Effort
) -> Picked:
    """The best plan under the `ceiling`, by HiGHS. A cell with none of the designs stays."""
    limits = goal.limits.copy()
    limits[goal.row] = min(limits[goal.row], ceiling)
    rows, opened = np.flatnonzero(np.isfinite(limits)), np.unique(pool.cells[designs])
    fixed = pool.matrix(np.delete(plan, opened)).sum(axis=1)
    room, uses = (limits * WITHIN - fixed)[rows], pool.matrix(designs).tocsr()
    entries = sparse.coo_array(uses[rows])
    usable = np.setdiff1d(np.arange(len(designs)), entries.col[entries.data > room[entries.row]])
    designs, uses = designs[usable], uses[:, usable]
    cells = pool.cells[designs]
    if (room < 0).any() or len(np.unique(cells)) < len(opened):
        return Picked(None, True)
    scale: Floats = 1e3 / np.where(room > 0, room, 1.0)
    member = (np.ones(len(designs)), (np.searchsorted(opened, cells), np.arange(len(designs))))
    matrix = sparse.vstack([sparse.csr_array(member), sparse.diags_array(scale) @ uses[rows]])
    low = np.r_[np.ones(len(opened)), np.full(len(rows), -np.inf)]
    high = np.r_[np.ones(len(opened)), scale * room]
    costs, grain = uses[[goal.row]].toarray()[0], pool.problem.grain * (goal.row == 0)
    costs = np.round(costs / grain) if grain else 1e4 * costs / (costs.max() or 1.0)
    for _ in range(4):
        found = quiet_milp(costs, np.ones(len(designs)), 1, (matrix, low, high), nodes, effort)
        each = 1e4 * min(len(opened), 30) + 200 * (found.mip_node_count or 0)
        effort.charge(1e6 + len(designs) * each)
        if found.x is None:
            return Picked(None, found.status == 2)
        taken, tried = found.x > 0.5, plan.copy()
        tried[cells[taken]] = designs[taken]
        if (pool.used(tried) <= limits * WITHIN).all():
            return Picked(tried, bool(found.success))
        # It passed only by the solver's tolerance.
        matrix = sparse.vstack([matrix, sparse.csr_array(taken[None] * 1.0)])
        low, high = np.append(low, 0), np.append(high, len(opened) - 1)
    return Picked(None, False)
