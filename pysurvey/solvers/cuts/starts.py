"""Where the iterative methods start."""

from contextlib import suppress

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError
from pysurvey.solvers.cuts import classical
from pysurvey.solvers.cuts.problem import Problem


def ranked(problem: Problem, ranks: Ints | int) -> Floats:
    """The sizes of the units of these ranks, from 0."""
    return problem.summary.low[np.searchsorted(problem.below, ranks, side="right") - 1]


def quantiles(problem: Problem, levels: Floats) -> Floats:
    """Linear between the ranks, with the arithmetic of R's `quantile`."""
    places = 1 + (problem.below[-1] - 1) * levels
    low, high = (ranked(problem, f(places).astype(np.int64) - 1) for f in (np.floor, np.ceil))
    part = places - np.floor(places)
    return np.where(low == high, low, (1 - part) * low + part * high)


def completed(problem: Problem, boundaries: Floats) -> Floats:
    """Add a boundary for the take-none stratum, at the first percentile, if it lacks one."""
    if len(boundaries) == problem.strata - 1 + problem.take_none:
        return boundaries
    if len(boundaries) != problem.strata - 1:
        raise SurveyError(
            f"There are {len(boundaries)} initial boundaries for {problem.strata} sampled strata. "
            f"Give {problem.strata - 1}{', or one more for take-none' * problem.take_none}."
        )
    values, first = problem.summary.low, quantiles(problem, np.array([0.01]))[0]
    return np.append(first if first > values[0] else values[min(1, len(values) - 1)], boundaries)


def usual(problem: Problem) -> dict[str, Ints]:
    """By R's names: the cuts of cum sqrt f and geometric, if they exist, and robust ones."""
    found = {}
    with suppress(SurveyError):
        found["cumrootf"] = classical.cumrootf(problem, problem.strata)[0]
    with suppress(SurveyError):
        found["geo"] = classical.geometric(problem, problem.strata)
    cuts = {name: problem.cuts_at(completed(problem, each)) for name, each in found.items()}
    return {
        name: spaced(problem, each) for name, each in {**cuts, "robust": _robust(problem)}.items()
    }


def _robust(problem: Problem) -> Ints:
    """No unit left out, the smallest take-all strata, and as many values in each of the others."""
    classes, some = len(problem.summary.counts), max(problem.strata - problem.take_all, 1)
    shares = np.arange(1 - problem.take_none, problem.strata).clip(max=some)
    return shares * classes // some


def spaced(problem: Problem, cuts: Ints) -> Ints:
    """Push the cuts apart until each sampled stratum has its least size, if that can be done."""
    below, least, first = problem.below, max(problem.min_size, 1), int(problem.take_none)
    edges = [0] * (1 - first) + cuts.tolist() + [len(below) - 1]
    for h in range(1, len(edges) - 1):
        lowest = int(np.searchsorted(below, below[edges[h - 1]] + least))
        edges[h] = min(max(edges[h], lowest), edges[-1])
    for h in range(len(edges) - 2, -first, -1):
        highest = int(np.searchsorted(below, below[edges[h + 1]] - least, side="right")) - 1
        edges[h] = max(min(edges[h], highest), 0)
    return np.array(edges[1 - first : -1], np.int64)
