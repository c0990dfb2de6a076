"""Pictures of where the sample goes: by stratum, and by cell of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from pysurvey.arrays import Floats, Ints
from pysurvey.frames.labels import Label
from pysurvey.report.drawing import (
    ACCENT,
    DARK,
    GREY,
    INK,
    Panel,
    legend_below,
    literal,
    number_axis,
)
from pysurvey.report.pictures import CrossTable, GridCells, Precisions, Shares
from pysurvey.report.wording import rounded

_MOST_BARS = 36
_MOST_WRITTEN = (24, 10)  # Rows and columns of a table whose cells have room for figures.
_MOST_NAMED = 40
_SHADES = LinearSegmentedColormap.from_list("sample", ["#f3f8fc", "#6aa5cf"])


def allocation_panel(picture: Shares) -> Panel:
    shown = np.flatnonzero(picture.sizes)
    sizes, counts = picture.sizes[shown], picture.allocation[shown]
    if len(shown) > _MOST_BARS:
        return _crowd_panel(sizes, counts)

    def draw(part: FigureBase) -> None:
        axes, at = part.subplots(), np.arange(len(shown))
        colours = np.where(counts == sizes, ACCENT, DARK)
        axes.barh(at - 0.19, 100 * sizes / sizes.sum(), 0.38, color=GREY)
        axes.barh(at + 0.19, 100 * counts / counts.sum(), 0.38, color=colours)
        axes.set_yticks(at, [literal(picture.labels[h]) for h in shown.tolist()])
        axes.set(xlabel="share (%)", ylabel="stratum", ylim=(len(shown) - 0.4, -0.6))
        for h, (count, size) in enumerate(zip(counts, sizes, strict=True)):
            text = f"{_count(count)} of {size:,}"
            axes.text(1.01, h, text, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
        names = {GREY: "of the frame", DARK: "of the sample", ACCENT: "of the sample, take-all"}
        names = {colour: name for colour, name in names.items() if colour in (GREY, *colours)}
        legend_below(part, [Patch(color=colour) for colour in names], list(names.values()))

    caption = "Each stratum's share of the units and of the sample, with how many are drawn."
    return Panel("The allocation", caption, 1.0 + 0.22 * len(shown), draw)


def _crowd_panel(sizes: Ints, counts: Floats) -> Panel:
    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        for inside, colour in ((counts < sizes, DARK), (counts == sizes, ACCENT)):
            axes.plot(
                sizes[inside], counts[inside], ".", color=colour, rasterized=len(sizes) > 2000
            )
        number_axis(axes, "x", "units", np.unique(sizes).astype(float), skewed=True)
        number_axis(axes, "y", "units drawn", np.unique(counts), skewed=True)
        if (counts == sizes).any():
            legend_below(part, [Patch(color=ACCENT)], ["take-all"])

    return Panel("The allocation", f"Each point is one of the {len(sizes):,} strata.", 3.3, draw)


def grid_cells_panel(picture: GridCells) -> Panel:
    # As in the scatter above it, x runs to the right and z upwards.
    counts, sizes = picture.allocation.T[::-1], picture.sizes.T[::-1]
    x, z = (_bands(cuts) for cuts in picture.boundaries)

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        _cells(axes, counts, sizes, z[::-1], x)
        axes.set(xlabel=literal(picture.names[0], 50), ylabel=literal(picture.names[1]))

    caption = "How many units are drawn from each cell, of how many. Darker cells give more."
    return Panel("The allocation", caption, _height(len(z)), draw)


def _bands(cuts: Floats) -> list[str]:
    shown = [rounded(cut) for cut in cuts]
    return [f"below {shown[0]}", *(f"from {cut}" for cut in shown)] if shown else ["all"]


def two_way_panel(picture: CrossTable) -> Panel:
    down, across, sizes, expected = picture
    if expected.shape[1] > max(expected.shape[0], _MOST_WRITTEN[1]):  # A page has more rows.
        expected, sizes, down, across = expected.T, sizes.T, across, down
    (row_by, rows, *row_bounds), (column_by, columns, *column_bounds) = down, across

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        _cells(axes, expected, sizes, rows, columns)
        axes.xaxis.tick_top()
        axes.xaxis.set_label_position("top")
        axes.set(xlabel=literal(column_by or "", 50), ylabel=literal(row_by or ""))
        for label in axes.get_xticklabels():
            label.set_horizontalalignment("left" if label.get_rotation() else "center")
        style: dict[str, Any] = {"fontsize": 8, "color": DARK, "fontweight": "bold"}
        if row_by and len(rows) <= _MOST_NAMED:
            for i, margin in enumerate(_margins(expected.sum(1), row_bounds, "  ")):
                axes.text(
                    1.01, i, margin, transform=axes.get_yaxis_transform(), va="center", **style
                )
        if column_by and len(columns) <= _MOST_NAMED:
            is_crowded = len(columns) > _MOST_WRITTEN[1]
            style |= {"ha": "center", "va": "top", "rotation": 90 * is_crowded}
            joint = "  " if is_crowded else "\n"
            for j, margin in enumerate(_margins(expected.sum(0), column_bounds, joint)):
                axes.text(j, -0.02, margin, transform=axes.get_xaxis_transform(), **style)

    caption = (
        "The expected number of units drawn from each cell, of how many. The margins give the "
        "expected number for each row and column, and the bounds that every draw keeps."
    )
    return Panel("The table and its margins", caption, 0.6 + _height(len(rows)), draw)


def _margins(expected: Floats, limits: Sequence[Ints], joint: str) -> list[str]:
    bounds = (f"{a:,} to {b:,}" if a < b else "fixed" for a, b in zip(*limits, strict=True))
    return [f"{_count(n)}{joint}({each})" for n, each in zip(expected, bounds, strict=True)]


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 1 else f"{value:.2g}"


def _height(rows: int) -> float:
    return 0.9 + min(0.36 * rows, 7.0)


def _cells(
    axes: Axes, counts: Floats | Ints, sizes: Ints, rows: Sequence[Label], columns: Sequence[Label]
) -> None:
    shades = np.ma.masked_where(sizes == 0, counts)
    image = axes.imshow(shades, cmap=_SHADES, vmin=0, aspect="auto", interpolation="nearest")
    if len(rows) <= _MOST_WRITTEN[0] and len(columns) <= _MOST_WRITTEN[1]:
        joint = " " if len(columns) <= 5 else "\n"
        for (i, j), size in np.ndenumerate(sizes):
            text = f"{_count(counts.item(i, j))}{joint}of {size:,}" if size else "empty"
            axes.text(j, i, text, ha="center", va="center", fontsize=8, color=INK if size else GREY)
    else:
        axes.figure.colorbar(image, ax=axes, label="units drawn", location="bottom", aspect=50)
    for axis, labels in ((axes.yaxis, rows), (axes.xaxis, columns)):
        at = range(0, len(labels), -(-len(labels) // _MOST_NAMED))
        axis.set_ticks(at, [literal(labels[k], 20) for k in at])
    if len(columns) * max(len(literal(label, 20)) for label in columns) > 75:
        for label in axes.get_xticklabels():
            label.set(rotation=45 if len(columns) < 20 else 90, ha="right", rotation_mode="anchor")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def precision_panel(picture: Precisions) -> Panel:
    precision = picture.table
    shown = precision.head(40)
    names = [literal(name, 20) for name in shown["variable"]]
    if "domain" in shown:
        pairs = zip(names, shown["domain"], strict=True)
        names = [name if pd.isna(d) else f"{name} in {literal(d, 20)}" for name, d in pairs]
    marks: dict[str, tuple[str, dict[str, Any]]] = {
        "cv": ("this design", {"marker": "o", "color": DARK}),
        "best_cv": ("best for this total alone", {"marker": "x", "color": INK}),
        "limit_cv": (
            "limit",
            {"marker": "|", "color": ACCENT, "markersize": 13, "markeredgewidth": 2},
        ),
    }
    marks = {column: mark for column, mark in marks.items() if column in shown}

    def draw(part: FigureBase) -> None:
        axes, at = part.subplots(), np.arange(len(shown))
        lines = [
            axes.plot(100 * shown[column], at, linestyle="", **style)[0]
            for column, (_, style) in marks.items()
        ]
        axes.set_yticks(at, names)
        axes.set(xlabel="anticipated CV (%)", ylim=(len(shown) - 0.5, -0.5))
        axes.set_xlim(0, 1.05 * axes.get_xlim()[1])
        axes.grid(axis="y", color=GREY, linewidth=0.4)
        legend_below(part, lines, [name for name, _ in marks.values()])

    title = "The precision of each total"
    if len(shown) < len(precision):
        title = f"The precision of the first {len(shown)} of {len(precision):,} totals"
    caption = "What each total gives up by sharing the sample with the others."
    return Panel(title, caption, 1.0 + 0.2 * len(shown), draw)
