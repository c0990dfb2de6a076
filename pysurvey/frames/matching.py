"""Match the ids of two years, and notice when they are of different forms."""

from functools import partial

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Ints, Words
from pysurvey.errors import plural, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.identity import id_codes, unit_codes
from pysurvey.frames.labels import text
from pysurvey.frames.source import Source


def loosely(ids: pd.Series) -> pd.Index:
    """The ids without what a spreadsheet or a new register may change: case, spaces, zeros."""
    return pd.Index([text(x).strip().lstrip("0").casefold() for x in ids])


def matched(first: pd.Series, second: pd.Series) -> tuple[Ints, list[str]]:
    """Where each id of `first` stands in `second`, or -1; and any cautions. Ids do not repeat."""
    at = pd.Index(id_codes(second)).get_indexer(id_codes(first)).astype(np.int64)
    bare = [loosely(ids) for ids in (first, second)]
    if all(ids.is_unique for ids in bare):
        loose = bare[1].get_indexer(bare[0]).astype(np.int64)
        if (more := np.flatnonzero(loose != at)).size:
            pair = quoted(text(first.iloc[more[0]])), quoted(text(second.iloc[loose[more[0]]]))
            return loose, [
                f"{plural(len(more), 'id has', 'ids have')} another form in the two years, such as "
                f"{pair[0]} and {pair[1]}, and were matched. A draw takes those for different "
                "units: keep ids as text, in one form."
            ]
    if (at < 0).all():
        return at, [
            f"The samples have no id in common (one has {quoted(text(first.iloc[0]))}, the other "
            f"{quoted(text(second.iloc[0]))}). If they should, check the form of the ids, and "
            "draw both with one seed."
        ]
    return at, []


def in_frame(frame: Source, id: str, codes: Words) -> Bools:
    """Which of the units with these codes it has."""
    return np.any(frame.map(partial(_has, id=id, codes=codes), [id]), axis=0)


def _has(part: Part, id: str, codes: Words) -> Bools:
    own = unit_codes(part, id)
    return np.isin(codes, own[pd.Series(own).isin(codes).to_numpy()])
