"""Repeated surveys. The suite times an update of 10,000,000 units beside a first design.

``python -m benchmarks.years FOLDER`` simulates overlap and the variance of change. The folder
holds ``Sweden.csv``. A second number after it sets the runs.
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, seconds

RUNS = 1000


def frames(units: int, years: int) -> list[pd.DataFrame]:
    """Each year a tenth die, as many are born, and sizes drift by 15%. y is next year's size."""
    random, found = np.random.RandomState(5), []
    ids, x = np.arange(units), random.lognormal(3, 1.2, units)
    for year in range(1, years + 1):
        y = x * random.lognormal(0, 0.15, units)
        found.append(pd.DataFrame({"id": ids, "x": x, "y": y}))
        dies = random.random_sample(units) < 0.1
        ids = np.where(dies, year * units + np.arange(units), ids)
        x = np.where(dies, random.lognormal(3, 1.2, units), y)
    return found


def carried(first: ps.Design, later: list[pd.DataFrame], rotate: float) -> list[ps.Design]:
    designs = [first]
    for frame in later:
        designs.append(designs[-1].update(frame, rotate=rotate))
    return designs


def figures() -> Iterator[Figure]:
    old, new = frames(10_000_000, 2)

    def designed(frame: pd.DataFrame) -> ps.Design:
        return ps.stratify(frame, "x", strata=6, cv=0.005, id="id")

    design = designed(old)
    first = seconds(lambda: designed(new).draw(new, rng=1))
    later = seconds(lambda: design.update(new, rotate=0.25).draw(new, rng=1))
    yield Figure("10,000,000 units: a first design and draw", first, "s")
    yield Figure("an update and draw: times as long", later / first, "x", at_most=2)
    first = seconds(lambda: designed(old).draw(old, rng=1))
    later = seconds(lambda: design.update(old, rotate=0.25).draw(old, rng=1))
    yield Figure("the same with ascending ids, whose check is quick", later / first, "x", at_most=2)


def change(designs: list[ps.Design], two: list[pd.DataFrame], runs: int) -> dict[str, float]:
    """The variance estimate over the true variance, and that over independent samples'."""
    tables = []
    for seed in range(runs):
        first, second = (d.survey(d.draw(f, rng=seed)) for d, f in zip(designs, two, strict=True))
        tables.append(second.change(first, "y"))
    table, true = pd.concat(tables), two[1]["y"].sum() - two[0]["y"].sum()
    variance = table["estimate"].var()
    return {
        "estimate over true": (table["se"] ** 2).mean() / variance,
        "of the ratio": (table["ratio_se"] ** 2).mean() / table["ratio"].var(),
        "over independent": variance
        / sum(d.variance(f, "y") for d, f in zip(designs, two, strict=True)),
        "coverage": ((table["low"] <= true) & (true <= table["high"])).mean(),
    }


def stays(designs: list[ps.Design], years: list[pd.DataFrame], runs: int) -> dict[str, float]:
    """Of the units that chance selected: the share in the next sample, and the years in a row."""
    kept, longest, lengths = [], [], []
    for seed in range(runs):
        samples = [d.draw(f, rng=seed) for d, f in zip(designs, years, strict=True)]
        chosen = [set(s["id"][s["weight"] > 1]) for s in samples]
        kept += [np.isin([*a], b["id"]).mean() for a, b in zip(chosen, samples[1:], strict=False)]
        run: dict[int, int] = {}
        for own in chosen:
            lengths += [count for unit, count in run.items() if unit not in own]
            run = {unit: run.get(unit, 0) + 1 for unit in own}
            longest.append(max(run.values()))
    over = np.mean(np.array(lengths) > 5)
    return {
        "kept": np.mean(kept),
        "mean stay": np.mean(lengths),
        "over 5": over,
        "longest": max(longest),
    }


def main(folder: str, runs: str = str(RUNS)) -> None:
    warnings.simplefilter("ignore", ps.SurveyWarning)
    towns, years = ps.read_frame(Path(folder) / "Sweden.csv"), frames(5000, 10)
    sweden = [towns.assign(x=towns[a], y=towns[b]) for a, b in (("P75", "P75"), ("P85", "P85"))]
    for name, own, n in (("Sweden", sweden, 60), ("Simulated", years, 400)):
        for method, rotate in (("strata", 0), ("strata", 0.25), ("pareto", 0.25)):
            first: ps.Design = ps.stratify(own[0], "x", strata=4, n=n, id="id")
            if method == "pareto" and own is sweden:
                continue  # There the size is the study variable, so PPS has no error.
            first = (
                ps.pps(own[0], "x", n=n, method="pareto", id="id") if method == "pareto" else first
            )
            designs = carried(first, own[1:], rotate)
            pair = list(pairwise(range(len(own))))[len(own) // 2 - 1]
            found = change([designs[k] for k in pair], [own[k] for k in pair], int(runs))
            found |= stays(designs, own, 20) if own is years else {}
            print(
                name, method, rotate, {k: round(float(v), 3) for k, v in found.items()}, flush=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
