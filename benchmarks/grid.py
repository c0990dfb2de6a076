"""Grids on two variables: the thesis's densities, and a frame of 1,000,000 units.

A density's time is the median of three calls in a warm process, for each set-up of the printed
tables; the slowest is shown. The frame has two log-normal sizes with a correlation of 0.6 in their
logarithms. Each of its runs is a new process that has first solved a small frame, so imports and
compilation do not count in the time. The memory is the peak of that whole process, frame included.
"""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, isolated, seconds
from validation.thesis import TABLES

UNITS = 1_000_000


def frame_seconds(target: dict[str, float], fitted: bool) -> float:
    first, second, error = np.random.RandomState(1).normal(size=(3, UNITS))
    frame = pd.DataFrame({"x": np.exp(first), "z": np.exp(0.6 * first + 0.8 * second)})
    frame["y"] = (frame["x"] + frame["z"]) * np.exp(0.2 * error)
    stated = ps.LinearModel(slopes=(1, 1), noise=0.1, noise_powers=(1, 1))
    model = {"study": "y"} if fitted else {"model": stated}
    ps.stratify_grid(frame[:50], "x", "z", strata=(2, 2), n=20, **model)
    start = time.perf_counter()
    ps.stratify_grid(frame, "x", "z", strata=(4, 4), **target, **model)
    return time.perf_counter() - start


def figures() -> Iterator[Figure]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)  # One optimum has empty strata.
        times = {
            each.name: seconds(partial(each.set_up.solve, strata=each.shape)) for each in TABLES
        }
    slowest = max(times, key=times.__getitem__)
    yield Figure(f"Densities: median of {len(times)} set-ups", np.median([*times.values()]), "s")
    yield Figure(f"Densities: the slowest, table {slowest}", times[slowest], "s", 1)
    for name, target, fitted in (
        ("n = 5,000, stated model", {"n": 5000}, False),
        ("CV 0.2%, stated model", {"cv": 0.002}, False),
        ("n = 5,000, fitted model", {"n": 5000}, True),
    ):
        run = isolated(frame_seconds, target, fitted)
        yield Figure(f"4 x 4 on {UNITS:,} units, {name}", float(run.output), "s", 5)
        yield Figure("  its peak memory", run.gigabytes, "GB", 1)
