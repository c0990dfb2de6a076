"""``pysurvey audit``"""

import re
from typing import Annotated

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, given, option
from pysurvey.cli.reading import ReadOptions


def audit(
    file: File,
    *,
    by: Annotated[str, option("The column of book values.", "COLUMN")],
    materiality: Annotated[str, option("The tolerable misstatement: 2%, or an amount.", "M")],
    expected: Annotated[str | None, option("The expected one, likewise. Default: 0.", "E")] = None,
    level: Annotated[str | None, option("The confidence. Default: 95%.", "LEVEL")] = None,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Select a monetary-unit sample from a ledger.

    \b
      pysurvey audit example:ledger --by amount --materiality 2% --id invoice \\
          --save audit.json --sample items.csv --seed 1
    """
    outputs.check(file)
    frame = open_frame(file, reading, id)
    options = given(materiality=materiality, expected=expected, level=level)
    if reading.decimal == ",":
        options = {name: _with_point(typed) for name, typed in options.items()}
    design = ps.audit(frame, by, id=id, **options)
    outputs.deliver(design, frame)


def _with_point(typed: str) -> str:
    """50.000,25 as 50000.25. A point that makes no group of thousands stays."""
    is_grouped = re.search(r"(?<![\d.,])[1-9]\d{0,2}(\.\d{3})+(?![\d.%])", typed)
    return (typed.replace(".", "") if is_grouped else typed).replace(",", ".")
