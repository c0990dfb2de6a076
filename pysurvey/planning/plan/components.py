"""The variances that a plan follows in each cell, and how they add up to those of the limits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError
from pysurvey.planning.allocate.totals import Totals

MOST_COMPONENTS = 400


class Component(NamedTuple):
    """A study variable less a centre, with zeros outside a domain. Both depend on the cell.

    With no `kind` of domain it is the plain variable. A cell with the domain -1 has only zeros.
    """

    variable: int
    kind: int | None
    domains: Ints
    centres: Floats


def components_of(
    totals: Totals, objective: Floats | None
) -> tuple[list[Component], sparse.csr_array]:
    """The strata of `totals` are the cells, of which the sampled ones count.

    The matrix is that of `Problem`: after an empty row come those of `totals`, scaled to their
    limits, and last the sum of the overall variances with the weights of the `objective`.
    """
    summary, scales, count = totals.summary, totals.scales, len(totals.estimands)
    width, cells = len(summary.study), len(summary.sizes)
    every = np.arange(cells)
    found: dict[object, tuple[int, Component]] = {}
    entries: list[tuple[Ints, Ints, Ints, Floats]] = []

    def add(key: object, component: Component, rows: Ints, at: Ints, factors: Floats) -> None:
        if factors.any():
            column = found.setdefault(key, (len(found), component))[0]
            entries.append((rows + 1, at, np.full(len(at), column), factors))

    for y in range(width):
        plain = Component(y, None, every, np.zeros(cells))
        if objective is not None:
            add(y, plain, np.full(cells, len(scales)), every, np.full(cells, objective[y]))
        for start in range(0, len(scales), count):
            first = start + y
            overall = scales[first] / (summary.sizes.sum() ** 2.0 if start else 1)
            add(y, plain, np.full(cells, first), every, np.full(cells, overall))
            first += width
            for kind, each in enumerate(summary.domains):
                rows, units = first + width * each.domains, each.moments.counts
                factors = scales[rows] / (
                    np.bincount(each.domains, units)[each.domains] ** 2 if start else 1
                )
                is_whole = units == summary.sizes[each.strata]
                add(y, plain, rows[is_whole], each.strata[is_whole], factors[is_whole])
                cutting = np.flatnonzero(~is_whole & (factors > 0))
                while len(cutting):  # One domain of each cell at a time.
                    at, places = np.unique(each.strata[cutting], return_index=True)
                    own, cutting = cutting[places], np.delete(cutting, places)
                    component = Component(y, kind, np.full(cells, -1), np.zeros(cells))
                    component.domains[at] = each.domains[own]
                    component.centres[at] = totals.means[rows[own] - start] if start else 0
                    add((y, start, kind, len(cutting)), component, rows[own], at, factors[own])
                    _check_count(len(found))
                first += width * len(each.labels)
    rows, at, columns, factors = (np.concatenate(each) for each in zip(*entries, strict=True))
    kept, places = summary.sampled[at] & (factors > 0), np.cumsum(summary.sampled) - 1
    slots, shape = (
        places[at] * len(found) + columns,
        (len(scales) + 2, (places[-1] + 1) * len(found)),
    )
    uses = sparse.csr_array((factors[kept], (rows[kept], slots[kept])), shape)
    return [component for _, component in found.values()], uses


def _check_count(count: int) -> None:
    if count > MOST_COMPONENTS:
        raise SurveyError(
            f"Over {MOST_COMPONENTS} limits are of domains that cut through one cell, and that is "
            "the most. Add the column of those domains to within=, or set fewer limits."
        )
