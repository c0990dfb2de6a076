"""``pysurvey plan``"""

from dataclasses import dataclass
from typing import Annotated

import pysurvey as ps
from pysurvey.cli.assumptions import certain_units
from pysurvey.cli.frames import open_frame
from pysurvey.cli.limits import LimitOptions, StudyOptions, Text, Texts, values_or_column
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, column_names, given, option
from pysurvey.cli.reading import ReadOptions


@dataclass(frozen=True)
class Rules:
    n: Annotated[int | None, option("Or the sample size, to share among the cells.", "N")] = None
    shape: Annotated[Text, option("tree (the default), or groups of classes.", "SHAPE")] = None
    classes: Annotated[int | None, option("groups: those of a number. Default: 15.", "N")] = None
    rng: Annotated[int | None, option("The seed of the search. Default: 0.", "SEED")] = None
    min_per_stratum: Annotated[int | None, option("The least n_h. Default: 2.", "N")] = None
    min_size: Annotated[int | None, option("The least N_h. Default: 2.", "N")] = None
    convention: Annotated[Text, option("default, or r: divisor N_h and n_h >= 1.", "NAME")] = None


def plan(
    file: File,
    *,
    by: Annotated[
        list[str], option("The column of sizes; or several, of numbers or labels: a,b.", "COLUMN")
    ],
    within: Annotated[
        Texts, option("Columns to cross into cells: a,b, or repeat.", "COLUMN")
    ] = None,
    strata: Annotated[Text, option("The most in a cell: 4, or A=3,B=5. Default: 5.", "L")] = None,
    certain: Annotated[
        Text, option("Units to take for sure: ids, or without --id row numbers from 1.", "A,B")
    ] = None,
    limits: LimitOptions,
    rules: Rules,
    costs: Annotated[Text, option("A unit's cost: 5, A=1,B=2, or a column.", "COSTS")] = None,
    variables: StudyOptions,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Choose the strata of every cell and the sample together.

    \b
      pysurvey plan example:firms --by turnover --within region --strata 4 \\
          --cv 2% --domains region --domain-cv 5% --drift 20%
    """
    outputs.check(file, variables.pilot)
    frame = open_frame(file, reading, id)
    sizes = column_names(by, frame.columns) or []
    design = ps.plan(
        frame,
        sizes,
        **given(
            within=column_names(within, frame.columns),
            strata=by_label("strata", strata),
            certain=certain_units(certain, id),
            costs=values_or_column("costs", costs, frame.columns),
            id=id,
            **vars(rules),
        ),
        **limits.options(frame.columns),
        **variables.options(frame, sizes, reading),
    )
    outputs.deliver(design, frame)
