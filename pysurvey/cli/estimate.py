"""``pysurvey estimate``"""

from typing import Annotated

import typer

import pysurvey as ps
from pysurvey.cli.draw import DesignFile
from pysurvey.cli.parsing import Json, given, number, option
from pysurvey.cli.printing import print_facts, print_json, print_table
from pysurvey.cli.reading import ReadOptions


def estimate(
    design_file: DesignFile,
    sample: Annotated[str, typer.Argument(metavar="SAMPLE", help="The sample with its answers.")],
    *,
    study: Annotated[str, option("The column to estimate.", "COLUMN")],
    by: Annotated[
        str | None, option("Also estimate for each label of this column.", "COLUMN")
    ] = None,
    level: Annotated[str, option("The confidence level. Default: 95%.", "LEVEL")] = "95%",
    missing: Annotated[
        str | None, option("refuse (the default), or reweight within strata.", "HOW")
    ] = None,
    conservative: Annotated[
        bool, typer.Option("--conservative", help="Err upwards if no variance is unbiased.")
    ] = False,
    ratio_mean: Annotated[
        bool, typer.Option("--ratio-mean", help="Divide by the sum of the weights, not by N.")
    ] = False,
    json: Json = False,
    reading: ReadOptions,
) -> None:
    """Estimate a total and a mean from a sample."""
    if reading.scheduler is not None:
        raise ps.SurveyError("A sample is read in memory, not on a cluster. Leave scheduler= out.")
    design = ps.load_design(design_file)
    result = design.estimate(
        reading.read(sample, design.id),
        study,
        level=number("level", level),
        conservative=conservative,
        ratio_mean=ratio_mean,
        **given(by=by, missing=missing),
    )
    if json:
        print_json(result.to_dict())
        return
    print_facts(f"Estimate of {result.study}", result._facts())
    if result.domains:
        table = result.table
        print_table(table.iloc[:, :6])
        print_table(table.drop(columns=table.columns[2:6]))
