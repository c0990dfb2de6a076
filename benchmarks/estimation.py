"""`estimate` by domain, for a sample of 100,000 from 400,000 log-normal units in 20 strata.

The domains cut across the strata at random. Each time is of the whole call, with its check of
the sample, as the median of five runs after a first.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, seconds

UNITS, ROWS = 400_000, 100_000


def figures() -> Iterator[Figure]:
    random = np.random.default_rng(1)
    groups = {"stratum": 20, "few": 5, "many": 500}
    frame = pd.DataFrame({name: random.integers(0, count, UNITS) for name, count in groups.items()})
    frame["y"] = random.lognormal(0, 1, UNITS)
    design = ps.allocate(frame, "stratum", n=ROWS)
    sample = design.draw(frame, rng=1)
    few, many = (seconds(partial(design.estimate, sample, "y", by=by), 5) for by in ("few", "many"))
    yield Figure("100,000 rows, 5 domains", 1000 * few, "ms")
    yield Figure("100,000 rows, 500 domains", 1000 * many, "ms")
    yield Figure("500 domains over 5", many / few, "x", at_most=3)
