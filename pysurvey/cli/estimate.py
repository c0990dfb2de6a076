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
    study: Annotated[list[str], option("The column to estimate. Repeat for more.", "COLUMN")],
    by: Annotated[
        list[str] | None, option("Also for each label of this column. Repeat to cross.", "COLUMN")
    ] = None,
    level: Annotated[str, option("The confidence level. Default: 95%.", "LEVEL")] = "95%",
    missing: Annotated[
        str | None, option("refuse (the default), reweight within strata, or zero.", "HOW")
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
    """Estimate a total and a mean from a sample.

    \b
      pysurvey estimate design.json sample.csv --study sales --by region
    """
    if reading.scheduler is not None:
        raise ps.SurveyError("A sample is read in memory, not on a cluster. Leave scheduler= out.")
    design = ps.load_design(design_file)
    rows = reading.read(sample, design.id, design._strata.codes(in_sample=True))
    options = given(
        by=by or None,
        level=number("level", level),
        missing=missing,
        conservative=conservative,
        ratio_mean=ratio_mean,
    )
    results = [design.estimate(rows, name, **options) for name in dict.fromkeys(study)]
    if json:
        found = [result.to_dict() for result in results]
        print_json(found[0] if len(found) == 1 else {"estimates": found})
        return
    for result in results:
        if result is not results[0]:
            print()
        print_facts(f"Estimate of {result.study}", result._facts())
        if result.domains:
            table = result._domain_table()
            for other in ("mean", "total"):
                print_table(table.loc[:, ~table.columns.str.startswith(other)])
