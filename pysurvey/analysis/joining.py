"""Join the answers to the sample by id, and find who responded."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.analysis.filters import Reordered, chosen, truths
from pysurvey.arrays import Bools, Ints
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames import spreadsheets
from pysurvey.frames.columns import Part, blank, find_column, has_column, refuse_rows
from pysurvey.frames.identity import refuse_repeats, unit_codes
from pysurvey.frames.labels import plain, text
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike

_ROW_NUMBERS = re.compile(r"|column_1|Unnamed: 0|\.\.\.1")  # As pandas and R write them, unnamed.
_NOTES = ("doubts", "marks", "errors", "codes")  # What a reader keeps about a column.


class Joined(NamedTuple):
    """All drawn rows with their answers, those that responded, and those that had a row."""

    rows: pd.DataFrame
    responded: Bools
    has_row: Bools
    reordered: Reordered | None


def joined(
    sample: pd.DataFrame,
    answers: FrameLike,
    id: str | None,
    responded: object,
    own: tuple[str, ...],
) -> Joined:
    """The sample's `own` columns describe its design, and no answer replaces them."""
    rows, has_row = sample.copy(), np.ones(len(sample), bool)
    has_answer, reordered = has_row, None
    if answers is not None:
        if id is None:
            raise SurveyError("Answers are joined by id. Name the column that both have, with id=.")
        given = as_source(answers, id=id).whole("Joining the answers")
        at = _positions(Part(rows), given, id)
        has_row = at >= 0
        rows, has_answer = _with_columns(rows, given.rows, at, id, own)
        if (np.diff(at[has_row]) < 0).any():
            index = given.rows.index
            reordered = Reordered(index, index[at[has_row]].equals(rows.index[has_row]))
            reordered.check(responded, "responded")
    if responded is not None:
        has_answer = has_row & _stated(Part(rows), responded)
    if not has_answer.any():
        raise SurveyError("Nobody responded: no drawn unit has an answer. Check the files.")
    return Joined(rows, has_answer, has_row, reordered)


def _positions(sample: Part, answers: Part, id: str) -> Ints:
    """For each drawn unit, its row among the answers, or -1."""
    if not has_column(answers.rows.columns, id):
        raise SurveyError(
            f"The answers have no column {quoted(id)} to be joined by. Give their id that name. "
            f"They have {listing(map(quoted, answers.rows.columns), 12)}."
        )
    ours = unit_codes(sample, id)
    refuse_repeats(sample, id, ours)
    ids = answers.column(id)
    refuse_rows(answers, id, blank(ids), "missing among the answers", "Give every answer its id.")
    if not np.isin(codes := unit_codes(answers, id), ours).all():  # As when "0012" has become 12.
        known = [plain(each) for each in sample.column(id)]
        if (restored := spreadsheets.codes_restored(ids, known)) is not None:
            ids = pd.Series(restored)
        elif not pd.api.types.is_numeric_dtype(ids):
            ids = ids.map(lambda each: text(each).strip())
        codes = unit_codes(Part(ids.to_frame(id)), id)
    for bad, fault, way_out in (
        (
            ~np.isin(codes, ours),
            "in the answers and not in the sample",
            "Correct them, or take those rows out",
        ),
        (
            pd.Series(codes).duplicated().to_numpy(),
            "repeated in the answers",
            "Keep one row for each",
        ),
    ):
        if bad.any():
            names = list(dict.fromkeys(map(text, answers.column(id)[bad])))
            raise SurveyError(
                f"{plural(len(names), 'id is', 'ids are')} {fault}: {listing(map(quoted, names))} "
                f"(first in {answers.row_name(int(bad.argmax()))}). {way_out}."
            )
    return pd.Index(codes).get_indexer(ours).astype(np.int64)


def _with_columns(
    rows: pd.DataFrame, answers: pd.DataFrame, at: Ints, id: str, own: tuple[str, ...]
) -> tuple[pd.DataFrame, Bools]:
    """Also who answered anything. A column that only repeats the sample's is no answer."""
    has_row, filled, added = at >= 0, [], {}
    notes = {kind: dict(rows.attrs.get(kind, {})) for kind in _NOTES}
    for name in answers.columns:
        if name == find_column(answers.columns, id):
            continue
        column = Part(answers).column(name).reset_index(drop=True)
        if column.dtype.kind in "biu" and not has_row.all():
            column = column.convert_dtypes()  # So that the gaps turn no code into a float.
        column, new = column.reindex(at).set_axis(rows.index), name
        is_filled = ~blank(column)
        if has_column(rows.columns, name):
            new = find_column(rows.columns, name)
            old = rows[new]
            agrees = _agree(old[is_filled], column[is_filled], 5e-3 if new in own else 1e-12)
            if agrees and (new in own or (is_filled == has_row & ~blank(old)).all()):
                continue
            if new in own:
                new = _unused(rows, f"answer_{new}")
                warn(f"The answers have their own column {quoted(name)}. It is now {quoted(new)}.")
            elif agrees:
                column = old.where(is_filled | ~has_row)
            else:
                aside = _unused(rows, f"frame_{new}")
                rows = rows.rename(columns={new: aside})
                warn(
                    f"The answers have other values in {quoted(name)} than the sample, whose "
                    f"column is now {quoted(aside)}."
                )
        added[new] = column
        filled += [is_filled] * (not _ROW_NUMBERS.fullmatch(str(name)))
        for kind, known in notes.items():
            known.pop(new, None)
            if name in answers.attrs.get(kind, {}):
                known[new] = answers.attrs[kind][name]
    found = pd.concat(
        [rows.drop(columns=[k for k in added if k in rows]), pd.DataFrame(added, rows.index)],
        axis=1,
    )
    found.attrs = {**rows.attrs, **notes, "answers_file": answers.attrs.get("file")}
    return found, np.any(filled, axis=0) if filled else has_row


def _agree(first: pd.Series, second: pd.Series, tolerance: float) -> bool:
    if all(pd.api.types.is_numeric_dtype(each) for each in (first, second)):
        values = (each.to_numpy(float, na_value=np.nan) for each in (first, second))
        return bool(np.allclose(next(values), next(values), rtol=tolerance, atol=0))
    return list(map(text, first)) == list(map(text, second))


def _unused(rows: pd.DataFrame, name: str) -> str:
    return _unused(rows, f"{name}_") if has_column(rows.columns, name) else name


def _stated(part: Part, responded: object) -> Bools:
    """A column's name means its truth values, or if it has none, that it is filled."""
    if isinstance(responded, Mapping) or not isinstance(responded, str):
        return chosen(part, responded, "responded")
    column = part.column(responded)
    is_filled, flags = ~blank(column), truths(column)
    if flags is not None and (is_filled.all() or flags[is_filled].all()):
        return flags
    if flags is None and not is_filled.all():
        return is_filled
    raise SurveyError(
        f"It is not clear which values of {quoted(responded)} mean a response. Name them, as in "
        f'responded={{{quoted(responded)}: ["complete", "partial"]}}; on the command line, as '
        "COLUMN=A,B."
    )
