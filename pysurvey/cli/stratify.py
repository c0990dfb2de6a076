"""``pysurvey stratify``"""

from dataclasses import dataclass
from typing import Annotated, Any

import pysurvey as ps
from pysurvey.cli.assumptions import AssumptionOptions, TargetOptions, Text
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, column_names, given, number_list, option
from pysurvey.cli.reading import ReadOptions


@dataclass(frozen=True)
class SearchControls:
    classes: Annotated[int | None, option("cumrootf: the number of classes.", "N")] = None
    initial_boundaries: Annotated[Text, option("sethi, kozak: where to start.", "B,B")] = None
    max_iterations: Annotated[int | None, option("sethi, kozak: the most steps.", "N")] = None
    max_step: Annotated[int | None, option("kozak: the longest move of a cut.", "N")] = None
    max_still: Annotated[int | None, option("kozak: failures before a run ends.", "N")] = None
    restarts: Annotated[int | None, option("kozak: runs from each start.", "N")] = None
    rng: Annotated[int | None, option("kozak: the seed of the search. Default: 0.", "SEED")] = None

    def options(self) -> dict[str, Any]:
        start = number_list("initial_boundaries", self.initial_boundaries)
        return given(**{**vars(self), "initial_boundaries": start})


def stratify(
    file: File,
    *,
    by: Annotated[str, option("The column of sizes.", "COLUMN")],
    strata: Annotated[Text, option("The number of strata.", "L")] = None,
    targets: TargetOptions,
    method: Annotated[
        Text, option("optimal (the default), cumrootf, geometric, sethi or kozak.", "METHOD")
    ] = None,
    boundaries: Annotated[Text, option("Or cuts that you already have.", "B,B")] = None,
    id: Id = None,
    within: Annotated[
        Text, option("Stratify each label of this column by itself.", "COLUMN")
    ] = None,
    outputs: Outputs,
    assumptions: AssumptionOptions,
    study: Annotated[
        list[str] | None, option("Choose the cuts for these: y1,y2, or repeat.", "COLUMN")
    ] = None,
    criterion: Annotated[Text, option("How to weigh the study variables.", "NAME")] = None,
    controls: SearchControls,
    reading: ReadOptions,
) -> None:
    """Find the best strata on one size measure.

    \b
      pysurvey stratify example:firms --by turnover --strata 5 --cv 1% --id id \\
          --save design.json --sample sample.csv
    """
    outputs.check(file, assumptions.pilot)
    if study and assumptions.fit:
        raise ps.SurveyError(
            "--study takes its columns as they stand, and --fit models one. Give only one of them."
        )
    frame = open_frame(file, reading, id)
    for name, typed in (("by", by), ("within", within or "")):
        names = column_names([typed], frame.columns) or []
        if len(names) > 1 and set(names) <= set(frame.columns):
            raise ps.SurveyError(f"--{name} takes one column here. For several, use pysurvey plan.")
    study = column_names(study, frame.columns)
    design = ps.stratify(
        frame,
        by,
        strata=by_label("strata", strata),
        boundaries=number_list("boundaries", boundaries),
        **given(method=method, id=id, within=within, study=study, criterion=criterion),
        **targets.options(),
        **assumptions.options(frame, by, id, reading),
        **controls.options(),
    )
    outputs.deliver(design, frame)
