"""Read one Parquet, Arrow or Feather file, with pyarrow."""

import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from pysurvey.errors import warn
from pysurvey.frames.formats.content import Content
from pysurvey.frames.formats.settings import check_size

_END_OF_STREAM = b"\xff\xff\xff\xff\x00\x00\x00\x00"


def read(content: Content) -> pa.Table:
    if content.kind == "Parquet":
        return _parquet(content)
    data = bytes(content.data)
    if data.startswith(b"ARROW1"):
        return pa.ipc.open_file(data).read_all()
    if data.startswith(b"FEA1"):
        import pyarrow.feather

        with warnings.catch_warnings(action="ignore"):  # That this version is deprecated.
            return pyarrow.feather.read_table(pa.BufferReader(data))
    table = pa.ipc.open_stream(data).read_all()
    if not data.endswith(_END_OF_STREAM):
        warn(
            f"{content.name} lacks the mark that ends an Arrow stream, and may be truncated. "
            f"Check that the frame has {len(table):,} rows."
        )
    return table


def _parquet(content: Content) -> pa.Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content.data), coerce_int96_timestamp_unit="us")
    check_size(content.name, file.metadata.num_rows, file.metadata.num_columns)
    table = file.read(use_threads=file.metadata.num_rows > 100_000)
    for name in (each.path for each in file.schema if each.physical_type == "INT96"):
        if (at := table.schema.get_field_index(name)) >= 0:
            nanos = ParquetFile(pa.BufferReader(content.data)).read([name])[name]
            times = int96_times(table[name], nanos, file.metadata.created_by)
            table = table.set_column(at, name, times)
    return table


def int96_times(micros: pa.ChunkedArray, nanos: pa.ChunkedArray, writer: str | None) -> Any:
    """The true times of an INT96 column, from its readings in two units.

    Nanoseconds wrap round outside the years 1677 to 2262, so they serve only if all times fit.
    Microseconds fail where Arrow (as of release 16) wrote a negative time of day before 1970:
    that is read as 2^64 nanoseconds later, which leaves 616 of them over.
    """
    coarse, fine = (each.cast(pa.int64()).fill_null(0).to_numpy() for each in (micros, nanos))
    if (writer or "").startswith("parquet-cpp"):
        over = fine - coarse * 1000  # Both terms wrap round alike.
        if not np.isin(over, (0, 2**64 % 1000)).all():  # So it was given nanoseconds.
            return nanos
        coarse = np.where(over == 0, coarse, coarse - 2**64 // 1000)
    if np.array_equal(fine // 1000, coarse):
        return nanos
    return pa.array(coarse, micros.type, mask=micros.is_null().to_numpy())
