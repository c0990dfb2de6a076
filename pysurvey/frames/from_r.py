"""R's data frames and vectors from rpy2, as pandas objects."""

from typing import Any

import pandas as pd

from pysurvey.errors import SurveyError
from pysurvey.frames.r_values import ATOMIC, ATTRIBUTES, RVector, data_frame

_TYPES = {
    **dict(zip(("REALSXP", "INTSXP", "LGLSXP", "STRSXP"), ATOMIC, strict=True)),
    **{"VECSXP": "list", "CPLXSXP": "complex", "RAWSXP": "raw", "NILSXP": "NULL"},
}


def to_pandas(obj: Any) -> pd.DataFrame | pd.Series:
    """A DataFrame from an rpy2 data frame, matrix or named list; a Series from a vector."""
    kind = _type(obj)
    if kind in ATOMIC and _call("is.matrix", obj)[0]:
        obj, kind = _call("as.data.frame", obj), "list"
    if kind in ATOMIC:
        return read_vector(obj).series()
    if kind != "list" or _call("is.null", names := _call("names", obj))[0]:
        raise SurveyError(f"This R {kind} is not a frame. Give a data frame or a vector.")
    is_frame = "data.frame" in obj.rclass
    rows = read_vector(_call("attr", obj, "row.names")) if is_frame else None
    return data_frame(_texts(names), [read_vector(each) for each in _call("unclass", obj)], rows)


def to_plain(obj: object) -> Any:
    """A named R list as a dict, and a vector as a Series. Anything else in it is None."""
    kind = _type(obj)
    if kind in ATOMIC:
        return read_vector(obj).series()
    if kind != "list" or _call("is.null", names := _call("names", obj))[0]:
        return None
    return dict(zip(_texts(names), map(to_plain, _call("unclass", obj)), strict=True))


def read_vector(obj: Any) -> RVector:
    """The twin of ``pack_vector`` in ``bridge.R``."""
    if _type(obj) not in (*ATOMIC, "list", "complex", "raw"):
        return RVector(_type(obj), ())
    if "POSIXlt" in obj.rclass:
        obj = _call("as.POSIXct", obj)
    if _type(obj) in ("complex", "raw") or (_type(obj) == "list" and _is_ragged(obj)):
        obj = _call("as.character", _call("unclass", obj))
    kind, bare = _type(obj), _call("unclass", obj)
    found = {name: _attribute(obj, name) for name in obj.list_attrs() if name in ATTRIBUTES}
    if kind == "list":
        return RVector(kind, [read_vector(each) for each in bare], found)
    bare = _call("as.vector", bare)
    if kind == "character":
        return RVector(kind, _texts(bare), found)
    return RVector(kind, bytes(bare.memoryview()) if len(bare) else b"", found)


def _attribute(obj: Any, name: str) -> RVector:
    value = _call("attr", obj, name)
    if name == "dimnames":
        return RVector("list", [read_vector(each) for each in value])
    return read_vector(value)


def _is_ragged(obj: Any) -> bool:
    """Whether a list is no table, and has a cell with more than one plain value."""
    if {"data.frame", "vctrs_rcrd"} & set(obj.rclass):
        return False
    cells = (cell for cell in _call("unclass", obj) if _type(cell) != "NULL")
    return any(_type(cell) not in ATOMIC or len(cell) > 1 for cell in cells)


def _texts(vector: object) -> list[str | None]:
    try:
        return [text if isinstance(text, str) else None for text in _call("as.character", vector)]
    except UnicodeError as error:
        raise SurveyError(
            f"R holds text that is not valid in its encoding ({error}). Mend it with iconv()."
        ) from None


def _type(obj: object) -> str:
    """R's ``typeof``, without calling it: rpy2 would run an argument that is itself a call."""
    return _TYPES.get(getattr(getattr(obj, "typeof", None), "name", ""), "object")


def _call(function: str, *arguments: object) -> Any:
    """A function of base R, at rpy2's low level, which none of the user's converters touches."""
    from rpy2 import rinterface

    return rinterface.baseenv[function](*arguments)
