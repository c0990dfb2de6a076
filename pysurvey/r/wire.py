"""Python values in the plain form that ``bridge.R`` turns into R values.

Numbers travel as bytes and texts as lists, always as data. Both rpy2 and every version of
reticulate carry those unharmed, which is not so for NumPy and pandas objects.
"""

from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.labels import text
from pysurvey.frames.r_values import NA_INTEGER

Packed = dict[str, Any]

_EXACT = 2**53  # Whole numbers beyond this lose digits in R, so they go as text.


def pack_frame(frame: pd.DataFrame) -> Packed:
    """An index of whole numbers becomes row numbers from 1, and another one row names."""
    index = frame.index
    rows = pd.Series(np.arange(1, len(frame) + 1))
    if index.is_unique and index.dtype.kind in "iu":
        rows = pd.Series(index.astype(np.int64) + 1)
    elif index.is_unique and pd.api.types.infer_dtype(index, skipna=False) == "string":
        rows = rows if index.hasnans else pd.Series(index)
    return {
        "type": "frame",
        "names": pack_texts([str(name) for name in frame.columns]),
        "columns": [pack_column(column) for _, column in frame.items()],
        "rows": pack_column(rows),
    }


def pack_array(array: np.ndarray) -> Packed:
    packed = pack_column(pd.Series(array.ravel(order="F"), copy=False))
    return {**packed, "dim": list(array.shape)} if array.ndim > 1 else packed


def pack_column(column: pd.Series) -> Packed:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = pd.factorize(np.array([text(x) for x in column.cat.categories], object))
        numbers = np.append(codes + 1, NA_INTEGER)[column.cat.codes]
        packed = {**_numbers("factor", numbers, np.int32), "levels": pack_texts(list(levels))}
        return {**packed, "ordered": bool(column.cat.ordered)}
    if column.dtype == object:
        is_real = pd.api.types.infer_dtype(column) in ("decimal", "mixed-integer-float")
        column = column.map(float, na_action="ignore") if is_real else column
        column = column.convert_dtypes()
    kind, absent = column.dtype.kind, column.isna().to_numpy()
    if kind == "b":
        return _numbers("logical", np.where(absent, NA_INTEGER, column.fillna(False)), np.int32)
    if kind == "M":
        seconds = (
            pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC").as_unit("s")
        ).dt.total_seconds()
        return _numbers("time", seconds.to_numpy(float, na_value=np.nan), np.float64)
    if kind in "iu":
        known = column[~absent]
        reach = max(-int(known.min()), int(known.max())) if len(known) else 0
        if reach < 2**31:
            return _numbers(
                "integer", np.where(absent, NA_INTEGER, column.fillna(0).astype(int)), np.int32
            )
        kind = "f" if reach <= _EXACT else "O"
    if kind == "f":
        return _numbers("double", column.to_numpy(float, na_value=np.nan), np.float64)
    return pack_texts([None if gap else text(x) for x, gap in zip(column, absent, strict=True)])


def pack_texts(texts: list[str | None]) -> Packed:
    for each in filter(None, texts):
        if "\0" in each or each.encode(errors="ignore").decode() != each:
            raise SurveyError(
                f"R cannot hold the text {quoted(each)}, which has a null or broken character. "
                "Remove that character."
            )
    absent = np.array([each is None for each in texts], np.int32)
    return {**_numbers("character", absent, np.int32), "texts": [each or "" for each in texts]}


def _numbers(kind: str, values: np.ndarray, dtype: type) -> Packed:
    return {"type": kind, "bytes": bytearray(np.ascontiguousarray(values, dtype).data)}
