"""Allocate by each criterion, and describe what every total gets from the allocation."""

import math
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.allocated import AllocatedDesign, Precision
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.options import real
from pysurvey.planning.allocate.bounds import check_target, named, variable_weights
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.allocate.tables import leading
from pysurvey.planning.targets import cv_limits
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
    """What was asked for. With a CV `target`, the limits are in `cv` and `domain_cv`."""

    criterion: str
    target: Target
    effort: Effort
    method: str
    cv: object
    domain_cv: object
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
    """One problem, on the sampled strata. Row j of `a` belongs to `estimands[j]`."""

    def __init__(self, summary: Summary, box: Box, request: Request) -> None:
        check_target(summary, box, request.target)
        self.summary, self.request, self.bounds = summary, request, box
        self.box = box.only(summary.sampled)
        if request.target.kind == "n":
            self.box = self.box._replace(costs=np.ones(len(self.box.costs)))
        self.estimands, a, self.totals = summary.estimands()
        self.a = a[:, summary.sampled]
        self.limits = np.full(len(a), np.nan)
        if request.target.kind == "cv":
            self.limits = cv_limits(self.estimands, request.cv, request.domain_cv)

    def solve(self) -> Solution:
        criterion = self.request.criterion
        if criterion == "generalized_variance":
            return self._determinant()
        if criterion in _RULES:
            return self._rule()
        if self.request.target.kind == "cv":
            from pysurvey.solvers.allocation.bethel import least_cost

            counts, gap, binds = least_cost(self.scaled_to_limits(), self.box, self.request.effort)
            return Solution(counts, gap, binds)
        if criterion == "neyman":
            return Solution(*self._best_for(self.a[0]))
        weights = variable_weights(self.summary.study, self.request.weights)
        rows = np.flatnonzero(weights)
        return Solution(*self._best_for(weights[rows] @ self._relative(rows)))

    def scaled_to_limits(self) -> Floats:
        """The rows of `a` for which a limit is 1; zeros where there is none."""
        rows = np.flatnonzero(self.limits > 0)
        scaled = np.zeros_like(self.a)
        # Below this, a limit asks for a census as surely as at it.
        scaled[rows] = self._relative(rows) / np.maximum(self.limits[rows, None], 1e-60) ** 2
        least = scaled @ neyman.shortfall(self.box.upper, self.box.sizes)
        if least.max() > LIMIT:
            j = int(least.argmax())
            capped = self._everywhere((self.box.upper < self.box.sizes) & (scaled[j] > 0))
            raise SurveyError(
                f"A CV of {percent(self.limits[j])} for {self.estimands[j]} cannot be reached: "
                f"with {named(self.summary, capped)} at max_per_stratum, it is still "
                f"{percent(self._errors(self.box.upper)[j] / abs(self.totals[j]))}. "
                "Raise that bound, or loosen the limit."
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
            warnings=(*cautions, *self._cautions(found)),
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
        )

    def _everywhere(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        full = np.zeros(len(self.summary.sizes), values.dtype)
        full[self.summary.sampled] = values
        return full

    def _errors(self, counts: Ints) -> Floats:
        return np.sqrt(self.a @ neyman.shortfall(counts, self.box.sizes))

    def _best_for(self, a: Floats) -> Allocation:
        sizes, lower, upper, costs = self.box
        if self.request.target.kind == "n":
            return Allocation(neyman.for_size(a, lower, upper, int(self.request.target.value)))
        return neyman.for_budget(a, lower, upper, costs, self.request.target.value, sizes)

    def _relative(self, rows: Ints) -> Floats:
        """These rows of `a` over their squared totals. A variable that is all zeros is exact."""
        for j in rows:
            self._check_mean(j)
            if self.totals[j] == 0 and self.a[j].any():
                raise SurveyError(
                    f"The total of {self.estimands[j]} is 0, so it has no CV. Leave it out, or "
                    'use criterion="generalized_variance", which needs no totals.'
                )
        totals = np.where(self.totals[rows] == 0, 1.0, self.totals[rows])[:, None]
        return self.a[rows] / totals / totals

    def _check_mean(self, j: int) -> None:
        if np.isnan(self.totals[j]):
            y = self.estimands[j].variable
            raise SurveyError(
                f"This criterion needs the mean of {quoted(y)} in each stratum. "
                f"Give the table a column {quoted(f'mean_{y}')}, or with arrays give means=."
            )

    def _rule(self) -> Solution:
        """Follow a rule's shares, as nearly as the bounds and whole numbers allow."""
        (sizes, lower, _, costs), (kind, value) = self.box, self.request.target
        is_equal = self.request.criterion == "equal"
        shares: Floats = np.ones(len(sizes)) if is_equal else sizes.astype(np.float64)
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
        self._check_mean(0)
        totals = self.summary.sizes * self.summary.moments.means[:, 0] * self.summary.sampled
        if (totals < 0).any():
            raise SurveyError(
                f"The total of {self.estimands[0]} is negative in "
                f"{named(self.summary, totals < 0)}. Power allocation needs totals of 0 or more: "
                'use criterion="neyman".'
            )
        return totals[self.summary.sampled]

    def _determinant(self) -> Solution:
        matrices, box = self.summary.matrices[self.summary.sampled], self.box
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
        errors, best = self._errors(found.counts), []
        for j, a in enumerate(self.a):
            depth = 0.3 / len(self.summary.study) if j < len(self.summary.study) else 0.002
            counts = neyman.for_budget(a, lower, upper, costs, budget, sizes, depth).counts
            best.append(math.sqrt(neyman.variance(a, counts, sizes)))
        several = len(self.summary.domains) > 1
        return Precision(
            variables=tuple(each.variable for each in self.estimands),
            domains=tuple(
                f"{each.column} | {each.label}" if several and each.column else each.label
                for each in self.estimands
            ),
            totals=self.totals,
            errors=errors,
            best_errors=np.minimum(best, errors),
            limits=self.limits,
            binds=np.zeros(len(errors), bool) if found.binds is None else found.binds,
        )

    def _target_text(self) -> str:
        if self.request.target.kind != "cv":
            return str(self.request.target)
        rows, width = np.flatnonzero(self.limits > 0), len(self.summary.study)
        overall = [f"{percent(self.limits[j])} for {self.estimands[j]}" for j in rows[rows < width]]
        parts = [f"a CV of {listing(overall)}"] if overall else []
        if by_domain := int((rows >= width).sum()):
            parts.append(f"{plural(by_domain, 'CV limit')} by domain")
        return ", and ".join(parts)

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
