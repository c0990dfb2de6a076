"""From a clean CSV file to a design and a sample file, against `pandas.read_csv` alone.

The frame is the synthetic register at 5,000,000 rows: an id, two labels, two whole numbers and
two decimals. It is measured with ids that are text and with ids that are numbers.

The target is set on whole processes: the command ``pysurvey stratify`` against a Python program
that only reads the file. The solver's time, which is taken off the command's, is that of a first
call of `stratify` on the values in memory, and so includes loading the compiled code. Reading
alone is also timed in one warm process. Each time is the median of three runs after a warm-up.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import pysurvey as ps
from benchmarks.measure import Figure, isolated, process, seconds
from pysurvey.frames.examples import _firms

ROWS = 5_000_000


def solver_seconds(path: str) -> float:
    values, stratify = np.load(path), ps.stratify
    start = time.perf_counter()
    stratify(values, strata=5, cv=0.01)
    return time.perf_counter() - start


def measured(name: str, frame: pd.DataFrame, folder: Path) -> Iterator[Figure]:
    path, sizes = folder / "frame.csv", folder / "sizes.npy"
    pyarrow.csv.write_csv(pa.table(frame), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    np.save(sizes, frame["turnover"].to_numpy(float))
    options = "--by turnover --id id --strata 5 --cv 1% --seed 1 --sample"
    command = ["-m", "pysurvey", "stratify", path, *options.split(), folder / "sample.csv"]
    program = ["-c", f"import pandas; pandas.read_csv({str(path)!r})"]
    rounds = [
        (
            process(sys.executable, *program).seconds,
            float(isolated(solver_seconds, str(sizes)).output),
            process(sys.executable, *command).seconds,
        )
        for _ in range(4)
    ]
    plain, solver, whole = (statistics.median(times) for times in zip(*rounds[1:], strict=True))
    yield Figure(f"{name}: a program that calls pandas.read_csv", plain, "s")
    yield Figure(f"{name}: the solver", solver, "s")
    yield Figure(f"{name}: the command, from file to design and sample", whole, "s")
    yield Figure(
        f"{name}: the command less the solver, over pandas", (whole - solver) / plain, "x", 1.5
    )
    yield Figure(f"{name}: pandas.read_csv, warm", seconds(lambda: pd.read_csv(path)), "s")
    yield Figure(f"{name}: read_frame, warm", seconds(lambda: ps.read_frame(path, id="id")), "s")


def figures() -> Iterator[Figure]:
    frame = _firms(ROWS)
    with tempfile.TemporaryDirectory() as folder:
        yield from measured("text ids", frame, Path(folder))
        yield from measured("numeric ids", frame.assign(id=np.arange(ROWS) + 1), Path(folder))
