"""A plan on one size measure: each cell is cut into ranges."""

from dataclasses import replace

import numpy as np

from pysurvey.designs.strata.cuts import Cuts, DomainCuts, Histogram
from pysurvey.designs.strata.labels import Whole
from pysurvey.planning.plan.task import Answer, Task
from pysurvey.solvers.cuts.problem import roundest
from pysurvey.solvers.plans.cuts import grids

_MOST_PLOTTED = 24


def ranges(task: Task, by: str) -> Answer:
    cells, tables = task.cells, task.reader.by_size(task.source, by, task.sizes, task.best)
    problem = task.problem(tables)
    plan = task.solve(problem, grids(problem), task.effort)
    plotted, parts = np.sort(task.sizes)[-_MOST_PLOTTED:][0], []
    found = cells.by_cell(task.sizes, list(zip(tables, plan.choices, strict=True)))
    for certain, own in zip(cells.certain, found, strict=True):
        parts.append(Cuts(by=by, boundaries=np.empty(0), certain=certain, id=cells.id))
        if own is not None:
            (_, _, low, high, classes), choice = own
            boundaries = np.array([roundest(high[i - 1], low[i]) for i in choice.edges[1:-1]])
            below = np.append(0, classes.counts.cumsum())
            histogram = Histogram.of(low, high[-1], below) if below[-1] >= plotted else None
            parts[-1] = replace(parts[-1], boundaries=boundaries, histogram=histogram)
    counts = [choice.counts for choice in plan.choices]
    if isinstance(cells.groups, Whole):
        return Answer(parts[0], counts, plan)
    return Answer(DomainCuts(cells=cells.groups, parts=tuple(parts), noun="cell"), counts, plan)
