"""Decide which decimal mark a column has, and say so where its cells leave room for doubt."""

from collections.abc import Collection
from typing import NamedTuple

import pyarrow.compute as pc

from pysurvey.errors import plural, quoted
from pysurvey.frames.formats.numerals import NUMBER, Cells, every, some, with_point

TWO_READINGS = "can be read in two ways"

_USUAL = {",": ".", ";": ","}  # By separator.
_OTHER = {".": ",", ",": "."}
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_HEAD = 2_000


class Hints(NamedTuple):
    """The file's separator, and the decimal marks that its other columns show."""

    separator: str | None
    shown: Collection[str]


def likely_mark(bare: Cells, hints: Hints) -> str | None:
    """The decimal mark of a column like 1.234, if the rest of the file leaves no doubt."""
    separator, shown = hints.separator, set(hints.shown)
    used = "." if some(bare, r"\.") else ","
    if separator == "," and used == "." and "," not in shown:
        return None if _looks_grouped(bare) else "."
    if len(shown) != 1:
        return None
    [mark] = shown
    if separator in _USUAL:  # Codes such as 47.11 show a mark too, so two signs must agree.
        return mark if mark == _USUAL[separator] else None
    return None if used == mark and not every(bare, "[.,]") else mark


def _looks_grouped(bare: Cells) -> bool:
    """A program that writes the fraction 1.200 writes 850.000 beside it, and not 850."""
    return some(bare, r"^[-+]?\d+$") and some(bare, r"^[-+]?[1-9]\d{0,2}[.,]\d\d0$")


def two_readings(name: str, cells: Cells, bare: Cells) -> str:
    row = _first(bare, _EITHER if some(bare, _EITHER) else "[.,]")
    point, comma = (with_point(bare[row : row + 1], each)[0] for each in ".,")
    return (
        f"Column {quoted(name)} {TWO_READINGS} ({_row(cells, row)}). "
        f'Pass decimal="." if that is {point}, or decimal="," if it is {comma}.'
    )


def weak_fractions(name: str, cells: Cells, bare: Cells, hints: Hints) -> str | None:
    """A warning for a column like 1.234 that only the comma between fields made fractions."""
    if hints.separator != "," or hints.shown:
        return None
    is_round = len(bare) - bare.null_count > 1 and every(bare, "0$")
    if not is_round and every(bare, r"\.") and not some(cells[:_HEAD], "[$€£]"):
        return None
    return f"{two_readings(name, cells, bare)} It was read with a decimal point."


def outvoted(name: str, cells: Cells, bare: Cells, mark: str, hints: Hints) -> str | None:
    """A warning if a cell or two, which may be slips, decide how all like 1,234 are read."""
    for part in (bare[:_HEAD], bare):  # The head clears nearly every long column.
        marked = part.filter(pc.or_(*(pc.match_substring(part, each) for each in ".,")))
        either = pc.sum(pc.match_substring_regex(marked, _EITHER), min_count=0).as_py()
        deciding = len(marked) - either
        if deciding > max(2, either // 20):
            return None
    if not 0 < deciding <= either or some(marked, "[.,].*[.,]"):
        return None
    if deciding == either and hints.separator not in _USUAL:
        return None  # A tie, in a file that has no usual mark.
    is_expected = mark == _USUAL.get(hints.separator or "") or mark in hints.shown
    if is_expected and not (every(marked, f"[{mark}]") and _looks_grouped(bare)):
        return None
    is_either = pc.match_substring_regex(bare, _EITHER)
    odd = pc.index(pc.and_not(pc.match_substring_regex(bare, "[.,]"), is_either), True).as_py()
    row = _first(bare, _EITHER)
    return (
        f"Column {quoted(name)} was read with the decimal mark {quoted(mark)} because of "
        f"{plural(deciding, 'row')} ({_row(cells, odd)}), so that {quoted(cells[row])} is "
        f"{float(with_point(bare[row : row + 1], mark)[0].as_py()):g}. Confirm that with "
        f"decimal={quoted(mark)}, or correct the file and pass decimal={quoted(_OTHER[mark])}."
    )


def fault(name: str, cells: Cells, bare: Cells, decimal: str | None) -> str:
    """Point at the cells that spoil a column of numbers, and not at the dress of the others."""
    fits = {mark: pc.match_substring_regex(bare, NUMBER[mark]) for mark in NUMBER}
    is_number = pc.or_(*fits.values())
    way_out = "Write numbers there in the file, as in the other rows, or name another column."
    if len(rows := pc.indices_nonzero(pc.invert(is_number))):
        what = "not numeric"
    elif decimal:
        rows = pc.indices_nonzero(pc.invert(fits[decimal]))
        what = f"not numeric with decimal={quoted(decimal)}"
        way_out = f"Correct the file there, or pass decimal={quoted(_OTHER[decimal])}."
    else:
        rows = min((pc.indices_nonzero(pc.invert(each)) for each in fits.values()), key=len)
        what = "of mixed decimal marks"
    where = f"{plural(len(rows), 'row')} ({_row(cells, rows[0].as_py())})"
    return f"Column {quoted(name)} is {what} in {where}. {way_out}"


def may_be_codes(cells: Cells) -> bool:
    """Whether cells like 47.11 repeat, as labels do, and none has a second reading."""
    if not every(cells, r"^\d+([.,]\d+)?$") or some(cells, _EITHER):
        return False
    return 2 * pc.count_distinct(cells).as_py() <= len(cells)


def kept_as_text(name: str, cells: Cells) -> str:
    """For text with points that may group thousands, should it be used as numbers after all."""
    return (
        f"Column {quoted(name)} is read as text, and its points may not be decimal marks "
        f"({_row(cells, _first(cells, '[.]'))}). Leave it out of text= and id=, or write it "
        "without leading zeros and groups of thousands."
    )


def _first(cells: Cells, pattern: str) -> int:
    return pc.index(pc.match_substring_regex(cells, pattern), True).as_py()


def _row(cells: Cells, row: int) -> str:
    return f"row {row + 1}: {quoted(cells[row])}"
