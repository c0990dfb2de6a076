"""``python -m benchmarks.swiss [FILE]``: two-way designs against simple random sampling.

FILE is the ``swissmunicipalities`` data of the R package sampling, as CSV. The rows are the seven
regions and the columns the quintiles of population. Variances are exact. Coverage is the share of
the draws with seeds 0, 1, ... whose 95% interval holds the true total; a draw with a negative
variance estimate has no interval and counts as a miss.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import SHARED
from pysurvey.analysis.estimator import Estimator

STUDIES = ["Surfacescult", "Airbat", "POPTOT"]
BOUNDS = {28: {"rows": (3, 5), "columns": (5, 7)}, 70: {"rows": (8, 12), "columns": (12, 16)}}


def designs(frame: pd.DataFrame, n: int) -> Iterator[tuple[str, Any]]:
    yield "simple random", ps.two_way(frame, "country", n=n)
    for method in ("uniform", "controlled"):
        yield method, ps.two_way(frame, "REG", "class", n=n, method=method, **BOUNDS[n])
    yield "controlled, no bounds", ps.two_way(frame, "REG", "class", n=n)


def coverage(design: Any, frame: pd.DataFrame, draws: int) -> dict[str, np.ndarray]:
    """For each study variable, the share of negative estimates and the two coverages."""
    totals, shares = frame[STUDIES].sum(), {study: np.zeros(3) for study in STUDIES}
    for seed in range(draws):
        sample = design.draw(frame, rng=seed)
        drawn = design._checked(sample)
        for study, total in totals.items():
            # What `Design.estimate` does, without checking the same sample six times.
            y = sample[study].to_numpy(float)
            estimator = Estimator(drawn, study, y, 0.95, False, len(frame))
            plain = estimator.estimate()
            safe = plain.conservative or replace(estimator, conservative=True).estimate()
            hits = [e.total_interval[0] <= total <= e.total_interval[1] for e in (plain, safe)]
            shares[study] += np.array([np.isnan(plain.total_se), *hits]) / draws
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = SHARED / "populations" / "swissmunicipalities.csv"
    parser.add_argument("file", nargs="?", type=Path, default=default)
    parser.add_argument("--n", type=int, nargs="+", choices=BOUNDS, default=list(BOUNDS))
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()
    if not options.file.is_file():
        parser.error(f"{options.file} is absent. Give the Swiss municipalities as a CSV file.")
    frame = pd.read_csv(options.file)[["REG", *STUDIES]]
    frame = frame.assign(country=1, **{"class": pd.qcut(frame["POPTOT"], 5, labels=False) + 1})
    warnings.simplefilter("ignore", ps.SurveyWarning)
    print(
        "| n | Design | Weights | Variable | Variance ratio | Negative | Coverage | Conservative |"
    )
    print("|--:|---|--:|---|--:|--:|--:|--:|")
    for n in options.n:
        simple = len(frame) * (len(frame) - n) / n * frame[STUDIES].var()
        for name, design in designs(frame, n):
            weights = design.table["weight"]
            ends = " to ".join(dict.fromkeys(f"{w:.0f}" for w in (weights.min(), weights.max())))
            for study, shares in coverage(design, frame, options.draws).items():
                ratio = design.variance(frame, study) / simple[study]
                cells = [n, name, ends, study, f"{ratio:.2f}", *(f"{x:.1%}" for x in shares)]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
