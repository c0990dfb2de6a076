"""The targets that all builders take: limits on CVs or margins, a sample size, or a budget."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.allocated import PROPORTION
from pysurvey.errors import SurveyError, listing, quoted, suggestion
from pysurvey.frames.labels import Label, is_list, joined_key, per_label, spelt_as, text
from pysurvey.options import as_number, fraction, positive, whole
from pysurvey.solvers.target import Target

NO_MARGIN = "level= is that of a margin of error. Give margin=, or leave it out."


def checked_target(**options: object) -> Target:
    """From keywords among cv, n and budget, of which exactly one is not None."""
    given = [kind for kind, value in options.items() if value is not None]
    if len(given) != 1:
        raise _not_one(list(options), given)
    kind = given[0]
    check = {"cv": fraction, "n": whole, "budget": positive}[kind]
    return Target(kind, check(kind, options[kind]))


def _not_one(options: list[str], given: list[str]) -> SurveyError:
    found = f"{' and '.join(given)} were given" if given else "none was given"
    return SurveyError(f"Give exactly one target of {', '.join(options)}: {found}.")


def too_little(target: Target, cost: float, bound: float, has_limits: bool = True) -> SurveyError:
    """The refusal of an n or a budget under the `cost` that the limits by domain need."""
    is_n = target.kind == "n"
    needed = f"n >= {cost:.0f}" if is_n else f"a budget of {cost:.15g}"
    doubt = "" if bound > target.value else ", as far as the search can tell"
    what = "the limits by domain need" if has_limits else "the least sample of every cell needs"
    way_out = "loosen the limits" if has_limits else "fewer cells"
    return SurveyError(
        f"{target.kind}={target.value:.12g} is too small{doubt}: {what} {needed}. "
        f"Use that, or {way_out}."
    )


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


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits on precision, as the user gave them. Margins are of means, at the `level`."""

    cv: object = None
    domain_cv: object = None
    margin: object = None
    domain_margin: object = None
    level: object = None

    def __bool__(self) -> bool:
        return self.has_margins or self.cv is not None or self.domain_cv is not None

    @property
    def has_margins(self) -> bool:
        return self.margin is not None or self.domain_margin is not None

    @property
    def confidence(self) -> float:
        return fraction("level", 0.95 if self.level is None else self.level)

    @property
    def quantile(self) -> float:
        """A margin is so many standard errors."""
        return NormalDist().inv_cdf((1 + self.confidence) / 2)

    @property
    def variables(self) -> list[Any] | None:
        """The study variables, if a mapping of overall limits names them."""
        for each in (self.cv, self.margin):
            if isinstance(each, Mapping | pd.Series):
                return list(each.keys())
        return None

    def target(self, **others: object) -> Target:
        """One of the `others`, which limits by domain may join; or else the limits themselves."""
        overall = {"cv": self.cv, "margin": self.margin}
        given = [name for name, value in {**overall, **others}.items() if value is not None]
        if self and not set(given) - set(overall):
            return Target("cv", math.nan)
        if len(given) != 1:
            raise _not_one([*overall, *others], given)
        kind = given[0]
        return (
            checked_target(**{kind: others[kind]})
            if kind in ("n", "budget")
            else Target(kind, math.nan)
        )

    def of(self, estimands: Sequence[Estimand], means: Floats) -> tuple[Floats, Floats]:
        """For each estimand, the limit on its CV and on its margin: NaN if it has none."""

        def margin(option: str, given: object, rows: list[int]) -> float:
            is_share = not (np.abs(means[rows] - 0.5) > 0.5 + 1e-9).any()
            if isinstance(given, str) and given.strip().endswith("%") and not is_share:
                raise SurveyError(
                    f"{option}={quoted(given)} is in points, which only a proportion has. Give the "
                    "margin in the variable's own units, or a relative limit with cv=."
                )
            if estimands[rows[0]].variable == PROPORTION or (isinstance(given, str) and is_share):
                return fraction(option, given)
            return positive(option, as_number(option, given))

        cvs = _assigned(
            estimands, "cv", self.cv, self.domain_cv, lambda name, x, _: fraction(name, x)
        )
        margins = _assigned(estimands, "margin", self.margin, self.domain_margin, margin)
        if self and np.isnan(cvs).all() and np.isnan(margins).all():
            raise SurveyError("No CV limit is set. Name the study variables, and give one a limit.")
        return cvs, margins


def _assigned(
    estimands: Sequence[Estimand],
    name: str,
    overall: object,
    by_domain: object,
    check: Callable[[str, object, list[int]], float],
) -> Floats:
    limits = np.full(len(estimands), np.nan)
    keys = [[text(key) for key in each if key is not None] for each in estimands]
    first = sum(each.column is None for each in estimands)
    if by_domain is not None and first == len(estimands):
        raise SurveyError(f"domain_{name}= needs domains. Name their column with domains=.")

    def assign(option: str, given: object, rows: list[int]) -> None:
        if isinstance(given, Mapping | pd.Series):
            known = list(dict.fromkeys(name for j in rows for name in keys[j]))
            words = spelt_as(map(joined_key, given.keys()), known)
            for word, (key, value) in zip(words, given.items(), strict=True):
                matches = [j for j in rows if word in keys[j]]
                # As on the command line, "North:sales" is short for a nested mapping.
                matches = matches or [
                    j
                    for j in rows
                    if set(word.split(":")) <= set(keys[j]) or word.replace(":", " | ") in keys[j]
                ]
                if not matches:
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
        elif given is not None and rows:
            try:
                limits[rows] = np.fmin(limits[rows], check(option, given, rows))
            except SurveyError as error:
                where = f"For {estimands[rows[0]]}, " if len(rows) == 1 else ""
                raise SurveyError(f"{where}{error}") from None

    assign(name, overall, list(range(first)))
    assign(f"domain_{name}", by_domain, list(range(first, len(estimands))))
    return limits
