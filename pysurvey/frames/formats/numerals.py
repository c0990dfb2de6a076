"""How people write numbers: decimal marks, groups of thousands, currencies and signs."""

import re
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysurvey.frames.formats.words import MISSING as MISSING

Cells: TypeAlias = pa.ChunkedArray

_SPACES = " \u00a0\u202f\u2009"
_GAPS = f"{_SPACES}'\u2019"
_CODES = (
    "AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|INR|JPY|KRW|MXN|NOK|NZD|PLN|RON|RUB|SEK|SGD|TRY|"
    r"USD|ZAR|kr\.?|Fr\.|Rs\.?|zł|Kč|Ft|lei"
)
_SIGN = "[$¢£¥\u20a0-\u20bf฿元円\uffe5]"
_CURRENCY = f"(?:[A-Z]{{1,2}}\\$|{_SIGN}|(?:{_CODES})[{_SPACES}]|[{_SPACES}](?:{_CODES}))"
# These also start or end codes ("R1", "TOP 10"), so they count only where the cells show amounts.
_RARE_CODES = (
    r"AED|ARS|BDT|BGN|CLP|COP|EGP|GHS|HRK|IDR|ILS|ISK|KES|KZT|LKR|MAD|MYR|NGN|PEN|PHP|PKR|QAR|RMB|"
    r"RSD|SAR|THB|TWD|TZS|UAH|UGX|VND|XAF|XOF|Kr\.?|[Ss][Ff]r\.?|fr\.|Euro?|Rp\.?|RM|KSh|Ksh|DM|"
    r"TL|KM|kn|S/\.?|R|руб\.?|грн\.?|лв\.?"  # noqa: RUF001
)
_ANY_CURRENCY = f"(?:[A-Z]{{1,3}}\\$|{_SIGN}|{_CODES}|{_RARE_CODES})"
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\uff0d"
_DASH = f"[-{_DASHES}]"
_NO_CENTS = f"[{_SPACES}]?[-={_DASHES}]{{1,2}}"  # After a decimal mark, or ":" or "/".
_AMOUNT = (  # Cents, a dash for none, or groups of thousands.
    rf"\d(?:[.,]\d\d(?:$|[^\d.,])|[.,:/]{_NO_CENTS}|[.,{_GAPS}]\d{{3}}(?:$|\D))"
)


def _numeral(currency: str) -> re.Pattern[str]:
    before, after = (f"(?:{currency}|[{signs}{_DASHES}{_SPACES}])*" for signs in ("-+(", "-)"))
    digits = f"[.,]?[0-9](?:[0-9.,{_GAPS}]*[0-9.,])?(?:[eE][-+]?[0-9]+|[.,:/]{_NO_CENTS})?"
    return re.compile(f"(?>{before})(?:{digits})(?>{after})")


_NUMERAL, _RARE_NUMERAL = _numeral(_CURRENCY), _numeral(_ANY_CURRENCY)
_NIL = f"{_DASH}{{1,2}}(?:[.,]{_DASH}{{1,2}})?"
_ZERO = f"^(?:{_ANY_CURRENCY}[{_SPACES}]*{_NIL}|{_NIL}[{_SPACES}]*{_ANY_CURRENCY})$"
_LONGEST = 400  # No number is written with more characters.


def _number(mark: str, group: str) -> str:
    grouped = [rf"[1-9]\d{{0,2}}(?:[{each}]\d{{3}})+" for each in (group, _GAPS)]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if group == "," else []
    digits = "|".join([r"\d+", *grouped, *lakhs])
    return rf"^[-+]?(?:(?:{digits})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$"


# A bare number, by its decimal mark.
NUMBER = {".": _number(".", ","), ",": _number(",", ".")}


def is_numeral(cell: str) -> bool:
    """Whether one cell looks like a number in some style. `NUMBER` is the strict test."""
    if len(cell) > _LONGEST:
        return False
    if (cell.isascii() and cell.replace(".", "", 1).isdigit()) or _NUMERAL.fullmatch(cell):
        return True
    if cell.isalnum():  # Most ids and labels: they show neither cents nor a dash.
        return False
    is_rare = re.search(_AMOUNT, cell) and _RARE_NUMERAL.fullmatch(cell)
    return bool(is_rare or re.match(_ZERO, cell))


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


def undressed(cells: Cells, has_amounts: bool = False) -> tuple[Cells, list[str]]:
    """The cells without currencies and with a leading minus, and the currencies that they had.

    Unless the caller knows that the column `has_amounts`, some dress counts only if it shows so.
    """
    if not some(cells, r"[^0-9.,]"):
        return cells, []
    is_coded = every(cells, r"^[A-Z]+[\d.]+$")  # Like R10.11.
    has_amounts = has_amounts or (not is_coded and some(cells, _AMOUNT))
    currency = _ANY_CURRENCY if has_amounts or every(cells, _ZERO) else _CURRENCY
    cells, currencies = _without_currencies(cells, currency)
    if not some(cells, rf"[^-+0-9.,eE{_GAPS}]|.-|^[-+][{_SPACES}]"):
        return cells, currencies
    has_amounts = has_amounts or bool(currencies) or some(cells, r"\d{3}[.,]\d")
    if has_amounts:
        cells = pc.replace_substring_regex(cells, _DASH, "-")
        cells = pc.replace_substring_regex(cells, f"[{_SPACES}]*([-+()])[{_SPACES}]*", r"\1")
    else:  # After a bare number, a long dash means "or more".
        cells = pc.replace_substring_regex(cells, f"^{_DASH}|\u2212", "-")
    cells = _signed(cells, r"^\(([^-+].*)\)$", has_amounts)
    cells = _with_cents(cells)
    return _signed(cells, r"^([^-+]+)-$", has_amounts), currencies


def _without_currencies(cells: Cells, pattern: str) -> tuple[Cells, list[str]]:
    """Those that stand before or after the digits, with "kr" and "Kr." counted as one."""
    if not some(cells, pattern):
        return cells, []
    # A column has few layouts, and finding a currency in each cell would be slow.
    layouts = pc.unique(pc.replace_substring_regex(cells, r"\d[\d.,]*", "1"))
    side = f"[-+(){_DASHES}{_SPACES}]*"
    either = rf"^{side}(?P<a>{pattern})(?:{side}[\d.,]|{side}$)|[-\d.,=){_DASHES}]{side}?"
    found = pc.extract_regex(layouts, f"{either}(?P<b>{pattern}){side}$").drop_null()
    signs = {sign.strip() for at in "ab" for sign in pc.struct_field(found, at).tolist()} - {""}
    bare = cells
    for sign in sorted(signs, key=len, reverse=True):
        bare = pc.replace_substring(bare, sign, "", max_replacements=1)
    bare = pc.utf8_trim(bare, _SPACES)
    if some(layouts, _ZERO):  # How an accounting format shows 0.
        bare = pc.if_else(pc.match_substring_regex(cells, _ZERO), "0", bare)
    if some(layouts, inside := rf"\d.*(?:{_ANY_CURRENCY}).*\d"):  # "1R2" is no amount.
        bare = pc.if_else(pc.match_substring_regex(cells, inside), cells, bare)
    return bare, sorted({sign.casefold().rstrip("."): sign for sign in sorted(signs)}.values())


def _signed(cells: Cells, debit: str, has_amounts: bool) -> Cells:
    """With a leading minus for each debit. A column of only "(1)", "(2)", ... holds codes."""
    if not has_amounts and every(cells, debit):
        return cells
    return pc.replace_substring_regex(cells, debit, r"-\1")


def _with_cents(cells: Cells) -> Cells:
    """A dash after the decimal mark stands for no cents, and is no minus: 1.250,- is 1250."""
    if not some(cells, f"[.,:/]{_NO_CENTS}$"):
        return cells
    cells = pc.replace_substring_regex(cells, f"^--?([.,]){_NO_CENTS}$", "0")
    # Beside those, -.50 is as likely to be 50 cents as a debit, so it is left as no number.
    cells = pc.replace_substring_regex(cells, r"^-([.,]\d\d)$", r"--\1")
    for group, mark in (".,", ",."):
        grouped = rf"([1-9]\d*(?:[{group}]\d+)*[{group}]\d{{3}})[.,:/]{_NO_CENTS}$"
        cells = pc.replace_substring_regex(cells, grouped, rf"\1{mark}00")
    cells = pc.replace_substring_regex(cells, rf"(\d)[:/]{_NO_CENTS}$", r"\1")
    marked = pc.replace_substring_regex(cells, rf"(\d[.,]){_NO_CENTS}$", r"\100")
    if any(every(marked, number) for number in NUMBER.values()):
        return marked
    return pc.replace_substring_regex(cells, rf"(\d)[.,]{_NO_CENTS}$", r"\1")  # 850.- and 12,50


def with_zeros(raw: Cells) -> Cells:
    """Untrimmed cells, with 0 for the dash of an accounting format that has no currency.

    That dash is padded to the width of the cents, even where they are not shown. Any other lone
    dash may mean "unknown", as may one among short whole numbers that are padded to one width.
    """
    for pad in (" ", "   "):
        zero = f"^ *-  {pad}$"
        amount = rf"^[-( ]*\d(?:[\d.,{_GAPS}]*\d)?(?:{pad}|\))$|^$"
        if every(raw, f"{zero}|{amount}") and some(raw, _AMOUNT):
            return pc.replace_substring_regex(raw, zero, "0")
    return raw


def with_point(cells: Cells, mark: str) -> Cells:
    """Bare numbers with this decimal mark, as a program writes them."""
    cells = pc.replace_substring(cells, "," if mark == "." else ".", "")
    if some(cells, f"[{_GAPS}]"):
        cells = pc.replace_substring_regex(cells, f"[{_GAPS}]", "")
    return cells if mark == "." else pc.replace_substring(cells, ",", ".")


def may_be_labels(cells: Cells) -> bool:
    """Whether all cells are like ``(1)``, ``20-`` or ``50 EUR``, which name classes as well."""
    return any(every(cells, each) for each in (r"^\(\d+\)$", r"^\d+-$", rf"^\d+ (?:{_CODES})$"))


def plainly(texts: pd.Series, mark: str) -> pd.Series:
    """The texts, with those that are numbers with this decimal mark as a program writes them."""
    cells = pa.chunked_array([pa.array(texts, pa.large_string(), from_pandas=True)])
    bare, _ = undressed(pc.utf8_trim_whitespace(cells), has_amounts=True)
    plain = pc.if_else(pc.match_substring_regex(bare, NUMBER[mark]), with_point(bare, mark), cells)
    return pd.Series(plain.to_pylist(), texts.index, object)


def spelt_like_codes(cells: Cells) -> bool:
    """Whether no program writes numbers so: ``1e5``, ``+41``, or ``1.10`` beside ``1.2``."""
    if some(cells, r"^\d+[eE]\d+$|^\+\d+$|[, ]|\..*\."):
        return True
    decimals = pc.subtract(pc.binary_length(cells), pc.find_substring(cells, "."))
    fixed = len(pc.unique(decimals.filter(pc.match_substring(cells, ".")))) <= 1
    return not fixed and some(cells, r"\.\d+0$")
