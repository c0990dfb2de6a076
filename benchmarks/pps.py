"""Sampling with probability proportional to size.

Sizes are seeded log-normal numbers. Times are medians of three runs after one that warms up, and
cover the whole public call. Sampford's matrix is timed from the sizes to the N x N matrix, beside
``sampling::UPsampfordpi2`` on the same probabilities, timed inside R; that figure is left out if R
is absent. The large draw runs in a new process, whose time and peak memory include the imports.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, isolated, seconds
from pysurvey.r.session import start


def frame(units: int, spread: float = 1.0) -> pd.DataFrame:
    random = np.random.default_rng(6)
    sizes = np.ceil(random.lognormal(7, spread, units))
    return pd.DataFrame({"x": sizes, "y": sizes * random.lognormal(0, 0.3, units)})


def splitting(level: float | None) -> Iterator[Figure]:
    rows, how = frame(2_000), "no level" if level is None else f"level {level}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        taken = seconds(lambda: ps.pps(rows, "x", n=50, method="splitting", level=level))
        phi = ps.pps(rows, "x", n=50, method="splitting", level=level).largest_phi
    yield Figure(f"Splitting, N = 2,000, n = 50, {how}", taken, "s", at_most=2)
    yield Figure("  its largest phi", phi, "")


def matrix(n: int) -> Iterator[Figure]:
    rows = frame(500, 0.5)
    ours = seconds(lambda: ps.pps(rows, "x", n=n).joint_probabilities(rows))
    yield Figure(f"Sampford's pi_ij, N = 500, n = {n}", ours, "s")
    try:
        robjects = start("sampling")
    except ps.SurveyError as error:
        print(f"No comparison with R: {error}", file=sys.stderr)
        return
    pi = ps.pps(rows, "x", n=n).inclusion_probabilities(rows)
    timed = robjects.r("function(pi) system.time(sampling::UPsampfordpi2(pi))[['elapsed']]")
    theirs = np.median([timed(robjects.FloatVector(pi))[0] for _ in range(3)])
    yield Figure("  times as fast as R's sampling", theirs / ours, "x", at_least=10)


def large_draw() -> float:
    rows = frame(100_000, 1.5)
    design = ps.pps(rows, "x", n=1_000)
    return design.estimate(design.draw(rows, rng=1), "y").total_se


def figures() -> Iterator[Figure]:
    for level in (None, 0.5):
        yield from splitting(level)
    for n in (10, 50):
        yield from matrix(n)
    run = isolated(large_draw)
    yield Figure("Sampford, 1,000 of 100,000, drawn and estimated", run.seconds, "s", at_most=10)
    yield Figure("  peak memory", run.gigabytes, "GB", at_most=2)
