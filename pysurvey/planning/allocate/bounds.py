"""Check the bounds, costs, CV limits and weights of an allocation against its strata."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats
from pysurvey.designs.boundaries import BoundaryDesign, DomainDesign
from pysurvey.errors import SurveyError, listing, plural, quoted, suggestion
from pysurvey.frames.labels import per_label, positions, text
from pysurvey.options import Target, fraction, positive, real, whole
from pysurvey.planning.allocate.summary import Estimand, Spread
from pysurvey.planning.allocate.tables import by_stratum
from pysurvey.planning.stratify.request import as_list
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.neyman import ROUNDING


def named(spread: Spread, chosen: Bools) -> str:
    labels = spread.labels
    return "stratum " + listing(quoted(labels[h]) for h in np.flatnonzero(chosen))


def bounds(
    spread: Spread, usual: int, least: Any, most: Any, take_all: Any, costs: Any
) -> tuple[Box, list[str]]:
    """The box of all strata, with zeros for those that are not sampled, and any cautions."""
    sizes, sampled, cautions = spread.sizes, spread.sampled, []
    lower = _values(spread, "min_per_stratum", usual if least is None else least, _count)
    upper = sizes if most is None else _values(spread, "max_per_stratum", most, _count)
    if (short := sampled & (lower > sizes) & (lower > 2)).any():
        h = short.argmax()
        fault = f"min_per_stratum={lower[h]:.0f} is more than the size of {named(spread, short)}"
        if not np.isscalar(least) or isinstance(least, str):
            raise SurveyError(f"{fault} ({plural(sizes[h], 'unit')}). Lower it.")
        cautions.append(f"{fault}. All units are taken there.")
    lower = np.where(_complete(spread, take_all), sizes, np.minimum(lower, sizes)) * sampled
    upper = np.minimum(upper, sizes) * sampled
    if (crossed := lower > upper).any():
        h = crossed.argmax()
        raise SurveyError(
            f"max_per_stratum={upper[h]:.0f} is below the {plural(int(lower[h]), 'unit')} that "
            f"stratum {quoted(spread.labels[h])} must have. Raise it, or lower min_per_stratum."
        )
    if (left := (sizes > 0) & ~sampled).any():
        cautions.append(
            f"The design takes nothing from {named(spread, left)}, and that is kept. "
            "The totals and CVs are those of the other strata."
        )
    prices = _values(spread, "costs", 1.0 if costs is None else costs, _cost)
    return Box(sizes, lower.astype(np.int64), upper.astype(np.int64), prices), cautions


def _count(name: str, value: Any) -> float:
    return whole(name, value, 1, 10**15)


def _cost(name: str, value: Any) -> float:
    positive(name, value)
    return real(name, value, 1e-15, 1e15)


def _values(spread: Spread, option: str, given: Any, check: Callable[[str, Any], float]) -> Floats:
    if isinstance(given, str) and given in spread.columns:
        values = spread.columns[given].tolist()
    elif not pd.api.types.is_list_like(given):
        return np.full(len(spread.sizes), check(option, given), np.float64)
    else:
        values = by_stratum(option, given, spread.labels, spread.in_order)
    checked = np.ones(len(values))
    for h in np.flatnonzero(spread.sampled):
        try:
            checked[h] = check(option, values[h])
        except SurveyError as error:
            raise SurveyError(f"In stratum {quoted(spread.labels[h])}, {error}") from None
    return checked


def _complete(spread: Spread, take_all: Any) -> Bools:
    """The strata that the user wants whole, and the certain units of an existing design."""
    complete, labels = np.zeros(len(spread.sizes), bool), spread.labels
    wanted = [] if take_all is None else as_list(take_all)
    for label, h in zip(wanted, positions(wanted, labels), strict=True):
        if h < 0 or (spread.sizes[h] and not spread.sampled[h]):
            raise SurveyError(
                f"take_all names {quoted(label)}, which is no sampled stratum."
                f"{suggestion(label, labels)} The labels are {listing(map(quoted, labels))}."
            )
        complete[h] = True
    design = spread.placement
    if isinstance(design, BoundaryDesign | DomainDesign):
        parts = design.parts if isinstance(design, DomainDesign) else (design,)
        last = np.cumsum([len(part.sizes) for part in parts]) - 1
        complete[last] |= [bool(part.certain) for part in parts]
    return complete


def check_target(spread: Spread, box: Box, target: Target) -> None:
    """Refuse an n or a budget that the bounds rule out."""
    strata = plural(int(spread.sampled.sum()), "stratum", "strata")
    least, most = int(box.lower.sum()), int(box.upper.sum())
    largest = f"{box.lower.max():,} in stratum {quoted(spread.labels[box.lower.argmax()])}"
    if target.kind == "n" and target.value < least:
        raise SurveyError(
            f"n={target.value} is too small: the lower bounds of the {strata} add up to {least:,} "
            f"(such as {largest}). Use n >= {least}, fewer strata, or a lower min_per_stratum."
        )
    if target.kind == "n" and target.value > most:
        capped = spread.sampled & (box.upper < box.sizes)
        limit = (
            f"max_per_stratum allows in {named(spread, capped)}" if capped.any() else "there are"
        )
        raise SurveyError(f"n={target.value} is more units than {limit}. Use n <= {most}.")
    if target.kind == "budget" and target.value * (1 + ROUNDING) < (cost := box.costs @ box.lower):
        raise SurveyError(
            f"budget={target.value:.12g} is too small: the lower bounds of the {strata} cost "
            f"{cost:.15g} (such as {largest}). Raise it to that, or lower min_per_stratum."
        )


def cv_limits(estimands: Sequence[Estimand], cv: Any, domain_cv: Any) -> Floats:
    """The limit of each total, NaN if it has none."""
    limits = np.full(len(estimands), np.nan)
    keys = [[text(key) for key in each if key is not None] for each in estimands]
    overall = [j for j, each in enumerate(estimands) if each.column is None]
    by_domain = list(range(len(overall), len(estimands)))
    if domain_cv is not None and not by_domain:
        raise SurveyError("domain_cv= needs domains. Name their column with domains=.")

    def assign(option: str, given: Any, rows: list[int]) -> None:
        if isinstance(given, Mapping | pd.Series):
            for key, value in given.items():
                if not (matches := [j for j in rows if text(key) in keys[j]]):
                    known = list(dict.fromkeys(name for j in rows for name in keys[j]))
                    raise SurveyError(
                        f"{option} names {quoted(key)}, which is not among "
                        f"{listing(map(quoted, known), 12)}.{suggestion(key, known)} Use those."
                    )
                assign(option, value, matches)
        elif pd.api.types.is_list_like(given):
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


def variable_weights(study: Sequence[str], given: Any) -> Floats:
    values = per_label("weights", 1.0 if given is None else given, study)
    weights = np.array([real("weights", value, 0) for value in values])
    if not weights.any():
        raise SurveyError("The weights are all 0. Give some variable a weight above 0.")
    return weights / weights.max()
