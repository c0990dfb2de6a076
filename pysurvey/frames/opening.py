"""Take whatever a user gives as a frame: a table of any library, a file, or bare values."""

import os
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, missing_extra
from pysurvey.frames.columns import refuse_values
from pysurvey.frames.output import is_many
from pysurvey.frames.source import InMemory, Source


def as_source(
    frame: Any, array_name: str = "x", *, id: str | None = None, codes: tuple[str, ...] = ()
) -> Source:
    """Take whatever a user gives as a frame. Bare values become the column `array_name`.

    A file's column `id` is read as it was typed, and any columns `codes` as text.
    """
    refuse_values(array_name)
    refuse_values(id, "id")
    if isinstance(frame, Source):
        return frame
    if type(frame).__module__.startswith("dask"):
        return partitioned(frame.to_frame(array_name) if frame.ndim == 1 else frame)
    if isinstance(frame, str | os.PathLike):
        from pysurvey.frames.formats.settings import Settings
        from pysurvey.frames.reading import read_file

        if is_many(frame):
            return partitioned(frame, Settings(id=id, codes=codes))
        frame = read_file(frame, Settings(id=id, codes=codes))
    rows = as_rows(frame, array_name)
    if len(rows) == 0:
        raise SurveyError("The frame has no rows. Give a frame with one row for each unit.")
    return InMemory(rows)


def partitioned(frame: object, settings: Any = None) -> Source:
    """A Dask DataFrame, or a folder, pattern or file to read in partitions."""
    if not find_spec("dask"):
        raise missing_extra("A frame in a folder or pattern of files", "Dask", "dask")
    from pysurvey.frames.partitioned.source import Partitioned

    return Partitioned(frame, settings)


def as_rows(frame: Any, array_name: str = "x") -> pd.DataFrame:
    """A pandas DataFrame from another library's table, a mapping or bare values."""
    library = type(frame).__module__.partition(".")[0]
    if isinstance(frame, pd.DataFrame):
        return frame
    if library in ("polars", "pyarrow", "rpy2"):
        from pysurvey.frames.foreign import to_pandas

        frame = to_pandas(frame)
    if isinstance(frame, pd.Series):
        return frame.to_frame(array_name)
    try:
        if isinstance(frame, pd.DataFrame | Mapping):
            return pd.DataFrame(frame)
        if np.ndim(frame) == 1:
            return pd.DataFrame({array_name: frame}, copy=False)
    except ValueError as error:
        raise SurveyError(f"The frame is not a table: {error}.") from error
    raise SurveyError(
        f"This {type(frame).__name__} is not a frame. "
        "Give a DataFrame, a file, or a one-dimensional array of values."
    )
