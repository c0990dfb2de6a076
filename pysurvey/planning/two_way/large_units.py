"""Find the few large units of a frame that a design leaves to chance, and should take all of."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.designs.base import Design
from pysurvey.errors import listing, plural, quoted
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.source import InMemory, Source

_FEW = 0.02  # Of the units.


class _Tally(NamedTuple):
    """Of the units that are left to chance: sums of |x|, x^2 and the chances; the largest |x|."""

    units: int
    total: float
    squares: float
    chances: float
    largest: Floats


def _tally(part: Part, design: Design, names: Sequence[str]) -> list[_Tally]:
    chances = design._selection.inclusion(design._strata, part.rows)
    left = (chances > 0) & (chances < 1)
    tallies = []
    for name in names:
        x = np.abs(np.nan_to_num(numbers(part, name, allow_missing=True)[left]))
        largest = -np.partition(-x, design.n)[: design.n] if len(x) > design.n else x
        tallies.append(_Tally(len(x), x.sum(), float(x @ x), chances[left].sum(), largest))
    return tallies


def amounts(source: Source, design: Design) -> list[str]:
    """The columns of plain numbers that the design does not read, if the frame is in memory."""
    if not isinstance(source, InMemory):
        return []
    rows = source.part.rows
    rows = rows.loc[:, ~rows.columns.duplicated(keep=False)]
    return [
        name
        for name, column in rows.select_dtypes("number", exclude=["complex", "timedelta"]).items()
        if isinstance(name, str)
        and name not in design._strata.reads.names
        and not column.abs().gt(1e50).any()
    ]


def caution(source: Source, design: Design, names: Sequence[str]) -> str:
    """Nothing, unless a few units that PPS would make certain hold most of a column's squares."""
    if not names:
        return ""
    task = partial(_tally, design=design, names=names)
    parts = source.map(task, [*design._strata.reads.labels, *names])
    found = []
    for name, tallies in zip(names, zip(*parts, strict=True), strict=True):
        units, total, squares, draws = np.sum([each[:4] for each in tallies], axis=0)
        largest = np.concatenate([each.largest for each in tallies])
        giants = largest[largest * draws >= total]
        if len(giants) <= _FEW * units and giants @ giants > squares / 2:
            found.append((giants @ giants / squares, len(giants), name))
    if not found:
        return ""
    (share, count, name), *others = sorted(found, reverse=True)
    likewise = f" (likewise {listing(quoted(each[2]) for each in others)})" * bool(others)
    return (
        f"A few large units call for take-all: {share:.0%} of the sum of squares of {quoted(name)} "
        f"is in {plural(count, 'unit')}{likewise}. Samples that miss them give totals and standard "
        "errors that are both too low. Give them a row of their own, with its size as the minimum."
    )
