"""What R's vectors and data frames mean, whether a file, rpy2 or reticulate delivers them.

Every kind of NA stays missing.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, quoted, warn

NA_INTEGER = np.iinfo(np.int32).min
ATOMIC = ("double", "integer", "logical", "character")
ATTRIBUTES = ("class", "levels", "names", "dim", "dimnames", "tzone", "na_values", "na_range")

_DAY = 86_400


class RVector(NamedTuple):
    """R's ``typeof``, the values, and those `ATTRIBUTES` that the vector has.

    The values are the bytes of numbers, texts (None for NA), or the vectors in a list.
    """

    type: str
    values: Any
    attributes: Mapping[str, "RVector"] = MappingProxyType({})

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].series().tolist() if name in self.attributes else []

    def inherits(self, *classes: str) -> bool:
        return "class" in self.attributes and bool({*classes} & {*self.attributes["class"].values})

    def series(self) -> pd.Series:
        if self.type == "list":
            return _from_fields(self) if self.inherits("POSIXlt") else _from_cells(self.values)
        if self.inherits("factor"):
            return _factor(self)
        values = _without_declared_missing(self, _bare(self))
        if self.inherits("Date", "POSIXct"):
            return _times(values.astype(float) * (_DAY if self.inherits("Date") else 1))
        return values


def data_frame(
    names: Sequence[object], columns: Sequence[RVector], rows: RVector | None, utc: bool = False
) -> pd.DataFrame:
    """R's row numbers become an index from 0, and its row names an index of text.

    Times are in UTC, and with `utc` their type says so.
    """
    flat = [each for pair in zip(names, columns, strict=True) for each in _flattened(*pair, utc)]
    index = None if rows is None else rows.series()
    count = max((len(column) for _, column in flat), default=0) if index is None else len(index)
    for name, column in flat:
        if len(column) != count:
            raise SurveyError(
                f"Column {quoted(name)} has {len(column):,} values for {count:,} rows. "
                "Give every column one value for each row."
            )
    frame = pd.DataFrame({at: column for at, (_, column) in enumerate(flat)}, index=range(count))
    frame.columns = [name for name, _ in flat]
    if index is None:
        return frame
    return frame.set_axis(pd.Index(index - 1 if index.dtype.kind == "i" else index))


def _flattened(name: object, column: RVector, utc: bool) -> Iterator[tuple[object, pd.Series]]:
    """A matrix or a data frame within a frame gives the columns ``name.a``, ``name.b``, ..."""
    # The numbers of lubridate's Period are only its seconds.
    if column.type not in (*ATOMIC, "list", "complex") or column.inherits("Period"):
        warn(
            f"Column {quoted(name)} is left out: it holds an R object, not values. "
            "If you need it, turn it into numbers or text in R."
        )
    elif column.type == "list" and column.inherits("data.frame", "vctrs_rcrd"):
        for inner, each in zip(column.attribute("names"), column.values, strict=True):
            yield from _flattened(f"{name}.{inner}", each, utc)
    else:
        values = column.series()
        values = values.dt.tz_localize("UTC") if utc and column.inherits("POSIXt") else values
        rows, *others = column.attribute("dim") or [len(values)]
        for at, label in enumerate(labels := _column_labels(column, others)):
            part = values.iloc[at * rows : (at + 1) * rows].reset_index(drop=True)
            yield (name if len(labels) == 1 else f"{name}.{label}"), part


def _column_labels(matrix: RVector, widths: Sequence[int]) -> list[str]:
    named = matrix.attributes.get("dimnames")
    labels = named.values[1].values if named is not None and len(widths) == 1 else ()
    labels = labels or [None] * int(np.prod(widths))
    return [label or str(number) for number, label in enumerate(labels, 1)]


def _bare(vector: RVector) -> pd.Series:
    if vector.type == "character":
        return pd.Series(vector.values, dtype=object).infer_objects()
    if vector.inherits("integer64"):  # bit64 keeps long ids in the bits of floats.
        return _whole(np.frombuffer(vector.values, np.int64))
    if vector.type in ("double", "complex"):
        values = np.frombuffer(vector.values, float if vector.type == "double" else complex)
        # R's NA is a signalling NaN, on which NumPy would warn.
        return pd.Series(np.where(np.isnan(values), np.nan, values))
    values = np.frombuffer(vector.values, np.int32)
    if vector.type == "integer":
        return _whole(values)
    absent = values == NA_INTEGER
    return pd.Series(pd.arrays.BooleanArray(values != 0, absent) if absent.any() else values != 0)


def _whole(values: np.ndarray) -> pd.Series:
    """R's NA is the lowest number of the type."""
    absent, values = values == np.iinfo(values.dtype).min, values.astype(np.int64)
    return pd.Series(pd.arrays.IntegerArray(values, absent) if absent.any() else values)


def _factor(vector: RVector) -> pd.Series:
    levels = vector.attributes["levels"].values
    known = pd.Index([level for level in levels if level is not None]).unique()
    numbers = np.maximum(np.frombuffer(vector.values, np.int32), 0)
    codes = np.append(-1, known.get_indexer(levels))[numbers]
    return pd.Series(pd.Categorical.from_codes(codes, known, vector.inherits("ordered")))


def _without_declared_missing(vector: RVector, values: pd.Series) -> pd.Series:
    """haven keeps the codes that SPSS declares missing, and lists them in attributes."""
    codes, limits = vector.attribute("na_values"), vector.attribute("na_range")
    if not codes and not limits:
        return values
    absent = values.isin(codes) | (values.between(*limits).fillna(False) if limits else False)
    if not absent.any():
        return values
    return (values.astype("Int64") if values.dtype.kind == "i" else values).mask(absent)


def _times(seconds: pd.Series) -> pd.Series:
    micros = seconds * 1e6
    return pd.Series(micros.where(micros.abs() < 9e18).round().to_numpy().astype("datetime64[us]"))


def _from_fields(time: RVector) -> pd.Series:
    """A POSIXlt is a list of the fields of a clock, which may be short or run over."""
    fields = dict(zip(time.attribute("names"), time.values, strict=True))
    count = max(len(field.series()) for field in time.values)

    def field(name: str) -> np.ndarray:
        values = fields[name].series().astype(float) if name in fields else [np.nan]
        return np.resize(np.asarray(values), count)

    months = (field("year") - 70) * 12 + field("mon")
    first = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    days = np.where(np.isnan(months), np.nan, first.astype(np.int64)) + field("mday") - 1
    seconds = days * _DAY + field("hour") * 3600 + field("min") * 60 + field("sec")
    zone = next(iter(time.attribute("tzone")), "")
    if zone not in available_timezones():  # The writer's own zone, which the file does not name.
        return _times(pd.Series(seconds - np.nan_to_num(field("gmtoff"))))
    clock = _times(pd.Series(seconds)).dt
    local = clock.tz_localize(zone, ambiguous=field("isdst") > 0, nonexistent="shift_forward")
    return local.dt.tz_convert(None)


def _from_cells(cells: Sequence[RVector]) -> pd.Series:
    """A list of single values is a column like any other."""
    return pd.Series([_cell(each) for each in cells], dtype=object).infer_objects()


def _cell(cell: RVector) -> object:
    if cell.type == "list" and not cell.inherits("POSIXlt"):
        items, names = [_cell(each) for each in cell.values], cell.attribute("names")
        return dict(zip(names, items, strict=True)) if names else items
    if cell.type not in (*ATOMIC, "list", "complex"):
        return None if cell.type == "NULL" else f"<R {cell.type}>"
    items = [None if pd.isna(item) else item for item in cell.series().tolist()]
    return items if len(items) > 1 else next(iter(items), None)
