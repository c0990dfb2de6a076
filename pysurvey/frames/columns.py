"""Find a column by name and take clean numbers from it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats
from pysurvey.errors import SurveyError, listing, plural, quoted, suggestion
from pysurvey.frames.formats.words import meaning_of

# Sums of squares over a billion such values stay far from overflow.
LARGEST_NUMBER = 1e100

T = TypeVar("T")


class Part(NamedTuple):
    """Consecutive rows of a frame (all of them, if it is in memory), from row `start`."""

    rows: pd.DataFrame
    start: int = 0
    memo: dict[object, Any] | None = None

    def once(self, key: object, find: Callable[[], T]) -> T:
        """What `find` gives. A part with a `memo` works it out only the first time."""
        if self.memo is None:
            return find()
        if key not in self.memo:
            self.memo[key] = find()
        return self.memo[key]

    def column(self, name: str) -> pd.Series:
        return self.rows[find_column(self.rows.columns, name)]

    def row_name(self, position: int) -> str:
        """A row as messages name it: counted from 1 below the header, and by its index."""
        return f"row {self.start + position + 1}, index {self.rows.index[position]}"


def _folded(name: object) -> str:
    return " ".join(str(name).split()).casefold()


def _matches(columns: list[object], name: object) -> list[object]:
    exact = [column for column in columns if str(column) == str(name)]
    return exact or [column for column in columns if _folded(column) == _folded(name)]


def has_column(columns: Iterable[object], name: object) -> bool:
    return bool(_matches(list(columns), name))


def refuse_values(name: object, option: str = "An option that names a column") -> None:
    """Refuse a column's values where its name belongs."""
    is_array = isinstance(name, np.ndarray) and name.dtype.kind == "f" and name.size > 1
    if is_array or isinstance(name, pd.Series | pd.DataFrame):
        raise SurveyError(
            f"{option} holds values. Put them in the frame, and give the column's name."
        )


def find_column(columns: Iterable[object], name: object) -> Any:
    """The column of this name, or else the one that differs only in case and spaces."""
    refuse_values(name)
    columns = list(columns)
    found = _matches(columns, name)
    if not found and pd.api.types.is_list_like(name):
        names = list(cast(Iterable[object], name))
        if len(names) == 1:
            return find_column(columns, names[0])
        raise SurveyError(
            f"A list of {len(names)} columns ({listing(map(quoted, names))}) stands where one "
            "column belongs. Name one at a time, or to cross labels, add a column that joins them."
        )
    if len(found) > 1:
        raise SurveyError(
            f"{len(found)} columns are named {quoted(name)} ({listing(map(quoted, found))}). "
            "Rename all but one."
        )
    if not found:
        raise SurveyError(
            f"There is no column {quoted(name)}.{suggestion(name, columns)} "
            f"The columns are {listing(map(quoted, columns), 12)}."
        )
    return found[0]


def refuse_rows(part: Part, name: str, bad: Bools, fault: str, way_out: str) -> None:
    """Refuse, if any row is `bad`: ``Column "x" is <fault> in 3 rows (row 17...). <way_out>``"""
    if not bad.any():
        return
    first = int(bad.argmax())
    value = part.column(name).iloc[first]
    shown = "" if pd.isna(value) is True else f": {quoted(value)}"
    raise SurveyError(
        f"Column {quoted(name)} is {fault} in {plural(int(bad.sum()), 'row')} "
        f"({part.row_name(first)}{shown}). {way_out}"
    )


def blank(column: pd.Series) -> Bools:
    """Where a column is missing, or holds nothing but spaces."""
    missing = column.isna().to_numpy()
    if pd.api.types.is_numeric_dtype(column):
        return missing
    texts = column if isinstance(column.dtype, pd.StringDtype) else column.astype("string")
    spaces, empty = (
        found.to_numpy(bool, na_value=True) for found in (texts.str.isspace(), texts == "")
    )
    return missing | spaces | empty


def numbers(part: Part, name: str, *, allow_missing: bool = False) -> Floats:
    """A column as finite floats, with NaN for missing values if those are allowed."""
    column = part.column(name)
    if column.dtype.kind in "mMc":
        raise SurveyError(
            f"Column {quoted(name)} holds {column.dtype} values. Name a column of real numbers."
        )
    if not pd.api.types.is_numeric_dtype(column):
        column = _parsed(part, name)
    values = column.to_numpy(np.float64, na_value=np.nan)
    code = part.rows.attrs.get("codes", {}).get(column.name)
    if code is not None and code in values:  # Such as 47.11, in a file read with decimal=",".
        raise SurveyError(part.rows.attrs["doubts"][column.name])
    if values.size and -LARGEST_NUMBER <= values.min() <= values.max() <= LARGEST_NUMBER:
        return values
    way_out = "Correct those values, or take the rows out of the frame."
    refuse_rows(part, name, np.isinf(values), "infinite", way_out)
    too_large = np.abs(values) > LARGEST_NUMBER
    refuse_rows(part, name, too_large, f"beyond {LARGEST_NUMBER:g}", "Use a larger unit.")
    if not allow_missing:
        way_out = "Fill them in, or take the rows out of the frame."
        if error := part.rows.attrs.get("errors", {}).get(column.name):
            way_out = f"An error value such as {quoted(error)} counts as missing. {way_out}"
        refuse_rows(part, name, np.isnan(values), "missing", way_out)
    return values


def _parsed(part: Part, name: str) -> pd.Series:
    """Numbers from text or objects. TRUE is 1 and FALSE is 0, and "NA" and its kin are missing."""
    from pysurvey.frames.formats import numerals

    column, notes = part.column(name).astype(object), part.rows.attrs
    # The reader leaves a column as text when its numbers can be read in two ways, and says why.
    if doubt := notes.get("doubts", {}).get(column.name):
        raise SurveyError(doubt)
    column = column.where(~blank(column))
    mark = notes.get("marks", {}).get(column.name)
    if mark and pd.api.types.infer_dtype(column) == "string":
        column = numerals.plainly(column, mark)
    cells = column.to_numpy(object, copy=True)
    is_word = pd.to_numeric(column, errors="coerce").isna().to_numpy() & pd.notna(cells)
    which, words = pd.factorize(column[is_word].astype(str).str.strip())
    meanings = [meaning_of(word) for word in words.tolist()]

    def rows(flags: list[bool]) -> Bools:
        found = np.zeros(len(cells), bool)
        found[is_word] = np.array(flags, bool)[which]
        return found

    if None in meanings:  # Amounts such as 1,200 are the lesser fault.
        is_text = rows([meaning is None for meaning in meanings])
        is_dressed = rows([numerals.is_numeral(word) for word in words.tolist()])
        way_out = "Write numbers there, or name another column."
        refuse_rows(part, name, is_text & ~is_dressed, "not numeric", way_out)
        way_out = "Write them like -1234.5, with no currency, brackets or groups of thousands."
        refuse_rows(part, name, is_text, "not numeric", way_out)
    cells[is_word] = np.array(meanings, np.float64)[which]
    values = np.where(pd.isna(cells), np.nan, cells).astype(np.float64)  # Correctly rounded.
    is_truth = rows([isinstance(meaning, bool) for meaning in meanings])
    odd = min(is_truth, ~np.isnan(values) & ~np.isin(values, (0, 1)), key=np.count_nonzero)
    way_out = "Write either numbers or TRUE and FALSE throughout."
    refuse_rows(part, name, odd, "not numeric" if odd is is_truth else "not TRUE or FALSE", way_out)
    return pd.Series(values, column.index, name=column.name)
