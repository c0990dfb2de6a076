"""``pysurvey pps``"""

from typing import Annotated

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, number, option
from pysurvey.cli.reading import ReadOptions


def pps(
    file: File,
    *,
    by: Annotated[str, option("The size measure.", "COLUMN")],
    n: Annotated[str, option("The sample size; with --within, of each stratum (A=5,B=8).", "SIZE")],
    method: Annotated[
        str | None, option("sampford (the default), splitting or systematic.", "NAME")
    ] = None,
    level: Annotated[
        str | None, option("Split by Algorithm I at this level (0 to 1).", "R")
    ] = None,
    split: Annotated[
        str | None, option("The columns that hold your own split (a,b,c).", "COLUMNS")
    ] = None,
    within: Annotated[str | None, option("Sample within these strata.", "COLUMN")] = None,
    order: Annotated[
        str | None, option("The order of a systematic sample. Default: by size.", "COLUMN")
    ] = None,
    study: Annotated[
        str | None, option("Report the exact CV and efficiency for this column.", "COLUMN")
    ] = None,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Sample with probability proportional to size."""
    outputs.check(file)
    sample_size = by_label("n", n)
    frame = open_frame(file, reading, id)
    design = ps.pps(
        frame,
        by,
        n=sample_size,
        method=method,
        level=None if level is None else number("level", level),
        split=None if split is None else split.split(","),
        within=within,
        order=order,
        study=study,
        id=id,
    )
    outputs.deliver(design, frame)
