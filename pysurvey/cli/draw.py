"""``pysurvey draw``"""

from pathlib import Path
from typing import Annotated

import typer

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Json, Seed, option
from pysurvey.cli.reading import ReadOptions

DesignFile = Annotated[Path, typer.Argument(metavar="DESIGN", help="A saved design.")]
Reserve = Annotated[str | None, option("Also draw so many reserves, such as 20%.", "SHARE")]


def draw(
    design_file: DesignFile,
    file: File,
    *,
    out: Annotated[Path, option("Write the sample here.", "FILE")],
    seed: Seed = None,
    start: Annotated[
        float, option("Start of selection (0 to 1), to avoid another sample.", "S")
    ] = 0.0,
    reserve: Reserve = None,
    listing: Annotated[
        str | None, option("Two stages: the units of the drawn clusters.", "FILE")
    ] = None,
    report: Annotated[Path | None, option("Write a report here, as HTML.", "FILE")] = None,
    json: Json = False,
    reading: ReadOptions,
) -> None:
    """Draw a sample with a saved design.

    \b
      pysurvey draw design.json example:firms --out sample.csv --seed 1
    """
    outputs = Outputs(sample=out, seed=seed, report=report, json=json)
    outputs.check(design_file, file, listing)
    design, more = ps.load_design(design_file), {}
    id, codes = design.id, design._strata.codes()
    if isinstance(design, ps.TwoStageDesign):
        id, codes = id if design.selection.has_units else None, codes + design._codes
        more = (
            {} if listing is None else {"listing": reading.read(listing, design.id, design._codes)}
        )
    elif listing is not None:
        raise ps.SurveyError("--listing is for a two-stage design. Leave it out.")
    outputs.deliver(
        design, open_frame(file, reading, id, codes), start=start, reserve=reserve, **more
    )
