"""The variables that a plan cuts its cells on, and the classes of a number."""

from dataclasses import replace

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.designs.strata.variables import Variable
from pysurvey.errors import SurveyError
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.kinds import labels_of
from pysurvey.frames.labels import encode
from pysurvey.frames.source import Source, in_memory
from pysurvey.solvers.cuts.problem import roundest
from pysurvey.solvers.shortest_path import shortest_path

MOST_VARIABLES = 50
CLASSES, _OWN_CLASSES = 15, 30  # Of a number; and so few values are classes as they stand.
_POINTS = 100


def variables_of(source: Source, names: tuple[str, ...]) -> list[Variable]:
    """One column of a frame in partitions is taken for a size."""
    if len(names) > MOST_VARIABLES:
        raise SurveyError(f"by= names {len(names)} columns. Use up to {MOST_VARIABLES}.")
    if len(names) == 1 and in_memory(source) is None:
        return [Variable(name=names[0])]
    part, found = source.whole("A plan on several variables"), []
    for name in names:
        labels, dtype = labels_of(part, name), part.column(name).dtype
        is_ordered = labels is None or bool(getattr(dtype, "ordered", False))
        found.append(Variable(name=name, labels=labels, is_ordered=is_ordered))
    return found


def in_classes(variable: Variable, part: Part, classes: int | None) -> Variable:
    """A number with few whole values keeps them as labels. Any other gets cuts."""
    if variable.labels is not None:
        return variable
    values, counts = np.unique(numbers(part, variable.name), return_counts=True)
    if len(values) > (classes or _OWN_CLASSES):
        inner = _neyman_cuts(values, counts.astype(np.float64), classes or CLASSES)
    elif (values % 1).any():
        inner = list(range(1, len(values)))
    else:
        return replace(variable, labels=encode(part, variable.name)[1])
    return replace(variable, cuts=np.array([roundest(values[i - 1], values[i]) for i in inner]))


def _neyman_cuts(values: Floats, counts: Floats, classes: int) -> list[int]:
    """The least sum of N_h S_h, among points spread by value and by unit, and dense at the top."""
    last, even = len(values), np.linspace(0, 1, _POINTS + 2 * classes)
    by_unit = np.searchsorted(counts.cumsum(), even * counts.sum())
    points = np.unique(
        np.r_[even * last, by_unit, last - np.geomspace(1, last, _POINTS)].round().astype(int)
    )
    centred = values - values[last // 2]
    units, sums, squares = (
        (own := np.append(0, np.cumsum(counts * centred**power))[points]) - own[:, None]
        for power in range(3)
    )
    arcs = np.where(units > 0, np.sqrt(np.maximum(units * squares - sums**2, 0)), np.inf)
    return points[shortest_path([arcs] * classes)[0][1:-1]].tolist()
