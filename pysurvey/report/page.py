"""The report: one HTML page that holds its own plots and styles, and has no script."""

import base64
import io
import re
import warnings as python_warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import matplotlib.style

from pysurvey._version import __version__
from pysurvey.designs.base import Design
from pysurvey.designs.seeds import Seed
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.output import FilePath, check_outputs, replacing
from pysurvey.frames.source import InMemory, Source
from pysurvey.planning.compare import Comparison
from pysurvey.planning.savings import savings
from pysurvey.progress import announce
from pysurvey.report.drawing import Panel, stacked
from pysurvey.report.markup import Table, render
from pysurvey.report.plots import comparison_panels, design_panels

MOST_ROWS = 2000
# Text stays text, for the browser's fonts, and the same design always gives the same bytes.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "pysurvey", "savefig.dpi": 200}


class _Plot(NamedTuple):
    title: str
    caption: str
    source: str


def write_report(
    path: FilePath,
    design: Design,
    frame: Source | None,
    *,
    seed: int | None,
    warnings: Iterable[str] = (),
    command: str | None = None,
) -> None:
    """Write the report of a design. `command` is the one that repeats the work, if one was run."""
    announce("Writing the report")
    seed = None if seed is None else Seed.from_options(seed).value
    rows = frame.part if isinstance(frame, InMemory) else None
    cautions = [*warnings, *design.warnings]
    if isinstance(frame, InMemory):
        check_outputs([path], [frame.part.rows.attrs.get("file")])
        if (found := design._reads.fingerprint(frame)) != (design.fingerprint or found):
            cautions.append(
                f"The points in the plots and the savings are of a frame with the fingerprint "
                f"{found}, which is not the one that the design was made from."
            )
    record = [
        ("Seed", "none: no sample was drawn" if seed is None else str(seed)),
        ("Units known by", "their row position" if design.id is None else quoted(design.id)),
        ("Frame fingerprint", design.fingerprint or "none: the design was made without a frame"),
    ]
    if command is None:
        command = f"sample = design.draw(frame, rng={'...' if seed is None else seed})"
    _write(
        path,
        design_panels(design, rows),
        cautions,
        title=design.title,
        facts=design._facts(),
        tables=[Table.of(table, MOST_ROWS) for table in design._tables()],
        savings=_savings(design, frame),
        record=record,
        command=command,
    )


def write_comparison(
    path: FilePath, comparison: Comparison, *, warnings: Iterable[str], command: str
) -> None:
    _write(
        path,
        comparison_panels(comparison.table, comparison.target),
        warnings,
        title="Comparison of methods",
        facts=comparison._facts(),
        tables=[Table.of(comparison.table, MOST_ROWS)],
        savings=None,
        record=[],
        command=command,
    )


def _savings(design: Design, frame: Source | None) -> Table | str:
    """The table, or why there is none."""
    if frame is None:
        return "Left out, as are single units in the plots: the report was made without the frame."
    if not isinstance(frame, InMemory):
        return "Left out, as are single units in the plots: the frame was read in partitions."
    try:
        table = savings(design, frame)
    except SurveyError as refusal:
        return f"Left out. {refusal}"
    if table.empty:
        return "Not computed: the design has no study variable with a sampling error to compare."
    return Table.of(table, MOST_ROWS)


def _write(path: FilePath, panels: list[Panel], warnings: Iterable[str], **values: Any) -> None:
    # A command has issued the design's own warnings too, with its options spelt as flags.
    distinct: dict[str, str] = {}
    for warning in warnings:
        distinct.setdefault(re.sub(r"=True|[-_= ]", "", warning), warning)
    page = render(
        "report.html",
        plots=[_plot(panel) for panel in panels],
        warnings=list(distinct.values()),
        version=__version__,
        **values,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")


def _plot(panel: Panel) -> _Plot:
    image = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), python_warnings.catch_warnings():
        python_warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
        stacked([panel], titled=False).savefig(image, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return _Plot(panel.title, panel.caption, source)
