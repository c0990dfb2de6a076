"""``pysurvey update``"""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import pysurvey as ps
from pysurvey.cli.assumptions import certain_units
from pysurvey.cli.draw import DesignFile, Reserve
from pysurvey.cli.frames import open_frame
from pysurvey.cli.limits import LimitOptions, Text, Texts, values_or_column
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, by_label, column_names, given, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import warn


@dataclass(frozen=True)
class Changes:
    n: Annotated[Text, option("Or a new sample size.", "N")] = None
    rate: Annotated[Text, option("Or a new share of each stratum.", "RATE")] = None
    per_stratum: Annotated[Text, option("Or so many from each stratum.", "N")] = None
    study: Annotated[Texts, option("Other study variables: y1,y2, or repeat.", "COLUMN")] = None
    drift: Annotated[Text, option("Another drift.", "SD")] = None
    response_rates: Annotated[Text, option("Other response rates.", "RATE")] = None
    costs: Annotated[Text, option("Other unit costs.", "COSTS")] = None

    strata: Annotated[Text, option("With --recut: other strata, such as 5 or 3x2.", "L")] = None
    certain: Annotated[Text, option('Other ids to take for sure, or "" for none.', "IDS")] = None

    def options(self, columns: Any, id: str | None) -> dict[str, Any]:
        typed = {
            name: by_label(name, vars(self)[name]) for name in ("n", "rate", "per_stratum", "drift")
        }
        typed |= {
            name: values_or_column(name, vars(self)[name], columns)
            for name in ("costs", "response_rates")
        }
        study = column_names(self.study, columns)
        is_grid = re.fullmatch(r"\d+ *[xX] *\d+", self.strata or "")
        strata = self.strata if is_grid else by_label("strata", self.strata)
        typed |= {"strata": strata, "certain": certain_units(self.certain, id)}
        typed |= {"certain": []} if self.certain == "" else {}
        return given(**typed, study=study[0] if study and len(study) == 1 else study)


def update(
    design_file: DesignFile,
    file: File,
    *,
    rotate: Annotated[Text, option("The share of the sample to replace: 25%.", "SHARE")] = None,
    recut: Annotated[bool, typer.Option("--recut", help="Make the strata anew.")] = False,
    limits: LimitOptions,
    changes: Changes,
    outputs: Outputs,
    reserve: Reserve = None,
    reading: ReadOptions,
) -> None:
    """Carry a saved design over to a later frame.

    \b
      pysurvey update design.json example:firms --rotate 25% --save next.json
    """
    outputs.check(design_file, file)
    design = ps.load_design(design_file)
    frame = open_frame(file, reading, design.id, design._strata.codes())
    options = limits.options(frame.columns) | changes.options(frame.columns, design.id)
    if outputs.sample is None and reserve is not None:
        warn("--reserve has no effect here, as nothing is drawn. Add --sample FILE.")
    later = design.update(frame, rotate=rotate or 0.0, recut=recut, **options)
    outputs.deliver(later, frame, reserve=reserve)
