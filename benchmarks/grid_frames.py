"""``python -m benchmarks.grid_frames [FOLDER]`` compares grids on two real frames.

FOLDER holds ``Sweden.csv`` (the data set of that name in R's ``stratification``) and
``swissmunicipalities.csv`` (from R's ``sampling``). The model is fitted to the whole frame. Every
design gets the best whole-number allocation under it, so only the boundaries differ. "Crossed"
takes the cuts that `stratify` proves optimal for x alone and for z alone, at the same n. The status
is 1 if any grid beats the optimiser's under the model.
"""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import pysurvey as ps
from benchmarks.measure import SHARED
from pysurvey.solvers.grid.rules import RULES


class Case(NamedTuple):
    file: str
    x: str
    z: str
    study: str
    n: int


CASES = (
    Case("Sweden.csv", "P75", "REV84", "RMT85", 50),
    Case("swissmunicipalities.csv", "POPTOT", "Airind", "Airbat", 300),
    Case("swissmunicipalities.csv", "Surfacesbois", "Alp", "HApoly", 300),
)
SHAPES = ((2, 2), (3, 3), (4, 4))


def grids(frame: pd.DataFrame, case: Case, shape: tuple[int, int]) -> dict[str, Any]:
    """The optimiser's design, each rule's (exact and on 20 classes), and the crossed one."""

    def build(**options: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ps.SurveyWarning)  # A rule may leave a band empty.
            return ps.stratify_grid(
                frame, case.x, case.z, strata=shape, n=case.n, study=case.study, **options
            )

    designs = {"optimal": build()}
    for rule in RULES:
        designs |= {rule: build(method=rule), f"{rule}/20": build(method=rule, classes=20)}
    alone = [
        ps.stratify(frame, name, strata=bands, n=case.n).boundaries
        for name, bands in zip((case.x, case.z), shape, strict=True)
    ]
    return {**designs, "crossed": build(boundaries=alone)}


def main(folder: Path) -> int:
    if missing := [case.file for case in CASES if not (folder / case.file).is_file()]:
        sys.exit(f"There is no {missing[0]} in {folder}. Name the folder that holds the frames.")
    beaten = False
    for case in CASES:
        frame = ps.read_frame(folder / case.file)
        print(f"\n{case}\nCV in %: anticipated under the model (exact, for the study variable)")
        print("| Grid | Optimiser | Best rule | Crossed | x alone | z alone |")
        for shape in SHAPES:
            designs = grids(frame, case, shape)
            best, crossed = designs.pop("optimal"), designs.pop("crossed")
            rule = min(designs, key=lambda name: designs[name].cv)
            beaten |= min(designs[rule].cv, crossed.cv) < best.cv * (1 - 1e-9)
            cells = shape[0] * shape[1]
            alone = [
                ps.stratify_grid(frame, case.x, case.z, strata=line, n=case.n, study=case.study)
                for line in ((cells, 1), (1, cells))
            ]
            texts = [
                f"{100 * each.cv:.2f}{'*' * (each.gap == 0)} ({100 * each.fit.study_cv:.2f})"
                for each in (best, designs[rule], crossed, *alone)
            ]
            texts[1] += f", {rule}"
            print(f"| {shape[0]} x {shape[1]} | {' | '.join(texts)} |", flush=True)
        print(f"{best.model}. A star marks a proven optimum.")
    return int(beaten)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else SHARED / "populations"))
