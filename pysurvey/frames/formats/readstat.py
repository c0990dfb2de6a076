"""Read SPSS, Stata and SAS files, with pyreadstat."""

import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import plural, quoted, warn
from pysurvey.frames.formats.content import Content, optional
from pysurvey.frames.formats.settings import check_size

READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_OUT_OF_RANGE = (OverflowError, ValueError)
_DAY = 86_400
_DURATION = re.compile("(?i)D?TIME|HHMM")


def read(content: Content, encoding: str | None) -> pd.DataFrame:
    """Codes stay codes, without their value labels. Declared missing values are missing."""
    library = optional("pyreadstat", f"Reading a {content.kind} file", "formats")
    options = {"encoding": encoding} if encoding else {}
    if content.kind == "SAS transport" and len(content.data) % 80:
        raise EOFError("its last record is incomplete")
    with tempfile.TemporaryDirectory() as folder:  # Older releases read only from a path.
        path = Path(folder, "frame")
        path.write_bytes(content.data)
        reader = partial(getattr(library, READERS[content.kind]), str(path), **options)
        _, stated = reader(metadataonly=True)
        check_size(content.name, stated.number_rows or 0, stated.number_columns)
        try:
            frame, _ = reader()
        except _OUT_OF_RANGE:
            frame, _ = reader(disable_datetime_conversion=True)
            for name, column in _converted(reader, list(frame)).items():
                style = stated.original_variable_types[name]
                frame[name] = _dates(frame[name], style, content) if column is None else column
        if content.kind != "Stata":
            _keep_long_durations(frame, reader)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    return frame


def _converted(reader: Callable[..., Any], names: list[str]) -> dict[str, pd.Series | None]:
    """pyreadstat does not say which column it fails on, so halve them. None marks those."""
    try:
        return dict(reader(usecols=names)[0].items())
    except _OUT_OF_RANGE:
        if len(names) == 1:
            return {names[0]: None}
    half = len(names) // 2
    return _converted(reader, names[:half]) | _converted(reader, names[half:])


def _keep_long_durations(frame: pd.DataFrame, reader: Callable[..., Any]) -> None:
    """pyreadstat takes a duration for a time of day, and so 25 hours for 1."""
    names = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "time"]
    if names:
        stored, _ = reader(usecols=names, disable_datetime_conversion=True)
        for name, seconds in stored.items():
            if ((seconds < 0) | (seconds >= _DAY)).any():
                frame[name] = _in_microseconds(seconds, "timedelta64[us]")


def _dates(stored: pd.Series, style: str, content: Content) -> pd.Series:
    """The dates or times of a column in which some lie outside the calendar."""
    origin, unit, has_time = _scale(style.upper(), content.kind)
    start, first, end = np.array([origin, "0001-01-01", "10000-01-01"], "M8[s]").astype(np.int64)
    seconds = stored.astype(float) * unit + start
    outside = (seconds < first) | (seconds >= end)
    if outside.any():
        warn(
            f"Column {quoted(stored.name)} of {content.name} has a date outside the years 1 to "
            f"9999 in {plural(outside.sum(), 'row')} (row {outside.argmax() + 1:,}), which is read "
            "as missing. Correct it, if you need that column."
        )
    if unit == 1 and _DURATION.match(style):
        return _in_microseconds(stored.mask(outside), "timedelta64[us]")
    times = _in_microseconds(seconds.mask(outside), "datetime64[us]")
    return times if has_time else times.dt.date.where(times.notna(), np.nan)


def _scale(style: str, kind: str) -> tuple[str, float, bool]:
    """For a display format: the day that is 0, the seconds in 1, and whether times are shown."""
    if kind.startswith("SPSS"):
        return "1582-10-14", 1, bool(re.search("TIME|HMS", style))
    if kind == "Stata":
        has_time = style.lstrip("%-").startswith("TC")
        return "1960-01-01", 0.001 if has_time else _DAY, has_time
    has_time = bool(re.search("TIME|DT|TM|AMPM|TOD|HHMM|8601D[NXZ]", style))
    return "1960-01-01", 1 if has_time else _DAY, has_time


def _in_microseconds(seconds: pd.Series, dtype: str) -> pd.Series:
    return pd.Series((seconds.astype(float) * 1e6).round().to_numpy().astype(dtype))
