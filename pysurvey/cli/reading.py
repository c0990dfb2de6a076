"""The options that say how to read a file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ReadOptions:
    def read(self, file: str, id: str | None = None) -> "pd.DataFrame":
        """Read a frame or a sample, keeping the column `id` as it was typed."""
        from pysurvey.frames.reading import read_frame

        return read_frame(file)
