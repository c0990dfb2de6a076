"""Horvitz-Thompson totals and means with their standard errors, for every design."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs import intervals
from pysurvey.designs.domains import DomainVariables, Pieces
from pysurvey.designs.drawn import Drawn, Variance
from pysurvey.designs.estimation import Estimate
from pysurvey.errors import listing, quoted
from pysurvey.frames.labels import Label

_ROUNDING = 1e-28  # A variance under this share of the squares that it is made of is 0.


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
        (whole,), (doubted,) = self._each(self.drawn.pieces(), self.population)
        cautions = [*whole.warnings, *[self._no_proof("")] * bool(doubted)]
        if domains is not None:
            pieces = self.drawn.pieces(domains.codes, len(domains.labels))
            parts, doubts = self._each(pieces, None)
            cautions += [text for part in parts for text in part.warnings]
            if doubts.any() and not doubted:
                names = listing(quoted(domains.labels[d]) for d in np.flatnonzero(doubts))
                cautions.append(self._no_proof(f" in domain {names}"))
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
        first, *others = whole.warnings  # The design's own caution.
        return replace(
            whole,
            conservative=safe,
            domains=dict(zip(whole.domains, parts, strict=True)),
            warnings=(f"{first} The total is then {safe._line('total')}.", *others),
        )

    @cached_property
    def _is_yes_or_no(self) -> bool:
        return bool(((self.y == 0) | (self.y == 1)).all())

    def _each(self, pieces: Pieces, population: int | None) -> tuple[list[Estimate], Bools]:
        """The estimate of each domain, and whether its standard error is 0 by mere chance."""
        figures, variance, is_negative = self._figures(pieces)
        if self._is_yes_or_no:
            seen = pieces.by_domain(pieces.sums(self.y))
            totals, means = intervals.yes_or_no(figures, self.level, seen)
        else:
            totals, means = intervals.student(figures, self.level)
        total_se, mean_se = np.sqrt(figures.total_variance), np.sqrt(figures.mean_variance)
        mean = figures.total / figures.size
        if population is not None:
            if self._is_yes_or_no:
                totals = np.minimum(totals, np.maximum(figures.total, population)[:, None])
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
                ),
            )
            for d in range(pieces.domains)
        ]
        return estimates, self._doubts(pieces, figures, (total_se == 0) | (mean_se == 0))

    def _figures(self, pieces: Pieces) -> tuple[intervals.Figures, Variance, Bools]:
        """Also the total's variance as the design gives it, and which of the two are negative."""
        drawn, y, weights = self.drawn, self.y, self.drawn.weights

        def summed(values: Floats) -> Floats:
            return pieces.by_domain(pieces.sums(values))

        domain = pieces.domain[pieces.of_row]
        total, size = summed(weights * y), summed(weights)
        residuals = y - (total / size)[domain]
        residuals -= (summed(weights * residuals) / size)[domain]
        of_total, of_mean = (
            drawn.variances(DomainVariables(pieces, each), self.conservative)
            for each in (y, residuals)
        )
        variances = np.column_stack([of_total.values, of_mean.values])
        variances[np.abs(variances) <= _ROUNDING * summed((weights * y) ** 2)[:, None]] = 0
        is_negative, random = variances < 0, weights * drawn.is_random
        variances[is_negative] = np.nan
        figures = intervals.Figures(
            total=total,
            size=size,
            total_variance=variances[:, 0],
            mean_variance=variances[:, 1] / size**2,
            freedom=np.maximum(drawn.degrees_of_freedom(pieces), 1),
            rows=summed(np.ones(len(y))),
            random_size=summed(random),
            squares=summed(random**2),
        )
        return figures, of_total, is_negative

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
