"""How a text file is laid out, told from its first lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice

from pysurvey.errors import SurveyError
from pysurvey.frames.formats import layout
from pysurvey.frames.formats.content import Bytes
from pysurvey.frames.formats.encodings import detect_encoding
from pysurvey.frames.formats.formulas import unguarded
from pysurvey.frames.formats.numerals import is_numeral
from pysurvey.frames.formats.settings import HEAD_BYTES, Settings, check_size
from pysurvey.frames.formats.values import SAMPLE_MARK, as_cells, cleaned

ONE_COLUMN = "\x1f"  # A separator that no text holds.
_SEPARATORS = "\t;|,"  # A comma is the likeliest to stand in a field, so it loses a tie.
_QUOTED = re.compile(r' {0,40}"[^"]*"')


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """All that is needed to read any block of whole lines below the header.

    The rows begin `start` bytes into the file, in line `first_line`. `names` has "" for a column
    with no name. `verbatim` holds the columns that a sample file marks as text, and `padded` says
    that spaces stand before opening quotes. The decimal mark is in `settings`, if it is known.
    """

    name: str
    encoding: str
    separator: str
    names: tuple[str, ...]
    start: int
    first_line: int
    verbatim: frozenset[str]
    padded: bool
    settings: Settings


def records(text: str, separator: str) -> Iterator[tuple[list[str], int]]:
    """The fields of each record, and the number of lines up to its end."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * HEAD_BYTES))
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ((fields, reader.line_num) for fields in reader)


def long_line(name: str, line: int | None) -> SurveyError:
    return SurveyError(
        f"{name} has a line of over {HEAD_BYTES >> 20} MiB{f' (line {line:,})' if line else ''}, "
        "which is the limit. Shorten it, and give a table with one line for each unit."
    )


def sniff(data: Bytes, name: str, settings: Settings) -> Dialect:
    """The dialect of a file, from all its bytes or from whole lines at its start."""
    encoding = detect_encoding(data, name, settings.encoding)
    head = str(data[:HEAD_BYTES], encoding, "replace")
    mark = "\ufeff" * head.startswith("\ufeff")
    most = layout.HEAD_ROWS + (settings.header_row or 0)
    lines = list(islice(io.StringIO(head[len(mark) :], newline=""), most))
    if len(data) > HEAD_BYTES and len(lines) < most:
        lines.pop()  # It is cut short.
        if len(lines) < 2:
            raise long_line(name, len(lines) + 1)
    declared = re.fullmatch(r'(?i)"?sep=([ -!#-~\t])"?[,;\t]*\s*', lines[0]) if lines else None
    text = "".join(["\n", *lines[1:]] if declared else lines)
    separator = settings.separator or (declared.group(1) if declared else _separator(text))
    parsed = list(records(text, separator))
    check_size(name, 1, max((len(fields) for fields, _ in parsed), default=0))
    rows = [[field.strip() for field in fields] for fields, _ in parsed]
    at = layout.header_position(rows, settings, name)
    above = int(bool(declared)) if at is None else parsed[at][1]
    names = _names(rows, at, settings, name)
    body = "".join(lines[above:])
    return Dialect(
        name=name,
        encoding=encoding,
        separator=separator,
        names=tuple(names),
        start=len((mark + "".join(lines[:above])).encode(encoding, "replace")),
        first_line=above + 1,
        verbatim=_marked_as_text(body, names, separator),
        padded=any(
            found.group()[0] == " " and body[found.start() - 1] == separator
            for found in _QUOTED.finditer(body)
        ),
        settings=settings,
    )


def _separator(text: str) -> str:
    """The separator that gives the longest run of rows of one width."""

    def longest_run(separator: str) -> int:
        widths = [len(row) for row, _ in records(text, separator) if any(map(str.strip, row))]
        runs = [(width, len(list(run))) for width, run in groupby(widths)]
        split = max((length for width, length in runs if width > 1), default=0)
        later = widths[len(widths) // 2 :]
        return split if 2 * sum(width > 1 for width in later) >= len(later) else 0

    runs = {separator: longest_run(separator) for separator in _SEPARATORS if separator in text}
    best = max(runs, key=runs.__getitem__, default=None)
    if best is None or not runs[best] or (best == "," and _is_one_column(text)):
        return ONE_COLUMN
    return best


def _is_one_column(text: str) -> bool:
    """Whether the commas are decimal marks or group thousands, below a name without one."""
    lines = [line for row, _ in records(text, ",") if (line := ",".join(row).strip())]
    first = next((at for at, line in enumerate(lines) if is_numeral(line)), 0)
    numbers = sum(map(is_numeral, lines[first:]))
    return first > 0 and "," not in lines[first - 1] and 2 * numbers > len(lines) - first


def _names(rows: list[list[str]], at: int | None, settings: Settings, name: str) -> list[str]:
    """The names, with blanks added or removed at the end to fit rows that end in a separator."""
    header = [] if at is None else rows[at]
    body = [row for row in rows[0 if at is None else at + 1 :] if any(row)]
    [(width, _)] = Counter(map(len, body or [header])).most_common(1)
    if at is None or not any(header[width:] + [c for row in body for c in row[len(header) :]]):
        header = (header + [""] * width)[:width]
    cells = cleaned(as_cells(header))
    cells = unguarded(cells) if SAMPLE_MARK in header else cells
    return layout.column_names([cell or "" for cell in cells.to_pylist()], settings, name)


def _marked_as_text(body: str, names: list[str], separator: str) -> frozenset[str]:
    """The columns of a sample that stand in quotes, while its numbers do not."""
    if SAMPLE_MARK not in names:
        return frozenset()
    mark = re.escape(separator)
    marked, position = set(), 0
    for field, end in re.findall(rf'("(?:[^"]|"")*"|[^{mark}\r\n]*)({mark}|\r\n?|\n|\Z)', body):
        is_amount = (
            separator in field and field[1:-1].strip() == field[1:-1] and is_numeral(field[1:-1])
        )
        if position < len(names) and field.startswith('"') and not is_amount:
            marked.add(names[position])
        position = position + 1 if end == separator else 0
    return frozenset(() if SAMPLE_MARK in marked else marked)
