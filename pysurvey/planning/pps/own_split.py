"""Read and check a split that the user gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.columns import Part, find_column, numbers, refuse_rows
from pysurvey.solvers.pps.splitting.split import Columns, Split

_TOLERANCE = 1e-10


class OwnSplit(NamedTuple):
    """The amounts, with a row for each row of the frame, and the names of their columns."""

    table: Floats
    names: list[str]
    frame: Part
    sizes: Floats

    @classmethod
    def read(cls, split: object, frame: Part, sizes: Floats) -> "OwnSplit":
        """A blank is 0."""
        given = _as_table(split, frame.rows)
        names = [str(name) for name in given.columns]
        table = np.zeros(given.shape)
        for t, name in enumerate(names):
            column = Part(given.iloc[:, [t]])
            table[:, t] = np.nan_to_num(numbers(column, name, allow_missing=True))
            refuse_rows(
                column, name, table[:, t] < 0, "negative", "A split has amounts of 0 or more."
            )
        return cls(table, names, frame, sizes)

    def checked(self, ranked: Ints, uncertain: int, n: int, place: str) -> Split | None:
        """The split of one stratum, whose rows come by rank, if it meets equations (2) and (3)."""
        rows, certain = np.split(ranked, [uncertain])
        if (marked := certain[self.table[certain].any(axis=1)]).size:
            raise SurveyError(
                f"The split gives amounts to {self.frame.row_name(marked[0])}, which is so large "
                f"that it is taken with certainty. Leave that row blank, and split the others."
            )
        if not n:
            return None
        table, sizes = self.table[rows], self.sizes[rows]
        sums = table.sum(axis=1)
        if (wrong := np.flatnonzero(np.abs(sums - sizes) > _TOLERANCE * sizes)).size:
            raise SurveyError(
                f"The split's amounts add up to {sums[wrong[0]]:.12g} in "
                f"{self.frame.row_name(rows[wrong[0]])}, and its size is {sizes[wrong[0]]:.12g}. "
                "Make the amounts of each unit add up to its size."
            )
        used = np.flatnonzero(table.any(axis=0))
        for t in used:
            self._check_column(table[table[:, t] > 0, t], self.names[t], n, place)
        split = Split(sizes, n, Columns(table.max(axis=0)[used], table.T[used] > 0))
        if n > 1 and split.phi_range[0] == 0:
            first, second = rows[np.argwhere(split.phi() == 0)[0]]
            raise SurveyError(
                f"No column of the split holds both {self.frame.row_name(first)} and "
                f"{self.frame.row_name(second)}, so the variance could not be estimated. "
                "Let one column hold every unit."
            )
        return split

    @staticmethod
    def _check_column(amounts: Floats, name: str, n: int, place: str) -> None:
        if len(amounts) < n:
            raise SurveyError(
                f"Column {quoted(name)} of the split holds {plural(len(amounts), 'unit')} of "
                f"{place}, and {n} are drawn from one column. Give each column at least {n}."
            )
        if amounts.min() < amounts.max() * (1 - _TOLERANCE):
            raise SurveyError(
                f"Column {quoted(name)} of the split gives {amounts.min():.12g} to one unit of "
                f"{place} and {amounts.max():.12g} to another. Give all its units one amount."
            )


def _as_table(split: object, rows: pd.DataFrame) -> pd.DataFrame:
    if isinstance(split, str):
        split = [split]
    if isinstance(split, list | tuple) and split and all(isinstance(name, str) for name in split):
        return rows[[find_column(rows.columns, name) for name in split]]
    way_out = "Give a table with a row for each unit, or the names of the columns that hold it."
    try:
        table = pd.DataFrame(split)
    except (TypeError, ValueError):
        raise SurveyError(f"The split is not a table. {way_out}") from None
    if len(table) != len(rows):
        raise SurveyError(
            f"The split has {plural(len(table), 'row')} and the frame {len(rows):,}. {way_out}"
        )
    if not isinstance(split, pd.DataFrame | dict):
        return table.set_axis(range(1, table.shape[1] + 1), axis=1).set_axis(rows.index)
    # A DataFrame with the frame's own index is aligned by it, as pandas does.
    is_aligned = (
        table.index.is_unique and rows.index.is_unique and rows.index.isin(table.index).all()
    )
    return (
        table.loc[rows.index]
        if is_aligned and isinstance(split, pd.DataFrame)
        else table.set_axis(rows.index)
    )
