"""The columns that folders named like ``region=North`` stand for."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from pysurvey.errors import SurveyError
from pysurvey.frames.output import shown

Keys = dict[str, Any]

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FRACTION = re.compile(r"-?[0-9]+\.[0-9]+")


def keys(folder: Path, top: Path) -> Keys:
    """The values that the folders below `top` name, as text. None is a missing value."""
    found: Keys = {}
    for level in (each for each in folder.relative_to(top).parts if "=" in each[1:]):
        import pyarrow.dataset as ds

        name = unquote(level.partition("=")[0])
        try:
            parsed = ds.HivePartitioning(pa.schema({name: pa.string()})).parse(f"/{level}/")
        except (pa.ArrowInvalid, UnicodeError):
            raise SurveyError(
                f"The name of the folder {shown(folder)} is not UTF-8 once its % signs are "
                "decoded. Rename it, with %25 for a % that stands for itself."
            ) from None
        found[name] = ds.get_partition_keys(parsed).get(name) or None
    return found


def typed_keys(files: Sequence[Keys], text: Collection[str]) -> list[Keys]:
    """Every file's Arrow value in every column: numbers only if they spell all as typed."""
    columns = {}
    for name in dict.fromkeys(name for each in files for name in each):
        texts = [each.get(name) for each in files]
        kind = pa.string() if name in text else _kind(set(filter(None, texts)))
        columns[name] = pa.array(texts, pa.string()).cast(kind)
    return [{name: column[at] for name, column in columns.items()} for at in range(len(files))]


def _kind(texts: set[str]) -> pa.DataType:
    others = [each for each in texts if not _WHOLE.fullmatch(each)]
    if not others:
        return pa.int64()
    is_exact = all(_FRACTION.fullmatch(each) and repr(float(each)) == each for each in others)
    if is_exact and len({float(each) for each in texts if len(each) < 16}) == len(texts):
        return pa.float64()
    return pa.string()
