"""Parquet parts: what their footers say, the types that they share, and their row groups."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.foreign import to_pandas
from pysurvey.frames.formats.arrow_files import int96_times
from pysurvey.frames.formats.content import damaged
from pysurvey.frames.output import shown


class Footer(NamedTuple):
    """`ranges` holds a named index of consecutive ids, which pandas stores as its two ends.

    `int96` names the columns of times as Spark stores them.
    """

    names: list[str]
    kinds: dict[str, pa.DataType]
    ranges: dict[str, range]
    group_rows: list[int]
    int96: frozenset[str]


@contextmanager
def _opened(path: str, unit: str = "us") -> Iterator[Any]:
    """The `unit` is that of INT96 times, which in nanoseconds wrap round past the year 2262."""
    import pyarrow.parquet

    with (
        damaged(shown(path), "Parquet"),
        pyarrow.parquet.ParquetFile(path, coerce_int96_timestamp_unit=unit) as file,
    ):
        yield file


def footer(path: str) -> Footer:
    with _opened(path) as file:
        schema, stated = file.schema_arrow, file.metadata
        group_rows = [stated.row_group(at).num_rows for at in range(stated.num_row_groups)]
        int96 = frozenset(leaf.path for leaf in file.schema if leaf.physical_type == "INT96")
        ranges = {
            str(index["name"]): range(index["start"], index["stop"], index["step"])
            for index in (schema.pandas_metadata or {}).get("index_columns", [])
            if isinstance(index, dict) and index["name"] and index["name"] not in schema.names
        }
    ranges = {name: ids for name, ids in ranges.items() if len(ids) == sum(group_rows)}
    fields = [f for f in schema if not f.name.startswith(("__index_level_", "__null_dask_index__"))]
    kinds = {field.name: field.type for field in fields} | dict.fromkeys(ranges, pa.int64())
    names = [*(field.name for field in fields), *ranges]
    return Footer(names, kinds, ranges, group_rows, int96.intersection(names))


def is_text(kind: pa.DataType) -> bool:
    return _plain(kind) in (pa.string(), pa.large_string())


def _plain(kind: pa.DataType) -> pa.DataType:
    """The type that the values come to have in pandas, however they are stored."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_decimal(kind):
        return pa.float64() if kind.scale else pa.int64()
    return pa.large_string() if kind == pa.string_view() else kind


def telling(kinds: Mapping[tuple[str, str], pa.DataType]) -> dict[str, pa.DataType]:
    """One column's type by path, from its type by path and name. No values, no say in the type."""
    found = {path: kind for (path, _), kind in kinds.items()}
    if len(set(found.values())) == 1:
        return found
    return {path: kind for (path, name), kind in kinds.items() if _has_values(path, name)} or found


def _has_values(path: str, name: str) -> bool:
    with _opened(path) as file:
        leaves = [file.schema.column(at).path for at in range(file.metadata.num_columns)]
        if name not in leaves:  # It is nested, or a range.
            return True
        for group in range(file.metadata.num_row_groups):
            chunk = file.metadata.row_group(group).column(leaves.index(name))
            if chunk.is_stats_set and chunk.statistics.has_null_count:
                nulls = chunk.statistics.null_count
            else:
                nulls = file.read_row_group(group, [name])[name].null_count
            if nulls < chunk.num_values:
                return True
    return False


def shared_kind(kinds: Sequence[pa.DataType]) -> pa.DataType | None:
    """The type that holds the values of all these, if there is one."""
    if len(set(kinds)) == 1:
        return kinds[0]
    if all(pa.types.is_dictionary(kind) and is_text(kind) for kind in kinds):
        return pa.dictionary(pa.int32(), pa.string(), all(kind.ordered for kind in kinds))
    schemas = [pa.schema({"x": _plain(kind)}) for kind in dict.fromkeys(kinds)]
    try:
        shared = pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return None
    is_binary = shared in (pa.binary(), pa.large_binary())
    return pa.large_string() if is_binary and any(map(is_text, kinds)) else shared


def read_groups(path: str, groups: Sequence[int], names: Sequence[str]) -> pa.Table:
    with _opened(path) as file:
        return file.read_row_groups(groups, names, use_threads=False)


def read_times(path: str, groups: Sequence[int], name: str, unit: str | None = None) -> Any:
    """Times that may be INT96. With no `unit` they are in nanoseconds if all fit."""
    micros = read_groups(path, groups, [name])[name]
    with _opened(path, "ns") as file:
        nanos = file.read_row_groups(groups, [name], use_threads=False)[name]
        writer = file.metadata.created_by
    if nanos.type == micros.type:
        return micros
    times = int96_times(micros, nanos, writer)
    if unit == "us" and times.type.unit == "ns":
        whole = times.cast(pa.int64()).fill_null(0).to_numpy() // 1000
        times = pa.array(whole, micros.type, mask=micros.is_null().to_numpy())
    return pa.chunked_array([times]) if isinstance(times, pa.Array) else times


def fits_nanoseconds(path: str, groups: Sequence[int], name: str) -> bool:
    times = read_times(path, groups, name)
    try:
        times.cast(pa.timestamp("ns", getattr(times.type, "tz", None)))
    except pa.ArrowException:
        return False
    return True


def as_kind(column: pa.ChunkedArray, kind: pa.DataType, name: str) -> pa.ChunkedArray:
    """The column in the type that all parts share. No value may change."""
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pa.chunked_array([pa.nulls(len(column), kind)])
    try:
        # A direct cast of a decimal is not correctly rounded.
        is_decimal = pa.types.is_decimal(column.type)
        return (column.cast(pa.large_string()) if is_decimal else column).cast(kind)
    except pa.ArrowException as error:
        raise SurveyError(
            f"Column {quoted(name)} holds {column.type} values here that do not fit {kind}, which "
            f"other partitions call for ({quoted(error, 100)}). Give it one type in all."
        ) from None


def as_frame(table: pa.Table) -> pd.DataFrame:
    is_plain = all(kind in (pa.float64(), pa.int64()) for kind in table.schema.types)
    if is_plain and not any(column.null_count for column in table.columns):
        return table.to_pandas(split_blocks=True, use_threads=False)  # Nothing is copied.
    return to_pandas(table)
