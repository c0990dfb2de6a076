"""Draw estimates with their intervals."""

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pysurvey.report.drawing import DARK, GREY, Panel, figure_text, literal
from pysurvey.report.pictures import Estimates
from pysurvey.report.wording import percent

_MOST_ROWS = 60


def estimates_panel(picture: Estimates) -> Panel:
    is_share = picture.statistic == "proportion"
    estimate, low, high = picture.figures[:_MOST_ROWS].T * (100 if is_share else 1)
    flagged, at = np.array(picture.flagged[:_MOST_ROWS], bool), np.arange(len(estimate))

    def draw(part: FigureBase) -> None:
        axes = part.subplots()
        axes.hlines(at, np.fmin(low, estimate), np.fmax(high, estimate), color=DARK)
        for rows, face in ((~flagged, DARK), (flagged, "white")):
            axes.plot(estimate[rows], at[rows], "o", color=DARK, markerfacecolor=face)
        axes.set_yticks(at, [literal(each, 40) for each in picture.labels[:_MOST_ROWS]])
        name = "share (%)" if is_share else picture.statistic
        axes.set(xlabel=name, ylim=(len(at) - 0.5, -0.5))
        if is_share:
            axes.set_xlim(left=min(0, *np.nan_to_num(np.fmin(low, estimate))))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(figure_text))
        axes.grid(axis="x", color=GREY, linewidth=0.4)

    title = f"{picture.statistic.capitalize()} of {literal(picture.study, 40)}"
    if picture.where:
        title += f" where {literal(picture.where, 40)}"
    if len(at) < len(picture.labels):
        title += f": the first {len(at)} of {len(picture.labels):,}"
    level = "" if picture.level is None else f"{percent(picture.level)} "
    caption = f"Each line is a {level}confidence interval."
    return Panel(
        title,
        caption + " An open point has a flag in the table." * bool(flagged.any()),
        0.9 + 0.2 * len(at),
        draw,
    )
