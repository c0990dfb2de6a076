"""``pysurvey allocate``"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.limits import LimitOptions, StudyOptions, Text, Texts, values_or_column
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, column_names, given, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import SurveyError


@dataclass(frozen=True)
class TargetOptions:
    n: Annotated[Text, option("The sample size; or that of each stratum: A=12,B=7.", "N")] = None
    rate: Annotated[Text, option("Or the share of each stratum: 10%, or A=10%,B=5%.", "RATE")] = (
        None
    )
    per_stratum: Annotated[Text, option("Or so many from each stratum.", "N")] = None
    proportion: Annotated[
        Text, option("The one expected, for a margin with no --study. Default: 50%.", "P")
    ] = None
    criterion: Annotated[
        Text,
        option(
            "generalized_variance (the default with --n), bethel (with --cv), weighted, neyman, "
            "proportional, equal or power.",
            "NAME",
        ),
    ] = None
    method: Annotated[Text, option("optimal (the default), or aoyama.", "METHOD")] = None
    power: Annotated[float | None, option("power: the exponent. Default: 0.5.", "P")] = None

    def options(self) -> dict[str, Any]:
        typed = {name: by_label(name, vars(self)[name]) for name in ("n", "rate", "per_stratum")}
        return given(**{**vars(self), **typed})


@dataclass(frozen=True)
class Bounds:
    costs: Annotated[Text, option("A unit's cost: 1,2,5 or A=1,B=2 or a column.", "COSTS")] = None
    min_per_stratum: Annotated[Text, option("The least n_h: 5, or A=5,B=8. Default: 2.", "N")] = (
        None
    )
    max_per_stratum: Annotated[Text, option("The largest n_h, likewise.", "N")] = None
    take_all: Annotated[Texts, option("Take this stratum whole. Repeat for more.", "LABEL")] = None
    convention: Annotated[Text, option("default, or r: divisor N_h and n_h >= 1.", "NAME")] = None

    def options(self, columns: Sequence[Any]) -> dict[str, Any]:
        options = given(**vars(self))
        for name in options.keys() & {"costs", "min_per_stratum", "max_per_stratum"}:
            options[name] = values_or_column(name, options[name], columns)
        return options


def allocate(
    file: File,
    *,
    stratum: Annotated[
        Texts, option("The column of strata. Repeat to cross more.", "COLUMN")
    ] = None,
    design: Annotated[
        Path | None, option("Or keep the strata of this saved design.", "FILE")
    ] = None,
    simple: Annotated[bool, typer.Option("--simple", help="Or have no strata.")] = False,
    by: Annotated[Text, option("The size measure of the models of --fit.", "COLUMN")] = None,
    sizes: Annotated[
        Text, option("FILE has a row for each stratum, and N_h here.", "COLUMN")
    ] = None,
    target: TargetOptions,
    limits: LimitOptions,
    variables: StudyOptions,
    bounds: Bounds,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Share a sample among strata that you have.

    \b
      pysurvey allocate example:firms --stratum region --study sales,employees \\
          --n 500
    """
    outputs.check(file, design, variables.pilot)
    is_simple = target.rate or limits.margin or limits.domain_margin or simple
    if (
        (stratum and design)
        or (simple and (stratum or design))
        or not (stratum or design or is_simple)
    ):
        raise SurveyError(
            "Give one of --stratum COLUMN and --design FILE, to say what the strata are; "
            "or --simple for none."
        )
    if sizes is not None and outputs.sample is not None:
        raise SurveyError("A table of strata has no units to draw. Use --save, then pysurvey draw.")
    existing = None if design is None else ps.load_design(design)
    codes = () if existing is None else existing._strata.codes()
    frame = open_frame(file, reading, id or getattr(existing, "id", None), codes)
    columns = column_names(stratum, frame.columns) or []
    result = ps.allocate(
        frame,
        existing or (columns[0] if len(columns) == 1 else columns),
        **given(by=by, sizes=sizes, id=id),
        **variables.options(frame, by or getattr(existing, "by", None), reading),
        **limits.options(frame.columns),
        **target.options(),
        **bounds.options(frame.columns),
    )
    outputs.deliver(result, frame if sizes is None else None)
