"""Designs, estimates and comparisons as a notebook shows them."""

from collections.abc import Iterable

import pandas as pd

from pysurvey.designs.base import Design
from pysurvey.designs.estimation import Estimate
from pysurvey.report.markup import Table, render

_MOST_ROWS = 100


def table_html(
    title: str,
    facts: Iterable[tuple[str, str]],
    tables: Iterable[pd.DataFrame],
    warnings: Iterable[str] = (),
) -> str:
    """A fragment that takes its looks from the notebook."""
    facts = [*facts, *(("Warning", warning) for warning in warnings)]
    shown = [Table.of(table, _MOST_ROWS) for table in tables]
    return render("notebook.html", title=title, facts=facts, tables=shown)


def design_html(design: Design) -> str:
    return table_html(design.title, design._facts(), design._tables(), design.warnings)


def estimate_html(estimate: Estimate) -> str:
    tables = [estimate._domain_table()] if estimate.domains else []
    return table_html(f"Estimate of {estimate.study}", estimate._facts(), tables, estimate.warnings)
