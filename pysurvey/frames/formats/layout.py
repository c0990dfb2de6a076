"""Where the table stands in a file or a sheet: its names, its empty rows and its totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.frames.formats.numerals import Cells, is_numeral
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.formats.values import SAMPLE_MARK
from pysurvey.frames.formats.words import MISSING

Row = Sequence[str]
HEAD_ROWS = 200  # The header is looked for in the light of so many rows.

_GAP = re.compile(r"(?i)n/?a|n\.a\.|#.*|[-?]+|missing|unknown")
_TOTAL = (
    r"(?i)((grand|sub)[ -]?)?(totals?|totaal|total[eit]|totaux|sum|summe|summa|somme|soma|suma|"
    r"gesamt(summe|ergebnis)?|insgesamt|razem|celkem|yhteensä|i alt|итого|всего|"
    r"合计|合計|总计|합계)"
)


def header_position(rows: Sequence[Row], settings: Settings, name: str) -> int | None:
    """The position of the row of names among the first rows, which are trimmed, or None."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    if not filled:
        raise SurveyError(f"{name} is empty. Give a table with one row for each unit.")
    if settings.header_row == 0:
        return None
    if settings.header_row is not None:
        if settings.header_row - 1 not in filled:
            raise SurveyError(
                f"header_row={settings.header_row} is empty or past the end of {name}. "
                "Give the row that holds the column names, counting from 1."
            )
        return settings.header_row - 1
    header = _likely_header(rows, filled)
    if all(is_numeral(cell) for cell in rows[header] if cell):
        raise SurveyError(
            f"{name} starts with numbers ({quoted(next(filter(None, rows[header])))}) where column "
            f"names belong. Pass header_row=0 if it has no names (they become column_1, ...), or "
            f"header_row={header + 1} if these are the names."
        )
    above = [[cell for cell in rows[at] if cell] for at in filled if at < header]
    if any(len(cells) > 1 or is_numeral(cells[0]) for cells in above):  # More than a title.
        warn(
            f"{name} has {plural(len(above), 'row')} above its column names, from "
            f"{quoted(above[0][0])} on, and they were left out. "
            f"Confirm that with header_row={header + 1}, or give another row."
        )
    _warn_of_units(rows, [at for at in filled if at > header], name)
    return header


def _warn_of_units(rows: Sequence[Row], below: list[int], name: str) -> None:
    if len(below) < 4:
        return
    _, numeric = _columns_of([rows[at] for at in below[1:]])
    cells = [cell for j, cell in enumerate(rows[below[0]]) if cell and j in numeric]
    if cells and not any(map(_is_value, cells)):
        warn(
            f"Row {below[0] + 1} of {name} has text ({quoted(cells[0])}) where the others have "
            "numbers. If it holds units of measure or more names, take it out."
        )


def _columns_of(body: Sequence[Row]) -> tuple[set[int], set[int]]:
    """The columns that some rows use, and those in which they mostly have numbers."""
    used = Counter(j for row in body for j, cell in enumerate(row) if cell)
    values = Counter(j for row in body for j, cell in enumerate(row) if cell and _is_value(cell))
    return set(used), {j for j in used if 2 * values[j] > used[j]}


def _is_value(cell: str) -> bool:
    return is_numeral(cell) or cell in MISSING or bool(_GAP.fullmatch(cell))


def _likely_header(rows: Sequence[Row], filled: list[int]) -> int:
    """The fullest row above the first that has numbers where the later rows have them."""
    used, numeric = _columns_of([rows[at] for at in filled[len(filled) // 2 :]])

    def cells(at: int) -> dict[int, str]:
        return {j: cell for j, cell in enumerate(rows[at]) if cell}

    def is_data(at: int) -> bool:
        return any(j in numeric and _is_value(cell) for j, cell in cells(at).items())

    def is_wide(at: int) -> bool:
        named = cells(at).keys() | {min(used)}  # A column of row names has no name.
        return 2 * len(named) > len(used) and (len(named) > 1 or len(used) == 1)

    wide = [at for at in filled if is_wide(at)] or filled
    if not numeric:
        return wide[0]
    for at in wide[1:15]:  # Export details, an empty row, and then names with data below.
        follows_gap = not any(rows[at - 1]) and at + 1 in filled and is_data(at + 1)
        if follows_gap and not is_data(at) and cells(at).keys() >= used:
            return at
    start = next((at for at in wide if is_data(at)), wide[0])
    above = [at for at in wide if at < start] or [start]
    if len(used) == 1:  # Only its many words tell a title from a name.
        return next((at for at in above if len(" ".join(rows[at]).split()) < 2), above[0])
    return max(above, key=lambda at: len(set(cells(at).values())))


def column_names(header: Row, settings: Settings, name: str) -> list[str]:
    """The names, each on one line and each once. A column with no name keeps "" for now."""
    names = [" ".join(cell.split()) if "\n" in cell else cell for cell in header]
    taken: set[str] = set()
    for position, column in enumerate(names):
        if column and column in taken:
            if not settings.rename_duplicates:
                raise SurveyError(
                    f"{name} has two columns named {quoted(column)} (columns "
                    f"{names.index(column) + 1} and {position + 1}). Rename one, or pass "
                    f"rename_duplicates=True to call the later one {quoted(_free(column, names))}."
                )
            names[position] = _free(column, names)
        taken.add(column)
    return names


def _free(name: str, taken: Collection[str]) -> str:
    return next(new for k in range(2, len(taken) + 2) if (new := f"{name}_{k}") not in taken)


def named_columns(names: Sequence[str], empty: Sequence[bool]) -> dict[str, int]:
    """The position of each column by name. One with neither a name nor a value is no column."""
    columns = {}
    for position, name in enumerate(names):
        if name or not empty[position]:
            spare = f"column_{position + 1}"
            columns[name or (_free(spare, names) if spare in names else spare)] = position
    return columns


def without_empty_rows(columns: dict[str, Cells]) -> dict[str, Cells]:
    if not all(cells.null_count for cells in columns.values()):
        return columns
    filled = reduce(pc.or_, (cells.is_valid() for cells in columns.values()))
    return {name: cells.filter(filled) for name, cells in columns.items()}


def warn_of_gaps(blank: Sequence[bool], first_row: int, name: str) -> None:
    """In a table of one column, an empty row may as well be a unit with no value."""
    filled = np.flatnonzero(np.logical_not(blank))
    gaps = np.flatnonzero(blank[: filled[-1]]) if filled.size else filled
    if gaps.size:
        warn(
            f"{name} has one column and {plural(gaps.size, 'empty row')} (row "
            f"{first_row + gaps[0]:,} of the file), left out. If a unit lacks its value there, "
            "fill it in."
        )


def check_totals(frame: pd.DataFrame, settings: Settings, name: str) -> None:
    """Refuse a last row that looks like a total, unless the user has said where the units end."""
    if len(frame) < 3 or SAMPLE_MARK in frame:  # A design counts the rows of its sample.
        return
    footer = settings.footer_rows
    if footer != 0 and (sign := _sign_of_total(frame, -1)):
        found = f"The last row of {name} looks like a total ({sign})."
        if footer is None:
            raise SurveyError(
                f"{found} Pass footer_rows=1 to leave it out, or footer_rows=0 if it is a unit."
            )
        warn(f"{found} Pass footer_rows={footer + 1} to leave it out as well.")
    if sign := _sign_of_total(frame, 0):
        warn(f"The first row of {name} looks like a total ({sign}). If it is, take it out.")


def _sign_of_total(frame: pd.DataFrame, row: int) -> str | None:
    cells = {name: column.iloc[row] for name, column in frame.items()}
    words = {name: cell for name, cell in cells.items() if isinstance(cell, str)}
    for name, word in words.items():
        is_total = re.fullmatch(rf"{_TOTAL}\s*[:.]?(\s*\(.*\))?", word)
        if is_total and (frame[name] == word).sum() == 1:
            return f"it says {quoted(word)}"
    gaps = {name for name, cell in cells.items() if pd.isna(cell)}
    stands_out = any(pd.notna(frame[name].iloc[1]) for name in gaps) or any(
        re.match(rf"{_TOTAL}\b", word) for word in words.values()
    )
    numbers = [name for name in frame if frame[name].dtype.kind in "if" and name not in gaps]
    sums = [name for name in numbers if _is_sum(frame[name].to_numpy(), row, stands_out)]
    if sums and (stands_out or (len(frame) > 5 and 2 * len(sums) >= len(numbers))):
        return f"its {quoted(sums[0])} is the sum of the other rows"
    return None


def _is_sum(values: np.ndarray, row: int, may_be_rounded: bool) -> bool:
    others = values[:-1] if row else values[1:]
    with np.errstate(all="ignore"):
        total = others.sum()
        total = float(np.nansum(others) if np.isnan(total) else total)
    slack = 1e-13 * abs(total) * (values.dtype.kind == "f")
    if may_be_rounded:  # After the figures were added.
        slack += min(1e-4 * abs(total), 0.5 * np.sqrt(len(others)))
    is_near = np.isfinite(total) and total != 0 and abs(total - values[row]) <= slack
    return bool(is_near and np.count_nonzero(np.nan_to_num(others)) > 2)
