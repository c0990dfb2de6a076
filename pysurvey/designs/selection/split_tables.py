"""Show the split of a PPS design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pysurvey.designs.selection.pps_units import Units
from pysurvey.errors import SurveyError
from pysurvey.frames.labels import Label
from pysurvey.solvers.pps.scheme import Scheme
from pysurvey.solvers.pps.splitting.split import Split

_UNITS_SHOWN = 12  # Up to this many units, a reader sees the whole split and every phi.
_COLUMNS_SHOWN = 12
_MOST_CELLS = 200_000_000

Schemes = Sequence[Scheme | None]


def by_column(labels: Sequence[Label], schemes: Schemes) -> pd.DataFrame:
    rows = [
        (label, t + 1, amount, int(members.sum()), chance, _runs(members))
        for label, split in zip(labels, schemes, strict=True)
        if isinstance(split, Split)
        for t, (amount, members, chance) in enumerate(
            zip(*split.columns, split.chances, strict=True)
        )
    ]
    return pd.DataFrame(
        rows, columns=["stratum", "column", "amount", "units", "probability", "ranks"]
    )


def _runs(members: np.ndarray) -> str:
    """``1 4-6``"""
    edges = np.flatnonzero(np.diff(members, prepend=False, append=False)).reshape(-1, 2).tolist()
    return " ".join(f"{end}" if end == start + 1 else f"{start + 1}-{end}" for start, end in edges)


def by_unit(units: Units, schemes: Schemes) -> pd.DataFrame:
    """Strata share the table's columns, each for its own. A certain unit has none."""
    width = max((len(s.counts) for s in schemes if isinstance(s, Split)), default=0)
    if len(units.ranks) * width > _MOST_CELLS:
        raise SurveyError(
            f"A table of {len(units.ranks):,} rows and {width:,} columns would not fit in memory; "
            f"the limit is {_MOST_CELLS:,} cells. Pass fewer rows, or read design.split."
        )
    table = np.zeros((len(units.ranks), width))
    for at, split in zip(units.groups, schemes, strict=True):
        if isinstance(split, Split):
            at, (amounts, members) = at[units.ranks[at] < len(split.sizes)], split.columns
            table[at, : len(amounts)] = members[:, units.ranks[at]].T * amounts
    return pd.DataFrame(table, columns=range(1, width + 1), copy=False)


def for_reading(labels: Sequence[Label], schemes: Schemes) -> list[pd.DataFrame]:
    """The split and its phi as the paper prints them, or what a large split is made of."""
    splits = {label: s for label, s in zip(labels, schemes, strict=True) if isinstance(s, Split)}
    if not splits:
        return []
    split = next(iter(splits.values()))
    if len(labels) > 1 or len(split.sizes) > _UNITS_SHOWN:
        summary = [
            (label, len(s.counts), s.counts.min(), s.counts.max()) for label, s in splits.items()
        ]
        names = ["stratum", "split_columns", "fewest_units", "most_units"]
        return [pd.DataFrame(summary, columns=names)]
    units = {"rank": np.arange(1, len(split.sizes) + 1), "size": split.sizes}
    phi = pd.DataFrame(units | {f"phi_{j}": column for j, column in enumerate(split.phi(), 1)})
    if len(split.counts) > _COLUMNS_SHOWN:
        return [by_column(labels, schemes).drop(columns="stratum"), phi]
    amounts = {
        f"column_{t}": np.where(members, amount, np.nan)
        for t, (amount, members) in enumerate(zip(*split.columns, strict=True), 1)
    }
    return [pd.DataFrame(units | amounts), phi]
