"""Open the FILE of a command."""

from typing import TYPE_CHECKING

from pysurvey.cli.reading import ReadOptions
from pysurvey.cli.running import say

if TYPE_CHECKING:
    from pysurvey.frames.source import Source


def open_frame(file: str, reading: ReadOptions, id: str | None = None) -> "Source":
    """The frame, in a form that every builder and design takes."""
    from pysurvey.frames.examples import ORIGINS
    from pysurvey.frames.source import as_source

    if file in ORIGINS:
        say(f"{file} is {ORIGINS[file]}.")
    return as_source(reading.read(file, id))
