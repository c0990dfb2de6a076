"""Merge strata that have too few answers for a variance estimate."""

from collections.abc import Sequence

import numpy as np

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.clusters import ClusterSample
from pysurvey.arrays import Bools, Ints
from pysurvey.errors import SurveyError, listing, quoted, suggestion
from pysurvey.frames.labels import is_list, positions, text


def answering(drawn: Drawn, responded: Bools) -> tuple[Ints, Bools]:
    """For each stratum, the units that count for its variance, and whether it needs any.

    Those are the first stage's units with an answer. A certain one counts only where somebody did
    not respond.
    """
    stage, count = drawn.stages[0], len(drawn.labels)
    stratum = np.zeros(len(stage.group), np.int64)
    stratum[stage.unit] = drawn.strata
    is_short = np.bincount(drawn.strata, ~responded, count) > 0
    is_clustered = len(stage.group) < len(responded)
    is_chance = (stage.unsampled > 0) | (is_short[stratum] & (not is_clustered))
    has_answer = np.bincount(stage.unit, responded) > 0
    counts = np.bincount(stratum[is_chance & has_answer], minlength=count)
    return counts, np.bincount(stratum[is_chance], minlength=count) > 0


def with_neighbours(drawn: Drawn, responded: Bools) -> Ints:
    """The new place of each stratum. One with under two answers joins the next, or the last."""
    counts, is_chance = answering(drawn, responded)
    homes, open_home, held, closed = np.arange(len(counts)), -1, 0, -1
    for h in np.flatnonzero(is_chance).tolist():
        open_home, held = (h, counts[h]) if open_home < 0 else (open_home, held + counts[h])
        homes[h] = open_home
        if held >= 2:
            closed, open_home = open_home, -1
    if open_home >= 0:
        if closed < 0:
            raise SurveyError("All strata together have under two answers that chance selected.")
        homes[homes == open_home] = closed
    return homes


def as_given(labels: Sequence[object], groups: object) -> Ints:
    homes, seen, known = np.arange(len(labels)), set(), [text(each) for each in labels]
    lists = list(groups) if is_list(groups) else [groups]
    for group in lists if all(map(is_list, lists)) else [lists]:
        names = list(group) if is_list(group) else []
        at = positions(names, known)
        for name, h in zip(names, at.tolist(), strict=True):
            if h < 0 or h in seen:
                fault = f"no stratum.{suggestion(name, known)}" if h < 0 else "named twice."
                raise SurveyError(
                    f"{quoted(name)} is {fault} The strata are {listing(map(quoted, known), 12)}."
                )
            seen.add(h)
        if len(names) < 2:
            raise SurveyError('Give the strata to merge in lists, as in [["A", "B"], ["C", "D"]].')
        homes[at] = at.min()
    return homes


def merged(drawn: Drawn, homes: Ints) -> ClusterSample:
    """Each unit keeps its weight and its sampling fraction."""
    used, strata = np.unique(homes[drawn.strata], return_inverse=True)
    members = [[drawn.labels[h] for h in np.flatnonzero(homes == home).tolist()] for home in used]
    labels = [each[0] if len(each) == 1 else " + ".join(map(text, each)) for each in members]
    first, *later = drawn.stages
    group = np.zeros_like(first.group)
    group[first.unit] = strata
    return ClusterSample(drawn.weights, strata, labels, (first._replace(group=group), *later))
