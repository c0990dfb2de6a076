"""From a clean CSV file to a design and a sample file, against `pandas.read_csv` alone.

The frame is the synthetic register at 5,000,000 rows: an id, two labels, two whole numbers and
two decimals. It is measured with ids that are text and with ids that are numbers. Each time is
the median of three runs in one warm process, so imports count on neither side. The solver's time
is that of `stratify` on the values in memory, and is taken off before the ratio is formed.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import pysurvey as ps
from benchmarks.measure import Figure, seconds
from pysurvey.frames.examples import _firms
from pysurvey.frames.source import as_source

ROWS = 5_000_000


def measured(name: str, frame: pd.DataFrame, folder: Path) -> Iterator[Figure]:
    path = folder / "frame.csv"
    pyarrow.csv.write_csv(pa.table(frame), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    values = frame["turnover"].to_numpy(float)

    def survey() -> None:
        source = as_source(ps.read_frame(path, id="id"))  # As the command does.
        design = ps.stratify(source, "turnover", id="id", strata=5, cv=0.01)
        ps.write_sample(design.draw(source, rng=1), folder / "sample.csv")

    plain = seconds(lambda: pd.read_csv(path))
    solver = seconds(lambda: ps.stratify(values, strata=5, cv=0.01))
    whole = seconds(survey)
    yield Figure(f"{name}: pandas.read_csv", plain, "s")
    yield Figure(f"{name}: read_frame", seconds(lambda: ps.read_frame(path, id="id")), "s")
    yield Figure(f"{name}: solver", solver, "s")
    yield Figure(f"{name}: file to design and sample file", whole, "s")
    yield Figure(
        f"{name}: the same less the solver, over read_csv", (whole - solver) / plain, "x", 1.5
    )


def figures() -> Iterator[Figure]:
    frame = _firms(ROWS)
    with tempfile.TemporaryDirectory() as folder:
        yield from measured("text ids", frame, Path(folder))
        yield from measured("numeric ids", frame.assign(id=np.arange(ROWS) + 1), Path(folder))
