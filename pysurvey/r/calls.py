"""Serve the calls that ``bridge.R`` makes from R through reticulate. This needs no rpy2.

A reply holds a packed value or an error, and the cautions, for R to raise as its own.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import pysurvey
from pysurvey.errors import SurveyError, SurveyWarning, quoted, suggestion
from pysurvey.frames.r_values import RVector, data_frame
from pysurvey.planning.stratify.from_r import from_strata
from pysurvey.r import wire
from pysurvey.r.export import describe


class _Package:
    """What R sees as ``ps``."""

    from_strata = staticmethod(from_strata)

    def svydesign(self, *arguments: Any, **options: Any) -> "_Plan":
        return _Plan(describe(*arguments, **options))

    def __getattr__(self, name: str) -> object:
        return getattr(pysurvey, name)

    def __dir__(self) -> list[str]:
        return [*dir(pysurvey), "compat", "from_strata", "svydesign"]

    def __repr__(self) -> str:
        return f"pysurvey {pysurvey.__version__}"


class _Plan(dict):
    """A sample that R is to turn into a survey design."""


package = _Package()


def get(owner: object, name: str) -> wire.Packed:
    def attribute() -> object:
        if name not in dir(owner):
            raise SurveyError(f"There is no {quoted(name)} here.{suggestion(name, names(owner))}")
        return getattr(owner, name)

    return _reply(attribute)


def call(function: Callable[..., object], keys: list[str], values: list[Any]) -> wire.Packed:
    def run() -> object:
        given = [(key, _unpack(value)) for key, value in zip(keys, values, strict=True)]
        options = {key: value for key, value in given if key}
        return function(*(value for key, value in given if not key), **options)

    return _reply(run)


def names(owner: object) -> list[str]:
    return [name for name in dir(owner) if not name.startswith("_")]


def _reply(job: Callable[[], object]) -> wire.Packed:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurveyWarning)
        try:
            reply: wire.Packed = {"value": _pack(job())}
        except SurveyError as error:
            reply = {"error": str(error)}
    return {**reply, "cautions": [str(each.message) for each in caught]}


def _pack(value: object) -> wire.Packed:
    if value is None:
        return {"type": "null"}
    if isinstance(value, _Plan):
        return {"type": "survey", "plan": dict(value)}
    if isinstance(value, pd.DataFrame):
        return {**wire.pack_frame(value), "seed": _pack(value.attrs.get("seed"))}
    if isinstance(value, np.ndarray):
        return wire.pack_array(value)
    if isinstance(value, pd.Series):
        return wire.pack_column(value)
    if isinstance(value, Mapping):
        keys, items = [str(key) for key, _ in value.items()], [item for _, item in value.items()]
        return {
            "type": "list",
            "items": list(map(_pack, items)),
            "names": wire.pack_texts(list(keys)),
        }
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return {"type": "list", "items": [_pack(item) for item in value]}
    if isinstance(value, list | tuple) or np.isscalar(value):
        items = list(value) if isinstance(value, list | tuple) else [value]
        return wire.pack_column(pd.Series(items, dtype=None if items else object))
    return {"type": "function" if callable(value) else "object", "object": value}


def _unpack(packed: wire.Packed) -> object:
    kind = packed["type"]
    if kind == "object":
        return packed.get("object")
    keys = _vector(packed["names"]).values if "names" in packed else None
    if kind == "frame":
        columns = [_vector(column) for column in packed["columns"]]
        return data_frame(keys or [], columns, _vector(packed["rows"]))
    if kind == "list":
        items = [_unpack(item) for item in packed["items"]]
    else:
        items = [_plain(item) for item in _vector(packed).series().tolist()]
    if keys is not None:
        return dict(zip(keys, items, strict=True))
    return items[0] if kind != "list" and len(items) == 1 else items


def _plain(item: object) -> object:
    """R writes 5 as a double. Where Python wants a whole number, it should find one."""
    if isinstance(item, float) and item.is_integer() and abs(item) <= 2**53:
        return int(item)
    return np.nan if item is pd.NA else item


def _vector(packed: wire.Packed) -> RVector:
    values = packed.get("bytes", ())
    if packed["type"] == "list":
        values = [_vector(cell) for cell in packed["cells"]]
    elif packed["type"] == "character":
        absent = np.frombuffer(values, np.int32)
        values = [None if gap else each for each, gap in zip(packed["texts"], absent, strict=True)]
    attributes = {name: _vector(each) for name, each in dict(packed.get("attributes", ())).items()}
    return RVector(packed["type"], values, attributes)
