"""Read CSV and its kin: a whole file, or any block of its lines."""

import csv
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.frames.formats import layout
from pysurvey.frames.formats.content import Bytes, Content
from pysurvey.frames.formats.dialect import ONE_COLUMN, Dialect, long_line, records, sniff
from pysurvey.frames.formats.encodings import UTF8, as_utf8
from pysurvey.frames.formats.formulas import unguarded
from pysurvey.frames.formats.numerals import Cells, blanked, with_zeros
from pysurvey.frames.formats.settings import HEAD_BYTES, Settings
from pysurvey.frames.formats.values import (
    SAMPLE_MARK,
    as_cells,
    by_column,
    cleaned,
    shown_mark,
    typed,
)

_BLOCK = HEAD_BYTES  # No row may be longer.


def read_delimited(content: Content, settings: Settings) -> pd.DataFrame:
    dialect = sniff(content.data, content.name, settings)
    data = as_utf8(content.data, dialect.encoding, content.name)
    start = len(str(content.data[: dialect.start], dialect.encoding).encode())
    end = _end(data, start, dialect)
    has_quotes = data.find(b'"', start, end) >= 0
    columns = _columns(memoryview(data)[start:end], dialect, has_quotes, dialect.first_line)
    frame = _frame(columns, dialect, keep_unnamed=False)
    layout.check_totals(frame, settings, content.name)
    return frame


def detect_dialect(head: bytes, name: str, settings: Settings) -> Dialect:
    """The dialect of a file that is read in blocks, from its first `HEAD_BYTES` or so.

    A decimal mark that the head shows holds for the whole file, so that blocks read alike. A
    file in UTF-16 or UTF-32 cannot be cut at the byte of a line end: check `Dialect.encoding`.
    """
    cut = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1
    if len(head) >= HEAD_BYTES // 16 and cut and b"\0" not in head[:4]:
        head = head[:cut]
    dialect = sniff(head, name, settings)
    if settings.decimal is not None:
        return dialect
    text = str(head[dialect.start :], dialect.encoding, "replace")
    fields = [row for row, _ in records(text[: HEAD_BYTES // 16], dialect.separator)][:-1]
    fields = [row for row in fields if len(row) == len(dialect.names)]
    columns = [cleaned(as_cells(cells)) for cells in zip(*fields, strict=True)]
    guessed = replace(settings, decimal=shown_mark(columns), is_decimal_guessed=True)
    return replace(dialect, settings=guessed)


def read_block(block: Bytes, dialect: Dialect) -> pd.DataFrame:
    """Whole lines from `dialect.start` on, as a frame with the same columns for every block.

    A column's type follows the block's own cells: "7" may be a number in one block and text,
    beside "007", in another. Totals and footers are the caller's to look for.
    """
    data = as_utf8(block, dialect.encoding, dialect.name)
    frame = _frame(_columns(memoryview(data), dialect, data.find(b'"') >= 0), dialect, True)
    frame.attrs.pop("spellings", None)
    warn(*frame.attrs.pop("cautions", {}).values())
    return frame


def _frame(columns: list[Cells], dialect: Dialect, keep_unnamed: bool) -> pd.DataFrame:
    def clean(position: int, cells: Cells) -> Cells:
        name = dialect.names[position]
        if name in dialect.verbatim:
            return blanked(cells, pc.equal(cells, ""))
        return cleaned(cells if dialect.settings.is_text(name) else with_zeros(cells))

    columns = list(by_column(clean, dict(enumerate(columns))).values())
    if SAMPLE_MARK in dialect.names:
        columns = [unguarded(cells) for cells in columns]
    empty = [not keep_unnamed and cells.null_count == len(cells) for cells in columns]
    named = {name: columns[at] for name, at in layout.named_columns(dialect.names, empty).items()}
    if len(columns) > 1:
        named = layout.without_empty_rows(named)
    separator = "," if dialect.separator == ONE_COLUMN else dialect.separator
    return typed(named, dialect.settings, separator, dialect.verbatim)


def _end(data: Bytes, start: int, dialect: Dialect) -> int:
    """Where the rows end: before the footer, and before the end mark of old DOS programs."""
    end, blank = len(data), b' \t\r\n\x1a"' + dialect.separator.encode()
    left = dialect.settings.footer_rows or 0
    while left and end > start:
        line = max(data.rfind(b"\n", start, end), start)
        line = max(data.rfind(b"\r", line, end), line)
        left -= bool(data[line:end].strip(blank))
        end = line
    return end - (end > start and data[end - 1] == 0x1A)


def _columns(
    body: memoryview, dialect: Dialect, has_quotes: bool, first_line: int | None = None
) -> list[Cells]:
    """The fields as text. `first_line` is None for a block, whose place in the file is unknown."""
    if not len(body):
        return [as_cells([]) for _ in dialect.names]
    columns = None if dialect.padded else _parse_quickly(body, dialect, has_quotes, first_line)
    if columns is None:
        columns = _parse_leniently(body, dialect, first_line)
    if has_quotes:
        _check_quotes(body, columns, dialect)
    if len(columns) == 1:
        # Only "" in quotes is surely a unit with no value.
        blank = pc.fill_null(pc.utf8_is_space(columns[0]), True)
        if pc.any(blank).as_py():
            layout.warn_of_gaps(blank.to_numpy(), first_line or 1, dialect.name)
            return [columns[0].filter(pc.invert(blank))]
    return columns


def _parse_quickly(
    body: memoryview, dialect: Dialect, has_quotes: bool, first_line: int | None
) -> list[Cells] | None:
    """Arrow's reader. None if some rows differ from the others by empty fields at their end."""
    names = [str(position) for position in range(len(dialect.names))]
    uneven: list[str] = []

    def skip_if_blank(row: Any) -> str:
        if not row.text.strip(f' \t"{dialect.separator}'):
            return "skip"
        uneven.append(row.text)
        return "error"

    # Arrow's threads must not call back into Python, so only a second try looks at bad rows.
    for handler in (None, skip_if_blank):
        threads = handler is None and len(body) > 4 * _BLOCK
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(use_threads=threads, block_size=_BLOCK, column_names=names),
                pyarrow.csv.ParseOptions(
                    delimiter=dialect.separator,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=len(names) > 1,
                    invalid_row_handler=handler,
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.large_string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    quoted_strings_can_be_null=len(names) > 1,
                ),
            ).columns
        except pa.ArrowInvalid:
            continue
    if uneven:
        if len(uneven[0]) > HEAD_BYTES:
            _check_lines(body, dialect, first_line)
        [(fields, _), *_] = records(uneven[0][:HEAD_BYTES], dialect.separator)
        if not _fits(fields, dialect):
            line = re.search(rb"(?<![^\r\n])%s(?![^\r\n])" % re.escape(uneven[0].encode()), body)
            before = bytes(body[: line.start()]) if line else b""
            number = first_line and first_line + (before.count(b"\n") or before.count(b"\r"))
            raise _uneven(fields, number, dialect)
    return None


def _fits(fields: list[str], dialect: Dialect) -> bool:
    """Whether a row has a field for every name, and nothing beyond."""
    spare = fields[len(dialect.names) :] or dialect.names[len(fields) :]
    return not any(map(str.strip, spare))


def _parse_leniently(body: memoryview, dialect: Dialect, first_line: int | None) -> list[Cells]:
    columns: list[list[str]] = [[] for _ in dialect.names]
    try:
        for fields, lines in records(str(body, UTF8), dialect.separator):
            if not any(map(str.strip, fields)):
                fields = [" "] * len(columns)
            if not _fits(fields, dialect):
                if sum(map(len, fields)) + len(fields) > HEAD_BYTES:
                    _check_lines(body, dialect, first_line)
                raise _uneven(fields, first_line and first_line + lines - 1, dialect)
            for column, field in zip(columns, fields + [""] * len(columns), strict=False):
                column.append(field)
    except csv.Error:
        _check_lines(body, dialect, first_line)
        if _has_odd_quotes(body):
            raise _unclosed(dialect, "a field runs on for megabytes") from None
        raise SurveyError(
            f"{dialect.name} has a field in quotes of over {HEAD_BYTES >> 20} MiB, which is the "
            "limit for a row. Shorten it, or take out the stray quotes if it holds other rows."
        ) from None
    return [as_cells(column) for column in columns]


def _check_lines(body: memoryview, dialect: Dialect, first_line: int | None) -> None:
    """Refuse a line over the limit, which would otherwise pass for some other fault."""
    data = np.frombuffer(body, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    ends = ends if ends.size else np.flatnonzero(data == ord("\r"))
    long = np.flatnonzero(np.diff(ends, prepend=-1, append=len(data)) > HEAD_BYTES)
    if long.size:
        raise long_line(dialect.name, first_line and first_line + int(long[0])) from None


def _has_odd_quotes(body: memoryview) -> bool:
    return bool(np.count_nonzero(np.frombuffer(body, np.uint8) == ord('"')) % 2)


def _uneven(fields: list[str], line: int | None, dialect: Dialect) -> SurveyError:
    width = len(dialect.names)
    if any("\n" in field for field in fields):
        way_out = "A quote seems not to be closed there. Close it."
    elif len(fields) > width:
        way_out = (
            "Put quotes round fields that hold the separator, or pass separator= the right one."
        )
    else:
        way_out = (
            "The file may be truncated. Complete that line, or pass footer_rows=1 (or more) to "
            "leave out notes at the end."
        )
    return SurveyError(
        f"{f'Line {line:,}' if line else 'A line'} of {dialect.name} has "
        f"{plural(len(fields), 'field')} where the header has {width:,} "
        f"({quoted(dialect.separator.join(fields))}). {way_out}"
    )


def _unclosed(dialect: Dialect, sign: str) -> SurveyError:
    return SurveyError(
        f"{dialect.name} has a quote that is not closed, or is truncated: {sign}. "
        "Close the quote, or save the file again."
    )


def _check_quotes(body: memoryview, columns: list[Cells], dialect: Dialect) -> None:
    """A stray quote swallows the rows up to the next one, and may leave the widths as they were."""
    mark = f"\\x{ord(dialect.separator):02x}"
    last = bytes(body[-HEAD_BYTES:]).rstrip().rpartition(b"\n")[2]
    is_open = re.search(rf'(^|{mark})"[^"]*$'.encode(), last)
    whole_row = rf"[\r\n]([^{mark}\r\n]*{mark}){{{min(len(columns) - 1, 100)}}}"
    broken = (cells.filter(pc.match_substring(cells, "\n")) for cells in columns)
    swollen = [c for each in broken for c in each.filter(pc.match_substring_regex(each, whole_row))]
    if not swollen and not is_open:
        return
    sign = f"a field holds {quoted(swollen[0] if swollen else last.decode(errors='replace'))}"
    if _has_odd_quotes(body):
        raise _unclosed(dialect, sign)
    if swollen and SAMPLE_MARK not in dialect.names:
        warn(f"In {dialect.name}, {sign}. If those are rows, a stray quote has swallowed them.")
