"""How people write numbers: decimal marks, groups of thousands, currencies and signs."""

import re
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

Cells: TypeAlias = pa.ChunkedArray

# How programs write a missing number. In a column of text these are text.
MISSING = ("NA", "NaN", "nan", "NULL", ".")
_SPACES = " \u00a0\u202f\u2009"
_GAPS = f"{_SPACES}'\u2019"
_CODES = (
    "AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|INR|JPY|KRW|MXN|NOK|NZD|PLN|RON|RUB|SEK|SGD|TRY|"
    r"USD|ZAR|kr\.?|Fr\.|Rs\.?|zł|Kč|Ft|lei"
)
_SIGN = "[$¢£¥\u20a0-\u20bf฿元円\uffe5]"
_CURRENCY = f"(?:[A-Z]{{1,2}}\\$|{_SIGN}|(?:{_CODES})[{_SPACES}]|[{_SPACES}](?:{_CODES}))"
_NUMERAL = re.compile(f"(?:[-+\u2212({_SPACES}]|{_CURRENCY})*[.,]?[0-9][0-9.,{_GAPS}]*")
_TAIL = re.compile(f"(?:[eE][-+]?[0-9]+)?(?:[-){_SPACES}]|{_CURRENCY})*")


def _number(mark: str, group: str) -> str:
    grouped = [rf"[1-9]\d{{0,2}}(?:[{each}]\d{{3}})+" for each in (group, _GAPS)]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if group == "," else []
    digits = "|".join([r"\d+", *grouped, *lakhs])
    return rf"^[-+]?(?:(?:{digits})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$"


# A bare number, by its decimal mark.
NUMBER = {".": _number(".", ","), ",": _number(",", ".")}


def is_numeral(cell: str) -> bool:
    """Whether one cell looks like a number in some style. `NUMBER` is the strict test."""
    start = _NUMERAL.match(cell)
    return bool(start and _TAIL.fullmatch(cell, start.end()))


def every(cells: Cells, pattern: str) -> bool:
    """Whether all filled cells match. The first few often settle it."""
    return all(
        pc.all(pc.match_substring_regex(part, pattern), min_count=0).as_py()
        for part in (cells[:100], cells[100:])
    )


def some(cells: Cells, pattern: str) -> bool:
    return any(
        pc.any(pc.match_substring_regex(part, pattern)).as_py()
        for part in (cells[:100], cells[100:])
    )


def blanked(cells: Cells, where: Cells) -> Cells:
    return pc.if_else(where, pa.scalar(None, cells.type), cells)


def undressed(cells: Cells) -> tuple[Cells, list[str]]:
    """The cells without currencies and with a leading minus, and the currencies that they had."""
    currencies: list[str] = []
    if not some(cells, r"[^0-9.,]"):
        return cells, currencies
    found = pc.struct_field(pc.extract_regex(cells, f"(?P<sign>{_CURRENCY})"), "sign")
    if currencies := sorted({sign.strip() for sign in pc.unique(found.drop_null()).to_pylist()}):
        cells = pc.replace_substring_regex(cells, f"[{_SPACES}]*{_CURRENCY}[{_SPACES}]*", "")
    cells = pc.replace_substring(cells, "\u2212", "-")
    for debit in (r"^\(([^-+]+)\)$", r"^([^-+]+)-$"):
        if not every(cells, debit):  # "(1)", "(2)", ... are codes.
            cells = pc.replace_substring_regex(cells, debit, r"-\1")
    return cells, currencies


def with_point(cells: Cells, mark: str) -> Cells:
    """Bare numbers with this decimal mark, as a program writes them."""
    cells = pc.replace_substring(cells, "," if mark == "." else ".", "")
    if some(cells, f"[{_GAPS}]"):
        cells = pc.replace_substring_regex(cells, f"[{_GAPS}]", "")
    return cells if mark == "." else pc.replace_substring(cells, ",", ".")


def spelt_like_codes(cells: Cells) -> bool:
    """Whether no program writes numbers so: ``1e5``, ``+41``, or ``1.10`` beside ``1.2``."""
    if some(cells, r"^\d+[eE]\d+$|^\+\d+$|[, ]|\..*\."):
        return True
    decimals = pc.subtract(pc.binary_length(cells), pc.find_substring(cells, "."))
    fixed = len(pc.unique(decimals.filter(pc.match_substring(cells, ".")))) <= 1
    return not fixed and some(cells, r"\.\d+0$")
