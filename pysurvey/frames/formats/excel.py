"""Read a sheet of an Excel or OpenDocument workbook, with python-calamine."""

import datetime
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.formats import layout
from pysurvey.frames.formats.content import Content, archive, damaged, optional, protected
from pysurvey.frames.formats.numerals import MISSING
from pysurvey.frames.formats.settings import (
    LARGEST_UNPACKED,
    MOST_SHEET_CELLS,
    TOO_LARGE,
    Settings,
    check_size,
)
from pysurvey.frames.formats.tables import chosen, whole_if_possible
from pysurvey.frames.formats.values import SAMPLE_MARK, as_cells, cleaned, typed
from pysurvey.frames.labels import text

Rows = list[list[Any]]

# In an .xls file: the record that begins the workbook (BOF), perhaps WriteProtect, and FilePass.
_FILE_PASS = re.compile(
    rb"(?s)\x09\x08(\x10\x00\x00\x06\x05\x00.{12}|\x08\x00\x00\x05\x05\x00.{4})"
    rb"(\x86\x00\x00\x00)?\x2f\x00"
)
_ENCRYPTED_PACKAGE = "EncryptedPackage".encode("utf-16-le") + bytes(32)  # A stream's name.


def read_excel(content: Content, settings: Settings) -> pd.DataFrame:
    calamine = optional("python_calamine", "Reading an Excel file", "excel")
    with damaged(content.name, content.kind):
        if _is_encrypted(content):
            raise protected(content.name)
        _check_extent(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        sheets = [
            each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if settings.sheet is None:
            names = [
                each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible
            ]
        else:
            names = [chosen([each.name for each in sheets], settings.sheet, content.name)]
        found = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    return _table(_main_sheet(found, content.name), settings, content.name)


def _is_encrypted(content: Content) -> bool:
    """Calamine does not notice every kind of encryption, and then reads noise."""
    if content.data[:2] != b"PK":
        return bool(_FILE_PASS.search(content.data)) or content.data.find(_ENCRYPTED_PACKAGE) >= 0
    packed, manifest = archive(content.data), "META-INF/manifest.xml"
    return manifest in packed.namelist() and b":encryption-data" in packed.read(manifest)


def _check_extent(content: Content) -> None:
    """The reader fills the rectangle round all cells, so one stray cell can take all memory."""
    if content.data[:2] != b"PK":
        return
    packed = archive(content.data)
    if sum(member.file_size for member in packed.infolist()) > LARGEST_UNPACKED:
        raise SurveyError(
            f"{content.name} unpacks to over {LARGEST_UNPACKED >> 30} GiB, the limit. {TOO_LARGE}"
        )
    for member in packed.namelist():
        if re.search(r"(?i)(^|[/\\])(worksheets[/\\][^/\\]+|sheet\d*)\.xml$", member):
            with packed.open(member) as sheet:
                stated = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if not stated or np.prod(_extent(stated)) > MOST_SHEET_CELLS:  # Formats count there.
                cells = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', packed.read(member))
                check_size(f"A sheet of {content.name}", *_extent(cells), MOST_SHEET_CELLS)


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    last = max((letters for letters, _ in cells), key=lambda each: (len(each), each), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
    return max((int(row) for _, row in cells), default=0), columns


def _is_number(cell: object) -> bool:
    return type(cell) in (int, float)


def _is_filled(row: Sequence[object]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in row)


def _main_sheet(sheets: dict[str, Rows], name: str) -> Rows:
    """The longest sheet, if the others are no more than notes."""
    lengths = {title: sum(map(_is_filled, rows)) for title, rows in sheets.items()}
    titles = [title for title in sheets if lengths[title]]
    if not titles:
        return []
    main = max(titles, key=lengths.__getitem__)
    others = [title for title in titles if title != main]
    for title in others:
        has_figures = sum(any(map(_is_number, row)) for row in sheets[title]) > 2
        if has_figures or 2 * lengths[title] > lengths[main]:
            raise SurveyError(
                f"{name} has several sheets with data ({listing(map(quoted, titles), 12)}). "
                f"Choose one, as in sheet={quoted(main)}."
            )
    if others:
        warn(
            f"Of {name}, the sheet {quoted(main)} was read and not {listing(map(quoted, others))}. "
            f"Confirm that with sheet={quoted(main)}, or name another."
        )
    return sheets[main]


def _table(rows: Rows, settings: Settings, name: str) -> pd.DataFrame:
    head = rows[: layout.HEAD_ROWS + (settings.header_row or 0)]
    shown = [[text(cell).strip() for cell in row] for row in head]
    at = layout.header_position(shown, settings, name)
    header = [""] * len(rows[0]) if at is None else cleaned(as_cells(shown[at])).to_pylist()
    names = layout.column_names([cell or "" for cell in header], settings, name)
    start = 0 if at is None else at + 1
    body = [row for row in rows[start:] if _is_filled(row)]
    body = body[: max(len(body) - (settings.footer_rows or 0), 0)]
    columns = list(zip(*body, strict=True)) or [()] * len(names)
    places = layout.named_columns(names, [not _is_filled(column) for column in columns])
    if len(places) == 1:
        layout.warn_of_gaps([not _is_filled(row) for row in rows[start:]], start + 1, name)
    frame = _frame({column: columns[at] for column, at in places.items()}, settings)
    layout.check_totals(frame, settings, name)
    return frame


def _frame(columns: dict[str, Sequence[object]], settings: Settings) -> pd.DataFrame:
    """Text cells are read as those of a CSV file are. Other cells know their type."""
    kinds = {name: {type(c) for c in cells if c != ""} for name, cells in columns.items()}
    verbatim = [name for name in columns if SAMPLE_MARK in columns and kinds[name] == {str}]
    words = {
        name: as_cells([cell or None if isinstance(cell, str) else None for cell in cells])
        for name, cells in columns.items()
    }
    words = {name: cells if name in verbatim else cleaned(cells) for name, cells in words.items()}
    frame = typed(words, settings, None, verbatim)
    for name, cells in columns.items():
        if kinds[name] - {str}:
            as_text = settings.is_text(name)
            frame[name] = _merged(cells, frame[name], kinds[name] - {str}, as_text)
    return frame


def _merged(cells: Sequence[object], read: pd.Series, kinds: set[type], as_text: bool) -> object:
    """A column with typed cells, and with text cells that have been `read`."""
    has_words = not (read.isna() | read.isin(MISSING)).all()
    if kinds <= {int, float} and not as_text and (read.dtype.kind in "if" or not has_words):
        others = read if has_words else [np.nan] * len(cells)
        pairs = zip(cells, others, strict=True)
        return whole_if_possible(np.array([c if _is_number(c) else o for c, o in pairs], float))
    if not as_text and not has_words:
        if kinds <= {datetime.date, datetime.datetime}:
            return np.array([None if isinstance(c, str) else c for c in cells], "datetime64[us]")
        if all(isinstance(cell, bool) for cell in cells):
            return np.array(cells)
    return cleaned(as_cells([text(cell) for cell in cells])).to_pandas()
