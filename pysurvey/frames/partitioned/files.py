"""Folders and patterns of files, cut into partitions that can each be read by themselves."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from pysurvey.errors import SurveyError
from pysurvey.frames.foreign import to_pandas
from pysurvey.frames.formats.dialect import Dialect
from pysurvey.frames.formats.numerals import Cells
from pysurvey.frames.formats.settings import HEAD_BYTES, Settings
from pysurvey.frames.labels import text
from pysurvey.frames.output import FilePath, shown
from pysurvey.frames.partitioned import hive, parquet, texts
from pysurvey.frames.partitioned.finding import find_files
from pysurvey.frames.partitioned.styles import Style, converted, notes_of
from pysurvey.frames.reading import read_file

PARQUET_ROWS = 1_000_000  # Row groups are gathered until a partition has so many.
TEXT_BYTES = 32 << 20

_PARQUET = (".parquet", ".pq", ".parq")


class Types(NamedTuple):
    """What the partitions agree on: the types of Parquet columns, and the styles of text ones.

    The columns in `text` are text, whatever a file has there. `notes` go in the rows' attrs.
    """

    kinds: Mapping[str, pa.DataType] = {}
    styles: Mapping[str, Style] = {}
    notes: Mapping[str, Mapping[str, str]] = {}
    text: Collection[str] = ()


@dataclass(frozen=True)
class Piece:
    """One partition: row groups of a Parquet file, a byte range of a text file, or a whole file.

    `keys` holds the columns that folders named like ``region=North`` stand for, and `names` the
    file's own name for each column of the frame that it has. `joining.join` fills in the fields
    from `names` on, and the `rows` of a file that does not state them.
    """

    path: str
    settings: Settings
    keys: hive.Keys
    footer: parquet.Footer | None = None
    groups: range = range(0)
    span: texts.Span | None = None
    rows: int = 0
    names: Mapping[str, str] = field(default_factory=dict)
    separator: str | None = None
    zeros: frozenset[str] = frozenset()
    dialect: Dialect | None = None
    types: Types = field(default_factory=Types)

    @property
    def name(self) -> str:
        return shown(self.path) + (f" from byte {self.span[0]:,}" if self.span else "")

    def read_first(self) -> texts.FirstReading:
        """Its columns and its number of rows."""
        if self.footer is not None:
            return texts.FirstReading(self.footer.names, self.rows)
        if found := texts.read_first(self.path, self.span, self.settings):
            return found
        rows = read_file(self.path, self.settings)
        return texts.FirstReading(list(rows.columns), len(rows))

    def lacks(self, name: str) -> bool:
        return name not in self.names and name not in self.keys

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        """These columns of the frame. One that the partition lacks is empty."""
        stored = [name for name in columns if name in self.names or name not in self.keys]
        if self.footer is not None:
            rows = self._parquet(self.footer, stored)
        elif self.separator is not None:
            rows = self._text(self.separator, stored)
        else:
            whole = read_file(self.path, self.settings)
            found = {name: whole.get(self.names.get(name), np.nan) for name in stored}
            rows = pd.DataFrame(found, whole.index)
            rows.attrs = notes_of(whole)
        if not stored:
            rows = pd.DataFrame(index=pd.RangeIndex(self.rows))
        if len(rows) != self.rows:
            raise SurveyError("It changed while it was being read. Use a frame that holds still.")
        for at, name in enumerate(columns):
            if name not in stored:
                rows.insert(at, name, to_pandas(pa.repeat(self.keys[name], self.rows)))
        return rows

    def cells(self, columns: Sequence[str]) -> dict[str, Cells]:
        """These columns of a text file, with no type."""
        wanted = [self.names[name] for name in columns if name in self.names]
        own = list(self.names.values())
        found = texts.read_cells(self.path, self.span, self.settings, own, wanted, self.dialect)
        found |= {name: texts.with_zeros(found[name]) for name in self.zeros.intersection(found)}
        return {
            name: found[self.names[name]]
            if name in self.names
            else pa.chunked_array([pa.nulls(self.rows, pa.large_string())])
            for name in columns
        }

    def _text(self, separator: str, columns: list[str]) -> pd.DataFrame:
        found = {
            name: converted(name, cells, self.types.styles.get(name), separator)
            for name, cells in self.cells(columns).items()
        }
        rows = pd.DataFrame(found, copy=False)
        rows.attrs = dict(self.types.notes)
        return rows

    def _parquet(self, footer: parquet.Footer, columns: list[str]) -> pd.DataFrame:
        own = [self.names[name] for name in columns if name in self.names]
        stored = [name for name in own if name not in footer.ranges and name not in footer.int96]
        table = parquet.read_groups(self.path, self.groups, stored)
        found, first = {}, sum(footer.group_rows[: self.groups.start])
        for name in columns:
            kind = self.types.kinds.get(name)
            if name not in self.names:
                column = pa.chunked_array([pa.nulls(self.rows)])
            elif ids := footer.ranges.get(self.names[name], range(0))[first:]:
                column = pa.chunked_array([np.arange(self.rows) * ids.step + ids.start])
            elif self.names[name] in footer.int96:
                unit = getattr(kind, "unit", None)
                column = parquet.read_times(self.path, self.groups, self.names[name], unit)
            else:
                column = table[self.names[name]]
            found[name] = parquet.as_kind(
                column[: self.rows], column.type if kind is None else kind, name
            )
        rows = parquet.as_frame(pa.table(found))
        for name in (name for name in columns if name in self.types.text):
            rows[name] = rows[name].astype(object).map(text, na_action="ignore")
        return rows


def pieces(path: FilePath, settings: Settings) -> list[Piece]:
    """The partitions of a folder, a pattern or one file, with the files in natural order."""
    found: list[Piece] = []
    for file, keys in find_files(path).items():
        # A worker has another working folder.
        whole = Piece(str(_absolute(file)), settings, keys)
        try:
            found += _cut(file, whole)
        except OSError as error:
            raise SurveyError(
                f"Cannot read {shown(file)}: {error.strerror}. Make it readable."
            ) from error
    return found


def _absolute(file: Path) -> Path:
    """A link's own name tells the type of its file, if the name that it leads to does not."""
    real = file.resolve()
    return real if real.suffix == file.suffix else file.parent.resolve() / file.name


def _cut(file: Path, whole: Piece) -> list[Piece]:
    if not _is_parquet(file):
        return [replace(whole, span=span) for span in _spans(file, whole.settings)] or [whole]
    if not file.stat().st_size:
        raise SurveyError(
            f"{shown(file)} is empty (0 bytes), and even a Parquet file with no rows has a footer. "
            "Write or copy it again, or remove it if that part has no rows."
        )
    footer = parquet.footer(whole.path)
    if len(footer.kinds) < len(footer.names):  # The reader of single files deals with twin names.
        return [whole]
    groups = _row_groups(footer.group_rows, whole.settings.footer_rows or 0)
    return [replace(whole, footer=footer, groups=each, rows=rows) for each, rows in groups]


def _is_parquet(file: Path) -> bool:
    if file.suffix:
        return file.suffix.lower() in _PARQUET
    with file.open("rb") as data:  # Hive gives its files no ending.
        return data.read(5) == b"PAR1\x15"


def _row_groups(counts: list[int], left_out: int) -> Iterator[tuple[range, int]]:
    """Runs of row groups with their rows, less so many at the end of the file."""
    first, rows, left = 0, 0, sum(counts) - left_out
    for group, count in enumerate(counts):
        rows += count
        if left > 0 and rows >= min(PARQUET_ROWS, left):
            yield range(first, group + 1), min(rows, left)
            first, rows, left = group + 1, 0, left - rows


def _spans(file: Path, settings: Settings) -> list[tuple[int, int]]:
    """Ranges of whole lines; none for a file that is small, packed, in UTF-16, or has a footer."""
    size = file.stat().st_size
    if (
        size <= 2 * TEXT_BYTES
        or file.suffix.lower() not in (".csv", ".tsv")
        or settings.footer_rows
    ):
        return []
    edges = [0]
    with file.open("rb") as text:
        if b"\0" in text.read(1024):
            return []
        while edges[-1] < size:
            text.seek(edges[-1])
            # An even count of quotes before a line end shows that it is not inside a field.
            quotes = text.read(TEXT_BYTES).count(b'"')
            limit = text.tell() + HEAD_BYTES
            while line := text.readline(HEAD_BYTES):
                quotes += line.count(b'"')
                if quotes % 2 == 0 or text.tell() > limit:
                    break
            if line and not line.endswith(b"\n") and text.tell() < size:
                return []
            edges.append(text.tell())
    return list(pairwise(edges))
