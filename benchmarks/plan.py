"""`plan` for a register of 1,000,000 log-normal units (sigma 1.5), and for a tenth of it.

The cells are 40 industries by 12 regions, or 12 by 4, in at most 5 strata. Each industry, each
region and the whole have a CV limit. Each run is a new process that has first solved a small frame.
"""

import json
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, isolated, seconds


def register(units: int, industries: int, regions: int) -> pd.DataFrame:
    random = np.random.RandomState(1)
    labels = {"industry": industries, "region": regions}
    frame = pd.DataFrame(
        {name: random.randint(count, size=units) for name, count in labels.items()}
    )
    scales = random.lognormal(0, 0.3, (industries, regions))[frame["industry"], frame["region"]]
    return frame.assign(x=scales * random.lognormal(0, 1.5, units))


def planned(frame: pd.DataFrame) -> ps.PlannedDesign:
    cells = ["industry", "region"]
    industries, regions = frame[cells].nunique()
    overall = 0.0022 * (1e6 / len(frame)) ** 0.5
    limits = {"industry": overall * industries**0.5, "region": overall * regions**0.5}
    return ps.plan(
        frame, "x", within=cells, strata=5, cv=0.998 * overall, domains=cells, domain_cv=limits
    )


def run(*shape: int) -> str:
    planned(register(3000, 2, 2))
    frame = register(*shape)
    start = time.perf_counter()
    design = planned(frame)
    binding = int(design.precision["binds"].sum())
    return json.dumps([time.perf_counter() - start, design.n, design.gap, binding])


def tree() -> str:
    """Four correlated sizes and six labels, in 20 cells, for three study variables."""
    random, units = np.random.RandomState(2), 1_000_000
    common = random.normal(size=units)
    frame = pd.DataFrame(
        {name: np.exp(common + 0.7 * random.normal(size=units)) for name in "abcd"}
    )
    form = random.randint(6, size=units)
    frame = frame.assign(cell=random.randint(20, size=units), form=np.array(list("UVWXYZ"))[form])
    means = frame["a"] + frame["b"], frame["c"] * (1 + form % 3), np.sqrt(frame["a"] * frame["d"])
    study = {f"y{j}": mean * random.lognormal(0, 0.2, units) for j, mean in enumerate(means)}
    frame, by = frame.assign(**study), [*"abcd", "form"]
    options: dict[str, Any] = {"within": "cell", "strata": 8, "study": list(study), "drift": 0.1}
    options |= {"cv": 0.01, "domains": "cell", "domain_cv": 0.046}
    ps.plan(frame[:400], by, strata=3, cv=0.1, drift=0.1)
    start = time.perf_counter()
    n = ps.plan(frame, by, **options).n
    return json.dumps([time.perf_counter() - start, n, ps.plan(frame, "a", **options).n])


def figures() -> Iterator[Figure]:
    tenth, whole = isolated(run, 100_000, 12, 4), isolated(run, 1_000_000, 40, 12)
    taken, n, gap, binding = json.loads(whole.output)
    yield Figure(f"480 cells, n = {n:,}, {binding} of 53 limits bind", taken, "s", 30)
    yield Figure("  its peak memory", whole.gigabytes, "GB", 2)
    yield Figure("  its gap", 100 * gap, "%", 0.5)
    yield Figure("  times as long as a tenth", taken / json.loads(tenth.output)[0], "x", 15)
    taken, n, alone = json.loads((found := isolated(tree)).output)
    yield Figure(f"A tree on 5 variables, n = {n:,} ({alone:,} on one)", taken, "s", 60)
    yield Figure("  its peak memory", found.gigabytes, "GB", 2)
    frame = register(1_000_000, 40, 1)
    yield Figure(
        "stratify within 40 domains",
        seconds(lambda: ps.stratify(frame, "x", within="industry", strata=8, cv=0.005)),
        "s",
    )
