"""The least cost that keeps several variances within their limits (Bethel's problem).

Row j of `a` is scaled so that limit j reads: sum of a_jh (1 / n_h - 1 / N_h) <= 1.

Each unit that a stratum can add is a 0-1 variable. As its gain falls with n_h, that programme is
exact. Its linear relaxation gives each limit a price. The prices give a lower bound, which is
computed here and so does not rest on a solver's tolerances, and they rule out all but the units
near the core. HiGHS searches those, and every allocation that it returns is checked again.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.allocation import neyman
from pysurvey.solvers.allocation.box import LIMIT, Box, meets
from pysurvey.solvers.allocation.covering import Core, beam, programme
from pysurvey.solvers.allocation.neyman import at_prices, shortfall
from pysurvey.solvers.effort import Effort

_REACH = 60  # The search moves no stratum further than this from the relaxation.
_EASY_UNITS, _EASY_STRATA = 120, 36  # So few undecided are worth a try at a proof, at any gap.
_NODES = 1000


class Solution(NamedTuple):
    """`binds` marks the limits that have a price: to loosen one would lower the relaxed cost."""

    counts: Ints
    gap: float
    binds: Bools


def least_cost(a: Floats, box: Box, effort: Effort) -> Solution:
    """The upper bounds must meet every limit."""
    wide = (a > 0).mean(axis=1) > 0.5
    narrow = a * ~wide[:, None]
    # If the overall limits are slack, the domains are separate problems, which are far easier.
    if wide.any() and len(_independent(narrow, box)) > 1:
        found = _least_cost(a, box, Effort(0))
        if not found.binds[wide].any():
            found = _least_cost(narrow, box, effort)
            if meets(a, found.counts, box.sizes).all():
                return found
    return _least_cost(a, box, effort)


def _least_cost(a: Floats, box: Box, effort: Effort) -> Solution:
    grain = neyman.cost_grain(box.costs)
    box = box._replace(costs=np.round(box.costs / grain) if grain else box.costs / box.costs.mean())
    counts, binds = box.lower.copy(), np.zeros(len(a), bool)
    parts = []
    for rows, strata in _independent(a, box):
        part = _Search(a[np.ix_(rows, strata)], box.only(strata), bool(grain))
        parts.append((part, strata))
        binds[rows] = part.binds

    def gap() -> float:
        for part, strata in parts:
            counts[strata] = part.counts
        cost, doubt = float(box.costs @ counts), sum(part.doubt for part, _ in parts)
        return doubt / (cost - doubt)

    def worth_more(part: _Search) -> bool:
        undecided = not effort.is_spent() and part.doubt > 0 and not part.exhausted
        return undecided and (gap() > effort.enough or part.is_easy)

    breadth, searches = 1, [part for part, _ in parts]
    for part in filter(lambda part: part.doubt and not effort.is_spent(), searches):
        part.look_around(breadth, effort)
    while any(map(worth_more, searches)):
        announce(f"Allocating: within {gap():.3%} of the least cost")
        for part in filter(worth_more, searches):
            part.look_around(4 * breadth, effort)
        for part in filter(worth_more, searches):
            part.branch(breadth, effort)
        breadth *= 2
    return Solution(counts, gap(), binds)


def _independent(a: Floats, box: Box) -> list[tuple[Ints, Ints]]:
    """Groups of limits, each with the strata that serve it and no other group."""
    rows = np.flatnonzero(~meets(a, box.lower, box.sizes))
    serves = sparse.csr_array(a[rows] > 0)
    _, group = connected_components(sparse.block_array([[None, serves], [serves.T, None]]))
    of_rows, of_strata = group[: len(rows)], group[len(rows) :]
    return [(rows[of_rows == g], np.flatnonzero(of_strata == g)) for g in np.unique(of_rows)]


class _Search:
    """The best allocation so far, and a lower bound on the cost. `whole` costs are integers."""

    def __init__(self, a: Floats, box: Box, whole: bool) -> None:
        self.a, self.box, self.whole = a, box._replace(lower=_needed(a, box)), whole
        self.exhausted = self.tried_proof = False
        if len(a) == 1:
            self.counts, gap = neyman.for_variance(a[0], *box[1:], 1.0, box.sizes)
            self.bound, self.binds, self.exhausted = self.cost / (1 + gap), np.ones(1, bool), True
            return
        self.prices, relaxed = _relaxation(a, self.box)
        self.centre, self.relaxed_cost = _priced(a, self.box, self.prices)
        self.bound = max(self.relaxed_cost, float(box.costs @ self.box.lower))
        self.counts = _trimmed(a, self.box, self.box.clip(np.ceil(relaxed - 1e-6)))
        # A limit that set a stratum's lower bound has no price left, yet it binds.
        raised = (self.counts == self.box.lower) & (self.counts > box.lower)
        alone = _demands(a[:, raised], box.only(raised), _slack(a, box)) >= self.counts[raised]
        self.binds = (self.prices > 1e-9 * self.prices.sum()) | alone.any(axis=1)

    @property
    def cost(self) -> float:
        return float(self.box.costs @ self.counts)

    @property
    def doubt(self) -> float:
        """How much cheaper the optimum may be."""
        noise = 1e-10 * self.cost
        doubt = self.cost - (math.ceil(self.bound - noise) if self.whole else self.bound)
        return doubt if doubt > noise else 0.0

    @property
    def is_easy(self) -> bool:
        """Whether a proof looks near, and has not been tried."""
        if self.tried_proof:
            return False
        core = self._core(_EASY_UNITS)
        return core.complete and len(np.unique(core.strata)) <= _EASY_STRATA

    def look_around(self, breadth: int, effort: Effort) -> None:
        """A beam through the core, of a width in proportion to `breadth`."""
        core = self._core(100 + 4 * len(self.a))
        width = min(4000 * breadth, 100_000) // len(self.a) + 20
        prices = self.prices + 0.1 * self.prices.mean()
        for weight in (1.3, 2.0, 4.0):
            if self.doubt:
                self._consider(beam(core, self.counts, weight * prices, width, effort))

    def branch(self, breadth: int, effort: Effort) -> None:
        """Branch and bound, on more of the core and for longer with more `breadth`."""
        self.tried_proof |= (easy := self.is_easy)
        core = self._core(_EASY_UNITS if easy else breadth * (20 + 2 * len(self.a)))
        rejected: list[Ints] = []
        for _ in range(5):
            found = programme(core, rejected, _NODES * breadth, effort)
            if found.counts is None or self._consider(found.counts):
                break
            rejected.append(found.counts)  # It passed only by the solver's tolerance.
        if core.complete:
            least = min(float(self.box.costs @ core.base) + found.bound, self.cost)
            self.bound = max(self.bound, least)
        self.exhausted = found.finished and (core.complete or breadth > _REACH * len(self.counts))

    def _consider(self, counts: Ints | None) -> bool:
        """Keep an allocation if it is the cheapest so far. Say if it meets the limits."""
        if counts is None or not meets(self.a, counts, self.box.sizes).all():
            return False
        counts = _trimmed(self.a, self.box, counts)
        self.counts = counts if self.box.costs @ counts < self.cost else self.counts
        return True

    def _core(self, most: int) -> Core:
        """Up to `most` units, by what it costs over the bound to decide them against the prices."""
        box, steps = self.box, np.arange(-_REACH - 1, _REACH + 2)
        counts = self.centre[:, None] + steps
        allowed = (counts >= box.lower[:, None]) & (counts <= box.upper[:, None]) & (steps != 0)
        worth = (self.prices @ self.a / self.centre)[:, None] / np.maximum(counts, 1)
        excess = steps * (box.costs[:, None] - worth)
        room = self.cost * (1 + 1e-10) - self.whole - self.relaxed_cost
        strata, at = np.nonzero(allowed & (excess <= room))
        complete = len(strata) <= most and not (np.abs(steps[at]) > _REACH).any()
        kept = np.lexsort((np.abs(steps[at]), excess[strata, at]))[:most]
        strata, step = strata[kept], steps[at[kept]]
        base = self.centre - np.bincount(strata[step < 0], minlength=len(self.centre))
        places = self.centre[strata] + step + (step < 0)
        gains = self.a[:, strata] / (places * (places - 1.0))
        needed = self.a @ shortfall(base, box.sizes) - LIMIT
        return Core(base, strata, places, box.costs[strata], gains, needed, complete)


def _slack(a: Floats, box: Box) -> Floats:
    return np.maximum(LIMIT - a @ shortfall(box.upper, box.sizes), 0.0) + 1e-15


def _demands(a: Floats, box: Box, slack: Floats) -> Floats:
    """What each limit demands of each stratum, even if all others are at their upper bounds."""
    return np.ceil(a / (a / box.upper + slack[:, None]) * (1 - 1e-14))


def _needed(a: Floats, box: Box) -> Ints:
    return box.clip(_demands(a, box, _slack(a, box)).max(axis=0))


def _priced(a: Floats, box: Box, prices: Floats) -> tuple[Ints, float]:
    """The minimiser of cost plus priced variances, and the lower bound that it proves."""
    counts = at_prices(prices @ a, box.costs, box.lower, box.upper)
    return counts, float(box.costs @ counts + prices @ (a @ shortfall(counts, box.sizes) - LIMIT))


def _first_prices(a: Floats, box: Box) -> Floats:
    """Raise the price of each limit that is missed, and lower the others."""
    prices = np.sqrt(a * box.costs).sum(axis=1) ** 2 / len(a)
    for _ in range(60):
        counts = np.clip(np.sqrt(prices @ a / box.costs), box.lower, box.upper)
        variances = a @ shortfall(counts, box.sizes)
        fixed = a @ ((counts < box.upper) / box.sizes)
        prices *= np.clip((variances + fixed) / (1 + fixed), 0.5, 2) ** 2
    return prices


def _relaxation(a: Floats, box: Box) -> tuple[Floats, Floats]:
    """Prices and real n_h, with 1 / n joined by chords between the whole numbers that matter."""
    prices = _first_prices(a, box)
    centre, bound = _priced(a, box, prices)
    relaxed: Floats = box.upper.astype(np.float64)
    scale = float(box.costs @ centre)
    near = np.outer([0.9, 0.98, 1.02, 1.1], centre).round().astype(np.int64)
    knots = np.vstack([box.lower, box.upper, near])
    matrix, room = (
        sparse.csc_array(scale * a),
        scale * (LIMIT - a @ shortfall(box.lower, box.sizes)),
    )
    for _ in range(25):
        knots = np.sort(box.clip(np.vstack([knots, centre - 1, centre, centre + 1])), axis=0)
        at, strata = np.nonzero(np.diff(knots, axis=0))
        if not len(at):
            break
        starts, ends = knots[at, strata].astype(np.float64), knots[at + 1, strata]
        found = optimize.linprog(
            box.costs[strata],
            A_ub=matrix[:, strata] * (-1 / (starts * ends)),
            b_ub=room,
            bounds=np.column_stack([np.zeros(len(at)), ends - starts]),
            options={"presolve": False},
        )
        if not found.success:
            break
        relaxed = np.add(box.lower, np.bincount(strata, found.x, len(centre)), dtype=np.float64)
        latest = scale * np.maximum(-found.ineqlin.marginals, 0.0)
        centre, reached = _priced(a, box, latest)
        if box.costs @ relaxed - reached < 1e-9 * scale:
            return latest, relaxed
        if reached > bound:
            prices, bound = latest, reached
    return prices, relaxed


def _trimmed(a: Floats, box: Box, counts: Ints) -> Ints:
    """Add units until every limit is met, then drop units while that stays so."""
    counts, step = counts.copy(), 1
    while not (met := meets(a, counts, box.sizes)).all():
        gains = a[~met].sum(axis=0) / (counts * (counts + 1.0) * box.costs)
        h = np.argmax(gains * (counts < box.upper))
        counts[h], step = min(counts[h] + step, box.upper[h]), 2 * step
    while True:
        slack = np.maximum(1 - a @ shortfall(counts, box.sizes), 1e-300)
        losses = a / (counts * np.maximum(counts - 1.0, 1))
        spare = np.flatnonzero((losses <= slack[:, None]).all(axis=0) & (counts > box.lower))
        if not spare.size:
            return counts
        used = (losses[:, spare] / slack[:, None]).max(axis=0)
        h = spare[np.argmin(used / box.costs[spare])]
        fewest = _demands(a[:, [h]], box._replace(upper=counts).only(np.array([h])), slack).max()
        counts[h] -= max((counts[h] - int(max(fewest, box.lower[h]))) // 2, 1)
