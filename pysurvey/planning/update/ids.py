"""Whether a later frame has the ids of the last one, and its certain units."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Ints, Words
from pysurvey.designs.base import Design
from pysurvey.errors import listing, quoted, warn
from pysurvey.frames.columns import Part
from pysurvey.frames.identity import id_codes, unit_codes
from pysurvey.frames.labels import Label, plain
from pysurvey.frames.landmarks import has_zeros, hashes_up_to
from pysurvey.frames.matching import loosely
from pysurvey.frames.source import Source


class _Ids(NamedTuple):
    certain: Bools
    marks: Bools
    zeros: bool


def _ids(part: Part, id: str, certain: Words, marks: Ints) -> _Ids:
    hashes = hashes_up_to(part, id, int(marks.max(initial=0)))
    found = np.isin(certain, unit_codes(part, id)) if len(certain) else np.zeros(0, bool)
    return _Ids(found, np.isin(marks, hashes), has_zeros(part, id))


def surviving(design: Design, source: Source) -> list[Label]:
    """The certain units that the frame still has. Ids that are not last year's get a warning."""
    if design.id is None:
        return []
    units, recipe = design._strata.rule.named_units, design.recipe
    marks = np.zeros(0, np.int64) if recipe is None or recipe.marks is None else recipe.marks
    task = partial(_ids, id=design.id, certain=id_codes(units), marks=marks)
    certain, known, zeros = (
        np.any(each, axis=0) for each in zip(*source.map(task, [design.id]), strict=True)
    )
    effect = "A unit with another id is a new one to the draw, so the samples will overlap less."
    if recipe is not None and recipe.zeros and not zeros:
        warn(
            f"Some ids of the last frame began with 0, and none does now. {effect} "
            f"Check the form of {quoted(design.id)}, and read it as text."
        )
    elif len(marks) and known.mean() < 0.4:
        warn(
            f"Of {len(marks)} ids of the last frame, this one has {known.sum()}. {effect} "
            f"Check the form of {quoted(design.id)}."
        )
    found = {unit: unit for unit, is_there in zip(units, certain, strict=True) if is_there}
    if lost := [unit for unit in units if unit not in found]:
        for each in source.map(partial(_respelt, id=design.id, units=lost), [design.id]):
            found |= each
    if respelt := [unit for unit in lost if unit in found]:
        warn(f"The certain unit {quoted(respelt[0])} is taken to be {quoted(found[respelt[0]])}.")
    if gone := [unit for unit in lost if unit not in found]:
        warn(f"The certain unit {listing(map(quoted, gone))} is no longer in the frame.")
    return [found[unit] for unit in units if unit in found]


def _respelt(part: Part, id: str, units: Sequence[Label]) -> dict[Label, Label]:
    ids = part.column(id)
    wanted = dict(zip(loosely(pd.Series(units, dtype=object)), units, strict=True))
    at = np.flatnonzero((own := loosely(ids)).isin(wanted))
    return {wanted[own[i]]: plain(ids.iloc[i]) for i in at}
