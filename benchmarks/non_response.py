"""Bias, variance and coverage under non-response: ``python -m benchmarks.non_response FOLDER``.

The folder holds ``swissmunicipalities.csv`` and ``SHS.csv``. Each run draws a sample, lets each
unit respond with the probability of its class, reweights by that class, and calibrates by raking
to the classes' counts and the total size. A second number after the folder sets the runs.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pysurvey as ps

RUNS, REPLICATES = 2000, 5
RATES = {"low": 0.4, "middle": 0.6, "high": 0.8}


class Case(NamedTuple):
    """The frame has the columns ``class`` and ``size``."""

    name: str
    frame: pd.DataFrame
    study: list[str]
    n: int


def cases(folder: Path) -> Iterator[Case]:
    swiss = ps.read_frame(folder / "swissmunicipalities.csv")
    kinds = swiss["REG"].map({1: "low", 2: "high", 3: "middle", 4: "low"}).fillna("middle")
    swiss = swiss.assign(size=np.sqrt(swiss["POPTOT"]), **{"class": kinds})
    yield Case("Swiss", swiss, ["Surfacescult", "Airbat"], 500)
    homes = ps.read_frame(folder / "SHS.csv")
    kinds = homes["URBSIZEP"].map({1: "low", 2: "middle"}).fillna("high")
    homes = homes.assign(size=homes["HHINCTOT"].clip(lower=20_000), **{"class": kinds})
    yield Case("SHS", homes, ["M101"], 1000)


def simulate(case: Case, design: ps.Design, runs: int) -> pd.DataFrame:
    frame, found = case.frame, []
    totals = {"class": frame["class"].value_counts(), "size": frame["size"].sum()}
    for seed in range(runs):
        random, sample = np.random.default_rng(seed), design.draw(frame, rng=seed)
        responded = random.random(len(sample)) < sample["class"].map(RATES).to_numpy(float)
        survey = design.survey(sample, responded=responded)
        plain = survey.reweight().total(case.study)["estimate"]
        survey = survey.reweight("class").calibrate(totals=totals)
        table, y = survey.total(case.study), sample.loc[responded, case.study].to_numpy(float)
        again = survey.replicate_weights(REPLICATES, rng=random).to_numpy().T @ y
        bootstrap = ((again - table["estimate"].to_numpy()) ** 2).mean(axis=0)
        found.append(table.assign(plain=plain, bootstrap=bootstrap))
    rows = []
    for study, each in pd.concat(found).groupby("study", sort=False):
        true, variance = frame[study].sum(), each["estimate"].var()
        rows.append(
            {
                "variable": study,
                "bias within strata": (each["plain"].mean() - true) / each["plain"].std(),
                "bias": (each["estimate"].mean() - true) / np.sqrt(variance),
                "linearised": (each["se"] ** 2).mean() / variance,
                "bootstrap": each["bootstrap"].mean() / variance,
                "coverage": ((each["low"] <= true) & (true <= each["high"])).mean(),
            }
        )
    return pd.DataFrame(rows)


def main(folder: str, runs: str = str(RUNS)) -> None:
    warnings.simplefilter("ignore", ps.SurveyWarning)
    print("Bias is in standard deviations, and variances are relative to the true one.")
    for case in cases(Path(folder)):
        designs = {
            "stratified": ps.stratify(case.frame, "size", strata=4, n=case.n, min_per_stratum=20),
            "PPS": ps.pps(case.frame, "size", n=case.n),
        }
        for name, design in designs.items():
            table = simulate(case, design, int(runs)).round(3).to_string(index=False)
            print(f"\n{case.name}, {name}, n = {case.n}\n{table}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
