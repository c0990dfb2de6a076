"""One small design of every kind."""

import warnings
from functools import cache

import pysurvey as ps

HOSTILE = r'</td><script>alert("$\frac{$")</script> 東京 $x^$'


@cache
def firms():
    frame = ps.read_frame("example:firms").head(400)
    return frame.assign(
        region=frame["region"].replace({"North": HOSTILE}),
        loss=frame["sales"] - 3 * frame["payroll"],
        zeros=frame["turnover"].where(frame.index % 7 > 0, 0),
        sector=frame.index % 45,
    ).rename(columns={"turnover": "$turnover_{$"})


SIZE = "$turnover_{$"
BUILDERS = {
    "one": lambda f: ps.stratify(f, SIZE, strata=4, cv=0.02, id="id"),
    "take-none": lambda f: ps.stratify(f, "zeros", strata=3, cv=0.05, take_none=True),
    "certain": lambda f: ps.stratify(f, "loss", strata=3, n=40, id="id", certain=["F00002"]),
    "domains": lambda f: ps.stratify(f, SIZE, strata=2, cv=0.1, within="region"),
    "grid": lambda f: ps.stratify_grid(f, SIZE, "zeros", strata=(2, 3), n=60, study="sales"),
    "two-way": lambda f: ps.two_way(f, "region", "industry", n=60),
    "wide two-way": lambda f: ps.two_way(f, "region", "sector", n=90),
    "allocated": lambda f: ps.allocate(f, "region", ["sales", SIZE], cv=0.1),
    "many strata": lambda f: ps.allocate(f, "sector", ["sales", "payroll"], cv=0.1),
    "reallocated": lambda f: ps.allocate(f, design("domains"), ["sales", "payroll"], cv=0.05),
    "pps": lambda f: ps.pps(f, SIZE, n=30, study="sales"),
    "pps in strata": lambda f: ps.pps(f, SIZE, n=3, within="region"),
}


@cache
def design(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        return BUILDERS[kind](firms())
