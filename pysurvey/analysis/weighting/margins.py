"""What a survey is calibrated to: the totals of amounts, and the counts of categories."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, listing, quoted, suggestion, warn
from pysurvey.frames.columns import Part, blank, find_column, has_column, numbers, refuse_rows
from pysurvey.frames.groups import group_by
from pysurvey.frames.labels import is_list, joined_key
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, Source
from pysurvey.options import real

Term = tuple[str, ...]  # One column, or several that are crossed.
_LIKE_CODES = 30  # So few whole numbers may well be categories.
_TABLE = 'Give the columns "column", "category" and "total", with no category for an amount.'


class Margin(NamedTuple):
    """The known total of each category; or of an amount, which has none."""

    columns: Term
    categories: tuple[str, ...] | None
    totals: Floats

    @property
    def name(self) -> str:
        return " | ".join(self.columns)


def terms_of(rows: pd.DataFrame, given: object) -> list[Term]:
    terms = []
    for each in given if is_list(given) else [given]:
        is_joined = isinstance(each, str) and " | " in each and not has_column(rows.columns, each)
        names = str(each).split(" | ") if is_joined else each if is_list(each) else [each]
        terms.append(tuple(str(find_column(rows.columns, name)) for name in names))
        if terms.count(terms[-1]) > 1:
            raise SurveyError(f"{quoted(' | '.join(terms[-1]))} is named twice. Name it once.")
    if not terms or not all(terms):
        raise SurveyError("There is no column to calibrate to. Name at least one.")
    return terms


def from_frame(
    rows: pd.DataFrame, terms: Sequence[Term], frame: FrameLike, categories: Sequence[str]
) -> list[Margin]:
    texts = {name for term in terms for name in term if not _is_number(Part(rows).column(name))}
    source = as_source(frame, terms[0][0], codes=tuple(texts))
    margins = []
    for term in terms:
        if len(term) > 1 or term[0] in (*categories, *texts):
            labels, groups, moments = group_by(source, [source.name(name) for name in term])
            keys = (tuple(own[at] for own, at in zip(labels, key, strict=True)) for key in groups)
            margins.append(
                Margin(term, tuple(map(joined_key, keys)), moments.counts.astype(np.float64))
            )
        else:
            margins.append(Margin(term, None, _total(source, source.name(term[0]))))
            _warn_of_codes(Part(rows).column(term[0]), term[0])
    return margins


def _is_number(column: pd.Series) -> bool:
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    return pd.api.types.infer_dtype(column) in kinds


def _sum(part: Part, name: str) -> float:
    return float(numbers(part, name).sum())


def _total(source: Source, name: str) -> Floats:
    return np.array([sum(source.map(partial(_sum, name=name), [name]))])


def _warn_of_codes(column: pd.Series, name: str) -> None:
    values = column.dropna().unique().astype(np.float64)
    is_binary = set(values) <= {0, 1}
    if 1 < len(values) <= min(_LIKE_CODES, len(column) / 10) and not (
        is_binary or (values % 1).any()
    ):
        warn(
            f"{quoted(name)} holds numbers, so the weights meet its sum. If its {len(values)} "
            f"values are codes, pass categories={quoted(name)} to meet the count of each."
        )


def from_totals(rows: pd.DataFrame, columns: object, totals: object) -> list[Margin]:
    """With no `columns`, all that the totals name."""
    given = totals if isinstance(totals, Mapping | pd.Series) else _from_table(totals)
    found = dict(
        zip(
            terms_of(rows, [key for key, _ in given.items()]),
            (each for _, each in given.items()),
            strict=True,
        )
    )
    terms = list(found) if columns is None else terms_of(rows, columns)
    known = [" | ".join(term) for term in found]
    for term in terms:
        if term not in found:
            name = " | ".join(term)
            raise SurveyError(
                f"There is no total for {quoted(name)}.{suggestion(name, known)} "
                f"The totals are for {listing(map(quoted, known))}."
            )
    if unused := [" | ".join(term) for term in found if term not in terms]:
        warn(f"The totals of {listing(map(quoted, unused))} are not used: no column names them.")
    return [_margin(term, found[term]) for term in terms]


def _margin(term: Term, given: object) -> Margin:
    name = quoted(" | ".join(term))
    if not isinstance(given, Mapping | pd.Series):
        if len(term) > 1 or is_list(given):
            raise SurveyError(f'Give the counts of {name} by category, as in {{"North": 1200}}.')
        return Margin(term, None, np.array([real(f"The total of {name}", given)]))
    categories = tuple(joined_key(key) for key, _ in given.items())
    if len(set(categories)) < len(categories):
        twice = next(each for each in categories if categories.count(each) > 1)
        raise SurveyError(f"The category {quoted(twice)} of {name} has two totals. Give one.")
    counts = [
        real(f"The count of {quoted(joined_key(key))} in {name}", n, 0) for key, n in given.items()
    ]
    return Margin(term, categories, np.array(counts, np.float64))


def _from_table(table: FrameLike) -> dict[object, object]:
    """Rows of column, category and total; or the categories of some columns, and then a count."""
    part = as_source(table).whole("A table of totals")
    names = [str(name) for name in part.rows.columns]
    if len(names) < 2:
        raise SurveyError(f"The table of totals has one column. {_TABLE}")
    last = str(find_column(names, "total")) if has_column(names, "total") else names[-1]
    totals, others = numbers(part, last).tolist(), [name for name in names if name != last]
    heads = [name for name in others if has_column(("column", "variable", "margin"), name)]
    if not heads:
        keys = list(zip(*(part.column(name) for name in others), strict=True))
        return {tuple(others): pd.Series(totals, pd.Index(keys, tupleize_cols=False))}
    others.remove(heads[0])
    if len(others) > 1 and has_column(others, "category") and has_column(names, "total"):
        others.remove(category := str(find_column(others, "category")))
        warn(f"The table of totals also has {listing(map(quoted, others))}, which is not used.")
        others = [category]
    if len(others) > 1:
        raise SurveyError(f"The table of totals has the columns {listing(names)}. {_TABLE}")
    refuse_rows(part, heads[0], blank(part.column(heads[0])), "missing", _TABLE)
    found: dict[object, object] = {}
    for name, rows in part.rows.assign(**{last: totals}).groupby(heads[0], sort=False):
        is_amount = blank(rows[others[0]]) if others else np.ones(len(rows), bool)
        if is_amount.any() and len(rows) > 1:
            raise SurveyError(
                f"{quoted(name)} has several totals, and one has no category. {_TABLE}"
            )
        found[name] = rows[last].iloc[0] if is_amount[0] else rows.set_index(others[0])[last]
    return found
