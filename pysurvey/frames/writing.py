"""Write a sample to a file, so that ids and text come back as they are."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.formats.content import optional, refuse_url
from pysurvey.frames.formats.formulas import guarded
from pysurvey.frames.formats.numerals import spelt_like_codes
from pysurvey.frames.formats.settings import MOST_COLUMNS, Settings
from pysurvey.frames.formats.values import as_cells, cleaned, typed
from pysurvey.frames.labels import text
from pysurvey.frames.opening import as_rows
from pysurvey.frames.output import FilePath, check_outputs, replacing

_SEPARATORS = {".csv": ",", ".txt": ",", ".tsv": "\t"}
_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_SHEET_ROWS, _CELL_LENGTH, _SHEET_DIGITS = 1_048_575, 32_767, 15

Texts = list[str | None]


def check_sample_path(path: FilePath) -> None:
    """Refuse, before any work is done, a name that no writer serves."""
    _writer(path)


def write_sample(sample: pd.DataFrame, path: FilePath) -> None:
    """Write a sample as CSV, Excel or Parquet, by the file's ending: whole or not at all.

    `read_frame` gives back the same ids, text and numbers. Text that a spreadsheet would run as
    a formula is stored as text. The file that the frame was read from is never overwritten.

    Parameters
    ----------
    sample
        The rows, as `Design.draw` gives them, with any columns added.
    path
        The file. One that exists is replaced.

    Examples
    --------
    >>> sample = ps.stratify(firms, "turnover", strata=3, n=30, id="id").draw(firms, rng=1)
    >>> ps.write_sample(sample, "sample.csv")
    >>> ps.read_frame("sample.csv")["id"].tolist() == sample["id"].tolist()
    True
    """
    write_rows(as_rows(sample), path, "Sample")


def write_rows(
    sample: pd.DataFrame,
    path: FilePath,
    sheet: str,
    formats: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str] = (),
) -> None:
    """A workbook gets the `sheet`, the number `formats` of some columns' cells, and the `notes`."""
    write = _writer(path)
    if write is _write_excel:
        write = partial(_write_excel, title=sheet, formats=formats or {}, notes=notes)
    check_outputs([path], [sample.attrs.get("file")])
    names = pd.Index([str(name) for name in sample.columns])
    if names.has_duplicates:
        repeated = listing(map(quoted, names[names.duplicated()].unique()))
        raise SurveyError(f"The sample has two columns named {repeated}. Rename one.")
    sample = sample.set_axis(names, axis="columns")
    spelt = _spellings(sample)
    if ids := [name for name in sample.index.names if name is not None and name not in names]:
        sample = sample.reset_index(ids).rename(columns=str)
    with replacing(path) as scratch:
        write(sample, spelt, scratch)


def _writer(path: FilePath) -> Callable[[pd.DataFrame, dict[str, Texts], Path], None]:
    refuse_url(path, "Write the sample to a local file, and copy that.")
    *_, inner, ending = ["", "", *(suffix.lower() for suffix in Path(path).suffixes)]
    if ending == ".xlsx":
        optional("xlsxwriter", "Writing an Excel file", "excel")
        return _write_excel
    if ending in (".parquet", ".pq"):
        return _write_parquet
    if (inner if ending in _PACKERS else ending) not in _SEPARATORS:
        raise SurveyError(
            f"A table cannot be written as {quoted(Path(path).name)}. "
            "Let the name end in .csv, .tsv, .csv.gz, .xlsx or .parquet."
        )
    return _write_delimited


def _read_back(texts: Texts, name: str = "") -> pd.Series:
    return typed({name: cleaned(as_cells(texts))}, Settings(), ",")[name]


def _spellings(sample: pd.DataFrame) -> dict[str, Texts]:
    """How the frame's file spelt each column that still holds the numbers read from it."""
    found = {}
    rows = sample.index
    for name, cells in getattr(sample.attrs.get("spellings"), "columns", {}).items():
        is_numbers = name in sample and sample[name].dtype.kind in "bif" and len(sample)
        if is_numbers and rows.dtype.kind == "i" and 0 <= rows.min() <= rows.max() < len(cells):
            texts = [cells[row].as_py() for row in rows]  # `take` would copy the whole column.
            read, values = _read_back(texts), sample[name].to_numpy(float, na_value=np.nan)
            if read.dtype.kind in "bif" and np.array_equal(read.astype(float), values, True):
                found[name] = texts
    return found


def _texts(column: pd.Series) -> Texts:
    """Floats with every digit, and anything else as the core spells a label."""
    if column.dtype.kind == "M":
        column = column.astype(str).where(column.notna())
    spell = repr if column.dtype.kind == "f" else text
    pairs = zip(column.tolist(), column.isna(), strict=True)
    return [None if is_missing else spell(value) for value, is_missing in pairs]


def _holds_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and any(isinstance(value, str) for value in column)


def _write_delimited(sample: pd.DataFrame, spelt: dict[str, Texts], path: Path) -> None:
    packer = _PACKERS.get(path.suffix.lower())
    separator = _SEPARATORS[path.suffixes[-2 if packer else -1].lower()]
    # Other separators too, or a spreadsheet set to one of them would start a cell there.
    needs_quotes = re.compile(r'[,;\t"\r\n]')

    def field(cell: str | None, always: bool = False) -> str:
        cell = guarded(cell or "")
        is_quoted = (always and cell) or needs_quotes.search(cell)
        return '"' + cell.replace('"', '""') + '"' if is_quoted else cell

    columns = []
    for name, column in sample.items():
        texts = spelt.get(name) or _texts(column)
        # Quotes mark the text that would otherwise be read as numbers, or be trimmed.
        is_marked = _holds_text(column) and not _survives(texts, name)
        columns.append([field(name), *(field(cell, is_marked) for cell in texts)])
    lines = "".join((separator.join(row) or '""') + "\n" for row in zip(*columns, strict=True))
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    data = lines.encode("utf-8" if lines.isascii() else "utf-8-sig", "backslashreplace")
    path.write_bytes(import_module(packer).compress(data) if packer else data)


def _survives(texts: Texts, name: str) -> bool:
    read = _read_back(texts, name)
    return read.dtype.kind == "O" and _texts(read) == [cell or None for cell in texts]


def _with_codes(sample: pd.DataFrame, spelt: dict[str, Texts]) -> dict[str, pd.Series]:
    """The columns for a typed file, where numbers have no spelling and so codes must be text."""
    columns = dict(sample.items())
    for name, column in columns.items():
        if name in spelt and spelt_like_codes(as_cells(spelt[name])):
            columns[name] = pd.Series(spelt[name], column.index, dtype=object)
        elif column.dtype == object and _holds_text(column):
            columns[name] = pd.Series(_texts(column), column.index, dtype=object)
    return columns


def _write_parquet(sample: pd.DataFrame, spelt: dict[str, Texts], path: Path) -> None:
    import pyarrow.parquet

    def array(column: pd.Series) -> pa.Array:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            return pa.array(_texts(column), pa.string())

    columns = {name: array(column) for name, column in _with_codes(sample, spelt).items()}
    pyarrow.parquet.write_table(pa.table(columns), path)


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a float may need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def _write_excel(
    sample: pd.DataFrame,
    spelt: dict[str, Texts],
    path: Path,
    title: str = "",
    formats: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str] = (),
) -> None:
    import xlsxwriter

    if len(sample) > _SHEET_ROWS or sample.shape[1] > MOST_COLUMNS:
        raise SurveyError(
            f"A sample of {len(sample):,} rows and {sample.shape[1]:,} columns does not fit on a "
            f"sheet ({_SHEET_ROWS:,} by {MOST_COLUMNS:,}). Write it as .csv or .parquet."
        )
    options = {"in_memory": True, "remove_timezone": True, "default_date_format": "yyyy-mm-dd"}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet(title)
        bold, as_text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        number = cache(lambda code: book.add_format({"num_format": code}))
        for j, (name, column) in enumerate(_with_codes(sample, spelt).items()):
            _write_text(sheet, 0, j, name, bold)
            for i, cell in enumerate(_sheet_cells(column), 1):
                if isinstance(cell, str):
                    _write_text(sheet, i, j, cell, as_text)
                elif cell is not None:
                    sheet.write(
                        i,
                        j,
                        cell,
                        number(formats[name][i - 1]) if formats and name in formats else None,
                    )
        sheet.freeze_panes(1, 0)
        sheet.autofit()
        if notes:
            sheet, wrapped = book.add_worksheet("Notes"), book.add_format({"text_wrap": True})
            sheet.set_column(0, 0, 120)
            for i, note in enumerate(notes):
                _write_text(sheet, i, 0, note, wrapped)


def _write_text(sheet: Any, row: int, column: int, cell: str, style: object) -> None:
    if len(cell) > _CELL_LENGTH:
        raise SurveyError(
            f"The text {quoted(cell)} has {len(cell):,} characters, and a cell of a sheet holds "
            f"{_CELL_LENGTH:,}. Write the sample as .csv or .parquet."
        )
    if cell.startswith("<r>") and cell.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:], style)
    else:
        sheet.write_string(row, column, cell, style)


def _sheet_cells(column: pd.Series) -> list[Any]:
    """Numbers, truth values and dates where a spreadsheet keeps them whole, and else text."""
    cells = column.astype(object).where(column.notna(), None).tolist()
    if any(isinstance(cell, int) and abs(cell) >= 10**_SHEET_DIGITS for cell in cells):
        return _texts(column)

    def stored(cell: object) -> object:
        if cell is None or isinstance(cell, int):
            return cell
        if isinstance(cell, datetime.date) and 1900 < cell.year <= datetime.MAXYEAR:
            return cell
        return _Exact(cell) if isinstance(cell, float) and np.isfinite(cell) else str(cell)

    return [stored(cell) for cell in cells]
