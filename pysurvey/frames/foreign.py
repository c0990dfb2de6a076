"""Tables and columns of other libraries, as pandas objects."""

import pandas as pd
import pyarrow as pa

from pysurvey.errors import SurveyError


def to_pandas(obj: object) -> object:
    """A DataFrame from a Polars, Arrow or R table, or a Series from one of their columns."""
    library = type(obj).__module__.partition(".")[0]
    if library == "rpy2":
        from pysurvey.frames import from_r

        return from_r.to_pandas(obj)
    name = getattr(obj, "name", None) or None
    if library == "polars":
        obj = obj.collect() if hasattr(obj, "collect") else obj
        obj = obj.to_arrow() if hasattr(obj, "to_arrow") else obj
    if isinstance(obj, pa.Array | pa.ChunkedArray):
        return _series(pa.table({"x": obj})["x"]).rename(name)
    if isinstance(obj, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return _frame(pa.table(obj))
    raise SurveyError(f"This {type(obj).__name__} is not a frame. Give a table or a column.")


def _frame(table: pa.Table) -> pd.DataFrame:
    """An index that pandas stored becomes a column, and long ids beside gaps keep their digits."""
    unnamed = [name for name in table.column_names if name.startswith("__index_level_")]
    table = table.drop_columns(unnamed)
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    columns = [_series(column) for column in table.columns]
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = table.column_names
    for index in stored:  # pandas stores an index of consecutive ids as a mere range.
        if isinstance(index, dict) and index["name"] and index["name"] not in frame:
            ids = range(index["start"], index["stop"], index["step"])
            if len(ids) == len(frame):
                frame[index["name"]] = ids
    return frame


def _series(column: pa.ChunkedArray) -> pd.Series:
    kind = column.type
    if pa.types.is_decimal(kind):
        # Through text, since a direct cast is not correctly rounded and long ids need every digit.
        column = column.cast(pa.large_string())
        try:
            column = column.cast(pa.float64() if kind.scale else pa.int64())
        except pa.ArrowInvalid:
            return column.to_pandas()
    elif pa.types.is_dictionary(kind):
        column = column.cast(pa.dictionary(pa.int32(), kind.value_type, kind.ordered))
    if pa.types.is_integer(column.type) and column.null_count:
        nullable = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
        return column.to_pandas(types_mapper=lambda _: nullable)
    try:
        series = column.to_pandas()
    except (ValueError, OverflowError):
        if not pa.types.is_date(kind):
            raise
        series = column.to_pandas(date_as_object=False)  # Python's dates end with the year 9999.
    return series.copy() if series.dtype.kind in "iufmM" else series  # Arrow's memory is read-only.
