"""The real frames and expected results, which are kept beside the checkout and not in it."""

import json
from functools import cache
from pathlib import Path

import pyarrow.csv
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference material (../shared) is absent"
)


def cases(name):
    """The lines of a reference file as test parameters; one skipped test if it is absent."""
    if not SHARED.is_dir():
        return [pytest.param(None, marks=needs_shared)]
    return [json.loads(line) for line in (SHARED / "reference" / name).read_text().splitlines()]


@cache
def population(file):
    return pyarrow.csv.read_csv(SHARED / "populations" / file).to_pandas()  # Correctly rounded.


def values(name):
    """A column named as ``file:column``."""
    file, column = name.split(":")
    return population(file)[column].to_numpy(float)
