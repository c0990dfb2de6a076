"""What a spreadsheet does to a file that it saves: it rounds, and it makes numbers of codes."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.frames.labels import Label, text

_MOST_DIGITS = 12
_EXPONENT_FORM = re.compile(r"\d([.,]\d+)?E\+(1[1-9]|[2-9]\d)", re.IGNORECASE)
# Twelve digits or more are shown with six, and no more than fifteen are ever kept.
_LOST_DIGITS = re.compile(r"[1-9]\d{5}0{6,}|[1-9]\d{14}0+")


def rounding(values: Floats, least_decimals: int = 0) -> Floats:
    """Half of each value's last digit, if the column shows so many decimals or so many digits."""
    size = np.abs(values)
    leading = 10 ** np.floor(np.log10(np.where(size > 0, size, 1e-300)))

    def last_digit(unit: Floats, least: int) -> Floats:
        for places in range(least, _MOST_DIGITS):
            scaled = values / unit * 10.0**places
            if not (np.abs(scaled - np.round(scaled)) > 1e-13 * np.abs(scaled)).any():
                break
        return unit / 10.0**places

    by_decimals = last_digit(np.ones(len(values)), least_decimals)
    # Fewer than three digits are no format, and whole numbers keep all theirs.
    by_digits = np.minimum(last_digit(leading, 2), 1.0)
    return np.maximum(by_decimals, by_digits) / 2 + 1e-12 * size


def _as_value(label: object) -> object:
    """What a spreadsheet takes a cell for."""
    word = text(label).strip()
    with suppress(ValueError):
        return float(word.replace(",", "."))
    return word.upper() if word.upper() in ("TRUE", "FALSE") else word


def codes_restored(column: pd.Series, labels: Sequence[Label]) -> pd.Series | None:
    """The column with 1 as "01", where just one label has that value. None if nothing changes."""
    known = {text(label) for label in labels}
    strays = [value for value in column.dropna().unique() if text(value) not in known]
    if not strays:
        return None
    meanings: dict[object, set[Label]] = {}
    for label in labels:
        meanings.setdefault(_as_value(label), set()).add(label)
    found = {value: meanings.get(_as_value(value), set()) for value in strays}
    spelt = {value: next(iter(options)) for value, options in found.items() if len(options) == 1}
    return column.astype(object).map(lambda value: spelt.get(value, value)) if spelt else None


def is_exponent_form(value: object) -> bool:
    """Whether this is a long number as ``7.61235E+12``."""
    return isinstance(value, str) and bool(_EXPONENT_FORM.fullmatch(value))


def ends_in_lost_digits(digits: str) -> bool:
    return bool(_LOST_DIGITS.fullmatch(digits))
