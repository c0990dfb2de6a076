"""Folders and patterns of files, cut into partitions that can each be read by themselves."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pyarrow as pa

from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.formats.settings import HEAD_BYTES, Settings
from pysurvey.frames.output import DATA_ENDINGS, FilePath, is_many, shown

PARQUET_ROWS = 1_000_000  # Row groups are gathered until a partition has so many.
TEXT_BYTES = 32 << 20

_PARQUET = (".parquet", ".pq", ".parq")


@dataclass(frozen=True)
class Piece:
    """One partition: row groups of a Parquet file, a byte range of a text file, or a whole file.

    `keys` holds the columns that folders named like ``region=North`` stand for.
    """

    path: str
    settings: Settings
    keys: tuple[tuple[str, str], ...]
    groups: tuple[int, ...] | None = None
    span: tuple[int, int] | None = None
    rows: int | None = None

    @property
    def name(self) -> str:
        return shown(self.path) + (f" from byte {self.span[0]:,}" if self.span else "")

    def read(self, columns: Sequence[str] | None) -> pd.DataFrame:
        """At least those of the columns that the file has."""
        rows = self._parquet(columns) if self.groups is not None else self._text()
        rows.attrs = {"doubts": rows.attrs.get("doubts", {})}
        for name, value in self.keys:
            if name not in rows and (columns is None or name in columns):
                is_whole = value.isdecimal() and str(int(value)) == value and len(value) < 19
                rows[name] = int(value) if is_whole else value or None
        return rows

    def head(self) -> pd.DataFrame:
        """Some rows, for their columns."""
        return replace(self, groups=self.groups and self.groups[:1]).read(None).head()

    def _parquet(self, columns: Sequence[str] | None) -> pd.DataFrame:
        import pyarrow.parquet

        from pysurvey.frames.foreign import to_pandas
        from pysurvey.frames.formats.content import damaged

        with damaged(shown(self.path), "Parquet"), pyarrow.parquet.ParquetFile(self.path) as file:
            names = [name for name in file.schema_arrow.names if name != "__null_dask_index__"]
            wanted = [name for name in names if columns is None or name in columns]
            table = file.read_row_groups(self.groups, wanted, use_threads=False)
        table = table.replace_schema_metadata()
        if all(kind in (pa.float64(), pa.int64()) for kind in table.schema.types) and not any(
            column.null_count for column in table.columns
        ):
            rows = table.to_pandas(split_blocks=True, use_threads=False)  # Nothing is copied.
        else:
            rows = to_pandas(table)
        return rows if wanted else pd.DataFrame(index=pd.RangeIndex(self.rows))

    def _text(self) -> pd.DataFrame:
        from pysurvey.frames.formats.delimited import detect_dialect, read_block
        from pysurvey.frames.reading import read_file

        if self.span is None:
            if Path(self.path).stat().st_size < HEAD_BYTES and _is_bare_header(self.path):
                return pd.DataFrame()
            return read_file(self.path, self.settings)
        with Path(self.path).open("rb") as file:
            dialect = detect_dialect(file.read(HEAD_BYTES), shown(self.path), self.settings)
            file.seek(max(self.span[0], dialect.start))
            return read_block(file.read(self.span[1] - file.tell()), dialect)


def _is_bare_header(path: str) -> bool:
    """Dask and Spark write such a file for an empty partition."""
    return re.fullmatch(rb"[^\0\r\n]*[A-Za-z][^\0\r\n]*\r?\n", Path(path).read_bytes()) is not None


def pieces(path: FilePath, settings: Settings) -> list[Piece]:
    """The partitions of a folder, a pattern or one file, with the files in natural order."""
    from dask.utils import natural_sort_key

    root = Path(path).expanduser()
    if root.is_dir():
        visible = [
            file
            for file in root.rglob("*")
            if file.is_file() and not any(p[0] in "._" for p in file.relative_to(root).parts)
        ]
        files = [file for file in visible if DATA_ENDINGS.search(file.name)]
        if others := sorted(set(visible) - set(files)):
            raise SurveyError(
                f"{shown(path)} holds files that are neither Parquet nor CSV "
                f"({listing(quoted(file.name) for file in others)}). "
                'Choose the files of the frame with a pattern, such as "folder/*.parquet".'
            )
    else:
        found = glob.glob(str(root), recursive=True) if is_many(path) else [root]  # noqa: PTH207
        files = [Path(file) for file in found if Path(file).is_file()]
    if not files:
        raise SurveyError(f"No Parquet or CSV file is found at {shown(path)}. Check the name.")
    top = root if root.is_dir() else Path(os.path.commonpath([file.parent for file in files]))
    files.sort(key=lambda file: natural_sort_key(str(file)))
    return [piece for file in files for piece in _cut(file, _keys(file, top), settings)]


def _keys(file: Path, top: Path) -> tuple[tuple[str, str], ...]:
    from urllib.parse import unquote

    pairs = (folder.split("=", 1) for folder in file.relative_to(top).parts[:-1] if "=" in folder)
    return tuple(
        (unquote(name), "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value))
        for name, value in pairs
    )


def _cut(file: Path, keys: tuple[tuple[str, str], ...], settings: Settings) -> Iterator[Piece]:
    path = str(file.resolve())  # A worker has another working folder.
    if file.suffix.lower() in _PARQUET:
        for groups, rows in _row_groups(path):
            yield Piece(path, settings, keys, groups=groups, rows=rows)
    elif spans := _spans(file, settings):
        yield from (Piece(path, settings, keys, span=span) for span in spans)
    else:
        yield Piece(path, settings, keys)


def _row_groups(path: str) -> Iterator[tuple[tuple[int, ...], int]]:
    import pyarrow.parquet

    from pysurvey.frames.formats.content import damaged

    with damaged(shown(path), "Parquet"):
        metadata = pyarrow.parquet.read_metadata(path)
    first = rows = 0
    for group in range(metadata.num_row_groups):
        rows += metadata.row_group(group).num_rows
        if rows >= PARQUET_ROWS or group == metadata.num_row_groups - 1:
            yield tuple(range(first, group + 1)), rows
            first, rows = group + 1, 0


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
