"""Kozak's search, and the optimal method, beside R's ``strata.LH``.

The cases are the 224 of ``../shared/reference/r_kozak.jsonl``, or without that folder the Kozak
cases of `validation`. Each is one warm call of `compat.strata_LH` with its default settings, from
the array to the result. R is timed in the same run, through rpy2, if its package is installed;
otherwise its times are those of the reference file, from another run. The excess is our n (or CV)
over R's recorded one. "optimal" has R's convention, and either R's allocation rule or its own.
"""

import json
import statistics
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import pysurvey as ps
from benchmarks.measure import SHARED, Figure
from pysurvey import compat
from pysurvey.arrays import Floats
from pysurvey.compat._arguments import stratify_keywords
from validation import answers, cases


class Trial(NamedTuple):
    """A call, and what R made of it."""

    x: Floats
    arguments: dict[str, Any]
    n: int
    cv: float
    seconds: float | None

    def run(self) -> Any:
        named = {name.replace(".", "_"): value for name, value in self.arguments.items()}
        return compat.strata_LH(self.x, **named)

    def excess(self, n: int, cv: float) -> float:
        return n / self.n - 1 if "CV" in self.arguments else cv / self.cv - 1


def trials() -> Iterator[Trial]:
    if SHARED.is_dir():
        for line in (SHARED / "reference" / "r_kozak.jsonl").read_text().splitlines():
            case = json.loads(line)
            file, column = case["population"].split(":")
            x = ps.read_frame(SHARED / "populations" / file)[column].to_numpy(float)
            result = case["result"]
            yield Trial(x, case["args"], result["n"], result["RRMSE"], case["seconds"])
        return
    recorded = answers.Recorded()
    for own in (each for each in cases.built_in() if each.method == "kozak"):
        x = cases.frames()[own.frame]
        answer = recorded.answer(own, x)
        yield Trial(x, own.arguments, answer["n"][0], answer["RRMSE"][0], None)


def seconds_in_r(chosen: list[Trial]) -> tuple[str, list[float]]:
    try:
        live = answers.Live()
    except ps.SurveyError:
        return "recorded", [trial.seconds for trial in chosen if trial.seconds]
    seconds = []
    for trial in chosen:
        live.answer(cases.Case("", "kozak", trial.arguments), trial.x)
        seconds.append(live.seconds)
    return "live", seconds


def figures() -> Iterator[Figure]:
    chosen, results, seconds = list(trials()), [], []
    chosen[0].run()
    for trial in chosen:
        start = time.perf_counter()
        results.append(trial.run())
        seconds.append(time.perf_counter() - start)
    pairs = list(zip(chosen, results, strict=True))
    excess = statistics.fmean(trial.excess(result.n, result.RRMSE) for trial, result in pairs)
    yield Figure(f"Kozak, {len(chosen)} cases: mean excess over R", 100 * excess, "%", at_most=0.5)
    yield Figure("Kozak: median time", 1000 * statistics.median(seconds), "ms")
    source, theirs = seconds_in_r(chosen)
    if theirs:
        ratios = np.divide(theirs, seconds)
        yield Figure(f"Kozak: median speed over R ({source})", np.median(ratios), "x", at_least=5)
        yield Figure("Kozak: R's total time over ours", sum(theirs) / sum(seconds), "x", at_least=5)
        yield Figure("Kozak: least speed over R", ratios.min(), "x")
    changes: dict[str, dict[str, Any]] = {
        "R's rule": {},
        "free allocation": {"allocation": "optimal"},
    }
    for name, change in changes.items():
        start, excesses = time.perf_counter(), []
        for trial, result in pairs:
            design = ps.stratify(trial.x, **stratify_keywords(result.args) | change)
            excesses.append(trial.excess(design.n, design.cv))
        mean_time = (time.perf_counter() - start) / len(pairs)
        worse = sum(each > 1e-9 for each in excesses)
        yield Figure(f"optimal, {name}: cases worse than R's Kozak", worse, "", at_most=0)
        yield Figure(f"optimal, {name}: mean excess over R", 100 * np.mean(excesses), "%")
        yield Figure(f"optimal, {name}: mean time", mean_time, "s")
