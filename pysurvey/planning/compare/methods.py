"""Run several methods on one frame, for a comparison or for a report's savings."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from pysurvey.errors import SurveyError
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import named_units, size_tables
from pysurvey.frames.source import Source
from pysurvey.planning.stratify.domains import make_design, solve_domains, standard_error
from pysurvey.planning.stratify.request import Request
from pysurvey.progress import announce
from pysurvey.solvers.cuts.methods import Method


def method_table(
    source: Source,
    reads: Reads,
    request: Request,
    certain: Any,
    counts: Iterable[Any],
    methods: Iterable[Method],
) -> pd.DataFrame:
    """A row for each number of strata and method. It is a refusal if none gives a design."""
    units = named_units(source, reads.id, certain)
    tables = size_tables(source.whole("A comparison of methods"), reads, units)
    rows, refusals = [], []
    for strata in counts:
        for method in dict.fromkeys(methods):
            announce(f"Comparing: {method} with {strata} strata")
            row = {"strata": strata, "method": method}
            try:
                own = replace(request, strata=strata, method=method).for_method()
                solved = solve_domains(tables, own, reads.numbers[0])
            except SurveyError as refusal:
                refusals.append(refusal)
                rows.append({**row, "note": str(refusal)})
                continue
            design = make_design(solved, reads, None)
            figures = {name: getattr(design, name) for name in ("n", "cost", "cv", "gap")}
            if design.cv is None:
                figures["se"] = standard_error(solved)
            rows.append({**row, **figures, "note": " ".join(design.warnings)})
    if len(refusals) == len(rows):
        raise (
            refusals[0] if refusals else SurveyError("strata= is empty. Give at least one number.")
        )
    columns = [
        "strata",
        "method",
        "n",
        *["cost"] * (request.costs is not None),
        "cv",
        *["se"] * any("se" in row for row in rows),
        "gap",
        "note",
    ]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64", "cv": float, "gap": float})
