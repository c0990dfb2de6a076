"""Text parts, as cells that have no type yet."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysurvey.errors import SurveyError
from pysurvey.frames.formats import content, layout
from pysurvey.frames.formats.delimited import detect_dialect, read_block, read_delimited
from pysurvey.frames.formats.dialect import ONE_COLUMN, Dialect, sniff
from pysurvey.frames.formats.numerals import Cells
from pysurvey.frames.formats.settings import HEAD_BYTES, Settings
from pysurvey.frames.formats.values import as_cells, shown_mark, typed
from pysurvey.frames.output import shown
from pysurvey.frames.partitioned.styles import Clues, clues_of

Span = tuple[int, int]


class FirstReading(NamedTuple):
    """What a first reading of a part finds. One that is not text has no `separator`.

    The `dialect` is kept if later readings can do without telling it again.
    """

    names: list[str]
    rows: int
    separator: str | None = None
    clues: dict[str, Clues] | None = None
    verbatim: frozenset[str] = frozenset()
    zeros: frozenset[str] = frozenset()  # The columns in which a dash is an accountant's 0.
    dialect: Dialect | None = None


def read_first(path: str, span: Span | None, settings: Settings) -> FirstReading | None:
    """None for a file of another kind."""
    is_text, settings = settings.is_text, replace(settings, text=(), codes=())
    kept = None
    if span is not None:
        dialect, frame = _block(path, span, settings)
        names = [name for name in frame if name in dialect.names or frame[name].notna().any()]
    else:
        try:
            found = content.load(path)
            if found.kind != content.TEXT or settings.sheet is not None:
                return None
            dialect = sniff(found.data, found.name, settings)
        except SurveyError as error:
            if str(error).startswith(f"{shown(path)} is empty"):  # As Spark writes no rows.
                return FirstReading([], 0)
            raise
        kept = dialect if _is_one_block(found, dialect) else None
        frame = _whole(found, settings, [name for name in dialect.names if name], kept)
        names = list(frame)
        if not set(names) <= set(dialect.names):
            frame = _whole(found, settings, names)
    separator = "," if dialect.separator == ONE_COLUMN else dialect.separator
    if frame.empty:
        return FirstReading(names, 0)
    columns = _cells(frame, names)
    clues = {name: clues_of(cells) for name, cells in columns.items()}
    dashed = [name for name in names if "-" in clues[name] and not is_text(name)]
    zeros = _zeros(path, span, settings, names, dashed)
    for name in zeros:
        columns[name] = with_zeros(columns[name])
        clues[name] = clues_of(columns[name])
    if span is None:
        mark = settings.decimal or shown_mark([as_cells(found) for found in clues.values()])
        alone = replace(settings, decimal=mark or ("," if separator == ";" else "."))
        layout.check_totals(typed(columns, alone, separator), settings, dialect.name)
    return FirstReading(names, len(frame), separator, clues, dialect.verbatim, zeros, kept)


def _is_one_block(found: content.Content, dialect: Dialect) -> bool:
    """Whether several columns have each a name, and only rows follow: no footer, no end mark."""
    is_named = len(set(dialect.names) - {""}) == len(dialect.names) > 1
    has_end = dialect.settings.footer_rows or b"\x1a" in found.data[-4:]
    return is_named and not has_end and b"\0" not in found.data[:1024]


def _zeros(
    path: str, span: Span | None, settings: Settings, names: list[str], dashed: list[str]
) -> frozenset[str]:
    """The reader tells such a dash by its padding, but only in a column that it is to type."""
    if not dashed:
        return frozenset()
    if span is None:
        frame = _whole(content.load(path), settings, [n for n in names if n not in dashed])
    else:
        frame = _block(path, span, settings, dashed)[1]
    return frozenset(name for name in dashed if not frame[name].isin(["-"]).any())


def with_zeros(cells: Cells) -> Cells:
    return pc.replace_substring_regex(cells, "^-$", "0")


def read_cells(
    path: str,
    span: Span | None,
    settings: Settings,
    names: list[str],
    wanted: Collection[str],
    dialect: Dialect | None,
) -> dict[str, Cells]:
    """The `wanted` columns of a part in which `read_first` found these `names`."""
    if span is not None:
        return _cells(_block(path, span, settings)[1], wanted)
    return _cells(_whole(content.load(path), settings, names, dialect), wanted)


def _whole(
    found: content.Content, settings: Settings, names: list[str], dialect: Dialect | None = None
) -> pd.DataFrame:
    untyped = replace(settings, text=tuple(names), footer_rows=settings.footer_rows or 0)
    if dialect is not None:
        with suppress(SurveyError):  # The reader of whole files can name the line.
            return read_block(found.data[dialect.start :], replace(dialect, settings=untyped))
    return read_delimited(found, untyped)


def _block(
    path: str, span: Span, settings: Settings, to_type: Collection[str] = ()
) -> tuple[Dialect, pd.DataFrame]:
    with Path(path).open("rb") as file:
        dialect = detect_dialect(file.read(HEAD_BYTES), shown(path), settings)
        file.seek(max(span[0], dialect.start))
        block = file.read(span[1] - file.tell())
    every = layout.named_columns(dialect.names, [False] * len(dialect.names))
    names = tuple(name for name in every if name not in to_type)
    return dialect, read_block(block, replace(dialect, settings=replace(settings, text=names)))


def _cells(frame: pd.DataFrame, names: Collection[str]) -> dict[str, Cells]:
    arrays = {name: pa.array(frame[name], pa.large_string(), from_pandas=True) for name in names}
    return dict(zip(names, pa.table(arrays).columns, strict=True))
