"""R's data frames and vectors, as pandas objects. Every kind of NA stays missing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, quoted

NA_INTEGER = np.iinfo(np.int32).min
_ATOMIC = ("double", "integer", "logical", "character")
_TYPES = {
    **dict(zip(("REALSXP", "INTSXP", "LGLSXP", "STRSXP"), _ATOMIC, strict=True)),
    **{"VECSXP": "list", "CPLXSXP": "complex", "RAWSXP": "raw", "NILSXP": "NULL"},
}


class RVector(NamedTuple):
    """R's ``typeof`` and ``class``, and the bytes of the numbers or the texts (None for NA)."""

    type: str
    classes: Sequence[str]
    values: Any
    levels: Sequence[str | None] = ()

    def series(self) -> pd.Series:
        if self.type == "character":
            return pd.Series(self.values, dtype=object).infer_objects()
        if "integer64" in self.classes:
            return _whole(np.frombuffer(self.values, np.int64))
        values = np.frombuffer(self.values, np.float64 if self.type == "double" else np.int32)
        if "factor" in self.classes:
            known = pd.Index([level for level in self.levels if level is not None]).unique()
            codes = np.append(-1, known.get_indexer(self.levels))[np.maximum(values, 0)]
            return pd.Series(pd.Categorical.from_codes(codes, known, "ordered" in self.classes))
        if self.type == "logical":
            absent = values == NA_INTEGER
            return pd.Series(
                pd.arrays.BooleanArray(values != 0, absent) if absent.any() else values != 0
            )
        # R's NA is a signalling NaN, on which NumPy would warn.
        is_real = self.type == "double"
        numbers = (
            pd.Series(np.where(np.isnan(values), np.nan, values)) if is_real else _whole(values)
        )
        if "Date" in self.classes or "POSIXct" in self.classes:
            micros = numbers.astype(float) * (86_400e6 if "Date" in self.classes else 1e6)
            known = micros.where(micros.abs() < 9e18).round().to_numpy()
            return pd.Series(known.astype("datetime64[us]"))
        return numbers


def _whole(values: np.ndarray) -> pd.Series:
    """R's NA is the lowest number of the type."""
    absent, values = values == np.iinfo(values.dtype).min, values.astype(np.int64)
    return pd.Series(pd.arrays.IntegerArray(values, absent) if absent.any() else values)


def data_frame(
    names: Sequence[Any], columns: Sequence[RVector], rows: RVector | None
) -> pd.DataFrame:
    """R's row numbers become an index from 0, and its row names an index of text."""
    series = [column.series() for column in columns]
    index = None if rows is None else rows.series()
    count = max(map(len, series), default=0) if index is None else len(index)
    for name, column in zip(names, series, strict=True):
        if len(column) != count:
            raise SurveyError(
                f"Column {quoted(name)} has {len(column):,} values for {count:,} rows. "
                "Give every column one value for each row."
            )
    frame = pd.DataFrame(dict(enumerate(series)), index=range(count)).set_axis(list(names), axis=1)
    if index is None:
        return frame
    return frame.set_axis(pd.Index(index - 1 if index.dtype.kind == "i" else index))


def to_pandas(obj: Any) -> pd.DataFrame | pd.Series:
    """A DataFrame from an rpy2 data frame, matrix or named list; a Series from a vector."""
    kind = _type(obj)
    if kind in _ATOMIC and _call("is.matrix", obj)[0]:
        obj, kind = _call("as.data.frame", obj), "list"
    if kind in _ATOMIC:
        return read_vector(obj).series()
    if kind != "list" or _call("is.null", names := _call("names", obj))[0]:
        raise SurveyError(f"This R {kind} is not a frame. Give a data frame or a vector.")
    is_frame = "data.frame" in obj.rclass
    rows = read_vector(_call("attr", obj, "row.names")) if is_frame else None
    return data_frame(_texts(names), [read_vector(each) for each in _call("unclass", obj)], rows)


def to_plain(obj: Any) -> Any:
    """A named R list as a dict, and a vector as a Series. Anything else in it is None."""
    kind = _type(obj)
    if kind in _ATOMIC:
        return read_vector(obj).series()
    if kind != "list" or _call("is.null", names := _call("names", obj))[0]:
        return None
    return dict(zip(_texts(names), map(to_plain, _call("unclass", obj)), strict=True))


def read_vector(obj: Any) -> RVector:
    if "POSIXlt" in obj.rclass:
        obj = _call("as.POSIXct", obj)
    if _type(obj) in ("list", "complex", "raw"):
        obj = _call("as.character", obj)
    if _type(obj) not in _ATOMIC:
        raise SurveyError(f"An R {_type(obj)} cannot be a column. Take it out of the frame.")
    kind, classes, bare = (
        _type(obj),
        tuple(obj.rclass),
        _call("as.vector", _call("unclass", obj)),
    )
    if kind == "character":
        return RVector(kind, classes, _texts(bare))
    levels = _texts(_call("levels", obj)) if "factor" in classes else []
    return RVector(kind, classes, bytes(bare.memoryview()) if len(bare) else b"", levels)


def _texts(vector: Any) -> list[str | None]:
    try:
        return [text if isinstance(text, str) else None for text in _call("as.character", vector)]
    except UnicodeError as error:
        raise SurveyError(
            f"R holds text that is not valid in its encoding ({error}). Mend it with iconv()."
        ) from None


def _type(obj: Any) -> str:
    """R's ``typeof``, without calling it: rpy2 would run an argument that is itself a call."""
    return _TYPES.get(getattr(getattr(obj, "typeof", None), "name", ""), "object")


def _call(function: str, *arguments: Any) -> Any:
    """A function of base R, at rpy2's low level, which none of the user's converters touches."""
    from rpy2 import rinterface

    return rinterface.baseenv[function](*arguments)
