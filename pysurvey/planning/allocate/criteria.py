"""Allocate by each criterion, and describe what every total gets from the allocation."""

import math
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.allocated import AllocatedDesign, Precision
from pysurvey.errors import SurveyError, quoted
from pysurvey.options import real
from pysurvey.planning.allocate.bounds import check_target, named, variable_weights
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.allocate.tables import leading
from pysurvey.planning.allocate.totals import Totals, out_of_reach
from pysurvey.planning.targets import Limits, too_little
from pysurvey.report.wording import percent
from pysurvey.solvers.allocation import generalized_variance, neyman
from pysurvey.solvers.allocation.box import LIMIT, Box, meets
from pysurvey.solvers.allocation.determinant import least_determinant
from pysurvey.solvers.allocation.neyman import ROUNDING, Allocation
from pysurvey.solvers.allocation.quota import Quota
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.target import Target

Criterion = Literal[
    "generalized_variance", "bethel", "weighted", "neyman", "proportional", "equal", "power"
]
MOST_DETERMINANT_VARIABLES = 100
_RULES = ("proportional", "equal", "power")
_WIDE_GAP = 0.01
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Request(NamedTuple):
    """What was asked for. Where the `limits` are the target, its kind is "cv"."""

    criterion: str
    target: Target
    effort: Effort
    method: str
    limits: Limits
    weights: object
    power: float | None


class Solution(NamedTuple):
    """An allocation to the sampled strata."""

    counts: Ints
    gap: float | None = 0.0
    binds: Bools | None = None
    shares: Floats | None = None
    log_determinant: float | None = None


class Allocator:
    """One problem, on the sampled strata. The rows of `a` are those of `totals`."""

    def __init__(
        self, summary: Summary, box: Box, request: Request, rates: Floats | None = None
    ) -> None:
        self.summary, self.request, self.bounds, self.rates = summary, request, box, rates
        self.totals, self.box = Totals(summary, request.limits), box.only(summary.sampled)
        self._answering = 1.0 if rates is None else rates[summary.sampled]
        self.a = self.totals.a[:, summary.sampled] / self._answering
        if rates is not None:
            self.box = self.box._replace(sizes=self.box.sizes / self._answering)
        if request.target.kind == "n":
            self.box = self.box._replace(costs=np.ones(len(self.box.costs)))

    def solve(self) -> Solution:
        criterion, (kind, _), effort = (
            self.request.criterion,
            self.request.target,
            self.request.effort,
        )
        if criterion == "generalized_variance" or criterion in _RULES or not self.request.limits:
            check_target(self.summary, self.bounds, self.request.target)
        if criterion == "generalized_variance":
            return self._determinant()
        if criterion in _RULES:
            return self._rule()
        if not self.request.limits:
            return Solution(*self._best_for(self._objective()))
        from pysurvey.solvers.allocation import bethel, budgeted

        limits = self.scaled_to_limits()
        found = bethel.least_cost(limits, self.box, effort)
        if kind == "cv":
            return Solution(*found)
        cost, budget = float(self.box.costs @ found.counts), self.request.target.value
        if cost > budget * LIMIT:
            raise too_little(self.request.target, cost, cost / (1 + found.gap))
        check_target(self.summary, self.bounds, self.request.target)
        found = budgeted.least_variance(
            self._objective(), limits, self.box, budget, found.counts, effort
        )
        return Solution(self.filled(found.counts), found.gap, found.binds)

    def checked(self, found: Solution) -> Solution:
        """An allocation that was found from other sums, unless their rounding hid a miss."""
        if meets(self.a * self.totals.scales[:, None], found.counts, self.box.sizes).all():
            return found._replace(counts=self.filled(found.counts))
        return self.solve()._replace(gap=None)

    def filled(self, counts: Ints) -> Ints:
        """With a target of n, that many units, also if the last ones gain nothing."""
        if self.request.target.kind != "n":
            return counts
        return neyman.for_size(
            self._objective(), counts, self.box.upper, int(self.request.target.value)
        )

    def objective_weights(self) -> Floats:
        """The factor of each overall total's variance in the weighted sum."""
        weights = variable_weights(self.summary.study, self.request.weights)
        rows = np.flatnonzero(weights)
        if self.request.criterion != "neyman":
            weights[rows] *= self.totals.relative(rows)
        return weights

    def _objective(self) -> Floats:
        return self.objective_weights() @ self.a[: len(self.summary.study)]

    def scaled_to_limits(self) -> Floats:
        """The rows of `a` for which a limit is 1; zeros where there is none."""
        scaled = self.a * self.totals.scales[:, None]
        least = scaled @ neyman.shortfall(self.box.upper, self.box.sizes)
        if least.max() > LIMIT:
            j = int(least.argmax())
            capped = (self.bounds.upper < self.bounds.sizes) & self._everywhere(scaled[j] > 0)
            if not capped.any():
                raise out_of_reach(self.totals, j, least[j])
            limit, best = self.totals.missed(j, least[j])
            raise SurveyError(
                f"{limit} cannot be reached: with {named(self.summary, capped)} at "
                f"max_per_stratum, it is still {best}. Raise that bound, or loosen the limit."
            )
        return scaled

    def design(
        self, found: Solution, *, costed: bool, convention: str, cautions: list[str]
    ) -> AllocatedDesign:
        counts = self._everywhere(found.counts)
        gap = found.gap if found.gap is not None and math.isfinite(found.gap) else None
        return AllocatedDesign(
            method=self.request.method,
            target=self._target_text(),
            gap=None if gap is None else float(gap),
            id=self.summary.id,
            fingerprint=self.summary.fingerprint,
            frame_is_sample=self.summary.is_sample,
            warnings=(
                *cautions,
                *self._cautions(found),
                *self._few_answers(counts),
                *self.totals.cautions,
            ),
            sizes=self.summary.sizes,
            allocation=counts,
            placement=self.summary.placement,
            criterion=self.request.criterion,
            minimum=self.bounds.lower,
            maximum=self.bounds.upper,
            anticipated=self._precision(found),
            cost=float(self.bounds.costs @ counts) if costed else None,
            log_determinant=None if found.log_determinant == -math.inf else found.log_determinant,
            shares=None if found.shares is None else self._everywhere(found.shares),
            convention=convention,
            response_rates=self.rates,
        )

    def _everywhere(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        full = np.zeros(len(self.summary.sizes), values.dtype)
        full[self.summary.sampled] = values
        return full

    def _best_for(self, a: Floats) -> Allocation:
        sizes, lower, upper, costs = self.box
        if self.request.target.kind == "n":
            return Allocation(neyman.for_size(a, lower, upper, int(self.request.target.value)))
        return neyman.for_budget(a, lower, upper, costs, self.request.target.value, sizes)

    def _rule(self) -> Solution:
        """Follow a rule's shares, as nearly as the bounds and whole numbers allow."""
        (sizes, lower, _, costs), (kind, value) = self.box, self.request.target
        is_equal = self.request.criterion == "equal"
        units = self.summary.sizes[self.summary.sampled].astype(np.float64)
        shares: Floats = np.ones(len(sizes)) if is_equal else units
        if self.request.criterion == "power":
            shares = self._stratum_totals() ** real(
                "power", 0.5 if self.request.power is None else self.request.power, 0, 1
            )
        quota = Quota(shares, self.box)
        if kind == "n":
            return Solution(quota.at(int(value)))
        if kind == "budget":
            n, gap = quota.largest(lambda counts: float(costs @ counts) <= value * (1 + ROUNDING))
            return Solution(quota.at(n), gap)
        scaled = self.scaled_to_limits()
        n, gap = quota.least(lambda counts: bool(meets(scaled, counts, sizes).all()))
        return Solution(quota.at(n), gap, ~meets(scaled, quota.at(max(n - 1, lower.sum())), sizes))

    def _stratum_totals(self) -> Floats:
        self.totals.check_mean(0)
        totals = self.summary.sizes * self.summary.moments.means[:, 0] * self.summary.sampled
        if (totals < 0).any():
            raise SurveyError(
                f"The total of {self.totals.estimands[0]} is negative in "
                f"{named(self.summary, totals < 0)}. Power allocation needs totals of 0 or more: "
                'use criterion="neyman".'
            )
        return totals[self.summary.sampled]

    def _determinant(self) -> Solution:
        matrices, box = self.summary.matrices[self.summary.sampled], self.box
        matrices = matrices / np.reshape(self._answering, (-1, 1, 1))
        budget = min(self.request.target.value, float(box.costs @ box.upper))
        is_census = budget * (1 + ROUNDING) >= float(box.costs @ box.sizes)
        check_regular(
            matrices if is_census else matrices[box.lower < box.sizes],
            self.summary.study,
            is_census,
        )
        if len(self.summary.study) == 1:
            counts, gap = self._best_for(self.a[0])
        else:
            counts, gap = least_determinant(matrices, box, budget, self.request.effort)
        value, shares = float(generalized_variance.value(matrices, counts, box.sizes)), None
        if self.request.method == "aoyama":
            shares = generalized_variance.aoyama_shares(matrices, box.costs)
            counts, best = self._best_for(shares**2 * box.costs).counts, value
            value = float(generalized_variance.value(matrices, counts, box.sizes))
            excess = 0.0 if value == best else value - best + math.log1p(gap)
            gap = math.expm1(max(excess, 0.0)) if excess < 700 else math.inf
        return Solution(counts, gap, shares=shares, log_determinant=value)

    def _precision(self, found: Solution) -> Precision:
        sizes, lower, upper, costs = self.box
        budget = (
            self.request.target.value
            if self.request.target.kind == "budget"
            else float(costs @ found.counts)
        )
        best, width = [], len(self.summary.study)
        for j, a in enumerate(self.a[: len(self.totals.estimands)]):
            depth = 0.3 / width if j < width else 0.002
            counts = neyman.for_budget(a, lower, upper, costs, budget, sizes, depth).counts
            best.append(math.sqrt(neyman.variance(a, counts, sizes)))
        errors = np.sqrt(self.a @ neyman.shortfall(found.counts, sizes))
        return self.totals.precision(errors, np.array(best), found.binds)

    def _target_text(self) -> str:
        target, limits = self.request.target, self.request.limits
        if target.kind == "cv":
            return str(self.totals)
        return f"{target}, with {self.totals}" if limits else str(target)

    def _few_answers(self, counts: Ints) -> list[str]:
        if self.rates is None:
            return []
        cautions, sizes = [], self.summary.sizes
        few = (counts * self.rates < 2 - 1e-9) & (self.rates < 1) & (counts > 0)
        if (alone := few & (sizes == 1)).any():
            cautions.append(
                f"The precision assumes that the one unit of {named(self.summary, alone)} answers: "
                "if it does not, no other can stand for it. Follow it up until it does."
            )
        if (few := few & ~alone).any():
            way_out = (
                f"Use min_per_stratum={math.ceil(3 / self.rates[few].min() - 1e-9)}"
                if (counts < sizes)[few].any()
                else "Follow up every unit there"
            )
            cautions.append(
                f"Fewer than two answers are expected in {named(self.summary, few)}, and a "
                f"standard error needs two. {way_out}, or be ready to collapse strata."
            )
        return cautions

    def _cautions(self, found: Solution) -> list[str]:
        if found.log_determinant == -math.inf and (found.counts < self.box.sizes).any():
            return [
                "The determinant is 0: the strata that are taken whole give some variable, or some "
                "combination of them, exactly. The criterion then cannot tell a good allocation of "
                'the rest from a bad one. Check the CVs, or use criterion="weighted".'
            ]
        is_searched = self.request.method == "optimal" and self.request.criterion not in _RULES
        if is_searched and found.gap is not None and found.gap > _WIDE_GAP:
            return [
                f"The allocation is the best that was found, but no proof puts it within "
                f"{percent(_WIDE_GAP)} of the optimum. A longer time_limit may narrow the gap."
            ]
        return []


def check_regular(matrices: Floats, study: tuple[str, ...], is_census: bool = False) -> None:
    """Refuse variables whose determinant is unknown, or is 0 under every allocation."""
    if len(study) > MOST_DETERMINANT_VARIABLES:
        raise SurveyError(
            f"The generalized variance takes up to {MOST_DETERMINANT_VARIABLES} variables, not "
            f'{len(study):,}. Use fewer, or criterion="weighted".'
        )
    if np.isnan(matrices).any():
        y, z = (study[i] for i in np.argwhere(np.isnan(matrices))[0, 1:])
        raise SurveyError(
            f"The generalized variance needs every covariance, and the table has no column "
            f"{quoted(f'cor_{y}_{z}')} or {quoted(f'cov_{y}_{z}')}. "
            'Add it, or use criterion="weighted".'
        )
    if is_census:
        return
    pooled = generalized_variance.balanced(matrices).sum(axis=0)
    roots, vectors = np.linalg.eigh(generalized_variance.correlation(pooled)[0])
    if roots[0] > 100 * generalized_variance.SINGULAR:
        return
    fault = f"{leading(vectors[:, 0], study)} are linearly dependent within"
    if np.diag(pooled).min() <= 0:
        fault = f"{quoted(study[np.diag(pooled).argmin()])} is constant within"
    raise SurveyError(
        f"The covariance matrix is singular: {fault} every stratum that is not taken whole, so "
        "every allocation has a determinant of 0. Leave out a variable, or "
        'use criterion="weighted".'
    )
