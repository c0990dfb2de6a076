"""Reserves in a sample that comes back: which were released, and whether in their order."""

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Ints
from pysurvey.designs import samples
from pysurvey.designs.strata.counted import Strata
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.columns import Part, has_column, numbers, refuse_rows


def has_reserves(rows: pd.DataFrame) -> bool:
    """A frame may have a column of that name too, but its rows then all have a probability."""
    if not all(has_column(rows.columns, name) for name in (samples.RESERVE, samples.PROBABILITY)):
        return False
    return bool(np.isnan(numbers(Part(rows), samples.PROBABILITY, allow_missing=True)).any())


def released(strata: Strata, rows: pd.DataFrame, is_used: Bools) -> tuple[Bools, Ints]:
    """The rows that count, up to each stratum's last reserve that was used; and their strata."""
    part, places = Part(rows), strata.of_sample(rows)
    turns = numbers(part, samples.RESERVE)
    bad = (turns < 0) | (turns % 1 > 0) | (turns > strata.sizes[places])
    bad |= pd.DataFrame({"h": places, "turn": turns}).duplicated().to_numpy() & (turns > 0)
    refuse_rows(
        part, samples.RESERVE, bad, "not as it was drawn", "Use the sample as it was saved."
    )
    last = np.zeros(len(strata.sizes), np.int64)
    np.maximum.at(last, places[is_used], turns[is_used].astype(np.int64))
    kept = turns <= last[places]
    skipped = [
        f"{turn} of stratum {quoted(strata.labels[h])}"
        for h in np.flatnonzero(last).tolist()
        for turn in np.setdiff1d(np.arange(1, last[h]), turns[places == h]).tolist()
    ]
    if skipped:
        raise SurveyError(
            f"Reserve {listing(skipped, 12)} was skipped, so the later ones have no known "
            "probability. Release it, or keep its row with no answer, as one that did not respond."
        )
    if (silent := np.flatnonzero(kept & ~is_used & (turns > 0))).size:
        names = (f"{turns[i]:.0f} of stratum {quoted(strata.labels[places[i]])}" for i in silent)
        warn(
            f"Reserve {listing(names, 12)} has no answer, though a later one has, and counts as "
            "not responding. If it was skipped by choice, the estimates may be biased."
        )
    has_spare = np.bincount(places[turns == 0], minlength=len(last)) < strata.sizes
    if is_used.all() and last[has_spare & np.isin(np.arange(len(last)), places)].all():
        warn(
            f"Every row counts as a response, so all {int((turns > 0).sum()):,} reserves count as "
            "drawn. If some were not released, leave their rows out, or name a column that only "
            "those who answered have filled, with responded=."
        )
    return kept, places[kept]
