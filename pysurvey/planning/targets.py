"""The targets that all builders take: a CV or several, a sample size, or a budget."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, listing, quoted, suggestion
from pysurvey.frames.labels import Label, is_list, per_label, text
from pysurvey.options import fraction, positive, whole
from pysurvey.solvers.target import Target


def checked_target(**options: object) -> Target:
    """From keywords among cv, n and budget, of which exactly one is not None."""
    given = [kind for kind, value in options.items() if value is not None]
    if len(given) != 1:
        found = f"{' and '.join(given)} were given" if given else "none was given"
        raise SurveyError(f"Give exactly one target of {', '.join(options)}: {found}.")
    kind = given[0]
    check = {"cv": fraction, "n": whole, "budget": positive}[kind]
    return Target(kind, check(kind, options[kind]))


def check_costed(budget: object, costs: object) -> None:
    if budget is not None and costs is None:
        raise SurveyError("A budget needs the cost of a unit. Give costs=, or use n=.")


class Estimand(NamedTuple):
    """The total of a variable: overall, or in the domain `label` of a `column`."""

    variable: str
    column: str | None = None
    label: Label | None = None

    def __str__(self) -> str:
        where = (
            "" if self.column is None else f" where {quoted(self.column)} is {quoted(self.label)}"
        )
        return f"{quoted(self.variable)}{where}"


def cv_limits(estimands: Sequence[Estimand], cv: object, domain_cv: object) -> Floats:
    """The limit of each total, NaN if it has none."""
    limits = np.full(len(estimands), np.nan)
    keys = [[text(key) for key in each if key is not None] for each in estimands]
    overall = [j for j, each in enumerate(estimands) if each.column is None]
    by_domain = list(range(len(overall), len(estimands)))
    if domain_cv is not None and not by_domain:
        raise SurveyError("domain_cv= needs domains. Name their column with domains=.")

    def assign(option: str, given: object, rows: list[int]) -> None:
        if isinstance(given, Mapping | pd.Series):
            for key, value in given.items():
                if not (matches := [j for j in rows if text(key) in keys[j]]):
                    known = list(dict.fromkeys(name for j in rows for name in keys[j]))
                    raise SurveyError(
                        f"{option} names {quoted(key)}, which is not among "
                        f"{listing(map(quoted, known), 12)}.{suggestion(key, known)} Use those."
                    )
                assign(option, value, matches)
        elif is_list(given):
            variables = list(dict.fromkeys(estimands[j].variable for j in rows))
            assign(
                option, dict(zip(variables, per_label(option, given, variables), strict=True)), rows
            )
        elif given is not None:
            try:
                limits[rows] = np.fmin(limits[rows], fraction(option, given))
            except SurveyError as error:
                where = f"For {estimands[rows[0]]}, " if len(rows) == 1 else ""
                raise SurveyError(f"{where}{error}") from None

    assign("cv", cv, overall)
    assign("domain_cv", domain_cv, by_domain)
    if np.isnan(limits).all():
        raise SurveyError("No CV limit is set. Name the study variables, and give one a limit.")
    return limits
