"""Allocation of 500 strata for 10 variables, by both criteria, from a frame of units.

The frames are synthetic and seeded, with 30 to 400 units in a stratum. In the "even" one the
strata differ mildly; in the "skewed" one their scales span orders of magnitude, and the largest
are taken whole. Each time is that of the whole call to `allocate`, with its pass over the frame,
as the median of three runs after a first. Gaps are those of the determinant and of the cost.
The case with domains has 110 limits in place of 10, and is shown without a target.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, seconds

STRATA, STUDY = 500, [f"y{j}" for j in range(10)]


def synthetic_frame(skew: float) -> pd.DataFrame:
    random = np.random.RandomState(1962)
    stratum = np.repeat(np.arange(STRATA), random.randint(30, 401, STRATA))
    levels = random.lognormal(0, skew, (STRATA, 1)) * random.lognormal(0, 0.5, (STRATA, len(STUDY)))
    shared = random.uniform(0, 0.7, levels.shape)[stratum] * random.normal(size=(len(stratum), 1))
    values = levels[stratum] * np.exp(shared + random.normal(0, 0.5, shared.shape))
    return pd.DataFrame(values, columns=STUDY).assign(stratum=stratum, domain=stratum % 10)


def figures() -> Iterator[Figure]:
    costs = np.random.RandomState(1).uniform(1, 5, STRATA).round(2)
    cases: dict[str, dict] = {
        "determinant, n = 3,000": {"n": 3_000},
        "determinant, n = 15,000": {"n": 15_000},
        "determinant, a budget": {"budget": 25_000, "costs": costs},
        "CVs of 1.5%": {"cv": 0.015},
        "CVs of 0.5%, with costs": {"cv": 0.005, "costs": costs},
        "CVs of 1%, and 3% in 10 domains": {"cv": 0.01, "domains": "domain", "domain_cv": 0.03},
    }
    for kind, skew in (("even", 0.3), ("skewed", 1.5)):
        frame = synthetic_frame(skew)
        for name, options in cases.items():
            job = partial(ps.allocate, frame, "stratum", STUDY, **options)
            most = (None, None) if "domains" in options else (2, 0.1)
            yield Figure(f"{kind}: {name}, time", seconds(job), "s", at_most=most[0])
            yield Figure(f"{kind}: {name}, gap", 100 * job().gap, "%", at_most=most[1])
    firms, study = ps.read_frame("example:firms"), ["sales", "payroll"]
    for name, target in (("n = 400", {"n": 400}), ("CVs of 2%", {"cv": 0.02})):
        job = partial(ps.stratify, firms, "turnover", strata=5, study=study, **target)
        yield Figure(f"cuts for 2 variables, 20,000 firms, 5 strata, {name}", seconds(job), "s")
