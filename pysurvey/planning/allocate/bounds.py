"""Check the bounds, costs and weights of an allocation against its strata."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats
from pysurvey.designs.allocated import rule_of
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError, listing, plural, quoted, suggestion
from pysurvey.frames.labels import is_list, joined_key, per_label, positions, text
from pysurvey.options import positive, real, share, whole
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.allocate.tables import by_stratum
from pysurvey.planning.arguments import (
    as_list,
)
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.neyman import ROUNDING
from pysurvey.solvers.target import Target


def named(summary: Summary, chosen: Bools) -> str:
    labels = summary.labels
    return "stratum " + listing(quoted(labels[h]) for h in np.flatnonzero(chosen))


def bounds(
    summary: Summary, usual: int, least: object, most: object, take_all: object, costs: object
) -> tuple[Box, list[str]]:
    """The box of all strata, with zeros for those that are not sampled, and any cautions."""
    sizes, sampled, cautions = summary.sizes, summary.sampled, []
    lower = _values(summary, "min_per_stratum", usual if least is None else least, _count)
    upper = sizes if most is None else _values(summary, "max_per_stratum", most, _count)
    certain = np.isin(np.arange(len(sizes)), rule_of(summary.placement).certain_strata)
    lower, upper = (np.where(certain, sizes, each) for each in (lower, upper))
    if (short := sampled & (lower > sizes) & (lower > 2)).any():
        h = short.argmax()
        fault = f"min_per_stratum={lower[h]:.0f} is more than the size of {named(summary, short)}"
        if not np.isscalar(least) or isinstance(least, str):
            raise SurveyError(f"{fault} ({plural(sizes[h], 'unit')}). Lower it.")
        cautions.append(f"{fault}. All units are taken there.")
    lower = np.where(_complete(summary, take_all), sizes, np.minimum(lower, sizes)) * sampled
    upper = np.minimum(upper, sizes) * sampled
    if (crossed := lower > upper).any():
        h = crossed.argmax()
        raise SurveyError(
            f"max_per_stratum={upper[h]:.0f} is below the {plural(int(lower[h]), 'unit')} that "
            f"stratum {quoted(summary.labels[h])} must have. Raise it, or lower min_per_stratum."
        )
    if (left := (sizes > 0) & ~sampled).any():
        kept = "" if np.any(summary.left_out) else ", and that is kept"
        cautions.append(
            f"The design takes nothing from {named(summary, left)}{kept}. "
            "The totals and CVs are those of the other strata."
        )
    prices = _values(summary, "costs", 1.0 if costs is None else costs, unit_cost)
    return Box(sizes, lower.astype(np.int64), upper.astype(np.int64), prices), cautions


def answering(summary: Summary, given: object) -> Floats | None:
    """The response rate of each stratum."""
    return None if given is None else _values(summary, "response_rates", given, response_rate)


def response_rate(name: str, value: object) -> float:
    return real(name, positive(name, share(name, value)), 1e-6)


def spread(option: str, given: object, rule: Rule) -> object:
    """A mapping by the labels of one column, as one by stratum. It may stand under that name."""
    if not isinstance(given, Mapping | pd.Series):
        return given
    keys, groups = {joined_key(key): value for key, value in given.items()}, rule.groups
    if len(keys) == 1 and isinstance(inner := keys[name := next(iter(keys))], Mapping | pd.Series):
        keys, groups = {joined_key(k): v for k, v in inner.items()}, {name: groups.get(name, ())}
    elif keys.keys() <= set(map(text, rule.labels)):
        return given
    fits = {name: own for name, own in groups.items() if keys.keys() & set(map(text, own))}
    full = {name: own for name, own in fits.items() if keys.keys() == set(map(text, own))}
    if len(full) > 1 and len({tuple(map(text, own)) for own in full.values()}) > 1:
        columns = " or ".join(map(quoted, full))
        raise SurveyError(
            f"The labels {listing(map(quoted, keys))} could be those of {columns}. "
            f"Say which, as in {{{quoted(next(iter(full)))}: {{...}}}}."
        )
    for name, own in (full or fits).items():
        labels = list(dict.fromkeys(own))
        found = dict(
            zip(labels, per_label(f"{option}= by {quoted(name)}", keys, labels), strict=True)
        )
        return {label: found[group] for label, group in zip(rule.labels, own, strict=True)}
    return given


def _count(name: str, value: object) -> float:
    return whole(name, value, 1, 10**15)


def unit_cost(name: str, value: object) -> float:
    positive(name, value)
    return real(name, value, 1e-15, 1e15)


def _values(
    summary: Summary, option: str, given: object, check: Callable[[str, object], float]
) -> Floats:
    if isinstance(given, str) and given in summary.columns:
        values = summary.columns[given].tolist()
    elif not is_list(given):
        return np.full(len(summary.sizes), check(option, given), np.float64)
    else:
        given = spread(option, given, rule_of(summary.placement))
        values = by_stratum(option, given, summary.labels, summary.in_order)
    checked = np.ones(len(values))
    for h in np.flatnonzero(summary.sampled):
        try:
            checked[h] = check(option, values[h])
        except SurveyError as error:
            raise SurveyError(f"In stratum {quoted(summary.labels[h])}, {error}") from None
    return checked


def _complete(summary: Summary, take_all: object) -> Bools:
    """The strata that the user wants whole."""
    complete, labels = np.zeros(len(summary.sizes), bool), summary.labels
    wanted = [] if take_all is None else as_list(take_all)
    for label, h in zip(wanted, positions(wanted, labels), strict=True):
        if h >= 0 and summary.sizes[h] and not summary.sampled[h]:
            raise SurveyError(
                f"take_all names {quoted(label)}, which is no sampled stratum: it gets no units. "
                "Give it a sample, or leave it out of take_all."
            )
        if h < 0:
            raise SurveyError(
                f"take_all names {quoted(label)}, which is no sampled stratum."
                f"{suggestion(label, labels)} The labels are {listing(map(quoted, labels))}."
            )
        complete[h] = True
    return complete


def check_target(summary: Summary, box: Box, target: Target) -> None:
    """Refuse an n or a budget that the bounds rule out."""
    strata = plural(int(summary.sampled.sum()), "stratum", "strata")
    least, most = int(box.lower.sum()), int(box.upper.sum())
    largest = f"{box.lower.max():,} in stratum {quoted(summary.labels[box.lower.argmax()])}"
    if target.kind == "n" and target.value < least:
        raise SurveyError(
            f"n={target.value} is too small: the lower bounds of the {strata} add up to {least:,} "
            f"(such as {largest}). Use n >= {least}, fewer strata, or a lower min_per_stratum."
        )
    if target.kind == "n" and target.value > most:
        capped = summary.sampled & (box.upper < box.sizes)
        limit = (
            f"max_per_stratum allows in {named(summary, capped)}" if capped.any() else "there are"
        )
        raise SurveyError(f"n={target.value} is more units than {limit}. Use n <= {most}.")
    if target.kind == "budget" and target.value * (1 + ROUNDING) < (cost := box.costs @ box.lower):
        raise SurveyError(
            f"budget={target.value:.12g} is too small: the lower bounds of the {strata} cost "
            f"{cost:.15g} (such as {largest}). Raise it to that, or lower min_per_stratum."
        )


def variable_weights(study: Sequence[str], given: object) -> Floats:
    values = per_label("weights", 1.0 if given is None else given, study)
    weights = np.array([real("weights", value, 0) for value in values])
    if not weights.any():
        raise SurveyError("The weights are all 0. Give some variable a weight above 0.")
    return weights / weights.max()
