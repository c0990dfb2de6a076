"""The cells of a plan: their rule before and after they are cut, and the options given by cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.designs.strata.cuts import Cuts, DomainCuts, Histogram
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label, is_list, per_label, plain
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import check_found, in_name_order, is_named, named_units
from pysurvey.frames.source import Source
from pysurvey.planning.allocate.bounds import spread
from pysurvey.planning.allocate.tally import grouping
from pysurvey.planning.plan.classes import Table
from pysurvey.solvers.cuts.problem import roundest

MOST_CELLS = 5000
_MOST_PLOTTED = 24


class Cells:
    """`uncut` gives each cell one stratum, and another for its certain units if it has any."""

    def __init__(self, source: Source, reads: Reads, within: object, certain: object) -> None:
        self.groups = grouping(source, "within", within)
        if len(self.groups.labels) > MOST_CELLS:
            raise SurveyError(
                f"within= makes {len(self.groups.labels):,} cells, and the limit is "
                f"{MOST_CELLS:,}. Use fewer columns, or merge labels."
            )
        named: list[list[Label]] = [[] for _ in self.groups.labels]
        if units := named_units(source, reads.id, certain):
            task = partial(_certain, groups=self.groups, id=reads.id, units=units)
            for found in source.map(task, [*reads.names, *self.groups.reads.names]):
                for cell, unit in found:
                    named[cell].append(unit)
            check_found(units, [unit for own in named for unit in own], reads.id)
        whole = Cuts(by=reads.numbers[0], boundaries=np.empty(0), id=reads.id)
        self._parts = [
            replace(whole, certain=in_name_order(own, np.zeros(len(own)))[0]) for own in named
        ]
        self.uncut = self._rule(self._parts)

    def values(self, option: str, given: object, check: Callable[[str, object], float]) -> Floats:
        """For each stratum of `uncut`, from one value for all cells or from one for each."""
        labels, checked = self.groups.labels, []
        if is_list(given) and isinstance(self.groups, Whole):
            raise SurveyError(f"{option}= is given by cell. Name their columns with within=.")
        for label, value in zip(
            labels, per_label(option, spread(given, self.groups), labels), strict=True
        ):
            try:
                checked.append(check(option, value))
            except SurveyError as error:
                raise SurveyError(
                    f"In cell {quoted(label)}, " * is_list(given) + str(error)
                ) from None
        return np.repeat(checked, [len(cuts.labels) for cuts in self._parts])

    def cut(
        self, strata: Sequence[int], tables: Sequence[Table], edges: Sequence[Sequence[int]]
    ) -> Cuts | DomainCuts:
        """The rule that cuts these strata of `uncut` at these edges of their classes."""
        firsts = np.cumsum([0] + [len(cuts.labels) for cuts in self._parts]).tolist()
        homes, parts = {first: c for c, first in enumerate(firsts)}, list(self._parts)
        largest = np.argsort([-table.classes.counts.sum() for table in tables])[:_MOST_PLOTTED]
        for k, (h, (_, _, low, high, classes), own) in enumerate(
            zip(strata, tables, edges, strict=True)
        ):
            if h in homes:
                boundaries = np.array([roundest(high[i - 1], low[i]) for i in own[1:-1]])
                below = np.append(0, classes.counts.cumsum())
                histogram = Histogram.of(low, high[-1], below) if k in largest else None
                parts[homes[h]] = replace(
                    parts[homes[h]], boundaries=boundaries, histogram=histogram
                )
        return self._rule(parts)

    def _rule(self, parts: list[Cuts]) -> Cuts | DomainCuts:
        if isinstance(self.groups, Whole):
            return parts[0]
        return DomainCuts(cells=self.groups, parts=tuple(parts), noun="cell")


def _certain(
    part: Part, groups: Grouping | Whole, id: str | None, units: Sequence[Label]
) -> list[tuple[int, Label]]:
    rows = np.flatnonzero(is_named(part, id, units))
    names = rows + part.start if id is None else part.column(id).iloc[rows]
    return list(zip(groups.place(part)[rows].tolist(), map(plain, names), strict=True))
