"""Pictures of strata on several variables: a tree, and the units over two of the variables."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from pysurvey.report.drawing import ACCENT, AXES, DARK, GREY, Panel, literal, number_axis, thinned
from pysurvey.report.pictures import Fork, StrataPoints, Tree

_MOST_POINTS, _MOST_TICKS = 4000, 20
_PAIRS = colormaps["tab20"](np.r_[0:20:2, 1:20:2])


def tree_panel(picture: Tree) -> Panel:
    """One line for each question and each stratum, indented under the question above it."""
    lines: list[tuple[int, int, str, str]] = []  # The depth, the parent's line, a text, a colour.
    leaves = iter(enumerate(zip(picture.allocation, picture.sizes, strict=True), 1))

    def walk(fork: Fork | None, depth: int, parent: int, answer: str) -> None:
        if fork is None:
            h, (count, size) = next(leaves)
            text = f"{answer}stratum {h}, {count:,.0f} of {size:,}"
            lines.append((depth, parent, text, ACCENT if count == size else DARK))
        else:
            own = len(lines)
            lines.append((depth, parent, f"{answer}{literal(fork.question, 60)}?", "black"))
            walk(fork.yes, depth + 1, own, "yes: ")
            walk(fork.no, depth + 1, own, "no: ")

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        for line, (depth, parent, text, colour) in enumerate(lines):
            axes.text(depth, line, text, va="center", fontsize=8, color=colour, in_layout=False)
            if depth:
                axes.plot(
                    [depth - 0.8, depth - 0.8, depth - 0.1], [parent + 0.45, line, line], color=GREY
                )
        axes.set(xlim=(-0.5, max(each[0] for each in lines) + 20), ylim=(len(lines) - 0.5, -0.5))
        axes.set_axis_off()

    walk(picture.root, 0, 0, "")
    title = "The tree" + (f" of cell {literal(picture.cell, 50)}" if picture.cell else "")
    caption = "Each stratum has how many units are drawn, of how many. Orange ones are take-all."
    return Panel(title, caption, 0.3 + 0.18 * len(lines), draw)


def points_panel(picture: StrataPoints) -> Panel:
    count = len(picture.points)

    def draw(part: FigureBase) -> None:
        for place, (cell, *values, strata) in enumerate(picture.points, 1):
            axes = part.add_subplot((count + 1) // 2, min(count, 2), place)
            shown = np.union1d(*(thinned(own, _MOST_POINTS // 2) for own in values))
            spread = np.random.RandomState(0).uniform(-0.3, 0.3, (2, len(strata)))
            is_label = np.array([[labels is not None] for labels in picture.labels])
            x, z = (values + spread * is_label)[:, shown]
            axes.scatter(x, z, s=7, c=_PAIRS[strata[shown] % 20], linewidths=0, rasterized=True)
            for axis, name, labels, own in zip(
                AXES, picture.names, picture.labels, values, strict=True
            ):
                if labels is None:
                    number_axis(axes, axis, literal(name), np.unique(own), skewed=True)
                    continue
                at, side = (
                    range(0, len(labels), -(-len(labels) // _MOST_TICKS)),
                    getattr(axes, f"{axis}axis"),
                )
                side.set_ticks(
                    at, [literal(labels[k], 12) for k in at], rotation=60 * (axis == "x")
                )
                side.set_label_text(literal(name))
            axes.set_title(literal(cell, 40))
        most = max(strata.max(initial=0) for *_, strata in picture.points) + 1
        patches = [Patch(color=_PAIRS[h % 20], label=str(h + 1)) for h in range(most)]
        part.legend(
            handles=patches, loc="outside lower center", ncols=10, frameon=False, fontsize=8
        )

    some = f" in the {count} largest of {picture.cells:,} cells" * (count < picture.cells)
    caption = (
        "Each point is a unit, in the colour of its stratum's number, over the two variables that "
        "tell most about the strata of the sample."
    )
    return Panel(
        f"The strata{some}", caption, 0.6 + (3.8 if count == 1 else 2.7) * ((count + 1) // 2), draw
    )
