"""One view of a frame, in memory or in partitions: a task runs on each part."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, missing_extra
from pysurvey.frames.columns import Part, find_column, refuse_values
from pysurvey.frames.identity import refuse_repeats, unit_codes
from pysurvey.frames.output import is_many

T = TypeVar("T")
# A DataFrame of any library, a file, a mapping of columns, or bare values: `as_source` checks it.
FrameLike = object
Names = str | Sequence[str]  # One column, or several.


class Source(ABC):
    """A frame. Code that reads it only through `map` works on frames of any size."""

    columns: list[Hashable]

    def name(self, column: object) -> str:
        """The frame's own spelling of a column."""
        return str(find_column(self.columns, column))

    def id_column(self, id: object) -> str | None:
        """The frame's spelling of the id column, once it is known that no id repeats."""
        if id is None:
            return None
        name = self.name(id)
        self.check_ids(name)
        return name

    @abstractmethod
    def map(self, task: Callable[[Part], T], columns: Sequence[str | None] | None) -> list[T]:
        """The task's result for each part, in row order. It needs these columns (None: all)."""

    @abstractmethod
    def whole(self, purpose: str) -> Part:
        """All rows at once. A partitioned frame refuses, and names the `purpose`."""

    @abstractmethod
    def check_ids(self, id: str) -> None:
        """Refuse missing and repeated ids."""


class InMemory(Source):
    def __init__(self, rows: pd.DataFrame) -> None:
        self.part = Part(rows, memo={})
        self.columns = list(rows.columns)
        self._checked: set[str] = set()

    def map(self, task: Callable[[Part], T], columns: Sequence[str | None] | None) -> list[T]:
        return [task(self.part)]

    def whole(self, purpose: str) -> Part:
        return self.part

    def check_ids(self, id: str) -> None:
        if id not in self._checked:
            refuse_repeats(self.part, id, unit_codes(self.part, id))
            self._checked.add(id)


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


def in_memory(source: Source | None) -> Part | None:
    """All rows, unless the frame is in partitions."""
    return source.part if isinstance(source, InMemory) else None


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
