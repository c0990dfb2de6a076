"""Read a frame from a file."""

import os

import pandas as pd

from pysurvey.frames.examples import PREFIX, load_example
from pysurvey.frames.output import FilePath


def read_frame(path: FilePath) -> pd.DataFrame:
    """Read a frame or a sample from a CSV file, or load a built-in example."""
    if os.fspath(path).startswith(PREFIX):
        return load_example(os.fspath(path))
    return pd.read_csv(path, keep_default_na=False, na_values=[""], float_precision="round_trip")
