"""A few hashes of a frame's ids, by which a later frame is known to have ids of the same form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Ints
from pysurvey.frames.columns import Part
from pysurvey.frames.identity import BATCH, mix, unit_codes

_KEPT = 32


class Landmarks(NamedTuple):
    """The least hashes of the ids, and whether some ids begin with 0."""

    hashes: Ints
    zeros: bool

    @classmethod
    def of(cls, part: Part, id: str) -> "Landmarks":
        def find() -> Landmarks:
            small = _hashes_up_to(part, id, 2**32 * 4 * _KEPT // max(len(part.rows), 1))
            return cls(np.sort(small)[:_KEPT], _has_zeros(part, id))

        return part.once(("landmarks", id), find)  # An update builds several designs.

    @classmethod
    def joined(cls, parts: Sequence["Landmarks"]) -> "Landmarks":
        hashes = np.sort(np.concatenate([each.hashes for each in parts]))
        return cls(hashes[:_KEPT], any(each.zeros for each in parts))


def _hashes_up_to(part: Part, id: str, most: int) -> Ints:
    """Those of the ids' 32-bit hashes that are no larger than `most`."""
    codes, limit = unit_codes(part, id), np.uint64(min((most + 1 << 32) - 1, 2**64 - 1))
    batches = (mix(codes[at : at + BATCH].copy()) for at in range(0, len(codes) or 1, BATCH))
    return (np.concatenate([own[own <= limit] for own in batches]) >> np.uint64(32)).view(np.int64)


def _has_zeros(part: Part, id: str) -> bool:
    ids = part.column(id)
    return pd.api.types.infer_dtype(ids) == "string" and bool(ids.str.startswith("0").any())


def sighted(part: Part, id: str, earlier: Landmarks) -> Landmarks:
    """Those of an earlier frame's landmarks that these rows have."""
    own = _hashes_up_to(part, id, int(earlier.hashes.max(initial=0)))
    return Landmarks(own[np.isin(own, earlier.hashes)], _has_zeros(part, id))
