"""Horvitz-Thompson totals and means with their standard errors, for every design."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan
from typing import NamedTuple

import numpy as np

from pysurvey.analysis import intervals
from pysurvey.analysis.domains import Pieces
from pysurvey.analysis.estimate import Estimate
from pysurvey.analysis.figures import Thin, summarize, thin_domains
from pysurvey.analysis.variances.base import Drawn
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import listing, plural, quoted
from pysurvey.frames.labels import Label
from pysurvey.report.wording import beside

_FEW = 5  # Answers that differ from all the others, and give no variance estimate to rely on.


class Domains(NamedTuple):
    """What the domains are called together, their labels, and each answer's place among those."""

    by: str
    labels: tuple[Label, ...]
    codes: Ints


@dataclass(frozen=True)
class Estimator:
    """A checked sample with its answers `y`.

    The mean divides by `population`; if that is None, by its estimate. `may_be_exact` tells that
    the design knows the variable, and `is_truth` that it was given as true and false.
    """

    drawn: Drawn
    study: str
    y: Floats
    level: float
    conservative: bool
    population: int | None
    may_be_exact: bool = False
    is_truth: bool = False

    def estimate(self, domains: Domains | None = None) -> Estimate:
        (whole,), (doubted,), thin = self._each(self.drawn.pieces(), self.population)
        cautions = [*whole.warnings, *[self._no_proof("")] * bool(doubted), *self._few_differ()]
        cautions += [self._too_short(whole, each, "") for each in thin]
        if domains is not None:
            pieces = self.drawn.pieces(domains.codes, len(domains.labels))
            parts, doubts, thin = self._each(pieces, None)
            cautions += [text for part in parts for text in part.warnings]
            if doubts.any() and not doubted:
                names = listing(quoted(domains.labels[d]) for d in np.flatnonzero(doubts))
                cautions.append(self._no_proof(f" in domain {names}"))
            for first in thin[:1]:
                names = listing(quoted(domains.labels[each.domain]) for each in thin)
                where = f" in domain {names}" + ". In the first" * (len(thin) > 1)
                cautions.append(self._too_short(parts[first.domain], first, where))
            by_label = dict(zip(domains.labels, parts, strict=True))
            whole = replace(whole, by=domains.by, domains=by_label)
        whole = replace(whole, warnings=tuple(dict.fromkeys(cautions)))
        if self.conservative or not self.drawn.errs_low:
            return whole
        safe = replace(self, conservative=True).estimate(domains)
        parts = [
            replace(whole.domains[label], conservative=safe.domains[label])
            for label in whole.domains
        ]
        own, *others = whole.warnings  # The design's own caution.
        return replace(
            whole,
            conservative=safe,
            domains=dict(zip(whole.domains, parts, strict=True)),
            warnings=(f"{own} The total is then {safe._line('total')}.", *others),
        )

    @cached_property
    def _is_yes_or_no(self) -> bool:
        return bool(((self.y == 0) | (self.y == 1)).all())

    def _each(
        self, pieces: Pieces, population: int | None
    ) -> tuple[list[Estimate], Bools, list[Thin]]:
        """Each domain's estimate, whether its standard error is 0 by chance, and the thin ones."""
        figures, variance, _, is_negative = summarize(self.drawn, pieces, self.y, self.conservative)
        if self._is_yes_or_no:
            seen = pieces.by_domain(pieces.sums(self.y))
            totals, means = intervals.yes_or_no(figures, self.level, seen)
        else:
            totals, means = intervals.student(figures, self.level)
        total_se, mean_se = np.sqrt(figures.total_variance), np.sqrt(figures.mean_variance)
        mean = figures.total / figures.size
        on_share: tuple[str, ...] = ()
        if population is not None:
            if self._is_yes_or_no:
                is_over = bool(figures.total[0] > population * (1 + 1e-9))
                totals = means * population if is_over else np.minimum(totals, population)
                if is_over or total_se[0] > population * (2 * mean_se[0] + 1e-9):
                    on_share = (self._unsteady_share(is_over),)
            mean, mean_se, means = (x / population for x in (figures.total, total_se, totals))
        negative = (
            f"The variance estimate for {quoted(self.study)} is negative, so it gives no "
            "standard error. Pass conservative=True for one that errs on the high side.",
        )
        is_negative = is_negative[:, 0] | (is_negative[:, 1] & (population is None))
        estimates = [
            Estimate(
                study=self.study,
                n=int(figures.rows[d]),
                total=float(figures.total[d]),
                total_se=float(total_se[d]),
                total_interval=tuple(totals[d].tolist()),
                mean=float(mean[d]),
                mean_se=float(mean_se[d]),
                mean_interval=tuple(means[d].tolist()),
                level=self.level,
                degrees_of_freedom=int(figures.freedom[d]),
                variance_type="unavailable" if isnan(total_se[d]) else variance.label,
                warnings=(
                    *variance.cautions,
                    *(variance.why_none if isnan(variance.values[d]) else ()),
                    *(negative if is_negative[d] else ()),
                    *on_share,
                ),
            )
            for d in range(pieces.domains)
        ]
        doubts = self._doubts(pieces, figures, (total_se == 0) | (mean_se == 0))
        return (
            estimates,
            doubts,
            thin_domains(
                self.drawn, pieces, figures.total_variance, figures.freedom, variance, self.level
            ),
        )

    def _doubts(self, pieces: Pieces, figures: intervals.Figures, is_zero: Bools) -> Bools:
        """Where a standard error of 0 is no proof, and the interval does not allow for that."""
        if not self.drawn.is_random.any():
            return np.zeros(pieces.domains, bool)
        all_certain = figures.squares == 0
        shares_a_stratum = pieces.by_domain(np.bincount(pieces.stratum)[pieces.stratum] > 1) > 0
        is_allowed_for = self._is_yes_or_no and (self.is_truth or bool(self.y.any()))
        is_known = is_allowed_for | (self.may_be_exact & (figures.rows > 1))
        return is_zero & np.where(all_certain, shares_a_stratum, ~is_known)

    def _no_proof(self, where: str) -> str:
        text = (
            f"A standard error of 0 for {quoted(self.study)}{where} proves nothing: chance made no "
            "difference within this sample, but units that were not drawn may differ."
        )
        if not self.y.any():
            text += (
                " The interval is that of a yes-or-no answer. If these are amounts, it bounds how "
                "many units differ, and not by how much."
            )
        return text

    def _too_short(self, estimate: Estimate, thin: Thin, where: str) -> str:
        reach = float(intervals.quantile(np.array(thin.freedom), self.level)) * estimate.total_se
        low, high = (beside(estimate.total + way * reach, estimate.total_se) for way in (-1, 1))
        answers = plural(int((self.drawn.strata == thin.stratum).sum()), "answer")
        return (
            f"The interval for {quoted(self.study)} is too short{where}: much of the variance is "
            f"from stratum {quoted(self.drawn.labels[thin.stratum])}, which has {answers}. With "
            f"Satterthwaite's {thin.freedom:.1f} degrees of freedom, the total's interval is {low} "
            f"to {high}. Report that, and give the stratum more units next time."
        )

    def _few_differ(self) -> list[str]:
        y = self.y[self.drawn.is_random]
        if self._is_yes_or_no or len(y) < 5 * _FEW:
            return []
        usual = np.partition(y, len(y) // 2)[len(y) // 2]
        if not 0 < (others := int((y != usual).sum())) < _FEW:
            return []
        return [
            f"{quoted(self.study)} is {usual:g} in all but {others} of the {len(y):,} rows that "
            "chance selected, so its interval is too short. Code a yes-or-no answer as 0 and 1 to "
            "get one that holds. For rare amounts, that bounds how many units have one."
        ]

    def _unsteady_share(self, is_over: bool) -> str:
        fault = "passes 100%" if is_over else "is far less precise than it could be"
        return (
            f"The share of {quoted(self.study)} {fault}, since the weights do not add up to the "
            "number of units. Pass ratio_mean=True to divide by their sum."
            + " The intervals are those of that ratio."
            * is_over
        )
