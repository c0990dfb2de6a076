"""What all plots share: colours, scales, users' text, and figures that need no screen."""

import io
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pysurvey.arrays import Floats, Ints

# Told apart by readers who do not see all colours, and by lightness in print.
DARK, LIGHT, ACCENT, GREY, INK = "#1f5f8b", "#9cc3de", "#e08a1e", "#b8bec4", "#22282e"
AXES: tuple[Literal["x", "y"], ...] = ("x", "y")
WIDTH = 7.5  # Inches.


class Panel(NamedTuple):
    """One picture. `draw` fills a figure, or a part of one, that is `height` inches high."""

    title: str
    caption: str
    height: float
    draw: Callable[[FigureBase], None]


class _NotebookFigure(Figure):
    """A notebook shows this figure even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def stacked(panels: Sequence[Panel], *, titled: bool = True) -> Figure:
    heights = [panel.height + 0.3 * titled for panel in panels]
    figure = _NotebookFigure(figsize=(WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(panels), height_ratios=heights, squeeze=False)[:, 0]
    for part, panel in zip(parts, panels, strict=True):
        panel.draw(part)
        if titled:
            part.suptitle(panel.title, fontsize=11, fontweight="bold")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        for label in (axes.xaxis.label, axes.yaxis.label, axes.title):
            label.set_fontsize(9)
    return figure


def literal(value: object, most: int = 28) -> str:
    """A user's text, short and on one line, with no dollar sign left to start a formula."""
    text = "".join(c if c.isprintable() else " " for c in str(value))
    if len(text) > most:  # Labels that share a long start differ at the end.
        text = f"{text[: most - 1 - most // 3]}…{text[-(most // 3) :]}"
    return text.replace("$", r"\$")


def figure_text(value: float, _: object = None) -> str:
    return f"{value:,.14g}" if value == 0 or 1e-5 <= abs(value) < 1e14 else f"{value:.6g}"


def number_axis(
    axes: Axes, name: Literal["x", "y"], label: str, edges: Floats, *, skewed: bool
) -> None:
    """Fit the axis "x" or "y" to sorted values. If they are skewed, equal ratios look equal."""
    axis: Axis = getattr(axes, f"{name}axis")
    low, high = float(edges[0]), float(edges[-1])
    digits = max(len(figure_text(float(np.round(end)))) for end in (low, high))
    ticks = 7 if name == "y" else int(np.clip(60 * axes.get_position().width / digits, 2, 7))
    if skewed and high > 10 * low > 0:
        getattr(axes, f"set_{name}scale")("log")
        axis.set_major_locator(
            LogLocator(subs=(1,) if high > 200 * low else (1, 3), numticks=ticks + 3)
        )
        label += " (log scale)"
    elif skewed and low <= 0 < high:
        linear = 10 ** np.floor(np.log10(edges[edges > 0][0]))
        getattr(axes, f"set_{name}scale")("symlog", linthresh=linear, linscale=0.4)
        axes.locator_params(name, numticks=ticks + 1)
        label += " (log scale away from 0)"
    else:
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(figure_text))
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(label)


def widen(edges: Floats) -> bool:
    """Whether a histogram's bins were made for a skewed variable."""
    widths = np.diff(edges)
    return len(widths) > 2 and bool(widths[-1] > 3 * widths[1])


def thinned(values: Floats, most: int) -> Ints:
    """The positions of about `most` evenly spread rows, and of the extremes that shape a plot."""
    if len(values) <= most:
        return np.arange(len(values))
    tail = most // 20
    order = np.argpartition(values, [tail, len(values) - tail])
    return np.r_[np.linspace(0, len(values) - 1, most).astype(int), order[:tail], order[-tail:]]


def legend_below(part: FigureBase, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    columns = min(len(labels), 5)
    part.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
    )
