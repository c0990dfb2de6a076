"""What a user may say about a file, and the limits on what is read."""

import codecs
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.columns import find_column, has_column
from pysurvey.options import choice, whole

LARGEST_FILE = 4 << 30
LARGEST_UNPACKED = 2 << 30
MOST_COLUMNS = 16_384
MOST_CELLS = 10**9
MOST_SHEET_CELLS = 5 * 10**7
HEAD_BYTES = 1 << 20  # The names and the first row must lie within so many bytes.

TOO_LARGE = "Keep only the columns that you need, or give a folder of Parquet or CSV files."

_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options of `read_frame`, which describes them. None means: detect it."""

    id: str | None = None
    text: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()  # As `text`, for the columns that the file turns out to have.
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    is_decimal_guessed: bool = False  # Then `decimal` settles only what a column leaves open.
    header_row: int | None = None
    footer_rows: int | None = None
    rename_duplicates: bool = False

    @classmethod
    def from_options(cls, **options: Any) -> "Settings":
        checks: dict[str, Callable[[Any], Any]] = {
            "text": lambda names: (names,) if isinstance(names, str) else tuple(names),
            "encoding": _encoding,
            "separator": _separator,
            "decimal": lambda mark: choice("decimal", mark, (".", ",")),
            "header_row": lambda row: whole("header_row", row, 0),
            "footer_rows": lambda count: whole("footer_rows", count, 0),
        }
        given = {name: value for name, value in options.items() if value is not None}
        return cls(**given | {name: checks[name](given[name]) for name in given.keys() & checks})

    def is_text(self, column: str) -> bool:
        return any(has_column([column], name) for name in (*self.text, *self.codes))

    def text_columns(self, columns: Collection[object]) -> set[Any]:
        """Those to keep as text. One that the user named and the file lacks is refused."""
        present = [name for name in self.codes if has_column(columns, name)]
        return {find_column(columns, name) for name in (*self.text, *present)}


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        raise SurveyError(
            f'encoding={quoted(name)} is not known. Give one such as "utf-8" or "cp1252".'
        ) from None
    return codecs.lookup(name).name


def _separator(mark: str) -> str:
    mark = _SEPARATORS.get(mark, str(mark))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise SurveyError(
            f'separator={quoted(mark)} cannot separate fields. Give one character, or "tab".'
        )
    return mark


def check_size(name: str, rows: int, columns: int, most: int = MOST_CELLS) -> None:
    if columns > MOST_COLUMNS or rows * columns > most:
        raise SurveyError(
            f"{name} spans {rows:,} rows and {columns:,} columns; the limits are "
            f"{MOST_COLUMNS:,} columns and {most:,} cells. {TOO_LARGE}"
        )
