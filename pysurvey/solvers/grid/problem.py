"""The choice of a grid for the units of a frame, and the precision of any answer to it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.models.two_variables import GridModel
from pysurvey.solvers.allocation import neyman
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.quota import Quota
from pysurvey.solvers.grid import kernels, rules
from pysurvey.solvers.target import Target

Cuts = tuple[Ints, Ints]  # On each axis, cut i has the first i distinct values below it.

_OUTLIER = 1e5  # Times the ninth decile of the distances from the median.
_RULES = {
    "cost_optimal": kernels.FREE,
    "neyman": kernels.NEYMAN,
    "proportional": kernels.PROPORTIONAL,
    "equal": kernels.EQUAL,
    "general": kernels.EQUAL,
}


@dataclass(frozen=True)
class Units:
    """The distinct `values` of x and of z, and each unit's `ranks` among them, c and eta.

    Units are sorted by x and z, so that no result depends on the order of a frame's rows.
    """

    model: GridModel
    values: tuple[Floats, Floats]
    ranks: tuple[Ints, Ints]
    signal: Floats
    noise: Floats

    @classmethod
    def of(cls, x: Floats, z: Floats, model: GridModel) -> "Units":
        (xs, x_ranks), (zs, z_ranks) = (np.unique(each, return_inverse=True) for each in (x, z))
        x_ranks, z_ranks = np.divmod(np.sort(x_ranks * len(zs) + z_ranks), len(zs))
        x, z = xs[x_ranks], zs[z_ranks]
        return cls(model, (xs, zs), (x_ranks, z_ranks), model._signal(x, z), model._noise(x, z))

    @cached_property
    def total(self) -> float:
        """The size of the anticipated total of Y; 0 if it is only rounding error."""
        total = abs(self.signal.sum())
        return float(total) if total > 1e-12 * np.abs(self.signal).sum() else 0.0

    @cached_property
    def scale(self) -> float:
        """The variance of Y, which the search takes as its unit."""
        return float(self.signal.var() + self.noise.mean()) or 1.0

    def cells(self, cuts: Cuts) -> Ints:
        """Each unit's cell, in row order."""
        bands = []
        for values, ranks, at in zip(self.values, self.ranks, cuts, strict=True):
            widths = np.diff(at, prepend=0, append=len(values))
            bands.append(np.repeat(np.arange(len(widths), dtype=np.int32), widths)[ranks])
        return bands[0].astype(np.int64) * (len(cuts[1]) + 1) + bands[1]

    def cuts_at(self, boundaries: tuple[Floats, Floats]) -> Cuts:
        x, z = (np.searchsorted(self.values[a], boundaries[a]).astype(np.int64) for a in (0, 1))
        return x, z

    def rule(
        self, rule: str, shape: tuple[int, int], classes: int | None = None, step: int = 1
    ) -> tuple[Floats, Floats]:
        """A rule's boundaries from every `step`-th unit. With no `classes`, each value is one."""
        points = [self.values[a][self.ranks[a][::step]] for a in (0, 1)]
        x, z = (self._rule_on(a, points, rule, shape[a], classes) for a in (0, 1))
        return x, z

    def _rule_on(
        self, axis: int, points: list[Floats], rule: str, strata: int, classes: int | None
    ) -> Floats:
        if strata == 1:
            return np.zeros(0)
        span = self.values[axis][[0, -1]]
        values, place = np.unique(points[axis], return_inverse=True)
        if rule in rules.ASSUME_INDEPENDENCE:
            # The mean of m over the other variable, at enough values of this one to interpolate.
            at = values[np.unique(np.linspace(0, len(values) - 1, 1000).round().astype(int))]
            other = np.quantile(points[1 - axis], (np.arange(64) + 0.5) / 64)
            pairs = [other, at[:, None]] if axis else [at[:, None], other]
            means = rules.intensity(rule, self.model, pairs, axis, span).mean(axis=1)
            amounts = np.bincount(place) * np.interp(values, at, means)
        else:
            amounts = np.bincount(place, rules.intensity(rule, self.model, points, axis, span))
        if classes is None:
            edges = np.concatenate([span[:1], (values[1:] + values[:-1]) / 2, span[1:]])
        else:
            edges = np.linspace(span[0], span[1], classes + 1)
            amounts = np.bincount(np.searchsorted(edges[1:-1], values, "right"), amounts, classes)
        return rules.cut_classes(rule, edges, amounts, strata)


class Summands(NamedTuple):
    """For each unit, in the search's unit: c less its median, the square of that, and eta."""

    signal: Floats
    squares: Floats
    noise: Floats
    altered: bool


class Allocation(NamedTuple):
    """An allocation, with its variance and cost. `gap` is 0 unless a knapsack was cut short."""

    counts: Ints
    variance: float
    cost: float
    gap: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`costs` and `floors` are L x M. A cell with fewer units than its floor is taken whole.

    The variance of Y in a cell is that of c, with divisor N_h - `ddof`, plus the mean of eta.
    """

    units: Units
    target: Target
    costs: Floats
    floors: Floats
    allocation: str = "neyman"
    ddof: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.costs.shape[0], self.costs.shape[1]

    @cached_property
    def terms(self) -> kernels.Terms:
        """The problem in the search's units: equal costs count as 1, and so do all under an n."""
        kind, limit = self.target
        unit_costs = kind == "n" or not np.ptp(self.costs)
        rule = _RULES[self.allocation]
        rule = kernels.FREE if unit_costs and rule == kernels.NEYMAN else rule
        if kind == "cv":
            limit = max((limit * self.units.total) ** 2 / self.units.scale, 1e-250)
        elif kind == "budget" and unit_costs:
            limit = min(limit / self.costs.flat[0], len(self.units.signal))
        limit *= 1 + neyman.ROUNDING
        limit = math.floor(limit) if unit_costs and kind != "cv" else limit
        costs = np.ones(self.shape) if unit_costs else self.costs.copy()
        floors, ddof = self.floors.copy(), float(self.ddof)
        return kernels.Terms(costs, floors, ddof, rule, kind == "cv", float(limit), unit_costs)

    @property
    def keys_are_bounds(self) -> bool:
        return self.terms.rule == kernels.FREE and not self.terms.unit_costs

    @cached_property
    def summands(self) -> Summands:
        """An outlier would leave running sums no digits for the other units, so it is pulled in.

        Its cell is still taken whole. Under a CV target the variance allowed grows with the
        outlier, and those digits are not needed.
        """
        units = self.units
        centred = (units.signal - np.median(units.signal)) / math.sqrt(units.scale)
        noise = units.noise / units.scale
        sizes = centred**2 + noise
        most = _OUTLIER**2 * np.quantile(sizes, 0.9, method="lower")
        pulled = not self.terms.for_cv and 0 < most < sizes.max()
        if pulled:
            ratios = np.maximum(sizes / most, 1)
            factors = (1 + np.log(ratios) / 2) / np.sqrt(ratios)
            centred, noise = centred * factors, noise * factors**2
        return Summands(centred, centred**2, noise, bool(pulled))

    def least(self, sizes: Ints) -> Ints:
        return np.minimum(self.floors.ravel(), sizes).astype(np.int64)

    def allocate(self, sizes: Ints, spreads: Floats) -> Allocation | None:
        """For cells with these N_h and N_h S_h^2, in the search's units; None if impossible."""
        terms, lower, a = self.terms, self.least(sizes), sizes * spreads
        costs, limit, gap = terms.costs.ravel(), terms.limit, 0.0
        if not terms.for_cv and costs @ lower > limit:
            return None
        if terms.rule != kernels.FREE:
            work = np.stack([sizes, spreads, lower, costs, costs, costs])
            kernels.allocate(work, terms, 1.0)
            counts = work[kernels.COUNT].astype(np.int64)
        elif self.target.kind == "n":
            counts = neyman.for_size(a, lower, sizes, int(limit))
        else:
            if terms.for_cv:
                counts, gap = neyman.for_variance(a, lower, sizes, costs, limit, sizes)
                limit = float(costs @ counts)
            # At the least cost, the least variance.
            best, left = neyman.for_budget(a, lower, sizes, costs, limit, sizes)
            if not terms.for_cv or not left:
                counts, gap = best, gap if terms.for_cv else left
        return Allocation(counts, neyman.variance(a, counts, sizes), float(costs @ counts), gap)

    def near_shares(self, sizes: Ints, spreads: Floats, allocated: Allocation) -> Allocation:
        """The same, unless a rule's rounding took a cell a whole unit from its share."""
        terms, has_units = self.terms, sizes > 0
        if terms.rule not in (kernels.PROPORTIONAL, kernels.NEYMAN):
            return allocated
        costs, a = terms.costs.ravel(), sizes * spreads
        shares = np.sqrt(a) if terms.rule == kernels.NEYMAN else sizes.astype(np.float64)
        box = Box(sizes, self.least(sizes), sizes, costs).only(has_units)
        quota = Quota(shares[has_units], box)
        if quota.keeps_to_shares(allocated.counts[has_units]):
            return allocated
        if terms.for_cv:
            n, _ = quota.least(
                lambda counts: neyman.variance(a[has_units], counts, box.sizes) <= terms.limit
            )
        else:
            n, _ = quota.largest(lambda counts: float(box.costs @ counts) <= terms.limit)
        counts = np.zeros_like(sizes)
        counts[has_units] = quota.at(n)
        return Allocation(counts, neyman.variance(a, counts, sizes), float(costs @ counts))

    def merit(self, allocated: Allocation | None) -> tuple[float, float]:
        """What the target minimises, then what breaks a tie."""
        if allocated is None:
            return math.inf, math.inf
        cost = float(f"{allocated.cost:.12g}")
        return (cost, allocated.variance) if self.terms.for_cv else (allocated.variance, cost)
