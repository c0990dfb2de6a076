"""The report: one HTML page that holds its own plots and styles, and has no script."""

import base64
import io
import re
import warnings as python_warnings
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.style
import pandas as pd

from pysurvey._version import __version__
from pysurvey.frames.output import FilePath, replacing
from pysurvey.report.description import Description, Facts
from pysurvey.report.drawing import Panel, stacked
from pysurvey.report.markup import Table, render
from pysurvey.report.pictures import Picture
from pysurvey.report.plots import panel

MOST_ROWS = 2000
# Text stays text, for the browser's fonts, and the same design always gives the same bytes.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "pysurvey", "savefig.dpi": 200}


class _Plot(NamedTuple):
    title: str
    caption: str
    source: str


def write_page(
    path: FilePath,
    description: Description,
    pictures: Sequence[Picture],
    *,
    command: str,
    subject: str = "",
    record: Facts | None = None,
    savings: pd.DataFrame | str | None = None,
    most_rows: int = MOST_ROWS,
) -> None:
    """`command` repeats the work, and `record` a draw. `savings` may say why there is no table."""
    # A command has issued the result's own warnings too, with its options spelt as flags.
    distinct: dict[str, str] = {}
    for warning in description.warnings:
        distinct.setdefault(re.sub(r"=True|[-_= ]", "", warning), warning)
    page = render(
        "report.html",
        title=description.title,
        facts=description.facts,
        tables=[Table.of(table, most_rows) for table in description.tables],
        warnings=list(distinct.values()),
        plots=[_plot(panel(picture)) for picture in pictures],
        savings=Table.of(savings, MOST_ROWS) if isinstance(savings, pd.DataFrame) else savings,
        record=record or [],
        command=command,
        subject=subject or ("draw" if record else "comparison"),
        version=__version__,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")


def _plot(shown: Panel) -> _Plot:
    image = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), python_warnings.catch_warnings():
        python_warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
        stacked([shown], titled=False).savefig(image, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return _Plot(shown.title.replace(r"\$", "$"), shown.caption, source)
