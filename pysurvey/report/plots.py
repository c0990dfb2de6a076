"""The pictures of each kind of design, and of a comparison."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.base import Design
from pysurvey.designs.grid import GridDesign
from pysurvey.designs.one_variable import BoundaryDesign, DomainDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.designs.two_way import TwoWayDesign
from pysurvey.frames.columns import Part
from pysurvey.frames.source import InMemory
from pysurvey.options import Target
from pysurvey.report import allocations, distributions
from pysurvey.report.drawing import (
    ACCENT,
    DARK,
    INK,
    Panel,
    legend_below,
    literal,
    number_axis,
    stacked,
)


def plot_design(design: Design, frame: Any = None) -> Figure:
    source = None if frame is None else design._source(frame)
    return stacked(design_panels(design, source.part if isinstance(source, InMemory) else None))


def design_panels(design: Design, rows: Part | None) -> list[Panel]:
    if isinstance(design, TwoWayDesign):
        return [allocations.two_way_panel(design)]
    if isinstance(design, GridDesign):
        return [distributions.grid_panel(design, rows), allocations.grid_cells_panel(design)]
    panels = [*_placement(design, rows), allocations.allocation_panel(design.table)]
    if isinstance(design, PPSDesign) and len(design.parts) == 1:
        panels.pop()
    if isinstance(design, AllocatedDesign) and any(cv >= 0 for cv in design.cv.values()):
        panels.append(allocations.precision_panel(design.precision))
    return panels


def _placement(design: object, rows: Part | None) -> list[Panel]:
    """How the design tells units apart, where that is by their size."""
    if isinstance(design, AllocatedDesign):
        return _placement(_reallocated(design.placement, design.allocation), rows)
    if isinstance(design, BoundaryDesign):
        return [distributions.cuts_panel(design, rows)]
    if isinstance(design, DomainDesign):
        return [distributions.domains_panel(design, rows)]
    if isinstance(design, GridDesign):
        return [distributions.grid_panel(design, rows)]
    return [distributions.probabilities_panel(design)] if isinstance(design, PPSDesign) else []


def _reallocated(strata: Any, allocation: Any) -> Any:
    """Borrowed strata are coloured by the allocation that now holds in them."""
    if isinstance(strata, DomainDesign):
        shares = np.split(allocation, np.cumsum([len(part.sizes) for part in strata.parts]))
        return replace(strata, parts=tuple(map(_reallocated, strata.parts, shares)))
    return (
        replace(strata, allocation=allocation) if isinstance(strata, StratifiedDesign) else strata
    )


def plot_comparison(table: pd.DataFrame, target: Target) -> Figure:
    return stacked(comparison_panels(table, target))


def comparison_panels(table: pd.DataFrame, target: Target) -> list[Panel]:
    measure = "cv" if target.kind != "cv" else "cost" if "cost" in table else "n"
    name = {"cv": "CV", "cost": "cost", "n": "sample size"}[measure]
    figures = table[measure].astype(float) * (100 if measure == "cv" else 1)
    label = {"cv": "anticipated CV (%)", "cost": "cost", "n": "n"}[measure]
    panels = [
        _lines_panel(
            table.assign(figure=figures),
            f"The {name} for {target}",
            f"The {name} by the number of strata. A method has no point where it gave no design.",
            label,
        )
    ]
    if table["method"].nunique() > 1:
        excess = table.assign(figure=100 * table["excess"].astype(float))
        caption = f"How much larger each method's {name} is, with as many strata."
        panels.append(_lines_panel(excess, "The excess", caption, "excess (%)", from_zero=True))
    return panels


def _lines_panel(
    table: pd.DataFrame, title: str, caption: str, label: str, from_zero: bool = False
) -> Panel:
    def draw(part: Any) -> None:
        axes = part.subplots()
        lines: dict[str, Any] = {}
        styles = cycle(zip((DARK, ACCENT, "#3a9a6e", "#a1538f", INK), "os^Dx", strict=True))
        for method, rows in table.groupby("method", sort=False):
            colour, marker = next(styles)
            rows = rows.sort_values("strata")
            look = {"fillstyle": "none", "linewidth": 1} if lines else {"linewidth": 2.5}
            [lines[method]] = axes.plot(
                rows["strata"], rows["figure"], color=colour, marker=marker, **look
            )
        values = np.unique(table["figure"].dropna())
        if values.size:
            number_axis(axes, "y", label, values, skewed=not from_zero and values[0] > 0)
        axes.set_xlabel("strata")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(axis="y", linewidth=0.3)
        legend_below(part, list(lines.values()), [literal(method) for method in lines])

    return Panel(title, caption, 3.1, draw)
