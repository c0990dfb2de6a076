"""Pictures of size measures: their distribution with its cuts, the grid, and PPS."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pysurvey.arrays import Floats
from pysurvey.errors import plural
from pysurvey.report.drawing import (
    ACCENT,
    AXES,
    DARK,
    GREY,
    INK,
    LIGHT,
    Panel,
    figure_text,
    legend_below,
    literal,
    number_axis,
    thinned,
    widen,
)
from pysurvey.report.pictures import Distribution, Distributions, Probabilities, Scatter
from pysurvey.report.wording import rounded

_MOST_DOMAINS = 12
_MOST_POINTS = 20_000
_MOST_CURVES = 8
_BLUES = LinearSegmentedColormap.from_list("units", ["#d5e6f2", DARK])


def cuts_panel(picture: Distribution) -> Panel:
    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        _distribution(axes, picture)
        _name_cuts(axes, picture.boundaries)
        _strata_legend(part, [picture])

    ticks = "" if picture.values is None else " The ticks below the bars are units."
    caption = f"The units by size. Each line is a boundary, and starts the stratum above it.{ticks}"
    return Panel("The distribution and its cuts", caption, 3.4, draw)


def domains_panel(picture: Distributions) -> Panel:
    shown = np.sort(np.argsort([-each.sizes.sum() for each in picture.parts])[:_MOST_DOMAINS])
    lines = (len(shown) + 1) // 2

    def draw(part: FigureBase) -> None:
        for place, d in enumerate(shown, 1):
            axes = part.add_subplot(lines, min(len(shown), 2), place)
            _distribution(axes, picture.parts[d])
            axes.set_title(literal(picture.labels[d], 40))
        _strata_legend(part, picture.parts)

    some = (
        f"the {len(shown)} largest of {len(picture.parts):,}"
        if len(shown) < len(picture.parts)
        else "the"
    )
    caption = f"The units of each {picture.noun} by size. Each line is a boundary."
    return Panel(f"The cuts in {some} {picture.noun}s", caption, 0.4 + 1.55 * lines, draw)


def _colours(picture: Distribution) -> list[str]:
    pairs = enumerate(zip(picture.allocation, picture.sizes, strict=True))
    return [
        GREY if n == 0 else ACCENT if n == size else (LIGHT, DARK)[h % 2] for h, (n, size) in pairs
    ]


def _strata_legend(part: FigureBase, pictures: Sequence[Distribution]) -> None:
    used = {
        each for picture in pictures for each in _colours(picture)[: len(picture.boundaries) + 1]
    }
    names = {c: name for c, name in ((GREY, "take-none"), (ACCENT, "take-all")) if c in used}
    if names:
        legend_below(part, [Patch(color=colour) for colour in names], list(names.values()))


def _distribution(axes: Axes, picture: Distribution) -> None:
    cuts, histogram, values = picture.boundaries, picture.histogram, picture.values
    edges = np.unique(np.r_[cuts, 0.0 if values is None else values])
    if histogram is not None:
        edges, counts = histogram
        if edges[0] == edges[-1]:
            edges = edges[0] + np.array([-0.5, 0.5])
        limits = np.r_[edges[0], cuts, edges[-1]].clip(edges[0], edges[-1])
        for low, high, colour in zip(limits, limits[1:], _colours(picture), strict=False):
            inside = np.flatnonzero((edges[1:] > low) & (edges[:-1] < high))
            if inside.size:
                steps = edges[inside[0] : inside[-1] + 2].clip(low, high)
                axes.stairs(counts[inside], steps, fill=True, color=colour)
    skewed = histogram is not None and widen(edges)
    number_axis(axes, "x", literal(picture.name, 50), edges, skewed=skewed)
    for cut in cuts:
        axes.axvline(cut, color=INK, linewidth=0.8)
    if values is not None:
        ticks = values[thinned(values, 2000)]
        style: dict[str, Any] = {
            "color": INK,
            "markersize": 4,
            "markeredgewidth": 0.4,
            "rasterized": True,
        }
        axes.plot(
            ticks, np.full(len(ticks), 0.022), "|", transform=axes.get_xaxis_transform(), **style
        )
        axes.set_ylim(bottom=-0.05 * axes.get_ylim()[1])
    axes.set_ylabel("units")
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(figure_text))


def _name_cuts(axes: Axes, cuts: Floats) -> None:
    """Each boundary's value above its line, where there is room."""
    places = axes.xaxis.get_transform().transform(np.r_[axes.get_xlim(), cuts])
    last = -np.inf
    for cut, place in zip(cuts, places[2:] / (places[1] - places[0]), strict=True):
        if place - last > 0.035:
            style: dict[str, Any] = {"rotation": 45, "fontsize": 8, "rotation_mode": "anchor"}
            axes.text(cut, 1.02, rounded(cut), transform=axes.get_xaxis_transform(), **style)
            last = place


def grid_panel(picture: Scatter) -> Panel:
    histogram, points = picture.histogram, picture.points

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        edges = [np.unique(np.r_[cuts, 0.0]) for cuts in picture.boundaries]
        if histogram is not None:
            edges = list(histogram[:2])
        skewed = [widen(each) for each in edges]
        if points is not None:
            x, z, is_take_all = points
            at = np.union1d(thinned(x, _MOST_POINTS), thinned(z, _MOST_POINTS))
            edges = [np.sort(x[at]), np.sort(z[at])]
            skewed = [np.ptp(each) > 10 * (np.median(each) - each[0]) for each in edges]
        for name, by, each, is_skewed in zip(AXES, picture.names, edges, skewed, strict=True):
            number_axis(axes, name, literal(by, 50), each, skewed=is_skewed)
        if points is not None:
            taken = is_take_all[at]
            style: dict[str, Any] = {
                "markersize": 7 if len(at) < 1000 else 4,
                "markeredgewidth": 0,
                "alpha": 0.6,
            }
            for inside, colour in ((at[~taken], DARK), (at[taken], ACCENT)):
                axes.plot(x[inside], z[inside], ".", color=colour, rasterized=True, **style)
            if taken.any():
                legend_below(part, [Patch(color=ACCENT)], ["take-all"])
        elif histogram is not None and histogram[2].size:
            counts = np.ma.masked_equal(histogram[2].T, 0)
            mesh = axes.pcolormesh(
                *edges,
                counts,
                cmap=_BLUES,
                rasterized=True,
                norm=LogNorm(1, max(int(counts.max()), 10)),
            )
            bar = part.colorbar(mesh, label="units", format=FuncFormatter(figure_text))
            bar.minorticks_off()
        for line, cuts in zip((axes.axvline, axes.axhline), picture.boundaries, strict=True):
            for cut in cuts:
                line(cut, color=INK, linewidth=0.8)

    what = "The shading counts the units." if points is None else "Each point is a unit."
    if points is not None and len(points[0]) > _MOST_POINTS:
        what = f"The points are about {_MOST_POINTS:,} evenly spread units, and the extreme ones."
    return Panel("The grid over the units", f"{what} The lines are the boundaries.", 4.0, draw)


def probabilities_panel(picture: Probabilities) -> Panel:
    shown = np.sort(np.argsort([-len(each) for each in picture.sizes])[:_MOST_CURVES])

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        curves = []
        for h in shown:
            sizes, probabilities = picture.sizes[h], picture.probabilities[h]
            at = thinned(sizes, 2000)
            at = at[np.argsort(sizes[at])]
            colour = DARK if len(shown) == 1 else None
            curves += axes.plot(
                sizes[at], probabilities[at], ".-", linewidth=0.6, markersize=4, color=colour
            )
        for name, label in zip(
            AXES, (literal(picture.name, 50), "inclusion probability"), strict=True
        ):
            values = np.unique(np.concatenate([getattr(c, f"get_{name}data")() for c in curves]))
            number_axis(axes, name, label, values, skewed=values[-1] > 100 * values[0])
        if len(shown) > 1:
            legend_below(part, curves, [literal(picture.labels[h], 18) for h in shown])

    title = "Inclusion probability by size"
    if len(shown) < len(picture.labels):
        title += (
            f", in the {len(shown)} largest of {plural(len(picture.labels), 'stratum', 'strata')}"
        )
    caption = "Probability is proportional to size, until it reaches 1 for the certain units."
    return Panel(title, caption, 3.3, draw)
