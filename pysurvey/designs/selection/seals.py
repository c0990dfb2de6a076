"""A short check on each drawn item, which shows if its id or its book value was edited."""

import hashlib
from collections.abc import Iterable

import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.frames.matching import loosely

CHECK = "selection_check"


def _digits(text: str, count: int) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:count]


def of_items(items: pd.Series, books: Floats) -> list[str]:
    """It starts with a letter, so that a spreadsheet leaves it alone."""
    return [
        "c" + _digits(f"{x}/{book:.2f}", 6) for x, book in zip(loosely(items), books, strict=True)
    ]


def with_seed(checks: Iterable[str], seed: str) -> list[str]:
    return [f"{each}-{_digits(seed, 4)}" for each in checks]
