"""``pysurvey two-way``"""

from typing import Annotated

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, given, number, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import SurveyError, quoted

Column = str | None
Bound = str | None


def two_way(
    file: File,
    *,
    row_by: Annotated[Column, option("The column whose labels form the rows.", "COLUMN")] = None,
    column_by: Annotated[
        Column, option("Likewise the columns. Give only one for a one-way design.", "COLUMN")
    ] = None,
    n: Annotated[int, option("The sample size.", "N")],
    rows: Annotated[Bound, option("The sample in every row, as 8:12.", "MIN:MAX")] = None,
    columns: Annotated[Bound, option("The sample in every column.", "MIN:MAX")] = None,
    row_min: Annotated[Bound, option("By row: 8, or 8,6,9, or North=8,South=6.", "N")] = None,
    row_max: Annotated[Bound, option("The most in each row, written likewise.", "N")] = None,
    column_min: Annotated[Bound, option("The least in each column.", "N")] = None,
    column_max: Annotated[Bound, option("The most in each column.", "N")] = None,
    method: Annotated[str | None, option("controlled (the default) or uniform.", "NAME")] = None,
    measure: Annotated[
        Column, option("Allocate in proportion to this column's sums.", "COLUMN")
    ] = None,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Control the sample in each row and column of a table.

    \b
      pysurvey two-way example:firms --row-by region --column-by industry \\
          --n 150 --rows 25:35 --columns 20:30
    """
    outputs.check(file)
    options = given(
        rows=_bounds("row", rows, row_min, row_max),
        columns=_bounds("column", columns, column_min, column_max),
        method=method,
        measure=measure,
    )
    frame = open_frame(file, reading, id)
    outputs.deliver(ps.two_way(frame, row_by, column_by, n=n, id=id, **options), frame)


def _bounds(word: str, both: Bound, least: Bound, most: Bound) -> object:
    """From ``8:12``, ``8:``, ``:12`` or ``10``, or from the two options that go by label."""
    if both is None:
        pair = by_label(f"{word}_min", least), by_label(f"{word}_max", most)
        return None if pair == (None, None) else pair
    if least is not None or most is not None:
        raise SurveyError(f"Give either --{word}s, or --{word}-min and --{word}-max.")
    ends = both.split(":")
    if len(ends) > 2 or not all(end.strip().isdecimal() for end in ends if end.strip()):
        raise SurveyError(
            f"{word}s={quoted(both)} is not a range of whole numbers. Write it like 8:12, or give "
            f"bounds that differ by label with --{word}-min and --{word}-max."
        )
    return tuple(number(f"{word}s", end) if end.strip() else None for end in (ends[0], ends[-1]))
