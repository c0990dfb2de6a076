"""``pysurvey pps``"""

from typing import Annotated

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, column_names, given, number, option
from pysurvey.cli.reading import ReadOptions


def pps(
    file: File,
    *,
    by: Annotated[
        str | None, option("The size measure. With only --order, chances are equal.", "COLUMN")
    ] = None,
    n: Annotated[
        str | None, option("The sample size; with --within, of each stratum.", "SIZE")
    ] = None,
    per_stratum: Annotated[
        str | None, option("With --within: that of each stratum, as 5 or A=5,B=8.", "SIZE")
    ] = None,
    method: Annotated[
        str | None, option("sampford (the default), splitting, systematic or pareto.", "NAME")
    ] = None,
    level: Annotated[
        str | None, option("Split by Algorithm I at this level (0 to 1).", "R")
    ] = None,
    split: Annotated[
        str | None, option("The columns that hold your own split (a,b,c).", "COLUMNS")
    ] = None,
    within: Annotated[str | None, option("Sample within these strata.", "COLUMN")] = None,
    order: Annotated[
        list[str] | None,
        option("The order of a systematic sample: a,b, or repeat. Default: by size.", "COLUMN"),
    ] = None,
    study: Annotated[
        str | None, option("Report the exact CV and efficiency for this column.", "COLUMN")
    ] = None,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Sample with probability proportional to size.

    \b
      pysurvey pps example:firms --by turnover --within region --per-stratum 20
    """
    outputs.check(file)
    options = given(
        n=by_label("n", n), per_stratum=by_label("per_stratum", per_stratum), method=method
    )
    frame = open_frame(file, reading, id)
    design = ps.pps(
        frame,
        by,
        level=None if level is None else number("level", level),
        split=None if split is None else split.split(","),
        within=within,
        order=column_names(order, frame.columns),
        study=study,
        id=id,
        **options,
    )
    outputs.deliver(design, frame)
