"""Horvitz-Thompson totals and means with their standard errors, for every design."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.wording import beside, percent, rounded
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.labels import Label


class Variance(NamedTuple):
    """An estimated variance (NaN if there is none), how to label it, and any cautions."""

    value: float
    label: str = "unbiased"
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Drawn(ABC):
    """A sample that its design has checked. Each row has a weight and a stratum."""

    weights: Floats
    strata: Ints
    labels: Sequence[Label]

    @abstractmethod
    def variance(self, y: Floats, conservative: bool) -> Variance:
        """Estimate the variance of ``weights @ y``; if asked, in a way that errs upwards."""

    @property
    def degrees_of_freedom(self) -> int:
        """The rows less the strata, among the rows that chance selected."""
        random = self.strata[self.weights > 1 + 1e-12]
        return max(len(random) - len(np.unique(random)), 1)

    def respondents(self, answered: Bools) -> "Drawn":
        """The rows that answered, carrying the weight of their stratum's other rows."""
        rates = self.response_rates(answered)[self.strata[answered]]
        weights = self.weights[answered] / rates
        return _Reweighted(weights, self.strata[answered], self.labels, self, answered, rates)

    def response_rates(self, answered: Bools) -> Floats:
        drawn = np.bincount(self.strata, self.weights, len(self.labels))
        kept = np.bincount(self.strata, self.weights * answered, len(self.labels))
        if silent := [self.labels[h] for h in np.flatnonzero((drawn > 0) & (kept == 0)).tolist()]:
            raise SurveyError(
                f"Stratum {listing(map(quoted, silent))} has no answer at all, so there is "
                "nothing to reweight. Follow up or impute at least one unit there."
            )
        return kept / np.where(drawn > 0, drawn, 1)


@dataclass(frozen=True)
class _Reweighted(Drawn):
    """Response as a second phase, at random within strata, with a linearised variance."""

    whole: Drawn
    answered: Bools
    rates: Floats

    def variance(self, y: Floats, conservative: bool) -> Variance:
        count = len(self.labels)
        sizes = np.bincount(self.strata, self.weights, count)
        means = np.bincount(self.strata, self.weights * y, count) / np.where(sizes > 0, sizes, 1)
        residuals = (y - means[self.strata]) / self.rates
        linear = means[self.whole.strata]
        linear[self.answered] += residuals
        first = self.whole.variance(linear, conservative)
        second = self.whole.weights[self.answered] @ ((1 - self.rates) * residuals**2)
        label = "approximate" if first.label == "unbiased" else first.label
        return Variance(first.value + float(second), label, first.cautions)


@dataclass(frozen=True)
class Estimate:
    """The estimated total and mean of a study variable.

    Attributes
    ----------
    total, total_se, total_interval, mean, mean_se, mean_interval
        The estimates, their standard errors, and Student intervals at `level`.
    n
        The rows that answered.
    variance_type
        "unbiased", "approximate", "conservative", or "unavailable" (standard errors are NaN).
    domains
        With ``by=``, an `Estimate` for each label that occurs in the sample.
    """

    study: str
    n: int
    total: float
    total_se: float
    total_interval: tuple[float, float]
    mean: float
    mean_se: float
    mean_interval: tuple[float, float]
    level: float
    degrees_of_freedom: int
    variance_type: str
    warnings: tuple[str, ...] = ()
    by: str | None = None
    domains: Mapping[Label, "Estimate"] = field(default_factory=dict)

    @property
    def cv(self) -> float:
        """The estimated coefficient of variation of the total."""
        return self.total_se / abs(self.total) if self.total else float("nan")

    @property
    def table(self) -> pd.DataFrame:
        """One row for each domain, or a single row if there are none."""
        parts = self.domains or {"all": self}
        rows = [
            (
                label,
                e.n,
                e.total,
                e.total_se,
                *e.total_interval,
                e.mean,
                e.mean_se,
                *e.mean_interval,
            )
            for label, e in parts.items()
        ]
        figures = [
            f"{of}{part}" for of in ("total", "mean") for part in ("", "_se", "_low", "_high")
        ]
        return pd.DataFrame(rows, columns=["domain", "n", *figures])

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as ``--json`` prints them."""
        domains = {label: estimate.to_dict() for label, estimate in self.domains.items()}
        return {**vars(self), "cv": self.cv, "domains": domains}

    def _facts(self) -> list[tuple[str, str]]:
        def line(value: float, error: float, interval: tuple[float, float]) -> str:
            if np.isnan(error):
                return f"{rounded(value)}, with no standard error"
            ends = " to ".join(beside(end, error) for end in interval)
            return f"{beside(value, error)}, SE {rounded(error)}, {percent(self.level)} CI {ends}"

        return [
            ("Total", line(self.total, self.total_se, self.total_interval)),
            ("Mean", line(self.mean, self.mean_se, self.mean_interval)),
            *([] if np.isnan(self.cv) else [("CV", percent(self.cv))]),
            ("Answers", f"{self.n:,}"),
            ("Variance", f"{self.variance_type}, {self.degrees_of_freedom:,} degrees of freedom"),
        ]

    def _repr_html_(self) -> str:
        from pysurvey.report.notebook import estimate_html

        return estimate_html(self)


class Estimator(NamedTuple):
    """A checked sample with its answers, ready to give an estimate for any subset of its rows."""

    drawn: Drawn
    study: str
    y: Floats
    level: float
    conservative: bool

    def estimate(self, inside: Bools, population: int | None) -> Estimate:
        """The mean divides by `population`; if that is not known, by its estimate."""
        from scipy.special import stdtrit

        weights, y = self.drawn.weights, np.where(inside, self.y, 0.0)
        total = float(weights @ y)
        size = population or float(weights @ inside)
        of_total = of_mean = self.drawn.variance(y, self.conservative)
        if population is None:
            of_mean = self.drawn.variance(y - inside * (total / size), self.conservative)
        cautions = of_total.cautions + of_mean.cautions
        if min(of_total.value, of_mean.value) < 0:
            cautions += (
                f"The variance estimate for {quoted(self.study)} is negative, so it gives no "
                "standard error. Pass conservative=True for one that errs on the high side.",
            )
        total_se, mean_se = _root(of_total.value), _root(of_mean.value) / size
        freedom = self.drawn.degrees_of_freedom
        t = float(stdtrit(freedom, (1 + self.level) / 2))
        return Estimate(
            study=self.study,
            n=int(inside.sum()),
            total=total,
            total_se=total_se,
            total_interval=(total - t * total_se, total + t * total_se),
            mean=total / size,
            mean_se=mean_se,
            mean_interval=(total / size - t * mean_se, total / size + t * mean_se),
            level=self.level,
            degrees_of_freedom=freedom,
            variance_type="unavailable" if np.isnan(total_se) else of_total.label,
            warnings=tuple(dict.fromkeys(cautions)),
        )


def _root(variance: float) -> float:
    return float(np.sqrt(variance)) if variance >= 0 else float("nan")
