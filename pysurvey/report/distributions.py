"""Pictures of size measures: their distribution with its cuts, the grid, and PPS."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pysurvey.arrays import Floats
from pysurvey.designs.grid import GridDesign
from pysurvey.designs.one_variable import BoundaryDesign, DomainDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.wording import rounded
from pysurvey.errors import plural
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import lookup
from pysurvey.report.drawing import (
    ACCENT,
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

_MOST_DOMAINS = 12
_MOST_POINTS = 20_000
_MOST_CURVES = 8
_BLUES = LinearSegmentedColormap.from_list("units", ["#d5e6f2", DARK])


def cuts_panel(design: BoundaryDesign, rows: Part | None) -> Panel:
    def draw(part: Any) -> None:
        axes = part.subplots()
        _distribution(axes, design, None if rows is None else numbers(rows, design.by))
        _name_cuts(axes, design.boundaries)
        _strata_legend(part, [design])

    ticks = "" if rows is None else " The ticks below the bars are units."
    caption = f"The units by size. Each line is a boundary, and starts the stratum above it.{ticks}"
    return Panel("The distribution and its cuts", caption, 3.4, draw)


def domains_panel(design: DomainDesign, rows: Part | None) -> Panel:
    shown = np.sort(np.argsort([-each.sizes.sum() for each in design.parts])[:_MOST_DOMAINS])
    lines = (len(shown) + 1) // 2

    def draw(part: Any) -> None:
        if rows is not None:
            domains, values = lookup(rows, design.within, design.labels), numbers(rows, design.by)
        for place, d in enumerate(shown, 1):
            axes = part.add_subplot(lines, min(len(shown), 2), place)
            _distribution(axes, design.parts[d], None if rows is None else values[domains == d])
            axes.set_title(literal(design.labels[d], 40))
        _strata_legend(part, design.parts)

    some = (
        f"the {len(shown)} largest of {len(design.parts):,}"
        if len(shown) < len(design.parts)
        else "the"
    )
    caption = "The units of each domain by size. Each line is a boundary."
    return Panel(f"The cuts in {some} domains", caption, 0.4 + 1.55 * lines, draw)


def _colours(design: BoundaryDesign) -> list[str]:
    pairs = enumerate(zip(design.allocation, design.sizes, strict=True))
    return [
        GREY if n == 0 else ACCENT if n == size else (LIGHT, DARK)[h % 2] for h, (n, size) in pairs
    ]


def _strata_legend(part: Any, designs: Sequence[BoundaryDesign]) -> None:
    used = {each for design in designs for each in _colours(design)[: len(design.boundaries) + 1]}
    names = {c: name for c, name in ((GREY, "take-none"), (ACCENT, "take-all")) if c in used}
    if names:
        legend_below(part, [Patch(color=colour) for colour in names], list(names.values()))


def _distribution(axes: Axes, design: BoundaryDesign, values: Floats | None) -> None:
    cuts, histogram = design.boundaries, design.histogram
    edges = np.unique(np.r_[cuts, design.means, () if values is None else values])
    if histogram is not None:
        edges = histogram.edges
        if edges[0] == edges[-1]:
            edges = edges[0] + np.array([-0.5, 0.5])
        limits = np.r_[edges[0], cuts, edges[-1]].clip(edges[0], edges[-1])
        for low, high, colour in zip(limits, limits[1:], _colours(design), strict=False):
            inside = np.flatnonzero((edges[1:] > low) & (edges[:-1] < high))
            if inside.size:
                steps = edges[inside[0] : inside[-1] + 2].clip(low, high)
                axes.stairs(histogram.counts[inside], steps, fill=True, color=colour)
    skewed = histogram is not None and widen(edges)
    number_axis(axes, "x", literal(design.by, 50), edges, skewed=skewed)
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


def grid_panel(design: GridDesign, rows: Part | None) -> Panel:
    histogram = design.histogram

    def draw(part: Any) -> None:
        axes = part.subplots()
        edges = [np.unique(np.r_[cuts, 0.0]) for cuts in design.boundaries]
        if histogram is not None:
            edges = [histogram.x_edges, histogram.z_edges]
        skewed = [widen(each) for each in edges]
        if rows is not None:
            x, z = (numbers(rows, by) for by in design.by)
            at = np.union1d(thinned(x, _MOST_POINTS), thinned(z, _MOST_POINTS))
            edges = [np.sort(x[at]), np.sort(z[at])]
            skewed = [np.ptp(each) > 10 * (np.median(each) - each[0]) for each in edges]
        for name, by, each, is_skewed in zip("xy", design.by, edges, skewed, strict=True):
            number_axis(axes, name, literal(by, 50), each, skewed=is_skewed)
        if rows is not None:
            taken = (design.allocation == design.sizes)[design._place(Part(rows.rows.iloc[at]))]
            style = {"markersize": 7 if len(at) < 1000 else 4, "markeredgewidth": 0, "alpha": 0.6}
            for inside, colour in ((at[~taken], DARK), (at[taken], ACCENT)):
                axes.plot(x[inside], z[inside], ".", color=colour, rasterized=True, **style)
            if taken.any():
                legend_below(part, [Patch(color=ACCENT)], ["take-all"])
        elif histogram is not None and histogram.counts.size:
            counts = np.ma.masked_equal(histogram.counts.T, 0)
            mesh = axes.pcolormesh(
                *edges,
                counts,
                cmap=_BLUES,
                rasterized=True,
                norm=LogNorm(1, max(int(counts.max()), 10)),
            )
            bar = part.colorbar(mesh, label="units", format=FuncFormatter(figure_text))
            bar.minorticks_off()
        for line, cuts in zip((axes.axvline, axes.axhline), design.boundaries, strict=True):
            for cut in cuts:
                line(cut, color=INK, linewidth=0.8)

    what = "The shading counts the units." if rows is None else "Each point is a unit."
    if rows is not None and len(rows.rows) > _MOST_POINTS:
        what = f"The points are about {_MOST_POINTS:,} evenly spread units, and the extreme ones."
    return Panel("The grid over the units", f"{what} The lines are the boundaries.", 4.0, draw)


def probabilities_panel(design: PPSDesign) -> Panel:
    shown = np.sort(np.argsort(-design.sizes)[:_MOST_CURVES])

    def draw(part: Any) -> None:
        axes = part.subplots()
        curves = []
        for h in shown:
            sizes, probabilities = design.parts[h].sizes, design.parts[h].probabilities
            at = thinned(sizes, 2000)
            at = at[np.argsort(sizes[at])]
            colour = {"color": DARK} if len(shown) == 1 else {}
            curves += axes.plot(
                sizes[at], probabilities[at], ".-", linewidth=0.6, markersize=4, **colour
            )
        for name, label in (("x", literal(design.by, 50)), ("y", "inclusion probability")):
            values = np.unique(np.concatenate([getattr(c, f"get_{name}data")() for c in curves]))
            number_axis(axes, name, label, values, skewed=values[-1] > 100 * values[0])
        if len(shown) > 1:
            legend_below(part, curves, [literal(design.labels[h], 18) for h in shown])

    title = "Inclusion probability by size"
    if len(shown) < len(design.parts):
        title += (
            f", in the {len(shown)} largest of {plural(len(design.parts), 'stratum', 'strata')}"
        )
    caption = "Probability is proportional to size, until it reaches 1 for the certain units."
    return Panel(title, caption, 3.3, draw)
