"""`overlap`: what became of one sample's units in the next."""

from functools import partial

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Words
from pysurvey.designs import reserves, samples
from pysurvey.errors import SurveyError, warn
from pysurvey.frames.columns import Part, has_column, numbers
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.labels import encode, text
from pysurvey.frames.matching import matched
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike


def overlap(
    sample: FrameLike, later: FrameLike, *, frame: FrameLike = None, id: str | None = None
) -> pd.DataFrame:
    """Count the units that two samples share, by stratum. Reserves are left out.

    Parameters
    ----------
    sample, later
        The two samples, as tables or files.
    frame
        The later frame. Without it, the units that are gone count among those rotated out.
    id
        The column of ids, if the samples come from files and it is not called "id".

    Returns
    -------
    DataFrame
        By the earlier ``stratum``: its ``earlier`` sample, of which some were ``kept``, some
        ``rotated_out``, and some are ``gone`` from the frame. By the later one: its ``later``
        sample, and how many of those are ``new``.

    Examples
    --------
    >>> design = ps.allocate(firms, "region", n=400, id="id")
    >>> samples = (d.draw(firms, rng=1) for d in (design, design.update(firms, rotate=0.25)))
    >>> round(ps.overlap(*samples)["kept"].sum() / 400, 1) in (0.7, 0.8)
    True
    """
    id = id or getattr(sample, "attrs", {}).get("id") or "id"
    first, second = (_main(each, id) for each in (sample, later))
    at, cautions = matched(first.column(id), second.column(id))
    warn(*cautions)
    is_gone = np.zeros(len(at), bool)
    if frame is not None:
        task = partial(_has, id=id, codes=unit_codes(first, id))
        is_gone = ~np.any(as_source(frame, id=id).map(task, [id]), axis=0) & (at < 0)
    is_new = ~np.isin(np.arange(len(second.rows)), at)
    counts: dict[str, dict[str, object]] = {}
    for part, marks in (
        (
            first,
            {
                "earlier": np.ones(len(at), bool),
                "kept": at >= 0,
                "rotated_out": (at < 0) & ~is_gone,
                "gone": is_gone,
            },
        ),
        (second, {"later": np.ones(len(is_new), bool), "new": is_new}),
    ):
        codes, labels = encode(part, samples.STRATUM)
        sums = {name: np.bincount(codes[own], minlength=len(labels)) for name, own in marks.items()}
        for h, label in enumerate(labels):
            counts.setdefault(text(label), {"stratum": label}).update(
                {k: v[h] for k, v in sums.items()}
            )
    table = pd.DataFrame(counts.values())
    table = table.fillna(0).astype(dict.fromkeys(table.columns[1:], "Int64"))
    return table if frame is not None else table.assign(gone=pd.array([None] * len(table), "Int64"))


def _main(sample: FrameLike, id: str) -> Part:
    source = as_source(sample, id=id)
    if not has_column(source.columns, id):
        raise SurveyError("Samples are matched by their ids. Name that column with id=.")
    source.id_column(id)
    part = source.whole("An overlap")
    if reserves.has_reserves(part.rows):
        return Part(part.rows[numbers(part, samples.RESERVE) == 0])
    return part


def _has(part: Part, id: str, codes: Words) -> Bools:
    own = unit_codes(part, id)
    return np.isin(codes, own[pd.Series(own).isin(codes).to_numpy()])
