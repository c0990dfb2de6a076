"""`Survey.total` for 500 domains in 200 strata, beside ``svyby`` of R's survey package.

Domains and three margins with 30 independent totals cut across the strata at random. Our time is
from the rows to the table, with any calibration, as the median of five runs. R's is of ``svyby``
alone, once.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, isolated, seconds
from pysurvey.r.session import start

MARGINS = {"a": 12, "b": 10, "c": 10}


def sample(count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    groups = {"stratum": 200, "domain": 500, **MARGINS}
    rows = pd.DataFrame({name: random.integers(0, size, count) for name, size in groups.items()})
    weights = 5.0 + rows["stratum"] % 11
    sizes = weights.groupby(rows["stratum"]).transform("sum")
    return rows.assign(y=random.lognormal(0, 1, count), w=weights, size=sizes)


def survey_of(rows: pd.DataFrame, is_calibrated: bool) -> ps.Survey:
    survey = ps.Survey(rows, weight="w", strata="stratum", population="size")
    if not is_calibrated:
        return survey
    whole = rows["w"].sum()
    totals = {name: dict.fromkeys(range(size), whole / size) for name, size in MARGINS.items()}
    return survey.calibrate(totals=totals)


def table(rows: pd.DataFrame, is_calibrated: bool) -> pd.DataFrame:
    return survey_of(rows, is_calibrated).total("y", by="domain")


def large() -> int:
    return len(table(sample(1_000_000), True))


def in_r(survey: ps.Survey) -> tuple[float, np.ndarray] | None:
    try:
        r = start("survey").r
    except ps.SurveyError:
        return None
    r.assign("d", ps.r.svydesign(survey))
    taken = r("system.time(found <- survey::svyby(~y, ~domain, d, survey::svytotal))[[3]]")[0]
    return taken, np.array(r("survey::SE(found)"))


def figures() -> Iterator[Figure]:
    rows, more = sample(100_000), sample(1_000_000)
    for is_calibrated, name, least in ((False, "as drawn", 50), (True, "calibrated", 20)):
        ours, longer = (seconds(partial(table, each, is_calibrated), 5) for each in (rows, more))
        yield Figure(f"100,000 rows, {name}", 1000 * ours, "ms")
        yield Figure(f"1,000,000 rows, {name}: times as long", longer / ours, "x", at_most=12)
        if theirs := in_r(survey_of(rows, is_calibrated)):
            np.testing.assert_allclose(table(rows, is_calibrated)["se"], theirs[1], 1e-6)
            yield Figure(f"svyby, {name}", theirs[0], "s")
            yield Figure(f"times the speed of svyby, {name}", theirs[0] / ours, "x", at_least=least)
    yield Figure("1,000,000 rows, calibrated: memory", isolated(large).gigabytes, "GB", at_most=2)
