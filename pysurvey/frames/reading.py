"""Read a frame from a file."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from pysurvey.errors import SurveyError, listing, warn
from pysurvey.frames.examples import PREFIX, load_example
from pysurvey.frames.formats import content
from pysurvey.frames.formats.marks import TWO_READINGS
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.output import FilePath, is_many, shown
from pysurvey.progress import announce

# The options that only some kinds of file can use.
_SERVES = {
    "sheet": (content.EXCEL, "RData"),
    "separator": (content.TEXT,),
    "header_row": (content.TEXT, content.EXCEL),
}


def read_frame(
    path: FilePath,
    *,
    id: str | None = None,
    text: str | Sequence[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    footer_rows: int | None = None,
    rename_duplicates: bool = False,
) -> pd.DataFrame:
    """Read a frame or a sample: CSV, Excel, Parquet, SPSS, Stata, SAS or R, packed or not.

    The encoding, separator, header and style of numbers are detected. Where a file can be read in
    two ways, a refusal or a warning names the option that settles it.

    Parameters
    ----------
    path
        A file, "-" for standard input, or a built-in frame: "example:firms", "example:counties",
        "example:customers" or "example:opinions".
    id
        The column of ids. It holds numbers only if they spell every id as it was typed.
    text
        Columns to keep as text, whatever they look like.
    sheet
        The sheet of a workbook or the data frame of an .RData file, by name or number from 1.
    encoding, separator
        Of a text file, such as "cp1252" and ";" or "tab".
    decimal
        "." or ",": the decimal mark of every column. A column with the other mark stays text.
    header_row
        The row of column names, from 1. With 0 there is none, and columns are ``column_1``, ...
    footer_rows
        How many rows at the end are totals or notes. With 0 the last row is a unit.
    rename_duplicates
        Call a second column "x" ``x_2``, and do not refuse the file.

    Examples
    --------
    >>> ps.read_frame("example:firms").shape
    (20000, 7)
    """
    settings = Settings.from_options(
        id=id,
        text=text,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        footer_rows=footer_rows,
        rename_duplicates=rename_duplicates,
    )
    frame = read_file(path, settings)
    # The caller may compute with such a column, and no check of ours would see it.
    doubts = frame.attrs.get("doubts", {}).values()
    warn(*(f"{doubt} Until then it is text." for doubt in doubts if TWO_READINGS in doubt))
    return frame


def read_file(path: FilePath, settings: Settings) -> pd.DataFrame:
    """`read_frame`, with doubts about a column kept until it is needed as numbers."""
    if not isinstance(path, str | os.PathLike):
        raise SurveyError(f"A {type(path).__name__} is not a file name. Give the path of a file.")
    if os.fspath(path).startswith(PREFIX):
        return _example(os.fspath(path), settings)
    if is_many(path):
        raise SurveyError(
            f"{shown(path)} is a folder or a pattern, and this needs one file. "
            "Name a file, or join the parts into one."
        )
    found = content.load(path)
    for option, kinds in _SERVES.items():
        if getattr(settings, option) is not None and found.kind not in kinds:
            raise SurveyError(
                f"{option}= is for {' and '.join(kinds)} files, and {found.name} holds "
                f"{found.kind} data. Leave it out."
            )
    announce(f"Reading {found.name}")
    if found.kind == content.TEXT:
        from pysurvey.frames.formats.delimited import read_delimited as read
    elif found.kind == content.EXCEL:
        from pysurvey.frames.formats.excel import read_excel as read
    else:
        from pysurvey.frames.formats.tables import read_table as read
    frame = read(found, settings)
    if frame.empty:
        raise SurveyError(f"{found.name} has no rows of data. Give one row for each unit.")
    warn(*frame.attrs.pop("cautions", {}).values())
    if os.fspath(path) != content.STANDARD_INPUT:
        frame.attrs["file"] = str(Path(path).expanduser().resolve())
    return frame


def _example(name: str, settings: Settings) -> pd.DataFrame:
    frame, usual = load_example(name), asdict(Settings(id=settings.id, codes=settings.codes))
    if idle := [
        f"{option}=" for option, value in asdict(settings).items() if value != usual[option]
    ]:
        warn(f"{name} is not read from a file, and so has no use for {listing(idle)}.")
    return frame
