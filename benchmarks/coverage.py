"""Two-stage samples and audits. The suite times 1,000,000 units in 20,000 clusters.

``python -m benchmarks.coverage FOLDER`` simulates coverage. The folder holds
``swissmunicipalities.csv`` and ``Debtors.csv``.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pysurvey as ps
from benchmarks.measure import Figure, seconds

RUNS = 1000


def figures() -> Iterator[Figure]:
    clusters = np.random.RandomState(1).randint(20_000, size=1_000_000)
    frame = pd.DataFrame(
        {"id": np.arange(len(clusters)), "cluster": clusters, "region": clusters % 10}
    )

    def sample() -> pd.DataFrame:
        design = ps.two_stage(
            frame, "cluster", clusters=500, per_cluster=20, within="region", id="id"
        )
        return design.draw(frame, rng=1)

    yield Figure("1,000,000 units in 20,000 clusters, to a sample", seconds(sample), "s", 5)


def audit_coverage(amounts: pd.Series, rate: float, kind: str, runs: int) -> float:
    """So large a share of the items is overstated: wholly, in part, or wholly among the small."""
    random, ledger = np.random.RandomState(1), pd.DataFrame({"book": amounts})
    is_wrong = random.random_sample(len(ledger)) < rate
    is_wrong &= (amounts < amounts.quantile(0.9)) | (kind != "small")
    errors = amounts * is_wrong * (random.random_sample(len(ledger)) if kind == "partial" else 1)
    design, ledger = (
        ps.audit(ledger, "book", materiality="2%"),
        ledger.assign(true=amounts - errors),
    )
    bounds = [design.evaluate(design.draw(ledger, rng=seed), "true").upper for seed in range(runs)]
    return float(np.mean(np.array(bounds) >= errors.sum()))


def main(folder: str, runs: str = str(RUNS)) -> None:
    warnings.simplefilter("ignore", ps.SurveyWarning)
    swiss, pupils = (
        ps.read_frame(Path(folder) / "swissmunicipalities.csv"),
        ps.read_frame("example:pupils"),
    )
    is_town = swiss["POPTOT"] >= 10_000
    apart = swiss.assign(town=is_town, cluster=swiss["CT"].mask(is_town, swiss["COM"] + 100))
    clusters: Any
    for frame, cluster, y, clusters in (
        (swiss, "CT", "Surfacescult", 12),
        (swiss, "CT", "POPTOT", 12),
        (apart, "cluster", "POPTOT", {False: 12, True: int(is_town.sum())}),
        (pupils, "school", "score", 40),
    ):
        within = "town" if frame is apart else None
        design = ps.two_stage(
            frame, cluster, clusters=clusters, per_cluster=20, within=within, study=y
        )
        ends = np.array(
            [design.estimate(design.draw(frame, rng=s), y).mean_interval for s in range(int(runs))]
        )
        covers = ((ends[:, 0] <= frame[y].mean()) & (frame[y].mean() <= ends[:, 1])).mean()
        print(f"{y}: n = {design.n}, deff {design.deff:.2f}, coverage {covers:.3f}", flush=True)
    debtors = ps.read_frame(Path(folder) / "Debtors.csv").iloc[:, -1].astype(float)
    for kind in ("whole", "partial", "small"):
        found = {rate: audit_coverage(debtors, rate, kind, int(runs)) for rate in (0.01, 0.05, 0.2)}
        print(kind, found, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
