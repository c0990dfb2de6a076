"""Two-way designs, from a frame in memory to all the joint probabilities and one draw.

The two uniform tables have the cell sizes of the first Swiss regions by population class. The
30 x 20 table has log-normal row, column and cell effects from a fixed seed, and text labels. Times
are medians of three runs after a warm-up, except that the 5 x 6 case runs once in a new process,
whose start is included. `benchmarks.swiss` compares variances and coverage.
"""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import legacy_port
import pysurvey as ps
from benchmarks.measure import Figure, isolated, seconds

FOUR_BY_FIVE = [
    [163, 144, 108, 87, 87],
    [215, 200, 182, 182, 134],
    [20, 42, 81, 95, 83],
    [1, 13, 27, 35, 95],
]
FIVE_BY_SIX = [
    [141, 128, 98, 79, 74, 69],
    [156, 184, 174, 150, 140, 109],
    [13, 33, 60, 77, 64, 74],
    [0, 6, 22, 22, 39, 82],
    [102, 60, 56, 82, 94, 77],
]


def frame_of(sizes: Any) -> pd.DataFrame:
    p, q = np.shape(sizes)
    cells = np.random.RandomState(0).permutation(np.repeat(np.arange(p * q), np.ravel(sizes)))
    labels = pd.Index([f"L{k:02}" for k in range(max(p, q))])
    return pd.DataFrame({"row": labels.take(cells // q), "column": labels.take(cells % q)})


def run(frame: pd.DataFrame, **options: Any) -> int | None:
    with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
        design = ps.two_way(frame, "row", "column", **options)
    design.cell_joint_probabilities.sum()
    design.draw(frame, rng=1)
    return design.count


def five_by_six() -> int | None:
    return run(frame_of(FIVE_BY_SIX), n=50, rows=(9, 11), columns=(7, 10), method="uniform")


def refuse_to_count(frame: pd.DataFrame) -> None:
    with contextlib.suppress(ps.SurveyError):
        run(frame, n=2000, rows=(50, 80), columns=(80, 120), method="uniform")
        raise RuntimeError("The table was counted.")


def refuse_to_list() -> None:
    values = [[[1.0] * size for size in row] for row in FOUR_BY_FIVE]
    bounds = [8] * 4, [12] * 4, [6] * 5, [10] * 5
    problem = legacy_port.Problem(*bounds, 40, [1, 2, 3, 4], [1, 2, 3, 4, 5], values)
    with contextlib.suppress(legacy_port.LegacyError):
        legacy_port.matrix_stratification(problem)
        raise RuntimeError("The table was listed.")


def figures() -> Iterator[Figure]:
    small = frame_of(FOUR_BY_FIVE)
    took = seconds(lambda: run(small, n=40, rows=(8, 12), columns=(6, 10), method="uniform"))
    yield Figure("uniform, 4 x 5, 1.3e12 matrices", took, "s", at_most=1)
    large = isolated(five_by_six)
    name = f"uniform, 5 x 6, {int(large.output):.1e} matrices"
    yield Figure(name, large.seconds, "s", at_most=30)
    yield Figure(f"{name}, memory", large.gigabytes, "GB", at_most=2)

    random = np.random.RandomState(1988)
    shares = np.outer(random.lognormal(size=30), random.lognormal(size=20))
    shares *= random.lognormal(0, 0.5, shares.shape)
    frame = frame_of(random.multinomial(10**6, (shares / shares.sum()).ravel()).reshape(30, 20))
    name = "controlled, 30 x 20, 1,000,000 units, n = 2,000"
    yield Figure(name, seconds(lambda: run(frame, n=2000)), "s", at_most=5)
    took = seconds(lambda: run(frame, n=2000, rows=(50, 80), columns=(80, 120)))
    yield Figure(f"{name}, tight bounds", took, "s", at_most=5)
    took = seconds(lambda: refuse_to_count(frame))
    yield Figure("uniform refuses that table", took, "s", at_most=1)
    yield Figure("the port refuses the 4 x 5 table", seconds(refuse_to_list), "s", at_most=1)
