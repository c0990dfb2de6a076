"""``pysurvey evaluate``"""

from pathlib import Path
from typing import Annotated

import typer

import pysurvey as ps
from pysurvey.cli.draw import DesignFile
from pysurvey.cli.parsing import Json, option
from pysurvey.cli.printing import print_facts, print_json, print_table
from pysurvey.cli.reading import ReadOptions
from pysurvey.cli.reporting import repeating
from pysurvey.cli.running import issued, say


def evaluate(
    design_file: DesignFile,
    sample: Annotated[
        str, typer.Argument(metavar="SAMPLE", help="The items, with audited values.")
    ],
    *,
    audited: Annotated[str, option("The column of audited values.", "COLUMN")],
    report: Annotated[Path | None, option("Write the working paper here, as HTML.", "FILE")] = None,
    json: Json = False,
    reading: ReadOptions,
) -> None:
    """Conclude from an audit sample.

    \b
      pysurvey evaluate audit.json items.csv --audited true
    """
    from pysurvey.frames.output import check_outputs

    check_outputs([report], [design_file, sample])
    if reading.scheduler is not None:
        raise ps.SurveyError("A sample is read in memory, not on a cluster. Leave scheduler= out.")
    design = ps.load_design(design_file)
    if not isinstance(design, ps.AuditDesign):
        raise ps.SurveyError("This design is not of an audit. Use pysurvey estimate or tabulate.")
    result = design.evaluate(reading.read(sample, design.id), audited)
    if report is not None:
        result._write(report, issued, repeating(None))
        say(f"Wrote the report to {report}.")
    if json:
        print_json(result.to_dict())
        return
    title, facts, tables, _ = result._description()
    print_facts(title, facts)
    for table in tables:
        print_table(table)
