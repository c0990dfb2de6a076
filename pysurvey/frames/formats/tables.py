"""Read files whose columns know their types: Parquet, Arrow, SPSS, Stata, SAS and R."""

import io
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pysurvey.errors import SurveyError, listing, quoted, suggestion
from pysurvey.frames.columns import find_column
from pysurvey.frames.foreign import to_pandas
from pysurvey.frames.formats import layout
from pysurvey.frames.formats.content import Content, damaged, optional
from pysurvey.frames.formats.settings import Settings, check_size
from pysurvey.frames.labels import text

_READSTAT = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def read_table(content: Content, settings: Settings) -> pd.DataFrame:
    with damaged(content.name, content.kind):
        if content.kind in _READSTAT:
            frame = _tidied(_readstat(content, settings))
        elif content.kind in ("RDS", "RData"):
            frame = _tidied(_r(content, settings))
        else:
            frame = to_pandas(_arrow(content))
    frame.attrs.clear()
    frame.columns = layout.column_names([str(each) for each in frame], settings, content.name)
    if settings.footer_rows:
        frame = frame.iloc[: -settings.footer_rows].copy()
    for name in (find_column(frame.columns, each) for each in settings.text):
        frame[name] = frame[name].astype(object).map(text, na_action="ignore")
    return frame


def chosen(names: Sequence[str], sheet: str | int, name: str) -> str:
    """The sheet or R object of this name in any letter case, or of this number from 1."""
    numbered = {str(number): each for number, each in enumerate(names, 1)}
    folded = {each.strip().casefold(): each for each in names}
    found = (numbered | folded | {each: each for each in names}).get
    if match := found(str(sheet)) or found(str(sheet).strip().casefold()):
        return match
    raise SurveyError(
        f"sheet={quoted(sheet)} is not in {name}.{suggestion(sheet, names)} "
        f"Choose from {listing(map(quoted, names), 12)}."
    )


def whole_if_possible(values: Any) -> Any:
    """Spreadsheets and statistics packages store ids and counts as floats."""
    is_whole = (np.abs(values) < 2**53).all() and (values == np.floor(values)).all()
    return values.astype(np.int64) if is_whole else values


def _tidied(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    for position, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind in "fiu" and not column.hasnans:
            frame.isetitem(position, whole_if_possible(column.to_numpy()))
    return frame


def _arrow(content: Content) -> pa.Table:
    source = pa.BufferReader(content.data)
    if content.kind == "Arrow":
        return pa.ipc.open_file(pa.BufferReader(bytes(content.data))).read_all()
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(source)
    check_size(content.name, file.metadata.num_rows, file.metadata.num_columns)
    return file.read(use_threads=file.metadata.num_rows > 100_000)


def _readstat(content: Content, settings: Settings) -> pd.DataFrame:
    """Codes stay codes, without their value labels. Declared missing values are missing."""
    library = optional("pyreadstat", f"Reading a {content.kind} file", "formats")
    read = getattr(library, _READSTAT[content.kind])
    options = {"encoding": settings.encoding} if settings.encoding else {}
    if content.kind == "SAS transport" and len(content.data) % 80:
        raise EOFError("its last record is incomplete")
    with tempfile.TemporaryDirectory() as folder:  # Older releases read only from a path.
        path = Path(folder, "frame")
        path.write_bytes(content.data)
        _, stated = read(str(path), metadataonly=True, **options)
        check_size(content.name, stated.number_rows or 0, stated.number_columns)
        frame, _ = read(str(path), **options)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    return frame


def _r(content: Content, settings: Settings) -> pd.DataFrame:
    rdata = optional("rdata", "Reading an R file", "formats")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of classes, such as a tibble's, that it passes over.
        extension = ".rds" if content.kind == "RDS" else ".rda"
        parsed = rdata.parser.parse_file(io.BytesIO(content.data), extension=extension)
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_R_CLASSES}
        found = rdata.conversion.convert(
            parsed, classes, default_encoding=settings.encoding or "utf-8"
        )
    objects = {"x": found} if content.kind == "RDS" else {str(k): v for k, v in found.items()}
    frames = {name: each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    frames = frames or {
        name: pd.DataFrame({name: each})
        for name, each in objects.items()
        if isinstance(each, np.ndarray) and each.ndim == 1 and each.dtype.kind in "if"
    }
    if not frames:
        raise SurveyError(f"{content.name} holds no data frame. Save one in R, and give that.")
    if settings.sheet is not None:
        return frames[chosen(list(frames), settings.sheet, content.name)]
    if len(frames) > 1:
        raise SurveyError(
            f"{content.name} holds several data frames ({listing(map(quoted, frames), 12)}). "
            f"Choose one, as in sheet={quoted(next(iter(frames)))}."
        )
    return next(iter(frames.values()))


def _integer64(values: Any, attributes: Any) -> Any:
    """R's bit64 keeps long ids in the bits of floats."""
    whole = np.asarray(values, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


_R_CLASSES = {
    "integer64": _integer64,
    "Date": lambda days, _: pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(np.asarray(seconds, float), unit="s", utc=True),
}
