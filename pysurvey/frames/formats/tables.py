"""Read files whose columns know their types: Parquet, Arrow, SPSS, Stata, SAS and R."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, listing, quoted, suggestion
from pysurvey.frames.foreign import to_pandas
from pysurvey.frames.formats import arrow_files, layout, r_files, readstat
from pysurvey.frames.formats.content import Content, damaged
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.labels import text


def read_table(content: Content, settings: Settings) -> pd.DataFrame:
    with damaged(content.name, content.kind):
        if content.kind in readstat.READERS:
            frame = _tidied(readstat.read(content, settings.encoding))
        elif content.kind in ("RDS", "RData"):
            frame = _tidied(_r(content, settings))
        else:
            frame = to_pandas(arrow_files.read(content))
    frame.attrs.clear()
    frame.columns = layout.column_names([str(each) for each in frame], settings, content.name)
    if settings.footer_rows:
        frame = frame.iloc[: -settings.footer_rows].copy()
    for name in settings.text_columns(frame.columns):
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


def whole_if_possible(values: Any) -> object:
    """Spreadsheets and statistics packages store ids and counts as floats."""
    is_whole = (np.abs(values) < 2**53).all() and (values == np.floor(values)).all()
    return values.astype(np.int64) if is_whole else values


def _tidied(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    for position, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind in "fiu" and not column.hasnans:
            frame.isetitem(position, whole_if_possible(column.to_numpy()))
    return frame


def _r(content: Content, settings: Settings) -> pd.DataFrame:
    frames = r_files.frames(content, settings.encoding)
    if not frames:
        raise SurveyError(f"{content.name} holds no data frame. Save one in R, and give that.")
    if settings.sheet is not None:
        return frames[chosen(list(frames), settings.sheet, content.name)]()
    if len(frames) > 1:
        raise SurveyError(
            f"{content.name} holds several data frames ({listing(map(quoted, frames), 12)}). "
            f"Choose one, as in sheet={quoted(next(iter(frames)))}."
        )
    return next(iter(frames.values()))()
