"""Draw each kind of picture."""

from collections.abc import Sequence
from functools import singledispatch
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pysurvey.report import allocations, distributions, estimates, partitions, pictures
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


def figure(shown: Sequence[pictures.Picture]) -> Figure:
    return stacked([panel(picture) for picture in shown])


@singledispatch
def panel(picture: pictures.Picture) -> Panel:
    raise TypeError(f"No function is registered to draw a {type(picture).__name__}.")


panel.register(distributions.cuts_panel)
panel.register(distributions.domains_panel)
panel.register(distributions.grid_panel)
panel.register(distributions.probabilities_panel)
panel.register(allocations.allocation_panel)
panel.register(allocations.grid_cells_panel)
panel.register(allocations.two_way_panel)
panel.register(allocations.precision_panel)
panel.register(partitions.tree_panel)
panel.register(partitions.points_panel)
panel.register(estimates.estimates_panel)


@panel.register
def _lines_panel(picture: pictures.Lines) -> Panel:
    table, title, caption, label, from_zero = picture

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        lines: dict[str, Line2D] = {}
        styles = cycle(zip((DARK, ACCENT, "#3a9a6e", "#a1538f", INK), "os^Dx", strict=True))
        for method, rows in table.groupby("method", sort=False):
            colour, marker = next(styles)
            rows = rows.sort_values("strata")
            [lines[method]] = axes.plot(
                rows["strata"],
                rows["figure"],
                color=colour,
                marker=marker,
                fillstyle="none" if lines else "full",
                linewidth=1 if lines else 2.5,
            )
        values = np.unique(table["figure"].dropna())
        if values.size:
            number_axis(axes, "y", label, values, skewed=not from_zero and values[0] > 0)
        axes.set_xlabel("strata")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(axis="y", linewidth=0.3)
        legend_below(part, list(lines.values()), [literal(method) for method in lines])

    return Panel(title, caption, 3.1, draw)
