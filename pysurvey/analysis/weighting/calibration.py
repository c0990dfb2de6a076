"""Calibration: check that the margins can be met, and adjust the weights to meet them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import hstack

from pysurvey.analysis.variances.stages import Matrix, spread_out
from pysurvey.analysis.weighting.margins import Margin
from pysurvey.analysis.weighting.steps import Step
from pysurvey.arrays import Bools, Floats
from pysurvey.errors import SurveyError, listing, plural, quoted, suggestion, warn
from pysurvey.frames.columns import Part, blank, numbers, refuse_rows
from pysurvey.frames.labels import crossed, is_list, positions
from pysurvey.options import choice, real
from pysurvey.report.wording import rounded
from pysurvey.solvers.calibration import Distance, Method, calibrate, dependencies, gram

MOST_TOTALS = 2000
_AGREE = 1e-8  # Totals that should be equal may differ by this share.
_KNOWN = "Calibration needs it for everyone who responded: fill it in, or leave the column out."


@dataclass(frozen=True)
class Calibration(Step):
    """`x` has independent columns with these `totals`. `table` has every total that was given."""

    totals: Floats
    distance: Distance
    columns: tuple[str, ...]
    table: pd.DataFrame

    @cached_property
    def _root(self) -> tuple[Floats, bool]:
        return cho_factor(gram(self.x, self.before))

    def coefficients(self, moments: Floats) -> Floats:
        return cho_solve(self._root, moments)

    def again(self, weights: Floats, random: np.random.Generator) -> tuple[Floats, bool]:
        method = self.distance.method
        looser = Distance("raking" if method == "logit" else method), Distance("linear")
        for distance in dict.fromkeys((self.distance, *looser)):
            factors = calibrate(self.x, np.maximum(weights, 0), self.totals, distance).factors
            if factors is not None:
                return np.maximum(weights, 0) * factors, distance == self.distance
        raise SurveyError("A replicate cannot be calibrated. Merge the smallest categories.")


def distance_of(method: object, bounds: object) -> Distance:
    methods: tuple[Method, ...] = get_args(Method)
    chosen, ends = choice("method", method, methods), [-math.inf, math.inf]
    if bounds is not None:
        if not is_list(bounds) or len(bounds) != 2:
            raise SurveyError(f"bounds={quoted(bounds)} is no pair. Write it like (0.3, 3).")
        for side, end in enumerate(bounds):
            if end is not None and end != ends[side]:
                ends[side] = real("bounds", end)
    low, high = ends
    if chosen == "logit" and not -math.inf < low < 1 < high < math.inf:
        raise SurveyError('method="logit" needs a bound on each side of 1, as in bounds=(0.3, 3).')
    if not low < 1 < high:
        raise SurveyError(
            f"bounds=({low:g}, {high:g}) are on the factor by which a weight changes, and must "
            "lie on each side of 1, as in (0.3, 3)."
        )
    return Distance(chosen, low, high)


def calibrated(
    part: Part, weights: Floats, responded: Bools, margins: Sequence[Margin], distance: Distance
) -> Calibration:
    if (weights < 0).any():
        raise SurveyError("Some weights are now negative. Calibrate to all totals in one step.")
    _check_sums(margins, float(weights.sum()))
    blocks, names = [], []
    for margin in margins:
        blocks.append(_columns(part, responded, margin))
        names += [(margin.name, each) for each in margin.categories or [None]]
    if len(names) > MOST_TOTALS:
        raise SurveyError(
            f"These are {len(names):,} totals, and the limit is {MOST_TOTALS:,}. Merge categories."
        )
    every, totals = hstack(blocks, "csr"), np.concatenate([each.totals for each in margins])
    words = [quoted(name) + ("" if each is None else f" = {quoted(each)}") for name, each in names]
    kept = _independent(gram(every, weights), totals, names, words)
    x = every[:, kept]
    found = calibrate(x, weights, totals[kept], distance)
    before = every.T @ weights
    if found.factors is None:
        worst = _out_of_reach(every, weights, totals, distance)
        j = kept[found.worst] if worst is None else worst
        raise SurveyError(
            _failure(
                words[j], before[j], totals[j], distance, found.is_impossible, worst is not None
            )
        )
    after = weights * found.factors
    if negative := int((after < 0).sum()):
        warn(
            f"Linear calibration gives {plural(negative, 'row')} a negative weight. "
            'Use method="raking", or bounds.'
        )
    table = pd.DataFrame(names, columns=["column", "category"], dtype=object)
    table = table.assign(total=totals, before=before, after=every.T @ after)
    title = f"Calibrated to {listing(quoted(each.name) for each in margins)} ({distance.method})"
    columns = tuple(name for each in margins for name in each.columns)
    return Calibration(title, x, weights, found.factors, totals[kept], distance, columns, table)


def _check_sums(margins: Sequence[Margin], estimated: float) -> None:
    sums = {each.name: float(each.totals.sum()) for each in margins if each.categories is not None}
    if sums and np.ptp(list(sums.values())) > _AGREE * max(sums.values()):
        found = listing(f"{quoted(name)} to {total:,.12g}" for name, total in sums.items())
        raise SurveyError(
            f"The margins disagree on the number of units: they add up, {found}. "
            "Take them from one source, or scale them to the same sum."
        )
    for name, total in list(sums.items())[:1]:
        if not estimated / 2 < total < 2 * estimated:
            warn(
                f"The counts of {quoted(name)} add up to {total:,.12g}, and the weights to "
                f"{rounded(estimated)}. Estimated totals will be for a population of the former."
            )


def _columns(part: Part, responded: Bools, margin: Margin) -> Matrix:
    """The respondents' amounts, or an indicator for each category. Other rows have zeros."""
    for name in margin.columns:
        refuse_rows(part, name, responded & blank(part.column(name)), "missing", _KNOWN)
    places = np.zeros(len(responded), np.int64)
    if margin.categories is None:
        amounts = numbers(part, margin.columns[0], allow_missing=True)
        refuse_rows(part, margin.name, responded & np.isnan(amounts), "missing", _KNOWN)
        return spread_out(np.where(responded, amounts, 0), places, 1)
    _, labels, codes = crossed(part, margin.columns, responded)
    at, name = positions(labels, margin.categories), quoted(margin.name)
    if unknown := [
        label for label, j in zip(labels, at, strict=True) if j < 0 or not margin.totals[j]
    ]:
        raise SurveyError(
            f"The category {listing(map(quoted, unknown))} of {name} has respondents and no total."
            f"{suggestion(unknown[0], set(margin.categories) - set(map(str, labels)))} "
            "Give it one, or merge it with another."
        )
    silent = set(np.flatnonzero(margin.totals).tolist()) - set(at.tolist())
    if silent:
        raise SurveyError(
            f"The category {listing(quoted(margin.categories[j]) for j in sorted(silent))} of "
            f"{name} has a total and no respondent. Merge it with another, in the sample and in "
            "the totals."
        )
    places[responded] = at[codes]
    return spread_out(responded.astype(np.float64), places, len(margin.totals))


def _independent(
    products: Floats, totals: Floats, names: list[tuple[str, str | None]], words: list[str]
) -> list[int]:
    """Margins share their sum, and crossings share more. Any other dependence is refused."""
    found = dependencies(products)
    kept = [j for j in range(len(totals)) if j not in found]
    needed = {names[j][0] for j in kept}
    for j, coefficients in found.items():
        terms, others = coefficients * totals[:j], np.flatnonzero(coefficients)
        name, agrees = names[j][0], abs(terms.sum() - totals[j]) <= _AGREE * np.abs(terms).sum()
        if not len(others) and (totals[j] or names[j][1] is None):
            raise SurveyError(f"{words[j]} is 0 for all who responded. Leave it out.")
        is_counts = all(names[i][1] is not None for i in (*others, j))
        is_single = sum(each == name for each, _ in names) == 1
        if not (agrees and is_counts and (name in needed or is_single)):
            named = listing(dict.fromkeys(quoted(names[i][0]) for i in others))
            clash = "" if agrees else f", and the totals disagree about {words[j]}"
            raise SurveyError(
                f"{quoted(name)} is collinear with {named} among those who responded{clash}. "
                "Leave one of them out, or merge categories."
            )
    return kept


def _out_of_reach(x: Matrix, weights: Floats, totals: Floats, distance: Distance) -> int | None:
    """A column whose total the bounds rule out even by itself."""
    columns = x.tocsc()
    for j, total in enumerate(totals):
        at = slice(*columns.indptr[j : j + 2])
        terms = columns.data[at] * weights[columns.indices[at]]
        if not -distance.most(-terms) <= total <= distance.most(terms):
            return j
    return None


def _failure(
    word: str, before: float, total: float, distance: Distance, is_proven: bool, is_alone: bool
) -> str:
    has_bounds = math.isfinite(distance.low) or math.isfinite(distance.high)
    which = (
        f"factors from {distance.low:g} to {distance.high:g}" if has_bounds else "positive weights"
    )
    start = (
        f"No {which} meet the totals" if is_proven or is_alone else "Calibration did not converge"
    )
    change = f"from {rounded(before)} to {rounded(total)}"
    way_out = "Widen the bounds" if has_bounds else "Check the totals"
    company = "" if is_alone else " along with the others, and is missed most"
    return f"{start}: {word} must go {change}{company}. {way_out}, or merge categories."
