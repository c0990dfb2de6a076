"""Immutable records, and the JSON file that holds a design (see ``docs/design-file.md``).

A record's kind and field names are its file format. A new field needs a default, so that older
files still load; any other change needs a new `FORMAT_VERSION` and a migration.
"""

import hashlib
import json
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import Any, ClassVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from pysurvey._version import __version__
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError
from pysurvey.frames.output import FilePath, replacing, shown

FORMAT = "pysurvey-design"
FORMAT_VERSION = 1
LARGEST_FILE = 1 << 30

# Marks a field that is left out of the file while it has its default: None or False.
ONLY_IF_SET = {"only_if_set": True}

_DTYPES: dict[object, type] = {Floats: np.float64, Ints: np.int64, Bools: np.bool_}
_KINDS: dict[str, type["Record"]] = {}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """A value that can be saved. A subclass is a dataclass like this one, with its own `kind`.

    Fields hold numbers (finite), text, None, `Floats`, `Ints`, `Bools`, records and tuples.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray) and (value.flags.writeable or value.base is not None):
                value = value.copy()
                value.flags.writeable = False
                object.__setattr__(self, field.name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and to_json(self, False) == to_json(other, False)

    def __hash__(self) -> int:
        return hash(_checksum(to_json(self, False)))


def to_json(value: object, whole: bool = True) -> Any:
    """A value as JSON holds it. What is not finite becomes None.

    If not `whole`, the fields that do not count in a comparison are left out.
    """
    if isinstance(value, Record):
        stored = {
            field.name: to_json(getattr(value, field.name), whole)
            for field in fields(value)
            if whole or field.compare
            if field.metadata != ONLY_IF_SET or getattr(value, field.name) is not field.default
        }
        return {"kind": value.kind, **stored}
    if isinstance(value, np.ndarray | np.generic):
        is_clean = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_clean else to_json(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_json(item, whole) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _from_json(data: object, hint: object) -> Any:
    if isinstance(data, dict):
        record = _record_type(data["kind"])
        hints = get_type_hints(record)
        return record(**{key: _from_json(data[key], hints[key]) for key in data if key != "kind"})
    if not isinstance(data, list):
        return data
    for option in get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]:
        if option in _DTYPES:
            return np.array(data, dtype=_DTYPES[option])
        if get_origin(option) is tuple:
            items = get_args(option)
            items = items[:1] * len(data) if items[-1] is Ellipsis else items
            return tuple(_from_json(*pair) for pair in zip(data, items, strict=True))
    raise TypeError(f"a list stands where {hint} belongs")


def _record_type(kind: str) -> type[Record]:
    if kind not in _KINDS:
        for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
            import_module(module.name)
    return _KINDS[kind]


def _checksum(data: object) -> str:
    # Every number is read as a float, so a tool that rewrites 1.0 as 1 does no damage.
    floats = json.loads(json.dumps(data), parse_int=lambda digits: float(digits) + 0.0)
    return hashlib.sha256(json.dumps(floats, sort_keys=True).encode()).hexdigest()


def save(record: Record, path: FilePath) -> None:
    data = to_json(record)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    lines = [f' "{key}": {json.dumps(value)}' for key, value in head.items()]
    body = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in data.items())
    lines += [f' "checksum": "{_checksum(data)}"', f' "design": {{\n{body}\n }}']
    with replacing(path) as scratch:
        scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load(path: FilePath) -> Record:
    document = _document(path)
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SurveyError(
            f"{shown(path)} has format version {version}, and this pysurvey reads up to "
            f"{FORMAT_VERSION}. Upgrade pysurvey."
        )
    data = document.get("design")
    intact = isinstance(data, dict) and document.get("checksum") == _checksum(data)
    if version != FORMAT_VERSION or not intact:
        raise SurveyError(
            f"{shown(path)} is damaged or was edited: its content does not match its checksum. "
            "Use the file as it was saved, or build the design again."
        )
    try:
        return _from_json(data, Record)
    except (KeyError, TypeError, ValueError) as error:
        raise SurveyError(
            f"{shown(path)} holds a design that this pysurvey does not know ({error}). "
            "Upgrade pysurvey."
        ) from error


def _document(path: FilePath) -> dict[str, object]:
    way_out = "Give the file that the design was saved to."
    try:
        if Path(path).stat().st_size > LARGEST_FILE:
            raise OSError(0, "it is over 1 GiB")
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise SurveyError(f"Cannot read {shown(path)}: {error.strerror}. {way_out}") from error
    except (ValueError, RecursionError) as error:
        raise SurveyError(
            f"{shown(path)} is not a design file, or is damaged: it is not valid JSON. {way_out}"
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SurveyError(f"{shown(path)} is not a design file. {way_out}")
    return document
