"""``pysurvey compare``"""

import re
from pathlib import Path
from typing import Annotated, Any

import pysurvey as ps
from pysurvey.cli.assumptions import AssumptionOptions, TargetOptions, Text
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, Json, given, option
from pysurvey.cli.printing import print_facts, print_json, print_table
from pysurvey.cli.reading import ReadOptions
from pysurvey.cli.reporting import repeating
from pysurvey.cli.running import issued, say
from pysurvey.errors import SurveyError, quoted


def compare(
    file: File,
    *,
    by: Annotated[str, option("The column of sizes.", "COLUMN")],
    strata: Annotated[Text, option("As in 2-8 (the default), 3,5 or 2x3,3x4.", "LIST")] = None,
    targets: TargetOptions,
    methods: Annotated[Text, option("The methods to run. Default: all.", "LIST")] = None,
    second: Annotated[Text, option("Show what a grid with this column gains.", "COLUMN")] = None,
    study: Annotated[Text, option("With --second: the study variable.", "COLUMN")] = None,
    id: Id = None,
    within: Annotated[Text, option("Stratify each label of this column apart.", "COLUMN")] = None,
    report: Annotated[Path | None, option("Write a report here, as HTML.", "FILE")] = None,
    json: Json = False,
    assumptions: AssumptionOptions,
    reading: ReadOptions,
) -> None:
    """Compare the methods over several numbers of strata.

    \b
      pysurvey compare example:counties --by population --strata 3-5 --cv 2%
    """
    Outputs(report=report).check(file, assumptions.pilot)
    frame = open_frame(file, reading, id)
    result = ps.compare(
        frame,
        by,
        strata=None if strata is None else _counts(strata),
        **given(methods=None if methods is None else [each.strip() for each in methods.split(",")]),
        **given(second=second, study=study, id=id, within=within),
        **targets.options(),
        **assumptions.options(frame, by, id, reading),
    )
    if report is not None:
        result._write_report(report, issued, repeating(None))
        say(f"Wrote the report to {report}.")
    if json:
        print_json(result.to_dict())
        return
    print_facts("Comparison of methods", result._facts())
    print_table(result.table.drop(columns="note"))
    noted = result.table[result.table["note"].fillna("") != ""]
    if len(noted):
        print()
        print_facts(
            "Notes", [(f"{row.strata} {row.method}", row.note) for row in noted.itertuples()]
        )


def _counts(text: str) -> list[Any]:
    counts: list[object] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:(x|-|:|\.\.)\s*(\d{1,3})\s*)?", item)
        if not match:
            raise SurveyError(f"strata={quoted(text)} is not understood. Write 2-8, 3,5 or 3x4.")
        first, last = int(match[1]), int(match[3] or match[1])
        counts += [(first, last)] if match[2] == "x" else range(first, last + 1)
    return counts
