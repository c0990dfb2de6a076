"""Strata that are any groups of the crossed classes of several variables, in each cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.labels import Whole
from pysurvey.designs.strata.variables import CellRule
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.columns import Part


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Merger(Record):
    """Row i of `classes` has a class of each variable, and belongs to the stratum `strata[i]`."""

    kind = "merger"

    classes: Ints
    strata: Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Groups(CellRule):
    """Only the crossed classes that a cell had in the frame have a stratum there."""

    kind = "groups"
    column = "classes"

    mergers: tuple[Merger, ...]

    def within(self, cell: int, values: Floats) -> Ints:
        merger = self.mergers[cell]
        known = pd.MultiIndex.from_arrays(merger.classes.reshape(-1, len(values)).T)
        found = known.get_indexer(pd.MultiIndex.from_arrays(values.astype(np.int64)))
        return np.append(merger.strata, -1)[found]

    def words(self, cell: int) -> list[str]:
        """Classes that differ only in the last variable share an entry."""
        merger, last = self.mergers[cell], self.variables[-1]
        strata: list[dict[tuple[int, ...], list[int]]] = [
            {} for _ in range(merger.strata.max(initial=0) + 1)
        ]
        for (*first, code), h in zip(merger.classes.tolist(), merger.strata, strict=True):
            strata[h].setdefault(tuple(first), []).append(code)
        return [
            "; ".join(
                " and ".join([*self._named(first), f"{last.name} {last.named(names)}"])
                for first, names in own.items()
            )
            for own in strata
        ]

    def _named(self, codes: tuple[int, ...]) -> list[str]:
        return [
            f"{each.name} {each.named([code])}"
            for each, code in zip(self.variables, codes, strict=False)
        ]

    def refuse(self, part: Part, values: Floats, cells: Ints, unplaced: Ints) -> None:
        first = int(unplaced[0])
        name = " and ".join(self._named(tuple(values[:, first].astype(int))))
        where = (
            ""
            if isinstance(self.cells, Whole)
            else f" in cell {quoted(self.cells.labels[cells[first]])}"
        )
        raise SurveyError(
            f"The design has not seen the class {quoted(name, 300)}{where} "
            f"({part.row_name(first)}), and has no stratum for {plural(len(unplaced), 'row')}. "
            'Plan again on this frame, or update with recut=True. With shape="tree", every such '
            "unit has a stratum."
        )
