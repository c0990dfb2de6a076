"""A result as a notebook shows it."""

from pysurvey.report.description import Description
from pysurvey.report.markup import Table, render

_MOST_ROWS = 100


def fragment(description: Description) -> str:
    """HTML that takes its looks from the notebook."""
    title, facts, tables, warnings = description
    facts = [*facts, *(("Warning", warning) for warning in warnings)]
    shown = [Table.of(table, _MOST_ROWS) for table in tables]
    return render("notebook.html", title=title, facts=facts, tables=shown)
