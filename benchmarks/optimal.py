"""The optimal method on one variable, beside R's ``strata.LH`` where that is installed.

Times are of warm calls of `stratify` on an array: the median of three, or one call of R. The 120
cases are those of ``../shared/reference/optima.jsonl``, under R's convention as R is. The other
frames are log-normal with sigma 1.5, for a CV of 0.5% and 6 strata unless it says otherwise. The
search that reaches its limit of work is timed once, in a process of its own: 100,000 units, 30
strata, a CV of 2%, a noisy model, and three costs in runs of ten strata or in turn. Commands are
timed as whole processes, the first with an empty cache of compiled code.
"""

import json
import os
import statistics
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pysurvey as ps
from benchmarks.measure import SHARED, Figure, isolated, process, seconds
from pysurvey.arrays import Floats
from validation import answers, cases

RTimer = Callable[[Floats, int, dict[str, float]], float]


def r_timer() -> RTimer | None:
    try:
        live = answers.Live()
    except ps.SurveyError:
        return None

    def timed(x: Floats, strata: int, target: dict[str, float]) -> float:
        named = {"CV" if kind == "cv" else kind: value for kind, value in target.items()}
        live.answer(cases.Case("", "kozak", {"Ls": strata, **named}), x)
        return live.seconds

    return timed


def log_normal(units: int) -> Floats:
    return np.random.default_rng(1).lognormal(0, 1.5, units)


def solve_time(units: int, strata: int = 6) -> float:
    x = log_normal(units)

    def job() -> None:
        assert ps.stratify(x, strata=strata, cv=0.005).gap == 0

    return seconds(job)


def gap_at_the_limit(costs: list[float]) -> float | None:
    model = ps.LogLinearModel(beta=0.9, sigma2=0.3)
    with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
        design = ps.stratify(log_normal(100_000), strata=30, cv=0.02, model=model, costs=costs)
    gap: float | None = design.gap
    return gap


def limited_searches() -> Iterator[Figure]:
    costs = [12.5, 17.8, 45.25]
    for order, each in (("in runs", sorted(costs * 10)), ("in turn", costs * 10)):
        name, run = f"30 strata, a model, costs {order}", isolated(gap_at_the_limit, each)
        yield Figure(name, run.seconds, "s", at_most=20)
        yield Figure(f"{name}: memory", run.gigabytes, "GB", at_most=1.5)
        yield Figure(f"{name}: gap", 100 * float(run.output), "%")


def reference_cases(in_r: RTimer | None) -> Iterator[Figure]:
    ours, theirs, slowest = [], [], 0.0
    for line in (SHARED / "reference" / "optima.jsonl").read_text().splitlines():
        case = json.loads(line)
        file, column = case["population"].split(":")
        x = ps.read_frame(SHARED / "populations" / file)[column].to_numpy(float)
        job = partial(ps.stratify, x, strata=case["strata"], **case["target"])
        ours.append(seconds(partial(job, convention="r")))
        slowest = max(slowest, ours[-1], seconds(job, 1))
        theirs.append(in_r(x, case["strata"], case["target"]) if in_r else case["kozak"]["seconds"])
    ratio, source = np.median(np.divide(theirs, ours)), "live" if in_r else "recorded"
    yield Figure("120 cases: median time", 1000 * statistics.median(ours), "ms")
    yield Figure("120 cases: slowest, under either convention", slowest, "s", at_most=1)
    yield Figure(f"120 cases: median speed over R ({source})", ratio, "x", at_least=10)


def commands() -> Iterator[Figure]:
    command = Path(sys.executable).with_name("pysurvey")
    with tempfile.TemporaryDirectory() as folder:
        frame = SHARED / "populations" / "Debtors.csv"
        if not frame.exists():
            frame = Path(folder, "frame.csv")
            np.savetxt(frame, np.ceil(300 * log_normal(3369)), "%d", header="x", comments="")
        env = {**os.environ, "NUMBA_CACHE_DIR": f"{folder}/cache"}
        job = partial(
            process,
            *(command, "stratify", frame, "--by", "x", "--strata", 6, "--cv", 0.01, "--seed", 1),
            *("--sample", f"{folder}/s.csv", "--save", f"{folder}/d.json"),
            env=env,
        )
        yield Figure(f"stratify {frame.name} with a sample: first run", job().seconds, "s", 15)
        yield Figure(f"stratify {frame.name} with a sample: later runs", seconds(job, 5), "s", 1.5)
    yield Figure("pysurvey --help", seconds(partial(process, command, "--help"), 5), "s", 0.3)


def figures() -> Iterator[Figure]:
    in_r = r_timer()
    if SHARED.is_dir():
        yield from reference_cases(in_r)
    ours = solve_time(10_000)
    yield Figure("10,000 values", 1000 * ours, "ms")
    if in_r:
        theirs = in_r(log_normal(10_000), 6, {"cv": 0.005})
        yield Figure("10,000 values: R", theirs, "s")
        yield Figure("10,000 values: speed over R", theirs / ours, "x", at_least=200)
    yield Figure("10,000 values, 20 strata", 1000 * solve_time(10_000, 20), "ms")
    yield from limited_searches()
    yield Figure("1,000,000 values", solve_time(10**6), "s", at_most=1)
    run = isolated(solve_time, 10**7)
    yield Figure("10,000,000 values", float(run.output), "s", at_most=10)
    yield Figure("10,000,000 values: memory", run.gigabytes, "GB", at_most=2)
    yield from commands()
