"""``pysurvey allocate``"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, column_names, given, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import SurveyError

Text = str | None
Texts = list[str] | None


@dataclass(frozen=True)
class TargetOptions:
    n: Annotated[int | None, option("The sample size.", "N")] = None
    budget: Annotated[float | None, option("Or the most that the sample may cost.", "COST")] = None
    cv: Annotated[Text, option("Or CV limits: 2% for all, or y1=2%,y2=5%.", "CV")] = None
    domain_cv: Annotated[Text, option("CV limits in domains: 5%, y1=5% or North=5%.", "CV")] = None
    criterion: Annotated[
        Text,
        option(
            "generalized_variance (the default with --n), bethel (with --cv), weighted, neyman, "
            "proportional, equal or power.",
            "NAME",
        ),
    ] = None
    method: Annotated[Text, option("optimal (the default), or aoyama.", "METHOD")] = None
    weights: Annotated[Text, option("weighted: each variable's, as in y1=2,y2=1.", "W")] = None
    power: Annotated[float | None, option("power: the exponent. Default: 0.5.", "P")] = None
    time_limit: Annotated[float | None, option("Seek a proof for so long.", "SECONDS")] = None

    def options(self) -> dict[str, Any]:
        typed = {name: by_label(name, vars(self)[name]) for name in ("cv", "domain_cv", "weights")}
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
        from pysurvey.frames.columns import has_column

        options = given(**vars(self))
        for name in options.keys() & {"costs", "min_per_stratum", "max_per_stratum"}:
            text = options[name]
            if text.isdigit() or not has_column(columns, text):
                options[name] = by_label(name, text)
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
    study: Annotated[Texts, option("The study variables: y1,y2, or repeat.", "COLUMN")] = None,
    domains: Annotated[Texts, option("A column of domains. Repeat for more.", "COLUMN")] = None,
    sizes: Annotated[
        Text, option("FILE has a row for each stratum, and N_h here.", "COLUMN")
    ] = None,
    target: TargetOptions,
    bounds: Bounds,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Allocate a sample to strata for several variables.

    \b
      pysurvey allocate example:firms --stratum region --study sales,employees \\
          --n 500
    """
    outputs.check(file, design)
    if bool(stratum) == (design is not None):
        raise SurveyError(
            "Give one of --stratum COLUMN and --design FILE, to say what the strata are."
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
        column_names(study, frame.columns),
        **given(domains=column_names(domains, frame.columns), sizes=sizes, id=id),
        **target.options(),
        **bounds.options(frame.columns),
    )
    outputs.deliver(result, frame if sizes is None else None)
