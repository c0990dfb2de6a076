"""What `Design.estimate` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.frames.labels import Label
from pysurvey.report.description import Description, Facts
from pysurvey.report.wording import beside, percent, rounded


@dataclass(frozen=True)
class Estimate:
    """The estimated total and mean of a study variable.

    Attributes
    ----------
    total, total_se, total_interval, mean, mean_se, mean_interval
        The estimates, their standard errors, and intervals at `level`: Student's, or Korn and
        Graubard's if every answer is 0 or 1.
    n
        The rows that answered.
    degrees_of_freedom, warnings
        Those of the intervals; and the cautions that were issued.
    variance_type
        "unbiased", "approximate", "conservative", or "unavailable" (standard errors are NaN).
    domains
        With ``by=``, an `Estimate` for each label that occurs in the sample.
    conservative
        Where the plain standard errors are too low on average, the conservative `Estimate`.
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
    conservative: "Estimate | None" = None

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
        """The attributes, as ``--json`` prints them.

        Examples
        --------
        >>> design = ps.allocate(firms, "region", n=50)
        >>> design.estimate(design.draw(firms, rng=1), "employees").to_dict()["n"]
        50
        """
        domains = {label: estimate.to_dict() for label, estimate in self.domains.items()}
        safe = self.conservative and self.conservative.to_dict()
        return {**vars(self), "cv": self.cv, "domains": domains, "conservative": safe}

    def _line(self, of: str) -> str:
        value, error, interval = (getattr(self, of + part) for part in ("", "_se", "_interval"))
        if np.isnan(error):
            return f"{rounded(value)}, with no standard error"
        digits = error or (interval[1] - interval[0]) / 4
        ends = " to ".join(beside(end, digits) for end in interval)
        return f"{beside(value, digits)}, SE {rounded(error)}, {percent(self.level)} CI {ends}"

    def _facts(self) -> Facts:
        shown = {"": self, ", conservative": self.conservative}
        return [
            *(
                (of.capitalize() + kind, estimate._line(of))
                for of in ("total", "mean")
                for kind, estimate in shown.items()
                if estimate
            ),
            *([] if np.isnan(self.cv) else [("CV", percent(self.cv))]),
            ("Answers", f"{self.n:,}"),
            ("Variance", f"{self.variance_type}, {self.degrees_of_freedom:,} degrees of freedom"),
        ]

    def _domain_table(self) -> pd.DataFrame:
        """`table` as a reader is shown it, with any conservative intervals beside the plain."""
        table = self.table
        if self.conservative:
            safe = self.conservative.table
            for of in ("total", "mean"):
                for end in ("high", "low"):
                    place = list(table.columns).index(f"{of}_high") + 1
                    table.insert(place, f"{of}_conservative_{end}", safe[f"{of}_{end}"])
        return table

    def _repr_html_(self) -> str:
        from pysurvey.report.notebook import fragment

        tables = [self._domain_table()] if self.domains else []
        return fragment(
            Description(f"Estimate of {self.study}", self._facts(), tables, self.warnings)
        )
