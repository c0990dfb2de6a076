"""A sample that its design has checked: its weights, and how its variances are estimated."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from pysurvey.analysis.domains import DomainVariables, Pieces
from pysurvey.analysis.variances.stages import Covariances, Matrix, Stage
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.labels import Label

Formula = Literal["stratified", "brewer", "yates_grundy", "horvitz_thompson", "stages"]


class Variance(NamedTuple):
    """The estimated variance for each domain, how to label it, and cautions that hold for all.

    A domain that has none has NaN, for the reason `why_none`: the `lonely` strata. If the strata
    are independent, `by_piece` holds what each adds to each domain.
    """

    values: Floats
    label: str = "unbiased"
    cautions: tuple[str, ...] = ()
    why_none: tuple[str, ...] = ()
    by_piece: Floats | None = None
    lonely: Sequence[int] = ()


@dataclass(frozen=True)
class Drawn(ABC):
    """Each row has a weight and a stratum."""

    has_independent_strata: ClassVar[bool] = False

    weights: Floats
    strata: Ints
    labels: Sequence[Label]

    @abstractmethod
    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        """Estimate the variance of each weighted sum; if asked, in a way that errs upwards."""

    @property
    def formulas(self) -> tuple[Formula, ...]:
        """The textbook estimate that `variances` gives, and then any that may stand in for it."""
        return ("yates_grundy",)

    @property
    def is_random(self) -> Bools:
        """The rows that chance selected."""
        return self.weights > 1 + 1e-12

    @property
    def fractions(self) -> Floats:
        """Each row's sampling fraction, so far as the variance estimate allows for it."""
        return 1 / self.weights

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The nearest design of independent strata. If there are none, the sample is one."""
        rows = np.arange(len(self.weights))
        groups = self.strata * self.has_independent_strata
        return (Stage(rows, groups, (1 - self.fractions) * self.is_random, np.ones(len(rows))),)

    @property
    def has_clusters(self) -> bool:
        return len(self.stages[0].group) < len(self.weights)

    def linearised(self, y: Floats) -> Floats:
        """Each row's part in the error of the weighted total, to first order."""
        return self.weights * y

    def covariances(self, z: Matrix) -> Covariances | None:
        """Those that go with the plain variance estimate, if there is a quick way to them."""
        return None

    @property
    def errs_low(self) -> bool:
        """Whether the plain variance estimate is too low on average."""
        return False

    def pieces(self, domain: Ints | None = None, domains: int = 1) -> Pieces:
        """Where the domains meet the strata. By default all rows form one domain."""
        domain = np.zeros_like(self.strata) if domain is None else domain
        return Pieces.cross(domain, domains, self.strata, len(self.labels))

    def cautions(self) -> tuple[str, ...]:
        """What is amiss with the plain variance estimate, whatever the variable."""
        found = self.variances(DomainVariables(self.pieces(), np.zeros(len(self.weights))), False)
        return found.cautions + found.why_none

    def degrees_of_freedom(self, pieces: Pieces) -> Floats:
        """In each domain, the rows less the strata, among the rows that chance selected."""
        return pieces.by_domain(np.maximum(pieces.sums(self.is_random) - 1, 0))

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

    @property
    def errs_low(self) -> bool:
        return self.whole.errs_low

    def degrees_of_freedom(self, pieces: Pieces) -> Floats:
        if not self.whole.has_clusters:
            return super().degrees_of_freedom(pieces)
        domain = np.full(len(self.answered), pieces.domains)
        domain[self.answered] = pieces.domain[pieces.of_row]
        return self.whole.degrees_of_freedom(self.whole.pieces(domain, pieces.domains + 1))[:-1]

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        pieces, answered = y.pieces, self.answered
        means = y.means(self.weights)
        # A row with no answer has its stratum's mean in every domain, so any piece there will do.
        some_piece = np.zeros(pieces.strata, np.int64)
        some_piece[pieces.stratum] = np.arange(len(means))
        of_row = some_piece[self.whole.strata]
        of_row[answered] = pieces.of_row
        own, base = means[of_row], np.ones(len(answered))
        own[answered] += (y.own - own[answered]) / self.rates
        base[answered] -= 1 / self.rates
        linear = DomainVariables(pieces._replace(of_row=of_row), own, means, base)
        first = self.whole.variances(linear, conservative)
        second = y.scatter(means, self.weights * (1 - self.rates) / self.rates)
        return first._replace(
            values=first.values + pieces.by_domain(second),
            by_piece=None if first.by_piece is None else first.by_piece + second,
            label="approximate" if first.label == "unbiased" else first.label,
            cautions=first.cautions + self._alone(),
        )

    def _alone(self) -> tuple[str, ...]:
        alone = (np.bincount(self.strata)[self.strata] == 1) & (self.rates < 1)
        if not alone.any():
            return ()
        names = listing(quoted(self.labels[h]) for h in np.sort(self.strata[alone]))
        return (
            f"In stratum {names} a single answer stands for those that are missing. The standard "
            "errors leave out how much those may differ from it, and so are too low.",
        )
