"""The cells of a plan: their rule before they are cut, and the options given by cell."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.designs.strata.trees import Trees
from pysurvey.designs.strata.variables import Variable
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label, is_list, per_label, plain
from pysurvey.frames.sizes import check_found, in_name_order, is_named, named_units
from pysurvey.frames.source import Source
from pysurvey.planning.allocate.bounds import spread
from pysurvey.planning.allocate.tally import grouping

MOST_CELLS = 5000
T = TypeVar("T")


class Cells:
    """`uncut` gives each cell one stratum, and another for its certain units if it has any."""

    def __init__(self, source: Source, id: str | None, within: object, certain: object) -> None:
        self.groups = grouping(source, "within", within)
        if len(self.groups.labels) > MOST_CELLS:
            raise SurveyError(
                f"within= makes {len(self.groups.labels):,} cells, and the limit is "
                f"{MOST_CELLS:,}. Use fewer columns, or merge labels."
            )
        named: list[list[Label]] = [[] for _ in self.groups.labels]
        if units := named_units(source, id, certain):
            task = partial(_certain, groups=self.groups, id=id, units=units)
            for found in source.map(task, [id, *self.groups.reads.names] if id or within else None):
                for cell, unit in found:
                    named[cell].append(unit)
            check_found(units, [unit for own in named for unit in own], id)
        self.id, self.certain = (
            id,
            tuple(in_name_order(own, np.zeros(len(own)))[0] for own in named),
        )
        self.uncut = Trees(**self.fields(()), trees=(None,) * len(named))

    def fields(self, variables: Sequence[Variable]) -> dict[str, Any]:
        """Those of a `CellRule`."""
        return {
            "cells": self.groups,
            "variables": tuple(variables),
            "certain": self.certain,
            "id": self.id,
        }

    def by_cell(self, sizes: Ints, found: Sequence[T]) -> list[T | None]:
        """Of what was found for each stratum of `uncut` that has units, what is not for certain
        ones. A cell with only those gets None."""
        known = dict(zip(np.flatnonzero(sizes).tolist(), found, strict=True))
        return [known.get(first) for first in np.cumsum([0, *self.uncut.counts[:-1]]).tolist()]

    def values(self, option: str, given: object, check: Callable[[str, object], float]) -> Floats:
        """For each stratum of `uncut`, from one value for all cells or from one for each."""
        labels, checked = self.groups.labels, []
        if is_list(given) and isinstance(self.groups, Whole):
            raise SurveyError(f"{option}= is given by cell. Name their columns with within=.")
        for label, value in zip(
            labels, per_label(option, spread(option, given, self.groups), labels), strict=True
        ):
            try:
                checked.append(check(option, value))
            except SurveyError as error:
                raise SurveyError(
                    f"In cell {quoted(label)}, " * is_list(given) + str(error)
                ) from None
        return np.repeat(checked, self.uncut.counts)


def _certain(
    part: Part, groups: Grouping | Whole, id: str | None, units: Sequence[Label]
) -> list[tuple[int, Label]]:
    rows = np.flatnonzero(is_named(part, id, units))
    names = rows + part.start if id is None else part.column(id).iloc[rows]
    return list(zip(groups.place(part)[rows].tolist(), map(plain, names), strict=True))
