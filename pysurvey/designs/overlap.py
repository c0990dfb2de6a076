"""`overlap`: what became of one sample's units in the next."""

from functools import partial

import numpy as np
import pandas as pd

from pysurvey.analysis.survey import Survey
from pysurvey.arrays import Bools
from pysurvey.designs import reserves, samples
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, has_column, numbers
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.labels import encode, text
from pysurvey.frames.matching import in_frame, loosely, matched
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, Source


def overlap(
    sample: "FrameLike | Survey",
    later: "FrameLike | Survey",
    *,
    frame: FrameLike = None,
    id: str | None = None,
) -> pd.DataFrame:
    """Count the units that two samples share, by stratum.

    Parameters
    ----------
    sample, later
        The two samples, as tables or files, whose reserves are left out; or their surveys, in
        which the reserves that were released count.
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
    own = sample._work.id if isinstance(sample, Survey) else getattr(sample, "attrs", {}).get("id")
    id, is_guess = id or own or "id", not (id or own)
    (first, spare), (second, _) = (_main(each, id) for each in (sample, later))
    if spare:
        warn(
            f"The {plural(spare, 'reserve')} of the earlier sample count as never drawn. If some "
            "were released, give design.survey(sample, answers) in place of the sample."
        )
    at, cautions = matched(first.column(id), second.column(id))
    warn(*cautions, *_likelier_ids(first.rows, second.rows, (at >= 0).sum()) if is_guess else ())
    is_gone = np.zeros(len(at), bool)
    if frame is not None:
        is_gone = ~_surviving(as_source(frame, id=id), first, second, id, bool(cautions)) & (at < 0)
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


def _main(sample: "FrameLike | Survey", id: str) -> tuple[Part, int]:
    """The drawn rows, and the number of reserves that are not among them."""
    if isinstance(sample, Survey):
        work = sample._work
        sample = (work.all_drawn or work).rows
    source = as_source(sample, id=id)
    if not has_column(source.columns, id):
        raise SurveyError("Samples are matched by their ids. Name that column with id=.")
    source.id_column(id)
    part = source.whole("An overlap")
    if not reserves.has_reserves(part.rows):
        return part, 0
    is_main = numbers(part, samples.RESERVE) == 0
    return Part(part.rows[is_main]), int((~is_main).sum())


def _likelier_ids(first: pd.DataFrame, second: pd.DataFrame, kept: int) -> list[str]:
    """A column that is called "id" may only number the rows."""
    for name in first.columns.intersection(second.columns):
        old, new = first[name], second[name]
        if old.is_unique and new.is_unique and (more := old.isin(new).sum()) > 1.5 * kept + 5:
            return [
                f'The samples were matched by "id", and share {kept:,} units. By {quoted(name)} '
                f"they share {more:,}. Name the design's column with id=."
            ]
    return []


def _surviving(frame: Source, first: Part, second: Part, id: str, differ: bool) -> Bools:
    """Which of the `first` sample it has. It has all of the `second`, which tests the ids' form."""
    if not differ:
        codes = np.concatenate([unit_codes(each, id) for each in (first, second)])
        found = in_frame(frame, id, codes)
    if differ or not found[len(first.rows) :].all():
        ids = loosely(first.column(id)).append(loosely(second.column(id)))
        found = np.any(frame.map(partial(_has_loosely, id=id, ids=ids), [id]), axis=0)
    if len(lacking := second.column(id)[~found[len(first.rows) :]]):
        raise SurveyError(
            f"The frame lacks {listing(quoted(text(x)) for x in lacking)} of the later sample. "
            "Give the frame that the later sample was drawn from."
        )
    return found[: len(first.rows)]


def _has_loosely(part: Part, id: str, ids: pd.Index) -> Bools:
    return ids.isin(loosely(part.column(id)))
