"""Results on standard output: readable tables, or one JSON object."""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import typer

from pysurvey.cli.running import clear_progress

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

_MOST_ROWS = 200


def print_json(result: dict[str, object]) -> None:
    from pysurvey.designs.storage import to_json

    clear_progress()
    typer.echo(json.dumps(to_json(result), allow_nan=False))


def _console() -> "Console":
    from rich.console import Console

    clear_progress()
    # Users' text is never markup.
    return Console(markup=False, emoji=False, highlight=False)


def _printable(text: str) -> str:
    """With escapes for control characters, and for letters that the output's encoding lacks."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def print_facts(title: str, facts: Iterable[tuple[str, str]]) -> None:
    from rich.table import Table

    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for name, text in facts:
        grid.add_row(_printable(name), _printable(text))
    console = _console()
    console.print(_printable(title), style="bold")
    console.print(grid)


def print_table(table: "pd.DataFrame", keys: int = 1) -> None:
    """No figure is ever cut short: columns that do not fit follow in a further table.

    That repeats the first `keys` columns.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table

    from pysurvey.report.wording import as_text

    console = _console()
    text = as_text(table.head(_MOST_ROWS))
    cells = {name: [_printable(cell) for cell in text[name]] for name in text.columns}
    heads = {name: _printable(name).replace("_", " ") for name in cells}
    widths = {name: 2 + max(map(cell_len, heads[name].split() + cells[name])) for name in cells}
    for name in widths.keys() & {"rule", "classes"}:  # Words, which may take several lines.
        widths[name] = min(widths[name], max(console.width // 2, 30))
    first, others = list(cells)[:keys], list(cells)[keys:]
    pages = [first.copy()]
    for name in others:
        if len(pages[-1]) > keys and sum(widths[n] for n in [*pages[-1], name]) > console.width + 2:
            pages.append(first.copy())
        pages[-1].append(name)
    for page in pages:
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for name in page:
            is_number = table[name].dtype.kind in "iuf" or name in table.attrs.get("numbers", ())
            shown.add_column(
                heads[name],
                justify="right" if is_number else "left",
                width=widths[name] - 2,
                overflow="fold",
            )
        for row in zip(*(cells[name] for name in page), strict=True):
            shown.add_row(*row)
        console.print()
        console.print(shown)
    if len(table) > _MOST_ROWS:
        console.print(f"... and {len(table) - _MOST_ROWS:,} more rows. --json prints them all.")
