"""What `allocate` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.storage import ONLY_IF_SET, Record, to_json
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import listing, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label
from pysurvey.report.description import Description, Facts
from pysurvey.report.pictures import Picture, Precisions
from pysurvey.report.wording import as_text, percent, proof, rounded

Placement = Rule | StratifiedDesign
PROPORTION = "proportion"  # The variable of a margin that has no study variable.
GIVEN = "given"  # The criterion and the method where the user states the sample sizes.


def rule_of(placement: Placement) -> Rule:
    return placement._rule if isinstance(placement, StratifiedDesign) else placement


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Margins(Record):
    """For each entry of a `Precision`: the mean, its margin at the `level`, and any limit."""

    kind = "margins"

    level: float
    means: Floats
    margins: Floats
    limits: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Precision(Record):
    """One entry for each estimated total: of a study variable, overall (None) or in a domain.

    `errors` are standard errors, and `best_errors` what they would be if the same sample size or
    cost were allocated for that total alone. Unknown totals and absent CV `limits` are NaN.
    """

    kind = "precision"

    variables: tuple[str, ...]
    domains: tuple[Label | None, ...]
    totals: Floats
    errors: Floats
    best_errors: Floats
    limits: Floats
    binds: Bools
    margins: Margins | None = field(default=None, metadata=ONLY_IF_SET)

    def relative(self, errors: Floats) -> Floats:
        """A total of zero has no CV."""
        return errors / np.where(self.totals == 0, np.nan, np.abs(self.totals))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AllocatedDesign(StratifiedDesign):
    """A stratified design whose sample was allocated for several study variables.

    Attributes
    ----------
    placement
        What puts units in strata: columns of labels, or another design.
    criterion, convention
        What the allocation was chosen by, and how variances were divided.
    minimum, maximum
        The bounds that held for each stratum's sample size.
    cost
        The cost of the sample, if unit costs were given.
    log_determinant
        The natural logarithm of the generalized variance of the totals, if it was the criterion.
    shares
        With ``method="aoyama"``, the real n_h / n at the limit of the paper's iteration.
    response_rates
        The rate that each stratum is expected to have, if any were given.
    """

    kind = "allocated"
    title = "Stratified design for several variables"
    _published: ClassVar[tuple[str, ...]] = (
        *("criterion", "study", "sizes", "allocation", "cv", "domain_cv"),
        *("cost", "log_determinant", "shares", "convention"),
    )

    placement: Placement
    criterion: str
    minimum: Ints
    maximum: Ints
    anticipated: Precision
    cost: float | None = None
    log_determinant: float | None = None
    shares: Floats | None = None
    convention: str = "default"
    response_rates: Floats | None = field(default=None, metadata=ONLY_IF_SET)
    assumed: tuple[tuple[str, str], ...] | None = field(default=None, metadata=ONLY_IF_SET)

    @property
    def study(self) -> tuple[str, ...]:
        """The study variables."""
        return tuple(self.cv)

    @property
    def cv(self) -> Mapping[str, float]:
        """The anticipated CV of each study variable's total."""
        return {variable: cv for variable, domain, cv in self._cvs if domain is None}

    @property
    def domain_cv(self) -> Mapping[str, Mapping[Label, float]]:
        """The same by variable and domain."""
        found: dict[str, dict[Label, float]] = {}
        for variable, domain, cv in self._cvs:
            if domain is not None:
                found.setdefault(variable, {})[domain] = cv
        return found

    @property
    def boundaries(self) -> Floats | tuple[Floats, Floats] | Mapping[Label, Floats]:
        """The `boundaries` of the design that places the units, if its strata are ranges."""
        if not hasattr(self.placement, "boundaries"):
            raise AttributeError(
                "These strata have no boundaries. The design's table describes them."
            )
        return self.placement.boundaries

    @property
    def precision(self) -> pd.DataFrame:
        """Each CV beside its limit, and the best that it could have alone.

        Where a total is zero or not known, the table gives standard errors too. With margins, it
        has each `mean`, its `margin` and the `limit_margin`.
        """
        found = self.anticipated
        columns: dict[str, Any] = {"variable": list(found.variables)}
        if self.domain_cv:
            columns["domain"] = pd.Series(found.domains, dtype=object)
        columns |= {
            "cv": found.relative(found.errors),
            "best_cv": found.relative(found.best_errors),
        }
        if np.isnan(columns["cv"]).any():
            columns |= {"se": found.errors, "best_se": found.best_errors}
        if not np.isnan(found.limits).all():
            columns["limit_cv"] = found.limits
        if found.margins is not None:
            columns |= {"mean": found.margins.means, "margin": found.margins.margins}
            if not np.isnan(found.margins.limits).all():
                columns["limit_margin"] = found.margins.limits
        if columns.keys() & {"limit_cv", "limit_margin"}:
            columns["binds"] = found.binds
        return pd.DataFrame(columns)

    @property
    def table(self) -> pd.DataFrame:
        """`bound` says which of its own bounds a stratum's sample size stands at.

        With response rates, `answers` is the number that are expected.
        """
        at = [self.allocation == self.maximum, self.allocation == self.minimum]
        bound = np.select([at[0] & at[1], *at], ["fixed", "max", "min"], "")
        more = {} if self.shares is None else {"share": self.shares}
        if self.response_rates is not None:
            more["answers"] = self.allocation * self.response_rates
        return super().table.assign(**more, bound=bound)

    def to_dict(self) -> dict[str, Any]:
        more = {"precision": self.precision.to_dict("records")}
        if hasattr(self, "boundaries"):
            more["boundaries"] = self.boundaries
        return {**super().to_dict(), **to_json(more)}

    def __repr__(self) -> str:
        more = [as_text(table).to_string(index=False, max_rows=60) for table in self._tables()[1:]]
        return "\n\n".join([super().__repr__(), *more])

    @property
    def _has_drift(self) -> bool:
        return not dict(self.assumed or ()).get("Drift", "none").startswith("none")

    def _description(self) -> Description:
        found = super()._description()
        if len(self.study) > 1 or self.kind != AllocatedDesign.kind:
            return found
        is_simple = len(self.sizes) == 1
        return found._replace(title="Simple random sample" if is_simple else "Stratified design")

    def _tables(self) -> list[pd.DataFrame]:
        return [self.table, self.precision] if self.study else [self.table]

    def _facts(self) -> Facts:
        facts = [
            ("Target", self.target),
            ("Criterion", self.criterion.replace("_", " ")),
            ("Method", f"{self.method}, {proof(self.gap)}"),
            ("Sample", f"n = {self.n:,} of {self.sizes.sum():,} units"),
        ]
        if self.criterion == GIVEN:
            del facts[1:3]
        if self.response_rates is not None:
            facts.append(("Expected answers", f"{self.allocation @ self.response_rates:,.0f}"))
        if self.cost is not None:
            facts.append(("Cost", rounded(self.cost)))
        cvs = [f"{percent(cv)} for {quoted(y)}" for y, cv in self.cv.items() if cv >= 0]
        if margins := self.anticipated.margins:
            each = [
                f"{100 * m:.4g} points" if y == PROPORTION else f"{rounded(m)} for {quoted(y)}"
                for y, m in zip(self.study, margins.margins, strict=False)
            ]
            facts.append((f"Anticipated {percent(margins.level)} margin", listing(each)))
        elif cvs:
            facts.append(("Anticipated CV", listing(cvs)))
        return [*facts, *(self.assumed or ())]

    @property
    def _cvs(self) -> list[tuple[str, Label | None, float]]:
        found = self.anticipated
        cvs = found.relative(found.errors).tolist()
        return list(zip(found.variables, found.domains, cvs, strict=True))

    @property
    def _rule(self) -> Rule:
        return rule_of(self.placement)

    def _pictures(self, frame: Part | None) -> list[Picture]:
        has_cvs = any(cv >= 0 for cv in self.cv.values())
        return [*super()._pictures(frame), *([Precisions(self.precision)] if has_cvs else [])]
