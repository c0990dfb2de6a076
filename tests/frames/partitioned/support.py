"""Write a frame in parts, and hold what the parts give against what one file gives."""

import numpy as np
import pandas as pd

import pysurvey as ps
from pysurvey.frames.opening import as_source

SIZE = 60


def units(**columns):
    """A small frame. A list stands for its values in equal runs."""
    x = np.random.default_rng(1).lognormal(3, 1, SIZE).round(4)
    runs = {name: pd.Series(v).repeat(SIZE // len(v)).array for name, v in columns.items()}
    return pd.DataFrame({"id": np.arange(SIZE) * 3 + 1, "x": x, **runs})


def split(frame, count=12):
    return [frame.iloc[rows].copy() for rows in np.array_split(np.arange(len(frame)), count)]


def write(path, rows, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    getattr(rows, "to_csv" if ".csv" in path.name else "to_parquet")(
        path, **{"index": False} | options
    )
    return path


def write_parts(folder, parts, ending="parquet", **options):
    for number, part in enumerate(parts):
        write(folder / f"part-{number}.{ending}", part, **options)
    return folder


def every_row(frame, id=None):
    """The frame as the builders see it."""
    return pd.concat(as_source(frame, id=id).map(lambda part: part.rows, None))


def check_same(parts, whole, stratum=None, id=None):
    """The same rows in the same order, and the same design and sample."""
    found, expected = every_row(parts, id), every_row(whole, id)
    pd.testing.assert_frame_equal(plain(found), plain(expected), check_exact=True)
    if stratum is not None:
        design = ps.allocate(parts, stratum, "x", n=20, id=id)
        twin = ps.allocate(whole, stratum, "x", n=20, id=id)
        pd.testing.assert_frame_equal(design.table, twin.table)
        assert design.fingerprint == twin.fingerprint
        assert list(design.draw(parts, rng=2).index) == list(twin.draw(whole, rng=2).index)
    return found


def plain(rows):
    return rows.astype(object).where(rows.notna(), None)
