"""The two rules that place boundaries in one pass: cum sqrt f and geometric."""

from bisect import bisect_left, bisect_right

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, plural
from pysurvey.solvers.cuts.problem import Problem

MOST_CLASSES = 10_000_000
_MOST_STRATA = 100

# Groupings of the lowest classes: for each sum of squared misses, where the strata end.
_Paths = dict[np.longdouble, tuple[int, ...]]


def geometric(problem: Problem, strata: int) -> Floats:
    """min(x) r^h, with r = (max / min)^(1 / L) (Gunning and Horgan 2004)."""
    low, high = problem.summary.low[0], problem.summary.high[-1]
    if low <= 0:
        raise SurveyError(
            f"The geometric method needs positive sizes, and the smallest is {low:g}. "
            "Take such units out of the frame, or use another method."
        )
    # Python's powers, unlike NumPy's, are R's to the last bit, which places a size on a boundary.
    ratio = (float(high) / float(low)) ** (1 / strata)
    return low * np.array([ratio**h for h in range(1, strata)])


def default_classes(problem: Problem, strata: int) -> int:
    return min(15 * strata, len(problem.summary.counts))


def cumrootf(problem: Problem, strata: int, classes: int | None = None) -> tuple[Floats, Ints]:
    """The boundaries of Dalenius and Hodges (1959), and the number of classes in each stratum."""
    if strata > _MOST_STRATA:
        raise SurveyError(f"The cum sqrt f rule makes at most {_MOST_STRATA} strata. Use fewer.")
    if (values := len(problem.summary.counts)) < strata:
        raise SurveyError(
            f"{plural(values, 'distinct value')} cannot fill {strata} strata. Use fewer strata."
        )
    classes = default_classes(problem, strata) if classes is None else classes
    if not strata <= classes <= MOST_CLASSES:
        raise SurveyError(
            f"classes={classes} is out of range for {strata} strata. "
            f"Give from {strata} to {MOST_CLASSES:,} classes."
        )
    low, high = problem.summary.low[0], problem.summary.high[-1]
    edges = low + np.arange(classes) / classes * (high - low)
    edges[np.abs(edges) < -1e-14 * low] = 0  # Among negative sizes, rounding can miss an edge at 0.
    counts = np.diff(problem.below[problem.cuts_at(edges)], append=problem.below[-1])
    ends = _group(np.sqrt(counts), strata)
    if ends is None:
        raise SurveyError(
            f"The cum sqrt f rule cannot form {strata} strata from {classes} classes of equal "
            "width: a few classes hold nearly all units. Use more classes, fewer strata, or "
            "another method."
        )
    return edges[list(ends)], np.diff([0, *ends, classes])


def _group(roots: Floats, strata: int) -> tuple[int, ...] | None:
    """Where each stratum but the last ends, so that their sums of roots are nearest to equal.

    A stratum gets as many classes as leave its sum above 0 and under the mean, or one more. That
    depends only on where it starts, so the 2^(L-1) groupings merge into a few paths. Ties are
    common, and fall as they do in R only if sums are extended and then rounded, as they are there.
    """
    sums = np.append(0, np.cumsum(roots, dtype=np.longdouble)).astype(np.float64)
    share, classes = sums[-1] / strata, len(roots)
    paths: dict[int, _Paths] = {0: {np.longdouble(0): ()}}
    for h in range(1, strata + 1):
        longer: dict[int, _Paths] = {}
        for start, known in paths.items():
            empty = bisect_right(sums, sums[start])
            under = start + bisect_left(sums, share, key=lambda s: s - sums[start]) - empty
            for end in (under, under + 1) if h < strata else (classes,):
                if start < end <= classes:
                    _extend(longer.setdefault(end, {}), known, end, sums[end] - sums[start] - share)
        paths = longer
    if not paths:
        return None
    return min((float(loss), ends) for loss, ends in paths[classes].items())[1][:-1]


def _extend(longer: _Paths, known: _Paths, end: int, miss: float) -> None:
    """Add the `known` paths, lengthened by a stratum, and keep those that may yet be the best."""
    for loss, ends in known.items():
        total, path = loss + miss * miss, (*ends, end)
        longer[total] = min(path, longer.get(total, path))
    for loss in sorted(longer)[8:]:
        del longer[loss]
