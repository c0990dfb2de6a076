"""Whether a later frame has the ids of the last one, and its certain units."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pysurvey.designs.base import Design
from pysurvey.errors import listing, quoted, warn
from pysurvey.frames.columns import Part
from pysurvey.frames.identity import id_codes
from pysurvey.frames.labels import Label, plain
from pysurvey.frames.matching import in_frame, loosely
from pysurvey.frames.source import Source


def surviving(design: Design, source: Source) -> list[Label]:
    """The certain units that the frame still has. Ids that are not last year's get a warning."""
    if design.id is None:
        return []
    warn(*design.recipe.id_cautions(source, design.id) if design.recipe else ())
    if not (units := design._strata.rule.named_units):
        return []
    certain = in_frame(source, design.id, id_codes(units))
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
