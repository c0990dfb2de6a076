"""Log-normal sizes (sigma 1.5) with whole-number ids, in Parquet files of 1,000,000 rows.

A new process makes a six-stratum design for a CV of 0.5% and draws its sample, on Dask's local
scheduler with the solver already compiled: once from the folder, and once from a Dask DataFrame
with its id column. The same process times Dask's sum of the column, as
the median of three. Memory is the peak of the process.
"""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

import pysurvey as ps
from benchmarks.measure import Figure, isolated, seconds

ROWS = 1_000_000


def write(folder: Path, files: int) -> None:
    for number in range(files):
        sizes = np.random.default_rng(number).lognormal(0, 1.5, ROWS)
        table = pa.table({"id": np.arange(ROWS) + number * ROWS, "x": sizes})
        pyarrow.parquet.write_table(table, folder / f"part-{number}.parquet")


def design_and_draw(folder: str, id: str | None) -> str:
    import dask.dataframe as dd

    ps.stratify(np.arange(100.0), strata=3, n=10)
    summing = seconds(lambda: dd.read_parquet(folder)["x"].sum().compute())
    start = time.perf_counter()
    frame = dd.read_parquet(folder) if id else folder
    design = ps.stratify(frame, "x", strata=6, cv=0.005, id=id)
    assert len(design.draw(frame, rng=1)) == design.n
    return json.dumps([summing, time.perf_counter() - start, design.gap])


def figures() -> Iterator[Figure]:
    for files in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), files)
            for id in (None, "id"):
                run = isolated(design_and_draw, folder, id)
                summing, elapsed, gap = json.loads(run.output)
                name, is_large = (
                    f"{files * ROWS:,} rows{', Dask DataFrame, ids' if id else ', folder'}",
                    files == 100,
                )
                yield Figure(f"{name}: Dask's sum", summing, "s")
                yield Figure(f"{name}: design and sample", elapsed, "s")
                yield Figure(f"{name}: ratio", elapsed / summing, "x", 10 if is_large else None)
                yield Figure(f"{name}: memory", run.gigabytes, "GB", 3 if is_large else None)
                yield Figure(f"{name}: gap", 100 * gap, "%", 0.01)
