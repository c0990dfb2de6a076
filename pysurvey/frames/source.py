"""One view of a frame, in memory or in partitions: a task runs on each part."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TypeVar

import pandas as pd

from pysurvey.frames.columns import Part, find_column
from pysurvey.frames.identity import refuse_repeats, unit_codes
from pysurvey.frames.landmarks import Landmarks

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

    def reduce(
        self,
        task: Callable[[Part], T],
        merge: Callable[[list[T]], T],
        columns: Sequence[str],
        stage: str,
    ) -> T:
        """Like `map`, for results that are too large to keep. `stage` names the work."""
        return merge(self.map(task, columns))

    def landmarks(self, id: str) -> Landmarks:
        return Landmarks.joined(self.map(partial(Landmarks.of, id=id), [id]))

    def gathered(self, columns: Sequence[str], purpose: str) -> "Source":
        """A frame in memory that has these columns. One that is too long refuses, as `whole`."""
        return self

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


def in_memory(source: Source | None) -> Part | None:
    """All rows, unless the frame is in partitions."""
    return source.part if isinstance(source, InMemory) else None
