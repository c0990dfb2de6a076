"""Open the FILE of a command."""

from typing import TYPE_CHECKING

from pysurvey.cli.reading import ReadOptions
from pysurvey.cli.running import resources, say

if TYPE_CHECKING:
    from pysurvey.frames.source import Source


def open_frame(
    file: str, reading: ReadOptions, id: str | None = None, codes: tuple[str, ...] = ()
) -> "Source":
    """The frame, in a form that every builder and design takes. A design names its `codes`."""
    from pysurvey.frames.examples import ORIGINS
    from pysurvey.frames.opening import as_source, partitioned
    from pysurvey.frames.output import is_many

    if file in ORIGINS:
        say(f"{file} is {ORIGINS[file]}.")
    elif is_many(file) or reading.scheduler is not None:
        source = partitioned(file, reading.settings(id, codes))
        if reading.scheduler is not None:
            from pysurvey.frames.partitioned.engine import connected

            resources.enter_context(connected(reading.scheduler))
        return source
    return as_source(reading.read(file, id, codes))
